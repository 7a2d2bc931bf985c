"""The parts of the DC network that stay supplied after an outage, each with what it has lost."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridstudy.flow.dc.grid import DcState
from gridstudy.flow.dc.outage_networks import OutageNetwork
from gridstudy.flow.outages import Outage, changes_nodes, lost_rows
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.model.model import Model
from gridstudy.model.security.feeds import Feeds
from gridstudy.model.security.slacks import Slacks


@dataclass(frozen=True, eq=False)
class Part:
    """In the periods of one state. `is_lost` is by feed, and has all else that its island of the intact net had.

    A part that is not the main one is lost if it cannot balance itself. In one that `shares`, the slack may reach a
    limit. Only `is_firm` limits can leave a study without a schedule.
    """

    outage: int
    state: DcState
    after: OutageNetwork
    has_node: np.ndarray
    is_lost: np.ndarray
    is_main: bool
    shares: bool
    is_firm: bool

    @cached_property
    def has_bus(self) -> np.ndarray:
        return np.append(self.has_node, False)[self.after.network.node_of_bus]

    @property
    def had_bus(self) -> np.ndarray:
        island = self.state.network.island_of_bus
        return island == island[self.has_bus.argmax()]

    @property
    def has_branch(self) -> np.ndarray:
        network = self.after.network
        return network.closed & self.has_node[network.from_node] & self.has_node[network.to_node]

    @cached_property
    def shunt_mw(self) -> float:
        return float(self.after.network.shunt_mw[self.has_node].sum())


class Parts:
    """Finds them as a power flow does, but with the mean loads of a state and with each unit that may run."""

    def __init__(self, model: Model) -> None:
        self._model, self._feeds, self._slacks = model, model.shared(Feeds), model.shared(Slacks)
        low_mw, high_mw = model.problem.range_of(self._feeds.mw)
        self._may_feed = (low_mw != 0) | (high_mw != 0)
        self._load_mw = np.maximum(-low_mw, 0) * ~np.isin(np.arange(low_mw.shape[1]), self._slacks.feed)
        self._must_run, self._may_run = (each > 0.5 for each in model.problem.range_of(self._slacks.on))

    def of(self, number: int, outage: Outage, state: DcState, after: OutageNetwork) -> list[Part]:
        feeds, slacks, periods, intact = self._feeds, self._slacks, state.periods, state.network
        part_of_node, is_lost = after.part_of_node(), feeds.lost_in(outage)
        part_of_feed = np.append(part_of_node, -1)[after.network.node_of_bus[feeds.bus]]
        island_of_feed, may_run = intact.island_of_bus[feeds.bus], self._may_run[periods].any(axis=0)
        load_mw = np.bincount(part_of_feed + 1, self._load_mw[periods].mean(axis=0) * ~is_lost, len(part_of_node) + 1)[
            1:
        ]
        can_lead = may_run & ~is_lost[slacks.feed] & (slacks.is_machine | (not after.splits))
        is_grid = slacks.is_grid & (slacks.units.high_mw[periods[0]] >= UNLIMITED_MW)
        leads = np.flatnonzero(can_lead)
        leads = leads[
            np.lexsort((~slacks.is_marked[leads], -load_mw[part_of_feed[slacks.feed[leads]]], ~is_grid[leads]))
        ]
        # By label: its island, and whether it is the main part of that.
        live, islands = dict[int, tuple[int, bool]](), set[int]()
        for feed in slacks.feed[leads[np.sort(np.unique(part_of_feed[slacks.feed[leads]], return_index=True)[1])]]:
            label, island = int(part_of_feed[feed]), int(island_of_feed[feed])
            if island not in islands or load_mw[label] > 0:
                live[label] = island, island not in islands
            islands.add(island)
        is_dead = ~np.isin(part_of_feed, list(live)) & np.isin(island_of_feed, list(islands))
        is_gone = feeds.with_other_ends(is_lost | is_dead)
        stops_a_link = (is_gone & ~is_lost)[feeds.element == "dcline"].any() or (
            changes_nodes(outage) and is_lost[feeds.element == "dcline"].any()
        )
        parts = []
        for label, (island, is_main) in live.items():
            has_node, own_lost = part_of_node == label, (island_of_feed == island) & (is_gone | (part_of_feed != label))
            shunt_change_mw = (
                after.network.shunt_mw[has_node].sum() - intact.shunt_mw[intact.island_of_node == island].sum()
            )
            loses_power = (self._may_feed[periods] & own_lost).any() or abs(shunt_change_mw) > 1e-9
            shares = bool(loses_power) and self._has_limited_slack(periods, own_lost, island_of_feed == island)
            is_firm = not (shares or after.splits or stops_a_link or outage.attached or lost_rows(outage, "switch"))
            parts.append(Part(number, state, after, has_node, own_lost, is_main, shares, is_firm))
        return parts

    def _has_limited_slack(self, periods: np.ndarray, is_lost: np.ndarray, was_here: np.ndarray) -> bool:
        """Whether any unit that may be the slack has a limit."""
        slacks = self._slacks
        if not slacks.keeps_limits:
            return False
        must, may = (slacks.after(is_lost, was_here, each[periods]) for each in (self._must_run, self._may_run))
        is_candidate = (must.decides | may.decides) & self._may_run[periods] & ~is_lost[slacks.feed]
        is_limited = (slacks.units.high_mw[periods] < UNLIMITED_MW) | (slacks.units.low_mw[periods] > -UNLIMITED_MW)
        return bool((is_candidate & is_limited).any())
