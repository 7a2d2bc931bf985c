"""Prices chosen together with the dispatch, after Nwulu and Xia (2015)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features.demand.accounts import BILL, Account, Accounts
from gridstudy.features.demand.billing import Part
from gridstudy.features.demand.elasticity import checked_elasticity, matrix_in, sized
from gridstudy.features.demand.price_search import PriceSearch, Sales
from gridstudy.features.demand.programme import check_base_price
from gridstudy.features.demand.response import ORDER, Response, check_by_key, check_labels, load_ratio
from gridstudy.study.arguments import check_price, check_series
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from gridstudy.model.model import Model

PRICE = ("load", "price")


@dataclass(frozen=True)
class TariffDesign(Feature):
    """Choose the tariff that minimises the cost of supply plus the revenue given up: a local optimum.

    Args:
        base_price: Today's tariff per MWh: a number, or one per period, like `min_price` and `max_price`.
        elasticity: A periods x periods matrix, or a mapping of load classes to matrices.
        min_price: The lowest price.
        max_price: The highest price.
        shares: Each class's share of the load, where there are classes. The rest does not respond.
        bill_cap: The most that customers pay in all, as a multiple of today's bill.
        bands: A label for each period; periods with the same label have one price. By default each has its own.
        loads: The loads on the tariff. The default is all.

    Results: `["load", "price"]`, `costs["revenue_lost"]`, `totals["customer_bill"]`.
    """

    base_price: float | Sequence[float]
    elasticity: ArrayLike | Mapping[str, ArrayLike]
    min_price: float | Sequence[float]
    max_price: float | Sequence[float]
    shares: float | Mapping[str, float] = 1.0
    bill_cap: float = 1.0
    bands: Sequence[int | str] | None = None
    loads: Sequence[int | str] | None = None
    order: ClassVar[int] = ORDER
    stage: ClassVar[str] = "plan"
    repeatable: ClassVar[bool] = False
    spans_horizon: ClassVar[bool] = True
    replaces_rows: ClassVar[bool] = True
    has_relaxation: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_base_price(self)
        checked_elasticity(self)
        check_by_key(self, "shares", highest=1)
        check_price(self, "bill_cap", "multiple")
        for field in ("min_price", "max_price"):
            check_series(self, field)
        for field in ("bands", "loads"):
            check_labels(self, field)
        classes, shares = (list(each) if isinstance(each, Mapping) else None for each in (self.elasticity, self.shares))
        if {*(classes or ())} != {*(shares or ())}:
            raise InputError(
                f"TariffDesign: elasticity has the classes {classes}, but shares has {shares}. Match them."
            )
        if isinstance(self.shares, Mapping) and (total := sum(self.shares.values())) > 1 + 1e-9:
            raise InputError(f"TariffDesign: the shares sum to {total:g}. Make them sum to 1 or less.")

    def total_elasticity(self, period_count: int) -> np.ndarray:
        """That of all classes together, each weighted by its share."""
        if not isinstance(self.shares, Mapping):
            return self.shares * sized(self, self.elasticity, period_count)  # type: ignore[arg-type]
        parts = [share * sized(self, self.elasticity[name], period_count) for name, share in self.shares.items()]  # type: ignore[arg-type, call-overload, index]
        return np.sum(parts, axis=0)

    def build(self, model: Model, block: Any) -> None:
        self._add_prices(model, *self.bands_in(model), self.bill_cap)

    def build_in_ac(self, model: Model, block: Any, start: Mapping[Any, np.ndarray]) -> None:
        """A tariff that has been chosen is kept. A plan is secured without its scenarios, whose mean bill is capped."""
        band, limits = self.bands_in(model)
        if is_chosen := PRICE in start:
            limits[:, band] = np.nanmax(start[PRICE], axis=1)
        self._add_prices(model, band, limits, np.inf if is_chosen and model.inputs.scenario_count else self.bill_cap)

    def _add_prices(self, model: Model, band: np.ndarray, limits: np.ndarray, bill_cap: float) -> None:
        response, count = model.shared(Response), len(model.periods)
        on_tariff, base_price = response.mask(self, "loads"), model.over_time(self, "base_price")
        for matrix in self.elasticity.values() if isinstance(self.shares, Mapping) else [self.elasticity]:  # type: ignore[union-attr]
            matrix_in(model.inputs, self, matrix, model.notes)  # type: ignore[arg-type]
        prices = model.problem.variables("price", *limits)
        markup = prices[band] - base_price
        wanted = markup.combined(per_price := sparse.csr_array(self.total_elasticity(count) / base_price), (count,))
        # A variable for each period keeps the prices out of the rows of every load and branch.
        least, most = model.problem.range_of(wanted)
        relative = model.problem.variables("relative change", np.where(most < -1, least, np.maximum(least, -1)), most)
        model.problem.constrain("response to the prices", relative - wanted, 0, 0)
        response.bill_at(self, base_price, on_tariff, overrules=True)
        response.add(Part(relative[:, None] * (response.base_mw * on_tariff), markup=markup[:, None] * on_tariff))
        hours = on_tariff * model.step_hours

        def sales() -> Sales:
            """Expected, once there are scenarios."""
            weights = (
                sum(share * load_ratio(model.inputs, each) for share, each in model.scenarios) if model.scenarios else 1
            )
            today_mwh = (response.base_mw * hours * weights).sum(axis=1)
            sold_mwh = (response.change_mw * (hours * weights)).sum(axis=1) + today_mwh
            in_band = sparse.csr_array((np.ones(count), (np.arange(count), band)))
            slopes = (in_band.T @ (per_price * today_mwh[:, None]) @ in_band).toarray()
            return Sales(sold_mwh.placed(band, prices.shape), slopes, float(base_price @ today_mwh))

        def lost(solution: Solution) -> np.ndarray:
            price, change_mw = solution.value(prices)[band, None], solution.value(response.change_mw)
            return (base_price[:, None] * response.base_mw - price * (response.base_mw + change_mw)) * hours

        def add_revenue(accounts: Accounts) -> None:
            search = PriceSearch(model, prices, np.bincount(band, base_price) / np.bincount(band), sales, bill_cap)
            gained = search.gained * (np.arange(count) == 0)
            accounts.by_name["revenue_lost"] = Account(Linear(np.zeros(response.base_mw.shape)), lost)
            accounts.for_all_loads.update({"revenue_lost": -gained, BILL: gained})
            # The revenue gained has the change of these loads already.
            accounts.by_name[BILL] = Account(
                accounts.by_name[BILL].linear - response.change_mw * (base_price[:, None] * hours)
            )

        response.amendments.append(add_revenue)
        model.results.tables[PRICE] = prices[band][:, None] + Linear(np.where(on_tariff, 0, np.nan))
        model.notes.append(
            Note(
                NoteCode.APPROXIMATION,
                "TariffDesign is not convex: its prices are a local optimum, and the gap is for those prices.",
            )
        )

    def bands_in(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """Each period's band, and each band's lowest and highest price."""
        count = len(model.periods)
        if self.bands is not None and len(self.bands) != count:
            raise InputError(f"TariffDesign: bands has {len(self.bands)} labels, but the study has {count} periods.")
        band = np.arange(count) if self.bands is None else pd.factorize(pd.Index(self.bands))[0]
        low = pd.Series(model.over_time(self, "min_price")).groupby(band).max()
        high = pd.Series(model.over_time(self, "max_price")).groupby(band).min()
        for each in low.index[low > high]:
            raise InputError(f"TariffDesign: min_price {low[each]:g} is above max_price {high[each]:g}. Correct one.")
        return band, np.array([low, high])
