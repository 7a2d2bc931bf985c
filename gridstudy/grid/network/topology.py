"""The islands of one switching state."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridstudy.grid.network.ppc import Circuit


class Topology:
    """Which nodes, buses and branches form each island, and which node is its reference."""

    def __init__(self, circuit: Circuit, preferred_references: np.ndarray) -> None:
        """`preferred_references` lists buses, best first; each island takes the first that it has."""
        self.circuit = circuit
        self.node_count = len(circuit.shunt_mw)
        closed = np.flatnonzero(circuit.closed)
        ends = np.concatenate([circuit.from_node[closed], circuit.to_node[closed]])
        self.incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(closed)), (np.tile(closed, 2), ends)),
            shape=(len(circuit.closed), self.node_count),
        )
        links = abs(self.incidence)
        self.island_count, self.island_of_node = connected_components(links.T @ links, directed=False)
        live = np.flatnonzero(circuit.node_of_bus >= 0)
        # buses x nodes; a bus out of service has an empty row.
        self.bus_to_node = sparse.csr_array(
            (np.ones(len(live)), (live, circuit.node_of_bus[live])),
            shape=(len(circuit.node_of_bus), self.node_count),
        )
        self.island_of_bus = np.where(circuit.node_of_bus >= 0, self.island_of_node[circuit.node_of_bus], -1)
        self.island_of_branch = np.where(circuit.closed, self.island_of_node[circuit.from_node], -1)

        preferred = circuit.node_of_bus[preferred_references]
        candidates = np.concatenate([preferred[preferred >= 0], np.arange(self.node_count)])
        self.references = candidates[np.unique(self.island_of_node[candidates], return_index=True)[1]]
        bus_of_node = np.zeros(self.node_count, dtype=int)
        bus_of_node[circuit.node_of_bus[live]] = live
        self.reference_of_bus = bus_of_node[self.references[self.island_of_bus]]
