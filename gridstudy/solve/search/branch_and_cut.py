"""Branch and cut in outline: the LP relaxation, primal heuristics, and then the solver's own branching."""

from __future__ import annotations

import time
from itertools import product

import numpy as np

from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import SolverError
from gridstudy.solve.options import relative_gap
from gridstudy.solve.search.heuristics import PrimalHeuristics
from gridstudy.solve.search.state import INTEGER_TOLERANCE, MOST_ROUNDS, SearchState

# Rows that are replaced, not added, can cycle. So branching ends after so many rounds without progress.
MOST_IDLE_ROUNDS = 3
# For so few binaries, a warm LP for each combination is quicker than HiGHS's set-up.
MOST_ENUMERATED = 2
# A combination this near to the relaxation differs from it by no more than the LP's own tolerance.
EXACT_GAP = 1e-7
# Polishing and pricing an incumbent takes at least this share of the relaxation's time.
LEAST_FINISHING_SHARE = 0.2


def branch_and_cut(state: SearchState, start: np.ndarray | None, mends_start: bool = False) -> None:
    """`start` has the on states of a commitment to try first, and NaN for the other variables.

    With `mends_start`, one that does not fit is searched around.
    """
    problem = state.model.problem
    began = time.monotonic()
    relaxation = state.solve_relaxation()
    if relaxation is None:
        return
    state.bound = relaxation.objective
    state.finishing_s = LEAST_FINISHING_SHARE * (time.monotonic() - began)

    if not problem.has_choices:
        state.incumbent = state.with_true_objective(relaxation)
    elif _is_enumerable(state):
        _enumerate(state)
    else:
        if start is not None:
            _try_start(state, start, relaxation, mends_start)
        PrimalHeuristics(state, relaxation).run()
        branch(state)


def branch(state: SearchState) -> None:
    """Let the solver close the gap, and again for as long as its solution brings in new rows."""
    problem = state.model.problem
    idle_rounds = 0
    for _ in range(MOST_ROUNDS):
        is_enough = state.incumbent is not None and not state.is_thorough
        if state.is_gap_closed or is_enough or idle_rounds == MOST_IDLE_ROUNDS:
            return
        rows_before = list(problem.rows)
        incumbent_before = state.incumbent
        bound_before = state.bound
        has_solution = state.solve_mip()
        if not has_solution or problem.rows == rows_before:
            return
        has_same_incumbent = incumbent_before is not None and state.incumbent is incumbent_before
        is_idle = has_same_incumbent and state.bound == bound_before
        idle_rounds = idle_rounds + 1 if is_idle else 0
    raise SolverError(f"The model still changed after {MOST_ROUNDS} rounds of branching.")


def _try_start(state: SearchState, start: np.ndarray, relaxation: Solution, mends: bool) -> None:
    """Where the start leaves a state open, the relaxation's is kept if it is whole, so that the sub-MIP stays small."""
    problem, on = state.model.problem, state.model.fleet.commitment.on.columns
    fixed = np.clip(start, problem.lower[: len(start)], problem.upper[: len(start)])
    is_open = on[(on >= 0) & np.isnan(fixed[on])]
    fixed[is_open] = state.integral_values(relaxation.x)[is_open]
    state.solve_sub_mip(fixed)
    if not mends or state.incumbent is not None or len(is_open):
        return
    # RINS around the start. The units that it starts or stops are the marginal ones, so they are free all day.
    plan = np.where(on >= 0, fixed[on], relaxation.x[on])
    is_marginal = ((np.diff(plan, axis=0) != 0) & (on[1:] >= 0) & (on[:-1] >= 0)).any(axis=0)
    is_free = is_marginal | (np.abs(plan - relaxation.x[on]) > INTEGER_TOLERANCE)
    fixed[on[is_free & (on >= 0)]] = np.nan
    state.solve_sub_mip(fixed)


def _is_enumerable(state: SearchState) -> bool:
    problem = state.model.problem
    columns = free_integers(problem)
    if len(columns) > MOST_ENUMERATED:
        return False
    spans = (problem.upper - problem.lower) * state.multiplicity()
    return bool(spans[columns].max() <= 1)


def _enumerate(state: SearchState) -> None:
    """Solve an LP for each combination of the binaries."""
    problem = state.model.problem
    columns = free_integers(problem)
    x = np.where(problem.integer, problem.lower, 0)
    feasible = []
    for combination in product(*zip(problem.lower[columns], problem.upper[columns], strict=True)):
        x[columns] = combination
        solution = state.complete(Solution(x, np.inf, -np.inf), exact_curves=True)
        if solution is None:
            continue
        feasible.append(solution)
        # No other combination can beat the relaxation, and HiGHS may take long to prove one infeasible.
        if relative_gap(solution.objective, state.bound) <= min(state.gap, EXACT_GAP):
            break
    state.incumbent = min(feasible, key=lambda solution: solution.objective, default=None)
    state.bound = state.incumbent_objective


def free_integers(problem: Problem) -> np.ndarray:
    """The columns of the integer variables that are not fixed."""
    return np.flatnonzero(problem.integer & (problem.lower < problem.upper))
