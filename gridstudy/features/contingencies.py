"""Security against outages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.flow.criterion import SecurityCriterion
from gridstudy.flow.outages import checked_outages
from gridstudy.grid.data.columns import EMERGENCY_RATINGS, Key
from gridstudy.model.security.dc_security import DcSecurity, SortedOutages
from gridstudy.study.arguments import check_number, check_price
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from gridstudy.flow.outages import GivenOutages
    from gridstudy.model.model import Model


@dataclass(frozen=True)
class Contingencies(SecurityCriterion, Feature):
    """Keep the emergency ratings after each outage, and in `secure` and `redispatch` the emergency voltage band too.

    Args:
        outages: As in `verify`. The default is every line, trafo, trafo3w and impedance.
        emergency_factor: Times `max_loading_percent`, for branches with no `max_loading_percent_nminus1`.
        corrective_minutes: Above 0, running units and storage may move after an outage, by what their ramps and
            energy allow in this time, and the limits hold after the move.
        emergency_rating: `"rateB"` or `"rateC"`: that rating applies after an outage, on each branch that has one.
        before_moves: The limit straight after an outage, before any move: a factor of `max_loading_percent`,
            `"rateB"` or `"rateC"`.
        max_voltage_step_pu: The most that an outage may change the voltage of a bus by, in AC.
        max_lost_load_mw: The most load that an outage may cut off. By default that is reported, and no violation.

    Results: `schedule.unsecured`, `.binding` and `.moves`, and `totals["cost_of_outages"]`. The branches whose loss
    splits the net are marked in `["line", "islanding"]` and its like.
    """

    outages: GivenOutages | None = None
    repeatable: ClassVar[bool] = False
    has_unchecked_limits: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_price(self, "emergency_factor", "factor")
        check_number(self, "corrective_minutes")
        if self.emergency_rating not in (None, *EMERGENCY_RATINGS):
            raise InputError(f'Contingencies: emergency_rating is {self.emergency_rating!r}. Give "rateB" or "rateC".')
        if isinstance(self.before_moves, str):
            if self.before_moves not in EMERGENCY_RATINGS:
                raise InputError(
                    f'Contingencies: before_moves is {self.before_moves!r}. Give a factor, "rateB" or "rateC".'
                )
        elif self.before_moves is not None:
            check_price(self, "before_moves", "factor")
        if self.max_voltage_step_pu is not None:
            check_price(self, "max_voltage_step_pu", "step")
            check_number(self, "max_voltage_step_pu", highest=0.5)
        if self.max_lost_load_mw is not None:
            check_number(self, "max_lost_load_mw")
        object.__setattr__(self, "outages", checked_outages(self.outages, "Contingencies: outages"))

    def build(self, model: Model, block: Any) -> None:
        model.network.screenings.append(DcSecurity(model, self))

    def build_in_ac(self, model: Model, block: Any, start: Mapping[Key, np.ndarray]) -> None:
        """The repair holds the limits itself."""
        SortedOutages(model, self)
