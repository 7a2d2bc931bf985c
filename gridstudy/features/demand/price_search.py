"""Successive LPs on a revenue that is quadratic in the prices, from several starts."""

from __future__ import annotations

from collections.abc import Callable, Generator
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution, Variables
from gridstudy.algebra.rows import Priority, Rows

if TYPE_CHECKING:
    from gridstudy.model.model import Model

# Up to this many prices, each corner of their limits is a start.
MOST_PRICES_FOR_CORNERS = 3
# Steps, as shares of a price's range, at which a search from one start ends, and that from the best.
ROUGH_SHARE, FINE_SHARE = 4e-3, 1e-5
OVER_CAP_PENALTY, CAP_TOLERANCE = 1e3, 1e-7
Steps = Generator[None, Solution, tuple[float, np.ndarray]]


class Sales(NamedTuple):
    """The energy that is sold at each price, and today's revenue."""

    mwh: Linear
    today: float


class PriceSearch:
    """Moves the prices on the relaxation, and then fixes them for whatever integers the model has."""

    def __init__(
        self, model: Model, prices: Variables, start: np.ndarray, sales: Callable[[], Sales], bill_cap: float
    ) -> None:
        self._model, self._prices, self._find_sales, self._bill_cap = model, prices, sales, bill_cap
        problem, self._sales = model.problem, sales()
        self._limits = np.array(problem.range_of(prices))
        self._start = np.clip(start, *self._limits)
        # In shares of today's revenue, which keeps the rows well scaled.
        self._scale = max(self._sales.today, 1e-9)
        self.gained: Linear = problem.variables("revenue gained", [-np.inf], np.inf).sum() * self._scale
        self._over = problem.variables("over the bill cap", 0, [np.inf])
        problem.penalties += self._over.sum() * OVER_CAP_PENALTY
        self._rows: list[Rows] = []
        # The latest solution, for what else changes the load.
        self._x = np.zeros(len(problem.members))
        self._add_rows(self._start)
        model.cuts.restarts.append(self._restart)
        model.cuts.generators.append(self._refine)

    def _restart(self) -> None:
        self._sales, self._x = self._find_sales(), np.zeros(len(self._model.problem.members))
        self._steps = self._search()
        next(self._steps)

    def _refine(self, solution: Solution) -> bool:
        try:
            self._steps.send(solution)
        except StopIteration:
            return False
        return True

    def _search(self) -> Steps:
        problem, (low, high) = self._model.problem, self._limits
        problem.set_bounds(self._over.columns, np.zeros(1), np.full(1, np.inf))
        best = np.inf, self._start
        if (low < high).any():
            corners = product(*self._limits.T) if len(low) <= MOST_PRICES_FOR_CORNERS else (low, high)
            for start in (self._start, *map(np.array, corners)):
                found = yield from self._descend(start, np.inf, ROUGH_SHARE)
                best = found if found[0] < best[0] else best
            best = yield from self._descend(best[1], 8 * ROUGH_SHARE, FINE_SHARE)
        problem.set_bounds(self._over.columns, np.zeros(1), np.zeros(1))
        self._linearise(best[1], np.zeros(len(low)))
        yield
        return best

    def _descend(self, prices: np.ndarray, reach_share: float, least_share: float) -> Steps:
        """Each price's reach halves when it turns back, and all of them fade, so the steps must end."""
        span = np.maximum(self._limits[1] - self._limits[0], 1e-12)
        reach, last_step = np.full(len(span), min(reach_share, 1.0)), np.zeros(len(span))
        while True:
            self._linearise(prices, reach * span)
            solution = yield
            self._x = solution.x.copy()
            step = (solution.value(self._prices) - prices) / span
            prices = np.clip(prices + step * span, *self._limits)
            if np.abs(step).max() < least_share:
                x = self._model.fleet.squares.exact(solution)
                return float(self._model.problem.cost[: len(x)] @ x), prices
            reach *= np.where(step * last_step < 0, 0.4, 0.8)
            last_step = step

    def _linearise(self, at: np.ndarray, reach: np.ndarray) -> None:
        problem, moves = self._model.problem, self._prices.columns >= 0
        problem.set_bounds(self._prices.columns[moves], *np.clip([at - reach, at + reach], *self._limits)[:, moves])
        self._add_rows(at)

    def _add_rows(self, at: np.ndarray) -> None:
        """The revenue is exact at these prices."""
        problem, (sold_mwh, today), moves = self._model.problem, self._sales, self._prices.columns >= 0
        self._x[self._prices.columns[moves]] = at[moves]
        revenue = (sold_mwh * at + (self._prices - at) * sold_mwh.value(self._x)).sum()
        for rows in self._rows:
            problem.remove(rows)
        most = (self._bill_cap * (1 + CAP_TOLERANCE) - 1) * today if self._bill_cap < np.inf else np.inf
        self._rows = [
            problem.constrain("revenue", (self.gained + today - revenue) / self._scale, 0, 0),
            problem.constrain("bill_cap", self.gained - self._over.sum(), upper=most, priority=Priority.POLICY),
        ]
