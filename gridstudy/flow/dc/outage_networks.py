"""The DC network that any outage leaves: that of a group, a bus, a switch or a shunt too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.flow.dc.grid import DcGrid, DcState
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.flow.outages import Outage, changes_nodes, lost_links, without_joints
from gridstudy.grid.network.admittances import LinkValues
from gridstudy.grid.network.topology import Topology
from gridstudy.grid.network.wiring import islands_of


class OutageNetwork(NamedTuple):
    """`left_share` is what remains of each branch's circuits. It `splits` if it parts buses that were joined.

    A `bridge` is a lost branch that is still in `network`, where it carries nothing once each side is balanced.
    """

    network: DcNetwork
    left_share: np.ndarray
    splits: bool
    bridge: int | None = None

    def part_of_node(self) -> np.ndarray:
        if self.bridge is None:
            return self.network.island_of_node
        network, is_left = self.network, self.network.closed.copy()
        is_left[self.bridge] = False
        return islands_of(network.from_node[is_left], network.to_node[is_left], network.node_count)


def without_bridge(state: DcState, branch: int) -> OutageNetwork:
    """This needs no factorisation of its own."""
    return OutageNetwork(state.network, np.broadcast_to(1.0, state.network.closed.shape), True, branch)


def network_after(grid: DcGrid, state: DcState, outage: Outage) -> OutageNetwork:
    """The state's own network, where the outage takes nothing from it."""
    inputs, wiring, intact, period = grid.inputs, grid.wiring, state.network, state.periods[0]
    left_share, circuits, circuit = np.ones(wiring.count), np.ones(wiring.count), intact.circuit
    for element in ("line", "trafo"):
        circuits[wiring.span[element]] = np.maximum(inputs.values(element, "parallel", 1)[period], 1)
    for link, lost in lost_links(wiring.span, outage):
        left_share[link] = max(1 - lost / circuits[link], 0) if intact.conducts[link] else 1
    if changes_nodes(outage):
        circuit = wiring.circuit(without_joints(inputs.in_periods(state.periods[:1]), outage), 0)
    is_same = all(map(np.array_equal, vars(circuit).values(), vars(intact.circuit).values()))
    if is_same and (left_share == 1).all():
        return OutageNetwork(intact, left_share[: len(grid.branches)], False)
    mva, mw_per_radian, *others = grid.admittances.in_periods(state.periods[:1])
    values = LinkValues(mva, mw_per_radian * np.where(left_share > 0, left_share, 1), *others)
    network = DcNetwork(
        Topology(circuit, intact.conducts & (left_share > 0), len(grid.branches)), values, grid.references
    )
    before, after = (len(set(each.island_of_bus[network.node_of_bus >= 0])) for each in (intact, network))
    return OutageNetwork(network, left_share[: len(grid.branches)], after > before)
