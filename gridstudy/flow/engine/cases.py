"""Periods times outages: what each case has lost, which nodes are supplied, and which machines are slacks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gridstudy.flow.engine.arrays import OFF, PV, SLACK
from gridstudy.flow.engine.network import Block
from gridstudy.flow.engine.sweeps import label_islands
from gridstudy.flow.outages import BRANCH_ELEMENTS, Loss, Outage, lost_links
from gridstudy.flow.plain import Change
from gridstudy.grid.setpoints.slack import stand_ins_of

INTACT = Outage("", ())
MACHINES_OF = {"ext_grid": ("ext_grid",), "gen": ("gen",), "dcline": ("to", "from")}


class CaseSet:
    """Each of some periods of a block under each outage, by outage and then by period.

    The buses of an outage must be out of `block` already, and `intact` is the block that still has them.
    """

    def __init__(
        self, block: Block, periods: np.ndarray, outages: Sequence[Outage] = (INTACT,), intact: Block | None = None
    ) -> None:
        self.block, self.outages, self._intact, self._periods = block, outages, intact or block, periods
        self.period, self.outage = np.tile(periods, len(outages)), np.repeat(np.arange(len(outages)), len(periods))
        machines = block.machines
        self.role, self.slack_weight = machines.role[self.period], machines.slack_weight[self.period]
        # For each table that has lost something, cases x rows.
        self.is_lost: dict[str, np.ndarray] = {}
        self._lose_links()
        self._lose_units()
        self._label_islands()
        self.role[:, block.machine_node == block.nodes.count - 1] = OFF
        self.is_live = self._supplied()
        if outages[0] is not INTACT:
            self._replace_slacks()
        self.role[~self.is_live[:, block.machine_node]] = OFF

    def __len__(self) -> int:
        return len(self.period)

    @cached_property
    def happens(self) -> np.ndarray:
        """Whether each case loses anything that is in service."""
        lost = np.bincount(self.lost_case, self.lost_share * self._carries, len(self)) > 0
        for element, is_lost in self.is_lost.items():
            lost |= (is_lost & self._intact.inputs.in_service(element)[self.period]).any(axis=1)
        return lost

    @cached_property
    def splits(self) -> np.ndarray:
        """Whether each outage parts buses that were joined."""
        remaining = np.flatnonzero(self.block.nodes.circuit.node_of_bus >= 0)
        nodes = np.unique(self.block.nodes.of_bus[remaining])
        # An island's lowest node is a bus if it has any, since buses come first.
        after = (self._labels[:, nodes] == nodes).sum(axis=1)[self._label_row]
        before = np.array(
            [len(np.unique(labels)) for labels in self._intact_labels[:, self._intact.nodes.of_bus[remaining]]]
        )
        return after > before[self.period % len(before)]

    @cached_property
    def slack_count(self) -> np.ndarray:
        """How many islands of each case have a slack."""
        labels = np.where(self.role == SLACK, self._machine_labels.astype(int), -1)
        return (np.diff(np.sort(labels, axis=1), axis=1, prepend=-1) > 0).sum(axis=1)

    @cached_property
    def moved_mw(self) -> dict[str, np.ndarray]:
        """For each table whose units move after an outage, cases x rows. An ext_grid's stand-in moves for it."""
        inputs, count, moved = self.block.inputs, len(self._periods), dict[str, np.ndarray]()

        def table(element: str) -> np.ndarray:
            if element not in moved:
                moved[element] = np.zeros((len(self), len(inputs.net[element])))
            return moved[element]

        for number, moves in enumerate(outage.moves for outage in self.outages):
            if moves is not None:
                step = inputs.periods[self._periods].get_indexer(moves.period)
                for element in set(moves.element[step >= 0]):
                    own = (step >= 0) & (moves.element == element)
                    table(element)[number * count + step[own], moves.row[own]] = moves.mw[own]
        if (of_grids := moved.pop("ext_grid", None)) is not None:
            for (element, row), (gen,) in self._stand_ins.items():
                if element == "ext_grid":
                    table("gen")[:, gen] = of_grids[:, row]
        return moved

    def by_case(self, by_period: np.ndarray) -> np.ndarray:
        """An array that has one row for all periods stays as it is."""
        return by_period if len(by_period) == 1 else by_period[self.period]

    def runs(self, element: str) -> np.ndarray:
        return self.role[:, self.block.machines.span[element]] > OFF

    def changes(self, case: int) -> list[Change]:
        """What turns the period's net into this case, for pandapower."""
        block, period = self._intact, self.period[case]
        changes: list[Change] = []
        for element, row, circuits in self._losses(self.outages[self.outage[case]]):
            left = block.inputs.values(element, "parallel", 1)[period, row] - circuits
            changes.append((element, row, "parallel", int(left)) if left >= 1 else (element, row, "in_service", False))
        for element, moved_mw in self.moved_mw.items():
            p_mw = block.inputs.values(element, "p_mw")[period] + moved_mw[case]
            changes += [(element, row, "p_mw", p_mw[row]) for row in np.flatnonzero(moved_mw[case]).tolist()]
        if "bus" in self.is_lost:
            # pandapower looks for islands through a bus that is out of service, and so misses them.
            dead = np.flatnonzero(~self.is_live[case, self.block.nodes.of_bus])
            changes += [("bus", row, "in_service", False) for row in dead.tolist()]
            is_dead = ~self.is_live[case, self.block.nodes.from_node] & ~self.is_live[case, self.block.nodes.to_node]
            for element in (*BRANCH_ELEMENTS, "xward"):
                rows = np.flatnonzero(is_dead[block.network.wiring.span[element]])
                changes += [(element, row, "in_service", False) for row in rows.tolist()]
        gens = block.machines.span["gen"]
        for row in np.flatnonzero((self.role[case] > block.machines.role[period])[gens]).tolist():
            changes += [("gen", row, "slack", True), ("gen", row, "slack_weight", self.slack_weight[case, gens][row])]
        return changes

    def _losses(self, outage: Outage) -> list[Loss]:
        """With the gens that stand in for a lost unit."""
        standing = (Loss("gen", gen) for loss in outage.losses for gen in self._stand_ins.get(loss[:2], ()))
        return [*outage.losses, *standing]

    @cached_property
    def _stand_ins(self) -> dict[tuple, list[int]]:
        return {unit: [gen] for gen, unit in stand_ins_of(self.block.inputs.net).items()}

    def _lose_links(self) -> None:
        """Lists the case, the link and the share of its circuits for each link lost, in the order of the cases."""
        block, span, count = self.block, self.block.network.wiring.span, len(self._periods)
        listed = [(number, *link) for number, outage in enumerate(self.outages) for link in lost_links(span, outage)]
        outage, link, circuits = np.repeat(np.reshape(listed, (-1, 3)), count, axis=0).T
        case = outage.astype(int) * count + np.tile(np.arange(count), len(listed))
        order = np.argsort(case, kind="stable")
        self.lost_case, self.lost_link, circuits = case[order], link[order].astype(int), circuits[order]
        period, parallel = self.period[self.lost_case], np.ones(len(case))
        for element in ("line", "trafo"):
            own = np.flatnonzero((span[element].start <= self.lost_link) & (self.lost_link < span[element].stop))
            parallel[own] = block.inputs.values(element, "parallel", 1)[
                period[own], self.lost_link[own] - span[element].start
            ]
        self.lost_share = (
            np.minimum(circuits / parallel, 1) * block.conducts[period % len(block.conducts), self.lost_link]
        )
        # A line or a transformer that is open at one end carries nothing that matters.
        is_two_winding = self.lost_link < span["trafo3w"].start
        self._carries = ~(
            is_two_winding
            & (np.maximum(block.nodes.from_node, block.nodes.to_node) >= self._bus_node_count)[self.lost_link]
        )

    @cached_property
    def _bus_node_count(self) -> int:
        return int(self.block.nodes.circuit.node_of_bus.max()) + 1

    def _lose_units(self) -> None:
        net, count = self.block.inputs.net, len(self._periods)
        for number, outage in enumerate(self.outages):
            for element, row, _ in self._losses(outage):
                if element not in (*BRANCH_ELEMENTS, "shunt"):
                    if element not in self.is_lost:
                        self.is_lost[element] = np.zeros((len(self), len(net[element])), dtype=bool)
                    self.is_lost[element][number * count : (number + 1) * count, row] = True
        for element in self.is_lost.keys() & MACHINES_OF:
            for kind in MACHINES_OF[element]:
                self.role[:, self.block.machines.span[kind]][self.is_lost[element]] = OFF

    def _label_islands(self) -> None:
        """Periods share their labels unless a profile changes what is in service, or how many circuits there are."""
        block = self.block
        is_steady = len(block.conducts) == 1 and not any(column == "parallel" for _, column in block.inputs.profiles)
        self._label_row = self.outage if is_steady else np.arange(len(self))
        closed = (
            np.repeat(block.conducts, len(self.outages), axis=0)
            if is_steady
            else block.conducts[self.period % len(block.conducts)]
        )
        is_whole = self.lost_share == 1
        closed[self._label_row[self.lost_case[is_whole]], self.lost_link[is_whole]] = False
        self._labels = _labels(block, closed)

    @cached_property
    def _machine_labels(self) -> np.ndarray:
        return self._labels[:, self.block.machine_node][self._label_row]

    @cached_property
    def _intact_labels(self) -> np.ndarray:
        return _labels(self._intact, self._intact.conducts)

    def _supplied(self) -> np.ndarray:
        """Cases x nodes: whether a slack is in the node's island."""
        case, machine = np.nonzero(self.role == SLACK)
        is_live, slack_label = (
            np.zeros((len(self), self.block.nodes.count), dtype=bool),
            self._machine_labels[case, machine],
        )
        turn = np.arange(len(case)) - np.searchsorted(case, case)
        for own in (turn == each for each in range(turn.max(initial=-1) + 1)):
            is_live[case[own]] |= self._labels[self._label_row[case[own]]] == slack_label[own, None]
        return is_live

    def _replace_slacks(self) -> None:
        """An ext_grid's stand-in supplies any part that needs it. The gen of widest range replaces a lost slack."""
        block, intact, gens = self.block, self._intact, self.block.machines.span["gen"]
        grids = [
            gens.start + each for (element, _), own in self._stand_ins.items() if element == "ext_grid" for each in own
        ]
        was_slack = block.machines.role[self.period] == SLACK
        is_stranded = (self.role == PV) & ~self.is_live[:, block.machine_node]
        lost_slack = was_slack & (self.role == OFF)
        range_mw = block.inputs.static("gen", "max_p_mw", np.inf) - block.inputs.static("gen", "min_p_mw", 0)
        ranked = [*grids, *(gens.start + np.argsort(-range_mw, kind="stable"))]
        for case in np.flatnonzero(lost_slack.any(axis=1) | is_stranded[:, grids].any(axis=1)):
            before = self._intact_labels[self.period[case] % len(self._intact_labels), intact.machine_node]
            orphaned = {*before[lost_slack[case]]} - {*before[self.role[case] == SLACK]}
            for machine in (machine for machine in ranked if is_stranded[case, machine]):
                node = block.machine_node[machine]
                if not self.is_live[case, node] and (machine in grids or before[machine] in orphaned):
                    orphaned.discard(before[machine])
                    labels = self._labels[self._label_row[case]]
                    self.role[case, machine] = SLACK
                    self.is_live[case] |= labels == labels[node]
            # Where the lost unit had all the weight, the slack is alone.
            if not self.slack_weight[case, (self.role[case] > OFF) & self.is_live[case, block.machine_node]].any():
                self.slack_weight[case, self.role[case] == SLACK] = 1


def _labels(block: Block, closed: np.ndarray) -> np.ndarray:
    labels = np.empty((len(closed), block.nodes.count), dtype=np.uint32)
    label_islands(block.nodes.from_node, block.nodes.to_node, np.ascontiguousarray(closed), labels)
    return labels
