"""Guesses the optimum of an LP with curved costs, so that tangents can be laid where they will count.

Tangents at the LP's own solution only halve the error in each round. The small quadratic problem around
that solution usually gives the right points at once. HiGHS still finds the schedule and proves it, so a
poor guess costs time and never accuracy.
"""

from __future__ import annotations

import numpy as np
import piqp
from scipy import sparse

TOLERANCE = 1e-7
# Rows with more entries slow the factorisation, so they join only once they are seen to matter.
LONG_ROW = 10
MOST_ROUNDS = 4


def curved_step(
    matrix: sparse.csr_array,
    row_room: np.ndarray,
    duals: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    room: np.ndarray,
) -> np.ndarray:
    """The step that minimises `gradient @ step + curvature @ step**2 / 2`, or zeros if none is found.

    `room` and `row_room` hold how far down and how far up each variable and each row may move.
    """
    reduced_cost = gradient - matrix.T @ duals
    downhill = np.where(reduced_cost > 0, -room[0], room[1]) > TOLERANCE
    # The tangents' slopes are off by this much, so a variable held at its bound by more stays there.
    doubt = np.abs(reduced_cost[downhill]).max(initial=TOLERANCE)
    free = np.flatnonzero((room[0] < room[1]) & (np.abs(reduced_cost) <= 1.5 * doubt))
    step = np.zeros(len(gradient))
    matrix = matrix[:, free]
    length, is_equation = np.diff(matrix.indptr), row_room[0] >= row_room[1]
    is_kept = (length > 0) & ((length <= LONG_ROW) | (duals != 0) | is_equation)
    for _ in range(MOST_ROUNDS if len(free) else 0):
        equal, ranged = is_kept & is_equation, is_kept & ~is_equation
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.max_iter = TOLERANCE, 60
        solver.setup(
            sparse.csc_matrix(sparse.diags_array(curvature[free])),
            gradient[free],
            sparse.csc_matrix(matrix[equal]),
            np.zeros(equal.sum()),
            sparse.csc_matrix(matrix[ranged]),
            *row_room[:, ranged],
            *room[:, free],
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            break
        step[free] = solver.result.x
        moved = matrix @ step[free]
        is_broken = ~is_kept & ((moved < row_room[0] - TOLERANCE) | (moved > row_room[1] + TOLERANCE))
        if not is_broken.any():
            break
        is_kept |= is_broken
    return step
