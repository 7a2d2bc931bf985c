"""What a plan's demand response pays and costs, and how that is booked in the plan and in each outcome."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution

if TYPE_CHECKING:
    from gridstudy.model.model import Model
    from gridstudy.study.schedule import Schedule

COSTS = ("incentive", "customers", "revenue_lost")
BILL, BENEFIT, PRICE_PAID = "customer_bill", "customer_benefit", "price_paid"
Table = Callable[[Solution], np.ndarray]


class Account(NamedTuple):
    """Money by period and load. Where that is not `linear` in the decisions, `exact` has it."""

    linear: Linear
    exact: Table | None = None

    def value(self, load_ratio: np.ndarray | float, solution: Solution) -> np.ndarray:
        return load_ratio * (self.exact(solution) if self.exact else solution.value(self.linear))

    def by_period(self, load_ratio: np.ndarray | float, solution: Solution) -> np.ndarray:
        return self.value(load_ratio, solution).sum(axis=1)


@dataclass(frozen=True)
class Accounts:
    """Each is for the load before any is shed, so in an outcome it grows with the load.

    `price_paid` is each load's mean price, NaN where it has no tariff, and `usual_price` is what is known of it
    beforehand. `for_all_loads` is by period, and joins the linear account of that name as it is.
    """

    by_name: dict[str, Account]
    price_paid: Table | None = None
    usual_price: np.ndarray | float = 0.0
    for_all_loads: dict[str, Linear] = field(default_factory=dict)

    @classmethod
    def of(cls, schedule: Schedule) -> Accounts:
        tables = {
            name: schedule["load", name].to_numpy()
            for name in (*COSTS, BENEFIT, PRICE_PAID)
            if ("load", name) in schedule
        }
        price = tables.pop(PRICE_PAID, None)
        by_name = {name: Account(Linear(table)) for name, table in tables.items()}
        if price is None:
            return cls(by_name)
        demand_mw = sum(schedule["load", name].to_numpy() for name in ("p_mw", "shed_mw") if ("load", name) in schedule)
        bill = Linear(np.nan_to_num(price) * np.maximum(demand_mw, 0) * schedule.study.step_hours)
        return cls(by_name | {BILL: Account(bill)}, lambda _: price, np.nan_to_num(price))

    def book(self, model: Model, load_ratio: np.ndarray | float = 1.0) -> None:
        """Call it once nothing more changes the load."""
        ledger, results = model.ledger, model.results
        for name, account in self.by_name.items():
            add, exact = (
                (ledger.add_cost, results.exact_costs) if name in COSTS else (ledger.add_total, results.exact_totals)
            )
            add(name, (account.linear * load_ratio).sum(axis=1) + self.for_all_loads.get(name, 0))
            if name != BILL:
                results.tables["load", name] = partial(account.value, load_ratio)
                exact[name] = partial(account.by_period, load_ratio)
        if (price_paid := self.price_paid) is not None:
            served_mwh = model.power["load"] * model.step_hours
            if isinstance(shed_mw := results.tables.get(("load", "shed_mw")), Linear):
                ledger.add_total(BILL, (shed_mw * shed_mw.varies * self.usual_price).sum(axis=1) * -model.step_hours)
            results.tables["load", PRICE_PAID] = price_paid
            results.exact_totals[BILL] = lambda solution: np.nansum(
                price_paid(solution) * np.maximum(solution.value(served_mwh), 0), axis=1
            )
