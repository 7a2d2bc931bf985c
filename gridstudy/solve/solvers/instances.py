"""Instances of HiGHS, with the options that all of them share and what their endings mean."""

from __future__ import annotations

import time
from typing import Any

import highspy

from gridstudy.base.errors import InputError, SolverError
from gridstudy.solve.solvers.interface import OutOfTimeError

Status = highspy.HighsModelStatus
NONE_FOUND = (Status.kInfeasible, Status.kObjectiveBound, Status.kSolutionLimit, Status.kInterrupt)
DEVEX = 1
SCALE_BY_LARGEST = 4


def new_highs(**options: Any) -> Any:
    """A HiGHS that lacks one of the options ignores it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The default would drop shift factors that still move a flow by more than its tolerance.
    highs.setOptionValue("small_matrix_value", 1e-11)
    highs.setOptionValue("simplex_scale_strategy", SCALE_BY_LARGEST)
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


def run_until(highs: Any, deadline: float) -> None:
    """`deadline` is on the monotonic clock. HiGHS's own counts the time of all the runs of one instance."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0))
    highs.run()


def raise_unless_infeasible(highs: Any) -> None:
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
