"""Solves a nonlinear problem in the parts that no row ties together, such as its periods."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gridstudy.algebra.nonlinear.interior_point import Optimum, Status, minimise
from gridstudy.algebra.nonlinear.nlp import Nlp, Ranges
from gridstudy.algebra.nonlinear.presolve import Presolved, snapped
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.algebra.nonlinear.ties import STRETCH_COLUMNS, Chains, Ties
from gridstudy.base.progress import Report, bar
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.base.workers.threads import on_all_cores

# A stretch is at least so many times as long as one side of a seam.
SEAMS_PER_STRETCH = 6
BROKEN = 1e-7
# Steps without progress, after which the firm problem gives way to the elastic one, and that ends.
FIRM_PATIENCE, ELASTIC_PATIENCE = 20, 80


class Outcome(NamedTuple):
    x: np.ndarray
    timed_out: bool
    is_optimal: bool
    # What the limits that are broken cost, with the period of each.
    penalties: np.ndarray
    periods: np.ndarray
    # By column: the objective's slope by a variable that is held at its value, and is in no wave.
    slopes: np.ndarray


def solve(program: Program, deadline: float, executor: Any, report: Report, seam_periods: int = 4) -> Outcome:
    """A local optimum. A part that cannot keep all its limits breaks them as little as it can.

    A firm row that has a margin links periods, and only once it is near a limit. The start must keep those rows.
    """
    given, start, margin = program.arrays()
    presolved = Presolved(given)
    nlp = presolved.nlp
    search = Rounds(nlp, presolved.needed, start, margin, deadline, executor, report)
    if len(start) > 2 * STRETCH_COLUMNS:
        chains = Chains(nlp, presolved.needed, np.isfinite(margin) & np.isinf(nlp.limits.penalty))
        _settle_in_stretches(search, chains, seam_periods)
    else:
        search.settle(nlp)
    x = snapped(nlp, search.x)
    duals = presolved.duals(x, search.duals)
    x, slopes = program.read(x, duals, given.reduced_costs(x, duals))
    return Outcome(x, search.timed_out, bool(search.is_optimal.all()), search.penalties(), program.periods(), slopes)


class Rounds:
    """The solution so far, and the rows that have been near a limit."""

    def __init__(
        self,
        nlp: Nlp,
        is_needed: np.ndarray,
        start: np.ndarray,
        margin: np.ndarray,
        deadline: float,
        executor: Any,
        report: Report,
    ) -> None:
        self.nlp, self._is_needed, self._margin = nlp, is_needed, margin
        self._wall_deadline, self._executor, self._report = time.time() + deadline - time.monotonic(), executor, report
        self.x = nlp.completed(np.clip(start, nlp.bounds.lower, nlp.bounds.upper))
        self.duals, self.is_optimal, self.timed_out = np.zeros(len(margin)), np.ones(len(start), dtype=bool), False
        self.is_near = is_needed & (nlp.limits.excess(nlp.matrix @ self.x) > -margin)

    def settle(self, nlp: Nlp, is_due: np.ndarray | None = None) -> None:
        """Solves the parts that have a row that is due, or all, until no row that was left out is broken."""
        is_due = self._run(nlp, is_due)
        while is_due.any() and not self.timed_out:
            is_due = self._run(nlp, is_due)

    def _run(self, nlp: Nlp, is_due: np.ndarray | None) -> np.ndarray:
        x, is_seen = self.x, self.is_near.copy()
        parts = list(Ties(nlp, self._is_needed, ~self.is_near & np.isinf(nlp.limits.penalty)).batches(is_due))
        # A row that has been near a limit stays in, even if its part starts far from that now.
        margin = np.where(self.is_near, np.inf, self._margin)
        tasks = ((nlp.part(rows, columns), x[columns], margin[rows], self._wall_deadline) for rows, columns in parts)
        for done, (optimum, (rows, columns)) in enumerate(zip(_solved(tasks, self._executor), parts, strict=True)):
            x[columns], self.duals[rows], is_seen[rows] = optimum.x, optimum.duals, True
            self.is_optimal[columns] = optimum.status is Status.OPTIMAL
            self.timed_out |= optimum.status is Status.OUT_OF_TIME
            self._report(bar(done + 1, len(parts), "parts"))
        self.x = nlp.completed(x)
        excess = nlp.limits.excess(nlp.matrix @ self.x)
        self.is_near |= self._is_needed & (excess > -margin)
        return self._is_needed & ~is_seen & (excess > BROKEN)

    def penalties(self) -> np.ndarray:
        """For the columns, and then the rows."""
        return np.append(_penalties(self.nlp.bounds, self.x), _penalties(self.nlp.limits, self.nlp.matrix @ self.x))


def _settle_in_stretches(search: Rounds, chains: Chains, seam_periods: int) -> None:
    """Each joint is solved with the periods around it, and is then held while the stretches between are solved."""
    nlp, is_joint = search.nlp, chains.joints(search.is_near, SEAMS_PER_STRETCH * seam_periods)
    if is_joint.any():
        search.settle(nlp.held(search.x, ~chains.around(is_joint, seam_periods)))
    search.settle(nlp.held(search.x, is_joint))
    # A joint that is held must not be why a limit is broken, in itself or through a link with a steep dual.
    while is_joint.any() and search.penalties().any() and not search.timed_out:
        is_blamed = _is_broken(nlp.limits, nlp.matrix @ search.x)
        is_blamed |= chains.is_link & (np.abs(search.duals) > np.abs(nlp.cost).max())
        is_suspect = is_joint & ((is_blamed @ abs(nlp.matrix) > 0) | _is_broken(nlp.bounds, search.x))
        if not is_suspect.any():
            break
        is_joint &= ~(is_freed := chains.around(is_suspect, 0))
        search.settle(nlp.held(search.x, is_joint), abs(nlp.matrix) @ is_freed > 0)


def _is_broken(ranges: Ranges, values: np.ndarray) -> np.ndarray:
    return ranges.excess(values) > 10 * BROKEN


def _penalties(ranges: Ranges, values: np.ndarray) -> np.ndarray:
    is_priced = _is_broken(ranges, values) & np.isfinite(ranges.penalty)
    return np.where(is_priced, ranges.excess(values), 0) * np.where(is_priced, ranges.penalty, 0)


def _solved(tasks: Iterable[tuple[Any, ...]], executor: Any) -> Iterator[Optimum]:
    return on_all_cores(_solve, tasks) if executor is None else (get() for get in run_tasks(executor, _solve, tasks))


def _solve(nlp: Nlp, start: np.ndarray, margin: np.ndarray, wall_deadline: float) -> Optimum:
    """The deadline is on the wall clock, which other machines share."""
    deadline = time.monotonic() + wall_deadline - time.time()
    optimum = minimise(nlp, start, margin, deadline, FIRM_PATIENCE)
    if optimum.status is Status.STALLED:
        elastic, elastic_start = nlp.elastic(start)
        margins = np.full(elastic.matrix.shape[0], np.inf)
        margins[: len(margin)] = np.where(np.isfinite(nlp.limits.penalty), np.inf, margin)
        optimum = minimise(elastic, elastic_start, margins, deadline, ELASTIC_PATIENCE)
    return Optimum(optimum.x[: len(start)], optimum.duals[: len(margin)], optimum.status)
