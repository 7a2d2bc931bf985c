"""Times on the wall clock as instants, through the changes of the clocks."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.times.stamps import DAY, HOUR, Stamps
from gridstudy.files.tables.times.steps import steps_of
from gridstudy.files.tables.times.zones import REGION_OF, REGIONS, offset_of, zones_named


def instants(sheet: Sheet, stamps: Stamps, given: tzinfo | None, is_empty: np.ndarray) -> pd.DatetimeIndex:
    """Each row's start, or NaT. The zone that the file names counts, and the result is shown in the `given` one."""
    readings = list(_readings(sheet, stamps, given))
    times = min(readings, key=lambda reading: _faults(reading, is_empty))
    if times.tz is None:
        return times
    others = (zone for header in stamps.columns.headers for zone in zones_named(header)[:1])
    local = next((zone for zone in others if isinstance(zone, ZoneInfo)), None) if times.tz is UTC else None
    return times.tz_convert(given or local or times.tz).rename(None)


def zones_that_fit(stamps: Stamps, is_empty: np.ndarray) -> list[str]:
    """Some whose clock changes would make the steps even, as examples for a message."""
    if not _faults(pd.DatetimeIndex(_on_the_clock(stamps)), is_empty):
        return []
    fitting = (name for name in REGIONS for times in _in_zone(stamps, ZoneInfo(name)) if not _faults(times, is_empty))
    return list(dict.fromkeys(fitting))


def _readings(sheet: Sheet, stamps: Stamps, given: tzinfo | None) -> Iterator[pd.DatetimeIndex]:
    """The likeliest first."""
    rows = stamps.rows
    marks = rows["mark"][rows.start.notna()]
    zones = zones_named(stamps.columns.title, given)
    if len(marks) and marks.notna().all():
        if (by_offset := _by_offsets(rows, given)) is not None:
            yield by_offset
        zones = zones_named(" ".join(marks.unique()), given)
        if by_offset is not None:
            zones = [zone for zone in zones if isinstance(zone, ZoneInfo)]
    elif marks.notna().any() and not zones:
        # Some files mark only the rows around a change of the clocks.
        if not marks.dropna().str.upper().isin(REGION_OF.keys() - {"GMT"}).all():
            mend = "has no UTC offset, but other rows have. Give all or none an offset."
            sheet.refuse(stamps.labels, rows["mark"].isna() & rows.start.notna(), mend)
        zones = [ZoneInfo(REGION_OF[marks.dropna().iat[0].upper()])]
    elif not zones and given is None:
        yield pd.DatetimeIndex(_on_the_clock(stamps)).rename(None)
    elif not zones and given is not None:
        zones = [given]
    for zone in zones:
        yield from _in_zone(stamps, zone)


def _by_offsets(rows: pd.DataFrame, given: tzinfo | None) -> pd.DatetimeIndex | None:
    offset_by_mark = {mark: offset_of(mark.upper(), given) for mark in rows["mark"].dropna().unique()}
    if None in offset_by_mark.values():
        return None
    starts = pd.DatetimeIndex(rows.start)
    utc = (starts - pd.TimedeltaIndex(rows["mark"].map(offset_by_mark))).tz_localize(UTC)
    if region := REGION_OF.get(next(iter(offset_by_mark)).upper().replace("GMT", "UTC")):
        local = utc.tz_convert(ZoneInfo(region))
        # A period may start on the other side of a change than its end, which has the mark.
        if (local.tz_localize(None) == starts).mean() > 0.9:
            return local
    first, *others = {*offset_by_mark.values()}
    return utc if others or not first else utc.tz_convert(timezone(first))


def _in_zone(stamps: Stamps, zone: tzinfo) -> Iterator[pd.DatetimeIndex]:
    """Files count a short or long day's periods straight through, or name each by the clock at its start or end."""
    rows = stamps.rows
    if stamps.columns.counts:
        days = pd.DatetimeIndex(rows.day)
        midnight, next_midnight = (
            each.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
            for each in (days, days + DAY)
        )
        counted = midnight + pd.TimedeltaIndex(rows.start - rows.day)
        yield counted.where(counted < next_midnight)
    by_start = _localized(_on_the_clock(stamps), zone)
    if not (steps := pd.TimedeltaIndex(rows.step)).any():
        yield by_start
        return
    by_end = _localized(_on_the_clock(stamps) + rows.step, zone) - steps
    # The end of the hour before a change has two names, and a file may use one in spring and the other in autumn.
    for first, other in ((by_start, by_end), (by_end, by_start)):
        yield first.where(first.notna() | other.isin(first), other)


def _on_the_clock(stamps: Stamps) -> pd.Series:
    """No clock shows a day's 25th hour."""
    rows = stamps.rows
    return rows.start.where(rows.start - rows.day < DAY) if stamps.columns.counts else rows.start


def _localized(times: pd.Series, zone: tzinfo) -> pd.DatetimeIndex:
    steps = times.diff()
    is_newest_first = (steps < 0 * HOUR).sum() > (steps > 0 * HOUR).sum()
    # Of the hour that the clocks repeat, the first pass is summer time.
    is_summer = ~times.duplicated(keep="last" if is_newest_first else "first").to_numpy()
    return pd.DatetimeIndex(times).tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")


def _faults(times: pd.DatetimeIndex, is_empty: np.ndarray) -> int:
    known = times.dropna().unique().sort_values()
    out_of_step = known[1:] - known[:-1] != steps_of(known)[:-1]
    return int((times.isna() & ~is_empty).sum() + times.dropna().duplicated().sum() + out_of_step.sum())
