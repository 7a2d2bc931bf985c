"""Turns hours of the day into periods. Hour 0 runs from midnight to 01:00."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.study.timing import Timing, timed


class Clock(NamedTuple):
    """For each period, its day from 0 and its hour of that day."""

    day: np.ndarray
    hour: np.ndarray
    step_hours: float
    times: pd.DatetimeIndex | None = None

    @property
    def timing(self) -> Timing:
        return Timing(self.step_hours, self.times)

    def by_period(self, by_hour: ArrayLike) -> tuple[float, ...]:
        return timed(np.asarray(by_hour)[self.hour].tolist(), self.timing)


def clock_of(periods: Any, step_hours: float | None) -> Clock:
    """`periods` is a `Study`, a DatetimeIndex, or a number of periods from midnight."""
    if hasattr(periods, "with_features"):
        periods, step_hours = periods.periods, periods.step_hours
    if isinstance(periods, pd.DatetimeIndex):
        if step_hours is None and len(periods) > 1:
            step_hours = (periods[1] - periods[0]) / pd.Timedelta(hours=1)
        return Clock(pd.factorize(periods.date)[0], periods.hour.to_numpy(), step_hours or 1.0, periods)
    count = len(periods) if isinstance(periods, pd.Index) else periods
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"periods is {periods!r}. Give a Study, a DatetimeIndex or a number of periods.")
    if step_hours is not None and not (isinstance(step_hours, Real) and step_hours > 0):
        raise InputError(f"step_hours is {step_hours!r}. Give a positive number of hours.")
    day, hour = np.divmod(np.floor(np.arange(int(count)) * (step_hours or 1) + 1e-9).astype(int), 24)
    return Clock(day, hour, step_hours or 1.0)


def class_by_hour(classes: Mapping[Any, Iterable[int]], name: str, complete: bool) -> np.ndarray:
    """For each of the 24 hours, the position of its class, or -1."""
    if not isinstance(classes, Mapping):
        raise InputError(f"{name} is {classes!r}. Give a mapping with hours as its values, such as range(16, 24).")
    positions = np.full(24, -1)
    for position, hours in enumerate(classes.values()):
        for hour in hours if isinstance(hours, Iterable) else [hours]:
            if not isinstance(hour, Integral) or not 0 <= int(hour) < 24:
                raise InputError(f"{name} has the hour {hour!r}. Count whole hours from 0 to 23.")
            if positions[int(hour)] >= 0:
                raise InputError(f"{name} has the hour {hour} twice. Keep one.")
            positions[int(hour)] = position
    if complete and (positions < 0).any():
        raise InputError(f"{name} leaves out the hours {listing(np.flatnonzero(positions < 0))}. Give each a class.")
    return positions
