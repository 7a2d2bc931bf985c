"""A profile's file, with its headers matched to the elements of a net."""

from __future__ import annotations

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import element_name, listing
from gridstudy.files.messages import SAY_BY, settled_in_toml
from gridstudy.files.studies.study_file import ProfileFile
from gridstudy.files.tables.bus_columns import by_bus_number
from gridstudy.files.tables.element_data import as_named
from gridstudy.files.tables.readers import read_profile
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.profiles import check_key, row_positions

IN_MW = re.compile(r"(?<=\S) *[(\[]MW[)\]]$")


def read_listed_profile(net: Any, folder: Path, dotted: str, given: ProfileFile) -> pd.DataFrame | pd.Series:
    """For a file that a `study.toml` names."""
    with settled_in_toml(dotted, given.file):
        return read_matched_profile(net, folder, dotted, given)


def key_of(dotted: str) -> Key:
    element, _, column = dotted.partition(".")
    check_key((element, column))
    return element, column


def read_matched_profile(net: Any, folder: Path, dotted: str, given: ProfileFile) -> pd.DataFrame | pd.Series:
    """A column per element index, or a Series for all of them."""
    (element, column), path = key_of(dotted), given.path(folder)
    table = read_profile(path, **given.options)
    names = _names(net, element)
    if column.endswith("_mw"):
        table = table.rename(columns=lambda header: header if header in names else IN_MW.sub("", header))
    header = str(as_named(net[element], table.columns)[0])
    if table.shape[1] == 1 and header not in names:
        if header.lower() in ("all", column, dotted):
            return table.iloc[:, 0]
        if header.lower() == "total" and dotted == "load.p_mw":
            return _shared_among_loads(net, table.iloc[:, 0], path.name)
        # A factor is the same for all, whatever it is called; a power under a mistyped name is not.
        if column == "scaling" and not header.isdigit() and not get_close_matches(header, names):
            net["notes"].append(f'{path.name}: the column "{header}" names no {element}, so it scales all of them.')
            return table.iloc[:, 0]
    if element == "load" and (by_bus := by_bus_number(net, table, path.name, given.by)) is not None:
        return by_bus
    try:
        return table.set_axis(indices_of(net, element, table.columns, f"{path.name}, column", given.by), axis=1)
    except InputError as error:
        for_all = f' To set every {element} from one column, head it "all".' if table.shape[1] == 1 else ""
        if for_all and dotted == "load.p_mw":
            for_all = ' To share one column among the loads, head it "total"; to give it to each, "all".'
        raise InputError(f"{error}{for_all}") from None


def indices_of(net: Any, element: str, labels: pd.Index, where: str, by: str | None) -> pd.Index:
    labels, names = as_named(net[element], labels), {*_names(net, element)}
    indices = net[element].index[row_positions(net[element], element, labels, where, by)]
    are_indices = [*labels] == [*map(str, indices)] and ("0" in labels or len(labels) == len(net[element]))
    if by is None and not are_indices and any(label.isdecimal() and label not in names for label in labels):
        # Some of the numbers are no names, but that does not prove that the others are indices.
        own = {str(index): str(name).strip() for index, name in net[element].get("name", pd.Series()).items()}
        for label in (label for label in labels if label.isdecimal() and label in names and own.get(label) != label):
            raise InputError(f'{where} "{label}" is the name of a {element}, but other numbers are not. {SAY_BY}')
    return indices


def note_missing_loads(net: Any, table: pd.DataFrame | pd.Series, file: ProfileFile, column: str) -> None:
    """A column that an export lost would else go unnoticed."""
    drawing = net.load.index[net.load.in_service.astype(bool) & (net.load.p_mw != 0)]
    if isinstance(table, pd.DataFrame) and len(missing := drawing.difference(table.columns)):
        loads = listing(element_name(net, "load", index) for index in missing)
        net["notes"].append(f"{file.path(Path()).name} has no column for {loads}: the network's {column} is kept.")


def _names(net: Any, element: str) -> list[str]:
    return [str(name).strip() for name in net[element].get("name", pd.Series()).dropna()]


def _shared_among_loads(net: Any, total_mw: pd.Series, source: str) -> pd.DataFrame:
    drawn_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).sum()
    if not drawn_mw > 0:
        raise InputError(f'{source}, column "total": the net has no load to share it by. Give each load a column.')
    net["notes"].append(f"{source}: the total is shared among the loads in the network's proportions.")
    return pd.DataFrame(
        total_mw.to_numpy()[:, None] * net.load.p_mw.to_numpy() / drawn_mw, total_mw.index, net.load.index
    )
