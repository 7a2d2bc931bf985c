"""A nonlinear problem as arrays: rows that are linear in variables, products and squares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

# Steeper rows and costs are scaled down to this, so that one tolerance suits them all.
MOST_GRADIENT = 100.0
# A limit is broken beyond the first, and a steep row only if it is also beyond the second once it is scaled down.
# Both are well above the interior-point method's tolerance.
BROKEN, BROKEN_WHEN_SCALED = 1e-6, 1e-7


def largest_in_rows(matrix: sparse.csr_array) -> np.ndarray:
    largest = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


class VoltageProducts(NamedTuple):
    """Each is `a * b * cos(c - d - shift)`, where `of` holds the columns of the four variables."""

    columns: np.ndarray
    of: np.ndarray
    shift: np.ndarray


class SquareTerms(NamedTuple):
    """Each is `(matrix @ x + constant) ** 2`, over variables and products."""

    columns: np.ndarray
    matrix: sparse.csr_array
    constant: np.ndarray


class Ranges(NamedTuple):
    """Of columns or of rows. `penalty` is the price of each unit beyond the range, and infinite where it is hard."""

    lower: np.ndarray
    upper: np.ndarray
    penalty: np.ndarray

    @property
    def stacked(self) -> np.ndarray:
        """(lower, upper) x entries."""
        return np.array([self.lower, self.upper])

    @property
    def is_hard(self) -> np.ndarray:
        return np.isinf(self.penalty)

    def of(self, picked: np.ndarray) -> Ranges:
        return Ranges(*(values[picked] for values in self))

    def excess(self, values: np.ndarray) -> np.ndarray:
        """Below 0 inside the range."""
        return np.maximum(self.lower - values, values - self.upper)


@dataclass(frozen=True)
class Nlp:
    """Minimise `cost @ x` with `x` in `bounds` and `matrix @ x` in `limits`."""

    cost: np.ndarray
    bounds: Ranges
    matrix: sparse.csr_array
    limits: Ranges
    products: VoltageProducts
    squares: SquareTerms

    @cached_property
    def is_variable(self) -> np.ndarray:
        is_variable = np.ones(len(self.cost), dtype=bool)
        is_variable[self.products.columns] = False
        is_variable[self.squares.columns] = False
        return is_variable

    @cached_property
    def is_free(self) -> np.ndarray:
        return self.is_variable & (self.bounds.lower < self.bounds.upper)

    @cached_property
    def is_linear(self) -> np.ndarray:
        """By row."""
        return abs(self.matrix) @ ~self.is_variable == 0

    @cached_property
    def row_scale(self) -> np.ndarray:
        return MOST_GRADIENT / np.maximum(largest_in_rows(self.matrix), MOST_GRADIENT)

    def violations(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each column, and each row, is beyond its limits. It is 0 within the solver's tolerance."""
        of_columns, of_rows = self.bounds.excess(x), self.limits.excess(self.matrix @ x)
        is_broken = (of_rows > BROKEN) & (of_rows * self.row_scale > BROKEN_WHEN_SCALED)
        return np.where(of_columns > BROKEN, of_columns, 0), np.where(is_broken, of_rows, 0)

    def completed(self, x: np.ndarray) -> np.ndarray:
        """With the products and squares that follow from the variables."""
        x = x.copy()
        a, b, c, d = x[self.products.of]
        x[self.products.columns] = a * b * np.cos(c - d - self.products.shift)
        x[self.squares.columns] = (self.squares.matrix @ x + self.squares.constant) ** 2
        return x

    def reduced_costs(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """The objective's slope by each variable that is held at its value, or is at a bound."""
        weight = self.cost - duals @ self.matrix
        roots = self.squares.matrix @ x + self.squares.constant
        weight = weight + (2 * weight[self.squares.columns] * roots) @ self.squares.matrix
        a, b, c, d = x[self.products.of]
        cos, sin = np.cos(c - d - self.products.shift), np.sin(c - d - self.products.shift)
        slopes = weight[self.products.columns] * np.array([b * cos, a * cos, -a * b * sin, a * b * sin])
        return weight + np.bincount(self.products.of.ravel(), slopes.ravel(), len(x))

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Nlp:
        """`columns` are sorted, and include all that the rows depend on."""

        def narrowed(matrix: sparse.csr_array) -> sparse.csr_array:
            entries = matrix.data, np.searchsorted(columns, matrix.indices), matrix.indptr
            return sparse.csr_array(entries, (matrix.shape[0], len(columns)))

        product_of_column, square_of_column = self._positions[:, columns]
        product_columns = np.flatnonzero(product_of_column >= 0)
        kept = product_of_column[product_columns]
        factors = np.searchsorted(columns, self.products.of[:, kept])
        products = VoltageProducts(product_columns, factors, self.products.shift[kept])
        square_columns = np.flatnonzero(square_of_column >= 0)
        kept = square_of_column[square_columns]
        squares = SquareTerms(square_columns, narrowed(self.squares.matrix[kept]), self.squares.constant[kept])
        matrix = narrowed(self.matrix[rows])
        return Nlp(self.cost[columns], self.bounds.of(columns), matrix, self.limits.of(rows), products, squares)

    def held(self, x: np.ndarray, is_held: np.ndarray) -> Nlp:
        """With these variables fixed at their values."""
        is_held = is_held & self.is_variable
        lower, upper, penalty = self.bounds
        bounds = Ranges(np.where(is_held, x, lower), np.where(is_held, x, upper), np.where(is_held, np.inf, penalty))
        return replace(self, bounds=bounds)

    def with_rows(self, rows: np.ndarray) -> Nlp:
        """The columns stay. Those of squares that nothing uses any more become constants."""
        matrix = self.matrix[rows]
        is_used = self.cost != 0
        is_used[matrix.indices] = True
        used = np.flatnonzero(is_used[self.squares.columns])
        squares = SquareTerms(self.squares.columns[used], self.squares.matrix[used], self.squares.constant[used])
        upper = self.bounds.upper.copy()
        upper[self.squares.columns] = self.bounds.lower[self.squares.columns]
        return Nlp(self.cost, self.bounds._replace(upper=upper), matrix, self.limits.of(rows), self.products, squares)

    @cached_property
    def _positions(self) -> np.ndarray:
        """(product, square) x columns: which one a column is, or -1."""
        positions = np.full((2, len(self.cost)), -1, dtype=np.int32)
        positions[0, self.products.columns] = np.arange(len(self.products.columns))
        positions[1, self.squares.columns] = np.arange(len(self.squares.columns))
        return positions

    def elastic(self, x: np.ndarray) -> tuple[Nlp, np.ndarray]:
        """The elastic problem, in which each soft limit has a slack at its penalty, and a start for it.

        Its first columns and rows are this one's.
        """
        count = len(x)
        is_hard = self.bounds.is_hard
        # Soft bounds become rows.
        soft = np.flatnonzero(~is_hard)
        matrix = sparse.vstack([self.matrix, sparse.eye_array(count, format="csr")[soft]], format="csr")
        limits = Ranges(*map(np.concatenate, zip(self.limits, self.bounds.of(soft), strict=True)))

        side, row = np.nonzero(np.isfinite(limits.stacked) & ~limits.is_hard)
        slack_count = len(row)
        signs = np.where(side == 0, 1.0, -1.0)
        slacks = sparse.csr_array((signs, (row, np.arange(slack_count))), (matrix.shape[0], slack_count))
        values = matrix @ x
        violations = np.maximum([limits.lower - values, values - limits.upper], 0)[side, row]

        roots = self.squares.matrix.copy()
        roots.resize(roots.shape[0], count + slack_count)
        bounds = Ranges(
            np.append(np.where(is_hard, self.bounds.lower, -np.inf), np.zeros(slack_count)),
            np.append(np.where(is_hard, self.bounds.upper, np.inf), np.full(slack_count, np.inf)),
            np.full(count + slack_count, np.inf),
        )
        elastic = replace(
            self,
            cost=np.append(self.cost, limits.penalty[row]),
            bounds=bounds,
            matrix=sparse.hstack([matrix, slacks], format="csr"),
            limits=limits,
            squares=self.squares._replace(matrix=roots),
        )
        return elastic, np.append(x, violations)
