"""A first plan in a dozen LPs. It starts more units than it needs, but keeps every limit.

On a congested net, a search under the relaxation's rows can take long for a plan that other branch limits then rule
out. This plan is there if time runs out, and the rows that it brings in are ones that later plans need too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.model.model import Model
from gridstudy.solve.search.decisions import WHOLE, Decisions
from gridstudy.solve.solvers.interface import Range

if TYPE_CHECKING:
    from gridstudy.solve.search.branch_and_cut import BranchAndCut

MOST_LPS = 60
# Where that many cannot all run, so many times fewer are tried.
RETREAT = 4


def rounded_up(model: Model, search: BranchAndCut, relaxed: Solution) -> Solution | None:
    """Rounds up the half of the fractional on states that are nearest to whole, again and again."""
    decisions, count_columns = Decisions.of(model, search.multiplicity()), model.fleet.commitment.counts.shape[1]
    current, kept, share = relaxed, tuple[Range, ...](), 0.5
    for _ in range(MOST_LPS):
        on = decisions.units_on(current.x)
        fewer = np.floor(on + WHOLE)
        fraction = np.where(np.arange(on.shape[1]) >= count_columns, on - fewer, 0)
        if not (count := int((fraction > WHOLE).sum())):
            return current
        nearest = np.argsort(-fraction, axis=None, kind="stable")[: int(np.ceil(share * count))]
        places = [divmod(int(each), on.shape[1]) for each in nearest]
        for up in (True, False)[: 1 + (len(places) == 1)]:
            ranges = kept + tuple(decisions.rounding(at, fewer[at], up) for at in places)
            if (found := search.solve_in_full(ranges, current)) is not None:
                break
        latest = Decisions.of(model, search.multiplicity())
        if not np.array_equal(latest.alike, decisions.alike):
            # New rows tell identical units apart, so the counts that were rounded mean nothing now.
            decisions, kept = latest, ()
            current = search.solve_in_full(kept, relaxed) or relaxed
        elif found is not None:
            current, kept, share = found, ranges, 0.5
        elif len(places) == 1:
            return None
        else:
            share /= RETREAT
    return None
