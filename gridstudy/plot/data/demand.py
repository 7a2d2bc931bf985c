"""What demand response does to the load, the prices behind it, and where its programmes run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.base.wording import counted
from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.load_control import DirectLoadControl
from gridstudy.features.demand.response import load_before_mw
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.grid.data.columns import CHARGING_MW
from gridstudy.grid.network.states import Grid
from gridstudy.plot.data.blocks import Blocks
from gridstudy.plot.data.chart import PRICE, Chart, EmptyChart, Quantity, Series
from gridstudy.study.schedule import Schedule
from gridstudy.study.sessions import sessions_in
from gridstudy.study.vocabulary import amount_text

LEAST_MW = 1e-6
LEAST_SHARE = 1e-6


@dataclass(frozen=True)
class LoadResponse(Chart):
    """The total load by step. `after` includes what is shed, and `served` is None if nothing is."""

    before: Series
    after: Series
    served: Series | None


class TariffLine(NamedTuple):
    name: str
    values: np.ndarray
    is_incentive: bool = False


@dataclass(frozen=True)
class Tariffs(Chart):
    """By step. Each base price is there once, however many tariffs have it."""

    base_prices: list[Series]
    lines: list[TariffLine]


@dataclass(frozen=True)
class ProgrammeShares(Chart):
    """The buses that take part, the one with the largest share first.

    Attributes:
        positions: Their rows in the bus table.
        shares: Buses x `programmes`: the part of a bus's load that takes part, from 0 to 1.
    """

    programmes: list[str]
    buses: list[str]
    positions: np.ndarray
    shares: np.ndarray

    @property
    def legend(self) -> list[str]:
        return [name if self.shares[:, at].any() else f"{name} (not chosen)" for at, name in enumerate(self.programmes)]


class _Tariff(NamedTuple):
    """Each price is a number, or has one per period."""

    name: str
    price: ArrayLike | None
    base_price: ArrayLike | None
    incentive: ArrayLike


def has_flexible_load(schedule: Schedule) -> bool:
    return ("load", "response_mw") in schedule or not schedule.charging.empty


def load_response_data(schedule: Schedule, blocks: Blocks) -> LoadResponse:
    before_mw = load_before_mw(schedule).sum(axis=1).to_numpy()
    served_mw = schedule["load", "p_mw"].sum(axis=1).to_numpy()
    shed_mw = np.zeros(len(served_mw))
    if ("load", "shed_mw") in schedule:
        shed_mw = schedule["load", "shed_mw"].sum(axis=1).to_numpy()
    after_mw = served_mw + shed_mw

    notes = ["The study has no demand response."]
    if sessions := sessions_in(schedule.study.features, Grid(schedule.study.inputs)):
        moved_mw = sessions.by_load(sessions.on_arrival_mw()) - schedule[CHARGING_MW].to_numpy()
        before_mw = before_mw + moved_mw.sum(axis=1)
        peaks = (amount_text(each.max(), "MW") for each in (before_mw, after_mw))
        notes = ["The peak goes from {} to {}.".format(*peaks), "Before, each session charges on arrival."]
    elif ("load", "response_mw") in schedule:
        energies = [f"{schedule.totals[f'{way}_mwh']:,.1f} MWh {way}" for way in ("shifted", "reduced", "added")]
        notes = [f"The peak goes from {before_mw.max():,.1f} to {after_mw.max():,.1f} MW.", f"{', '.join(energies)}."]
    sheds = (shed_mw > LEAST_MW).any()
    if sheds:
        notes.append(f"{shed_mw.sum() * schedule.study.step_hours:,.1f} MWh is shed.")
    # A day's mean is the same before and after load is shifted within the day, but its peak is not.
    return LoadResponse(
        "Load before and after demand response",
        notes + blocks.notes_on("highest load"),
        Quantity("Load", "MW"),
        before=Series("before", blocks.highest(before_mw)),
        after=Series("after", blocks.highest(after_mw)),
        served=Series("after shedding", blocks.highest(served_mw)) if sheds else None,
    )


def tariff_data(schedule: Schedule, blocks: Blocks) -> Tariffs | EmptyChart:
    def by_step(price: ArrayLike) -> np.ndarray:
        return blocks.highest(np.broadcast_to(np.asarray(price, dtype=float), len(schedule.periods)))

    title = "Tariffs and incentives"
    base_prices, lines = [], []
    for name, price, base_price, incentive in _tariffs_of(schedule):
        if base_price is not None:
            base_prices.append(by_step(base_price))
        if price is not None and (base_price is None or (np.asarray(price) != np.asarray(base_price)).any()):
            lines.append(TariffLine(name, by_step(price)))
        if np.any(incentive):
            lines.append(TariffLine(f"{name}: incentive", by_step(incentive), is_incentive=True))
    if not lines and not base_prices:
        return EmptyChart(title, [], "tariffs")
    distinct_bases = [Series("base price", values) for values in np.unique(base_prices, axis=0)]
    return Tariffs(title, blocks.notes_on("highest price"), PRICE, distinct_bases, lines)


def _tariffs_of(schedule: Schedule) -> Iterator[_Tariff]:
    features = schedule.study.features
    programmes = [feature.programme for feature in features if isinstance(feature, ElasticResponse)]
    for number, programme in enumerate(programmes, 1):
        name = f"programme {number}" if len(programmes) > 1 else "programme"
        yield _Tariff(name, programme.price, programme.base_price, programme.incentive)
    for feature in features:
        if isinstance(feature, ResponseSiting):
            for name, programme in feature.programmes.items():
                yield _Tariff(name, programme.price, programme.base_price, programme.incentive)
        elif isinstance(feature, DirectLoadControl):
            yield _Tariff("load control", feature.price, None, feature.incentive)
        elif isinstance(feature, TariffDesign):
            yield _Tariff("designed tariff", schedule["load", "price"].max(axis=1), feature.base_price, 0)


def programme_data(schedule: Schedule) -> ProgrammeShares | EmptyChart:
    title, inputs = "Programmes by bus", schedule.study.inputs
    sitings = [feature for feature in schedule.study.features if isinstance(feature, ResponseSiting)]
    programmes = [name for siting in sitings for name in siting.programmes]
    if not programmes:
        return EmptyChart(title, ["The study has no ResponseSiting."], "programmes")

    shares = np.column_stack([schedule["bus", f"share_{name}"].iloc[0] for name in programmes])
    shares[shares < LEAST_SHARE] = 0
    chosen = np.flatnonzero(shares.any(axis=1))
    # Rounding keeps the solver's noise from ordering buses of the same share.
    chosen = chosen[np.argsort(-shares[chosen].sum(axis=1).round(6), kind="stable")]
    return ProgrammeShares(
        title,
        [f"{counted(len(chosen), 'bus takes', 'buses take')} part."],
        Quantity("Share of the bus's load that takes part", "%"),
        programmes=programmes,
        buses=[inputs.names.short("bus", bus) for bus in inputs.net.bus.index[chosen]],
        positions=chosen,
        shares=shares[chosen],
    )
