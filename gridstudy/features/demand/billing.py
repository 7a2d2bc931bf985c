"""The bill and the benefit of loads that take part in several kinds of response at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution

NO_LOAD_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Part:
    """One kind of response. Each field broadcasts to periods x loads.

    `share` of each load takes part, and pays `markup` above the base price. `incentive` is paid on `cut_mw`.
    `worth` is what the customers lose with a MWh that they give up: None on a straight demand curve, and NaN where
    it is not known.
    """

    change_mw: Linear
    cut_mw: Linear | None = None
    incentive: np.ndarray | float = 0.0
    share: Linear = field(default_factory=lambda: Linear(1.0))
    markup: Linear = field(default_factory=lambda: Linear(0.0))
    worth: float | None = None


class Billing:
    """Money per hour, by period and load. It is exact for a `solution`, and else linear in the decisions: where two
    of those would multiply, the price or the share counts as 0."""

    def __init__(
        self, parts: Sequence[Part], base_mw: np.ndarray, base_price: np.ndarray, solution: Solution | None = None
    ) -> None:
        self._parts, self._base_mw, self._base_price = parts, base_mw, np.nan_to_num(base_price)
        self._amount: Callable[[Linear], Any] = solution.value if solution else lambda linear: linear
        self._factor = solution.value if solution else lambda linear: linear.constant * ~linear.varies

    def usual_price(self) -> np.ndarray:
        return self._base_price + sum(self._factor(part.share) * self._factor(part.markup) for part in self._parts)

    def bill(self) -> Any:
        bill = self._base_mw * self._base_price
        for part in self._parts:
            bill = bill + self._amount(part.share) * (self._factor(part.markup) * self._base_mw)
            bill = bill + self._amount(part.change_mw) * self._price_in(part)
        return bill

    def mean_price(self) -> np.ndarray:
        demand_mw = self._base_mw + sum(self._amount(part.change_mw) for part in self._parts)
        return np.where(demand_mw > NO_LOAD_MW, self.bill() / np.maximum(demand_mw, NO_LOAD_MW), self.usual_price())

    def benefit(self) -> Any:
        """Over no response: the lower bill and the incentives, less the worth of the energy that is given up."""
        benefit = self._base_mw * self._base_price - self.bill()
        for part in self._parts:
            paid = 0 if part.cut_mw is None else self._amount(part.cut_mw) * part.incentive
            if part.worth is None:
                worth, paid = self._base_price + self._factor(part.markup) / 2, paid * 0.5
            else:
                worth = self._price_in(part) if np.isnan(part.worth) else part.worth
            benefit = benefit + paid + self._amount(part.change_mw) * worth
        return benefit

    def _price_in(self, part: Part) -> np.ndarray:
        """What its customers pay. They are in another programme too only as far as the shares leave no choice."""
        price, own = self._base_price + self._factor(part.markup), self._factor(part.share)
        for other in (each for each in self._parts if each is not part):
            outside = 1 - self._factor(other.share)
            price = price + self._factor(other.markup) * (1 - np.minimum(outside / np.maximum(own, 1e-12), 1))
        return price
