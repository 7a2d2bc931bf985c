"""The limits after outages on sums of power: interfaces, switches that fuse buses, and what the units can make up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridstudy.flow.engine.arrays import OFF
from gridstudy.flow.engine.tables import ENDS
from gridstudy.flow.response.flows import CaseFlows
from gridstudy.flow.response.limits import LimitFamily
from gridstudy.flow.response.tables import CaseTables
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.grid.network.couplers import coupler_flows
from gridstudy.grid.network.ratings import switch_rating_mva


class PowerSum(NamedTuple):
    """The real part of the weighted MVA that flows into some ends of links, and that is fed into each bus.

    `dclines` has the row, the bus and the weight of each end of a DC line, for the MW that it feeds there.
    """

    link: np.ndarray
    end: np.ndarray
    weight: np.ndarray
    bus_weight: np.ndarray | complex = 0j
    dclines: tuple[tuple[int, int, float], ...] = ()
    is_deficit: bool = False

    def turned(self) -> PowerSum:
        """For the imaginary part."""
        return self._replace(weight=-1j * self.weight, bus_weight=-1j * self.bus_weight)


def power_sums(flows: CaseFlows, family: LimitFamily, case: np.ndarray, row: np.ndarray) -> Iterator[PowerSum]:
    """What changes as the family's quantity does, for some cases with a row each."""
    if family.element == "switch":
        yield from _of_couplers(flows, case, row)
    for each, own in zip(case.tolist(), row.tolist(), strict=True):
        if family.element == "interface":
            yield _of_interface(flows, family, own)
        elif family.element == "net":
            yield _of_deficit(flows, family, each)


def _of_interface(flows: CaseFlows, family: LimitFamily, number: int) -> PowerSum:
    block, terms, dclines = flows.cases.block, [], []
    for element, row, column, weight in family.meters[number]:
        side = column.split("_")[1]
        if element == "dcline":
            dclines.append((row, int(block.inputs.buses(element, f"{side}_bus")[row]), -weight))
        else:
            kind, end = ENDS[element][side]
            terms.append((block.network.wiring.span[kind].start + row, end, weight))
    link, end, weights = np.reshape(terms, (-1, 3)).T
    return PowerSum(link.astype(int), end.astype(int), weights, dclines=tuple(dclines))


def _of_deficit(flows: CaseFlows, family: LimitFamily, case: int) -> PowerSum:
    """Whatever is fed into the part that goes on as the net lessens it. The change in losses is left out."""
    cases, nothing = flows.cases, np.zeros(0, dtype=int)
    parts = cases.machine_part[case, (cases.role[case] > OFF) & ~cases.is_split_off[case]]
    is_here = np.isin(cases.node_parts(np.array([case]))[0, cases.block.nodes.of_bus], parts)
    return PowerSum(
        nothing, nothing, nothing, is_here * (-1 if family.quantity == "deficit_mw" else 1j), is_deficit=True
    )


def _of_couplers(flows: CaseFlows, case: np.ndarray, row: np.ndarray) -> Iterator[PowerSum]:
    cases, tables = flows.cases, CaseTables(flows)
    block, wiring, inputs = cases.block, cases.block.network.wiring, cases.block.inputs
    column, shares = np.cumsum(is_rated_coupler(inputs))[row] - 1, next(coupler_flows(inputs)).shares.toarray()
    mva, nodes = tables.coupler_mva()[case, column], block.nodes.of_bus
    scale = (
        100
        * np.exp(-1j * np.angle(mva))
        / (switch_rating_mva(inputs)[row] * flows.vm_pu[case, inputs.buses("switch")[row]])
    )
    for each, own, switch, factor in zip(case, column, row, scale, strict=True):
        is_here, share = nodes == nodes[inputs.buses("switch")[switch]], shares[:, own].copy()
        # The buses of a node balance, so the flow can be told without the one where a machine gives what is needed.
        holding = block.machines.terminal[(cases.role[each] > OFF) & (block.machine_node == nodes[is_here][0])]
        share[is_here] -= share[holding[0]] if len(holding) else 0
        by_terminal = np.append(share, np.zeros(wiring.terminal_count - len(share)))[wiring.terminals]
        ends = np.array([block.nodes.from_node, block.nodes.to_node])
        end, link = np.nonzero((np.abs(by_terminal) > 1e-9) & (ends == nodes[is_here][0]))
        yield PowerSum(link, end, -factor * by_terminal[end, link], factor * share)
