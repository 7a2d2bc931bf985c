"""Builds and solves the model of one stretch of time."""

from __future__ import annotations

from collections.abc import Sequence

from gridstudy.features.uncertainty.two_stage import build_model
from gridstudy.grid.inputs import Inputs
from gridstudy.model.feature import Feature
from gridstudy.model.model import Model
from gridstudy.progress import Report
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results import Results, read_results
from gridstudy.solve.search import Search, Settings


def solve_horizon(
    inputs: Inputs, features: Sequence[Feature], commit: bool, settings: Settings, report: Report
) -> tuple[Model, Results]:
    model = build_model(inputs, features, commit)
    solution = Search(model, settings, report).run()
    if solution is None:
        raise diagnose(inputs, features, commit, report)
    return model, read_results(model, solution)
