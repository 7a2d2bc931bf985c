"""The squares of the units' power, held up by tangents that are added where the solution needs them.

HiGHS has no mixed-integer quadratic solver, and its quadratic one is slow on large nets.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.model.commitment import Commitment
from gridstudy.model.curved_step import curved_step
from gridstudy.model.linear import Linear
from gridstudy.model.output import Output
from gridstudy.model.problem import Problem, Solution

# In cost per hour; just above HiGHS's feasibility tolerance, below which a tangent would do nothing.
ERROR_TOLERANCE = 2e-7
FIRST_TANGENTS = 3
TANGENT = "tangent"
# Keeps the first tangents of a unit without limits where they can matter.
LARGEST_FIRST_MW = 1e4


class Squares:
    """`mw2` is periods x units, and is a variable wherever `weight`, the curve's steepness, is above 0."""

    def __init__(self, problem: Problem, output: Output, commitment: Commitment, weight: np.ndarray) -> None:
        self._problem = problem
        self.allowed_error = self.allowed_share = 0.0
        has_range = output.min_mw < output.max_mw
        curved = has_range & (weight > 0)
        # Each variable is the weighted square, so that the solver's tolerance is one of cost.
        self._weight = weight[curved]
        self._mw, self._on = output.mw[curved], commitment.on[curved]
        self.any = bool(curved.any())
        self._power_columns = output.above.columns[curved]
        self._scaled = problem.variables("square", 0, np.full(len(self._weight), np.inf))
        single_valued = np.where(has_range, 0, output.min_mw**2) * commitment.on
        self.mw2 = (self._scaled / self._weight).placed(curved, curved.shape) + single_valued
        # Entries x rounds: where each tangent touches, or infinity. The bound at 0 is a tangent too.
        self._touches_mw = np.zeros((len(self._weight), 1))
        low, high = np.clip([output.min_mw[curved], output.max_mw[curved]], -LARGEST_FIRST_MW, LARGEST_FIRST_MW)
        if len(low):
            self._add_tangents(np.linspace(low, high, FIRST_TANGENTS, axis=1))

    def _add_tangents(self, points_mw: np.ndarray) -> None:
        """Entries x points, with infinity where there is none."""
        self._touches_mw = np.hstack([self._touches_mw, points_mw])
        entry, point = np.nonzero(np.isfinite(points_mw) & (points_mw != 0))
        at_mw = points_mw[entry, point]
        # Scaling the intercept by the on state gives the perspective cut, which also holds while off.
        tangent = (2 * at_mw * self._mw[entry] - at_mw**2 * self._on[entry]) * self._weight[entry]
        self._problem.constrain(TANGENT, self._scaled[entry] - tangent, lower=0, period=-1)

    def are_in(self, matrix: sparse.csr_array) -> bool:
        columns = self._scaled.columns
        return self.any and bool(((matrix.indices >= columns[0]) & (matrix.indices <= columns[-1])).any())

    def are_bounded(self) -> bool:
        """Whether a limit rests on the squares, which must then be exact even where the objective need not be."""
        return self.any and any(self.are_in(rows.matrix) for rows in self._problem.rows if rows.name != TANGENT)

    def _running_mw(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """The power of each unit per whole unit on, and its on state."""
        on = solution.value(self._on)
        return solution.value(self._mw) / np.where(on > 1e-6, on, np.inf), on

    def refine(self, solution: Solution, look_ahead: bool) -> bool:
        """Add tangents where the solution is short of the curves; with `look_ahead`, where it will end up."""
        mw, on = self._running_mw(solution)
        # Measured from the tangents, not from the variable, which a solver may leave a little below them.
        nearest_mw = np.abs(self._touches_mw - mw[:, None]).min(axis=1)
        error = self._weight * on * nearest_mw**2
        is_poor = error > ERROR_TOLERANCE + 1e-13 * self._weight * mw**2
        if error[is_poor].sum() <= self.allowed_error:
            return False
        points_mw = [np.where(is_poor, mw, np.inf)]
        if look_ahead and solution.duals and not self.allowed_error:
            # Two tangents meet in a corner at the guess, which is where an LP's solutions lie.
            guess_mw, aside_mw = mw + self._step_to_optimum_mw(solution), np.sqrt(0.8 * ERROR_TOLERANCE / self._weight)
            is_new = np.abs(self._touches_mw - guess_mw[:, None]).min(axis=1) > 1.1 * aside_mw
            is_new &= on > 1 - 1e-6
            points_mw[0][is_new] = np.inf
            points_mw += [np.where(is_new, guess_mw + side * aside_mw, np.inf) for side in (-1, 1)]
        self._add_tangents(np.transpose(points_mw))
        return True

    def _step_to_optimum_mw(self, solution: Solution) -> np.ndarray:
        problem, x = self._problem, self.exact(solution)
        others = [rows for rows in solution.duals if rows.name != TANGENT]
        matrix = sparse.vstack([Linear(rows.lower, rows.matrix).widened(len(x)) for rows in others], format="csr")
        row_room = np.concatenate([(rows.lower, rows.upper) for rows in others], axis=1) - matrix @ x
        duals = np.concatenate([solution.duals[rows] for rows in others])
        cost, room = problem.cost[: len(x)], np.array([problem.lower[: len(x)], problem.upper[: len(x)]]) - x
        mw, on = self._running_mw(solution)
        square, power = self._scaled.columns, self._power_columns
        room[:, problem.integer[: len(x)]] = room[:, square] = room[:, power[on < 1 - 1e-6]] = 0
        # Each square moves with its power, and bends the objective by as much as it is worth.
        follow = sparse.eye_array(len(x)) + sparse.csr_array((2 * self._weight * mw, (square, power)), (len(x),) * 2)
        curvature = np.zeros(len(x))
        curvature[power] = 2 * self._weight * np.maximum(cost - matrix.T @ duals, 0)[square]
        return curved_step(sparse.csr_array(matrix @ follow), row_room, duals, cost @ follow, curvature, room)[power]

    def exact(self, solution: Solution) -> np.ndarray:
        """The solution's values with each square at its true value."""
        mw, on = self._running_mw(solution)
        x = solution.x.copy()
        x[self._scaled.columns] = self._weight * mw**2 * on
        return x
