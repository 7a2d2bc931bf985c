"""What an AC optimal power flow minimises."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.grid.data.columns import Key
from gridstudy.model.ac.scale import LEAST_GAIN, LEAST_GAIN_PER_PU
from gridstudy.model.model import Model
from gridstudy.model.prices import slopes_per_mw

Tables = Mapping[Key, np.ndarray]


class Objective(NamedTuple):
    """`price` is its typical slope per MW, and `steepest` its largest. The weights of moves are in prices.

    A step of a tap or shunt must gain `step_weight` at a node of typical power, beyond its cost times `cost_weight`.
    """

    by_period: Linear
    price: float
    steepest: float
    mvar_weight: float = LEAST_GAIN
    voltage_weight: float = LEAST_GAIN_PER_PU
    step_weight: float = LEAST_GAIN
    cost_weight: float = 1.0
    # No step is made for the sake of this part.
    tie_break: Linear = Linear(0.0)

    @property
    def value(self) -> Linear:
        return self.by_period.sum() + self.tie_break

    def plus(self, term: Linear) -> Objective:
        return self._replace(tie_break=self.tie_break + term)


class Goal(ABC):
    """What a verb asks of the AC optimal power flow."""

    # Whether its duals are the prices of a market.
    has_prices: ClassVar[bool] = False

    @abstractmethod
    def objective(self, model: Model, start: Tables) -> Objective:
        """`start` has the set points to repair, in the model's periods."""


def least_cost(model: Model, weights: Mapping[str, float] | None = None) -> Objective:
    """With `weights`, a weighted sum of totals takes the place of the cost."""
    totals = model.ledger.totals
    weights = weights or {"cost": 1}
    cost = sum((totals[name] * weight for name, weight in weights.items()), Linear(0.0))
    of_units, steepest = slopes_per_mw(model, cost)
    price = float(np.median(of_units[of_units > 0])) if of_units.any() else steepest
    return Objective(cost, price, steepest, cost_weight=weights.get("cost", 0))


def distance(problem: Problem, change: Linear, weight: ArrayLike = 1.0) -> Linear:
    """By period: the weighted sum of the sizes of the changes."""
    counts = change.varies & (np.broadcast_to(weight, change.shape) > 0)
    up, down = (problem.variables("change", 0, np.where(counts, np.inf, 0)) for _ in range(2))
    problem.constrain("change", change - up + down, 0, 0, where=counts)
    return ((up + down) * weight).sum(axis=1)
