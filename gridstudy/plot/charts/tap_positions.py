"""The positions of taps and shunts through the horizon."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator

from gridstudy.base.wording import counted
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.plot import style
from gridstudy.plot.arguments import Result, wrong_kind
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.lettering import shortened_apart, write
from gridstudy.plot.loadings import convergence_notes, failed_periods, highest, lowest
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification

TITLE = "Tap positions and shunt steps"
STRIPS_AT_MOST = 4
ROWS_AT_MOST = 40
LEAST_ROW_PT = 8
HOW_TO_MOVE = "Make them controllable for secure or redispatch, or run the net's controllers with run_control=True."


class Course(NamedTuple):
    """The positions of one tap or shunt, NaN in a period without a result."""

    name: str
    is_tap: bool
    is_controllable: bool
    positions: np.ndarray
    initial: float
    neutral: float
    limits: np.ndarray

    @property
    def steps(self) -> float:
        known = np.append(self.initial, self.positions)
        return round(float(np.abs(np.diff(known[np.isfinite(known)])).sum()), 1)

    @property
    def summary(self) -> str:
        """`12 steps, at -2 to 1 (range -9 to 9)`."""
        used = dict.fromkeys(f"{round(float(end(self.positions)), 1) + 0:g}" for end in (lowest, highest))
        reach = " (range {:g} to {:g})".format(*self.limits) if np.isfinite(self.limits).all() else ""
        return f"{self.steps:,.10g} step{'s' * (self.steps != 1)}, at {' to '.join(used)}{reach}"


def taps(result: Schedule | Verification, *, ax: Axes | None = None) -> Axes:
    """The position in each period of the taps and shunts that move or are `controllable`, those that step most first.

    A few get a strip each, and many get a row of colours each. Steps are counted from the position in the net.
    """
    if not isinstance(result, Schedule | Verification):
        raise wrong_kind("result", result, "a Schedule, or the Verification of verify(..., run_control=True)")
    courses, failed, notes = list(tap_courses(result)), failed_periods(result), convergence_notes(result)
    active = sorted((each for each in courses if each.steps or each.is_controllable), key=lambda each: -each.steps)
    if failed.all() or not active:
        why = ["No tap or shunt moves.", HOW_TO_MOVE] if courses else ["The net has no tap or shunt that can move."]
        return style.say_empty(style.axes_for(ax), TITLE, notes if failed.all() else why + notes, "steps")

    time, steps = TimeAxis(result.study), sum(each.steps for each in active)
    notes.insert(0, f"{steps:,.10g} step{'s' * (steps != 1)} in all, counted from the positions in the net.")
    if fixed := len(courses) - len(active):
        notes.append(counted(fixed, "other never moves and is not shown.", "others never move and are not shown."))
    if len(active) <= STRIPS_AT_MOST:
        ax = style.axes_for(ax, (9, style.height_for_panels_in(len(active))))
        entries = _draw_strips(ax, time, active)
        style.add_legend(ax, entries + time.hatch_failed(ax, failed))
        notes += time.notes("range and the mean", "Each mark")
    else:
        ax = style.axes_for(ax, (10, style.height_for_rows_in(min(len(active), ROWS_AT_MOST)) + 0.4), grid=None)
        notes += _draw_rows(ax, time, active) + time.notes("mean", "Each cell")
        time.hatch_failed(ax, failed)
    time.label(ax)
    style.add_heading(ax, TITLE, notes)
    return ax


def tap_courses(result: Result) -> Iterator[Course]:
    inputs = result.study.inputs
    # The check of a schedule has the schedule's positions only among its set points.
    setpoints = result.replay.inputs if isinstance(result, Verification) and result.replay else inputs
    for table in stepped_tables(inputs):
        key = table.element, table.column
        positions = result[key].to_numpy(dtype=float) if key in result else setpoints.values(*key)
        positions = np.where(np.isnan(positions), table.neutral, positions)
        positions[failed_periods(result)] = np.nan
        is_free = table.is_controllable & table.can_move
        for row, index in enumerate(inputs.net[table.element].index):
            name, own = inputs.names.short(table.element, index), (table.initial[row], table.neutral[row])
            course = Course(name, table.is_tap, is_free[row], positions[:, row], *own, table.range[:, row])
            if table.can_move[row] or course.steps:
                yield course


def _draw_strips(ax: Axes, time: TimeAxis, courses: list[Course]) -> style.LegendEntries:
    strips = style.panels(ax, ["Tap position" if each.is_tap else "Shunt step" for each in courses])
    names, entries = shortened_apart((each.name for each in courses), 60), {}
    for course, name, strip in zip(courses, names, strips, strict=True):
        if time.is_condensed:
            low, high = time.lowest(course.positions), time.highest(course.positions)
            entries["lowest to highest"] = time.band(strip, low, high, color="#93C3E0", gid="range")
        look = {"color": style.BLUE, "linewidth": 1.6 if len(time.middles) <= 200 else 1, "gid": "position"}
        entries["mean" if time.is_condensed else "position"] = time.line(strip, time.mean(course.positions), **look)
        (entries["position in the net"],) = strip.plot(
            time.edges[0], course.initial, "o", color=style.INK, markersize=4, clip_on=False, zorder=3
        )
        for limit in course.limits[np.isfinite(course.limits)]:
            entries["end of the range"] = strip.axhline(limit, color=style.MUTED, lw=1, ls="--", zorder=1, gid="limit")
        _scale_strip(strip, np.concatenate([course.positions, course.limits, [course.initial]]))
        caption = strip.annotate("", (0, 1), (5, -2), "axes fraction", "offset points", va="top", size=style.SMALL_PT)
        caption.set(gid="caption", in_layout=False, bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
        write(caption, f"{name}: {course.summary}")
    return [(artist, name) for name, artist in entries.items()]


def _scale_strip(strip: Axes, positions: np.ndarray) -> None:
    """With room above the range for the caption."""
    low, high = float(lowest(positions)), float(highest(positions))
    span = max(high - low, 1)
    ticks = MaxNLocator(6, steps=[1, 2, 3, 5, 10], integer=True).tick_values(low, low + span)
    strip.set(yticks=[tick for tick in ticks if low <= tick <= high], ylim=(low - 0.06 * span, high + 0.22 * span))


def _draw_rows(ax: Axes, time: TimeAxis, courses: list[Course]) -> list[str]:
    """Returns notes on what does not fit."""
    shown = courses[: int(np.clip(style.size_pt(ax)[1] / LEAST_ROW_PT, 1, ROWS_AT_MOST))]
    from_neutral = time.mean(np.column_stack([each.positions - np.nan_to_num(each.neutral) for each in shown]))
    scale = CenteredNorm(halfrange=max(np.ceil(np.nanmax(np.abs(from_neutral))), 1))
    cells = time.cells(ax, from_neutral, norm=scale, gid="positions")
    cells.set_cmap(style.FALL_AND_RISE)
    style.add_colour_bar(ax, cells, "Position (steps from neutral)")
    style.remark_on_rows(ax, [each.summary for each in shown])
    notes = [f"Of {len(courses):,}, the {len(shown)} that step most are shown."] if len(shown) < len(courses) else []
    return notes + style.name_rows(ax, [each.name for each in shown])
