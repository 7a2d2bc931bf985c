"""One way to call the solvers of Pyomo's three interfaces: the legacy one, APPSI and `pyomo.contrib.solver`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyomo.common.enums import SolverAPIVersion
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import results as contrib
from pyomo.opt import TerminationCondition as Ending

from gridstudy.solve.solvers.finding import family_of

# The legacy interface has no common name for the gap. Most of its solvers also ignore its `timelimit`, and a
# program that overruns that by a second is killed with its best solution. So each gets its own options.
OPTION_NAMES = {
    "cbc": ("ratio", "sec"),
    "cplex": ("mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("mipgap", "maxtime"),
}
NUMBER = r"([-+]?\d[\d.]*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class Answer:
    ending: Ending
    bound: float | None
    # Puts the solution into the model's variables; None if there is no solution.
    load: Callable[[], None] | None


def call_solver(solver: Any, model: Any, gap: float, time_limit_s: float | None) -> Answer:
    """The solver keeps the settings that its owner gave it."""
    if not (hasattr(solver, "config") and hasattr(solver, "api_version")):
        return _call_with_options(solver, model, gap, time_limit_s)
    settings = {"rel_gap": gap, "mip_gap": gap, "time_limit": time_limit_s}
    settings |= dict.fromkeys(("load_solution", "load_solutions", "raise_exception_on_nonoptimal_result"), False)
    with _configured(solver, settings):
        if solver.api_version() == SolverAPIVersion.V1:
            return _legacy_answer(model, solver.solve(model, load_solutions=False, timelimit=solver.config.time_limit))
        results = solver.solve(model)
    if solver.api_version() == SolverAPIVersion.APPSI:
        interface, objective, bound = appsi, results.best_feasible_objective, results.best_objective_bound
    else:
        interface, objective, bound = contrib, results.incumbent_objective, results.objective_bound
    ending = interface.legacy_termination_condition_map[results.termination_condition]
    return Answer(ending, bound, None if objective is None else results.solution_loader.load_vars)


@contextmanager
def _configured(solver: Any, settings: dict[str, Any]) -> Iterator[None]:
    config = solver.config
    before = {name: config[name] for name, value in settings.items() if name in config and value is not None}
    try:
        for name in before:
            config[name] = settings[name]
        yield
    finally:
        for name, value in before.items():
            config[name] = value


def _call_with_options(solver: Any, model: Any, gap: float, time_limit_s: float | None) -> Answer:
    family, seconds = family_of(solver), None if time_limit_s is None else math.ceil(time_limit_s)
    if family not in OPTION_NAMES:
        return _legacy_answer(model, solver.solve(model, load_solutions=False, timelimit=seconds))
    options: dict[str, Any] = dict(
        zip(OPTION_NAMES[family], [gap] if seconds is None else [gap, seconds], strict=False)
    )
    if family == "cbc":
        options["timeMode"] = "elapsed"
    answer = _legacy_answer(model, results := solver.solve(model, load_solutions=False, options=options))
    if family == "glpk":
        return _with_glpk_log(answer, solver._log)
    return _with_cbc_log(answer, solver._log, results.problem.upper_bound) if family == "cbc" else answer


def _legacy_answer(model: Any, results: Any) -> Answer:
    load = partial(model.solutions.load_from, results) if len(results.solution) else None
    return Answer(results.solver.termination_condition, results.problem.lower_bound, load)


def _with_glpk_log(answer: Answer, log: str) -> Answer:
    """Pyomo calls a search "feasible", with no bound, whether it ended at the gap or at the time limit."""
    if answer.ending != Ending.feasible:
        return answer
    bounds = re.findall(rf">=\s+{NUMBER}", log)
    ending = Ending.maxTimeLimit if "TIME LIMIT EXCEEDED" in log else Ending.feasible
    return Answer(ending, float(bounds[-1]) if bounds else None, answer.load)


def _with_cbc_log(answer: Answer, log: str, objective: float) -> Answer:
    """Of a search that ends at the gap, Pyomo has an early bound. And it takes a relaxation for a solution."""
    if answer.ending == Ending.intermediateNonInteger:
        return Answer(Ending.maxTimeLimit, None, None)
    gaps = re.findall(rf"Exiting as integer gap of {NUMBER}", log)
    return replace(answer, bound=objective - float(gaps[-1])) if gaps and answer.ending == Ending.optimal else answer
