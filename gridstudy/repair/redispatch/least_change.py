"""What `redispatch` minimises: the MW moved, or with bids their price."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features import SpillCost
from gridstudy.grid.data.columns import CHARGING_MW, UNIT_TABLES
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.model.accounts import count_curtailment
from gridstudy.model.model import Model
from gridstudy.model.prices import slopes_per_mw
from gridstudy.repair.redispatch.bids import LEAST_PRICE, UP_SIGN, is_curtail_only, ranking_prices
from gridstudy.repair.redispatch.plan import planned_mw
from gridstudy.repair.redispatch.starts import extra_start_stop_cost, switched_mw
from gridstudy.solve.ac.objective import Objective, Tables, distance, least_cost

# In MW moved: a Mvar, a pu of voltage for each MW of a typical node, a MW of fixed load, and the dearest MW of cost.
MVAR_WEIGHT, VOLTAGE_WEIGHT, FIXED_LOAD_WEIGHT, COST_WEIGHT = 0.02, 0.2, 100.0, 1e-3
# Against bids, reactive power, voltage and costs count for this share of the above, since nobody pays for them.
UNPAID_SHARE = 0.05
# What a step must save, in the power of a typical node, and a start or a stop, in the unit's size.
STEP_WEIGHT, SWITCH_WEIGHT = 1e-3, 1e-3
# A MW of reserve that is missing at a price: units move before that, and load is shed only after it.
SHORTFALL_WEIGHT = 20.0
# A MW of overload at a price, and the same where that price is below the price of shedding load.
OVERLOAD_WEIGHT, CHEAP_OVERLOAD_WEIGHT = 300.0, 50.0
# The costs that count beside the bids. No move can earn any of them in a plan that passes.
PENALTIES = ("shedding", "overload", "reserve_shortfall")
# In the price of a move without a bid, or of a start. A higher penalty only spoils the solver's accuracy, so beyond
# this it grows just enough to keep the penalties in their order.
AMPLE_PENALTY = 10.0


def least_change(model: Model, start: Tables) -> Objective:
    """In MW moved. `start` also has a table `is_slack` for each element."""
    cost = least_cost(model)
    moved_mw = Linear(np.zeros(len(model.inputs)))
    for element in UNIT_TABLES:
        if len(model.inputs.net[element]):
            weight = np.where(is_dispatchable(model.inputs, element), 1, FIXED_LOAD_WEIGHT)
            moved_mw += distance(model.problem, _change_mw(model, start, element), weight * ~start[element, "is_slack"])
    moved_mw += _charging_moved_mw(model, start)
    only_curtail(model, start)

    steepest = FIXED_LOAD_WEIGHT if ("load", "shed_mw") in model.results.tables else 1.0
    prices = _penalties_per_mwh(model)
    is_cheap = prices.get("overload", 0) < prices.get("shedding", 0)
    weights = {
        "reserve_shortfall_mwh": SHORTFALL_WEIGHT,
        "overload_mwh": CHEAP_OVERLOAD_WEIGHT if is_cheap else OVERLOAD_WEIGHT,
    }
    for name, each in weights.items():
        if (total_mwh := model.ledger.totals.get(name)) is not None:
            moved_mw = moved_mw + each / model.step_hours * total_mwh
            steepest = max(steepest, each)
    cost_weight = COST_WEIGHT / _dearest_mw(model, cost)
    return Objective(
        moved_mw,
        price=1.0,
        steepest=steepest,
        mvar_weight=MVAR_WEIGHT,
        voltage_weight=VOLTAGE_WEIGHT,
        step_weight=STEP_WEIGHT,
        cost_weight=cost_weight,
        tie_break=cost.value * cost_weight + SWITCH_WEIGHT * switched_mw(model, start),
    )


def least_payment(model: Model, start: Tables) -> Objective:
    """In money: the bids, the starts and stops beyond the plan's, and the `PENALTIES`."""
    units, hours, penalties = model.fleet.units, model.step_hours, _penalties_per_mwh(model)
    prices = ranking_prices(model, start, penalties.get("shedding", np.inf))
    paid, steepest = Linear(np.zeros(len(model.inputs))), prices.typical
    operation = model.fleet.operation
    start_cost = max(curve[-1, 1] for curve in operation.startup_costs) * operation.commits
    ample = AMPLE_PENALTY * max(prices.without_bid, start_cost / hours)
    for name, own in penalties.items():
        ranked = min(own, ample * (1 + np.log10(max(own / ample, 1))))
        paid += model.ledger.costs[name] * (ranked / own)
        steepest = max(steepest, ranked)
    for element in (each for each in UNIT_TABLES if len(model.inputs.net[each])):
        change_mw = _change_mw(model, start, element)
        if isinstance(shed_mw := model.results.tables.get((element, "shed_mw")), Linear):
            change_mw += shed_mw - shed_mw.constant
        per_mwh = np.full((2, *change_mw.shape), prices.without_bid)
        per_mwh[..., units.rows[element]] = prices.moves[..., units.element == element]
        up, down = per_mwh * change_mw.varies
        paid += distance(model.problem, change_mw, hours * (up + down) / 2)
        paid += (change_mw * (UP_SIGN[element] * hours * (up - down) / 2)).sum(axis=1)
        steepest = max(steepest, up.max(), down.max())
    # A car that is held back still gets its energy, so that is as cheap as a move can be.
    paid += _charging_moved_mw(model, start) * (hours * LEAST_PRICE * prices.typical)
    only_curtail(model, start)

    cost, price = least_cost(model), prices.typical * hours
    ties = UNPAID_SHARE * COST_WEIGHT / _dearest_mw(model, cost) * cost.value + SWITCH_WEIGHT * switched_mw(
        model, start
    )
    return Objective(
        paid,
        price=price,
        steepest=steepest * hours,
        mvar_weight=UNPAID_SHARE * MVAR_WEIGHT,
        voltage_weight=UNPAID_SHARE * VOLTAGE_WEIGHT,
        step_weight=STEP_WEIGHT,
        tie_break=extra_start_stop_cost(model, start) + price * ties,
    )


def _change_mw(model: Model, start: Tables, element: str) -> Linear:
    """For a load, without what its sessions move to other periods."""
    change_mw = model.power[element] - planned_mw(start, element)
    return change_mw - model.wanted_charging_mw + start.get(CHARGING_MW, 0.0) if element == "load" else change_mw


def _charging_moved_mw(model: Model, start: Tables) -> Linear:
    """By period."""
    if CHARGING_MW not in start:
        return Linear(0.0)
    return distance(model.problem, model.wanted_charging_mw - start[CHARGING_MW])


def _dearest_mw(model: Model, cost: Objective) -> float:
    """Starts, stops and no-load costs count too, for each MW of their unit. Else they would do more than break ties."""
    fleet, operation = model.fleet, model.fleet.operation
    fixed = np.array([curve[-1, 1] for curve in operation.startup_costs]) + operation.shutdown_cost
    fixed = fixed + np.abs(fleet.curves.per_h) * model.step_hours
    size_mw = fleet.output.max_mw.max(axis=0)
    per_mw = fixed / np.where(fleet.commitment.decided & (size_mw > 0), size_mw, np.inf)
    return max(cost.steepest, float(per_mw.max(initial=0)))


def _penalties_per_mwh(model: Model) -> dict[str, float]:
    costs = model.ledger.costs
    return {name: slopes_per_mw(model, costs[name])[1] / model.step_hours for name in PENALTIES if name in costs}


def only_curtail(model: Model, start: Tables) -> None:
    inputs, units = model.inputs, model.fleet.units
    capped = is_curtail_only(model)[units.element == "sgen"]
    if not capped.any():
        return
    most_mw = np.maximum(start["sgen", "p_mw"], inputs.values("sgen", "min_p_mw", 0))
    model.problem.constrain("curtail only", model.power["sgen"], upper=most_mw, where=capped)
    offered_mw, is_sgen = np.array(units.max_p_mw), units.element == "sgen"
    offered_mw[:, is_sgen] = np.where(capped, np.minimum(most_mw, offered_mw[:, is_sgen]), offered_mw[:, is_sgen])
    more_mwh = count_curtailment(model, offered_mw)
    for feature in (each for each in model.features if isinstance(each, SpillCost) and each.cost_per_mwh):
        model.ledger.add_cost("spill", more_mwh * feature.cost_per_mwh)

    # These have an upper limit after all.
    outdated = units.missing_limit_notes()
    current = units.missing_limit_notes(exempt=units.element == "sgen")
    model.notes[:] = [*current, *(note for note in model.notes if note not in outdated)]
    text = f"{inputs.names.several('sgen', inputs.net.sgen.index[capped])} can be lowered but not raised."
    if (np.isnan(inputs.values("sgen", "min_p_mw")) & np.isnan(inputs.static("sgen", "max_p_mw")) & capped).any():
        text += " Without a min_p_mw, 0 MW is the lower limit."
    model.notes.append(Note(NoteCode.CURTAIL_ONLY, text))
