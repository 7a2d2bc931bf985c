"""The DC limits after outages. Each joins the model once a solution breaks it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from gridstudy.algebra.elastic import ElasticProblem
from gridstudy.algebra.problem import Solution
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.criterion import SecurityCriterion
from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_factors import OutageSet
from gridstudy.flow.dc.outage_networks import OutageNetwork, network_after, without_bridge
from gridstudy.flow.outages import BRANCH_ELEMENTS, Loss, Outage, listed_outages, may_take_a_slack
from gridstudy.grid.data.columns import SIGN
from gridstudy.grid.data.size import check_model_size
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.model.security.binding import OutageLimits
from gridstudy.model.security.branch_screening import BranchScreening
from gridstudy.model.security.case_screening import CaseScreening
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.moves import OutageLosses
from gridstudy.model.security.parts import Part, Parts
from gridstudy.model.security.slacks import Slacks
from gridstudy.model.security.watched import WatchedFlows
from gridstudy.model.security.whole_cases import add_whole_case
from gridstudy.study.records import joined_records

ATTACHED_POWERS, NEGLIGIBLE_SHARE = ("p_mw", "ps_mw", "pz_mw"), 1e-3
SHARES_ARE_LINEARISED = Note(
    NoteCode.APPROXIMATION,
    "After some outages several units make up for the loss. The schedule keeps the limits with their true shares, but "
    "the search linearised those, so a cheaper schedule may exist beyond the gap.",
)


class SortedOutages:
    """For each state of the grid, the single branches that leave it in one piece, and the networks after the others."""

    def __init__(self, model: Model, criterion: SecurityCriterion) -> None:
        self._model, grid, inputs, net = model, model.grid, model.inputs, model.inputs.net
        self.outages = listed_outages(net, criterion.outages)
        self.numbers = {each.losses[0]: number for number, each in enumerate(self.outages) if self._is_one_branch(each)}
        self.branches = [
            OutageSet(inputs, grid.branches, each.network, each.periods[0], [*self.numbers]) for each in grid.states
        ]
        islanding = {element: np.zeros((len(inputs), len(net[element])), dtype=bool) for element in BRANCH_ELEMENTS}
        for state, branches in zip(grid.states, self.branches, strict=True):
            for element, row, _ in branches.islanding:
                islanding[element][state.periods, row] = True
        for element, marked in islanding.items():
            model.results.tables[element, "islanding"] = marked
        if criterion.corrective_minutes:
            model.shared(OutageLosses).find = self._lost_feeds

    def _is_one_branch(self, outage: Outage) -> bool:
        """What goes out with it may draw a little power, as an iron loss does, but no more than `verify` overlooks."""
        inputs = self._model.inputs
        powers = (
            inputs.values(table, column, 0)[:, row] for table, row, _ in outage.attached for column in ATTACHED_POWERS
        )
        attached_mw = sum(np.abs(mw).max() for mw in powers)
        is_negligible = (
            attached_mw == 0 or attached_mw < NEGLIGIBLE_SHARE * self._model.grid.branches.end_ratings_mva.min()
        )
        return len(outage.losses) == 1 and outage.losses[0].element in BRANCH_ELEMENTS and bool(is_negligible)

    @cached_property
    def others(self) -> list[tuple[int, DcState, OutageNetwork]]:
        others, grid, by_factors = [], self._model.grid, set(self.numbers.values())
        for state, branches in zip(grid.states, self.branches, strict=True):
            for loss in branches.islanding:
                if loss.element == "trafo3w":
                    after = network_after(grid, state, self.outages[self.numbers[loss]])
                else:
                    after = without_bridge(state, grid.branches.span[loss.element].start + loss.row)
                others.append((self.numbers[loss], state, after))
            for number in (number for number in range(len(self.outages)) if number not in by_factors):
                after = network_after(grid, state, self.outages[number])
                if after.network is not state.network or _loses_power(self._model, state, self.outages[number]):
                    others.append((number, state, after))
        return others

    @cached_property
    def parts(self) -> list[Part]:
        """Ask for them once the model has all its feeds."""
        finder = self._model.shared(Parts)
        return [part for at, state, after in self.others for part in finder.of(at, self.outages[at], state, after)]

    @cached_property
    def _main_parts(self) -> dict[tuple[str, int], list[Part]]:
        parts: dict[tuple[str, int], list[Part]] = {}
        for part in (part for part in self.parts if part.is_main):
            for period in part.state.periods.tolist():
                parts.setdefault((self.outages[part.outage].name, period), []).append(part)
        return parts

    def _lost_feeds(self, outage: Outage, period: int) -> np.ndarray:
        own = (part.is_lost for part in self._main_parts.get((outage.name, period), ()))
        return np.any([self._model.shared(Feeds).lost_in(outage), *own], axis=0)


class DcSecurity:
    """Outage factors hold the loadings after single branches, unless there are moves. All else is screened by case."""

    def __init__(self, model: Model, criterion: SecurityCriterion) -> None:
        self._model, self._criterion, grid = model, criterion, model.grid
        self._listed = listed = SortedOutages(model, criterion)
        self._outages, self._is_corrective = criterion.states(listed.outages), criterion.corrective_minutes > 0
        percents = [criterion.limit_percent, *[criterion.before_moves_percent] * criterion.has_state_before_moves]
        self._limits = [OutageLimits(grid, grid.loading_limit_mw(partial(each, model.inputs))) for each in percents]
        names = {loss: self._outages[number].name for loss, number in listed.numbers.items()}
        self._branches = [
            BranchScreening(state, own, names, self._limits[-1])
            for state, own in zip(grid.states, listed.branches, strict=True)
        ]
        self._has_factor_rows = criterion.has_state_before_moves or not self._is_corrective
        self._screened = set[tuple[int, int]]()
        model.cuts.revisions.append(self._revise)
        model.results.notes.append(lambda _: [SHARES_ARE_LINEARISED] * bool(self._cases.linearised))
        model.results.records |= {"binding": self._binding, "unsecured": self._in_doubt}
        if self._is_corrective:
            model.results.records["moves"] = self._moves

    @cached_property
    def _cases(self) -> CaseScreening:
        model, listed = self._model, self._listed
        watched = [WatchedFlows(model, limits, has_loadings_only=at > 0) for at, limits in enumerate(self._limits)]
        cases = CaseScreening(model, self._outages, watched, self._criterion.corrective_minutes)
        # What may be given up is never the cause that a diagnosis looks for.
        cases.parts += [part for part in listed.parts if part.is_firm or not isinstance(model.problem, ElasticProblem)]
        if self._criterion.has_state_before_moves:
            cases.parts += [replace(part, outage=part.outage + len(listed.outages)) for part in cases.parts]
        return cases

    def refine(self, balance: Balance, flow_mw: np.ndarray) -> bool:
        solution, added = self._model.cuts.solution, False
        assert solution is not None
        for branches in self._branches if self._has_factor_rows else ():
            added |= branches.refine(balance, flow_mw)
        added |= self._model.shared(Slacks).keep_spares(self._of_machines, solution)
        # The cases take longer, and many of their overloads go with those after single branches.
        if added:
            return True
        watched = self._cases.watched[0]
        for state, branches in zip(self._model.grid.states, self._branches, strict=True):
            # Outage factors know no moves, so they only tell which outages need a case.
            self._screen(state, branches.breaking(flow_mw, watched, with_loadings=self._is_corrective))
        return self._cases.refine(balance, solution)

    def add_all(self, balance: Balance) -> None:
        grid, watched = self._model.grid, self._cases.watched[0]
        check_model_size(len(grid.inputs), len(self._outages), len(grid.branches))
        self._model.shared(Slacks).keep_spares(self._of_machines, None)
        for state, branches in zip(grid.states, self._branches, strict=True):
            if self._has_factor_rows:
                branches.add_all(balance)
            if self._is_corrective or len(watched) > watched.loading_count:
                self._screen(state, branches.survivable)
        for part in (part for part in self._cases.parts if part.is_main):
            add_whole_case(self._model, balance, self._cases, part, self._outages[part.outage])

    @cached_property
    def _of_machines(self) -> list[Outage]:
        numbers = dict.fromkeys(number for number, _, after in self._listed.others if not after.splits)
        return [self._outages[number] for number in numbers]

    def _screen(self, state: DcState, losses: Iterable[Loss]) -> None:
        for number in map(self._listed.numbers.__getitem__, losses):
            if (state.periods[0], number) not in self._screened:
                self._screened.add((state.periods[0], number))
                outage = self._outages[number]._replace(attached=())
                after = network_after(self._model.grid, state, outage)
                self._cases.parts += self._model.shared(Parts).of(number, outage, state, after)
                if not self._is_corrective:
                    self._cases.has_loading_rows.add(number)

    def _revise(self, solution: Solution, is_relaxed: bool) -> bool:
        assert self._model.network.balance is not None
        return self._cases.revise(self._model.network.balance, solution, is_relaxed)

    def _binding(self, solution: Solution) -> pd.DataFrame:
        return joined_records("binding", (table for limits in self._limits for table in limits.binding(solution)))

    def _in_doubt(self, solution: Solution) -> pd.DataFrame:
        """The outages that may not be secured. A power flow then tells what they break."""
        relief, outages = self._cases.relief, self._outages
        cases = {*relief.given_up, *relief.broken_mw(solution)}
        numbers = {
            part.outage
            for part in self._cases.parts
            if not part.is_main or (part.after.splits and self._model.fleet.commitment.on.varies.any())
        }
        numbers |= {
            number
            for number, _, _ in self._listed.others
            if self._criterion.max_lost_load_mw is not None or may_take_a_slack(outages[number])
        }
        listed = [*sorted(cases), *((0, number) for number in sorted(numbers))]
        periods = self._model.inputs.periods[[period for period, _ in listed]]
        return pd.DataFrame({"period": periods, "outage": [outages[number].name for _, number in listed]})

    def _moves(self, solution: Solution) -> pd.DataFrame:
        assert self._cases.moves is not None
        return self._cases.moves.table(solution)


def _loses_power(model: Model, state: DcState, outage: Outage) -> bool:
    losses = (loss for loss in outage.losses if loss.element in (*SIGN, "dcline", "ward"))
    return any(model.inputs.in_service(element)[state.periods, row].any() for element, row, _ in losses)
