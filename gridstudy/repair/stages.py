"""The AC repair of a plan and its scenarios: first the plan, moved least, then each outcome around it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, with_code, without_code
from gridstudy.features.uncertainty.deployment import Deployment, Plan, PlannedShedding, unit_values
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.model.model import Model
from gridstudy.repair.front_target import goal_of
from gridstudy.repair.goals import RepairGoal
from gridstudy.repair.run import run_repair
from gridstudy.repair.verdict import Repaired
from gridstudy.solve.ac.objective import Objective, Tables, least_cost
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.study.feature import Feature
from gridstudy.study.scenarios import in_plan, inherit, scenarios_of, with_outcomes
from gridstudy.study.schedule import Schedule
from gridstudy.study.tables import arrays_of

# Each plan has the units that the outcomes of the last one started, so few are needed.
MOST_PLANS = 4
# The plan's own costs only break ties between equal moves.
COST_WEIGHT = 0.1
# Load that the plan sheds is shed in every outcome, so it moves or starts units first.
SHED_WEIGHT = 100.0
WAYS = (("up", 1), ("down", -1))
IN_STAGES = Note(
    NoteCode.SCENARIOS, "The plan is secured first and then each scenario, with more reserve where one needs it."
)


def repair_stages(schedule: Schedule, options: AcOptions) -> tuple[Repaired, list[Repaired]]:
    """The plan, and each of its outcomes."""
    study = schedule.study
    if (scenarios := scenarios_of(study.features)) is None:
        raise InputError("This schedule has scenarios, but its study has no Scenarios. Secure each by itself.")
    options = replace(options.made_like(schedule.options), freedom=Freedom.STARTS)
    on = {(element, "in_service"): schedule[element, "in_service"].to_numpy() for element in GENERATORS}
    for _ in range(MOST_PLANS):
        plan = run_repair(study, arrays_of(schedule) | on, NearPlan(schedule), options, in_plan(study.features))
        on = {key: plan.schedule[key].to_numpy() for key in on}
        first = Plan.of(plan.schedule)
        around = [*scenarios.in_outcomes(study.features), Deployment(first, _room_mw(first)), PlannedShedding(first)]
        outcomes = []
        for each in schedule.scenarios:
            features = around + _shares(schedule, each)
            own = options.made_like(each.options)
            outcomes.append(run_repair(each.study, arrays_of(each) | on, goal_of(each), own, features))
        # A unit that any outcome needs must be on in all of them.
        needed = {key: np.any([on[key], *(each.schedule[key] for each in outcomes)], axis=0) for key in on}
        if all(np.array_equal(needed[key], on[key]) for key in on):
            break
        on = needed

    joined = _joined(plan.schedule, first, [each.schedule for each in outcomes], schedule.probabilities)
    timed_out = any(each.timed_out for each in (plan, *outcomes))
    outcomes = [each._replace(schedule=own) for each, own in zip(outcomes, joined.scenarios, strict=True)]
    return Repaired(joined, plan.check, timed_out), outcomes


def _joined(plan: Schedule, first: Plan, outcomes: list[Schedule], probabilities: list[float]) -> Schedule:
    plan = _with_reserve_for(plan, first, outcomes)
    for outcome in outcomes:
        outcome.costs = outcome.costs.drop("reserve")
        inherit(outcome, plan)
    plan.notes.append(IN_STAGES)
    is_optimum = all(with_code(each.notes, NoteCode.LOCAL_OPTIMUM) for each in (plan, *outcomes))
    plan = with_outcomes(plan, outcomes, probabilities)
    if not is_optimum:
        plan.notes = without_code(plan.notes, NoteCode.LOCAL_OPTIMUM)
    return plan


def _shares(plan: Schedule, outcome: Schedule) -> list[Feature]:
    return [feature.shared_out(plan, outcome) for feature in plan.study.features if feature.stage == "mean"]


@dataclass(frozen=True)
class NearPlan(RepairGoal):
    """Stay near the DC plan, and keep its reserve where there is room."""

    plan: Schedule

    def objective(self, model: Model, start: Tables) -> Objective:
        problem, units, output = model.problem, model.fleet.units, model.fleet.output
        away_mw = problem.variables("away", 0, np.full((4, *output.mw.shape), np.inf))
        moved_mw = output.mw - unit_values(self.plan, units, "p_mw")
        problem.constrain("moved", moved_mw - away_mw[0] + away_mw[1], 0, 0)
        for side, held_mw in enumerate((output.reserve_up_mw, output.reserve_down_mw)):
            planned_mw = unit_values(self.plan, units, f"reserve_{WAYS[side][0]}_mw")
            problem.constrain("reserve kept", held_mw + away_mw[2 + side] - planned_mw, lower=0)

        cost = least_cost(model)
        held_mw = output.reserve_up_mw + output.reserve_down_mw
        tie_break = cost.by_period / cost.steepest + held_mw.sum(axis=1)
        moves = away_mw.sum(axis=0).sum(axis=1) + COST_WEIGHT * tie_break
        objective = Objective(moves, 1.0, 2.0 + 2 * COST_WEIGHT, cost_weight=COST_WEIGHT / cost.steepest)
        if isinstance(shed_mw := model.results.tables.get(("load", "shed_mw")), Linear):
            return objective._replace(by_period=moves + SHED_WEIGHT * shed_mw.sum(axis=1), steepest=SHED_WEIGHT)
        return objective


def _room_mw(plan: Plan) -> np.ndarray:
    """(up, down) x periods x units: the reserve that each could hold beyond what it does."""
    units = plan.units
    rooms = []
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
    units = first.units
    tables = {}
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
