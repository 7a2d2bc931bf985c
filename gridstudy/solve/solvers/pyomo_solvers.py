"""Any other solver that Pyomo can drive."""

from __future__ import annotations

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import SolverError
from gridstudy.solve.solvers.interface import OutOfTimeError, Request

# Pyomo's older interfaces have no common name for the gap.
GAP_OPTIONS = {"cbc": "ratio", "cplex": "mipgap", "glpk": "mipgap", "gurobi": "MIPGap", "scip": "limits/gap"}


class PyomoSolver:
    def __init__(self, problem: Problem, solver: Any) -> None:
        """`solver` is a name for `SolverFactory`, or what that returned."""
        self._problem = problem
        self._name = solver if isinstance(solver, str) else str(getattr(solver, "name", solver))
        self._solver = _find(solver) if isinstance(solver, str) else solver

    def multiplicity(self) -> np.ndarray:
        return np.ones(len(self._problem.lower))

    def solve(self, request: Request) -> Solution | None:
        problem = self._problem
        lower, upper = request.bounds(problem)
        integers = np.flatnonzero(problem.integer)
        members = [problem.members[column] for column in integers]
        before = [(member.domain, member.bounds) for member in members]
        for member, column in zip(members, integers, strict=True):
            member.domain = pyo.Integers if request.integral else pyo.Reals
            member.bounds = float(lower[column]), float(upper[column])
        try:
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                return self._run(request, np.clip(0, lower, upper))
        except (OutOfTimeError, SolverError):
            raise
        except Exception as error:
            raise SolverError(f'The solver "{self._name}" failed: {error}') from error
        finally:
            for member, (domain, bounds) in zip(members, before, strict=True):
                member.domain, member.bounds = domain, bounds

    def _run(self, request: Request, x: np.ndarray) -> Solution | None:
        problem = self._problem
        if request.time_limit_s <= 0:
            raise OutOfTimeError
        self._set_gap(request.gap)
        time_limit = math.ceil(request.time_limit_s) if np.isfinite(request.time_limit_s) else None
        if hasattr(self._solver, "set_instance") and not hasattr(self._solver, "config"):
            self._solver.set_instance(problem.pyomo)
        results = self._solver.solve(problem.pyomo, load_solutions=False, timelimit=time_limit or 10**9)
        ending = results.solver.termination_condition
        if ending in (Ending.infeasible, Ending.infeasibleOrUnbounded):
            return None
        timed_out = ending == Ending.maxTimeLimit
        if timed_out and not (request.integral and len(results.solution)):
            raise OutOfTimeError
        if not len(results.solution) or ending not in (Ending.optimal, Ending.feasible, Ending.maxTimeLimit):
            raise SolverError(f'The solver "{self._name}" stopped with "{ending}". Try the default, HiGHS.')
        problem.pyomo.solutions.load_from(results)
        for column, member in enumerate(problem.members):
            if member.value is not None and not member.stale:
                x[column] = member.value
        objective = float(problem.cost @ x + problem.offset)
        bound = results.problem.lower_bound if request.integral else objective
        return Solution(x, objective, -np.inf if bound is None else float(bound), timed_out)

    def _set_gap(self, gap: float) -> None:
        config = getattr(self._solver, "config", ())
        for setting in ("rel_gap", "mip_gap"):
            if setting in config:
                self._solver.config[setting] = gap
                return
        if option := GAP_OPTIONS.get(self._name.split("_")[0]):
            self._solver.options[option] = gap


def _find(name: str) -> Any:
    # "scip" and "gurobi" mean a program to Pyomo, but pip installs the library behind "..._direct".
    for candidate in (name, f"{name}_direct"):
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            if candidate in pyo.SolverFactory and (solver := pyo.SolverFactory(candidate)).available(False):
                return solver
    raise SolverError(
        f'Pyomo cannot find the solver "{name}". Install it (for "scip": pip install pyscipopt), '
        "or leave solver out to use HiGHS."
    )
