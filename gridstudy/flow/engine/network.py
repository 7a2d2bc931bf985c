"""The matrices of a study's power flows, in blocks of periods that share their nodes."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from gridstudy.flow.engine.arrays import Matrices
from gridstudy.flow.engine.injections import CONSUMERS, Machines, consumer_mva, machines_of, summed
from gridstudy.flow.engine.pattern import Pattern, pattern_of
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.grid.data.inputs import Inputs, equal_rows, side_by_side
from gridstudy.grid.elements.injections import AC_ONLY
from gridstudy.grid.network.admittances import Admittances
from gridstudy.grid.network.branches import Branches
from gridstudy.grid.network.ratings import Ratings
from gridstudy.grid.network.wiring import SWITCHING, Circuit, Wiring
from gridstudy.grid.setpoints.slack import stand_ins_of

# Cases times nodes in one call of the kernel: enough to outweigh Python's share, and few enough for the caches.
BATCH_SIZE = 250_000


class Network:
    """All that does not depend on the period. `inputs` are set points, with a slack in each live island."""

    def __init__(self, inputs: Inputs, options: PowerFlowOptions) -> None:
        self.inputs, self.options = inputs, options.resolved(inputs.net)
        self.wiring = Wiring(inputs, Branches(inputs))
        self.admittances = Admittances(self.wiring, self.options.given)
        self.ratings = Ratings(self.wiring, options["trafo_loading"])
        self.cases_per_batch = max(BATCH_SIZE // self.wiring.terminal_count // 8 * 8, 32)

    @property
    def rated_elements(self) -> list[tuple[str, int]]:
        """The table and the index of each of its `ratings`."""
        switches = self.inputs.net.switch.index[self.ratings.switches]
        return self.wiring.branches.elements + [("switch", index) for index in switches]

    def at(self, inputs: Inputs) -> Network:
        """For other profiles on the same net."""
        other = copy.copy(self)
        other.inputs, other.admittances = inputs, self.admittances.at(inputs)
        return other

    def batches(self, among: np.ndarray | None = None) -> list[tuple[Nodes, np.ndarray]]:
        """Periods that share their nodes, a batch at a time."""
        batches = []
        for alike in self.inputs.periods_alike(SWITCHING):
            if not len(periods := alike if among is None else np.intersect1d(alike, among)):
                continue
            nodes = Nodes(self.wiring.circuit(self.inputs, periods[0]))
            batches += [(nodes, part) for part in np.array_split(periods, -(-len(periods) // self.cases_per_batch))]
        return batches


class Nodes:
    """A circuit's nodes, and a last one, always dead, for all that is on a bus out of service."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.count = circuit, circuit.node_count + 1
        self.of_bus, self.from_node, self.to_node = (
            (nodes % self.count).astype(np.uint32)
            for nodes in (circuit.node_of_bus, circuit.from_node, circuit.to_node)
        )

    @cached_property
    def pattern(self) -> Pattern:
        return pattern_of(self.from_node.astype(int), self.to_node.astype(int), self.count)


class Block:
    """The arrays of some periods on the same nodes. Each is worked out when it is first needed."""

    def __init__(self, network: Network, nodes: Nodes, periods: np.ndarray) -> None:
        self.network, self.nodes, self.periods, self.options = network, nodes, periods, network.options
        self.inputs, self.is_after_outage = network.inputs.in_periods(periods), False

    def after_outage(self, inputs: Inputs, options: PowerFlowOptions, nodes: Nodes | None = None) -> Block:
        """The same periods with other units and options. On the same nodes, it has the same matrices."""
        other = Block(self.network, nodes or self.nodes, self.periods)
        other.inputs, other.options, other.is_after_outage = inputs, options, True
        for name in ("percent_per_mva", "stand_ins", *(() if nodes else ("states", "conducts"))):
            if name in vars(self):
                setattr(other, name, getattr(self, name))
        return other

    def nodes_of(self, element: str) -> np.ndarray:
        return self.nodes.of_bus[self.inputs.buses(element)]

    @cached_property
    def machines(self) -> Machines:
        return machines_of(self.inputs, self.options)

    @cached_property
    def machine_node(self) -> np.ndarray:
        sources = self.nodes.to_node[self.network.wiring.span["xward"]]
        return np.append(self.nodes.of_bus, sources)[self.machines.terminal]

    @cached_property
    def stand_ins(self) -> dict[tuple[str, int], int]:
        """For each unit that has one, the row of the gen that stands in for it."""
        return {unit: gen for gen, unit in stand_ins_of(self.inputs.net).items()}

    @cached_property
    def consumers_mva(self) -> dict[str, np.ndarray]:
        present = (element for element in CONSUMERS if len(self.inputs.net[element]))
        return {element: consumer_mva(self.inputs, element, self.options) for element in present}

    @cached_property
    def drawn_mva(self) -> np.ndarray:
        """Periods x nodes."""
        counted = [element for element in self.consumers_mva if self.options.is_ac or element not in AC_ONLY]
        parts = [-self.consumers_mva[e] if e.endswith("sgen") else self.consumers_mva[e] for e in counted]
        mva = np.hstack([np.zeros((len(self.periods), 0), dtype=complex), *parts])
        nodes = np.concatenate([np.zeros(0, dtype=int), *map(self.nodes_of, counted)])
        return np.ascontiguousarray(summed(mva, nodes, self.nodes.count))

    @cached_property
    def load_mw(self) -> np.ndarray:
        """Periods x nodes: what draws power, without what feeds it."""
        load_mw = np.zeros((len(self.periods), self.nodes.count))
        for element, mva in self.consumers_mva.items():
            drawn_mw = np.maximum(-mva.real if element.endswith("sgen") else mva.real, 0)
            load_mw += summed(drawn_mw, self.nodes_of(element).astype(int), self.nodes.count)
        return load_mw

    @cached_property
    def conducts(self) -> np.ndarray:
        """Periods x links, or one row for all."""
        circuit = self.nodes.circuit
        is_neglected = circuit.has_open_switch & bool(self.options["neglect_open_switch_branches"])
        return self.network.wiring.in_service(self.inputs) & circuit.is_wired & ~is_neglected

    @cached_property
    def percent_per_mva(self) -> np.ndarray:
        """Periods x ratings x 2 ends, or one row for all."""
        return np.ascontiguousarray(100 / self.network.ratings.end_mva(self.inputs))

    @cached_property
    def states(self) -> tuple[np.ndarray, Matrices]:
        """Each period's row of the matrices, and the matrices."""
        nodes, values, pattern = self.nodes, self.network.admittances.in_periods(self.periods), self.nodes.pattern
        mva, slope, shift, conducts = np.broadcast_arrays(
            values.mva, *(each[..., None] for each in (*values[1:3], self.conducts))
        )
        groups = equal_rows(side_by_side([np.nan_to_num(values.mva[:, :, :2].sum(axis=2)), self.conducts]))
        state, first = np.zeros(len(self.periods), dtype=np.int64), [periods[0] for periods in groups]
        for number, periods in enumerate(groups):
            state[periods] = number
        mva = np.where(conducts[first], mva[first], 0)
        slope, shift = (np.where(conducts[first, :, 0], each[first, :, 0], 0) for each in (slope, shift))
        # pandapower's DC start has no flow through a branch without reactance.
        slope, shunts = np.nan_to_num(slope, posinf=0), self.network.wiring.span["shunt"].start
        dc = np.stack([slope, -slope * shift, slope * shift], axis=2)
        dc[:, shunts:, 1] = mva[:, shunts:, 0].real
        entries, ends = pattern.entries.ravel().astype(int), np.column_stack([nodes.from_node, nodes.to_node])
        sums = (
            summed(mva.reshape(len(first), -1), entries, len(pattern.columns)),
            summed((slope[..., None] * [1, -1, -1, 1]).reshape(len(first), -1), entries, len(pattern.columns)),
            summed(dc[:, :, 1:].reshape(len(first), -1), ends.ravel().astype(int), nodes.count),
        )
        parts = *sums, mva, dc, nodes.from_node, nodes.to_node, self.machine_node
        return state, Matrices(*map(np.ascontiguousarray, parts))
