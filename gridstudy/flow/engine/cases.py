"""Periods times outages: what each case has lost, which nodes are supplied, and which machines are slacks."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gridstudy.flow.engine.arrays import OFF, PV, SLACK
from gridstudy.flow.engine.injections import summed
from gridstudy.flow.engine.network import Block
from gridstudy.flow.engine.parts import lead_parts
from gridstudy.flow.engine.sweeps import label_islands
from gridstudy.flow.outages import LINKED_ELEMENTS, Loss, Outage, lost_links
from gridstudy.grid.data.columns import SIGN

INTACT = Outage("", ())
MACHINES_OF = {"ext_grid": ("ext_grid",), "gen": ("gen",), "dcline": ("to", "from")}
# What the units' response changes, and what else has a row for each case.
RESPONSE = ("role", "is_live")
BY_CASE = (*RESPONSE, "period", "outage", "slack_weight", "is_split_off", "machine_part", "_label_row")


class CaseSet:
    """Each of some periods of a block under each outage, by outage and then by period.

    The buses and switches of an outage must be out of `block` already. `before` has all its periods without one.
    """

    def __init__(
        self, block: Block, periods: np.ndarray, outages: Sequence[Outage] = (INTACT,), before: CaseSet | None = None
    ) -> None:
        self.block, self.outages, self._periods, self._before = block, outages, periods, before
        self.period, self.outage = np.tile(periods, len(outages)), np.repeat(np.arange(len(outages)), len(periods))
        machines = block.machines
        self.role, self.slack_weight = machines.role[self.period], machines.slack_weight[self.period]
        self.is_split_off = np.zeros(self.role.shape, dtype=bool)
        # For each table that has lost something, and each whose units move, cases x rows.
        self.is_lost: dict[str, np.ndarray] = {}
        self.moved_mw = self._corrective_moves()
        # The moves, and what each unit gives for what is lost.
        self.change_mw = self.moved_mw
        self._lose_links()
        self._lose_units()
        self._label_islands()
        self.role[:, block.machine_node == block.nodes.count - 1] = OFF
        self.is_live = self._supplied()
        if outages[0] is INTACT:
            self.role[~self.is_live[:, block.machine_node]] = OFF
        else:
            self.lose_parts(lead_parts(self))

    @property
    def before(self) -> CaseSet:
        if self._before is None:
            self._before = CaseSet(self.block, np.arange(len(self.block.periods)))
        return self._before

    def __len__(self) -> int:
        return len(self.period)

    def of(self, picked: np.ndarray) -> CaseSet:
        """A copy with some of the cases, in their order."""
        part = copy.copy(self)
        for name in (*BY_CASE, *(vars(self).keys() & {"happens", "splits"})):
            setattr(part, name, getattr(self, name)[picked])
        for name in ("is_lost", "moved_mw", "change_mw"):
            setattr(part, name, {element: table[picked] for element, table in getattr(self, name).items()})
        is_kept = np.isin(self.lost_case, picked)
        part.lost_case = picked.searchsorted(self.lost_case[is_kept])
        part.lost_link, part.lost_share = self.lost_link[is_kept], self.lost_share[is_kept]
        return part

    def put(self, picked: np.ndarray, part: CaseSet) -> None:
        """Takes over the response of such a copy."""
        for name in RESPONSE:
            getattr(self, name)[picked] = getattr(part, name)
        self.change_mw = {element: table.copy() for element, table in self.change_mw.items()}
        for element, table in part.change_mw.items():
            self.change_mw.setdefault(element, np.zeros((len(self), table.shape[1])))[picked] = table

    @cached_property
    def happens(self) -> np.ndarray:
        """Whether each case loses anything that is in service."""
        lost = np.bincount(self.lost_case, self.lost_share, len(self)) > 0
        for element, is_lost in self.is_lost.items():
            was_on = self.before.block.inputs.values(element, "closed" if element == "switch" else "in_service", 1)
            lost |= (is_lost & (was_on[self.period] != 0)).any(axis=1)
        return lost

    @cached_property
    def splits(self) -> np.ndarray:
        """Whether each outage parts buses that were joined."""
        remaining, before = np.flatnonzero(self.block.nodes.circuit.node_of_bus >= 0), self.before
        nodes = np.unique(self.block.nodes.of_bus[remaining])
        # An island's lowest node is a bus if it has any, since buses come first.
        after = (self._labels[:, nodes] == nodes).sum(axis=1)[self._label_row]
        counts = [len(np.unique(labels)) for labels in before._labels[:, before.block.nodes.of_bus[remaining]]]
        return after > np.array(counts)[before._label_row[self.period]]

    @property
    def is_before_moves(self) -> np.ndarray:
        return np.array([outage.is_before_moves for outage in self.outages])[self.outage]

    def left_share(self, links: slice) -> np.ndarray:
        """Cases x some links: what remains of the circuits of each."""
        left_share = np.ones((len(self), links.stop - links.start))
        own = (links.start <= self.lost_link) & (self.lost_link < links.stop)
        left_share[self.lost_case[own], self.lost_link[own] - links.start] = 1 - self.lost_share[own]
        return left_share

    @property
    def slack_count(self) -> np.ndarray:
        """How many islands of each case have a slack."""
        labels = np.where(self.role == SLACK, self.machine_part.astype(int), -1)
        return (np.diff(np.sort(labels, axis=1), axis=1, prepend=-1) > 0).sum(axis=1)

    def node_parts(self, cases: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Cases x nodes: the lowest node of each one's part of the net."""
        return self._labels[self._label_row[cases]]

    def drawn_mva(self) -> np.ndarray:
        """Cases x nodes, without the machines."""
        block = self.block
        drawn_mva = block.drawn_mva[self.period]
        for element in sorted(self.is_lost.keys() & block.consumers_mva.keys()):
            case, row = np.nonzero(self.is_lost[element])
            mva = block.consumers_mva[element][self.period[case], row]
            np.add.at(drawn_mva, (case, block.nodes_of(element)[row]), mva if element == "sgen" else -mva)
        for element in sorted(self.change_mw.keys() & block.consumers_mva.keys()):
            nodes = block.nodes_of(element).astype(int)
            drawn_mva -= SIGN[element] * summed(self.change_mw[element], nodes, block.nodes.count)
        return drawn_mva

    def machine_mw(self) -> np.ndarray:
        """Cases x machines: the set points of those that run."""
        p_mw, span = self.block.machines.p_mw[self.period], self.block.machines.span
        for element in self.change_mw.keys() & span.keys():
            p_mw[:, span[element]] += self.change_mw[element]
        return p_mw * (self.role > OFF)

    def by_case(self, by_period: np.ndarray) -> np.ndarray:
        """An array that has one row for all periods stays as it is."""
        return by_period if len(by_period) == 1 else by_period[self.period]

    def runs(self, element: str) -> np.ndarray:
        return self.role[:, self.block.machines.span[element]] > OFF

    def losses(self, outage: Outage) -> list[Loss]:
        """With what is attached, and the gens that stand in for a lost unit."""
        stand_ins = self.block.stand_ins
        standing = (Loss("gen", stand_ins[loss[:2]]) for loss in outage.losses if loss[:2] in stand_ins)
        return [*outage.losses, *outage.attached, *standing]

    def lose_parts(self, is_lost: np.ndarray) -> None:
        """Those of the machines that are marked. A DC line stops with either of its ends."""
        self.role[is_lost] = OFF
        self.is_live = self._supplied()
        self.role[~self.is_live[:, self.block.machine_node]] = OFF
        ends = [self.block.machines.span[kind] for kind in MACHINES_OF["dcline"]]
        stops = np.any([self.role[:, end] < self.before.role[self.period, end] for end in ends], axis=0)
        for end in ends:
            self.role[:, end][stops] = OFF

    def keep_one_slack(self) -> None:
        """In each part. As under pandapower's distributed slack, the others hold their voltage but not their angle."""
        case, machine = np.nonzero(self.role == SLACK)
        order = np.argsort(self.block.machine_node[machine], kind="stable")
        parts = case * self.block.nodes.count + self.machine_part[case, machine]
        others = np.delete(order, np.unique(parts[order], return_index=True)[1])
        self.role[case[others], machine[others]] = PV

    def _corrective_moves(self) -> dict[str, np.ndarray]:
        """An ext_grid's stand-in moves for it."""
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
            for (element, row), gen in self.block.stand_ins.items():
                if element == "ext_grid":
                    table("gen")[:, gen] = of_grids[:, row]
        return moved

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

    def _lose_units(self) -> None:
        net, count = self.block.inputs.net, len(self._periods)
        for number, outage in enumerate(self.outages):
            for element, row, _ in self.losses(outage):
                if element not in LINKED_ELEMENTS or element == "ward":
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
        self._labels = np.empty((len(closed), block.nodes.count), dtype=np.uint32)
        label_islands(block.nodes.from_node, block.nodes.to_node, np.ascontiguousarray(closed), self._labels)
        self.machine_part = self._labels[:, block.machine_node][self._label_row]

    def _supplied(self) -> np.ndarray:
        """Cases x nodes: whether a slack is in the node's island."""
        case, machine = np.nonzero(self.role == SLACK)
        is_live, slack_label = (
            np.zeros((len(self), self.block.nodes.count), dtype=bool),
            self.machine_part[case, machine],
        )
        turn = np.arange(len(case)) - np.searchsorted(case, case)
        for own in (turn == each for each in range(turn.max(initial=-1) + 1)):
            is_live[case[own]] |= self._labels[self._label_row[case[own]]] == slack_label[own, None]
        return is_live
