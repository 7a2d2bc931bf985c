"""Holds the limits after outages under one on/off plan: screen, linearise, and solve again until the rows are true."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.problem import Solution
from gridstudy.flow.criterion import SecurityCriterion
from gridstudy.flow.outages import listed_outages, may_take_a_slack, with_moves
from gridstudy.flow.series import solve_periods
from gridstudy.model.ac.cuts import Supply
from gridstudy.model.ac.outage_controls import LOAD, MVAR, MW, STEP, OutageControls
from gridstudy.model.ac.outage_rows import CASE, PAIR, LinearisedLimits, OutageRows, OutageSolution
from gridstudy.model.ac.scale import LEAST_GAIN
from gridstudy.model.security.moves import CorrectiveMoves
from gridstudy.model.security.slacks import Slacks
from gridstudy.repair.security.limits import NO_SOLUTION, EmergencyLimits
from gridstudy.repair.security.linearising import linearise
from gridstudy.repair.security.screening import BROKEN, Allowances, screen
from gridstudy.repair.security.triage import HELPLESS_SHARE, Case, ContingencyFilter, cases_of, helpless
from gridstudy.solve.ac.nonlinear import AcSolution
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.opf import AcOpf
from gridstudy.study.records import binding_record

# The search has settled once a round changes the objective by less than this share.
SETTLED_SHARE = 1e-4
# Rounds since the cases last changed: from which rows aim inside their limits, and after which the rest is given up.
CAREFUL_ROUNDS, MOST_ROUNDS = 6, 20
# Of the full penalty: that on a case for which units may be started.
START_PENALTY_WEIGHT = 0.1
# A pair that has bound stays until its excess is below this.
FAR = -0.3


class AcSecurity:
    """A case is a period with an outage, and a pair is a case with one of its limits."""

    def __init__(self, opf: AcOpf, criterion: SecurityCriterion, allowed: Allowances | None = None) -> None:
        model, network = opf.model, opf.network
        inputs = model.inputs
        node_count = network.grid.shape[1]
        self._opf, self._model = opf, model
        self._scale, self._allowed = network.scale, allowed or {}
        self._price = opf.goal_objective.price
        self.outages = criterion.states(listed_outages(inputs.net, criterion.outages))
        self._of_machines = [number for number, each in enumerate(self.outages) if may_take_a_slack(each)]
        self.limits = EmergencyLimits(inputs, criterion, opf.case.flow_limits)
        self._controls = OutageControls(model, node_count, network.steps, network.scale)
        minutes = criterion.corrective_minutes
        self._moves = CorrectiveMoves(model, self.outages, minutes) if minutes else None

        self.filter = ContingencyFilter(np.ones((len(inputs), len(self.outages)), dtype=bool), node_count)
        # Of the cases that were given up: those that more units cannot help, and those that they are asked to.
        self.is_hopeless = ~self.filter.is_open
        self._reopened = ~self.filter.is_open

        # The rows, the controls at which they were linearised, and the objective there.
        self._rows = self._annotated(LinearisedLimits.joined([], len(self._controls)), None)
        self._at = np.zeros((len(inputs), len(self._controls)))
        self._objective = np.inf
        self._stiffness = np.zeros(len(inputs))
        self._rounds = 0
        # The pairs that have been broken, each with how far inside its limit it is held.
        self._margins = pd.Series(index=pd.MultiIndex.from_frame(self._rows.table[PAIR]), dtype=float)

    def rows(self) -> OutageRows:
        """This may give the model more variables."""
        if self._moves is not None:
            self._moves.allow(self._rows.table.period.to_numpy(), self._rows.table.outage.to_numpy())
        return OutageRows(
            self._rows,
            self._controls,
            self._at,
            self._stiffness,
            self.filter.penalty_weight,
            self._moves,
            self._model.network.overload_mw,
        )

    def unsecured(self, solution: Solution) -> np.ndarray:
        """By period: how many outages."""
        return (self.lacking_spares(solution) | ~self.filter.is_open).sum(axis=1)

    def lacking_spares(self, solution: Solution) -> np.ndarray:
        """Periods x outages: whether it takes the last machine of an island."""
        is_lacking = np.zeros(self.filter.is_open.shape, dtype=bool)
        for number in self._of_machines:
            is_lacking[:, number] = self._model.shared(Slacks).lacking_spares(self.outages[number], solution)
        return is_lacking

    def unsecured_per_step(self, found: AcSolution, most_steps: np.ndarray) -> np.ndarray:
        """Periods x controls: the slopes of the cases that were given up, each counted by its share of excess left."""
        assert found.outages is not None
        tables = self._opf.setpoints(found).tables
        reach = self._controls.reach(found.outages.positions)
        rows, _ = self._screen_and_linearise(found, tables, reach, ~self.filter.is_open)
        rows = rows.of(rows.table.excess > BROKEN)
        slopes = np.zeros(found.steps.shape)
        for (period, _), own in rows.table.groupby(CASE):
            share = rows.along[own.index][:, self._controls.kind == STEP].sum(axis=0) / own.excess.sum()
            slopes[period] += share * (np.abs(share) @ most_steps > HELPLESS_SHARE)
        return slopes

    def continue_from(self, other: AcSecurity) -> None:
        """Takes over the rows of another plan, and the cases that no start can help."""
        self.filter.is_open[:] = ~other.is_hopeless
        self.is_hopeless = other.is_hopeless.copy()
        self._at, self._margins = other._at, other._margins
        self._rows = self._annotated(other._rows, None)
        self._rows.table[["moved_along", "moved_across"]] = other._rows.table[["moved_along", "moved_across"]]

    def reopen(self, found: AcSolution, tables: Tables, may_start: np.ndarray) -> bool:
        """Adds the rows of the cases that were given up, where periods x units that `may_start` could help."""
        assert found.outages is not None
        positions = self._controls.with_starts(found.outages.positions, may_start)
        self._stiffness = np.zeros_like(self._stiffness)
        self._reopened = ~self.filter.is_open & ~self.is_hopeless & may_start.any(axis=1, keepdims=True)
        if not self._reopened.any():
            return False
        self.filter.penalty_weight[:] = START_PENALTY_WEIGHT
        rows, _ = self._screen_and_linearise(
            found, tables, self._controls.reach(positions), self.filter.is_open | self._reopened
        )
        self._rows = self._annotated(rows, found.solution)
        self._at = positions.value
        self.drop(helpless(rows.of(~self.rows().is_priced(rows)), positions))
        table = self._rows.table
        return bool((self._reopened[table.period, table.outage] & (table.excess > BROKEN)).any())

    @property
    def has_reopened(self) -> np.ndarray:
        """By period."""
        return np.asarray(self._reopened.any(axis=1))

    def drop(self, cases: list[Case]) -> bool:
        """Takes those that were reopened out again. Returns whether there were any."""
        cases = [case for case in cases if self._reopened[case]]
        for case in cases:
            self.is_hopeless[case], self._reopened[case] = True, False
        self._rows = self._rows.of(~self.is_hopeless[self._rows.table.period, self._rows.table.outage])
        return bool(cases)

    def refine(self, found: AcSolution) -> bool:
        """Linearises the limits at this solution. Returns whether to solve again."""
        held, before = found.outages, self._rows
        assert held is not None
        rows, has_opened = self._rows_of_open_cases(found, held)
        error = self._error(before, held, rows)
        was_closed = ~self.filter.is_open[before.table.period, before.table.outage]
        if not was_closed.any() and self.filter.is_done and self._is_settled(found, held, rows, error):
            return False

        self._stiffen(before, held, error, was_closed)
        self._rounds = 0 if has_opened or was_closed.any() else self._rounds + 1
        self._remember(rows, held)
        self._rows = self._annotated(rows, found.solution)
        self._at = held.positions.value
        self._objective = found.solution.objective
        return True

    def _rows_of_open_cases(self, found: AcSolution, held: OutageSolution) -> tuple[LinearisedLimits, bool]:
        """The filter closes the cases that cannot hold. Also returns whether it opened any again."""
        tables = self._opf.setpoints(found).tables
        reach = self._controls.reach(held.positions)
        rows, unsolved = self._screen_and_linearise(found, tables, reach, self.filter.is_open)
        firm = rows.of(~self.rows().is_priced(rows))
        excess = firm.table.groupby(CASE).excess.max()
        self.filter.give_up_unsolved(unsolved, excess)
        self.filter.give_up(helpless(firm, held.positions))
        self.filter.give_up_unmet(held, excess, self._controls, reach)
        if has_opened := self.filter.try_again(excess):
            rows, _ = self._screen_and_linearise(found, tables, reach, self.filter.is_open)
        elif self._rounds >= MOST_ROUNDS:
            self.filter.give_up(list(excess.index[excess > BROKEN]))
        return rows.of(self.filter.is_open[rows.table.period, rows.table.outage]), has_opened

    def _is_settled(self, found: AcSolution, held: OutageSolution, rows: LinearisedLimits, error: np.ndarray) -> bool:
        """No firm limit is broken, and the last round changed little."""
        is_new = ~_keys(rows).isin(_keys(self._rows))
        if ((rows.table.excess > BROKEN) & (is_new | ~self.rows().is_priced(rows))).any():
            return False
        objective = found.solution.objective
        allowed = SETTLED_SHARE * max(abs(objective), self._price * self._scale.mw)
        is_steady = abs(objective - self._objective) < allowed or not self._binds(held).any()
        return bool(is_steady and np.abs(error).sum() < allowed) or self._rounds >= 2 * CAREFUL_ROUNDS

    def needs_units(self, may_start: np.ndarray) -> bool:
        """Whether a case has been given up that periods x units that `may_start` could help."""
        return bool((~self.filter.is_open & ~self.is_hopeless & may_start.any(axis=1, keepdims=True)).any())

    def retreat(self) -> bool:
        """Where the search has lost its way, gives up the cases that pull hardest. Returns whether there were any."""
        table = self._rows.table
        pull = (self.filter.penalty_weight[table.period, table.outage] * table.excess)[table.excess > BROKEN]
        self.filter.give_up(cases_of(table.loc[pull.index[pull >= pull.max() / 2]]))
        self._rows = self._rows.of(self.filter.is_open[table.period, table.outage])
        return len(pull) > 0

    def records(self, found: AcSolution) -> dict[str, pd.DataFrame]:
        assert found.outages is not None
        model, limits = self._model, self.limits
        table = found.outages.rows.table.assign(dual=found.outages.dual)
        table = table[self._binds(found.outages)].groupby(PAIR).agg({"dual": "sum", "rating_mva": "min"}).reset_index()
        # What the units can make up in all is no limit of an element.
        table = table[np.array([limits.family(each).element != "net" for each in table.limit], dtype=bool)]
        period, limit = table.period.to_numpy(), table.limit.to_numpy()
        binding = binding_record(
            model.inputs,
            period,
            [limits.label(each) for each in limit],
            is_minimum=[limits.family(each).side < 0 for each in limit],
            quantity=[limits.family(each).quantity for each in limit],
            limit=limits.at(period, limit),
            outage=[self.outages[each].name for each in table.outage],
            shadow_price=table.dual * np.abs(limits.per_unit(period, limit)),
            price_per_mwh=table.dual / table.rating_mva / model.step_hours,
        )
        for number, interface in enumerate(self._opf.case.flow_limits):
            binding.loc[(binding.element == "interface") & (binding["index"] == number), "name"] = interface.name
        return {"binding": binding} | ({} if self._moves is None else {"moves": self._moves_of(found.solution)})

    def load_prices(self, found: AcSolution) -> np.ndarray:
        """Periods x buses: what one more MW of load costs through these rows."""
        return self._costs(found)[:, self._controls.kind == LOAD].toarray()

    def supply_costs(self, found: AcSolution, supply: Supply) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What one more MW of each feed and one more Mvar of each element cost, and the periods where any row binds."""
        assert found.outages is not None
        controls, costs = self._controls, self._costs(found).toarray()
        mvar_costs = np.zeros((len(costs), len(supply.bus)))
        of_mvar = np.flatnonzero(controls.kind == MVAR)
        for element in np.unique(controls.element[of_mvar]):
            mvar_costs[:, supply.element == element] = costs[:, of_mvar[controls.element[of_mvar] == element]]
        periods = found.outages.rows.table.period[self._binds(found.outages)]
        return costs[:, controls.kind == MW], mvar_costs, np.isin(np.arange(len(costs)), periods)

    def _costs(self, found: AcSolution) -> sparse.csr_array:
        """Periods x controls: what one more of each costs through these rows."""
        assert found.outages is not None
        rows, count = found.outages.rows, len(self._stiffness)
        by_period = sparse.csr_array(
            (found.outages.dual, (rows.table.period, rows.table.index)), (count, len(rows.table))
        )
        return by_period @ rows.held

    def _moves_of(self, solution: Solution) -> pd.DataFrame:
        assert self._moves is not None
        return self._moves.table(solution, 1e-6 * self._scale.mw)

    def _binds(self, held: OutageSolution) -> np.ndarray:
        """The charge on moves gives limits a price of its own size."""
        return held.dual > 100 * LEAST_GAIN * self._price * self._scale.mw

    def _screen_and_linearise(
        self, found: AcSolution, tables: Tables, reach: np.ndarray, is_open: np.ndarray
    ) -> tuple[LinearisedLimits, list[Case]]:
        """The rows at this solution, and the cases that have no power flow."""
        case, outages = self._opf.case, self.outages
        executor = case.options.executor
        setpoints = case.power_flow(tables, as_verified=True).inputs
        flows = solve_periods(setpoints, case.power_flow_options, executor, has_outages=True)
        if self._moves is not None:
            outages = with_moves(case.inputs.net, outages, self._moves_of(found.solution))
        is_priced = self._model.network.overload_mw is not None
        each_case = is_priced or self._moves is not None
        screened = screen(flows, outages, is_open, self.limits, each_case, executor, self._allowed)
        pairs = pd.concat([screened[PAIR], self._margins.index.to_frame(index=False)]).drop_duplicates()
        pairs = pairs[is_open[pairs.period, pairs.outage]]
        reach = np.maximum(reach, self._controls.reach_by_commitment)
        rows = linearise(flows, outages, pairs, self.limits, self._controls, reach, found.point, executor)
        if allowed := self._allowed:
            rows.table["excess"] -= [allowed[at, n][limit] if (at, n) in allowed else 0 for at, n, limit in _keys(rows)]
        return rows.of(rows.table.excess > FAR), cases_of(screened[screened.limit == NO_SOLUTION])

    def _error(self, before: LinearisedLimits, held: OutageSolution, rows: LinearisedLimits) -> np.ndarray:
        """By period: how much more the excesses are than their rows foretold, at their prices."""
        table = before.table.assign(expected=held.excess, dual=held.dual)
        by_pair = table.groupby(PAIR).agg({"expected": "max", "dual": "sum"})
        error = (rows.table.groupby(PAIR).excess.max().reindex(by_pair.index) - by_pair.expected) * by_pair.dual
        return np.bincount(by_pair.index.get_level_values("period"), error.fillna(0), len(self._stiffness))

    def _stiffen(
        self, before: LinearisedLimits, held: OutageSolution, error: np.ndarray, was_closed: np.ndarray
    ) -> None:
        """The secant of the last step tells how much curvature the rows lack."""
        steps = (held.positions.value - self._at) / self._controls.typical_step
        slopes = before.along.tocoo()
        counts = np.zeros(steps.shape, dtype=bool)
        counts[before.table.period.to_numpy()[slopes.row], slopes.col] = True
        secant = np.maximum(error, 0) / (np.square(steps * counts).sum(axis=1) + 1e-6)
        is_careful = self._rounds >= CAREFUL_ROUNDS
        self._stiffness = np.maximum(secant, self._stiffness * (1.0 if is_careful else 0.3))
        # It goes with the price of the rows, which for a broken one is its penalty.
        self._stiffness[np.unique(before.table.period[held.is_firm & (held.excess > BROKEN)])] *= 2
        self._stiffness[before.table.period[was_closed]] = 0

    def _remember(self, rows: LinearisedLimits, held: OutageSolution) -> None:
        """Late in the search, a row that keeps missing its limit aims inside it."""
        excess = rows.table.groupby(PAIR).excess.max()
        excess = excess[(excess > -10 * BROKEN) | excess.index.isin(self._margins.index)]
        expected = held.rows.table.assign(expected=held.excess).groupby(PAIR).expected.max().reindex(excess.index)
        missed = excess.where((excess > BROKEN) & (expected < BROKEN), 0).clip(upper=20 * BROKEN)
        margins = self._margins.reindex(excess.index, fill_value=0.0) / np.where(excess < -BROKEN, 2, 1) + missed
        self._margins = margins * (self._rounds >= CAREFUL_ROUNDS)

    def _annotated(self, rows: LinearisedLimits, solution: Solution | None) -> LinearisedLimits:
        """With each row's margin, and what the moves so far have done to it."""
        table = rows.table.assign(margin=0.0, moved_along=0.0, moved_across=0.0)
        if solution is None:
            return rows._replace(table=table)
        table["margin"] = self._margins.reindex(_keys(rows), fill_value=0.0).to_numpy()
        if self._moves is not None:
            period, outage = table.period.to_numpy(), table.outage.to_numpy()
            self._moves.allow(period, outage)
            x = np.pad(solution.x, (0, len(self._model.problem.lower) - len(solution.x)))
            for name, slopes in (("moved_along", rows.along), ("moved_across", rows.across)):
                table[name] = self._moves.shift(period, outage, slopes[:, : self._controls.feed_count]).value(x)
        return rows._replace(table=table)


def _keys(rows: LinearisedLimits) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows.table[PAIR])
