"""One model, solved again and again for different weights and bounds on two of its totals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.analysis.front import SIGNS
from gridstudy.errors import InputError
from gridstudy.features.uncertainty.two_stage import build_model
from gridstudy.progress import Report
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results import Results, read_results
from gridstudy.solve.search import Search, Settings
from gridstudy.study import Study
from gridstudy.text import suggestion

# The weight of the objective that only breaks ties, as a share of the ranges.
TIE_WEIGHT = 1e-5
NO_BOUNDS = (np.inf, np.inf)


@dataclass(frozen=True)
class Point:
    """`values` and `slopes` are for the objectives with their signs, so that less is better."""

    values: np.ndarray
    slopes: np.ndarray  # the weights for which this point is the optimum
    results: Results


class Tradeoff:
    def __init__(self, study: Study, objectives: dict[str, str], commit: bool, settings: Settings, report: Report):
        self._study, self._commit, self._report = study, commit, report
        self.model = model = build_model(study.inputs, study.features, commit)
        totals = model.ledger.totals
        for name, direction in objectives.items():
            if name not in totals:
                raise InputError(f'There is no total "{name}" to trade. {suggestion(name, totals)}')
            if direction == "max" and model.squares.are_in(totals[name].matrix):
                raise InputError(f'"{name}" has quadratic curves, so it can only be minimised.')
        self._totals = [totals[name].sum() * SIGNS[direction] for name, direction in objectives.items()]
        self._bounds = model.problem.variables("bound", np.full(2, -np.inf), np.inf)
        self._rows = [
            model.problem.constrain(f"bound on {name}", total - self._bounds[at], upper=0)
            for at, (name, total) in enumerate(zip(objectives, self._totals, strict=True))
        ]
        self._search = Search(model, settings, lambda _: None)

    def solve(self, weights: np.ndarray, bounds: tuple[float, float] = NO_BOUNDS) -> Point | None:
        problem = self.model.problem
        problem.set_bounds(self._bounds.columns, np.full(2, -np.inf), np.array(bounds))
        problem.minimise(self._totals[0] * weights[0] + self._totals[1] * weights[1])
        solution = self._search.run()
        if solution is None:
            return None
        values = np.array([solution.value(total) for total in self._totals])
        slopes = weights - np.array([solution.dual_of(rows) for rows in self._rows])
        return Point(values, slopes, read_results(self.model, solution))

    def ends(self) -> list[Point]:
        """For each objective its optimum and, of the schedules that tie there, the best in the other."""
        ends = []
        for weights in np.eye(2):
            self._report("the ends of the front")
            if (point := self.solve(weights)) is None:
                raise diagnose(self._study.inputs, self._study.features, self._commit, self._report)
            ends.append(point)
        spans = spans_of(ends)
        for own, other in ((0, 1), (1, 0)):
            weights, bounds = np.eye(2)[own], [np.inf, np.inf]
            weights[other] = TIE_WEIGHT * spans[own] / spans[other]
            if self.model.problem.has_choices or not self.model.squares.any:
                # A curve has no ties, and a bound at its very minimum leaves the solver no room.
                bounds[own] = ends[own].values[own] + (1e-7 if self.model.squares.any else 1e-10) * max(
                    abs(ends[own].values[own]), 1
                )
                better = self.solve(np.eye(2)[other], (bounds[0], bounds[1]))
                if better is not None and better.values[other] < ends[own].values[other] - 1e-7 * spans[other]:
                    better.results.gap = ends[own].results.gap
                    ends[own] = better
                ends[own] = Point(ends[own].values, weights, ends[own].results)
            else:
                ends[own] = self.solve(weights) or ends[own]
        return ends


def spans_of(ends: list[Point]) -> np.ndarray:
    values = np.array([end.values for end in ends])
    return np.maximum(np.ptp(values, axis=0), 1e-6 * np.maximum(np.abs(values).max(axis=0), 1e-3))
