"""Who runs what when, and the offers that move them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from gridstudy.base.errors import InputError
from gridstudy.base.wording import period_name
from gridstudy.customers.appliances import Customer
from gridstudy.customers.planner import Planner
from gridstudy.customers.scheduling import ApplianceSchedule, schedule_of
from gridstudy.customers.supply import Supply
from gridstudy.features.demand.hours import clock_of
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.study.study import Study

# Of more identical customers than this, several answer at a time.
MOST_TURNS = 40
# A move must save this share of the cost of supply, which is what a dispatch can tell.
LEAST_SAVING_SHARE = 1e-6


# A customer whose answer cannot be served tries again so many times, each with less room.
MOST_TRIES = 8
# Of a price. Unless the utility steers them, customers would follow two nearly equal prices back and forth for ever.
INERTIA = 0.005


@dataclass
class Turn:
    """`count` customers of one kind who answer together, at one of the places of `Supply`."""

    planner: Planner
    count: int
    place: int
    is_on: np.ndarray

    def load_mw(self, is_on: np.ndarray) -> np.ndarray:
        return self.count * is_on @ self.planner.p_mw


class Offer(NamedTuple):
    """Without a `price`, each customer is offered one that follows the marginal cost of the others' load.

    A utility that `steers` breaks the customers' ties, and withdraws an offer whose answer costs it more.
    """

    price: np.ndarray | None
    steers: bool


class Market:
    def __init__(self, study: Study, design: TariffDesign, groups: Sequence[Customer], commit: bool) -> None:
        self._study, self._commit = study, commit
        most_mw = sum(group.count * appliance.p_mw for group in groups for appliance in group.appliances)
        loads = list(dict.fromkeys(group.load for group in groups if group.load is not None))
        self._new_supply = partial(Supply, study, design, loads, most_mw, commit)
        self._supply = self._new_supply()
        self._tariff = tariff = self._supply.tariff
        self.base_price, self.on_tariff = tariff.base_price, tariff.on_tariff
        self.price_limits = tariff.limits[:, tariff.band]
        self._change_mw = np.zeros(tariff.place_mw.shape)
        self.most_bill = design.bill_cap * (self.base_price @ self.load_mw)
        if self.price_limits[0] @ self.load_mw > self.most_bill * (1 + 1e-9):
            raise InputError(
                "TariffDesign: even min_price gives a bill above bill_cap. Lower the one or raise the other."
            )
        self._groups: list[list[Turn]] = []
        for group in groups:
            planner = Planner(group, clock_of(study, None), study.periods)
            usual, parts = (
                planner.usual(self.base_price),
                np.array_split(range(group.count), min(group.count, MOST_TURNS)),
            )
            place = 0 if group.load is None else 1 + loads.index(group.load)
            self._groups.append([Turn(planner, len(part), place, usual) for part in parts])
        self._check_that_the_loads_include_them()
        self._cost = self._supply.settle(self._change_mw)

    @property
    def load_mw(self) -> np.ndarray:
        """By period: all that is on the tariff."""
        return self._tariff.base_mw + self._change_mw.sum(axis=1)

    @property
    def spread_share(self) -> np.ndarray:
        """By period: the share by which the customers without a place have changed the load."""
        return self._change_mw[:, 0] / self._tariff.base_mw

    @property
    def placed_change_mw(self) -> np.ndarray:
        """Periods x loads: by how much the others have."""
        change_mw = np.zeros(self._tariff.shares.shape)
        np.add.at(change_mw.T, self._tariff.rows, self._change_mw[:, 1:].T)
        return change_mw

    def _check_that_the_loads_include_them(self) -> None:
        inputs, tariff = self._study.inputs, self._tariff
        drawn_mw = np.zeros(tariff.place_mw.shape)
        for turn in (turn for turns in self._groups for turn in turns):
            drawn_mw[:, turn.place] += turn.load_mw(turn.is_on)
        # One load may have been given both by its index and by its name.
        drawn_mw = np.c_[drawn_mw.sum(axis=1), drawn_mw[:, 1:] @ (tariff.rows[:, None] == tariff.rows)]
        for at, place in np.argwhere(drawn_mw > tariff.place_mw + 1e-9)[:1]:
            when = period_name(inputs.periods[at])
            whose = inputs.where("load", tariff.rows[place - 1]) if place else "the load on the tariff"
            raise InputError(
                f"At today's prices the customers draw {drawn_mw[at, place]:g} MW in {when}, "
                f"but {whose} is {tariff.place_mw[at, place]:g} MW. It must include them. "
                "Raise the load, or lower their count or max_mw."
            )

    def play_round(self, offer: Offer) -> bool:
        """Whether anyone has moved."""
        has_moved = None if offer.steers or offer.price is None else self._answer_at_once(offer.price)
        if has_moved is None:
            has_moved = self._answer_in_turn(offer)
        if has_moved and self._commit:
            self._supply = self._new_supply()
            self._cost = self._supply.settle(self._change_mw)
        return has_moved

    def _answer_at_once(self, price: np.ndarray) -> bool | None:
        """None, and nobody moves, if the answers cannot all be served."""
        answers, change_mw = [], self._change_mw.copy()
        for turns in self._groups:
            habits = {turn.is_on.tobytes(): turn.is_on for turn in turns}
            cheapest = {key: turns[0].planner.cheapest(price, habit, inertia=INERTIA) for key, habit in habits.items()}
            answers += [(turn, cheapest[turn.is_on.tobytes()]) for turn in turns]
        if not (moves := [(turn, is_on) for turn, is_on in answers if (is_on != turn.is_on).any()]):
            return False
        for turn, is_on in moves:
            change_mw[:, turn.place] += turn.load_mw(is_on) - turn.load_mw(turn.is_on)
        if (cost := self._supply.cost_of(change_mw, is_rough=True)) is None:
            return None
        self._change_mw, self._cost = change_mw, cost
        for turn, is_on in moves:
            turn.is_on = is_on
        return True

    def _answer_in_turn(self, offer: Offer) -> bool:
        """The groups take turns, so that none has the cheap hours to itself."""
        order = sorted(
            (n / len(turns), k, turn) for k, turns in enumerate(self._groups) for n, turn in enumerate(turns)
        )
        has_moved, have_stayed = False, set[tuple[int, int, bytes]]()
        for _, group, turn in order:
            # While nothing changes, one customer's answer is that of all like it.
            if (like := (group, turn.count, turn.is_on.tobytes())) not in have_stayed:
                if self._answer(turn, offer):
                    has_moved, have_stayed = True, set()
                else:
                    have_stayed.add(like)
        return has_moved

    def price(self, per_mwh: np.ndarray | None = None) -> np.ndarray:
        """In proportion to each band's marginal cost, as far as the limits and the cap on the bill allow."""
        band, (low, high) = self._tariff.band, self._tariff.limits
        band_mw = np.bincount(band, self.load_mw)
        shape = np.bincount(band, self._cost.per_mwh[:, 0] if per_mwh is None else per_mwh) / np.bincount(band)
        # A cost of 0 or less would leave a price no way up.
        shape = shape - min(shape.min(), 0)
        shape = np.maximum(shape / (shape.max() or 1), 1e-3)

        def over_cap(factor: float) -> float:
            return np.clip(factor * shape, low, high) @ band_mw - self.most_bill

        most = (high / shape).max()
        factor = most if over_cap(most) <= 0 else 0.0 if over_cap(0) >= 0 else brentq(over_cap, 0, most)
        return np.clip(factor * (1 - 1e-12) * shape, low, high)[band]

    def schedules(self, price: np.ndarray) -> list[ApplianceSchedule]:
        prices, step_hours = pd.Series(price, self._study.periods), self._study.step_hours
        return [
            schedule_of(
                turns[0].planner.customer,
                np.array([each.is_on for each in turns]),
                [each.count for each in turns],
                prices,
                step_hours,
            )
            for turns in self._groups
        ]

    def _answer(self, turn: Turn, offer: Offer) -> bool:
        """Whether the customers of this turn have moved."""
        advice = None
        if offer.steers:
            advice = (self._supply.cost_of(self._with(turn, 0 * turn.is_on)) or self._cost).per_mwh[:, turn.place]
        price = self.price(advice) if offer.price is None else offer.price
        cheapest = partial(turn.planner.cheapest, price, turn.is_on, advice, 0.0 if offer.steers else INERTIA)
        is_on, most_mw = cheapest(), np.full(len(price), np.inf)
        for _ in range(MOST_TRIES):
            change_mw = self._with(turn, is_on)
            least_bill = self.price_limits[0] @ (self._tariff.base_mw + change_mw.sum(axis=1))
            if (is_on == turn.is_on).all() or (offer.steers and least_bill > self.most_bill):
                return False
            if (after := self._supply.cost_of(change_mw, is_rough=not offer.steers)) is not None:
                break
            # A feeder that is full shows no marginal cost, so the customer is told how much room there is.
            refused_mw = self._supply.refused_mw(change_mw, turn.place) if turn.place or not offer.steers else None
            if refused_mw is None:
                return False
            room_mw = np.maximum(turn.load_mw(is_on) - refused_mw, turn.load_mw(turn.is_on)) / turn.count
            most_mw = np.where(refused_mw > 1e-6 * turn.planner.p_mw.min(), np.minimum(most_mw, room_mw), most_mw)
            with turn.planner.capped(most_mw):
                is_on = cheapest()
        if after is None or (
            offer.steers and after.total >= self._cost.total - LEAST_SAVING_SHARE * abs(self._cost.total)
        ):
            return False
        turn.is_on, self._change_mw, self._cost = is_on, change_mw, after
        return True

    def _with(self, turn: Turn, is_on: np.ndarray) -> np.ndarray:
        """The change of load, if this turn ran so."""
        change_mw = self._change_mw.copy()
        change_mw[:, turn.place] += turn.load_mw(is_on) - turn.load_mw(turn.is_on)
        return change_mw
