"""What one panel of a map shows: the intact net, the net after one outage, or the worst of all outages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.wording import counted, listing, period_name
from gridstudy.flow.criterion import SecurityCriterion, criterion_of
from gridstudy.flow.outages import OUTAGE_ELEMENTS, Loss, Outage
from gridstudy.flow.replay import FLOWS
from gridstudy.grid.data.columns import GENERATORS, SIGN, Key
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.plot.arguments import Result
from gridstudy.plot.loadings import BusVoltages, Emergency, Label, Loadings
from gridstudy.plot.maps.lookup import brief, elements_called
from gridstudy.plot.maps.replays import WorstCase, worst_cases
from gridstudy.plot.maps.view import View
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification
from gridstudy.verification.after_outage import after_outage
from gridstudy.verification.outage_findings import HIGHEST_VOLTAGE, LOWEST_VOLTAGE

UNIT_LIMITS = ("p_mw", "q_mvar", "sn_mva")
UNITS = (*GENERATORS, "storage")
# A schedule has the second of these.
DCLINE_FLOWS = (("dcline", "p_from_mw"), ("dcline", "p_mw"))


class Scene:
    """The intact net in a window of a result's periods. A `row` is a position in that window.

    Attributes:
        voltages: None in DC.
        losses: The elements that have failed.
        is_dead: For each bus, whether that cuts it off.
    """

    def __init__(self, result: Result, window: slice, emergency: Emergency | None = None) -> None:
        self.result, self.window, self.inputs = result, window, result.study.inputs
        self.positions = np.arange(len(self.inputs))[window]
        self.loadings = Loadings(result, window, emergency)
        self.column_of = {label: column for column, label in enumerate(self.loadings.labels)}
        self.losses: tuple[Loss, ...] = ()
        self.is_dead = np.zeros(len(self.inputs.net.bus), dtype=bool)

    @cached_property
    def voltages(self) -> BusVoltages | None:
        return self._voltages() if self.result.flow != "dc" else None

    def title(self) -> str:
        """What follows the word "loading" in the title."""
        if len(self.positions) > 1:
            return f", each branch's worst of {len(self.positions):,} periods"
        return f", {period_name(self.loadings.periods[0])}" if len(self.inputs) > 1 else ""

    def notes(self, view: View) -> list[str]:
        return self.loadings.notes(view.has(self.loadings.labels))

    def stated_limit_percent(self) -> float:
        """The limit that a callout need not repeat."""
        return 100

    def flows_mw(self, branches: Iterable[Label]) -> dict[Label, tuple[float, ...]]:
        """The power into each branch at its first end, or into each winding of a trafo3w, when it is at its worst."""
        tables, found = self._flow_tables(), {}
        for element, index in branches:
            at = self.inputs.net[element].index.get_loc(index)
            if own_mw := [table[self.window, at] for key, table in tables.items() if key[0] == element]:
                row = self._critical_row((element, index))
                row = int(np.nan_to_num(np.abs(own_mw[0])).argmax()) if row is None else row
                found[element, index] = tuple(each[row] for each in own_mw)
        return found

    def branch_outages(self, branches: Iterable[Label]) -> dict[Label, str]:
        """The key of the outage that loads each branch most, where the title does not name it."""
        return {}

    def bus_outage(self, bus: int, row: int) -> str | None:
        """Likewise for the broken voltage limit of the bus at a position."""
        return None

    def breaking(self, *quantities: str) -> set[Label]:
        """The elements that break a limit on any of these."""
        if not isinstance(self.result, Verification):
            return set()
        found = self.result.violations
        found = found[found.outage.isna() & found.period.isin(self.loadings.periods) & found.quantity.isin(quantities)]
        return set(zip(found.element, found["index"], strict=True))

    def fed_mw(self, element: str) -> np.ndarray:
        """Rows x units: what each feeds into the net."""
        return SIGN[element] * self.result[element, "p_mw"].to_numpy(dtype=float)[self.window]

    def _voltages(self) -> BusVoltages:
        return BusVoltages(self.result, self.window)

    def _flow_tables(self) -> Mapping[Key, np.ndarray]:
        keys = [key for key in FLOWS if key in self.result] + [key for key in DCLINE_FLOWS if key in self.result][:1]
        return {key: self.result.frames[key].to_numpy(dtype=float) for key in keys}

    def _critical_row(self, branch: Label) -> int | None:
        column = self.column_of.get(branch)
        if column is None or np.isnan(self.loadings.percent[:, column]).all():
            return None
        return self.loadings.critical_period(column)


class _AfterOutages(Scene):
    def stated_limit_percent(self) -> float:
        return self._common_limit_percent() or 100

    def breaking(self, *quantities: str) -> set[Label]:
        """A check does not look at these limits after an outage."""
        return set()

    def _limit_notes(self, outages: Iterable[Outage]) -> list[str]:
        limit = self._common_limit_percent()
        moved = ["The corrective moves are made."] * any(outage.moves is not None for outage in outages)
        return [
            "The limits are the emergency ones." if limit is None else f"The emergency limit is {limit:.4g} %.",
            *moved,
        ]

    def _common_limit_percent(self) -> float | None:
        limits = self.loadings.limit_percent[:, ~self.loadings.is_placeholder]
        return float(limits.max()) if limits.size and limits.min() == limits.max() < np.inf else None


class OneOutage(_AfterOutages):
    def __init__(self, check: Verification, window: slice, outage: Any) -> None:
        self._after = after = after_outage(check, _as_known(check, outage), window)
        inputs, is_solved = check.study.inputs, after.is_solved[window]
        percent = {element: after.tables[element, "loading_percent"] for element in LOADED_ELEMENTS}
        for element, row, circuits in after.outage.losses:
            if element in percent and circuits >= inputs.static(element, "parallel", 1)[row]:
                percent[element][:, row] = np.nan
        super().__init__(check, window, Emergency(percent, criterion_in(check) or SecurityCriterion()))
        assert check.replay is not None
        self.losses = after.outage.losses
        was_live = np.isfinite(check["bus", "vm_pu"].to_numpy(dtype=float)[window])
        self.is_dead = (was_live & np.isnan(after.tables["bus", "vm_pu"][window]))[is_solved].any(axis=0)
        self._unsolved = self.loadings.periods[~is_solved & ~self.loadings.failed]
        self.loadings.failed = ~is_solved

    def title(self) -> str:
        return f" without {brief(self.inputs.names.outage(self._after.outage.name, short=True))}{super().title()}"

    def notes(self, view: View) -> list[str]:
        notes = []
        if dead := int(self.is_dead[view.has_bus].sum()):
            notes.append(counted(dead, "bus is cut off.", "buses are cut off."))
        if len(self._unsolved):
            periods = listing(map(period_name, self._unsolved), 3)
            notes.append(f"After the outage, the power flow did not converge in {periods}.")
        return notes + self._limit_notes([self._after.outage]) + super().notes(view)

    def fed_mw(self, element: str) -> np.ndarray:
        fed_mw = super().fed_mw(element)
        if (moves := self._after.outage.moves) is not None:
            rows = self.loadings.periods.get_indexer(moves.period)
            own = (moves.element == element) & (rows >= 0)
            fed_mw[rows[own], moves.row[own]] += SIGN[element] * moves.mw[own]
        fed_mw[:, [loss.row for loss in self.losses if loss.element == element]] = 0
        return fed_mw

    def _voltages(self) -> BusVoltages:
        return BusVoltages(self.result, self.window, self._after.tables["bus", "vm_pu"])

    def _flow_tables(self) -> Mapping[Key, np.ndarray]:
        tables = {key: self._after.tables[key] for key in FLOWS}
        return {**super()._flow_tables(), **tables}


class WorstOutageScene(_AfterOutages):
    def __init__(self, check: Verification, window: slice) -> None:
        if check.replay is None or not check.replay.outages:
            raise InputError(
                'outage="worst" needs a check of outages, and this one has none. '
                'Give what verify(..., outages="all") returns, or the schedule or study itself.'
            )
        keys = [key for key in check if key[1] == "loading_percent_nminus1"]
        percent = {key[0]: check[key].to_numpy(dtype=float) for key in keys}
        super().__init__(check, window, Emergency(percent, check.replay.criterion))
        self._check, self._replay = check, check.replay
        found = check.violations
        self._broken = found[found.outage.notna() & found.period.isin(self.loadings.periods)]
        self._cases: dict[Label, WorstCase] = {}

    def title(self) -> str:
        periods = f" in {len(self.positions):,} periods" if len(self.positions) > 1 else super().title()
        return f" after each branch's worst outage{periods}"

    def notes(self, view: View) -> list[str]:
        notes, outages = [], self._check.outages
        if len(diverged := self._broken.outage[self._broken.quantity == "converged"].unique()):
            names = listing((brief(self.inputs.names.outage(key, short=True)) for key in diverged), 2)
            notes.append(f"The power flow did not converge without {names}.")
        # An overload of the intact net need not show against the emergency limits.
        intact = Loadings(self.result, self.window).is_over.any(axis=0) & view.has(self.loadings.labels)
        if intact.any():
            notes.append(f"{counted(intact.sum(), 'branch is', 'branches are')} overloaded even with no outage.")
        checked = counted(len(outages), "outage", "outages")
        if islanding := int(outages.islanding.sum()):
            notes.append(f"Of {checked}, {counted(islanding, 'splits', 'split')} the net.")
        else:
            notes.append(f"The check has {checked}.")
        return notes + self._limit_notes(self._replay.outages) + super().notes(view)

    def flows_mw(self, branches: Iterable[Label]) -> dict[Label, tuple[float, ...]]:
        return {branch: case.p_mw for branch, case in self._worst_cases(branches).items()}

    def branch_outages(self, branches: Iterable[Label]) -> dict[Label, str]:
        # The check has kept the outages that overload, which spares most nets a second solve.
        kept = {each: self._kept_outage(each, "loading_percent", self._critical_row(each) or 0) for each in branches}
        solved = self._worst_cases(branch for branch, outage in kept.items() if outage is None)
        return {branch: outage for branch, outage in kept.items() if outage} | {
            branch: case.outage.name for branch, case in solved.items()
        }

    def bus_outage(self, bus: int, row: int) -> str | None:
        return self._kept_outage(("bus", self.inputs.net.bus.index[bus]), "vm_pu", row)

    def _kept_outage(self, label: Label, quantity: str, row: int) -> str | None:
        found = self._broken[self._broken["index"] == label[1]]
        found = found[(found.element == label[0]) & (found.quantity == quantity)]
        found = found[found.period == self.loadings.periods[row]]
        return found.outage[(found.value - found.limit).abs().idxmax()] if len(found) else None

    def _worst_cases(self, branches: Iterable[Label]) -> dict[Label, WorstCase]:
        rows = {branch: self._critical_row(branch) for branch in branches}
        new = {each: self.positions[row] for each, row in rows.items() if row is not None and each not in self._cases}
        self._cases |= worst_cases(self._replay, new)
        return {branch: self._cases[branch] for branch in rows if branch in self._cases}

    def _voltages(self) -> BusVoltages:
        range_pu = (self._check[key].to_numpy(dtype=float) for key in (LOWEST_VOLTAGE, HIGHEST_VOLTAGE))
        low, high = (BusVoltages(self.result, emergency_pu=vm_pu) for vm_pu in range_pu)
        return BusVoltages(self.result, self.window, np.where(high.excess_pu > low.excess_pu, high.vm_pu, low.vm_pu))


def criterion_in(source: Result | Study) -> SecurityCriterion | None:
    """The outages and emergency ratings that it was checked with, or else those of its study."""
    if isinstance(source, Verification) and source.replay is not None and source.replay.outages:
        return source.replay.criterion
    return criterion_of((source if isinstance(source, Study) else source.study).features)


def _as_known(check: Verification, outage: Any) -> Any:
    """An element's name as the pair that `after_outage` knows, whether or not its outage was checked."""
    if not isinstance(outage, str) or outage in check.outages.index:
        return outage
    found = elements_called(check.study.inputs, outage, OUTAGE_ELEMENTS)
    return found[0] if len(found) == 1 else outage
