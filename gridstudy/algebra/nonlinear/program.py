"""Builds a nonlinear problem an array at a time, on top of a linear one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.nlp import Nlp, Ranges, SquareTerms, VoltageProducts, largest_in_rows


@dataclass
class Constraints:
    """A family of rows. `duals` has the shape of its expression, and is filled in by `Program.read`."""

    rows: slice
    entry: np.ndarray
    duals: np.ndarray


class _ColumnFields(NamedTuple):
    """Each has an entry for each column."""

    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    size: np.ndarray
    penalty: np.ndarray


class _RowFields(NamedTuple):
    """Each has an entry for each row."""

    lower: np.ndarray
    upper: np.ndarray
    size: np.ndarray
    penalty: np.ndarray
    margin: np.ndarray


class Program:
    """Expressions are `Linear` in the columns, of which some are variables and the others functions of those.

    A `size` is a typical value, in units of which the solver works. A `penalty` is in units of `price` for each
    size, and says what breaking a limit costs where not all can be kept.
    """

    def __init__(self) -> None:
        self.objective = Linear(0.0)
        self.price = 1.0
        self.count = 0
        self.row_count = 0
        self._columns: list[_ColumnFields] = []
        self._rows: list[_RowFields] = []
        self._matrices: list[sparse.csr_array] = []
        self._products: list[VoltageProducts] = []
        self._squares: list[tuple[np.ndarray, Linear]] = []
        self._cones: list[Sequence[Linear]] = []
        self._families: list[Constraints] = []
        self._column_periods: list[np.ndarray] = []
        self._row_periods: list[np.ndarray] = []

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, start: ArrayLike, size: ArrayLike = 1.0, penalty: ArrayLike = np.inf
    ) -> np.ndarray:
        """Their columns, in the shape of the arguments."""
        fields = np.broadcast_arrays(lower, upper, np.clip(start, lower, upper), size, penalty)
        shape = fields[0].shape
        self._columns.append(_ColumnFields(*(np.ravel(field).astype(float) for field in fields)))
        self._column_periods.append(_first_axis(shape).ravel())
        first = self.count
        self.count += fields[0].size
        return np.arange(first, self.count).reshape(shape)

    def picked(self, columns: np.ndarray) -> Linear:
        """0 where a column is -1."""
        exists = columns >= 0
        entries = np.ones(exists.sum()), columns[exists], np.append(0, np.cumsum(exists))
        return Linear(np.zeros(columns.shape), sparse.csr_array(entries, (columns.size, self.count)))

    def range_of(self, expression: Linear) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest values that the variables' bounds allow."""
        lower = np.concatenate([each.lower for each in self._columns])
        upper = np.concatenate([each.upper for each in self._columns])
        return expression.range(lower, upper)

    def voltage_products(
        self, a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, shift: float = 0.0
    ) -> np.ndarray:
        """The columns of `a * b * cos(c - d - shift)`, from those of four variables of size 1."""
        columns = self.variables(-np.inf, np.inf, np.zeros(a.shape))
        factors = np.reshape([a, b, c, d], (4, -1))
        self._products.append(VoltageProducts(columns.ravel(), factors, np.full(a.size, shift)))
        return columns

    def squared(self, root: Linear, size: ArrayLike = 1.0) -> Linear:
        """`root` is one-dimensional, has the given size, and holds no square."""
        columns = self.variables(-np.inf, np.inf, np.zeros(root.shape), np.square(size))
        self.define_squares(columns, root)
        return self.picked(columns)

    def product(self, left: Linear, right: Linear) -> Linear:
        """For factors of size 1."""
        return (self.squared(left + right) - self.squared(left - right)) / 4

    def define_squares(self, columns: np.ndarray, root: Linear) -> None:
        self._squares.append((columns, root))

    def cone(self, limit: Linear, *parts: Linear) -> None:
        """Keeps the length of the vector of `parts` within `limit`, all one-dimensional. Only for `algebra.conic`."""
        self._cones.append((limit, *parts))

    def cone_arrays(self) -> list[list[tuple[sparse.csr_array, np.ndarray]]]:
        """The matrix and the constant of each entry of each family of cones, with the columns in their sizes."""
        size = self.sizes()
        return [[(self._stacked([each.matrix], size), each.constant) for each in cone] for cone in self._cones]

    def sizes(self) -> np.ndarray:
        return np.concatenate([each.size for each in self._columns])

    def constrain(
        self,
        expression: Linear,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        size: ArrayLike = np.nan,
        penalty: ArrayLike = np.inf,
        margin: ArrayLike = np.inf,
        period: np.ndarray | None = None,
    ) -> Constraints:
        """By default a row has the size of its largest term. It joins once a point is within `margin` of a limit."""
        shape = expression.shape
        has_limit = np.isfinite(lower) | np.isfinite(upper)
        entry = np.flatnonzero(np.broadcast_to(np.asarray(where) & has_limit, shape))
        fields = np.subtract(lower, expression.constant), np.subtract(upper, expression.constant), size, penalty, margin
        self._rows.append(_RowFields(*(np.broadcast_to(each, shape).flat[entry] for each in fields)))
        self._matrices.append(expression.matrix[entry])
        if period is None:
            period = _first_axis(shape)
        self._row_periods.append(period.flat[entry])
        first = self.row_count
        self.row_count += len(entry)
        family = Constraints(slice(first, self.row_count), entry, np.zeros(shape))
        self._families.append(family)
        return family

    def arrays(self) -> tuple[Nlp, np.ndarray, np.ndarray]:
        """The problem, its start and its rows' margins, all in units of their sizes."""
        columns = _ColumnFields(*map(np.concatenate, zip(*self._columns, strict=True)))
        rows = _RowFields(*map(np.concatenate, zip(*self._rows, strict=True)))
        size = columns.size
        matrix = self._stacked(self._matrices, size)
        largest = largest_in_rows(matrix)
        default_size = np.where(largest > 0, largest, 1)
        row_size = np.where(np.isnan(rows.size), default_size, rows.size)
        matrix.data /= np.repeat(row_size, np.diff(matrix.indptr))
        self._size = size
        self._row_size = row_size
        nlp = Nlp(
            cost=self._stacked([self.objective.matrix], size).toarray().ravel() / self.price,
            bounds=Ranges(columns.lower / size, columns.upper / size, columns.penalty),
            matrix=matrix,
            limits=Ranges(rows.lower / row_size, rows.upper / row_size, rows.penalty),
            products=self._all_products(),
            squares=self._scaled_squares(size),
        )
        return nlp, nlp.completed(columns.start / size), rows.margin / row_size

    def periods(self) -> np.ndarray:
        """For each column, and then each row, that has a penalty: the place on its first axis, unless it is given."""
        return np.concatenate([*self._column_periods, *self._row_periods])

    def read(self, x: np.ndarray, duals: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A solution of `arrays`, and the slopes by its columns, in the expressions' own units."""
        duals = duals * self.price / self._row_size
        for family in self._families:
            family.duals.flat[family.entry] = duals[family.rows]
        return x * self._size, slopes * self.price / self._size

    def _all_products(self) -> VoltageProducts:
        empty = VoltageProducts(np.zeros(0, dtype=int), np.zeros((4, 0), dtype=int), np.zeros(0))
        return VoltageProducts(*(np.concatenate(each, axis=-1) for each in zip(empty, *self._products, strict=True)))

    def _scaled_squares(self, size: np.ndarray) -> SquareTerms:
        squared = np.concatenate([np.zeros(0, dtype=int), *(columns for columns, _ in self._squares)])
        root_size = np.sqrt(size[squared])
        roots = self._stacked([root.matrix for _, root in self._squares], size)
        roots.data /= np.repeat(root_size, np.diff(roots.indptr))
        constants = np.concatenate([np.zeros(0), *(root.constant for _, root in self._squares)])
        return SquareTerms(squared, roots, constants / root_size)

    def _stacked(self, matrices: Sequence[sparse.csr_array], size: np.ndarray) -> sparse.csr_array:
        """One below the other, with each column in units of its size."""
        widened = (sparse.csr_array((m.data, m.indices, m.indptr), (m.shape[0], self.count)) for m in matrices)
        matrix = sparse.vstack([sparse.csr_array((0, self.count)), *widened], format="csr")
        matrix.data = matrix.data * size[matrix.indices]
        matrix.eliminate_zeros()
        return matrix


def _first_axis(shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(np.indices(shape or (1,), np.int32, sparse=True)[0], shape or (1,))
