"""Quick ways to a good on/off plan and a bound near it. HiGHS spends most of its time on cuts that neither needs."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter1d

from gridstudy.algebra.problem import Solution
from gridstudy.base.workers.threads import beside
from gridstudy.model.model import Model
from gridstudy.solve.search.decisions import WHOLE, Decisions
from gridstudy.solve.search.diving import Dive, earliest_first, most_power_first
from gridstudy.solve.search.rounding_up import rounded_up
from gridstudy.solve.search.tree import Tree
from gridstudy.solve.solvers.interface import is_long

if TYPE_CHECKING:
    from gridstudy.solve.search.branch_and_cut import BranchAndCut


# With fewer on/off decisions than this, plain branching is as quick.
FEWEST_DECISIONS = 500
# The first and last periods of a window are held by their neighbours, so another window takes them in too.
WINDOW_PERIODS, OVERLAP = 12, 2
# The LPs that the tree solves beside one search of a neighbourhood.
LPS_PER_TURN = 16
# The tree goes on alone while this many turns like its last would close the gap. Before the dives it must be
# fewer, since they may find a plan that needs no higher bound.
MOST_TURNS_TO_GO, MOST_TURNS_BEFORE_DIVING = 12, 3


class PrimalHeuristics:
    def __init__(self, model: Model, search: BranchAndCut, relaxed: Solution) -> None:
        self._model, self._search, self._relaxed = model, search, relaxed
        self._columns = model.fleet.commitment.on.columns
        self._has_long_rows = any(is_long(rows).any() for rows in model.problem.rows)
        self._decided = self._columns >= 0
        self._tree = Tree(Decisions.of(model, search.multiplicity()), model.step_hours, relaxed, search.solve_node)
        self._gain = 0.0

    def run(self) -> None:
        """Try ever dearer ways until the incumbent is within the gap."""
        search = self._search
        # Only HiGHS keeps a basis from one LP to the next.
        is_warm = self._relaxed.basis is not None
        is_large = is_warm and (1 / search.multiplicity()[self._columns[self._decided]]).sum() >= FEWEST_DECISIONS
        settled = np.where(search.is_whole(self._relaxed.x), search.rounded(self._relaxed.x), np.nan)
        balance = self._model.network.balance
        is_large_and_congested = is_large and balance is not None and bool(balance.flow_rows)
        if is_large_and_congested and search.incumbent is None and not self._has_long_rows:
            self._round_up()
        if self._has_long_rows and is_warm:
            search.solve_near(settled, priced=True)
            if not search.is_close_enough():
                self._dive()
        if not search.is_close_enough():
            search.solve_near(settled, meanwhile=self._grow if is_large_and_congested else None)
        if not is_large:
            return
        self._grow_while_it_pays(MOST_TURNS_BEFORE_DIVING)
        if not search.is_close_enough() and not self._has_long_rows:
            self._dive()
        for is_free in self._neighbourhoods():
            self._grow_while_it_pays()
            if search.incumbent is None or search.is_close_enough():
                return
            self._solve_again(is_free)

    def _round_up(self) -> None:
        if (end := rounded_up(self._model, self._search, self._relaxed)) is not None:
            self._finish(end)

    def _finish(self, end: Solution) -> None:
        """Make a plan of an LP whose on states are whole, or nearly all of them."""
        search = self._search
        if search.is_whole(end.x)[self._model.problem.integer[: len(end.x)]].all():
            search.keep_if_best(end)
        else:
            search.solve_near(self._fixing(end.x, self._decided & search.is_whole(end.x)[self._columns]))

    def _solve_again(self, is_free: np.ndarray) -> None:
        """Keep the best plan but for these periods x units."""
        assert self._search.incumbent is not None
        x = self._search.incumbent.x
        self._search.solve_near(self._fixing(x, self._decided & ~is_free), x, meanwhile=self._grow)

    def _grow(self) -> None:
        search, tree = self._search, self._valid_tree()
        before = tree.bound
        try:
            tree.grow(LPS_PER_TURN, search.enough)
        finally:
            self._gain = tree.bound - before
            search.raise_bound(tree.bound)

    def _valid_tree(self) -> Tree:
        """A branch on how many of some identical units are on means nothing once new rows tell them apart."""
        decisions = Decisions.of(self._model, self._search.multiplicity())
        if not np.array_equal(self._tree.decisions.alike, decisions.alike):
            root = self._search.solve_node((), None, np.inf) or self._relaxed
            self._tree = Tree(decisions, self._model.step_hours, root, self._search.solve_node)
        return self._tree

    def _grow_while_it_pays(self, turns: int = MOST_TURNS_TO_GO) -> None:
        search = self._search
        while not search.is_close_enough() and search.bound + turns * self._gain > search.enough:
            self._grow()

    def _neighbourhoods(self) -> Iterator[np.ndarray]:
        """Periods x units to decide again, for as long as that finds better plans."""
        search, count = self._search, len(self._columns)
        before = np.inf
        while search.incumbent is not None and search.incumbent.objective < before:
            before = search.incumbent.objective
            is_seen = np.zeros(count, dtype=bool)
            while not is_seen.all() and search.incumbent is not None:
                # Where the plan costs most beyond the relaxation, there is most to gain.
                cost = self._model.ledger.cost
                excess = np.maximum(search.incumbent.value(cost) - self._relaxed.value(cost), 0) + 1e-9
                length = min(WINDOW_PERIODS, count)
                start = int(np.convolve(excess * ~is_seen, np.hanning(length + 2)[1:-1] + 1, "valid").argmax())
                is_free = np.zeros(self._columns.shape, dtype=bool)
                is_free[start : start + length] = True
                is_seen[start + OVERLAP * (start > 0) : start + length - OVERLAP * (start + length < count)] = True
                yield is_free
            differs = np.abs(search.incumbent.x[self._columns] - self._relaxed.x[self._columns]) > 1e-6
            yield maximum_filter1d(differs & self._decided, 3, axis=0)

    def _fixing(self, x: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
        fixed = np.full(len(x), np.nan)
        fixed[self._columns[is_kept]] = self._search.rounded(x)[self._columns[is_kept]]
        return fixed

    def _dive(self) -> None:
        """Two dives in different orders, one on each core, and then a search among what they disagree on."""
        search, tree = self._search, self._valid_tree()
        node = tree.best or tree.root
        if (start := search.solve_node(node.ranges, node.basis, np.inf)) is None:
            return
        cutoff = np.inf if search.incumbent is None else search.incumbent.objective
        dive = Dive(tree.decisions, start, node.ranges, cutoff, search.gap)
        twin, is_needless = search.on_a_twin(), threading.Event()
        with beside(partial(dive.run, twin, earliest_first, is_needless.is_set), is_needless) as second:
            first = dive.run(search.solve_node, most_power_first)
            is_enough = (
                first is not None
                and search.is_whole(first.x)[self._columns[self._decided]].all()
                and search.proves(first.objective)
            )
            ends = sorted(filter(None, [first, None if is_enough else second()]), key=lambda end: end.objective)
        for end in ends:
            if search.incumbent is None or end.objective < search.incumbent.objective:
                self._finish(end)
        self._grow_while_it_pays()
        if ends and search.incumbent is not None and not search.is_close_enough():
            on = np.array([each.x[self._columns] for each in (*ends, search.incumbent, self._relaxed)])
            self._solve_again(np.ptp(on, axis=0) > WHOLE)
