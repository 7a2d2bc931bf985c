"""The search for the whole-number decisions in AC: units, control events, sites and a feature's own integers.

The master proposes a plan, the AC problem is solved under it at its best taps, and the master learns from that.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridstudy.repair.decisions.lessons import Lesson, lesson_of
from gridstudy.repair.decisions.master import Proposal, designs_tariff
from gridstudy.repair.decisions.proposals import Proposer
from gridstudy.repair.decisions.steadying import steadier_setpoints
from gridstudy.repair.goals import Candidate, RepairGoal
from gridstudy.repair.secure_opf import SolvedOpf, solve_secure_opf
from gridstudy.repair.stepping.search import StepSearch, paths_for, within_limits
from gridstudy.repair.stepping.trials import Trial
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import Freedom
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results, add_steps
from gridstudy.solve.search.effort import Effort, effort_for
from gridstudy.solve.solvers.interface import OutOfTimeError

# A plan that fails counts as better only if it leaves less than this share of the shortfall.
PROGRESS_SHARE = 0.98
FEW_PERIODS_SHARE = 1 / 3
# While no plan passes, the search goes on for this many times as long.
PATIENCE = 2
# Of the objective: the most that steadier voltages may cost.
STEADYING_SHARE = 1e-5


class TriedPlan(NamedTuple):
    candidate: Candidate
    solved: SolvedOpf
    lesson: Lesson


class DecisionSearch:
    def __init__(self, case: OpfCase, goal: RepairGoal, start: Tables) -> None:
        self._case, self._goal, self._start = case, goal, start
        self._timed_out = False
        self._steadier: Tables = {}

    def run(self) -> Results:
        case = self._case
        best = self._best_positions(self._start, before=None, may_stop_early=True)
        if best is None or (best.solved is not None and (len(best.solved.opf.choices) or designs_tariff(case))):
            best = self._search(best)
        if best is None:
            due = self._goal.screen(case, self._start, self._first_positions(self._start)).due
            raise diagnose(case.in_periods(due).inputs, case.features, case.options.commit, case.report)
        best = self._steadied(self._finished(best))

        results = self._goal.results(case, self._start, best)
        if len(case.controls):
            add_steps(results, case.controls, best.positions)
        return replace(results, timed_out=results.timed_out or self._timed_out)

    def _search(self, first: Candidate | None) -> Candidate | None:
        """`first` is None if the start's plan breaks the units' own rules."""
        self._best: TriedPlan | None = None
        try:
            if first is not None and first.solved is not None:
                if first.solved.found.solution.timed_out:
                    return first
                self._best = TriedPlan(first, first.solved, lesson_of(first.solved, self._start))
            if self._best is None or self._best.lesson.is_short or self._case.options.freedom is Freedom.ALL:
                self._try_proposals()
        except OutOfTimeError:
            if first is None and self._best is None:
                raise
            self._timed_out = True
        return first if self._best is None else self._best.candidate

    def _try_proposals(self) -> None:
        last, in_vain = self._best, 0
        effort = effort_for(len(last.solved.opf.choices) if last else 0, self._case.options.is_rerun)
        proposer = Proposer(self._case, self._start, effort, last and last.lesson)
        is_mending = last is not None and self._case.options.is_rerun and self._is_nearly_done(last, effort)
        if last is not None and is_mending:
            proposer.keep(last.lesson, Freedom.STARTS)
        for number in range(PATIENCE * effort.most_proposals):
            if number >= effort.most_proposals and self._passes:
                return
            if (proposal := proposer.next(self._to_beat(effort.least_saving))) is None:
                return
            if (tried := self._tried(proposal, last)) is not None:
                proposer.learn((last := tried).lesson)
            if tried is not None and (self._best is None or _is_better(tried.solved, self._best.solved)):
                self._best, in_vain = tried, 0
                if self._is_nearly_done(tried, effort):
                    proposer.keep(tried.lesson, Freedom.STARTS if is_mending else Freedom.WHERE_NEEDED)
                elif is_mending:
                    is_mending = False
                    proposer.keep(None, Freedom.ALL)
            elif (in_vain := in_vain + 1) >= effort.most_in_vain * (1 if self._passes else PATIENCE):
                return
            if tried is not None and tried.solved.found.solution.timed_out:
                raise OutOfTimeError

    def _is_nearly_done(self, best: TriedPlan, effort: Effort) -> bool:
        """In a large search, a wholly new plan would break more periods than the few that are left to mend."""
        is_free = not effort.is_thorough and self._case.options.freedom is Freedom.ALL
        return is_free and best.lesson.is_mendable and bool(best.lesson.is_failing.mean() <= FEW_PERIODS_SHARE)

    @property
    def _passes(self) -> bool:
        return self._best is not None and self._best.solved.found.passes

    def _to_beat(self, least_saving: float) -> float:
        """What a proposal must promise to be worth solving. While the best plan is short of passing, any is."""
        best = self._best
        if best is None or best.lesson.is_mendable:
            return np.inf
        return _objective(best.solved) - least_saving * abs(_objective(best.solved))

    def _tried(self, proposal: Proposal, last: TriedPlan | None) -> TriedPlan | None:
        before = last.solved if last else None
        if before is not None and not self._steadier and not self._goal.stays_near_start:
            self._steadier = steadier_setpoints(before)
        plan = {**(before.opf.plan_tables if before else self._start), **proposal.tables, **self._steadier}
        candidate = self._best_positions(plan, before, may_stop_early=True)
        if candidate is None or candidate.solved is None:
            return None
        return TriedPlan(candidate, candidate.solved, lesson_of(candidate.solved, self._start))

    def _finished(self, best: Candidate) -> Candidate:
        """The same plan, solved to the end if it stopped early."""
        if (rough := best.solved) is None or not rough.is_rough:
            return best
        try:
            finished = self._best_positions(rough.opf.plan_tables, rough, may_stop_early=False)
        except OutOfTimeError:
            self._timed_out = True
            return best
        passes = finished is not None and finished.solved is not None and finished.solved.found.passes
        return finished if finished is not None and passes else best

    def _steadied(self, best: Candidate) -> Candidate:
        """The same plan with steadier voltages, unless the search has seen to that or they cost more."""
        solved = best.solved
        if solved is None or self._goal.stays_near_start or not solved.found.passes or solved.found.solution.timed_out:
            return best
        is_steadied = any(solved.opf.plan_tables.get(key) is own for key, own in self._steadier.items())
        if is_steadied or not (setpoints := steadier_setpoints(solved)):
            return best
        plan = {**solved.opf.plan_tables, **solved.results.tables, **setpoints}
        try:
            again = solve_secure_opf(solved.opf.case, self._start, best.positions, solved, plan=plan)
        except OutOfTimeError:
            return best
        if again is None or not again.found.passes or again.found.solution.timed_out:
            return best
        most = _objective(solved) + STEADYING_SHARE * abs(_objective(solved))
        return (
            best._replace(solved=again) if again.unsecured <= solved.unsecured and _objective(again) <= most else best
        )

    def _first_positions(self, plan: Tables) -> np.ndarray:
        controls = self._case.controls
        return within_limits(controls, controls.positions_in(plan))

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


def _is_better(new: SolvedOpf, best: SolvedOpf) -> bool:
    if not best.found.passes:
        return new.found.shortfall < PROGRESS_SHARE * best.found.shortfall
    return new.found.passes and (new.unsecured, _objective(new)) < (best.unsecured, _objective(best))


def _objective(solved: SolvedOpf) -> float:
    """Without the charge on moves, which each plan counts from a start of its own."""
    opf = solved.opf
    controls, objective = opf.case.controls, opf.goal_objective
    step_cost = (np.abs(controls.steps(opf.positions)) @ controls.step_cost).sum() if len(controls) else 0.0
    return float(solved.found.solution.value(objective.value) + objective.cost_weight * step_cost)
