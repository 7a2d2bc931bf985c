"""The verbs that turn a study into a schedule."""

from __future__ import annotations

import time
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InputError, SolverError
from gridstudy.grid.injections import INJECTION_SIGN, unsupplied_mw
from gridstudy.grid.slack import arrange_slacks
from gridstudy.grid.topology import Grid
from gridstudy.grid.write_back import scheduled_inputs
from gridstudy.model.model import Model
from gridstudy.progress import progress
from gridstudy.schedule import Schedule
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.notices import schedule_notes
from gridstudy.solve.results import Results, read_results
from gridstudy.solve.search import Search, Settings, relative_gap
from gridstudy.solve.solver import OutOfTimeError
from gridstudy.study import Study, as_study


def dispatch(study: Any, *, gap: float = 1e-6, time_limit_s: float | None = None, solver: Any = "highs") -> Schedule:
    """The cheapest schedule in which every unit in service runs, under DC power flow.

    Args:
        study: A `Study`, or a pandapower net as one period.
        gap: The share above the optimum at which to stop. It matters only where there are binaries.
        time_limit_s: When to stop with the best schedule so far.
        solver: The name of any Pyomo solver, or what `SolverFactory` returned.

    Raises:
        InputError: The study's data are wrong.
        InfeasibleError: No schedule keeps every limit.
        SolverError: The solver is missing, failed, or found nothing within the time limit.
    """
    return _optimise(as_study(study), False, _settings(gap, time_limit_s, solver))


def commit(study: Any, *, gap: float = 1e-3, time_limit_s: float | None = None, solver: Any = "highs") -> Schedule:
    """Like `dispatch`, but it also decides when each committable unit is on."""
    return _optimise(as_study(study), True, _settings(gap, time_limit_s, solver))


def _settings(gap: Any, time_limit_s: Any, solver: Any) -> Settings:
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        raise InputError(f"gap is {gap!r}. Give a share from 0 to below 1, such as 0.001 for 0.1 %.")
    if time_limit_s is not None and not (isinstance(time_limit_s, Real) and float(time_limit_s) >= 0):
        raise InputError(f"time_limit_s is {time_limit_s!r}. Give a number of seconds, or None.")
    deadline = np.inf if time_limit_s is None else time.monotonic() + float(time_limit_s)
    return Settings(float(gap), deadline, solver or "highs")


def _optimise(study: Study, commit: bool, settings: Settings) -> Schedule:
    with progress("commit" if commit else "dispatch") as report:
        model = Model(study.inputs, study.features, commit)
        try:
            solution = Search(model, settings, report).run()
        except OutOfTimeError:
            raise SolverError("The time limit passed before any schedule was found. Raise time_limit_s.") from None
        if solution is None:
            raise diagnose(study.inputs, study.features, commit, report)
    return _schedule(study, model.grid, read_results(model, solution))


def _schedule(study: Study, grid: Grid, results: Results) -> Schedule:
    inputs = study.inputs
    tables = {
        key: pd.DataFrame(values, index=study.periods, columns=inputs.net[key[0]].index.copy())
        for key, values in results.tables.items()
    }
    setpoints = scheduled_inputs(grid, tables)
    totals = {name: values.sum() for name, values in results.totals.items()}
    consumers = [element for element, sign in INJECTION_SIGN.items() if sign < 0 and element != "storage"]
    totals["load_mwh"] = results.tables["load", "p_mw"].sum() * inputs.step_hours
    totals["unsupplied_mwh"] = sum(unsupplied_mw(grid, element).sum() for element in consumers) * inputs.step_hours
    return Schedule(
        study,
        tables,
        pd.Series({name: values.sum() for name, values in results.costs.items()}, name="cost"),
        pd.Series(totals, name="total"),
        "time_limit" if results.timed_out else "optimal",
        relative_gap(results.objective, results.bound),
        schedule_notes(grid, results.tables) + results.notes + arrange_slacks(grid, setpoints).notes,
    )
