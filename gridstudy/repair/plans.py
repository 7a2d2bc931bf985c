"""Repairs under one on/off plan after another, with more units each time, for as long as that helps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridstudy.repair.ac.problem import AcSolution
from gridstudy.repair.job import Job
from gridstudy.repair.objective import Tables
from gridstudy.repair.repair import Repair
from gridstudy.repair.starts import with_more_units
from gridstudy.repair.stepping.search import StepSearch, paths_for, within_limits
from gridstudy.repair.stepping.trials import Trial
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results, add_steps
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.verification.violations import power_tolerance_mw

MOST_PLANS = 10
SHED = ("load", "shed_mw")


class Attempt(NamedTuple):
    repair: Repair
    found: AcSolution
    results: Results
    # How many pairs of period and outage.
    unsecured: int

    @property
    def passes(self) -> bool:
        return self.found.passes

    @property
    def objective(self) -> float:
        """Without the charge on moves, which each attempt counts from a start of its own."""
        aim, steps = self.repair.aim, np.sum(self.results.costs.get("steps", 0))
        return float(self.found.solution.value(aim.value) + aim.cost_weight * steps)

    def beats(self, other: Attempt) -> bool:
        if other.passes:
            return self.passes and (self.unsecured, self.objective) < (other.unsecured, other.objective)
        return self.found.shortfall < 0.98 * other.found.shortfall


def repair_horizon(job: Job, start: Tables) -> Results:
    best, allowed_mw = None, start.get(SHED, np.zeros(1)).sum() + power_tolerance_mw(job.inputs)
    try:
        attempt = _attempt(job, start, None, may_stop_early=True)
        for _ in range(MOST_PLANS):
            if attempt is not None and (best is None or attempt.beats(best)):
                best = attempt
            elif best is not None and best.repair.is_rough:
                best = _finished(job, best)
            else:
                break
            if best.found.solution.timed_out:
                break
            is_short = not best.passes or best.results.tables.get(SHED, np.zeros(1)).sum() > allowed_mw
            with_more = with_more_units(best.repair, best.found, best.results.tables, is_short)
            attempt = None if with_more is None else _attempt(job, with_more, best, may_stop_early=True)
        if best is not None and best.repair.is_rough:
            best = _finished(job, best)
    except OutOfTimeError:
        if best is None:
            raise
        return replace(best.results, timed_out=True)
    if best is None:
        raise diagnose(job.inputs, job.features, job.commit, job.report)
    return best.results


def attempt_at(
    job: Job, start: Tables, positions: np.ndarray, before: Attempt | None = None, may_stop_early: bool = False
) -> Attempt | None:
    repair = Repair(job, start, positions)
    if repair.security and before and before.repair.security:
        repair.security.continue_from(before.repair.security)
    if (found := repair.run(may_stop_early)) is None:
        return None
    unsecured = int(repair.security.unsecured(found.solution).sum()) if repair.security else 0
    return Attempt(repair, found, repair.results(found), unsecured)


def _attempt(job: Job, start: Tables, before: Attempt | None, may_stop_early: bool) -> Attempt | None:
    """At the best positions of the changers."""

    def tried(positions: np.ndarray) -> tuple[Trial, Attempt] | None:
        attempt = attempt_at(job, start, positions, before, may_stop_early)
        return attempt and (Trial.of(attempt.repair, attempt.found), attempt)

    changers, positions = job.changers, within_limits(job.changers, job.changers.positions_in(start))
    if not len(changers):
        return attempt_at(job, start, positions, before, may_stop_early)
    if (first := tried(positions)) is None:
        return None
    best = (search := StepSearch(paths_for(changers, first[1].repair, first[0]), tried, first)).run()
    best.results.timed_out = best.found.solution.timed_out = search.timed_out
    add_steps(best.results, changers, best.repair.positions)
    return best


def _finished(job: Job, rough: Attempt) -> Attempt:
    """The same plan, to the end."""
    finished = _attempt(job, rough.repair.start, rough, may_stop_early=False)
    if finished is not None and finished.passes:
        return finished
    rough.repair.is_rough = False
    return rough
