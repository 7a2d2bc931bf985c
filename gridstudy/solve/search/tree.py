"""Best-first branching on the on states, with warm LPs.

On a real network a few large units behind full lines cause most of the gap. Some dozens of branches on them raise
the bound further than minutes of HiGHS's cuts, and their solutions show which other units are worth a second look.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gridstudy.algebra.problem import Solution
from gridstudy.solve.search.decisions import WHOLE, Decisions
from gridstudy.solve.solvers.interface import Range

# Both branches are solved for so many untried units at the root, and at any other node.
TRIALS_AT_ROOT, TRIALS_BELOW, MOST_CANDIDATES = 8, 2, 10
# What a branch gained is expected again for the same unit within so many hours.
ALIKE_HOURS, SMOOTHING_HOURS = 6, 2

# Takes ranges, a basis to start from, and a cost at which to give up.
SolveNode = Callable[[tuple[Range, ...], Any, float], Solution | None]


@dataclass(order=True)
class Node:
    bound: float
    serial: int
    ranges: tuple[Range, ...] = field(compare=False)
    # Periods x decisions of how many units are on.
    on: np.ndarray = field(compare=False)
    basis: Any = field(compare=False)


class Tree:
    def __init__(self, decisions: Decisions, step_hours: float, root: Solution, solve: SolveNode) -> None:
        self.decisions, self._size_mw, self._step_hours = decisions, decisions.size_mw.max(axis=0), step_hours
        self._solve, self._serial = solve, count()
        self._gains: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
        self.root = self._node((), root)
        self._open = [self.root]
        # Their on states are whole, so they are plans, and only their bounds remain.
        self._leaves: list[Node] = []
        self._lp_count = 0

    @property
    def bound(self) -> float:
        return min((node.bound for node in (*self._open[:1], *self._leaves)), default=np.inf)

    @property
    def best(self) -> Node | None:
        """The node that holds the bound down, unless that is a leaf."""
        return self._open[0] if self._open and self._open[0].bound <= self.bound else None

    def grow(self, lp_count: int, enough: float) -> None:
        """Branch until so many more LPs have been solved, or the bound is `enough`."""
        last = self._lp_count + lp_count
        while self._lp_count < last and (node := self.best) is not None and node.bound < enough:
            children = self._children(node)
            heapq.heappop(self._open)
            for child in children or ():
                heapq.heappush(self._open, child)
            if children is None:
                self._leaves.append(node)

    def _children(self, node: Node) -> list[Node] | None:
        """The feasible branches on the unit that promises most; None if no on state is fractional."""
        above = node.on % 1
        distance = np.where((above > WHOLE) & (above < 1 - WHOLE), np.minimum(above, 1 - above), 0)
        if not distance.any():
            return None
        # The middle of a long fractional spell decides the most.
        spell = gaussian_filter1d(np.sqrt(distance), SMOOTHING_HOURS / self._step_hours, axis=0, mode="constant")
        spell *= distance > 0
        units = np.flatnonzero(distance.any(axis=0))
        units = units[np.argsort(-(self._size_mw * spell.max(axis=0))[units], kind="stable")]
        choices = list(zip(spell.argmax(axis=0)[units].tolist(), units.tolist(), strict=True))
        untried = [at for at in choices[:MOST_CANDIDATES] if not self._gains_near(at)]
        tried = {at: self._branch(node, at) for at in untried[: TRIALS_BELOW if node.ranges else TRIALS_AT_ROOT]}

        def promise(at: tuple[int, int]) -> float:
            gains = np.mean(self._gains_near(at)[-3:], axis=0) * [above[at], 1 - above[at]]
            less, more = np.sort(np.maximum(gains, 1e-8 * abs(node.bound)))
            return float(less**2 * more)

        chosen = max(filter(self._gains_near, choices), key=promise)
        return tried[chosen] if chosen in tried else self._branch(node, chosen)

    def _gains_near(self, at: tuple[int, int]) -> list[np.ndarray]:
        """Per whole unit, what each earlier branch down and up added to the bound."""
        return self._gains[int(at[0] * self._step_hours // ALIKE_HOURS), at[1]]

    def _branch(self, node: Node, at: tuple[int, int]) -> list[Node]:
        fewer, above = divmod(node.on[at], 1)
        children, gains = [], []
        for up in (False, True):
            ranges = (*node.ranges, self.decisions.rounding(at, fewer, up))
            self._lp_count += 1
            if (solution := self._solve(ranges, node.basis, np.inf)) is not None:
                children.append(self._node(ranges, solution))
            gains.append(min(np.inf if solution is None else solution.objective - node.bound, 0.05 * abs(node.bound)))
        self._gains_near(at).append(np.array(gains) / [above, 1 - above])
        return children

    def _node(self, ranges: tuple[Range, ...], solution: Solution) -> Node:
        return Node(solution.objective, next(self._serial), ranges, self.decisions.units_on(solution.x), solution.basis)
