"""HiGHS, kept in step with a problem so that each LP starts from the last basis."""

from __future__ import annotations

from itertools import islice
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows
from gridstudy.base.errors import InputError, SolverError
from gridstudy.solve.solvers.interface import Arrays, OutOfTimeError, Request, is_long

Status = highspy.HighsModelStatus
DEVEX = 1
SCALE_BY_LARGEST = 4
NONE_FOUND = (Status.kInfeasible, Status.kObjectiveBound, Status.kSolutionLimit, Status.kInterrupt)
CONCLUSIVE = (Status.kOptimal, Status.kTimeLimit, Status.kUnbounded, *NONE_FOUND)
# Each of these costs more than it finds on problems that have a start. A HiGHS that lacks one ignores it.
MIP_OPTIONS = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}
BRIEF_OPTIONS = {
    "mip_max_nodes": 20,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 100,
}


def _new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The default would drop shift factors that still move a flow by more than its tolerance.
    highs.setOptionValue("small_matrix_value", 1e-11)
    highs.setOptionValue("simplex_scale_strategy", SCALE_BY_LARGEST)
    return highs


class Highs:
    def __init__(self, problem: Arrays) -> None:
        self._problem = problem
        self._lp = _new_highs()
        self._loaded: list[Rows] = []
        self._lower, self._upper, self._cost = np.zeros((3, 0))
        self._relaxed_duals: dict[Rows, np.ndarray] = {}

    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self._problem.lower))

    def solve(self, request: Request) -> Solution | None:
        self._update_columns(*request.bounds(self._problem))
        self._update_rows()
        free_integers = np.flatnonzero(self._problem.integer & (self._lower < self._upper))
        if request.integral and len(free_integers):
            return self._solve_mip(request, free_integers)
        return self._solve_lp(request)

    def _update_columns(self, lower: np.ndarray, upper: np.ndarray) -> None:
        lp, known, cost = self._lp, len(self._lower), self._problem.cost.copy()
        moved = np.flatnonzero((lower[:known] != self._lower) | (upper[:known] != self._upper))
        lp.changeColsBounds(len(moved), moved, lower[moved], upper[moved])
        if len(lower) > known:
            lp.addVars(len(lower) - known, lower[known:], upper[known:])
        repriced = np.flatnonzero(cost != np.pad(self._cost, (0, len(cost) - known)))
        lp.changeColsCost(len(repriced), repriced, cost[repriced])
        lp.changeObjectiveOffset(self._problem.offset)
        self._lower, self._upper, self._cost = lower, upper, cost

    def _update_rows(self) -> None:
        wanted, loaded = set(self._problem.rows), set(self._loaded)
        basis = self._lp.getBasis() if any(rows.keys is not None for rows in loaded - wanted) else None
        before = self._loaded
        if not loaded <= wanted:
            is_gone = [rows not in wanted for rows in self._loaded]
            gone = np.flatnonzero(np.repeat(is_gone, [len(rows) for rows in self._loaded]))
            self._lp.deleteRows(len(gone), gone)
        new = [rows for rows in self._problem.rows if rows not in loaded]
        self._loaded = [rows for rows in self._loaded if rows in wanted] + new
        if new:
            width = len(self._lower)
            matrix = sparse.vstack([Linear(rows.lower, rows.matrix).widened(width) for rows in new], format="csr")
            lower, upper = np.concatenate([(rows.lower, rows.upper) for rows in new], axis=1)
            status = self._lp.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
            if status == highspy.HighsStatus.kError or not np.isfinite(matrix.data).all():
                raise SolverError("HiGHS refused the model. Look for extreme values in costs and limits.")
        if basis is not None and basis.valid:
            self._carry_basis(basis, before)

    def _carry_basis(self, basis: Any, before: list[Rows]) -> None:
        """Give each new row the status of the row that it replaces."""
        statuses, basic = iter(basis.row_status), highspy.HighsBasisStatus.kBasic
        by_family = {rows: list(islice(statuses, len(rows))) for rows in before}
        binding = {
            key: status
            for rows, family in by_family.items()
            if rows.keys is not None
            for key, status in zip(rows.keys.tolist(), family, strict=True)
            if status != basic
        }
        has_corners = any(key < 0 for key in binding)
        carried: list[Any] = []
        for rows in self._loaded:
            keys = [None] * len(rows) if rows.keys is None else rows.keys.tolist()
            carried += by_family.get(rows) or [binding.pop(key, basic) for key in keys]
        # An alien basis is one that HiGHS must check, and complete if need be.
        basis.row_status, basis.alien = carried, True
        self._lp.setBasis(basis)
        if has_corners:
            # Perturbed costs would tip every unit out of the narrow corner between its two tangents.
            self._lp.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)

    def _solve_lp(self, request: Request) -> Solution | None:
        lp = self._lp
        # HiGHS counts its time limit over all the runs of one instance.
        lp.setOptionValue("time_limit", lp.getRunTime() + max(request.time_limit_s, 0))
        lp.setOptionValue("objective_bound", request.cutoff)
        if request.afresh:
            lp.clearSolver()
        lp.run()
        # Steepest-edge weights cost more to rebuild after new rows than the few pivots that follow save.
        lp.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        for fallback in ("simplex", "ipm"):
            if lp.getModelStatus() not in CONCLUSIVE:
                # A warm start can fail on a badly scaled basis where a cold one does not.
                lp.clearSolver()
                lp.setOptionValue("solver", fallback)
                lp.run()
                lp.setOptionValue("solver", "choose")
        if lp.getModelStatus() != Status.kOptimal:
            _raise_unless_infeasible(lp)
            return None
        result, objective = lp.getSolution(), lp.getInfo().objective_function_value
        parts = np.split(np.array(result.row_dual), np.cumsum([len(rows) for rows in self._loaded]))
        duals = dict(zip(self._loaded, parts, strict=False))
        if np.isnan(request.fixed).all():
            self._relaxed_duals = duals
        return Solution(np.array(result.col_value), objective, objective, duals=duals)

    def _solve_mip(self, request: Request, integers: np.ndarray) -> Solution | None:
        # A separate instance leaves the LP its basis.
        mip = _new_highs()
        mip.passModel(self._lp.getLp())
        if request.prices_long_rows:
            self._price_long_rows(mip)
        mip.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        mip.setOptionValue("mip_rel_gap", request.gap)
        mip.setOptionValue("time_limit", max(request.time_limit_s, 0))
        for option, value in (MIP_OPTIONS | BRIEF_OPTIONS if request.brief else MIP_OPTIONS).items():
            mip.setOptionValue(option, value)
        if request.start is not None:
            mip.setSolution(len(request.start), np.arange(len(request.start)), request.start)
        if (watch := request.watch) is not None:

            def check(event: Any) -> None:
                event.interrupt(watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

            mip.cbMipInterrupt.subscribe(check)
        mip.run()
        info = mip.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            _raise_unless_infeasible(mip)
            return None
        timed_out = mip.getModelStatus() == Status.kTimeLimit
        return Solution(
            np.array(mip.getSolution().col_value),
            info.objective_function_value,
            info.mip_dual_bound,
            timed_out,
        )

    def _price_long_rows(self, mip: Any) -> None:
        """Lagrangian relaxation: move them into the objective."""
        cost, offset = self._cost.copy(), self._problem.offset
        for rows, duals in self._relaxed_duals.items():
            if rows in self._loaded:
                binding = np.where(duals > 0, rows.lower, rows.upper)
                prices = duals * (is_long(rows) & np.isfinite(binding))
                cost[: rows.matrix.shape[1]] -= rows.matrix.T @ prices
                offset += prices[prices != 0] @ binding[prices != 0]
        gone = np.flatnonzero(np.concatenate([is_long(rows) for rows in self._loaded]))
        mip.deleteRows(len(gone), gone)
        mip.changeColsCost(len(cost), np.arange(len(cost)), cost)
        mip.changeObjectiveOffset(offset)


def _raise_unless_infeasible(highs: Any) -> None:
    status = highs.getModelStatus()
    if status == Status.kTimeLimit:
        raise OutOfTimeError
    if status == Status.kUnbounded:
        raise InputError("The cost has no lower limit. Give bounds to the variables that your features add.")
    if status not in (*NONE_FOUND, Status.kUnboundedOrInfeasible):
        raise SolverError(
            f'HiGHS stopped with "{highs.modelStatusToString(status)}". '
            "Look for extreme values in costs, limits and reactances, or try another solver=."
        )
