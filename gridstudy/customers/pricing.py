"""How the utility sets its prices in a round of the loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from gridstudy.base.errors import InfeasibleError
from gridstudy.customers.market import Market, Offer
from gridstudy.features.demand.tariff import PRICE, TariffDesign
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

# The optimum jumps between the limits of the prices at any revision. So each round may move a price by only this
# share of what the round before could, as in a trust region.
DAMPING = 0.4
# Of a price's range: a smaller step leaves the tariff as it was.
SETTLED_SHARE = 0.01


class Round(NamedTuple):
    price: np.ndarray
    is_settled: bool


class Pricing(Protocol):
    def play(self, market: Market, elasticity: np.ndarray, earlier: list[np.ndarray]) -> Round:
        """`earlier` has the prices of each round so far, from today's on."""


class MarginalCost:
    """A round's prices are those for the load at its end."""

    def play(self, market: Market, elasticity: np.ndarray, earlier: list[np.ndarray]) -> Round:
        has_moved = market.play_round(Offer(None, steers=True))
        return Round(market.price(), not has_moved)


@dataclass(frozen=True)
class Optimum:
    """Equations 20 to 26 of Nwulu and Xia (2015), which are the `design` under the present elasticities."""

    others: Study
    design: TariffDesign
    solve: Callable[[Study], Schedule]

    def play(self, market: Market, elasticity: np.ndarray, earlier: list[np.ndarray]) -> Round:
        low, high = market.price_limits
        last = earlier[-1]
        # The last answer may have taken the bill over its cap, which a short step could not mend.
        centre = last * min(market.most_bill / (last @ market.load_mw or 1), 1)
        price = self._optimum_near(elasticity, centre, DAMPING ** (len(earlier) - 1), market.price_limits)
        has_moved = market.play_round(Offer(price, steers=False))
        return Round(price, not has_moved and bool((np.abs(price - last) <= SETTLED_SHARE * (high - low) + 1e-9).all()))

    def _optimum_near(self, elasticity: np.ndarray, centre: np.ndarray, share: float, limits: np.ndarray) -> np.ndarray:
        """Within this share of each price's range. It looks further if no prices there keep the limits."""
        reach = np.ptp(limits, axis=0) * share
        low, high = np.clip([centre - reach, centre + reach], *limits) if share < 1 else limits
        design = replace(
            self.design, elasticity=elasticity, shares=1.0, min_price=low.tolist(), max_price=high.tolist()
        )
        try:
            return np.nanmax(self.solve(self.others.with_features(design))[PRICE].to_numpy(), axis=1)
        except InfeasibleError:
            if share >= 1:
                raise
            return self._optimum_near(elasticity, centre, share / DAMPING, limits)


@dataclass(frozen=True)
class TodaysPrices:
    """The control: the customers answer by the same rules, but the prices stay."""

    steers: bool

    def play(self, market: Market, elasticity: np.ndarray, earlier: list[np.ndarray]) -> Round:
        return Round(market.base_price, not market.play_round(Offer(market.base_price, self.steers)))
