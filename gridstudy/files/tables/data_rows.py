"""A profile's data are the rows whose time cell is a time. The other rows are further headers, captions or totals."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.messages import Option, reading_error
from gridstudy.files.tables.cells import may_be_a_value
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import DATE, NO_VALUE, UNIT_NAME, WEEKDAY, is_number, is_time, on_one_line
from gridstudy.files.tables.workbooks import trimmed


def rows_with_values(sheet: Sheet) -> Sheet:
    """Enough of the data to tell the columns by."""
    has_value = _any_cell(sheet.cells, may_be_a_value) & ~_repeats_header(sheet)
    return sheet if has_value.all() or not has_value.any() else replace(sheet, cells=sheet.cells[has_value])


def data_rows(sheet: Sheet, time_headers: list[str]) -> Sheet:
    """The sheet without its other rows. A row with values stays if its time may be spoilt, and is refused later."""
    if not time_headers:
        return _without(sheet, sheet.cells.index[: int(has_units_row(sheet))])
    cells, is_header = sheet.cells, _repeats_header(sheet)
    times, values = cells[time_headers], cells.drop(columns=time_headers)
    has_word = _any_cell(times, _is_word)
    # A date may stand only in the first row of its day.
    is_timed = _any_cell(times.iloc[:, -1:], is_time)
    if not is_timed[~has_word].mean() > 0.5:  # the periods are numbers
        is_timed = _any_cell(times.iloc[:, -1:], may_be_a_value)
    is_timed &= ~has_word & ~is_header
    is_timed &= ~_is_date_caption(times, values)
    if not is_timed.any():
        return sheet
    is_other = ~is_timed & (is_header | has_word | ~_any_cell(values, lambda text: may_be_a_value(text.strip("-"))))
    is_other |= (is_other & (cells.index > is_timed[::-1].idxmax())).cummax()
    if (next_header := _next_header(sheet, is_other, is_header)) is not None:
        if not sheet.options.header_row:
            one, other = (Option("header_row", row) for row in (sheet.header_row, next_header))
            mend = "Pass " + one + " to read the first, or " + other + "."
            raise reading_error(f"{sheet.source}, row {next_header} heads another table. " + mend)
        is_other |= cells.index >= next_header
    return _without(sheet, cells.index[is_other])


def has_units_row(sheet: Sheet) -> bool:
    cells = [trimmed(cell) for cell in sheet.cells.iloc[0].dropna()]
    return any(UNIT_NAME.fullmatch(cell) for cell in cells) and not any(map(is_number, cells))


def _is_date_caption(times: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """A date that stands alone, where the rows with values all have a time of day."""
    is_alone, column = values.isna().all(axis=1), times.iloc[:, -1]
    if not is_alone.any() or is_alone.all():
        return pd.Series(False, times.index)
    is_date = column.map(lambda cell: isinstance(cell, str) and bool(re.fullmatch(WEEKDAY + f"(?:{DATE})", cell, re.I)))
    return is_alone & is_date & (not is_date[~is_alone].any())


def _is_word(text: str) -> bool:
    """Or a ruled line. Text with a digit may be a time with a slip, and a spreadsheet's error may hide one."""
    return not re.search(r"\d", text) and not NO_VALUE.fullmatch(text.strip("-"))


def _any_cell(cells: pd.DataFrame, test: Callable[[str], object]) -> pd.Series:
    """Whether each row has a cell whose text passes. A large table's first column or two settle nearly all rows."""
    found = pd.Series(False, cells.index)
    for _, column in cells.items():
        if found.all():
            break
        rest = column[~found].dropna()
        found[rest.index[rest.isin([cell for cell in rest.unique() if test(trimmed(cell))])]] = True
    return found


def _repeats_header(sheet: Sheet) -> pd.Series:
    """Where the headers are all numbers, a row of data may well equal them."""
    named = sheet.cells.drop(columns=[*sheet.renamed, ""], errors="ignore")
    is_same = pd.Series(sheet.cells.iloc[:, 0].name == "" or not all(map(is_number, named)), named.index)
    if "" in sheet.cells:
        is_same &= sheet.cells[""].isna()
    for header, column in named.items():
        if not is_same.any():
            break
        candidates = column[is_same].dropna().unique()
        is_same &= column.isin([cell for cell in candidates if on_one_line(trimmed(cell)) == header])
    return is_same & bool(named.shape[1])


def _next_header(sheet: Sheet, is_other: pd.Series, is_header: pd.Series) -> int | None:
    """The first row among the data that names the columns anew, so that they may mean something else from there."""
    is_amid = (~is_other).cummax() & (~is_other)[::-1].cummax()[::-1]
    # Titles may come again above a repeated header.
    is_title = is_header[::-1].groupby((~is_other)[::-1].cumsum()).cummax()[::-1]
    known = {_texts(row) for _, row in sheet.cells[is_other.cummin()].iterrows()}
    for number, row in sheet.cells[is_other & is_amid & ~is_title].iterrows():
        words = [text for text in _texts(row) if text and not may_be_a_value(text)]
        is_all_words = len(words) == row.count() > 1 or any(map(UNIT_NAME.fullmatch, words))
        if _texts(row) not in known and (is_all_words or _is_header_reordered(sheet, row)):
            return int(number)
    return None


def _is_header_reordered(sheet: Sheet, row: pd.Series) -> bool:
    return row.count() > 1 and _texts(row)[0] == sheet.cells.columns[0] != ""


def _texts(row: pd.Series) -> tuple[str, ...]:
    return tuple("" if pd.isna(cell) else trimmed(cell) for cell in row)


def _without(sheet: Sheet, rows: pd.Index) -> Sheet:
    if rows.empty:
        return sheet
    data = sheet.cells.drop(index=rows)
    if data.empty:
        raise sheet.error(rows[0], sheet.cells.columns[0], "this row holds units, and no values follow. Add some.")
    above, among = rows[rows < data.index[0]], rows[(rows > data.index[0]) & (rows < data.index[-1])]
    if len(above):
        sheet.notes.append(f"{sheet.source}: row {listing(above)} is read as a part of the header.")
    if len(among):
        sheet.notes.append(f"{sheet.source}: rows without a time are left out: {listing(among)}.")
    if len(below := rows[rows > data.index[-1]]):
        sheet.notes.append(f"{sheet.source}: what stands under the table, from row {below[0]}, is left out.")
    legends = [" ".join(_texts(row)).strip() for _, row in sheet.cells.loc[below[:50]].iterrows()]
    header_row = max([sheet.header_row, *above])
    return replace(sheet, cells=data, subheaders=sheet.cells.loc[above], legends=legends, header_row=header_row)
