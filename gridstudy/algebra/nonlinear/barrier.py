"""A nonlinear problem as an interior-point method sees it: equations, and unknowns between bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.algebra.nonlinear.nlp import Nlp, Ranges, largest_in_rows

STEEPEST = 100.0
# How far a start is moved inside its bounds.
PUSH = 0.01
# Gives an interior to inequalities that only just hold together.
ROW_ROOM = 1e-9
SIDES = np.array([[1.0], [-1.0]])


class Point(NamedTuple):
    x: np.ndarray
    # The free variables, and then a slack for each inequality.
    unknowns: np.ndarray
    # (lower, upper) x unknowns: the distance to each bound, and 1 where there is none.
    gaps: np.ndarray
    residual: np.ndarray


class BarrierProblem:
    """`nlp` is scaled, and has the rows that have joined so far, in the order of their joining."""

    def __init__(self, nlp: Nlp, margin: np.ndarray) -> None:
        self._scale = STEEPEST / np.maximum(largest_in_rows(nlp.matrix), STEEPEST)
        self._price, self._margin = max(np.abs(nlp.cost).max() / STEEPEST, 1), margin * self._scale
        matrix = sparse.csr_array(sparse.diags_array(self._scale) @ nlp.matrix)
        limits = Ranges(*(each * self._scale for each in nlp.limits))
        self._whole = replace(nlp, cost=nlp.cost / self._price, matrix=matrix, limits=limits)
        self.free, self._rows = np.flatnonzero(nlp.is_free), np.zeros(0, dtype=int)
        self._bounds = np.array(nlp.bounds[:2])[:, self.free]

    def first_point(self, start: np.ndarray) -> Point:
        x = np.clip(start, *self._whole.bounds[:2])
        x[self.free] = _inside(x[self.free], self._bounds)
        return self.with_near_rows(x, x[self.free])

    def worst_left_out(self, x: np.ndarray) -> float:
        """How far a row that has not joined is beyond its limit."""
        return float(self._excess(self._whole.completed(x)).max(initial=0))

    def with_near_rows(self, x: np.ndarray, unknowns: np.ndarray) -> Point:
        """The same point, once the rows that are within their margins there have joined."""
        whole, x = self._whole, self._whole.completed(x)
        rows = np.flatnonzero(self._excess(x) > -self._margin)
        self._rows = np.append(self._rows, rows)
        self.nlp = whole.with_rows(self._rows)
        self.ranged = np.flatnonzero(self.nlp.limits.lower < self.nlp.limits.upper)
        rows = rows[whole.limits.lower[rows] < whole.limits.upper[rows]]
        ranges = np.array(whole.limits[:2])[:, rows] - SIDES * ROW_ROOM
        self._bounds = np.hstack([self._bounds, ranges])
        self.is_bounded = np.isfinite(self._bounds)
        return self.at(x, np.append(unknowns, _inside(whole.matrix[rows] @ x, ranges)))

    def at(self, x: np.ndarray, unknowns: np.ndarray) -> Point:
        """`x` gives the variables that are fixed."""
        x, target, count = x.copy(), self.nlp.limits.lower.copy(), len(self.free)
        x[self.free], target[self.ranged] = unknowns[:count], unknowns[count:]
        x = self.nlp.completed(x)
        gaps = np.where(self.is_bounded, np.maximum(SIDES * (unknowns - self._bounds), 1e-16), 1)
        return Point(x, unknowns, gaps, self.nlp.matrix @ x - target)

    def solution(self, point: Point, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the duals of the problem as it was given."""
        duals = np.bincount(self._rows, -multipliers, len(self._scale)) * self._scale * self._price
        return self._whole.completed(point.x), duals

    def _excess(self, x: np.ndarray) -> np.ndarray:
        excess = self._whole.limits.excess(self._whole.matrix @ x)
        excess[self._rows] = -np.inf
        return excess


def _inside(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    room = PUSH * np.minimum(np.maximum(np.abs(bounds), 1), bounds[1] - bounds[0])
    return np.clip(values, *np.where(np.isfinite(bounds), bounds + SIDES * room, bounds))
