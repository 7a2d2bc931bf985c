"""Voltages, their unbalance and nodal prices."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from gridstudy.plot import style
from gridstudy.plot.arguments import as_ac_check, as_schedule
from gridstudy.plot.callouts import NO_POINTS, Callout, add_callouts
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.data.buses import Breach, BusesOverTime, ByBus, Limit, PhaseRange, Spread
from gridstudy.plot.data.chart import EmptyChart, Series
from gridstudy.plot.data.prices import price_data
from gridstudy.plot.data.voltages import unbalance_data, voltage_data
from gridstudy.plot.lettering import shortened, shortened_apart
from gridstudy.plot.loadings import failed_periods
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification

BUS_NAME_LETTERS = 24


def voltage_band(ac_check: Verification, *, ax: Axes | None = None) -> Axes:
    """The range of the bus voltages (pu) in each period against their limits. A single period is shown by bus.

    Args:
        ac_check: A `Verification` by AC power flow. One in three phases is shown phase by phase.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The matplotlib axes that were drawn on.
    """
    time = TimeAxis(as_ac_check(ac_check).study)
    return _against_limits(ax, ac_check, time, voltage_data(ac_check, time), decimals=3)


def voltage_unbalance(ac_check: Verification, *, ax: Axes | None = None) -> Axes:
    """The range of the buses' voltage unbalance (%) in each period against its limit. One period is shown by bus.

    Args:
        ac_check: A `Verification` in three phases, from `verify(result, "3ph")`.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The matplotlib axes that were drawn on.
    """
    time = TimeAxis(as_ac_check(ac_check).study)
    return _against_limits(ax, ac_check, time, unbalance_data(ac_check, time), decimals=2)


def _against_limits(
    ax: Axes | None, check: Verification, time: TimeAxis, chart: ByBus | BusesOverTime | EmptyChart, decimals: int
) -> Axes:
    if isinstance(chart, EmptyChart):
        return style.draw_empty(ax, chart)

    ax = style.axes_for(ax)
    entries = _draw_values(ax, time, chart)
    edges = np.arange(len(chart.buses) + 1) - 0.5 if isinstance(chart, ByBus) else time.edges
    x = (edges[:-1] + edges[1:]) / 2
    entries += _draw_limits(ax, edges, chart.limits)
    entries += time.hatch_failed(ax, failed_periods(check))
    entries += _mark_breaches(ax, x, chart.breaches)
    ax.margins(y=0.1)
    style.add_legend(ax, entries)
    style.add_heading(ax, chart.title, chart.notes)

    unit = chart.quantity.unit
    callouts: list[Callout] = [
        (
            (x[breach.worst_at], breach.worst_value),
            f"{shortened(breach.worst_bus)}{breach.worst_phase}: {breach.worst_value:.{decimals}f} {unit}",
        )
        for breach in chart.breaches
    ]
    marks_xy = np.vstack([NO_POINTS, *(np.column_stack([x, breach.marks.values]) for breach in chart.breaches)])
    add_callouts(ax, callouts, np.vstack([line.get_xydata() for line in ax.lines]), marks_xy=marks_xy)
    return ax


def prices(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Nodal prices (per MWh): each bus in a small net, else their range and median. A single period is shown by bus.

    Args:
        schedule: A `Schedule` from `dispatch`, `commit` or `secure`.
        ax: The axes to draw on. The default is a new figure.

    Returns:
        The matplotlib axes that were drawn on.
    """
    time = TimeAxis(as_schedule(schedule).study)
    chart = price_data(schedule, time)
    if isinstance(chart, EmptyChart):
        return style.draw_empty(ax, chart)

    ax = style.axes_for(ax)
    entries = _draw_values(ax, time, chart)
    style.add_legend(ax, [] if isinstance(chart, ByBus) else entries)
    style.hide_solver_noise(ax)
    style.add_heading(ax, chart.title, chart.notes)
    return ax


def _draw_values(ax: Axes, time: TimeAxis, chart: ByBus | BusesOverTime) -> style.LegendEntries:
    ax.set_ylabel(chart.quantity.label)
    ax.ticklabel_format(axis="y", useOffset=False)
    if isinstance(chart, ByBus):
        return _draw_points(ax, chart)
    time.label(ax)
    if chart.phases:
        return _draw_phases(ax, time, chart.phases)
    if isinstance(chart.course, Spread):
        return _draw_spread(ax, time, chart.course)
    return _draw_lines(ax, time, chart.course)


def _draw_points(ax: Axes, chart: ByBus) -> style.LegendEntries:
    size_pt = 5 if len(chart.buses) <= 200 else 2.5
    series = [(f"phase {phase}", values, style.PHASE_COLOURS[phase]) for phase, values in chart.phases.items()]
    entries: style.LegendEntries = [
        (ax.plot(values, "o", color=colour, markersize=size_pt, markeredgewidth=0, gid="buses")[0], name)
        for name, values, colour in series or [("bus", chart.values, style.BLUE)]
    ]
    style.name_categories(ax, shortened_apart(chart.buses, BUS_NAME_LETTERS))
    ax.set_xlabel("Bus")
    return entries


def _draw_phases(ax: Axes, time: TimeAxis, phases: list[PhaseRange]) -> style.LegendEntries:
    entries: style.LegendEntries = []
    for phase, highest, lowest in phases:
        colour = style.PHASE_COLOURS[phase]
        time.band(ax, lowest.values, highest.values, color=colour, alpha=0.13)
        for extreme in (highest, lowest):
            line = time.line(ax, extreme.values, color=colour, linewidth=1.2, gid=extreme.name)
        entries.append((line, f"phase {phase}, lowest\nand highest bus"))
    return entries


def _draw_spread(ax: Axes, time: TimeAxis, spread: Spread) -> style.LegendEntries:
    band = time.band(ax, spread.lowest.values, spread.highest.values, color="#CFE4F1", gid="range")
    entries = [(band, "lowest to highest bus")]
    if (middle := spread.middle) is not None:
        entries.append((time.band(ax, middle.lower, middle.upper, color="#93C3E0", gid="middle"), middle.name))
    width_pt = 1.6 if len(time) <= 200 else 0.9
    line = time.line(ax, spread.median.values, color=style.BLUE, linewidth=width_pt, gid="median")
    has_height = (spread.highest.values - spread.lowest.values > 1e-6).any()
    return [*(entries if has_height else []), (line, spread.median.name)]


def _draw_lines(ax: Axes, time: TimeAxis, lines: list[Series]) -> style.LegendEntries:
    # Without congestion the prices are equal, so each line is thinner than the one that it covers.
    widths_pt = 1.4 + (0.9 if len(time) <= 200 else 0.2) * np.arange(len(lines))[::-1]
    return [
        (time.line(ax, values, color=colour, linewidth=width_pt), name)
        for (name, values), colour, width_pt in zip(lines, style.SERIES, widths_pt, strict=False)
    ]


def _draw_limits(ax: Axes, edges: np.ndarray, limits: list[Limit]) -> style.LegendEntries:
    corners = np.repeat(edges, 2)[1:-1]
    entries: style.LegendEntries = []
    for name, values, is_widest in limits:
        dashes = ":" if is_widest else "--"
        (line,) = ax.plot(corners, np.repeat(values, 2), color=style.ALARM, linewidth=1, linestyle=dashes, gid="limit")
        entries.append((line, name))
    return entries


def _mark_breaches(ax: Axes, x: np.ndarray, breaches: list[Breach]) -> style.LegendEntries:
    size = 30 if len(x) <= 100 else 12
    entries: style.LegendEntries = []
    for breach in breaches:
        name, marker = breach.marks.name, "^" if breach.is_high else "v"
        marks = ax.scatter(x, breach.marks.values, size, style.ALARM, marker=marker, linewidths=0, zorder=4, gid=name)
        entries.append((marks, name))
    return entries
