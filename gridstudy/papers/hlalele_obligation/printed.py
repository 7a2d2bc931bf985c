"""The paper's numbers. Each table has a row for each case."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.papers.hlalele_shared import SITES
from gridstudy.weather.curves import PowerCurve, PVPlant, Turbine
from gridstudy.weather.distributions import Distribution, TwoModeWeibull, Weibull

THERMAL, PV, WIND, RESERVE = "Thermal (MWh)", "PV (MWh)", "Wind (MWh)", "Reserve (MWh)"
PV_CURTAILED, WIND_CURTAILED = "PV curtailed (MWh)", "Wind curtailed (MWh)"
RENEWABLE, SHARE, COST, WITH_PENALTY = "Renewables (MWh)", "Renewable share (%)", "Cost", "Cost with the penalty"
GREENEST, CHOSEN, CHEAPEST, UNOBLIGED = "Greenest", "Paper's point", "Cheapest", "No obligation"

Plants = dict[str, list[tuple[PowerCurve, Distribution]]]


def _table(columns: list[str], rows: dict[Any, list[float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)


# Tables 1 and 2.
PLANTS_24: Plants = {
    "solar": [(PVPlant(75, clip=False), SITES["PV 1"]), (PVPlant(140, clip=False), SITES["PV 2"])],
    "wind": [(Turbine(300), SITES["Wind 1"]), (Turbine(500), SITES["Wind 2"])],
}
# Tables 10 and 11.
PLANTS_118: Plants = {
    "solar": [
        *PLANTS_24["solar"],
        (PVPlant(300, 950, 140, clip=False), TwoModeWeibull(0.5, Weibull(0.8, 150), Weibull(4.13, 930))),
        (PVPlant(28, 1100, 160, clip=False), TwoModeWeibull(0.5, Weibull(1.6, 140), Weibull(5.8, 970))),
        (PVPlant(66, 1050, 160, clip=False), TwoModeWeibull(0.5, Weibull(0.9, 160), Weibull(4.5, 900))),
    ],
    "wind": [
        (Turbine(500), Weibull(1.7, 6.7)),
        (Turbine(200), Weibull(2.0, 5.0)),
        (Turbine(150), Weibull(1.9, 7.2)),
        (Turbine(140), Weibull(2.8, 5.4)),
        (Turbine(260), Weibull(2.5, 7.0)),
    ],
}

_WITH_COSTS = [THERMAL, PV, WIND, RESERVE, SHARE, COST, WITH_PENALTY]
_TRADITIONAL = [51_820.18, 56.51, 7.11, 15_565.14, 0.12, 1_077_753.11, 1_177_753.11]
TABLE_5 = _table(
    _WITH_COSTS,
    {CHOSEN: [45_992.61, 1_441.55, 4_449.65, 15_565.14, 11.14, 1_166_356, np.nan], UNOBLIGED: _TRADITIONAL},
)
# By the renewables' prices, in percent.
TABLE_6 = _table(
    _WITH_COSTS,
    {
        100: _TRADITIONAL,
        50: [50_064.19, 1_098.67, 720.94, 15_565.14, 3.51, 1_039_575.94, 1_139_575.94],
        10: [41_066.34, 1_292.03, 9_525.44, 15_565.14, 20.85, 944_719.63, np.nan],
    },
)
# With the point of Figure 4.
TABLE_7 = _table(
    [COST, RENEWABLE], {CHEAPEST: [1_151_590, 5_188.4], CHOSEN: [1_166_356, 5_891.2], GREENEST: [1_587_000, 12_463]}
)
_SPLIT = [THERMAL, PV, WIND, RESERVE, PV_CURTAILED, WIND_CURTAILED]
TABLE_8 = _table(
    _SPLIT,
    {
        GREENEST: [39_420.85, 1_479.71, 10_983.24, 16_295.7, 0, 67.87],
        CHOSEN: [45_992.61, 1_441.55, 4_449.65, 15_565.14, 38.16, 6_601.47],
        CHEAPEST: [46_695.42, 1_441.55, 3_746.83, 15_565.14, 38.16, 7_304.28],
    },
)
# By the obligation, in percent.
TABLE_9 = _table(
    [THERMAL, PV, WIND, RESERVE, COST],
    {
        5: [49_290, 1_215, 1_379, 15_565, 84_968],
        10: [45_993, 1_292, 3_896, 15_565, 40_998],
        15: [44_101, 1_292, 6_491, 15_565, 40_998],
        20: [39_888, 1_480, 10_517, 15_565, 15_257],
        25: [39_888, 1_480, 10_517, 15_565, 15_257],
    },
)
TABLE_12 = _table(
    [COST, RENEWABLE], {CHEAPEST: [3_038_231, 13_043], CHOSEN: [3_041_191, 13_087], GREENEST: [4_703_000, 32_115]}
)
TABLE_13 = _table(
    [*_SPLIT, SHARE],
    {
        GREENEST: [95_096, 3_788, 28_327, 38_934, 0, 435.3, 25.46],
        CHOSEN: [114_125, 1_324, 11_762, 38_056, 2_464, 17_000, 10.31],
        CHEAPEST: [114_169, 1_324, 11_719, 38_056, 2_464, 17_044, 10.07],
    },
)
