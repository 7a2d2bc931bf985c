"""What `redispatch` minimises."""

from __future__ import annotations

import re

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.model.model import Model
from gridstudy.repair.objective import Objective, Tables, distance, least_cost

# In MW moved: a Mvar, a pu of voltage for each MW of a typical node, a MW of fixed load, and the dearest MW of cost.
MVAR_WEIGHT, VOLTAGE_WEIGHT, FIXED_LOAD_WEIGHT, COST_WEIGHT = 0.02, 0.2, 100.0, 1e-3
# What a step must save, in the power of a typical node.
STEP_WEIGHT = 1e-3
# A MW of reserve that is missing at a price: units move before that, and load is shed only after it.
SHORTFALL_WEIGHT = 20.0

# A name in quotes may hold any sign.
LISTED = r'(?:"[^"]*"|[^;:"])*'
NO_MAXIMUM = r"No (?:min_p_mw or )?max_p_mw on "
SGENS_WITHOUT_MAXIMUM = rf"^({NO_MAXIMUM}.*?)(; sgen {LISTED}|sgen {LISTED}(; )?)"


class LeastChange:
    """`start` also has a table `is_slack` for each element."""

    def __init__(self, start: Tables) -> None:
        self._start = start

    def __call__(self, model: Model) -> Objective:
        cost, moved = least_cost(model), Linear(np.zeros(len(model.inputs)))
        for element in UNIT_TABLES:
            if len(model.inputs.net[element]):
                weight = np.where(is_dispatchable(model.inputs, element), 1, FIXED_LOAD_WEIGHT)
                change = model.power[element] - self._start[element, "p_mw"]
                moved += distance(model.problem, change, weight * ~self._start[element, "is_slack"])
        only_curtail(model, self._start)
        steepest = FIXED_LOAD_WEIGHT if ("load", "shed_mw") in model.results.tables else 1.0
        if (short_mwh := model.ledger.totals.get("reserve_shortfall_mwh")) is not None:
            moved, steepest = moved + SHORTFALL_WEIGHT / model.step_hours * short_mwh, max(steepest, SHORTFALL_WEIGHT)
        weights = MVAR_WEIGHT, VOLTAGE_WEIGHT, STEP_WEIGHT, COST_WEIGHT / cost.steepest
        return Objective(moved, 1.0, steepest, *weights, tie_break=cost.value * weights[-1])


def only_curtail(model: Model, start: Tables) -> None:
    """An sgen's set point is all that its wind or sun gives, unless something says that it has more."""
    inputs = model.inputs
    has_no_more = np.isnan(inputs.static("sgen", "max_p_mw")) | (inputs.static("sgen", "renewable", 0) != 0)
    capped = has_no_more & is_dispatchable(inputs, "sgen") & ~inputs.has_profile("sgen", "max_p_mw")
    if capped.any():
        most_mw = np.maximum(start["sgen", "p_mw"], inputs.values("sgen", "min_p_mw", 0))
        model.problem.constrain("curtail only", model.power["sgen"], upper=most_mw, where=capped)
        notes = (re.sub(SGENS_WITHOUT_MAXIMUM, r"\1", n) for n in model.notes)
        model.notes[:] = [note for note in notes if not re.match(f"{NO_MAXIMUM}:", note)]
        sgens = inputs.names.several("sgen", inputs.net.sgen.index[capped])
        lacks_both = np.isnan(inputs.values("sgen", "min_p_mw")) & np.isnan(inputs.static("sgen", "max_p_mw"))
        floor = " Without a min_p_mw, 0 MW is the lower limit." * bool((lacks_both & capped).any())
        model.notes.append(f"{sgens} can be lowered but not raised.{floor}")
