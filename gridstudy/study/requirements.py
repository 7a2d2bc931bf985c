"""What `Reserve` asks for, as plain data that the model and the verification both read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.elements.injections import is_marked_renewable

PROVIDERS = ("spinning", "offline", "storage", "load")
UPWARD_ONLY = ("offline", "load")
UNNAMED = "unnamed"
USUAL_DURATION_MINUTES = 60.0


@dataclass(frozen=True)
class ReserveRequirement:
    """The arguments of `Reserve`. Those that are None are not stored with a study."""

    share_of_load: float = 0.0
    mw: float | Sequence[float] = 0.0
    largest_unit: bool = False
    cover_renewables: bool | float = False
    direction: str = "up"
    _: KW_ONLY
    ramps: str = "shared"
    buses: Sequence[int | str] | pd.Index | None = None
    within_minutes: float | None = None
    product: str | None = None
    providers: Sequence[str] | None = None
    duration_minutes: float | None = None
    shortfall_cost_per_mwh: float | None = None

    @property
    def directions(self) -> tuple[str, ...]:
        return ("up", "down") if self.direction == "both" else (self.direction,)

    @property
    def tier(self) -> tuple[str, float]:
        """Its product and its response time, which is infinite if it has none."""
        return self.product or UNNAMED, self.within_minutes or np.inf

    def providers_of(self, direction: str) -> tuple[str, ...]:
        given = self.providers or ("spinning",)
        return tuple(each for each in PROVIDERS if each in given and (direction == "up" or each not in UPWARD_ONLY))

    def in_zone(self, inputs: Inputs) -> np.ndarray:
        """By bus."""
        table = inputs.net.bus
        if self.buses is None:
            return np.ones(len(table), dtype=bool)
        return np.isin(np.arange(len(table)), row_positions(table, "bus", pd.Index(self.buses), "Reserve: buses"))

    def check_renewables(self, inputs: Inputs) -> None:
        """Without any, the requirement would be met by nothing."""
        if self.cover_renewables and not is_marked_renewable(inputs).any():
            raise InputError("Reserve: cover_renewables is set, but no unit has renewable True. Mark them.")

    @property
    def label(self) -> str:
        """What tells it from others, such as `regulation within 5 minutes at bus 1, 2`. Empty for a plain one."""
        parts = (
            self.product,
            self.within_minutes and f"within {self.within_minutes:g} minutes",
            f"from {'/'.join(self.providers)}" if self.providers else None,
            f"at bus {listing(self.buses, 3)}" if self.buses else None,
        )
        return " ".join(part for part in parts if part)


def reserves_of(features: Iterable[Any], direction: str | None = None) -> list[ReserveRequirement]:
    listed = (each for each in features if isinstance(each, ReserveRequirement))
    return [each for each in listed if direction is None or direction in each.directions]


def ramps_of(requirements: Iterable[ReserveRequirement]) -> str:
    """The one rule for ramps of the requirements in a direction."""
    rules = list(dict.fromkeys(each.ramps for each in requirements)) or ["shared"]
    if len(rules) > 1:
        raise InputError(f'Reserve: ramps is both "{rules[0]}" and "{rules[1]}". Give each Reserve the same.')
    return rules[0]


def storage_hours(requirements: Iterable[ReserveRequirement], product: str) -> float:
    """How long a store must be able to give a product: the longest that any of its requirements asks."""
    own = (each for each in requirements if each.tier[0] == product and "storage" in (each.providers or ()))
    return max((each.duration_minutes or USUAL_DURATION_MINUTES for each in own), default=0.0) / 60
