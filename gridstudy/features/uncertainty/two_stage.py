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
    model.notes += model.inputs.notes
    plan = _plan_of(model)
    with PauseGC():  # each collection would walk through all the variables so far
        for number, (probability, inputs) in enumerate(zip(probabilities, model.inputs.outcomes, strict=True)):
            with in_scenario(number), model.problem.in_scenario(number):
                scenario = scenario_model(model, inputs)
                add_features(scenario, [*features, Deployment(plan), PlannedShedding(plan)])
                complete(scenario)
            model.scenarios.append((probability, scenario))
        _expect(model)


def _plan_of(model: Model) -> Plan:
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
    planned, problem = model.ledger, model.problem
    unpaid = sum(
        (cost for name, cost in planned.costs.items() if name in model.scenarios[0][1].ledger.costs), Linear(0.0)
    )
    for probability, outcome in model.scenarios:
        unpaid += outcome.ledger.cost * (probability == 0)
        outcome.ledger.inherit(planned)
    model.ledger = Ledger.expected([(probability, outcome.ledger) for probability, outcome in model.scenarios])
    # Reserve that costs nothing is kept to what is needed, even where more would make the plan look cheaper.
    terms, output = planned.costs["generation"].matrix, model.fleet.output
    dearest = np.abs(terms.data[~problem.integer[terms.indices]])
    held_mw = output.reserve_up_mw + output.reserve_down_mw
    model.ledger.tie_break = TIE_WEIGHT * (unpaid.sum() + held_mw.sum() * dearest.max(initial=1))
