"""Puts a table of element data, such as ratings or unit data, into a net."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.flow.criterion import EMERGENCY_COLUMN
from gridstudy.grid.data.columns import EXTRAS, LIMIT_PAIRS, POLY_TERMS, REQUIRED, STEP_EXTRAS, UNIT_TABLES
from gridstudy.grid.data.labels import as_named, row_positions

LIST_COLUMNS = ("startup_costs", "points")
# pandapower reads these, but creates them only when asked.
OPTIONAL = (
    *(column for pair in LIMIT_PAIRS for column in pair),
    "controllable",
    "max_loading_percent",
    EMERGENCY_COLUMN,
    *STEP_EXTRAS,
    "fuel",
)


def apply_table(net: Any, element: str, table: pd.DataFrame, source: str, by: str | None) -> None:
    """Each filled cell replaces the net's value. Cost columns of a unit go to its rows in the cost tables."""
    _check_element(element, source)
    by = by or {"index": "index", "name": "name"}.get(str(table.index.name).lower())
    if (first := str(table.index.name).lower()) in {*net[element].columns, *OPTIONAL, *EXTRAS} - {"name", element}:
        raise InputError(
            f'{source}: the column "{first}" does not say which {element} a row is. Add "index" or "name".'
        )
    labels = as_named(net[element], table.index)
    indices = net[element].index[row_positions(net[element], element, labels, f"{source}, row", by)]
    of_units = (*EXTRAS, *POLY_TERMS, "points") if element in UNIT_TABLES else ()
    known = {str(column).lower().replace(" ", "_"): column for column in (*net[element].columns, *OPTIONAL, *of_units)}
    for header, cells in table.set_axis(indices).items():
        column = known.get(typed := str(header).lower().replace(" ", "_"))
        if column is None:
            raise InputError(f'{source}, column "{header}": {element} has no such column. {suggestion(typed, known)}')
        cells = cells.dropna()
        if column in LIST_COLUMNS:
            cells = cells.map(lambda cell: as_list(cell, f'{source}, column "{header}"'))  # noqa: B023
        if column in POLY_TERMS:
            _set(net.poly_cost, column, cells.set_axis(_cost_rows(net, "poly_cost", element, cells.index)))
        elif column == "points":
            _set(net.pwl_cost, column, cells.set_axis(_cost_rows(net, "pwl_cost", element, cells.index)))
        else:
            _set(net[element], column, cells)


def drop_rows(net: Any, element: str, labels: list[Any], source: str) -> None:
    """Remove elements, with the costs and switches that belong to them."""
    _check_element(element, source)
    positions = row_positions(net[element], element, pd.Index(labels), f"{source}, drop.{element}")
    pp.toolbox.drop_elements(net, element, net[element].index[positions])
    for table in ("poly_cost", "pwl_cost"):
        net[table] = net[table][(net[table].et != element) | net[table].element.isin(net[element].index)]


def _check_element(element: str, source: str) -> None:
    if element not in REQUIRED:
        raise InputError(f'{source}: "{element}" is no element table. {suggestion(element, REQUIRED)}')


def as_list(cell: Any, where: str) -> list[Any]:
    try:
        return np.array(ast.literal_eval(str(cell)), dtype=float, ndmin=2).tolist()
    except (ValueError, TypeError, SyntaxError, RecursionError):
        raise InputError(f'{where}: "{cell}" is no list of numbers. Write it like [[0, 100], [8, 250]].') from None


def _cost_rows(net: Any, table: str, element: str, indices: pd.Index) -> list[int]:
    costs = net[table]
    own = costs[(costs.et == element) & (costs.get("power_type", "p") == "p")]
    row_of = dict(zip(own.element, own.index, strict=True))
    for index in indices.difference(own.element):
        if table == "poly_cost":
            row_of[index] = pp.create_poly_cost(net, index, element, 0.0, check=False)
        else:
            row_of[index] = pp.create_pwl_cost(net, index, element, [], check=False)
    return [row_of[index] for index in indices]


def _set(table: pd.DataFrame, column: str, cells: pd.Series) -> None:
    if cells.empty:
        return
    before = table[column] if column in table else pd.Series(np.nan, table.index)
    values = before.to_numpy(dtype=object, copy=True)
    for position, cell in zip(table.index.get_indexer(cells.index), cells, strict=True):
        values[position] = cell
    merged = pd.Series(values, table.index).infer_objects()
    stays_whole = before.dtype.kind in "iu" and merged.dtype.kind == "f" and (merged % 1 == 0).all()
    table[column] = merged.astype(before.dtype) if stays_whole else merged
