"""The plan's model, with one more model for each scenario in the same problem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pyomo.common.gc_manager import PauseGC

from gridstudy.features.uncertainty.deployment import Deployment, Plan, PlannedShedding
from gridstudy.features.uncertainty.scenario_inputs import PlanInputs, in_scenario
from gridstudy.features.uncertainty.scenarios import scenarios_of
from gridstudy.grid.inputs import Inputs
from gridstudy.model.feature import Feature
from gridstudy.model.ledger import Ledger
from gridstudy.model.linear import Linear
from gridstudy.model.model import Model

# The weight of costs that are never paid: the plan's own, and those of a scenario that cannot happen.
TIE_WEIGHT = 1e-6


def build_model(inputs: Inputs, features: Sequence[Feature], commit: bool, elastic: bool = False) -> Model:
    scenarios = scenarios_of(features)
    if scenarios is None:
        return Model(inputs, features, commit, elastic)
    assert isinstance(inputs, PlanInputs)
    model = Model(inputs, in_plan(features), commit, elastic)
    model.notes += inputs.notes
    plan = _plan_of(model)
    own = [*scenarios.in_outcomes(features), Deployment(plan), PlannedShedding(plan)]
    with PauseGC():  # each collection would walk through all the variables so far
        for number, (probability, outcome) in enumerate(zip(scenarios.probabilities, inputs.outcomes, strict=True)):
            with in_scenario(number), model.problem.in_scenario(number):
                model.outcomes.append((probability, Model(outcome, own, commit, plan=model)))
        _expect(model)
    return model


def in_plan(features: Sequence[Feature]) -> list[Feature]:
    return [feature for feature in features if feature.stage != "outcome"]


def _plan_of(model: Model) -> Plan:
    output, readings = model.output, (model.results.get(("load", column)) for column in ("response_mw", "shed_mw"))
    response_mw, shed_mw = (reading if isinstance(reading, Linear) else None for reading in readings)
    reserves_mw = output.reserve_up_mw, output.reserve_down_mw
    return Plan(model.units, model.commitment.on, output.mw, *reserves_mw, model.cost_per_h, response_mw, shed_mw)


def _expect(model: Model) -> None:
    """Give each outcome the accounts that only the plan has, and the plan the outcomes' expected ones."""
    planned, problem = model.ledger, model.problem
    unpaid = sum(
        (cost for name, cost in planned.costs.items() if name in model.outcomes[0][1].ledger.costs), Linear(0.0)
    )
    for probability, outcome in model.outcomes:
        unpaid += outcome.ledger.cost * (probability == 0)
        outcome.ledger.inherit(planned)
    model.ledger = Ledger.expected([(probability, outcome.ledger) for probability, outcome in model.outcomes])
    if not problem.elastic:
        # Reserve that costs nothing is kept to what is needed, even where more would make the plan look cheaper.
        terms = planned.costs["generation"].matrix
        dearest = np.abs(terms.data[~problem.integer[terms.indices]])
        held_mw = model.output.reserve_up_mw + model.output.reserve_down_mw
        problem.tie_break = TIE_WEIGHT * (unpaid.sum() + held_mw.sum() * dearest.max(initial=1))
        problem.minimise(model.ledger.cost.sum())
