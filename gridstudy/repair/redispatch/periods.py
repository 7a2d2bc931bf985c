"""Solves only the periods that fail, and those that storage or ramps tie to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from gridstudy.features import Charging, Contingencies, KronLosses, LoadShedding, Losses, SoftLimits, SpillCost
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import CHARGING_MW, UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.grid.steps.discrete_controls import DiscreteControls, position_tables
from gridstudy.repair.goals import Candidate, PeriodScreen
from gridstudy.repair.redispatch.curtailment import curtailment
from gridstudy.repair.redispatch.least_change import only_curtail
from gridstudy.repair.redispatch.plan import setpoint_tables
from gridstudy.repair.redispatch.starts import running
from gridstudy.repair.secure_opf import SolvedOpf, solve_secure_opf
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import PRICES, Results, read_results
from gridstudy.solve.rolling import Windows
from gridstudy.solve.search.cut_loop import Search
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.tables import Frames
from gridstudy.verification.unit_rules import RULES_OVER_TIME
from gridstudy.verification.verify import verify

# These ask for nothing that `verify` does not check on the net alone.
CHECKED_FEATURES = (Charging, Contingencies, KronLosses, Losses, LoadShedding, SoftLimits, SpillCost)
# In buses times periods: a longer study is solved in whole days, as many at a time as fit into this.
MOST_AT_ONCE = 30_000
Name = TypeVar("Name")


def own_windows(study: Study, commits: bool) -> Windows | None:
    """Where periods are tied, or steps limited or priced, each window sees the next day too."""
    inputs = study.inputs
    day = max(round(24 / study.step_hours), 1)
    bus_count = len(inputs.net.bus)
    is_tied = commits or _is_tied(inputs, study.features)
    length = day if is_tied else day * max(MOST_AT_ONCE // (day * bus_count), 1)
    if not _is_checked(study) or len(inputs) * bus_count <= MOST_AT_ONCE or len(inputs) <= length + day:
        return None
    controls = DiscreteControls(inputs)
    looks_ahead = is_tied or np.isfinite(controls.most_steps).any() or controls.step_cost.any()
    return Windows(length, day if looks_ahead else 0, follows_plan=True)


def failing_periods(case: OpfCase, start: Tables, positions: np.ndarray) -> PeriodScreen:
    """The periods that need a repair at these positions, and the start as a schedule's tables."""
    inputs = case.inputs
    every = np.arange(len(inputs))
    if not _is_checked(case.study):
        return PeriodScreen(every, {})
    tables = setpoint_tables(start) | position_tables(case.controls.applied(inputs, positions))
    recorded = replace(case.options, starts_from_schedule=False).recorded()
    blank = pd.Series(dtype=float)
    study = case.study.derived(inputs, ())
    schedule = Schedule(study, Frames(inputs, tables), blank, blank, "optimal", np.nan, [], recorded)
    check = verify(schedule, outages=criterion_of(case.features), executor=case.options.executor, run_control=False)

    failing = check.violations.period[check.violations.quantity != "max_steps_per_day"]
    due = np.flatnonzero(inputs.periods.isin(failing))
    tables |= {(element, "p_mw"): check[element, "p_mw"].fillna(0).to_numpy() for element in ("gen", "ext_grid")}
    tables |= {key: check[key].to_numpy() for key in (("bus", "vm_pu"), ("bus", "va_degree"))}
    return PeriodScreen(every if len(due) and (case.options.commit or _is_tied(inputs, case.features)) else due, tables)


def with_passing_periods(case: OpfCase, start: Tables, best: Candidate) -> Results:
    """The periods that were solved, among those that stay as they are."""
    due = best.screen.due
    if best.solved is not None and len(due) == len(case.inputs):
        return _with_curtailment(best.solved)
    if (whole := _accounts_of(case, start, best.screen.tables)) is None:
        # Within the tolerances of `verify`, the set points may still break a rule of the model.
        if (solved := solve_secure_opf(case, start, best.positions)) is None:
            raise diagnose(case.inputs, case.features, case.options.commit, case.report)
        return _with_curtailment(solved)
    if best.solved is None:
        return whole

    part = _with_curtailment(best.solved)
    return replace(
        whole,
        tables=_merged(whole.tables, part.tables, due),
        costs=_merged(whole.costs, part.costs, due),
        totals=_merged(whole.totals, part.totals, due),
        notes=part.notes,
        timed_out=part.timed_out,
        has_converged=part.has_converged,
        records=part.records,
    )


def _with_curtailment(solved: SolvedOpf) -> Results:
    return replace(solved.results, records=solved.results.records | {"curtailment": curtailment(solved)})


def _merged(whole: dict[Name, np.ndarray], part: dict[Name, np.ndarray], due: np.ndarray) -> dict[Name, np.ndarray]:
    for name, values in part.items():
        whole[name] = np.array(whole[name])
        whole[name][due] = values
    return whole


def _accounts_of(case: OpfCase, start: Tables, tables: Tables) -> Results | None:
    """The model's own accounts of these set points."""
    model = case.model(start)
    problem, fleet = model.problem, model.fleet
    columns, is_on = fleet.output.above.columns, running(fleet.units, tables)
    fleet.commitment.hold(is_on)
    is_free = columns >= 0
    free = columns[is_free]
    base_mw = fleet.output.min_mw * fleet.commitment.decided * is_on
    p_mw = (fleet.units.gather(lambda element: tables[element, "p_mw"]) - base_mw)[is_free]
    p_mw = np.clip(p_mw, problem.lower[free], problem.upper[free])
    problem.set_bounds(free, p_mw, p_mw)
    if CHARGING_MW in tables:
        problem.constrain("charging as planned", model.charging_mw - tables[CHARGING_MW], 0, 0)
    only_curtail(model, start)
    problem.minimise(model.ledger.cost.sum())
    if (solution := Search(model, case.options.of_linear_model, lambda _: None).run()) is None:
        return None
    results = read_results(model, solution)
    results.tables |= {key: values for key, values in tables.items() if key[1] not in ("p_mw", "in_service")}
    results.tables |= dict.fromkeys(PRICES, 0 * tables["bus", "vm_pu"])
    return results


def _is_checked(study: Study) -> bool:
    return all(type(feature) in CHECKED_FEATURES for feature in study.features)


def _is_tied(inputs: Inputs, features: Sequence[Feature]) -> bool:
    if any(isinstance(feature, Charging) for feature in features):
        return True
    has_stores = (is_dispatchable(inputs, "storage") & inputs.in_service("storage")).any()
    return bool(has_stores) or any(inputs.has_any(element, *RULES_OVER_TIME) for element in UNIT_TABLES)
