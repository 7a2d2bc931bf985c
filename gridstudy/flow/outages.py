"""Branch outages: which are meant, which split the net, and where their flow goes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.profiles import row_positions
from gridstudy.grid.network.branches import WINDINGS, Branches

OUTAGE_ELEMENTS = ("line", "trafo", "trafo3w", "impedance")
# pandapower's own contingency analysis reads this column too.
EMERGENCY_COLUMN = "max_loading_percent_nminus1"
OUTAGES_PER_BLOCK = 512


class Outage(NamedTuple):
    """The loss of one circuit of an element."""

    element: str
    row: int


@dataclass(frozen=True)
class SecurityCriterion:
    """Which outages to withstand, None for every branch, and by what factor branches may then be overloaded."""

    outages: Sequence[tuple[str, Any]] | None = None
    emergency_factor: float = 1.0


class FactorBlock(NamedTuple):
    """After outage `o`, branch `b` carries `flow[b] + factors[b, o] @ flow[opened[o]]`, per circuit as before."""

    outages: list[Outage]
    opened: np.ndarray
    factors: np.ndarray


def as_pairs(given: Any, name: str) -> tuple[tuple[str, Any], ...]:
    """`(element, index)` pairs, from those or from a mapping of each element to its indices."""
    try:
        if isinstance(given, Mapping):
            given = [
                (element, index) for element, indices in given.items() for index in np.atleast_1d(indices).tolist()
            ]
        pairs = tuple((element, index) for element, index in given)
    except (TypeError, ValueError):
        raise InputError(f'{name} is {given!r}. Give pairs such as [("line", 3), ("trafo", 0)].') from None
    for element in {element for element, _ in pairs} - set(OUTAGE_ELEMENTS):
        raise InputError(f'{name}: "{element}" is no branch. {suggestion(element, OUTAGE_ELEMENTS)}')
    return pairs


def listed_outages(net: Any, pairs: Iterable[tuple[str, Any]] | None) -> list[Outage]:
    """Every branch, unless `pairs` picks some."""
    if pairs is None:
        return [Outage(element, row) for element in OUTAGE_ELEMENTS for row in range(len(net[element]))]
    rows = ((e, row_positions(net[e], e, pd.Index([index]), f"The outage of {e}")[0]) for e, index in pairs)
    return list(dict.fromkeys(Outage(element, int(row)) for element, row in rows))


def emergency_percent(inputs: Inputs, element: str, factor: float) -> np.ndarray:
    """Periods x elements: the highest loading allowed after an outage."""
    percent = inputs.values(element, EMERGENCY_COLUMN)
    percent = np.where(np.isnan(percent), factor * inputs.values(element, "max_loading_percent", 100), percent)
    return np.where(percent > 0, percent, np.inf)


class OutageSet:
    """Sorts outages on one network into `islanding` and `survivable`. Those of idle branches are in neither."""

    def __init__(self, inputs: Inputs, branches: Branches, network: DcNetwork, period: int, outages: list[Outage]):
        self._branches, self._network = branches, network
        circuit = network.circuit
        self._circuits = {element: inputs.values(element, "parallel", 1)[period] for element in OUTAGE_ELEMENTS}
        self._has_bus = np.isin(np.arange(network.node_count), circuit.node_of_bus)
        ends = np.column_stack([circuit.from_node, circuit.to_node]).tolist()
        graph = nx.MultiGraph([pair for pair, closed in zip(ends, circuit.closed, strict=True) if closed])
        bridges = {frozenset(pair) for pair in nx.bridges(graph)}
        self.islanding: list[Outage] = []
        self.survivable: list[Outage] = []
        for outage in outages:
            opened = self._opened(outage)
            if outage.element == "trafo3w":
                is_idle, splits = not circuit.closed[opened].any(), self._splits(opened)
            else:
                is_idle = not (circuit.closed[opened[0]] and self._has_bus[ends[opened[0]]].all())
                splits = frozenset(ends[opened[0]]) in bridges and self._lost_share(outage) == 1
            if not is_idle:
                (self.islanding if splits else self.survivable).append(outage)

    def _opened(self, outage: Outage) -> list[int]:
        kinds = WINDINGS if outage.element == "trafo3w" else (outage.element,)
        return [self._branches.span[kind].start + outage.row for kind in kinds]

    def _lost_share(self, outage: Outage) -> float:
        return 1 / max(self._circuits[outage.element][outage.row], 1)

    def _splits(self, opened: list[int]) -> bool:
        links = abs(self._network.incidence[np.setdiff1d(np.arange(len(self._branches)), opened)])
        after = connected_components(links.T @ links, directed=False)[1]
        return len(set(after[self._has_bus])) > len(set(self._network.island_of_node[self._has_bus]))

    def factor_blocks(self) -> Iterator[FactorBlock]:
        for three_winding in (False, True):
            alike = [outage for outage in self.survivable if (outage.element == "trafo3w") == three_winding]
            for first in range(0, len(alike), OUTAGES_PER_BLOCK):
                yield self._factors(alike[first : first + OUTAGES_PER_BLOCK])

    def _factors(self, outages: list[Outage]) -> FactorBlock:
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
