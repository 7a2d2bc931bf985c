"""HiGHS, kept in step with a problem so that each LP starts from the last basis."""

from __future__ import annotations

import time
from dataclasses import dataclass
from itertools import islice
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridstudy.algebra.basis import BASIC, Basis
from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows
from gridstudy.base.errors import SolverError
from gridstudy.solve.solvers.first_basis import solve_apart_first
from gridstudy.solve.solvers.instances import DEVEX, NONE_FOUND, Status, new_highs, raise_unless_infeasible, run_until
from gridstudy.solve.solvers.interface import Arrays, OutOfTimeError, Request, is_long
from gridstudy.solve.solvers.mip_run import MipRun

CONCLUSIVE = (Status.kOptimal, Status.kTimeLimit, Status.kUnbounded, *NONE_FOUND)
# Each of these costs more than it finds on problems that have a start. A HiGHS that lacks one ignores it.
MIP_OPTIONS = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}
BRIEF_OPTIONS = {
    "mip_max_nodes": 200,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 100,
}


@dataclass
class KeptBasis:
    statuses: Any
    rows: list[Rows]
    width: int


class Highs:
    def __init__(self, problem: Arrays) -> None:
        self._problem = problem
        self._lp = new_highs()
        self._loaded: list[Rows] = []
        self._basis: KeptBasis | None = None
        self._lower, self._upper, self._cost = np.zeros((3, 0))
        self._relaxed_duals: dict[Rows, np.ndarray] = {}
        self.next_basis: Basis | None = None

    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self._problem.lower))

    def twin(self) -> Highs:
        """Another instance on the same problem, which can start from the bases of this one."""
        other = Highs(self._problem)
        other._lp.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        return other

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
        given, self.next_basis = self.next_basis, None
        basis = self._lp.getBasis() if not given and any(rows.keys is not None for rows in loaded - wanted) else None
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
        elif given and len(given.columns) == len(self._lower):
            self._set_basis(given)

    def _set_basis(self, given: Basis) -> None:
        kinds, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        statuses = np.array([kinds.kLower, kinds.kBasic, kinds.kUpper], dtype=object)
        of_rows = np.concatenate([given.rows.get(rows, np.full(len(rows), BASIC)) for rows in self._loaded])
        basis.col_status, basis.row_status = statuses[given.columns].tolist(), statuses[of_rows].tolist()
        basis.alien = True
        self._lp.setBasis(basis)
        self._lp.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)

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
        lp, deadline = self._lp, time.monotonic() + request.time_limit_s
        lp.setOptionValue("objective_bound", request.cutoff)
        if request.afresh:
            lp.clearSolver()
        if request.basis is not None and request.basis is not self._basis:
            self._return_to(request.basis)
        if request.owner is not None and not lp.getBasis().valid:
            solve_apart_first(lp, self._loaded, self._problem, request.owner, deadline)
        self._basis = None
        if request.owner is not None and time.monotonic() >= deadline:
            # A large LP takes seconds to set up before HiGHS looks at its clock.
            raise OutOfTimeError
        run_until(lp, deadline)
        # Steepest-edge weights cost more to rebuild after new rows than the few pivots that follow save.
        lp.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        for fallback in ("simplex", "ipm"):
            if lp.getModelStatus() not in CONCLUSIVE:
                # A warm start can fail on a badly scaled basis where a cold one does not.
                lp.clearSolver()
                lp.setOptionValue("solver", fallback)
                run_until(lp, deadline)
                lp.setOptionValue("solver", "choose")
        if lp.getModelStatus() != Status.kOptimal:
            raise_unless_infeasible(lp)
            return None
        result, objective = lp.getSolution(), lp.getInfo().objective_function_value
        parts = np.split(np.array(result.row_dual), np.cumsum([len(rows) for rows in self._loaded]))
        duals = dict(zip(self._loaded, parts, strict=False))
        if np.isnan(request.fixed).all() and not request.ranges:
            self._relaxed_duals = duals
        self._basis = KeptBasis(lp.getBasis(), self._loaded, len(self._lower))
        return Solution(np.array(result.col_value), objective, objective, False, duals, self._basis)

    def _return_to(self, basis: KeptBasis) -> None:
        """Rows and variables that have been added since start slack and at zero. After other changes it is no use."""
        if basis.rows != self._loaded[: len(basis.rows)]:
            return
        statuses, kinds = basis.statuses, highspy.HighsBasisStatus
        if basis.rows != self._loaded:
            statuses.row_status += [kinds.kBasic] * sum(map(len, self._loaded[len(basis.rows) :]))
        if basis.width < len(self._lower):
            statuses.col_status += [kinds.kLower] * (len(self._lower) - basis.width)
        basis.rows, basis.width = self._loaded, len(self._lower)
        self._lp.setBasis(statuses)

    def _solve_mip(self, request: Request, integers: np.ndarray) -> Solution | None:
        # A separate instance leaves the LP its basis.
        mip = new_highs()
        mip.passModel(self._lp.getLp())
        if request.prices_long_rows:
            self._price_long_rows(mip)
        mip.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
        mip.setOptionValue("mip_rel_gap", request.gap)
        for option, value in (MIP_OPTIONS | BRIEF_OPTIONS if request.brief else MIP_OPTIONS).items():
            mip.setOptionValue(option, value)
        if request.start is not None:
            mip.setSolution(len(request.start), np.arange(len(request.start)), request.start)
        return MipRun(mip, request).result()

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
