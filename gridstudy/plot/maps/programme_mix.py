"""Which programmes run at which buses."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from gridstudy.base.wording import counted
from gridstudy.features.demand.response import load_before_mw
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule
from gridstudy.plot.callouts import Labels
from gridstudy.plot.lettering import shortened
from gridstudy.plot.maps.canvas import Canvas
from gridstudy.plot.maps.geometry import net_geometry
from gridstudy.plot.maps.view import cleared, whole_view
from gridstudy.study.schedule import Schedule

LEAST_SHARE = 1e-6
LARGEST_PT, SMALLEST_PT = 30.0, 6.0
LABELLED_AT_MOST = 30


def programme_map(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """A pie of the programmes at each bus that `ResponseSiting` chose. Its area follows the energy that takes part."""
    study, title = as_schedule(schedule).study, "Demand response programmes by bus"
    names = [name for feature in study.features if isinstance(feature, ResponseSiting) for name in feature.programmes]
    ax = style.axes_for(ax, (9, 7), grid=None)
    if not names:
        return style.say_empty(ax, title, ["The study has no ResponseSiting."], "programmes")
    net = study.inputs.net
    view = cleared(whole_view(net_geometry(net), margin=0.08), net.bus.index)
    geometry = view.geometry
    ax.add_collection(LineCollection([path.xy for path in geometry.paths], color=style.NEUTRAL, linewidth=1))
    x, y = geometry.bus_xy.T
    ax.scatter(x, y, s=9 if len(net.bus) < 400 else 1, color=style.MUTED, linewidths=0, zorder=2)

    shares = np.column_stack([schedule["bus", f"share_{name}"].iloc[0] for name in names])
    shares[shares < LEAST_SHARE] = 0
    chosen, total = np.flatnonzero(shares.any(axis=1)), shares.sum(axis=1)
    enrolled = total * np.bincount(study.inputs.buses("load"), load_before_mw(schedule).clip(lower=0).sum(), len(total))
    diameter_pt = np.maximum(LARGEST_PT * np.sqrt(enrolled / (enrolled.max() or 1)), SMALLEST_PT)
    colours = [colour for _, colour in zip(names, cycle(style.SERIES))]
    canvas = Canvas(ax, view, style.size_pt(ax))
    labels = Labels(ax, canvas.busy_xy(), geometry.bus_xy[chosen], diameter_pt.max())
    for bus in chosen:
        xy, edges = geometry.bus_xy[bus], 90 + 360 * np.append(0, np.cumsum(shares[bus])) / total[bus]
        for at in np.flatnonzero(shares[bus]):
            wedge = Path.unit_circle() if shares[bus, at] == total[bus] else Path.wedge(edges[at], edges[at + 1])
            # A marker is scaled by its farthest point, and a circle's control points lie outside it.
            size_pt = diameter_pt[bus] * np.abs(wedge.vertices).max()
            look: dict[str, Any] = {"color": colours[at], "edgecolors": "white", "linewidths": 0.6, "zorder": 3}
            ax.scatter(x[bus], y[bus], s=size_pt**2, marker=wedge, gid=names[at], **look)
        if len(chosen) <= LABELLED_AT_MOST:
            words = f"{shortened(study.inputs.names.short('bus', net.bus.index[bus]))}: {100 * total[bus]:.3g} %"
            labels.add_tag(xy, words, diameter_pt[bus] / 2 + 2, "share", style.INK, is_essential=True)

    canvas.frame()
    keys = [name if shares[:, at].any() else f"{name} (not chosen)" for at, name in enumerate(names)]
    style.add_legend(ax, [(Patch(color=colour), key) for colour, key in zip(colours, keys, strict=True)], below=True)
    notes = [
        f"{counted(len(chosen), 'bus takes', 'buses take')} part.",
        "A pie's area follows the energy that takes part, and its label gives the share of the bus's load.",
    ]
    style.add_heading(ax, title, notes + canvas.view.notes())
    return ax
