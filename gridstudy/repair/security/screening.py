"""Runs every outage at a set of set points, and keeps the pairs of outage and limit that come nearest to binding."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.flow.contingency import OutageFlows, solve_outages
from gridstudy.flow.outages import Outage
from gridstudy.flow.series import Flows
from gridstudy.model.ac.outage_rows import CASE, PAIR
from gridstudy.repair.security.limits import NO_SOLUTION, EmergencyLimits

# Excesses: from which a limit is watched, and from which it counts as broken, at a fifth of what `verify` allows.
NEAR, BROKEN = -0.05, 2e-4
# Holding a limit after its worst outages holds it after most others, and the same goes for a case's worst limits.
WORST_OUTAGES, WORST_LIMITS = 2, 8
# For some cases, by period and outage: the excess that each limit may keep.
Allowances = Mapping[tuple[int, int], np.ndarray]


def screen(
    flows: Flows,
    outages: Sequence[Outage],
    is_open: np.ndarray,
    limits: EmergencyLimits,
    each_case: bool,
    executor: Executor | None,
    allowed: Allowances,
) -> pd.DataFrame:
    """`PAIR` and `excess`, among the periods x outages that are open. With `each_case`, none that fails is left out."""
    numbers = np.flatnonzero(is_open.any(axis=0))
    allowed = {(at, int(numbers.searchsorted(n))): own for (at, n), own in allowed.items() if is_open[at, n]}
    nearest = partial(_nearest, limits=limits, is_open=is_open[:, numbers], each_case=each_case, allowed=allowed)
    chosen = [outages[number] for number in numbers.tolist()]
    parts = list(solve_outages(flows, chosen, nearest, executor)) if chosen else []
    pairs = _worst(pd.concat([_table(*np.zeros((4, 0), dtype=int)), *parts]), each_case)
    return pairs.assign(outage=numbers[pairs.outage])


def _nearest(
    flows: OutageFlows, limits: EmergencyLimits, is_open: np.ndarray, each_case: bool, allowed: Allowances
) -> pd.DataFrame:
    after, cases = flows.after, flows.after.cases
    counts = cases.happens & is_open[flows.period, flows.outage]
    excess = limits.excess(flows)
    for row, own in enumerate(zip(flows.period.tolist(), flows.outage.tolist(), strict=True)) if allowed else ():
        excess[row] -= allowed.get(own, 0.0)
    excess[~counts | np.isnan(excess).all(axis=1)] = -np.inf
    is_kept = excess > BROKEN
    by_outage = np.nan_to_num(excess, nan=-np.inf).reshape(len(cases.outages), -1, len(limits))
    np.put_along_axis(is_kept.reshape(by_outage.shape), by_outage.argmax(axis=0)[None], True, axis=0)
    case, limit = np.nonzero(is_kept & (excess > NEAR))
    failed = np.flatnonzero(counts & ~after.solved)
    solved = _table(flows.period[case], flows.outage[case], limit, excess[case, limit])
    return pd.concat(
        [_worst(solved, each_case), _table(flows.period[failed], flows.outage[failed], NO_SOLUTION, np.inf)]
    )


def _table(*columns: Any) -> pd.DataFrame:
    return pd.DataFrame(dict(zip([*PAIR, "excess"], columns, strict=True))).astype({"excess": float})


def _worst(pairs: pd.DataFrame, each_case: bool) -> pd.DataFrame:
    pairs = pairs.sort_values("excess", ascending=False, kind="stable", ignore_index=True)
    of_limit, of_case = (pairs.groupby(keys).cumcount() for keys in (["period", "limit"], CASE))
    is_broken = (pairs.excess > BROKEN) & (each_case | (of_limit < WORST_OUTAGES))
    return pairs[((is_broken | (of_limit == 0)) & (of_case < WORST_LIMITS)) | (pairs.limit == NO_SOLUTION)]
