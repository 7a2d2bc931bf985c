"""One customer's appliances as a small integer problem, which is solved again for each new price."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.base.errors import InfeasibleError, InputError, SolverError
from gridstudy.base.wording import listing, period_name
from gridstudy.customers.appliances import Appliance, Customer
from gridstudy.features.demand.hours import Clock
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import SolveRequest

# Bills that differ by less than this share of the dearest run are equal.
TIE_SHARE = 1e-6


class Planner:
    """A schedule is periods x appliances of truth values."""

    def __init__(self, customer: Customer, clock: Clock, periods: pd.Index) -> None:
        self.customer, self._clock, self._periods = customer, clock, periods
        self.p_mw, self._problem = np.array([appliance.p_mw for appliance in customer.appliances]), Problem()
        self._on = Linear.side_by_side([_add_runs(self._problem, each, clock)[:, None] for each in customer.appliances])
        self._problem.constrain("one run at a time", self._on, upper=1)
        # In shares of the largest appliance, so that the solver's tolerances suit a home as well as a smelter.
        self._load = self._on * (self.p_mw / self.p_mw.max())
        self._over = self._load.sum(axis=1) - _cap_mw(customer, len(periods)) / self.p_mw.max()
        self._cap = self._problem.constrain("max_mw", self._over, upper=0)
        self._solver = Highs(self._problem)

    def cheapest(
        self, price: np.ndarray, habit: np.ndarray | None = None, advice: np.ndarray | None = None, inertia: float = 0.0
    ) -> np.ndarray:
        """Of equal bills the nearest to the habit, or the earliest. Ties that are left go to the lowest `advice`.

        A run of the habit is given up only for a price that is lower by more than the share `inertia`.
        """
        bother = np.arange(len(price))[:, None] if habit is None else ~habit
        felt = price[:, None] * (1 if habit is None else 1 - inertia * habit)
        return self._best([felt, bother, *([] if advice is None else [advice[:, None]])])

    @contextmanager
    def capped(self, most_mw: np.ndarray) -> Iterator[None]:
        """Meanwhile it has one more cap, which some schedule must be known to keep."""
        rows = self._problem.constrain("room", self._load.sum(axis=1), upper=most_mw / self.p_mw.max())
        yield
        self._problem.remove(rows)

    def usual(self, price: np.ndarray) -> np.ndarray:
        appliances, hour = self.customer.appliances, self._clock.hour
        unusual = np.transpose([~np.isin(hour, list(each.usual_hours or each.hours)) for each in appliances])
        has_habit = np.array([each.usual_hours is not None for each in appliances])
        return self._best([unusual, price[:, None] * ~has_habit, np.arange(len(price))[:, None]])

    def _best(self, rates: Sequence[np.ndarray]) -> np.ndarray:
        """The least load times the first rates, then among those the least by the next."""
        best, held = None, []
        for rate in (each for each in rates if each.any() or each is rates[-1]):
            objective = (self._load * (rate / (np.abs(rate).max() or 1))).sum()
            if (best := self._least(objective) or best) is None:
                raise self._over_cap()
            held.append(self._problem.constrain("tie", objective, upper=best.value(objective) + TIE_SHARE))
        for rows in held:
            self._problem.remove(rows)
        assert best is not None
        return best.value(self._on) > 0.5

    def _least(self, objective: Linear) -> Solution | None:
        self._problem.minimise(objective)
        return self._solver.solve(SolveRequest(integral=True))

    def _over_cap(self) -> Exception:
        self._problem.remove(self._cap)
        excess = self._problem.variables("excess", 0, np.full(len(self._periods), np.inf))
        self._problem.constrain("max_mw", self._over - excess, upper=0)
        if (nearest := self._least(excess.sum())) is None:
            return SolverError("HiGHS found no schedule for the appliances, even without max_mw.")
        excess_mw = pd.Series(nearest.value(excess) * self.p_mw.max(), self._periods)
        excess_mw = excess_mw[excess_mw > 1e-6 * excess_mw.max()]
        causes = {"period": excess_mw.index, "element": "customer", "index": None, "constraint": "max_mw"}
        return InfeasibleError(
            f"The appliances do not fit under max_mw. The nearest schedule is up to {excess_mw.max():g} MW above it, "
            f"in {listing(map(period_name, excess_mw.index))}. Raise max_mw, or give the appliances more hours.",
            pd.DataFrame({**causes, "shortfall": excess_mw.to_numpy()}),
        )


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
    is_allowed = np.isin(clock.hour, list(appliance.hours))
    is_whole_days = clock.hour[0] == 0 and clock.hour[-1] == 23
    # It then has no choice, also on a day when the clocks change.
    if is_whole_days and appliance.duration_h == len({*appliance.hours}) and appliance.interruptible:
        return Linear(is_allowed)
    length, runs = (1, steps) if appliance.interruptible else (steps, 1)
    is_overnight = appliance.may_pass_midnight and length > 1
    covered, day = np.arange(count)[:, None] + np.arange(length), clock.day
    if is_overnight:
        # The last night goes on into the first morning, as if the days repeated.
        covered, day = covered % count if is_whole_days else covered, _nights(appliance, clock, is_whole_days)
    is_inside, covered = covered < count, np.minimum(covered, count - 1)
    may_start = (is_inside & is_allowed[covered] & (is_overnight | (day[covered] == day[:, None]))).all(axis=1)
    for number in np.flatnonzero(np.bincount(day, may_start) < runs):
        raise InputError(
            f"{where} runs for {appliance.duration_h:g} h{'' if appliance.interruptible else ' at a stretch'}, which "
            f"its hours do not allow on day {number + 1} of the prices. Give more hours, or prices for whole days."
        )
    starts = problem.variables("start", 0, may_start, integer=True)
    problem.constrain("duration", starts.placed(day, (day.max() + 1,)), runs, runs)
    covers = sparse.csr_array(
        (np.ones(covered.size), (covered.ravel(), np.repeat(np.arange(count), length))), (count, count)
    )
    return starts.combined(covers, (count,))


def _nights(appliance: Appliance, clock: Clock, is_whole_days: bool) -> np.ndarray:
    """Each period's day, where the hours after midnight belong to the evening before."""
    morning_ends = min({*range(24)} - {*appliance.hours}, default=0)
    day = clock.day - (clock.hour < morning_ends)
    if is_whole_days:
        return day % (clock.day[-1] + 1)
    # A stretch of daytime at either end of the prices is no night of its own.
    nights = day[np.isin(clock.hour, list(appliance.hours))]
    return day.clip(nights.min(), nights.max()) - nights.min() if len(nights) else clock.day
