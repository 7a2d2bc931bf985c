"""Any other solver that Pyomo can drive."""

from __future__ import annotations

import logging
import time
from subprocess import TimeoutExpired
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import SolverError
from gridstudy.solve.solvers.finding import find_solver, name_of
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import OutOfTimeError, Request
from gridstudy.solve.solvers.pyomo_interfaces import Answer, call_solver

# Bounds are read from logs with few digits, so a solver is asked for a little less than the gap.
GAP_MARGIN = 0.99
# A longer limit is none: it overflows the milliseconds in which programs are timed.
LONGEST_LIMIT_S = 2e6


class PyomoSolver:
    def __init__(self, problem: Problem, solver: Any) -> None:
        self._problem, self._name, self._solver = problem, name_of(solver), find_solver(solver)
        # The costs of the last solve, unless it had a time limit.
        self._warm_cost: np.ndarray | None = None

    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self._problem.lower))

    def solve(self, request: Request) -> Solution | None:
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
                return self._solution(request, self._answer(request), lower, upper)
        finally:
            for member, (domain, bounds) in zip(members, before, strict=True):
                member.domain, member.bounds = domain, bounds

    def _answer(self, request: Request) -> Answer:
        started, is_limited = time.monotonic(), request.time_limit_s < LONGEST_LIMIT_S
        # Some solvers measure the gap against the bound, which is the larger of the two where costs are negative.
        gap = GAP_MARGIN * request.gap / (1 + request.gap)
        try:
            self._refresh(is_limited)
            answer = call_solver(self._solver, self._problem.pyomo, gap, request.time_limit_s if is_limited else None)
        except TimeoutExpired:
            raise OutOfTimeError from None
        except Exception as error:
            raise SolverError(f'The solver "{self._name}" failed: {error}') from error
        # Not every solver says that time ran out. CBC may even say "infeasible".
        if answer.load is None and time.monotonic() - started >= request.time_limit_s:
            raise OutOfTimeError
        return answer

    def _refresh(self, is_limited: bool) -> None:
        """Give a persistent solver the model anew, unless it is safe to start from its last run.

        It keeps its last time limit, and may count a new one over all its runs. Pyomo's HiGHS prints a warning
        when the costs change. A solver of the legacy interface sees no changes at all.
        """
        solver, cost = self._solver, self._problem.cost
        is_warm = not is_limited and self._warm_cost is not None and np.array_equal(cost, self._warm_cost)
        if hasattr(solver, "set_instance") and not (is_warm and hasattr(solver, "config")):
            solver.set_instance(self._problem.pyomo)
        self._warm_cost = None if is_limited else cost.copy()

    def _solution(self, request: Request, answer: Answer, lower: np.ndarray, upper: np.ndarray) -> Solution | None:
        problem, timed_out = self._problem, answer.ending == Ending.maxTimeLimit
        if answer.ending == Ending.infeasible:
            return None
        if timed_out and not (request.integral and answer.load):
            raise OutOfTimeError
        if answer.load is None or answer.ending not in (Ending.optimal, Ending.feasible, Ending.maxTimeLimit):
            # GLPK calls an infeasible LP "other" or "unbounded". HiGHS tells which it is, and raises if unbounded.
            relaxed = Highs(problem).solve(Request(fixed=request.fixed, time_limit_s=request.time_limit_s))
            if relaxed is None or answer.ending == Ending.infeasibleOrUnbounded:
                return None
            raise SolverError(f'The solver "{self._name}" stopped with "{answer.ending}". Try the default, HiGHS.')
        answer.load()
        values = [0 if member.value is None or member.stale else member.value for member in problem.members]
        x = np.clip(values, lower, upper)
        objective = float(problem.cost @ x + problem.offset)
        bound = answer.bound if request.integral else objective
        if bound is None or not np.isfinite(bound):
            bound = objective if answer.ending == Ending.optimal else -np.inf
        return Solution(x, objective, float(bound), timed_out)
