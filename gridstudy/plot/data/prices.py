"""Nodal prices."""

from __future__ import annotations

import numpy as np

from gridstudy.base.wording import counted
from gridstudy.plot.data.blocks import Blocks
from gridstudy.plot.data.buses import BusesOverTime, ByBus, bus_names, spread_of
from gridstudy.plot.data.chart import PRICE, EmptyChart, Series
from gridstudy.plot.loadings import highest, lowest
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.notes import price_warnings

TITLE = "Nodal prices"
NO_PRICES = "A result of redispatch has no prices, since it minimises the change. dispatch and secure give prices."
BUS_LINES_AT_MOST = 6
LEAST_DIFFERENCE_PER_MWH = 1e-6


def price_data(schedule: Schedule, blocks: Blocks) -> ByBus | BusesOverTime | EmptyChart:
    if schedule.is_redispatch:
        return EmptyChart(TITLE, [NO_PRICES], "prices")
    inputs, notes = schedule.study.inputs, price_warnings(schedule)
    if ("bus", "lam_p") not in schedule:
        return EmptyChart(TITLE, notes, "prices")

    per_mwh = schedule["bus", "lam_p"].to_numpy(dtype=float, copy=True)
    per_mwh[np.isinf(per_mwh)] = np.nan
    if unpriced := int(np.isnan(per_mwh).any(axis=0).sum()):
        notes.append(f"{counted(unpriced, 'bus has', 'buses have')} no price in some or all periods.")
    priced = np.flatnonzero(np.isfinite(per_mwh).any(axis=0))
    if len(priced) == 0:
        return EmptyChart(TITLE, notes, "prices")

    differs = highest(per_mwh, axis=1) - lowest(per_mwh, axis=1) > LEAST_DIFFERENCE_PER_MWH
    if len(priced) > 1 and not differs.any():
        notes.append("No price differs between buses.")
    if len(inputs) == 1:
        return ByBus(TITLE, notes, PRICE, bus_names(inputs), per_mwh[0])
    if len(priced) > BUS_LINES_AT_MOST or blocks.is_condensed:
        return BusesOverTime(TITLE, notes + blocks.notes_on("range"), PRICE, spread_of(per_mwh, inputs, blocks))
    lines = [Series(inputs.names.short("bus", inputs.net.bus.index[bus]), per_mwh[:, bus]) for bus in priced]
    return BusesOverTime(TITLE, notes, PRICE, lines)
