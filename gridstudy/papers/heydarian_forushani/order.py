"""Figure 2: the order in which the buses get programmes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from gridstudy.analysis.priority import siting_priority
from gridstudy.base.wording import listing
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.papers.exhibit import DIFFERS, REPRODUCED, Exhibit, side_by_side
from gridstudy.papers.heydarian_forushani import printed
from gridstudy.papers.heydarian_forushani.cases import GAP, siting_of, solved, with_siting
from gridstudy.plot.charts.priorities import bus_priority
from gridstudy.study.study import Study

PLACES = 17
LEAD, BEST_SET = "lead over the next best bus", "further saving of the best set"
REASONS = {
    "equal": "The paper names the first six buses, and only draws the others.",
    "unequal": "The paper has bus 15 in fifth place and not bus 18, which has the same elasticity and 333 MW of load "
    "to its 317. The table shows how near to each other the buses are.",
}


def priorities(study: Study, executor: Any) -> Iterator[Exhibit]:
    studies = {"equal": with_siting(study, elasticity_factor=1), "unequal": study}
    work = partial(siting_priority, count=PLACES, commit=True, gap=GAP)
    orders = [outcome() for outcome in run_tasks(executor, work, [(each,) for each in studies.values()])]
    for (kind, each), order in zip(studies.items(), orders, strict=True):
        theirs, order = printed.FIRST_BUSES[kind], with_margins(each, order, executor)
        named = pd.DataFrame({"bus": theirs}, pd.RangeIndex(1, len(theirs) + 1, name="priority"), dtype="Int64")
        yield Exhibit(
            f"Figure 2, {kind} elasticities",
            "the order of the buses",
            REPRODUCED if order.bus.tolist()[: len(theirs)] == theirs else DIFFERS,
            f"{REASONS[kind]} {certainty(order)}",
            side_by_side(named, order),
            [partial(bus_priority, order)],
        )


def with_margins(study: Study, order: pd.DataFrame, executor: Any) -> pd.DataFrame:
    """For each place, how much dearer the next best bus is, and how much cheaper the best set of that many buses.

    The paper chooses each set afresh, where `siting_priority` keeps the buses that it has.
    """
    buses, share = study.net.load.bus.unique().tolist(), siting_of(study).max_share
    without_bus, afresh = {}, {}
    for place, bus in order.bus.items():
        afresh[place] = with_siting(study, max_buses=place)
        if place < len(buses):
            shares = {other: share for other in buses if other != bus}
            sited = order.bus.iloc[: place - 1].tolist()
            without_bus[place] = with_siting(study, max_buses=place, max_share=shares, sited=sited)
    next_best, best_set = (
        pd.Series({place: schedule.cost for place, schedule in solved(studies, executor).items()}, dtype=float)
        for studies in (without_bus, afresh)
    )
    return order.assign(**{LEAD: (next_best - order.cost).round(2), BEST_SET: (order.cost - best_set).round(2)})


def certainty(order: pd.DataFrame) -> str:
    """Which places the solves leave open, and whether a set chosen afresh does better."""
    doubt = GAP * order.cost.max()
    open_places, beaten = order.index[order[LEAD] <= doubt], order.index[order[BEST_SET] > doubt]
    leads = f"The least lead is {order[LEAD].min():,.2f}, in place {order[LEAD].idxmin()}, so every place is certain."
    if len(open_places):
        leads = f"They cannot tell the bus from the next best in place {listing(open_places, PLACES)}."
    sets = "Choosing each number of buses afresh, as the paper does, saves no more."
    if len(beaten):
        sets = f"Choosing the buses afresh, as the paper does, saves more with {listing(beaten, PLACES)} of them."
    return f"The solves can tell two costs apart if they differ by more than {doubt:.2f}. {leads} {sets}"
