"""How dear a MW is in a model, which sets the size of its penalties."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.model.model import Model


def slopes_per_mw(model: Model, cost: Linear) -> tuple[np.ndarray, float]:
    """Those of a cost by the units' variables, and the steepest by any."""
    fleet, problem = model.fleet, model.problem
    slope = np.abs(cost.sum().widened(len(problem.cost)).toarray().ravel()) * ~problem.integer
    squares, steepness, mw = fleet.squares.definitions()
    usual_mw = np.minimum(
        np.abs(problem.range_of(mw)).max(axis=0), np.abs(model.power["load"].constant).sum(axis=1).max()
    )
    slope[fleet.squares.power_columns] += slope[squares] * steepness * usual_mw
    # Neither is a cost per MW.
    slope[squares] = slope[fleet.commitment.startup_cost.matrix.indices] = 0
    of_units = slope[np.union1d(fleet.cost_per_h.matrix.indices, fleet.output.mw.matrix.indices)]
    return of_units, float(slope.max(initial=0)) or 1.0
