"""Solves a nonlinear problem in the parts that no row ties together, such as its periods."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridstudy.algebra.nonlinear.interior_point import Optimum, Status, minimise
from gridstudy.algebra.nonlinear.nlp import Nlp, Ranges
from gridstudy.algebra.nonlinear.presolve import Presolved, snapped
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.base.progress import Report, bar
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.base.workers.threads import on_all_cores

# Smaller parts are solved together, up to this many columns, so that Python's share of the time stays small.
BATCH_COLUMNS = 8_000
BROKEN = 1e-7
# Steps without progress, after which the firm problem gives way to the elastic one, and that ends.
FIRM_PATIENCE, ELASTIC_PATIENCE = 20, 80


class Outcome(NamedTuple):
    x: np.ndarray
    timed_out: bool
    is_optimal: bool
    # What the limits that are broken cost.
    penalty: float


def solve(program: Program, deadline: float, executor: Any, report: Report) -> Outcome:
    """A local optimum. A part that cannot keep all its limits breaks them as little as it can."""
    given, x, margin = program.arrays()
    presolved = Presolved(given)
    nlp, duals, is_optimal = presolved.nlp, np.zeros(len(margin)), np.ones(len(x), dtype=bool)
    x = nlp.completed(np.clip(x, nlp.bounds.lower, nlp.bounds.upper))
    is_near = presolved.needed & (nlp.limits.excess(nlp.matrix @ x) > -margin)
    is_due, timed_out = presolved.needed, False
    while is_due.any() and not timed_out:
        parts, wall_deadline = (
            list(_parts(nlp, presolved.needed, is_near, is_due)),
            time.time() + deadline - time.monotonic(),
        )
        # A row that has been near a limit stays in, even if its part starts far from that now.
        margin = np.where(is_near, np.inf, margin)
        tasks = ((nlp.part(rows, columns), x[columns], margin[rows], wall_deadline) for rows, columns in parts)
        is_seen = is_near.copy()
        for done, (optimum, (rows, columns)) in enumerate(zip(_solved(tasks, executor), parts, strict=True), start=1):
            x[columns], duals[rows], is_optimal[columns] = optimum.x, optimum.duals, optimum.status is Status.OPTIMAL
            timed_out |= optimum.status is Status.OUT_OF_TIME
            is_seen[rows] = True
            report(bar(done, len(parts), "parts"))
        excess = nlp.limits.excess(nlp.matrix @ (x := nlp.completed(x)))
        is_due = presolved.needed & ~is_seen & (excess > BROKEN)
        is_near |= presolved.needed & (excess > -margin)
    penalty, x = _penalty(nlp.bounds, x) + _penalty(nlp.limits, nlp.matrix @ x), snapped(nlp, x)
    return Outcome(program.read(x, presolved.duals(x, duals)), timed_out, bool(is_optimal.all()), penalty)


def _penalty(ranges: Ranges, values: np.ndarray) -> float:
    excess = ranges.excess(values)
    is_broken = (excess > 10 * BROKEN) & np.isfinite(ranges.penalty)
    return float(excess[is_broken] @ ranges.penalty[is_broken])


def _solved(tasks: Iterable[tuple[Any, ...]], executor: Any) -> Iterator[Optimum]:
    return on_all_cores(_solve, tasks) if executor is None else (get() for get in run_tasks(executor, _solve, tasks))


def _solve(nlp: Nlp, start: np.ndarray, margin: np.ndarray, wall_deadline: float) -> Optimum:
    """The deadline is on the wall clock, which other machines share."""
    deadline = time.monotonic() + wall_deadline - time.time()
    optimum = minimise(nlp, start, margin, deadline, FIRM_PATIENCE)
    if optimum.status is Status.STALLED:
        elastic, elastic_start = nlp.elastic(start)
        margins = np.full(elastic.matrix.shape[0], np.inf)
        margins[: len(margin)] = np.where(np.isfinite(nlp.limits.penalty), np.inf, margin)
        optimum = minimise(elastic, elastic_start, margins, deadline, ELASTIC_PATIENCE)
    return Optimum(optimum.x[: len(start)], optimum.duals[: len(margin)], optimum.status)


def _parts(
    nlp: Nlp, is_needed: np.ndarray, is_near: np.ndarray, is_due: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and columns of each batch that has a row that is due.

    A firm row that is far from its limits ties nothing together, and is left out unless it lies within one batch.
    """
    count, rows = len(nlp.cost), np.flatnonzero(is_needed)
    entries, roots = nlp.matrix[rows].tocoo(), nlp.squares.matrix.tocoo()
    # A graph of the columns and then the rows.
    owner = np.concatenate([count + entries.row, nlp.squares.columns[roots.row], np.tile(nlp.waves.columns, 4)])
    used = np.concatenate([entries.col, roots.col, nlp.waves.of.ravel()])
    moves = ~nlp.is_variable | nlp.is_free | np.isfinite(nlp.bounds.penalty)
    is_loose = (
        np.append(np.zeros(count, dtype=bool), (~is_near & np.isinf(nlp.limits.penalty))[rows])[owner] & moves[used]
    )
    ties = moves[used] & ~is_loose
    graph = sparse.csr_array((np.ones(ties.sum(), dtype=bool), (owner[ties], used[ties])), (count + len(rows),) * 2)
    part_count, part = connected_components(graph, directed=False)
    is_wanted = np.full(part_count, is_due is is_needed)
    is_wanted[part[count:][is_due[rows]]] = True
    size = np.bincount(part[:count], moves, part_count) * is_wanted
    batch = np.where(size > 0, (np.cumsum(size) - size) // BATCH_COLUMNS, -1).astype(int)[part]
    batch[owner[is_loose]] = batch[used[is_loose]]
    batch[owner[is_loose][batch[owner[is_loose]] != batch[used[is_loose]]]] = -1

    def grouped(values: np.ndarray, batches: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(batches, kind="stable")
        return np.split(values[order], np.searchsorted(batches[order], np.arange(batch.max() + 1)))[1:]

    of_constants = grouped(used[~moves[used]], batch[owner[~moves[used]]])
    for own_rows, columns, constants in zip(
        grouped(rows, batch[count:]), grouped(np.arange(count), batch[:count]), of_constants, strict=True
    ):
        if len(columns):
            yield own_rows, np.sort(np.append(columns, np.unique(constants)))
