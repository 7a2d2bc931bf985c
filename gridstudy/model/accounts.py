"""The costs and totals that every model keeps."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.model.model import Model


def add_running_costs(model: Model) -> None:
    commitment, units, per_h, ledger = model.fleet.commitment, model.fleet.units, model.fleet.cost_per_h, model.ledger
    ledger.add_cost("generation", per_h[:, units.is_generator].sum(axis=1) * model.step_hours)
    for name, own in (("load", units.is_load), *((each, units.element == each) for each in ("storage", "dcline"))):
        if own.any():
            ledger.add_cost(name, per_h[:, own].sum(axis=1) * model.step_hours)
    ledger.add_cost("startup", commitment.startup_cost)
    if model.fleet.operation.shutdown_cost.any():
        ledger.add_cost("shutdown", (commitment.stopped * model.fleet.operation.shutdown_cost).sum(axis=1))


def add_energy_totals(model: Model) -> None:
    units, output_mw = model.fleet.units, model.fleet.output.mw
    offered_mw = np.where(units.max_p_mw < UNLIMITED_MW, units.max_p_mw, 0) * units.available
    by_unit = {
        "emissions": model.fleet.emissions_per_h,
        "generation_mwh": output_mw * units.is_generator,
        "renewable_mwh": output_mw * units.is_renewable,
        "curtailed_mwh": (offered_mw - output_mw) * (units.is_renewable & (offered_mw > 0)),
    }
    for name, amount in by_unit.items():
        model.ledger.add_total(name, amount.sum(axis=1) * model.step_hours)
