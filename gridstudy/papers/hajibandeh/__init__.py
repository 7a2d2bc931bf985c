"""The tables and figures of Hajibandeh, Shafie-khah, Osório, Aghaei and Catalão (2018)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gridstudy import plot
from gridstudy.analysis.compare import compare
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.papers.ac_check import ac_exhibit
from gridstudy.papers.exhibit import DIFFERS, NEEDS_DATA, REPRODUCED, Exhibit, side_by_side
from gridstudy.papers.hajibandeh import fronts, lost_load, ranking
from gridstudy.papers.hajibandeh.cases import CASES, COARSE_GAP, GAP, LIMIT_KG, case_study, committed, with_scenarios
from gridstudy.papers.hajibandeh.printed import GROUPS, PRINTED
from gridstudy.papers.numbers import percent_text
from gridstudy.plot.style import TITLE_PT
from gridstudy.study.schedule import Schedule

SCENARIO_COUNTS = (3, 5, 10, 20)
TITLE = "Hajibandeh, Shafie-khah, Osório, Aghaei and Catalão (2018): ranking demand response programmes under wind"
NOTES = (
    "Substitute data: seeded Weibull wind at no cost, and reserve at a quarter of each unit's top slope. The rows of "
    "Table 2 for U100 and U400 repeat those of other units, so the costs are those of the study rts24.",
    "The paper does not print its load curve or its elasticities. They are the winter weekend curve of the IEEE "
    "Reliability Test System, and the elasticities of Heydarian-Forushani et al. (2020).",
    f"Each case is solved at expected emissions of {LIMIT_KG / 1000:g} t. The gap is {percent_text(100 * GAP)}, and "
    f"{percent_text(100 * COARSE_GAP)} for Figure 21 and for the points of the front below the paper's range.",
    "Emissions are in kg unless stated. They and the energy not supplied are weighted by probability.",
    "Elasticities hold for every pair of hours.",
    "TOU is time of use, and EDRP the emergency programme. The share is that of the load that takes part.",
)


def exhibits(executor: Any) -> Iterator[Exhibit]:
    cases = committed({name: case_study(name, LIMIT_KG) for name in CASES}, executor)
    table, groups = compare(cases).rename_axis("case"), [{name: cases[name] for name in names} for names in GROUPS]
    wind = [partial(plot.scenarios, cases["Base"])]
    yield Exhibit("Figure 3", "the wind", NEEDS_DATA, "It is only drawn. These are our substitutes.", pictures=wind)
    points = fronts.case_fronts(cases, executor)
    yield fronts.payoff(fronts.payoff_ends(), points["Base"], executor)
    yield fronts.costs(table, points)
    yield _loads(table, groups)
    for label, subject, draw, column in (
        ("Figures 6, 11 and 16", "marginal prices", plot.mean_prices, "mean_price"),
        ("Figures 8, 13 and 18", "hourly SWALI", plot.swali, "swali"),
    ):
        lower = (table[column] < table[column]["Base"]).sum()
        remark = f"It rests on the wind. Over the day, {lower} of the 6 programmes lower it, as all do in the paper."
        yield Exhibit(label, subject, NEEDS_DATA, remark, table[[column]], [partial(draw, each) for each in groups])
    yield Exhibit(
        "Figures 7, 12 and 17",
        "the units' Lerner indices",
        NEEDS_DATA,
        "They rest on the wind.",
        pictures=[partial(_lerner_index, name, cases[name]) for name in list(CASES)[::2]],
        height_in=6,
    )
    unseen = lost_load.on_unseen_days(cases, executor)
    yield lost_load.lost_load(cases, unseen, executor)
    ranked = ranking.ranked(table, unseen)
    yield ranking.ranking(ranked, cases, table, unseen)
    yield ranking.weights(table, unseen)
    yield _scenario_counts(executor)
    best = ranked.index[0]
    yield ac_exhibit("AC check", f"the plan of the best case, {best}, under its cap on emissions", cases[best])


def _lerner_index(name: str, schedule: Schedule, ax: Axes) -> None:
    plot.lerner_index(schedule, ax=ax).figure.suptitle(name, fontsize=TITLE_PT)


def _loads(table: pd.DataFrame, groups: list[dict[str, Schedule]]) -> Exhibit:
    paper, ours = PRINTED[["load factor %"]], (100 * table.load_factor).to_frame("load factor %")
    apart = (ours - paper).abs().max(axis=None)
    return Exhibit(
        "Figures 5, 10 and 15",
        "the load under each programme",
        REPRODUCED if apart < 0.1 else DIFFERS,
        f"The load factors are within {apart:.2f} points of the printed ones.",
        side_by_side(paper, ours),
        [partial(plot.loads, each) for each in groups],
        by_construction="The load curve and the reading of the elasticities were chosen, among published ones, because "
        "they fit. So the base case's load factor proves nothing. No number was adjusted to fit the other six.",
    )


def _scenario_counts(executor: Any) -> Exhibit:
    outcomes = run_tasks(executor, with_scenarios, [(count, COARSE_GAP) for count in SCENARIO_COUNTS])
    table = pd.DataFrame(
        [outcome() for outcome in outcomes], pd.Index(SCENARIO_COUNTS, name="scenarios"), ["cost", "seconds"]
    )
    moved_percent = 100 * (table.cost[20] / table.cost[10] - 1)
    return Exhibit(
        "Figure 21",
        "the number of scenarios",
        NEEDS_DATA,
        f"The paper's cost moves by less than 0.7 %. Ours moves by {percent_text(moved_percent)} from 10 "
        "to 20 scenarios, and more below that: the means of a few clusters are smoother than real days.",
        table,
        [partial(plot.sweep, table, ["cost", "seconds"])],
    )
