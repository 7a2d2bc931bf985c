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
from gridstudy.features.demand.tariff import PRICE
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
from gridstudy.repair.switching import switching_notes
from gridstudy.repair.verdict import raise_if_violated
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.tables import arrays_of
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU

TARIFF_REDESIGNED = Note(NoteCode.TARIFF_REDESIGNED, "The tariff was designed again, under the AC network's limits.")
SECURED_ALONE = Note(
    NoteCode.SCENARIOS, "This scenario is secured by itself, so its units may go beyond the plan's reserve."
)


def secure(
    schedule: Schedule | Study | pandapowerNet,
    *,
    commit: bool = False,
    bound: bool = False,
    start: Schedule | None = None,
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    **pandapower_options: Any,
) -> Schedule:
    """The cheapest schedule found that passes `verify` in AC in every period: a local optimum.

    It moves active power, voltage set points, the reactive power of controllable sgens and storage, and
    controllable taps and shunts, under all of the study's features.
    Given a study, it also chooses control events, sites, a designed tariff and, with `commit`, which units are on.
    Given a schedule, it keeps those decisions where they can pass, and changes them as cheaply as it can elsewhere.
    With `Contingencies` it also passes after each outage, but for those in `schedule.unsecured`. With `Scenarios`,
    the plan and each outcome pass, and the plan buys the reserve that this takes.

    Args:
        schedule: A `Schedule`. A study or a net is dispatched first.
        commit: Commit a study or a net first, in place of dispatching it.
        bound: Prove the result's `gap` against a conic relaxation. Where none can be proven, a note says why.
        start: An earlier secured schedule. With `commit`, the search begins at its on/off plan.
        time_limit_s: When to stop with the best schedule so far.
        executor: Solves periods that nothing ties together side by side.
        **pandapower_options: Those of `pp.runpp`, over `net.user_pf_options`. The result remembers them.
            With `run_control=True` the net's controllers act.

    Returns:
        The schedule, with pandapower's AC flows and voltages, and `totals["cost_of_security"]`.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest, with the status `"failed"`.
            With `bound`, the message says whether it is proven that none exists.
        SolverError: The time limit passed before any schedule passed.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> secured = gs.secure(gs.dispatch(pn.case9()))
        >>> secured.flow, gs.verify(secured).ok
        ('ac', True)
    """
    if start is not None and (isinstance(schedule, Schedule) or not commit):
        raise InputError("start is a hint for choosing which units are on. Pass a study, with commit=True.")
    if isinstance(schedule, Schedule):
        if commit and not schedule.options["commit"]:
            raise InputError("commit is for a study, and this schedule is a dispatch. Pass schedule.study.")
        pandapower_options = schedule.power_flow_options | pandapower_options
        options = checked_options(schedule.study, time_limit_s, executor, pandapower_options)
        return _secured(schedule, with_controller_sources(schedule.study, options), options, bound)

    study = as_study(schedule)
    options = checked_options(study, time_limit_s, executor, pandapower_options)
    study = with_controller_sources(study, options)
    # DC limits after outages shape a commitment, but they would only be a detour for a dispatch.
    in_dc = study if commit else study.without_features(Contingencies)
    first = first_schedule(in_dc, commit, time_limit_s=time_limit_s, executor=executor, start=start)
    return _secured(first, study, replace(options, freedom=Freedom.ALL, is_rerun=start is not None), bound)


def secure_first(
    first: Schedule,
    *,
    bound: bool = False,
    is_rerun: bool = False,
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    **pandapower_options: Any,
) -> Schedule:
    """What `secure` does with a study, for a caller that has its `first_schedule` already."""
    options = checked_options(first.study, time_limit_s, executor, pandapower_options)
    options = replace(options, freedom=Freedom.ALL, is_rerun=is_rerun)
    return _secured(first, with_controller_sources(first.study, options), options, bound)


def _secured(given: Schedule, study: Study, options: AcOptions, bound: bool) -> Schedule:
    if bound not in (True, False):
        raise InputError(f"bound is {bound!r}. Give True or False.")
    repair = partial(with_outage_cost, partial(_secure_as, for_study(given, study)), study, options)
    return with_proven_gap(repair, study, options) if bound else repair()


def _secure_as(schedule: Schedule, study: Study, options: AcOptions) -> Schedule:
    """`study` is the schedule's own, or the same without outages, which has its own plan."""
    made, had_outages = options.made_like(schedule.options), study is not schedule.study
    if had_outages and made.commit and made.weights is None and made.scenario is None:
        schedule = first_schedule(
            study, True, gap=made.gap, time_limit_s=made.seconds_left, window=made.window, lookahead=made.lookahead
        )
        options, had_outages = replace(options, is_rerun=False), False
    schedule = for_study(schedule, study)
    return with_cost_parts(partial(on_target, _secure_whole), schedule, options, had_outages)


def secure_point(start: Schedule, options: AcOptions) -> Schedule:
    """A point of a front in AC. It only starts from a DC schedule, so it has no cost of security."""

    def repair(study: Study, own: AcOptions) -> Schedule:
        point = on_target(_secure_whole, for_study(start, study), own)
        for each in (point, *point.scenarios):
            each.totals = each.totals.drop("cost_of_security")
            each.notes = without_code(each.notes, NoteCode.UNITS_STARTED, NoteCode.UNITS_STOPPED)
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
    if PRICE in schedule.frames and not np.allclose(secured[PRICE], schedule[PRICE], equal_nan=True):
        secured.notes.append(TARIFF_REDESIGNED)
    if options.scenario is not None:
        _charge_the_plans_reserve(secured, schedule)
    _add_cost_of_security(secured, schedule, options.freedom)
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


def _add_cost_of_security(secured: Schedule, schedule: Schedule, freedom: Freedom = Freedom.STARTS) -> None:
    secured.totals["cost_of_security"] = secured.cost - schedule.cost + schedule.totals.get("cost_of_security", 0)
    why = "Unlike in DC" if freedom is Freedom.ALL else "To pass in AC"
    deltas = {each: 1 * secured[each, "in_service"] - 1 * schedule[each, "in_service"] for each in GENERATORS}
    started = f"{why}, these units run in more periods than planned"
    stopped = f"{why}, these units are off in periods in which they were planned to run"
    secured.notes += switching_notes(secured, deltas, started, stopped)
