"""Sums of branch flows that features limit or read. The DC and the AC network each tie them to their own flows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Subject
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.grid.data.columns import Key
from gridstudy.grid.network.branches import FLOW_COLUMNS
from gridstudy.grid.network.meters import Meter
from gridstudy.model.network.balance import OVERLOAD_TOLERANCE_MW, Balance
from gridstudy.model.network.binding import LimitRows

# Of a limit: a smaller overload is within what `verify` allows.
NOTED_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class FlowSum:
    """By period, the metered flows are within the range. With a `variable`, they equal that instead."""

    subject: Subject
    meters: Sequence[Meter]
    low_mw: np.ndarray
    high_mw: np.ndarray
    variable: Linear | None = None
    holds_after_outages: bool = False

    @property
    def on_branches(self) -> list[Meter]:
        return [meter for meter in self.meters if meter.element != "dcline"]

    def other_terms_mw(self, tables: Mapping[Key, object]) -> Linear:
        """All but the network's own branches. DC lines are decisions, whose powers are in the model's `tables`."""
        total_mw = Linear(np.zeros(len(self.low_mw))) if self.variable is None else -self.variable
        for element, row, column, weight in self.meters:
            if element == "dcline":
                end_mw = tables[element, column]
                assert isinstance(end_mw, Linear)
                total_mw += weight * end_mw[:, row]
        return total_mw


class DcFlowSums:
    """Gives a sum its row in a period once a solution takes it out of its range."""

    def __init__(self, sums: Sequence[FlowSum], grid: DcGrid, balance: Balance, tables: Mapping[Key, object]) -> None:
        self._grid, self._balance = grid, balance
        self._numbers = numbered(sums)
        self._weights = {each: branch_weights(each, grid) for each in sums}
        self._other_mw = {each: each.other_terms_mw(tables) for each in sums}
        self._has_row = {each: np.zeros(len(grid.inputs), dtype=bool) for each in sums}

    def refine(self, solution: Solution) -> bool:
        excess_mw = self._excess_mw(solution)
        added = [self._add_rows(each, excess > OVERLOAD_TOLERANCE_MW) for each, excess in excess_mw.items()]
        return any(added)

    def add_all(self) -> None:
        for each, has_row in self._has_row.items():
            self._add_rows(each, ~has_row)

    def overload_notes(self, solution: Solution) -> list[Note]:
        overloaded = []
        for each, excess_mw in self._excess_mw(solution).items():
            limit_mw = np.minimum(np.abs(each.low_mw), np.abs(each.high_mw))
            if each.variable is None and (excess_mw > NOTED_SHARE * np.maximum(limit_mw, 1)).any():
                overloaded.append(each.subject.label)
        text = f"The schedule overloads interface {listing(overloaded)}, as SoftLimits allows."
        return [Note(NoteCode.OVERLOAD, text)] if overloaded else []

    def _excess_mw(self, solution: Solution) -> dict[FlowSum, np.ndarray]:
        flow_mw, excess_mw = self._balance.flows_mw(solution), {}
        for each, weights in self._weights.items():
            total_mw = flow_mw @ weights + solution.value(self._other_mw[each])
            excess_mw[each] = np.maximum(total_mw - each.high_mw, each.low_mw - total_mw)
        return excess_mw

    def _add_rows(self, flow_sum: FlowSum, is_wanted: np.ndarray) -> bool:
        is_new = is_wanted & ~self._has_row[flow_sum]
        self._has_row[flow_sum] |= is_new
        for state in self._grid.states:
            if len(period := state.periods[is_new[state.periods]]):
                rows = self._balance.limit_sum(
                    [flow_sum.subject],
                    state,
                    period,
                    sparse.csr_array(self._weights[flow_sum][None])[np.zeros(len(period), dtype=int)],
                    self._other_mw[flow_sum][period],
                    (flow_sum.low_mw[period], flow_sum.high_mw[period]),
                    is_definition=flow_sum.variable is not None,
                )
                if (number := self._numbers.get(flow_sum)) is not None:
                    limits_mw = np.array([flow_sum.low_mw, flow_sum.high_mw])[:, rows.period]
                    labels, name = [("interface", number)] * len(rows), flow_sum.subject.label
                    self._balance.intact_limits.append(
                        LimitRows(rows, labels, "p_mw", limits_mw, np.ones(len(rows)), name)
                    )
        return bool(is_new.any())


def numbered(sums: Sequence[FlowSum]) -> dict[FlowSum, int]:
    """The limits among them: the study's interfaces in their order, and then those of other features."""
    limits = sorted((each for each in sums if each.variable is None), key=lambda each: not each.holds_after_outages)
    return {each: number for number, each in enumerate(limits)}


def branch_weights(flow_sum: FlowSum, grid: DcGrid) -> np.ndarray:
    weights = np.zeros(len(grid.branches))
    for element, row, column, weight in flow_sum.on_branches:
        weights[grid.branches.span[element].start + row] += weight * FLOW_COLUMNS[element][column]
    return weights
