"""Limits on the summed flow of groups of branches, which join the DC model once a solution breaks them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.grid.network.branches import FLOW_COLUMNS
from gridstudy.model.network.balance import OVERLOAD_TOLERANCE_MW, Balance
from gridstudy.study.requirements import InterfaceLimit

if TYPE_CHECKING:
    from gridstudy.model.model import Model


class BranchGroup:
    """`terms` are those of the network's own branches. DC lines are decisions, and count by their own power."""

    def __init__(self, model: Model, limit: InterfaceLimit) -> None:
        self._model, self._label, metered = model, limit.label, limit.metered(model.inputs)
        self.range_mw = limit.range_mw(model.inputs)
        self.terms = [term for term in metered if term.element != "dcline"]
        self._dclines = [term for term in metered if term.element == "dcline"]
        self._weights = np.zeros(len(model.grid.branches))
        for element, row, column, weight in self.terms:
            self._weights[model.grid.branches.span[element].start + row] = weight * FLOW_COLUMNS[element][column]
        self._is_limited = np.zeros(len(model.periods), dtype=bool)

    @property
    def dcline_mw(self) -> Linear:
        """By period."""
        total_mw = Linear(np.zeros(len(self._is_limited)))
        for element, row, column, weight in self._dclines:
            end_mw = self._model.results.tables[element, column]
            assert isinstance(end_mw, Linear)
            total_mw += weight * end_mw[:, row]
        return total_mw

    def refine(self, balance: Balance, solution: Solution, flow_mw: np.ndarray) -> bool:
        (low_mw, high_mw), dcline_mw = self.range_mw, self.dcline_mw
        total_mw = flow_mw @ self._weights + solution.value(dcline_mw)
        is_new = (np.maximum(total_mw - high_mw, low_mw - total_mw) > OVERLOAD_TOLERANCE_MW) & ~self._is_limited
        self._is_limited |= is_new
        for state in self._model.grid.states:
            if len(period := state.periods[is_new[state.periods]]):
                weights = sparse.csr_array(self._weights[None])[np.zeros(len(period), dtype=int)]
                subject = "interface", self._label, "flow limit"
                balance.limit_sum(subject, state, period, weights, dcline_mw[period], (low_mw[period], high_mw[period]))
        return bool(is_new.any())


class Interfaces:
    """A model's groups. One without a DC network leaves them to the AC repair."""

    def __init__(self, model: Model) -> None:
        self._model, self.groups = model, list[BranchGroup]()

    def add(self, limit: InterfaceLimit) -> None:
        if not self.groups:
            self._model.cuts.generators.append(self._refine)
        self.groups.append(BranchGroup(self._model, limit))

    def _refine(self, solution: Solution) -> bool:
        if (balance := self._model.network.balance) is None:
            return False
        flow_mw = balance.flows_mw(solution)
        added = [group.refine(balance, solution, flow_mw) for group in self.groups]
        return any(added)
