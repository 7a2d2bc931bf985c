"""A nonlinear problem as an interior-point method sees it: equations, and unknowns between bounds.

Each inequality gets a slack, and rows are scaled by their gradients. Lazy rows join once they are near a limit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.algebra.nonlinear.nlp import MOST_GRADIENT, Nlp, Ranges

# How far a start is moved inside its bounds, where the barrier is infinite.
BOUND_PUSH = 0.01
# Gives an interior to inequalities that only just hold together.
BOUND_RELAXATION = 1e-9
# (lower, upper): the sign of a step that leads away from that bound.
SIDES = np.array([[1.0], [-1.0]])


class Iterate(NamedTuple):
    x: np.ndarray
    # The free variables, and then a slack for each inequality.
    unknowns: np.ndarray
    # (lower, upper) x unknowns: the distance to each bound, and 1 where there is none.
    gaps: np.ndarray
    residual: np.ndarray


class BarrierProblem:
    """`nlp` is scaled, and has the rows that have joined so far, in the order of their joining."""

    def __init__(self, nlp: Nlp, margin: np.ndarray) -> None:
        self._row_scale = nlp.row_scale
        self._cost_scale = max(np.abs(nlp.cost).max() / MOST_GRADIENT, 1)
        self._margin = margin * self._row_scale
        matrix = sparse.csr_array(sparse.diags_array(self._row_scale) @ nlp.matrix)
        limits = Ranges(*(each * self._row_scale for each in nlp.limits))
        self._whole = replace(nlp, cost=nlp.cost / self._cost_scale, matrix=matrix, limits=limits)
        self.free = np.flatnonzero(nlp.is_free)
        self._rows = np.zeros(0, dtype=int)
        self._bounds = nlp.bounds.stacked[:, self.free]

    def first_point(self, start: np.ndarray) -> Iterate:
        x = np.clip(start, self._whole.bounds.lower, self._whole.bounds.upper)
        x[self.free] = _pushed_inside(x[self.free], self._bounds)
        return self.add_near_rows(x, x[self.free])

    def worst_lazy_violation(self, x: np.ndarray) -> float:
        """How far a row that has not joined is beyond its limit."""
        return float(self._excess(self._whole.completed(x)).max(initial=0))

    def add_near_rows(self, x: np.ndarray, unknowns: np.ndarray) -> Iterate:
        """The same point, once the rows that are within their margins there have joined."""
        whole = self._whole
        x = whole.completed(x)
        rows = np.flatnonzero(self._excess(x) > -self._margin)
        self._rows = np.append(self._rows, rows)
        self.nlp = whole.with_rows(self._rows)
        self.ranged = np.flatnonzero(self.nlp.limits.lower < self.nlp.limits.upper)
        rows = rows[whole.limits.lower[rows] < whole.limits.upper[rows]]
        ranges = whole.limits.stacked[:, rows] - SIDES * BOUND_RELAXATION
        self._bounds = np.hstack([self._bounds, ranges])
        self.is_bounded = np.isfinite(self._bounds)
        slacks = _pushed_inside(whole.matrix[rows] @ x, ranges)
        return self.at(x, np.append(unknowns, slacks))

    def at(self, x: np.ndarray, unknowns: np.ndarray) -> Iterate:
        """`x` gives the variables that are fixed."""
        count = len(self.free)
        x = x.copy()
        x[self.free] = unknowns[:count]
        target = self.nlp.limits.lower.copy()
        target[self.ranged] = unknowns[count:]
        x = self.nlp.completed(x)
        gaps = np.where(self.is_bounded, np.maximum(SIDES * (unknowns - self._bounds), 1e-16), 1)
        return Iterate(x, unknowns, gaps, self.nlp.matrix @ x - target)

    def solution(self, point: Iterate, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the duals of the problem as it was given."""
        duals = np.bincount(self._rows, -multipliers, len(self._row_scale)) * self._row_scale * self._cost_scale
        return self._whole.completed(point.x), duals

    def _excess(self, x: np.ndarray) -> np.ndarray:
        excess = self._whole.limits.excess(self._whole.matrix @ x)
        excess[self._rows] = -np.inf
        return excess


def _pushed_inside(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    room = BOUND_PUSH * np.minimum(np.maximum(np.abs(bounds), 1), bounds[1] - bounds[0])
    lower, upper = np.where(np.isfinite(bounds), bounds + SIDES * room, bounds)
    return np.clip(values, lower, upper)
