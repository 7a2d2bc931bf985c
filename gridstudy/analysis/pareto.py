"""Pareto fronts by weighted sums, epsilon-constraints, or the augmented ones of Mavrotas (2009)."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.ac_front import OUT_OF_TIME, AcFront
from gridstudy.analysis.front import SIGNS, Front, no_point_within, payoff_of, signed_bounds
from gridstudy.analysis.tradeoff import TIE_WEIGHT, Point, Tradeoff, spans_between, spans_of
from gridstudy.base.budget import Budget
from gridstudy.base.errors import ErrorCode, InfeasibleError, InputError, SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.progress import Report, progress
from gridstudy.base.wording import suggestion
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.grid.data.size import check_solve_size
from gridstudy.repair.first_schedule import first_schedule
from gridstudy.repair.front_target import FrontTarget, with_target
from gridstudy.repair.run import checked_options
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.results.assembly import assemble
from gridstudy.solve.verbs import checked_settings
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study

if TYPE_CHECKING:
    from pyomo.opt import OptSolver

METHODS = ("augmented", "epsilon", "weighted")
MAXIMISED = ("renewable_mwh", "customer_benefit")
# Each task builds the model and starts cold. Without commitment a warm point is cheap.
POINTS_PER_TASK = {True: 8, False: 25}
# Each end is solved a second time.
TIE_BREAKS = 2
# Points that differ by less than this share of both ranges are one.
SAME_SHARE, SAME_SHARE_IN_AC = 1e-6, 1e-4
# Of a time limit: what the DC front gets that an AC one starts from.
DC_SHARE = 0.25


def pareto(
    study: Study | pandapowerNet,
    objectives: Sequence[str] | Mapping[str, str] = ("cost", "emissions"),
    *,
    points: int = 11,
    method: str = "augmented",
    bounds: Mapping[str, float] | None = None,
    commit: bool = False,
    secure: bool = False,
    gap: float | None = None,
    solver: str | OptSolver = "highs",
    executor: Executor | None = None,
    time_limit_s: float | None = None,
) -> Front:
    """The schedules that trade one total against another.

    Args:
        study: A `Study`, or a pandapower net as one period.
        objectives: Two names of `Schedule.totals`, or a mapping of them to `"min"` or `"max"`. Given by name,
            `renewable_mwh` and `customer_benefit` are maximised and all others minimised.
        points: How many to solve for, the two ends included. Dominated and repeated ones are left out.
        method: `"epsilon"` bounds the second objective in even steps, and `"augmented"` also rewards staying
            below the bound. `"weighted"` minimises normalised weighted sums, and finds only the convex part.
        bounds: The worst value of interest for an objective. All the points are spent on the part within them.
        commit: Whether to decide which units are on, as `commit` does.
        secure: Whether to find the front in AC. Each point then passes AC power flow, and is a local optimum there.
        gap: The relative optimality gap of each solve. The default is 1e-6, or 0.001 with `commit`.
        solver: The name of any Pyomo solver, or what `SolverFactory` returned.
        executor: Solves groups of points side by side, as from `workers`.
        time_limit_s: Seconds for the whole front, shared among its points. One that finds no schedule in time is
            left out.

    Returns:
        The Pareto front: a schedule for each point, from the best in the first objective to the best in the second.

    Raises:
        InputError: An objective is no total of this study, or no schedule is within the bounds.
        InfeasibleError: No schedule keeps every limit.
        SolverError: The solver failed, or the time passed before the two ends were found.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> net = pn.case9()
        >>> net.ext_grid["emission_per_mwh"] = 0.4
        >>> net.gen["emission_per_mwh"] = [1.0, 0.7]
        >>> front = gs.pareto(net, ("cost", "emissions"), points=3)
        >>> front.table[["cost", "emissions"]].round(-1).to_numpy().tolist()
        [[5220.0, 230.0], [6220.0, 190.0], [9660.0, 150.0]]
    """
    study, directions = as_study(study), _directions(objectives)
    if method not in METHODS:
        raise InputError(f"method is {method!r}. {suggestion(method, METHODS)}")
    if not isinstance(points, Integral) or int(points) < 2:
        raise InputError(f"points is {points!r}. Give a whole number, 2 or more.")
    if secure not in (True, False):
        raise InputError(f"secure is {secure!r}. Give true or false.")
    check_solve_size(study.inputs, can_roll=False)
    settings = checked_settings((1e-3 if commit else 1e-6) if gap is None else gap, time_limit_s, solver)
    signed_bounds(directions, bounds)
    target = FrontTarget({name: SIGNS[direction] for name, direction in directions.items()}).within(bounds or {})
    request = _Request(study, directions, target, points, method, commit, settings, executor)
    with progress("front") as report:
        return (_in_ac if secure else _in_dc)(request, Budget.of(time_limit_s), report)


@dataclass(frozen=True)
class _Request:
    """The checked arguments of `pareto`. `target` has the objectives' signs and the bounds."""

    study: Study
    directions: dict[str, str]
    target: FrontTarget
    points: int
    method: str
    commit: bool
    settings: SolveOptions
    executor: Executor | None

    @property
    def shares(self) -> np.ndarray:
        """How far along the front each point between the ends is."""
        return np.linspace(0, 1, self.points)[1:-1]


def _in_dc(request: _Request, budget: Budget, report: Report) -> Front:
    study, directions, commit, settings = request.study, request.directions, request.commit, request.settings
    shares, signs = request.shares, request.target.signs
    tradeoff = Tradeoff(study, directions, commit, settings, report, budget, request.points + TIE_BREAKS)
    best = tradeoff.ends()
    payoff = payoff_of(signs, [end.values for end in best])
    if not (ends := tradeoff.within(best, signed_bounds(directions, request.target.bounds))):
        raise no_point_within(payoff)
    if request.executor is None:
        found = [*ends, *_between(tradeoff, ends, request.method, shares, report)]
        is_cut_short = tradeoff.ran_out_of_time
    else:
        size, found, is_cut_short = POINTS_PER_TASK[bool(commit)], list(ends), tradeoff.ran_out_of_time
        work = partial(_solve_group, study, directions, commit, settings, ends, request.method, budget)
        tasks = [(shares[first : first + size], len(shares) - first) for first in range(0, len(shares), size)]
        for number, outcome in enumerate(run_tasks(request.executor, work, tasks)):
            report(f"from point {number * size + 1} of {len(shares)} between the ends")
            between, ran_out_of_time = outcome()
            found, is_cut_short = found + between, is_cut_short or ran_out_of_time

    kept = [found[at] for at in _efficient(np.array([point.values for point in found]), SAME_SHARE)]
    notes, schedules = _notes(request, len(kept), [OUT_OF_TIME] * is_cut_short), []
    for point in kept:
        weights = dict(zip(directions, (point.slopes * list(signs.values())).tolist(), strict=True))
        point.results.notes = [*point.results.notes, *notes]
        options = {"commit": commit, "gap": settings.gap, "weights": weights}
        schedules.append(assemble(study, tradeoff.model.grid, point.results, options))
    return Front(directions, _with_targets(schedules, request.target), payoff)


def _in_ac(request: _Request, budget: Budget, report: Report) -> Front:
    starts = _starts(request, Budget.of(DC_SHARE * budget.share_s()), report)
    target = replace(request.target, slope=_slope(starts, request.target))
    options = checked_options(request.study, None, None, {})
    search = AcFront(starts, target, options, budget, request.executor, report)
    began = time.monotonic()
    best = search.ends()
    ends_s = time.monotonic() - began
    ends = search.within(best)
    between, left_out = search.between(best, ends, request.method, request.shares, least_s=ends_s)
    found = [*ends, *between]
    kept = [found[at] for at in _efficient(np.array([search.values(each) for each in found]), SAME_SHARE_IN_AC)]
    for point in kept:
        point.notes += _notes(request, len(kept), left_out)
    payoff = payoff_of(target.signs, [search.values(end) for end in best])
    return Front(request.directions, _with_targets(kept, request.target), payoff)


def _starts(request: _Request, budget: Budget, report: Report) -> list[Schedule]:
    """The whole DC front. Where DC has none, or none in time, one schedule that leaves some limits out."""
    study, commit = request.study, request.commit
    try:
        whole = replace(request, target=replace(request.target, bounds={}), method="augmented")
        return _in_dc(whole, budget, report).schedules
    except (InfeasibleError, SolverError) as error:
        if isinstance(error, SolverError) and error.code is not ErrorCode.TIME_LIMIT:
            raise
    return [first_schedule(study, commit, gap=request.settings.gap, time_limit_s=budget.seconds)]


def _notes(request: _Request, count: int, left_out: list[Note]) -> list[Note]:
    notes = [Note(NoteCode.FRONT, "This is a point of a front: its prices are those of the trade-off."), *left_out]
    if count == 1 and not left_out and not request.target.bounds:
        names = " and ".join(request.directions)
        notes.append(Note(NoteCode.FRONT, f"{names} do not conflict, so the front is one point."))
    return notes


def _with_targets(points: list[Schedule], target: FrontTarget) -> list[Schedule]:
    """Each records what it is the optimum of, for `secure` to keep."""
    target, (first, second) = replace(target, slope=_slope(points, target)), target.signs
    aims = [replace(target, level=float(point.totals[second])) for point in points]
    aims[-1] = replace(aims[-1], best=second)
    aims[0] = replace(target, best=first)
    return [with_target(point, aim) for point, aim in zip(points, aims, strict=True)]


def _slope(points: list[Schedule], target: FrontTarget) -> float | None:
    first, second = (abs(points[0].totals[name] - points[-1].totals[name]) for name in target.signs)
    return float(first / second) if first and second else None


def _directions(objectives: Any) -> dict[str, str]:
    if isinstance(objectives, Mapping):
        directions = dict(objectives)
    else:
        names = objectives if isinstance(objectives, list | tuple) else []
        directions = {str(name): "max" if name in MAXIMISED else "min" for name in names}
    if len(directions) != 2 or not all(direction in SIGNS for direction in directions.values()):
        raise InputError(
            f'objectives is {objectives!r}. Give two totals, as ("cost", "emissions") or '
            '{"cost": "min", "renewable_mwh": "max"}.'
        )
    return directions


def _between(tradeoff: Tradeoff, ends: list[Point], method: str, shares: np.ndarray, report: Report) -> Iterator[Point]:
    spans, reached = spans_of(ends), ends[0].values[1]
    if reached - ends[1].values[1] < spans[1]:
        return
    for number, share in enumerate(shares, 1):
        report(f"point {number} of {len(shares)} between the ends")
        bound = ends[0].values[1] - share * spans[1]
        if method == "weighted":
            point = tradeoff.solve(np.array([1, share / (1 - share) * spans[0] / spans[1]]))
        elif reached > bound:
            reward = 10 * TIE_WEIGHT * spans[0] / spans[1] * (method == "augmented")
            point = tradeoff.solve(np.array([1, reward]), (np.inf, bound))
        else:
            continue
        if point is not None:
            reached = point.values[1]
            yield point


def _solve_group(
    study: Study,
    directions: dict[str, str],
    commit: bool,
    settings: SolveOptions,
    ends: list[Point],
    method: str,
    budget: Budget,
    shares: np.ndarray,
    points_left: int,
) -> tuple[list[Point], bool]:
    """Also whether any ran out of time."""
    if not budget.share_s():
        return [], True
    tradeoff = Tradeoff(study, directions, commit, settings, lambda _: None, budget, points_left)
    return list(_between(tradeoff, ends, method, shares, lambda _: None)), tradeoff.ran_out_of_time


def _efficient(values: np.ndarray, same_share: float) -> list[int]:
    """The rows that no other beats, from the best in the first objective on. The first two rows are the ends."""
    size = np.maximum(spans_between(values[:2]), 0.1 * np.abs(values[0]))
    margin, kept = SAME_SHARE * size, list[int]()
    for row, own in enumerate(values):
        is_repeated = any((np.abs(values[other] - own) <= same_share * size).all() for other in kept)
        if not is_repeated and not any((values[other] <= own + margin).all() for other in kept):
            kept = [other for other in kept if not (own <= values[other] + margin).all()] + [row]
    return sorted(kept, key=lambda row: values[row, 0])
