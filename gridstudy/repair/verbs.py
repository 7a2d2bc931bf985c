"""The verbs that end in a schedule that passes AC power flow."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gridstudy.base.errors import InfeasibleError, InputError
from gridstudy.features.contingencies import Contingencies
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.repair.first_schedule import first_schedule, for_study
from gridstudy.repair.objective import least_cost
from gridstudy.repair.stages import repaired_stages
from gridstudy.repair.verdict import passed
from gridstudy.repair.whole import Call, arrays_of, priced, repaired
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.verification import Verification
from gridstudy.verification.steps import hints_in
from gridstudy.verification.verify import verify
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU


def secure(
    schedule: Any,
    *,
    commit: bool = False,
    time_limit_s: float | None = None,
    executor: Any = None,
    **pandapower_options: Any,
) -> Schedule:
    """The cheapest schedule found that passes `verify` in AC in every period: a local optimum.

    It moves active power, voltage set points, the reactive power of controllable sgens and storage, and
    controllable taps and shunts, under all of the study's features.
    After `commit` it keeps the on/off plan if that can pass, and else starts more units.
    With `Contingencies` it also passes after each outage, but for those in `schedule.unsecured`. With `Scenarios`,
    the plan and each outcome pass, and the plan buys the reserve that this takes.

    Args:
        schedule: A `Schedule`. A study or a net is dispatched first.
        commit: Commit a study or a net first, in place of dispatching it.
        time_limit_s: When to stop with the best schedule so far.
        executor: Solves periods that nothing ties together side by side.
        **pandapower_options: Those of `pp.runpp`, over `net.user_pf_options`. The result remembers them.
            With `run_control=True` the net's controllers act.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest.
    """
    if isinstance(schedule, Schedule):
        if commit and not schedule.options["commit"]:
            raise InputError("commit is for a study, and this schedule is a dispatch. Pass schedule.study.")
        call = Call.checked(schedule.study, time_limit_s, executor, schedule.power_flow_options | pandapower_options)
        schedule = for_study(schedule, call.with_sources(schedule.study))
    else:
        call = Call.checked(study := as_study(schedule), time_limit_s, executor, pandapower_options)
        study = call.with_sources(study)
        # DC limits after outages shape a commitment, but they would only be a detour for a dispatch.
        own = study if commit else study.without_features(Contingencies)
        schedule = for_study(first_schedule(own, commit, time_limit_s=time_limit_s, executor=executor), study)
    return priced(schedule.study, partial(_secure_as, schedule), call)


def _secure_as(schedule: Schedule, study: Study, call: Call) -> Schedule:
    """`study` is the schedule's own, or the same without outages, which has its own plan."""
    options = schedule.options
    if study is not schedule.study and options["commit"] and not options.keys() & {"weights", "scenario"}:
        own = {name: options[name] for name in ("gap", "window", "lookahead") if name in options}
        schedule = first_schedule(study, True, time_limit_s=call.seconds_left, **own)
    schedule = for_study(schedule, study)
    if schedule.scenarios:
        return _secure_scenarios(schedule, call)
    aim = partial(least_cost, weights=schedule.options.get("weights"))
    secured, check = repaired(schedule.study, arrays_of(schedule), lambda _: aim, schedule.options, call)
    if _is_held_by_a_voltage(check):
        secured.notes += hints_in(verify(schedule, executor=call.executor, **call.power_flow))
    if "scenario" in schedule.options:
        # An outcome secured by itself has still paid for the plan's reserve.
        secured.costs["reserve"] = schedule.costs.get("reserve", 0.0)
        if "reserve_shortfall" in schedule.costs:
            secured.costs["reserve_shortfall"] = schedule.costs["reserve_shortfall"]
        secured.totals["cost"] = secured.cost
        secured.notes.append("This scenario is secured by itself, so its units may go beyond the plan's reserve.")
    return passed(_with_cost_of_security(secured, schedule), check)


def _is_held_by_a_voltage(check: Verification) -> bool:
    """Whether a voltage is at its limit or beyond, on a net with a tap that might have helped."""
    inputs = check.study.inputs
    if not any(table.is_tap and table.is_fixed.any() for table in stepped_tables(inputs)):
        return False
    vm_pu = check["bus", "vm_pu"].to_numpy()
    room_pu = np.fmin(vm_pu - inputs.values("bus", "min_vm_pu"), inputs.values("bus", "max_vm_pu") - vm_pu)
    return bool((room_pu < VOLTAGE_TOLERANCE_PU).any())


def _secure_scenarios(schedule: Schedule, call: Call) -> Schedule:
    secured, checks = repaired_stages(schedule, call)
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
        units = secured.study.inputs.names.listing(started)
        secured.notes.append(f"To pass in AC, these units run in more periods than planned: {units}.")
    return secured
