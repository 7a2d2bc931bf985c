"""Profiles and element tables from CSV and Excel files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.tables.cells import booleans_of, is_remarks, numbers_of
from gridstudy.files.tables.data_rows import has_units_row
from gridstudy.files.tables.layout import Columns
from gridstudy.files.tables.profiles import Request, profile_of
from gridstudy.files.tables.sheets import FileOptions, Sheet, read_sheet
from gridstudy.files.tables.spelling import NO_VALUE, REMARKS_HEADER, WITH_UNIT, is_number, without_text_mark
from gridstudy.files.tables.times.periods import TimeOptions
from gridstudy.files.tables.times.span import Moment, Span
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
    columns: Columns | None = None,
    start: Moment = None,
    end: Moment = None,
    scale: float | Mapping[str, float] | None = None,
    fill: bool = False,
    resample: str | timedelta | None = None,
    ending: bool | None = None,
    header_row: int | None = None,
    time_format: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or Excel table over time, as a row per period and a column per element or name.

    Args:
        path: A CSV file, or a workbook that ends in `.xlsx`, `.xlsm`, `.xls` or `.ods`.
        encoding: The code page of a text file that is not Unicode, such as "cp1250".
        decimal: The decimal mark, "." or ",", where no number shows it.
        day_first: Whether a date such as 01/02/2030 starts with its day, where the file does not show it.
        timezone: The zone of the times, such as "Europe/Berlin". If the file names its own, they are shown in this.
        sheet: The name of the sheet to read, where a workbook has several tables.
        columns: A list of those to keep, or a mapping to new names. `*` stands for any text, and columns
            that get the same name are added up. Those headed with kW or MWh come in MW.
        start: The first period, such as "2030-01-07 18:00".
        end: The last period. A day covers all of it.
        scale: A factor for every column, or a mapping of new names to factors.
        fill: Interpolate missing values and rows.
        resample: A step such as "1h". Each period gets the mean over time of the readings in it.
        ending: Whether a time is its period's end. The default is what the header says, and else the start.
        header_row: The number of the header's row, counted from 1 as in a spreadsheet, where it is not found.
        time_format: How the times are written, in the codes of `datetime.strptime`, where they are not understood.
            Columns that stand side by side are joined by a space, so "%d.%m.%Y %H%M" may span two.

    Returns:
        Floats or booleans under headers that stay text. Dates become a DatetimeIndex of the periods' starts;
        otherwise the periods count from 0. `attrs["notes"]` lists what was changed or left out.

    Raises:
        InputError: The file is faulty, or can be read in two ways. In that case its `code` is "ambiguous_file",
            and it names the argument that settles it.
    """
    times = TimeOptions(day_first, timezone, ending, time_format)
    request = Request(columns, Span(start, end), scale, fill, resample, times, in_mw=columns is not None)
    return read_requested(Path(path), request, FileOptions(encoding, decimal, sheet, header_row))


def read_requested(path: Path, request: Request, options: FileOptions) -> pd.DataFrame:
    # As a number, a time such as 0030 would lose its zeros.
    as_text, is_chosen = request.times.time_format is not None, request.columns is not None
    sheet = read_sheet(path, replace(options, is_profile=True, as_text=as_text, is_lenient=is_chosen))
    return profile_of(sheet, request)


def read_element_table(
    path: str | Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV or Excel table with a row per element, indexed by the text of its first column.

    Each other column holds floats, booleans or text, with NaN for a blank. The options are those of
    `read_profile`.
    """
    table = read_sheet(Path(path), FileOptions(encoding, decimal, sheet, header_row))
    if has_units_row(table):
        raise InputError(
            f"{table.source}, row {table.cells.index[0]} holds units. Delete it, and give the values in "
            "pandapower's units, such as MW."
        )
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


def _arranged(table: Sheet, leading: list[str]) -> Sheet:
    """With these columns first, and without a column of remarks."""
    rest = [
        header
        for header, cells in table.cells.items()
        if header not in leading and not (REMARKS_HEADER.fullmatch(header) and is_remarks(cells))
    ]
    return replace(table, cells=table.cells[leading + rest]) if leading or rest else table


def _element_column(table: Sheet, column: pd.Series) -> pd.Series:
    texts = column.dropna().map(trimmed).astype(object)
    if str(column.name).lower() in TEXT_COLUMNS:
        return texts.map(without_text_mark).reindex(column.index)
    if (booleans := booleans_of(column)) is not None:
        return booleans
    # A few words among numbers are slips, not a column of text.
    meant_as_numbers = sum(
        is_number(text) or bool(NO_VALUE.fullmatch(text) or WITH_UNIT.fullmatch(text)) for text in texts
    )
    if 2 * meant_as_numbers < len(texts):
        return texts.reindex(column.index)
    values = numbers_of(table, column)
    table.refuse(column, values.isna() & column.notna(), "is not a number. Correct it or leave the cell blank.")
    return values
