"""The shortest path from a source to each bus, along what is closed in one period. Free of matplotlib."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import WINDINGS
from gridstudy.grid.network.states import Grid
from gridstudy.study.verification import Verification

# Converters give each line 1 km where a file has only impedances. A few lines may have been added since.
SHARE_OF_1_KM_LINES = 0.9
# Of two paths of equal length, the one with fewer branches wins.
TIE_BREAK = 1e-9


def has_lengths(inputs: Inputs) -> bool:
    return len(inputs.net.line) > 0 and (inputs.static("line", "length_km") == 1).mean() < SHARE_OF_1_KM_LINES


class Paths:
    """Buses that closed switches join are one node. So are a star point and an open end, which have no bus.

    Attributes:
        distance: By bus, in km or, without `has_lengths`, in branches. Infinite for a bus that no source reaches.
        node_of_bus: -1 for a bus out of service.
        sources: The `("bus", index)` of each source.
    """

    def __init__(self, check: Verification, period: int) -> None:
        self._inputs = inputs = check.study.inputs.in_periods(np.array([period]))
        grid = Grid(inputs)
        self._topology = topology = grid.states[0].network
        self._branches, self.node_of_bus, count = grid.branches, topology.node_of_bus, topology.node_count
        self._is_winding = np.any([grid.branches.is_kind(kind) for kind in WINDINGS], axis=0)
        self._is_transformer = self._is_winding | grid.branches.is_kind("trafo")
        self._ends = np.array([topology.from_node, topology.to_node])

        lengths = self._lengths() + TIE_BREAK
        shortest: dict[tuple[int, int], int] = {}
        for branch in sorted(np.flatnonzero(topology.closed).tolist(), key=lengths.__getitem__):
            shortest.setdefault((self._ends[:, branch].min(), self._ends[:, branch].max()), branch)
        self._used = used = np.array(list(shortest.values()), dtype=int)
        graph = sparse.csr_matrix((lengths[used], tuple(self._ends[:, used])), (count, count))
        self.sources, nodes = self._sources(check, period)
        self._node_distance, self._parent = np.full(count, np.inf), np.full(count, -1)
        if len(nodes):
            self._node_distance, self._parent, _ = dijkstra(graph, False, nodes, True, min_only=True)
        # By node: the branch that leads to it, or -1.
        self._feeding = np.array([shortest.get((min(each), max(each)), -1) for each in enumerate(self._parent)])
        self.distance = np.append(self._node_distance, np.inf)[self.node_of_bus].round(6)

    def links(self) -> dict[str, np.ndarray]:
        """Pairs x 2 buses that a closed branch joins: `"line"` and `"transformer"` on the paths, and else `"mesh"`."""
        bus_of_node = np.full(len(self._parent), -1)
        in_service = np.flatnonzero(self.node_of_bus >= 0)
        bus_of_node[self.node_of_bus[in_service]] = in_service
        # A star point is drawn at the bus that feeds it.
        stars = np.flatnonzero((bus_of_node < 0) & (self._parent >= 0))
        bus_of_node[stars] = bus_of_node[self._parent[stars]]
        pairs = bus_of_node[self._ends[:, self._used]].T
        is_drawn = (pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])
        is_on_path, is_transformer = np.isin(self._used, self._feeding), self._is_transformer[self._used]
        kinds = {"mesh": ~is_on_path, "line": is_on_path & ~is_transformer, "transformer": is_on_path & is_transformer}
        return {kind: pairs[is_kind & is_drawn] for kind, is_kind in kinds.items()}

    def feeder(self, element: str, row: int) -> np.ndarray:
        """By bus: whether it is on the feeder through a bus or a line, or on the path from the source to that.

        A feeder starts with the first line after a source or a transformer. Through a busbar run all its feeders.
        """
        path = self._path_to(self._node_of(element, row))
        is_in = np.zeros(len(self._parent) + 1, dtype=bool)
        if not path:
            return is_in[self.node_of_bus]
        head = path[0]
        for node in path[:-1]:
            if self._is_transformer[self._feeding[node]]:
                break
            head = head if self._branches.is_kind("switch")[self._feeding[node]] else node
        is_in[head] = True
        for node in np.argsort(self._node_distance):
            is_in[node] |= self._parent[node] >= 0 and is_in[self._parent[node]]
        is_in[path] = True
        return is_in[self.node_of_bus]

    def _node_of(self, element: str, row: int) -> int:
        """A line has that of its far end. -1 for what is out of service."""
        if element == "bus":
            return int(self.node_of_bus[row])
        branch = self._branches.span["line"].start + row
        return (
            int(max(self._ends[:, branch], key=self._node_distance.__getitem__))
            if self._topology.closed[branch]
            else -1
        )

    def _path_to(self, node: int) -> list[int]:
        """From the node back to its source."""
        path = [node] if node >= 0 and np.isfinite(self._node_distance[node]) else []
        while path and self._parent[path[-1]] >= 0:
            path.append(int(self._parent[path[-1]]))
        return path

    def _lengths(self) -> np.ndarray:
        if not has_lengths(self._inputs):
            # A path through a three-winding transformer takes two windings.
            return np.where(self._is_winding, 0.5, 1.0 * ~self._branches.is_kind("switch"))
        length_km = np.zeros(len(self._branches))
        length_km[self._branches.span["line"]] = self._inputs.static("line", "length_km")
        return length_km

    def _sources(self, check: Verification, period: int) -> tuple[list[tuple[str, int]], np.ndarray]:
        """Each ext_grid that is in service, and each gen that the power flow had as a slack."""
        inputs, solved = self._inputs, check.replay.inputs if check.replay else check.study.inputs
        is_slack = (solved.values("gen", "slack", 0)[period] != 0) & (
            solved.values("gen", "in_service", 1)[period] != 0
        )
        grids, gens = np.flatnonzero(inputs.in_service("ext_grid")[0]), np.flatnonzero(is_slack)
        buses = np.append(inputs.buses("ext_grid")[grids], solved.buses("gen")[gens])
        buses = np.unique(buses[self.node_of_bus[buses] >= 0])
        return [("bus", index) for index in inputs.net.bus.index[buses]], np.unique(self.node_of_bus[buses])
