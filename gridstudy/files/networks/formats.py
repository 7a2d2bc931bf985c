"""A network file as a pandapower net."""

from __future__ import annotations

from pathlib import Path

import pandapower as pp

from gridstudy.base.errors import InputError
from gridstudy.files.networks.matpower.case import read_matpower
from gridstudy.files.networks.pandapower_excel import read_pandapower_excel
from gridstudy.files.networks.pandapower_json import read_pandapower_json

READERS = {".json": read_pandapower_json, ".xlsx": read_pandapower_excel, ".m": read_matpower, ".mat": read_matpower}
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
    """Read a pandapower `.json` or `.xlsx` file, or a MATPOWER `.m` or `.mat` file.

    `net["notes"]` has a sentence for each thing that was defaulted, changed or left out.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in READERS:
        mend = MENDS.get(suffix, "Save the net with pandapower.to_json.").format(name=path.name, stem=path.stem)
        raise InputError(f"{path.name} is not a pandapower (.json, .xlsx) or MATPOWER (.m, .mat) file. {mend}")
    return READERS[suffix](path)
