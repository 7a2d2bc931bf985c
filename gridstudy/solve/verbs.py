"""The verbs that turn a study into a schedule."""

from __future__ import annotations

import time
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.base.advice import RAISE_TIME_LIMIT
from gridstudy.base.errors import ErrorCode, InfeasibleError, InputError, SolverError
from gridstudy.base.messages import Argument, Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.progress import progress
from gridstudy.base.workers.tasks import check_executor
from gridstudy.flow.criterion import SecurityCriterion, criterion_of
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.grid.data.size import check_solve_size
from gridstudy.solve.decomposition.choice import solved_apart
from gridstudy.solve.horizon import WindowSolver, solve_horizon
from gridstudy.solve.options import PyomoSolverObject, SolveOptions
from gridstudy.solve.results.assembly import assemble, closing_check_s
from gridstudy.solve.rolling import Windows, refuse_whole_horizon_features, roll
from gridstudy.solve.solvers.finding import checked_solver
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.solve.start import matched_start
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study

DISPATCH_GAP, COMMIT_GAP = 1e-6, 1e-3
# Of a time limit, what may be kept back for the check of the outages.
MOST_CHECKING_SHARE = 0.25
NO_COST_OF_OUTAGES = Note(
    NoteCode.NO_COST_OF_OUTAGES, "The same study without outages was not solved to the end, so they have no price."
)
START_UNUSED = Note(NoteCode.SCENARIOS, "Scenarios that are solved apart take no start, so it was not used.")


def dispatch(
    study: Study | pandapowerNet,
    *,
    gap: float = DISPATCH_GAP,
    time_limit_s: float | None = None,
    solver: str | PyomoSolverObject = "highs",
    window: int | None = None,
    lookahead: int = 0,
    executor: Executor | None = None,
) -> Schedule:
    """The cheapest schedule in which every unit in service runs, under DC power flow.

    Args:
        study: A `Study`, or a pandapower net as one period.
        gap: The share above the optimum at which to stop. It matters only where there are binaries.
        time_limit_s: When to stop with the best schedule so far.
        solver: The name of any Pyomo solver, or what `SolverFactory` returned.
        window: Solve this many periods at a time, each stretch starting where the last one ended.
        lookahead: Periods that each window also sees, and that the next one solves again.
        executor: Shares out the scenarios where they are solved apart, as from `gs.workers(jobs=4)`.

    Returns:
        The schedule, with each unit's power, the DC flows and the nodal prices.

    Raises:
        InputError: The study's data are wrong, or the solver is not installed.
        InfeasibleError: No schedule keeps every limit.
        SolverError: The solver is missing, failed, or found nothing within the time limit.

    Example:
        >>> import pandapower as pp
        >>> import gridstudy as gs
        >>> net = pp.create_empty_network()
        >>> bus = pp.create_bus(net, 110)
        >>> _ = pp.create_load(net, bus, 80)
        >>> for most_mw, price in [(50, 10), (100, 30)]:
        ...     gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=most_mw, slack=True)
        ...     _ = pp.create_poly_cost(net, gen, "gen", price)
        >>> schedule = gs.dispatch(net)
        >>> schedule["gen", "p_mw"].round().to_numpy().tolist(), round(schedule.cost)
        ([[50.0, 30.0]], 1400)
    """
    return _with_outage_cost(
        as_study(study), False, checked_settings(gap, time_limit_s, solver), window, lookahead, executor
    )


def commit(
    study: Study | pandapowerNet,
    *,
    gap: float = COMMIT_GAP,
    time_limit_s: float | None = None,
    solver: str | PyomoSolverObject = "highs",
    window: int | None = None,
    lookahead: int = 0,
    executor: Executor | None = None,
    start: Schedule | None = None,
) -> Schedule:
    """The cheapest schedule under DC power flow, which also decides when each committable unit is on.

    Args:
        study: A `Study`, or a pandapower net as one period.
        gap: The share above the optimum at which to stop.
        time_limit_s: When to stop with the best schedule so far.
        solver: The name of any Pyomo solver, or what `SolverFactory` returned.
        window: Solve this many periods at a time, each stretch starting where the last one ended.
        lookahead: Periods that each window also sees, and that the next one solves again.
        executor: Shares out the scenarios where they are solved apart, as from `gs.workers(jobs=4)`.
        start: An earlier schedule of this study or a similar one, whose on/off plan is tried first. Periods are
            matched by label where the labels overlap, and else by position. It is only a hint: `gap` still holds.

    Returns:
        The schedule, with `["gen", "in_service"]` and the proven `gap`. Its prices are those under that plan.

    Raises:
        InputError: The study's data are wrong, or the solver is not installed.
        InfeasibleError: No schedule keeps every limit.
        SolverError: The solver is missing, failed, or found nothing within the time limit.

    Example:
        >>> import pandapower as pp
        >>> import gridstudy as gs
        >>> net = pp.create_empty_network()
        >>> bus = pp.create_bus(net, 110)
        >>> _ = pp.create_load(net, bus, 80)
        >>> for price in (10, 30):
        ...     gen = pp.create_gen(net, bus, 0, min_p_mw=20, max_p_mw=100, slack=True, committable=True)
        ...     _ = pp.create_poly_cost(net, gen, "gen", price)
        >>> schedule = gs.commit(gs.Study(net, {("load", "p_mw"): [80, 150]}))
        >>> schedule["gen", "in_service"].to_numpy().tolist()
        [[True, False], [True, True]]
    """
    return _with_outage_cost(
        as_study(study), True, checked_settings(gap, time_limit_s, solver), window, lookahead, executor, start
    )


def checked_settings(gap: Any, time_limit_s: Any, solver: Any) -> SolveOptions:
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        raise InputError(f"gap is {gap!r}. Give a share from 0 to below 1, such as 0.001 for 0.1 %.")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and float(time_limit_s) >= 0):
        raise InputError(
            Argument("time_limit_s") + f" is {time_limit_s!r}. Give a number of seconds" + Phrase(", or None.", ".")
        )
    solver = checked_solver(solver)
    deadline = np.inf if time_limit_s is None else time.monotonic() + float(time_limit_s)
    return SolveOptions(float(gap), deadline, solver)


def checked_windows(study: Study, window: Any, lookahead: Any) -> Windows | None:
    """None where one solve covers the study."""
    lookahead = 0 if lookahead is None else lookahead
    for name, value, least in (("window", 1 if window is None else window, 1), ("lookahead", lookahead, 0)):
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
            raise InputError(f"{name} is {value!r}. Give a whole number of periods, {least} or more.")
    if window is None and lookahead:
        raise InputError(Argument("lookahead") + " needs a " + Argument("window") + ". Give both, or neither.")
    if window is None or window >= len(study.periods):
        return None
    refuse_whole_horizon_features(study.features)
    return Windows(int(window), int(lookahead))


def add_cost_of_outages(schedule: Schedule, baseline: Schedule | None) -> None:
    """In AC no gap is proven in any case, so a search that ended near an optimum will do."""
    if baseline is not None and baseline.status in (("optimal", "feasible") if baseline.flow == "ac" else ("optimal",)):
        schedule.totals["cost_of_outages"] = schedule.cost - baseline.cost
    else:
        schedule.notes.append(NO_COST_OF_OUTAGES)


def out_of_time(sought: str = "was found") -> SolverError:
    text = f"The time limit passed before any schedule {sought}. " + RAISE_TIME_LIMIT + "."
    return SolverError(text, code=ErrorCode.TIME_LIMIT)


def _with_outage_cost(
    study: Study,
    commit: bool,
    options: SolveOptions,
    window: int | None,
    lookahead: int | None,
    executor: Executor | None = None,
    start: Schedule | None = None,
) -> Schedule:
    schedule = optimise(study, commit, _leaving_time_to_check(study, options), window, lookahead, executor, start)
    if criterion_of(study.features):
        baseline = None
        with suppress(InfeasibleError, SolverError):
            if schedule.status != "time_limit" or time.monotonic() < options.deadline:
                baseline = optimise(
                    study.without_features(SecurityCriterion), commit, options, window, lookahead, executor
                )
        add_cost_of_outages(schedule, baseline)
    return schedule


def _leaving_time_to_check(study: Study, options: SolveOptions) -> SolveOptions:
    if np.isinf(options.deadline):
        return options
    most_s = MOST_CHECKING_SHARE * max(options.deadline - time.monotonic(), 0)
    return replace(options, deadline=options.deadline - min(closing_check_s(study), most_s))


def optimise(
    study: Study,
    commit: bool,
    options: SolveOptions,
    window: int | None,
    lookahead: int | None,
    executor: Executor | None = None,
    start: Schedule | None = None,
) -> Schedule:
    hint = matched_start(start, study)
    windows = checked_windows(study, window, lookahead)
    check_solve_size(study.inputs, window, lookahead)
    check_executor(executor)
    recorded: dict[str, Any] = {"commit": commit, "gap": options.gap}
    try:
        with progress("commit" if commit else "dispatch") as report:
            if (apart := solved_apart(study, commit, options, report, executor)) is not None:
                if hint and commit:
                    apart.notes.append(START_UNUSED)
                return apart
            if windows is None:
                model, results = solve_horizon(study.inputs, study.features, commit, options, report, hint)
                return assemble(study, model.grid, results, recorded)
            grid = DcGrid(study.inputs)
            solver = WindowSolver(study.features, commit, hint, windows.length)
            results = roll(grid, windows, commit, options, report, solver.solve)
    except OutOfTimeError:
        raise out_of_time() from None
    for feature in study.features:
        if not type(feature).__module__.startswith("gridstudy."):
            text = f"{type(feature).__name__} was applied to each window by itself."
            results.notes.append(Note(NoteCode.WINDOWS, text))
    return assemble(study, grid, results, recorded | {"window": windows.length, "lookahead": windows.lookahead})
