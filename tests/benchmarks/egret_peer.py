"""Egret's tight model of a PGLib-UC file, on HiGHS. This runs in Egret's environment."""

import numpy as np
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.solver.solvers.highs import Highs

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
