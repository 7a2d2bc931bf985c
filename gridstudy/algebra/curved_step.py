"""Guesses the optimum of an LP with curved costs, so that tangents can be laid where they will count.

Tangents at the LP's own solution only halve the error in each round. The small quadratic problem around
that solution usually gives the right points at once. HiGHS still finds the schedule and proves it, so a
poor guess costs time and never accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import piqp
from scipy import sparse

TOLERANCE = 1e-7
# Rows with more entries slow the factorisation, so they join only once they are seen to matter.
LONG_ROW = 10
# On the way to another optimum, a row with less than this share of its range to spare is likely to matter.
TIGHT_SHARE = 0.02
MOST_ROUNDS = 4


@dataclass(frozen=True)
class Surroundings:
    """A problem as seen from one point: minimise `gradient @ step + curvature @ step**2 / 2`.

    `room` and `row_room` hold how far down and how far up each variable and each row may move.
    """

    matrix: sparse.csr_array
    row_room: np.ndarray
    duals: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    room: np.ndarray

    @property
    def reduced_cost(self) -> np.ndarray:
        return self.gradient - self.matrix.T @ self.duals

    def after(self, step: np.ndarray, duals: np.ndarray) -> Surroundings:
        row_room, gradient = self.row_room - self.matrix @ step, self.gradient + self.curvature * step
        return Surroundings(self.matrix, row_room, duals, gradient, self.curvature, self.room - step)


def curved_step(start: Surroundings, is_near: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """The step to the optimum and the duals there, if they are found.

    The start `is_near` if it solves this very problem on tangents. Otherwise it solves an earlier one, and may break
    bounds and rows.
    """
    matrix, row_room, duals, room = start.matrix, start.row_room, start.duals, start.room
    is_free = room[0] < room[1]
    if is_near:
        reduced_cost = start.reduced_cost
        downhill = np.where(reduced_cost > 0, -room[0], room[1]) > TOLERANCE
        # The tangents' slopes are off by this much, so a variable held at its bound by more stays there.
        doubt = np.abs(reduced_cost[downhill]).max(initial=TOLERANCE)
        is_free &= np.abs(reduced_cost) <= 1.5 * doubt
    free, found = np.flatnonzero(is_free), None
    matrix = matrix[:, free]
    length, is_equation = np.diff(matrix.indptr), row_room[0] >= row_room[1]
    is_kept = (length <= LONG_ROW) | (duals != 0) | is_equation
    if not is_near:
        is_kept |= np.minimum(-row_room[0], row_room[1]) <= TIGHT_SHARE * (row_room[1] - row_room[0])
    is_kept &= length > 0
    for _ in range(MOST_ROUNDS if len(free) else 0):
        equal, ranged = is_kept & is_equation, is_kept & ~is_equation
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.max_iter = TOLERANCE, 60
        # By default, PIQP 0.7 takes the high prices at the steep end of a front for a sign of infeasibility.
        if hasattr(solver.settings, "eps_primal_inf"):
            solver.settings.eps_primal_inf = 1e-12
        solver.setup(
            sparse.csc_matrix(sparse.diags_array(start.curvature[free])),
            start.gradient[free],
            sparse.csc_matrix(matrix[equal]),
            np.zeros(equal.sum()) if is_near else row_room[0, equal],
            sparse.csc_matrix(matrix[ranged]),
            *row_room[:, ranged],
            *room[:, free],
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            break
        result, found = solver.result, (np.zeros(len(is_free)), np.zeros(len(duals)))
        step, new_duals = found
        step[free], new_duals[equal], new_duals[ranged] = result.x, -result.y, result.z_l - result.z_u
        moved = matrix @ step[free]
        is_broken = ~is_kept & ((moved < row_room[0] - TOLERANCE) | (moved > row_room[1] + TOLERANCE))
        if not is_broken.any():
            break
        is_kept |= is_broken
    return found
