"""The tables and figures of Hajibandeh, Shafie-khah, Osório, Aghaei and Catalão (2018)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gridstudy import plot
from gridstudy.analysis.compare import compare
from gridstudy.analysis.front import Front
from gridstudy.analysis.indices import indices_by_period
from gridstudy.analysis.ranking import rank, rank_sensitivity
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.papers.exhibit import DIFFERS, NEEDS_DATA, REPRODUCED, Exhibit, side_by_side
from gridstudy.papers.hajibandeh.cases import CASES, CRITERIA, LIMIT_KG, at_cap, with_scenarios
from gridstudy.plot.style import TITLE_PT
from gridstudy.study.schedule import Schedule

GAP, COARSE_GAP = 2e-3, 1e-2
OTHER_LIMITS_KG, SCENARIO_COUNTS = (135_000, 165_000), (3, 5, 10, 20)
TITLE = "Hajibandeh, Shafie-khah, Osório, Aghaei and Catalão (2018): ranking demand response programmes under wind"
NOTES = (
    "Substitute data: seeded Weibull wind at no cost, and reserve at a quarter of each unit's top slope. The rows of "
    "Table 2 for U100 and U400 repeat those of other units, so the costs are those of the study rts24.",
    f"Each case is solved at expected emissions of {LIMIT_KG / 1000:g} t, to a gap of {GAP:.1%}. The other points of "
    f"the fronts and the last figure have a gap of {COARSE_GAP:.0%}.",
    "Emissions and the energy not supplied are weighted by probability. Elasticities hold for every pair of hours.",
    "TOU is time of use, and EDRP the emergency programme. The share is that of the load that takes part.",
)
PRINTED = pd.DataFrame(
    {
        "cost": [580_539, 545_865, 524_873, 541_892, 515_219, 516_305, 476_161],
        "eens_mwh": [21.2, 12.2, 18.2, 18.2, 53.0, 18.2, 21.2],
        "load factor %": [82.9, 89.23, 87.34, 88.1, 85.4, 86.3, 81.7],
    },
    pd.Index(list(CASES), name="case"),
)
# The paper draws the base case with each programme's two shares.
GROUPS = [["Base", *list(CASES)[first : first + 2]] for first in (1, 3, 5)]
Cases = Mapping[str, Schedule]


def exhibits(executor: Any) -> Iterator[Exhibit]:
    outcomes = run_tasks(executor, at_cap, [(name, GAP) for name in CASES])
    cases = dict(zip(CASES, (outcome() for outcome in outcomes), strict=True))
    table, groups = compare(cases).rename_axis("case"), [{name: cases[name] for name in names} for names in GROUPS]
    wind = [partial(plot.scenarios, cases["Base"])]
    yield Exhibit("Figure 3", "the wind", NEEDS_DATA, "It is only drawn. These are our substitutes.", pictures=wind)
    yield _costs(cases, table, executor)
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
    yield from _ranking(cases, table)
    yield _scenario_counts(executor)


def _lerner_index(name: str, schedule: Schedule, ax: Axes) -> None:
    plot.lerner_index(schedule, ax=ax).figure.suptitle(name, fontsize=TITLE_PT)


def _costs(cases: Cases, table: pd.DataFrame, executor: Any) -> Exhibit:
    points = list(product(CASES, [COARSE_GAP], OTHER_LIMITS_KG))
    others = dict(zip(points, (outcome() for outcome in run_tasks(executor, at_cap, points)), strict=True))
    fronts = {}
    for name, schedule in cases.items():
        low, high = (others[name, COARSE_GAP, limit_kg] for limit_kg in OTHER_LIMITS_KG)
        # A cap that does not bind gives no further point.
        own = [high, schedule, low][int(high.cost >= schedule.cost) :]
        fronts[name] = Front({"cost": "min", "emissions": "min"}, own, pd.DataFrame())
    ours, paper = pd.DataFrame({"cost": table.cost - table.cost_incentive}), PRINTED[["cost"]].copy()
    for each in (ours, paper):
        each["saving %"] = 100 * (1 - each.cost / each.cost["Base"])
    is_same_order = ours.cost.rank().equals(paper.cost.rank())
    return Exhibit(
        "Figures 4, 9 and 14",
        "cost against emissions",
        NEEDS_DATA,
        f"The costs rest on the wind and on the reserve's prices. The order of the savings is "
        f"{'' if is_same_order else 'not '}the paper's. The table leaves out the incentives, as the paper does, "
        "and the pictures include them.",
        side_by_side(paper, ours.assign(incentives=table.cost_incentive)),
        [
            partial(plot.fronts, {name: fronts[name] for name in names}, bounds={"emissions": LIMIT_KG})
            for names in GROUPS
        ],
    )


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
    )


def _ranking(cases: Cases, table: pd.DataFrame) -> Iterator[Exhibit]:
    daily, hourly = (
        rank(table, CRITERIA),
        rank({name: indices_by_period(each) for name, each in cases.items()}, CRITERIA),
    )
    yield Exhibit(
        "Figure 19",
        "the ranking",
        DIFFERS,
        "As printed, the index rewards lost load and market power. Here they count against a programme. The hourly "
        "index is the paper's sum over the hours, and the other is that of the day's values. "
        + " ".join(daily.attrs["notes"]),
        side_by_side(PRINTED[["eens_mwh"]], daily.join(hourly[["ssi", "rank"]].add_prefix("hourly "))),
        [partial(plot.ranking, daily)],
    )
    weights = rank_sensitivity(table, CRITERIA, pair=("eens_mwh", "swali"), points=41)
    yield Exhibit(
        "Figure 20",
        "the ranking against two weights",
        DIFFERS,
        "Its index differs as in Figure 19. Lost load is below its floor in every case, so its weight only draws the "
        "cases together. The pictures show the best case, and the index of the two that the paper discusses.",
        pictures=[partial(plot.rank_map, weights, name) for name in (None, "TOU 10%", "TOU and EDRP 20%")],
    )


def _scenario_counts(executor: Any) -> Exhibit:
    outcomes = run_tasks(executor, with_scenarios, [(count, COARSE_GAP) for count in SCENARIO_COUNTS])
    table = pd.DataFrame(
        [outcome() for outcome in outcomes], pd.Index(SCENARIO_COUNTS, name="scenarios"), ["cost", "seconds"]
    )
    return Exhibit(
        "Figure 21",
        "the number of scenarios",
        NEEDS_DATA,
        f"The paper's cost moves by less than 0.7 %. Ours moves by {table.cost[20] / table.cost[10] - 1:.1%} from 10 "
        "to 20 scenarios, and more below that: the means of a few clusters are smoother than real days.",
        table,
        [partial(plot.sweep, table, ["cost", "seconds"])],
    )
