"""What a verb asks of the repair: its objective, and which periods are to be solved."""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from gridstudy.model.model import Model
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Goal, Objective, Tables, least_cost
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.rolling import Windows
from gridstudy.study.study import Study


class PeriodScreen(NamedTuple):
    """The periods that are `due` for a repair. The others stay as they are in `tables`."""

    due: np.ndarray
    tables: Tables


class Candidate(NamedTuple):
    """One choice of the whole numbers. `solved` has its periods that are due, and is None if there are none."""

    positions: np.ndarray
    screen: PeriodScreen
    solved: SolvedOpf | None


class RepairGoal(Goal):
    """Unless a goal says otherwise, every period is solved, and all at once."""

    # Whether it counts changes from the start, whose tariff and voltage set points then stay the ones to keep.
    stays_near_start: ClassVar[bool] = True

    def windows(self, study: Study) -> Windows | None:
        """Where the user has asked for none."""
        return None

    def screen(self, case: OpfCase, start: Tables, positions: np.ndarray) -> PeriodScreen:
        return PeriodScreen(np.arange(len(case.inputs)), {})

    def results(self, case: OpfCase, start: Tables, best: Candidate) -> Results:
        assert best.solved is not None
        return best.solved.results


class LeastCost(RepairGoal):
    stays_near_start, has_prices = False, True

    def objective(self, model: Model, start: Tables) -> Objective:
        return least_cost(model)
