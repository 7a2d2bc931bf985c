"""The payoff table, and the fronts of cost against emissions."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gridstudy import plot
from gridstudy.analysis.front import Front
from gridstudy.analysis.pareto import pareto
from gridstudy.features.load_shedding import LoadShedding
from gridstudy.papers.exhibit import NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hajibandeh.cases import COARSE_GAP, GAP, LIMIT_KG, Cases, case_study, committed
from gridstudy.papers.hajibandeh.printed import CAPS_KG, GROUPS, PAYOFF, PRINTED
from gridstudy.papers.numbers import number_text
from gridstudy.plot.style import MUTED, SMALL_PT
from gridstudy.study.schedule import Schedule

OBJECTIVES = {"cost": "min", "emissions": "min"}
LEAST_COST, LEAST_EMISSIONS, WITH_SHEDDING = "Least cost", "Least emissions", "Least emissions if load may be shed"
HEADINGS = {"cost": "cost", "emissions": "emissions, kg", "shed_mwh": "lost load, MWh"}
# Every second cap is enough to show the shape, in half the time.
FRONT_CAPS_KG = CAPS_KG[::2]
CAPS_BELOW_THE_PAPERS_KG = (20_000, 40_000, 60_000, 80_000, 90_000, 100_000, 115_000, 130_000)


def case_fronts(cases: Cases, executor: Any) -> dict[str, list[Schedule]]:
    """Each case's points, from its cheapest schedule down to the paper's least emissions."""
    cheapest = committed({name: case_study(name) for name in cases}, executor)
    studies = {
        (name, cap_kg): case_study(name, cap_kg)
        for name, schedule in cheapest.items()
        for cap_kg in FRONT_CAPS_KG[schedule.totals["emissions"] > FRONT_CAPS_KG]
    }
    points = {name: [cheapest[name], cases[name]] for name in cases}
    for (name, _), schedule in committed(studies, executor).items():
        points[name].append(schedule)
    return points


def payoff_ends() -> dict[str, Schedule]:
    """Of the base case."""
    study = case_study("Base")
    cheapest, shedding = pareto(study, OBJECTIVES, points=2, commit=True, gap=GAP)
    serving = pareto(study.without_features(LoadShedding), OBJECTIVES, points=2, commit=True, gap=GAP)[-1]
    return {LEAST_COST: cheapest, LEAST_EMISSIONS: serving, WITH_SHEDDING: shedding}


def payoff(ends: Cases, base_points: list[Schedule], executor: Any) -> Exhibit:
    ours = pd.DataFrame({name: each.totals for name, each in ends.items()}).T[list(HEADINGS)].fillna(0)
    paper = PAYOFF.set_axis([LEAST_COST, LEAST_EMISSIONS])
    lower = committed({cap_kg: case_study("Base", cap_kg) for cap_kg in CAPS_BELOW_THE_PAPERS_KG}, executor, COARSE_GAP)
    whole = front_of([*base_points, *lower.values(), ends[WITH_SHEDDING]])
    tonnes = (ours.emissions / 1000).round(1).map(number_text)
    remark = (
        "The paper does not say which case its table is for; ours is for the base case. Our cheapest schedule emits "
        f"{tonnes[LEAST_COST]} t, so no higher cap changes anything. The paper counts the emissions of the day-ahead "
        "plan, which must serve all the load. So its least emissions stand beside ours with all the load served, "
        f"{tonnes[LEAST_EMISSIONS]} t. We count the deployed output, and shedding load takes that down to "
        f"{tonnes[WITH_SHEDDING]} t. The paper minimises each objective alone, so its cost at the least emissions may "
        "be that of any schedule that has them. We minimise the cost as a second step. The picture has our whole front."
    )
    table = side_by_side(paper.rename(columns=HEADINGS), ours.rename(columns=HEADINGS)).rename_axis("end")
    return Exhibit("Table 5", "the payoff table", NEEDS_DATA, remark, table, [partial(_whole_front, whole)])


def costs(table: pd.DataFrame, points: dict[str, list[Schedule]]) -> Exhibit:
    """`table` compares the cases at the paper's limit."""
    fronts = {name: front_of(own) for name, own in points.items()}
    ours, paper = pd.DataFrame({"cost": table.cost - table.cost_incentive}), PRINTED[["cost"]].copy()
    for each in (ours, paper):
        each["saving %"] = 100 * (1 - each.cost / each.cost["Base"])
    is_same_order = ours.cost.rank().equals(paper.cost.rank())
    ours["incentives"] = table.cost_incentive
    remark = (
        "The costs rest on the wind and on the reserve's prices. The order of the savings is "
        f"{'' if is_same_order else 'not '}the paper's. As in the paper, the costs leave out the incentives. The caps "
        f"are every second one of the paper's, from {CAPS_KG[0] / 1000:.1f} to {CAPS_KG[-1] / 1000:.1f} t. Each front "
        "ends at its cheapest schedule, which is the answer to every higher cap."
    )
    pictures = [
        partial(plot.fronts, {name: fronts[name] for name in names}, bounds={"emissions": LIMIT_KG}) for names in GROUPS
    ]
    return Exhibit(
        "Figures 4, 9 and 14", "cost against emissions", NEEDS_DATA, remark, side_by_side(paper, ours), pictures
    )


def front_of(schedules: Iterable[Schedule]) -> Front:
    """The points that no other beats, as one may within the gap. The table's costs leave out the incentives."""
    kept: list[Schedule] = []
    for schedule in sorted(schedules, key=lambda each: each.cost):
        if not kept or schedule.totals["emissions"] < kept[-1].totals["emissions"] * (1 - 1e-6):
            kept.append(schedule)
    front = Front(OBJECTIVES, kept, pd.DataFrame())
    front.table["cost"] -= [each.costs.get("incentive", 0) for each in kept]
    return front


def _whole_front(front: Front, ax: Axes) -> None:
    plot.fronts({"Base": front}, bounds={"emissions": LIMIT_KG}, ax=ax)
    ax.axvspan(CAPS_KG[0], CAPS_KG[-1], color=MUTED, alpha=0.12, linewidth=0)
    ax.text(CAPS_KG.mean(), 0.95, "The paper's range", transform=ax.get_xaxis_transform(), ha="center", size=SMALL_PT)
