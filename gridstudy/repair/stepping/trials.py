"""What the repairs so far tell about other positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridstudy.repair.ac.problem import NEGLIGIBLE_SHORTFALL, AcSolution
from gridstudy.repair.repair import Repair

# The merit is only nearly convex, so a tangent is taken to be off by this share of its slope.
DOUBT = 0.2
# In the penalties on a typical node's power: an outage that is not secured, and a period that fails at all.
UNSECURED_WEIGHT, FAILING_WEIGHT = 10.0, 1000.0
# How far a relaxed changer may move, and in how many turns the changers are then rounded.
RELAXED_STEPS, ROUNDING_TURNS = 5, 3


@dataclass(frozen=True)
class Trial:
    """A repair at periods x changers of `positions`, as merits by period with their slopes by each step.

    A period that fails has a `fine` on top. `size` is that of the objective alone.
    """

    positions: np.ndarray
    merit: np.ndarray
    slopes: np.ndarray
    fine: np.ndarray
    size: float
    timed_out: bool = False
    # Positions near the best fractional ones, and NaN where they do not matter.
    relaxed: Callable[[], np.ndarray] | None = None

    @classmethod
    def of(cls, repair: Repair, found: AcSolution) -> Trial:
        scale, changers, merit, slopes = repair.setting.scale, repair.job.changers, found.merit, found.step_slopes
        penalty = scale.penalty * scale.mw * repair.objective.price
        if repair.security and (unsecured := repair.security.unsecured(found.solution)).any():
            per_step = repair.security.unsecured_per_step(
                found, repair.setpoints(found).tables, changers.high - changers.low
            )
            merit, slopes = (
                merit + UNSECURED_WEIGHT * penalty * unsecured,
                slopes + UNSECURED_WEIGHT * penalty * per_step,
            )
        fails = (found.shortfalls > NEGLIGIBLE_SHORTFALL / len(merit)) & (not found.passes)
        size = float(np.abs(found.solution.value(repair.aim.by_period)).sum())
        return cls(
            repair.positions,
            merit,
            slopes,
            FAILING_WEIGHT * penalty * fails,
            size,
            found.solution.timed_out,
            lambda: _relaxed(repair, found),
        )

    def among(self, positions: np.ndarray, periods: np.ndarray) -> Trial:
        """As part of a longer stretch, whose other periods need no repair."""

        def placed(values: np.ndarray, blank: float = 0.0) -> np.ndarray:
            whole = np.full((len(positions), *values.shape[1:]), blank)
            whole[periods] = values
            return whole

        relaxed = self.relaxed
        return Trial(
            *(positions, placed(self.merit), placed(self.slopes), placed(self.fine), self.size, self.timed_out),
            relaxed and (lambda: placed(relaxed(), np.nan)),
        )

    @property
    def value(self) -> np.ndarray:
        return self.merit + self.fine


def _relaxed(repair: Repair, found: AcSolution) -> np.ndarray:
    """The changers with the largest steps are rounded first, so that the finer ones can make up for that."""
    changers, links, positions = repair.job.changers, repair.setting.steps, repair.positions
    room = np.minimum([positions - changers.low, changers.high - positions], RELAXED_STEPS).astype(float)
    coarse_first = np.argsort(-links.by_changer(np.abs(links.slope_mva).max(axis=(0, 2))), kind="stable")
    for turn in np.array_split(coarse_first, min(ROUNDING_TURNS, len(changers))):
        found = repair.solve(repair.objective, found.solution, found.point, room=room)
        room[:, :, turn] = np.multiply.outer([-1, 1], np.round(found.steps[:, turn]))
    return positions + room[1]


class Estimates:
    """Each period's value at any positions: known where it was tried, and else the highest of the tangents."""

    def __init__(self, first: Trial) -> None:
        self._trials, self.best = [replace(first, relaxed=None)], replace(first, relaxed=None)
        # For each trial, by period: whether its tangent is below all that is known. If not, it says nothing.
        self._holds = [np.ones(len(first.merit), dtype=bool)]

    def add(self, trial: Trial, is_best: bool) -> None:
        """Where storage or ramps tie periods, what changes in those that are known is due to the others."""
        value, is_new = trial.value, np.ones(len(trial.merit), dtype=bool)
        for each in self._trials:
            is_same = (each.positions == trial.positions).all(axis=1)
            value, is_new = np.where(is_same, each.value, value), is_new & ~is_same
        steps = np.abs(trial.positions - self.best.positions)
        weight = (steps * (np.abs(trial.slopes) + np.abs(self.best.slopes) + 1e-12)).sum(axis=1)
        weight *= is_new | ~is_new.any()
        value = value + (trial.value - value).sum() * weight / (weight.sum() or 1)
        self._trials.append(replace(trial, merit=value - trial.fine, relaxed=None))
        latest = self._trials[-1]
        self._holds = [holds & _is_below(each, latest) for holds, each in zip(self._holds, self._trials, strict=False)]
        self._holds.append(np.all([_is_below(latest, each) for each in self._trials], axis=0))
        self.best = latest if is_best else self.best

    def is_known(self, positions: np.ndarray) -> np.ndarray:
        return np.any([(each.positions == positions).all(axis=1) for each in self._trials], axis=0)

    def on_grid(self, block: Sequence[int], grids: Sequence[np.ndarray]) -> np.ndarray:
        """Periods x each grid, with the other changers at their best positions."""
        best, others = self.best, ~np.isin(np.arange(self.best.slopes.shape[1]), block)
        value = np.full((len(best.merit), *map(len, grids)), -np.inf)
        for each, holds in zip(self._trials, self._holds, strict=True):
            at_best = _rises(each.slopes, best.positions - each.positions)
            level = np.where(holds | (each is best), each.merit + at_best[:, others].sum(axis=1), -np.inf)
            for changer, grid in zip(block, grids, strict=True):
                rise = _rises(each.slopes[:, [changer]], grid - each.positions[:, [changer]])
                level = level[..., None] + rise.reshape(len(rise), *[1] * (level.ndim - 1), -1)
            value = np.maximum(value, level)
        for each in self._trials:
            at = each.positions[:, block] - [grid[0] for grid in grids]
            is_here = ((at >= 0) & (at < value.shape[1:])).all(axis=1) & (each.positions == best.positions)[
                :, others
            ].all(axis=1)
            value[np.flatnonzero(is_here), *at[is_here].T] = each.value[is_here]
        return value


def _is_below(tangent: Trial, known: Trial) -> np.ndarray:
    there = tangent.merit + _rises(tangent.slopes, known.positions - tangent.positions).sum(axis=1)
    return there <= known.value + 1e-6 * np.abs(known.value) + 1e-9


def _rises(slopes: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return slopes * steps - DOUBT * np.abs(slopes * steps)
