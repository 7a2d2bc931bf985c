"""The cut loop: solve, let the model add the rows that the solution breaks, and solve again."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridstudy.errors import SolverError
from gridstudy.model.model import Model
from gridstudy.model.problem import Solution
from gridstudy.progress import Report
from gridstudy.solve.highs import Highs
from gridstudy.solve.solver import OutOfTimeError, Request, Solver

MOST_ROUNDS = 500
INTEGER_TOLERANCE = 1e-6
NOTHING_FIXED = np.zeros(0)


@dataclass(frozen=True)
class Settings:
    gap: float
    deadline: float = np.inf  # on the monotonic clock
    solver: Any = "highs"


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    return 0.0 if excess <= 1e-6 else excess / max(abs(objective), 1e-6) if np.isfinite(excess) else np.inf


class Search:
    """Finds a solution that no part of the model objects to, within a gap of a proven bound."""

    def __init__(self, model: Model, settings: Settings, report: Report) -> None:
        self._model, self._problem, self._settings, self._report = model, model.problem, settings, report
        self._highs = Highs(model.problem)
        self._solver: Solver = self._highs
        if settings.solver != "highs":
            # Importing Pyomo's solver plugins takes a second, which HiGHS does not need.
            from gridstudy.solve.other_solvers import PyomoSolver

            self._solver = PyomoSolver(model.problem, settings.solver)
        self._best: Solution | None = None
        self._bound = -np.inf

    def run(self) -> Solution | None:
        """The best solution, with its true objective and its duals; None if there is none."""
        relaxed = self._solve_lp(NOTHING_FIXED, self._seconds_left(), rough=bool(self._problem.integer.any()))
        if relaxed is None:
            return None
        self._bound = relaxed.objective
        timed_out = False
        if not self._problem.integer.any():
            self._best = self._with_true_objective(relaxed)
        else:
            try:
                self._start_from(relaxed)
                self._branch()
            except OutOfTimeError:
                if self._best is None:
                    raise
                timed_out = not self._is_close_enough()
        if self._best is None:
            return None
        return replace(self._priced(self._best), bound=self._bound, timed_out=timed_out)

    def _seconds_left(self) -> float:
        return self._settings.deadline - time.monotonic()

    def _is_close_enough(self) -> bool:
        return self._best is not None and relative_gap(self._best.objective, self._bound) <= self._settings.gap

    def _solve_lp(self, fixed: np.ndarray, seconds: float, rough: bool) -> Solution | None:
        """Solve LPs until nothing is added. A `rough` one leaves a tenth of the gap to quadratic curves."""
        deadline = time.monotonic() + seconds
        for round_number in range(1, MOST_ROUNDS):
            if time.monotonic() >= deadline:
                raise OutOfTimeError
            solution = self._solver.solve(Request(fixed=fixed, time_limit_s=deadline - time.monotonic()))
            if solution is None:
                return None
            self._report(f"round {round_number}, objective {solution.objective:,.0f}")
            self._model.squares.allowed_error = rough * 0.1 * self._settings.gap * abs(solution.objective)
            if not self._model.refine(solution):
                return solution
        raise SolverError(
            f"The model still changed after {MOST_ROUNDS} rounds. A feature's refine() must return False "
            "once the solution keeps its rule."
        )

    def _start_from(self, relaxed: Solution) -> None:
        """Keep what the relaxation already has whole, and solve the small problem that is left."""
        is_whole = np.abs(relaxed.x - np.round(relaxed.x)) < INTEGER_TOLERANCE
        fixed = np.where(self._problem.integer & is_whole, np.round(relaxed.x), np.nan)
        self._solve_mip(fixed)

    def _branch(self) -> None:
        for _ in range(MOST_ROUNDS):
            rows_before = list(self._problem.rows)
            if self._is_close_enough() or not self._solve_mip(NOTHING_FIXED) or self._problem.rows == rows_before:
                return
        raise SolverError(f"The model still changed after {MOST_ROUNDS} rounds of branching.")

    def _solve_mip(self, fixed: np.ndarray) -> bool:
        """Search with some variables fixed, and keep the result if it is the best. False if there is none."""
        is_whole_problem = len(fixed) == 0

        def watch(objective: float, bound: float) -> bool:
            best = min(objective, np.inf if self._best is None else self._best.objective)
            gap = relative_gap(best, max(bound, self._bound) if is_whole_problem else self._bound)
            self._report(f"best {best:,.0f}, gap {gap:.2%}" if np.isfinite(best) else "looking for a first schedule")
            return gap <= self._settings.gap

        if self._seconds_left() <= 0:
            raise OutOfTimeError
        start = None if self._best is None else self._best.x
        found = self._solver.solve(Request(True, fixed, self._settings.gap, self._seconds_left(), start, watch))
        if found is None:
            return False
        if is_whole_problem:
            self._bound = max(self._bound, found.bound)
        self._keep_if_best(found)
        if found.timed_out:
            raise OutOfTimeError
        return True

    def _keep_if_best(self, found: Solution) -> None:
        """Complete a plan's continuous part under every row that it needs. This may overrun the time limit."""
        while True:
            fixed = self._integers_of(found)
            completed = self._solve_lp(fixed, np.inf, rough=False)
            if completed is None:
                return
            if not self._problem.integer[len(fixed) :].any():
                break
            # The model has added integers of its own on the way.
            again = self._solver.solve(Request(True, fixed, self._settings.gap))
            if again is None:
                return
            found = again
        completed = self._with_true_objective(completed)
        if self._best is None or completed.objective < self._best.objective:
            self._best = completed

    def _integers_of(self, solution: Solution) -> np.ndarray:
        return np.where(self._problem.integer[: len(solution.x)], np.round(solution.x), np.nan)

    def _with_true_objective(self, solution: Solution) -> Solution:
        x = self._model.squares.exact(solution)
        return replace(solution, x=x, objective=float(self._problem.cost[: len(x)] @ x + self._problem.offset))

    def _priced(self, best: Solution) -> Solution:
        """The solution with a value for every variable and a dual for every row that the model now has."""
        if len(best.x) < len(self._problem.members) or (best.duals and list(best.duals) != self._problem.rows):
            self._best = None
            self._keep_if_best(best)
            assert self._best is not None, "rows added later hold for every solution that the model accepts"
            best = self._best
        if self._solver is self._highs:
            return best
        pricing = self._highs.solve(Request(fixed=self._integers_of(best)))
        if pricing is None:
            raise SolverError("HiGHS, which finds the prices, rejects the other solver's solution.")
        return replace(best, duals=pricing.duals)
