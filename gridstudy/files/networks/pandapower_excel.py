"""pandapower's Excel files, loaded without importing the modules that their cells name."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs
from pandapower.network_structure import get_structure_dict

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.networks.old_geodata import OLD_GEODATA
from gridstudy.files.networks.pandapower_json import completed_net, screened_json
from gridstudy.files.tables.element_data import LIST_COLUMNS, OPTIONAL, as_list
from gridstudy.files.tables.workbooks import read_every_sheet, trimmed
from gridstudy.grid.data.columns import EXTRAS

# pandapower makes objects of the JSON in these, and of that in "geo".
OBJECT_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic")
KNOWN_COLUMNS = {*EXTRAS, *OPTIONAL}.union(*(each for each in get_structure_dict().values() if isinstance(each, dict)))


def read_pandapower_excel(path: Path) -> pp.pandapowerNet:
    """Read a net from pandapower's workbook.

    Args:
        path: What `pandapower.to_excel` wrote, with any rows and columns that were added by hand.

    Returns:
        The net in the current format. `net["notes"]` lists what is converted or left out.
    """
    sheets = read_every_sheet(path)
    if not {"bus", "parameters"} <= sheets.keys():
        raise InputError(
            f'{path.name} has no sheets "bus" and "parameters", so it is not a pandapower net. Write one with '
            "pandapower.to_excel. A table over time is a profile, as in --profile load.p_mw=FILE."
        )
    foreign: list[str] = []
    return completed_net(path, lambda: _net(path, sheets, foreign), foreign)


def _net(path: Path, sheets: dict[str, list[list[Any]]], foreign: list[str]) -> pp.pandapowerNet:
    tables = {name: _table(rows, f'{path.name}, sheet "{name}"') for name, rows in sheets.items() if _has_values(rows)}
    dtypes = {(element, column): dtype for element, column, dtype in tables.pop("dtypes", pd.DataFrame()).to_numpy()}
    notes = [note for name, table in tables.items() for note in _drop_mere_descriptions(name, table)]
    geo = {}
    for name, table in tables.items():
        for column in table:
            where = f'{path.name}, sheet "{name}", column "{column}"'
            table[column] = _restored(table[column], str(dtypes.get((name, column))), where, foreign)
        if "geo" in table:
            geo[name] = table.pop("geo")
    old_geodata = {name: tables.pop(name) for name in OLD_GEODATA if name in tables}
    parameters = tables["parameters"]
    if list(parameters.columns) == ["parameter"]:
        # Before version 2, each has a row.
        parameters = parameters.T
    tables["parameters"] = parameters.reset_index(drop=True)
    net = from_dict_of_dfs(tables)
    net.update(old_geodata, notes=notes)
    for name, shapes in geo.items():
        net[name]["geo"] = shapes.to_numpy()
    return net


def _drop_mere_descriptions(name: str, table: pd.DataFrame) -> list[str]:
    """Early versions of pandapower 2 write a controller's description, from which it cannot be restored."""
    texts = {index: cell for index, cell in table.get("object", {}).items() if isinstance(cell, str)}
    lost = {index: text for index, text in texts.items() if not text.startswith(("{", "null"))}
    table.drop(index=list(lost), inplace=True)
    return [f'The sheet "{name}" only describes these, so they are left out: {listing(lost.values())}.'] if lost else []


def _has_values(rows: list[list[Any]]) -> bool:
    return any(cell is not None for row in rows for cell in row)


def _table(rows: list[list[Any]], where: str) -> pd.DataFrame:
    cells = pd.DataFrame(rows, dtype=object).dropna(how="all").dropna(axis=1, how="all")
    headers = cells.iloc[0].dropna().map(_as_known)
    body = cells.iloc[1:]
    # The index has no header, wherever it has been moved to. In a few tables it has one, and comes first.
    unheaded = cells.columns.difference(headers.index)
    has_moved = len(unheaded) and (0 not in cells or headers.get(0) in KNOWN_COLUMNS)
    index = unheaded[0] if has_moved else 0
    labels = body.reindex(columns=[index])[index]
    headers = headers.drop(index, errors="ignore")
    for header in headers[headers.duplicated()]:
        raise InputError(f'{where}: two columns are headed "{header}". Rename or drop one.')
    for row in body.index[labels.isna()]:
        raise InputError(
            f"{where}, row {row + 1}: the first cell is blank. Give the row an index of its own, "
            "and keep the headers in the first row."
        )
    return body[headers.index].set_axis(headers.tolist(), axis=1).set_axis(labels.tolist())


def _as_known(header: object) -> object:
    """A column that is typed by hand with a capital or a stray space must not pass for one of the user's own."""
    return typed if (typed := trimmed(header).lower()) in KNOWN_COLUMNS else header


def _restored(cells: pd.Series, dtype: str, where: str, foreign: list[str]) -> pd.Series:
    """pandapower's own way would read a blank truth value as True, and lists as text."""
    if cells.name in OBJECT_COLUMNS:
        return cells.map(lambda cell: json.dumps(screened_json(cell, foreign) if isinstance(cell, str) else cell))
    if cells.name == "geo":
        return cells.map(_geo_text)
    if cells.name in LIST_COLUMNS:
        return cells.map(lambda cell: [] if cell == "[]" else as_list(cell, where), na_action="ignore")
    if dtype == "object":
        return cells.where(cells.notna(), None)
    values = cells.map(lambda cell: float(cell) if cell in ("inf", "-inf") else np.nan if cell is None else cell)
    with suppress(ValueError, TypeError):
        typed = values.astype(dtype)
        # A cell that the type would change is left for the study's checks to name.
        if typed.isna().equals(values.isna()) and (typed.dropna() == values.dropna()).all():
            return typed
    return values


def _geo_text(cell: object) -> str | None:
    shape = json.loads(cell) if isinstance(cell, str) else None
    return shape if isinstance(shape, str) else json.dumps(shape) if isinstance(shape, dict) else None
