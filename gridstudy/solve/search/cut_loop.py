"""The entry to the search: solve, let the model add the rows that the solution violates, and solve again.

With identical units, branch and cut first runs on the aggregated problem, and its solution is then disaggregated.
Prices are the duals of a last LP, with the integers fixed.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridstudy.algebra.basis import Basis
from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import SolverError
from gridstudy.base.progress import Report
from gridstudy.model.model import Model
from gridstudy.solve.options import SolveOptions, relative_gap
from gridstudy.solve.search.branch_and_cut import branch, branch_and_cut, free_integers
from gridstudy.solve.search.state import SUB_MIP_GAP_SHARE, SearchState
from gridstudy.solve.solvers.aggregation import AggregatingSolver
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import MilpSolver, OutOfTimeError, SolveRequest

# Unit aggregation pays once it takes away this share of the integers.
LEAST_AGGREGATED_SHARE = 0.05
# A disaggregation that loses less than this share of the gap is not worth a sub-MIP.
NEGLIGIBLE_LOSS_SHARE = SUB_MIP_GAP_SHARE**2


class Search:
    """Finds a solution that no part of the model objects to, within a gap of a proven bound.

    It may be run again after the model has changed, and then starts from the last basis and the last commitment.
    """

    def __init__(self, model: Model, settings: SolveOptions, report: Report) -> None:
        self._model = model
        self._problem = model.problem
        self._settings = settings
        self._report = report
        self._highs = Highs(model.problem)
        self._solver: MilpSolver = self._highs
        self._start: np.ndarray | None = None
        self._mends_start = False
        if settings.solver != "highs":
            # Importing Pyomo's solver plugins takes a second, which HiGHS does not need.
            from gridstudy.solve.solvers.pyomo_solvers import PyomoSolver

            self._solver = PyomoSolver(model.problem, settings.solver)

    def run(self, curve_share: float = 0.0, deadline: float | None = None) -> Solution | None:
        """The best solution, with its true objective and its duals; None if there is none.

        `curve_share` is the share of the objective by which tangents may fall short of quadratic curves.
        `deadline` takes the place of that of the settings.
        """
        self._set_deadline(deadline)
        self._model.fleet.squares.allowed_share = curve_share
        models = [self._model, *(scenario for _, scenario in self._model.scenarios)]
        revisions = [revise for model in models for revise in model.cuts.revisions]

        def is_revised(solution: Solution | None, is_relaxed: bool) -> bool:
            if solution is None or solution.timed_out:
                return False
            return any([revise(solution, is_relaxed) for revise in revisions])  # noqa: C419

        # What even the relaxation cannot keep is given up before any branching.
        while revisions and self._problem.has_choices:
            self._restart_cuts()
            if not is_revised(self.relaxed(), True):
                break
        best = self._run()
        with suppress(OutOfTimeError):
            while is_revised(best, False):
                assert best is not None
                best = replace(best, timed_out=True)
                best = self._run()
        return best

    def _run(self) -> Solution | None:
        self._restart_cuts()
        state = self._new_state(self._solver)
        aggregating = self._aggregating_solver()
        timed_out = False
        try:
            if aggregating is None:
                branch_and_cut(state, self._start, self._mends_start)
            else:
                self._search_aggregated(aggregating, state)
        except OutOfTimeError:
            if state.incumbent is None:
                raise
            timed_out = not state.is_gap_closed
        if state.incumbent is None:
            return None
        self._keep_as_start(state.incumbent)
        return replace(self._with_prices(state, state.incumbent), bound=state.bound, timed_out=timed_out)

    def relaxed(self, deadline: float | None = None) -> Solution | None:
        """The optimum of the LP relaxation, which no solution can beat."""
        self._set_deadline(deadline)
        return self._new_state(self._solver).solve_relaxation()

    def start_from(self, basis: Basis) -> None:
        """HiGHS's next LP starts from this basis, in place of the last."""
        self._highs.next_basis = basis

    def start_with(self, on: np.ndarray) -> None:
        """The next search tries these periods x units of on states first. NaN leaves a state open."""
        self._set_start(on)
        self._mends_start = True

    def fix_integers(self, solution: Solution) -> None:
        columns = free_integers(self._problem)
        columns = columns[columns < len(solution.x)]
        values = np.round(solution.x[columns])
        self._problem.set_bounds(columns, values, values)

    def _set_deadline(self, deadline: float | None) -> None:
        if deadline is not None:
            self._settings = replace(self._settings, deadline=deadline)

    def _new_state(self, solver: MilpSolver) -> SearchState:
        return SearchState(self._model, solver, self._settings, self._report)

    def _restart_cuts(self) -> None:
        scenario_models = [scenario for _, scenario in self._model.scenarios]
        for model in (self._model, *scenario_models):
            for restart in model.cuts.restarts:
                restart()

    def _set_start(self, on: np.ndarray) -> None:
        columns = self._model.fleet.commitment.on.columns
        if (is_given := (columns >= 0) & ~np.isnan(on)).any():
            self._start = np.full(columns.max() + 1, np.nan)
            self._start[columns[is_given]] = np.round(on[is_given])

    def _keep_as_start(self, incumbent: Solution) -> None:
        self._set_start(incumbent.x[self._model.fleet.commitment.on.columns])
        self._mends_start = False

    def _aggregating_solver(self) -> AggregatingSolver | None:
        """None unless aggregation pays."""
        if self._solver is not self._highs or len(free_integers(self._problem)) < 2:
            return None
        solver = AggregatingSolver(self._problem)
        remaining_share = (1 / solver.multiplicity()[self._problem.integer]).mean()
        return solver if remaining_share <= 1 - LEAST_AGGREGATED_SHARE else None

    def _search_aggregated(self, solver: AggregatingSolver, state: SearchState) -> None:
        """Find how many of each kind of unit are on, then which. Branch on single units only if that falls short."""
        aggregated = self._new_state(solver)
        try:
            branch_and_cut(aggregated, self._start, self._mends_start)
        except OutOfTimeError:
            if aggregated.incumbent is None:
                raise
        state.bound = aggregated.bound
        if aggregated.incumbent is None:
            return
        x = aggregated.incumbent.x
        state.try_fixing(solver.disaggregate(x, self._model))
        loss = relative_gap(state.incumbent_objective, aggregated.incumbent_objective)
        if loss > NEGLIGIBLE_LOSS_SHARE * self._settings.gap:
            # Where all units of a kind are on, or all are off, there is nothing to choose.
            state.solve_sub_mip(state.integral_values(x), may_overrun=True)
        branch(state)

    def _with_prices(self, state: SearchState, best: Solution) -> Solution:
        """The solution with exact curves, a value for every variable, and a dual for every row."""
        if self._problem.has_choices:
            polished = state.complete(best, exact_curves=True)
            if polished is not None:
                best = polished
        if self._solver is self._highs and not self._problem.tie_break.varies:
            return best
        with self._problem.without_tie_break():
            pricing = self._highs.solve(SolveRequest(fixed=state.rounded(best.x)))
        if pricing is None:
            raise SolverError("HiGHS, which finds the prices, rejects the solution.")
        return replace(best, duals=pricing.duals)
