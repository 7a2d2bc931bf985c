"""The plan's model, with one more model for each scenario in the same problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from pyomo.common.gc_manager import PauseGC

from gridstudy.algebra.linear import Linear
from gridstudy.features.demand.accounts import Accounts
from gridstudy.features.demand.response import Response
from gridstudy.features.uncertainty.deployment import Deployment, Plan, PlannedShedding
from gridstudy.features.uncertainty.scenario_inputs import PlanInputs, in_scenario
from gridstudy.grid.data.inputs import Inputs
from gridstudy.model.builders import add_features, scenario_model
from gridstudy.model.ledger import Ledger
from gridstudy.model.model import Model
from gridstudy.study.feature import Feature

# The weight of costs that are never paid: the plan's own, and those of a scenario that cannot happen.
TIE_WEIGHT = 1e-6


def add_scenario_models(
    model: Model, probabilities: Sequence[float], features: Sequence[Feature], complete: Callable[[Model], None]
) -> None:
    assert isinstance(model.inputs, PlanInputs)
    plan = plan_of(model)
    with PauseGC():  # each collection would walk through all the variables so far
        for number, (probability, inputs) in enumerate(zip(probabilities, model.inputs.outcomes, strict=True)):
            with in_scenario(number), model.problem.in_scenario(number):
                model.scenarios.append((probability, outcome_model(model, plan, inputs, features, complete)))
        _expect(model)


def outcome_model(
    model: Model, plan: Plan, inputs: Inputs, features: Sequence[Feature], complete: Callable[[Model], None]
) -> Model:
    outcome = scenario_model(model, inputs)
    add_features(outcome, [*features, Deployment(plan), PlannedShedding(plan)])
    complete(outcome)
    return outcome


def plan_of(model: Model) -> Plan:
    output, tables = (
        model.fleet.output,
        (model.results.tables.get(("load", column)) for column in ("response_mw", "shed_mw")),
    )
    response_mw, shed_mw = (table if isinstance(table, Linear) else None for table in tables)
    reserves_mw = output.reserve_up_mw, output.reserve_down_mw
    return Plan(
        model.fleet.units,
        model.fleet.commitment.on,
        output.mw,
        *reserves_mw,
        model.fleet.cost_per_h,
        response_mw,
        shed_mw,
        Accounts({}) if response_mw is None else model.shared(Response).accounts,
    )


def _expect(model: Model) -> None:
    """Give each outcome the accounts that only the plan has, and the plan the outcomes' expected ones."""
    planned = model.ledger
    unpaid = sum(
        (cost for name, cost in planned.costs.items() if name in model.scenarios[0][1].ledger.costs), Linear(0.0)
    )
    for probability, outcome in model.scenarios:
        unpaid += outcome.ledger.cost * (probability == 0)
        outcome.ledger.inherit(planned)
    preference = tie_break(model, unpaid)
    model.ledger = Ledger.expected([(probability, outcome.ledger) for probability, outcome in model.scenarios])
    model.ledger.tie_break = preference


def tie_break(model: Model, unpaid: Linear) -> Linear:
    """Reserve that costs nothing is kept to what is needed, even where more would make the plan look cheaper."""
    terms, output = model.ledger.costs["generation"].matrix, model.fleet.output
    dearest = np.abs(terms.data[~model.problem.integer[terms.indices]])
    held_mw = output.reserve_up_mw + output.reserve_down_mw
    return TIE_WEIGHT * (unpaid.sum() + held_mw.sum() * dearest.max(initial=1))
