"""Egret's tight model on HiGHS, of a PGLib-UC file or of a day on a network. This runs in Egret's environment."""

import time

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from egret.models.unit_commitment import _solve_unit_commitment, create_tight_unit_commitment_model
from egret.parsers import matpower_parser
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.opt import OptSolver, TerminationCondition

from tests.benchmarks.common import timed


def commit(path, gap, time_limit_s, warm_up):
    """The cost with its proven gap, and the seconds. `warm_up` is a file to solve first."""
    _solve(warm_up, gap, time_limit_s)
    return timed(lambda: _solve(path, gap, time_limit_s))


def _solve(path, gap, time_limit_s):
    # Egret ignores its own gap argument on HiGHS, so the gap is set through Pyomo.
    model = create_tight_unit_commitment_model(create_ModelData(str(path)))
    options = {"rel_gap": gap, "time_limit": time_limit_s, "raise_exception_on_nonoptimal_result": False}
    results = Highs().solve(model, load_solutions=False, **options)
    cost = results.incumbent_objective or np.inf
    return cost, 1 - results.objective_bound / cost


def commit_day(day, gap, time_limit_s):
    """Like `commit`, with Egret's lazy branch limits. After the time limit, its schedule may still break some."""
    return timed(lambda: _solve_day(day, gap, time_limit_s))


class OutOfTimeError(Exception):
    pass


class KeptHighs(OptSolver):
    """Egret takes only Pyomo's older solvers. This one keeps its HiGHS, and so its basis, from solve to solve."""

    def __init__(self, gap, deadline):
        super().__init__(type="kept")
        self._highs, self._gap, self._deadline = pyo.SolverFactory("highs"), gap, deadline
        self.reached = np.inf, np.inf

    def solve(self, model, **_):
        if (seconds := self._deadline - time.monotonic()) <= 0:
            raise OutOfTimeError
        is_whole = next(iter(model.UnitOn.values())).is_binary()
        # HiGHS counts the time of LPs over all the runs of one instance, so only a search gets the limit.
        options = {"mip_rel_gap": self._gap, "time_limit": seconds if is_whole else np.inf}
        results = self._highs.solve(model, load_solutions=False, options=options)
        if is_whole and len(results.solution):
            cost = results.problem.upper_bound
            self.reached = cost, 1 - results.problem.lower_bound / cost
        if results.solver.termination_condition == TerminationCondition.maxTimeLimit:
            raise OutOfTimeError
        return results


def _solve_day(day, gap, time_limit_s):
    solver = KeptHighs(gap, time.monotonic() + time_limit_s)
    model = create_tight_unit_commitment_model(_model_data(day))
    # Nothing is known of the output before the day.
    for ramps in (model.EnforceMaxAvailableRampUpRates, model.EnforceScaledNominalRampDownLimits):
        for (_, hour), row in ramps.items():
            if hour == 1:
                row.deactivate()
    try:
        _solve_unit_commitment(model, solver, None, None, False, False, None, None, False)
    except OutOfTimeError:
        return *solver.reached, False
    return *solver.reached, True


def _model_data(day):
    data = matpower_parser.create_ModelData(day["path"])
    system, elements = data.data["system"], data.data["elements"]
    system |= {"time_keys": list(range(1, 25)), "time_period_length_minutes": 60, "load_mismatch_cost": 1e6}
    elements["load"] = {
        bus: {"bus": bus, "in_service": True, "p_load": {"data_type": "time_series", "values": mw}}
        for bus, mw in day["demand_mw"].items()
    }
    elements["generator"] = {str(number): _generator(unit) for number, unit in enumerate(day["units"])}
    if day["emergency_factor"]:
        _add_outages(system, elements, day["emergency_factor"], day["overload_cost"])
    return data


def _generator(unit):
    low_mw, high_mw, hours = unit["min_p_mw"], unit["max_p_mw"], unit["min_h"]
    points = [(mw, mw * unit["cost_per_mwh"]) for mw in dict.fromkeys((low_mw, high_mw))]
    return {
        "generator_type": "thermal",
        "bus": unit["bus"],
        "in_service": True,
        "p_min": low_mw,
        "p_max": high_mw,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": points},
        "startup_cost": [(hours, unit["startup_cost"])],
        "fixed_commitment": None if unit["is_committable"] else 1,
        "initial_status": 24,
        "initial_p_output": low_mw,
        **dict.fromkeys(("ramp_up_60min", "ramp_down_60min"), unit["ramp_mw_per_h"]),
        **dict.fromkeys(("startup_capacity", "shutdown_capacity"), high_mw),
        **dict.fromkeys(("min_up_time", "min_down_time"), hours),
    }


def _add_outages(system, elements, emergency_factor, overload_cost):
    branches = elements["branch"]
    ends = {name: (branch["from_bus"], branch["to_bus"]) for name, branch in branches.items()}
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(ends.values())))))
    elements["contingency"] = {
        name: {"branch_contingency": name} for name, pair in ends.items() if frozenset(pair) not in bridges
    }
    system["contingency_flow_violation_cost"] = overload_cost
    for branch in branches.values():
        branch |= {
            "rating_emergency": emergency_factor * branch["rating_long_term"],
            "violation_penalty": overload_cost,
        }
