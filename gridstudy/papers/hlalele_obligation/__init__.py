"""Dispatch under a renewable obligation, after Hlalele, Naidoo, Zhang and Bansal (2020)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridstudy.papers.ac_check import ac_exhibit
from gridstudy.papers.exhibit import Exhibit
from gridstudy.papers.hlalele_obligation import ieee118, printed, rts24
from gridstudy.papers.hlalele_obligation.cases import ObligationCases

TITLE = "Hlalele, Naidoo, Zhang and Bansal (2020): dispatch under a renewable obligation"
NOTES = (
    "Substitute data: wind is flat and PV is a half sine, with the daily energies of Tables 8 and 13.",
    "Substitute data: reserve costs 29 per MW and hour on every unit, since Table 14 does not assign its prices.",
    "Substitute data on 118 buses: case118's costs with no ramp limits, PGLib-OPF's ratings, the load shape of "
    "Table 4, and the plants' buses.",
    "The load on 24 buses is Table 4 as printed, 52,808.4 MWh. The paper's results serve 51,883.8 MWh.",
    "Reserve is 30 % of each hour's load, as in the paper's results, and covers the renewable output. All headroom "
    'counts, as in equations 16 to 19: Reserve(ramps="ignored").',
    "The penalty of equation 8 is a flat 100,000 for a day that misses the obligation.",
    "The paper's end point 1 is called the greenest here, and its end point 2 the cheapest. It gives no rule for its "
    "own point between them, so that is set beside our cheapest schedule with the same renewable energy.",
    "The tables count hours from 1, as the paper does. The pictures of schedules count periods from 0.",
)


def exhibits(executor: Any) -> Iterator[Exhibit]:
    small = ObligationCases("rts24-obligation", executor)
    large = ObligationCases("ieee118-obligation", executor, points=6)
    yield from rts24.exhibits(small)
    yield from ieee118.exhibits(large)
    description = "our cheapest schedule with the renewable energy of the paper's point, under the obligation"
    for buses, cases, front in ((24, small, printed.TABLE_7), (118, large, printed.TABLE_12)):
        chosen = cases.cheapest_with(front.at[printed.CHOSEN, printed.RENEWABLE])
        yield ac_exhibit(f"AC check, {buses} buses", description, chosen)
