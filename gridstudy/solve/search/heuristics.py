"""Quick ways to a good on/off plan. HiGHS spends most of its time on cuts, when the LP bound is enough."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d

from gridstudy.algebra.problem import Solution
from gridstudy.model.model import Model
from gridstudy.solve.solvers.interface import is_long

if TYPE_CHECKING:
    from gridstudy.solve.search.cut_loop import BranchAndCut

# With fewer on/off decisions than this, plain branching is as quick.
FEWEST_DECISIONS = 500
WINDOW_PERIODS, STRIDE_PERIODS = 12, 8
MOST_DIVE_STEPS = 300
# A rounding that costs less than this share of the objective is taken without trying the other way.
CHEAP_SHARE = 5e-5


class PrimalHeuristics:
    def __init__(self, model: Model, tree: BranchAndCut, relaxed: Solution) -> None:
        self._tree, self._relaxed = tree, relaxed
        self._columns = model.fleet.commitment.on.columns
        self._has_long_rows = any(is_long(rows).any() for rows in model.problem.rows)
        self._decided = self._columns >= 0
        self._size_mw = model.fleet.output.max_mw[self._decided]

    def run(self) -> None:
        """Try ever dearer ways until the incumbent is within the gap."""
        tree = self._tree
        settled = np.where(tree.is_whole(self._relaxed.x), tree.rounded(self._relaxed.x), np.nan)
        if self._has_long_rows:
            tree.solve_near(settled, priced=True)
            if not tree.is_close_enough():
                self._dive()
        if not tree.is_close_enough():
            tree.solve_near(settled)
        if (1 / tree.multiplicity()[self._columns[self._decided]]).sum() < FEWEST_DECISIONS:
            return
        if not tree.is_close_enough() and not self._has_long_rows:
            self._dive()
        for first in (0, STRIDE_PERIODS // 2):
            if tree.incumbent is None or tree.is_close_enough():
                return
            before = tree.incumbent.objective
            differs = np.abs(tree.incumbent.x[self._columns] - self._relaxed.x[self._columns]) > 1e-6
            self._solve_again(maximum_filter1d(differs & self._decided, 3, axis=0))
            for start in range(first, len(self._columns), STRIDE_PERIODS):
                is_free = np.zeros(self._columns.shape, dtype=bool)
                is_free[start : start + WINDOW_PERIODS] = True
                self._solve_again(is_free)
            if tree.incumbent.objective == before:
                return

    def _solve_again(self, is_free: np.ndarray) -> None:
        """Keep the best plan but for these periods x units."""
        tree = self._tree
        if tree.incumbent is not None and not tree.is_close_enough():
            tree.solve_near(self._fixing(tree.incumbent.x, self._decided & ~is_free), tree.incumbent.x)

    def _fixing(self, x: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
        fixed = np.full(len(x), np.nan)
        fixed[self._columns[is_kept]] = self._tree.rounded(x)[self._columns[is_kept]]
        return fixed

    def _dive(self) -> None:
        """Round one decision at a time, the largest unit first, whichever way the LP finds cheaper."""
        tree, columns = self._tree, self._columns[self._decided]
        count = tree.multiplicity()[columns]
        fixed = np.full(len(self._relaxed.x), np.nan)
        current = tree.solve_lp(fixed)
        for _ in range(MOST_DIVE_STEPS):
            if current is None or (tree.incumbent is not None and current.objective >= tree.incumbent.objective):
                return
            on = current.x[columns] * count
            whole = np.floor(on + 1e-5)
            pick = int(np.argmax(self._size_mw * (on - whole) * (on - whole > 1e-5)))
            if on[pick] - whole[pick] <= 1e-5:
                break
            nearer, farther = (whole[pick] + np.array([1, 0] if on[pick] - whole[pick] > 0.5 else [0, 1])) / count[pick]
            fixed[columns[pick]] = nearer
            cheap = current.objective + CHEAP_SHARE * abs(current.objective)
            current = tree.solve_lp(fixed)
            if current is None or current.objective > cheap:
                fixed[columns[pick]] = farther
                other = tree.solve_lp(fixed, cutoff=np.inf if current is None else current.objective)
                if other is None:
                    fixed[columns[pick]] = nearer
                else:
                    current = other
        if current is not None:
            tree.solve_near(self._fixing(current.x, self._decided & tree.is_whole(current.x)[self._columns]))
