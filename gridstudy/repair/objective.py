"""What an AC repair minimises."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.grid.data.columns import Key
from gridstudy.model.model import Model

Tables = Mapping[Key, np.ndarray]
# In typical prices: what any move must gain for each MW or Mvar, and for each pu at a node of typical power.
LEAST_GAIN, LEAST_GAIN_PER_PU = 1e-4, 1e-3


class Objective(NamedTuple):
    """`price` is its typical slope per MW, and `steepest` its largest. The weights of moves are in prices."""

    value: Linear
    price: float
    steepest: float
    mvar_weight: float = LEAST_GAIN
    voltage_weight: float = LEAST_GAIN_PER_PU


Aim = Callable[[Model], Objective]


def least_cost(model: Model, weights: Mapping[str, float] | None = None) -> Objective:
    """A point of a front has `weights` on its two totals, and keeps that trade-off."""
    totals, fleet, problem = model.ledger.totals, model.fleet, model.problem
    cost = sum((totals[name].sum() * weight for name, weight in (weights or {"cost": 1}).items()), Linear(0.0))
    slope = np.abs(cost.widened(len(problem.cost)).toarray().ravel()) * ~problem.integer
    squares, steepness, mw = fleet.squares.definitions()
    usual_mw = np.minimum(
        np.abs(problem.range_of(mw)).max(axis=0), np.abs(model.power["load"].constant).sum(axis=1).max()
    )
    slope[fleet.squares.power_columns] += slope[squares] * steepness * usual_mw
    # Neither is a cost per MW.
    slope[squares] = slope[fleet.commitment.startup_cost.matrix.indices] = 0
    of_units = slope[np.union1d(fleet.cost_per_h.matrix.indices, fleet.output.mw.matrix.indices)]
    steepest = float(slope.max(initial=0)) or 1.0
    return Objective(cost, float(np.median(of_units[of_units > 0])) if of_units.any() else steepest, steepest)


def distance(problem: Problem, change: Linear, weight: ArrayLike = 1.0) -> Linear:
    """The weighted sum of the sizes of the changes."""
    counts = change.varies & (np.broadcast_to(weight, change.shape) > 0)
    up, down = (problem.variables("change", 0, np.where(counts, np.inf, 0)) for _ in range(2))
    problem.constrain("change", change - up + down, 0, 0, where=counts)
    return ((up + down) * weight).sum()
