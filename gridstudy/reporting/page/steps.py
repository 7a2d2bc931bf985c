"""Time on the page: a step is one period or, where those are too many, a block of them."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.wording import printable, zoned_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.reporting.page.packing import as_typed

BLOCK_HOURS = (1, 2, 3, 4, 6, 12, 24, 168)


class Steps:
    """The methods take arrays with a row per period, and give a row per step."""

    def __init__(self, inputs: Inputs, at_most: int) -> None:
        self._periods, needed = inputs.periods, -(-len(inputs) // max(at_most, 1))
        sizes = (round(hours / inputs.step_hours) for hours in BLOCK_HOURS)
        self.block_periods = 1 if needed == 1 else next((size for size in sizes if size >= needed), needed)
        self._block_hours = self.block_periods * inputs.step_hours
        self._starts = np.arange(0, len(inputs), self.block_periods)

    def __len__(self) -> int:
        return len(self._starts)

    def highest(self, values: np.ndarray) -> np.ndarray:
        return np.fmax.reduceat(values, self._starts)

    def lowest(self, values: np.ndarray) -> np.ndarray:
        return np.fmin.reduceat(values, self._starts)

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The furthest from zero."""
        high, low = self.highest(values), self.lowest(values)
        return np.where(high >= -low, high, low)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (
            pd.DataFrame(values)
            .groupby(np.arange(len(values)) // self.block_periods)
            .mean()
            .to_numpy()
            .reshape(len(self), *values.shape[1:])
        )

    def notes(self, statistic: str) -> list[str]:
        return [f"Each step covers {self._block_hours:g} h, and shows {statistic}."] * (self.block_periods > 1)

    def names(self) -> list[str]:
        ends = np.append(self._starts[1:], len(self._periods)) - 1
        pairs = zip(self._periods[self._starts], self._periods[ends], strict=True)
        return [printable(" to ".join(dict.fromkeys(map(zoned_name, pair)))) for pair in pairs]

    @cached_property
    def x(self) -> list[str]:
        """Where each step lies on `axis`."""
        if self._is_calendar:
            return list(self._periods[self._starts].strftime("%Y-%m-%d %H:%M:%S"))
        is_dated = isinstance(self._periods, pd.DatetimeIndex)
        return [as_typed(zoned_name(period) if is_dated else period) for period in self._periods[self._starts]]

    @property
    def axis(self) -> dict[str, Any]:
        if self._is_calendar:
            return {"type": "date", "hoverformat": "%Y-%m-%d %H:%M", "showgrid": False}
        if isinstance(self._periods, pd.DatetimeIndex):
            return {"type": "category", "nticks": 4, "showgrid": False}
        return {"type": "category", "nticks": 13, "showgrid": False, "title": {"text": "Period"}}

    @cached_property
    def _is_calendar(self) -> bool:
        """Plotly knows no time zones, so the hour that the clocks repeat has no place on its axis of dates."""
        if not isinstance(self._periods, pd.DatetimeIndex) or len(self) == 1:
            return False
        local = self._periods[self._starts].tz_localize(None)
        return self._periods.diff()[1:].nunique() == 1 and local.is_monotonic_increasing and local.is_unique
