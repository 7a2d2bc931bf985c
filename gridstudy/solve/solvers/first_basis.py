"""The first LP of a commitment, solved several times as fast as from a cold start.

A first-order method gives rough prices. Each unit then answers them by itself, in a few cheap pivots. Pricing an
equality row changes no solution, so that basis is still dual feasible when the rows that join the units come back.
In a large LP the prices are first improved by sifting: the LP is solved with most on states fixed, and those that its
prices would change are freed.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Rows
from gridstudy.solve.solvers.instances import DEVEX, Status, new_highs, run_until
from gridstudy.solve.solvers.interface import Arrays

# A small LP is solved as soon from a cold start. From MANY_ROWS on, each pivot that joins the units is so dear that the
# prices need sifting, and that beats a cold start with its presolve only from SIFTED_ROWS on.
FEWEST_ROWS, MANY_ROWS, SIFTED_ROWS = 8000, 60_000, 200_000
PRICE_ITERATIONS, MOST_SIFTINGS = 1000, 5
NEARLY_WHOLE, CLOSE_SHARE = 0.05, 1e-6


def solve_apart_first(lp: Any, loaded: list[Rows], problem: Arrays, owner: np.ndarray, deadline: float) -> None:
    """Leave `lp` as it was, but with an optimal basis if this way leads to one."""
    if lp.getNumRow() < FEWEST_ROWS or MANY_ROWS <= lp.getNumRow() < SIFTED_ROWS:
        return
    apart = Apart(lp, loaded, problem, owner, deadline)
    rough = _solved(apart.whole, deadline, solver="pdlp", presolve="off", pdlp_iteration_limit=PRICE_ITERATIONS)
    x, duals = _values(rough)
    if len(duals) != lp.getNumRow() or not np.isfinite(duals).all() or time.monotonic() >= deadline:
        apart.join(is_solved=False)
        return
    bound = apart.solve(duals)
    # Each integer may take the values that it has had so far.
    integers = np.flatnonzero(problem.integer)
    low, high = np.floor(x[integers] + NEARLY_WHOLE), np.ceil(x[integers] - NEARLY_WHOLE)
    for _ in range(MOST_SIFTINGS if lp.getNumRow() >= SIFTED_ROWS else 0):
        if bound is None:
            break
        x = _values(lp)[0][integers]
        low, high = np.minimum(low, np.floor(x + 1e-6)), np.maximum(high, np.ceil(x - 1e-6))
        core = _solved(apart.whole, deadline, (integers, low, high))
        if core.getModelStatus() != Status.kOptimal:
            break
        bound, cost = apart.solve(_values(core)[1]), core.getInfo().objective_function_value
        if bound is not None and cost - bound <= CLOSE_SHARE * abs(cost):
            break
    apart.join(is_solved=bound is not None)


class Apart:
    """An LP without the rows that join its units, until `join`."""

    def __init__(self, lp: Any, loaded: list[Rows], problem: Arrays, owner: np.ndarray, deadline: float) -> None:
        self._lp, self._problem, self._deadline, self.whole = lp, problem, deadline, lp.getLp()
        self._rows = np.flatnonzero(np.concatenate([_joins_units(rows, owner) for rows in loaded]))
        matrices = [Linear(rows.lower, rows.matrix).widened(len(owner)) for rows in loaded]
        self._matrix = sparse.vstack(matrices, format="csr")[self._rows]
        self._lower, self._upper = np.concatenate([(rows.lower, rows.upper) for rows in loaded], axis=1)[:, self._rows]
        self._limit_rows(-np.full(len(self._rows), np.inf), np.full(len(self._rows), np.inf))

    def solve(self, duals: np.ndarray) -> float | None:
        """What the units' best answers to these prices cost, which at the true prices is the LP's optimum."""
        lp, problem, prices = self._lp, self._problem, duals[self._rows] * (self._lower == self._upper)
        cost = problem.cost - self._matrix.T @ prices
        # A variable without bounds, such as a total, would run away at a price that is only rough.
        self._price(np.where(np.isinf(np.where(cost < 0, problem.upper, problem.lower)), 0, cost))
        lp.clearSolver()
        run_until(lp, self._deadline)
        if lp.getModelStatus() != Status.kOptimal:
            return None
        return float(lp.getInfo().objective_function_value + prices[prices != 0] @ self._lower[prices != 0])

    def join(self, is_solved: bool) -> None:
        self._limit_rows(self._lower, self._upper)
        if is_solved:
            self._lp.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            run_until(self._lp, self._deadline)
        else:
            self._lp.clearSolver()
        self._price(self._problem.cost)

    def _limit_rows(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._lp.changeRowsBounds(len(self._rows), self._rows, lower, upper)

    def _price(self, cost: np.ndarray) -> None:
        self._lp.changeColsCost(len(cost), np.arange(len(cost)), cost)


def _solved(model: Any, deadline: float, bounds: tuple[np.ndarray, ...] = (), **options: Any) -> Any:
    highs = new_highs(**options)
    if options.get("solver") == "pdlp":
        # The newer first-order solver, where this HiGHS has it.
        highs.setOptionValue("solver", "hipdlp")
    highs.passModel(model)
    if bounds:
        highs.changeColsBounds(len(bounds[0]), *bounds)
    run_until(highs, deadline)
    return highs


def _values(highs: Any) -> tuple[np.ndarray, np.ndarray]:
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def _joins_units(rows: Rows, owner: np.ndarray) -> np.ndarray:
    terms = rows.matrix.tocoo()
    row, unit = terms.row[owner[terms.col] >= 0], owner[terms.col][owner[terms.col] >= 0]
    last = np.full(len(rows), -1)
    last[row] = unit
    return np.bincount(row[unit != last[row]], minlength=len(rows)) > 0
