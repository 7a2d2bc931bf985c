"""The power flow of every period: by the engine where it can be trusted, and else by pandapower."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.progress import bar, logger, progress
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.base.workers.threads import on_all_cores
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Block, Network, Nodes
from gridstudy.flow.engine.solver import FlowSolution, Solver, can_solve
from gridstudy.flow.engine.tables import ResultTables
from gridstudy.flow.options import FLOW_NAMES, PowerFlowOptions
from gridstudy.flow.phases.solving import PhaseFlow
from gridstudy.flow.plain import PlainFlow, Results
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs

# What a worker is given at a time, for about a second of work: buses times cases, and runs of pandapower.
TASK_SIZE, PLAIN_RUNS_PER_TASK = 2_000_000, 16
# pandapower's own split of reactive power rounds to 2.4e-7 Mvar where a gen has no limits.
SAME_RESULT, SAME_SHARE = 5e-7, 1e-7
# pandapower blanks these for a voltage-dependent load on a dead bus, and for a tabular shunt at step 0.
MAY_BE_BLANK = (("bus", "p_mw"), ("bus", "q_mvar"), ("shunt", "p_mw"), ("shunt", "q_mvar"))


class Batch(NamedTuple):
    nodes: Nodes
    periods: np.ndarray
    solution: FlowSolution


class Flows(Mapping[Key, np.ndarray]):
    """pandapower's result columns as periods x rows, made when asked for, and NaN where a period has no solution."""

    def __init__(self, network: Network, batches: list[Batch], plain: dict[int, Results]) -> None:
        """pandapower has run at least one of the periods that have a solution, which shows the columns."""
        self.network, self._batches, self._plain = network, batches, plain
        self._columns = {key: len(values) for key, values in next(iter(plain.values()), {}).items()}
        self._by_engine = np.zeros(len(network.inputs), dtype=bool)
        for _, periods, solution in batches:
            self._by_engine[periods] = solution.solved
        self.converged = self._by_engine.copy()
        self.converged[list(plain)] = True

    @property
    def uses_engine(self) -> bool:
        return bool(self._batches)

    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """By period: the lowest voltage, and the spread of the angles in radians. This makes no table."""
        lowest_pu, spread = np.full((2, len(self.converged)), np.nan)
        states = [(periods, solution.vm_pu, solution.va) for _, periods, solution in self._batches]
        for period, results in self._plain.items():
            states.append(
                (np.array([period]), results["bus", "vm_pu"][None], np.radians(results["bus", "va_degree"])[None])
            )
        for periods, vm_pu, va in states:
            lowest_pu[periods] = np.fmin.reduce(vm_pu, axis=1)
            spread[periods] = np.fmax.reduce(va, axis=1) - np.fmin.reduce(va, axis=1)
        return lowest_pu, spread

    def __getitem__(self, key: Key) -> np.ndarray:
        table = np.empty((len(self.converged), self._columns[key]))
        with np.errstate(all="ignore"):
            for nodes, periods, solution in self._batches:
                table[periods] = ResultTables(Block(self.network, nodes, periods), solution)[key]
        for period, results in self._plain.items():
            if not self._by_engine[period]:
                table[period] = results[key]
        table[~self.converged] = np.nan
        return table

    def __contains__(self, key: object) -> bool:
        return key in self._columns

    def __iter__(self) -> Iterator[Key]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def solve_periods(inputs: Inputs, options: PowerFlowOptions, executor: Any = None, has_outages: bool = False) -> Flows:
    """`inputs` are set points, with a slack in each live island."""
    network, plain = Network(inputs, options), dict[int, Results]()
    # One case is not worth loading the engine for.
    is_fast = (len(inputs) > 1 or has_outages) and not options.has_phases and can_solve(inputs, options)
    batches = _solve_with_engine(network, executor) if is_fast else []
    if solved := [batch for batch in batches if batch.solution.solved.any()]:
        period = int(solved[0].periods[solved[0].solution.solved.argmax()])
        judged = PlainFlow(inputs, options).run(period)
        if judged is not None and _agrees(network, solved[0], judged):
            plain[period] = judged
        else:
            logger.info("The engine departs from pandapower on this net, so pandapower solves every case.")
            batches = []
    left = np.flatnonzero(~Flows(network, batches, plain).converged)
    return Flows(network, batches, plain | _solve_plainly(inputs, options, left, executor))


def _solve_with_engine(network: Network, executor: Any) -> list[Batch]:
    inputs, batches = network.inputs, list[Batch]()
    with progress(f"{network.options.flow.upper()} power flow") as report:
        done = 0
        for batch in _batches(network) if executor is None else _batches_of_workers(network, executor):
            batches.append(batch)
            report(bar(done := done + len(batch.periods), len(inputs), "periods"))
    return batches


def _batches(network: Network) -> Iterator[Batch]:
    def solve(nodes: Nodes, periods: np.ndarray) -> Batch:
        with np.errstate(all="ignore"):
            return Batch(
                nodes, periods, Solver(CaseSet(Block(network, nodes, periods), np.arange(len(periods)))).solve()
            )

    return on_all_cores(solve, network.batches())


def _batches_of_workers(network: Network, executor: Any) -> Iterator[Batch]:
    inputs = network.inputs
    parts = cut(np.arange(len(inputs)), TASK_SIZE // len(inputs.net.bus))
    outcomes = run_tasks(executor, _listed_batches, ((inputs.in_periods(part), network.options) for part in parts))
    for outcome, part in zip(outcomes, parts, strict=True):
        yield from (batch._replace(periods=part[batch.periods]) for batch in outcome())


def _listed_batches(inputs: Inputs, options: PowerFlowOptions) -> list[Batch]:
    return list(_batches(Network(inputs, options)))


def _agrees(network: Network, batch: Batch, expected: Results) -> bool:
    """Whether every column of the batch's first solved period is pandapower's."""
    row = np.flatnonzero(batch.solution.solved)[:1]
    tables = ResultTables(Block(network, batch.nodes, batch.periods[row]), batch.solution.of(row))
    with np.errstate(all="ignore"):
        for key, values in expected.items():
            found = tables[key][0]
            is_blank = np.isnan(values) & (np.isnan(found) | (key in MAY_BE_BLANK))
            # In DC, it gives the open end of a transformer a voltage that means nothing.
            is_meaningless = key[0].startswith("trafo") and key[1].startswith("vm_") and not network.options.is_ac
            if not (
                is_meaningless
                or ((np.abs(found - values) <= SAME_RESULT + SAME_SHARE * np.abs(values)) | is_blank).all()
            ):
                logger.info("%s.%s differs from pandapower's", *key)
                return False
    return True


def _solve_plainly(inputs: Inputs, options: PowerFlowOptions, periods: np.ndarray, executor: Any) -> dict[int, Results]:
    parts, solved = cut(periods, len(inputs) if options.carries_over else PLAIN_RUNS_PER_TASK), dict[int, Results]()
    outcomes = run_tasks(executor, _plain_results, ((inputs.in_periods(part), options) for part in parts))
    with progress(f"{FLOW_NAMES[options.flow]} power flow by pandapower") as report:
        for outcome, part in zip(outcomes, parts, strict=True):
            solved |= {int(period): results for period, results in zip(part, outcome(), strict=True) if results}
            report(bar(int(periods.searchsorted(part[-1])) + 1, len(periods), "periods"))
    return solved


def _plain_results(inputs: Inputs, options: PowerFlowOptions) -> list[Results | None]:
    solver = PhaseFlow if options.has_phases else PlainFlow
    return list(map(solver(inputs, options).run, range(len(inputs))))


def cut(numbers: np.ndarray, most: int) -> list[np.ndarray]:
    """Into parts of even length."""
    return np.array_split(numbers, -(-len(numbers) // max(most, 1))) if len(numbers) else []
