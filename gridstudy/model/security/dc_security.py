"""The DC limits after outages. Each joins the model once a solution breaks it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from gridstudy.algebra.problem import Solution
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_factors import OutageSet
from gridstudy.flow.dc.outage_networks import OutageNetwork, network_after
from gridstudy.flow.outages import BRANCH_ELEMENTS, Outage, SecurityCriterion, label_of, listed_outages
from gridstudy.grid.data.columns import SIGN
from gridstudy.grid.data.size import check_model_size
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.model.security.binding import OutageLimits
from gridstudy.model.security.branch_screening import BranchScreening
from gridstudy.model.security.case_screening import CaseScreening


class SortedOutages:
    """For each state of the grid, the outages that leave it in one piece. The others get a note and a mark."""

    def __init__(self, model: Model, criterion: SecurityCriterion) -> None:
        grid, inputs, net = model.grid, model.inputs, model.inputs.net
        self.outages = listed_outages(net, criterion.outages)
        self.names = {each.losses[0]: each.name for each in self.outages if _is_one_branch(each)}
        self.branches = [
            OutageSet(inputs, grid.branches, each.network, each.periods[0], [*self.names]) for each in grid.states
        ]
        self.others: dict[tuple[int, int], tuple[DcState, OutageNetwork]] = {}
        islanding = {element: np.zeros((len(inputs), len(net[element])), dtype=bool) for element in BRANCH_ELEMENTS}
        splitting = []
        for state, branches in zip(grid.states, self.branches, strict=True):
            for element, row, _ in branches.islanding:
                islanding[element][state.periods, row] = True
            for number, outage in enumerate(self.outages):
                if _is_one_branch(outage):
                    continue
                if (after := network_after(grid, state, outage)).splits:
                    splitting.append(label_of(net, outage))
                elif after.network is not state.network or _loses_power(model, state, outage):
                    self.others[state.periods[0], number] = state, after
        for element, marked in islanding.items():
            model.results.tables[element, "islanding"] = marked
        labels = [(e, index) for e, marked in islanding.items() for index in net[e].index[marked.any(axis=0)]]
        if labels or splitting:
            model.notes.append(
                Note(
                    NoteCode.ISLANDING_NOT_SECURED,
                    f"Islanding outages are not secured: {model.inputs.names.listing(labels + splitting)}.",
                )
            )


class DcSecurity:
    def __init__(self, model: Model, criterion: SecurityCriterion) -> None:
        self._model, self._is_corrective, grid = model, criterion.corrective_minutes > 0, model.grid
        limits = OutageLimits(grid, grid.loading_limit_mw(partial(criterion.limit_percent, model.inputs)))
        listed = SortedOutages(model, criterion)
        self._outages, self._number = listed.outages, {each.name: at for at, each in enumerate(listed.outages)}
        self._branches = [
            BranchScreening(state, own, listed.names, limits)
            for state, own in zip(grid.states, listed.branches, strict=True)
        ]
        self._cases = CaseScreening(model, listed.outages, limits, criterion.corrective_minutes)
        self._cases.cases |= listed.others
        model.results.records["binding"] = limits.binding
        if self._is_corrective:
            model.results.records["moves"] = self._moves

    def refine(self, balance: Balance, flow_mw: np.ndarray) -> bool:
        added, grid = [], self._model.grid
        for state, branches in zip(grid.states, self._branches, strict=True):
            if not self._is_corrective:
                added.append(branches.refine(balance, flow_mw))
                continue
            # Outage factors know no moves, so they only tell which outages need some.
            self._screen_with_moves(state, branches.overloading(flow_mw))
        assert self._model.cuts.solution is not None
        return self._cases.refine(balance, self._model.cuts.solution) or any(added)

    def add_all(self, balance: Balance) -> None:
        grid = self._model.grid
        check_model_size(len(grid.inputs), len(self._outages), len(grid.branches))
        for state, branches in zip(grid.states, self._branches, strict=True):
            if self._is_corrective:
                self._screen_with_moves(state, branches.survivable)
            else:
                branches.add_all(balance)
        self._cases.add_all(balance)

    def _screen_with_moves(self, state: DcState, outages: Iterable[str]) -> None:
        for number in map(self._number.__getitem__, outages):
            if (case := (state.periods[0], number)) not in self._cases.cases:
                self._cases.cases[case] = state, network_after(self._model.grid, state, self._outages[number])

    def _moves(self, solution: Solution) -> pd.DataFrame:
        assert self._cases.moves is not None
        return self._cases.moves.table(solution)


def _is_one_branch(outage: Outage) -> bool:
    return len(outage.losses) == 1 and outage.losses[0].element in BRANCH_ELEMENTS


def _loses_power(model: Model, state: DcState, outage: Outage) -> bool:
    losses = (loss for loss in outage.losses if loss.element in (*SIGN, "dcline"))
    return any(model.inputs.in_service(element)[state.periods, row].any() for element, row, _ in losses)
