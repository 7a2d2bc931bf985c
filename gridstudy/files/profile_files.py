"""A profile's file, with its headers matched to the elements of a net."""

from __future__ import annotations

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.errors import InputError
from gridstudy.files.element_tables import as_named
from gridstudy.files.mends import SAY_BY, settled_in_toml
from gridstudy.files.study_file import ProfileFile
from gridstudy.files.tables import read_profile
from gridstudy.grid.columns import Key
from gridstudy.grid.profiles import check_key, row_positions
from gridstudy.text import element_name, listing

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
    try:
        return table.set_axis(indices_of(net, element, table.columns, f"{path.name}, column", given.by), axis=1)
    except InputError as error:
        for_all = f' To set every {element} from one column, head it "all".' if table.shape[1] == 1 else ""
        if for_all and dotted == "load.p_mw":
            for_all = ' To share one column among the loads, head it "total"; to give it to each, "all".'
        raise InputError(f"{error}{for_all}") from None


def indices_of(net: Any, element: str, labels: pd.Index, where: str, by: str | None) -> pd.Index:
    labels, names = as_named(net[element], labels), _names(net, element)
    # A MATPOWER case's loads are named by the bare numbers of their buses.
    numbers = [re.sub(r"(?i)^bus[ _]?(?=\d+$)", "", label) for label in labels]
    if {*names}.isdisjoint(labels) and names == _bus_names(net, element) and not {*numbers} & {*labels}:
        labels, by = pd.Index(numbers), "name"
    indices = net[element].index[row_positions(net[element], element, labels, where, by)]
    if by is None and "0" not in labels and len(indices) < len(net[element]):
        # Bus numbers, of which one has no load, may all be indices too, and would be read as those.
        own = dict(zip(labels, net[element].get("name", pd.Series()).reindex(indices), strict=True))
        for label in (label for label in labels if label in names and str(own[label]).strip() != label):
            raise InputError(f'{where} "{label}" is the index of one {element} and the name of another. {SAY_BY}')
    return indices


def note_missing_loads(net: Any, table: pd.DataFrame | pd.Series, file: ProfileFile, column: str) -> None:
    """A column that an export lost would else go unnoticed."""
    drawing = net.load.index[net.load.in_service.astype(bool) & (net.load.p_mw != 0)]
    if isinstance(table, pd.DataFrame) and len(missing := drawing.difference(table.columns)):
        loads = listing(element_name(net, "load", index) for index in missing)
        net["notes"].append(f"{file.path(Path()).name} has no column for {loads}: the network's {column} is kept.")


def _names(net: Any, element: str) -> list[str]:
    return [str(name).strip() for name in net[element].get("name", pd.Series()).dropna()]


def _bus_names(net: Any, element: str) -> list[str]:
    return [str(name) for name in net.bus["name"].reindex(net[element].get("bus", []))]


def _shared_among_loads(net: Any, total_mw: pd.Series, source: str) -> pd.DataFrame:
    drawn_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).sum()
    if not drawn_mw > 0:
        raise InputError(f'{source}, column "total": the net has no load to share it by. Give each load a column.')
    net["notes"].append(f"{source}: the total is shared among the loads in the network's proportions.")
    return pd.DataFrame(
        total_mw.to_numpy()[:, None] * net.load.p_mw.to_numpy() / drawn_mw, total_mw.index, net.load.index
    )
