"""Rounds the on states of an LP one spell at a time, whichever way the LP then finds cheaper."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label

from gridstudy.algebra.problem import Solution
from gridstudy.solve.search.decisions import WHOLE, Decisions
from gridstudy.solve.search.tree import SolveNode
from gridstudy.solve.solvers.interface import Range

MOST_STEPS, PERIODS_AT_ONCE = 300, 4
# A rounding that costs less than this share of the gap is taken without trying another way.
CHEAP_SHARE, LEAST_GAP = 0.06, 8e-4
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


# An LP, and the roundings that it keeps.
Step = tuple[Solution, list[Rounding]]


@dataclass(frozen=True)
class Dive:
    decisions: Decisions
    start: Solution
    ranges: tuple[Range, ...]
    # What the best plan so far costs.
    cutoff: float
    gap: float

    def run(self, solve: SolveNode, order: Order, is_needless: Callable[[], bool] = lambda: False) -> Solution | None:
        """The last LP, or None once no better plan can follow."""
        current, done = self.start, list[Rounding]()
        for _ in range(MOST_STEPS):
            on = self.decisions.units_on(current.x)
            fraction = on - np.floor(on + WHOLE)
            if (fraction <= WHOLE).all():
                break
            score = np.where(fraction > WHOLE, order(self.decisions.size_mw, fraction), -np.inf)
            step = self._rounded(solve, current, done, divmod(int(score.argmax()), on.shape[1]))
            if step is None or step[0].objective >= self.cutoff or is_needless():
                return None
            current, done = step
        return current

    def _rounded(self, solve: SolveNode, last: Solution, done: list[Rounding], at: tuple[int, int]) -> Step | None:
        """Round this decision to its nearer end, or to the other, or else take back a rounding down near it."""
        on, period = self.decisions.units_on(last.x), at[0]
        cheap = last.objective + CHEAP_SHARE * max(self.gap, LEAST_GAP) * abs(last.objective)

        def best_of(ways: Iterable[list[Rounding]], best: Step | None) -> Step | None:
            for way in ways:
                if (cost := np.inf if best is None else best[0].objective) <= cheap:
                    break
                ranges = self.ranges + tuple(each for rounding in way for each in rounding.ranges)
                best = best if (found := solve(ranges, last.basis, cost)) is None else (found, way)
            return best

        up = Rounding(period, self._spell(on, at, up=True))
        down = Rounding(period, self._spell(on, at, up=False), up.ranges)
        best = best_of(([*done, each] for each in ((up, down) if on[at] % 1 > 0.5 else (down, up))), None)
        if best is not None and best[1][-1] is down:
            return best
        # Rounding down looks cheap for as long as a smaller unit can run in part, until that one has to be started.
        near = [each for each in reversed(done) if each.upward and abs(each.period - period) <= NEAR_PERIODS]
        taken_back = (
            [Rounding(each.period, each.upward) if each is doubted else each for each in done]
            for doubted in near[:MOST_DOUBTED]
        )
        return best_of(taken_back, best)

    def _spell(self, on: np.ndarray, at: tuple[int, int], up: bool) -> tuple[Range, ...]:
        """Rounds this decision, and with it those of the periods around it that are no farther from that end."""
        period, decision = at
        own = on[:, decision]
        fewer = np.floor(own[period])
        least, most = (own[period] - WHOLE, fewer + 1 - WHOLE) if up else (fewer + WHOLE, own[period] + WHOLE)
        spells = label((own >= least) & (own <= most) | (np.arange(len(own)) == period))[0]
        periods = np.flatnonzero(spells == spells[period]).tolist()
        return tuple(self.decisions.rounding((each, decision), fewer, up) for each in periods)
