"""What the cut loop asks of a solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows

# Rows over the whole horizon with more terms, such as a cap on expected emissions, slow branching down manyfold.
LONG_ROW_TERMS = 1000


def is_long(rows: Rows) -> np.ndarray:
    return (np.diff(rows.matrix.indptr) > LONG_ROW_TERMS) & (rows.period < 0).all()


class OutOfTimeError(Exception):
    """The time limit passed before the solver had any solution."""


class Arrays(Protocol):
    """What HiGHS reads of a problem."""

    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    integer: np.ndarray
    offset: float
    rows: list[Rows]


class Range(NamedTuple):
    column: int
    low: float
    high: float


@dataclass(frozen=True)
class Request:
    """One solve. Unless it is `integral`, integer variables are relaxed."""

    integral: bool = False
    # NaN, or the value at which to fix each variable; it may be shorter than the list of variables.
    fixed: np.ndarray = field(default_factory=lambda: np.zeros(0))
    gap: float = 0.0
    time_limit_s: float = np.inf
    start: np.ndarray | None = None
    # Is told the best objective and the bound as they improve, and returns True to stop there.
    watch: Callable[[float, float], bool] | None = None
    # A brief search gives up after a few nodes, with or without a solution.
    brief: bool = False
    # An LP may be given up as infeasible once it is known to cost this much.
    cutoff: float = np.inf
    # An LP far from the last one is solved sooner from scratch, with presolve.
    afresh: bool = False
    # A search may put the relaxation's prices on very long rows, and return a plan that breaks them.
    prices_long_rows: bool = False
    # For each variable, the unit whose power it is, or -1. An LP without a basis may then begin with the units apart.
    owner: np.ndarray | None = None
    # Narrower bounds, and the basis of an earlier solution to start from.
    ranges: tuple[Range, ...] = ()
    basis: Any = None
    # Work for this thread while a search runs on another. It may solve LPs, but must not change the problem.
    meanwhile: Callable[[], None] | None = None

    def bounds(self, problem: Arrays) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = problem.lower.copy(), problem.upper.copy()
        columns = np.flatnonzero(~np.isnan(self.fixed))
        lower[columns] = upper[columns] = self.fixed[columns]
        for column, low, high in self.ranges:
            lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        return lower, upper


class Solver(Protocol):
    def solve(self, request: Request) -> Solution | None:
        """The problem's solution as it stands now, or None if it is infeasible."""

    def multiplicity(self) -> np.ndarray:
        """For each variable, how many share one column. An integer is whole if it is so times this."""
