"""Finds the row that heads a table, under any titles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Argument
from gridstudy.files.messages import Option
from gridstudy.files.tables.spelling import (
    DATE_START,
    LABEL_HEADER,
    UNIT_NAME,
    is_number,
    is_time,
    is_value,
    on_one_line,
)
from gridstudy.files.tables.workbooks import trimmed

SAMPLE_ROWS = 200
# Times are sought in this many columns. A table that has them further right is found by its width.
SAMPLE_COLUMNS = 8
OR_SAY_WHICH = " If another row is the header, pass its number as " + Option("header_row") + "."


class Row(NamedTuple):
    """`number` is as a spreadsheet counts."""

    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def width(self) -> int:
        return max(n for n, cell in enumerate(self.cells, 1) if cell)


def find_header(source: str, all_rows: Iterable[Sequence[Any]], given: int | None, is_profile: bool) -> Row:
    texts = (Row(number, [on_one_line(trimmed(cell)) for cell in row]) for number, row in enumerate(all_rows, 1))
    rows = list(islice((row for row in texts if row.number >= (given or 1) and any(row.cells)), SAMPLE_ROWS))
    if given is not None:
        if not rows or rows[0].number != given:
            raise InputError(f"{source}: " + Argument("header_row", given) + " is an empty row. Count the rows from 1.")
        return rows[0]
    if len(rows) < 2:
        raise InputError(f"{source} has no table. It needs a header row and at least one row of values.")
    header = (is_profile and _above_the_times(rows)) or _as_wide_as_the_data(source, rows)
    # Whole numbers may be element indices, so they alone do not make a row data.
    if all(map(is_value, header.filled)) and not all(map(str.isdecimal, header.filled)):
        mend = "Add a row above them that names each column." + OR_SAY_WHICH
        raise InputError(f"{source}, row {header.number}: the values start without a header. " + mend)
    return header


def _above_the_times(rows: list[Row]) -> Row | None:
    """The data are the rows with a time and a value. Of the rows above them, the header names most of their columns."""
    with_time = [(n, row) for row in rows for n, cell in enumerate(row.cells[:SAMPLE_COLUMNS]) if is_time(cell)]
    if not with_time:
        return None
    counts = Counter(n for n, _ in with_time)
    column = min(n for n in counts if 2 * counts[n] >= max(counts.values()))
    timed = [row for n, row in with_time if n == column and any(map(is_value, _others(row, column)))]
    usual_count = Counter(len(row.filled) for row in timed).most_common(1)[0][0] if timed else 0
    numbers = {row.number for row in timed}
    # A title may have a time too, but it is narrower and stands alone.
    in_a_run = {number for number in numbers if {number + 1, number + 2} <= numbers}
    first = next((row for row in timed if len(row.filled) >= usual_count or row.number in in_a_run), None)
    others = [row for row in rows if row.number not in numbers]
    if first is None or len(timed) < sum(row > first and any(map(is_number, row.cells)) for row in others):
        return None
    above = [row for row in others if row < first]
    used = {n for row in (first, timed[-1]) for n, cell in enumerate(row.cells) if cell}

    def fit(row: Row) -> tuple[bool, int, bool]:
        names = {name for n, name in enumerate(row.cells) if name and n in used}
        count = sum(not (UNIT_NAME.fullmatch(name) or DATE_START.match(name)) for name in names)
        is_labelled = 2 * count >= usual_count and _is_labelled(row.cells[column:])
        is_in_last_block = above[-1].number - row.number == len(above) - 1 - above.index(row)
        return is_labelled, count, is_in_last_block

    return max(above, key=fit, default=None)


def _others(row: Row, column: int) -> list[str]:
    return [cell for n, cell in enumerate(row.cells) if cell and n != column]


def _as_wide_as_the_data(source: str, rows: list[Row]) -> Row:
    widths = [row.width for row in rows]
    if all(len(row.filled) == 1 for row in rows) and len(set(widths[1:])) == 1:
        return _above_one_column(source, rows)
    usual = max(Counter(widths).items(), key=lambda item: item[::-1])[0]
    found = next((n for n, width in enumerate(widths) if width >= max(usual, 2)), 0)
    # A title with a delimiter in it is as wide, and a header that lacks a name is narrower.
    for row in rows[:-1][: found + 3]:
        if _is_labelled(row.filled) and 2 * row.width >= usual:
            return row
    is_data = rows[found].cells[0] and any(map(is_value, rows[found].filled))
    return rows[found - 1] if found and is_data and len(rows[found - 1].filled) > 1 else rows[found]


def _above_one_column(source: str, rows: list[Row]) -> Row:
    """Here only an empty row tells a title from a header above a spoilt value."""
    first_value = next((n for n, row in enumerate(rows) if n and is_value(row.filled[0])), 1)
    found = 0
    for n in range(1, first_value):
        if rows[n].number > rows[n - 1].number + 1 or rows[n - 1].filled[0].startswith(("#", "sep=")):
            found = n
    if found < first_value - 1:
        row = rows[found + 1]
        mend = "Correct it or, if it is the header, pass " + Option("header_row", row.number) + "."
        raise InputError(f'{source}, row {row.number}: "{row.filled[0]}" is not a number. ' + mend)
    return rows[found]


def _is_labelled(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(LABEL_HEADER.fullmatch(cells[0])) and not DATE_START.match(cells[1])
