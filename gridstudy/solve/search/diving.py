"""Rounds the on states of an LP one spell at a time, whichever way the LP then finds cheaper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label

from gridstudy.algebra.problem import Solution
from gridstudy.solve.search.tree import WHOLE, SolveNode
from gridstudy.solve.solvers.interface import Range

MOST_STEPS, PERIODS_AT_ONCE = 300, 4
# A rounding that costs less than this share of the objective is taken without trying the other way.
CHEAP_SHARE = 5e-5

# Takes periods x units of the units' sizes and of the fractions that are on. The highest score is rounded first.
Order = Callable[[np.ndarray, np.ndarray], np.ndarray]


def most_power_first(size_mw: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return size_mw * fraction


def earliest_first(size_mw: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """A few periods at a time, and the most power first among those."""
    return np.arange(len(fraction))[::-1, None] // PERIODS_AT_ONCE + size_mw * fraction / (size_mw.max() + 1)


@dataclass(frozen=True)
class Dive:
    """Arrays are periods x units: each on state's column or -1, how many units share it, and their size."""

    columns: np.ndarray
    alike: np.ndarray
    size_mw: np.ndarray
    start: Solution
    ranges: tuple[Range, ...]
    # What the best plan so far costs.
    cutoff: float

    def run(self, solve: SolveNode, order: Order, is_needless: Callable[[], bool] = lambda: False) -> Solution | None:
        """The last LP, or None once no better plan can follow."""
        current: Solution | None = self.start
        ranges = self.ranges
        for _ in range(MOST_STEPS):
            if current is None or current.objective >= self.cutoff or is_needless():
                return None
            on = current.x[self.columns] * self.alike * (self.columns >= 0)
            fraction = on - np.floor(on + WHOLE)
            if (fraction <= WHOLE).all():
                break
            at = divmod(int(np.where(fraction > WHOLE, order(self.size_mw, fraction), -np.inf).argmax()), on.shape[1])
            chosen, other_way = (self._rounding(on, at, up) for up in (fraction[at] > 0.5, fraction[at] <= 0.5))
            cheap, basis = current.objective + CHEAP_SHARE * abs(current.objective), current.basis
            current = solve(ranges + chosen, basis, np.inf)
            if current is None or current.objective > cheap:
                other = solve(ranges + other_way, basis, np.inf if current is None else current.objective)
                if other is not None:
                    current, chosen = other, other_way
            ranges += chosen
        return current

    def _rounding(self, on: np.ndarray, at: tuple[int, int], up: bool) -> tuple[Range, ...]:
        """Rounds this on state, and with it those of the periods around it that are no farther from that end."""
        period, unit = at
        own, alike = on[:, unit], self.alike[period, unit]
        fewer = np.floor(own[period])
        least, most = (own[period] - WHOLE, fewer + 1 - WHOLE) if up else (fewer + WHOLE, own[period] + WHOLE)
        spells = label((own >= least) & (own <= most) | (np.arange(len(own)) == period))[0]
        low, high = ((fewer + 1) / alike, 1) if up else (0, fewer / alike)
        return tuple(Range(column, low, high) for column in self.columns[spells == spells[period], unit])
