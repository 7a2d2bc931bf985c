"""What demand response does to the load, and the prices behind it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.load_control import DirectLoadControl
from gridstudy.features.demand.response import load_before_mw
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.study.schedule import Schedule

LEAST_MW = 1e-6
# A name, the price, the base price and the incentive. Each is a number or has one per period; a price may be None.
Tariff = tuple[str, Any, Any, Any]


def load_response(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """The total load before and after demand response, with what is taken out, added and shed."""
    before_mw = load_before_mw(as_schedule(schedule)).sum(axis=1).to_numpy()
    served_mw = schedule["load", "p_mw"].sum(axis=1).to_numpy()
    after_mw = served_mw + (
        schedule["load", "shed_mw"].sum(axis=1).to_numpy() if ("load", "shed_mw") in schedule else 0
    )
    notes = response_notes(schedule, before_mw, after_mw)
    ax, time = style.axes_for(ax), TimeAxis(schedule.study)
    before_mw, after_mw, served_mw = map(time.mean, (before_mw, after_mw, served_mw))
    entries: style.LegendEntries = [
        (time.line(ax, before_mw, color=style.MUTED, linewidth=1.2, linestyle="--", gid="before"), "before"),
        (time.line(ax, after_mw, color=style.INK, linewidth=1.6, gid="after"), "after"),
    ]
    for name, lower_mw, upper_mw, colour in (
        ("taken out", after_mw, np.maximum(before_mw, after_mw), style.BLUE),
        ("added", np.minimum(before_mw, after_mw), after_mw, style.SERIES[1]),
        ("shed", served_mw, after_mw, style.ALARM),
    ):
        if (upper_mw - lower_mw > LEAST_MW).any():
            entries.append((time.band(ax, lower_mw, upper_mw, color=colour, alpha=0.55, gid=name), name))
    time.label(ax)
    ax.set_ylabel("Load (MW)")
    ax.ticklabel_format(axis="y", useOffset=False)
    style.add_legend(ax, entries)
    style.add_heading(ax, "Load before and after demand response", notes + time.notes("mean"))
    return ax


def response_notes(schedule: Schedule, before_mw: np.ndarray, after_mw: np.ndarray) -> list[str]:
    if ("load", "response_mw") not in schedule:
        return ["The study has no demand response."]
    energies = [f"{schedule.totals[f'{way}_mwh']:,.1f} MWh {way}" for way in ("shifted", "reduced", "added")]
    return [f"The peak goes from {before_mw.max():,.1f} to {after_mw.max():,.1f} MW.", f"{', '.join(energies)}."]


def tariffs(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """The prices and incentives of a schedule's programmes and load control, and the tariff that it designed."""
    lines: dict[str, np.ndarray] = {}
    bases: list[np.ndarray] = []
    for name, price, base_price, incentive in tariffs_of(as_schedule(schedule)):
        if base_price is not None:
            bases.append(by_period(schedule, base_price))
        if price is not None and (base_price is None or (by_period(schedule, price) != bases[-1]).any()):
            lines[name] = by_period(schedule, price)
        if np.any(incentive):
            lines[f"{name}: incentive"] = by_period(schedule, incentive)
    ax, time, title = style.axes_for(ax), TimeAxis(schedule.study), "Tariffs and incentives"
    if not lines and not bases:
        return style.say_empty(ax, title, [], "tariffs")
    entries: style.LegendEntries = []
    for base_price in np.unique(bases, axis=0):
        entries[:] = [
            (time.line(ax, time.mean(base_price), color=style.NEUTRAL, linewidth=5, gid="base"), "base price")
        ]
    for (name, values), colour in zip(lines.items(), cycle(style.SERIES)):
        dashes = "--" if name.endswith(": incentive") else "-"
        entries.append((time.line(ax, time.mean(values), color=colour, linewidth=1.6, ls=dashes, gid=name), name))
    time.label(ax)
    ax.set(ylabel="Price (per MWh)", ylim=(min(ax.get_ylim()[0], 0), None))
    style.add_legend(ax, entries)
    style.add_heading(ax, title, time.notes("mean"))
    return ax


def tariffs_of(schedule: Schedule) -> Iterator[Tariff]:
    features = schedule.study.features
    programmes = [feature.programme for feature in features if isinstance(feature, ElasticResponse)]
    for number, each in enumerate(programmes, 1):
        yield f"programme {number}" if len(programmes) > 1 else "programme", each.price, each.base_price, each.incentive
    for feature in features:
        if isinstance(feature, ResponseSiting):
            yield from ((name, p.price, p.base_price, p.incentive) for name, p in feature.programmes.items())
        elif isinstance(feature, DirectLoadControl):
            yield "load control", feature.price, None, feature.incentive
        elif isinstance(feature, TariffDesign):
            yield "designed tariff", schedule["load", "price"].max(axis=1), feature.base_price, 0


def by_period(schedule: Schedule, values: Any) -> np.ndarray:
    return np.broadcast_to(np.asarray(values, dtype=float), len(schedule.periods))
