"""pandapower's result tables after outages, with a row for each case."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.solver import FlowSolution
from gridstudy.flow.engine.tables import ResultTables
from gridstudy.flow.loadings import coupler_mva, with_coupler_loadings
from gridstudy.flow.response.flows import CaseFlows
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs


class CaseTables(Mapping[Key, np.ndarray]):
    """Each is made when it is asked for. It is NaN where a case has no solution."""

    def __init__(self, flows: CaseFlows) -> None:
        self._flows, self._made = flows, dict[Key, np.ndarray]()

    @cached_property
    def inputs(self) -> Inputs:
        """With a period for each case."""
        return self._flows.cases.block.inputs.in_periods(self._flows.cases.period)

    def coupler_loading_percent(self) -> np.ndarray:
        """Cases x switches, with the rated ones that fuse buses."""
        return with_coupler_loadings(self.inputs, self)

    def coupler_mva(self) -> np.ndarray:
        return coupler_mva(self.inputs, self)

    @cached_property
    def _of_engine(self) -> ResultTables | None:
        solution = self._flows.solution
        return None if solution is None else _TablesAfterOutage(self._flows.cases, self.inputs, solution)

    def __getitem__(self, key: Key) -> np.ndarray:
        if key not in self._made:
            flows = self._flows
            table = np.full((len(flows.cases), len(self.inputs.net[key[0]])), np.nan)
            if self._of_engine is not None and flows.solution is not None:
                table = np.where(flows.solution.solved[:, None], self._of_engine[key], np.nan)
            for case, results in flows.plain.items():
                table[case] = results.get(key, np.nan)
            self._made[key] = table
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return isinstance(key, tuple) and len(self.inputs.net[key[0]]) > 0

    def __iter__(self) -> Iterator[Key]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)


class _TablesAfterOutage(ResultTables):
    def __init__(self, cases: CaseSet, inputs: Inputs, solution: FlowSolution) -> None:
        own = cases.block
        block = own.after_outage(inputs, own.options)
        block.periods, block.states = own.periods[cases.period], (own.states[0][cases.period], own.states[1])
        super().__init__(block, solution)
        self._cases = cases

    def _left_share(self, kind: str) -> np.ndarray:
        return self._cases.left_share(self._wiring.span[kind])

    def _link_mva(self, kind: str, side: int) -> np.ndarray:
        return super()._link_mva(kind, side) * self._left_share(kind)

    def _consumer_mva(self, element: str) -> np.ndarray:
        cases, mva = self._cases, super()._consumer_mva(element)
        if element == "shunt":
            return mva * self._left_share(element)
        is_live = cases.is_live[:, self._block.nodes_of(element)]
        return (mva + cases.change_mw.get(element, 0) * is_live) * ~cases.is_lost.get(element, np.False_)
