"""The verbs that end in a schedule that passes AC power flow."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InfeasibleError, SolverError
from gridstudy.base.wording import elements_listing
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.repair.repair import least_cost
from gridstudy.repair.stages import repaired_stages
from gridstudy.repair.whole import arrays_of, repaired
from gridstudy.solve.search.cut_loop import Settings
from gridstudy.solve.verbs import checked_settings, dispatch
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.summary import describe_violation, worst_violations
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import Violations, power_tolerance_mw


def secure(schedule: Any, *, time_limit_s: float | None = None) -> Schedule:
    """The cheapest schedule found that passes `verify` in AC in every period: a local optimum.

    It moves active power, voltage set points and the reactive power of controllable sgens, under all of the
    study's features. After `commit` it keeps the on/off plan if that can pass, and else starts more units.
    The limits of `Contingencies` stay DC ones. With `Scenarios`, the plan and each outcome pass, and the plan
    buys the reserve that this takes.

    Args:
        schedule: A `Schedule`. A study or a net is dispatched first.
        time_limit_s: When to stop with the best schedule so far.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest.
    """
    settings = checked_settings(0, time_limit_s, "highs")
    if not isinstance(schedule, Schedule):
        schedule = _dispatched(schedule, time_limit_s)
    if schedule.scenarios:
        return _secure_scenarios(schedule, settings)
    aim = partial(least_cost, weights=schedule.options.get("weights"))
    secured, check = repaired(schedule.study, arrays_of(schedule), lambda _: aim, schedule.options, settings)
    if "scenario" in schedule.options:
        # An outcome secured by itself has still paid for the plan's reserve.
        secured.costs["reserve"] = schedule.costs.get("reserve", 0.0)
        secured.totals["cost"] = secured.cost
        secured.notes.append("This scenario is secured by itself, so its units may go beyond the plan's reserve.")
    return passed(_with_cost_of_security(secured, schedule), check)


def _secure_scenarios(schedule: Schedule, settings: Settings) -> Schedule:
    secured, checks = repaired_stages(schedule, settings)
    for number, (outcome, check) in enumerate(zip(secured.scenarios, checks[1:], strict=True)):
        _with_cost_of_security(outcome, schedule.scenarios[number])
        try:
            passed(outcome, check)
        except InfeasibleError as error:
            raise InfeasibleError(
                f"Scenario {number}: {error}", error.causes.assign(scenario=number), secured
            ) from None
    return passed(_with_cost_of_security(secured, schedule), checks[0])


def _with_cost_of_security(secured: Schedule, schedule: Schedule) -> Schedule:
    secured.totals["cost_of_security"] = secured.cost - schedule.cost + schedule.totals.get("cost_of_security", 0)
    started = [
        (element, index)
        for element in GENERATORS
        for index, more in (secured[element, "in_service"] & ~schedule[element, "in_service"]).any().items()
        if more
    ]
    if started:
        secured.notes.append(f"To pass in AC, more periods on than planned are given to {elements_listing(started)}.")
    return secured


def _dispatched(study: Any, time_limit_s: float | None) -> Schedule:
    """A start for a bare study. One that has no DC schedule may still have an AC one, at a higher voltage."""
    try:
        return dispatch(study, time_limit_s=time_limit_s)
    except InfeasibleError:
        study = study if isinstance(study, Study) else Study(study)
        if any(isinstance(feature, SoftLimits) for feature in study.features):
            raise
        schedule = dispatch(study.with_features(SoftLimits(1e4)), time_limit_s=time_limit_s)
        schedule.study, schedule.costs = study, schedule.costs.drop("overload")
        return schedule


def passed(schedule: Schedule, check: Verification) -> Schedule:
    """The schedule, if pandapower passes it and no slack has to make up for it."""
    found = check.violations if not check.ok else _imbalances(schedule, check)
    if found.empty:
        return schedule
    if schedule.status == "time_limit":
        raise SolverError("The time limit passed before any schedule passed in AC. Raise time_limit_s.")
    causes = pd.DataFrame({**found[["period", "element", "index"]], "constraint": found.quantity})
    causes["shortfall"] = (found.value - found.limit).abs()
    worst = [describe_violation(row) for row in worst_violations(found).to_dict("records")]
    more = f", and {len(worst) - 3} more" if len(worst) > 3 else ""
    raise InfeasibleError(
        f"No schedule was found that passes AC power flow. The nearest, which is this error's schedule, still has: "
        f"{'; '.join(worst[:3])}{more}. The search is local. {_advice(schedule, found)}",
        causes,
        schedule,
    )


def _imbalances(schedule: Schedule, check: Verification) -> pd.DataFrame:
    """A slack within its own limits passes `verify`, even where it gives power that is reserve, or is not paid for."""
    found = Violations(schedule.study.inputs)
    for element in GENERATORS:
        extra_mw = (check[element, "p_mw"] - schedule[element, "p_mw"]).to_numpy()
        found.flag(np.abs(extra_mw) > power_tolerance_mw(found.inputs), element, "unscheduled_mw", extra_mw, 0.0)
    return found.table()


def _advice(schedule: Schedule, found: pd.DataFrame) -> str:
    inputs, quantities = schedule.study.inputs, set(found.quantity)
    sheds = ("load", "shed_mw") in schedule
    if "unsupplied_mw" in quantities:
        return "Connect what is cut off or take it out of service." + ("" if sheds else " LoadShedding(...) prices it.")
    if (found.element == "switch").any():
        return "A switch's in_ka is not held. Give it as the max_i_ka of its line."
    if (found.element == "storage").any() and "q_mvar" in quantities:
        return "The q_mvar of storage does not move. Set it within its limits."
    mends = ["make more units controllable"]
    if quantities & {"vm_pu", "q_mvar", "converged"}:
        if (inputs.static("ext_grid", "controllable", 0) == 0).any():
            mends.append("free the ext_grid's voltage with controllable True")
        mends += ["give sgens reactive limits"] * (len(inputs.net.sgen) > 0)
    if "unscheduled_mw" in quantities and ("gen", "reserve_up_mw") in schedule:
        mends.append("hold less reserve, to leave room for the losses")
    mends += ["give a longer lookahead"] * ("window" in schedule.options) + ["add LoadShedding(...)"] * (not sheds)
    return f"You could {', or '.join(mends)}."
