"""A network file as a pandapower net."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import pandapower as pp

from gridstudy.base.errors import InputError
from gridstudy.files.networks.cgmes.case import read_cgmes
from gridstudy.files.networks.cgmes.sets import is_cgmes_folder, read_set
from gridstudy.files.networks.matpower.case import read_matpower
from gridstudy.files.networks.other_tools import refuse_other_tools
from gridstudy.files.networks.pandapower_excel import read_pandapower_excel
from gridstudy.files.networks.pandapower_json import read_pandapower_json
from gridstudy.files.networks.psse.case import read_psse
from gridstudy.files.networks.ucte.case import read_ucte

READERS: dict[str, Callable[[Path], pp.pandapowerNet]] = {
    ".json": read_pandapower_json,
    ".xlsx": read_pandapower_excel,
    **dict.fromkeys((".m", ".mat"), read_matpower),
    ".raw": read_psse,
    **dict.fromkeys((".zip", ".xml"), read_cgmes),
    **dict.fromkeys((".uct", ".ucte"), read_ucte),
}
PICKLE_MEND = (
    "A pickle can run code when it is opened. If you trust this one, convert it with "
    'pandapower.to_json(pandapower.from_pickle("{name}"), "{stem}.json").'
)
MENDS = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), PICKLE_MEND),
    ".xls": "Save it as .xlsx.",
    ".csv": "A table over time is a profile, as in --profile load.p_mw={name}.",
}


def read_network(path: str | Path) -> pp.pandapowerNet:
    """Read a file of pandapower, MATPOWER, PSS/E or UCTE, or a CGMES set.

    Args:
        path: A `.json` or `.xlsx` file of pandapower, a `.m` or `.mat` case, a `.raw` file, a `.uct` or `.ucte` file,
            or a CGMES set as a folder, a `.zip` or one of its `.xml` files. The suffix decides the format.

    Returns:
        The net. `net["notes"]` is a list of `Note`s on what is defaulted, changed or left out.

    Raises:
        InputError: The file is damaged or of another format. A pickle is refused, since it can run code.
    """
    path = Path(path)
    try:
        return _read(path)
    except InputError:
        refuse_other_tools(path)
        raise


def _read(path: Path) -> pp.pandapowerNet:
    if is_cgmes_folder(path):
        return read_cgmes(path)
    suffix = path.suffix.lower()
    if suffix not in READERS:
        mend = MENDS.get(suffix, "Save the net with pandapower.to_json.").format(name=path.name, stem=path.stem)
        raise InputError(
            f"{path.name} is not a pandapower (.json, .xlsx), MATPOWER (.m, .mat), PSS/E (.raw), "
            f"CGMES (.zip, .xml, a folder) or UCTE (.uct, .ucte) file. {mend}"
        )
    return READERS[suffix](path)


def network_files(path: Path) -> list[Path]:
    """List the files that a network is read from.

    Args:
        path: As for `read_network`.

    Returns:
        The file itself, or all those of a CGMES set. Copied into one folder, they give the same net.
    """
    if path.is_dir() or READERS.get(path.suffix.lower()) is read_cgmes:
        own = [path] if path.is_file() else []
        return list(dict.fromkeys([*own, *(document.path for document in read_set(path).documents)]))
    return [path]
