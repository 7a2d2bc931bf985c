"""The two systems of Nwulu and Xia (2015), with their tariffs and customers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gridstudy.analysis.pareto import pareto
from gridstudy.customers import Appliance, Customer, PriceLoop, price_loop
from gridstudy.features.demand.elasticity import elasticity_matrix
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.features.emissions import EmissionPrice
from gridstudy.features.losses import KronLosses
from gridstudy.files.studies.folder import load_study
from gridstudy.solve.verbs import dispatch
from gridstudy.study.study import Study

Pricing = Literal["marginal_cost", "elasticity"]
HOURS: dict[str, list[int]] = {
    "peak": [6, 7, 8, 9, 17, 18, 19],
    "off-peak": [0, 1, 2, 3, 22, 23],
    "standard": [4, 5, *range(10, 17), 20, 21],
}
RAND_PER_MWH = {"peak": 702.1, "off-peak": 259.5, "standard": 466.9}
ELASTICITY = [[-0.1, 0.016, 0.012], [0.016, -0.1, 0.01], [0.012, 0.01, -0.1]]
NIGHT = [*range(6), *range(20, 24)]
# Tables II and III: MW, hours of running, and the window where it is not the whole day.
GROUPS: list[list[Any]] = [
    [(5, 12), (4, 12), (15, 24), (10, 24), (5, 5, NIGHT), (1.5, 4, NIGHT)],
    [(15.7, 12), (5.3, 12), (14, 11, range(20)), (15, 24), (5, 5, NIGHT), (5, 4, NIGHT)],
]
COUNTS = {"deed6": (20, 15), "deed10": (30, 20)}
# Assumed. At their printed size, the customers would draw more than the system's load.
SIZE = 0.2
WORKING_HOURS = range(8, 20)
SHARES = {"inflexible": 0.5, "flexible": 0.3, "night": 0.2}
PRICE_RANGE = 0.5, 1.5


def tariff_design(is_hourly: bool, elasticity_factor: float = 1.0) -> TariffDesign:
    bands = [next(name for name, hours in HOURS.items() if hour in hours) for hour in range(24)]
    today = np.array([RAND_PER_MWH[band] for band in bands])
    table = elasticity_factor * np.array(ELASTICITY)
    matrices = {kind: elasticity_matrix(table, HOURS, "diagonal", kind=kind) for kind in SHARES}
    low, high = np.outer(PRICE_RANGE, today).tolist()
    return TariffDesign(today.tolist(), matrices, low, high, SHARES, bands=None if is_hourly else bands)


def customers(name: str, size: float = SIZE) -> list[Customer]:
    """Today their flexible loads run in the working day."""

    def appliance(number: int, p_mw: float, duration_h: int, hours: Any = range(24)) -> Appliance:
        is_flexible = hours is not NIGHT and duration_h < 24
        return Appliance(f"Load {number}", size * p_mw, duration_h, hours, True, WORKING_HOURS if is_flexible else None)

    return [
        Customer([appliance(number, *row) for number, row in enumerate(rows, 1)], count)
        for rows, count in zip(GROUPS, COUNTS[name], strict=True)
    ]


def loop_of(name: str, is_hourly: bool, pricing: Pricing = "elasticity", elasticity_factor: float = 1.0) -> PriceLoop:
    """With equal weights on cost and emissions."""
    study = load_study(name).with_features(EmissionPrice(1), tariff_design(is_hourly, elasticity_factor))
    return price_loop(study, customers(name), pricing=pricing)


def weighted(study: Study, w: float) -> tuple[float, float, float]:
    """Fuel cost, emissions and losses at the least w * cost + (1 - w) * emissions."""
    if w == 0:
        schedule = min(pareto(study, points=2).schedules, key=lambda each: each.totals["emissions"])
    else:
        schedule = dispatch(study.with_features(EmissionPrice((1 - w) / w)))
    return schedule.costs["generation"], schedule.totals["emissions"], schedule.totals["loss_mwh"]


def without_marginal_losses(study: Study) -> Study:
    losses = [replace(each, marginal=False) for each in study.features if isinstance(each, KronLosses)]
    return study.without_features(KronLosses).with_features(*losses)
