"""The master problem: the study's linear model, with what it has learnt in AC. It proposes the whole numbers."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Variables
from gridstudy.algebra.rows import RowKind
from gridstudy.features.demand.tariff import PRICE, TariffDesign
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.model.ac.cuts import CutPool
from gridstudy.model.builders import add_dc_network
from gridstudy.model.model import Model
from gridstudy.model.security.dc_security import DcSecurity
from gridstudy.repair.decisions.lessons import Lesson
from gridstudy.repair.goals import RepairGoal
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.results.arrays import read_results
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.search.effort import Effort

# The DC limits only guide the first proposals, and the cuts hold the true ones. A branch carries more above 1 pu.
LOOSER_RATINGS = 1.05
# Of the load.
MOST_LOST_SHARE = 0.5
# Times the most that loads have been seen to fall with the voltage.
SAVING_FACTOR = 2
# In the objective's steepest slopes: the price of a MW that a cut lacks, once no plan keeps them all.
LACK_PRICE = 1e3
# Of the time that is left. The rest is for the AC solution.
MOST_TIME_SHARE = 0.5


class Strictness(Enum):
    """Which DC limits guide the master."""

    OUTAGES = auto()
    INTACT = auto()
    # None, and it may break its cuts too.
    LOOSE = auto()


class Proposal(NamedTuple):
    """`choices` are the values of the whole numbers, and `objective` what the master expects of them."""

    tables: Tables
    choices: np.ndarray
    objective: float

    def repeats(self, other: Proposal) -> bool:
        prices = [each.tables.get(PRICE, np.zeros(1)) for each in (self, other)]
        has_same_tariff = np.allclose(prices[0], prices[1], rtol=1e-7, equal_nan=True)
        return has_same_tariff and np.array_equal(self.choices, other.choices)


class Master:
    """Its first variables are those of the AC problem."""

    def __init__(self, case: OpfCase, start: Tables, effort: Effort, strictness: Strictness) -> None:
        is_loose = strictness is Strictness.LOOSE
        self._is_firm = not is_loose
        self._effort, self._learnt = effort, 0
        self._case = case = replace(case, inputs=_with_ratings(case.inputs, 0 if is_loose else LOOSER_RATINGS))
        self.model = model = case.model({key: start[key] for key in start if key != PRICE or not designs_tariff(case)})
        problem = model.problem
        self._choices = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        self.objective = case.goal.objective(model, start)
        lack_mw = problem.variables("lack_mw", 0, np.full(len(model.periods), np.inf if is_loose else 0))
        self.cuts = CutPool(model, lack_mw)
        self._loss_mw = _add_losses(model, start)
        if (criterion := criterion_of(case.features)) and strictness is Strictness.OUTAGES:
            model.network.screenings.append(DcSecurity(model, criterion))
        add_dc_network(model)
        model.fleet.commitment.add_counts(model.fleet.curves)
        self._value = self.objective.value + LACK_PRICE * self.objective.steepest * lack_mw.sum()
        problem.minimise(self._value)
        self._search = Search(model, effort.applied(case.options), case.report)

    def prefer(self, charge: Linear) -> None:
        """`charge` is in typical prices, and is no part of what a proposal promises."""
        self.model.problem.minimise(self._value + charge * self.objective.price)

    def learn(self, lessons: Sequence[Lesson]) -> None:
        """All that there have been."""
        problem, columns = self.model.problem, self._loss_mw.columns[self._loss_mw.columns >= 0]
        is_tied = any(
            rows.kind in (RowKind.RAMP, RowKind.STATE_OF_CHARGE, RowKind.SESSION_ENERGY) for rows in problem.rows
        )
        for lesson in lessons[self._learnt :]:
            # A cut for a surplus may be wrong, so where there are few states it is safer to rule out just that one.
            is_ruled_out = lesson.has_surplus & (self._effort.is_thorough and not is_tied and self._is_firm)
            for period in np.flatnonzero(is_ruled_out):
                self.exclude(lesson.choices, int(period))
            for cuts in lesson.cuts:
                self.cuts.add(cuts.of(~is_ruled_out[cuts.period]))
            lowest_mw = np.minimum(problem.lower[columns], -SAVING_FACTOR * lesson.saved_mw)
            problem.set_bounds(columns, lowest_mw, problem.upper[columns])
        self._learnt = len(lessons)

    def exclude(self, choices: np.ndarray, period: int | None = None) -> bool:
        """A no-good cut, on the units of one period or of all. There is none unless a choice is at a bound."""
        problem, commitment = self.model.problem, self.model.fleet.commitment
        side = 1.0 * (choices <= problem.lower[self._choices]) - (choices >= problem.upper[self._choices])
        others = commitment.on.columns[:0] if period is None else np.delete(commitment.on.columns, period, axis=0)
        implied = [others, commitment.started.columns, commitment.stopped.columns]
        side[np.isin(self._choices, np.concatenate([each.ravel() for each in implied]))] = 0
        if side.any():
            problem.constrain("tried", ((problem.picked(self._choices) - choices) * side).sum(), lower=1)
        return bool(side.any())

    def propose(self) -> Proposal | None:
        """None if no whole numbers are left that keep the cuts."""
        deadline = time.monotonic() + MOST_TIME_SHARE * self._case.options.seconds_left
        if (solution := self._search.run(deadline=deadline)) is None:
            return None
        tables = read_results(self.model, solution).tables
        return Proposal(tables, np.round(solution.x[self._choices]), float(solution.value(self._value)))


def designs_tariff(case: OpfCase) -> bool:
    """Whether proposals have prices of their own. The outcomes of a plan share its tariff."""
    is_bound = case.options.scenario is not None or (isinstance(case.goal, RepairGoal) and case.goal.stays_near_start)
    return not is_bound and any(isinstance(feature, TariffDesign) for feature in case.features)


def _add_losses(model: Model, start: Tables) -> Variables:
    """Each island draws them where its load is. Only the cuts say how large they are."""
    grid, period = model.grid, np.arange(len(model.periods))[:, None]
    drawn = (np.maximum(-model.network.fed_mw.constant, 0) + 1e-9) * grid.bus_is_live
    total = Linear(drawn).placed((period, grid.island), grid.is_live.shape).constant
    size_mw = max(np.abs(start[element, "p_mw"]).sum(axis=1).max() for element in UNIT_TABLES)
    loss_mw = model.problem.variables("loss_mw", 0, MOST_LOST_SHARE * size_mw * grid.is_live)
    model.network.loss_mw = loss_mw[period, grid.island] * (drawn / np.maximum(total[period, grid.island], 1e-30))
    return loss_mw


def _with_ratings(inputs: Inputs, factor: float) -> Inputs:
    """A limit of 0 is none."""
    for element in LOADED_ELEMENTS:
        percent = inputs.values(element, "max_loading_percent", 100)
        inputs = inputs.overridden((element, "max_loading_percent"), np.ones(percent.shape[1], bool), factor * percent)
    return inputs
