"""A table's periods, dated or counted, and its rows in their order."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.messages import Option
from gridstudy.files.tables.data_rows import data_rows, rows_with_values
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.times.columns import texts_of, time_columns
from gridstudy.files.tables.times.counted import label_column, refuse_empty_row, step_of_counted
from gridstudy.files.tables.times.formats import with_usual_times
from gridstudy.files.tables.times.instants import instants, zones_that_fit
from gridstudy.files.tables.times.span import Span
from gridstudy.files.tables.times.stamps import DAY, NOT_A_DATE, TICK, Stamps, read_stamps, usual_step
from gridstudy.files.tables.times.steps import first_fault, period_lengths
from gridstudy.files.tables.times.zones import user_zone


@dataclass(frozen=True)
class TimeOptions:
    """What the user says of a table's times. `step_hours` is for a table without dates."""

    day_first: bool | None = None
    timezone: str | None = None
    ending: bool | None = None
    time_format: str | None = None
    step_hours: float | None = None


@dataclass(frozen=True)
class Periods:
    """`headers` are the columns that label the periods. Rows of one period have equal `keys`, where there are any."""

    headers: list[str]
    keys: pd.Series | None
    stamps: Stamps | None = None
    zone: tzinfo | None = None
    step_hours: float | None = None

    @property
    def has_dates(self) -> bool:
        return self.stamps is not None

    def ordered(
        self, sheet: Sheet, rows: pd.Index, is_empty: np.ndarray, span: Span, allows_gaps: bool, allows_any: bool
    ) -> tuple[pd.Index, pd.Series]:
        """Those of the rows that are in the span, by time, and the length of each period under its label.

        Faults outside the span do not count.
        """
        if self.stamps is None:
            hours = step_of_counted(sheet, None if self.keys is None else self.keys[rows], len(rows), self.step_hours)
            return rows, pd.Series(pd.Timedelta(hours=hours), pd.RangeIndex(len(rows)))
        stamps = self.stamps.of(rows)
        times, lengths = _starts_and_lengths(stamps, instants(sheet, stamps, self.zone, is_empty))
        is_inside = span.holds(times, sheet.source)
        # A row without a time counts if its neighbours do. An hour that the clocks skip may have an empty row.
        known = pd.Series(is_inside, dtype=float).where(times.notna())
        is_between = (known.ffill().fillna(not span) * known.bfill().fillna(not span) == 1).to_numpy()
        is_skipped = is_empty & stamps.rows.start.notna().to_numpy() & (times.tz is not None)
        _refuse_timeless(sheet, stamps, times, times.isna() & ((is_between & ~is_skipped) | ~is_inside.any()), is_empty)
        order = np.flatnonzero(is_inside)[np.argsort(times.asi8[is_inside], kind="stable")]
        if (np.diff(order) < 0).any():
            sheet.notes.append(f"{sheet.source}: the rows are sorted by time.")
        stamps, times, lengths = stamps.of(rows[order]), times[order], lengths[order]
        if not allows_any and (fault := first_fault(times, lengths, allows_gaps)):
            hint = _zone_hint(self.stamps.of(rows[is_inside]), is_empty[is_inside]) if times.tz is None else ""
            is_faulty = np.arange(len(times)) == fault.position
            sheet.refuse(stamps.labels, is_faulty, f"{fault.problem} " + (hint or fault.mend))
        _note_doubtful_ends(sheet, stamps, times)
        return stamps.rows.index, pd.Series(lengths, times)


def periods_of(sheet: Sheet, options: TimeOptions) -> tuple[Sheet, Periods]:
    """Also the sheet with only its rows of data."""
    chosen = None
    if options.time_format is not None:
        sheet, chosen = with_usual_times(sheet, options.time_format)
    sample = rows_with_values(sheet)
    if (columns := time_columns(sample, chosen)) is None:
        headers = [] if (header := label_column(sample)) is None else [header]
        sheet = data_rows(sheet, headers).with_named_columns()
        if header is None:
            refuse_empty_row(sheet)
        labels = None if header is None else texts_of(sheet.cells[header])
        return sheet, Periods(headers, labels, step_hours=options.step_hours)
    sheet = data_rows(sheet, columns.keys).with_named_columns()
    if not sheet.cells.index.equals(sample.cells.index):
        columns = time_columns(sheet, chosen) or columns
    stamps = read_stamps(sheet, columns, options.day_first, options.ending)
    if stamps.rows.start.isna().all():
        sheet.refuse(stamps.labels, stamps.rows.start.isna(), NOT_A_DATE)
    keys = stamps.rows.start.astype(str) + stamps.rows["mark"].astype(str)
    return sheet, Periods(columns.headers, keys, stamps, user_zone(options.timezone, sheet.source))


def _starts_and_lengths(stamps: Stamps, times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.TimedeltaIndex]:
    if stamps.columns.counts:
        return times, pd.TimedeltaIndex(stamps.rows.step)
    distinct = times.dropna().unique().sort_values()
    if distinct.empty:
        return times, times - times
    lengths = pd.TimedeltaIndex(pd.Series(period_lengths(distinct, stamps.are_ends), distinct).reindex(times))
    return (times + TICK - lengths if stamps.are_ends else times).rename(None), lengths


def _refuse_timeless(
    sheet: Sheet, stamps: Stamps, times: pd.DatetimeIndex, is_wrong: np.ndarray, is_empty: np.ndarray
) -> None:
    if not is_wrong.any():
        return
    rows, counts = stamps.rows, stamps.columns.counts
    sheet.refuse(stamps.labels, is_wrong & rows.day.isna(), NOT_A_DATE)
    if counts:
        is_beyond = is_wrong & ~(rows.start - rows.day < DAY)
        hint = "" if times.tz or not is_beyond.any() else _zone_hint(stamps, is_empty)
        mend = hint or "Correct it or, if the clocks changed then, check " + Option("timezone") + "."
        what = "hour" if rows.step.min() == DAY / 24 else "period"
        sheet.refuse(counts[0][rows.index].replace("", None), is_beyond, f"is no {what} of a day. " + mend)
    mend = "Check " + Option("timezone") + ", or leave it out if the file ignores the changes."
    sheet.refuse(stamps.labels, is_wrong, f"does not exist in {times.tz}: the clocks skip it. " + mend)


def _zone_hint(stamps: Stamps, is_empty: np.ndarray) -> str:
    if not (zones := zones_that_fit(stamps, is_empty)):
        return ""
    hint = "If the clocks changed here, pass the file's zone, as in " + Option("timezone", zones[0]) + "."
    return hint + f" The changes also fit {listing(zones[1:])}." if len(zones) > 1 else hint


def _note_doubtful_ends(sheet: Sheet, stamps: Stamps, times: pd.DatetimeIndex) -> None:
    clock, step = times.tz_localize(None), usual_step(times)
    is_shifted = clock[0] - clock[0].normalize() == step and clock[-1] == clock[-1].normalize()
    if is_shifted and not stamps.rows.step.any() and len(times) > 2 and stamps.rows.start.iat[0] == clock[0]:
        sheet.notes.append(
            f"{sheet.source} runs from {clock[0]:%H:%M} to midnight, and each time is read as its period's start. "
            "If they are the periods' ends, pass " + Option("ending", True) + "."
        )
