"""Each period's nodes under one on/off plan: their roles, and the limits of their settings and readings."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.base.errors import InputError
from gridstudy.flow.ac_network import AcNetwork, ac_networks
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.grid.setpoints.voltage_control import voltage_controllers

UNSUPPORTED = ("svc", "ssc")
# Where a bus has no limits: the range of a set point, and a floor that keeps the search clear of collapse.
SETPOINT_RANGE_PU, FLOOR_PU = (0.95, 1.05), 0.7


class Layout:
    """Arrays are periods x nodes, padded to the largest network and one more node for all that is dead."""

    def __init__(self, grid: DcGrid, plan: PowerFlowInputs) -> None:
        self.grid, inputs = grid, grid.inputs
        _refuse_unsupported(inputs)
        self.shape = len(inputs), max(state.network.node_count for state in grid.states) + 1
        self.networks: list[AcNetwork] = ac_networks(grid, self.shape[1])
        self.node_of_bus, self.is_live = np.full(grid.island.shape, -1), np.zeros(self.shape, dtype=bool)
        for network, periods in grid.states:
            self.node_of_bus[periods] = np.where(grid.bus_is_live[periods], network.node_of_bus, -1)
            self.is_live[periods, : network.node_count] = grid.is_live[periods][:, network.island_of_node]
        self.period = np.arange(len(inputs))[:, None]
        # The source inside an xward has no part in the DC network.
        self.xward_nodes = np.where(grid.connected("xward"), [network.xward_nodes for network in self.networks], -1)
        self.is_live[self.period, self.xward_nodes] = self.xward_nodes >= 0
        self.notes: list[str] = []

        self.vm_limits_pu = np.array([np.full(self.shape, -np.inf), np.full(self.shape, np.inf)])
        bus_limits = inputs.values("bus", "min_vm_pu", -np.inf), inputs.values("bus", "max_vm_pu", np.inf)
        _refuse_other_units(inputs, *bus_limits, self.node_of_bus >= 0)
        self._narrow(self.node_of_bus, *bus_limits)
        self.controllers = list(voltage_controllers(plan))
        self._read_controllers()
        self.lower, self.upper = self._reading_limits()

    def summed(self, values: Linear, buses: np.ndarray) -> Linear:
        """Periods x elements onto their nodes."""
        nodes = self.node_of_bus[:, buses]
        return (values * (nodes >= 0)).placed((self.period, nodes), self.shape)

    def _narrow(self, nodes: np.ndarray, low_pu: np.ndarray, high_pu: np.ndarray) -> None:
        np.maximum.at(self.vm_limits_pu[0], (self.period, nodes), low_pu)
        np.minimum.at(self.vm_limits_pu[1], (self.period, nodes), high_pu)

    def _read_controllers(self) -> None:
        self.is_reference, self.is_held, is_fixed = ~self.is_live, ~self.is_live, ~self.is_live
        self.vm_pu, self.q_limits_mvar = np.ones(self.shape), np.zeros((2, *self.shape))
        self.slack_buses = np.zeros(self.node_of_bus.shape, dtype=bool)
        for controllers in self.controllers:
            nodes = np.where(controllers.running, self.node_of_bus[:, controllers.buses], -1)
            at = self.period, nodes
            # pandapower leaves all reactive power to the gens on an ext_grid's bus.
            counts = (controllers.key[0] != "ext_grid") | (self.q_limits_mvar[0] == self.q_limits_mvar[1])[at]
            for side, limits in zip(self.q_limits_mvar, controllers.q_limits_mvar, strict=True):
                np.add.at(side, at, np.where(counts & (nodes >= 0), limits, 0))
            self.vm_pu[at] = np.where(is_fixed[at], self.vm_pu[at], controllers.vm_pu)
            fixed = np.where(controllers.may_move, -1, nodes)
            self.vm_pu[self.period, fixed] = controllers.vm_pu
            self.is_held[at] = is_fixed[self.period, fixed] = True
            self.is_reference[self.period, np.where(controllers.is_slack, nodes, -1)] = True
            np.logical_or.at(self.slack_buses, (self.period, controllers.buses), controllers.is_slack & (nodes >= 0))
            self._narrow(nodes, *controllers.vm_limits_pu)
        inputs, sources = self.grid.inputs, self.xward_nodes
        self.is_held[self.period, sources] = is_fixed[self.period, sources] = True
        self.vm_pu[self.period, sources] = inputs.values("xward", "vm_pu")
        self.q_limits_mvar[:, self.period, sources] = np.array([-np.inf, np.inf])[:, None, None]
        self.vm_pu[~self.is_live] = 1

        self.moves = moves = self.is_held & ~is_fixed
        has_limit = np.isfinite(self.vm_limits_pu)
        usual_pu = [np.minimum(self.vm_pu, SETPOINT_RANGE_PU[0]), np.maximum(self.vm_pu, SETPOINT_RANGE_PU[1])]
        low_pu, high_pu = np.where(has_limit, self.vm_limits_pu, usual_pu)
        self.setpoint_limits_pu = np.where(moves, [np.minimum(low_pu, high_pu), high_pu], self.vm_pu)
        if (moves & ~has_limit).any():
            self.notes.append("Where a bus has no voltage limits, set points on it move within 0.95 to 1.05 pu.")

    def _reading_limits(self) -> np.ndarray:
        """Low and high, each periods x readings."""
        unlimited = np.array([-np.inf, np.inf])[:, None, None]
        branches = self.grid.branches
        is_live = np.array([self.is_live[period, network.end_nodes] for period, network in enumerate(self.networks)])
        limit_mva = np.where(is_live, np.hstack(list(branches.end_ratings_mva * branches.limit_percent / 100)), np.inf)
        low_pu, high_pu = self.vm_limits_pu
        parts = [
            np.where(self.is_reference & self.is_live, 0, unlimited),
            np.where(self.is_held & self.is_live, self.q_limits_mvar, unlimited),
            np.where(self.is_live, 100 * np.array([np.where(np.isinf(low_pu), FLOOR_PU, low_pu), high_pu]), unlimited),
            np.array([np.full(limit_mva.shape, -np.inf), limit_mva]),
        ]
        self.kind = np.repeat(range(4), [part.shape[2] for part in parts])
        return np.concatenate(parts, axis=2)


def _refuse_other_units(inputs: Inputs, low_pu: np.ndarray, high_pu: np.ndarray, is_live: np.ndarray) -> None:
    for column, limit_pu, wrong in (("min_vm_pu", low_pu, low_pu >= 2), ("max_vm_pu", high_pu, high_pu <= 0.5)):
        for period, row in np.argwhere(wrong & is_live):
            raise InputError(
                f"{inputs.where('bus', row, period)}: {column} is {limit_pu[period, row]:g}. "
                "Give it in per unit, near 1, or leave it blank."
            )


def _refuse_unsupported(inputs: Inputs) -> None:
    for element in UNSUPPORTED:
        for row in np.flatnonzero(inputs.static(element, "in_service", 1)):
            raise InputError(
                f"{inputs.where(element, int(row))} has no model in AC repair. "
                "Replace it with a gen of 0 MW, or take it out of service."
            )
