"""Which unit makes up for what an outage takes, as a power flow chooses it. That depends on which units are on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Priority, Subject
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import Outage
from gridstudy.flow.response.units import RespondingUnits
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.network.states import can_be_slack
from gridstudy.grid.setpoints.slack import slack_ranks
from gridstudy.model.model import Model
from gridstudy.model.security.feeds import Feeds


class Choice(NamedTuple):
    """By period: the slack, or -1 for none, and the generators whose being on or off decides that."""

    slack: np.ndarray
    decides: np.ndarray


class Slacks:
    """Arrays of generators follow `GENERATORS`, which is how the model's units begin."""

    def __init__(self, model: Model) -> None:
        self._model, units = model, model.fleet.units
        own = np.flatnonzero(np.isin(units.element, GENERATORS))
        self.on, self._bus = model.fleet.commitment.on[:, own], units.buses[own]
        self.feed = model.shared(Feeds).of(units.element[own], units.row[own])
        self.is_grid, self.is_machine = units.element[own] == "ext_grid", units.element[own] != "sgen"
        self.units, self._kept = RespondingUnits(model.inputs), set[str]()
        self.keeps_limits = PowerFlowOptions.of(model.inputs.net, "dc").keeps_p_limits
        self.is_marked, order, self._heirs = slack_ranks(model.inputs)
        self._order = order[np.concatenate([can_be_slack(model.inputs, element) for element in GENERATORS])[order]]

    def after(self, is_lost: np.ndarray, was_here: np.ndarray, runs: np.ndarray) -> Choice:
        """Of the feeds that were in one island, a part has those that are not lost. `runs` is periods x generators."""
        decides, (order, heirs) = np.zeros(runs.shape, dtype=bool), self._orders(is_lost, was_here)

        def first(order: np.ndarray, is_asked: np.ndarray) -> np.ndarray:
            rank = np.column_stack([runs[:, order], np.ones(len(runs), dtype=bool)]).argmax(axis=1)
            decides[:, order] |= (np.arange(len(order)) <= rank[:, None]) & is_asked[:, None]
            return np.append(order, -1)[rank]

        slack = first(order, np.ones(len(runs), dtype=bool))
        is_replaced = (slack < 0) | is_lost[self.feed[slack]]
        return Choice(np.where(is_replaced, first(heirs, is_replaced), slack), decides)

    def chosen(self, is_lost: np.ndarray, was_here: np.ndarray, periods: np.ndarray) -> Linear:
        """Periods x generators: 1 for the slack that `after` gives, whichever are on."""
        problem, on, (order, heirs) = self._model.problem, self.on[periods], self._orders(is_lost, was_here)
        must_run, may_run = (each > 0.5 for each in problem.range_of(on))
        choice = self.after(is_lost, was_here, may_run)
        if not (choice.decides & may_run & ~must_run).any():
            return Linear(1.0 * (choice.slack[:, None] == np.arange(on.shape[1])))

        def first(order: np.ndarray, is_taken: Linear) -> Linear:
            order = order[(np.cumsum(must_run[:, order], axis=1) - must_run[:, order] == 0).any(axis=0)]
            own, earlier = on[:, order], sparse.csr_array(np.triu(np.ones((len(order),) * 2), 1))
            is_first = problem.variables("is_slack", 0, 1.0 * may_run[:, order])
            rules = (
                is_first - own,
                own - own @ earlier - is_taken - is_first,
                is_first.sum(axis=1)[:, None] + is_taken - 1,
            )
            for rule in rules:
                problem.constrain("choice of slack", rule, upper=0, period=periods[:, None])
            return is_first.placed(np.s_[:, order], on.shape)

        kept = first(order, Linear(np.zeros((len(periods), 1)))) * ~is_lost[self.feed]
        return kept + first(heirs, kept.sum(axis=1)[:, None]) if len(heirs) else kept

    def _orders(self, is_lost: np.ndarray, was_here: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In which the slack is chosen before an outage, and after it."""
        is_left = (was_here & ~is_lost)[self.feed]
        return self._order[was_here[self.feed[self._order]]], self._heirs[is_left[self._heirs]]

    def lacking_spares(self, outage: Outage, solution: Solution) -> np.ndarray:
        """By period: whether the outage takes the last machine of an island, so that none can be the slack."""
        on, (lost, others, is_beside) = solution.value(self.on), self._neighbours(outage)
        return ((on[:, None, others] * is_beside).sum(axis=2) < on[:, lost] - 1e-6).any(axis=1)

    def keep_spares(self, outages: Sequence[Outage], solution: Solution | None) -> bool:
        """Keeps another machine on where a solution lacks one, or else everywhere. Returns whether that adds a row."""
        problem, count = self._model.problem, len(self._model.problem.rows)
        for outage in outages if self.on.varies.any() else ():
            if outage.name not in self._kept and (solution is None or self.lacking_spares(outage, solution).any()):
                self._kept.add(outage.name)
                lost, others, is_beside = self._neighbours(outage)
                running = (self.on[:, None, others] * is_beside).sum(axis=2)
                can_run = problem.range_of(running)[1] > 0
                subject = Subject(outage=outage.name)
                problem.constrain(
                    "a slack",
                    running - self.on[:, lost],
                    lower=0,
                    where=can_run,
                    of=[subject],
                    priority=Priority.POLICY,
                )
        return len(problem.rows) > count

    def _neighbours(self, outage: Outage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The machines that are lost, the others, and periods x lost x others of whether they share an island."""
        is_lost = self._model.shared(Feeds).lost_in(outage)[self.feed][self._heirs]
        island = self._model.grid.island[:, self._bus]
        lost, others = self._heirs[is_lost], self._heirs[~is_lost]
        return lost, others, island[:, lost, None] == island[:, None, others]
