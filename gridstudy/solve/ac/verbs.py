"""The verbs that end in a schedule that passes AC power flow."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InfeasibleError, SolverError
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.grid.branches import FLOW_COLUMNS, table_of
from gridstudy.grid.columns import GENERATORS
from gridstudy.grid.inputs import Inputs
from gridstudy.grid.topology import Grid
from gridstudy.progress import Report, progress
from gridstudy.schedule import Schedule
from gridstudy.solve.ac.repair import Aim, Tables, least_cost, repair_horizon
from gridstudy.solve.assembly import assemble
from gridstudy.solve.results import Results
from gridstudy.solve.rolling import roll
from gridstudy.solve.search import Settings
from gridstudy.solve.solver import OutOfTimeError
from gridstudy.solve.verbs import OUT_OF_TIME, checked_settings, checked_windows, dispatch
from gridstudy.study import Study
from gridstudy.summary import describe_violation, worst_violations
from gridstudy.text import elements_listing
from gridstudy.verification.result import Verification
from gridstudy.verification.verify import verify

LOCAL = "This is a local optimum of the AC problem, so no gap is proven."
AC_RESULTS = (
    *((table_of(kind), column) for kind, columns in FLOW_COLUMNS.items() for column in (*columns, "loading_percent")),
    *(("bus", "vm_pu"), ("gen", "q_mvar"), ("ext_grid", "q_mvar")),
)


def secure(schedule: Any, *, time_limit_s: float | None = None) -> Schedule:
    """The cheapest schedule found that passes `verify` in AC in every period: a local optimum.

    It moves active power, voltage set points and the reactive power of controllable sgens, under all of the
    study's features. After `commit` it keeps the on/off plan if that can pass, and else starts more units.
    The limits of `Contingencies` stay DC ones.

    Args:
        schedule: A `Schedule`. A study or a net is dispatched first.
        time_limit_s: When to stop with the best schedule so far.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest.
    """
    settings = checked_settings(0, time_limit_s, "highs")
    if not isinstance(schedule, Schedule):
        schedule = _dispatched(schedule, time_limit_s)
    start = {key: schedule[key].to_numpy() for key in schedule}
    aim = partial(least_cost, weights=schedule.options.get("weights"))
    secured, check = repaired(schedule.study, start, lambda _: aim, schedule.options, settings)
    secured.totals["cost_of_security"] = secured.cost - schedule.cost + schedule.totals.get("cost_of_security", 0)
    started = [
        (element, index)
        for element in GENERATORS
        for index, more in (secured[element, "in_service"] & ~schedule[element, "in_service"]).any().items()
        if more
    ]
    if started:
        secured.notes.append(f"To pass in AC, more periods on than planned are given to {elements_listing(started)}.")
    return passed(secured, check)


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


def repaired(
    study: Study, start: Tables, aim: Callable[[slice], Aim], options: dict[str, Any], settings: Settings
) -> tuple[Schedule, Verification]:
    """The best that the repair finds, with pandapower's own AC results. `aim` is given the periods of a window."""
    commit, grid = bool(options["commit"]), Grid(study.inputs)
    settings = Settings(max(options["gap"], 1e-4), settings.deadline)
    windows = checked_windows(study, options.get("window"), options.get("lookahead", 0))

    def solve(inputs: Inputs, settings: Settings, report: Report) -> Results:
        first = inputs.within[0] if inputs.within else 0
        periods = slice(first, first + len(inputs))
        part = {key: values[periods] for key, values in start.items()}
        return repair_horizon(inputs, study.features, commit, part, aim(periods), settings, report)

    try:
        with progress("AC repair") as report:
            if windows is None:
                results = solve(study.inputs, settings, report)
            else:
                results = roll(grid, windows, commit, settings, report, solve)
    except OutOfTimeError:
        raise SolverError(OUT_OF_TIME) from None
    results.gap = np.nan
    results.notes.append(LOCAL)
    if any(isinstance(feature, SoftLimits) for feature in study.features):
        results.notes.append("In AC the branch limits are firm: SoftLimits applies only after outages.")
    schedule = assemble(study, grid, results, {**options, "flow": "ac"})
    check = verify(schedule)
    return schedule.with_tables({key: check[key] for key in AC_RESULTS if key in check}), check


def passed(schedule: Schedule, check: Verification) -> Schedule:
    """The schedule, if pandapower passes it."""
    if check.ok:
        return schedule
    if schedule.status == "time_limit":
        raise SolverError("The time limit passed before any schedule passed in AC. Raise time_limit_s.")
    found = check.violations
    causes = pd.DataFrame({**found[["period", "element", "index"]], "constraint": found.quantity})
    causes["shortfall"] = (found.value - found.limit).abs()
    worst = [describe_violation(row) for row in worst_violations(found).to_dict("records")]
    more = f", and {len(worst) - 3} more" if len(worst) > 3 else ""
    raise InfeasibleError(
        f"No schedule was found that passes AC power flow. The nearest, which is this error's schedule, still has: "
        f"{'; '.join(worst[:3])}{more}. The search is local. Make more units controllable, give sgens reactive "
        "limits, or add LoadShedding(...).",
        causes,
        schedule,
    )
