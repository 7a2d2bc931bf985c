"""A time limit that several solves share, on any machine."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Budget:
    """It ends by the wall clock, since workers share no other."""

    seconds: float = np.inf
    ends: float = np.inf

    @classmethod
    def of(cls, seconds: float | None) -> Budget:
        return cls() if seconds is None else cls(seconds, time.time() + seconds)

    def share_s(self, solves_left: int = 1) -> float:
        """What one solve may take, so that those after it get as much."""
        return min(max(self.ends - time.time(), 0), self.seconds) / max(solves_left, 1)
