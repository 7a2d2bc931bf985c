"""The most loaded branches through the horizon."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from gridstudy.plot import style
from gridstudy.plot.arguments import as_result, check_top
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.lettering import shortened_apart
from gridstudy.plot.loadings import Loadings

CURVES_IN_LEGEND_AT_MOST = 18


def loading_heatmap(result: Any, *, top: int = 25, ax: Axes | None = None) -> Axes:
    """The loading in each period of the `top` branches that come nearest to their limits.

    `result` is a `Schedule`, a `Verification`, or a `Study` or net, which is verified in AC first.
    """
    check_top(top)
    result = as_result(result)
    loadings, time = Loadings(result), TimeAxis(result.study)
    shown = loadings.ranked(top)
    ax = style.axes_for(ax, (9, style.height_for_rows_in(len(shown))), grid=None)
    title = f"{loadings.flow} loading of the most loaded branches"
    if len(shown) == 0:
        return style.say_empty(ax, title, loadings.notes(), "loading")

    percent, is_over = time.highest(loadings.percent[:, shown]), time.highest(loadings.is_over[:, shown])
    cells = time.cells(ax, percent, norm=style.percent_scale(percent[~is_over]), gid="loading")
    notes = loadings.verdict()
    if is_over.any():
        _mark_overloads(ax, time, is_over)
        notes.append("Overloads are orange.")
    _write_figures(ax, time, percent, is_over, time.highest(loadings.share_of_limit[:, shown]))
    time.hatch_failed(ax, loadings.failed)
    time.label(ax)
    style.add_colour_bar(ax, cells, "Loading (%)")
    names = [loadings.name(branch) for branch in shown]
    notes += style.name_rows(ax, names) + time.notes("highest loading") + loadings.notes()
    style.add_heading(ax, title, notes)
    return ax


def _mark_overloads(ax: Axes, time: TimeAxis, is_over: np.ndarray) -> None:
    steps, rows = np.nonzero(is_over)
    left, right = time.edges[steps], time.edges[steps + 1]
    corners = np.array([[left, right, right, left], [rows - 0.5, rows - 0.5, rows + 0.5, rows + 0.5]]).T
    boxes = PolyCollection(list(corners), facecolor=style.ALARM, linewidth=0, antialiased=False, zorder=1.5)
    boxes.set_gid("over its limit")
    ax.add_collection(boxes)


def _write_figures(ax: Axes, time: TimeAxis, percent: np.ndarray, is_over: np.ndarray, share: np.ndarray) -> None:
    """In every cell if they are wide, else in the overloaded ones if a figure fits at all."""
    cell_width_pt, cell_height_pt = style.size_pt(ax) / percent.shape
    if cell_width_pt < 16 or cell_height_pt < 8:
        return
    for step, row in np.argwhere(np.isfinite(percent) if cell_width_pt >= 60 else is_over).tolist():
        # A slight overload would be rounded to its limit.
        figure = f"{percent[step, row]:.{int(cell_width_pt >= 27 or share[step, row] < 1.01)}f}"
        font_pt = min(style.FIGURE_PT, cell_width_pt / (0.64 * len(figure)))
        colour = "white" if is_over[step, row] or percent[step, row] > 45 else style.INK
        ax.text(time.middles[step], row, figure, ha="center", va="center_baseline", size=font_pt, color=colour)


def loading_duration(result: Any, *, top: int = 6, ax: Axes | None = None) -> Axes:
    """For how many hours each of the `top` branches is at or above each loading.

    `result` is a `Schedule`, a `Verification`, or a `Study` or net, which is verified in AC first.
    """
    check_top(top)
    result = as_result(result)
    loadings, step_hours = Loadings(result), result.study.step_hours
    shown = loadings.ranked(top)
    ax = style.axes_for(ax)
    title = f"{loadings.flow} loading duration of the most loaded branches"
    if len(shown) == 0:
        return style.say_empty(ax, title, loadings.notes(), "loading")

    hours = np.repeat(np.arange(len(loadings.periods) + 1), 2)[1:-1] * step_hours
    entries: style.LegendEntries = []
    colours = [style.SERIES[rank % len(style.SERIES)] for rank in range(len(shown))]
    names = shortened_apart(map(loadings.name, shown), 32)
    for rank, (branch, colour) in enumerate(zip(shown, colours, strict=True)):
        dashes = "-" if rank < len(style.SERIES) else "-."
        # NaN sorts last, so a curve ends early by the hours that have no result.
        falling_percent = -np.sort(-loadings.percent[:, branch])
        (curve,) = ax.plot(hours, np.repeat(falling_percent, 2), color=colour, linestyle=dashes, linewidth=1.6)
        over_hours = loadings.is_over[:, branch].sum() * step_hours
        entries.append((curve, names[rank] + (f", {over_hours:g} h over" if over_hours else "")))
    notes = loadings.verdict() + loadings.notes()
    if len(entries) > CURVES_IN_LEGEND_AT_MOST:
        notes.append(f"The first {CURVES_IN_LEGEND_AT_MOST} curves are named.")
    style.add_legend(ax, entries[:CURVES_IN_LEGEND_AT_MOST] + _draw_limits(ax, loadings, shown, colours))
    ax.set(xlim=(0, hours[-1]), xlabel="Hours at or above the loading", ylabel="Loading (%)")
    ax.set_ylim(bottom=0)
    style.add_heading(ax, title, notes)
    return ax


def _draw_limits(ax: Axes, loadings: Loadings, shown: np.ndarray, colours: list[str]) -> style.LegendEntries:
    """One line if the branches share a limit, else each branch's lowest limit in its own colour."""
    limit_percent = loadings.limit_percent[:, shown]
    lowest_percent = limit_percent.min(axis=0)
    is_shared = (lowest_percent == lowest_percent[0]).all()
    for limit, colour in zip(lowest_percent, [style.ALARM] if is_shared else colours, strict=False):
        if np.isfinite(limit):
            ax.axhline(limit, color=colour, linestyle="--", linewidth=1, zorder=1.5, gid="limit")
    key = Line2D([], [], color=style.ALARM if is_shared else style.MUTED, linestyle="--", linewidth=1)
    name = "limit" if (limit_percent == lowest_percent).all() else "lowest limit"
    return [(key, name)] if np.isfinite(lowest_percent).any() else []
