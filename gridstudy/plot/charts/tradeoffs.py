"""Pareto fronts."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from gridstudy.analysis.front import Front
from gridstudy.base.errors import InputError
from gridstudy.plot import style
from gridstudy.plot.charts.quantities import in_words
from gridstudy.plot.lettering import write

MARKERS = "osD^vP"


def fronts(
    result: Front | Mapping[Any, Front], *, bounds: Mapping[str, float] | None = None, ax: Axes | None = None
) -> Axes:
    """One front, or a mapping of names to fronts of the same two totals, each with its `compromise(bounds)` ringed."""
    named = result if isinstance(result, Mapping) else {"front": result}
    if not named or not all(isinstance(front, Front) for front in named.values()):
        raise InputError("fronts() takes what pareto() returns, or a mapping of names to such fronts.")
    objectives = next(iter(named.values())).objectives
    if any(front.objectives != objectives for front in named.values()):
        raise InputError("The fronts have different objectives. Draw them apart.")
    ax, (first, second) = style.axes_for(ax, grid="both"), objectives
    entries: style.LegendEntries = []
    for (name, front), colour, marker in zip(named.items(), cycle(style.SERIES), cycle(MARKERS)):
        look: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1}
        entries.append((ax.plot(front.table[second].to_numpy(), front.table[first].to_numpy(), **look)[0], str(name)))
        chosen = front.compromise(bounds).totals
        ring = ax.scatter(chosen[second], chosen[first], s=130, facecolor="none", edgecolor=style.INK, zorder=3)
    for axis, name in ((ax.xaxis, second), (ax.yaxis, first)):
        write(axis.label, f"{in_words(name)}, {'less' if objectives[name] == 'min' else 'more'} is better")
        axis.set_major_formatter("{x:,.10g}")
    style.add_legend(ax, [*entries, (ring, "the choice within the bounds" if bounds else "nearest to the ideal point")])
    style.add_heading(ax, "Pareto front" if len(named) == 1 else "Pareto fronts")
    return ax
