"""A front in AC: its ends, and then a point for each level between them, each repaired from a DC schedule."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridstudy.analysis.front import no_point_within, payoff_of
from gridstudy.analysis.tradeoff import ends_out_of_time, spans_between
from gridstudy.base.budget import Budget
from gridstudy.base.errors import ErrorCode, InfeasibleError, SolverError
from gridstudy.base.notes import Note, NoteCode, with_code, without_code
from gridstudy.base.progress import Report
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.repair.front_target import FrontTarget, with_target
from gridstudy.repair.verbs import secure_point
from gridstudy.solve.ac.options import AcOptions
from gridstudy.solve.verbs import out_of_time
from gridstudy.study.schedule import Schedule

# The objective that breaks ties moves an end by less than this share, which is then no conflict.
SAME_END_SHARE = 1e-5
# There is no front without its ends, so one may take as much as if the time left were shared among so few.
SHARERS_OF_AN_END = 4
OUT_OF_TIME = Note(NoteCode.FRONT, "Some solves of the front found nothing within the time limit, and are left out.")
NOT_FOUND = Note(NoteCode.FRONT, "At some levels of the front nothing was found that passes in AC. They are left out.")


@dataclass(frozen=True)
class AcFront:
    """`starts` are the points of the DC front. `target` has the objectives and the user's bounds."""

    starts: Sequence[Schedule]
    target: FrontTarget
    options: AcOptions
    budget: Budget
    executor: Executor | None
    report: Report

    def values(self, schedule: Schedule) -> np.ndarray:
        """With the signs that make less better."""
        return np.array([sign * schedule.totals[name] for name, sign in self.target.signs.items()])

    def ends(self) -> list[Schedule]:
        """Each objective's optimum, whatever the bounds."""
        self.report("the ends in AC")
        aims = [replace(self.target, best=name, bounds={}) for name in self.target.signs]
        first, second = (self.starts[0], self.starts[-1])
        aims[1] = replace(aims[1], level=float(second.totals[self.target.second]))
        ends = self._needed([with_target(first, aims[0]), with_target(second, aims[1])])
        # The search is local, so one end may beat the other in both.
        return [min(ends, key=lambda end: (self.values(end)[own], self.values(end)[1 - own])) for own in (0, 1)]

    def within(self, best: list[Schedule]) -> list[Schedule]:
        """The ends of the part of the front that keeps the bounds."""
        target, ends = self.target, list(best)
        failure = no_point_within(payoff_of(target.signs, [self.values(end) for end in best]))
        if any(name in target.bounds_broken_by(end.totals) for name, end in zip(target.signs, best, strict=True)):
            raise failure
        for own, (name, other) in enumerate(zip(target.signs, reversed(list(target.signs)), strict=True)):
            if other not in target.bounds_broken_by(best[own].totals):
                continue
            self.report("the ends within the bounds, in AC")
            bound, level = target.bounds[other], float(best[own].totals[target.second])
            aim = replace(target, best=name, bounds={other: bound}, level=level if own else None)
            ends[own] = self._needed([with_target(self._start_near(other, bound, best), aim)])[0]
            if target.bounds_broken_by(ends[own].totals):
                raise failure
        return ends

    def between(
        self, best: list[Schedule], ends: list[Schedule], method: str, shares: np.ndarray, least_s: float
    ) -> tuple[list[Schedule], list[Note]]:
        """With notes on those left out. Each gets `least_s`, since equal shares may be too short for them all."""
        values = np.array([self.values(end) for end in ends])
        spans, name = spans_between(values), self.target.second
        if values[0, 1] - values[1, 1] <= SAME_END_SHARE * max(np.abs(values[:, 1]).max(), 1e-3):
            return [], []
        target, starts = replace(self.target, slope=float(spans[0] / spans[1])), []
        # Halves come before quarters, so that a time limit leaves points all along the front.
        numbers = np.arange(1, len(shares) + 1)
        for share in shares[np.argsort(-(numbers & -numbers), kind="stable")]:
            level = float(target.signs[name] * (values[0, 1] - share * spans[1]))
            weight = float(share / (1 - share) * spans[0] / spans[1])
            aim = replace(target, weight=weight) if method == "weighted" else replace(target, level=level)
            starts.append(with_target(self._start_near(name, level, best), aim))
        found = self._solved(starts, len(starts), least_s)
        notes = [_note_on(each) for each in found if not isinstance(each, Schedule)]
        return [each for each in found if isinstance(each, Schedule)], list(dict.fromkeys(notes))

    def _start_near(self, name: str, level: float, best: list[Schedule]) -> Schedule:
        """The DC point that is as far along its own front. Losses shift the whole front."""
        low, high = (end.totals[name] for end in best)
        share = (level - low) / (high - low) if high != low else 0.0
        in_dc = np.array([start.totals[name] for start in self.starts])
        return self.starts[int(np.abs(in_dc - in_dc[0] - share * (in_dc[-1] - in_dc[0])).argmin())]

    def _needed(self, starts: list[Schedule]) -> list[Schedule]:
        """One that finds nothing in its share of the time gets all that is left."""
        schedules = []
        for start, found in zip(starts, self._solved(starts, SHARERS_OF_AN_END), strict=True):
            result = _point(self.options, self.budget, start, 1, 0.0) if _is_out_of_time(found) else found
            if not isinstance(result, Schedule):
                raise ends_out_of_time() if _is_out_of_time(result) else result
            schedules.append(result)
        return schedules

    def _solved(
        self, starts: list[Schedule], solves_left: int, least_s: float = 0.0
    ) -> list[Schedule | InfeasibleError | SolverError]:
        tasks = [(start, solves_left - number, least_s) for number, start in enumerate(starts)]
        found = []
        for number, outcome in enumerate(run_tasks(self.executor, partial(_point, self.options, self.budget), tasks)):
            self.report(f"point {number + 1} of {len(tasks)} in AC")
            found.append(outcome())
        return found


def _point(
    options: AcOptions, budget: Budget, start: Schedule, solves_left: int, least_s: float
) -> Schedule | InfeasibleError | SolverError:
    if not (seconds := max(budget.share_s(solves_left), min(least_s, budget.share_s()))):
        return out_of_time()
    try:
        point = secure_point(start, replace(options, deadline=time.monotonic() + seconds))
    except InfeasibleError as error:
        return error
    except SolverError as error:
        if not _is_out_of_time(error):
            raise
        return error
    # The point's level is now the one that it has.
    point.notes = [*without_code(point.notes, NoteCode.LEVEL_MISSED), *with_code(start.notes, NoteCode.RELAXED_START)]
    return point


def _is_out_of_time(found: object) -> bool:
    return isinstance(found, SolverError) and found.code is ErrorCode.TIME_LIMIT


def _note_on(error: InfeasibleError | SolverError) -> Note:
    return OUT_OF_TIME if _is_out_of_time(error) else NOT_FOUND
