"""What the dives and the tree branch on: how many units of one type are on, and which.

If one unit is held off, the LP gives its fraction to the next of the same type at next to no cost. A branch on their
count decides for all of them at once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.model.model import Model
from gridstudy.solve.solvers.interface import Range

WHOLE = 1e-5
# A count is decided before a unit of it that is as far from whole.
COUNT_WEIGHT = 1.01


@dataclass(frozen=True)
class Decisions:
    """Arrays are periods x decisions: each one's column or -1, how many variables share it, and one unit's MW."""

    columns: np.ndarray
    alike: np.ndarray
    size_mw: np.ndarray

    @classmethod
    def of(cls, model: Model, multiplicity: np.ndarray) -> Decisions:
        commitment = model.fleet.commitment
        columns = np.hstack([commitment.counts.columns, commitment.on.columns])
        count_mw = np.broadcast_to(COUNT_WEIGHT * commitment.counted_mw, commitment.counts.shape)
        return cls(columns, multiplicity[columns], np.hstack([count_mw, model.fleet.output.max_mw]))

    def units_on(self, x: np.ndarray) -> np.ndarray:
        return x[self.columns] * self.alike * (self.columns >= 0)

    def rounding(self, at: tuple[int, int], fewer: float, up: bool) -> Range:
        """More than `fewer` units on, or else no more than that."""
        low, high = (fewer + 1, np.inf) if up else (0, fewer)
        return Range(int(self.columns[at]), low / self.alike[at], high / self.alike[at])
