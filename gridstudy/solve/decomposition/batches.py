"""The work on a batch of scenarios. Each piece carries all that it needs, so one that is lost can be done again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from gridstudy.grid.data.inputs import Inputs
from gridstudy.model.model import Model
from gridstudy.solve.decomposition.scenario_lp import Answer, ScenarioLp
from gridstudy.solve.problems import outcome_problem, plan_problem
from gridstudy.solve.results.arrays import read_results
from gridstudy.solve.results.assembly import assemble
from gridstudy.solve.search.branch_and_cut import Settings
from gridstudy.solve.search.cut_loop import Search
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study


@dataclass(frozen=True)
class Batch:
    """`inputs` and `features` are the study's, with these scenarios alone."""

    inputs: Inputs
    features: list[Feature]
    numbers: list[int]
    studies: list[Study]
    options: dict[str, Any]


def first_lps(batch: Batch, plan: np.ndarray) -> list[ScenarioLp]:
    """Each scenario's LP, with the limits that it breaks under this plan."""
    lps = []
    for model, search, static_count in _under(batch, plan):
        search.relaxed()
        lps.append(ScenarioLp(model.problem, len(plan), static_count, len(model.periods)))
    return lps


def answers(lps: list[ScenarioLp], plan: np.ndarray, inside: np.ndarray, prices: list[Any]) -> list[Answer]:
    bases: dict[int, Any] = {}
    return [lp.answer(plan, inside, own, bases) for lp, own in zip(lps, prices, strict=True)]


def outcomes(batch: Batch, plan: np.ndarray) -> list[tuple[Schedule | None, ScenarioLp]]:
    """Each scenario's schedule under every limit, or None if it has none, and its LP with the limits that this took."""
    found = []
    for (model, search, static_count), number, study in zip(
        _under(batch, plan), batch.numbers, batch.studies, strict=True
    ):
        schedule, options = None, batch.options | {"scenario": number}
        if (solution := search.run()) is not None:
            schedule = assemble(study, model.grid, read_results(model, solution), options)
            # The caller has the study, and need not be sent another copy of its net.
            del schedule.study
        found.append((schedule, ScenarioLp(model.problem, len(plan), static_count, len(model.periods))))
    return found


def _under(batch: Batch, plan: np.ndarray) -> Iterator[tuple[Model, Search, int]]:
    """Each scenario's model with the plan's variables fixed, its search, and the count of its rows so far."""
    planned = plan_problem(batch.inputs, batch.features, batch.options["commit"])
    settings = Settings(batch.options["gap"] / 10)
    for place, number in enumerate(batch.numbers):
        with PauseGC():
            model = outcome_problem(planned, batch.features, place, number)
        problem = model.problem
        problem.lower[: len(plan)] = problem.upper[: len(plan)] = plan
        yield model, Search(model, settings, lambda _: None), sum(map(len, problem.rows))
