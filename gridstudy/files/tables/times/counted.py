"""Periods without dates, which count from 0."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import HOUR_HEADER, LABEL_HEADER, PERIOD_HEADER, is_number, words_of
from gridstudy.files.tables.times.columns import CLOCK_START, clock_columns, says_ending, texts_of
from gridstudy.files.tables.times.stamps import CLOCK, NOT_A_DATE, PERIODS_IN_A_DAY, SAY_FORMAT, seconds_of

DATE_HEADER = re.compile(
    r"(\b|settlement|delivery|trading)date|datum|fecha|time ?stamp|(delivery|trading|operating) day"
)


def label_column(sheet: Sheet) -> str | None:
    """The column that gives the periods' times of day or counts them, if there is one."""
    for header in sheet.cells:
        if DATE_HEADER.search(words_of(header)):
            _refuse_serial_dates(sheet, texts_of(sheet.cells[header].head(1)))
    first, *others = sheet.cells.columns
    is_named = any(pattern.fullmatch(first) for pattern in (PERIOD_HEADER, HOUR_HEADER))
    is_ending = says_ending(first) and re.search("hour|hr|period|time|interval", first.lower())
    is_label = is_named or is_ending or _are_clocks(texts_of(sheet.cells[first].head(3)))
    named = [each for each in others if LABEL_HEADER.fullmatch(each) and PERIOD_HEADER.fullmatch(each)]
    return next(iter([*clock_columns(sheet.cells), *[first] * bool(is_label), *named]), None)


def refuse_empty_row(sheet: Sheet) -> None:
    """In a single column, nothing else would show that a period is missing."""
    values = texts_of(sheet.cells.iloc[:, 0])
    row_steps = np.diff(values.index, prepend=sheet.header_row)
    if sheet.cells.shape[1] == 1 and row_steps.max() > row_steps.min() and is_number(values.iloc[0]):
        row = values.index[row_steps.argmax()] - 1
        raise sheet.error(row, str(values.name), "a blank is not a number. Fill the gap or delete the row.")


def step_of_counted(sheet: Sheet, labels: pd.Series | None, count: int, given_hours: float | None) -> float:
    """The periods' length in hours, once their labels are checked."""
    if labels is not None and _are_clocks(labels):
        step_hours = _step_of_clocks(sheet, labels)
        if step_hours != 1:
            sheet.notes.append(f"{sheet.source} has no dates. Its times of day give steps of {step_hours:.4g} h.")
        return (given_hours or 1.0) if step_hours == 1 else step_hours
    if labels is not None:
        _check_numbers(sheet, labels)
    if given_hours is None and any(count in (each, 365 * each, 366 * each) for each in PERIODS_IN_A_DAY[1:]):
        sheet.notes.append(
            f"{sheet.source} has no dates, so each of its {count:,} periods counts as an hour unless the study has "
            "step_hours. If a column does hold its times, " + SAY_FORMAT
        )
    return given_hours or 1.0


def _step_of_clocks(sheet: Sheet, labels: pd.Series) -> float:
    parts = labels.str.extract(rf"^{CLOCK}(?: ?[-\u2013] ?\d\d?:\d\d)?$", flags=re.IGNORECASE)
    sheet.refuse(labels.replace("", None), parts.hour.isna(), NOT_A_DATE)
    steps_s = seconds_of(parts).diff() % 86400
    usual_s = next(iter(steps_s[steps_s.between(1, 3600)].mode()), 3600)
    mend = "Correct it or, for other steps, add the date, as in 2030-01-07 18:15."
    problem = f"is not {usual_s / 60:g} min after the row before. "
    sheet.refuse(labels, steps_s.notna() & (steps_s != usual_s), problem + mend)
    return usual_s / 3600


def _check_numbers(sheet: Sheet, labels: pd.Series) -> None:
    counts = pd.to_numeric(labels.str.replace(r"[.,]0{1,2}$|[ .,](?=\d{3}$)", "", regex=True), errors="coerce")
    _refuse_serial_dates(sheet, labels)
    sheet.refuse(
        labels.replace("", None),
        counts != np.arange(len(counts)) + (counts.iloc[0] == 1),
        "is not the next period. Count the periods from 0 or 1 without gaps or repeats, "
        "give dates and times such as 2030-01-07 18:00, or " + SAY_FORMAT,
    )


def _refuse_serial_dates(sheet: Sheet, texts: pd.Series) -> None:
    mend = "is a spreadsheet's number for a date. Format the column as dates, and save the file again."
    sheet.refuse(texts.head(1), texts.head(1).str.fullmatch(r"[3-6]\d{4}([.,]\d+)?"), mend)


def _are_clocks(labels: pd.Series) -> bool:
    return bool(labels.head(3).str.match(CLOCK_START).any())
