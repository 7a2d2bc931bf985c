"""The costs and totals that every model keeps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gridstudy.grid.columns import EMISSION_TERMS
from gridstudy.grid.units import UNLIMITED_MW, Units
from gridstudy.model.linear import Linear
from gridstudy.model.segments import piecewise_cost_per_h

if TYPE_CHECKING:
    from gridstudy.model.model import Model


def emission_terms(units: Units) -> list[np.ndarray]:
    """Per hour, per MWh and per MW squared and hour, each periods x units."""
    terms = [units.values(column, 0) for column in EMISSION_TERMS]
    for column, term in zip(EMISSION_TERMS, terms, strict=True):
        units.refuse(np.isinf(term), lambda *_, column=column: f"{column} must be finite.")
    units.refuse(
        (terms[2] < 0) & units.dispatchable & units.available,
        lambda *at: f"emission_per_mw2h is {terms[2][at]:g}, a concave curve. Make it 0 or more.",
    )
    return terms


def add_running_costs(model: Model) -> Linear:
    """Returns periods x units of cost per hour."""
    curves, commitment, units, ledger = model.curves, model.commitment, model.units, model.ledger
    per_h = curves.per_h * commitment.on + curves.per_mwh * model.output.mw + curves.per_mw2h * model.mw2
    if curves.piecewise:
        per_h += piecewise_cost_per_h(model.problem, curves.piecewise, model.output, commitment)
    ledger.add_cost("generation", per_h[:, units.is_generator].sum(axis=1) * model.step_hours)
    for element in ("load", "storage", "dcline"):
        if (units.element == element).any():
            ledger.add_cost(element, per_h[:, units.element == element].sum(axis=1) * model.step_hours)
    ledger.add_cost("startup", commitment.startup_cost)
    if model.operation.shutdown_cost.any():
        ledger.add_cost("shutdown", (commitment.stopped * model.operation.shutdown_cost).sum(axis=1))
    return per_h


def add_energy_totals(model: Model, emission: list[np.ndarray]) -> None:
    units, output_mw = model.units, model.output.mw
    offered_mw = np.where(units.max_p_mw < UNLIMITED_MW, units.max_p_mw, 0) * units.available
    by_unit = {
        "emissions": emission[0] * model.commitment.on + emission[1] * output_mw + emission[2] * model.mw2,
        "generation_mwh": output_mw * units.is_generator,
        "renewable_mwh": output_mw * model.units.is_renewable,
        "curtailed_mwh": (offered_mw - output_mw) * (model.units.is_renewable & (offered_mw > 0)),
    }
    for name, amount in by_unit.items():
        model.ledger.add_total(name, amount.sum(axis=1) * model.step_hours)
