"""The exhibits on 118 buses."""

from __future__ import annotations

from collections.abc import Iterator

from gridstudy.papers.exhibit import Exhibit
from gridstudy.papers.hlalele_obligation import layout, printed
from gridstudy.papers.hlalele_obligation.cases import ObligationCases


def exhibits(cases: ObligationCases) -> Iterator[Exhibit]:
    yield layout.forecast("Figure 7", cases, printed.PLANTS_118)
    points = cases.named_points(printed.TABLE_12.at[printed.CHOSEN, printed.RENEWABLE])
    yield layout.front(
        "Table 12 and Figure 8",
        "On 118 buses the paper only cites its units' costs and its ratings, so ours are substitutes and the levels "
        "of cost cannot be compared.",
        cases,
        points,
        printed.TABLE_12,
    )
    yield layout.split(
        "Table 13 and Figure 9",
        "At the greenest end our substitute ratings hold back more wind than the paper's do. Its energies sum to about "
        "127,211 MWh, against a stated load of 126,854.",
        points,
        printed.TABLE_13,
    )
    yield layout.obligations("Figure 10", 25, cases)
