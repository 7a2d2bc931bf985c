"""Bus voltages against their limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gridstudy.plot import style
from gridstudy.plot.arguments import as_ac_check
from gridstudy.plot.callouts import NO_POINTS, Callout, add_callouts
from gridstudy.plot.charts.spread import draw_by_bus, draw_spread
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import Voltages, convergence_notes, failed_periods, highest, lowest
from gridstudy.study.verification import Verification

LIMIT_STYLE: dict[str, Any] = {"color": style.ALARM, "linewidth": 1, "linestyle": "--", "gid": "limit"}


def voltage_band(ac_check: Verification, *, ax: Axes | None = None) -> Axes:
    """The range of the bus voltages in each period against their limits; for a single period, each bus's voltage."""
    check = as_ac_check(ac_check)
    voltages, net, names = Voltages(check), check.study.inputs.net, check.study.inputs.names
    ax = style.axes_for(ax)
    title, notes = "Bus voltages", convergence_notes(check)
    if np.isnan(voltages.vm_pu).all():
        return style.say_empty(ax, title, notes, "voltages")

    lower_pu, upper_pu = real_limits_pu(voltages)
    time = TimeAxis(check.study) if len(check.periods) > 1 else None
    if time is None:
        entries = draw_by_bus(ax, voltages.vm_pu[0], [names.bus(bus) for bus in net.bus.index])
        entries += _draw_bus_limits(ax, lower_pu[0], upper_pu[0])
    else:
        entries = draw_spread(ax, time, voltages.vm_pu) + _draw_limits(ax, time, lower_pu, upper_pu)
        entries += time.hatch_failed(ax, failed_periods(check))
        notes += time.notes("range")

    callouts: list[Callout] = []
    marks_xy = NO_POINTS
    sides = (("too low", "v", voltages.is_low, lower_pu, -1), ("too high", "^", voltages.is_high, upper_pu, 1))
    for name, marker, is_wrong, limit_pu, sign in sides:
        if is_wrong.any():
            wrong_pu = np.where(is_wrong, voltages.vm_pu, np.nan)
            x = np.arange(len(net.bus)) if time is None else time.middles
            y = wrong_pu[0] if time is None else sign * time.highest(highest(sign * wrong_pu, axis=1))
            size = 30 if len(x) <= 100 else 12
            marks = ax.scatter(x, y, size, style.ALARM, marker=marker, linewidths=0, zorder=4, gid=name)
            marks_xy = np.vstack([marks_xy, np.column_stack([x, y])])
            entries.append((marks, name if time is None else f"{name} (worst bus)"))
            excess_pu = np.nan_to_num(sign * (wrong_pu - limit_pu))
            period, bus = map(int, np.unravel_index(np.where(is_wrong, excess_pu, -1).argmax(), is_wrong.shape))
            words = f"{shortened(names.short('bus', net.bus.index[bus]))}: {wrong_pu[period, bus]:.3f} pu"
            callouts.append(((x[bus if time is None else time.step_of(period)], wrong_pu[period, bus]), words))

    has_limits = np.isfinite(lower_pu).any() or np.isfinite(upper_pu).any()
    all_clear = "Every voltage shown is within its bus's limits." if has_limits else "The buses have no voltage limits."
    ax.set_ylabel("Voltage (pu)")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.margins(y=0.1)
    style.add_legend(ax, entries)
    style.add_heading(ax, title, (voltages.verdict() or [all_clear]) + notes)
    add_callouts(ax, callouts, np.vstack([line.get_xydata() for line in ax.lines]), marks_xy=marks_xy)
    return ax


def real_limits_pu(voltages: Voltages) -> tuple[np.ndarray, np.ndarray]:
    """NaN for the 0 and 2 pu that pandapower fills in for a bus without limits."""
    lower_pu, upper_pu = voltages.min_vm_pu, voltages.max_vm_pu
    return np.where(lower_pu > 0, lower_pu, np.nan), np.where(upper_pu < 2, upper_pu, np.nan)


def _draw_bus_limits(ax: Axes, lower_pu: np.ndarray, upper_pu: np.ndarray) -> style.LegendEntries:
    x = np.repeat(np.arange(len(lower_pu) + 1) - 0.5, 2)[1:-1]
    given = [limit_pu for limit_pu in (lower_pu, upper_pu) if np.isfinite(limit_pu).any()]
    lines = [ax.plot(x, np.repeat(limit_pu, 2), **LIMIT_STYLE)[0] for limit_pu in given]
    return [(line, "limits") for line in lines[:1]]


def _draw_limits(ax: Axes, time: TimeAxis, lower_pu: np.ndarray, upper_pu: np.ndarray) -> style.LegendEntries:
    """The limits that all buses share, or else the tightest of them."""
    sides = [time.highest(highest(lower_pu, axis=1)), time.lowest(lowest(upper_pu, axis=1))]
    lines = [time.line(ax, limit_pu, **LIMIT_STYLE) for limit_pu in sides if np.isfinite(limit_pu).any()]
    is_shared = not any((highest(pu, axis=1) > lowest(pu, axis=1)).any() for pu in (lower_pu, upper_pu))
    return [(line, "limits" if is_shared else "tightest limits of any bus") for line in lines[:1]]
