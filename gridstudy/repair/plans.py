"""Repairs under one on/off plan after another, with more units each time, for as long as that helps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridstudy.repair.ac.problem import AcSolution
from gridstudy.repair.objective import Tables
from gridstudy.repair.repair import Job, Repair
from gridstudy.repair.starts import with_more_units
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.verification.violations import power_tolerance_mw

MOST_PLANS = 8
SHED = ("load", "shed_mw")


class Attempt(NamedTuple):
    repair: Repair
    found: AcSolution
    results: Results

    @property
    def passes(self) -> bool:
        return self.found.passes

    @property
    def objective(self) -> float:
        """Without the charge on moves, which each attempt counts from a start of its own."""
        return float(self.found.solution.value(self.repair.aim.value))

    @property
    def unsecured(self) -> int:
        return self.repair.security.unsecured(self.found.solution) if self.repair.security else 0

    def beats(self, other: Attempt) -> bool:
        if other.passes:
            return self.passes and (self.unsecured, self.objective) < (other.unsecured, other.objective)
        return self.found.shortfall < 0.98 * other.found.shortfall


def repair_horizon(job: Job, start: Tables) -> Results:
    best, allowed_mw = None, start.get(SHED, np.zeros(1)).sum() + power_tolerance_mw(job.inputs)
    try:
        for _ in range(MOST_PLANS):
            repair = Repair(job, start)
            if repair.security and best and best.repair.security:
                repair.security.continue_from(best.repair.security)
            if (found := repair.run()) is None:
                break
            attempt = Attempt(repair, found, repair.results(found))
            if best is not None and not attempt.beats(best):
                break
            best = attempt
            is_short = not best.passes or best.results.tables.get(SHED, np.zeros(1)).sum() > allowed_mw
            if (
                found.solution.timed_out
                or (with_more := with_more_units(repair, found, best.results.tables, is_short)) is None
            ):
                break
            start = with_more
    except OutOfTimeError:
        if best is None:
            raise
        return replace(best.results, timed_out=True)
    if best is None:
        raise diagnose(job.inputs, job.features, job.commit, job.report)
    return best.results
