"""The order in which buses should get demand response."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.solve import verbs
from gridstudy.study.study import as_study


def siting_priority(study: Any, count: int | None = None, *, commit: bool = False, gap: float = 1e-6) -> pd.DataFrame:
    """Add the best next bus to a study's `ResponseSiting`, up to `count` times or until none helps.

    Each row has the `bus`, the `cost` once it has joined, and its `saving`. Buses of nearly equal worth are told
    apart only at a small `gap`. `count` defaults to the feature's `max_buses`.
    """
    study, solve = as_study(study), verbs.commit if commit else verbs.dispatch
    siting = next((feature for feature in study.features if isinstance(feature, ResponseSiting)), None)
    if siting is None:
        raise InputError("siting_priority needs a study with ResponseSiting. Add it with with_features().")
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise InputError(f"count is {count!r}. Give a whole number, 1 or more.")
    others = study.without_features(ResponseSiting)
    schedule = solve(others.with_features(replace(siting, max_buses=len(siting.sited))), gap=gap)
    rows: list[tuple[int, float, float]] = []
    taken = [
        bus for bus in study.inputs.net.bus.index if bus in siting.sited or schedule["bus", "response_share"][bus].any()
    ]
    while len(rows) < (siting.max_buses - len(siting.sited) if count is None else count):
        cost_before = schedule.cost
        schedule = solve(others.with_features(replace(siting, max_buses=len(taken) + 1, sited=taken)), gap=gap)
        shares = schedule["bus", "response_share"].iloc[0].drop(taken)
        if shares.empty or shares.max() < 1e-9:
            break
        taken.append(shares.idxmax())
        rows.append((taken[-1], schedule.cost, cost_before - schedule.cost))
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="priority"), ["bus", "cost", "saving"])
