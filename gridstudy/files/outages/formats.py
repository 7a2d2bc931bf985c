"""A file of outages as the groups that `verify` and `Contingencies` take."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.base.progress import logger
from gridstudy.files.outages.contab import read_contab
from gridstudy.files.outages.outage_list import OutageList
from gridstudy.files.outages.psse import read_con
from gridstudy.files.tables.outages import read_outage_table
from gridstudy.study.study import Study

READERS: dict[str, Callable[[Path, pandapowerNet], OutageList]] = {".con": read_con, ".m": read_contab}


def read_outages(path: str | Path, study: Study | pandapowerNet, *, sheet: str | None = None) -> OutageList:
    """Read a list of outages, and find its elements in a study's net.

    Args:
        path: A PSS/E `.con` file, a MATPOWER `contab` in a `.m` file, or a CSV or Excel table with the columns
            `element`, `index` or `name`, and `group`. The suffix decides the format.
        study: A study or a net. It must have been read from a RAW file for a `.con` file, and from a MATPOWER case
            for a `contab`. It is not changed.
        sheet: The sheet of a workbook.

    Returns:
        A dict of each outage's name to its `(element, index)` pairs, to pass as `outages` to `verify` or
        `Contingencies`. Its `notes` say what was renamed or left out, and are logged as warnings too.

    Raises:
        InputError: The file is damaged, names an element that the net lacks, or asks for something other than the
            loss of elements. The message gives the line.

    Example:
        >>> import pathlib, tempfile
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "outages.csv")
        ...     _ = path.write_text("element,index,group\\nline,0,Tower 7\\nline,1,Tower 7\\n")
        ...     gs.read_outages(path, pn.case5())
        {'Tower 7': [('line', 0), ('line', 1)]}
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_outages takes the file's path first, not a {type(path).__name__}.")
    if not isinstance(study, Study | pandapowerNet):
        raise InputError(
            f"read_outages needs a Study or a pandapower net, not a {type(study).__name__}. "
            "Pass load_study(file), or a schedule's study."
        )
    outages = read_outage_file(Path(path).expanduser(), study.inputs.net if isinstance(study, Study) else study, sheet)
    for note in outages.notes:
        logger.warning("%s", note)
    return outages


def read_outage_file(path: Path, net: pandapowerNet, sheet: str | None) -> OutageList:
    """For callers that pass the notes on themselves."""
    if (reader := READERS.get(path.suffix.lower())) is None:
        outages = OutageList(read_outage_table(path, net, sheet))
    elif sheet is not None:
        raise InputError(f'{path.name} is no workbook, so it has no sheet "{sheet}". Leave the sheet out.')
    else:
        outages = reader(path, net)
    if not outages:
        raise InputError(f"{path.name} lists no outage. Add one, or check that this is the right file.")
    return outages
