"""Collects violations into one table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.base.wording import given_name
from gridstudy.grid.data.inputs import Inputs

COLUMNS = ["period", "element", "index", "name", "quantity", "value", "limit", "outage"]
LOADING_TOLERANCE_PERCENT = 0.1
VOLTAGE_TOLERANCE_PU = 1e-4


def power_tolerance_mw(inputs: Inputs) -> float:
    """0.01 MW or Mvar, and a thousandth of the load in a net with less than 10 MW of it."""
    load_mw = np.abs(inputs.values("load", "p_mw") * inputs.values("load", "scaling")).sum(axis=1).max()
    return float(np.clip(1e-3 * load_mw, 1e-6, 0.01)) if load_mw else 0.01


class Violations:
    """Arrays are periods x elements. NaN, as a value or as a limit, is never a violation."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        # Runs of one element and quantity: their periods, values and limits, and the rest of their row.
        self._runs: list[tuple[Any, Any, Any, tuple[Any, ...]]] = []
        self.outage: str | None = None

    def flag(self, wrong: np.ndarray, element: str, quantity: str, value: ArrayLike, limit: ArrayLike) -> None:
        net = self.inputs.net
        value, limit = np.broadcast_to(value, wrong.shape), np.broadcast_to(limit, wrong.shape)
        for row in np.flatnonzero(wrong.any(axis=0)):
            index, periods = net[element].index[row], np.flatnonzero(wrong[:, row])
            about = element, index, given_name(net, element, index), quantity, self.outage
            self._runs.append((periods, value[periods, row], limit[periods, row], about))

    def above(self, element: str, quantity: str, value: np.ndarray, limit: ArrayLike, tolerance: float) -> None:
        self.flag(value > np.add(limit, tolerance), element, quantity, value, limit)

    def below(self, element: str, quantity: str, value: np.ndarray, limit: ArrayLike, tolerance: float) -> None:
        self.flag(value < np.subtract(limit, tolerance), element, quantity, value, limit)

    def outside(self, element: str, quantity: str, value: np.ndarray, tolerance: float) -> None:
        """Check against the element's own `min_` and `max_` columns of this quantity."""
        self.below(element, quantity, value, self.inputs.values(element, f"min_{quantity}"), tolerance)
        self.above(element, quantity, value, self.inputs.values(element, f"max_{quantity}"), tolerance)

    def not_converged(self, period: int) -> None:
        self._runs.append(([period], [0.0], [1.0], ("net", None, "", "converged", self.outage)))

    def subjects(self) -> list[tuple[str, Any, str]]:
        """The element, index and quantity of what is wrong."""
        return [(element, index, quantity) for *_, (element, index, _, quantity, _) in self._runs]

    def table(self) -> pd.DataFrame:
        periods, values, limits = (np.concatenate([[], *(run[part] for run in self._runs)]) for part in range(3))
        about = pd.DataFrame([run[3] for run in self._runs], columns=["element", "index", "name", "quantity", "outage"])
        run_of_row = np.repeat(np.arange(len(about)), [len(run[0]) for run in self._runs])
        order = np.argsort(periods, kind="stable")
        table = about.astype({"index": "Int64"}).iloc[run_of_row[order]].reset_index(drop=True)
        period = self.inputs.periods[periods[order].astype(int)]
        return table.assign(period=period, value=values[order], limit=limits[order])[COLUMNS]
