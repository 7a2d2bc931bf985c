"""The ranking of options, and how it depends on the weights."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.plot import style
from gridstudy.plot.charts.quantities import phrase
from gridstudy.plot.lettering import write

SSI_LABEL = "Strategy success index"
DASHES = ("-", "--", ":", "-.")


def ranking(ranked: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """A bar for each option of what `rank` returns, the best on top."""
    if not isinstance(ranked, pd.DataFrame) or ranked.empty or not {"ssi", "rank"} <= set(ranked.columns):
        raise InputError("ranking() takes the table that rank() returns.")
    ranked = ranked.sort_values("rank", kind="stable")
    ax = style.axes_for(ax, (8, style.height_for_rows_in(len(ranked)) + 0.4), grid="x")
    colours = [style.BLUE if place == 1 else style.NEUTRAL for place in ranked["rank"]]
    bars = ax.barh(range(len(ranked)), ranked.ssi.fillna(0), color=colours, height=0.65)
    figures = ["no value" if np.isnan(ssi) else f"{ssi:.1f}" for ssi in ranked.ssi]
    ax.bar_label(bars, figures, padding=3, fontsize=style.SMALL_PT, color=style.INK)
    ax.set(xlim=(0, 108), xlabel=f"{SSI_LABEL} (the best is 100)")
    notes = style.name_rows(ax, [str(option) for option in ranked.index])
    criteria = ", ".join(phrase(str(name)) for name in ranked.columns.drop(["ssi", "rank"]))
    style.add_heading(ax, "Ranking", [f"By {criteria}.", *ranked.attrs.get("notes", []), *notes])
    return ax


def rank_sensitivity(sensitivity: pd.DataFrame, criterion: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A line for each option of what `rank_sensitivity` returns, over the weight of one criterion or of each."""
    if not isinstance(sensitivity, pd.DataFrame) or sensitivity.index.names != ["criterion", "weight"]:
        raise InputError("rank_sensitivity() takes the table that gs.rank_sensitivity() returns.")
    criteria = list(sensitivity.index.unique("criterion"))
    if criterion is not None and criterion not in criteria:
        raise InputError(f'There is no criterion "{criterion}". {suggestion(criterion, criteria)}')
    criteria = criteria if criterion is None else [criterion]
    ax, starts = style.axes_for(ax), 1.2 * np.arange(len(criteria))
    entries: style.LegendEntries = []
    for (option, ssi), colour, dashes in zip(sensitivity.items(), cycle(style.SERIES), cycle(DASHES)):
        for start, name in zip(starts, criteria, strict=True):
            (line,) = ax.plot(start + ssi[name].index.to_numpy(), ssi[name].to_numpy(), dashes, color=colour)
        entries.append((line, str(option)))
    ax.set_xticks(np.add.outer(starts, [0, 0.5, 1]).ravel(), ["0", "0.5", "1"] * len(criteria))
    for start, name in zip(starts, criteria, strict=True):
        label = ax.annotate("", (start + 0.5, 0), (0, -20), ("data", "axes fraction"), "offset points")
        label.set(horizontalalignment="center", verticalalignment="top", size=style.LABEL_PT)
        write(label, f"Weight of {phrase(str(name))}")
    ax.set_ylabel(SSI_LABEL)
    style.add_legend(ax, entries)
    style.add_heading(ax, "Ranking against the weights", ["The other criteria share the rest. The best is at 100."])
    return ax


def rank_map(sensitivity: pd.DataFrame, option: Any = None, *, ax: Axes | None = None) -> Axes:
    """Over the two weights of `rank_sensitivity(..., pair=...)`: the best option, or one option's index."""
    index = getattr(sensitivity, "index", None)
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2 or index.names[1] == "weight":
        raise InputError("rank_map() takes the table that gs.rank_sensitivity(..., pair=(..., ...)) returns.")
    if option is not None and option not in sensitivity:
        raise InputError(f'There is no option "{option}". {suggestion(option, map(str, sensitivity.columns))}')
    ax = style.axes_for(ax, (7, 5), grid=None)
    scale: dict[str, Any]
    if option is None:
        codes, winners = pd.factorize(
            sensitivity.idxmax(axis=1).mask((sensitivity > 100 - 1e-9).sum(axis=1) > 1, "a tie")
        )
        colours = [colour for colour, _ in zip(cycle(style.SERIES), winners)]
        cells, scale = (
            pd.Series(codes, index),
            {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(winners) - 0.5},
        )
    else:
        cells, scale = sensitivity[option], {"cmap": style.SHADES, "vmax": 100}
    grid = cells.unstack(0)
    mesh = ax.pcolormesh(grid.columns, grid.index, grid.to_numpy(float), **scale)
    ax.set(xlabel=" ", ylabel=" ")
    for label, name in zip((ax.xaxis.label, ax.yaxis.label), index.names, strict=True):
        write(label, f"Weight of {phrase(str(name))}")
    if option is None:
        style.add_legend(ax, [(Patch(color=colour), str(name)) for colour, name in zip(colours, winners, strict=True)])
    else:
        style.add_colour_bar(ax, mesh, SSI_LABEL)
    title = "The best option" if option is None else f"Index of {option}"
    style.add_heading(ax, f"{title} against two weights", ["The other criteria share the rest."])
    return ax
