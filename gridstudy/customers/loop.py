"""The utility sets prices, its customers reschedule, and the utility revises its elasticities."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InfeasibleError, InputError
from gridstudy.base.progress import logger
from gridstudy.base.wording import period_name
from gridstudy.customers.appliances import Customer
from gridstudy.customers.scheduling import ApplianceSchedule, schedule_appliances
from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.programme import Programme
from gridstudy.features.demand.response import load_before_mw
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.solve import verbs
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study

# Prices that differ by less than this share of the base price are the same.
SAME_PRICE_SHARE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class PriceLoop:
    """Every round of a price loop. Round 0 is today's tariff.

    Attributes:
        status: `"settled"`, `"cycle"` or `"unsettled"`, which `message` explains.
        history: A row per round: `supply_cost`, `bill`, `peak_mw`, `moved_mwh` since the round before, and
            `forecast_error_mw`, the utility's largest. The bill and the peak are those of the loads on the tariff.
        prices: A row per period and a column per round, like `load_mw`, the load on the tariff as it came.
        schedules: For each round, the dispatch of that load. None, with a NaN cost, where it cannot be served.
        appliances: For each round, each customer's schedule.
        elasticity: The utility's matrix after the last round.
    """

    status: str
    message: str
    history: pd.DataFrame
    prices: pd.DataFrame
    load_mw: pd.DataFrame
    schedules: list[Schedule | None]
    appliances: list[list[ApplianceSchedule]]
    elasticity: np.ndarray

    def __repr__(self) -> str:
        return f"{self.message}\n{self.history.to_string(float_format='{:,.1f}'.format)}"


def price_loop(
    study: Any, customers: Sequence[Customer] | Customer, *, max_rounds: int = 10, commit: bool = False
) -> PriceLoop:
    """Let a study's `TariffDesign` and its customers answer each other, after Nwulu and Xia (2015).

    The customers are a part of the load on the tariff, scheduled at today's prices. No other load answers the
    prices. After each round the utility makes the least change to its elasticities that explains the load it saw.
    The loop has settled when new prices leave the customers' load as in the round before, and it is in a cycle when
    the prices and the load are those of an earlier round.
    """
    study, solve = as_study(study), verbs.commit if commit else verbs.dispatch
    design, groups = _checked(study, customers, max_rounds)
    others = study.without_features(TariffDesign)
    plan = solve(study)
    on_tariff = plan["load", "price"].notna().all()
    base_mw = load_before_mw(plan).loc[:, on_tariff].clip(lower=0).sum(axis=1).to_numpy()
    base_price, elasticity = np.broadcast_to(design.base_price, len(base_mw)), design.total_elasticity(len(base_mw))
    habits = [schedule_appliances(group, base_price, study) for group in groups]
    other_mw = _other_load_mw(study, base_mw, habits)
    prices, loads_mw, errors_mw, appliances = [base_price], [base_mw], [np.nan], [habits]
    schedules = [_served(solve, others)]
    while True:
        price = plan["load", "price"].loc[:, on_tariff].iloc[:, 0].to_numpy()
        # The search's last digits must not decide a customer's tie.
        price = np.where(np.abs(price / base_price - 1) < SAME_PRICE_SHARE, base_price, price)
        answers = [schedule_appliances(g, price, study, habit=habit) for g, habit in zip(groups, habits, strict=True)]
        load_mw, signal = other_mw + _total_mw(answers), price / base_price - 1
        errors_mw.append(np.abs(base_mw * (1 + elasticity @ signal) - load_mw).max())
        elasticity = revised(elasticity, signal, (load_mw - base_mw) / np.where(base_mw > 0, base_mw, np.inf))
        # The revised matrix gives this round's load exactly.
        response = ElasticResponse(
            Programme(price.tolist(), design.base_price), elasticity, dict.fromkeys(on_tariff.index[on_tariff], 1)
        )
        schedules.append(_served(solve, others.with_features(response)))
        prices.append(price)
        loads_mw.append(load_mw)
        appliances.append(answers)
        if ending := _ending(np.array(prices) / base_price, np.array(loads_mw), max_rounds):
            break
        plan = solve(others.with_features(replace(design, elasticity=elasticity, shares=1.0)))

    status, message = ending
    if unserved := [str(number) for number, schedule in enumerate(schedules) if schedule is None]:
        message += f" No schedule serves the load of round {', '.join(unserved)}."
    if status != "settled" or unserved:
        logger.warning(message)
    rounds = pd.RangeIndex(len(prices), name="round")
    price_table, load_table = (pd.DataFrame(np.transpose(each), study.periods, rounds) for each in (prices, loads_mw))
    history = {
        "supply_cost": [np.nan if schedule is None else schedule.cost for schedule in schedules],
        "bill": (price_table * load_table).sum() * study.step_hours,
        "peak_mw": load_table.max(),
        "moved_mwh": load_table.diff(axis=1).clip(lower=0).sum(min_count=1) * study.step_hours,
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


def _total_mw(schedules: list[ApplianceSchedule]) -> np.ndarray:
    return np.sum([schedule.load_mw for schedule in schedules], axis=0)


def _other_load_mw(study: Study, base_mw: np.ndarray, habits: list[ApplianceSchedule]) -> np.ndarray:
    other_mw = base_mw - _total_mw(habits)
    for at in np.flatnonzero((other_mw < -1e-9) | (base_mw == 0))[:1]:
        raise InputError(
            f"At today's prices the customers draw {_total_mw(habits)[at]:g} MW in {period_name(study.periods[at])}, "
            f"but the load on the tariff is {base_mw[at]:g} MW. It must include them, and be above 0. "
            "Raise the load, or lower their count or max_mw."
        )
    return other_mw


def _served(solve: Any, study: Study) -> Schedule | None:
    try:
        return solve(study)
    except InfeasibleError:
        return None


def _ending(relative_prices: np.ndarray, loads_mw: np.ndarray, max_rounds: int) -> tuple[str, str] | None:
    """Both have a row per round. Round 0 is no answer to the utility's design, so it never counts as a repeat."""
    last = len(loads_mw) - 1
    same_load = [number for number in range(1, last) if np.allclose(loads_mw[number], loads_mw[last], 1e-9, 1e-12)]
    if last - 1 in same_load:
        return "settled", f"Settled: the prices of round {last} left the customers' load as it was."
    for number in reversed(same_load):
        if np.abs(relative_prices[number] - relative_prices[last]).max() < SAME_PRICE_SHARE:
            return "cycle", f"In a cycle: round {last} repeats the prices and the load of round {number}."
    if last == max_rounds:
        return "unsettled", f"Not settled: the customers still moved their load in round {last}, the last one allowed."
    return None
