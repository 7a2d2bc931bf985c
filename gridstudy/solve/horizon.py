"""Builds and solves the model of one stretch of time."""

from __future__ import annotations

from collections.abc import Sequence

from gridstudy.base.progress import Report
from gridstudy.grid.data.inputs import Inputs
from gridstudy.model.model import Model
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.problems import dc_problem
from gridstudy.solve.results.arrays import Results, read_results
from gridstudy.solve.search.cut_loop import Search, Settings
from gridstudy.study.feature import Feature


def solve_horizon(
    inputs: Inputs, features: Sequence[Feature], commit: bool, settings: Settings, report: Report
) -> tuple[Model, Results]:
    model = dc_problem(inputs, features, commit)
    solution = Search(model, settings, report).run()
    if solution is None:
        raise diagnose(inputs, features, commit, report)
    return model, read_results(model, solution)
