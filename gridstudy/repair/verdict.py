"""Has the power flow confirm a repaired schedule, and says how the repair ended."""

from __future__ import annotations

import copy
from concurrent.futures import Executor
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import ErrorCode, InfeasibleError
from gridstudy.base.messages import Message, Phrase
from gridstudy.base.notes import Note, NoteCode, with_code
from gridstudy.flow.options import START_OPTIONS, PowerFlowOptions
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.repair.advice import advice_on, tap_hints
from gridstudy.solve.verbs import out_of_time
from gridstudy.study.requirements import reserves_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import describe_violation, worst_violations
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify
from gridstudy.verification.violations import Violations, power_tolerance_mw

# Newton's method that has not converged by then will not.
PATIENT_ITERATIONS = 30
MOST_NAMED = 3
LOCAL_OPTIMUM = Note(NoteCode.LOCAL_OPTIMUM, "This is a local optimum of the AC problem, so no gap is proven.")
NOT_CONVERGED = Note(
    NoteCode.NOT_CONVERGED, "The AC search ended before it had reached an optimum, so a cheaper schedule may be near."
)
REPAIR_FAILED = Note(
    NoteCode.REPAIR_FAILED, "This schedule fails AC power flow. It is the nearest to passing that the repair found."
)
SHORT_OF_RESERVE = Note(
    NoteCode.SHORT_OF_RESERVE,
    "This schedule keeps the limits of the net in AC, but its check fails for the reserve that it lacks.",
)
NONE_EXISTS = "No schedule exists that passes AC power flow: even the conic relaxation has none. "
ONLY_ITERATIONS = "Only pandapower's iteration limit is in the way"
MORE_ITERATIONS = Note(
    NoteCode.ITERATION_LIMIT,
    f"{ONLY_ITERATIONS}, so the schedule has ",
    Phrase(f"max_iteration={PATIENT_ITERATIONS}.", f"a limit of {PATIENT_ITERATIONS} iterations."),
)
START_FROM_SCHEDULE = Note(
    NoteCode.START_FROM_SCHEDULE,
    "pandapower does not find this state from its usual start, so ",
    Phrase(
        "verify and to_net start it from the schedule's voltages. attach cannot.",
        "the check starts from the schedule's voltages.",
    ),
)


class Repaired(NamedTuple):
    schedule: Schedule
    check: Verification
    timed_out: bool


class ConvergenceAid(Enum):
    """What is tried in turn where pandapower does not find the schedule's state. None of it changes that state."""

    MORE_ITERATIONS = auto()
    LARGEST_IS_SLACK = auto()
    START_FROM_SCHEDULE = auto()


def confirmed(given: Schedule, options: PowerFlowOptions, executor: Executor | None) -> tuple[Schedule, Verification]:
    """The schedule with its check. It keeps the first `ConvergenceAid` that pandapower needs.

    pandapower starts from a DC power flow, which sends all that covers the losses back through the slack. Behind a
    small unit's transformer, that is too far from the solution.
    """
    schedule, check = given, verify(given, executor=executor)
    missed = _missed_periods(schedule, check)
    aids = list(ConvergenceAid)
    if options["init"] != "auto" or START_OPTIONS & options.given.keys():
        aids.remove(ConvergenceAid.START_FROM_SCHEDULE)
    own_limit = None if isinstance(options["max_iteration"], str) else options["max_iteration"]
    for aid in aids:
        if not missed:
            break
        aided = _with_aid(given, aid)
        aided_check = verify(aided, executor=executor)
        if (still_missed := _missed_periods(aided, aided_check)) >= missed:
            continue
        if aid is not ConvergenceAid.MORE_ITERATIONS or own_limit is None:
            aided.notes += with_code(aided_check.notes, NoteCode.SLACK_REPLACED)
            schedule, check, missed = aided, aided_check, still_missed
        elif _unpaid(aided_check).empty:
            text = f"{ONLY_ITERATIONS}: max_iteration is {own_limit}, and {PATIENT_ITERATIONS} passes."
            check.notes.append(Note(NoteCode.ITERATION_LIMIT, text))
            break
    return schedule, check


def record_ending(schedule: Schedule, check: Verification, has_converged: bool) -> None:
    """Only a schedule that passes, after a search that was not cut short, is an optimum."""
    if not has_converged:
        schedule.notes.append(NOT_CONVERGED)
    if not _faults(schedule, check).empty:
        schedule.status = "failed"
        schedule.notes.append(REPAIR_FAILED)
        return
    if not check.ok:
        schedule.notes.append(SHORT_OF_RESERVE)
    if schedule.status == "optimal":
        schedule.notes.append(LOCAL_OPTIMUM)


def raise_if_violated(repaired: Repaired) -> None:
    """A schedule stands only if the power flow passes it and no slack has to make up for it."""
    schedule, check, timed_out = repaired
    if (faults := _faults(schedule, check)).empty:
        return
    if timed_out:
        raise out_of_time("passed in AC")
    causes = pd.DataFrame({**faults[["period", "element", "index"]], "constraint": faults.quantity})
    causes["shortfall"] = (faults.value - faults.limit).abs()
    if limited := with_code(check.notes, NoteCode.ITERATION_LIMIT):
        text = limited[0] + " Raise it, or leave it out."
        raise InfeasibleError(text, causes, schedule, code=ErrorCode.ITERATION_LIMIT)

    raise _failure(schedule, faults, causes, is_proven=False)


def proven_infeasible(error: InfeasibleError) -> InfeasibleError:
    """In place of the error of a search that found nothing."""
    return _failure(error.schedule, _faults(error.schedule, verify(error.schedule)), error.causes, is_proven=True)


def _failure(schedule: Schedule, faults: pd.DataFrame, causes: pd.DataFrame, is_proven: bool) -> InfeasibleError:
    opening = NONE_EXISTS if is_proven else "No schedule was found that passes AC power flow. "
    nearest = "The nearest" + Phrase(", which is this error's schedule,", "")
    closing = Message("" if is_proven else "The search is local. ", advice_on(schedule, faults))
    text = Message(opening, nearest, f" still has: {_worst(schedule, faults)}. ", closing, tap_hints(schedule, faults))
    error = InfeasibleError(text, causes, schedule, code=ErrorCode.INFEASIBLE if is_proven else ErrorCode.FAILS_IN_AC)
    # An imbalance is neither in the check nor in the notes, so it has to be said.
    if not (faults.quantity == "unscheduled_mw").any():
        error.brief = opening + closing
    return error


def _worst(schedule: Schedule, faults: pd.DataFrame) -> str:
    names = schedule.study.inputs.names
    worst = [describe_violation(row, names) for row in worst_violations(faults).to_dict("records")]
    more = f", and {len(worst) - MOST_NAMED} more" if len(worst) > MOST_NAMED else ""
    return "; ".join(worst[:MOST_NAMED]) + more


def _with_aid(schedule: Schedule, aid: ConvergenceAid) -> Schedule:
    aided = copy.copy(schedule)
    aided.options = dict(schedule.options)
    aided.notes = list(schedule.notes)
    if aid is ConvergenceAid.MORE_ITERATIONS:
        aided.options["power_flow"] = schedule.power_flow_options | {"max_iteration": PATIENT_ITERATIONS}
        aided.notes.append(MORE_ITERATIONS)
    elif aid is ConvergenceAid.LARGEST_IS_SLACK:
        aided.options["slack"] = "largest"
    else:
        aided.options["start"] = "schedule"
        aided.notes.append(START_FROM_SCHEDULE)
    return aided


def _missed_periods(schedule: Schedule, check: Verification) -> int:
    """In how many the power flow has no solution, or another than the schedule's. Any other start counts as one."""
    has_needed_help = bool(with_code(check.notes, NoteCode.OTHER_START))
    return len({*check.periods[~check.converged], *_imbalances(schedule, check).period}) + has_needed_help


def _faults(schedule: Schedule, check: Verification) -> pd.DataFrame:
    violations = _unpaid(check)
    return _imbalances(schedule, check) if violations.empty else violations


def _unpaid(check: Verification) -> pd.DataFrame:
    """The violations, but for reserve that the study lets fall short at a price."""
    violations = check.violations
    reserves = reserves_of(check.study.features)
    priced = [number for number, reserve in enumerate(reserves) if reserve.shortfall_cost_per_mwh]
    return violations[~((violations.element == "reserve") & violations["index"].isin(priced))]


def _imbalances(schedule: Schedule, check: Verification) -> pd.DataFrame:
    """A slack within its own limits passes `verify`, even where it gives power that is reserve, or is not paid for."""
    found = Violations(schedule.study.inputs)
    for element in GENERATORS:
        extra_mw = check.frames[element, "p_mw"].to_numpy() - schedule.frames[element, "p_mw"].to_numpy()
        found.flag(np.abs(extra_mw) > power_tolerance_mw(found.inputs), element, "unscheduled_mw", extra_mw, 0.0)
    return found.table()
