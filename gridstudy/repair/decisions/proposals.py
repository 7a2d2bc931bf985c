"""Gets the next plan that has not been tried, from the strictest master that has one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridstudy.flow.criterion import criterion_of
from gridstudy.repair.decisions.keeping import keep_plan
from gridstudy.repair.decisions.lessons import Lesson
from gridstudy.repair.decisions.master import Master, Proposal, Strictness
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import Freedom
from gridstudy.solve.search.effort import Effort


class Proposer:
    def __init__(self, case: OpfCase, start: Tables, effort: Effort, first: Lesson | None) -> None:
        """`first` is from the start's own plan, which is the one to keep."""
        self._case, self._start, self._effort = case, start, effort
        self._lessons: list[Lesson] = []
        self._tried: list[Proposal] = []
        self._earlier_cuts = list(case.options.general_cuts)
        if first is not None:
            self.learn(first)
            self._tried.append(Proposal(start, first.choices, np.inf))
        self.keep(first, case.options.freedom)

    def keep(self, kept: Lesson | None, freedom: Freedom) -> None:
        """From here on, proposals differ from that plan only as far as `freedom` lets them."""
        self._masters = self._each_master(kept, freedom)
        self._master: Master | None = None

    def learn(self, lesson: Lesson) -> None:
        self._lessons.append(lesson)
        self._case.options.general_cuts.extend(each.of(each.is_general) for each in lesson.cuts)

    def next(self, to_beat: float) -> Proposal | None:
        """None once no plan is left that promises less than `to_beat`."""
        self._master = self._master or next(self._masters)
        while True:
            self._master.learn(self._lessons)
            if (proposal := self._master.propose()) is None:
                # A plan that passes needs no master that asks less.
                if to_beat < np.inf or (master := next(self._masters, None)) is None:
                    return None
                self._master = master
            elif proposal.objective >= to_beat:
                return None
            elif not any(proposal.repeats(each) for each in self._tried):
                self._tried.append(proposal)
                return proposal
            elif not self._master.exclude(proposal.choices):
                return None

    def _each_master(self, kept: Lesson | None, freedom: Freedom) -> Iterator[Master]:
        last_resort = Freedom.STARTS if freedom is Freedom.STARTS else Freedom.ALL
        rungs = [(Strictness.INTACT, freedom), (Strictness.INTACT, last_resort), (Strictness.LOOSE, last_resort)]
        if criterion_of(self._case.features):
            rungs.insert(0, (Strictness.OUTAGES, freedom))
        for strictness, own in dict.fromkeys(rungs):
            master = Master(self._case, self._start, self._effort, strictness)
            for cuts in self._earlier_cuts:
                master.cuts.keep(cuts)
            if kept is not None and own is not Freedom.ALL:
                master.prefer(keep_plan(master.model, kept.plan, kept.is_failing, own))
            yield master
