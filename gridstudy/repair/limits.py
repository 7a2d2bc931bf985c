"""The AC balance and limits as rows of the model, linear around the latest power flows."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.rows import Rows
from gridstudy.flow.ac_network import CURRENT, MW, Flow
from gridstudy.model.network.balance import worst_in_each_row
from gridstudy.repair.controls import Controls
from gridstudy.repair.layout import Layout

MOST_NEW_ROWS_PER_PERIOD = 60
NEGLIGIBLE_SLOPE = 1e-9
# A row is dropped once it has not bound for so many linearisations.
IDLE_ROUNDS = 4
MOST_CUTS_PER_CURRENT = 3


class AcLimits:
    """Each row may be broken at `penalty`, so that every LP has a solution. Arrays are periods x readings."""

    def __init__(self, problem: Problem, layout: Layout, controls: Controls, tolerance: np.ndarray) -> None:
        self._problem, self._layout, self._controls, self.tolerance = problem, layout, controls, tolerance
        self.flows: list[Flow] = []
        self._penalty = np.zeros(tolerance.shape[1])
        self._excess_columns = np.zeros((2, *tolerance.shape), dtype=int)
        self._cuts, self._idle = np.zeros(tolerance.shape, dtype=int), np.full(tolerance.shape, IDLE_ROUNDS)
        # Each family of rows, with the period and the reading of each row and its slopes by MW fed.
        self._families: list[tuple[Rows, np.ndarray, np.ndarray, np.ndarray]] = []

    def set_penalty(self, by_kind: np.ndarray) -> None:
        self._penalty = by_kind[self._layout.kind]
        used = self._excess_columns > 0
        self._problem.cost[self._excess_columns[used]] = np.broadcast_to(self._penalty, used.shape)[used]

    def excess(self, readings: np.ndarray) -> np.ndarray:
        return np.maximum(np.maximum(readings - self._layout.upper, self._layout.lower - readings), 0)

    def linearise(self, flows: list[Flow], binding: np.ndarray | None = None) -> None:
        for rows, *_ in self._families:
            self._problem.remove(rows)
        self.flows, self._families, self._cuts[:] = flows, [], 0
        self._idle += 1
        if binding is not None:
            self._idle[binding] = 0
        excess = self.excess(np.array([flow.readings for flow in flows]))
        is_balance = (self._layout.kind == MW) & np.isfinite(self._layout.upper)
        worst = worst_in_each_row(excess / self.tolerance, MOST_NEW_ROWS_PER_PERIOD)
        self._add(is_balance | worst | (self._idle < IDLE_ROUNDS), [flow.currents for flow in flows])

    def predict(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(self.flows, solution.value(self._controls.settings), strict=True)
        readings, currents = zip(*(flow.predict(settings) for flow, settings in pairs), strict=True)
        return np.array(readings), np.array(currents)

    def refine(self, solution: Solution) -> bool:
        readings, currents = self.predict(solution)
        unpaid = self.excess(readings) - solution.x[self._excess_columns].sum(axis=0)
        # A current's limit is a circle, so it may need more than one row.
        may_add = self._cuts < np.where(self._layout.kind == CURRENT, MOST_CUTS_PER_CURRENT, 1)
        severity = np.where(may_add, unpaid / self.tolerance - 0.3, 0)
        chosen = worst_in_each_row(severity, MOST_NEW_ROWS_PER_PERIOD)
        if chosen.any():
            self._idle[chosen] = 0
            self._add(chosen, list(currents))
        return bool(chosen.any())

    def duals(self, solution: Solution) -> np.ndarray:
        duals = np.zeros(self.tolerance.shape)
        for rows, period, reading, _ in self._families:
            np.add.at(duals, (period, reading), solution.duals[rows])
        return duals

    def node_prices(self, solution: Solution) -> np.ndarray:
        """The cost of one more MW of load at each node: through the balance, and through the limits."""
        prices = np.zeros((2, *self._layout.shape))
        for rows, period, reading, slopes in self._families:
            is_limit = (self._layout.kind[reading] != MW).astype(int)
            np.add.at(prices, (is_limit, period), solution.duals[rows][:, None] * slopes)
        return prices

    def _add(self, chosen: np.ndarray, currents: list[np.ndarray]) -> None:
        settings, problem = self._controls.settings, self._problem
        period, reading = np.nonzero(chosen)
        if len(period) == 0:
            return
        blocks, constants, by_mw = [], [], []
        for step, flow in enumerate(self.flows):
            values, slopes = flow.sensitivities(reading[period == step], currents[step])
            slopes[np.abs(slopes) < NEGLIGIBLE_SLOPE] = 0
            constants.append(values + slopes @ (settings.constant[step] - flow.settings).ravel())
            blocks.append(sparse.csr_array(slopes * self._controls.moves[step].ravel()))
            by_mw.append(slopes[:, : self._layout.shape[1]])
        moved = Linear(np.concatenate(constants), sparse.block_diag(blocks, format="csr") @ settings.matrix)

        is_new = chosen & (self._excess_columns[0] == 0)
        excess = problem.variables("ac excess", 0, np.full((2, is_new.sum()), np.inf))
        problem.penalise(excess, self._penalty[np.nonzero(is_new)[1]])
        self._excess_columns[:, is_new] = excess.columns
        over, under = (problem.picked(columns[chosen]) for columns in self._excess_columns)
        bounds = self._layout.lower[chosen], self._layout.upper[chosen]
        rows = problem.constrain("ac limit", moved - over + under, *bounds, period=period)
        rows.keys = np.flatnonzero(chosen)[rows.entry]
        self._cuts += chosen
        self._families.append((rows, period[rows.entry], reading[rows.entry], np.vstack(by_mw)[rows.entry]))
