"""Screens the loss of single branches in DC, all at once, by their outage factors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_factors import FactorBlock, OutageSet
from gridstudy.flow.outages import Loss
from gridstudy.model.network.balance import (
    MOST_ROWS_PER_PERIOD,
    NEGLIGIBLE_FACTOR,
    OVERLOAD_TOLERANCE_MW,
    Balance,
    worst_in_each_row,
)
from gridstudy.model.security.binding import OutageLimits
from gridstudy.model.security.watched import WatchedFlows

# Beyond this many, outage factors are worked out again in each round and not kept.
MOST_FACTORS_KEPT = 4e7
MOST_VALUES_AT_ONCE = 4_000_000


class Overloads(NamedTuple):
    """One entry for each period, branch and outage. `opened` and `factors` have a column for each branch lost."""

    step: np.ndarray
    branch: np.ndarray
    loading: np.ndarray
    position: np.ndarray
    loss: np.ndarray
    opened: np.ndarray
    factors: np.ndarray


class BranchScreening:
    """Finds the overloads after outages in the periods of one network, and limits the worst."""

    def __init__(self, state: DcState, outages: OutageSet, names: Mapping[Loss, str], limits: OutageLimits) -> None:
        self._state, self._outages, self._names, self._limits = state, outages, names, limits
        self._limit_mw = limits.limit_mw[state.periods]
        is_small = len(outages.survivable) * self._limit_mw.shape[1] <= MOST_FACTORS_KEPT
        self._kept = list(outages.factor_blocks()) if is_small else None
        # For each balance and block, the (period, branch, outage) that have a row, as flat positions.
        self._limited: dict[tuple[Balance, int], set[int]] = {}
        self._chosen: dict[Balance, np.ndarray] = {}

    def refine(self, balance: Balance, flow_mw: np.ndarray) -> bool:
        """Each branch's worst outage is enough for one round, and then only for the worst branches."""
        flow_mw = flow_mw[self._state.periods]
        worst = np.zeros(flow_mw.shape)
        found = [self._worst_in(balance, flow_mw, number, block, worst) for number, block in enumerate(self._blocks())]
        is_chosen = worst_in_each_row(worst, MOST_ROWS_PER_PERIOD)
        if not is_chosen.any():
            return False
        # Outages that leave a branch alone all tie. They get rows only if one row has not relieved it, as when it pays.
        was_chosen = self._chosen.get(balance, np.zeros_like(is_chosen))
        self._chosen[balance] = was_chosen | is_chosen
        for number, overloads in enumerate(found):
            step, branch = overloads.step, overloads.branch
            picked = np.flatnonzero(is_chosen[step, branch] & (overloads.loading >= worst[step, branch]))
            is_first = np.isin(
                np.arange(len(picked)), np.unique([step[picked], branch[picked]], axis=1, return_index=True)[1]
            )
            picked = picked[is_first | was_chosen[step, branch][picked]]
            is_chosen[step[picked], branch[picked]] = was_chosen[step, branch][picked]
            if len(picked):
                self._limited[balance, number].update(overloads.position[picked].tolist())
                self._limit(balance, overloads, picked)
        return True

    def add_all(self, balance: Balance) -> None:
        """A branch that is lost carries nothing, and needs no row."""
        for block in self._blocks():
            is_left = np.ones(block.factors.shape[:2], dtype=bool)
            for winding, opened in enumerate(block.opened.T):
                each = np.arange(len(opened))
                is_left[opened, each] = block.factors[opened, each, winding] != -1
            step, branch, outage = np.nonzero(np.isfinite(self._limit_mw)[..., None] & is_left)
            losses = np.fromiter(block.outages, dtype=object, count=len(block.outages))[outage]
            factors = block.factors[branch, outage]
            factors[np.abs(factors) < NEGLIGIBLE_FACTOR] = 0
            every = Overloads(step, branch, np.zeros(len(step)), step, losses, block.opened[outage], factors)
            self._limit(balance, every, np.arange(len(step)))

    @property
    def survivable(self) -> list[Loss]:
        return self._outages.survivable

    def breaking(self, flow_mw: np.ndarray, watched: WatchedFlows, with_loadings: bool) -> list[Loss]:
        """The outages that may take a watched flow out of its range."""
        own_mw, (low_mw, high_mw) = flow_mw[self._state.periods], watched.range_mw[:, self._state.periods]
        count, first = len(watched.branch), 0 if with_loadings else watched.loading_count
        limit_mw, losses = np.full(own_mw.shape, np.inf), []
        np.minimum.at(limit_mw.T, watched.branch[first:], np.minimum(-low_mw, high_mw)[:, first:count].T)
        for block in self._blocks() if first < len(watched) else ():
            breaks = np.zeros(len(block.outages), dtype=bool)
            with np.errstate(divide="ignore"):
                breaks[self._overloads(own_mw, block, limit_mw)[2]] = True
            for number, weights in enumerate(watched.interfaces.toarray(), count):
                moved_mw = (own_mw[:, block.opened] * np.tensordot(weights, block.factors, 1)).sum(axis=2)
                after_mw = (own_mw @ weights)[:, None] + moved_mw
                breaks |= ((after_mw < low_mw[:, number, None]) | (after_mw > high_mw[:, number, None])).any(axis=0)
                # The factors are by circuit, and know no DC line.
                breaks |= weights[block.opened].any(axis=1) | watched.of_feeds[number - count].any()
            losses += [block.outages[each] for each in np.flatnonzero(breaks)]
        return losses

    def _blocks(self) -> Iterable[FactorBlock]:
        return self._outages.factor_blocks() if self._kept is None else self._kept

    def _worst_in(
        self, balance: Balance, flow_mw: np.ndarray, number: int, block: FactorBlock, worst: np.ndarray
    ) -> Overloads:
        """Raises `worst`, periods x branches, by the overloads without a row, and returns those that reach it."""
        step, branch, outage, loading = self._overloads(flow_mw, block, self._limit_mw)
        position = np.ravel_multi_index((step, branch, outage), (*flow_mw.shape, len(block.outages)))
        is_new = ~np.isin(position, list(self._limited.setdefault((balance, number), set())))
        np.maximum.at(worst, (step[is_new], branch[is_new]), loading[is_new])
        kept = np.flatnonzero(is_new & (loading >= worst[step, branch]))
        step, branch, outage = step[kept], branch[kept], outage[kept]
        losses = np.fromiter(block.outages, dtype=object, count=len(block.outages))[outage]
        opened, factors = block.opened[outage], block.factors[branch, outage]
        return Overloads(step, branch, loading[kept], position[kept], losses, opened, factors)

    def _limit(self, balance: Balance, overloads: Overloads, picked: np.ndarray) -> None:
        step, branch = overloads.step[picked], overloads.branch[picked]
        columns = np.column_stack([branch, overloads.opened[picked]])
        shares = np.column_stack([np.ones(len(branch)), overloads.factors[picked]])
        rows = np.repeat(np.arange(len(branch)), columns.shape[1])
        weights = sparse.csr_array((shares.ravel(), (rows, columns.ravel())), (len(branch), self._limit_mw.shape[1]))
        names, limit_mw = [self._names[loss] for loss in overloads.loss[picked]], self._limit_mw[step, branch]
        subjects, period = self._limits.subjects(branch, names), self._state.periods[step]
        added = balance.limit_sum(subjects, self._state, period, weights, 0.0, (-limit_mw, limit_mw))
        self._limits.keep(added, branch, names)

    def _overloads(self, flow_mw: np.ndarray, block: FactorBlock, limits_mw: np.ndarray) -> tuple[np.ndarray, ...]:
        """The step, branch, outage and share of its limit of each overload."""
        most_moved_mw = (np.abs(block.factors) * np.abs(flow_mw).max(axis=0)[block.opened]).sum(axis=2)
        branches, outages = np.nonzero(most_moved_mw > (limits_mw - np.abs(flow_mw)).min(axis=0)[:, None])
        found = [(np.zeros(0, dtype=int),) * 4]
        size = max(MOST_VALUES_AT_ONCE // len(flow_mw), 1)
        for first in range(0, len(branches), size):
            branch, outage = branches[first : first + size], outages[first : first + size]
            moved_mw = (flow_mw[:, block.opened[outage]] * block.factors[branch, outage]).sum(axis=2)
            after_mw, limit_mw = np.abs(flow_mw[:, branch] + moved_mw), limits_mw[:, branch]
            step, pair = np.nonzero(after_mw > limit_mw + OVERLOAD_TOLERANCE_MW)
            found.append((step, branch[pair], outage[pair], after_mw[step, pair] / limit_mw[step, pair]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))
