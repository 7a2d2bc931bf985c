"""A quantity that every bus has: bus by bus in a single period, and else over time."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot.data.blocks import Blocks
from gridstudy.plot.data.chart import Chart, Series
from gridstudy.plot.loadings import highest, percentiles_by_period

MIDDLE_BAND_FROM_BUSES = 20


class Extreme(NamedTuple):
    """The highest or the lowest value of any bus in each step, and the bus that has it."""

    name: str
    values: np.ndarray
    buses: list[str]


class Band(NamedTuple):
    name: str
    lower: np.ndarray
    upper: np.ndarray


class Spread(NamedTuple):
    """How the buses' values lie in each step."""

    highest: Extreme
    lowest: Extreme
    median: Series
    middle: Band | None


class PhaseRange(NamedTuple):
    """Between which voltages the buses of one phase lie in each step."""

    phase: str
    highest: Extreme
    lowest: Extreme


class Limit(NamedTuple):
    """Where the buses' limits differ, a value beyond the tightest may pass, and one beyond the widest cannot."""

    name: str
    values: np.ndarray
    is_widest: bool = False


class Breach(NamedTuple):
    """The values beyond the limits on one side, and the one that is furthest beyond, with its place on the x axis."""

    marks: Extreme
    is_high: bool
    worst_at: int
    worst_value: float
    worst_bus: str
    # Such as ", phase b".
    worst_phase: str = ""


@dataclass(frozen=True)
class ByBus(Chart):
    """The arrays are by bus. Where there are `phases`, they are shown in place of `values`."""

    buses: list[str]
    values: np.ndarray
    limits: list[Limit] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    phases: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class BusesOverTime(Chart):
    """The arrays are by step. `course` is a line for each bus, or the spread of all, unless there are `phases`."""

    course: list[Series] | Spread
    limits: list[Limit] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    before_repair: list[Extreme] = field(default_factory=list)
    phases: list[PhaseRange] = field(default_factory=list)


def bus_names(inputs: Inputs) -> list[str]:
    """For an axis whose title says that they are buses."""
    return [inputs.names.bus(bus) for bus in inputs.net.bus.index]


def spread_of(values: np.ndarray, inputs: Inputs, blocks: Blocks) -> Spread:
    """From periods x buses."""
    tenth, median, ninetieth = map(blocks.mean, percentiles_by_period(values, [10, 50, 90]))
    has_middle = values.shape[1] >= MIDDLE_BAND_FROM_BUSES and not blocks.is_condensed
    return Spread(
        highest=extreme_of("highest", values, 1, inputs, blocks),
        lowest=extreme_of("lowest", values, -1, inputs, blocks),
        median=Series("median bus, averaged" if blocks.is_condensed else "median bus", median),
        middle=Band("middle 80 % of buses", tenth, ninetieth) if has_middle else None,
    )


def extreme_of(name: str, values: np.ndarray, sign: int, inputs: Inputs, blocks: Blocks) -> Extreme:
    """From periods x buses: the highest for a `sign` of 1, and the lowest for -1."""
    by_bus = blocks.highest(sign * values)
    buses = inputs.net.bus.index[np.nan_to_num(by_bus, nan=-np.inf).argmax(axis=1)]
    return Extreme(name, sign * highest(by_bus, axis=1), [inputs.names.short("bus", bus) for bus in buses])
