"""Dates and times as text, read as times on the wall clock."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from gridstudy.files.messages import Option
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import DATE, THEN, WEEKDAY, words_of
from gridstudy.files.tables.times.columns import TimeColumns, counts_hours
from gridstudy.files.tables.times.zones import OFFSET_HOURS

CLOCK = (
    r"(?P<hour>[01]?\d|2[0-4])(?:[AB](?=:))?(?:[:.h時时시]? ?(?P<minute>[0-5]\d)"
    r"(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?[時时시分분]?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
)
MARK = rf"\(?(?P<mark>(?:Z|UTC|GMT)?[-+][01]?\d(?::?[0-5]\d)?|{'|'.join(OFFSET_HOURS)})\)?"
# The order of the rows tells the two passes of a repeated hour apart, however the second is flagged.
REPEAT_FLAG = r"DST|[AX*]"
STAMP = re.compile(
    rf"^{WEEKDAY}(?P<date>{DATE}|\d{{8}})\.?(?:{THEN}{CLOCK}\s*(?:{MARK}|{REPEAT_FLAG})?"
    r"(?P<end>(?: ->? | ?[\u2013~\uff5e] ?| to |/(?=\d{4})).+)?)?$",
    re.IGNORECASE,
)
TICK, HOUR, DAY = pd.Timedelta(seconds=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)
PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)
SAY_FORMAT = "say how the times are written with " + Option("time_format") + "."
NOT_A_DATE = "is not a date and time. Write it like 2030-01-07 18:00, delete the row, or " + SAY_FORMAT


@dataclass(frozen=True)
class Stamps:
    """`rows` has each row's `day`, its `start` on the wall clock, its zone's `mark`, and its `label` for messages.

    `start` is NaT where the label is no time. A counted period's `step` is its length. A period that is labelled by
    its end has a step of one second for now: its start needs the period before, which the wall clock may not show.
    """

    rows: pd.DataFrame
    columns: TimeColumns

    @property
    def are_ends(self) -> bool:
        return self.columns.is_ending and not self.columns.counts

    def of(self, rows: pd.Index) -> Stamps:
        return replace(self, rows=self.rows.loc[rows])

    @property
    def labels(self) -> pd.Series:
        return self.rows.label.replace("", None).rename(self.columns.labels.name)


def read_stamps(sheet: Sheet, columns: TimeColumns, day_first: bool | None, ending: bool | None) -> Stamps:
    labels = _without_interval_ends(columns.labels)
    codes, distinct = pd.factorize(labels)
    parts = pd.Series(distinct, dtype=object).str.extract(STAMP)
    parts = parts.assign(seconds=seconds_of(parts)).iloc[codes].set_axis(labels.index)
    is_interval = parts.end.notna().any() or labels is not columns.labels
    is_ending = not is_interval and (columns.is_ending if ending is None else ending)
    clock, shown = pd.to_timedelta(parts.seconds, unit="s"), columns.labels
    if columns.counts:
        numbers = [_count_of(cells) for cells in columns.counts]
        days = _days(sheet, labels, parts.date, pd.to_timedelta(numbers[0], unit="min"), day_first)
        clock, step = _counted(sheet, columns.counts, numbers, days, is_ending)
        shown = shown.str.cat(columns.counts, " ")
    else:
        days, step = _days(sheet, labels, parts.date, clock, day_first), TICK * int(is_ending)
        clock = _with_days_ends(days, clock) - step
    days = _in_one_year(sheet, days)
    marks = (parts.mark if columns.marks is None else columns.marks.replace("", None)).astype(object)
    rows = pd.DataFrame({"day": days, "start": days + clock, "step": step, "mark": marks, "label": shown})
    return Stamps(rows, replace(columns, is_ending=is_ending))


def usual_step(times: pd.DatetimeIndex) -> pd.Timedelta:
    steps, counts = np.unique(np.diff(np.unique(times.asi8)), return_counts=True)
    return pd.Timedelta(steps[counts.argmax()], times.unit) if len(steps) else HOUR


def seconds_of(parts: pd.DataFrame) -> pd.Series:
    hour, minute, second = (
        parts[name].map(lambda text: float(text.replace(",", ".")), na_action="ignore").astype(float).fillna(0)
        for name in ("hour", "minute", "second")
    )
    hour = hour.where(parts.half.isna(), hour % 12 + 12 * parts.half.isin(["p", "P"]))
    # Excel's times are fractions of a day, and drift by milliseconds when filled down.
    return (3600 * hour + 60 * minute + second).round()


def _without_interval_ends(labels: pd.Series) -> pd.Series:
    """In `01:00-02:00` the second time is an offset from UTC if it stays the same, and else the period's end."""
    pattern = r"(?<=:\d\d) ?-(\d\d?:\d\d)$"
    is_interval = labels.drop_duplicates().head(200).str.extract(pattern)[0].nunique() > 2
    return labels.str.replace(pattern, "", regex=True) if is_interval else labels


def _with_days_ends(days: pd.Series, clock: pd.Series) -> pd.Series:
    """Some files write 24:00 as 00:00 of the same day. Each midnight then comes after that day's last hour."""
    is_new = (days + clock).diff() != 0 * HOUR
    own_days, own_clock = days[is_new], clock[is_new]
    for way in (1, -1):
        is_late = (own_days.shift(way) == own_days) & (own_clock.shift(way) > 22 * HOUR)
        if (is_late & ~(own_clock.shift(2 * way) > own_clock.shift(way)))[own_clock == 0 * HOUR].all():
            return clock.mask((clock == 0 * HOUR) & (len(own_clock) > 2), DAY)
    return clock


def _count_of(cells: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(cells.str.replace(rf"([.,]0+)? ?({REPEAT_FLAG})?$", "", regex=True), errors="coerce")
    return numbers.where(numbers.isin(range(PERIODS_IN_A_DAY[-1] + 13))).astype(float)


def _counted(
    sheet: Sheet, counts: list[pd.Series], all_numbers: list[pd.Series], days: pd.Series, is_ending: bool
) -> tuple[pd.Series, pd.Series | pd.Timedelta]:
    """The time from midnight to the start of each counted period, and its length."""
    numbers, *within = all_numbers
    words, write_times = words_of(str(counts[0].name)), "Write the times instead, like 2030-01-07 18:00."
    per_day = pd.Series(24, days.index) if counts_hours(words) else _periods_in_a_day(numbers, days, words)
    first = 1 if is_ending or not (numbers == 0).any() else 0
    if first and per_day.max() == 24 and not is_ending and numbers.max() < 24 and len(numbers) < 23:
        if re.search("begin|start|hb", words):
            first = 0
        else:
            doubt = f"may count the hours from 0 or from 1: no row has 0 or 24. {write_times}"
            sheet.refuse(counts[0], numbers.notna(), doubt)
    clock, step = (numbers - first) * (DAY / per_day), DAY / per_day
    for part, cells in zip(within, counts[1:], strict=True):
        if "minute" in str(cells.name).lower():
            clock += pd.to_timedelta(part.where(part.between(0, 60)), unit="min")
            step = usual_step(pd.DatetimeIndex(pd.Timestamp(0) + clock.dropna()))
        elif part.max() in (2, 4, 6, 12):
            step = HOUR / part.max()
            clock += (part.where(part >= 1) - 1) * step
    return clock, step


def _periods_in_a_day(numbers: pd.Series, days: pd.Series, header_words: str) -> pd.Series:
    """Each day's highest number tells, since a market may go from hours to quarter hours. A change of the clocks
    adds an hour or takes one. A day that is cut short has the periods of the others."""
    fewest = 48 if "settlement" in header_words or header_words == "sp" else 24
    counts = [count for count in PERIODS_IN_A_DAY if count >= fewest]
    most = numbers.groupby(days).max()
    own = most.map(lambda number: next((count for count in counts if not number > count + count / 24), counts[-1]))
    is_whole = (most >= own - own / 24 - 1) & ~((own < own.shift()) & (own != own.shift(-1)))
    per_day = np.maximum(own, own.where(is_whole).ffill().bfill().fillna(own.max()))
    return days.map(per_day).fillna(fewest)


def _in_one_year(sheet: Sheet, days: pd.Series) -> pd.Series:
    """A typical year takes each month from another real one."""
    own = pd.DatetimeIndex(days.dropna().unique())
    if own.empty or own.year.nunique() < 3 or ((own.month == 2) & (own.day == 29)).any():
        return days
    year = own[0].year + own[0].is_leap_year
    moved = pd.DatetimeIndex([day.replace(year=year) for day in own])
    if not moved.equals(pd.date_range(moved[0], periods=len(own))):
        return days
    sheet.notes.append(f"{sheet.source} is a typical year, whose months come from several. All are put in {year}.")
    return days.map(pd.Series(moved, own))


def date_readings(dates: pd.Series, day_first: bool | None) -> list[pd.Series]:
    """The days, with NaT where a text is none. There are two readings if day and month fit as well either way round."""
    readings = [
        pd.to_datetime(dates.map({text: _date(text, order, day_first is None) for text in {*dates.dropna()}}))
        for order in ((True, False) if day_first is None else (day_first,))
    ]
    fewest_wrong = min(days.isna().sum() for days in readings)
    readings = [days for days in readings if days.isna().sum() == fewest_wrong]
    return readings[:1] if readings[0].equals(readings[-1]) else readings


def _days(sheet: Sheet, labels: pd.Series, dates: pd.Series, clock: pd.Series, day_first: bool | None) -> pd.Series:
    if len(readings := date_readings(dates, day_first)) == 1:
        return readings[0]
    # Hours that run on over midnight settle it; whole days could as well be months.
    gapless = [days for days in readings if (days + clock).dropna().sort_values().diff().max() < DAY]
    if len(gapless) != 1:
        doubt = "may start with the day or the month. "
        mend = "Pass " + Option("day_first", True) + " or " + Option("day_first", False) + "."
        sheet.refuse(labels, (readings[0] != readings[1]) & dates.notna(), doubt + mend)
    return gapless[0]


def _date(text: str, day_first: bool, points_mean_day_first: bool) -> datetime | None:
    words = " ".join(re.findall(r"\d+|[A-Za-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)))
    order = "%d %m" if day_first or (points_mean_day_first and "." in text) else "%m %d"
    forms = ["%Y %m %d", "%Y%m%d", f"{order} %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]
    if "-" not in text:  # 30-01-07 may just as well start with its year
        forms.append(f"{order} %y")
    for form in forms:
        with suppress(ValueError):
            date = datetime.strptime(words, form)
            # pandas cannot hold a longer span of time.
            return date if 1900 <= date.year < 2190 else None
    return None
