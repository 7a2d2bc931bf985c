"""One model, solved again and again for different weights and bounds on two of its totals."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows
from gridstudy.analysis.front import SIGNS
from gridstudy.base.advice import RAISE_TIME_LIMIT
from gridstudy.base.budget import Budget
from gridstudy.base.errors import ErrorCode, InputError, SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.progress import Report
from gridstudy.base.wording import suggestion
from gridstudy.grid.steps.discrete_controls import DiscreteControls, is_controllable_shifter
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.problems import dc_problem
from gridstudy.solve.results.arrays import Results, read_results
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.solvers.interface import LONG_ROW_TERMS, OutOfTimeError
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.study import Study

# The weight of the objective that only breaks ties, as a share of the ranges.
TIE_WEIGHT = 1e-5
NO_BOUNDS = (np.inf, np.inf)
# Curves that are not in the objective need no tangents.
ANY_ERROR_SHARE = 1e9
# Rows that move with the solution, such as those of losses, make it useless to anticipate the next point.
MOST_MISSES = 3
# The rows that a point needs are judged by the first solves, which include those of the ends.
FIRST_SOLVES, FEWEST_IDLE_ROWS = 5, 1000


@dataclass(frozen=True)
class Point:
    """`values` and `slopes` are for the objectives with their signs, so that less is better."""

    values: np.ndarray
    slopes: np.ndarray  # the weights for which this point is the optimum
    results: Results


class Tradeoff:
    def __init__(
        self,
        study: Study,
        objectives: dict[str, str],
        commit: bool,
        settings: SolveOptions,
        report: Report,
        budget: Budget,
        solves: int,
    ):
        """`solves` is how many are expected to share the `budget`."""
        self._budget, self._solves_left, self.ran_out_of_time = budget, solves, False
        self._study, self._commit, self._report, self._settings = study, commit, report, settings
        self._objectives = objectives
        # How much more often anticipated tangents had to be replaced than not.
        self._misses = 0
        self._build()

    def _build(self) -> None:
        study, objectives = self._study, self._objectives
        if (scenarios := scenarios_of(study.features)) and scenarios.risk_weight:
            raise InputError("A front trades expected totals, so Scenarios must have no risk_weight. Leave it out.")
        self.model = model = dc_problem(study.inputs, study.features, self._commit)
        if len(DiscreteControls(study.inputs, is_controllable_shifter)):
            model.notes.append(
                Note(NoteCode.FRONT, "Phase shifters keep their own tap_pos along a front. secure moves them.")
            )
        totals = model.ledger.totals
        for name, direction in objectives.items():
            if name not in totals:
                raise InputError(f'There is no total "{name}" to trade. {suggestion(name, totals)}')
            if direction == "max" and model.fleet.squares.are_in(totals[name].matrix):
                raise InputError(f'"{name}" has quadratic curves, so it can only be minimised.')
        self._totals = [totals[name].sum() * SIGNS[direction] for name, direction in objectives.items()]
        self._bounds = model.problem.variables("bound", np.full(2, -np.inf), np.inf)
        self._is_curved = np.array([model.fleet.squares.are_in(total.matrix) for total in self._totals])
        # A row on a curved total makes the curves exact everywhere, so it is there only while it has a bound.
        self._rows: dict[int, Rows] = {}
        self._search = Search(model, self._settings, lambda _: None)
        self._last: Solution | None = None
        self._row_counts: list[int] = []

    def solve(
        self, weights: np.ndarray, bounds: tuple[float, float] = NO_BOUNDS, is_needed: bool = False
    ) -> Point | None:
        """None if there is no such point or, unless it `is_needed`, if none is found in its share of the time."""
        if self._is_swollen():
            self._build()
        problem = self.model.problem
        problem.set_bounds(self._bounds.columns, np.full(2, -np.inf), np.array(bounds))
        for at in {*np.flatnonzero(np.isfinite(bounds)).tolist()} - self._rows.keys():
            self._rows[at] = problem.constrain("bound on an objective", self._totals[at] - self._bounds[at], upper=0)
        for at in [at for at in self._rows if self._is_curved[at] and bounds[at] == np.inf]:
            problem.remove(self._rows.pop(at))
        problem.minimise(self._totals[0] * weights[0] + self._totals[1] * weights[1])
        self.model.fleet.squares.is_stale = True
        curve_share = 0 if weights[self._is_curved].any() else ANY_ERROR_SHARE
        is_anticipated = not curve_share and self._anticipate()
        if (solution := self._in_time(curve_share, is_needed)) is None:
            return None
        self._last = solution
        self._row_counts.append(sum(map(len, problem.rows)))
        if is_anticipated:
            self._misses += -1 if self.model.fleet.squares.is_stale else 1
        values = np.array([solution.value(total) for total in self._totals])
        slopes = weights - np.array([solution.dual_of(self._rows[at]) if at in self._rows else 0 for at in (0, 1)])
        return Point(values, slopes, read_results(self.model, solution))

    def ends(self) -> list[Point]:
        """For each objective its optimum and, of the schedules that tie there, the best in the other."""
        ends = []
        for weights in np.eye(2):
            self._report("the ends of the front")
            if (point := self.solve(weights, is_needed=True)) is None:
                raise diagnose(self._study.inputs, self._study.features, self._commit, self._report)
            ends.append(point)
        spans = spans_of(ends)
        # The first end comes last, since the points between start from it.
        for own, other in ((1, 0), (0, 1)):
            weights, bounds = _tie_weights(own, spans), [np.inf, np.inf]
            if self._bound_finds_ties(own):
                bounds[own] = ends[own].values[own] + (1e-7 if self.model.fleet.squares.any else 1e-10) * max(
                    abs(ends[own].values[own]), 1
                )
                better = self.solve(np.eye(2)[other], (bounds[0], bounds[1]))
                if better is not None and better.values[other] < ends[own].values[other] - 1e-7 * spans[other]:
                    better.results.gap = ends[own].results.gap
                    ends[own] = better
                ends[own] = Point(ends[own].values, weights, ends[own].results)
            else:
                # In a search, the tie-break must outweigh the model's own, which are in money.
                scale = TIE_WEIGHT**-0.5 if own and self.model.problem.has_choices and self._commit else 1
                ends[own] = self.solve(weights * scale) or ends[own]
        return ends

    def within(self, ends: list[Point], worst: np.ndarray) -> list[Point]:
        """The ends of the part of the front on which neither objective is above its worst; none if it is empty."""
        spans, trimmed = spans_of(ends), []
        for own, other in ((0, 1), (1, 0)):
            point: Point | None = ends[own]
            if ends[own].values[other] > worst[other]:
                self._report("the ends within the bounds")
                weights = _tie_weights(own, spans)
                is_reachable = ends[other].values[other] <= worst[other]
                point = (
                    self.solve(weights, (np.inf, worst[1]) if other else (worst[0], np.inf), True)
                    if is_reachable
                    else None
                )
            if point is None or point.values[own] > worst[own] + 1e-9 * spans[own]:
                return []
            trimmed.append(point)
        return trimmed

    def _is_swollen(self) -> bool:
        """Whether the cuts of earlier points, such as tangents of losses, slow each LP more than a new model costs."""
        needed = max(self._row_counts[:FIRST_SOLVES], default=0)
        return bool(self._row_counts) and self._row_counts[-1] > needed + max(needed, FEWEST_IDLE_ROWS)

    def _anticipate(self) -> bool:
        """On the last point's tangents, an LP would take each unit far along its curve, only to bring it back."""
        last, problem, balance = self._last, self.model.problem, self.model.network.balance
        squares, is_search = self.model.fleet.squares, self._commit and problem.has_choices
        if last is None or balance is None or is_search or not squares.any:
            return False
        # The many rows of outages make a guess dearer than the LPs that it saves.
        if self.model.network.screenings or self._misses >= MOST_MISSES or not self._budget.share_s():
            return False
        if basis := squares.anticipate(last, balance.refine):
            self._search.start_from(basis)
        return True

    def _in_time(self, curve_share: float, is_needed: bool) -> Solution | None:
        self._solves_left -= 1
        for sharing in (self._solves_left + 1, 1)[: 1 + is_needed]:
            with suppress(OutOfTimeError):
                return self._search.run(curve_share, time.monotonic() + self._budget.share_s(sharing))
        if is_needed:
            raise ends_out_of_time()
        self.ran_out_of_time = True
        return None

    def _bound_finds_ties(self, own: int) -> bool:
        """A bound at the very minimum leaves no room on a curve, and next to none for a large search."""
        if self._commit and self.model.problem.has_choices:
            return self._settings.gap <= TIE_WEIGHT or self._totals[own].matrix.nnz <= LONG_ROW_TERMS
        return not self._is_curved[own]


def _tie_weights(own: int, spans: np.ndarray) -> np.ndarray:
    """For one objective, with the other only breaking ties."""
    return np.where(np.arange(2) == own, 1, TIE_WEIGHT * spans[own] / spans)


def spans_of(ends: list[Point]) -> np.ndarray:
    return spans_between(np.array([end.values for end in ends]))


def spans_between(values: np.ndarray) -> np.ndarray:
    return np.maximum(np.ptp(values, axis=0), 1e-6 * np.maximum(np.abs(values).max(axis=0), 1e-3))


def ends_out_of_time() -> SolverError:
    text = "The time limit passed before the ends of the front were found. " + RAISE_TIME_LIMIT + "."
    return SolverError(text, code=ErrorCode.TIME_LIMIT)
