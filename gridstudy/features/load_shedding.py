"""Load that goes unserved at a price."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.grid.elements.injections import unsupplied_mw
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.study.arguments import check_price
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from gridstudy.model.model import Model


@dataclass(frozen=True)
class LoadShedding(Feature):
    """Let any load be cut at a price. A controllable load is shed only below its minimum.

    Args:
        cost_per_mwh: The value of lost load, above 0. Load that is cut off from every source costs the same.

    Results: `["load", "shed_mw"]`, `totals["shed_mwh"]`.
    """

    cost_per_mwh: float
    order: ClassVar[int] = 70  # after whatever reshapes the load or sizes reserve by it
    repeatable: ClassVar[bool] = False
    has_unchecked_limits: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_price(self, "cost_per_mwh")

    def build(self, model: Model, block: Any) -> None:
        charging_mw, loads = model.charging_mw, model.inputs.labels("load")
        demand = model.power["load"] - charging_mw
        least_mw, most_mw = model.problem.range_of(demand)
        firm_mw = np.maximum(np.where(is_dispatchable(model.inputs, "load"), least_mw, most_mw), 0)
        shed: Linear = model.problem.variables("shed_mw", 0, firm_mw, of=loads)
        model.problem.constrain("shed at most the load", demand - shed, lower=0, where=firm_mw > 0, of=loads)
        if charging_mw.varies.any():
            # Charging draws no reactive power, so what is shed of it is kept apart.
            cut = model.problem.variables("shed_charging_mw", 0, model.problem.range_of(charging_mw)[1], of=loads)
            model.problem.constrain("shed at most the charging", charging_mw - cut, lower=0, of=loads)
            model.charging_mw = charging_mw - cut
            shed = shed + cut
        model.power["load"] -= shed
        lost: Linear = shed + np.maximum(unsupplied_mw(model.grid, "load"), 0)
        lost_mwh = lost.sum(axis=1) * model.step_hours
        model.ledger.add_cost("shedding", lost_mwh * self.cost_per_mwh)
        model.ledger.add_total("shed_mwh", lost_mwh)
        model.results.tables["load", "shed_mw"] = lost
