"""The DC limits after outages that a model has, and what those that bind are worth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows, Subject
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.model.network.binding import LEAST_PRICE
from gridstudy.study.records import binding_record


class Limit(NamedTuple):
    """One that is no loading. `name` is for what is no element of the net."""

    label: tuple[str, int]
    name: str | None
    quantity: str
    value: float
    mw_per_unit: float


class OutageLimits:
    """`limit_mw` is periods x branches."""

    def __init__(self, grid: DcGrid, limit_mw: np.ndarray) -> None:
        self._grid, self.limit_mw = grid, limit_mw
        self._added: list[tuple[Rows, np.ndarray, np.ndarray]] = []
        # Each with its family of rows, its row in that, and its outage.
        self.others: list[tuple[Rows, int, Limit, str]] = []

    def subjects(self, branch: np.ndarray, outages: Sequence[str]) -> list[Subject]:
        labels = self._grid.branches.labels
        return [
            Subject(labels[each][0], labels[each][1], "N-1 limit", outage)
            for each, outage in zip(branch, outages, strict=True)
        ]

    def keep(self, rows: Rows, branch: np.ndarray, outages: Sequence[str]) -> None:
        """A row that is numbered beyond the branches limits something else."""
        self._added.append((rows, branch[rows.entry], np.array(outages, dtype=object)[rows.entry]))

    def binding(self, solution: Solution) -> list[pd.DataFrame]:
        return [self._of_loadings(solution), self._of_others(solution)]

    def _of_others(self, solution: Solution) -> pd.DataFrame:
        priced: Iterable[Any] = (
            (abs(solution.duals[rows][at]), rows.period[at], *own, solution.duals[rows][at] > 0)
            for rows, at, *own in self.others
            if rows in solution.duals
        )
        found = [each for each in priced if each[0] > LEAST_PRICE]
        per_mw, inputs, limits = np.array([each[0] for each in found]), self._grid.inputs, [each[2] for each in found]
        return binding_record(
            inputs,
            np.array([each[1] for each in found]),
            [limit.label for limit in limits],
            is_minimum=[each[4] for each in found],
            name=[limit.name or inputs.names.given(*limit.label) for limit in limits],
            quantity=[limit.quantity for limit in limits],
            limit=[limit.value for limit in limits],
            outage=[each[3] for each in found],
            shadow_price=per_mw * [limit.mw_per_unit for limit in limits],
            price_per_mwh=per_mw / inputs.step_hours,
        )

    def _of_loadings(self, solution: Solution) -> pd.DataFrame:
        grid, nothing = self._grid, np.zeros(0, dtype=int)
        priced = [
            (rows.period, *own, np.abs(solution.duals[rows])) for rows, *own in self._added if rows in solution.duals
        ]
        *columns, per_mw = map(np.concatenate, zip((nothing,) * 4, *priced, strict=True))
        binds = (per_mw > LEAST_PRICE) & (columns[1] < len(grid.branches))
        period, branch, outage, per_mw = (each[binds] for each in (*columns, per_mw))
        mw_per_percent = grid.branches.rating_mva[period, branch] / 100
        return binding_record(
            grid.inputs,
            period,
            [grid.branches.elements[each] for each in branch],
            quantity="loading_percent",
            limit=self.limit_mw[period, branch] / mw_per_percent,
            outage=outage,
            shadow_price=per_mw * mw_per_percent,
            price_per_mwh=per_mw / grid.inputs.step_hours,
        )
