"""The islands of one state of the switches and branches."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.network.wiring import Circuit, islands_of


class Topology:
    """Which nodes, buses and branches form each island."""

    def __init__(self, circuit: Circuit, in_service: np.ndarray, branch_count: int) -> None:
        """`in_service` is by link. `closed`, `from_node` and `to_node` are for the branches alone."""
        self.circuit, self.node_count, self.node_of_bus = circuit, circuit.node_count, circuit.node_of_bus
        self.conducts = circuit.is_wired & in_service
        self.closed = self.conducts[:branch_count]
        self.from_node, self.to_node = (
            ends[:branch_count] * self.closed for ends in (circuit.from_node, circuit.to_node)
        )
        self.island_of_node = islands_of(self.from_node[self.closed], self.to_node[self.closed], self.node_count)
        self.island_count = int(self.island_of_node.max()) + 1
        self.island_of_bus = np.where(self.node_of_bus >= 0, self.island_of_node[self.node_of_bus], -1)
        self.island_of_branch = np.where(self.closed, self.island_of_node[self.from_node], -1)
