"""How the master keeps a plan that it was given."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.model.model import Model
from gridstudy.repair.decisions.lessons import SURCHARGE
from gridstudy.solve.ac.options import Freedom

# In typical prices for each MW of a unit's size: among equally cheap plans, the one that changes least.
CHANGE_WEIGHT = 1e-3


def keep_plan(model: Model, plan: np.ndarray, is_failing: np.ndarray, freedom: Freedom) -> Linear:
    """`plan` is periods x units. Returns the charge on changing it, in typical prices."""
    commitment, problem = model.fleet.commitment, model.problem
    changed = (commitment.on - plan) * np.where(plan, -1, 1)
    size_mw = np.broadcast_to(model.fleet.output.max_mw, plan.shape) * changed.varies
    size_mw = np.clip(size_mw, 0.01 * size_mw.max(initial=0), None)
    if freedom is Freedom.STARTS:
        commitment.hold(plan, may_start=True)
        return (changed * size_mw).sum() * SURCHARGE
    # In a period that passes, only a unit changes that does so in one that fails too, as for its minimum times.
    is_involved = problem.variables("involved", 0, 1.0 * commitment.decided * _ties_its_periods(model))
    problem.constrain("involved", is_involved - (changed * is_failing[:, None]).sum(axis=0), upper=0)
    problem.constrain("plan kept", changed - is_involved, upper=0, where=~is_failing[:, None] & changed.varies)
    return (changed * size_mw).sum() * CHANGE_WEIGHT


def _ties_its_periods(model: Model) -> np.ndarray:
    """By unit: whether its state in one period bears on another."""
    operation, units = model.fleet.operation, model.fleet.units
    costs_to_switch = np.array([curve[:, 1].any() for curve in operation.startup_costs]) | (operation.shutdown_cost > 0)
    has_ramps = np.isfinite([units.values(f"ramp_{way}_mw_per_h") for way in ("up", "down")]).any(axis=(0, 1))
    return costs_to_switch | has_ramps | (operation.up_periods > 1) | (operation.down_periods > 1)
