"""Which nodes each admittance joins, in each state of the switches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import END_COLUMNS, WINDINGS, Branches, table_of

SWITCHING = (("bus", "in_service"), ("switch", "closed"))
# After the branches come each xward's inner branch and then the shunts, each as a link from a node to itself.
OTHER_LINKS = {"xward": "xward", "shunt": "shunt", "ward": "ward", "xward_shunt": "xward", "star_shunt": "trafo3w"}


@dataclass(frozen=True)
class Circuit:
    """As in pandapower, buses joined by closed switches share a node, and an open end has a node of its own.

    The node is -1 where a bus is out of service.
    """

    node_count: int
    node_of_bus: np.ndarray
    from_node: np.ndarray  # by link, like all that follow
    to_node: np.ndarray
    is_wired: np.ndarray  # whether it conducts while it is in service
    has_open_switch: np.ndarray


class Wiring:
    """The links are the `Branches`, and then `OTHER_LINKS`. A terminal is a bus, an xward's source or a star point."""

    def __init__(self, inputs: Inputs, branches: Branches) -> None:
        self.inputs, self.branches, net = inputs, branches, inputs.net
        self.span, self.count = dict(branches.span), len(branches)
        for kind, element in OTHER_LINKS.items():
            self.span[kind] = slice(self.count, self.count + len(net[element]))
            self.count += len(net[element])
        self.terminal_count = len(net.bus) + len(net.xward) + len(net.trafo3w)
        self.terminals = np.concatenate([self._terminals(kind) for kind in self.span], axis=1)
        self._kind_of_switch = net.switch.et.to_numpy()
        self._is_coupler = self._kind_of_switch == "b"
        self._is_coupler[branches.rows["switch"]] = False
        # By switch: its bus, the bus beyond a bus-bus switch, and the branch and the end of any other.
        self.switch_bus, self.switch_far_bus = inputs.buses("switch"), inputs.buses("switch", "element")
        self.switch_link, self.switch_end = self._switched_ends()

    def in_service(self, inputs: Inputs) -> np.ndarray:
        """Periods x links, or one row for all periods."""
        elements = (OTHER_LINKS.get(kind, table_of(kind)) for kind in self.span)
        flags = [inputs.distinct(element, "in_service", 1) != 0 for element in elements]
        flags[list(self.span).index("switch")] = np.ones((1, len(self.branches.rows["switch"])), dtype=bool)
        return side_by_side(flags)

    def circuit(self, inputs: Inputs, period: int) -> Circuit:
        in_service, closed = (inputs.values(*key, 1)[period] != 0 for key in SWITCHING)
        is_present = np.append(in_service, np.ones(self.terminal_count - len(in_service), dtype=bool))
        fused = np.flatnonzero(self._is_coupler & closed)
        fused = fused[in_service[self.switch_bus[fused]] & in_service[self.switch_far_bus[fused]]]
        group = islands_of(self.switch_bus[fused], self.switch_far_bus[fused], self.terminal_count)
        node = np.full(self.terminal_count, -1)
        node[is_present] = np.unique(group[is_present], return_inverse=True)[1]

        ends, is_open = node[self.terminals], np.zeros(self.terminals.shape, dtype=bool)
        opened = (self.switch_link >= 0) & ~closed
        is_open[self.switch_end[opened], self.switch_link[opened]] = True
        has_open_switch, lines = is_open[0] | is_open[1], self.span["line"]
        # A line to a bus out of service stays charged from its other end. Any other branch is lost.
        is_open[:, lines] |= (ends[:, lines] < 0) & (ends[::-1, lines] >= 0)
        ends[is_open] = node.max() + 1 + np.arange(is_open.sum())
        is_wired = (ends >= 0).all(axis=0)
        is_wired[self.span["switch"]] &= closed[self.branches.rows["switch"]]
        count = int(node.max() + 1 + is_open.sum())
        return Circuit(count, node[: len(in_service)], ends[0], ends[1], is_wired, has_open_switch)

    def _terminals(self, kind: str) -> np.ndarray:
        inputs, net = self.inputs, self.inputs.net
        stars = len(net.bus) + len(net.xward) + np.arange(len(net.trafo3w))
        if kind in WINDINGS:
            ends = [inputs.buses("trafo3w", f"{WINDINGS[kind]}_bus"), stars]
            return np.array(ends if kind == "trafo3w" else ends[::-1])
        if kind in END_COLUMNS:
            return np.array([inputs.buses(kind, column)[self.branches.rows[kind]] for column in END_COLUMNS[kind]])
        buses = stars if kind == "star_shunt" else inputs.buses(OTHER_LINKS[kind])
        return np.array([buses, len(net.bus) + np.arange(len(buses)) if kind == "xward" else buses])

    def _switched_ends(self) -> np.ndarray:
        net, ends = self.inputs.net, np.full((2, len(self.switch_bus)), -1)
        for code, kinds in (("l", ["line"]), ("t", ["trafo"]), ("t3", [*WINDINGS][::-1])):
            at = np.flatnonzero(self._kind_of_switch == code)
            for kind in kinds if len(at) else ():
                link = self.span[kind].start + net[table_of(kind)].index.get_indexer(net.switch.element.iloc[at])
                for end in (0, 1):
                    here = self.terminals[end, link] == self.switch_bus[at]
                    ends[0, at[here]], ends[1, at[here]] = link[here], end
                # pandapower puts a switch at a bus that the branch does not touch on these ends.
                stray = (ends[0, at] < 0) & (code != "t3")
                ends[0, at[stray]], ends[1, at[stray]] = link[stray], code == "t"
        return ends


def islands_of(from_node: np.ndarray, to_node: np.ndarray, count: int) -> np.ndarray:
    """Each node's island, numbered in the order of their first nodes."""
    if not len(from_node):
        return np.arange(count)
    links = sparse.csr_array((np.ones(len(from_node)), (from_node, to_node)), (count, count))
    return connected_components(links, directed=False)[1]
