"""A quantity that every bus has, drawn for all of them at once."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from gridstudy.plot import style
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.lettering import shortened_apart
from gridstudy.plot.loadings import highest, lowest, percentiles_by_period

INNER_BAND_FROM_BUSES = 20
BUS_NAME_LETTERS = 24


def draw_spread(ax: Axes, time: TimeAxis, values: np.ndarray) -> style.LegendEntries:
    """The band from the lowest bus to the highest, and the median, from periods x buses."""
    lower, upper = time.lowest(lowest(values, axis=1)), time.highest(highest(values, axis=1))
    entries = [(time.band(ax, lower, upper, color="#CFE4F1", gid="range"), "lowest to highest bus")]
    tenth, median, ninetieth = map(time.mean, percentiles_by_period(values, [10, 50, 90]))
    if values.shape[1] >= INNER_BAND_FROM_BUSES and not time.is_condensed:
        entries.append((time.band(ax, tenth, ninetieth, color="#93C3E0", gid="middle"), "middle 80 % of buses"))
    line = time.line(ax, median, color=style.BLUE, linewidth=1.6 if len(lower) <= 200 else 0.9, gid="median")
    time.label(ax)
    return [*entries, (line, "median bus, averaged" if time.is_condensed else "median bus")]


def draw_by_bus(ax: Axes, values: np.ndarray, buses: list[str]) -> style.LegendEntries:
    """A point per bus, since the band of a single period would be one rectangle."""
    size_pt = 5 if len(buses) <= 200 else 2.5
    (points,) = ax.plot(values, "o", color=style.BLUE, markersize=size_pt, markeredgewidth=0, gid="buses")
    style.name_categories(ax, shortened_apart(buses, BUS_NAME_LETTERS))
    ax.set_xlabel("Bus")
    return [(points, "bus")]
