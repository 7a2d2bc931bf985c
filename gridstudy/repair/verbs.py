"""`secure`: the cheapest schedule that passes AC power flow."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.base.errors import InfeasibleError, InputError
from gridstudy.base.notes import Note, NoteCode, with_code, without_code
from gridstudy.features.contingencies import Contingencies
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.repair.cost_parts import with_cost_parts
from gridstudy.repair.first_schedule import first_schedule, for_study
from gridstudy.repair.front_point import on_target
from gridstudy.repair.front_target import goal_of
from gridstudy.repair.proof import with_proven_gap
from gridstudy.repair.run import checked_options, run_repair, with_controller_sources, with_outage_cost
from gridstudy.repair.stages import repair_stages
from gridstudy.repair.verdict import raise_if_violated
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.solve.search.effort import MANY_CHOICES
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.tables import arrays_of
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU

ROUGH_GAP = 0.005
SECURED_ALONE = Note(
    NoteCode.SCENARIOS, "This scenario is secured by itself, so its units may go beyond the plan's reserve."
)


def secure(
    schedule: Schedule | Study | pandapowerNet,
    *,
    commit: bool = False,
    bound: bool = False,
    time_limit_s: float | None = None,
    executor: Executor | None = None,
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

    Returns:
        The schedule, with pandapower's AC flows and voltages, and `totals["cost_of_security"]`.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest, with the status `"failed"`.
        SolverError: The time limit passed before any schedule passed.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> secured = gs.secure(gs.dispatch(pn.case9()))
        >>> secured.flow, gs.verify(secured).ok
        ('ac', True)
    """
    if isinstance(schedule, Schedule):
        if commit and not schedule.options["commit"]:
            raise InputError("commit is for a study, and this schedule is a dispatch. Pass schedule.study.")
        pandapower_options = schedule.power_flow_options | pandapower_options
        options = checked_options(schedule.study, time_limit_s, executor, pandapower_options)
        study = with_controller_sources(schedule.study, options)
    else:
        study = as_study(schedule)
        options = checked_options(study, time_limit_s, executor, pandapower_options)
        options = replace(options, freedom=Freedom.ALL)
        study = with_controller_sources(study, options)
        # DC limits after outages shape a commitment, but they would only be a detour for a dispatch.
        in_dc = study if commit else study.without_features(Contingencies)
        schedule = first_schedule(
            in_dc, commit, gap=_first_gap(study, commit), time_limit_s=time_limit_s, executor=executor
        )
    repair = partial(with_outage_cost, partial(_secure_as, for_study(schedule, study)), study, options)
    return with_proven_gap(repair, study, options) if bound else repair()


def _first_gap(study: Study, commit: bool) -> float | None:
    """The search chooses the plan anew, so a large commitment in DC need not be near its optimum."""
    inputs = study.inputs
    is_large = len(inputs) * sum(len(inputs.net[element]) for element in GENERATORS) > MANY_CHOICES
    return ROUGH_GAP if commit and is_large else None


def _secure_as(schedule: Schedule, study: Study, options: AcOptions) -> Schedule:
    """`study` is the schedule's own, or the same without outages, which has its own plan."""
    made, had_outages = options.made_like(schedule.options), study is not schedule.study
    if study is not schedule.study and made.commit and made.weights is None and made.scenario is None:
        schedule = first_schedule(
            study, True, gap=made.gap, time_limit_s=made.seconds_left, window=made.window, lookahead=made.lookahead
        )
        had_outages = False
    schedule = for_study(schedule, study)
    return with_cost_parts(partial(on_target, _secure_whole), schedule, options, had_outages)


def secure_point(start: Schedule, options: AcOptions) -> Schedule:
    """A point of a front in AC. It only starts from a DC schedule, so it has no cost of security."""

    def repair(study: Study, own: AcOptions) -> Schedule:
        point = on_target(_secure_whole, for_study(start, study), own)
        for each in (point, *point.scenarios):
            each.totals = each.totals.drop("cost_of_security")
            each.notes = without_code(each.notes, NoteCode.UNITS_STARTED)
        return point

    options = replace(options, freedom=Freedom.ALL)
    return with_outage_cost(repair, with_controller_sources(start.study, options), options)


def _secure_whole(schedule: Schedule, options: AcOptions) -> Schedule:
    if schedule.scenarios:
        return _secure_scenarios(schedule, options)

    options = options.made_like(schedule.options)
    repaired = run_repair(schedule.study, arrays_of(schedule), goal_of(schedule), options)
    secured = repaired.schedule
    if _is_held_by_a_voltage(repaired.check):
        before = verify(schedule, executor=options.executor, **options.pandapower)
        secured.notes += with_code(before.notes, NoteCode.TAP_HINT)
    if options.scenario is not None:
        _charge_the_plans_reserve(secured, schedule)
    _add_cost_of_security(secured, schedule)
    raise_if_violated(repaired)
    return secured


def _secure_scenarios(schedule: Schedule, options: AcOptions) -> Schedule:
    plan, outcomes = repair_stages(schedule, options)
    for number, outcome in enumerate(outcomes):
        _add_cost_of_security(outcome.schedule, schedule.scenarios[number])
        try:
            raise_if_violated(outcome)
        except InfeasibleError as error:
            error.causes = error.causes.assign(scenario=number)
            error.schedule = plan.schedule
            error.brief = None
            raise error.reword(before=f"Scenario {number}: ") from None
    _add_cost_of_security(plan.schedule, schedule)
    raise_if_violated(plan)
    return plan.schedule


def _is_held_by_a_voltage(check: Verification) -> bool:
    """Whether a voltage is at its limit or beyond, on a net with a tap that might have helped."""
    inputs = check.study.inputs
    if not any(table.is_tap and table.is_fixed.any() for table in stepped_tables(inputs)):
        return False
    vm_pu = check["bus", "vm_pu"].to_numpy()
    low_pu, high_pu = voltage_band_pu(inputs)
    room_pu = np.fmin(vm_pu - low_pu, high_pu - vm_pu)
    return bool((room_pu < VOLTAGE_TOLERANCE_PU).any())


def _charge_the_plans_reserve(secured: Schedule, outcome: Schedule) -> None:
    """An outcome that is secured by itself has still paid for that."""
    secured.costs["reserve"] = outcome.costs.get("reserve", 0.0)
    if "reserve_shortfall" in outcome.costs:
        secured.costs["reserve_shortfall"] = outcome.costs["reserve_shortfall"]
    secured.totals["cost"] = secured.cost
    secured.notes.append(SECURED_ALONE)


def _add_cost_of_security(secured: Schedule, schedule: Schedule) -> None:
    secured.totals["cost_of_security"] = secured.cost - schedule.cost + schedule.totals.get("cost_of_security", 0)
    started = []
    for element in GENERATORS:
        runs_more = (secured[element, "in_service"] & ~schedule[element, "in_service"]).any()
        started += [(element, index) for index in runs_more.index[runs_more]]
    if started:
        units = secured.study.inputs.names.listing(started)
        text = f"To pass in AC, these units run in more periods than planned: {units}."
        secured.notes.append(Note(NoteCode.UNITS_STARTED, text))
