"""Reads a solution off the model, as arrays with a row per period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import GENERATORS, UNIT_TABLES, Key
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.steps.discrete_controls import DiscreteControls
from gridstudy.model.model import Model
from gridstudy.model.network.binding import binding_in_dc
from gridstudy.solve.options import relative_gap
from gridstudy.study.records import joined_records

PRICES = [("bus", column) for column in ("lam_p", "lam_energy", "lam_congestion", "lam_loss")]


@dataclass
class Results:
    """Each table has a column per row of its element table."""

    tables: dict[Key, np.ndarray]
    costs: dict[str, np.ndarray]
    totals: dict[str, np.ndarray]
    notes: list[str]
    running: np.ndarray  # periods x units
    gap: float
    timed_out: bool
    records: dict[str, pd.DataFrame] = field(default_factory=dict)
    outcomes: list[Results] = field(default_factory=list)
    # Without integers the gap is only the tolerance of the curves, whatever gap was asked for.
    has_choices: bool = False
    # False where the search in AC ended short of an optimum.
    has_converged: bool = True

    def add_records(self, more: Mapping[str, pd.DataFrame]) -> None:
        for name, table in more.items():
            self.records[name] = joined_records(name, [self.records[name], table]) if name in self.records else table


def read_results(model: Model, solution: Solution) -> Results:
    if not model.scenarios:
        return _read_one(model, solution)
    plan = _read_one(model, solution.in_scenario(None))
    weigh = model.results.scenario_weights
    weights = weigh(solution) if weigh else [probability for probability, _ in model.scenarios]
    for number, (weight, (_, outcome)) in enumerate(zip(weights, model.scenarios, strict=True)):
        plan.outcomes.append(results := _read_one(outcome, solution.in_scenario(number, weight)))
        # One more MW of load is one more in the plan and in each scenario.
        for key in PRICES:
            plan.tables[key] += weight * np.nan_to_num(results.tables[key])
        for name in outcome.results.totals:
            expected = weight * np.nan_to_num(results.totals[name][-1])
            plan.totals[name] = np.append(plan.totals.get(name, []), expected)
        results.totals |= {
            name: plan.totals[name] for name in model.results.totals.keys() - outcome.results.totals.keys()
        }
    return plan


def add_steps(results: Results, controls: DiscreteControls, positions: np.ndarray) -> None:
    """Counts the controls' steps and their cost."""
    steps = np.abs(controls.steps(positions))
    for each in (results, *results.outcomes):
        each.totals["steps"] = 1.0 * steps @ [len(members) for members in controls.members]
        each.costs["steps"] = steps @ controls.step_cost
        each.totals["cost"] = each.totals["cost"] + each.costs["steps"]


def _read_one(model: Model, solution: Solution) -> Results:
    _refuse_endless_trade(model, solution)
    tables = {(element, "p_mw"): solution.value(model.power[element]) for element in UNIT_TABLES}
    for element in GENERATORS:
        tables[element, "in_service"] = solution.value(model.fleet.by_table(model.fleet.commitment.on, element)) > 0.5
    if (network := model.network).balance is not None:
        tables |= network.balance.tables(solution, network.loss_prices(solution) if network.loss_prices else None)
    tables |= model.results.read(solution)
    totals = {name: solution.value(total) for name, total in model.ledger.totals.items()}
    costs = {name: solution.value(cost) for name, cost in model.ledger.costs.items()}
    costs |= {name: exact(solution) for name, exact in model.results.exact_costs.items()}
    totals |= {name: exact(solution) for name, exact in model.results.exact_totals.items()}
    totals["cost"] = np.sum(list(costs.values()), axis=0)
    for name, total in model.results.totals.items():
        totals[name] = np.append(totals.get(name, []), total(solution) + 0.0)
    results = Results(
        tables,
        costs,
        totals,
        [*model.notes, *(note for read in model.results.notes for note in read(solution))],
        solution.value(model.fleet.commitment.on) > 0.5,
        relative_gap(solution.objective, solution.bound),
        solution.timed_out,
        {name: read(solution) for name, read in model.results.records.items()},
        has_choices=model.problem.has_choices,
    )
    if network.balance is not None:
        results.add_records({"binding": binding_in_dc(model.inputs, network.balance.intact_limits, solution)})
    return results


def _refuse_endless_trade(model: Model, solution: Solution) -> None:
    output_mw = np.abs(solution.value(model.fleet.output.mw)) * model.fleet.units.dispatchable
    if (output_mw >= 0.999 * UNLIMITED_MW).any():
        traders = np.flatnonzero((output_mw >= 0.1 * UNLIMITED_MW).any(axis=0))
        units = model.inputs.names.listing(model.fleet.units.labels[unit] for unit in traders)
        raise InputError(
            f"The cost has no lower limit: {units} can trade without end. Give them min_p_mw and max_p_mw."
        )
