"""The values on the map for the intact net, for one outage, and for the worst of all outages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gridstudy.flow.outages import Outage
from gridstudy.grid.data.columns import Key
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.grid.network.phases import UNBALANCE, unbalance_limit_percent
from gridstudy.grid.network.ratings import LOADED_ELEMENTS, loading_limit_percent
from gridstudy.plot.loadings import conductor_loading_percent
from gridstudy.reporting.page.map.elements import Branch
from gridstudy.reporting.page.packing import Table
from gridstudy.reporting.page.steps import Steps
from gridstudy.study.verification import Verification
from gridstudy.verification.after_outage import AfterOutage
from gridstudy.verification.violations import (
    LOADING_TOLERANCE_PERCENT,
    UNBALANCE_TOLERANCE_PERCENT,
    VOLTAGE_TOLERANCE_PU,
)

# scripts/map_values.js knows these too.
FINE, BROKEN, OFF = 0, 1, 2
SIDES = ("hv", "mv", "lv")
View = dict[str, Table]
Band = tuple[np.ndarray, np.ndarray]


class Views:
    """Of one check. Where a step covers several periods, it has each element's worst value in them."""

    def __init__(
        self, check: Verification, branches: list[Branch], placeholders: set[tuple[str, Any]], steps: Steps
    ) -> None:
        self._check, self._inputs, self._branches, self._steps = check, check.study.inputs, branches, steps
        self._is_placeholder = np.array([branch[:2] in placeholders for branch in branches], dtype=bool)
        self._columns: dict[tuple[str, str], list[int]] = {}
        for column, branch in enumerate(branches):
            self._columns.setdefault((branch.element, self._flow_column(branch)), []).append(column)
        self._rows = np.array([self._inputs.net[element].index.get_loc(index) for element, index, _ in branches], int)
        self._failed = ~check.converged.to_numpy(dtype=bool)

    @property
    def has_worst(self) -> bool:
        return any(column == "loading_percent_nminus1" for _, column in self._check)

    @cached_property
    def intact(self) -> View:
        return self._view(self._check.frames, self._failed, self._is_on, is_emergency=False)

    def after(self, outage: AfterOutage) -> View:
        is_on = self._is_on & ~self._is_lost(outage.outage)
        return self._view(outage.tables, ~outage.is_solved, is_on, is_emergency=True)

    def worst(self) -> View:
        """To keep the page small, a voltage after an outage is shown only where that breaks a limit."""
        percent = self._by_branch(lambda element, _: self._check.frames.get((element, "loading_percent_nminus1")))
        view = self._loading_tables(percent, self._is_on, is_emergency=True)
        found = self._check.violations
        found = found[found.outage.notna() & (found.element == "bus") & (found.quantity == "vm_pu")]
        found = found.iloc[np.argsort((found.value - found.limit).abs().to_numpy())]
        vm_pu = np.full((len(self._inputs), len(self._inputs.net.bus)), np.nan)
        buses = self._inputs.net.bus.index.get_indexer(found["index"])
        vm_pu[self._inputs.periods.get_indexer(found.period), buses] = found.value
        voltages = self._voltage_tables(vm_pu, is_emergency=True) if len(found) else {}
        return view | voltages | {"failed": Table(self._steps.highest(self._failed), 0)}

    def limits(self, is_emergency: bool) -> View:
        """The tightest in each step."""
        (low_pu, high_pu), percent = self._band_pu(is_emergency), self._limit_percent[is_emergency]
        return {
            "loading_percent": Table(self._steps.lowest(np.where(np.isfinite(percent), percent, np.nan)), 1),
            # pandapower fills in 0 and 2 pu for a bus without limits.
            "min_vm_pu": Table(self._steps.highest(np.where(low_pu > 0, low_pu, np.nan)), 4),
            "max_vm_pu": Table(self._steps.lowest(np.where(high_pu < 2, high_pu, np.nan)), 4),
        }

    def _view(self, results: Mapping[Key, Any], failed: np.ndarray, is_on: np.ndarray, is_emergency: bool) -> View:
        percent = self._by_branch(lambda element, _: conductor_loading_percent(results, element))
        view = self._loading_tables(percent, is_on, is_emergency)
        view["p_mw"] = Table(self._steps.largest(self._flows_mw(results)), self._flow_digits)
        if self._check.flow != "dc":
            view |= self._voltage_tables(np.asarray(results["bus", "vm_pu"], dtype=float), is_emergency)
        if UNBALANCE in results:
            view |= self._unbalance_tables(np.asarray(results[UNBALANCE], dtype=float))
        return view | {"failed": Table(self._steps.highest(failed), 0)}

    def _loading_tables(self, percent: np.ndarray, is_on: np.ndarray, is_emergency: bool) -> View:
        percent[:, self._is_placeholder] = np.nan
        is_over = self._steps.highest(percent > self._limit_percent[is_emergency] + LOADING_TOLERANCE_PERCENT)
        state = np.select([is_over, ~self._steps.highest(is_on)], [BROKEN, OFF], FINE)
        return {"loading_percent": Table(self._steps.highest(percent), 1), "branch_state": Table(state, 0)}

    def _voltage_tables(self, vm_pu: np.ndarray, is_emergency: bool) -> View:
        (min_pu, max_pu), steps = self._band_pu(is_emergency), self._steps
        is_low = steps.highest(vm_pu < min_pu - VOLTAGE_TOLERANCE_PU)
        is_high = steps.highest(vm_pu > max_pu + VOLTAGE_TOLERANCE_PU)
        low_pu, high_pu = steps.lowest(vm_pu), steps.highest(vm_pu)
        shows_low = np.where(is_low != is_high, is_low, 1 - low_pu > high_pu - 1)
        return {
            "vm_pu": Table(np.where(shows_low, low_pu, high_pu), 4),
            "bus_state": Table((is_low | is_high) * BROKEN, 0),
        }

    def _unbalance_tables(self, percent: np.ndarray) -> View:
        is_over = percent > unbalance_limit_percent(self._inputs) + UNBALANCE_TOLERANCE_PERCENT
        return {
            "unbalance_percent": Table(self._steps.highest(percent), 2),
            "unbalance_state": Table(self._steps.highest(is_over) * BROKEN, 0),
        }

    def _by_branch(self, table_of: Callable[[str, str], Any]) -> np.ndarray:
        """Periods x branches, from the table for each element and column of flow. NaN where that is None."""
        values = np.full((len(self._inputs), len(self._branches)), np.nan)
        for key, columns in self._columns.items():
            if (table := table_of(*key)) is not None:
                values[:, columns] = np.asarray(table, dtype=float)[:, self._rows[columns]]
        return values

    def _flows_mw(self, results: Mapping[Key, Any]) -> np.ndarray:
        return self._by_branch(lambda *key: results.get(key))

    def _flow_column(self, branch: Branch) -> str:
        if branch.element != "trafo3w":
            return "p_hv_mw" if branch.element == "trafo" else "p_from_mw"
        table = self._inputs.net.trafo3w
        return next(f"p_{side}_mw" for side in SIDES if table.at[branch.label, f"{side}_bus"] == branch.buses[0])

    @cached_property
    def _flow_digits(self) -> int:
        """Four of the largest flow, and at least one decimal."""
        largest_mw = np.nan_to_num(np.abs(self._flows_mw(self._check.frames))).max(initial=0) or 1
        return int(np.clip(3 - np.floor(np.log10(largest_mw)), 1, 6))

    @cached_property
    def _is_on(self) -> np.ndarray:
        return self._by_branch(lambda e, _: self._inputs.values(e, "closed" if e == "switch" else "in_service", 1)) != 0

    def _is_lost(self, outage: Outage) -> np.ndarray:
        """By branch: whether it has no circuit left."""
        is_lost = np.zeros(len(self._branches), dtype=bool)
        for element, row, circuits in outage.losses:
            for columns in (columns for key, columns in self._columns.items() if key[0] == element):
                is_lost[columns] |= (self._rows[columns] == row) & (
                    circuits >= self._inputs.static(element, "parallel", 1)[row]
                )
        return is_lost

    @cached_property
    def _limit_percent(self) -> dict[bool, np.ndarray]:
        """By whether it is the limit after an outage."""
        replay = self._check.replay

        def by_branch(limit_of: Callable[..., np.ndarray]) -> np.ndarray:
            return self._by_branch(lambda e, _: limit_of(self._inputs, e) if e in LOADED_ELEMENTS else None)

        usual = by_branch(loading_limit_percent)
        return {
            False: usual,
            True: by_branch(replay.criterion.limit_percent) if replay and replay.outages else usual,
        }

    def _band_pu(self, is_emergency: bool) -> Band:
        inputs = self._inputs
        band = voltage_band_pu(inputs, is_emergency)
        low_pu, high_pu = (np.broadcast_to(end, (len(inputs), len(inputs.net.bus))) for end in band)
        return low_pu, high_pu
