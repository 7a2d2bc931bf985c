"""Has pandapower confirm a repaired schedule, and says what is wrong where it does not."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InfeasibleError, SolverError
from gridstudy.flow.options import START_OPTIONS, Options
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.steps.positions import DEAD, stepped_tables
from gridstudy.study.requirements import reserves_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import describe_violation, worst_violations
from gridstudy.study.summary.notes import FAILS, LOCAL, SHORT_OF_RESERVE, UNSETTLED
from gridstudy.study.verification import Verification
from gridstudy.verification.steps import HINT
from gridstudy.verification.verify import verify
from gridstudy.verification.violations import Violations, power_tolerance_mw

PATIENT_ITERATIONS = 30
# What is tried in turn where pandapower does not find the schedule's state. None of it changes that state.
REMEDIES = ("iterations", "slack", "start")
ITERATION_LIMIT = "Only pandapower's iteration limit is in the way"
NONE_PASSES, IS_LOCAL = "No schedule was found that passes AC power flow.", "The search is local."


def confirmed(schedule: Schedule, physics: Options, executor: Any) -> tuple[Schedule, Verification]:
    """The schedule with its check. It keeps the first of the `REMEDIES` that pandapower needs.

    pandapower starts from a DC power flow, which sends all that covers the losses back through the slack. Behind a
    small unit's transformer, that is too far from the solution.
    """
    given, check = schedule, verify(schedule, executor=executor)
    missed, most = _missed(schedule, check), physics["max_iteration"]
    has_own_start = physics["init"] != "auto" or bool(START_OPTIONS & physics.given.keys())
    for remedy in REMEDIES[: len(REMEDIES) - has_own_start]:
        if not missed:
            break
        other = _with_remedy(given, remedy)
        if (still_missed := _missed(other, other_check := verify(other, executor=executor))) >= missed:
            continue
        if remedy != "iterations" or isinstance(most, str):
            other.notes += [note for note in other_check.notes if "as the slack" in note]
            schedule, check, missed = other, other_check, still_missed
        elif _unpaid(other_check).empty:
            check.notes.append(f"{ITERATION_LIMIT}: max_iteration is {most}, and {PATIENT_ITERATIONS} passes.")
            break
    return schedule, check


def _with_remedy(schedule: Schedule, remedy: str) -> Schedule:
    other = copy.copy(schedule)
    other.options, other.notes = dict(schedule.options), list(schedule.notes)
    if remedy == "iterations":
        other.options["power_flow"] = schedule.power_flow_options | {"max_iteration": PATIENT_ITERATIONS}
        other.notes.append(f"{ITERATION_LIMIT}, so the schedule has max_iteration={PATIENT_ITERATIONS}.")
    elif remedy == "slack":
        other.options["slack"] = "largest"
    else:
        other.options["start"] = "schedule"
        other.notes.append(
            "pandapower does not find this state from its usual start, so verify and to_net start it from the "
            "schedule's voltages. attach cannot."
        )
    return other


def _missed(schedule: Schedule, check: Verification) -> int:
    """In how many periods the power flow has no solution, or another than the schedule's."""
    return len({*check.periods[~check.converged], *_imbalances(schedule, check).period})


def ending_notes(schedule: Schedule, check: Verification) -> list[str]:
    """How the repair ended. Only a schedule that passes, after a search that was not cut short, is an optimum."""
    if not _faults(schedule, check).empty:
        return [FAILS]
    is_optimum = schedule.status != "time_limit" and UNSETTLED not in schedule.notes
    return [SHORT_OF_RESERVE] * (not check.ok) + [LOCAL] * is_optimum


def _faults(schedule: Schedule, check: Verification) -> pd.DataFrame:
    return _imbalances(schedule, check) if (found := _unpaid(check)).empty else found


def passed(schedule: Schedule, check: Verification) -> Schedule:
    """The schedule, if pandapower passes it and no slack has to make up for it."""
    if (found := _faults(schedule, check)).empty:
        return schedule
    if schedule.status == "time_limit":
        raise SolverError("The time limit passed before any schedule passed in AC. Raise time_limit_s.")
    causes = pd.DataFrame({**found[["period", "element", "index"]], "constraint": found.quantity})
    causes["shortfall"] = (found.value - found.limit).abs()
    for note in (note for note in check.notes if note.startswith(ITERATION_LIMIT)):
        raise InfeasibleError(f"{note} Raise it, or leave it out.", causes, schedule)
    worst = [describe_violation(row, schedule.study.inputs.names) for row in worst_violations(found).to_dict("records")]
    more = f", and {len(worst) - 3} more" if len(worst) > 3 else ""
    raise InfeasibleError(
        f"{NONE_PASSES} The nearest, which is this error's schedule, still has: "
        f"{'; '.join(worst[:3])}{more}. {IS_LOCAL} {_advice(schedule, found)}",
        causes,
        schedule,
    )


def shortened(error: InfeasibleError) -> InfeasibleError:
    """For a reader who has just seen the check and the notes of its schedule. An imbalance is in neither."""
    if not str(error).startswith(NONE_PASSES) or (error.causes.constraint == "unscheduled_mw").any():
        return error
    advice = str(error).rpartition(IS_LOCAL)[2]
    for note in error.schedule.notes:
        advice = advice.replace(f" {note}", "")
    return InfeasibleError(f"{NONE_PASSES} {IS_LOCAL}{advice}", error.causes, error.schedule)


def _unpaid(check: Verification) -> pd.DataFrame:
    """The violations, but for reserve that the study lets fall short at a price."""
    found, reserves = check.violations, reserves_of(check.study.features)
    priced = [number for number, each in enumerate(reserves) if each.shortfall_cost_per_mwh]
    return found[~((found.element == "reserve") & found["index"].isin(priced))]


def _imbalances(schedule: Schedule, check: Verification) -> pd.DataFrame:
    """A slack within its own limits passes `verify`, even where it gives power that is reserve, or is not paid for."""
    found = Violations(schedule.study.inputs)
    for element in GENERATORS:
        extra_mw = check.frames[element, "p_mw"].to_numpy() - schedule.frames[element, "p_mw"].to_numpy()
        found.flag(np.abs(extra_mw) > power_tolerance_mw(found.inputs), element, "unscheduled_mw", extra_mw, 0.0)
    return found.table()


def _advice(schedule: Schedule, found: pd.DataFrame) -> str:
    inputs, quantities = schedule.study.inputs, set(found.quantity)
    sheds = ("load", "shed_mw") in schedule
    if "unsupplied_mw" in quantities:
        return "Connect what is cut off or take it out of service." + ("" if sheds else " LoadShedding(...) prices it.")
    if (found.element == "storage").any() and "q_mvar" in quantities:
        return "The q_mvar of storage moves only if it is controllable. Make it so, or set it within its limits."
    if Options.of(inputs.net, remembered=schedule.power_flow_options)["tdpf"]:
        return "The search does not see what tdpf changes. Use consider_line_temperature in its place."
    is_stiff = len(inputs.net.sgen) > 0 and not inputs.static("sgen", "controllable", 0).any()
    mends = ["let the sgens move with controllable True" if is_stiff else "make more units controllable"]
    if quantities & {"vm_pu", "q_mvar", "converged"}:
        if (inputs.static("ext_grid", "controllable", 0) == 0).any():
            mends.append("free the ext_grid's voltage with controllable True")
        is_fixed = any(each.is_fixed.any() for each in stepped_tables(inputs))
        mends += ["make taps and shunts controllable"] * is_fixed
        mends += ["give sgens reactive limits"] * (len(inputs.net.sgen) > 0)
    if "unscheduled_mw" in quantities and ("gen", "reserve_up_mw") in schedule:
        mends.append("hold less reserve, to leave room for the losses")
    mends += ["give a longer lookahead"] * ("window" in schedule.options) + ["add LoadShedding(...)"] * (not sheds)
    return " ".join(
        [f"You could {', or '.join(mends)}.", *(note for note in schedule.notes if note.endswith(HINT) or DEAD in note)]
    )
