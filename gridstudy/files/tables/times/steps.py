"""Even steps: checked, or made by resampling and filling."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.limits import MOST_IN_SOLVE
from gridstudy.base.messages import Argument
from gridstudy.base.wording import listing, period_name
from gridstudy.files.messages import Option
from gridstudy.files.tables.times.stamps import DAY, HOUR, SAY_FORMAT, usual_step

# So many equal distances in a row are a step of the file, and no gaps.
SAME_STEPS_IN_A_ROW = 4
# A distance of this many steps has a reading missing.
GAP_STEPS = 1.5
FILL_ADVICE = "pass " + Option("fill", True) + " to interpolate."


class Fault(NamedTuple):
    """The position of a time that is out of step, what is wrong with it, and how to mend that."""

    position: int
    problem: str
    mend: str


def step_text(step: pd.Timedelta) -> str:
    return f"{step / HOUR:g} h" if step >= HOUR else f"{step / HOUR * 60:g} min"


def step_of(resample: str | timedelta, source: str) -> pd.Timedelta:
    try:
        has_unit = isinstance(resample, timedelta) or re.search(r"(?!M[ES]?$)(?<![a-zA-Z])[a-zA-Z]", resample)
        step = pd.Timedelta(re.sub(r"^(?=\D)", "1", resample.lower()) if isinstance(resample, str) else resample)
        if has_unit and step >= pd.Timedelta(seconds=1):
            return step
    except (ValueError, TypeError, OverflowError):
        pass
    given = Argument("resample", str(resample))
    raise InputError(f"{source}: " + given + ' is no length of time. Write it like "15min" or "1h".')


def first_fault(times: pd.DatetimeIndex, lengths: pd.TimedeltaIndex, allows_gaps: bool) -> Fault | None:
    """Of times that are sorted. With `allows_gaps`, a step may change to a multiple of the usual one."""
    steps, usual = times[1:] - times[:-1], usual_step(times)
    is_multiple = (steps > usual) & (steps % usual == 0 * HOUR)
    if not (is_wrong := (steps != usual) & ~(is_multiple & allows_gaps)).any():
        return None
    position = int(is_wrong.argmax())
    evenly = "pass " + Option("resample", step_text(usual)) + " for the mean in each step."
    if not steps[position] and times.duplicated().mean() > 0.4 and len(times) > 3:
        mend = "Add a column of times or of names that tells the rows apart, or " + SAY_FORMAT
        return Fault(position + 1, "is repeated, as most are.", mend)
    if not steps[position]:
        return Fault(position + 1, "is repeated.", "Keep one row for each period, or " + evenly)
    problem = f"is {step_text(steps[position])} after the row before, but the step is {step_text(usual)}."
    is_gap = is_multiple[position] and steps[position] > lengths[position]
    mend = "Fill the gap, or " + FILL_ADVICE if is_gap else "Make the steps even, or " + evenly
    return Fault(position + 1, problem, mend)


def steps_of(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """The step that the file keeps at each of these distinct, sorted times."""
    if len(times) < 2:
        return pd.TimedeltaIndex([HOUR] * len(times))
    distances, usual = pd.Series(times[1:] - times[:-1]), usual_step(times)
    run = (distances != distances.shift()).cumsum()
    in_a_row, is_at_an_end = run.groupby(run).transform("size"), run.isin([run.iat[0], run.iat[-1]])
    # A shorter run is a step too, unless a reading that is missing here and there would explain it.
    is_long = distances > 2 * usual
    is_step = (in_a_row >= SAME_STEPS_IN_A_ROW) | (distances == usual) | ((in_a_row > 1) & (is_at_an_end | is_long))
    is_step |= is_at_an_end & is_long & (distances == HOUR)
    before, after = distances.where(is_step).ffill(), distances.where(is_step).bfill()
    is_between = distances.between(after, before) | distances.between(before, after)
    steps = distances.where(is_between & (in_a_row > 1), before.fillna(after))
    return pd.TimedeltaIndex(pd.concat([steps, steps.tail(1)]))


def period_lengths(times: pd.DatetimeIndex, are_ends: bool) -> pd.TimedeltaIndex:
    """Of sorted times. Each period reaches to its neighbour, unless readings are missing between them."""
    if are_ends:
        # The same rule, with time running backwards.
        return period_lengths(times[-1] + (times[-1] - times)[::-1], False)[::-1]
    distinct = times.unique()
    steps = steps_of(distinct)
    distances = (distinct[1:] - distinct[:-1]).append(steps[-1:])
    return distances.where(distances < GAP_STEPS * steps, steps)[distinct.get_indexer(times)]


def notes_on_steps(times: pd.DatetimeIndex, lengths: pd.TimedeltaIndex, source: str) -> list[str]:
    """For periods that are resampled."""
    notes, steps = [], pd.Series(steps_of(times), times)
    if len(changes := steps[steps != steps.shift()]) > 1:
        stretches = listing(f"{step_text(step)} from {period_name(time)}" for time, step in changes.items())
        notes.append(f"{source} changes its step: {stretches}.")
    if len(gaps := (times + lengths)[:-1].difference(times)):
        notes.append(f"{source} has gaps, {len(gaps):,} in all. The first is at {period_name(gaps[0])}.")
    return notes


def grid_of(first: pd.Timestamp, last: pd.Timestamp, step: pd.Timedelta, width: int, source: str) -> pd.DatetimeIndex:
    if (count := (last - first) // step + 1) * width > MOST_IN_SOLVE:
        mend = "Check those dates, or pick a range with " + Option("start") + " and " + Option("end") + "."
        raise InputError(
            f"{source} would have {count:,} periods from {period_name(first)} to {period_name(last)}. " + mend,
            code=ErrorCode.TOO_LARGE,
        )
    return pd.DatetimeIndex(pd.date_range(first, periods=count, freq=step), freq=None)


def resampled(table: pd.DataFrame, lengths: pd.TimedeltaIndex, step: pd.Timedelta, source: str) -> pd.DataFrame:
    """The mean over time in each step. A reading holds for its length or until the next; a step with none is NaN."""
    times = table.index
    ends = times + lengths
    on_the_clock = times[0].tz_localize(None)
    first = times[0] - (on_the_clock - on_the_clock.floor(min(step, DAY)))
    grid = grid_of(first, ends[-1] - pd.Timedelta(1), step, table.shape[1], source)
    cuts = np.unique(np.r_[times.asi8, ends.asi8, grid.asi8])
    row = np.searchsorted(times.asi8, cuts[:-1], "right") - 1
    weights = np.diff(cuts) / step.value * ((row >= 0) & (cuts[:-1] < ends.asi8[row]))
    values, starts = table.to_numpy(float)[row], np.searchsorted(cuts, grid.asi8)
    sums, covered = (
        np.add.reduceat(each * weights[:, None], starts) for each in (np.nan_to_num(values), ~np.isnan(values))
    )
    return pd.DataFrame(sums / np.where(covered > 0, covered, np.nan), grid, table.columns)


def filled(table: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[str]]:
    """By straight lines, and at either end by the nearest value."""
    is_gap = table.isna().to_numpy()
    if not is_gap.any():
        return table, []
    for name in table.columns[is_gap.all(axis=0)]:
        mend = "Leave it out with " + Option("columns") + "."
        raise InputError(f'{source}, column "{name}" has no value to fill its gaps from. ' + mend)
    missing = np.cumsum(is_gap, axis=0)
    lengths = missing - np.maximum.accumulate(missing * ~is_gap, axis=0)
    last, longest = int(lengths.max(axis=1).argmax()), int(lengths.max())
    note = (
        f"{source}: missing values are filled by interpolation, {is_gap.sum():,} in all. The longest gap is "
        f"{longest:,} period{'s' * (longest > 1)}, from {period_name(table.index[last - longest + 1])}."
    )
    return table.interpolate(limit_direction="both"), [note]
