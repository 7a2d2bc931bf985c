"""The costs and totals that every model keeps."""

from __future__ import annotations

from functools import partial

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.model.model import Model

# Of a price: enough for the solver to tell, and too little to outweigh a real difference.
TIE_SHARE = 1e-5


def add_running_costs(model: Model) -> None:
    commitment, units, per_h, ledger = model.fleet.commitment, model.fleet.units, model.fleet.cost_per_h, model.ledger
    ledger.add_cost("generation", per_h[:, units.is_generator].sum(axis=1) * model.step_hours)
    for name, own in (("load", units.is_load), *((each, units.element == each) for each in ("storage", "dcline"))):
        if own.any():
            ledger.add_cost(name, per_h[:, own].sum(axis=1) * model.step_hours)
    ledger.add_cost("startup", commitment.startup_cost)
    if model.fleet.operation.shutdown_cost.any():
        ledger.add_cost("shutdown", (commitment.stopped * model.fleet.operation.shutdown_cost).sum(axis=1))


def prefer_renewables(model: Model) -> None:
    """Where another generator costs just as much as a renewable one, the tie must not curtail that."""
    units, costs = model.fleet.units, model.fleet.curves
    is_linear = units.dispatchable & (costs.per_mw2h == 0) & ~np.isin(range(len(units)), list(costs.piecewise))
    is_offered = is_linear & units.is_renewable
    # One without a limit would be exported without end.
    renewable_prices = np.setdiff1d(
        costs.per_mwh[is_offered], costs.per_mwh[is_offered & (units.max_p_mw >= UNLIMITED_MW)]
    )
    if (is_tied := is_linear & units.is_conventional & np.isin(costs.per_mwh, renewable_prices)).any():
        weight = TIE_SHARE * np.maximum(np.abs(costs.per_mwh), 1) * is_tied
        model.ledger.tie_break += (model.fleet.output.mw * weight).sum()


def add_energy_totals(model: Model) -> None:
    """What a generator draws, as an ext_grid does when the net exports, is no negative generation."""
    units, output_mw = model.fleet.units, model.fleet.output.mw
    produced_mw, is_two_way = _produced_mw(model)
    per_mwh = np.maximum(units.values("emission_per_mwh", 0), 0) * units.is_generator
    # Each total by unit, and how much of a MW that is drawn it would count in error.
    by_unit = {
        "emissions": (model.fleet.emissions_per_h + (produced_mw - output_mw) * per_mwh, per_mwh),
        "generation_mwh": (produced_mw * units.is_generator, units.is_generator),
        "renewable_mwh": (produced_mw * units.is_renewable, units.is_renewable),
    }
    for name, (amount, weight) in by_unit.items():
        _set_total(model, name, amount, is_two_way * weight)
    count_curtailment(model, units.max_p_mw)
    if (is_two_way * per_mwh).any():
        model.ledger.add_total("emissions", (model.shared(exported_mw) * per_mwh).sum(axis=1) * model.step_hours)


def count_curtailment(model: Model, most_mw: np.ndarray) -> Linear:
    """As what the renewables leave of periods x units of `most_mw`. Returns by how much that changes the total."""
    units, (produced_mw, is_two_way) = model.fleet.units, _produced_mw(model)
    offered_mw = np.where(most_mw < UNLIMITED_MW, most_mw, 0) * units.available
    is_offered = units.is_renewable & (offered_mw > 0)
    return _set_total(model, "curtailed_mwh", (offered_mw - produced_mw) * is_offered, -1.0 * (is_two_way & is_offered))


def _produced_mw(model: Model) -> tuple[Linear, np.ndarray]:
    """Periods x units. It also has what is drawn by the generators that can run both ways, which the mask picks."""
    low_mw, high_mw = model.problem.range_of(model.fleet.output.mw)
    return model.fleet.output.mw * (high_mw > 0), (low_mw < 0) & (high_mw > 0) & model.fleet.units.is_generator


def _set_total(model: Model, name: str, per_h: Linear, drawn_weight: np.ndarray) -> Linear:
    total = per_h.sum(axis=1) * model.step_hours
    model.ledger.add_total(name, change := total - model.ledger.totals.get(name, Linear(0.0)))
    model.results.exact_totals.pop(name, None)
    if drawn_weight.any():
        weights_h = drawn_weight * model.step_hours
        model.results.exact_totals[name] = partial(_without_exports, total, model.fleet.output.mw, weights_h)
    return change


def exported_mw(model: Model) -> Linear:
    """Periods x units: at least what each generator that can run both ways draws. A total that counts it must
    gain by keeping it low. It costs variables, so only what is optimised asks for it."""
    output_mw = model.fleet.output.mw
    low_mw, high_mw = model.problem.range_of(output_mw)
    most_mw = np.maximum(-low_mw, 0) * (high_mw > 0) * model.fleet.units.is_generator
    exported = model.problem.variables("exported_mw", 0, most_mw, of=model.fleet.units.labels)
    model.problem.constrain("exported", exported + output_mw, lower=0, where=most_mw > 0, of=model.fleet.units.labels)
    return exported


def _without_exports(total: Linear, output_mw: Linear, weights_h: np.ndarray, solution: Solution) -> np.ndarray:
    return solution.value(total) + (np.maximum(-solution.value(output_mw), 0) * weights_h).sum(axis=1)
