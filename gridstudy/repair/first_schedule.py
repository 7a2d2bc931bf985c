"""Where `secure` starts from when it is given a study."""

from __future__ import annotations

import copy
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo

from gridstudy.base.errors import InfeasibleError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features.contingencies import Contingencies
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.model.model import Model
from gridstudy.solve.options import PyomoSolverObject
from gridstudy.solve.search.effort import MANY_CHOICES
from gridstudy.solve.verbs import COMMIT_GAP, DISPATCH_GAP, checked_settings, optimise
from gridstudy.study.feature import Feature
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

# Above any unit's cost, so that a limit is bent only where nothing else helps.
BREACH_COST_PER_MWH = 1e4
# Losses and loads that follow the voltage may add or take away this share of the load.
MOST_MISSING_SHARE = 0.3
# The repair chooses the plan anew, so a large commitment in DC need not be near its optimum.
ROUGH_GAP = 0.005
# A plan that has passed in AC is a better start than the optimum in DC, which may be far cheaper.
RERUN_GAP = 0.25
RELAXED = Note(
    NoteCode.RELAXED_START,
    "No schedule keeps every DC limit, so the AC repair starts from one that leaves some limits out.",
)


@dataclass(frozen=True)
class LooseBalance(Feature):
    """Lets the loads draw somewhat more or less than they do at 1 pu and without losses."""

    order: ClassVar[int] = 90

    def build(self, model: Model, block: pyo.Block) -> None:
        room_mw = MOST_MISSING_SHARE * np.abs(model.problem.range_of(model.power["load"])).max(axis=0)
        more_mw, less_mw = (model.problem.variables("missing_mw", 0, room_mw) for _ in range(2))
        model.network.feeds.append((less_mw - more_mw, "load", "bus"))
        model.ledger.add_cost("overload", (more_mw + less_mw).sum(axis=1) * model.step_hours * BREACH_COST_PER_MWH)


def first_schedule(
    study: Study,
    commit: bool,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    solver: str | PyomoSolverObject = "highs",
    window: int | None = None,
    lookahead: int = 0,
    executor: Executor | None = None,
    start: Schedule | None = None,
) -> Schedule:
    """The DC schedule. Where there is none, one without the outages, and then one that bends what only DC asks for."""
    intact = study.without_features(Contingencies)
    loose = intact.without_features(SoftLimits).with_features(SoftLimits(BREACH_COST_PER_MWH), LooseBalance())
    inputs = study.inputs
    is_large = commit and len(inputs) * sum(len(inputs.net[element]) for element in GENERATORS) > MANY_CHOICES
    if gap is None:
        gap = ROUGH_GAP if is_large else COMMIT_GAP if commit else DISPATCH_GAP
    options = checked_settings(gap, time_limit_s, solver)
    if is_large and isinstance(start, Schedule) and start.flow == "ac":
        options = replace(options, gap=max(gap, RERUN_GAP))
    errors = []
    for each in (study, intact, loose) if criterion_of(study.features) else (study, loose):
        try:
            schedule = optimise(each, commit, options, window, lookahead, executor, start)
        except InfeasibleError as error:
            errors.append(error)
            continue
        if each is loose:
            for part in (schedule, *schedule.scenarios):
                part.costs = part.costs.drop("overload")
        schedule.options["gap"] = float(gap)
        if errors:
            schedule.notes.append(RELAXED)
        return for_study(schedule, study)
    # The last one that was about the user's own study.
    raise errors[-2] from None


def for_study(schedule: Schedule, study: Study) -> Schedule:
    """The same set points, as a start for the same study with other features."""
    scenarios = scenarios_of(study.features)
    studies = scenarios.studies(study) if scenarios and schedule.scenarios else []
    other = copy.copy(schedule)
    other.study = study
    other.scenarios = [for_study(*each) for each in zip(schedule.scenarios, studies, strict=True)]
    return other
