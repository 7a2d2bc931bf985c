"""Solves a nonlinear problem in the parts that no row ties together, such as its periods.

Rows that link the parts are lazy constraints: two parts are merged only once a row between them is near a limit.
A long chain of linked periods is cut into stretches, by fixing a boundary period between each two of them.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.nonlinear.batch import solve_batch
from gridstudy.algebra.nonlinear.constraint_graph import STRETCH_COLUMNS, Chains, ConstraintGraph
from gridstudy.algebra.nonlinear.interior_point import Optimum, Status
from gridstudy.algebra.nonlinear.nlp import Nlp
from gridstudy.algebra.nonlinear.presolve import Presolved, snapped
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.base.progress import Report, bar
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.base.workers.threads import on_all_cores

# A seam is solved twice, so a stretch is at least so many times as long as one side of it.
SEAMS_PER_STRETCH = 6
# A row that was left out is violated beyond this, which is a little above the interior-point method's tolerance.
VIOLATED = 1e-7


class Outcome(NamedTuple):
    x: np.ndarray
    timed_out: bool
    is_optimal: bool
    # What the limits that are broken cost, with the period of each.
    penalties: np.ndarray
    periods: np.ndarray
    # By column: the objective's slope by a variable that is held at its value, or is at a bound.
    slopes: np.ndarray


def solve(
    program: Program, deadline: float, executor: Executor | None, report: Report, seam_periods: int = 4
) -> Outcome:
    """A local optimum. A part that cannot keep all its limits breaks them as little as it can.

    A hard row that has a margin links periods, and only once it is near a limit. The start must keep those rows.
    """
    given, start, margin = program.arrays()
    presolved = Presolved(given)
    nlp = presolved.nlp
    solver = PartSolver(nlp, presolved.needed, start, margin, deadline, executor, report)
    if len(start) > 2 * STRETCH_COLUMNS:
        is_link = np.isfinite(margin) & nlp.limits.is_hard
        _solve_in_stretches(solver, Chains(nlp, presolved.needed, is_link), seam_periods)
    else:
        solver.solve(nlp)
    x = snapped(nlp, solver.x)
    duals = presolved.duals(x, solver.duals)
    x, slopes = program.read(x, duals, given.reduced_costs(x, duals))
    return Outcome(x, solver.timed_out, bool(solver.is_optimal.all()), solver.penalties(), program.periods(), slopes)


class PartSolver:
    """The solution so far, and the rows that have been near a limit."""

    def __init__(
        self,
        nlp: Nlp,
        is_needed: np.ndarray,
        start: np.ndarray,
        margin: np.ndarray,
        deadline: float,
        executor: Executor | None,
        report: Report,
    ) -> None:
        self.nlp = nlp
        self._is_needed = is_needed
        self._margin = margin
        self._wall_deadline = time.time() + deadline - time.monotonic()
        self._executor = executor
        self._report = report
        self.x = nlp.completed(np.clip(start, nlp.bounds.lower, nlp.bounds.upper))
        self.duals = np.zeros(len(margin))
        self.is_optimal = np.ones(len(start), dtype=bool)
        self.timed_out = False
        self.is_near = is_needed & (nlp.limits.excess(nlp.matrix @ self.x) > -margin)

    def solve(self, nlp: Nlp, is_due: np.ndarray | None = None) -> None:
        """Solves the parts that have a row that is due, or all, until no row that was left out is violated."""
        is_due = self._solve_once(nlp, is_due)
        while is_due.any() and not self.timed_out:
            is_due = self._solve_once(nlp, is_due)

    def _solve_once(self, nlp: Nlp, is_due: np.ndarray | None) -> np.ndarray:
        """Returns the rows that were left out and are violated."""
        x = self.x
        is_included = self.is_near.copy()
        is_lazy = ~self.is_near & nlp.limits.is_hard
        parts = list(ConstraintGraph(nlp, self._is_needed, is_lazy).batches(is_due))
        # A row that has been near a limit stays in, even if its part starts far from that now.
        margin = np.where(self.is_near, np.inf, self._margin)
        tasks = ((nlp.part(rows, columns), x[columns], margin[rows], self._wall_deadline) for rows, columns in parts)
        optima = _solve_all(tasks, self._executor)
        for done, (optimum, (rows, columns)) in enumerate(zip(optima, parts, strict=True), start=1):
            x[columns] = optimum.x
            self.duals[rows] = optimum.duals
            is_included[rows] = True
            self.is_optimal[columns] = optimum.status is Status.OPTIMAL
            self.timed_out |= optimum.status is Status.OUT_OF_TIME
            self._report(bar(done, len(parts), "parts"))
        self.x = nlp.completed(x)
        excess = nlp.limits.excess(nlp.matrix @ self.x)
        self.is_near |= self._is_needed & (excess > -margin)
        return self._is_needed & ~is_included & (excess > VIOLATED)

    def penalties(self) -> np.ndarray:
        """For the columns, and then the rows."""
        penalty = np.append(self.nlp.bounds.penalty, self.nlp.limits.penalty)
        return np.concatenate(self.nlp.violations(self.x)) * np.where(np.isinf(penalty), 0, penalty)


def _solve_in_stretches(solver: PartSolver, chains: Chains, seam_periods: int) -> None:
    """Each boundary is solved with the seam around it, and is then fixed while the stretches between are solved."""
    nlp = solver.nlp
    is_boundary = chains.boundaries(solver.is_near, SEAMS_PER_STRETCH * seam_periods)
    if is_boundary.any():
        solver.solve(nlp.held(solver.x, ~chains.around(is_boundary, seam_periods)))
    solver.solve(nlp.held(solver.x, is_boundary))
    # A fixed boundary must not be why a limit is violated, in itself or through a link with a steep dual.
    while is_boundary.any() and solver.penalties().any() and not solver.timed_out:
        is_steep_link = chains.is_link & (np.abs(solver.duals) > np.abs(nlp.cost).max())
        is_outside, is_broken = (each > 0 for each in nlp.violations(solver.x))
        is_suspect_row = is_steep_link | is_broken
        is_in_suspect_row = is_suspect_row @ abs(nlp.matrix) > 0
        is_suspect = is_boundary & (is_in_suspect_row | is_outside)
        if not is_suspect.any():
            break
        is_freed = chains.around(is_suspect, 0)
        is_boundary &= ~is_freed
        solver.solve(nlp.held(solver.x, is_boundary), is_due=abs(nlp.matrix) @ is_freed > 0)


def _solve_all(
    tasks: Iterable[tuple[Nlp, np.ndarray, np.ndarray, float]], executor: Executor | None
) -> Iterator[Optimum]:
    if executor is None:
        return on_all_cores(solve_batch, tasks)
    return (result() for result in run_tasks(executor, solve_batch, tasks))
