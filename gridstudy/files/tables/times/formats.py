"""Times in the format that the user gives, rewritten in the usual one."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Argument
from gridstudy.files.tables.data_rows import data_rows, rows_with_values
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.times.columns import SAMPLE_CELLS, texts_of

EXAMPLE = '"%d.%m.%Y %H:%M"'


def with_usual_times(sheet: Sheet, time_format: str) -> tuple[Sheet, str]:
    """The data with their times in one column, and its header. A format with spaces may span several columns."""
    given = Argument("time_format", time_format)
    if not isinstance(time_format, str) or "%" not in time_format:
        raise InputError(f"{sheet.source}: " + given + f" has no code such as %H. Write it like {EXAMPLE}.")
    sample = rows_with_values(sheet).cells.head(SAMPLE_CELLS)
    widths, everything = range(1, time_format.count(" ") + 2), list(sample)
    choices = [everything[n : n + width] for width in widths for n in range(len(everything) - width + 1)]
    fitting = (each for each in choices if _rewritten(sample[each], time_format).notna().mean() >= 0.5)
    if (headers := next(fitting, None)) is None:
        first_row = ", ".join(f'"{text}"' for text in texts_of(sample.iloc[0, :4]))
        raise InputError(
            f"{sheet.source}: no column fits " + given + f". Row {sample.index[0]} starts with {first_row}. "
            f"Use the codes of Python's strptime, as in {EXAMPLE}."
        )
    header, labels = " ".join(headers), _joined(sheet.cells[headers])
    times = _rewritten(sheet.cells[headers], time_format)
    cells = sheet.cells.drop(columns=headers)
    cells.insert(everything.index(headers[0]), header, times.fillna(labels).replace("", None))
    sheet = data_rows(replace(sheet, cells=cells), [header])
    labels, times = labels[sheet.cells.index].rename(header), times[sheet.cells.index]
    sheet.refuse(labels, times.isna() & (labels != ""), "does not fit " + given + ". Correct it, or delete the row.")
    if _has_date(time_format) and not re.search("%[YyGcx]", time_format):
        sheet.notes.append(f"{sheet.source}: its times have no year, and are put in 1900.")
    return sheet, header


def _joined(cells: pd.DataFrame) -> pd.Series:
    first, *others = (texts_of(column) for _, column in cells.items())
    return (first.str.cat(others, " ") if others else first).str.strip()


def _rewritten(cells: pd.DataFrame, time_format: str) -> pd.Series:
    """None where a row does not fit. A workbook's own dates have no format."""
    labels = _joined(cells)
    own: pd.Series[Any] = cells.iloc[:, 0].map(lambda cell: isinstance(cell, date | time) and cells.shape[1] == 1)
    return labels.map({text: _usual(text, time_format) for text in labels[~own].unique()}).mask(own, labels)


def _usual(text: str, time_format: str) -> str | None:
    has_clock = re.search("%[HIcX]", time_format)
    usual = " ".join(["%Y-%m-%d"] * _has_date(time_format) + ["%H:%M:%S%z"] * bool(has_clock))
    # strptime has no hour 24, so that is tried as plain text.
    for reading, writing in ((time_format, usual), (time_format.replace("%H", "24"), usual.replace("%H", "24"))):
        with suppress(ValueError, re.error):
            return datetime.strptime(text, reading).strftime(writing)
    return None


def _has_date(time_format: str) -> bool:
    return bool(re.search("%[djmbBcxYyG]", time_format))
