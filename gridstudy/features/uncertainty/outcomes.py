"""The studies and schedules of a plan's outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridstudy.features.reserve import Reserve
from gridstudy.features.spill_cost import SpillCost
from gridstudy.features.uncertainty.scenario_inputs import PlanInputs
from gridstudy.features.uncertainty.scenarios import Scenarios
from gridstudy.schedule import Schedule
from gridstudy.study import Study


def outcome_studies(study: Study, scenarios: Scenarios) -> list[Study]:
    """Each scenario as a study that is known beforehand. Its reserve has been deployed, so it holds none."""
    assert isinstance(study.inputs, PlanInputs)
    features = [feature for feature in study.features if not isinstance(feature, Scenarios | Reserve)]
    features += [SpillCost(scenarios.spill_cost)] if scenarios.spill_cost else []
    return [study.derived(inputs, features) for inputs in study.inputs.outcomes]


def with_outcomes(plan: Schedule, outcomes: list[Schedule], probabilities: Sequence[float]) -> Schedule:
    """The plan with these outcomes, and their expected costs and totals."""
    decided = {key: plan[key] for key in plan if _is_decided_beforehand(key)}
    plan.scenarios = [each.with_tables({k: v for k, v in decided.items() if k not in each}) for each in outcomes]
    plan.probabilities = list(probabilities)
    plan.costs = expected([each.costs for each in outcomes], probabilities).rename("cost")
    plan.totals = expected([each.totals for each in outcomes], probabilities).rename("total")
    generation_mwh = plan.totals["generation_mwh"]
    plan.totals["renewable_share"] = plan.totals["renewable_mwh"] / generation_mwh if generation_mwh else 0.0
    known = set(plan.notes)
    for number, outcome in enumerate(outcomes):
        new = [note for note in outcome.notes if note not in known]
        plan.notes += [f"Scenario {number}: {note}" for note in new]
        known.update(new)
    return plan


def inherit(outcome: Schedule, plan: Schedule) -> None:
    """Give an outcome, solved by itself, the costs and totals that only its plan has."""
    for name in plan.costs.index.difference(outcome.costs.index, sort=False):
        outcome.costs[name] = plan.costs[name]
    for name in plan.totals.index.difference([*outcome.totals.index, "cost_of_security"], sort=False):
        outcome.totals[name] = plan.totals[name]
    outcome.totals["cost"] = outcome.cost


def expected(values: Sequence[pd.Series], probabilities: Sequence[float]) -> pd.Series:
    shares = np.array(probabilities)
    return shares[shares > 0] @ pd.DataFrame(values)[shares > 0]


def _is_decided_beforehand(key: tuple[str, str]) -> bool:
    return key in (("load", "price"), ("load", "controlled")) or (key[0] == "bus" and "share" in key[1])
