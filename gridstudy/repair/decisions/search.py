"""The search for the whole-number decisions in AC: units, control events, sites and a feature's own integers.

The master proposes a plan, the AC problem is solved under it at its best taps, and the master learns from that.
"""

from __future__ import annotations

import os, time
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np

from gridstudy.flow.criterion import criterion_of
from gridstudy.model.ac.cuts import Cuts
from gridstudy.model.ac.scale import NEGLIGIBLE_SHORTFALL
from gridstudy.repair.decisions.keeping import keep_plan
from gridstudy.repair.decisions.lessons import cuts_at, cuts_for_unsecured
from gridstudy.repair.decisions.master import Master, Proposal, Strictness
from gridstudy.repair.goals import Candidate, RepairGoal
from gridstudy.repair.secure_opf import SolvedOpf, solve_secure_opf
from gridstudy.repair.stepping.search import StepSearch, paths_for, within_limits
from gridstudy.repair.stepping.trials import Trial
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import Freedom
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results, add_steps
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.verification.violations import power_tolerance_mw

# With more whole numbers than this, each proposal takes seconds.
MANY_CHOICES = 500
# For few choices and for many: the master's gap, which a proposal must also promise to gain, and the most proposals.
GAPS, MOST_PROPOSALS = (2e-4, 2e-3), (40, 8)
# Proposals that bring nothing, after which a plan that passes stands.
MOST_IN_VAIN = (12, 2)
SHED = ("load", "shed_mw")
T0=time.time()
def log(*a):
    if os.environ.get("DBG"): print(f"{time.time()-T0:5.0f}s {time.process_time():5.0f}c",*a,flush=True)


class DecisionSearch:
    def __init__(self, case: OpfCase, goal: RepairGoal, start: Tables) -> None:
        self._case, self._goal, self._start = case, goal, start
        self._timed_out = False
        self._best: Candidate | None = None
        self._cuts: list[Cuts] = []
        self._tried: list[np.ndarray] = []

    def run(self) -> Results:
        case = self._case
        self._best = first = self._best_positions(self._start, before=None, may_stop_early=True)
        if first is not None and first.solved is not None:
            s=first.solved; log("first",round(_objective(s),2),round(s.found.shortfall,4),s.unsecured,s.is_rough)
        try:
            if first is None or (first.solved is not None and self._is_worth_searching(first.solved)):
                self._search(None if first is None else first.solved)
        except OutOfTimeError:
            if self._best is None:
                raise
            self._timed_out = True
        if self._best is None:
            due = self._goal.screen(case, self._start, self._first_positions(self._start)).due
            raise diagnose(case.in_periods(due).inputs, case.features, case.options.commit, case.report)
        self._finish()

        results = self._goal.results(case, self._start, self._best)
        if len(case.controls):
            add_steps(results, case.controls, self._best.positions)
        return replace(results, timed_out=results.timed_out or self._timed_out)

    def _is_worth_searching(self, first: SolvedOpf) -> bool:
        if not len(first.opf.choices) or first.found.solution.timed_out:
            return False
        return self._case.options.freedom is Freedom.ALL or bool(self._failing_periods(first).any())

    def _failing_periods(self, solved: SolvedOpf) -> np.ndarray:
        """Those that break a limit, have an outage unsecured, or shed more load than planned."""
        tables = solved.results.tables
        is_failing = (solved.found.shortfalls > NEGLIGIBLE_SHORTFALL / len(solved.found.shortfalls)) | (
            solved.unsecured_by_period > 0
        )
        if SHED in tables:
            more_mw = (tables[SHED] - self._start.get(SHED, 0)).sum(axis=1)
            is_failing |= more_mw > power_tolerance_mw(self._case.inputs)
        return is_failing

    def _search(self, first: SolvedOpf | None) -> None:
        last, in_vain = first, 0
        is_large = first is not None and len(first.opf.choices) > MANY_CHOICES
        self._is_mendable = False
        if first is not None:
            self._learn_from(first)
            if self._case.options.freedom is not Freedom.ALL and not self._is_short(first):
                return
        proposals = self._proposals(first, GAPS[is_large])
        for _, proposal in zip(range(MOST_PROPOSALS[is_large]), proposals, strict=False):
            log("   master",round(proposal.objective,2))
            if not self._is_promising(proposal, GAPS[is_large]):
                return
            before = self._best and self._best.solved
            plan = {**(last.opf.plan_tables if last else self._start), **proposal.tables}
            other = self._best_positions(plan, last, may_stop_early=True)
            self._tried.append(proposal.choices)
            if other is None or other.solved is None:
                continue
            last = s = other.solved
            log("AC",round(_objective(s),2),round(s.found.shortfall,4),s.unsecured,s.is_rough,s.opf.plan.sum(), s.opf.plan.T.astype(int).tolist() if s.opf.plan.size<30 else "",s.unsecured_by_period)
            if last.found.solution.timed_out and not (last.found.passes and _is_better(last, before)):
                raise OutOfTimeError
            is_better = _is_better(last, before)
            if is_better:
                self._best = other
            is_mendable = self._learn_from(last)
            if is_better:
                self._is_mendable, in_vain = is_mendable, 0
            elif before is not None and before.found.passes and (in_vain := in_vain + 1) >= MOST_IN_VAIN[is_large]:
                return

    def _is_short(self, solved: SolvedOpf) -> bool:
        is_unsecured = solved.unsecured_by_period > 0
        return self._is_mendable or bool((self._failing_periods(solved) & ~is_unsecured).any()) or not solved.found.passes or solved.lacks_spares

    def _learn_from(self, solved: SolvedOpf) -> bool:
        """Returns whether starts could secure more outages."""
        if not self._tried:
            self._tried.append(solved.opf.chosen(solved.found))
        self._cuts.append(cuts_at(solved, solved.found))
        for_outages = cuts_for_unsecured(solved) if solved.found.passes and solved.unsecured else None
        if for_outages is not None:
            self._cuts.append(for_outages)
            log("  for outages", for_outages.period, *((for_outages.weights.round(2),for_outages.level) if for_outages.weights.size<60 else ()))
        if self._best is not None and self._best.solved is solved:
            self._is_mendable = for_outages is not None
        return for_outages is not None

    def _is_promising(self, proposal: Proposal, gap: float) -> bool:
        best = self._best and self._best.solved
        if best is None or not best.found.passes or self._is_mendable or best.lacks_spares:
            return True
        return proposal.objective < _objective(best) - gap * abs(_objective(best)) / 2

    def _proposals(self, first: SolvedOpf | None, gap: float) -> Iterator[Proposal]:
        """Each from all that is known by then. A master that has none left gives way to one that asks less."""
        case, freedom = self._case, self._case.options.freedom
        rungs = [(each, freedom) for each in Strictness if each is not Strictness.OUTAGES or criterion_of(case.features)]
        if freedom is Freedom.WHERE_NEEDED:
            rungs.insert(-1, (Strictness.INTACT, Freedom.ALL))
            rungs[-1] = rungs[-1][0], Freedom.ALL
        for strictness, own in rungs:
            best = self._best and self._best.solved
            if strictness is Strictness.LOOSE and best is not None and best.found.passes:
                return
            master = Master(case, self._start, gap, strictness)
            log("rung",strictness,own)
            if first is not None and own is not Freedom.ALL:
                charge = keep_plan(master.model, first.opf.plan, self._failing_periods(first), own)
                master.prefer(charge * master.objective.price)
            if first is not None:
                master.allow_savings(first.results.totals["loss_mwh"])
            learnt = 0
            while True:
                for cuts in self._cuts[learnt:]:
                    master.cuts.add(cuts)
                learnt = len(self._cuts)
                if (proposal := master.propose()) is None:
                    break
                is_new = not any(np.array_equal(proposal.choices, each) for each in self._tried)
                if is_new or not self._is_promising(proposal, gap):
                    yield proposal
                elif not master.exclude(proposal.choices):
                    return

    def _finish(self) -> None:
        """Solves the best plan to the end, if it stopped early."""
        rough = self._best and self._best.solved
        if rough is None or not rough.is_rough:
            return
        try:
            finished = self._best_positions(rough.opf.plan_tables, rough, may_stop_early=False)
        except OutOfTimeError:
            self._timed_out = True
            return
        if finished is not None and finished.solved is not None and finished.solved.found.passes:
            self._best = finished
            s=finished.solved; log("finished",round(_objective(s),2),s.unsecured)

    def _first_positions(self, start: Tables) -> np.ndarray:
        controls = self._case.controls
        return within_limits(controls, controls.positions_in(start))

    def _best_positions(self, plan: Tables, before: SolvedOpf | None, may_stop_early: bool) -> Candidate | None:
        """Under the whole numbers that are nearest to `plan`."""
        case = self._case

        def candidate_at(positions: np.ndarray) -> Candidate | None:
            screen = self._goal.screen(case, self._start, positions)
            if not len(due := screen.due):
                return Candidate(positions, screen, None)
            start, own = (
                each if len(due) == len(positions) else {key: values[due] for key, values in each.items()}
                for each in (self._start, plan)
            )
            solved = solve_secure_opf(case.in_periods(due), start, positions[due], before, may_stop_early, own)
            return None if solved is None else Candidate(positions, screen, solved)

        first = candidate_at(self._first_positions(plan))
        if first is None or first.solved is None or not len(case.controls):
            return first
        trial = Trial.of(first)
        search = StepSearch(paths_for(case.controls, first.solved.opf, trial), candidate_at, first, trial)
        best = search.run()
        if search.timed_out and best.solved is not None:
            best.solved.results.timed_out = best.solved.found.solution.timed_out = True
        self._timed_out |= search.timed_out and best.solved is None
        return best


def _is_better(new: SolvedOpf, best: SolvedOpf | None) -> bool:
    if best is None:
        return True
    if not best.found.passes:
        return new.found.shortfall < best.found.shortfall
    return new.found.passes and (new.unsecured, _objective(new)) < (best.unsecured, _objective(best))


def _objective(solved: SolvedOpf) -> float:
    """Without the charge on moves, which each plan counts from a start of its own."""
    opf = solved.opf
    controls, objective = opf.case.controls, opf.goal_objective
    step_cost = (np.abs(controls.steps(opf.positions)) @ controls.step_cost).sum() if len(controls) else 0.0
    return float(solved.found.solution.value(objective.value) + objective.cost_weight * step_cost)
