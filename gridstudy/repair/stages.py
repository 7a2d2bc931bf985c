"""The AC repair of a plan and its scenarios: first the plan, moved least, then each outcome around it."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.base.errors import InputError
from gridstudy.features.uncertainty.deployment import Deployment, Plan, PlannedShedding, unit_values
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.model.model import Model
from gridstudy.repair.objective import Objective, least_cost
from gridstudy.repair.whole import Call, arrays_of, repaired
from gridstudy.study.feature import Feature
from gridstudy.study.scenarios import in_plan, inherit, scenarios_of, with_outcomes
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.notes import LOCAL
from gridstudy.study.verification import Verification

MOST_PLANS = 4
# The plan's own costs only break ties between equal moves.
COST_WEIGHT = 0.1
# Load that the plan sheds is shed in every outcome, so it moves or starts units first.
SHED_WEIGHT = 100.0
WAYS = (("up", 1), ("down", -1))


def repaired_stages(schedule: Schedule, call: Call) -> tuple[Schedule, list[Verification]]:
    """The plan with its outcomes, and the check of the plan followed by theirs."""
    study, scenarios = schedule.study, scenarios_of(schedule.study.features)
    if scenarios is None:
        raise InputError("This schedule has scenarios, but its study has no Scenarios. Secure each by itself.")
    on = {(element, "in_service"): schedule[element, "in_service"].to_numpy() for element in GENERATORS}
    nearest, cheapest = partial(_least_move, schedule), partial(least_cost, weights=schedule.options.get("weights"))
    for _ in range(MOST_PLANS):
        start = arrays_of(schedule) | on
        plan, check = repaired(study, start, lambda _: nearest, schedule.options, call, in_plan(study.features))
        first = Plan.of(plan)
        own = [*scenarios.in_outcomes(study.features), Deployment(first, _room_mw(first)), PlannedShedding(first)]
        on = {key: plan[key].to_numpy() for key in on}
        repairs = [
            repaired(
                each.study, arrays_of(each) | on, lambda _: cheapest, each.options, call, own + _shares(schedule, each)
            )
            for each in schedule.scenarios
        ]
        # A unit that any outcome needs must be on in all of them.
        needed = {key: np.any([on[key], *(each[key] for each, _ in repairs)], axis=0) for key in on}
        if all(np.array_equal(needed[key], on[key]) for key in on):
            break
        on = needed
    outcomes = [each for each, _ in repairs]
    plan = _with_reserve_for(plan, first, outcomes)
    for outcome in outcomes:
        outcome.costs = outcome.costs.drop("reserve")
        inherit(outcome, plan)
    plan.notes.append("The plan is secured first and then each scenario, with more reserve where one needs it.")
    plan = with_outcomes(plan, outcomes, schedule.probabilities)
    if not all(LOCAL in each.notes for each in (plan, *outcomes)):
        plan.notes[:] = [note for note in plan.notes if not note.endswith(LOCAL)]
    return plan, [check, *(each for _, each in repairs)]


def _shares(plan: Schedule, outcome: Schedule) -> list[Feature]:
    return [feature.shared_out(plan, outcome) for feature in plan.study.features if feature.stage == "mean"]


def _least_move(schedule: Schedule, model: Model) -> Objective:
    """Stay near the DC plan, and keep its reserve where there is room."""
    units, output = model.fleet.units, model.fleet.output
    away_mw = model.problem.variables("away", 0, np.full((4, *output.mw.shape), np.inf))
    moved_mw = output.mw - unit_values(schedule, units, "p_mw")
    model.problem.constrain("moved", moved_mw - away_mw[0] + away_mw[1], 0, 0)
    for side, held_mw in enumerate((output.reserve_up_mw, output.reserve_down_mw)):
        planned_mw = unit_values(schedule, units, f"reserve_{WAYS[side][0]}_mw")
        model.problem.constrain("reserve kept", held_mw + away_mw[2 + side] - planned_mw, lower=0)
    cost = least_cost(model)
    held_mw = output.reserve_up_mw + output.reserve_down_mw
    moves = away_mw.sum(axis=0).sum(axis=1) + COST_WEIGHT * (cost.by_period / cost.steepest + held_mw.sum(axis=1))
    objective = Objective(moves, 1.0, 2.0 + 2 * COST_WEIGHT, cost_weight=COST_WEIGHT / cost.steepest)
    if isinstance(shed_mw := model.results.tables.get(("load", "shed_mw")), Linear):
        return objective._replace(by_period=moves + SHED_WEIGHT * shed_mw.sum(axis=1), steepest=SHED_WEIGHT)
    return objective


def _room_mw(plan: Plan) -> np.ndarray:
    """(up, down) x periods x units: the reserve that each could hold beyond what it does."""
    units, rooms = plan.units, []
    mw = np.where(plan.on.constant > 0.5, plan.mw.constant, np.nan)
    initial_mw = np.where(units.static("initial_on_h") < 0, np.nan, units.static("initial_p_mw"))
    for (way, sign), held_mw in zip(WAYS, (plan.up_mw, plan.down_mw), strict=True):
        reach_mw = units.values(f"ramp_{way}_mw_per_h") * units.inputs.step_hours
        reach_mw = reach_mw - sign * np.diff(mw, axis=0, prepend=initial_mw[None])
        span_mw = sign * ((units.max_p_mw if sign > 0 else units.min_p_mw) - mw)
        most_mw = np.fmin(np.fmin(span_mw, reach_mw), units.values("max_reserve_mw"))
        rooms.append(np.where(np.isnan(mw), 0, np.maximum(most_mw - held_mw.constant, 0)))
    return np.array(rooms)


def _with_reserve_for(plan: Schedule, first: Plan, outcomes: list[Schedule]) -> Schedule:
    """The plan with enough reserve for every outcome, and its cost."""
    units, tables = first.units, {}
    moved_mw = np.array([unit_values(each, units, "p_mw") for each in outcomes]) - first.mw.constant
    for (way, sign), held, room_mw in zip(WAYS, (first.up_mw, first.down_mw), _room_mw(first), strict=True):
        held_mw = np.clip((sign * moved_mw).max(axis=0), held.constant, held.constant + room_mw) * units.is_conventional
        # The accounts also have what storage holds, which stays as it is.
        more_mwh = (held_mw - held.constant) * units.is_conventional * units.inputs.step_hours
        plan.costs["reserve"] += (more_mwh * units.values(f"reserve_{way}_cost_per_mw", 0)).sum()
        plan.totals[f"reserve_{way}_mwh"] += more_mwh.sum()
        for element in GENERATORS:
            key = element, f"reserve_{way}_mw"
            tables[key] = pd.DataFrame(held_mw[:, units.element == element], plan.periods, plan[key].columns)
    return plan.with_tables(tables)
