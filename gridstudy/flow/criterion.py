"""What must hold after an outage: the criterion with its ratings, and the interfaces."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.flow.outages import BRANCH_ELEMENTS, Outage
from gridstudy.grid.data.columns import EMERGENCY_RATINGS, RATED_ELEMENTS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import Branches
from gridstudy.grid.network.meters import Meter
from gridstudy.grid.network.monitored import is_monitored

# pandapower's own contingency analysis reads this column too.
EMERGENCY_COLUMN = "max_loading_percent_nminus1"


class FlowLimit(NamedTuple):
    """An interface. `range_mw` is (low, high) by period, and infinite where there is no limit."""

    name: str
    meters: list[Meter]
    range_mw: tuple[np.ndarray, np.ndarray]

    def in_periods(self, periods: np.ndarray | slice) -> FlowLimit:
        return self._replace(range_mw=(self.range_mw[0][periods], self.range_mw[1][periods]))


class LimitsFlow(ABC):
    """A feature whose limit holds after outages too."""

    @abstractmethod
    def flow_limit(self, inputs: Inputs) -> FlowLimit: ...


@dataclass(frozen=True)
class SecurityCriterion:
    """Which outages to withstand, None for every branch, the limits after them, and the time to meet those."""

    outages: Any = None
    emergency_factor: float = 1.0
    corrective_minutes: float = 0
    emergency_rating: str | None = field(default=None, kw_only=True)
    before_moves: float | str | None = field(default=None, kw_only=True)
    max_voltage_step_pu: float | None = field(default=None, kw_only=True)
    max_lost_load_mw: float | None = field(default=None, kw_only=True)

    @property
    def has_state_before_moves(self) -> bool:
        return self.before_moves is not None and self.corrective_minutes > 0

    def states(self, outages: list[Outage]) -> list[Outage]:
        """The outages, and then each again before its moves, if that state has limits of its own."""
        copies = [each._replace(moves=None, is_before_moves=True) for each in outages if self.has_state_before_moves]
        return outages + copies

    def limit_percent(self, inputs: Inputs, element: str) -> np.ndarray:
        """Periods x elements, or one row for all: the highest loading allowed after an outage and any moves."""
        percent = self._emergency_percent(inputs, element)
        if self.before_moves is None or self.has_state_before_moves:
            return percent
        return np.minimum(percent, self.before_moves_percent(inputs, element))

    def before_moves_percent(self, inputs: Inputs, element: str) -> np.ndarray:
        """A branch that lacks the rating that is named has its emergency limit."""
        if isinstance(self.before_moves, str):
            return _by_rating(
                inputs, element, "before_moves", self.before_moves, self._emergency_percent(inputs, element)
            )
        return _or_none(
            inputs, element, (self.before_moves or 0) * inputs.distinct(element, "max_loading_percent", 100)
        )

    def _emergency_percent(self, inputs: Inputs, element: str) -> np.ndarray:
        percent = inputs.distinct(element, EMERGENCY_COLUMN)
        usual = self.emergency_factor * inputs.distinct(element, "max_loading_percent", 100)
        percent = _or_none(inputs, element, np.where(np.isnan(percent), usual, percent))
        if self.emergency_rating is None:
            return percent
        return _by_rating(inputs, element, "emergency_rating", self.emergency_rating, percent)


def _or_none(inputs: Inputs, element: str, percent: np.ndarray) -> np.ndarray:
    return np.where((percent > 0) & is_monitored(inputs, element), percent, np.inf)


def _by_rating(inputs: Inputs, element: str, argument: str, rating: str, otherwise: np.ndarray) -> np.ndarray:
    """A branch without a limit gets none from a rating either."""
    if element not in RATED_ELEMENTS:
        return otherwise
    column, branches = EMERGENCY_RATINGS[rating], Branches(inputs)
    if not any(inputs.has_any(table, column) for table in BRANCH_ELEMENTS):
        raise InputError(f"No branch has a {rating}. Fill the column {column}, or leave {argument} out.")
    own_mva, usual_mva = inputs.distinct(element, column), branches.end_ratings_mva.min(axis=0)
    percent = _or_none(inputs, element, 100 * own_mva / usual_mva[:, branches.span[element]])
    return np.where((own_mva > 0) & np.isfinite(otherwise), percent, otherwise)


def criterion_of(features: Iterable[Any]) -> SecurityCriterion | None:
    return next((feature for feature in features if isinstance(feature, SecurityCriterion)), None)


def flow_limits_of(features: Iterable[Any], inputs: Inputs) -> list[FlowLimit]:
    return [feature.flow_limit(inputs) for feature in features if isinstance(feature, LimitsFlow)]
