"""The exhibits on the fronts of the 30-bus system, and on the choice of a point."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from gridstudy import plot
from gridstudy.analysis.front import Front, compromise_point
from gridstudy.papers.exhibit import DIFFERS, NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_load_control import printed
from gridstudy.papers.hlalele_load_control.cases import IDLE, PLAIN, REAL_TIME, TIME_OF_USE, Fronts, needed_reserve_mwh
from gridstudy.papers.hlalele_shared import OBJECTIVES

HEADINGS = {"renewable_mwh": "Renewables (MWh)", "cost": "Cost", "reserve_mwh": "Reserve (MWh)"}


def exhibits(fronts: Fronts) -> Iterator[Exhibit]:
    yield _front(
        "Table 4 and Figure 6",
        "The front without control",
        "The series and the renewables' prices are not printed. The paper's last point holds about all the units' "
        "headroom as reserve, at three and a half times the cost of the others. Ours is the cheapest schedule that "
        "takes all the wind and sun.",
        printed.TABLE_4,
        fronts[PLAIN],
    )
    yield _front(
        "Table 5 and Figure 7",
        "The front with control, at time-of-use prices",
        "These costs include the customers' term. Its size rests on the load of the four controlled buses, which is "
        "not printed.",
        printed.TABLE_5,
        fronts[TIME_OF_USE],
    )
    yield _front(
        "Table 6",
        "The front with control, at real-time prices",
        "The real-time price is only drawn, so ours is a substitute. Under it no switch is worth its incentive, where "
        "the paper cuts 570 MWh.",
        printed.TABLE_6,
        fronts[REAL_TIME],
    )
    yield choices()
    yield _together(fronts)


def _front(label: str, subject: str, remark: str, paper: pd.DataFrame, front: Front) -> Exhibit:
    ours = front.table[["renewable_mwh", "cost"]].assign(reserve_mwh=[*map(needed_reserve_mwh, front)])
    table = side_by_side(paper.rename(columns=HEADINGS), ours.rename(columns=HEADINGS)).rename_axis("Point")
    point = compromise_point(front.table, OBJECTIVES, printed.BOUNDS)
    remark += f" Within the paper's bounds we choose point {point}, which the picture shows."
    given = (
        "Our wind and PV are scaled to the energy at the paper's last point, and priced so that most of it is used. So "
        "the renewable energies are near the paper's."
    )
    pictures = [partial(plot.dispatch_stack, front[point])]
    return Exhibit(label, subject, NEEDS_DATA, remark, table, pictures, by_construction=given)


def choices() -> Exhibit:
    rules = {
        "Nearest to the ideal within both bounds": printed.BOUNDS,
        "Greenest within the bound on cost": {"cost": printed.BOUNDS["cost"]},
        "Cheapest within the bound on renewables": {"renewable_mwh": printed.BOUNDS["renewable_mwh"]},
    }
    rows = {
        label: {"The paper's choice": point}
        | {rule: compromise_point(front, OBJECTIVES, bounds) for rule, bounds in rules.items()}
        for label, (front, point) in printed.CHOICES.items()
    }
    remark = (
        "Here our rules choose on the paper's own fronts, under its bounds of 400,000 and 8,100 MWh. The first, which "
        "this report uses, gives its choice in Tables 4 and 5. In Table 6 the paper takes the cheapest point within "
        "the bounds instead, so none of these rules gives all three."
    )
    table = pd.DataFrame(rows).T.rename_axis("Front")
    given = "These fronts are the paper's results, and we use the first rule because it fits best. Nothing is solved."
    return Exhibit("Tables 4 to 6, the choice", "The best compromise", DIFFERS, remark, table, by_construction=given)


def _together(fronts: Fronts) -> Exhibit:
    remark = (
        "The front with control lies below that without, as in the paper. Most of the distance is the customers' term, "
        "which the middle front includes without switching anything."
    )
    picture = partial(plot.fronts, {name: fronts[name] for name in (PLAIN, IDLE, TIME_OF_USE)}, bounds=printed.BOUNDS)
    return Exhibit("Figure 8", "The fronts with and without control", NEEDS_DATA, remark, None, [picture])
