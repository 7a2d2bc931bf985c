"""The symmetric linear system of an interior-point step, with its inertia corrected."""

from __future__ import annotations

import numpy as np
import qdldl
from scipy import sparse

from gridstudy.algebra.nonlinear.derivatives import Derivatives, merged

# The factorisation does not pivot, so no diagonal entry may be 0. Refinement takes these out again.
PRIMAL_SHIFT, DUAL_SHIFT = 1e-10, 1e-8
FIRST_DAMPING, MOST_DAMPING = 1e-4, 1e12
MOST_REFINEMENTS, SETTLED_SHARE = 6, 1e-9


class SingularError(Exception):
    """No damping gives a direction of descent."""


class NewtonSystem:
    """`[[H + diag(stiffness), J.T], [J, -diag(compliance)]]`, always in one pattern."""

    def __init__(self, derivatives: Derivatives) -> None:
        self._derivatives, self._count = derivatives, len(derivatives.free)
        jacobian, (rows, columns) = derivatives.jacobian_pattern, derivatives.hessian_entries
        size = self._count + len(jacobian.indptr) - 1
        pattern, self._place = merged(
            np.concatenate([columns, self._count + jacobian.rows, np.arange(size)]),
            np.concatenate([rows, jacobian.columns, np.arange(size)]),
            size,
        )
        self._diagonal, self._place = self._place[-size:], self._place[:-size]
        self._upper = sparse.csc_matrix((np.zeros(len(pattern.rows)), pattern.columns, pattern.indptr), (size, size))
        self._shift = np.where(np.arange(size) < self._count, PRIMAL_SHIFT, -DUAL_SHIFT)
        self._factors: qdldl.Solver | None = None
        self._last_damping = self.damping = 0.0

    def factorise(self, multipliers: np.ndarray, stiffness: np.ndarray, compliance: np.ndarray, least: float) -> None:
        """Damps the Hessian until it is positive along the constraints, after Wächter and Biegler (2006)."""
        listed = np.append(self._derivatives.hessian(multipliers), self._derivatives.jacobian.data)
        self._upper.data[:] = np.bincount(self._place, listed, self._upper.nnz)
        undamped = self._upper.data[self._diagonal] + np.append(stiffness, -compliance) + self._shift
        self.damping = least
        while True:
            self._upper.data[self._diagonal] = undamped + self.damping * (self._shift > 0)
            if self._positive_pivots() == self._count:
                self._last_damping = self.damping or self._last_damping
                return
            self.damping = max(8 * self.damping, self._last_damping / 3 or FIRST_DAMPING, 1e-7)
            if self.damping > MOST_DAMPING:
                raise SingularError

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        doubled = self._upper.data[self._diagonal] + self._shift
        lower = self._upper.T

        def residual(step: np.ndarray) -> np.ndarray:
            return right_side - (self._upper @ step + lower @ step - doubled * step)

        step = self._factors.solve(right_side)
        left = residual(step)
        for _ in range(MOST_REFINEMENTS):
            error = np.abs(left).max()
            if error <= SETTLED_SHARE * np.abs(right_side).max():
                break
            better = step + self._factors.solve(left)
            if not np.abs(left := residual(better)).max() < 0.7 * error:
                break
            step = better
        return step

    def _positive_pivots(self) -> int:
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except RuntimeError:  # a pivot of exactly 0
            return -1
        pivots = self._factors.factors()[1]
        return int((pivots > 0).sum()) if np.isfinite(pivots).all() and pivots.all() else -1
