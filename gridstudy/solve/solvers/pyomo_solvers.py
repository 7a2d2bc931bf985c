"""Any other solver that Pyomo can drive."""

from __future__ import annotations

import logging
import time
from subprocess import TimeoutExpired
from tempfile import gettempdir

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import ErrorCode, SolverError, is_lack_of_space
from gridstudy.solve.solvers.finding import SolverObject, find_solver, name_of
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import OutOfTimeError, SolveRequest
from gridstudy.solve.solvers.pyomo_interfaces import SolverResult, call_solver

# Bounds are read from logs with few digits, so a solver is asked for a little less than the gap.
GAP_MARGIN = 0.99
# A longer limit is none: it overflows the milliseconds in which programs are timed.
LONGEST_LIMIT_S = 2e6
MAY_HAVE_SOLUTION = (TerminationCondition.optimal, TerminationCondition.feasible, TerminationCondition.maxTimeLimit)


class PyomoSolver:
    def __init__(self, problem: Problem, solver: str | SolverObject) -> None:
        self._problem = problem
        self._name = name_of(solver)
        self._solver = find_solver(solver)
        # The costs of the last solve, unless it had a time limit.
        self._warm_cost: np.ndarray | None = None

    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self._problem.lower))

    def solve(self, request: SolveRequest) -> Solution | None:
        if request.time_limit_s <= 0:
            raise OutOfTimeError
        problem = self._problem
        lower, upper = request.bounds(problem)
        columns = np.flatnonzero(problem.integer | (lower != problem.lower) | (upper != problem.upper))
        members = [problem.members[column] for column in columns]
        before = [(member.domain, member.bounds) for member in members]
        for member, column in zip(members, columns, strict=True):
            member.domain = pyo.Integers if request.integral and problem.integer[column] else pyo.Reals
            member.bounds = float(lower[column]), float(upper[column])
        try:
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                return self._solution(request, self._call(request), lower, upper)
        finally:
            for member, (domain, bounds) in zip(members, before, strict=True):
                member.domain = domain
                member.bounds = bounds

    def _call(self, request: SolveRequest) -> SolverResult:
        started = time.monotonic()
        is_limited = request.time_limit_s < LONGEST_LIMIT_S
        # Some solvers measure the gap against the bound, which is the larger of the two where costs are negative.
        gap = GAP_MARGIN * request.gap / (1 + request.gap)
        try:
            self._refresh(is_limited)
            result = call_solver(self._solver, self._problem.pyomo, gap, request.time_limit_s if is_limited else None)
        except TimeoutExpired:
            raise OutOfTimeError from None
        except Exception as error:
            if is_lack_of_space(error):
                problem = f'The disk is full at {gettempdir()}, where the solver "{self._name}" gets its files.'
                raise SolverError(f"{problem} Free some space.", code=ErrorCode.DISK_FULL) from error
            raise SolverError(f'The solver "{self._name}" failed: {error}') from error
        # Not every solver says that time ran out. CBC may even say "infeasible".
        if result.load is None and time.monotonic() - started >= request.time_limit_s:
            raise OutOfTimeError
        return result

    def _refresh(self, is_limited: bool) -> None:
        """Give a persistent solver the model anew, unless it is safe to start from its last run.

        It keeps its last time limit, and may count a new one over all its runs. Pyomo's HiGHS prints a warning
        when the costs change. A solver of the legacy interface sees no changes at all.
        """
        solver = self._solver
        cost = self._problem.cost
        is_warm = not is_limited and self._warm_cost is not None and np.array_equal(cost, self._warm_cost)
        if hasattr(solver, "set_instance") and not (is_warm and hasattr(solver, "config")):
            solver.set_instance(self._problem.pyomo)
        self._warm_cost = None if is_limited else cost.copy()

    def _solution(
        self, request: SolveRequest, result: SolverResult, lower: np.ndarray, upper: np.ndarray
    ) -> Solution | None:
        problem = self._problem
        timed_out = result.termination == TerminationCondition.maxTimeLimit
        if result.termination == TerminationCondition.infeasible:
            return None
        if timed_out and (not request.integral or result.load is None):
            raise OutOfTimeError
        if result.load is None or result.termination not in MAY_HAVE_SOLUTION:
            # GLPK calls an infeasible LP "other" or "unbounded". HiGHS tells which it is, and raises if unbounded.
            relaxed = Highs(problem).solve(SolveRequest(fixed=request.fixed, time_limit_s=request.time_limit_s))
            if relaxed is None or result.termination == TerminationCondition.infeasibleOrUnbounded:
                return None
            raise SolverError(f'The solver "{self._name}" stopped with "{result.termination}". Try the default, HiGHS.')
        result.load()
        values = [0 if member.value is None or member.stale else member.value for member in problem.members]
        x = np.clip(values, lower, upper)
        objective = float(problem.cost @ x + problem.offset)
        bound = result.bound if request.integral else objective
        if bound is None or not np.isfinite(bound):
            bound = objective if result.termination == TerminationCondition.optimal else -np.inf
        return Solution(x, objective, float(bound), timed_out)
