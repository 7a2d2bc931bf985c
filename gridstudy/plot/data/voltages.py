"""Bus voltages, and their unbalance, against their limits."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridstudy.base.wording import counted
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.phases import UNBALANCE, unbalance_limit_percent
from gridstudy.plot.data.blocks import Blocks
from gridstudy.plot.data.buses import (
    Breach,
    BusesOverTime,
    ByBus,
    Extreme,
    Limit,
    PhaseRange,
    Spread,
    bus_names,
    extreme_of,
    spread_of,
)
from gridstudy.plot.data.chart import EmptyChart, Quantity, Series
from gridstudy.plot.loadings import BusVoltages, convergence_notes, highest, lowest
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import UNBALANCE_TOLERANCE_PERCENT

TITLE = "Bus voltages"
VOLTAGE = Quantity("Voltage", "pu")
UNBALANCE_TITLE = "Voltage unbalance"
UNBALANCE_QUANTITY = Quantity("Unbalance", "%")


class _Bound(NamedTuple):
    """The lower or the upper end of the band that `values` must keep. The arrays are periods x buses."""

    name: str
    breach_name: str
    sign: int
    values: np.ndarray
    limit: np.ndarray
    is_broken: np.ndarray


def voltage_data(
    check: Verification, blocks: Blocks, before: Verification | None = None
) -> ByBus | BusesOverTime | EmptyChart:
    """Of an AC check. Over time, the extremes of the AC check `before` a repair are shown beside it."""
    inputs, voltages = check.study.inputs, BusVoltages(check)
    vm_pu = voltages.vm_pu
    if np.isnan(vm_pu).all():
        return EmptyChart(TITLE, convergence_notes(check), "voltages")

    lower_pu, upper_pu = voltages.stated_limits_pu()
    bounds = [
        _Bound("lower limit", "too low", -1, voltages.lowest_pu, lower_pu, voltages.is_low),
        _Bound("upper limit", "too high", 1, voltages.highest_pu, upper_pu, voltages.is_high),
    ]
    stated = [bound for bound in bounds if np.isfinite(bound.limit).any()]
    breaches = [_breach(bound, inputs, blocks, voltages.phase_words) for bound in bounds if bound.is_broken.any()]
    all_clear = "Every voltage shown is within its bus's limits." if stated else "The buses have no voltage limits."
    notes = (voltages.verdict() or [all_clear]) + convergence_notes(check) + blocks.notes_on("range")
    if len(inputs) == 1:
        limits = [Limit(bound.name, bound.limit[0]) for bound in stated]
        by_phase = {phase: own_pu[0] for phase, own_pu in voltages.phases_pu.items()}
        return ByBus(TITLE, notes, VOLTAGE, bus_names(inputs), vm_pu[0], limits, breaches, by_phase)

    limits = [limit for bound in stated for limit in _limits_over_time(bound, blocks)]
    before_repair = [] if before is None else _extremes_before(before, blocks)
    phases = [
        PhaseRange(
            phase,
            extreme_of(f"highest of phase {phase}", own_pu, 1, inputs, blocks),
            extreme_of(f"lowest of phase {phase}", own_pu, -1, inputs, blocks),
        )
        for phase, own_pu in voltages.phases_pu.items()
    ]
    course: list[Series] | Spread = [] if phases else spread_of(vm_pu, inputs, blocks)
    return BusesOverTime(TITLE, notes, VOLTAGE, course, limits, breaches, before_repair, phases)


def unbalance_data(check: Verification, blocks: Blocks) -> ByBus | BusesOverTime | EmptyChart:
    if UNBALANCE not in check:
        return EmptyChart(UNBALANCE_TITLE, ['Only a check with flow "3ph" has the single phases.'], "unbalance")
    inputs, percent = check.study.inputs, check[UNBALANCE].to_numpy(dtype=float)
    if np.isnan(percent).all():
        return EmptyChart(UNBALANCE_TITLE, convergence_notes(check), "unbalance")

    limit_percent = np.broadcast_to(unbalance_limit_percent(inputs), percent.shape)
    is_broken = percent > limit_percent + UNBALANCE_TOLERANCE_PERCENT
    bound, count = _Bound("limit", "too high", 1, percent, limit_percent, is_broken), int(is_broken.any(axis=0).sum())
    verdict = counted(count, "bus breaks its limit.", "buses break their limits.") if count else "No limit is broken."
    notes = [verdict, "The unbalance is the negative sequence as a share of the positive one."]
    notes += convergence_notes(check) + blocks.notes_on("range")
    heading = UNBALANCE_TITLE, notes, UNBALANCE_QUANTITY
    breaches = [_breach(bound, inputs, blocks, lambda *_: "")] if count else []
    if len(inputs) == 1:
        return ByBus(*heading, bus_names(inputs), percent[0], [Limit(bound.name, limit_percent[0])], breaches)
    return BusesOverTime(*heading, spread_of(percent, inputs, blocks), _limits_over_time(bound, blocks), breaches)


def _limits_over_time(bound: _Bound, blocks: Blocks) -> list[Limit]:
    """The limit that all buses share, or else the tightest and the widest."""
    outward = bound.sign * bound.limit
    tightest = bound.sign * blocks.lowest(lowest(outward, axis=1))
    widest = bound.sign * blocks.highest(highest(outward, axis=1))
    if np.array_equal(tightest, widest, equal_nan=True):
        return [Limit(bound.name, tightest)]
    return [Limit(f"tightest {bound.name}", tightest), Limit(f"widest {bound.name}", widest, is_widest=True)]


def _breach(bound: _Bound, inputs: Inputs, blocks: Blocks, phase_words: Callable[[int, int, float], str]) -> Breach:
    broken = np.where(bound.is_broken, bound.values, np.nan)
    excess = np.where(bound.is_broken, np.nan_to_num(bound.sign * (bound.values - bound.limit)), -1)
    period, bus = map(int, np.unravel_index(excess.argmax(), excess.shape))
    buses = inputs.net.bus.index
    if len(inputs) == 1:
        marks = Extreme(bound.breach_name, broken[0], [inputs.names.short("bus", each) for each in buses])
        worst_at = bus
    else:
        marks = extreme_of(bound.breach_name, broken, bound.sign, inputs, blocks)
        worst_at = blocks.step_of(period)
    worst = bound.values[period, bus]
    name = inputs.names.short("bus", buses[bus])
    return Breach(marks, bound.sign > 0, worst_at, worst, name, phase_words(period, bus, worst))


def _extremes_before(before: Verification, blocks: Blocks) -> list[Extreme]:
    voltages, inputs = BusVoltages(before), before.study.inputs
    return [
        extreme_of("highest before the repair", voltages.highest_pu, 1, inputs, blocks),
        extreme_of("lowest before the repair", voltages.lowest_pu, -1, inputs, blocks),
    ]
