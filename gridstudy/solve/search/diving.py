"""Rounds the on states of an LP one spell at a time, whichever way the LP then finds cheaper."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label

from gridstudy.algebra.problem import Solution
from gridstudy.solve.search.decisions import WHOLE, Decisions
from gridstudy.solve.search.tree import SolveNode
from gridstudy.solve.solvers.interface import Range

MOST_STEPS, PERIODS_AT_ONCE = 300, 4
# A rounding that costs less than this share of the objective is taken without trying another way.
CHEAP_SHARE = 3e-4
# A dearer one puts so many of the latest roundings within so many periods in doubt.
MOST_DOUBTED, NEAR_PERIODS = 3, 2

# Takes periods x decisions of the units' sizes and of the fractions that are on. The highest score is rounded first.
Order = Callable[[np.ndarray, np.ndarray], np.ndarray]


def most_power_first(size_mw: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return size_mw * fraction


def earliest_first(size_mw: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """A few periods at a time, and the most power first among those."""
    return np.arange(len(fraction))[::-1, None] // PERIODS_AT_ONCE + size_mw * fraction / (size_mw.max() + 1)


@dataclass(frozen=True)
class Rounding:
    """`upward` are the ranges that a rounding down might have had instead."""

    period: int
    ranges: tuple[Range, ...]
    upward: tuple[Range, ...] = ()


@dataclass(frozen=True)
class Dive:
    decisions: Decisions
    start: Solution
    ranges: tuple[Range, ...]
    # What the best plan so far costs.
    cutoff: float

    def run(self, solve: SolveNode, order: Order, is_needless: Callable[[], bool] = lambda: False) -> Solution | None:
        """The last LP, or None once no better plan can follow."""
        current, done = self.start, list[Rounding]()
        for _ in range(MOST_STEPS):
            on = self.decisions.units_on(current.x)
            fraction = on - np.floor(on + WHOLE)
            if (fraction <= WHOLE).all():
                break
            score = np.where(fraction > WHOLE, order(self.decisions.size_mw, fraction), -np.inf)
            best: Solution | None = None
            for way in self._ways(done, on, divmod(int(score.argmax()), on.shape[1])):
                ranges = self.ranges + tuple(each for rounding in way for each in rounding.ranges)
                if (found := solve(ranges, current.basis, np.inf if best is None else best.objective)) is not None:
                    best, done = found, way
                    if found.objective <= current.objective + CHEAP_SHARE * abs(current.objective):
                        break
            if best is None or best.objective >= self.cutoff or is_needless():
                return None
            current = best
        return current

    def _ways(self, done: list[Rounding], on: np.ndarray, at: tuple[int, int]) -> Iterator[list[Rounding]]:
        """Round this decision to its nearer end, or to the other, or else take back a rounding down near it.

        Rounding down looks cheap for as long as a smaller unit can run in part, so its price shows only later.
        """
        period, up = at[0], self._spell(on, at, up=True)
        either = [Rounding(period, self._spell(on, at, up=False), up), Rounding(period, up)]
        for rounding in either[::-1] if on[at] % 1 > 0.5 else either:
            yield [*done, rounding]
        near = [each for each in done if each.upward and abs(each.period - period) <= NEAR_PERIODS]
        for doubted in near[::-1][:MOST_DOUBTED]:
            yield [Rounding(each.period, each.upward) if each is doubted else each for each in done]

    def _spell(self, on: np.ndarray, at: tuple[int, int], up: bool) -> tuple[Range, ...]:
        """Rounds this decision, and with it those of the periods around it that are no farther from that end."""
        period, decision = at
        own = on[:, decision]
        fewer = np.floor(own[period])
        least, most = (own[period] - WHOLE, fewer + 1 - WHOLE) if up else (fewer + WHOLE, own[period] + WHOLE)
        spells = label((own >= least) & (own <= most) | (np.arange(len(own)) == period))[0]
        periods = np.flatnonzero(spells == spells[period]).tolist()
        return tuple(self.decisions.rounding((each, decision), fewer, up) for each in periods)
