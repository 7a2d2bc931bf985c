"""Periods without dates, which count from 0."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import HOUR_HEADER, LABEL_HEADER, PERIOD_HEADER, is_number, words_of
from gridstudy.files.tables.times.columns import says_ending, texts_of
from gridstudy.files.tables.times.stamps import CLOCK, NOT_A_DATE, seconds_of

DATE_HEADER = re.compile(
    r"(\b|settlement|delivery|trading)date|datum|fecha|time ?stamp|(delivery|trading|operating) day"
)


def period_labels(sheet: Sheet) -> pd.Series | None:
    """The column that counts the periods or gives their times of day, if there is one."""
    for header in sheet.cells:
        if DATE_HEADER.search(words_of(header)):
            _refuse_serial_dates(sheet, texts_of(sheet.cells[header].head(1)))
    first, *others = sheet.cells.columns
    labels = texts_of(sheet.cells[first])
    is_named = any(pattern.fullmatch(first) for pattern in (PERIOD_HEADER, HOUR_HEADER))
    if (
        is_named
        or _are_clocks(labels)
        or (says_ending(first) and re.search("hour|hr|period|time|interval", first.lower()))
    ):
        return labels
    for header in (each for each in others if LABEL_HEADER.fullmatch(each) and PERIOD_HEADER.fullmatch(each)):
        return texts_of(sheet.cells[header])
    # Without labels nothing else would show that a period is missing.
    row_steps = np.diff(labels.index, prepend=sheet.header_row)
    if not others and row_steps.max() > row_steps.min() and is_number(labels.iloc[0]):
        row = labels.index[row_steps.argmax()] - 1
        raise sheet.error(row, first, "a blank is not a number. Fill the gap or delete the row.")
    return None


def check_counts(sheet: Sheet, labels: pd.Series) -> None:
    if _are_clocks(labels):
        sheet.refuse(labels.replace("", None), ~labels.str.fullmatch(CLOCK, case=False), NOT_A_DATE)
        steps_s = seconds_of(labels.str.extract(f"^{CLOCK}$", flags=re.IGNORECASE)).diff().fillna(3600) % 86400
        mend = "is not an hour after the row before. For other steps add the date, as in 2030-01-07 18:15."
        sheet.refuse(labels, steps_s != 3600, mend)
        return
    counts = pd.to_numeric(labels.str.replace(r"[.,]0{1,2}$|[ .,](?=\d{3}$)", "", regex=True), errors="coerce")
    _refuse_serial_dates(sheet, labels)
    sheet.refuse(
        labels.replace("", None),
        counts != np.arange(len(counts)) + (counts.iloc[0] == 1),
        "is not the next period. Count the periods from 0 or 1 without gaps or repeats, "
        "or give dates and times such as 2030-01-07 18:00.",
    )


def _refuse_serial_dates(sheet: Sheet, texts: pd.Series) -> None:
    mend = "is a spreadsheet's number for a date. Format the column as dates, and save the file again."
    sheet.refuse(texts.head(1), texts.head(1).str.fullmatch(r"[3-6]\d{4}([.,]\d+)?"), mend)


def _are_clocks(labels: pd.Series) -> bool:
    return bool(labels.head(3).str.match(r"\d\d?:\d\d").any())
