"""Solves a long study a window at a time, carrying on/off history, output and charge across."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from gridstudy.base.errors import InfeasibleError, InputError
from gridstudy.base.messages import Argument
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.progress import Report
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.results.arrays import Results
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.study.feature import Feature
from gridstudy.study.initial_conditions import InitialConditions

IN_STRETCHES = Note(
    NoteCode.WINDOWS, "Each stretch was solved with the day after it in view, and is blind to what follows that."
)
LOOK_FURTHER = " Earlier windows may have led here; a longer " + Argument("lookahead") + " lets them see it."
Options = TypeVar("Options", bound=SolveOptions)


@dataclass(frozen=True)
class Windows:
    """Each solve covers `length + lookahead` periods, and the first `length` are kept.

    With `follows_plan`, each store ends each solve as full as the study's own set points leave it.
    """

    length: int
    lookahead: int
    follows_plan: bool = False


def refuse_whole_horizon_features(features: Sequence[Feature]) -> None:
    for feature in features:
        if feature.spans_horizon:
            raise InputError(
                f"{type(feature).__name__} ties all periods together, so it does not work with "
                + Argument("window")
                + ". Leave "
                + Argument("window")
                + " out, or make a study of each stretch."
            )


def roll(
    grid: Grid,
    windows: Windows,
    commit: bool,
    options: Options,
    report: Report,
    solve: Callable[[Inputs, Options, Report], Results],
) -> Results:
    count = len(grid.inputs)
    conditions = InitialConditions(grid, commit, windows.follows_plan)
    starts = range(0, count, windows.length)
    whole = Results({}, {}, {}, [], np.zeros(0, dtype=bool), gap=0.0, timed_out=False)
    records: dict[str, list[pd.DataFrame]] = {}
    for number, start in enumerate(starts):
        kept = min(windows.length, count - start)
        # The next window could no longer lower a unit for its forced stop.
        lookahead = windows.lookahead or int(conditions.precedes_a_limited_stop[start + kept - 1])
        inputs = conditions.inputs(start, min(start + kept + lookahead, count))
        inputs = replace(inputs, earlier_records={name: tables[-1] for name, tables in records.items()})
        report_window = partial(_report_window, report, f"window {number + 1} of {len(starts)}")
        now = time.monotonic()
        fair_share = replace(options, deadline=now + (options.deadline - now) / (len(starts) - number))
        try:
            try:
                part = solve(inputs, fair_share, report_window)
            except OutOfTimeError:
                part = solve(inputs, options, report_window)
        except InfeasibleError as error:
            if number:
                error.reword(after=LOOK_FURTHER)
            raise
        conditions.advance(inputs, part.tables, part.running, kept)
        _append(whole, part, start, kept, count)
        for name, table in part.records.items():
            records.setdefault(name, []).append(table[table.period.isin(inputs.periods[:kept])])
    whole.records = {name: pd.concat(tables, ignore_index=True) for name, tables in records.items()}
    if not windows.follows_plan:
        text = (
            f"Solved in {len(starts)} windows, each blind to what follows its lookahead. The gap is the largest of "
            "theirs, and is no bound on the whole horizon."
        )
        whole.notes.append(Note(NoteCode.WINDOWS, text))
    elif windows.lookahead:
        whole.notes.append(IN_STRETCHES)
    return whole


def _report_window(report: Report, window: str, step: str) -> None:
    report(f"{window}, {step}")


def _append(whole: Results, part: Results, start: int, kept: int, count: int) -> None:
    for target, source in ((whole.tables, part.tables), (whole.costs, part.costs), (whole.totals, part.totals)):
        for key, values in source.items():
            if key not in target:
                target[key] = np.zeros((count, *values.shape[1:]), dtype=values.dtype)  # type: ignore[index]
            # Zeros that are never written take no memory.
            if values.any():
                target[key][start : start + kept] = values[:kept]  # type: ignore[index]
    whole.notes[:] = dict.fromkeys(whole.notes + part.notes)
    whole.gap = max(whole.gap, part.gap)
    whole.timed_out |= part.timed_out
    whole.has_converged &= part.has_converged
    whole.has_choices |= part.has_choices
