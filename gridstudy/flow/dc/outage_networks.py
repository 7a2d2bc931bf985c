"""The DC network that any outage leaves: that of a group, a bus or a shunt too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.flow.dc.grid import DcGrid, DcState
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.flow.outages import Outage, lost_links, lost_rows
from gridstudy.grid.network.admittances import LinkValues
from gridstudy.grid.network.topology import Topology


class OutageNetwork(NamedTuple):
    """`left_share` is what remains of each branch's circuits. It `splits` if it parts buses that were joined."""

    network: DcNetwork
    left_share: np.ndarray
    splits: bool


def network_after(grid: DcGrid, state: DcState, outage: Outage) -> OutageNetwork:
    """The state's own network, where the outage takes nothing from it."""
    inputs, wiring, intact, period = grid.inputs, grid.wiring, state.network, state.periods[0]
    left_share, circuits = np.ones(wiring.count), np.ones(wiring.count)
    for element in ("line", "trafo"):
        circuits[wiring.span[element]] = np.maximum(inputs.values(element, "parallel", 1)[period], 1)
    for link, lost in lost_links(wiring.span, outage):
        left_share[link] = max(1 - lost / circuits[link], 0) if intact.conducts[link] else 1
    is_lost, circuit = np.isin(np.arange(len(inputs.net.bus)), lost_rows(outage, "bus")), intact.circuit
    if (is_lost & (intact.node_of_bus >= 0)).any():
        circuit = wiring.circuit(
            inputs.in_periods(state.periods[:1]).overridden(("bus", "in_service"), is_lost, 0.0), 0
        )
    elif (left_share == 1).all():
        return OutageNetwork(intact, left_share[: len(grid.branches)], False)
    mva, mw_per_radian, *others = grid.admittances.in_periods(state.periods[:1])
    values = LinkValues(mva, mw_per_radian * np.where(left_share > 0, left_share, 1), *others)
    network = DcNetwork(
        Topology(circuit, intact.conducts & (left_share > 0), len(grid.branches)), values, grid.references
    )
    before, after = (len(set(each.island_of_bus[network.node_of_bus >= 0])) for each in (intact, network))
    return OutageNetwork(network, left_share[: len(grid.branches)], after > before)
