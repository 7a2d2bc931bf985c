"""The DC power flow of every period."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence

import numpy as np

from gridstudy.flow.dc.network import DcNetwork
from gridstudy.grid.data.columns import GENERATORS, STRUCTURAL, UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.admittances import Admittances
from gridstudy.grid.network.branches import table_of
from gridstudy.grid.network.ratings import Ratings
from gridstudy.grid.network.states import Grid, State

DcState = State[DcNetwork]


class DcGrid(Grid):
    states: Sequence[DcState]
    couplers_are_branches = True

    def loading_limit_mw(self, percent_of: Callable[[str], np.ndarray]) -> np.ndarray:
        """Periods x branches, with the ratings of their switches. `percent_of` gives a table's limits."""
        branches, ratings = self.branches, Ratings(self.wiring)
        percent = side_by_side([percent_of(table_of(kind))[:, rows] for kind, rows in branches.rows.items()])
        limit_mw = branches.rating_mva * percent / 100
        switch_mw = ratings.switch_mva * percent_of("switch")[:, ratings.switches] / 100
        np.minimum.at(limit_mw.T, ratings.link[len(branches) :], switch_mw.T)
        return limit_mw

    def angle_limits_mw(self) -> np.ndarray:
        """(low, high) x periods x branches: the flows at which each reaches its angle limits."""
        limits_mw, joins = np.empty((2, len(self.inputs), len(self.branches))), self.joins_its_buses()
        for network, periods in self.states:
            slope = np.where(network.closed, network.mw_per_radian, 1)
            at_limits_mw = np.sort(slope * (self.branches.angle_limits_radian - network.shift_radian), axis=0)
            limits_mw[:, periods] = at_limits_mw[:, None]
        return np.where(joins, limits_mw, np.reshape([-np.inf, np.inf], (2, 1, 1)))

    def island_shunt_mw(self) -> np.ndarray:
        """Periods x islands: what shunts draw at 1 pu."""
        shunt_mw, count = np.zeros(self.is_live.shape), self.is_live.shape[1]
        for network, periods in self.states:
            shunt_mw[periods] = np.bincount(network.island_of_node, network.shunt_mw, count)
        return shunt_mw

    def flows_mw(self, bus_mw: np.ndarray) -> np.ndarray:
        """Periods x branches from periods x buses of injections."""
        flows = np.empty((len(self.inputs), len(self.branches)))
        for network, periods in self.states:
            is_live = self.is_live[periods][:, network.island_of_branch]
            flows[periods] = network.flows_mw(bus_mw[periods]) * is_live
        return flows

    def _states(self) -> list[DcState]:
        self.admittances, self.references, states = Admittances(self.wiring, {}), self._preferred_references(), []
        keys = [(element, column) for element, columns in STRUCTURAL.items() for column in columns]
        for topology, periods in self._topologies(keys):
            values = self.admittances.in_periods(periods[:1])
            self.admittances.refuse_without_reactance(periods[0], topology.conducts, values)
            states.append(State(DcNetwork(topology, values, self.references), periods))
        return states

    def _preferred_references(self) -> np.ndarray:
        inputs = self.inputs
        used = {element: inputs.in_service(element).any(axis=0) for element in GENERATORS}
        slack_gens = inputs.buses("gen")[used["gen"] & (inputs.static("gen", "slack", 0) != 0)]
        ext_grids, gens, sgens = (inputs.buses(element)[used[element]] for element in GENERATORS)
        return np.concatenate([ext_grids, slack_gens, gens, sgens])


def grid_like(grid: DcGrid, inputs: Inputs) -> DcGrid:
    """The same factorisations, if other inputs differ only in their powers and costs."""
    for key in inputs.profiles.keys() | grid.inputs.profiles.keys():
        is_network = key[0] not in (*UNIT_TABLES, "poly_cost") or key[1] in ("in_service", "va_degree")
        if is_network and not np.array_equal(inputs.values(*key), grid.inputs.values(*key), equal_nan=True):
            return DcGrid(inputs)
    grid = copy.copy(grid)
    grid.inputs = inputs
    return grid
