"""A price on renewable energy that is not taken."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from gridstudy.errors import InputError
from gridstudy.model.feature import Feature, check_number

if TYPE_CHECKING:
    from gridstudy.model.model import Model


@dataclass(frozen=True)
class SpillCost(Feature):
    """Charge `cost_per_mwh` for what renewable units could give and do not. Result: `costs["spill"]`."""

    cost_per_mwh: float
    stage: ClassVar[str] = "outcome"

    def __post_init__(self) -> None:
        check_number(self, "cost_per_mwh")

    def build(self, model: Model, block: Any) -> None:
        if self.cost_per_mwh and not (model.is_renewable & model.units.dispatchable).any():
            raise InputError(
                "There is a cost of spill, but no unit can spill. Set renewable and controllable to True on some, "
                "and give their availability as max_p_mw."
            )
        model.ledger.add_cost("spill", model.ledger.totals["curtailed_mwh"] * self.cost_per_mwh)
