"""Primal heuristics for a commitment. HiGHS spends most of its time on cuts that a good incumbent does not need.

In order of their cost:

- rounding up, for a first incumbent on a congested net;
- RENS (relaxation enforced neighbourhood search), a sub-MIP over what the relaxation leaves fractional;
- two dives, and a crossover sub-MIP over what they disagree on;
- fix-and-optimise, a sub-MIP over one window of periods at a time;
- RINS (relaxation induced neighbourhood search), a sub-MIP over what the incumbent and the relaxation disagree on.

While a sub-MIP runs on one core, the tree raises the bound on the other.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from gridstudy.algebra.problem import Solution
from gridstudy.base.workers.threads import beside
from gridstudy.solve.search.decisions import LEAST_FRACTION, Decisions
from gridstudy.solve.search.diving import Dive, earliest_first, most_power_first
from gridstudy.solve.search.rounding_up import round_up
from gridstudy.solve.search.state import INTEGER_TOLERANCE, SearchState
from gridstudy.solve.search.tree import Tree
from gridstudy.solve.solvers.interface import is_long

# With fewer on/off decisions than this, plain branching is as quick.
FEWEST_DECISIONS = 500
# A window is long enough to move a start or a stop, and short enough for a quick sub-MIP.
WINDOW_PERIODS = 12
# The first and last periods of a window are held by their neighbours, so another window takes them in too.
OVERLAP_PERIODS = 2
# The LPs that the tree solves beside one sub-MIP. It is a count and not a time, so that results are repeatable.
LPS_PER_TURN = 16
# The tree goes on alone while this many turns like its last would close the gap.
MOST_TURNS_TO_GO = 12
# Before the dives it must be fewer, since they may find an incumbent that needs no higher bound.
MOST_TURNS_BEFORE_DIVING = 3


class PrimalHeuristics:
    def __init__(self, state: SearchState, relaxation: Solution) -> None:
        self._state = state
        self._model = state.model
        self._relaxation = relaxation
        # Periods x units.
        self._on_columns = self._model.fleet.commitment.on.columns
        self._is_decided = self._on_columns >= 0
        self._has_long_rows = any(is_long(rows).any() for rows in self._model.problem.rows)
        decisions = Decisions.of(self._model, state.multiplicity())
        self._tree = Tree(decisions, self._model.step_hours, relaxation, state.solve_node)
        # What the tree's last turn added to its bound.
        self._last_gain = 0.0

    def run(self) -> None:
        """Try ever dearer heuristics until the incumbent is within the gap."""
        state = self._state
        # Only HiGHS keeps a basis from one LP to the next.
        is_warm = self._relaxation.basis is not None
        is_large = is_warm and self._decision_count() >= FEWEST_DECISIONS
        is_large_and_congested = is_large and self._is_congested()
        rens_fixing = state.integral_values(self._relaxation.x)

        if is_large_and_congested and state.incumbent is None and not self._has_long_rows:
            self._round_up()
        if self._has_long_rows and is_warm:
            state.solve_sub_mip(rens_fixing, relaxes_long_rows=True)
            if not state.is_gap_closed:
                self._dive()
        if not state.is_gap_closed:
            grows_tree = is_large_and_congested and state.is_thorough
            state.solve_sub_mip(rens_fixing, meanwhile=self._grow_tree if grows_tree else None)
        # The rows for outages make each LP of a dive slow.
        is_enough = state.incumbent is not None and not state.is_thorough and bool(self._model.network.screenings)
        if not is_large or is_enough:
            return
        self._grow_tree_while_it_pays(MOST_TURNS_BEFORE_DIVING)
        if not state.is_gap_closed and not self._has_long_rows:
            self._dive()
        for is_free in self._neighbourhoods() if state.is_thorough or state.incumbent is None else ():
            self._grow_tree_while_it_pays()
            if state.is_gap_closed:
                return
            self._search_neighbourhood(is_free)

    def _decision_count(self) -> float:
        """Identical units that are aggregated count as one."""
        multiplicity = self._state.multiplicity()[self._on_columns[self._is_decided]]
        return float((1 / multiplicity).sum())

    def _is_congested(self) -> bool:
        balance = self._model.network.balance
        return balance is not None and bool(balance.flow_rows)

    def _round_up(self) -> None:
        leaf = round_up(self._state, self._relaxation)
        if leaf is not None:
            self._offer(leaf)

    def _dive(self) -> None:
        """Dive from the tree's best node, and then search among what the solutions so far disagree on."""
        state = self._state
        tree = self._valid_tree()
        node = tree.root if tree.best is None else tree.best
        start = state.solve_node(node.ranges, node.basis, np.inf)
        if start is None:
            return
        leaves = self._dive_twice(Dive(tree.decisions, start, node.ranges, state.incumbent_objective, state.gap))
        for leaf in leaves:
            if leaf.objective < state.incumbent_objective:
                self._offer(leaf)
        self._grow_tree_while_it_pays()
        if leaves and state.incumbent is not None and not state.is_gap_closed:
            on = np.array([each.x[self._on_columns] for each in (*leaves, state.incumbent, self._relaxation)])
            self._search_neighbourhood(np.ptp(on, axis=0) > LEAST_FRACTION)

    def _dive_twice(self, dive: Dive) -> list[Solution]:
        """The last LPs of two dives in different orders, one on each core, with the cheaper first."""
        cancelled = threading.Event()
        second_dive = partial(dive.run, self._state.node_solver_for_thread(), earliest_first, cancelled.is_set)
        with beside(second_dive, cancelled) as wait_for_second:
            first = dive.run(self._state.solve_node, most_power_first)
            if first is not None and self._closes_gap(first):
                return [first]
            second = wait_for_second()
        leaves = [leaf for leaf in (first, second) if leaf is not None]
        return sorted(leaves, key=lambda leaf: leaf.objective)

    def _closes_gap(self, leaf: Solution) -> bool:
        is_integral = self._state.is_integral(leaf.x)[self._on_columns[self._is_decided]]
        return bool(is_integral.all()) and self._state.is_within_gap(leaf.objective)

    def _offer(self, leaf: Solution) -> None:
        """Try to make an incumbent of an LP whose on states are integral, or nearly all of them."""
        is_integral = self._state.is_integral(leaf.x)
        if is_integral[self._model.problem.integer[: len(leaf.x)]].all():
            self._state.update_incumbent(leaf)
        else:
            self._state.solve_sub_mip(self._fixing(leaf.x, self._is_decided & is_integral[self._on_columns]))

    def _neighbourhoods(self) -> Iterator[np.ndarray]:
        """Periods x units to decide again, for as long as a pass improves the incumbent."""
        objective_before = np.inf
        while self._state.incumbent_objective < objective_before:
            objective_before = self._state.incumbent_objective
            yield from self._windows()
            yield self._rins_neighbourhood()

    def _windows(self) -> Iterator[np.ndarray]:
        """Windows that cover the horizon. The first lie where the incumbent costs most beyond the relaxation."""
        period_count = len(self._on_columns)
        length = min(WINDOW_PERIODS, period_count)
        weights = np.hanning(length + 2)[1:-1] + 1
        is_covered = np.zeros(period_count, dtype=bool)
        while not is_covered.all():
            cost = self._model.ledger.cost
            excess = np.maximum(self._incumbent.value(cost) - self._relaxation.value(cost), 0) + 1e-9
            excess[is_covered] = 0
            start = int(np.convolve(excess, weights, "valid").argmax())
            stop = start + length
            inner_start = start + OVERLAP_PERIODS if start > 0 else start
            inner_stop = stop - OVERLAP_PERIODS if stop < period_count else stop
            is_covered[inner_start:inner_stop] = True
            is_free = np.zeros(self._on_columns.shape, dtype=bool)
            is_free[start:stop] = True
            yield is_free

    def _rins_neighbourhood(self) -> np.ndarray:
        """Where the incumbent and the relaxation differ, and one period on either side."""
        difference = self._incumbent.x[self._on_columns] - self._relaxation.x[self._on_columns]
        differs = (np.abs(difference) > INTEGER_TOLERANCE) & self._is_decided
        return maximum_filter1d(differs, 3, axis=0)

    def _search_neighbourhood(self, is_free: np.ndarray) -> None:
        """A sub-MIP that keeps the incumbent but for these periods x units."""
        x = self._incumbent.x
        self._state.solve_sub_mip(self._fixing(x, self._is_decided & ~is_free), x, meanwhile=self._grow_tree)

    @property
    def _incumbent(self) -> Solution:
        assert self._state.incumbent is not None
        return self._state.incumbent

    def _fixing(self, x: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
        columns = self._on_columns[is_kept]
        fixed = np.full(len(x), np.nan)
        fixed[columns] = self._state.rounded(x)[columns]
        return fixed

    def _grow_tree(self) -> None:
        tree = self._valid_tree()
        bound_before = tree.bound
        try:
            tree.grow(LPS_PER_TURN, self._state.target_bound)
        finally:
            self._last_gain = tree.bound - bound_before
            self._state.raise_bound(tree.bound)

    def _grow_tree_while_it_pays(self, turns: int = MOST_TURNS_TO_GO) -> None:
        state = self._state
        while (
            state.is_thorough and not state.is_gap_closed and state.bound + turns * self._last_gain > state.target_bound
        ):
            self._grow_tree()

    def _valid_tree(self) -> Tree:
        """The tree, which begins anew if the aggregation of units has changed."""
        state = self._state
        decisions = Decisions.of(self._model, state.multiplicity())
        if not decisions.has_same_aggregation(self._tree.decisions):
            root = state.solve_node((), None, np.inf)
            if root is None:
                root = self._relaxation
            self._tree = Tree(decisions, self._model.step_hours, root, state.solve_node)
        return self._tree
