"""`secure(bound=True)`: the proven gap of a repaired schedule, or the proof that no schedule exists."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridstudy.base.errors import ErrorCode, InfeasibleError
from gridstudy.base.notes import Note, NoteCode, without_code
from gridstudy.base.progress import progress
from gridstudy.flow.control.sources import controllers_act
from gridstudy.flow.criterion import SecurityCriterion, criterion_of
from gridstudy.grid.data.size import check_solve_size
from gridstudy.grid.steps.discrete_controls import DiscreteControls
from gridstudy.repair.front_target import target_of
from gridstudy.repair.goals import LeastCost
from gridstudy.repair.verdict import proven_infeasible
from gridstudy.solve.ac.bound import NoBoundError, lower_bound
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.options import AcOptions
from gridstudy.solve.options import relative_gap
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.tables import arrays_of

# The power flow passes a limit that is broken by a trifle, so a schedule may be cheaper than the bound by as much.
TOLERATED_SHARE = 1e-3


def with_proven_gap(repair: Callable[[], Schedule], study: Study, options: AcOptions) -> Schedule:
    check_solve_size(study.inputs, can_roll=False)
    try:
        schedule = repair()
    except InfeasibleError as error:
        if error.code is ErrorCode.FAILS_IN_AC and _bound(error.schedule, options, np.inf) == np.inf:
            raise proven_infeasible(error) from None
        raise
    bound = _bound(schedule, options, schedule.cost)
    if bound > schedule.cost + TOLERATED_SHARE * abs(schedule.cost) + 1e-6:
        schedule.notes.append(_no_bound("the schedule passes only within the tolerances of the check"))
    elif np.isfinite(bound):
        bound = min(bound, schedule.cost)
        schedule.options["bound"] = True
        schedule.gap = relative_gap(schedule.cost, bound)
        text = f"No schedule that passes in AC costs less than {bound:,.2f}, as a conic relaxation proves."
        if criterion_of(study.features):
            text += " That bound leaves out the outages, so the gap includes their cost."
        schedule.notes = [*without_code(schedule.notes, NoteCode.LOCAL_OPTIMUM), Note(NoteCode.PROVEN_GAP, text)]
    return schedule


def _bound(schedule: Schedule, options: AcOptions, cost: float) -> float:
    """Minus infinity, with a note on the schedule, if there is none."""
    options = options.made_like(schedule.options).with_power_flow_of(schedule.options)
    study = schedule.study.without_features(SecurityCriterion)
    try:
        if schedule.scenarios or options.scenario is not None:
            raise NoBoundError("the scenarios are secured in stages")
        if target_of(schedule) is not None:
            raise NoBoundError("a point of a front does not minimise the cost alone")
        if options.window and not all(type(each).__module__.startswith("gridstudy.") for each in study.features):
            raise NoBoundError("a feature of your own holds in each window by itself")
        if controllers_act(study.inputs.net, options.pandapower):
            raise NoBoundError("the net's controllers act")
        with progress("AC bound") as report:
            controls = DiscreteControls(study.inputs)
            case = OpfCase(study, study.inputs, controls, study.features, LeastCost(), options, report)
            return lower_bound(case, arrays_of(schedule), cost)
    except NoBoundError as error:
        schedule.notes.append(_no_bound(error.args[0]))
        return -np.inf


def _no_bound(reason: str) -> Note:
    return Note(NoteCode.NO_BOUND, f"No gap is proven, since {reason}.")
