"""Cuts power flows into tasks. The cuts depend on the study alone, so workers change no result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import tee
from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.workers.tasks import run_tasks
from gridstudy.flow.batch.rules import batches, can_batch, carries_over, in_periods
from gridstudy.flow.outages import Outage
from gridstudy.flow.power_flow import Flows, PowerFlow
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs

# Buses times periods in one task: about a second of work in AC, and 100 MB of results in DC.
TASK_SIZE = {"ac": 80_000, "dc": 300_000}
FEWEST_PERIODS, MOST_PERIODS = 24, {"ac": 256, "dc": 1024}
# Each run costs one whole call of pandapower.
MOST_RUNS = 16


class Run(NamedTuple):
    """Periods that share a network, and the branch that is out in them."""

    periods: np.ndarray
    outage: Outage | None


@dataclass(frozen=True)
class Runner:
    inputs: Inputs
    flow: str
    options: Mapping[str, Any]
    executor: Any

    def runs(self, periods: np.ndarray, outages: Iterable[Outage | None] = (None,)) -> list[Run]:
        """In the order of the outages."""
        if not len(periods):
            return []
        if carries_over(self.inputs.net, self.options):
            return [Run(periods, outage) for outage in outages]
        size = self._periods_per_task() if can_batch(self.inputs.net, self.options) else 1
        alike = [periods[batch] for batch in batches(in_periods(self.inputs, periods))]
        parts = [part for batch in alike for part in np.array_split(batch, -(-len(batch) // size))]
        return [Run(part, outage) for outage in outages for part in parts]

    def results(self, runs: list[Run], wanted: Callable[[Key], bool] | None = None) -> Iterator[tuple[Run, Flows]]:
        sent, awaited = tee(self._tasks(runs))
        arguments = ((*self._local(task), self.flow, self.options, wanted) for task in sent)
        for outcome, task in zip(run_tasks(self.executor, _solve, arguments), awaited, strict=True):
            yield from zip(task, outcome(), strict=True)

    def _periods_per_task(self) -> int:
        return int(np.clip(TASK_SIZE[self.flow] // len(self.inputs.net.bus), FEWEST_PERIODS, MOST_PERIODS[self.flow]))

    def _tasks(self, runs: list[Run]) -> Iterator[list[Run]]:
        task: list[Run] = []
        for run in runs:
            count = sum(len(each.periods) for each in (*task, run))
            if task and (len(task) == MOST_RUNS or count > self._periods_per_task()):
                yield task
                task = []
            task.append(run)
        if task:
            yield task

    def _local(self, task: list[Run]) -> tuple[Inputs, list[Run]]:
        """A worker is sent only the periods that it needs."""
        periods = np.unique(np.concatenate([run.periods for run in task]))
        return in_periods(self.inputs, periods), [Run(periods.searchsorted(run.periods), run.outage) for run in task]


def _solve(
    inputs: Inputs, runs: list[Run], flow: str, options: Mapping[str, Any], wanted: Callable[[Key], bool] | None
) -> list[Flows]:
    power_flow, solved = PowerFlow(inputs, flow, options), []
    for run in runs:
        results, converged = power_flow.run(*run)
        solved.append(Flows({key: results[key] for key in filter(wanted, results)}, converged))
    return solved
