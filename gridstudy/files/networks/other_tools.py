"""The files of tools that gridstudy does not read: how to know each, and how to convert it."""

from __future__ import annotations

import gzip
import io
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridstudy.base.errors import ZIP_ERRORS, InputError
from gridstudy.files.decoding import read_bytes


class Signature(NamedTuple):
    """A file is of this format if it has one of the `suffixes` and all the `markers` are in its `_fingerprint`."""

    format: str
    suffixes: tuple[str, ...]
    markers: tuple[str, ...]
    advice: str


FOLDER = "/"
JSON = (".json", ".gz")
GZIP_START_BYTES = 10_000_000

TO_M = 'powerio.emit(powerio.parse("{name}"), "matpower", "{stem}.m")'
BY_POWERIO = "Convert it with the package powerio: " + TO_M + "."
FROM_PYPSA = (
    'Write it as a folder with pypsa.Network("{name}").export_to_csv_folder("{stem}"), and convert that with the '
    'package powerio: powerio.emit(powerio.parse("{stem}"), "matpower", "{stem}.m"). A case holds no time series.'
)
BY_POWSYBL = 'Convert it with pypowsybl.network.load("{name}").save("{stem}.mat", "MATPOWER").'
BY_VERAGRID = 'Convert it with VeraGridEngine.save_file(VeraGridEngine.open_file("{name}"), "{stem}.m").'
BY_ANDES = (
    'Convert its power flow with scipy.io.savemat("{stem}.mat", andes.io.matpower.system2mpc(andes.load("{name}"))).'
)
BY_POWERMODELS = 'In Julia, convert it with PowerModels.export_file("{stem}.m", PowerModels.parse_file("{name}")).'
BY_PYPOWER = (
    'It is Python code. If you trust it, convert it with scipy.io.savemat("{stem}.mat", '
    'pypower.api.loadcase("{name}")).'
)
BY_OPENDSS = (
    "Install OpenDSSDirect.py, import from_opendss from pandapower.converter.opendss, and convert it to a balanced net "
    'with pandapower.to_json(from_opendss("{name}"), "{stem}.json").'
)
IN_POWERFACTORY = (
    "Import it into PowerFactory, convert the project with from_pfd of pandapower.converter.powerfactory, "
    "and save the net with pandapower.to_json."
)
IN_POWERWORLD = "Open it in PowerWorld Simulator, and save the case as a PTI .raw file of version 33."
IN_PSSE = "Save the case in PSS/E as a .raw file."
NO_CONVERTER = "Build the net in pandapower from its tables, and save it with pandapower.to_json."

SIGNATURES = (
    Signature("PowerModels", JSON, ('"baseMVA"', '"per_unit"', '"bus_type"'), BY_POWERMODELS),
    Signature("PyPSA", (".nc", ".h5", ".hdf5"), ("pypsa_version",), FROM_PYPSA),
    Signature("PyPSA", (".xlsx",), ('name="network"', 'name="buses"'), FROM_PYPSA),
    Signature("PyPSA", (FOLDER,), ("/buses.csv", "/network.csv"), BY_POWERIO),
    Signature("PyPSA", (FOLDER,), ("/buses.csv", "/generators.csv"), BY_POWERIO),
    Signature("powsybl", (".xiidm", ".jiidm", ".biidm", ".iidm"), (), BY_POWSYBL),
    Signature("powsybl", (".xml", ".gz"), ("/schema/iidm/",), BY_POWSYBL),
    Signature("powsybl", JSON, ('"caseDate"', '"forecastDistance"'), BY_POWSYBL),
    Signature("OpenDSS", (".dss",), (), BY_OPENDSS),
    Signature("PowerFactory", (".pfd",), (), IN_POWERFACTORY),
    Signature("PowerFactory", (".dgs",), (), BY_VERAGRID),
    Signature("PowerWorld", (".pwb", ".aux"), (), IN_POWERWORLD),
    Signature("PSLF", (".epc",), (), BY_POWERIO),
    Signature("PSS/E", (".sav",), (), IN_PSSE),
    Signature("PSS/E RAWX", (".rawx",), (), IN_PSSE + " Or convert it with the package powerio: " + TO_M + "."),
    Signature("PSS/E RAWX", (".json",), ('"network"', '"caseid"', '"fields"'), IN_PSSE),
    Signature(
        "IEEE CDF",
        (".cdf", ".cf", ".txt", ".dat", ""),
        ("BUS DATA FOLLOWS",),
        "In MATPOWER, convert it with cdf2mpc('{name}', '{stem}.m').",
    ),
    Signature("power-grid-model", JSON, ('"node"', '"u_rated"'), NO_CONVERTER),
    Signature("Egret", JSON, ('"elements"', '"system"', '"baseMVA"'), BY_POWERIO),
    Signature("UnitCommitment.jl", JSON, ('"Parameters"', '"Load (MW)"'), NO_CONVERTER),
    Signature("GridCal or VeraGrid", (".gridcal", ".veragrid"), (), BY_VERAGRID),
    Signature("GridCal or VeraGrid", (".xlsx",), ('name="config"', 'name="bus"'), BY_VERAGRID),
    Signature("ANDES", (".xlsx",), ('name="Bus"', 'name="Slack"'), BY_ANDES),
    Signature("ANDES", (".json",), ('"Bus"', '"Slack"', '"idx"'), BY_ANDES),
    Signature("PYPOWER", (".py",), ("baseMVA",), BY_PYPOWER),
)


def refuse_other_tools(path: Path) -> None:
    """For a file or a folder that no reader has taken."""
    suffix = FOLDER if path.is_dir() else path.suffix.lower()
    candidates = [each for each in SIGNATURES if suffix in each.suffixes]
    fingerprint = _fingerprint(path) if any(each.markers for each in candidates) else b""
    # A damaged net of pandapower may have any of the markers among its names.
    if b"pandapowerNet" in fingerprint:
        return
    for found in candidates:
        if all(marker.encode() in fingerprint for marker in found.markers):
            unpack = "Unpack it. " if suffix == ".gz" else ""
            own = Path(path.stem) if unpack else path
            advice = found.advice.format(name=own.name, stem=own.stem)
            problem = f"{path.name} is in the format of {found.format}, which gridstudy does not read."
            raise InputError(f"{problem} {unpack}{advice}") from None


def _fingerprint(path: Path) -> bytes:
    """The names in a folder, a workbook's list of sheets, or else the content."""
    with suppress(InputError, OSError, EOFError, KeyError, *ZIP_ERRORS):
        if path.is_dir():
            return "".join(f"/{each.name}" for each in path.iterdir()).encode(errors="replace")
        content = read_bytes(path)
        if path.suffix.lower() == ".xlsx":
            return zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
        return gzip.open(io.BytesIO(content)).read(GZIP_START_BYTES) if path.suffix.lower() == ".gz" else content
    return b""
