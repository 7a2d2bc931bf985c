"""Cuts power flows into pieces of work. The cuts depend on the study alone, so workers change no result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import tee
from typing import Any, NamedTuple

import numpy as np

from gridstudy.grid.batch_rules import batches, can_batch, carries_over, in_periods
from gridstudy.grid.columns import Key
from gridstudy.grid.inputs import Inputs
from gridstudy.grid.outages import Outage
from gridstudy.grid.power_flow import Flows, PowerFlow
from gridstudy.parallel import outcomes

# Buses times periods in one piece: about a second of work in AC, and 100 MB of results in DC.
PIECE_SIZE = {"ac": 80_000, "dc": 300_000}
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
        size = self._periods_per_piece() if can_batch(self.inputs.net, self.options) else 1
        alike = [periods[batch] for batch in batches(in_periods(self.inputs, periods))]
        parts = [part for batch in alike for part in np.array_split(batch, -(-len(batch) // size))]
        return [Run(part, outage) for outage in outages for part in parts]

    def results(self, runs: list[Run], wanted: Callable[[Key], bool] | None = None) -> Iterator[tuple[Run, Flows]]:
        sent, awaited = tee(self._pieces(runs))
        tasks = ((*self._local(piece), self.flow, self.options, wanted) for piece in sent)
        for outcome, piece in zip(outcomes(self.executor, _solve, tasks), awaited, strict=True):
            yield from zip(piece, outcome(), strict=True)

    def _periods_per_piece(self) -> int:
        return int(np.clip(PIECE_SIZE[self.flow] // len(self.inputs.net.bus), FEWEST_PERIODS, MOST_PERIODS[self.flow]))

    def _pieces(self, runs: list[Run]) -> Iterator[list[Run]]:
        piece: list[Run] = []
        for run in runs:
            count = sum(len(each.periods) for each in (*piece, run))
            if piece and (len(piece) == MOST_RUNS or count > self._periods_per_piece()):
                yield piece
                piece = []
            piece.append(run)
        if piece:
            yield piece

    def _local(self, piece: list[Run]) -> tuple[Inputs, list[Run]]:
        """A worker is sent only the periods that it needs."""
        periods = np.unique(np.concatenate([run.periods for run in piece]))
        return in_periods(self.inputs, periods), [Run(periods.searchsorted(run.periods), run.outage) for run in piece]


def _solve(
    inputs: Inputs, runs: list[Run], flow: str, options: Mapping[str, Any], wanted: Callable[[Key], bool] | None
) -> list[Flows]:
    power_flow, solved = PowerFlow(inputs, flow, options), []
    for run in runs:
        results, converged = power_flow.run(*run)
        solved.append(Flows({key: results[key] for key in filter(wanted, results)}, converged))
    return solved
