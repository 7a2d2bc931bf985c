"""Power balance and branch limits for one set of injections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.rows import Priority, RowKind, Rows, Subject
from gridstudy.flow.dc.grid import DcGrid, DcState
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.grid.data.columns import Key
from gridstudy.grid.network.ratings import loading_limit_percent
from gridstudy.model.network.binding import LimitRows

OVERLOAD_TOLERANCE_MW = 1e-6
# Limiting the worst branches relieves most of the others, which then never need their dense rows.
MOST_ROWS_PER_PERIOD = 20
NEGLIGIBLE_FACTOR = 1e-10
ANGLE_LIMIT = "angle limit"

# Takes the period of each new limit, and returns the MW by which it may be exceeded.
OverloadSlack = Callable[[np.ndarray], Linear]


class ContingencyScreening(Protocol):
    def refine(self, balance: Balance, flow_mw: np.ndarray) -> bool:
        """Given periods x branches of flows. Returns whether it has added limits."""

    def add_all(self, balance: Balance) -> None:
        """Every limit after every outage."""


class Shifts(NamedTuple):
    """How much more each of some branches shifts the angle than in the grid, as periods x those."""

    branches: np.ndarray
    radian: Linear

    def joined(self, other: Shifts | None) -> Shifts:
        if other is None:
            return self
        return Shifts(np.append(other.branches, self.branches), Linear.side_by_side([other.radian, self.radian]))


@dataclass(frozen=True)
class FlowRows:
    """Limits on weighted sums of branch flows, all in periods of one state."""

    state: DcState
    weights: sparse.csr_array
    rows: Rows


class Balance:
    """Balances each live island, and limits a branch once a solution overloads it."""

    def __init__(
        self,
        problem: Problem,
        grid: DcGrid,
        injection_mw: Linear,
        overload_slack: OverloadSlack | None,
        shifts: Shifts | None,
        screenings: Sequence[ContingencyScreening],
    ) -> None:
        """`injection_mw` is periods x buses, and zero on dead buses."""
        self._problem, self._grid, self._overload_slack = problem, grid, overload_slack
        self.injection_mw, self.shifts, self._screenings = injection_mw, shifts, screenings
        self.limit_mw = grid.loading_limit_mw(partial(loading_limit_percent, grid.inputs))
        # The lowest and the highest flows, periods x branches, by the name of their rule.
        self._ranges_mw = {"loading limit": (-self.limit_mw, self.limit_mw)}
        if np.isfinite(grid.branches.angle_limits_radian).any():
            self._ranges_mw[ANGLE_LIMIT] = tuple(grid.angle_limits_mw())
        self._shape = len(grid.inputs), len(grid.branches)
        self._limited = {name: np.zeros(self._shape, dtype=bool) for name in self._ranges_mw}
        self.fixed_flow_mw = grid.flows_mw(injection_mw.constant)
        self._moving_buses = np.flatnonzero(injection_mw.varies.any(axis=0))
        self._moving_mw = (injection_mw - injection_mw.constant)[:, self._moving_buses]
        self.flow_rows: list[FlowRows] = []
        self.intact_limits: list[LimitRows] = []
        # Limits on flows in another network than the grid's, each with its rows x buses of shift factors.
        self._other_rows: list[tuple[Rows, sparse.csr_array]] = []
        self._island_rows = self._balance_islands()

    def _balance_islands(self) -> Rows:
        grid = self._grid
        shunt_mw = grid.island_shunt_mw()
        period = np.arange(len(shunt_mw))[:, None]
        net_mw = self.injection_mw.placed((period, grid.island), shunt_mw.shape)
        return self._problem.constrain(
            "balance", net_mw, shunt_mw, shunt_mw, where=grid.is_live, priority=Priority.BALANCE
        )

    def flows_mw(self, solution: Solution) -> np.ndarray:
        flow_mw = self._grid.flows_mw(solution.value(self.injection_mw))
        for network, periods in self._grid.states if self.shifts else ():
            flow_mw[periods] += self.shifted_mw(network, periods, solution)
        return flow_mw

    def shifted_mw(self, network: DcNetwork, periods: np.ndarray, solution: Solution) -> np.ndarray | float:
        """Periods x branches: what the phase shifters' steps add to the flows of this network."""
        if self.shifts is None:
            return 0.0
        return solution.value(self.shifts.radian)[periods] @ network.mw_per_shift(self.shifts.branches).T

    def shifted(self, network: DcNetwork, period: np.ndarray, weights: sparse.sparray) -> Linear | float:
        """The same as an expression, for a weighted sum of flows in each period."""
        if self.shifts is None:
            return 0.0
        return self.shifts.radian.weighted(period, weights @ network.mw_per_shift(self.shifts.branches))

    def refine(self, solution: Solution) -> bool:
        flow_mw = self.flows_mw(solution)
        added = [
            *(self._limit_overloads(name, flow_mw) for name in self._ranges_mw),
            *(screening.refine(self, flow_mw) for screening in self._screenings),
        ]
        return any(added)

    def add_all(self) -> None:
        for name, (low_mw, high_mw) in self._ranges_mw.items():
            self._limit_branches(name, (np.isfinite(low_mw) | np.isfinite(high_mw)) & ~self._limited[name])
        for screening in self._screenings:
            screening.add_all(self)

    def _limit_overloads(self, name: str, flow_mw: np.ndarray) -> bool:
        low_mw, high_mw = self._ranges_mw[name]
        excess_mw = np.maximum(flow_mw - high_mw, low_mw - flow_mw)
        overloaded = (excess_mw > OVERLOAD_TOLERANCE_MW) & ~self._limited[name]
        if not overloaded.any():
            return False
        severity = np.where(overloaded, excess_mw, 0) / np.maximum(np.abs(flow_mw), OVERLOAD_TOLERANCE_MW)
        self._limit_branches(name, worst_in_each_row(severity, MOST_ROWS_PER_PERIOD))
        return True

    def _limit_branches(self, name: str, chosen: np.ndarray) -> None:
        grid = self._grid
        low_mw, high_mw = self._ranges_mw[name]
        self._limited[name] |= chosen
        for state in grid.states:
            step, branch = np.nonzero(chosen[state.periods])
            if not len(step):
                continue
            period = state.periods[step]
            weights = sparse.eye_array(len(grid.branches), format="csr")[branch]
            range_mw = low_mw[period, branch], high_mw[period, branch]
            subjects = [Subject(*grid.branches.labels[each], rule=name) for each in branch]
            rows = self.limit_sum(subjects, state, period, weights, 0.0, range_mw)
            self.intact_limits.append(self._described(rows, name, state, period[rows.entry], branch[rows.entry]))

    def _described(self, rows: Rows, name: str, state: DcState, period: np.ndarray, branch: np.ndarray) -> LimitRows:
        branches = self._grid.branches
        labels = [branches.elements[each] for each in branch]
        if name == ANGLE_LIMIT:
            limits = np.degrees(branches.angle_limits_radian[:, branch])
            return LimitRows(rows, labels, "angle_degree", limits, np.radians(state.network.mw_per_radian[branch]))
        mw_per_percent = branches.rating_mva[period, branch] / 100
        limits = np.tile(self.limit_mw[period, branch] / mw_per_percent, (2, 1))
        return LimitRows(rows, labels, "loading_percent", limits, mw_per_percent)

    def limit_sum(
        self,
        subjects: Sequence[Subject],
        state: DcState,
        period: np.ndarray,
        weights: sparse.csr_array,
        more_mw: Linear | float,
        range_mw: tuple[np.ndarray, np.ndarray],
        is_definition: bool = False,
    ) -> Rows:
        """Keep weighted sums of branch flows, plus `more_mw`, within a range. A definition is never relaxed."""
        flow_mw = self._weighted_flow(state, period, weights) + more_mw
        if is_definition:
            rows = self._problem.constrain("flow", flow_mw, *range_mw, of=subjects, period=period)
        else:
            rows = self.limit(subjects, period, flow_mw, range_mw)
        self.flow_rows.append(FlowRows(state, weights[rows.entry], rows))
        return rows

    def limit_by_bus(
        self,
        subjects: Sequence[Subject],
        period: np.ndarray,
        factors: sparse.csr_array,
        more_mw: Linear,
        range_mw: tuple[np.ndarray, np.ndarray],
    ) -> Rows:
        """Like `limit_sum`, for flows that are rows x buses of `factors` times the injections, and `more_mw`."""
        rows = self.limit(subjects, period, self.injection_mw.weighted(period, factors) + more_mw, range_mw)
        self._other_rows.append((rows, factors[rows.entry]))
        return rows

    def balance_by_bus(
        self,
        subjects: Sequence[Subject],
        period: np.ndarray,
        factors: sparse.csr_array,
        more_mw: Linear,
        range_mw: tuple[float, float],
    ) -> None:
        """The same for a sum of powers that is no flow, so that it has no overload to pay for."""
        total_mw = self.injection_mw.weighted(period, factors) + more_mw
        rows = self._problem.constrain("balance after outage", total_mw, *range_mw, of=subjects, period=period)
        self._other_rows.append((rows, factors[rows.entry]))

    def limit(
        self, subjects: Sequence[Subject], period: np.ndarray, flow_mw: Linear, range_mw: tuple[np.ndarray, np.ndarray]
    ) -> Rows:
        """Keep any flows within a range, or pay for their overloads."""
        if self._overload_slack is not None:
            flow_mw -= self._overload_slack(period)
        return self._problem.constrain(
            "branch limit",
            flow_mw,
            *range_mw,
            of=subjects,
            period=period,
            priority=Priority.NETWORK,
            kind=RowKind.FLOW_LIMIT,
        )

    def _weighted_flow(self, state: DcState, period: np.ndarray, weights: sparse.csr_array) -> Linear:
        used = np.unique(weights.indices)
        single = sparse.eye_array(weights.shape[1], format="csr")[used]
        factors = weights[:, used] @ state.network.shift_factors(single)[:, self._moving_buses]
        factors[np.abs(factors) < NEGLIGIBLE_FACTOR] = 0
        terms = weights.tocoo()
        fixed_mw = np.bincount(terms.row, terms.data * self.fixed_flow_mw[period[terms.row], terms.col], len(period))
        return self._moving_mw.weighted(period, factors) + fixed_mw + self.shifted(state.network, period, weights)

    def tables(self, solution: Solution, loss_prices: np.ndarray | None) -> dict[Key, np.ndarray]:
        """The flows and the prices, each with a column per row of its element table."""
        tables, net = {}, self._grid.inputs.net
        for key, (rows, values) in self._grid.branches.flow_tables(self.flows_mw(solution)).items():
            if key[0] != "switch" or len(rows):
                tables[key] = np.full((len(values), len(net[key[0]])), np.nan)
                tables[key][:, rows] = values
        prices = self.prices(solution)
        if loss_prices is not None:
            # Like congestion, the loss part is counted from the island's reference.
            at_reference = self._at_references(loss_prices)
            prices["lam_energy"] += at_reference / self._grid.inputs.step_hours
            prices["lam_loss"] += (loss_prices - at_reference) / self._grid.inputs.step_hours
        tables["bus", "lam_p"] = np.sum(list(prices.values()), axis=0)
        return tables | {("bus", name): part for name, part in prices.items()}

    def prices(self, solution: Solution) -> dict[str, np.ndarray]:
        """Periods x buses, per MWh: the cost of more load, in parts. NaN on a bus that is not live."""
        grid = self._grid
        energy = grid.at_buses(self._island_rows.entry, solution.duals.get(self._island_rows, []))
        congestion = np.zeros(energy.shape)
        for state in grid.states:
            by_branch = sparse.csr_array(self._shape)
            for limits in self.flow_rows:
                if limits.state is state and limits.rows in solution.duals:
                    by_branch = by_branch + self._by_period(solution, limits.rows) @ limits.weights
            if by_branch.nnz:
                congestion[state.periods] = state.network.shift_factors(by_branch[state.periods])
        others = [
            self._by_period(solution, rows) @ factors for rows, factors in self._other_rows if rows in solution.duals
        ]
        if others:
            congestion += reduce(add, others).toarray()
            at_reference = self._at_references(congestion)
            energy, congestion = energy + at_reference, congestion - at_reference
        undefined = energy * 0
        parts = {"lam_energy": energy, "lam_congestion": congestion + undefined, "lam_loss": undefined}
        return {name: part / grid.inputs.step_hours + 0.0 for name, part in parts.items()}

    def _by_period(self, solution: Solution, rows: Rows) -> sparse.csr_array:
        """Periods x rows of duals."""
        return sparse.csr_array(
            (solution.duals[rows], (rows.period, np.arange(len(rows)))), (self._shape[0], len(rows))
        )

    def _at_references(self, prices: np.ndarray) -> np.ndarray:
        """Periods x buses: the price at the reference of each one's island."""
        at_reference = np.zeros(prices.shape)
        for network, periods in self._grid.states:
            at_reference[periods] = prices[periods][:, network.reference_of_bus]
        return at_reference


def worst_in_each_row(severity: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` largest positive entries in each row."""
    chosen = severity > 0
    if severity.shape[1] > count:
        np.put_along_axis(chosen, np.argpartition(severity, -count, axis=1)[:, :-count], False, axis=1)
    return chosen
