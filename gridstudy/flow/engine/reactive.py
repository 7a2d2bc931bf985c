"""The reactive limits of the machines in a set of cases. Arrays are cases x machines."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridstudy.flow.engine.arrays import OFF, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.injections import UNLIMITED_MVAR
from gridstudy.flow.engine.sharing import Sharing
from gridstudy.grid.elements.capability import capability_curves


class ReactiveLimits:
    def __init__(self, cases: CaseSet) -> None:
        self._cases, self._block, self.sharing = cases, cases.block, Sharing(cases.block.machine_node)
        self._runs, self._is_slack = cases.role > OFF, cases.role == SLACK

    @cached_property
    def _ranges(self) -> np.ndarray:
        """(low, high) as pandapower has them, for which an ext_grid has none."""
        cases, inputs, machines = self._cases, self._block.inputs, self._block.machines
        ranges = np.array([machines.min_q_mvar[cases.period], machines.max_q_mvar[cases.period]])
        follows_curves = "q_capability_characteristic" in inputs.net and self._block.options["enforce_q_lims"]
        if follows_curves and (change_mw := cases.change_mw.get("gen")) is not None:
            for row, (at_mw, *sides) in capability_curves(inputs, "gen").items():
                p_mw = inputs.values("gen", "p_mw")[cases.period, row] + change_mw[:, row]
                ranges[:, :, machines.span["gen"].start + row] = [np.interp(p_mw, at_mw, side) for side in sides]
        return ranges

    @cached_property
    def stated(self) -> np.ndarray:
        """(low, high), and 0 for what does not run. An ext_grid leaves its range to a stand-in that runs beside it."""
        block, limits, gens = self._block, self._ranges.copy(), self._block.machines.span["gen"]
        for side, (column, none) in enumerate((("min_q_mvar", -UNLIMITED_MVAR), ("max_q_mvar", UNLIMITED_MVAR))):
            limits[side, :, : gens.start] = self._cases.by_case(block.inputs.distinct("ext_grid", column, none))
        for (element, row), gen in block.stand_ins.items():
            if element == "ext_grid":
                limits[:, :, row] *= ~self._runs[:, gens.start + gen]
        limits *= self._runs
        return limits

    @cached_property
    def of_nodes(self) -> np.ndarray:
        """(low, high): the sums over the machines at each one's node."""
        return np.array([self.sharing.at_node(each) for each in self.stated]) if self.sharing.is_shared else self.stated

    @cached_property
    def is_at_slack(self) -> np.ndarray:
        return self.sharing.at_node(self._is_slack) > 0 if self.sharing.is_shared else self._is_slack

    def for_kernel(self) -> np.ndarray:
        """`CaseArrays.node_mvar`. As in pandapower, a slack's node has no limits."""
        if not self._block.options["enforce_q_lims"]:
            return np.zeros((len(self._cases), 0, 2))
        limits = np.stack(list(self.of_nodes), axis=2)
        limits[self.is_at_slack] = -np.inf, np.inf
        return limits

    def split_mvar(self, total_mvar: np.ndarray, at_limit: np.ndarray) -> np.ndarray:
        """Each machine's part of what its node feeds. A slack takes what the others beside it cannot."""
        sharing, (low, high) = self.sharing, self._ranges
        mvar = sharing.reactive_mvar(total_mvar, self._runs, low, high)
        if not self._block.options["enforce_q_lims"]:
            return mvar
        if sharing.is_shared:
            is_beyond = self.is_at_slack & self._runs & ~self._is_slack & ((mvar < low) | (mvar > high))
            if is_beyond.any():
                fixed_mvar = np.clip(mvar, low, high) * is_beyond
                left_mvar = total_mvar - sharing.at_node(fixed_mvar)
                mvar = fixed_mvar + sharing.reactive_mvar(left_mvar, self._runs & ~is_beyond, low, high)
            at_limit = sharing.at_node(at_limit)
        at = np.nonzero(at_limit)
        mvar[at] = self.stated[(at_limit[at] > 0) * 1, *at]
        return mvar

    def slack_excess_mvar(self, node_mvar: np.ndarray) -> np.ndarray:
        """For the first slack of each node: how far what the node's machines feed is beyond their limits."""
        case, machine = np.nonzero(self._is_slack)
        first = np.unique(case * self._block.nodes.count + self._block.machine_node[machine], return_index=True)[1]
        at, excess_mvar = (case[first], machine[first]), np.zeros(node_mvar.shape)
        excess_mvar[at] = np.nan_to_num(node_mvar[at] - np.clip(node_mvar[at], *self.of_nodes[:, *at]))
        return excess_mvar

    def has_holder(self, case: np.ndarray, machine: np.ndarray, is_held: np.ndarray) -> np.ndarray:
        """For some machines: whether any in their part of the net `is_held`, which has a row for each."""
        part = self._cases.machine_part[case]
        return (is_held & self._runs[case] & (part == part[np.arange(len(case)), machine, None])).any(axis=1)
