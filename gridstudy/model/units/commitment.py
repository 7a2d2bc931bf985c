"""On, start and stop variables, minimum times, and the costs of starting and stopping.

The formulation is the tight three-binary one of Knueven, Ostrowski and Watson (2020), "On mixed integer
programming formulations for the unit commitment problem". For a unit that is not committable all three
are constants, so dispatch and commitment are one model.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from functools import cached_property

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.algebra.rows import Priority, RowKind
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.operation import Operation
from gridstudy.grid.elements.units import Units

# Of the dearest and the cheapest unit of one type, at full power.
MOST_COST_RATIO = 2.0


class Commitment:
    """`on`, `started` and `stopped` are periods x units. A unit has stopped in its first period off."""

    def __init__(self, problem: Problem, units: Units, operation: Operation) -> None:
        self._problem, self._units, self._operation = problem, units, operation
        must, may = operation.must_run, operation.may_run
        must_before, may_before = (np.vstack([operation.initially_on, known[:-1]]) for known in (must, may))
        self.on = problem.variables("on", must, may, integer=True, of=units.labels)
        self.started = problem.variables(
            "started", must & ~may_before, may & ~must_before, integer=True, of=units.labels
        )
        self.stopped = problem.variables(
            "stopped", must_before & ~may, may_before & ~must, integer=True, of=units.labels
        )
        self.decided = np.asarray(self.on.varies.any(axis=0))
        self.counts, self.counted_mw = problem.variables("count", 0, np.zeros((len(may), 0))), np.zeros(0)
        if self.decided.any():
            change = self.on - self.on.earlier(fill=operation.initially_on)
            problem.constrain(
                "start or stop", change - self.started + self.stopped, 0, 0, of=units.labels, kind=RowKind.TRANSITION
            )
            self._hold_minimum_times()

    def for_scenario(self, operation: Operation) -> Commitment:
        """The same decisions, less the periods in which the scenario takes a unit out."""
        operation.may_run = operation.may_run & self._operation.may_run
        shared = copy.copy(self)
        shared.startup_cost = self.startup_cost
        if not np.array_equal(operation.may_run, self._operation.may_run):
            shared.on, shared.started = (each * operation.may_run for each in (self.on, self.started))
        return shared

    def hold(self, plan: np.ndarray, may_start: bool = False) -> None:
        """Fix the decisions to periods x units of on states, or with `may_start` only keep those on."""
        plan = (plan | self._operation.must_run) & self._operation.may_run
        before = np.vstack([self._operation.initially_on, plan[:-1]])
        for variables, planned in ((self.on, plan), (self.started, plan & ~before), (self.stopped, before & ~plan)):
            decided = variables.columns >= 0
            low = planned[decided] * (not may_start or variables is self.on) * 1.0
            self._problem.set_bounds(variables.columns[decided], low, np.maximum(low, may_start))

    def release(self) -> None:
        """Undo `hold`."""
        for variables in (self.on, self.started, self.stopped):
            columns = variables.columns[variables.columns >= 0]
            self._problem.set_bounds(columns, np.zeros(len(columns)), np.ones(len(columns)))

    def add_counts(self, costs: Costs) -> None:
        """Fill `counts`, which is periods x types: how many units of each type are on. A search can branch on them.

        A type is the units with the same limits, unless their costs show that one is no substitute for another.
        """
        if self.decided.sum() < 2:
            return
        full_mw = np.broadcast_to(self._units.max_p_mw.max(axis=0), self.on.shape)
        cost_per_h = costs.cost_per_h(np.where(self.decided, full_mw, 0), np.ones(self.on.shape)).mean(axis=0)
        by_limits: dict[tuple[float, float], list[int]] = defaultdict(list)
        for each in np.flatnonzero(self.decided).tolist():
            by_limits[full_mw[0, each], self._units.min_p_mw[0, each]].append(each)
        types = [
            members
            for members in by_limits.values()
            if len(members) > 1 and cost_per_h[members].max() <= MOST_COST_RATIO * cost_per_h[members].min()
        ]
        if not types:
            return
        types.sort(key=lambda members: full_mw[0, members[0]])
        numbers, self.counted_mw = np.array(list(map(len, types))), full_mw[0, [members[0] for members in types]]
        places = np.s_[:, np.repeat(np.arange(len(types)), numbers)]
        on = self.on[:, np.concatenate(types)].placed(places, (self.on.shape[0], len(types)))
        self.counts = self._problem.variables("count", 0, numbers * on.varies)
        self._problem.constrain("count", self.counts - on, 0, 0, where=on.varies)

    def _hold_minimum_times(self) -> None:
        operation = self._operation
        # A start before a forced outage does not hold the unit on through it.
        since_outage = np.zeros(self.on.shape, dtype=int)
        for step, usable in enumerate(operation.usable):
            since_outage[step] = (since_outage[step - 1] + 1) * usable
        windows = {
            ("min_up_h", RowKind.MIN_UP_TIME): (self.started, np.minimum(operation.up_periods, since_outage), self.on),
            ("min_down_h", RowKind.MIN_DOWN_TIME): (
                self.stopped,
                np.broadcast_to(operation.down_periods, self.on.shape),
                1 - self.on,
            ),
        }
        for (name, kind), (events, length, state) in windows.items():
            length = np.minimum(length, np.arange(1, len(length) + 1)[:, None]) * self.decided
            period, unit, lag = np.nonzero(np.arange(length.max()) < length[..., None])
            recent = events[period - lag, unit].placed((period, unit), events.shape)
            self._problem.constrain(
                name, recent - state, upper=0, of=self._units.labels, priority=Priority.UNIT, kind=kind
            )

    @cached_property
    def startup_cost(self) -> Linear:
        """Per period."""
        return self.startup_cost_by_unit.sum(axis=1)

    @cached_property
    def startup_cost_by_unit(self) -> Linear:
        """Periods x units. Every start is priced cold, less a saving for each stop that it is matched with."""
        curves = self._operation.startup_costs
        cold = np.array([curve[-1, 1] for curve in curves])
        cost = self.started * cold
        can_start = (self._problem.range_of(self.started)[1] > 0).any(axis=0)
        matches = [self._warm_starts(int(unit)) for unit in np.flatnonzero(can_start) if len(curves[unit]) > 1]
        if not matches:
            return cost
        unit, stop, start, saving = map(np.concatenate, zip(*matches, strict=True))
        labels = self._units.labels
        matched = self._problem.variables("warm start", 0, np.ones(len(unit)), of=[labels[each] for each in unit])
        shape = self.on.shape
        self._problem.constrain("warm start", matched.placed((start, unit), shape) - self.started, upper=0, of=labels)
        # Row 0 is the stop before the horizon, which only a unit that is off at first has matches for.
        stops = self.stopped.placed(slice(1, None), (shape[0] + 1, shape[1])) + (np.arange(shape[0] + 1) == 0)[:, None]
        self._problem.constrain("warm stop", matched.placed((stop + 1, unit), stops.shape) - stops, upper=0, of=labels)
        return cost - (matched * saving).placed((start, unit), shape)

    def _warm_starts(self, unit: int) -> tuple[np.ndarray, ...]:
        """The unit, stop period, start period and saving of each start that can be cheaper than cold."""
        operation, step_hours = self._operation, self._units.inputs.step_hours
        hours, costs = operation.startup_costs[unit].T
        count = len(operation.may_run)
        lags = np.arange(operation.down_periods[unit], min(count, np.ceil(hours[-1] / step_hours)), dtype=int)
        start, lag = (grid.ravel() for grid in np.meshgrid(np.arange(count), lags))
        stop, start, off_h = (values[start >= lag] for values in (start - lag, start, lag * step_hours))
        if not operation.initially_on[unit]:
            stop, start = np.append(stop, np.full(count, -1)), np.append(start, np.arange(count))
            off_h = np.append(off_h, np.arange(count) * step_hours - operation.initial_on_h[unit])
        saving = costs[-1] - costs[np.maximum(np.searchsorted(hours, off_h + 1e-9) - 1, 0)]
        keep = (saving > 0) & operation.may_run[start.astype(int), unit]
        return np.full(keep.sum(), unit), stop[keep], start[keep], saving[keep]
