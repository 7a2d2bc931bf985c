"""The cut loop: solve, let the model add the rows that the solution breaks, and solve again."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import SolverError
from gridstudy.base.progress import Report
from gridstudy.model.model import Model
from gridstudy.solve.search.heuristics import PrimalHeuristics
from gridstudy.solve.solvers.folding import FoldingSolver
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import OutOfTimeError, Request, Solver

MOST_ROUNDS, MOST_IDLE_ROUNDS = 500, 3
INTEGER_TOLERANCE = 1e-6
NOTHING_FIXED = np.zeros(0)
# Folding pays once it takes away this share of the integers.
LEAST_FOLDED_SHARE = 0.05
# The shares of the gap that are left to quadratic curves, and to a search near a known plan.
CURVE_SHARE, NEAR_SHARE = 0.1, 0.1


@dataclass(frozen=True)
class Settings:
    gap: float
    deadline: float = np.inf  # on the monotonic clock
    solver: Any = "highs"


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    return 0.0 if excess <= 1e-6 else excess / max(abs(objective), 1e-6) if np.isfinite(excess) else np.inf


class Search:
    """Finds a solution that no part of the model objects to, within a gap of a proven bound.

    It may be run again after the model has changed, and then starts from the last basis.
    """

    def __init__(self, model: Model, settings: Settings, report: Report) -> None:
        self._model, self._problem, self._settings, self._report = model, model.problem, settings, report
        self._highs = Highs(model.problem)
        self._solver: Solver = self._highs
        if settings.solver != "highs":
            # Importing Pyomo's solver plugins takes a second, which HiGHS does not need.
            from gridstudy.solve.solvers.pyomo_solvers import PyomoSolver

            self._solver = PyomoSolver(model.problem, settings.solver)

    def run(self, curve_share: float = 0.0, deadline: float | None = None) -> Solution | None:
        """The best solution, with its true objective and its duals; None if there is none.

        `curve_share` is the share of the objective by which tangents may fall short of quadratic curves.
        `deadline` takes the place of that of the settings.
        """
        self._settings = self._settings if deadline is None else replace(self._settings, deadline=deadline)
        self._model.fleet.squares.allowed_share = curve_share
        for part in (self._model, *(scenario for _, scenario in self._model.scenarios)):
            for restart in part.cuts.restarts:
                restart()
        tree = BranchAndCut(self._model, self._solver, self._settings, self._report)
        folding = self._folding_solver()
        try:
            if folding is None:
                tree.search()
            else:
                self._search_folded(folding, tree)
            timed_out = False
        except OutOfTimeError:
            if tree.incumbent is None:
                raise
            timed_out = not tree.is_close_enough()
        if tree.incumbent is None:
            return None
        return replace(self._priced(tree, tree.incumbent), bound=tree.bound, timed_out=timed_out)

    def fix_integers(self, solution: Solution) -> None:
        problem = self._problem
        columns = np.flatnonzero((problem.integer & (problem.lower < problem.upper))[: len(solution.x)])
        problem.set_bounds(columns, np.round(solution.x[columns]), np.round(solution.x[columns]))

    def _folding_solver(self) -> FoldingSolver | None:
        integer = self._problem.integer
        if self._solver is not self._highs or (integer & (self._problem.lower < self._problem.upper)).sum() < 2:
            return None
        solver = FoldingSolver(self._problem)
        pays = (1 / solver.multiplicity()[integer]).mean() <= 1 - LEAST_FOLDED_SHARE
        return solver if pays else None

    def _search_folded(self, folding: FoldingSolver, tree: BranchAndCut) -> None:
        """Find how many of each kind of unit are on, then which. Branch on single units only if that falls short."""
        folded = BranchAndCut(self._model, folding, self._settings, self._report)
        try:
            folded.search()
        except OutOfTimeError:
            if folded.incumbent is None:
                raise
        tree.bound = folded.bound
        if folded.incumbent is not None:
            x = folded.incumbent.x
            tree.try_plan(folding.taking_turns(x, self._model))
            lost = (
                np.inf if tree.incumbent is None else relative_gap(tree.incumbent.objective, folded.incumbent.objective)
            )
            if lost > NEAR_SHARE**2 * self._settings.gap:
                all_alike = np.where(tree.is_whole(x), tree.rounded(x), np.nan)
                tree.solve_near(all_alike, may_overrun=True)
            tree.branch()

    def _priced(self, tree: BranchAndCut, best: Solution) -> Solution:
        """The solution with exact curves, a value for every variable, and a dual for every row."""
        if self._problem.has_choices:
            best = tree.completed(best, rough=False) or best
        if self._solver is self._highs and not self._problem.tie_break.varies:
            return best
        with self._problem.without_tie_break():
            pricing = self._highs.solve(Request(fixed=tree.rounded(best.x)))
        if pricing is None:
            raise SolverError("HiGHS, which finds the prices, rejects the solution.")
        return replace(best, duals=pricing.duals)


class BranchAndCut:
    """The incumbent and the bound that one solver has reached."""

    def __init__(self, model: Model, solver: Solver, settings: Settings, report: Report) -> None:
        self._model, self._problem, self._settings, self._report = model, model.problem, settings, report
        self._solver, self.multiplicity = solver, solver.multiplicity
        self.incumbent: Solution | None = None
        self.bound = -np.inf

    def search(self) -> None:
        relaxed = self._refined(NOTHING_FIXED, self._settings.deadline, rough=self._problem.has_choices)
        if relaxed is None:
            return
        self.bound = relaxed.objective
        if self._problem.has_choices and not self._try_every_choice():
            PrimalHeuristics(self._model, self, relaxed).run()
            self.branch()
        elif self.incumbent is None and not self._problem.has_choices:
            self.incumbent = self._with_true_objective(relaxed)

    def _try_every_choice(self) -> bool:
        """For one or two binaries, warm LPs are quicker than HiGHS's set-up. False if there are more."""
        problem = self._problem
        columns = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        if len(columns) > 2 or ((problem.upper - problem.lower) * self.multiplicity())[columns].max() > 1:
            return False
        x, plans = np.where(problem.integer, problem.lower, 0), []
        for choice in product(*zip(problem.lower[columns], problem.upper[columns], strict=True)):
            x[columns] = choice
            plans.append(plan := self.completed(Solution(x, np.inf, -np.inf), False))
            # No other choice can beat the relaxation, and HiGHS may take long to prove one infeasible.
            if plan is not None and relative_gap(plan.objective, self.bound) <= min(self._settings.gap, 1e-7):
                break
        self.incumbent = min(filter(None, plans), key=lambda plan: plan.objective, default=None)
        self.bound = np.inf if self.incumbent is None else self.incumbent.objective
        return True

    def branch(self) -> None:
        idle_rounds = 0
        for _ in range(MOST_ROUNDS):
            if self.is_close_enough() or idle_rounds == MOST_IDLE_ROUNDS:
                return
            rows_before, incumbent_before, bound_before = list(self._problem.rows), self.incumbent, self.bound
            start = None if self.incumbent is None else self.incumbent.x
            gap = self._settings.gap * (1 - CURVE_SHARE * self._model.fleet.squares.any)
            found = self._solve_mip(Request(True, NOTHING_FIXED, gap, self._seconds_left(), start))
            if not found or self._problem.rows == rows_before:
                return
            # Rows that are replaced, not added, can lead round in a circle.
            is_idle = self.incumbent is incumbent_before is not None and self.bound == bound_before
            idle_rounds = idle_rounds + 1 if is_idle else 0
        raise SolverError(f"The model still changed after {MOST_ROUNDS} rounds of branching.")

    def solve_near(
        self, fixed: np.ndarray, start: np.ndarray | None = None, may_overrun: bool = False, priced: bool = False
    ) -> None:
        """A short search with most integers fixed, again if its plan fails the rows that it then brings in."""
        for _ in range(3):
            rows_before, incumbent_before = list(self._problem.rows), self.incumbent
            seconds = np.inf if may_overrun else self._seconds_left()
            gap = NEAR_SHARE * self._settings.gap
            found = self._solve_mip(Request(True, fixed, gap, seconds, start, brief=True, prices_long_rows=priced))
            if not found or self._problem.rows == rows_before or self.incumbent is not incumbent_before:
                return

    def try_plan(self, fixed: np.ndarray) -> None:
        """Make this the best plan, if an LP with these integers fixed leaves the others whole."""
        found = self._solver.solve(Request(fixed=fixed, afresh=True))
        if found is not None and self.is_whole(found.x)[self._problem.integer].all():
            self.incumbent = self.completed(found, rough=True)

    def solve_lp(self, fixed: np.ndarray, cutoff: float = np.inf) -> Solution | None:
        """One LP on the rows so far. None if it is infeasible or costs `cutoff` or more."""
        self._report("rounding the relaxation")
        solution = self._solver.solve(Request(fixed=fixed, time_limit_s=self._seconds_left(), cutoff=cutoff))
        return solution if solution is not None and solution.objective < cutoff else None

    def is_close_enough(self) -> bool:
        return self.incumbent is not None and relative_gap(self.incumbent.objective, self.bound) <= self._settings.gap

    def rounded(self, x: np.ndarray) -> np.ndarray:
        """The nearest whole value of each integer, and NaN for the other variables."""
        count = self.multiplicity()[: len(x)]
        return np.where(self._problem.integer[: len(x)], np.round(x * count) / count, np.nan)

    def is_whole(self, x: np.ndarray) -> np.ndarray:
        return np.abs(x - self.rounded(x)) < INTEGER_TOLERANCE

    def completed(self, plan: Solution, rough: bool) -> Solution | None:
        """A plan's continuous part under every row that it needs. This may overrun the time limit."""
        while True:
            fixed = self.rounded(plan.x)
            completed = self._refined(fixed, np.inf, rough)
            if completed is None or not self._problem.integer[len(fixed) :].any():
                return completed and self._with_true_objective(completed)
            # The model has added integers of its own on the way.
            again = self._solver.solve(Request(True, fixed, NEAR_SHARE * self._settings.gap))
            if again is None:
                return None
            plan = again

    def _seconds_left(self) -> float:
        if (seconds := self._settings.deadline - time.monotonic()) <= 0:
            raise OutOfTimeError
        return seconds

    def _refined(self, fixed: np.ndarray, deadline: float, rough: bool) -> Solution | None:
        """Solve LPs until nothing is added. A `rough` one leaves part of the gap to quadratic curves."""
        squares = self._model.fleet.squares
        share = max(rough * CURVE_SHARE * self._settings.gap, squares.allowed_share) * (not squares.are_bounded())
        for round_number in range(1, MOST_ROUNDS):
            if time.monotonic() >= deadline:
                raise OutOfTimeError
            solution = self._solver.solve(Request(fixed=fixed, time_limit_s=deadline - time.monotonic()))
            if solution is None:
                return None
            self._report(f"round {round_number}, objective {solution.objective:,.0f}")
            squares.allowed_error = share * abs(solution.objective)
            if not self._model.refine(solution):
                return solution
        raise SolverError(
            f"The model still changed after {MOST_ROUNDS} rounds. A feature's refine() must return False "
            "once the solution keeps its rule."
        )

    def _solve_mip(self, request: Request) -> bool:
        """Keep the result if it is the best so far. False if there is none."""
        is_whole_problem = len(request.fixed) == 0
        best = np.inf if self.incumbent is None else self.incumbent.objective

        def watch(objective: float, bound: float) -> bool:
            lowest = min(objective, best)
            gap = relative_gap(lowest, max(bound, self.bound) if is_whole_problem else self.bound)
            self._report(f"best {lowest:,.0f}, gap {gap:.2%}" if lowest < np.inf else "looking for a first schedule")
            return gap <= self._settings.gap * (1 - CURVE_SHARE * self._model.fleet.squares.any)

        found = self._solver.solve(replace(request, watch=watch))
        if found is None:
            return False
        if is_whole_problem:
            self.bound = max(self.bound, found.bound)
        if found.objective < best - 1e-9 * abs(found.objective):
            completed = self.completed(found, rough=True)
            if completed is not None and completed.objective < best:
                self.incumbent = completed
        if found.timed_out:
            raise OutOfTimeError
        return True

    def _with_true_objective(self, solution: Solution) -> Solution:
        x = self._model.fleet.squares.exact(solution)
        return replace(solution, x=x, objective=float(self._problem.cost[: len(x)] @ x + self._problem.offset))
