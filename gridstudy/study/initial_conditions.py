"""The state in which one stretch of time leaves the units, the stores and the taps for the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridstudy.grid.data.columns import GENERATORS, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.elements.operation import Operation
from gridstudy.grid.elements.storage import Stores
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.states import Grid
from gridstudy.grid.steps.discrete_controls import DiscreteControls
from gridstudy.grid.steps.positions import CARRIED_STEPS, days_of, stepped_tables

# Stands for "since ever" in a study's own column, since a stored net cannot hold an infinity.
LONGEST_H = 1e6


class InitialConditions:
    """The state of the units between windows, written into their `initial_` columns."""

    def __init__(self, grid: Grid, commit: bool, follows_plan: bool) -> None:
        self._inputs = grid.inputs
        self._units = units = Units(grid)
        operation = Operation(units, Costs(units), commit)
        # What is committable by default depends on the whole horizon, not on the window.
        self._committable = operation.committable
        self._on_h, self._p_mw = operation.initial_on_h, operation.initial_p_mw
        stops = operation.may_run[:-1] & ~operation.may_run[1:] & np.isfinite(operation.shutdown_limit_mw)
        self.precedes_a_limited_stop = np.append(stops.any(axis=1), False)
        self._stores = Stores(grid.inputs)
        self._soc_percent = grid.inputs.static("storage", "soc_percent")
        self._planned_mwh = (
            self._stores.energy_mwh(setpoint_mw(grid.inputs, "storage") * grid.connected("storage"))
            if follows_plan
            else None
        )
        self._power_range_mw = tuple(
            (mw * units.available)[:, units.element == "storage"]
            for mw in (np.minimum(units.min_p_mw, 0), np.maximum(units.max_p_mw, 0))
        )
        self._day = days_of(grid.inputs)
        self._steps: dict[Key, np.ndarray] = {}

    def inputs(self, start: int, stop: int) -> Inputs:
        net = self._inputs.net_copy(UNIT_TABLES)
        state = {"committable": self._committable, "initial_on_h": self._on_h, "initial_p_mw": self._p_mw}
        for (element, column), values in self._by_table(state).items():
            net[element][column] = values
        net.storage["soc_percent"] = self._soc_percent
        net.storage["max_e_mwh"] = self._stores.capacity_mwh
        least_mwh, most_mwh = self._closing_range_mwh(start, stop)
        net.storage["final_soc_percent"] = self._stores.percent(least_mwh)
        limits_mwh = np.vstack([self._stores.max_mwh[start : stop - 1], most_mwh])
        window = replace(self._inputs.window(start, stop), net=net).with_columns(self._steps)
        return window.overridden(("storage", "max_e_mwh"), most_mwh < self._stores.max_mwh[stop - 1], limits_mwh)

    def advance(self, inputs: Inputs, tables: Mapping[Key, np.ndarray], running: np.ndarray, kept: int) -> None:
        """By the first `kept` periods of a solution. `running` is periods x units."""
        step_hours = self._inputs.step_hours
        for is_on in running[:kept]:
            self._on_h = np.where(is_on, np.maximum(self._on_h, 0) + step_hours, np.minimum(self._on_h, 0) - step_hours)
        self._p_mw = self._units.gather(lambda element: tables[element, "p_mw"][kept - 1]) * (self._on_h > 0)
        # An interior point can leave a store a trifle beyond its ends.
        stores, percent = self._stores, tables["storage", "soc_percent"][kept - 1]
        last = (inputs.within[0] if inputs.within else 0) + kept - 1
        limits = stores.percent(stores.min_mwh[last]), stores.percent(stores.max_mwh[last])
        self._soc_percent = np.where(stores.scheduled, np.clip(percent, *limits), percent)
        if len(controls := DiscreteControls(inputs)) and inputs.within:
            positions = controls.positions_in(tables)[:kept]
            is_same_day = np.ptp(self._day[last : last + 2]) == 0
            self._steps = controls.carried(positions[-1], controls.steps_today(positions)[-1] * is_same_day)

    def after_all(self, tables: Mapping[Key, np.ndarray]) -> dict[Key, np.ndarray]:
        """The columns of the units and the stores after a whole schedule, with NaN where they have no state."""
        units = self._units
        running = units.gather(lambda e: tables.get((e, "in_service"), np.ones(tables[e, "p_mw"].shape))) > 0
        self.advance(self._inputs, tables, running & units.available, len(running))
        on_h = np.where(np.isin(units.element, GENERATORS), np.clip(self._on_h, -LONGEST_H, LONGEST_H), np.nan)
        columns = self._by_table({"initial_on_h": on_h, "initial_p_mw": self._p_mw})
        return columns | {("storage", "soc_percent"): self._soc_percent}

    def _by_table(self, state: dict[str, np.ndarray]) -> dict[Key, np.ndarray]:
        columns = {}
        for element, rows in self._units.rows.items():
            for column, values in state.items() if len(rows) else ():
                columns[element, column] = np.full(len(self._inputs.net[element]), np.nan)
                columns[element, column][rows] = values[self._units.element == element]
        return columns

    @cached_property
    def _viable_range_mwh(self) -> tuple[np.ndarray, np.ndarray]:
        return self._stores.viable_range_mwh(*self._power_range_mw)

    def _closing_range_mwh(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """A window ends with every later limit within reach, and if it can no emptier than the study began."""
        stores = self._stores
        low_mwh, high_mwh = (limit_mwh[stop - 1] for limit_mwh in self._viable_range_mwh)
        usual_mwh = np.minimum(stores.initial_mwh, stores.final_mwh)
        if self._planned_mwh is not None and stop < len(self._inputs):
            usual_mwh = self._planned_mwh[stop - 1]
        fullest_mwh = self._soc_percent / 100 * stores.capacity_mwh if start else stores.initial_mwh
        most_gain_mwh = stores.gain_mwh(self._power_range_mw[1][start:stop], slice(start, stop))
        for period, gain_mwh in enumerate(most_gain_mwh, start):
            fullest_mwh = np.minimum(stores.kept_share[period] * fullest_mwh + gain_mwh, stores.max_mwh[period])
        return np.clip(np.minimum(usual_mwh, fullest_mwh), low_mwh, high_mwh), high_mwh


def continued(inputs: Inputs, earlier: Inputs, tables: Mapping[Key, np.ndarray], commit: bool) -> Inputs:
    """`inputs` from the last state of a schedule of `earlier`. An element that this lacks keeps its own state."""
    conditions = InitialConditions(Grid(earlier), commit, follows_plan=False)
    last = conditions.after_all(tables) | _last_positions(inputs, earlier, tables)
    columns = {}
    for (element, column), values in last.items():
        values = pd.Series(values, earlier.net[element].index).reindex(inputs.net[element].index).to_numpy()
        if not np.isnan(values).all():
            columns[element, column] = np.where(np.isnan(values), inputs.static(element, column), values)
    return inputs.with_columns(columns)


def _last_positions(inputs: Inputs, earlier: Inputs, tables: Mapping[Key, np.ndarray]) -> dict[Key, np.ndarray]:
    """Of the taps and shunts that the schedule could move or has moved. Those that were fixed say nothing new."""
    last = {}
    for table in stepped_tables(earlier):
        if (key := (table.element, table.column)) in tables:
            is_moved = table.is_controllable | (tables[key] != table.stated).any(axis=0)
            last[key] = np.where(is_moved & table.can_move, tables[key][-1], np.nan)
    is_timed = all(isinstance(each.periods, pd.DatetimeIndex) for each in (inputs, earlier))
    if (
        is_timed
        and inputs.periods[0].date() == earlier.periods[-1].date()
        and len(controls := DiscreteControls(earlier))
    ):
        positions = controls.positions_in(tables)
        carried = controls.carried(positions[-1], controls.steps_today(positions)[-1])
        last |= {key: values for key, values in carried.items() if key[1] == CARRIED_STEPS}
    return last
