"""The Benders subproblem: one scenario's LP as plain arrays, which take little memory and go to a worker quickly.

A cut over the whole horizon says little about any one period, and a search on such cuts takes hundreds of rounds. So
the rows that link periods, such as ramps, go into the objective by Lagrangian relaxation. The rest gives a cut for
each period.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gridstudy.algebra.problem import Problem
from gridstudy.base.errors import SolverError
from gridstudy.solve.decomposition.cuts import TOLERANCE, BendersCuts, SubproblemResult
from gridstudy.solve.solvers.instances import ModelStatus, add_rows, new_highs, run, set_costs
from gridstudy.solve.solvers.interface import matrix_of

# These are shares of the way from a plan to the core point.
# The LP is solved here: far enough for HiGHS to notice, and near enough for the duals to stay optimal at the plan.
PERTURBATION = 1e-5
# Of several rows that bound a variable alike, the one that is tightest here gets the dual.
TIE_BREAK_PERTURBATION = 1e-7
# A feasibility cut need only cut the plan off, so it can be sought further in.
FEASIBILITY_PERTURBATION = 1e-3


class DecompositionError(SolverError):
    """The scenarios cannot be solved apart after all."""


@dataclass(frozen=True)
class SecondStage:
    """Minimise `cost @ y` with `y` within its bounds, and `technology @ plan + recourse @ y` within the rows'."""

    technology: sparse.csr_array
    recourse: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def row_lengths(self) -> np.ndarray:
        return np.diff(self.recourse.indptr)


class ScenarioDuals(NamedTuple):
    # With the linking rows relaxed at the given multipliers.
    relaxed: np.ndarray
    # With the linking rows kept.
    exact: np.ndarray


class ScenarioLp:
    """The first `width` variables of the problem are the plan's. Rows after `static_count` came lazily."""

    def __init__(self, problem: Problem, width: int, static_count: int, period_count: int) -> None:
        column_count = len(problem.lower)
        matrices = [matrix_of(rows, column_count) for rows in problem.rows]
        matrix = sparse.vstack([*matrices, sparse.csr_array((0, column_count))], format="csr")
        by_family = [np.array([rows.lower, rows.upper, rows.period]) for rows in problem.rows]
        row_lower, row_upper, stated_periods = np.hstack([*by_family, np.zeros((3, 0))])
        self._stage = SecondStage(
            technology=_compact(matrix[:, :width]),
            recourse=_compact(matrix[:, width:]),
            row_lower=row_lower,
            row_upper=row_upper,
            cost=problem.cost[width:].copy(),
            lower=problem.lower[width:].copy(),
            upper=problem.upper[width:].copy(),
        )
        # What the plan itself costs in this scenario.
        self.plan_cost = BendersCuts(np.array([problem.offset]), sparse.csr_array(problem.cost[None, :width]))
        self._period_count = period_count
        self._assign_periods(stated_periods)
        # A lazy row has no fixed place from one solve to the next, so it keeps no multiplier.
        self._multiplier_rows = np.flatnonzero(self._is_linking[:static_count])
        loaded = self._stage.recourse[np.flatnonzero((self._stage.row_lengths > 1) & ~self._is_linking)]
        self._pattern_hash = zlib.crc32(np.concatenate([loaded.indices, loaded.indptr, loaded.shape]).tobytes())

    def solve(
        self,
        plan: np.ndarray,
        core_point: np.ndarray,
        multipliers: np.ndarray | None,
        bases: dict[int, highspy.HighsBasis],
    ) -> SubproblemResult:
        """`multipliers` are the exact ones of an earlier result. Scenarios of one pattern share a basis, in `bases`.

        Many duals are optimal, and most give weak cuts. Those that stay optimal a little way towards the core point
        give Pareto-optimal ones, after Magnanti and Wong (1981).
        """
        if multipliers is None:
            multipliers = np.zeros(len(self._multiplier_rows))
        duals = self._duals(plan + PERTURBATION * (core_point - plan), core_point, multipliers, bases)
        if duals is None:
            duals = self._duals(plan, core_point, multipliers, bases)
        if duals is None:
            cuts = self._feasibility_cuts(plan, core_point)
            return SubproblemResult(np.inf, cuts, np.zeros(0), cuts)

        cuts = self._cuts(duals.relaxed, self._stage.cost)
        exact_cuts = cuts if duals.exact is duals.relaxed else self._cuts(duals.exact, self._stage.cost)
        cost = float(exact_cuts.at(plan).sum() + self.plan_cost.at(plan)[0])
        exact_multipliers = duals.exact[self._multiplier_rows]
        if np.count_nonzero(duals.exact[self._is_linking]) > np.count_nonzero(exact_multipliers):
            # A lazy linking row binds, and it has no multiplier, so only the weaker cuts fit.
            return SubproblemResult(cost, cuts, multipliers, cuts)
        return SubproblemResult(cost, cuts, exact_multipliers, exact_cuts)

    def _assign_periods(self, stated: np.ndarray) -> None:
        """A variable belongs to the first period whose rows have it. Any choice would give valid cuts."""
        terms = self._stage.recourse.tocoo()
        no_period = self._period_count
        of_row = np.where(stated < 0, no_period, stated).astype(int)
        of_column = np.full(len(self._stage.cost), no_period)
        np.minimum.at(of_column, terms.col, of_row[terms.row])
        # A variable that only rows without a period have, such as a square, goes with the others in them.
        np.minimum.at(of_row, terms.row, of_column[terms.col])
        is_unassigned = of_column[terms.col] == no_period
        np.minimum.at(of_column, terms.col[is_unassigned], of_row[terms.row[is_unassigned]])
        # Whatever still has no period goes to the first.
        dtype = np.int16 if self._period_count < 2**15 else int
        self._column_period = (of_column % no_period).astype(dtype)
        self._row_period = (of_row % no_period).astype(dtype)
        self._row_period[terms.row] = self._column_period[terms.col]
        differs = self._row_period[terms.row] != self._column_period[terms.col]
        self._is_linking = np.bincount(terms.row[differs], minlength=len(of_row)) > 0

    def _duals(
        self, plan: np.ndarray, core_point: np.ndarray, multipliers: np.ndarray, bases: dict[int, highspy.HighsBasis]
    ) -> ScenarioDuals | None:
        """None if the scenario is infeasible under this plan."""
        stage = self._stage
        lp = _FixedPlanLp(stage, self._is_linking, plan, core_point)
        if self._pattern_hash in bases:
            lp.highs.setBasis(bases[self._pattern_hash])
        multiplier_of_row = np.zeros(stage.row_count)
        multiplier_of_row[self._multiplier_rows] = multipliers
        lagrangian_cost = stage.cost - stage.recourse.T @ multiplier_of_row if multipliers.any() else stage.cost
        relaxed = lp.solve(lagrangian_cost)
        if relaxed is None:
            return None
        bases[self._pattern_hash] = lp.highs.getBasis()
        has_added_rows = lp.add_violated_links()
        if not has_added_rows and not multipliers.any():
            return ScenarioDuals(relaxed, relaxed)
        while True:
            exact = lp.solve(stage.cost)
            if exact is None:
                return None
            if not lp.add_violated_links():
                return ScenarioDuals(relaxed + multiplier_of_row, exact)

    def _cuts(self, duals: np.ndarray, cost: np.ndarray) -> BendersCuts:
        """By weak duality. The variables' own bounds take up whatever the duals leave of the cost."""
        stage = self._stage
        count = self._period_count
        reduced_cost = cost - stage.recourse.T @ duals
        sides = np.where(duals > 0, stage.row_lower, stage.row_upper)
        bounds = np.where(reduced_cost > 0, stage.lower, stage.upper)
        of_rows = np.bincount(self._row_period, duals * np.nan_to_num(sides, posinf=0, neginf=0), count)
        of_bounds = np.bincount(self._column_period, reduced_cost * np.nan_to_num(bounds, posinf=0, neginf=0), count)
        used = np.flatnonzero((duals != 0) & np.isfinite(sides))
        by_period = sparse.csr_array((-duals[used], (self._row_period[used], used)), (count, len(duals)))
        return BendersCuts(of_rows + of_bounds, by_period @ stage.technology)

    def _feasibility_cuts(self, plan: np.ndarray, core_point: np.ndarray) -> BendersCuts:
        """One for each period if that cuts the plan off, or else one for all."""
        within_periods = np.flatnonzero(~self._is_linking)
        all_rows = np.arange(self._stage.row_count)
        perturbed = plan + FEASIBILITY_PERTURBATION * (core_point - plan)
        for rows, at in product((within_periods, all_rows), (perturbed, plan)):
            duals = self._phase_one_duals(rows, at)
            cuts = self._cuts(duals, np.zeros(len(self._stage.cost)))
            if duals[self._is_linking].any():
                cuts = cuts.summed_into_first_period()
            if cuts.at(plan).max() > TOLERANCE / 2:
                return cuts
        raise DecompositionError("a scenario lies within the solver's tolerance of having no schedule")

    def _phase_one_duals(self, rows: np.ndarray, plan: np.ndarray) -> np.ndarray:
        """The duals of the LP that minimises the violation of these rows."""
        stage = self._stage
        # A row on one variable is dearer to violate, so that a shortfall shows in the balance.
        penalty = np.where(stage.row_lengths[rows] == 1, 2.0, 1.0)
        slack = sparse.eye_array(len(rows))
        slack_count = 2 * len(rows)
        shift = stage.technology @ plan
        highs = _new_lp(
            cost=np.concatenate([np.zeros(len(stage.cost)), penalty, penalty]),
            lower=np.append(stage.lower, np.zeros(slack_count)),
            upper=np.append(stage.upper, np.full(slack_count, np.inf)),
        )
        matrix = sparse.hstack([stage.recourse[rows], slack, -slack], format="csr")
        add_rows(highs, matrix, (stage.row_lower - shift)[rows], (stage.row_upper - shift)[rows])
        run(highs)
        duals = np.zeros(stage.row_count)
        if highs.getModelStatus() == ModelStatus.kOptimal:
            duals[rows] = highs.getSolution().row_dual
        return duals


class _FixedPlanLp:
    """A scenario's LP under one plan. Most rows are then singletons, which HiGHS gets as bounds.

    The rows that link periods are left out until they are violated.
    """

    def __init__(self, stage: SecondStage, is_linking: np.ndarray, plan: np.ndarray, core_point: np.ndarray) -> None:
        self._recourse = stage.recourse
        shift = stage.technology @ plan
        self._row_lower = stage.row_lower - shift
        self._row_upper = stage.row_upper - shift
        lengths = stage.row_lengths

        self._singletons = np.flatnonzero(lengths == 1)
        entries = stage.recourse.indptr[self._singletons]
        self._singleton_column = stage.recourse.indices[entries]
        self._singleton_factor = stage.recourse.data[entries]
        limits = np.array([self._row_lower, self._row_upper])[:, self._singletons]
        implied = np.sort(limits / self._singleton_factor, axis=0)
        towards_core = (stage.technology @ core_point - shift)[self._singletons]
        perturbed = implied - TIE_BREAK_PERTURBATION * towards_core / self._singleton_factor
        lower, self._sets_lower = self._tightest_lower(stage.lower, implied[0], perturbed[0])
        negated_upper, self._sets_upper = self._tightest_lower(-stage.upper, -implied[1], -perturbed[1])
        upper = -negated_upper

        is_empty = lengths == 0
        violations = (lower - upper, self._row_lower[is_empty], -self._row_upper[is_empty])
        self._is_infeasible = any((each > TOLERANCE).any() for each in violations)

        self.highs = _new_lp(stage.cost, np.minimum(lower, upper), upper)
        self.highs.setOptionValue("presolve", "off")
        self._loaded = np.zeros(0, dtype=int)
        self._load(np.flatnonzero((lengths > 1) & ~is_linking))
        self._links_left_out = np.flatnonzero(is_linking)
        self._x = np.zeros(len(lower))

    def solve(self, cost: np.ndarray) -> np.ndarray | None:
        """A dual for each of the scenario's rows; None if it is infeasible."""
        if self._is_infeasible:
            return None
        duals = np.zeros(len(self._row_lower))
        if len(cost) == 0:
            return duals
        highs = self.highs
        set_costs(highs, cost)
        run(highs)
        status = highs.getModelStatus()
        if status in (ModelStatus.kInfeasible, ModelStatus.kUnboundedOrInfeasible):
            return None
        if status != ModelStatus.kOptimal:
            raise DecompositionError(f'HiGHS stopped on a scenario with "{highs.modelStatusToString(status)}"')
        solution = highs.getSolution()
        self._x = np.array(solution.col_value)
        duals[self._loaded] = solution.row_dual
        # A variable's reduced cost is the dual of the singleton that bounds it.
        reduced_cost = cost - self._recourse.T @ duals
        setter = np.where(reduced_cost > 0, self._sets_lower, self._sets_upper)
        has_row = (setter >= 0) & (np.abs(reduced_cost) > 1e-9)
        duals[self._singletons[setter[has_row]]] = reduced_cost[has_row] / self._singleton_factor[setter[has_row]]
        return duals

    def add_violated_links(self) -> bool:
        """Returns whether there were any."""
        links = self._links_left_out
        value = (self._recourse @ self._x)[links]
        is_violated = (value < self._row_lower[links] - TOLERANCE) | (value > self._row_upper[links] + TOLERANCE)
        if not is_violated.any():
            return False
        self._load(links[is_violated])
        self._links_left_out = links[~is_violated]
        return True

    def _load(self, rows: np.ndarray) -> None:
        add_rows(self.highs, self._recourse[rows], self._row_lower[rows], self._row_upper[rows])
        self._loaded = np.append(self._loaded, rows)

    def _tightest_lower(
        self, own: np.ndarray, implied: np.ndarray, perturbed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's highest lower bound, and which of the singletons sets it; -1 for its own bound."""
        column = self._singleton_column
        bound = own.copy()
        np.maximum.at(bound, column, implied)
        perturbed_bound = own.copy()
        np.maximum.at(perturbed_bound, column, perturbed)
        tightest = np.flatnonzero((perturbed == perturbed_bound[column]) & np.isfinite(perturbed))
        setter = np.full(len(own), -1)
        setter[column[tightest]] = tightest
        return bound, setter


def _new_lp(cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> highspy.Highs:
    highs = new_highs(primal_feasibility_tolerance=TOLERANCE)
    highs.addVars(len(cost), lower, upper)
    set_costs(highs, cost)
    return highs


def _compact(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.eliminate_zeros()
    return sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )
