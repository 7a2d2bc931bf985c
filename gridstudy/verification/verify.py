"""Checks a schedule, or a study at its own set points, with pandapower's power flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, period_name
from gridstudy.flow.control.settling import Settings, settle
from gridstudy.flow.control.sources import NOT_RUN, controllers_act, running_controllers, with_sources
from gridstudy.flow.criterion import criterion_of, flow_limits_of
from gridstudy.flow.loadings import with_coupler_loadings
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import listed_outages, with_moves
from gridstudy.flow.phases.refusals import refuse_other_slacks, refuse_unsolvable
from gridstudy.flow.replay import Replay
from gridstudy.flow.rescue import solve_with_rescue
from gridstudy.flow.setpoints import power_flow_inputs
from gridstudy.grid.data.columns import CHARGING_MW, GENERATORS, STEPPED, UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.grid.network.couplers import coupler_flows
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.study.feature import Feature, GivenResponse
from gridstudy.study.requirements import ramps_of, reserves_of
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import as_study
from gridstudy.study.tables import Frames
from gridstudy.study.verification import Verification
from gridstudy.verification import network_limits
from gridstudy.verification.convergence import convergence_notes
from gridstudy.verification.feature_limits import feature_limits, flag_feature_limits
from gridstudy.verification.flows import OwnResults
from gridstudy.verification.move_checks import check_moves
from gridstudy.verification.network_limits import Results
from gridstudy.verification.outage_checks import as_criterion, check_outages
from gridstudy.verification.outage_table import OutageTable
from gridstudy.verification.phase_checks import check_unbalance, phase_notes
from gridstudy.verification.reserve_requirements import check_requirements
from gridstudy.verification.reserve_room import Operating
from gridstudy.verification.sessions import charged_sessions
from gridstudy.verification.steps import check_steps, tap_hints
from gridstudy.verification.unchecked import unchecked_features, unchecked_limits
from gridstudy.verification.unit_rules import check_all_units, check_reserve
from gridstudy.verification.violations import Violations, power_tolerance_mw

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pandapower import pandapowerNet

    from gridstudy.flow.criterion import SecurityCriterion
    from gridstudy.flow.outages import GivenOutages
    from gridstudy.study.study import Study

# From here on, an emergency factor is probably a percentage.
UNLIKELY_FACTOR = 50


def verify(
    schedule_or_study: Schedule | Study | pandapowerNet,
    flow: str = "ac",
    *,
    outages: GivenOutages | SecurityCriterion | None = None,
    executor: Executor | None = None,
    **pandapower_options: Any,
) -> Verification:
    """Run pandapower's power flow for each period, and check every limit.

    A study or a bare net is checked at its own set points, so a schedule made elsewhere is checked by
    passing it as profiles.

    Args:
        schedule_or_study: A `Schedule`, a `Study` or a pandapower net.
        flow: `"ac"`, `"dc"` or `"3ph"`. DC checks neither voltage nor reactive power. `"3ph"` runs `pp.runpp_3ph`,
            and checks each phase, the neutral and the voltage unbalance, in the intact net.
        outages: Also check the limits after each outage: `"all"` or True for every branch, `(element,
            index)` pairs, a mapping of names to groups of pairs that fail together, pandapower's `nminus1_cases`,
            or a `Contingencies`. A schedule's corrective moves are replayed, unless that has no time for them.
        executor: Runs groups of periods and outages side by side, as from `workers`.
        **pandapower_options: Those of `pp.runpp`, `rundcpp` or `runpp_3ph`. They go over those that a secured
            schedule remembers, and those over `net.user_pf_options`. With `run_control=True` the net's controllers
            act as in `run_timeseries`, and what they set is a result table. After an outage the units keep their
            limits, unless `enforce_q_lims` or `enforce_p_lims` is False.

    Returns:
        pandapower's results for each period, with the verdict `ok` and a table of `violations`. A broken limit or a
        power flow that does not converge is a violation, and raises no error.

    Example:
        A dispatch keeps the limits of the intact net, but not those after an outage.

        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> schedule = gs.dispatch(pn.case5())
        >>> gs.verify(schedule, "dc").ok
        True
        >>> check = gs.verify(schedule, "dc", outages=[("line", 0)])
        >>> check.violations[["element", "index", "quantity", "outage"]].to_numpy().tolist()
        [['line', 5, 'loading_percent', 'line 0']]
    """
    schedule = schedule_or_study if isinstance(schedule_or_study, Schedule) else None
    study = as_study(schedule_or_study) if schedule is None else schedule.study
    inputs, criterion = study.inputs, as_criterion(outages, study)
    remembered = {} if schedule is None else schedule.power_flow_options
    options, grid = PowerFlowOptions.of(inputs.net, flow, pandapower_options, remembered), Grid(inputs)
    setpoints = inputs if schedule is None else scheduled_inputs(grid, schedule.frames)
    if criterion is not None:
        options.refuse_outages_in_phases()
    if is_controlled := controllers_act(inputs.net, options.given):
        inputs = with_sources(inputs)
        grid, setpoints = Grid(inputs), inputs if schedule is None else with_sources(setpoints)
    response_notes: list[str] = []
    if schedule is None:
        setpoints = _with_given_responses(grid, study.features, response_notes)
    charged = charged_sessions(study, grid, schedule)
    if charged and schedule is None:
        setpoints, response_notes = charged.added_to(setpoints), response_notes + charged.notes()
    plan = power_flow_inputs(grid, setpoints, options.balanced, {} if schedule is None else schedule.options, schedule)
    if options.has_phases:
        refuse_unsolvable(setpoints, options)
        refuse_other_slacks(grid, plan)
    if settings := settle(plan.inputs, options.balanced) if is_controlled else None:
        plan, setpoints = replace(plan, inputs=settings.applied(plan.inputs)), settings.applied(setpoints)
    rescued = solve_with_rescue(plan.inputs, options, executor, has_outages=criterion is not None)
    flows, plan = rescued.flows, replace(plan, inputs=rescued.flows.network.inputs)
    flows.converged &= settings.is_settled if settings else True
    results, converged, flow = OwnResults(plan, flows), flows.converged, options.flow

    if is_rated_coupler(inputs).any() and converged.any() and not options.has_phases:
        results["switch", "loading_percent"] = with_coupler_loadings(plan.inputs, flows)

    for key in (*STEPPED.items(), *(settings.cells if settings else ())) if options["run_control"] else ():
        if key not in results and len(inputs.net[key[0]]):
            results[key] = np.array(setpoints.values(*key))

    found = Violations(inputs)
    found.not_converged(~converged)
    tolerance = power_tolerance_mw(inputs)
    running = {element: setpoints.in_service(element) & grid.connected(element) for element in UNIT_TABLES}
    network_limits.check_supply(found, setpoints, results, converged)
    network_limits.check_loading(found, results)
    network_limits.check_angles(found, grid, results)
    if options.is_ac:
        network_limits.check_voltages(found, results)
        network_limits.check_reactive_power(found, results, running, tolerance)
    if options.has_phases:
        check_unbalance(found, results)
    # A DC power flow has no losses, so its slack hands back whatever the schedule plans for them.
    is_telling = converged & (options.is_ac or schedule is None or not schedule.totals["loss_mwh"])
    actual_mw = partial(_actual_mw, setpoints, results=results, converged=is_telling)
    check_all_units(found, grid, setpoints, actual_mw, is_schedule=schedule is not None)
    if charged:
        charged.check(found)
        results[CHARGING_MW] = charged.served_mw
    if schedule is None:
        check_requirements(found, study.features, Operating(grid, setpoints, actual_mw, False, None), 0.0)
    else:
        _check_scheduled_reserve(found, schedule, grid, setpoints)
    limits = feature_limits(inputs, flow, study.features, results) if converged.any() else []
    flag_feature_limits(found, limits)
    check_steps(found, setpoints)
    # A schedule has the notes on how its net and profiles were read.
    notes: list[str] = [*inputs.net_notes] if schedule is None else []
    notes += convergence_notes(setpoints, rescued) + response_notes
    notes += grid.branches.notes() + plan.notes + _notes(setpoints, flow, results, tolerance)
    notes += [note for table in stepped_tables(setpoints) for note in table.notes()] + _control_notes(inputs, settings)
    if options.has_phases:
        notes += phase_notes(setpoints, options, converged)
    if flow == "ac" and found.broken:
        notes += tap_hints(found, plan.inputs, options, settings.cells if settings else {})
    if scenarios_of(study.features):
        notes.append(
            Note(
                NoteCode.SCENARIOS,
                "The check of the plan does not cover its scenarios, each of which is verified by itself.",
            )
        )

    tables, by_period = Frames(inputs, results), pd.Series(converged, study.periods, name="converged")
    servable = pd.Series(rescued.servable_share, study.periods, name="servable_share")
    unchecked = unchecked_limits(inputs, flow, has_outages=criterion is not None)
    unchecked += unchecked_features(study.features, has_outages=criterion is not None)
    if criterion is not None and (factor := criterion.emergency_factor) >= UNLIKELY_FACTOR:
        notes.append(
            Note(
                NoteCode.UNLIKELY_VALUE,
                f"The emergency factor {factor:g} allows {100 * factor:,.0f} % of the usual loading after an outage. "
                f"For {factor:g} %, give {factor / 100:g}.",
            )
        )
    if criterion is None and criterion_of(study.features):
        reason = "which need a balanced power flow" if options.has_phases else "since no outages were asked for"
        unchecked.append(Phrase("the ", "the ", "") + f"outages of the study's Contingencies, {reason}")
    replay = Replay(plan.inputs, options, flows.uses_engine)
    if criterion is None:
        no_outages = OutageTable(inputs, []).frame()
        return Verification(
            study, flow, tables, by_period, found.table(), notes, [], no_outages, unchecked, replay, limits, servable
        )
    listed = listed_outages(inputs.net, criterion.outages)
    if schedule is not None and criterion.corrective_minutes and len(schedule.moves):
        listed = with_moves(inputs.net, listed, schedule.moves)
        check_moves(found, setpoints, listed, criterion.corrective_minutes)
        if moved := [outage.name for outage in listed if outage.moves is not None]:
            notes.append(
                Note(
                    NoteCode.CORRECTIVE_MOVES,
                    f"The limits are checked after the schedule's corrective moves for {inputs.names.outages(moved)}.",
                )
            )
    if flow == "dc" and schedule is not None and schedule.totals["loss_mwh"]:
        flows.network = flows.network.at(_without_losses(plan.inputs, schedule, results))
        replay = replace(replay, inputs=flows.network.inputs)
    after = check_outages(found, flows, criterion, listed, flow_limits_of(study.features, inputs), executor)
    for key, values in after.extremes.items():
        results[key] = values
    violations = found.table([outage.name for outage in after.outages])
    islanding = after.islanding(inputs.net)
    # A list from a file has notes on how it was read.
    notes += [*after.notes(inputs, options, tolerance), *getattr(outages, "notes", ())]
    replay = replace(replay, criterion=criterion, outages=listed)
    return Verification(
        study, flow, tables, by_period, violations, notes, islanding, after.table, unchecked, replay, limits, servable
    )


def _without_losses(inputs: Inputs, schedule: Schedule, results: Results) -> Inputs:
    """A DC slack hands back the losses that a schedule plans, so its limits after an outage move by as much."""
    for element in GENERATORS:
        shift_mw = np.zeros((len(inputs), len(inputs.net[element])))
        own_mw = np.nan_to_num(results[element, "p_mw"] - schedule[element, "p_mw"].to_numpy())
        shift_mw[:, : own_mw.shape[1]] = own_mw
        for key in ((element, "min_p_mw"), (element, "max_p_mw")):
            inputs = inputs.overridden(key, np.abs(shift_mw).max(axis=0) > 1e-9, inputs.values(*key) + shift_mw)
    return inputs


def _with_given_responses(grid: Grid, features: Sequence[Feature], notes: list[str]) -> Inputs:
    """A load that responds keeps its power factor."""
    inputs = grid.inputs
    if not (responding := [each for each in features if isinstance(each, GivenResponse)]):
        return inputs
    own_mw = setpoint_mw(inputs, "load")
    change_mw = np.zeros(own_mw.shape)
    for feature in responding:
        change_mw += feature.change_mw(grid, np.maximum(own_mw + change_mw, 0), notes)
    notes.append(Note(NoteCode.GIVEN_RESPONSE, "The loads are checked with their response to the study's programme."))
    scaling = inputs.values("load", "scaling") * (1 + change_mw / np.where(own_mw > 0, own_mw, 1))
    return inputs.overridden(("load", "scaling"), np.asarray(change_mw.any(axis=0)), scaling)


def _check_scheduled_reserve(found: Violations, schedule: Schedule, grid: Grid, setpoints: Inputs) -> None:
    """What each generator is said to hold, and then whether the set points leave room for the requirements."""
    features = schedule.study.features
    for element, direction in product(GENERATORS, ("up", "down")):
        if (key := (element, f"reserve_{direction}_mw")) in schedule:
            rule = ramps_of(reserves_of(features, direction))
            check_reserve(found, element, direction, schedule[key].to_numpy(), grid, setpoints, rule)
    point = Operating(grid, setpoints, partial(setpoint_mw, setpoints), True, schedule.options.get("window"))
    check_requirements(found, features, point, np.asarray(schedule.frames.get(("load", "shed_mw"), 0.0)))


def _actual_mw(setpoints: Inputs, element: str, results: Results, converged: np.ndarray) -> np.ndarray:
    """What the power flow gave a generator, since a slack departs from its set point; else the set point."""
    planned_mw = setpoint_mw(setpoints, element)
    if element not in GENERATORS:
        return planned_mw
    if element == "ext_grid":
        planned_mw = np.where(setpoints.has_profile(element, "p_mw"), planned_mw, np.nan)
    return np.where(converged[:, None], results[element, "p_mw"], planned_mw)


def _control_notes(inputs: Inputs, settings: Settings | None) -> list[str]:
    if settings is None:
        return [NOT_RUN] * bool(running_controllers(inputs.net))
    periods = listing(map(period_name, inputs.periods[~settings.is_settled]), 3)
    text = (
        f"The controllers come to no rest in {periods}, so there is no result. They may work against each other, "
        "a band may be narrower than one step, or the power flow has no solution."
    )
    return [Note(NoteCode.CONTROLLERS, text)] if periods else []


def _notes(setpoints: Inputs, flow: str, results: Results, tolerance: float) -> list[str]:
    notes: list[str] = []
    net = setpoints.net
    unlimited = np.isnan(setpoints.values("bus", "min_vm_pu")[0]) & np.isnan(setpoints.values("bus", "max_vm_pu")[0])
    if flow != "dc" and (unlimited := unlimited & is_monitored(setpoints, "bus")).any():
        buses = setpoints.names.several("bus", net.bus.index[unlimited])
        notes.append(Note(NoteCode.DEFAULT_LIMIT, f"No min_vm_pu or max_vm_pu on {buses}: any voltage passes."))
    for element in ("ext_grid", "gen"):
        if not (scheduled := setpoints.in_service(element) & setpoints.has_profile(element, "p_mw")).any():
            continue
        extra_mw = np.nan_to_num(results[element, "p_mw"] - setpoint_mw(setpoints, element)) * scheduled
        if (np.abs(extra_mw) > tolerance).any():
            period, row = np.unravel_index(np.abs(extra_mw).argmax(), extra_mw.shape)
            notes.append(
                Note(
                    NoteCode.SLACK_DEVIATION,
                    f"To balance the net, {setpoints.where(element, int(row))} departs from its schedule by up to "
                    f"{extra_mw[period, row]:+.4g} MW ({period_name(setpoints.periods[period])}).",
                )
            )
    if is_rated_coupler(setpoints).any():
        in_ring = np.any([flows.is_in_ring for flows in coupler_flows(setpoints)], axis=0)
        if len(ring := net.switch.index[is_rated_coupler(setpoints)][in_ring]):
            switches = setpoints.names.several("switch", ring)
            notes.append(
                Note(
                    NoteCode.APPROXIMATION, f"{switches} is in a ring of closed switches, which are taken to be alike."
                )
            )
    return notes
