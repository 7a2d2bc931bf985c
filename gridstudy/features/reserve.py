"""Spinning reserve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Priority
from gridstudy.base.errors import InputError
from gridstudy.model.units.reserve import HeldReserve
from gridstudy.study.arguments import check_choice, check_number, check_series
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from gridstudy.model.model import Model


@dataclass(frozen=True)
class Reserve(Feature):
    """Hold spinning reserve in each period. Each requirement given must be met, so the largest one counts.

    Args:
        share_of_load: A share of each island's load, before any is shed.
        mw: For the whole net: a number, or one per period.
        largest_unit: Enough on the other units of its island to replace the output of any one.
        cover_renewables: True for each island's whole renewable output, or a share of it.
        direction: `"up"`, `"down"` or `"both"`.
        ramps: `"shared"`: a unit's reserve and its change of output fit in one ramp. `"separate"`: its reserve
            changes between periods by at most its ramps. `"ignored"`: all its headroom counts.

    Results: `["gen", "reserve_up_mw"]` and its like, `["bus", "lam_reserve_up"]`, `costs["reserve"]`.
    """

    share_of_load: float = 0.0
    mw: float | Sequence[float] = 0.0
    largest_unit: bool = False
    cover_renewables: bool | float = False
    direction: str = "up"
    ramps: str = field(default="shared", kw_only=True)
    order: ClassVar[int] = 60  # after whatever reshapes the load, and before shedding
    stage: ClassVar[str] = "plan"

    def __post_init__(self) -> None:
        check_number(self, "share_of_load", highest=1)
        check_series(self, "mw")
        check_choice(self, "largest_unit", (True, False))
        if not isinstance(self.cover_renewables, bool):
            check_number(self, "cover_renewables", highest=1)
        check_choice(self, "direction", ("up", "down", "both"))
        check_choice(self, "ramps", ("shared", "separate", "ignored"))
        if self.largest_unit and self.direction == "down":
            raise InputError('Reserve: the loss of the largest unit needs direction "up" or "both", not "down".')

    def build(self, model: Model, block: Any) -> None:
        units, output_mw = model.fleet.units, model.fleet.output.mw
        if self.cover_renewables and not model.fleet.units.is_renewable.any():
            raise InputError("Reserve: cover_renewables is set, but no unit has renewable True. Mark them.")
        if not (self.share_of_load or np.any(self.mw) or self.largest_unit or self.cover_renewables):
            model.notes.append("Reserve asks for nothing. Give share_of_load, mw, largest_unit or cover_renewables.")
        for direction in ("up", "down") if self.direction == "both" else (self.direction,):
            held = model.shared(HeldReserve, direction)
            held.follow_ramps(model, self.ramps)

            def require(spare_mw: Linear, name: str = f"{direction}ward reserve", **details: Any) -> None:
                model.problem.constrain(name, spare_mw, lower=0, priority=Priority.POLICY, **details)

            require(held.island_mw.sum(axis=1) - model.over_time(self, "mw"))
            if self.share_of_load:
                load_mw = held.by_island(model.power["load"], model.inputs.buses("load"))
                require(held.island_mw - self.share_of_load * load_mw)
            if self.cover_renewables:
                renewable_mw = held.by_island(output_mw * model.fleet.units.is_renewable, model.fleet.units.buses)
                require(held.island_mw - float(self.cover_renewables) * renewable_mw)
            if self.largest_unit and direction == "up":
                around_mw = held.island_mw[
                    np.arange(len(model.periods))[:, None], model.grid.island[:, model.fleet.units.buses]
                ]
                can_trip = units.is_generator & units.available
                require(around_mw - held.unit_mw - output_mw, "reserve for its loss", where=can_trip, of=units.labels)
