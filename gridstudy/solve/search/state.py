"""The incumbent and the bound of a search, and the LP and MIP solves that move them.

Constraints are generated lazily: after each LP the model adds the rows that the solution violates.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import SolverError
from gridstudy.base.progress import Report
from gridstudy.model.model import Model
from gridstudy.solve.options import SolveOptions, relative_gap
from gridstudy.solve.solvers.aggregation import AggregatingSolver
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import MilpSolver, OutOfTimeError, Range, SolveRequest
from gridstudy.solve.solvers.warm_start import SavedBasis

# Ends the loop with an error if a feature never stops adding rows.
MOST_ROUNDS = 500
# HiGHS's own tolerance, so that both agree on what is integral.
INTEGER_TOLERANCE = 1e-6
# The share of the gap that is left for the error of the tangents to quadratic costs.
CURVE_SHARE = 0.1
# A sub-MIP is solved to this share of the gap, since its own error comes on top of what its fixings lose.
SUB_MIP_GAP_SHARE = 0.1
# A sub-MIP whose solution violates lazy rows is solved again, but it is only a heuristic.
SUB_MIP_ATTEMPTS = 3
# With more variables, the LP at fixed integers is solved sooner by presolve than from the last basis.
MANY_VARIABLES = 60_000
# Polishing and pricing the last incumbent takes about so many times as long as completing one.
FINISHING_FACTOR = 2
# An incumbent that is a little late is better than none, so its completion may pass the time limit by this much.
OVERRUN_S = 1.0


class SolveNode(Protocol):
    def __call__(self, ranges: tuple[Range, ...], basis: SavedBasis | None, cutoff: float) -> Solution | None:
        """The LP within these ranges, on the rows so far. None if it is infeasible or costs `cutoff` or more."""


class SearchState:
    def __init__(self, model: Model, solver: MilpSolver, settings: SolveOptions, report: Report) -> None:
        self.model = model
        self.gap, self.is_thorough = settings.gap, settings.is_thorough
        self.incumbent: Solution | None = None
        self.bound = -np.inf
        # The time that is kept back from the search, to polish and price the last incumbent.
        self.finishing_s = 0.0
        self._problem = model.problem
        self._solver = solver
        self._deadline = settings.deadline
        self._report = report

    @property
    def incumbent_objective(self) -> float:
        return np.inf if self.incumbent is None else self.incumbent.objective

    @property
    def target_bound(self) -> float:
        """The bound that would prove the incumbent to be within the gap."""
        if self.incumbent is None:
            return np.inf
        return self.incumbent.objective - self.gap * abs(self.incumbent.objective) * (1 - 1e-9)

    @property
    def is_gap_closed(self) -> bool:
        return self.incumbent is not None and self.is_within_gap(self.incumbent.objective)

    def is_within_gap(self, objective: float) -> bool:
        return relative_gap(objective, self.bound) <= self.gap

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.incumbent_objective))

    def update_incumbent(self, candidate: Solution) -> None:
        """Keep it if it is the best so far. It is integral, but may violate rows that the problem does not have yet."""
        best = self.incumbent_objective
        if candidate.objective < best - 1e-9 * abs(candidate.objective):
            began = time.monotonic()
            completed = self.complete(candidate, deadline=self._deadline + OVERRUN_S, cutoff=_loose_cutoff(best))
            if completed is not None and completed.objective < best:
                self.incumbent = completed
                self.finishing_s = max(self.finishing_s, FINISHING_FACTOR * (time.monotonic() - began))

    def multiplicity(self) -> np.ndarray:
        """For each variable, how many identical ones share its column in the solver."""
        return self._solver.multiplicity()

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """The nearest integral value of each integer variable, and NaN for the others."""
        count = self.multiplicity()[: len(x)]
        return np.where(self._problem.integer[: len(x)], np.round(x * count) / count, np.nan)

    def is_integral(self, x: np.ndarray) -> np.ndarray:
        return np.abs(x - self.rounded(x)) < INTEGER_TOLERANCE

    def integral_values(self, x: np.ndarray) -> np.ndarray:
        """The values of the integer variables that are integral already, and NaN for all others."""
        return np.where(self.is_integral(x), self.rounded(x), np.nan)

    def with_true_objective(self, solution: Solution) -> Solution:
        """With quadratic costs on their curves, where the LP has them on tangents."""
        x = self.model.fleet.squares.exact(solution)
        objective = float(self._problem.cost[: len(x)] @ x + self._problem.offset)
        return replace(solution, x=x, objective=objective)

    def solve_relaxation(self) -> Solution | None:
        return self._cut_loop(SolveRequest(), self._deadline, exact_curves=not self._problem.has_choices)

    def solve_node(self, ranges: tuple[Range, ...], basis: SavedBasis | None, cutoff: float) -> Solution | None:
        """One LP on the rows so far. None if it is infeasible or costs `cutoff` or more."""
        self._report_gap(np.inf, self.bound)
        return self._solve_node(self._solver, ranges, basis, cutoff)

    def node_solver_for_thread(self) -> SolveNode:
        """`solve_node` on a solver of its own, which another thread may use."""
        assert isinstance(self._solver, Highs | AggregatingSolver)
        return partial(self._solve_node, self._solver.clone())

    def solve_node_with_cuts(self, ranges: tuple[Range, ...], parent: Solution) -> Solution | None:
        """An LP near its parent, with every row that it needs. None if it is infeasible or far dearer."""
        request = SolveRequest(ranges=ranges, basis=parent.basis, cutoff=_loose_cutoff(parent.objective))
        return self._cut_loop(request, time.monotonic() + self._seconds_left(), exact_curves=False)

    def try_fixing(self, fixed: np.ndarray) -> None:
        """Make this the incumbent, if the LP with these integers fixed leaves the others integral."""
        found = self._solver.solve(SolveRequest(fixed=fixed, cold_start=True))
        if found is not None and self.is_integral(found.x)[self._problem.integer].all():
            self.incumbent = self.complete(found)

    def complete(
        self, candidate: Solution, *, exact_curves: bool = False, deadline: float = np.inf, cutoff: float = np.inf
    ) -> Solution | None:
        """Fix the candidate's integers, and solve for its continuous variables under every row that they need."""
        while True:
            fixed = self.rounded(candidate.x)
            request = SolveRequest(fixed=fixed, basis=candidate.basis, cutoff=cutoff)
            completed = self._cut_loop(request, deadline, exact_curves)
            if completed is None:
                return None
            has_new_integers = self._problem.integer[len(fixed) :].any()
            if not has_new_integers:
                return self.with_true_objective(completed)
            request = SolveRequest(
                integral=True, fixed=fixed, gap=SUB_MIP_GAP_SHARE * self.gap, time_limit_s=deadline - time.monotonic()
            )
            extended = self._solver.solve(request)
            if extended is None:
                return None
            candidate = extended

    def solve_mip(self) -> bool:
        """The solver's own branch and cut on the rows so far, from the incumbent. False if it finds no solution."""
        start = None if self.incumbent is None else self.incumbent.x
        return self._run_mip(
            SolveRequest(integral=True, gap=self._mip_gap, time_limit_s=self._seconds_left(), start=start)
        )

    def solve_sub_mip(
        self,
        fixed: np.ndarray,
        start: np.ndarray | None = None,
        *,
        may_overrun: bool = False,
        relaxes_long_rows: bool = False,
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        """A short search with most integers fixed, repeated if its solution fails on the rows that it brings in."""
        for _ in range(SUB_MIP_ATTEMPTS):
            rows_before = list(self._problem.rows)
            incumbent_before = self.incumbent
            request = SolveRequest(
                integral=True,
                fixed=fixed,
                gap=SUB_MIP_GAP_SHARE * self.gap,
                time_limit_s=np.inf if may_overrun else self._seconds_left(),
                start=start,
                is_sub_mip=True,
                relaxes_long_rows=relaxes_long_rows,
                meanwhile=meanwhile,
            )
            has_solution = self._run_mip(request)
            if not has_solution or self._problem.rows == rows_before or self.incumbent is not incumbent_before:
                return

    @property
    def _mip_gap(self) -> float:
        return self.gap * (1 - CURVE_SHARE) if self.model.fleet.squares.any else self.gap

    def _seconds_left(self) -> float:
        kept_back_s = self.finishing_s
        if self.incumbent is None:
            kept_back_s = max(kept_back_s - OVERRUN_S, 0)
        seconds = self._deadline - time.monotonic() - kept_back_s
        if seconds <= 0:
            raise OutOfTimeError
        return seconds

    def _solve_node(
        self, solver: MilpSolver, ranges: tuple[Range, ...], basis: SavedBasis | None, cutoff: float
    ) -> Solution | None:
        solution = solver.solve(
            SolveRequest(time_limit_s=self._seconds_left(), cutoff=cutoff, ranges=ranges, basis=basis)
        )
        return solution if solution is not None and solution.objective < cutoff else None

    def _cut_loop(self, first: SolveRequest, deadline: float, exact_curves: bool) -> Solution | None:
        """Solve LPs until the model adds no more rows."""
        tangent_share = self._tangent_error_share(exact_curves)
        for round_number in range(1, MOST_ROUNDS):
            if time.monotonic() >= deadline:
                raise OutOfTimeError
            request = self._with_cold_start_hints(first) if round_number == 1 else replace(first, basis=None)
            solution = self._solver.solve(replace(request, time_limit_s=deadline - time.monotonic()))
            if solution is None:
                return None
            self._report(f"round {round_number}, objective {solution.objective:,.0f}")
            self.model.fleet.squares.allowed_error = tangent_share * abs(solution.objective)
            if not self.model.refine(solution):
                return solution
        raise SolverError(
            f"The model still changed after {MOST_ROUNDS} rounds. A feature's refine() must return False "
            "once the solution keeps its rule."
        )

    def _tangent_error_share(self, exact_curves: bool) -> float:
        """The share of the objective by which tangents may fall short of the quadratic costs."""
        squares = self.model.fleet.squares
        if squares.are_bounded():
            return 0.0
        if exact_curves:
            return squares.allowed_share
        return max(CURVE_SHARE * self.gap, squares.allowed_share)

    def _with_cold_start_hints(self, request: SolveRequest) -> SolveRequest:
        """How to begin an LP of a commitment that has no basis of its own."""
        if request.basis is not None:
            return request
        if not (self._problem.has_choices and self.model.fleet.commitment.decided.any()):
            return request
        if len(request.fixed):
            return replace(request, cold_start=len(request.fixed) > MANY_VARIABLES)
        if self.model.scenarios:
            # So many rows couple the units that a crash basis gains nothing.
            return request
        return replace(request, unit_of_column=unit_of_column(self.model))

    def _run_mip(self, request: SolveRequest) -> bool:
        """Update the incumbent, and the bound if nothing is fixed. False if there is no solution."""
        is_whole_problem = len(request.fixed) == 0
        best_before = self.incumbent_objective
        # The bound may rise meanwhile, but where the search stops must not depend on when it does.
        bound_before = self.bound

        def should_stop(objective: float, bound: float) -> bool:
            bound = max(bound, bound_before) if is_whole_problem else bound_before
            if request.meanwhile is None:
                self._report_gap(objective, bound)
            return relative_gap(min(objective, best_before), bound) <= self._mip_gap

        found = self._solver.solve(replace(request, should_stop=should_stop))
        if found is None:
            return False
        if is_whole_problem:
            self.bound = max(self.bound, found.bound)
        self.update_incumbent(found)
        if found.timed_out:
            raise OutOfTimeError
        return True

    def _report_gap(self, objective: float, bound: float) -> None:
        best = min(objective, self.incumbent_objective)
        if best < np.inf:
            self._report(f"best {best:,.0f}, gap {relative_gap(best, bound):.2%}")
        else:
            self._report("looking for a first schedule")


def _loose_cutoff(objective: float) -> float:
    """About twice the objective. HiGHS can take long to prove an LP infeasible, but soon passes this cost."""
    return objective + abs(objective) + 1


def unit_of_column(model: Model) -> np.ndarray:
    """For each variable that is a unit's output or reserve, the number of that unit; -1 for the others."""
    output = model.fleet.output
    unit = np.full(len(model.problem.lower), -1)
    for power in (output.mw, output.reserve_up_mw, output.reserve_down_mw):
        terms = power.matrix.tocoo()
        unit[terms.col] = terms.row % power.shape[1]
    return unit
