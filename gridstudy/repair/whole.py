"""The AC repair of a whole study, from a start to a schedule with its verification."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridstudy.base.errors import SolverError
from gridstudy.base.progress import Report, progress
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import FLOW_COLUMNS, table_of
from gridstudy.repair.repair import Aim, Tables, repair_horizon
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.results.assembly import assemble
from gridstudy.solve.rolling import roll
from gridstudy.solve.search.cut_loop import Settings
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.solve.verbs import OUT_OF_TIME, checked_windows
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

LOCAL = "This is a local optimum of the AC problem, so no gap is proven."
AC_RESULTS = (
    *((table_of(kind), column) for kind, columns in FLOW_COLUMNS.items() for column in (*columns, "loading_percent")),
    *(("bus", "vm_pu"), ("gen", "q_mvar"), ("ext_grid", "q_mvar")),
)


def arrays_of(schedule: Schedule) -> dict[tuple[str, str], np.ndarray]:
    return {key: schedule[key].to_numpy() for key in schedule}


def repaired(
    study: Study,
    start: Tables,
    aim: Callable[[slice], Aim],
    options: dict[str, Any],
    settings: Settings,
    features: Sequence[Feature] | None = None,
) -> tuple[Schedule, Verification]:
    """The best that the repair finds, with pandapower's own AC results.

    `aim` is given the periods of a window. `features` take the place of the study's.
    """
    commit, grid = bool(options["commit"]), DcGrid(study.inputs)
    settings = Settings(max(options["gap"], 1e-4), settings.deadline)
    windows = checked_windows(study, options.get("window"), options.get("lookahead", 0))

    def solve(inputs: Inputs, settings: Settings, report: Report) -> Results:
        first = inputs.within[0] if inputs.within else 0
        periods = slice(first, first + len(inputs))
        part = {key: values[periods] for key, values in start.items()}
        return repair_horizon(
            inputs, study.features if features is None else features, commit, part, aim(periods), settings, report
        )

    try:
        with progress("AC repair") as report:
            if windows is None:
                results = solve(study.inputs, settings, report)
            else:
                results = roll(grid, windows, commit, settings, report, solve)
    except OutOfTimeError:
        raise SolverError(OUT_OF_TIME) from None
    results.gap = np.nan
    results.notes.append(LOCAL)
    if any(isinstance(feature, SoftLimits) for feature in study.features):
        results.notes.append("In AC the branch limits are firm: SoftLimits applies only after outages.")
    schedule = assemble(study, grid, results, {**options, "flow": "ac"})
    check = verify(schedule)
    return schedule.with_tables({key: check[key] for key in AC_RESULTS if key in check}), check
