"""The AC repair of a whole study, from a start to a schedule with its verification."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gridstudy.base.errors import InfeasibleError, SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.progress import Report, progress
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.flow.control.sources import controllers_act, with_sources
from gridstudy.flow.criterion import SecurityCriterion, criterion_of
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import FLOW_COLUMNS, table_of
from gridstudy.grid.network.states import Grid
from gridstudy.grid.steps.discrete_controls import DiscreteControls
from gridstudy.repair.controlled import under_controllers
from gridstudy.repair.cost_parts import add_parts_with_outages
from gridstudy.repair.decisions.search import DecisionSearch
from gridstudy.repair.goals import RepairGoal
from gridstudy.repair.verdict import Repaired, confirmed, record_ending
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import AcOptions
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.results.assembly import assemble, load_indices, note_unsecured
from gridstudy.solve.rolling import roll
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.solve.verbs import add_cost_of_outages, checked_settings, checked_windows, out_of_time
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

# Of a time limit: what the same study without outages gets.
BASELINE_SHARE = 0.4
AC_RESULTS = (
    *((table_of(kind), column) for kind, columns in FLOW_COLUMNS.items() for column in (*columns, "loading_percent")),
    *(("bus", "vm_pu"), ("bus", "va_degree"), ("gen", "q_mvar"), ("ext_grid", "q_mvar")),
)
LOSSES = (
    *((element, "pl_mw") for element in ("line", "trafo", "trafo3w", "impedance", "dcline")),
    ("switch", "p_from_mw"),
    ("switch", "p_to_mw"),
)
LIMITS_ARE_FIRM = Note(
    NoteCode.IDLE_FEATURE, "In AC the branch limits are firm: SoftLimits applies only after outages."
)


def checked_options(
    study: Study, time_limit_s: float | None, executor: Executor | None, pandapower: Mapping[str, Any]
) -> AcOptions:
    """From the arguments that `secure` and `redispatch` share."""
    PowerFlowOptions.of(study.inputs.net, "ac", pandapower)
    # They are stored with the result, as JSON.
    plain = {name: np.asarray(value).tolist() for name, value in pandapower.items()}
    deadline = checked_settings(0, time_limit_s, "highs").deadline
    return AcOptions(gap=0.0, deadline=deadline, executor=executor, pandapower=plain)


def with_controller_sources(study: Study, options: AcOptions) -> Study:
    """Where controllers run, their data sources become profiles of the study."""
    return study.changed(with_sources) if controllers_act(study.inputs.net, options.pandapower) else study


def with_outage_cost(repair: Callable[[Study, AcOptions], Schedule], study: Study, options: AcOptions) -> Schedule:
    """With outages, the study is repaired without them first. That prices them and shows how pandapower must be run."""
    if criterion_of(study.features) is None:
        return repair(study, options)
    baseline = None
    with suppress(InfeasibleError, SolverError):
        deadline = time.monotonic() + BASELINE_SHARE * options.seconds_left
        baseline = repair(study.without_features(SecurityCriterion), replace(options, deadline=deadline))
        options = options.with_power_flow_of(baseline.options)
    schedule = repair(study, options)
    add_cost_of_outages(schedule, baseline)
    add_parts_with_outages(schedule, baseline)
    return schedule


def run_repair(
    study: Study, start: Tables, goal: RepairGoal, options: AcOptions, features: Sequence[Feature] | None = None
) -> Repaired:
    """The best that the repair finds, with pandapower's own AC results. `features` take the place of the study's."""
    features = study.features if features is None else features
    repaired = _run_once(study, start, goal, options, features)
    if repaired.schedule.status != "failed" or repaired.timed_out or repaired.schedule.charging.empty:
        return repaired
    with suppress(SolverError):
        short = _run_once(study, start, goal, replace(options, sessions_give_way=True), features)
        if (short.check.violations.element == "charging").all():
            return short
    return repaired


def _run_once(
    study: Study, start: Tables, goal: RepairGoal, options: AcOptions, features: Sequence[Feature]
) -> Repaired:
    grid = DcGrid(study.inputs)
    power_flow_options = PowerFlowOptions.of(study.inputs.net, "ac", options.pandapower)
    repair = _Horizon(study, features, goal, options).solve
    try:
        if controllers_act(study.inputs.net, power_flow_options.given):
            results = under_controllers(study.inputs, start, power_flow_options, repair)
        else:
            results = repair(study.inputs, start)
    except OutOfTimeError:
        raise out_of_time() from None

    results.gap = np.nan
    if any(isinstance(feature, SoftLimits) for feature in study.features):
        results.notes.append(LIMITS_ARE_FIRM)
    schedule = assemble(study, grid, results, options.recorded())
    schedule, check = confirmed(schedule, power_flow_options, options.executor)
    record_ending(schedule, check, results.has_converged)
    _take_totals(schedule, check, results)
    if criterion := criterion_of(features):
        note_unsecured(schedule, verify(schedule, outages=criterion, executor=options.executor))
    return Repaired(_with_ac_results(schedule, check), check, results.timed_out)


@dataclass(frozen=True)
class _Horizon:
    """Solves all periods at once, or a window at a time."""

    study: Study
    features: Sequence[Feature]
    goal: RepairGoal
    options: AcOptions

    def solve(self, inputs: Inputs, start: Tables) -> Results:
        options = self.options
        if options.window is None:
            windows = self.goal.windows(self.study)
        else:
            windows = checked_windows(self.study, options.window, options.lookahead)
        with progress("AC repair") as report:
            if windows is None:
                return self._solve_window(start, inputs, options, report)
            return roll(Grid(inputs), windows, options.commit, options, report, partial(self._solve_window, start))

    def _solve_window(self, start: Tables, inputs: Inputs, options: AcOptions, report: Report) -> Results:
        first_period = inputs.within[0] if inputs.within else 0
        own_start = {key: values[first_period : first_period + len(inputs)] for key, values in start.items()}
        controls = DiscreteControls(inputs)
        case = OpfCase(self.study, inputs, controls, self.features, self.goal, options, report)
        results = DecisionSearch(case, self.goal, own_start).run()
        return replace(results, notes=results.notes + controls.notes)


def _take_totals(schedule: Schedule, check: Verification, results: Results) -> None:
    """Loads that follow the voltage, and shunts, draw what only the power flow knows."""
    if not check.converged.all():
        return
    inputs = schedule.study.inputs
    drawn_mw = np.nan_to_num(check.frames["load", "p_mw"].to_numpy())
    for name, total in load_indices(inputs, results.tables | {("load", "p_mw"): drawn_mw}).items():
        schedule.totals[name] = total
    lost_mw = sum(np.nansum(check.frames[key].to_numpy()) for key in LOSSES if key in check)
    schedule.totals["loss_mwh"] = lost_mw * inputs.step_hours


def _with_ac_results(schedule: Schedule, check: Verification) -> Schedule:
    keys = [key for key in AC_RESULTS if key in check]
    if "start" in schedule.options:
        # Power flows start from the schedule's voltages, so those stay.
        keys = [key for key in keys if key[0] != "bus"]
    return schedule.with_tables({key: check.frames[key] for key in keys})
