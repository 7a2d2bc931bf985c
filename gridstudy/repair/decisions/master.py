"""The master problem: the study's linear model, with what it has learnt in AC. It proposes the whole numbers."""

from __future__ import annotations

import time
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Variables
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.model.ac.cuts import CutPool
from gridstudy.model.builders import add_dc_network
from gridstudy.model.model import Model
from gridstudy.model.security.dc_security import DcSecurity
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.results.arrays import read_results
from gridstudy.solve.search.cut_loop import Search

# The DC limits only guide the first proposals, and the cuts hold the true ones. A branch carries more above 1 pu.
LOOSER_RATINGS = 1.05
# Of the load: what losses, and loads that follow the voltage, may add and take away.
MOST_LOST_SHARE, MOST_SAVED_SHARE = 0.5, 0.3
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


class Master:
    """Its first variables are those of the AC problem."""

    def __init__(self, case: OpfCase, start: Tables, gap: float, strictness: Strictness) -> None:
        is_loose = strictness is Strictness.LOOSE
        self._case = case = replace(case, inputs=_with_ratings(case.inputs, 0 if is_loose else LOOSER_RATINGS))
        self.model = model = case.model(start)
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
        self._search = Search(model, replace(case.options.of_linear_model, gap=gap), case.report)

    def prefer(self, tie_break: Linear) -> None:
        self.model.problem.minimise(self._value + tie_break)

    def allow_savings(self, loss_mw: np.ndarray) -> None:
        """By period: the net's losses in AC, which are below 0 where its loads fall with the voltage."""
        if (loss_mw < 0).any():
            problem, columns = self.model.problem, self._loss_mw.columns[self._loss_mw.columns >= 0]
            upper = problem.upper[columns]
            problem.set_bounds(columns, -upper * MOST_SAVED_SHARE / MOST_LOST_SHARE, upper)

    def exclude(self, choices: np.ndarray) -> bool:
        """A no-good cut. Returns whether there is one: the choices must be at their bounds, as binaries are."""
        problem = self.model.problem
        side = 1.0 * (choices <= problem.lower[self._choices]) - (choices >= problem.upper[self._choices])
        if not side.any():
            return False
        problem.constrain("tried", ((problem.picked(self._choices) - choices) * side).sum(), lower=1)
        return True

    def propose(self) -> Proposal | None:
        """None if no whole numbers are left that keep the cuts."""
        deadline = time.monotonic() + MOST_TIME_SHARE * self._case.options.seconds_left
        if (solution := self._search.run(deadline=deadline)) is None:
            return None
        tables = read_results(self.model, solution).tables
        return Proposal(tables, np.round(solution.x[self._choices]), float(solution.value(self._value)))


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
