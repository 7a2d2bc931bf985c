"""Who supplies the load in each period."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridstudy.base.wording import counted
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.study.schedule import Schedule

GROUP_COLUMNS = ("fuel", "type")
# pandapower's own values of `type` tell how a unit is connected, not what it runs on.
NO_GROUP = ("", "wye", "delta", "sync", "async", "none", "nan")
NEGLIGIBLE_MW = 1e-6


class Layer(NamedTuple):
    """Periods x elements of power fed into the net."""

    name: str
    fed_mw: np.ndarray
    look: dict[str, Any]


def dispatch_stack(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Generation stacked under the load line, with exports and storage charging below zero.

    A net with many units is grouped by their `fuel` or `type` column, else into the largest and the others.
    """
    schedule = as_schedule(schedule)
    time = TimeAxis(schedule.study)
    ax = style.axes_for(ax)
    shed_mw = table_mw(schedule, "load", "shed_mw")
    storage_mw = -table_mw(schedule, "storage")
    layers = [
        *generator_layers(schedule),
        Layer("storage discharging", np.maximum(storage_mw, 0), {"facecolor": "#44AA99", "hatch": "...."}),
        Layer("storage charging", np.minimum(storage_mw, 0), {"facecolor": "#A8DAD1", "hatch": "...."}),
        Layer("shed load", shed_mw, {"facecolor": style.ALARM, "hatch": "////"}),
    ]
    stacked: style.LegendEntries = []
    ends_mw = {1: np.zeros(len(time.middles)), -1: np.zeros(len(time.middles))}
    for name, fed_mw, look in layers:
        bands = []
        for sign, start_mw in list(ends_mw.items()):
            height_mw = time.mean(np.maximum(sign * fed_mw, 0).sum(axis=1))
            if (height_mw > NEGLIGIBLE_MW).any():
                ends_mw[sign] = start_mw + sign * height_mw
                bands.append(time.band(ax, start_mw, ends_mw[sign], edgecolor="white", gid=name, **look))
        stacked += [(band, name) for band in bands[:1]]

    load_mw = time.mean(table_mw(schedule, "load").sum(axis=1) + shed_mw.sum(axis=1))
    width_pt = 1.6 if len(load_mw) <= 200 else 0.8
    entries: style.LegendEntries = [(time.line(ax, load_mw, color=style.INK, linewidth=width_pt, gid="load"), "load")]
    supplied_mw = ends_mw[1] + ends_mw[-1]
    if np.abs(supplied_mw - load_mw).max() > max(0.002 * np.abs(load_mw).max(), NEGLIGIBLE_MW):
        line = time.line(ax, supplied_mw, color=style.INK, linewidth=0.7 * width_pt, linestyle="--", gid="all demand")
        entries.append((line, "with losses and other demand"))
    notes = time.notes("mean")
    if ends_mw[-1].any():
        ax.axhline(0, color=style.INK, linewidth=0.6)
        notes.append("Below zero: power taken from the net by exports, units or storage.")
    elif load_mw.min() >= 0:
        ax.set_ylim(bottom=0)
    time.label(ax)
    ax.set_ylabel("Power (MW)")
    style.add_legend(ax, entries + stacked[::-1])
    style.add_heading(ax, "Dispatch", notes)
    return ax


def table_mw(schedule: Schedule, element: str, column: str = "p_mw") -> np.ndarray:
    if (element, column) not in schedule:
        return np.zeros((len(schedule.periods), 0))
    return np.nan_to_num(schedule[element, column].to_numpy(dtype=float))


def generator_layers(schedule: Schedule) -> list[Layer]:
    """A layer per unit or group, the largest at the bottom."""
    net = schedule.study.inputs.net
    units = [(element, index) for element in GENERATORS for index in net[element].index]
    output_mw = np.hstack([table_mw(schedule, element) for element in GENERATORS])
    runs = (np.abs(output_mw) > NEGLIGIBLE_MW).any(axis=0)
    units, output_mw = [unit for unit, ran in zip(units, runs, strict=True) if ran], output_mw[:, runs]
    kinds = _kinds(net, units) if len(units) > len(style.SERIES) else None
    names = np.array(kinds or [schedule.study.inputs.names.short(*unit) for unit in units], dtype=object)
    sizes = pd.Series(np.abs(output_mw).sum(axis=0)).groupby(names).sum().sort_values(ascending=False, kind="stable")
    named = dict(zip(sizes.index, style.SERIES, strict=False))
    layers = [Layer(name, output_mw[:, names == name], {"facecolor": colour}) for name, colour in named.items()]
    is_other = np.array([name not in named for name in names], dtype=bool)
    others = f"others ({counted(is_other.sum(), 'unit', 'units')})"
    return [*layers, Layer(others, output_mw[:, is_other], {"facecolor": "#CFCFCF"})]


def _kinds(net: Any, units: list[tuple[str, Any]]) -> list[str] | None:
    """Each unit's group, from the first column that sorts most units into a few groups."""
    for column in GROUP_COLUMNS:
        given = [net[element].at[index, column] if column in net[element] else None for element, index in units]
        kinds = [kind if isinstance(kind, str) and kind.strip().lower() not in NO_GROUP else None for kind in given]
        known = [kind for kind in kinds if kind]
        groups = [
            kind or (element if element == "ext_grid" else f"other {element}")
            for kind, (element, _) in zip(kinds, units, strict=True)
        ]
        if 2 * len(known) >= len(units) and 1 < len(set(groups)) < len(units):
            return groups
    return None
