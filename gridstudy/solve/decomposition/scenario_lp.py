"""One scenario's LP as plain arrays, which take little memory and go to a worker quickly, and the cuts that it gives.

A cut over the whole horizon says little about any one period, and a search on such cuts takes hundreds of rounds. So
the rows that tie periods together, such as ramps, are priced and left out. The rest gives a cut for each period.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.base.errors import SolverError
from gridstudy.solve.solvers.instances import Status, new_highs

TOLERANCE = 1e-6
# Shares of the way from a plan to the inside: to solve at, to choose among rows that bound a variable alike, and to
# find a cut that refuses the plan.
NUDGE, INWARD_SHARE, REFUSAL_INWARD_SHARE = 1e-5, 1e-7, 1e-3


class DecompositionError(SolverError):
    """The scenarios cannot be solved apart after all."""


@dataclass(frozen=True)
class Cuts:
    """For each period, `constant + slopes @ plan` is at most what that period costs, whatever the plan."""

    constant: np.ndarray
    slopes: sparse.csr_array

    def at(self, plan: np.ndarray) -> np.ndarray:
        return self.constant + self.slopes @ plan


@dataclass(frozen=True)
class Answer:
    """What a plan costs in one scenario. If that is infinite, no cut of `cuts` is above 0 for a plan that copes."""

    cost: float
    # At the prices that were given for the ties between periods.
    cuts: Cuts
    # The prices at which the cuts add up to `cost`, and those cuts.
    exact_prices: np.ndarray
    exact_cuts: Cuts


class ScenarioLp:
    """The first `width` variables of the problem are the plan's. Rows after `static_count` came lazily."""

    def __init__(self, problem: Problem, width: int, static_count: int, period_count: int) -> None:
        matrices = [Linear(rows.lower, rows.matrix).widened(len(problem.lower)) for rows in problem.rows]
        matrix = sparse.vstack([*matrices, sparse.csr_array((0, len(problem.lower)))], format="csr")
        self._plan, self._own, self._period_count = (
            _compact(matrix[:, :width]),
            _compact(matrix[:, width:]),
            period_count,
        )
        by_family = [np.array([rows.lower, rows.upper, rows.period]) for rows in problem.rows]
        self._low, self._high, stated = np.hstack([*by_family, np.zeros((3, 0))])
        self._cost, self._lower, self._upper = (
            each[width:].copy() for each in (problem.cost, problem.lower, problem.upper)
        )
        # What the plan itself costs in this scenario.
        self.plan_cost = Cuts(np.array([problem.offset]), sparse.csr_array(problem.cost[None, :width]))
        self._place_in_time(stated)
        self._priced = np.flatnonzero(self._is_tie[:static_count])
        shared = self._own[np.flatnonzero((np.diff(self._own.indptr) > 1) & ~self._is_tie)]
        self._form = zlib.crc32(np.concatenate([shared.indices, shared.indptr, shared.shape]).tobytes())

    def _place_in_time(self, stated: np.ndarray) -> None:
        """A variable belongs to the first period whose rows have it. Any choice would give valid cuts."""
        terms, count = self._own.tocoo(), self._period_count
        of_row = np.where(stated < 0, count, stated).astype(int)
        of_column = np.full(len(self._cost), count)
        np.minimum.at(of_column, terms.col, of_row[terms.row])
        # A variable that only rows without a period have, such as a square, goes with the others in them.
        np.minimum.at(of_row, terms.row, of_column[terms.col])
        np.minimum.at(of_column, terms.col[is_new := of_column[terms.col] == count], of_row[terms.row[is_new]])
        self._column_period = (of_column % count).astype(np.int16 if count < 2**15 else int)
        self._row_period = (of_row % count).astype(self._column_period.dtype)
        self._row_period[terms.row] = self._column_period[terms.col]
        differs = self._row_period[terms.row] != self._column_period[terms.col]
        self._is_tie = np.bincount(terms.row[differs], minlength=len(of_row)) > 0

    def answer(self, plan: np.ndarray, inside: np.ndarray, prices: np.ndarray | None, bases: dict[int, Any]) -> Answer:
        """`prices` are the `exact_prices` of an earlier answer. Scenarios of one form share a basis, in `bases`.

        Many duals are optimal, and most give weak cuts. Those that stay optimal a little way towards `inside` give
        strong ones, after Magnanti and Wong (1981).
        """
        prices = np.zeros(len(self._priced)) if prices is None else prices
        for at in (plan + NUDGE * (inside - plan), plan):
            if found := self._duals(_AtPlan(self, at, inside), prices, bases):
                break
        else:
            return self._refusal(plan, inside)
        apart, whole = found
        cuts = self._cuts(apart, self._cost)
        exact_cuts = cuts if whole is apart else self._cuts(whole, self._cost)
        cost = float(exact_cuts.at(plan).sum() + self.plan_cost.at(plan)[0])
        if np.count_nonzero(whole[self._is_tie]) > np.count_nonzero(whole[self._priced]):
            # A tie that came lazily has no price from one answer to the next, so only the weaker cuts fit.
            return Answer(cost, cuts, prices, cuts)
        return Answer(cost, cuts, whole[self._priced], exact_cuts)

    def _duals(self, lp: _AtPlan, prices: np.ndarray, bases: dict[int, Any]) -> tuple[np.ndarray, np.ndarray] | None:
        """With the ties at these prices, and with the ties kept. None if the scenario has no solution."""
        priced = np.zeros(len(self._low))
        priced[self._priced] = prices
        if self._form in bases:
            lp.highs.setBasis(bases[self._form])
        if (apart := lp.solve(self._cost - self._own.T @ priced if prices.any() else self._cost)) is None:
            return None
        bases[self._form] = lp.highs.getBasis()
        if not (lp.add_broken_ties() or prices.any()):
            return apart, apart
        while (whole := lp.solve(self._cost)) is not None and lp.add_broken_ties():
            pass
        return None if whole is None else (apart + priced, whole)

    def _cuts(self, duals: np.ndarray, cost: np.ndarray) -> Cuts:
        """By weak duality. The variables' own bounds take up whatever the duals leave of the cost."""
        count, reduced = self._period_count, cost - self._own.T @ duals
        sides, bounds = np.where(duals > 0, self._low, self._high), np.where(reduced > 0, self._lower, self._upper)
        constant = np.bincount(self._row_period, duals * np.nan_to_num(sides, posinf=0, neginf=0), count)
        constant = constant + np.bincount(
            self._column_period, reduced * np.nan_to_num(bounds, posinf=0, neginf=0), count
        )
        used = np.flatnonzero(duals * np.isfinite(sides))
        by_period = sparse.csr_array((-duals[used], (self._row_period[used], used)), (count, len(duals)))
        return Cuts(constant, by_period @ self._plan)

    def _refusal(self, plan: np.ndarray, inside: np.ndarray) -> Answer:
        """Cuts from the least breaking of the rows: for each period if that shows it, or else one for all."""
        apart, whole = np.flatnonzero(~self._is_tie), np.arange(len(self._low))
        inward = plan + REFUSAL_INWARD_SHARE * (inside - plan)
        for rows, at in product((apart, whole), (inward, plan)):
            cuts = self._cuts(duals := self._least_breaking(rows, at), np.zeros(len(self._cost)))
            if duals[self._is_tie].any():
                into_first = sparse.csr_array(np.outer(np.arange(self._period_count) == 0, np.ones(self._period_count)))
                cuts = Cuts(into_first @ cuts.constant, into_first @ cuts.slopes)
            if cuts.at(plan).max() > TOLERANCE / 2:
                return Answer(np.inf, cuts, np.zeros(0), cuts)
        raise DecompositionError("a scenario lies within the solver's tolerance of having no schedule")

    def _least_breaking(self, rows: np.ndarray, plan: np.ndarray) -> np.ndarray:
        """The duals. A row on one variable is dearer to break, so that a shortfall shows in the balance."""
        shift, each, duals = self._plan @ plan, sparse.eye_array(len(rows)), np.zeros(len(self._low))
        price = np.where(np.diff(self._own.indptr)[rows] == 1, 2.0, 1.0)
        cost = np.concatenate([np.zeros(len(self._cost)), price, price])
        bounds = np.pad(self._lower, (0, 2 * len(rows))), np.append(self._upper, np.full(2 * len(rows), np.inf))
        matrix = sparse.hstack([self._own[rows], each, -each], format="csr")
        highs = _loaded(cost, *bounds, matrix, (self._low - shift)[rows], (self._high - shift)[rows])
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            duals[rows] = highs.getSolution().row_dual
        return duals


class _AtPlan:
    """A scenario's LP under one plan. Most rows are then only a bound on one variable, and HiGHS is spared them."""

    def __init__(self, lp: ScenarioLp, plan: np.ndarray, inside: np.ndarray) -> None:
        self._own, shift = lp._own, lp._plan @ plan
        self._low, self._high = lp._low - shift, lp._high - shift
        sizes = np.diff(lp._own.indptr)
        self._single = single = np.flatnonzero(sizes == 1)
        self._column, self._factor = lp._own.indices[lp._own.indptr[single]], lp._own.data[lp._own.indptr[single]]
        ends = np.sort(np.array([self._low, self._high])[:, single] / self._factor, axis=0)
        inward = ends - INWARD_SHARE * (lp._plan @ inside - shift)[single] / self._factor
        lower, self._sets_lower = self._tightest(lp._lower, ends[0], inward[0])
        upper, self._sets_upper = self._tightest(-lp._upper, -ends[1], -inward[1])
        is_empty = sizes == 0
        shortfalls = lower + upper, self._low[is_empty], -self._high[is_empty]
        self._is_hopeless = any((each > TOLERANCE).any() for each in shortfalls)
        self._rows, self._ties = np.flatnonzero((sizes > 1) & ~lp._is_tie), np.flatnonzero(lp._is_tie)
        bounds = np.minimum(lower, -upper), -upper
        self.highs = _loaded(lp._cost, *bounds, lp._own[self._rows], self._low[self._rows], self._high[self._rows])
        self.highs.setOptionValue("presolve", "off")
        self.x = np.zeros(len(lower))

    def _tightest(self, own: np.ndarray, ends: np.ndarray, inward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's highest lower end, and which of the single rows sets it; -1 for its own bound."""
        bound, highest, setter = own.copy(), own.copy(), np.full(len(own), -1)
        np.maximum.at(bound, self._column, ends)
        np.maximum.at(highest, self._column, inward)
        sets = np.flatnonzero((inward == highest[self._column]) & np.isfinite(inward))
        setter[self._column[sets]] = sets
        return bound, setter

    def solve(self, cost: np.ndarray) -> np.ndarray | None:
        """A dual for each of the scenario's rows; None if there is no solution."""
        highs, duals = self.highs, np.zeros(len(self._low))
        if self._is_hopeless or not len(cost):
            return None if self._is_hopeless else duals
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        highs.run()
        if (status := highs.getModelStatus()) in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            raise DecompositionError(f'HiGHS stopped on a scenario with "{highs.modelStatusToString(status)}"')
        solution = highs.getSolution()
        self.x, duals[self._rows] = np.array(solution.col_value), solution.row_dual
        reduced = cost - self._own.T @ duals
        setter = np.where(reduced > 0, self._sets_lower, self._sets_upper)
        has_row = (setter >= 0) & (np.abs(reduced) > 1e-9)
        duals[self._single[setter[has_row]]] = reduced[has_row] / self._factor[setter[has_row]]
        return duals

    def add_broken_ties(self) -> bool:
        value = (self._own @ self.x)[self._ties]
        is_broken = (value < self._low[self._ties] - TOLERANCE) | (value > self._high[self._ties] + TOLERANCE)
        if not is_broken.any():
            return False
        rows, self._ties = self._ties[is_broken], self._ties[~is_broken]
        matrix = self._own[rows]
        self.highs.addRows(
            len(rows), self._low[rows], self._high[rows], matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self._rows = np.append(self._rows, rows)
        return True


def _loaded(
    cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, matrix: sparse.csr_array, low: np.ndarray, high: np.ndarray
) -> Any:
    highs = new_highs(primal_feasibility_tolerance=TOLERANCE)
    highs.addVars(len(cost), lower, upper)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return highs


def _compact(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.eliminate_zeros()
    return sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )
