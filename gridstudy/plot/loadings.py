"""Loadings and voltages beside their limits, as periods x elements arrays. Free of matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.wording import counted, listing, period_name
from gridstudy.flow.criterion import SecurityCriterion
from gridstudy.flow.options import FLOW_NAMES
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import Branches, table_of
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.grid.network.phases import NEUTRAL_LOADING, PHASES, of_phase
from gridstudy.grid.network.ratings import LOADED_ELEMENTS, loading_limit_percent
from gridstudy.plot.arguments import Result
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU

Label = tuple[str, Any]


def highest(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The maximum that skips NaN, and is NaN where there is nothing else."""
    return np.fmax.reduce(values, axis=axis, initial=np.nan)


def lowest(values: np.ndarray, axis: int = 0) -> np.ndarray:
    return -highest(-values, axis)


def percentiles_by_period(values: np.ndarray, percentiles: list[int]) -> np.ndarray:
    """Percentiles x periods, NaN in a period that has no values."""
    found = np.full((len(percentiles), len(values)), np.nan)
    has_values = np.isfinite(values).any(axis=1)
    found[:, has_values] = np.nanpercentile(values[has_values], percentiles, axis=1)
    return found


def failed_periods(result: Result) -> np.ndarray:
    """Whether each period's power flow did not converge."""
    if isinstance(result, Verification):
        return ~result.converged.to_numpy(dtype=bool)
    return np.zeros(len(result.periods), dtype=bool)


def convergence_notes(result: Result, window: slice = slice(None)) -> list[str]:
    failed = result.periods[window][failed_periods(result)[window]]
    return [f"The power flow did not converge in {listing(map(period_name, failed), 3)}."] if len(failed) else []


class Emergency(NamedTuple):
    """The loadings after an outage, as periods x rows for each table, and what sets their limits."""

    percent: Mapping[str, np.ndarray]
    criterion: SecurityCriterion


class Loadings:
    """Every rated branch of a result in a window of its periods: in the intact net, or else in an `emergency`.

    Attributes:
        labels: The `(element, index)` of each column.
        percent: NaN where there is no result, and for placeholder ratings.
        limit_percent: Infinite where there is no limit.
    """

    def __init__(self, result: Result, window: slice = slice(None), emergency: Emergency | None = None) -> None:
        inputs = result.study.inputs
        self._result, self._window, self._names = result, window, inputs.names
        self.flow = FLOW_NAMES[result.flow]
        self.periods = result.periods[window]
        self.failed = failed_periods(result)[window]
        self.labels: list[Label] = []
        loadings, limits = [], []
        for element in LOADED_ELEMENTS:
            index = inputs.net[element].index
            rows = inputs.static(element, "in_ka") > 0 if element == "switch" else np.ones(len(index), dtype=bool)
            self.labels += [(element, label) for label in index[rows]]
            percent, limit_percent = _beside_limits(result, element, emergency)
            loadings.append(percent[window][:, rows])
            limits.append(limit_percent[window][:, rows])
        self.is_placeholder = _is_placeholder(inputs, self.labels)
        self.percent, self.limit_percent = np.hstack(loadings), np.hstack(limits)
        self.percent[:, self.is_placeholder] = np.nan

    @cached_property
    def is_over(self) -> np.ndarray:
        return self.percent > self.limit_percent + LOADING_TOLERANCE_PERCENT

    @cached_property
    def share_of_limit(self) -> np.ndarray:
        """What ranks the branches. One without a limit is measured against its rating, and never ranks as over."""
        has_limit = np.isfinite(self.limit_percent)
        return np.where(has_limit, self.percent / self.limit_percent, np.minimum(self.percent / 100, 1))

    def critical_period(self, branch: int) -> int:
        """The row in which a branch is nearest to its limit, or furthest beyond it."""
        return int(np.nan_to_num(self.share_of_limit[:, branch], nan=-1).argmax())

    def ranked(self, top: int) -> np.ndarray:
        return ranked(highest(self.share_of_limit), top)

    def name(self, branch: int) -> str:
        return self._names.short(*self.labels[branch])

    def notes(self, among: np.ndarray | slice = slice(None)) -> list[str]:
        """What a reader must know of the loadings that are not shown."""
        notes = convergence_notes(self._result, self._window)
        if NEUTRAL_LOADING in self._result:
            notes.append("A branch's loading is that of its most loaded phase or neutral.")
        if (is_placeholder := self.is_placeholder[among]).any():
            notes.append(
                f"Placeholder rating on {is_placeholder.sum():,} of {len(is_placeholder):,} branches: "
                "their loading means nothing."
            )
        return notes if self.labels else [*notes, "The net has no rated branches."]

    def verdict(self, among: np.ndarray | slice = slice(None)) -> list[str]:
        """A sentence that counts the overloaded branches, if there are any loadings."""
        if over := int(self.is_over[:, among].any(axis=0).sum()):
            return [counted(over, "branch is over its limit.", "branches are over their limits.")]
        if np.isnan(self.percent[:, among]).all():
            return []
        return ["No overload in the periods that converged." if self.failed.any() else "No branch is over its limit."]


def loading_figure(percent: float, share_of_limit: float, is_over: bool) -> str:
    """In whole points, unless that would round a slight overload to its limit."""
    return f"{percent:.1f}" if is_over and share_of_limit < 1.01 else f"{percent:.0f}"


def ranked(scores: np.ndarray, top: int) -> np.ndarray:
    """The positions of the highest scores, highest first, without those that are NaN."""
    return np.argsort(-scores, kind="stable")[: min(top, np.isfinite(scores).sum())]


def conductor_loading_percent(tables: Mapping[Key, Any], element: str) -> np.ndarray | None:
    """Periods x rows. In three phases, it is that of the most loaded conductor, which may be a line's neutral."""
    keys = [key for key in ((element, "loading_percent"), NEUTRAL_LOADING) if key[0] == element and key in tables]
    return np.fmax.reduce([np.asarray(tables[key], dtype=float) for key in keys]) if keys else None


def phase_voltages_pu(tables: Mapping[Key, Any]) -> dict[str, np.ndarray]:
    """Periods x buses for each phase, and nothing for a balanced power flow."""
    keys = {phase: ("bus", of_phase("vm_pu", phase)) for phase in PHASES}
    return {phase: np.asarray(tables[key], dtype=float) for phase, key in keys.items() if key in tables}


def _beside_limits(result: Result, element: str, emergency: Emergency | None) -> tuple[np.ndarray, np.ndarray]:
    inputs = result.study.inputs
    unknown = np.broadcast_to(np.nan, (len(inputs), len(inputs.net[element])))
    if emergency is None:
        percent = conductor_loading_percent(result.frames, element)
        return unknown if percent is None else percent, loading_limit_percent(inputs, element)
    limit_percent = emergency.criterion.limit_percent(inputs, element)
    return emergency.percent.get(element, unknown), np.broadcast_to(limit_percent, unknown.shape)


def _is_placeholder(inputs: Inputs, labels: list[Label]) -> np.ndarray:
    branches = Branches(inputs)
    pairs = zip(branches.labels, branches.is_placeholder, strict=True)
    rated = {(table_of(kind), index) for (kind, index), is_placeholder in pairs if not is_placeholder}
    return np.array([label[0] != "switch" and label not in rated for label in labels], dtype=bool)


class BusVoltages:
    """The bus voltages of an AC result, or else those after an outage. A limit that is not given is NaN.

    In three phases, `vm_pu` is each bus's worst, and a bus can be too low in one phase and too high in another.
    """

    def __init__(self, check: Result, window: slice = slice(None), emergency_pu: np.ndarray | None = None) -> None:
        inputs = check.study.inputs
        vm_pu = check["bus", "vm_pu"].to_numpy(dtype=float) if emergency_pu is None else emergency_pu
        band_pu = voltage_band_pu(inputs, is_emergency=emergency_pu is not None)
        self.vm_pu = vm_pu[window]
        self.min_vm_pu, self.max_vm_pu = (np.broadcast_to(limit, vm_pu.shape)[window] for limit in band_pu)
        self.phases_pu = {phase: own_pu[window] for phase, own_pu in phase_voltages_pu(check.frames).items()}
        self.lowest_pu, self.highest_pu = (
            reduce(extreme, self.phases_pu.values(), self.vm_pu) for extreme in (np.fmin, np.fmax)
        )
        self.is_low, self.is_high = self.is_beyond(self.lowest_pu)[0], self.is_beyond(self.highest_pu)[1]

    def is_beyond(self, vm_pu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each of these voltages is too low, and whether it is too high."""
        return vm_pu < self.min_vm_pu - VOLTAGE_TOLERANCE_PU, vm_pu > self.max_vm_pu + VOLTAGE_TOLERANCE_PU

    def phase_words(self, row: int, bus: int, vm_pu: float) -> str:
        """`, phase b` for the phase that has this voltage, and nothing for a balanced power flow."""
        return next((f", phase {phase}" for phase, own_pu in self.phases_pu.items() if own_pu[row, bus] == vm_pu), "")

    @cached_property
    def excess_pu(self) -> np.ndarray:
        """What ranks the buses: the distance beyond the nearer limit, or from 1 pu less 1 where there is no limit."""
        beyond_pu = np.fmax(self.min_vm_pu - self.vm_pu, self.vm_pu - self.max_vm_pu)
        return np.where(np.isnan(beyond_pu), np.abs(self.vm_pu - 1) - 1, beyond_pu)

    def stated_limits_pu(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper limits, with NaN for the 0 and 2 pu that pandapower fills in where there are none."""
        lower_pu, upper_pu = self.min_vm_pu, self.max_vm_pu
        return np.where(lower_pu > 0, lower_pu, np.nan), np.where(upper_pu < 2, upper_pu, np.nan)

    def critical_periods(self) -> np.ndarray:
        """For each bus, the row in which it is nearest to a limit, or furthest beyond one."""
        return np.nan_to_num(self.excess_pu, nan=-np.inf).argmax(axis=0)

    def verdict(self, among: np.ndarray | slice = slice(None)) -> list[str]:
        """A sentence that counts the buses outside their limits, if there are any."""
        wrong = int((self.is_low | self.is_high)[:, among].any(axis=0).sum())
        return [counted(wrong, "bus breaks a voltage limit.", "buses break voltage limits.")] if wrong else []
