"""The paper's numbers."""

from __future__ import annotations

import pandas as pd

# The operator's bounds in section 5.2.1.
BOUNDS = {"cost": 400_000, "renewable_mwh": 8_100}


def _front(renewable_mwh: list[float], cost: list[float], reserve_mwh: list[float]) -> pd.DataFrame:
    return pd.DataFrame({"renewable_mwh": renewable_mwh, "cost": cost, "reserve_mwh": reserve_mwh}, dtype=float)


TABLE_4 = _front(
    [7934.7, 7983.7, 8053.7, 8115.3, 8149.9, 8158.0, 8159.8, 8160.8, 8172.1, 8241.0, 8592.3],
    [313_870, 313_880, 313_890, 313_910, 313_930, 313_940, 313_945, 313_950, 313_980, 314_520, 1_102_400],
    [8168.1, 8215.9, 8283.0, 8341.0, 8370.9, 8377.1, 8379.1, 8382.9, 8389.8, 8456.8, 30_983],
)
TABLE_5 = _front(
    [7951.3, 7987.6, 8044.0, 8095.2, 8111.2, 8112.2, 8113.6, 8134.5, 8174.6, 8296.3, 8592.3],
    [245_630, 245_640, 245_650, 245_670, 245_680, 245_684, 245_688, 245_720, 245_840, 246_670, 1_091_700],
    [8080.2, 8116.6, 8173.2, 8224.4, 8240.4, 8241.3, 8242.7, 8263.5, 8303.3, 8424.8, 31_381],
)
TABLE_6 = _front(
    [7761.3, 7781.4, 7811.1, 7858.1, 7928.4, 7981.0, 8005.0, 8069.0, 8122.0, 8500.7, 8611.2],
    [303_080, 303_110, 303_210, 303_370, 303_550, 303_620, 303_700, 303_800, 303_950, 305_690, 1_090_600],
    [8291.3, 8291.3, 8291.5, 8291.9, 8292.8, 8294.4, 8297.4, 8303.9, 8315.3, 8630.7, 30_989],
)
# Each front, with the point that the paper chooses on it.
CHOICES = {"Table 4": (TABLE_4, 9), "Table 5": (TABLE_5, 9), "Table 6": (TABLE_6, 8)}
# Section 5.2.2, by the obligation in percent.
COST_BY_OBLIGATION = pd.Series({10: 246_670, 40: 356_670, 50: 476_490}, dtype=float)

QUANTITIES = (
    *("Load (MWh)", "Thermal (MWh)", "Renewables (MWh)", "Reserve (MWh)", "Load reduced (MWh)"),
    *("Renewables at the peak (MWh)", "Incentives", "Total cost as the paper counts it"),
)
WITHOUT, WITH = "No control", "Control"
TABLE_7 = pd.DataFrame(
    {
        WITHOUT: [26_822.5, 18_581.5, 8_241.01, 8_456.8, 0, 1_774.03, 0, 314_520],
        WITH: [26_501.3, 18_205, 8_296.34, 8_424.79, 321.2, 1_779.61, 12_844.8, 246_670],
    },
    QUANTITIES,
)
TABLE_8 = pd.DataFrame(
    {
        WITHOUT: [126_854, 96_895.69, 29_958, 38_056, 0, 6_500, 0, 2_288_000],
        WITH: [125_830.2, 94_825.8, 31_004.48, 37_749.07, 1_023.8, 6_500, 40_951.2, 1_926_400],
    },
    QUANTITIES,
)
