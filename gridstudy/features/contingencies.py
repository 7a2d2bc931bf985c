"""Preventive N-1 security for branches."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import sparse

from gridstudy.base.errors import InputError
from gridstudy.base.wording import elements_listing
from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_factors import FactorBlock, OutageSet
from gridstudy.flow.outages import (
    BRANCH_ELEMENTS,
    Loss,
    SecurityCriterion,
    checked_outages,
    listed_outages,
)
from gridstudy.grid.data.columns import EMERGENCY_RATINGS
from gridstudy.model.network.balance import MOST_ROWS_PER_PERIOD, OVERLOAD_TOLERANCE_MW, Balance, worst_in_each_row
from gridstudy.study.arguments import check_price
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from gridstudy.model.model import Model

# Beyond this many, outage factors are worked out again in each round and not kept.
MOST_FACTORS_KEPT = 4e7
MOST_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Contingencies(SecurityCriterion, Feature):
    """Keep every branch within its emergency rating, by DC power flow, after the loss of any one circuit.

    Args:
        outages: `(element, index)` pairs. The default is every line, trafo, trafo3w and impedance.
        emergency_factor: Times `max_loading_percent`, for branches with no `max_loading_percent_nminus1`.
        emergency_rating: `"rateB"` or `"rateC"`: that rating applies after an outage, on each branch that has one.

    An outage that islands part of the net cannot be secured. It is named in a note and marked in
    `["line", "islanding"]` and its like.
    """

    repeatable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_price(self, "emergency_factor", "factor")
        if self.emergency_rating not in (None, *EMERGENCY_RATINGS):
            raise InputError(f'Contingencies: emergency_rating is {self.emergency_rating!r}. Give "rateB" or "rateC".')
        object.__setattr__(self, "outages", checked_outages(self.outages, "Contingencies: outages"))

    def build(self, model: Model, block: Any) -> None:
        inputs, branches, net = model.inputs, model.grid.branches, model.inputs.net
        limit_mw = model.grid.loading_limit_mw(partial(self.emergency_percent, inputs))
        outages = self._single_branches(net)
        islanding = {element: np.zeros((len(inputs), len(net[element])), dtype=bool) for element in BRANCH_ELEMENTS}
        for state in model.grid.states:
            in_state = OutageSet(inputs, branches, state.network, state.periods[0], outages)
            for element, row, _ in in_state.islanding:
                islanding[element][state.periods, row] = True
            model.network.screenings.append(Screening(net, state, in_state, limit_mw[state.periods]).refine)
        for element, marked in islanding.items():
            model.results.tables[element, "islanding"] = marked
        labels = [(e, index) for e, marked in islanding.items() for index in net[e].index[marked.any(axis=0)]]
        if labels:
            model.notes.append(f"Islanding outages are not secured: {elements_listing(labels)}.")

    def _single_branches(self, net: Any) -> list[Loss]:
        outages = listed_outages(net, self.outages)
        for name, losses in outages:
            if len(losses) > 1 or losses[0].element not in BRANCH_ELEMENTS:
                raise InputError(
                    f'Contingencies: a schedule can be secured against single branches only, and "{name}" is none. '
                    "Leave it out here, and check it with verify(..., outages=...)."
                )
        return [outage.losses[0] for outage in outages]


class Screening:
    """Finds the overloads after outages in the periods of one network, and limits the worst."""

    def __init__(self, net: Any, state: DcState, outages: OutageSet, limit_mw: np.ndarray) -> None:
        self._net, self._state, self._outages, self._limit_mw = net, state, outages, limit_mw
        is_small = len(outages.survivable) * limit_mw.shape[1] <= MOST_FACTORS_KEPT
        self._kept = list(outages.factor_blocks()) if is_small else None
        # For each balance and block, the (period, branch, outage) that have a row, as flat positions.
        self._limited: dict[tuple[Balance, int], set[int]] = {}

    def refine(self, balance: Balance, flow_mw: np.ndarray) -> bool:
        flow_mw = flow_mw[self._state.periods]
        blocks: Iterable[FactorBlock] = self._outages.factor_blocks() if self._kept is None else self._kept
        added = [self._refine_block(balance, flow_mw, number, block) for number, block in enumerate(blocks)]
        return any(added)

    def _refine_block(self, balance: Balance, flow_mw: np.ndarray, number: int, block: FactorBlock) -> bool:
        limited = self._limited.setdefault((balance, number), set())
        shape = (*flow_mw.shape, len(block.outages))
        step, branch, outage, loading = self._overloads(flow_mw, block)
        position = np.ravel_multi_index((step, branch, outage), shape)
        is_new = ~np.isin(position, list(limited))
        if not is_new.any():
            return False
        # Each branch's worst outage is enough for one round, and then only for the worst branches.
        worst = np.zeros(flow_mw.shape)
        np.maximum.at(worst, (step[is_new], branch[is_new]), loading[is_new])
        chosen = worst_in_each_row(worst, MOST_ROWS_PER_PERIOD)[step, branch] & (loading == worst[step, branch])
        picked = np.flatnonzero(chosen & is_new)
        limited.update(position[picked].tolist())
        step, branch, outage = step[picked], branch[picked], outage[picked]

        columns = np.column_stack([branch, block.opened[outage]])
        shares = np.column_stack([np.ones(len(branch)), block.factors[branch, outage]])
        rows = np.repeat(np.arange(len(branch)), columns.shape[1])
        weights = sparse.csr_array((shares.ravel(), (rows, columns.ravel())), (len(branch), shape[1]))
        lost = [block.outages[each] for each in outage]
        names = [f"N-1 limit without {element} {self._net[element].index[row]}" for element, row, _ in lost]
        limit_mw = self._limit_mw[step, branch]
        balance.limit(names, self._state, self._state.periods[step], branch, weights, (-limit_mw, limit_mw))
        return True

    def _overloads(self, flow_mw: np.ndarray, block: FactorBlock) -> tuple[np.ndarray, ...]:
        """The step, branch, outage and share of its limit of each overload."""
        most_moved_mw = (np.abs(block.factors) * np.abs(flow_mw).max(axis=0)[block.opened]).sum(axis=2)
        branches, outages = np.nonzero(most_moved_mw > (self._limit_mw - np.abs(flow_mw)).min(axis=0)[:, None])
        found = [(np.zeros(0, dtype=int),) * 4]
        size = max(MOST_VALUES_AT_ONCE // len(flow_mw), 1)
        for first in range(0, len(branches), size):
            branch, outage = branches[first : first + size], outages[first : first + size]
            moved_mw = (flow_mw[:, block.opened[outage]] * block.factors[branch, outage]).sum(axis=2)
            after_mw, limit_mw = np.abs(flow_mw[:, branch] + moved_mw), self._limit_mw[:, branch]
            step, pair = np.nonzero(after_mw > limit_mw + OVERLOAD_TOLERANCE_MW)
            found.append((step, branch[pair], outage[pair], after_mw[step, pair] / limit_mw[step, pair]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))
