"""Nodal prices through the horizon."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from gridstudy.base.wording import counted
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule
from gridstudy.plot.charts.spread import draw_by_bus, draw_spread
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.loadings import highest, lowest
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.notes import price_warnings

BUS_LINES_AT_MOST = 6
NO_PRICES = "A result of redispatch has no prices, since it minimises the MW moved. dispatch and secure give prices."


def prices(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Nodal prices over time: each bus in a small net, else their range and median. A single period is shown by bus."""
    table = as_schedule(schedule)["bus", "lam_p"]
    price_per_mwh = table.to_numpy(dtype=float, copy=True)
    price_per_mwh[np.isinf(price_per_mwh)] = np.nan
    ax = style.axes_for(ax)
    title, notes, names = "Nodal prices", price_warnings(schedule), schedule.study.inputs.names
    if schedule.is_redispatch:
        return style.say_empty(ax, title, [NO_PRICES], "prices")
    if unpriced := int(np.isnan(price_per_mwh).any(axis=0).sum()):
        notes.append(f"{counted(unpriced, 'bus has', 'buses have')} no price in some or all periods.")
    priced = np.flatnonzero(np.isfinite(price_per_mwh).any(axis=0))
    if len(priced) == 0:
        return style.say_empty(ax, title, notes, "prices")

    is_uniform = not (highest(price_per_mwh, axis=1) - lowest(price_per_mwh, axis=1) > 1e-6).any()
    if len(priced) > 1 and is_uniform:
        notes.append("No price differs between buses.")
    time = TimeAxis(schedule.study)
    if len(table) == 1:
        draw_by_bus(ax, price_per_mwh[0], [names.bus(bus) for bus in table.columns])
    elif len(priced) > BUS_LINES_AT_MOST or time.is_condensed:
        spread = draw_spread(ax, time, price_per_mwh)
        # The bands have no height then, unless they span several periods.
        style.add_legend(ax, [] if is_uniform and not time.is_condensed else spread)
    else:
        # Without congestion the prices are equal, so each line is thinner than the one that it covers.
        widths_pt = 1.4 + (0.9 if len(table) <= 200 else 0.2) * np.arange(len(priced))[::-1]
        entries: style.LegendEntries = []
        for bus, colour, width_pt in zip(priced, style.SERIES, widths_pt, strict=False):
            line = time.line(ax, price_per_mwh[:, bus], color=colour, linewidth=width_pt)
            entries.append((line, names.short("bus", table.columns[bus])))
        time.label(ax)
        style.add_legend(ax, entries)
    style.hide_solver_noise(ax)
    ax.set_ylabel("Price (per MWh)")
    ax.ticklabel_format(axis="y", useOffset=False)
    style.add_heading(ax, title, notes + time.notes("range"))
    return ax
