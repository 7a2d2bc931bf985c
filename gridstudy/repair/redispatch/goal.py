"""What `redispatch` asks of the repair: the least change, in the periods that fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.model.model import Model
from gridstudy.repair.goals import Candidate, PeriodScreen, RepairGoal
from gridstudy.repair.redispatch.least_change import least_change, least_payment
from gridstudy.repair.redispatch.periods import failing_periods, own_windows, with_passing_periods
from gridstudy.repair.redispatch.pro_rata import shared_pro_rata
from gridstudy.repair.redispatch.unsecured import no_worse_than_planned
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Objective, Tables
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.rolling import Windows
from gridstudy.study.study import Study


@dataclass(frozen=True)
class LeastChange(RepairGoal):
    """The start also has a table `is_slack` for each element."""

    at_bids: bool
    commits: bool

    def objective(self, model: Model, start: Tables) -> Objective:
        return (least_payment if self.at_bids else least_change)(model, start)

    def windows(self, study: Study) -> Windows | None:
        return own_windows(study, self.commits)

    def screen(self, case: OpfCase, start: Tables, positions: np.ndarray) -> PeriodScreen:
        return failing_periods(case, start, positions)

    def results(self, case: OpfCase, start: Tables, best: Candidate) -> Results:
        if (solved := best.solved) is not None and solved.found.passes:
            solved = shared_pro_rata(solved) if case.options.share else solved
            best = best._replace(solved=no_worse_than_planned(solved))
        return with_passing_periods(case, start, best)
