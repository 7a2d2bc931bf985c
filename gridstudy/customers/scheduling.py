"""When a customer runs each appliance to pay the least."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import InfeasibleError, InputError, SolverError
from gridstudy.base.wording import listing, period_name
from gridstudy.customers.appliances import Appliance, Customer
from gridstudy.features.demand.hours import Clock, clock_of
from gridstudy.features.demand.programme import Programme
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import Request

# Bills that differ by less than this share of the dearest run are equal.
TIE_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class ApplianceSchedule:
    """`on` has a row per period and a column per appliance. `load_mw` and `bill` are of all `count` customers."""

    on: pd.DataFrame
    load_mw: pd.Series
    bill: float


def schedule_appliances(
    customer: Customer,
    price: Any,
    periods: Any = None,
    step_hours: float | None = None,
    *,
    habit: ApplianceSchedule | None = None,
) -> ApplianceSchedule:
    """The schedule with the lowest bill.

    Args:
        customer: The appliances, and the cap on them.
        price: Per MWh: a list or Series with one for each period, or a `Programme` without an incentive.
        periods: A `Study` or a DatetimeIndex. The default is the times of `price`, or else periods from midnight.
        step_hours: The step, where there are no times.
        habit: Of equal bills, the customer takes the one nearest to this schedule. The default is the earliest.

    Raises:
        InfeasibleError: The appliances do not fit under the customer's `max_mw`.
    """
    if not isinstance(customer, Customer):
        raise InputError(f"customer is of type {type(customer).__name__}. Give a Customer([Appliance(...), ...]).")
    prices, clock = _tariff(price, periods, step_hours)
    names = [appliance.name for appliance in customer.appliances]
    if habit is not None and not (
        isinstance(habit, ApplianceSchedule) and list(habit.on) == names and len(habit.on) == len(prices)
    ):
        raise InputError("habit must be what schedule_appliances returned for the same appliances and periods.")
    p_mw, problem = np.array([appliance.p_mw for appliance in customer.appliances]), Problem()
    on = Linear(np.zeros((len(prices), len(names))))
    for column, appliance in enumerate(customer.appliances):
        on += _add_runs(problem, appliance, clock)[:, None] * (np.arange(len(names)) == column)
    # In shares of the largest appliance and price, so that the solver's tolerances suit a home as well as a smelter.
    share = p_mw / p_mw.max()
    over = (on * share).sum(axis=1) - _cap_mw(customer, len(prices)) / p_mw.max()
    cap = problem.constrain("max_mw", over, upper=0)
    bill = (on * share * prices.to_numpy()[:, None] / (prices.abs().max() or 1)).sum()
    solver = Highs(problem)

    def least(objective: Linear) -> Solution | None:
        problem.minimise(objective)
        return solver.solve(Request(integral=True))

    if (cheapest := least(bill)) is None:
        problem.remove(cap)
        excess = problem.variables("excess", 0, np.full(len(prices), np.inf))
        problem.constrain("max_mw", over - excess, upper=0)
        if (nearest := least(excess.sum())) is None:
            raise SolverError("HiGHS found no schedule for the appliances, even without max_mw.")
        raise _over_cap(pd.Series(nearest.value(excess) * p_mw.max(), prices.index))
    problem.constrain("bill", bill, upper=cheapest.value(bill) + TIE_SHARE)
    bother = np.arange(len(prices))[:, None] if habit is None else ~habit.on.to_numpy()
    is_on = (least((on * share * bother).sum()) or cheapest).value(on) > 0.5
    load_mw = pd.Series(customer.count * is_on @ p_mw, prices.index, name="load_mw")
    return ApplianceSchedule(
        pd.DataFrame(is_on, prices.index, names), load_mw, float(load_mw @ prices * clock.step_hours)
    )


def _tariff(price: Any, periods: Any, step_hours: float | None) -> tuple[pd.Series, Clock]:
    if isinstance(price, Programme):
        if np.any(price.incentive):
            raise InputError("price is a Programme with an incentive, which appliances do not answer. Give its price.")
        price = price.price
    try:
        values = np.array(price, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError("price must be a list with a number for each period, and no blanks.")
    if periods is None:
        periods = price.index if isinstance(price, pd.Series) else len(values)
    clock = clock_of(periods, step_hours)
    if len(values) != len(clock.day):
        raise InputError(f"price has {len(values)} values, but there are {len(clock.day)} periods. Give one for each.")
    index = getattr(periods, "periods", periods)
    return pd.Series(values, index if isinstance(index, pd.Index) else None), clock


def _cap_mw(customer: Customer, count: int) -> np.ndarray:
    cap_mw = np.array(sum(each.p_mw for each in customer.appliances) if customer.max_mw is None else customer.max_mw)
    if cap_mw.ndim and len(cap_mw) != count:
        raise InputError(
            f"Customer: max_mw has {len(cap_mw)} values, but there are {count} periods. Give one for each."
        )
    return cap_mw


def _add_runs(problem: Problem, appliance: Appliance, clock: Clock) -> Linear:
    """Whether it is on in each period. A run is one period, or the whole duration if it may not pause."""
    where, count = f'Appliance "{appliance.name}"', len(clock.day)
    steps = round(appliance.duration_h / clock.step_hours)
    if not np.isclose(steps * clock.step_hours, appliance.duration_h):
        raise InputError(
            f"{where}: duration_h is {appliance.duration_h:g}. Give whole steps of {clock.step_hours:g} h."
        )
    length, runs = (1, steps) if appliance.interruptible else (steps, 1)
    is_allowed = np.isin(clock.hour, list(appliance.hours))
    may_start = np.array(
        [(is_allowed & (clock.day == day))[at : at + length].sum() == length for at, day in enumerate(clock.day)]
    )
    for day in np.flatnonzero(np.bincount(clock.day, may_start) < runs):
        raise InputError(
            f"{where} runs for {appliance.duration_h:g} h{'' if appliance.interruptible else ' at a stretch'}, "
            f"which its hours do not allow on day {day + 1} of the prices. Give more hours, or prices for whole days."
        )
    starts = problem.variables("start", 0, may_start, integer=True)
    problem.constrain("duration", starts.placed(clock.day, (clock.day[-1] + 1,)), runs, runs)
    covers = sparse.diags_array(np.ones(length), offsets=-np.arange(length), shape=(count, count), format="csr")
    return starts.combined(covers, (count,))


def _over_cap(excess_mw: pd.Series) -> InfeasibleError:
    excess_mw = excess_mw[excess_mw > 1e-6 * excess_mw.max()]
    causes = {"period": excess_mw.index, "element": "customer", "index": None, "constraint": "max_mw"}
    return InfeasibleError(
        f"The appliances do not fit under max_mw. The nearest schedule is up to {excess_mw.max():g} MW above it, in "
        f"{listing(map(period_name, excess_mw.index))}. Raise max_mw, or give the appliances more hours.",
        pd.DataFrame({**causes, "shortfall": excess_mw.to_numpy()}),
    )
