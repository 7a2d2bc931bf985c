"""A utility sets its prices, its customers answer, and it learns from their answer, round after round."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.progress import logger, progress
from gridstudy.base.wording import suggestion
from gridstudy.customers.appliances import Customer
from gridstudy.customers.market import Market
from gridstudy.customers.pricing import MarginalCost, Optimum, Pricing, TodaysPrices
from gridstudy.customers.scheduling import ApplianceSchedule
from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.programme import Programme
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.solve import verbs
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.study.vocabulary import amount_text

# A smaller change of a price is the solver's noise, and must not explain a change of load.
SAME_PRICE_SHARE = 1e-4
# Tariffs whose spreads differ by less than this share of the mean price are as steep as each other.
SAME_SPREAD = 0.005
PRICINGS = ("marginal_cost", "elasticity")


@dataclass(frozen=True, eq=False, repr=False)
class PriceLoop:
    """Every round of a price loop. Round 0 is today's tariff.

    Attributes:
        status: `"settled"` or `"unsettled"`.
        message: It explains the status, and compares the result with the control and with today's tariff.
        history: A row per round: `supply_cost`, `bill`, `peak_mw`, `moved_mwh` since the round before, and
            `forecast_error_mw`, the utility's largest. The bill and the peak are those of the loads on the tariff.
        prices: The tariff per MWh, with a row per period and a column per round.
        load_mw: The load on the tariff at the end of each round, in the same form.
        schedules: For each round, the dispatch of that load.
        appliances: For each round, each customer's schedule.
        elasticity: The utility's periods x periods matrix after the last round.
        control: The same loop with prices that stay as they are. What it saves is not due to the new prices.
    """

    status: str
    message: str
    history: pd.DataFrame
    prices: pd.DataFrame
    load_mw: pd.DataFrame
    schedules: list[Schedule]
    appliances: list[list[ApplianceSchedule]]
    elasticity: np.ndarray
    control: PriceLoop | None = None

    @property
    def saving(self) -> float:
        """By how much the cost of supply has fallen from round 0 to the last."""
        return float(self.history.supply_cost.iloc[0] - self.history.supply_cost.iloc[-1])

    @property
    def spread(self) -> pd.Series:
        """How steep each round's tariff is: the standard deviation of its prices, as a share of their mean."""
        return (self.prices.std(ddof=0) / self.prices.mean()).fillna(0).rename("spread")

    @property
    def steepness(self) -> str:
        """Whether the tariff ends `"steeper"` than today's, `"flatter"` or `"as steep"`."""
        change = self.spread.iloc[-1] - self.spread.iloc[0]
        return "as steep" if abs(change) < SAME_SPREAD else "steeper" if change > 0 else "flatter"

    def __repr__(self) -> str:
        return f"{self.message}\n{self.history.to_string(float_format='{:,.1f}'.format)}"


def price_loop(
    study: Study,
    customers: Sequence[Customer] | Customer,
    *,
    max_rounds: int = 10,
    commit: bool = False,
    pricing: Literal["marginal_cost", "elasticity"] = "marginal_cost",
) -> PriceLoop:
    """Let the tariff of a study's `TariffDesign` and its customers answer each other, after Nwulu and Xia (2015).

    The customers are a part of the load on the tariff, and start from their `usual_hours`. No other load answers.
    The prices keep the design's bands, limits and bill cap, and no answer is taken that the net cannot serve.

    Args:
        study: A `Study` with `TariffDesign`, whose load includes that of the customers.
        customers: One `Customer`, or a list of them.
        max_rounds: The most rounds to play, 2 or more.
        commit: Find the cost of supply with `commit` in place of `dispatch`.
        pricing: With `"elasticity"`, the paper's, the prices are the optimum of the `TariffDesign` under the present
            elasticities. All customers answer them, and the elasticities are revised. With `"marginal_cost"`, each
            customer in turn is offered prices that follow the marginal cost of the others' load, and an offer is
            withdrawn if its answer costs more to supply. The elasticities then have no effect on the prices.

    Returns:
        Whether the loop settled, and the prices, loads and schedules of every round. Its `control` is the same
        with today's prices throughout.

    Raises:
        InputError: The study has no `TariffDesign`, or the customers draw more than the load on the tariff.
        InfeasibleError: Today's load cannot be served, or a customer's appliances do not fit under its `max_mw`.

    Example:
        A pump of 20 MW leaves the peak for the quiet first hour.

        >>> import numpy as np
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> design = gs.TariffDesign(base_price=30, elasticity=-0.1 * np.eye(3), min_price=10, max_price=60)
        >>> study = gs.Study(pn.case9(), {("load", "scaling"): [0.6, 1.0, 0.8]}, [design])
        >>> pump = gs.customers.Appliance("pump", p_mw=20, duration_h=1, usual_hours=[1])
        >>> loop = gs.customers.price_loop(study, gs.customers.Customer([pump]))
        >>> loop.status, loop.history["peak_mw"].round().tolist()
        ('settled', [315.0, 295.0, 295.0])
    """
    study, solve = as_study(study), verbs.commit if commit else verbs.dispatch
    design, groups = _checked(study, customers, max_rounds)
    if pricing not in PRICINGS:
        raise InputError(f"pricing is {pricing!r}. {suggestion(pricing, PRICINGS)}")
    others = study.without_features(TariffDesign)
    steers = pricing == "marginal_cost"
    rule = MarginalCost() if steers else Optimum(others, design, solve)
    loop, control = (
        _played(each, Market(others, design, groups, commit), others, design, solve, max_rounds)
        for each in (rule, TodaysPrices(steers))
    )
    if loop.status != "settled":
        logger.warning(loop.message)
    return replace(loop, message=f"{loop.message} {_comparison(loop, control)}", control=control)


def _comparison(loop: PriceLoop, control: PriceLoop) -> str:
    first, last = (amount_text(loop.spread.iloc[at], "share", 2) for at in (0, -1))
    unsettled = "" if control.status == "settled" else ", where it has not settled"
    return (
        f"It saves {amount_text(loop.saving, '')} in the cost of supply, against {amount_text(control.saving, '')} "
        f"if the prices stay as they are{unsettled}. The tariff ends {loop.steepness}: its prices spread by {last} of "
        f"their mean, and today's by {first}."
    )


def _played(
    rule: Pricing,
    market: Market,
    others: Study,
    design: TariffDesign,
    solve: Callable[[Study], Schedule],
    max_rounds: int,
) -> PriceLoop:
    base_price, base_mw = market.base_price, market.load_mw
    elasticity = design.total_elasticity(len(base_mw))
    prices, loads_mw, errors_mw, appliances = [base_price], [base_mw], [np.nan], [market.schedules(base_price)]
    schedules, is_settled = [solve(others)], False
    with progress("price loop") as report:
        while not is_settled and len(prices) <= max_rounds:
            report(f"round {len(prices)}")
            price, is_settled = rule.play(market, elasticity, prices)
            signal, observed = price / base_price - 1, market.load_mw / base_mw - 1
            errors_mw.append(np.abs(base_mw * (elasticity @ signal - observed)).max())
            elasticity = revised(elasticity, signal * (np.abs(signal) > SAME_PRICE_SHARE), observed)
            schedules.append(solve(_with_load(others, market, price, elasticity, observed)))
            prices.append(price)
            loads_mw.append(market.load_mw)
            appliances.append(market.schedules(price))

    status, message = "settled", f"Settled: the prices of round {len(prices) - 1} left the customers' load as it was."
    if not is_settled:
        status = "unsettled"
        message = f"Not settled: the load or the prices still moved in round {max_rounds}, the last one allowed."
    rounds = pd.RangeIndex(len(prices), name="round")
    price_table, load_table = (pd.DataFrame(np.transpose(each), others.periods, rounds) for each in (prices, loads_mw))
    history = {
        "supply_cost": [schedule.cost for schedule in schedules],
        "bill": (price_table * load_table).sum() * others.step_hours,
        "peak_mw": load_table.max(),
        "moved_mwh": load_table.diff(axis=1).clip(lower=0).sum(min_count=1) * others.step_hours,
        "forecast_error_mw": errors_mw,
    }
    return PriceLoop(
        status, message, pd.DataFrame(history, rounds), price_table, load_table, schedules, appliances, elasticity
    )


def revised(elasticity: np.ndarray, signal: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Broyden's update: the nearest matrix that maps `signal` to `observed`, with no positive self elasticity."""

    def fitted(matrix: np.ndarray, signals: np.ndarray) -> np.ndarray:
        size = (signals**2).sum(axis=1)
        return matrix + ((observed - matrix @ signal) / np.where(size > 0, size, np.inf))[:, None] * signals

    signals = np.tile(signal, (len(signal), 1))
    is_held = np.diag(fitted(elasticity, signals).diagonal() > 0)
    return fitted(np.where(is_held, 0, elasticity), np.where(is_held, 0, signals))


def _checked(study: Study, customers: Any, max_rounds: Any) -> tuple[TariffDesign, list[Customer]]:
    design = next((feature for feature in study.features if isinstance(feature, TariffDesign)), None)
    if design is None:
        raise InputError("price_loop needs a study with TariffDesign. Add it with with_features().")
    groups = list(customers) if isinstance(customers, Iterable) else [customers]
    if not groups or not all(isinstance(group, Customer) for group in groups):
        raise InputError("customers must be a Customer, or a list of them.")
    if not isinstance(max_rounds, Integral) or int(max_rounds) < 2:
        raise InputError(f"max_rounds is {max_rounds!r}. Give a whole number, 2 or more.")
    return design, groups


def _moved(today: Inputs, on_tariff: np.ndarray, share: np.ndarray, placed_mw: np.ndarray, inputs: Inputs) -> Inputs:
    """Each load keeps its power factor. One that was at 0 has none, so it gets a power of its own."""
    own_mw, scaling = setpoint_mw(today, "load"), today.values("load", "scaling")
    is_idle = (own_mw == 0) & (placed_mw != 0)
    factor = 1 + share[:, None] + placed_mw / np.where(own_mw == 0, np.inf, own_mw)
    inputs = inputs.overridden(("load", "scaling"), on_tariff, np.where(is_idle, 1, scaling * factor))
    for column, own in (("p_mw", placed_mw), ("q_mvar", 0.0)):
        values = np.where(is_idle, own, today.values("load", column))
        inputs = inputs.overridden(("load", column), is_idle.any(axis=0), values)
    return inputs


def _with_load(study: Study, market: Market, price: np.ndarray, elasticity: np.ndarray, change: np.ndarray) -> Study:
    """The revised matrix gives the round's load exactly, unless no price explains it or a customer has a place."""
    placed_mw = market.placed_change_mw
    if placed_mw.any() or not np.allclose(elasticity @ (price / market.base_price - 1), change, rtol=0, atol=1e-9):
        study = study.changed(partial(_moved, study.inputs, market.on_tariff, market.spread_share, placed_mw))
        elasticity = np.zeros_like(elasticity)
    loads = dict.fromkeys(study.inputs.net.load.index[market.on_tariff], 1)
    return study.with_features(
        ElasticResponse(Programme(price.tolist(), market.base_price.tolist()), elasticity, loads)
    )
