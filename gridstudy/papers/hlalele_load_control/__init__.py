"""Direct load control under a renewable obligation, after Hlalele, Zhang, Naidoo and Bansal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridstudy.papers.ac_check import ac_exhibit
from gridstudy.papers.exhibit import Exhibit
from gridstudy.papers.hlalele_load_control import accounts, fronts, inputs, printed, renewables
from gridstudy.papers.hlalele_load_control.cases import IDLE, TIME_OF_USE, solved, variants

TITLE = "Hlalele, Zhang, Naidoo and Bansal: direct load control under a renewable obligation"
NOTES = (
    "Substitute data: the load, the load under control, the wind and the PV have assumed shapes, with the paper's "
    "daily energies.",
    "Substitute data on 30 buses: case30 with six circuits for each line, 6 % of the load on each controlled bus, "
    "renewables at 11 per MWh, and free reserve.",
    "Substitute data: the real-time price follows the cube of the load, and is 50 on average.",
    "Substitute data on 118 buses: the costs, ratings, plants and reserve price of the ieee118-obligation study.",
    "Reserve is 30 % of each hour's load and covers the renewable output. A unit's reserve changes by at most its "
    'ramps, as in equations 11 and 12: Reserve(ramps="separate"). We show the least that this rule asks for.',
    "One switch covers a cut and its rebound. The incentive is paid on each MWh that is cut at the peak.",
    "The paper's objective adds the customers' term of equation 23, their price less their willingness to pay, to "
    "the operator's cost. At time-of-use prices that term is negative even when nothing is switched.",
    "The bound of equation 27 is on the day's renewable energy.",
)


def exhibits(executor: Any) -> Iterator[Exhibit]:
    yield inputs.fits()
    studies = variants("ieee30-load-control")
    small = solved(studies, executor)
    yield inputs.series(small)
    yield from fronts.exhibits(small)
    yield accounts.obligations(studies[TIME_OF_USE], executor)
    yield accounts.on_30_buses(small)
    yield renewables.on_30_buses(small)
    studies = variants("ieee118-load-control")
    large = solved({name: studies[name] for name in (IDLE, TIME_OF_USE)}, executor)
    yield accounts.on_118_buses(large)
    yield renewables.on_118_buses(large)
    chosen = "our point with control in Table {}"
    yield ac_exhibit("AC check, 30 buses", chosen.format(7), small[TIME_OF_USE].compromise(printed.BOUNDS))
    yield ac_exhibit("AC check, 118 buses", chosen.format(8), large[TIME_OF_USE].compromise())
