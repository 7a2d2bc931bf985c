"""A table's column of period labels as an index."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import timezone as fixed_zone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import DATE, DATE_PARTS, DATE_START, HOUR_HEADER, PERIOD_HEADER, WEEKDAY, is_number
from gridstudy.files.tables.workbooks import trimmed

CLOCK = (
    r"(?P<hour>[01]?\d|2[0-4])(?::?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
)
OFFSET = r"(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<offset_h>[01]?\d)(?::?(?P<offset_min>[0-5]\d))?)?"
# An interval such as "00:00 - 01:00" counts by its start.
STAMP = re.compile(rf"{WEEKDAY}(?P<date>{DATE}|\d{{8}})(?:(?:[T_]|,?\s+){CLOCK}\s*{OFFSET}(?: - .+)?)?", re.IGNORECASE)
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def split_periods(sheet: Sheet, day_first: bool | None, timezone: str | None) -> tuple[pd.Index, pd.DataFrame]:
    """The index, and the cells that are not period labels."""
    cells = sheet.cells
    labels = _texts(cells.iloc[:, 0])
    is_named = PERIOD_HEADER.fullmatch(cells.columns[0])
    if tuple(header.lower() for header in cells.columns[:3]) == DATE_PARTS:
        labels, cells = labels.str.cat([_texts(cells.iloc[:, n]) for n in (1, 2)], "-"), cells.iloc[:, 2:]
    if labels.head(3).str.match(DATE_START).any() or (is_named and labels.str.fullmatch(r"\d{8}").all()):
        if labels.str.fullmatch(CLOCK, case=False).all():
            return _clock_periods(sheet, labels), cells.iloc[:, 1:]
        clocks = _texts(cells.iloc[:, min(1, cells.shape[1] - 1)])
        days = labels.str.replace(r" 00:00(:00)?$", "", regex=True)
        if clocks.head(3).str.match(r"\d\d?:\d\d").any():
            labels, cells = (days + " " + clocks).rename(labels.name), cells.iloc[:, 1:]
        elif HOUR_HEADER.fullmatch(str(clocks.name)) and cells.shape[1] > 1 and not days.str.contains(":").any():
            labels, cells = (days + " " + _starts_of_hours(sheet, clocks)).rename(labels.name), cells.iloc[:, 1:]
        return _times(sheet, labels, day_first, timezone), cells.iloc[:, 1:]
    if is_named:
        counts = pd.to_numeric(labels.str.replace(r"[.,]0{1,2}$|[ .,](?=\d{3}$)", "", regex=True), errors="coerce")
        serial = "is a spreadsheet's number for a date. Format the column as dates, and save the file again."
        sheet.refuse(labels.head(1), labels.head(1).str.fullmatch(r"[3-6]\d{4}([.,]\d+)?"), serial)
        sheet.refuse(
            labels.replace("", None),
            counts != np.arange(len(counts)) + (counts.iloc[0] == 1),
            "is not the next period. Count the periods from 0 or 1 without gaps or repeats, "
            "or give dates and times such as 2030-01-07 18:00.",
        )
        return pd.RangeIndex(len(cells)), cells.iloc[:, 1:]
    # Without labels nothing else would show that a period is missing.
    row_steps = np.diff(cells.index, prepend=sheet.header_row)
    if cells.shape[1] == 1 and row_steps.max() > row_steps.min() and is_number(labels.iloc[0]):
        row = cells.index[row_steps.argmax()] - 1
        raise sheet.error(row, cells.columns[0], "a blank is not a number. Fill the gap or delete the row.")
    return pd.RangeIndex(len(cells)), cells


def _starts_of_hours(sheet: Sheet, counts: pd.Series) -> pd.Series:
    """Hours of the day that are counted from 0 or from 1, as clock times."""
    hours = pd.to_numeric(counts.str.replace(r"[.,]0+$", "", regex=True), errors="coerce")
    first = 0 if (hours == 0).any() else 1
    write_times = "Write the times instead, like 2030-01-07 18:00."
    sheet.refuse(counts.replace("", None), ~hours.isin(range(first, first + 24)), f"is no hour of a day. {write_times}")
    if first and not (hours == 24).any():
        sheet.refuse(counts, hours.notna(), f"may count the hours from 0 or from 1: no row has 0 or 24. {write_times}")
    return (hours - first).map("{:02.0f}:00".format)


def _texts(cells: pd.Series) -> pd.Series:
    return cells.map(trimmed, na_action="ignore").astype(object).where(cells.notna(), "")


def _seconds(parts: pd.DataFrame) -> pd.Series:
    hour, minute, second = (_floats(parts[name]) for name in ("hour", "minute", "second"))
    hour = hour.where(parts.half.isna(), hour % 12 + 12 * parts.half.isin(["p", "P"]))
    # Excel's times are fractions of a day, and drift by milliseconds when filled down.
    return (3600 * hour + 60 * minute + second).round()


def _floats(texts: pd.Series) -> pd.Series:
    return texts.map(lambda text: float(text.replace(",", ".")), na_action="ignore").astype(float).fillna(0)


def _clock_periods(sheet: Sheet, labels: pd.Series) -> pd.Index:
    steps_s = _seconds(labels.str.extract(f"^{CLOCK}$", flags=re.IGNORECASE)).diff().fillna(3600) % 86400
    sheet.refuse(
        labels,
        steps_s != 3600,
        "is not an hour after the row before. For other steps add the date, as in 2030-01-07 18:15.",
    )
    return pd.RangeIndex(len(labels))


def _times(sheet: Sheet, labels: pd.Series, day_first: bool | None, timezone: str | None) -> pd.DatetimeIndex:
    parts = labels.str.extract(f"^{STAMP.pattern}$", flags=re.IGNORECASE)
    not_a_date = "is not a date and time. Write it like 2030-01-07 18:00, or delete the row."
    sheet.refuse(labels.replace("", None), parts.date.isna(), not_a_date)
    clock = pd.to_timedelta(_seconds(parts), unit="s")
    readings = [
        pd.to_datetime(parts.date.map({text: _date(text, order, day_first is None) for text in {*parts.date}})) + clock
        for order in ((True, False) if day_first is None else (day_first,))
    ]
    fewest_wrong = min(readings, key=lambda times: times.isna().sum())
    sheet.refuse(labels, fewest_wrong.isna(), not_a_date)
    readings = [times for times in readings if times.notna().all()]
    if len(readings) == 2 and not readings[0].equals(readings[1]):
        # Hours that run on over midnight settle it; whole days could as well be months.
        gapless = [times for times in readings if times.diff().abs().max() < DAY]
        if len(gapless) != 1:
            sheet.refuse(
                labels,
                readings[0] != readings[1],
                "may start with the day or the month. Pass day_first=True or day_first=False.",
            )
        readings = gapless
    times = _zoned(sheet, labels, parts, pd.DatetimeIndex(readings[0]).rename(None), timezone)
    _check_steps(sheet, labels, times)
    return times


def _date(text: str, day_first: bool, points_mean_day_first: bool) -> datetime | None:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)))
    order = "%d %m" if day_first or (points_mean_day_first and "." in text) else "%m %d"
    forms = ["%Y %m %d", "%Y%m%d", f"{order} %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]
    if "-" not in text:  # 30-01-07 may just as well start with its year
        forms.append(f"{order} %y")
    for form in forms:
        with suppress(ValueError):
            date = datetime.strptime(words, form)
            return date if pd.Timestamp.min.year < date.year < pd.Timestamp.max.year else None
    return None


def _zoned(
    sheet: Sheet, labels: pd.Series, parts: pd.DataFrame, times: pd.DatetimeIndex, timezone: str | None
) -> pd.DatetimeIndex:
    try:
        zone = None if timezone is None else ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'{sheet.source}: timezone="{timezone}" is unknown. Use a name like "Europe/Berlin".'
        ) from None
    has_offset = parts.utc.notna() | parts.sign.notna()
    if has_offset.any():
        sheet.refuse(labels, ~has_offset, "has no UTC offset, but other rows have. Give all or none an offset.")
        offset_min = (60 * _floats(parts.offset_h) + _floats(parts.offset_min)) * np.where(parts.sign == "-", -1, 1)
        utc = (times - pd.to_timedelta(offset_min.to_numpy(), unit="min")).tz_localize("UTC")
        only_offset = offset_min.iloc[0] if offset_min.nunique() == 1 else 0
        return utc.tz_convert(zone or fixed_zone(timedelta(minutes=only_offset)))
    if zone is None:
        return times
    # Of the hour that the clocks repeat, the first pass is summer time.
    local = times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")
    sheet.refuse(labels, local.isna(), f"does not exist in {timezone}: the clocks skip it. Check timezone=.")
    return local


def _check_steps(sheet: Sheet, labels: pd.Series, times: pd.DatetimeIndex) -> None:
    steps = times[1:] - times[:-1]
    forward = steps[steps > pd.Timedelta(0)]
    usual = forward.to_series().mode()[0] if len(forward) else HOUR
    if (steps == usual).all():
        return
    position = (steps != usual).argmax()
    step = steps[position]
    if times[position + 1] in times[: position + 1]:
        fault = "is repeated. Keep one row for each period."
    elif step < pd.Timedelta(0):
        fault = "is earlier than the row before. Sort the rows by time."
    else:
        fault = (
            f"is {step / HOUR:g} h after the row before, but the step is {usual / HOUR:g} h. "
            "Fill the gap or make the steps even."
        )
    if times.tz is None and abs(step - usual) == HOUR:
        fault += ' If the clocks changed here, pass the zone, as in timezone="Europe/Berlin".'
    sheet.refuse(labels, np.arange(len(labels)) == position + 1, fault)
