"""All that decides the state after an outage: the power that each element feeds, and the voltage set points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.flow.outages import Outage
from gridstudy.grid.data.columns import SIGN
from gridstudy.model.ac.power_flow import PowerFlow
from gridstudy.model.ac.reactive import ReactivePower
from gridstudy.model.ac.scale import Scale
from gridstudy.model.ac.steps import StepLinks
from gridstudy.model.model import Model
from gridstudy.model.security.feeds import Feeds

MW, MVAR, SETPOINT, STATE, STEP, LOAD = range(6)
# A step of this size in a set point counts like one of a typical node's power.
TYPICAL_STEP_PU = 0.01
# In typical nodes, in pu and in radians.
MOST_REACH, MOST_REACH_PU, MOST_REACH_RADIAN = 20.0, 0.2, 1.0
REACTIVE = ("ext_grid", "gen", "sgen", "load", "storage")


class OutageControls:
    """The feeds' MW come first, then the Mvar of some of them, and then each bus's voltage. `bus` is for these.

    The state of the intact net follows: each node's angle, its voltage, and the Mvar of the machines that hold that.
    Then come the changers' steps, and last one more MW of load at each bus, which is always 0 and serves the prices.
    """

    def __init__(self, model: Model, node_count: int, steps: StepLinks, scale: Scale) -> None:
        self._feeds = feeds = model.shared(Feeds)
        self._model, self.steps, net = model, steps, model.inputs.net
        self._tables = [element for element in REACTIVE if len(net[element])]
        of_mvar = [feeds.of(np.full(len(net[e]), e), np.arange(len(net[e]))) for e in self._tables]
        self._feed = np.concatenate([np.arange(len(feeds.bus)), *of_mvar])
        self.feed_count, self.bus = len(feeds.bus), np.append(feeds.bus[self._feed], np.arange(len(net.bus)))
        # For those that are a feed's.
        self.element, self.row = feeds.element[self._feed], feeds.row[self._feed]
        counts = len(feeds.bus), len(self._feed) - len(feeds.bus), len(net.bus), 3 * node_count
        last = steps.room.shape[2], len(net.bus)
        self.kind = np.repeat([MW, MVAR, SETPOINT, STATE, STEP, LOAD], [*counts, *last])
        self.typical_step = np.where(self.kind == SETPOINT, TYPICAL_STEP_PU, scale.mw)
        most_mw = MOST_REACH * scale.mw
        reaches = most_mw, MOST_REACH_PU, MOST_REACH_RADIAN, MOST_REACH_PU, most_mw, 1.0, most_mw
        self._most_reach = np.repeat(reaches, [len(self._feed), len(net.bus), *[node_count] * 3, *last])
        # A unit that could be switched keeps its slopes, for the prices that the search for whole numbers learns from.
        units = model.fleet.units
        decided = feeds.of(units.element, units.row)[model.fleet.commitment.decided]
        self.reach_by_commitment = np.zeros(len(self.kind))
        self.reach_by_commitment[np.flatnonzero(np.isin(self._feed, decided))] = scale.mw

    def __len__(self) -> int:
        return len(self.kind)

    def reach(self, positions: ControlValues) -> np.ndarray:
        """Periods x controls: how far each is taken to move at most."""
        return np.where(
            self.kind >= STATE, self._most_reach, np.minimum(positions.high - positions.low, self._most_reach)
        )

    def expressions(self, flow: PowerFlow, reactive: ReactivePower) -> Linear:
        """Periods x controls."""
        vm_pu = flow.vm_pu[flow.grid.period, flow.grid.node_of_bus]
        return Linear.side_by_side(
            [
                self._feeds.mw,
                *(SIGN[e] * reactive.mvar[e] for e in self._tables),
                vm_pu,
                flow.va,
                flow.vm_pu,
                reactive.node_mvar,
                flow.steps,
                0 * vm_pu,
            ]
        )

    def with_starts(self, positions: ControlValues, may_start: np.ndarray) -> ControlValues:
        """A machine that is off has a reactive range once periods x units `may_start`."""
        model, (low, high) = self._model, np.array(positions[1:])
        for element in ("ext_grid", "gen"):
            own = np.flatnonzero((self.kind[: len(self._feed)] == MVAR) & (self._feeds.element[self._feed] == element))
            starts = may_start[:, model.fleet.units.element == element]
            low[:, own] = np.where(starts, model.inputs.values(element, "min_q_mvar", -np.inf), 0)
            high[:, own] = np.where(starts, model.inputs.values(element, "max_q_mvar", np.inf), 0)
        return ControlValues(positions.value, low, high)

    def left_by(self, outage: Outage) -> np.ndarray:
        return np.append(~self._feeds.lost_in(outage)[self._feed], np.ones(len(self.bus) - len(self._feed), dtype=bool))


class ControlValues(NamedTuple):
    """Periods x controls: where they stand, and how far they can go."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
