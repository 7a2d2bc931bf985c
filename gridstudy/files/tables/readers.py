"""Profiles and element tables from CSV and Excel files."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.tables.periods import split_periods
from gridstudy.files.tables.sheets import WORKBOOK_SUFFIXES, Sheet, read_sheet
from gridstudy.files.tables.spelling import (
    BOOLEANS,
    DATE,
    DATE_PARTS,
    DATE_START,
    HOUR_HEADER,
    LABEL_HEADER,
    NO_VALUE,
    OTHER_MARK,
    PERIOD_HEADER,
    REMARKS_HEADER,
    UNIT_NAME,
    WITH_UNIT,
    is_number,
    number,
    without_text_mark,
)
from gridstudy.files.tables.workbooks import trimmed
from gridstudy.grid.data.columns import BUS_COLUMNS, EXTRAS, POLY_TERMS, STEP_EXTRAS, VARYING

TEXT_COLUMNS = ("name", "type", "std_type", "fuel")
DATA_COLUMNS = {*BUS_COLUMNS, *EXTRAS, *POLY_TERMS, *STEP_EXTRAS, *TEXT_COLUMNS, "controllable", "points"}.union(
    *VARYING.values()
)


def read_profile(
    path: str | Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or Excel table with a row per period and a column per element.

    A first column of dates becomes a DatetimeIndex; otherwise the periods count from 0. Headers stay
    text, and values are floats or booleans. Where the file can be read in two ways, the `InputError`
    names the option that settles it: `encoding` ("cp1250"), `decimal` ("." or ","), `day_first`,
    `timezone` ("Europe/Berlin") or the name of the `sheet`.
    """
    table = read_sheet(Path(path), as_text=False, encoding=encoding, decimal=decimal, sheet=sheet)
    _refuse_units_row(table)
    periods, cells = split_periods(_arranged(table, _period_columns(table)), day_first, timezone)
    if cells.columns.empty:
        raise InputError(f"{table.source} has period labels only. Add a column for each element.")
    columns, is_workbook = {}, Path(path).suffix.lower() in WORKBOOK_SUFFIXES
    for name, column in cells.items():
        values = _booleans(column)
        if values is None:
            values = _numbers(table, column)
        # A workbook's reader gives an error, such as #DIV/0!, as a blank.
        or_error = "or an error " if is_workbook and column[values.isna()].head(1).isna().any() else ""
        table.refuse(column, values.isna(), f"{or_error}is not a number. Fill the gap or drop the column.")
        columns[without_text_mark(name)] = values.to_numpy()
    return pd.DataFrame(columns, index=periods)


def read_element_table(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """Read a CSV or Excel table with a row per element, indexed by the text of its first column.

    Each other column holds floats, booleans or text, with NaN for a blank. The options are those of
    `read_profile`.
    """
    table = read_sheet(Path(path), as_text=True, encoding=encoding, decimal=decimal, sheet=sheet)
    _refuse_units_row(table)
    headers = {header.lower(): header for header in table.cells}
    starts_with_data = next(iter(headers)).replace(" ", "_") in DATA_COLUMNS
    table = _arranged(table, [headers[key] for key in ("index", "name") if key in headers and starts_with_data])
    labels = table.cells.iloc[:, 0].map(lambda cell: without_text_mark(trimmed(cell)), na_action="ignore")
    if table.cells.shape[1] == 1:
        raise InputError(f"{table.source} has only one column. Separate the columns with commas, semicolons or tabs.")
    for name in filter(is_number, table.cells.columns):
        raise table.error(table.header_row, name, "a number is no column name. Add a header row.")
    table.refuse(labels, labels.isna(), "names no element. Give its index or name, or delete the row.")
    table.refuse(labels, labels.duplicated(), "is repeated. Keep one row for each element.")
    columns = {name: _element_column(table, column) for name, column in table.cells.iloc[:, 1:].items()}
    return pd.DataFrame(columns).set_axis(pd.Index(labels.tolist(), name=labels.name or None))


def _refuse_units_row(table: Sheet) -> None:
    """Skipping it would read kW as MW."""
    cells = [trimmed(cell) for cell in table.cells.iloc[0].dropna()]
    if any(UNIT_NAME.fullmatch(cell) for cell in cells) and not any(map(is_number, cells)):
        raise InputError(
            f"{table.source}, row {table.cells.index[0]} holds units. Delete it, and give the values in "
            "pandapower's units, such as MW."
        )


def _period_columns(table: Sheet) -> list[str]:
    """Those that label the periods, if the first column does not."""
    first, by_word = table.cells.columns[0], {header.lower(): header for header in table.cells}
    if by_word.keys() >= {*DATE_PARTS}:
        return [by_word[word] for word in DATE_PARTS] + [each for each in table.cells if HOUR_HEADER.fullmatch(each)]
    labelled = [header for header in table.cells if LABEL_HEADER.fullmatch(header) and PERIOD_HEADER.fullmatch(header)]
    dated = [header for header in labelled if re.match(DATE, trimmed(table.cells[header].iat[0]))]
    if dated and first in labelled and first not in dated:
        return [dated[0], first]
    if PERIOD_HEADER.fullmatch(first) or DATE_START.match(trimmed(table.cells.iat[0, 0])):
        return []
    return list(dict.fromkeys(dated + labelled))


def _arranged(table: Sheet, leading: list[str]) -> Sheet:
    """With these columns first, and without a column of remarks."""
    rest = [
        header
        for header, cells in table.cells.items()
        if header not in leading and not (REMARKS_HEADER.fullmatch(header) and _is_prose(cells))
    ]
    return replace(table, cells=table.cells[leading + rest]) if leading or rest else table


def _is_prose(cells: pd.Series) -> bool:
    return not any(is_number(trimmed(cell)) for cell in cells.dropna())


def _element_column(table: Sheet, column: pd.Series) -> pd.Series:
    texts = column.dropna().map(trimmed).astype(object)
    if str(column.name).lower() in TEXT_COLUMNS:
        return texts.map(without_text_mark).reindex(column.index)
    if (booleans := _booleans(column)) is not None:
        return booleans
    # A few words among numbers are slips, not a column of text.
    meant_as_numbers = sum(
        is_number(text) or bool(NO_VALUE.fullmatch(text) or WITH_UNIT.fullmatch(text)) for text in texts
    )
    if 2 * meant_as_numbers < len(texts):
        return texts.reindex(column.index)
    values = _numbers(table, column)
    table.refuse(column, values.isna() & column.notna(), "is not a number. Correct it or leave the cell blank.")
    return values


def _booleans(column: pd.Series) -> pd.Series | None:
    """The column as truth values, where it has at least one true or false word and only 0 or 1 besides."""
    if column.dtype.kind in "fiu":
        return None
    words = {cell: trimmed(cell).lower() for cell in column.dropna().unique()}
    truth = {**BOOLEANS, "0": False, "1": True}
    if not {*words.values()} <= truth.keys() or BOOLEANS.keys().isdisjoint(words.values()):
        return None
    return column.map(lambda cell: truth[words[cell]], na_action="ignore").where(column.notna(), np.nan)


def _numbers(table: Sheet, column: pd.Series) -> pd.Series:
    """The column as floats, with NaN for whatever is not a finite number."""
    if column.dtype.kind in "fiu":
        values = column.astype(float)
    else:
        mark = table.decimal or "."
        values = pd.Series([_number(cell, mark) for cell in column.tolist()], index=column.index, dtype=float)
        if table.decimal is None or values.isna().any():
            other = pd.Series([_number(cell, OTHER_MARK[mark]) for cell in column.tolist()], column.index, float)
            if table.decimal is None:
                doubt = 'depends on the decimal mark, which the file does not show. Pass decimal="." or ",".'
                table.refuse(column, other.notna() & (other != values), doubt)
            slip = f'does not use the decimal mark "{mark}". Use one mark in the whole file.'
            table.refuse(column, other.notna() & values.isna(), slip)
    return values.where(np.isfinite(values))


def _number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        return number(cell, decimal)
    return cell if type(cell) in (int, float) else None
