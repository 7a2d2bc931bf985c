"""Repairs under one on/off plan after another, with more units each time, for as long as that helps."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridstudy.grid.data.columns import GENERATORS
from gridstudy.repair.ac.problem import AcSolution
from gridstudy.repair.objective import Tables
from gridstudy.repair.repair import Job, Repair
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.verification.violations import power_tolerance_mw

MOST_PLANS = 8
SHED = ("load", "shed_mw")
# In typical prices for each MW of its size: it keeps a unit off that would only save fuel, which the plan has weighed.
SURCHARGE = 3.0
# Of the units that are partly on in a period, those within this share of the one that is most on are started.
STARTED_SHARE, LEAST_ON = 0.6, 1e-4
START_GAP = 0.005
NEGLIGIBLE_SHORTFALL = 1e-4


class Attempt(NamedTuple):
    repair: Repair
    found: AcSolution
    results: Results

    @property
    def passes(self) -> bool:
        return self.found.shortfall < NEGLIGIBLE_SHORTFALL

    @property
    def objective(self) -> float:
        """Without the charge on moves, which each attempt counts from a start of its own."""
        return float(self.found.solution.value(self.repair.aim.value))

    def beats(self, other: Attempt) -> bool:
        if other.passes:
            return self.passes and self.objective < other.objective
        return self.found.shortfall < 0.98 * other.found.shortfall


def repair_horizon(job: Job, start: Tables) -> Results:
    best, allowed_mw = None, start.get(SHED, np.zeros(1)).sum() + power_tolerance_mw(job.inputs)
    try:
        for _ in range(MOST_PLANS):
            repair = Repair(job, start)
            if (found := repair.run()) is None:
                break
            attempt = Attempt(repair, found, repair.results(found))
            if best is not None and not attempt.beats(best):
                break
            best = attempt
            is_done = best.passes and best.results.tables.get(SHED, np.zeros(1)).sum() <= allowed_mw
            if is_done or found.solution.timed_out or (with_more := _with_more_units(best)) is None:
                break
            start = with_more
    except OutOfTimeError:
        if best is None:
            raise
        return replace(best.results, timed_out=True)
    if best is None:
        raise diagnose(job.inputs, job.features, job.commit, job.report)
    return best.results


def _with_more_units(attempt: Attempt) -> Tables | None:
    """The start for a plan with the units that the AC problem uses most once they may be partly on."""
    repair, found, results = attempt
    model, plan, objective = repair.model, repair.plan, repair.objective
    commitment, output = model.fleet.commitment, model.fleet.output
    may_start = model.fleet.operation.may_run & ~plan
    if not may_start.any():
        return None
    repair.job.report("choosing units to start")
    commitment.hold(plan, may_start=True)
    size_mw = np.maximum(output.max_mw, repair.setting.scale.mw) * may_start
    surcharge = (commitment.on * size_mw).sum() * SURCHARGE * objective.price
    # A minimum up time would spread a start over periods that do not need it.
    relaxed = repair.solve(
        objective._replace(value=objective.value + surcharge), found.solution, found.point, without=["min_up_h"]
    )
    wanted = _rounded_up(relaxed.solution.value(commitment.on) * may_start, size_mw, model.fleet.units.buses)
    if not wanted.any():
        return None

    # Their minimum times may need more periods than that.
    commitment.hold(plan | wanted, may_start=True)
    model.problem.minimise((commitment.on * size_mw).sum())
    settings = replace(repair.job.settings, gap=START_GAP)
    if (solution := Search(model, settings, lambda _: None).run(curve_share=1e9)) is None:
        return None
    tables = results.tables | repair.setting.roles.setpoints(relaxed.point.vm_pu, every=True)
    tables |= {
        key: relaxed.solution.value(model.power[key[0]])
        for key in results.tables
        if key[1] == "p_mw" and key[0] in model.power
    }
    on = solution.value(commitment.on)
    return tables | {(element, "in_service"): repair.in_table(on, element) for element in GENERATORS}


def _rounded_up(on: np.ndarray, size_mw: np.ndarray, buses: np.ndarray) -> np.ndarray:
    """Periods x units. Like units at one bus are all partly on, where a few of them would do."""
    is_used, wanted = on > LEAST_ON, np.zeros(on.shape, dtype=bool)
    for bus in np.unique(buses[is_used.any(axis=0)]):
        units = np.flatnonzero(buses == bus)
        units = units[np.argsort(-on[:, units].sum(axis=0), kind="stable")]
        own_mw = (size_mw * is_used)[:, units]
        is_short = np.cumsum(own_mw, axis=1) - own_mw < (on[:, units] * own_mw).sum(axis=1, keepdims=True)
        wanted[:, units] = is_short & is_used[:, units]
    return wanted & (on >= STARTED_SHARE * on.max(axis=1, keepdims=True))
