"""The limits of the intact DC network that bind in a solution, and what they are worth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows
from gridstudy.grid.data.inputs import Inputs
from gridstudy.study.records import binding_record, joined_records

LEAST_PRICE = 1e-7


class LimitRows(NamedTuple):
    """Rows that limit flows in MW. The other fields have an entry for each, and `limits` a lower and an upper one.

    The limits are in the unit of the `quantity`, which is worth `mw_per_unit`. `name` is for what is no element.
    """

    rows: Rows
    labels: Sequence[tuple[str, Any]]
    quantity: str
    limits: np.ndarray
    mw_per_unit: np.ndarray
    name: str | None = None


def binding_in_dc(inputs: Inputs, families: Sequence[LimitRows], solution: Solution) -> pd.DataFrame:
    return joined_records("binding", _binding(inputs, families, solution))


def _binding(inputs: Inputs, families: Sequence[LimitRows], solution: Solution) -> Iterator[pd.DataFrame]:
    for rows, labels, quantity, limits, mw_per_unit, name in families:
        duals = solution.duals.get(rows, np.zeros(len(rows)))
        if len(at := np.flatnonzero(np.abs(duals) > LEAST_PRICE)):
            # A loading is limited from above, whichever way the power flows.
            is_minimum = (duals[at] * mw_per_unit[at] > 0) & (quantity != "loading_percent")
            yield binding_record(
                inputs,
                rows.period[at],
                [labels[each] for each in at.tolist()],
                is_minimum=is_minimum,
                quantity=quantity,
                limit=np.where(is_minimum, *limits[:, at]),
                outage=None,
                shadow_price=np.abs(duals * mw_per_unit)[at],
                price_per_mwh=np.abs(duals[at]) / inputs.step_hours,
                **({} if name is None else {"name": name}),
            )
