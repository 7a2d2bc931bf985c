"""The loss of one branch in DC: whether it splits the net, and where its flow goes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import connected_components

from gridstudy.flow.dc.network import DcNetwork
from gridstudy.flow.outages import BRANCH_ELEMENTS, Loss
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import WINDINGS, Branches

OUTAGES_PER_BLOCK = 512


class FactorBlock(NamedTuple):
    """After outage `o`, branch `b` carries `flow[b] + factors[b, o] @ flow[opened[o]]`, per circuit as before."""

    outages: list[Loss]
    opened: np.ndarray
    factors: np.ndarray


class OutageSet:
    """Sorts outages on one network into `islanding` and `survivable`. Those of idle branches are in neither."""

    def __init__(self, inputs: Inputs, branches: Branches, network: DcNetwork, period: int, outages: list[Loss]):
        self._branches, self._network = branches, network
        self._circuits = {element: inputs.values(element, "parallel", 1)[period] for element in BRANCH_ELEMENTS}
        self._has_bus = np.isin(np.arange(network.node_count), network.node_of_bus)
        ends = np.column_stack([network.from_node, network.to_node]).tolist()
        graph = nx.MultiGraph([pair for pair, closed in zip(ends, network.closed, strict=True) if closed])
        bridges = {frozenset(pair) for pair in nx.bridges(graph)}
        self.islanding: list[Loss] = []
        self.survivable: list[Loss] = []
        for outage in outages:
            opened = self._opened(outage)
            if outage.element == "trafo3w":
                is_idle, splits = not network.closed[opened].any(), self._splits(opened)
            else:
                is_idle = not (network.closed[opened[0]] and self._has_bus[ends[opened[0]]].all())
                splits = frozenset(ends[opened[0]]) in bridges and self._lost_share(outage) == 1
            if not is_idle:
                (self.islanding if splits else self.survivable).append(outage)

    def _opened(self, outage: Loss) -> list[int]:
        kinds = WINDINGS if outage.element == "trafo3w" else (outage.element,)
        return [self._branches.span[kind].start + outage.row for kind in kinds]

    def _lost_share(self, outage: Loss) -> float:
        return min(outage.circuits / max(self._circuits[outage.element][outage.row], 1), 1)

    def _splits(self, opened: list[int]) -> bool:
        links = abs(self._network.incidence[np.setdiff1d(np.arange(len(self._branches)), opened)])
        after = connected_components(links.T @ links, directed=False)[1]
        return len(set(after[self._has_bus])) > len(set(self._network.island_of_node[self._has_bus]))

    def factor_blocks(self) -> Iterator[FactorBlock]:
        for three_winding in (False, True):
            alike = [outage for outage in self.survivable if (outage.element == "trafo3w") == three_winding]
            for first in range(0, len(alike), OUTAGES_PER_BLOCK):
                yield self._factors(alike[first : first + OUTAGES_PER_BLOCK])

    def _factors(self, outages: list[Loss]) -> FactorBlock:
        opened = np.array([self._opened(outage) for outage in outages])
        share = np.array([self._lost_share(outage) for outage in outages])
        each = np.arange(len(outages))[:, None]
        transfers = self._network.transfer_factors(opened.ravel()).reshape(-1, *opened.shape) * share[:, None]
        elsewhere = np.eye(opened.shape[1]) - transfers[opened, each]
        # The star point of a three-winding transformer is left dead, which makes its equations singular.
        factors = np.einsum("boi,oij->boj", transfers, np.linalg.pinv(elsewhere, rcond=1e-9))
        whole = share == 1
        factors[opened[whole], each[whole]] = -np.eye(opened.shape[1])
        return FactorBlock(outages, opened, factors)
