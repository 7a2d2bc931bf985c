"""The convex relaxation of a `Program` without voltage products, solved by Clarabel, and what its duals prove.

Nothing rests on the solver's accuracy. Any duals in the cones give a valid bound, once what they leave of the
objective is charged to the variables' bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridstudy.algebra.nonlinear.nlp import Nlp
from gridstudy.algebra.nonlinear.program import Program

# In its own typical size: all that a variable without a bound is taken to reach.
FARTHEST = 1e5
# Of a cut's largest weight.
LEAST_WEIGHT = 1e-7


class ConicSolution(NamedTuple):
    """`bound` is infinite where there is proven to be no solution. `duals` are those of the rows and the cones."""

    bound: float
    duals: np.ndarray


class ConicRelaxation:
    """`offset - matrix @ x` lies in the cones: first zeros, then non-negative numbers, and then second-order cones.

    The program's first `own_columns` and `own_rows` are a linear model's, for which `cuts` stands in for the rest.
    """

    def __init__(self, program: Program, own_columns: int, own_rows: int) -> None:
        nlp = program.arrays()[0]
        self._own_columns, self._size, self._price = own_columns, program.sizes(), program.price
        self._cost, self._constant = nlp.cost, float(program.objective.constant)
        self._lower, self._upper, secants = _bounds_and_secants(nlp)
        limits, is_own = nlp.limits, np.arange(nlp.matrix.shape[0]) < own_rows
        is_equal = limits.lower == limits.upper
        has_upper, has_lower = (np.isfinite(each) & ~is_equal for each in (limits.upper, limits.lower))
        # Each is the matrix, the offset, and whether its rows are the linear model's.
        parts = [
            (nlp.matrix[is_equal], limits.upper[is_equal], is_own[is_equal]),
            (nlp.matrix[has_upper], limits.upper[has_upper], is_own[has_upper]),
            (-nlp.matrix[has_lower], -limits.lower[has_lower], is_own[has_lower]),
            (*secants, np.zeros(len(secants[1]), dtype=bool)),
        ]
        self._zero_count, self._linear_count = int(is_equal.sum()), sum(len(offset) for _, offset, _ in parts)
        blocks = [_epigraphs(nlp), *program.cone_arrays()]
        owners = [nlp.squares.columns < own_columns, *(np.zeros(len(each[0][1]), dtype=bool) for each in blocks[1:])]
        self._cone_sizes = np.concatenate([np.full(len(each[0][1]), len(each)) for each in blocks])
        for entries, is_own in zip(blocks, owners, strict=True):
            order = np.arange(len(entries) * len(is_own)).reshape(len(entries), -1).T.ravel()
            matrix, offset = sparse.vstack([m for m, _ in entries], format="csr"), np.hstack([c for _, c in entries])
            parts.append((-matrix[order], offset[order], np.repeat(is_own, len(entries))))
        self._matrix = sparse.vstack([matrix for matrix, _, _ in parts], format="csr")
        self._offset, self._is_own = (np.concatenate([part[at] for part in parts]) for at in (1, 2))
        self._is_square = ~nlp.is_variable

    def solve(self, time_limit_s: float, fixed: tuple[np.ndarray, np.ndarray] | None = None) -> ConicSolution:
        """`fixed` has some of the linear model's columns, and values to hold them at."""
        import clarabel

        lower, upper = self._lower.copy(), self._upper.copy()
        if fixed is not None:
            lower[fixed[0]] = upper[fixed[0]] = fixed[1] / self._size[fixed[0]]
        free, held = lower < upper, np.where(lower < upper, 0, lower)
        has_upper, has_lower = (np.isfinite(each[free]) & ~self._is_square[free] for each in (upper, lower))
        rows, eye = self._matrix[:, free], sparse.eye_array(int(free.sum()), format="csr")
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, time_limit_s, 1
        cones = [
            clarabel.ZeroConeT(self._zero_count),
            clarabel.NonnegativeConeT(self._linear_count - self._zero_count),
            *map(clarabel.SecondOrderConeT, self._cone_sizes.tolist()),
            clarabel.NonnegativeConeT(int(has_upper.sum() + has_lower.sum())),
        ]
        matrix = sparse.csc_matrix(sparse.vstack([rows, eye[has_upper], -eye[has_lower]]))
        offset = np.concatenate([self._offset - self._matrix @ held, upper[free][has_upper], -lower[free][has_lower]])
        nothing = sparse.csc_matrix((matrix.shape[1],) * 2)
        found = clarabel.DefaultSolver(nothing, self._cost[free], matrix, offset, cones, settings).solve()

        duals = self._in_the_cones(np.nan_to_num(np.array(found.z)[: len(self._offset)]))
        slopes, level = duals @ self._matrix, duals @ self._offset
        # Without the objective, the same sum is a certificate that there is no solution.
        if _least(slopes, lower, upper).sum() - level > 1e-6 * np.abs(duals * self._offset).max(initial=0) + 1e-9:
            return ConicSolution(np.inf, duals)
        bound = _least(self._cost + slopes, lower, upper).sum() - level
        return ConicSolution(float(bound * self._price + self._constant), duals)

    def cuts(self, duals: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Rows `weights @ x <= level` in the linear model's columns: one for each part of the rest, like a period."""
        own, duals = self._own_columns, duals * ~self._is_own
        cone = np.append(np.arange(self._linear_count), self._linear_count + self._cone_of_row)
        uses = sparse.csr_array((np.ones(len(cone)), (cone, np.arange(len(cone))))) @ abs(self._matrix[:, own:])
        part = connected_components(sparse.block_array([[None, uses], [uses.T, None]]), directed=False)[1]
        of_rows, of_columns, count = part[cone], part[uses.shape[0] :], part.max() + 1
        least = _least((duals @ self._matrix)[own:], self._lower[own:], self._upper[own:])
        level = np.bincount(of_rows, duals * self._offset, count) - np.bincount(of_columns, least, count)
        by_part = sparse.csr_array((duals, (of_rows, np.arange(len(duals)))), (count, len(duals)))
        terms = (by_part @ self._matrix[:, :own]).tocoo()
        size = np.zeros(count)
        np.maximum.at(size, terms.row, np.abs(terms.data))
        is_slight = np.abs(terms.data) <= LEAST_WEIGHT * size[terms.row]
        slight = _least(terms.data * is_slight, self._lower[terms.col], self._upper[terms.col])
        level -= np.bincount(terms.row, slight, count)
        kept, scale = np.flatnonzero(size > 0), 1 / np.where(size > 0, size, 1)
        weights = terms.data * ~is_slight * scale[terms.row] / self._size[terms.col]
        return sparse.csr_array((weights, (terms.row, terms.col)), terms.shape)[kept], (level * scale)[kept]

    @property
    def _cone_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._cone_sizes)), self._cone_sizes)

    def _in_the_cones(self, duals: np.ndarray) -> np.ndarray:
        linear, of_cones = np.split(duals.copy(), [self._linear_count])
        linear[self._zero_count :] = np.maximum(linear[self._zero_count :], 0)
        first = np.cumsum(self._cone_sizes) - self._cone_sizes
        rest = of_cones.copy()
        rest[first] = 0
        of_cones[first] = np.maximum(of_cones[first], np.sqrt(np.bincount(self._cone_of_row, rest**2, len(first))))
        return np.append(linear, of_cones)


def _least(slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Of each term within its bounds."""
    bound = np.where(slopes > 0, lower, upper)
    return slopes * np.where(np.isfinite(bound), bound, np.sign(bound) * FARTHEST)


def _epigraphs(nlp: Nlp) -> list[tuple[sparse.csr_array, np.ndarray]]:
    """Each square `s` is at least that of its root `r`: the length of `(s - 1, 2 r)` is at most `s + 1`."""
    squares = nlp.squares
    picked, ones = sparse.eye_array(len(nlp.cost), format="csr")[squares.columns], np.ones(len(squares.columns))
    return [(picked, ones), (picked, -ones), (2 * squares.matrix, 2 * squares.constant)]


def _bounds_and_secants(nlp: Nlp) -> tuple[np.ndarray, np.ndarray, tuple[sparse.csr_array, np.ndarray]]:
    """The bounds of all columns, and the rows that keep a square below its secant where a larger one would help."""
    squares, (lower, upper) = nlp.squares, nlp.bounds.stacked
    rises, falls = squares.matrix.maximum(0), squares.matrix.minimum(0)
    for each in (rises, falls):
        each.eliminate_zeros()
    low, high = (
        rises @ first + falls @ second + squares.constant for first, second in ((lower, upper), (upper, lower))
    )
    lower[squares.columns], upper[squares.columns] = 0, np.maximum(low**2, high**2) + 1e-9
    eases = np.isfinite(nlp.limits.upper) @ (nlp.matrix < 0) + np.isfinite(nlp.limits.lower) @ (nlp.matrix > 0)
    at = np.flatnonzero(((eases > 0) | (nlp.cost < 0))[squares.columns] & np.isfinite(high - low))
    picked = sparse.eye_array(len(nlp.cost), format="csr")[squares.columns[at]]
    slope = low[at] + high[at]
    matrix = sparse.csr_array(picked - sparse.diags_array(slope) @ squares.matrix[at])
    return lower, upper, (matrix, slope * squares.constant[at] - low[at] * high[at])
