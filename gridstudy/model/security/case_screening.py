"""Screens outages in DC on the network that each leaves, with the units' response and moves, and adds their limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows, Subject
from gridstudy.flow.outages import Outage
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.model.model import Model
from gridstudy.model.network.balance import MOST_ROWS_PER_PERIOD, NEGLIGIBLE_FACTOR, Balance, worst_in_each_row
from gridstudy.model.network.binding import LEAST_PRICE
from gridstudy.model.security.case_flows import TOLERANCE_MW, PartFlows, Point
from gridstudy.model.security.exact_shares import add_exact_shares
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.moves import CorrectiveMoves
from gridstudy.model.security.parts import Part
from gridstudy.model.security.relief import Case, Relief
from gridstudy.model.security.slacks import Slacks
from gridstudy.model.security.watched import WatchedFlows

# Of a typical cost: the preference for small moves.
MOVE_WEIGHT = 1e-6
MOST_VALUES_AT_ONCE = 2_000_000
# Of a limit: the excess from which one with linearised shares gets another row. It is half of what `verify` allows.
ROUGH_SHARE = 5e-4
# Up to so many binaries in all, the shares are exact.
MOST_BINARIES = 120
# How often a case may lose its rows because they no longer describe it.
MOST_RELEASES = 3
# A row is stale once the true flow is this share inside its limit. Such rows are released in so many rounds.
STALE_SHARE, MOST_STALE_ROUNDS = 0.005, 2


class CaseScreening:
    """Who gives how much is not linear in the dispatch. So a row is exact for the units that were at their limits when
    it was made, unless its case has `add_exact_shares`.
    """

    def __init__(
        self, model: Model, outages: Sequence[Outage], watched: Sequence[WatchedFlows], minutes: float
    ) -> None:
        """`watched` is for the state after any moves, and then for that before them."""
        self._model, self._outages, self.watched, self._minutes = model, outages, watched, minutes
        self.parts: list[Part] = []
        # The outages whose loadings are held by their outage factors.
        self.has_loading_rows = set[int]()
        # Each family of rows, with the part, the period and the watched flow of each entry.
        self._rough_rows, self._stale_rounds = list[tuple[Rows, list[tuple[tuple[Part, int], int]]]](), 0
        self.relief, self._limited = Relief(model), set[tuple[object, ...]]()
        self.linearised, self._exact = dict[tuple[Part, int], None](), dict[tuple[Part, int], Linear]()

    @cached_property
    def moves(self) -> CorrectiveMoves | None:
        return CorrectiveMoves(self._model, self._outages, self._minutes) if self._minutes else None

    def refine(self, balance: Balance, solution: Solution) -> bool:
        if not self.parts:
            return False
        point, added = self._point(balance, solution), False
        found, worst = [], [np.zeros(each.range_mw.shape[1:]) for each in self.watched]
        for flows in self._flows(point, self.parts):
            added |= self._cover_deficits(balance, flows)
            if (severity := self._severity(flows)).any():
                found.append((flows, severity))
                np.maximum.at(worst[self.watched.index(flows.watched)], flows.period, severity)
        for flows, severity in found:
            own = worst[self.watched.index(flows.watched)]
            # Each case has moves of its own. Without those, a branch's worst outage is enough for one round.
            is_chosen = worst_in_each_row(own, MOST_ROWS_PER_PERIOD)[flows.period] & (severity == own[flows.period])
            self._limit(
                point, flows, is_chosen if self.moves is None else worst_in_each_row(severity, MOST_ROWS_PER_PERIOD)
            )
        return added or bool(found)

    def revise(self, balance: Balance, solution: Solution, is_relaxed: bool) -> bool:
        """Gives up the worst cases that stay broken. Once there are none, a small problem gets exact shares."""
        worst, units = self.relief.worst(solution), self._model.shared(Slacks).units
        rough = [each for each in self.linearised if (each[1], each[0].outage) not in self.relief.given_up]
        if rough and (len(self._exact) + len(rough)) * len(units.bus) <= MOST_BINARIES:
            if is_relaxed:
                return False
            self._make_exact(rough)
            return True
        point = self._point(balance, solution)
        if not worst:
            return not is_relaxed and self._release_stale(point)
        # Linearised shares get a second try, in which a unit at its limit may be moved away from that.
        untried = {(period, part.outage) for part, period in rough if not self.relief.releases[period, part.outage]}
        failing = self._failing(point, set(worst)) - untried
        self.relief.give_up([case for case in worst if case in failing or self.relief.releases[case] >= MOST_RELEASES])
        self.relief.release([case for case in worst if case not in self.relief.given_up])
        return True

    def _release_stale(self, point: Point) -> bool:
        """Frees the cases with a row that binds, though the flow that it stands for is now within its limit."""
        duals, binding = point.solution.duals, dict[tuple[Part, int], set[int]]()
        for rows, made_for in self._rough_rows if self._stale_rounds < MOST_STALE_ROUNDS else ():
            for entry in rows.entry[np.abs(duals.get(rows, np.zeros(len(rows)))) > LEAST_PRICE].tolist():
                if (place := made_for[entry][0]) in self.linearised:
                    binding.setdefault(place, set()).add(made_for[entry][1])
        stale = set[Case]()
        for flows in self._flows(point, list(dict.fromkeys(part for part, _ in binding))):
            for row, case in enumerate(flows.cases(slice(None))):
                own = list(binding.get((flows.parts[flows.part[row]], case[0]), ()))
                if (flows.excess_mw[row, own] < -STALE_SHARE * np.abs(flows.flow_mw[row, own])).any():
                    stale.add(case)
        self._stale_rounds += bool(stale)
        self.relief.release(sorted(stale))
        return bool(stale)

    def moved_mw(self, period: np.ndarray, outage: np.ndarray) -> Linear:
        """Cases x feeds."""
        if self.moves is None:
            return Linear(np.zeros((len(period), len(self._model.shared(Feeds).bus))))
        self._prefer_small(self.moves.allow(period, outage))
        return self.moves.fed_mw[
            [self.moves.cases[case] for case in zip(period.tolist(), outage.tolist(), strict=True)]
        ]

    def watched_in(self, part: Part) -> WatchedFlows:
        return self.watched[self._outages[part.outage].is_before_moves]

    def _point(self, balance: Balance, solution: Solution) -> Point:
        return Point(self._model, balance, solution, self.moves.by_case_mw(solution) if self.moves else {})

    def _flows(self, point: Point, parts: Sequence[Part]) -> Iterator[PartFlows]:
        def kind(part: Part) -> tuple[int, bool, bool]:
            is_intact = part.after.network is part.state.network
            return (
                part.state.periods[0] if is_intact else -part.outage - 1,
                self._outages[part.outage].is_before_moves,
                part.state.periods[0],
            )

        for _, group in groupby(sorted(parts, key=kind), kind):
            alike = list(group)
            watched = self.watched_in(alike[0])
            size = max(MOST_VALUES_AT_ONCE // (len(alike[0].state.periods) * (len(watched) + len(point.feeds.bus))), 1)
            yield from (PartFlows(point, alike[first : first + size], watched) for first in range(0, len(alike), size))

    def _failing(self, point: Point, cases: set[Case]) -> set[Case]:
        failing, outages = set[Case](), {outage for _, outage in cases}
        for flows in self._flows(point, [part for part in self.parts if part.outage in outages]):
            fails = (flows.excess_mw > TOLERANCE_MW).any(axis=1) | (
                (flows.deficit_mw > TOLERANCE_MW) & flows.by_row("is_main")
            )
            failing.update(flows.cases(fails))
        return failing

    def _severity(self, flows: PartFlows) -> np.ndarray:
        """Rows x watched flows: the share by which each is beyond its limit, where it has no row for that yet."""
        is_over = flows.excess_mw > TOLERANCE_MW
        is_over[np.isin(flows.outage, list(self.has_loading_rows)), : flows.watched.loading_count] = False
        # A part that lacks power first gets the row for that.
        row, watched = np.nonzero(is_over & (flows.deficit_mw <= TOLERANCE_MW)[:, None])
        severity, excess_mw = np.zeros(is_over.shape), flows.excess_mw[row, watched]
        shares = excess_mw / np.maximum(np.abs(flows.flow_mw[row, watched]) - excess_mw, 1e-3)
        for case, at, each, share in zip(
            flows.cases(row), row.tolist(), watched.tolist(), shares.tolist(), strict=True
        ):
            place, state = self._keys(flows, case, at, each)
            is_rough = (flows.parts[flows.part[at]], case[0]) in self.linearised and place in self._limited
            if not (case in self.relief.given_up or state in self._limited or (is_rough and share < ROUGH_SHARE)):
                severity[at, each] = share
        return severity

    def _keys(self, flows: PartFlows, case: Case, row: int, watched: int) -> tuple[tuple[object, ...], ...]:
        """Of a limit, and of that in the state of the units."""
        part = flows.parts[flows.part[row]]
        place = part, case[0], watched, flows.is_high[row, watched], self.relief.releases[case]
        if (part, case[0]) in self._exact:
            return place, place
        if part.shares and self.relief.releases[case]:
            return place, (*place, round(np.log(flows.excess_mw[row, watched]), 2))
        return place, (*place, *(each[row].tobytes() for each in (flows.decides, flows.is_full, flows.share)))

    def _cover_deficits(self, balance: Balance, flows: PartFlows) -> bool:
        """The units that are left need room for all that is lost. That much is linear."""
        at = np.flatnonzero((flows.deficit_mw > TOLERANCE_MW) & flows.by_row("is_main"))
        keys = [
            (case, flows.is_up[row], self.relief.releases[case]) for case, row in zip(flows.cases(at), at, strict=True)
        ]
        at = at[[key not in self._limited and key[0] not in self.relief.given_up for key in keys]]
        if not len(at):
            return False
        self._limited.update(keys)
        feeds, slacks, period = self._model.shared(Feeds), self._model.shared(Slacks), flows.period[at]
        sign, units = np.where(flows.is_up[at], 1.0, -1.0)[:, None], slacks.units
        gives = flows.is_here[at] & ((units.weight[period] > 0) | (flows.slack[at, None] == np.arange(len(units.bus))))
        limit_mw = np.clip(np.where(sign > 0, units.high_mw[period], units.low_mw[period]), -UNLIMITED_MW, UNLIMITED_MW)
        # With each of them at its limit, the part has enough.
        is_replaced = flows.is_lost[at]
        is_replaced[:, slacks.feed] |= gives
        by_feed, each = sign * flows.has_bus[at][:, feeds.bus], np.arange(len(at))
        spare_mw = slacks.on.weighted(period, sign * gives * limit_mw) - feeds.mw.weighted(
            period, by_feed * is_replaced
        )
        spare_mw += self.moved_mw(period, flows.outage[at]).weighted(each, by_feed * ~is_replaced)
        spare_mw += self.relief.excess_mw(flows.cases(at)) - sign[:, 0] * flows.by_row("shunt_mw")[at]
        subjects = [Subject(outage=self._outages[outage].name) for outage in flows.outage[at]]
        balance.balance_by_bus(subjects, period, sparse.csr_array(sign * flows.has_bus[at]), spare_mw, (0, np.inf))
        return True

    def _make_exact(self, rough: list[tuple[Part, int]]) -> None:
        self.relief.release(list({(period, part.outage): None for part, period in rough}))
        for part, period in rough:
            del self.linearised[part, period]
            periods = np.array([period])
            self._exact[part, period] = add_exact_shares(
                self._model, self.relief, part, periods, self.moved_mw(periods, np.array([part.outage]))
            )

    def _limit(self, point: Point, flows: PartFlows, is_chosen: np.ndarray) -> None:
        at, watched = np.nonzero(is_chosen)
        if not len(at):
            return
        balance, feeds, slacks, own = point.balance, point.feeds, point.slacks, flows.watched
        period, cases, each, network = flows.period[at], flows.cases(at), np.arange(len(at)), flows.after.network
        places = [(flows.parts[part], period) for part, (period, _) in zip(flows.part[at], cases, strict=True)]
        is_exact = np.array([place in self._exact for place in places])
        is_first_try = ~is_exact & [not self.relief.releases[case] for case in cases]
        self._limited.update(
            key for keyed in zip(cases, at.tolist(), watched.tolist(), strict=True) for key in self._keys(flows, *keyed)
        )
        self.linearised |= dict.fromkeys(place for place in places if place[0].shares and place not in self._exact)

        weights = sparse.csr_array(own.weights(flows.after)[watched].multiply(flows.by_row("has_branch")[at]))
        factors = network.shift_factors(weights)
        factors -= (factors[:, slacks.units.bus] * flows.share[at]).sum(axis=1, keepdims=True)
        factors[(np.abs(factors) < NEGLIGIBLE_FACTOR) | ~flows.has_bus[at]] = 0
        by_feed, is_full = factors[:, feeds.bus], flows.is_full[at] & is_first_try[:, None]
        is_replaced = flows.is_lost[at]
        is_replaced[:, slacks.feed] |= is_full
        limit_mw = np.where(flows.is_up[at, None], slacks.units.high_mw[period], slacks.units.low_mw[period])
        more_mw = slacks.on.weighted(period, by_feed[:, slacks.feed] * np.where(is_full, limit_mw, 0))
        more_mw -= feeds.mw.weighted(period, by_feed * is_replaced)
        more_mw += self.moved_mw(period, flows.outage[at]).weighted(each, by_feed * ~is_replaced)
        for row in np.flatnonzero(is_exact):
            more_mw += (
                self._exact[places[row]].weighted(each[:1], by_feed[row, None][:, slacks.feed]).placed(row, each.shape)
            )
        of_links = np.vstack([np.zeros((1, len(feeds.bus))), own.of_feeds])[
            np.maximum(watched - len(own.branch) + 1, 0)
        ]
        varying_mw = feeds.mw.weighted(period, of_links * ~flows.is_lost[at]) + balance.shifted(
            network, period, weights
        )
        more_mw += varying_mw - point.solution.value(varying_mw)
        more_mw += flows.flow_mw[at, watched] - (factors * flows.fed_mw[at]).sum(axis=1)

        side = np.where(flows.is_high[at, watched], 1.0, -1.0)
        more_mw -= self._for_another_slack(point, flows, at, factors) * side
        if len(soft := np.flatnonzero(~flows.by_row("is_firm")[at] | (watched >= own.loading_count))):
            more_mw -= self.relief.excess_mw([cases[row] for row in soft]).placed(soft, each.shape) * side
        low_mw, high_mw = own.range_mw[:, period, watched]
        range_mw = np.where(side < 0, low_mw, -np.inf), np.where(side > 0, high_mw, np.inf)
        names = [self._outages[outage].name for _, outage in cases]
        rows = balance.limit_by_bus(own.subjects(watched, names), period, sparse.csr_array(factors), more_mw, range_mw)
        own.keep(rows, watched, side > 0, flows.parts[0].state, names)
        self._rough_rows.append((rows, list(zip(places, watched.tolist(), strict=True))))

    def _for_another_slack(self, point: Point, flows: PartFlows, at: np.ndarray, factors: np.ndarray) -> Linear:
        """Where the slack gives all, a row holds for the same slack. Another changes it by this at most."""
        model, period, runs = self._model, flows.period[at], point.on[flows.period[at]] > 0.5
        decides = flows.decides[at] & ~flows.by_row("shares")[at, None]
        changed = point.slacks.on.weighted(period, decides * (1.0 - 2 * runs)) + (decides & runs).sum(axis=1)
        if not changed.varies.any():
            return changed * 0.0
        lost_mw = np.where(flows.is_lost[at], np.abs(model.problem.range_of(point.feeds.mw[period])).max(axis=0), 0)
        shunts_mw = np.abs(flows.by_row("shunt_mw")[at]) + np.abs(model.grid.island_shunt_mw()[period]).sum(axis=1)
        return changed * (np.abs(factors).max(axis=1) * np.minimum(lost_mw.sum(axis=1) + shunts_mw, UNLIMITED_MW))

    def _prefer_small(self, size_mw: Linear) -> None:
        if size_mw.varies:
            costs = np.abs(self._model.fleet.cost_per_h.matrix.data) * self._model.step_hours
            self._model.problem.break_ties(size_mw * MOVE_WEIGHT * max(float(np.median(costs)) if len(costs) else 0, 1))
