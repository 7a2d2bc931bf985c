"""How far, for how long and by which solver a problem is solved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


class PyomoSolverObject(Protocol):
    """What Pyomo's `SolverFactory` returns."""

    def solve(self, model: Any, **options: Any) -> Any: ...


@dataclass(frozen=True)
class SolveOptions:
    """`deadline` is on the monotonic clock."""

    gap: float
    deadline: float = np.inf
    solver: str | PyomoSolverObject = "highs"
    # If not, the search ends with its heuristics where they find a solution, whatever its gap.
    is_thorough: bool = True


def relative_gap(objective: float, bound: float) -> float:
    excess = objective - bound
    if excess <= 1e-6:
        return 0.0
    return excess / max(abs(objective), 1e-6) if np.isfinite(excess) else np.inf
