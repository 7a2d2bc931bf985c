"""A small model of the cost of supply by price, on which a search from many starts costs next to nothing."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.optimize import minimize

# The revenue gained at some prices, and its slopes.
Revenue = Callable[[np.ndarray], tuple[float, np.ndarray]]
FEASIBLE = 1e-7


class PriceCuts:
    """The cost of supply is convex in the prices, so each of its tangents is a bound at all of them.

    Money is in shares of today's revenue.
    """

    def __init__(self, limits: np.ndarray, most_gained: float) -> None:
        self._limits, self._most_gained = limits, most_gained
        self._slopes, self._levels = np.zeros((0, limits.shape[1])), np.zeros(0)

    def add(self, prices: np.ndarray, cost: float, slopes: np.ndarray) -> None:
        self._slopes = np.vstack([self._slopes, slopes])
        self._levels = np.append(self._levels, cost - slopes @ prices)

    def best(self, gained: Revenue, known: np.ndarray) -> tuple[float, np.ndarray]:
        """The least cost less revenue within the cap, from `known` and from each corner of the limits."""
        low, span = self._limits[0], np.maximum(self._limits[1] - self._limits[0], 1e-12)
        is_free = self._limits[0] < self._limits[1]

        # A point is each price as a share of its range, and then the cost of supply.
        def prices_at(point: np.ndarray) -> np.ndarray:
            return np.clip(low + span * point[:-1], *self._limits)

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = gained(prices_at(point))
            return point[-1] - value, np.append(-slopes * span, 1)

        def room(point: np.ndarray) -> np.ndarray:
            prices = prices_at(point)
            return np.append(point[-1] - self._levels - self._slopes @ prices, self._most_gained - gained(prices)[0])

        def room_slopes(point: np.ndarray) -> np.ndarray:
            by_price = -np.vstack([self._slopes, gained(prices_at(point))[1]]) * span
            return np.column_stack([by_price, np.append(np.ones(len(self._levels)), 0)])

        best = np.inf, known
        for shares in ((known - low) / span, *product(*({0.0, float(each)} for each in is_free))):
            start = np.append(shares, (self._levels + self._slopes @ (low + span * shares)).max())
            point = minimize(
                objective,
                start,
                jac=True,
                method="SLSQP",
                bounds=[*((0, float(each)) for each in is_free), (None, None)],
                constraints={"type": "ineq", "fun": room, "jac": room_slopes},
                options={"ftol": 1e-10, "maxiter": 40},
            ).x
            prices = prices_at(point)
            value = (self._levels + self._slopes @ prices).max() - gained(prices)[0]
            if room(point)[-1] > -FEASIBLE and value < best[0]:
                best = value, prices
        return best
