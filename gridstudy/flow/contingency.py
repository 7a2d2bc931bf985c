"""The power flows after outages. Each few hundred cases are boiled down at once, so that none is kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby
from typing import Any, Generic, TypeVar

import numpy as np

from gridstudy.base.progress import bar, progress
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.base.workers.threads import on_all_cores
from gridstudy.flow import series
from gridstudy.flow.engine.network import Network
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import Outage, changes_nodes
from gridstudy.flow.response.flows import CaseFlows
from gridstudy.flow.response.solving import CaseSolver, Intact
from gridstudy.flow.series import Flows, cut
from gridstudy.grid.data.inputs import Inputs

Summary = TypeVar("Summary")


@dataclass(frozen=True)
class OutageFlows:
    """Some cases, with the position of each one's period in the study and of its outage in the list."""

    period: np.ndarray
    outage: np.ndarray
    after: CaseFlows
    # A row for each period of the cases' block.
    before: CaseFlows
    # The same, once the units keep their limits.
    within_limits: Callable[[], CaseFlows]


def solve_outages(
    flows: Flows, outages: Sequence[Outage], summarise: Callable[[OutageFlows], Summary], executor: Any = None
) -> Iterator[Summary]:
    """For the periods that have a solution. `summarise` runs on threads or workers."""
    network, periods = flows.network, np.flatnonzero(flows.converged)
    work = Work(outages, np.arange(len(outages)), periods, summarise, flows.uses_engine)
    if executor is None and flows.uses_engine:
        results = work.solve(network, periods)
    else:
        tasks = ((part, network.inputs.in_periods(part.periods), network.options) for part in work.parts(network))
        results = (result for outcome in run_tasks(executor, Work.solve_alone, tasks) for result in outcome())
    with progress(f"{network.options.flow.upper()} power flow under outages") as report:
        done = 0
        for count, summary in results:
            report(bar(done := done + count, len(periods) * len(outages), "cases"))
            yield summary


@dataclass(frozen=True)
class Work(Generic[Summary]):
    """Some outages with their `numbers`, in some periods of the study."""

    outages: Sequence[Outage]
    numbers: np.ndarray
    periods: np.ndarray
    summarise: Callable[[OutageFlows], Summary]
    uses_engine: bool

    def parts(self, network: Network) -> Iterator[Work[Summary]]:
        """The cuts depend on the study alone, so workers change no result."""
        size = 4 * series.TASK_SIZE // len(network.inputs.net.bus) if self.uses_engine else series.PLAIN_RUNS_PER_TASK
        carries_over = network.options.carries_over
        for periods in cut(self.periods, len(self.periods) if carries_over else min(size, network.cases_per_batch)):
            for numbers in cut(self.numbers, 1 if carries_over else size // len(periods)):
                yield Work([self.outages[each] for each in numbers], numbers, periods, self.summarise, self.uses_engine)

    def solve_alone(self, inputs: Inputs, options: PowerFlowOptions) -> list[tuple[int, Summary]]:
        """`inputs` have just the periods of this work."""
        return list(self.solve(Network(inputs, options), np.arange(len(inputs))))

    def solve(self, network: Network, rows: np.ndarray) -> Iterator[tuple[int, Summary]]:
        """How many cases each summary covers, and the summary. `rows` place the periods in the network's inputs."""
        solver = CaseSolver(network, self.uses_engine)

        def solve_chunk(intact: Intact, limited: Callable[[], CaseFlows], chunk: np.ndarray) -> tuple[int, Summary]:
            with np.errstate(all="ignore"):
                after = solver.after(intact, [self.outages[each] for each in chunk])
                period = self.periods[rows.searchsorted(intact.block.periods)][after.cases.period]
                flows = OutageFlows(period, self.numbers[chunk][after.cases.outage], after, intact.flows, limited)
                return len(period), self.summarise(flows)

        def chunks() -> Iterator[tuple[Intact, Callable[[], CaseFlows], np.ndarray]]:
            # An outage that changes the nodes is solved by itself.
            is_alone = list(map(changes_nodes, self.outages))
            runs = [(alone, np.array(list(run))) for alone, run in groupby(range(len(is_alone)), is_alone.__getitem__)]
            for nodes, periods in network.batches(rows):
                intact = solver.intact(nodes, periods)
                limited = cache(partial(solver.without_outage, intact))
                for alone, run in runs:
                    yield from (
                        (intact, limited, chunk)
                        for chunk in cut(run, 1 if alone else network.cases_per_batch // len(periods))
                    )

        if self.uses_engine:
            return on_all_cores(solve_chunk, chunks())
        return (solve_chunk(*chunk) for chunk in chunks())
