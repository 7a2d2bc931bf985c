"""Customers and their appliances, after Nwulu and Xia (2015)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.features.demand.hours import class_by_hour
from gridstudy.study.arguments import check_series


@dataclass(frozen=True)
class Appliance:
    """A load that is on or off, and that runs for `duration_h` hours of each day.

    Args:
        name: Labels its results.
        p_mw: What it draws while on, in MW.
        duration_h: How many hours it runs in a day. It must be a whole number of periods.
        hours: The hours in which it may run, from 0 to 23.
        interruptible: Whether it may pause. If not, it runs in one stretch.
        usual_hours: When it runs today, which is where `price_loop` starts. The default is the cheapest hours.
        across_midnight: Whether that stretch may pass midnight. By default it may if `hours` are a night.
    """

    name: str
    p_mw: float
    duration_h: float
    hours: Iterable[int] = range(24)
    interruptible: bool = True
    usual_hours: Iterable[int] | None = None
    across_midnight: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f'Appliance: name is {self.name!r}. Give a name first, such as "pump".')
        try:
            _check_above_zero("p_mw", self.p_mw, "power")
            _check_above_zero("duration_h", self.duration_h, "duration")
            _check_truth_value("interruptible", self.interruptible)
            if self.across_midnight is not None:
                _check_truth_value("across_midnight", self.across_midnight)
            object.__setattr__(self, "hours", _sorted_hours("hours", self.hours))
            if self.usual_hours is not None:
                object.__setattr__(self, "usual_hours", _sorted_hours("usual_hours", self.usual_hours))
            if outside := sorted({*(self.usual_hours or ())} - {*self.hours}):
                raise InputError(f"usual_hours has {listing(outside)}, when it may not run. Add that to hours.")
        except InputError as error:
            raise InputError(f'Appliance "{self.name}": ' + error.message, code=error.code) from None

    @property
    def may_pass_midnight(self) -> bool:
        """Whether a run without a pause may go on into the next day."""
        hours = {*self.hours}
        return {0, 23} <= hours and len(hours) < 24 if self.across_midnight is None else self.across_midnight


@dataclass(frozen=True)
class Customer:
    """A customer with appliances, or several who are alike.

    Args:
        appliances: The appliances of one customer, each with a name of its own.
        count: How many such customers there are.
        max_mw: The most that each may draw, in MW: a number, or one per period. By default there is no limit.
        load: The index or name of the load that they are a part of, so that `price_loop` sees the limits on the way
            there. By default they are spread over all loads on the tariff.
    """

    appliances: Sequence[Appliance]
    count: int = 1
    max_mw: float | Sequence[float] | None = None
    load: int | str | None = None

    def __post_init__(self) -> None:
        appliances = tuple(self.appliances) if isinstance(self.appliances, Iterable) else (self.appliances,)
        if not appliances or not all(isinstance(appliance, Appliance) for appliance in appliances):
            raise InputError("Customer: appliances must be a list of one or more Appliance(name, p_mw, duration_h).")
        names = [appliance.name for appliance in appliances]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(f'Customer: two appliances are named "{name}". Rename one.')
        object.__setattr__(self, "appliances", appliances)
        if not isinstance(self.count, Integral) or isinstance(self.count, bool) or self.count < 1:
            raise InputError(f"Customer: count is {self.count!r}. Give a whole number, 1 or more.")
        if self.max_mw is not None:
            check_series(self, "max_mw")
        if isinstance(self.load, bool) or not isinstance(self.load, Integral | str | None):
            raise InputError(f"Customer: load is {self.load!r}. Give the index or the name of one load.")


def _check_above_zero(field: str, value: object, noun: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{field} is {value!r}. Give a number of 0 or more.")
    if value == 0:
        raise InputError(f"{field} is 0. Give a {noun} above 0.")


def _check_truth_value(field: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {value!r}. Give True or False.")


def _sorted_hours(field: str, hours: Iterable[int]) -> tuple[int, ...]:
    is_listed = class_by_hour({0: hours}, field, complete=False) == 0
    return tuple(np.flatnonzero(is_listed).tolist())
