"""Branch limits that may be exceeded at a price."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.study.arguments import check_price
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from gridstudy.model.model import Model


@dataclass(frozen=True)
class SoftLimits(Feature):
    """Let any branch carry more than its limit, at `cost_per_mwh` of overload.

    Results: `costs["overload"]`, `totals["overload_mwh"]`, and a note that names the overloaded branches.
    """

    cost_per_mwh: float
    order: ClassVar[int] = 20
    repeatable: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_price(self, "cost_per_mwh")

    def build(self, model: Model, block: Any) -> None:
        problem = model.problem
        # Limits come lazily, so the ledger gets a total that covers however many overloads there will be.
        total_mw = problem.variables("total_overload_mw", 0, np.full(len(model.periods), np.inf))
        model.ledger.add_cost("overload", total_mw * model.step_hours * self.cost_per_mwh)
        model.ledger.add_total("overload_mwh", total_mw * model.step_hours)
        uncovered_mw: Linear = -total_mw

        def overload_slack(period: np.ndarray, branch: np.ndarray) -> Linear:
            nonlocal uncovered_mw
            each_way = problem.variables("overload_mw", 0, np.full((2, len(period)), np.inf))
            uncovered_mw += each_way.sum(axis=0).placed(period, total_mw.shape)
            is_touched = np.isin(np.arange(len(model.periods)), period)
            problem.constrain("total overload", uncovered_mw, upper=0, where=is_touched)
            return each_way[0] - each_way[1]

        model.network.overload_slack, model.network.overload_mw = overload_slack, total_mw
