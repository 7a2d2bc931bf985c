"""Solves one batch of parts, and recovers where the interior-point method stalls.

All the periods of a batch share one step length. So where many start far from their limits, each step is as short as
the worst of them needs, and the method stalls although it solves each period alone.
"""

from __future__ import annotations

import time

import numpy as np

from gridstudy.algebra.nonlinear.constraint_graph import period_parts
from gridstudy.algebra.nonlinear.interior_point import Optimum, Status, minimise
from gridstudy.algebra.nonlinear.nlp import Nlp

# Steps without progress after which a solve ends. The elastic problem gets more, since it always has a solution.
HARD_PATIENCE = 20
ELASTIC_PATIENCE = 80


def solve_batch(nlp: Nlp, start: np.ndarray, margin: np.ndarray, wall_deadline: float) -> Optimum:
    """The deadline is on the wall clock, which other machines share."""
    deadline = time.monotonic() + wall_deadline - time.time()
    optimum = _hard_or_elastic(nlp, start, margin, deadline)
    is_outside, is_broken = (each > 0 for each in nlp.violations(optimum.x))
    has_stalled = optimum.status is Status.STALLED
    if optimum.status is Status.OUT_OF_TIME or not (has_stalled or is_broken.any() or is_outside.any()):
        return optimum

    parts, are_linked = period_parts(nlp)
    if are_linked and not has_stalled:
        return optimum
    x, duals, statuses = optimum.x.copy(), optimum.duals.copy(), set()
    for rows, columns in parts:
        if has_stalled:
            own = _hard_or_elastic(nlp.part(rows, columns), start[columns], margin[rows], deadline)
        elif is_broken[rows].any() or is_outside[columns].any():
            own = minimise(nlp.part(rows, columns), start[columns], margin[rows], deadline, HARD_PATIENCE)
            # One period that cannot keep its limits settles that the batch cannot.
            if own.status is not Status.OPTIMAL:
                break
        else:
            continue
        x[columns], duals[rows] = own.x, own.duals
        statuses.add(own.status)
    if are_linked:
        return _hard_or_elastic(nlp, x, margin, deadline)
    return Optimum(x, duals, max(statuses, key=list(Status).index, default=optimum.status))


def _hard_or_elastic(nlp: Nlp, start: np.ndarray, margin: np.ndarray, deadline: float) -> Optimum:
    optimum = minimise(nlp, start, margin, deadline, HARD_PATIENCE)
    if optimum.status is Status.STALLED:
        elastic, elastic_start = nlp.elastic(start)
        margins = np.full(elastic.matrix.shape[0], np.inf)
        margins[: len(margin)] = np.where(nlp.limits.is_hard, margin, np.inf)
        optimum = minimise(elastic, elastic_start, margins, deadline, ELASTIC_PATIENCE)
    return Optimum(optimum.x[: len(start)], optimum.duals[: len(margin)], optimum.status)
