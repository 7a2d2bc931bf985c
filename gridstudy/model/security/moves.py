"""What running units and storage may do in the minutes after an outage."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.flow.outages import Outage
from gridstudy.model.model import Model
from gridstudy.model.security.feeds import Feeds
from gridstudy.study.records import record

LEAST_MOVE_MW = 1e-6


class OutageLosses:
    """`find` gives the feeds that the net is without after an outage in a period, with those that are split off."""

    def __init__(self, model: Model) -> None:
        self.find: Callable[[Outage, int], np.ndarray] = lambda outage, _: model.shared(Feeds).lost_in(outage)


class CorrectiveMoves:
    """A case is a period and an outage, and gets its variables once it needs them. `fed_mw` is cases x feeds.

    The moves in an island add up to nothing, or make up for what the outage has taken. As without moves, the slack
    takes the rest of that, and the change in losses.
    """

    def __init__(self, model: Model, outages: Sequence[Outage], minutes: float) -> None:
        self._model, self._outages, self._hours = model, outages, minutes / 60
        self._feeds, units = model.shared(Feeds), model.fleet.units
        self._units = np.flatnonzero(units.dispatchable & (units.is_generator | (units.element == "storage")))
        self._feed = self._feeds.of(units.element[self._units], units.row[self._units])
        self._sign = np.where(units.is_generator[self._units], 1, -1)
        self.cases: dict[tuple[int, int], int] = {}
        self.fed_mw, self.size_mw = Linear(np.zeros((0, len(self._feeds.bus)))), Linear(0.0)

    def allow(self, period: np.ndarray, outage: np.ndarray) -> Linear:
        """Gives moves to those of these cases that have none. Returns the size of the new moves."""
        new = [
            case for case in dict.fromkeys(zip(period.tolist(), outage.tolist(), strict=True)) if case not in self.cases
        ]
        if not new:
            return Linear(0.0)
        self.cases |= {case: len(self.cases) + number for number, case in enumerate(new)}
        find = self._model.shared(OutageLosses).find
        period, is_lost = np.array(new)[:, 0], np.array([find(self._outages[each], at) for at, each in new])
        is_too_early = np.array([self._outages[each].is_before_moves for _, each in new])
        down_mw, up_mw = self._within_reach(period, is_lost[:, self._feed] | is_too_early[:, None])
        fed_mw = ((up_mw - down_mw) * self._sign).placed(np.s_[:, self._feed], is_lost.shape)
        self._balance(period, is_lost, fed_mw)
        size_mw = (up_mw + down_mw).sum()
        self.fed_mw, self.size_mw = self.fed_mw.joined(fed_mw), self.size_mw + size_mw
        return size_mw

    def shift(self, period: np.ndarray, outage: np.ndarray, factors: sparse.csr_array) -> Linear:
        """Rows x feeds of factors, each times the moves of its case."""
        cases = [self.cases[case] for case in zip(period.tolist(), outage.tolist(), strict=True)]
        return self.fed_mw.weighted(np.array(cases, dtype=int), factors)

    def by_case_mw(self, solution: Solution) -> dict[tuple[int, int], np.ndarray]:
        return dict(zip(self.cases, self.values_mw(solution), strict=True))

    def values_mw(self, solution: Solution) -> np.ndarray:
        """Cases x feeds. A case that is newer than the solution has no moves in it."""
        return self.fed_mw.value(np.pad(solution.x, (0, max(self.fed_mw.matrix.shape[1] - len(solution.x), 0))))

    def table(self, solution: Solution, least_mw: float = LEAST_MOVE_MW) -> pd.DataFrame:
        model, moved_mw = self._model, self.values_mw(solution)[:, self._feed] * self._sign
        case, own = np.nonzero(np.abs(moved_mw) > least_mw)
        (period, outage), unit = np.array([*self.cases], dtype=int).reshape(-1, 2)[case].T, self._units[own]
        before_mw, change_mw = solution.value(model.fleet.output.mw)[period, unit], moved_mw[case, own]
        return record(
            "moves",
            model.inputs,
            period,
            [model.fleet.units.labels[each] for each in unit],
            quantity="p_mw",
            before=before_mw,
            after=before_mw + change_mw,
            change=change_mw,
            outage=[self._outages[each].name for each in outage],
        )

    def _within_reach(self, period: np.ndarray, is_lost: np.ndarray) -> tuple[Linear, Linear]:
        """Cases x units: how far each goes down and up, with the sign of its table."""
        model, at = self._model, np.ix_(period, self._units)
        problem, fleet, output = model.problem, model.fleet, model.fleet.output
        on, mw = fleet.commitment.on[at], output.mw[at]
        span_mw = (output.max_mw - output.min_mw)[at] * (problem.range_of(on)[1] > 0) * ~is_lost
        ramps = (fleet.units.values(f"ramp_{way}_mw_per_h", np.inf)[at] for way in ("down", "up"))
        down_mw, up_mw = (problem.variables("move_mw", 0, np.minimum(ramp * self._hours, span_mw)) for ramp in ramps)

        def within(moved: Linear, room: Linear) -> None:
            problem.constrain("room to move", moved - room, upper=0, where=moved.varies, period=period[:, None])

        within(down_mw, mw - output.min_mw[at] * on)
        within(up_mw, output.max_mw[at] * on - mw)
        if (storage := model.storage) is not None:
            own = np.flatnonzero(self._sign < 0)
            stores = np.ix_(period, fleet.units.row[self._units[own]])
            # The outage may come at any time in the period.
            for to_give_mwh, to_take_mwh in storage.rooms_mwh():
                within(down_mw[:, own] * self._hours, to_give_mwh[stores])
                within(up_mw[:, own] * self._hours, to_take_mwh[stores])
        return down_mw, up_mw

    def _balance(self, period: np.ndarray, is_lost: np.ndarray, fed_mw: Linear) -> None:
        problem, grid = self._model.problem, self._model.grid
        at = np.arange(len(period))[:, None], grid.island[period][:, self._feeds.bus]
        lost_mw = self._feeds.mw[period] * is_lost
        low_mw, high_mw = problem.range_of(lost_mw)
        # What may have fed or drawn counts by its range.
        most_mw = lost_mw * (low_mw >= 0) + np.maximum(high_mw, 0) * (low_mw < 0)
        least_mw = lost_mw * (high_mw <= 0) + np.minimum(low_mw, 0) * (high_mw > 0)
        above, below = ((fed_mw - mw).placed(at, grid.is_live[period].shape) for mw in (most_mw, least_mw))
        loses = (np.abs(low_mw) + np.abs(high_mw) > 0).any(axis=1, keepdims=True)
        problem.constrain("balance of moves", above, np.where(loses, -np.inf, 0), 0, period=period[:, None])
        problem.constrain("balance of moves", below, lower=0, where=loses, period=period[:, None])
