"""A simplex basis for a guessed optimum.

The last LP's basis has the wrong prices once another limit binds. The simplex method then takes every unit with a
curve out of its corner and back, in thousands of pivots. HiGHS checks this basis, so a poor one costs only time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.algebra.curved_step import Surroundings
from gridstudy.algebra.rows import Rows

AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
# To eliminate in a larger dense matrix takes longer than the pivots that it saves.
MOST_ENTRIES = 4_000_000
SMALLEST_PIVOT = 1e-7
LINEAR_PREFERENCE = 1e3


@dataclass(frozen=True)
class Basis:
    """The status of each variable and of each row. The rows of a family that is not listed are basic."""

    columns: np.ndarray
    rows: dict[Rows, np.ndarray]


def statuses_at(optimum: Surroundings, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The statuses of the variables and of the rows, and which variables set the prices; None if there are too many.

    A variable with curvature stays basic between its bounds, since tangents will hold it. Any other that sets no
    price goes to its bound in `sides`, as does a fixed one.
    """
    columns, rows = _statuses(optimum.room, optimum.reduced_cost), _statuses(optimum.row_room, optimum.duals)
    free, is_linear = np.flatnonzero(columns == BASIC), optimum.curvature == 0
    matrix = optimum.matrix[:, free]
    binding = np.flatnonzero((rows != BASIC) & (np.diff(matrix.indptr) > 0))
    used = np.unique(matrix[binding].indices)
    if len(binding) * len(used) > MOST_ENTRIES:
        return None
    pivots = _pivots(matrix[binding][:, used].toarray(), np.where(is_linear[free[used]], LINEAR_PREFERENCE, 1))
    is_marginal, has_pivot = np.zeros(len(columns), dtype=bool), np.zeros(len(rows), dtype=bool)
    is_marginal[free[used[pivots[pivots >= 0]]]] = has_pivot[binding[pivots >= 0]] = True
    is_idle = (is_linear & (columns == BASIC) & ~is_marginal) | (optimum.room[0] >= optimum.room[1])
    return np.where(is_idle, sides, columns), np.where(has_pivot, rows, BASIC), is_marginal


def _statuses(room: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """An interior-point method ends near its bounds, so one holds where its dual outweighs the room left."""
    at_lower, at_upper = (room[0] >= room[1]) | (duals > -room[0]), -duals > room[1]
    return np.where(at_lower, AT_LOWER, np.where(at_upper, AT_UPPER, BASIC))


def _pivots(matrix: np.ndarray, preference: np.ndarray) -> np.ndarray:
    """Each row's column in a Gaussian elimination, or -1 if it depends on other rows.

    Short rows go first, so that each step touches few others, where LAPACK would work on the whole matrix.
    """
    pivots, is_left = np.full(len(matrix), -1), np.ones(len(matrix), dtype=bool)
    for row in np.argsort(np.count_nonzero(matrix, axis=1), kind="stable"):
        size, is_left[row] = np.abs(matrix[row]), False
        if size.max() > SMALLEST_PIVOT:
            pivots[row] = column = np.argmax(size * preference * (size > SMALLEST_PIVOT))
            others = np.flatnonzero((matrix[:, column] != 0) & is_left)
            matrix[others] -= np.outer(matrix[others, column] / matrix[row, column], matrix[row])
    return pivots
