"""The DC flows of a solution after outages and the units' response, for many parts and periods at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.flow.response.units import shares_mw
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.parts import Part
from gridstudy.model.security.relief import Case
from gridstudy.model.security.slacks import Slacks
from gridstudy.model.security.watched import WatchedFlows

# Flows that are worked out anew agree with their rows only so far.
TOLERANCE_MW = 1e-5


class Point:
    """What a solution has before any outage. Arrays have a row for each period."""

    def __init__(self, model: Model, balance: Balance, solution: Solution, moved_mw: Mapping[Case, np.ndarray]) -> None:
        self.balance, self.solution, self.moved_mw = balance, solution, moved_mw
        self.feeds, self.slacks = model.shared(Feeds), model.shared(Slacks)
        self.injection_mw, self.feed_mw = solution.value(balance.injection_mw), solution.value(self.feeds.mw)
        self.on = solution.value(self.slacks.on)


class PartFlows:
    """A row for each of some parts of one network, in each period of their state.

    `fed_mw` is by bus, with all that the units give. `share` says who gives the next MW, and `is_full` who cannot.
    """

    def __init__(self, point: Point, parts: Sequence[Part], watched: WatchedFlows) -> None:
        self.parts, self.after, self.watched, periods = parts, parts[0].after, watched, parts[0].state.periods
        self.part, self.period = np.repeat(np.arange(len(parts)), len(periods)), np.tile(periods, len(parts))
        self.outage, feeds = self.by_row("outage"), point.feeds
        self.has_bus, self.is_lost = self.by_row("has_bus"), self.by_row("is_lost")
        change_mw = -point.feed_mw[self.period] * self.is_lost
        for row, case in enumerate(self.cases(slice(None))) if point.moved_mw else ():
            change_mw[row] += point.moved_mw.get(case, 0) * ~self.is_lost[row]
        self.feed_mw = point.feed_mw[self.period] + change_mw
        self.fed_mw = (point.injection_mw[self.period] + change_mw @ feeds.onto_buses) * self.has_bus
        self._respond(point, self.by_row("shunt_mw") - self.fed_mw.sum(axis=1))
        network, has_branch = self.after.network, np.array([each.has_branch for each in parts])
        flow_mw = network.flows_mw(self.fed_mw, self.by_row("has_node"))
        if point.balance.shifts is not None:
            flow_mw += point.balance.shifted_mw(network, self.period, point.solution)
        self.flow_mw = (flow_mw * has_branch[self.part]) @ watched.weights(self.after).T
        self.flow_mw[:, len(watched.branch) :] += self.feed_mw @ watched.of_feeds.T
        counts = np.array([watched.are_in(own, each.is_main) for own, each in zip(has_branch, parts, strict=True)])
        # A part that is split off and cannot balance itself is lost.
        runs = (self.slack >= 0) & (self.by_row("is_main") | (np.abs(self.deficit_mw) < TOLERANCE_MW))
        low_mw, high_mw = watched.range_mw[:, self.period]
        self.is_high = self.flow_mw > high_mw
        self.excess_mw = np.where(
            counts[self.part] & runs[:, None], np.maximum(self.flow_mw - high_mw, low_mw - self.flow_mw), 0
        )

    def by_row(self, field: str) -> np.ndarray:
        return np.array([getattr(each, field) for each in self.parts])[self.part]

    def cases(self, rows: np.ndarray | slice) -> list[Case]:
        return list(zip(self.period[rows].tolist(), self.outage[rows].tolist(), strict=True))

    def _respond(self, point: Point, need_mw: np.ndarray) -> None:
        slacks, units, on = point.slacks, point.slacks.units, point.on[self.period]
        runs = point.on[self.parts[0].state.periods] > 0.5
        chosen = [slacks.after(each.is_lost, each.had_bus[point.feeds.bus], runs) for each in self.parts]
        self.slack, self.decides = map(np.concatenate, zip(*chosen, strict=True))
        is_slack = self.slack[:, None] == np.arange(on.shape[1])
        self.is_here = self.has_bus[:, units.bus] & ~self.is_lost[:, slacks.feed]
        self.share, self.is_full, self.is_up = 1.0 * is_slack, np.zeros(on.shape, dtype=bool), need_mw > 0
        given_mw, self.deficit_mw = is_slack * need_mw[:, None], np.zeros(len(need_mw))
        if len(at := np.flatnonzero(self.by_row("shares"))):
            sign, period = np.where(self.is_up[at], 1, -1)[:, None], self.period[at]
            limit_mw = np.where(sign > 0, units.high_mw[period], units.low_mw[period])
            room_mw = sign * (np.where(on[at] > 1e-9, limit_mw, 0) * on[at] - self.feed_mw[at][:, slacks.feed])
            room_mw = np.where(self.is_here[at], np.maximum(room_mw, 0), 0)
            own_mw = np.minimum(np.abs(given_mw[at]), room_mw)
            weight, left_mw = units.weight[period] * ~is_slack[at], np.abs(need_mw[at]) - own_mw.sum(axis=1)
            own_mw += shares_mw(left_mw, weight, room_mw, room_mw)
            self.deficit_mw[at] = np.abs(need_mw[at]) - own_mw.sum(axis=1)
            given_mw[at] = sign * (own_mw + is_slack[at] * self.deficit_mw[at, None])
            helps = (
                self.is_here[at] & (on[at] > 1e-9) & (is_slack[at] | (weight > 0)) & (left_mw > TOLERANCE_MW)[:, None]
            )
            self.is_full[at] = helps & (own_mw >= room_mw - 1e-9)
            free = weight * (helps & ~self.is_full[at])
            self.share[at] = np.where(
                free.any(axis=1)[:, None], free / np.maximum(free.sum(axis=1), 1e-300)[:, None], is_slack[at]
            )
        self.fed_mw += given_mw @ point.feeds.onto_buses[slacks.feed]
