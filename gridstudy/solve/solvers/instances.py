"""Instances of HiGHS, with the options that all of them share and what their statuses mean."""

from __future__ import annotations

import threading
import time

import highspy
import numpy as np
from scipy import sparse

from gridstudy.base.errors import InputError, SolverError
from gridstudy.base.messages import Phrase
from gridstudy.solve.solvers.interface import OutOfTimeError

ModelStatus = highspy.HighsModelStatus
NONE_FOUND = (ModelStatus.kInfeasible, ModelStatus.kObjectiveBound, ModelStatus.kSolutionLimit, ModelStatus.kInterrupt)
# HiGHS's numbers for the values of two options.
DEVEX = 1
SCALE_BY_LARGEST = 4


def new_highs(**options: str | float) -> highspy.Highs:
    """A HiGHS that lacks one of the options ignores it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The default would drop shift factors that still move a flow by more than its tolerance.
    highs.setOptionValue("small_matrix_value", 1e-11)
    highs.setOptionValue("simplex_scale_strategy", SCALE_BY_LARGEST)
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


def use_devex(highs: highspy.Highs) -> None:
    """Steepest-edge weights cost more to rebuild after new rows than the few pivots that follow save."""
    highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)


def set_costs(highs: highspy.Highs, cost: np.ndarray) -> None:
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)


def add_rows(
    highs: highspy.Highs, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray
) -> highspy.HighsStatus:
    return highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)


def run_until(highs: highspy.Highs, deadline: float) -> None:
    """`deadline` is on the monotonic clock. HiGHS's own counts the time of all the runs of one instance."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0))
    run(highs)


def run(highs: highspy.Highs) -> None:
    """HiGHS keeps a scheduler for each thread. On Windows, a thread that ends with one may deadlock."""
    highs.run()
    if threading.current_thread() is not threading.main_thread():
        # Older versions have only the second name.
        getattr(highspy.Highs, "resetThreadScheduler", highspy.Highs.resetGlobalScheduler)(False)


def raise_unless_infeasible(highs: highspy.Highs) -> None:
    status = highs.getModelStatus()
    if status == ModelStatus.kTimeLimit:
        raise OutOfTimeError
    if status == ModelStatus.kUnbounded:
        raise InputError("The cost has no lower limit. Give bounds to the variables that your features add.")
    if status not in (*NONE_FOUND, ModelStatus.kUnboundedOrInfeasible):
        raise SolverError(
            f'HiGHS stopped with "{highs.modelStatusToString(status)}". '
            "Look for extreme values in costs, limits and reactances, or try another "
            + Phrase("solver=", "--solver")
            + "."
        )
