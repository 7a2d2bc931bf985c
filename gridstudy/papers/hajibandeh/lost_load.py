"""Why the programmes do not lower the lost load, shown by three experiments."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from gridstudy import plot
from gridstudy.analysis.criteria import UNSERVED_FLOOR_SHARE
from gridstudy.analysis.evaluation import Evaluation, evaluate
from gridstudy.analysis.indices import indices_by_period
from gridstudy.features.load_shedding import LoadShedding
from gridstudy.features.uncertainty.scenarios import Scenarios
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.papers.exhibit import DIFFERS, Exhibit, side_by_side
from gridstudy.papers.hajibandeh.cases import GAP, HOURS, SPILL_COST, Cases, committed, windy_days
from gridstudy.papers.hajibandeh.printed import PRINTED, SCENARIO_PROBABILITY
from gridstudy.papers.numbers import number_text, percent_text
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

UNSEEN_DAYS, UNSEEN_SEED = 30, 1
EXPECTED, IN_VALLEY = "expected, MWh", "of which in the valley"
UNDER_BASE_UNITS, ITS_VALLEY = "with the base case's units, MWh", "of that in the valley"
PRICE_OF_NONE, ON_UNSEEN_DAYS = "cost of losing none", "on unseen days, MWh"


def on_unseen_days(cases: Cases, executor: Any) -> dict[str, Evaluation]:
    """Each plan on the same days, which are drawn like those behind its scenarios."""
    days = windy_days(cases["Base"].study, UNSEEN_DAYS, UNSEEN_SEED)
    unseen = Scenarios(days.profiles(), list(days.probabilities), SPILL_COST)
    return {name: evaluate(plan, unseen, executor=executor) for name, plan in cases.items()}


def experiments(cases: Cases, unseen: dict[str, Evaluation], executor: Any) -> pd.DataFrame:
    same_units = committed({name: _with_units_of(cases["Base"], each.study) for name, each in cases.items()}, executor)
    serving = committed({name: each.study.without_features(LoadShedding) for name, each in cases.items()}, executor)
    rows = {
        name: (
            *_lost_mwh(plan),
            *_lost_mwh(same_units[name]),
            serving[name].cost - plan.cost,
            unseen[name].totals["shed_mwh"],
        )
        for name, plan in cases.items()
    }
    return pd.DataFrame(rows, [EXPECTED, IN_VALLEY, UNDER_BASE_UNITS, ITS_VALLEY, PRICE_OF_NONE, ON_UNSEEN_DAYS]).T


def lost_load(cases: Cases, unseen: dict[str, Evaluation], executor: Any) -> Exhibit:
    ours, base = experiments(cases, unseen, executor), cases["Base"]
    paper = pd.DataFrame({"printed sum, MWh": PRINTED.eens_mwh, EXPECTED: SCENARIO_PROBABILITY * PRINTED.eens_mwh})
    remark = "\n".join([_against_the_paper(paper[EXPECTED], ours[EXPECTED], base), _cause(ours, base), _unseen(ours)])
    hourly_mwh = pd.DataFrame({name: indices_by_period(plan).eens_mwh for name, plan in cases.items()})
    hourly_mwh = hourly_mwh.set_axis(pd.RangeIndex(1, len(hourly_mwh) + 1, name="hour"))
    by_hour = hourly_mwh.sum(axis=1).to_frame("lost_load_of_all_cases_mwh")
    table = side_by_side(paper, ours).rename_axis("case")
    pictures = [partial(plot.sweep, by_hour, by_hour.columns)]
    return Exhibit("Sections 4.2 to 4.4", "lost load", DIFFERS, remark, table, pictures, height_in=3.2)


def _against_the_paper(paper_mwh: pd.Series, ours_mwh: pd.Series, base: Schedule) -> str:
    def account(mwh: pd.Series) -> str:
        lower, higher = (mwh < mwh["Base"] - 1e-3).sum(), (mwh > mwh["Base"] + 1e-3).sum()
        return f"{_span(mwh)} MWh: lower than the base case's under {lower} programmes, and higher under {higher}"

    floor_mwh = UNSERVED_FLOOR_SHARE * base.totals["load_mwh"]
    return (
        "The paper adds up its ten scenarios without their probabilities. Weighted, its lost load is "
        f"{account(paper_mwh)}. Ours is {account(ours_mwh)}. The ranking's default floor is "
        f"{number_text(floor_mwh)} MWh, below which lost load does not count."
    )


def _cause(ours: pd.DataFrame, base: Schedule) -> str:
    valley_percent = 100 * ours[ITS_VALLEY].sum() / ours[UNDER_BASE_UNITS].sum()
    return (
        "The model has no failures of units, so lost load is a choice: where the wind is low for an hour, shedding at "
        "100 per MWh can be cheaper than running one more unit for its minimum time. Every programme adds load in the "
        "valley, when few units run. With the base case's units kept on and off as they are, the lost load is "
        f"{_span(ours[UNDER_BASE_UNITS])} MWh, and {percent_text(valley_percent)} of it is in the valley. Losing "
        f"none at all costs at most {ours[PRICE_OF_NONE].max():,.0f} more, where the solves' gap is about "
        f"{GAP * base.cost:,.0f}. So the cost hardly settles these few MWh, and they are no sound basis for a ranking."
    )


def _unseen(ours: pd.DataFrame) -> str:
    mwh = ours[ON_UNSEEN_DAYS]
    return (
        f"The ranking therefore uses each plan's lost load on {UNSEEN_DAYS} days that it has not seen, which is "
        f"{_span(mwh)} MWh. It is far higher, since the scenarios are means of clusters and miss the calmest hours. "
        f"It is lower than the base case's under {(mwh < mwh['Base'] - 1e-3).sum()} programmes. Each plan buys reserve "
        "for the same scenarios, and takes the benefit of its programme as a lower cost. So all three criteria "
        "count, but the fall in lost load that the paper reports is not reproduced."
    )


def _span(values: pd.Series) -> str:
    return f"{values.min():z,.1f} to {values.max():,.1f}"


def _lost_mwh(schedule: Schedule) -> tuple[float, float]:
    """Over the day, and in the valley."""
    hourly_mwh = indices_by_period(schedule).eens_mwh
    return hourly_mwh.sum(), hourly_mwh.iloc[list(HOURS["valley"])].sum()


def _with_units_of(plan: Schedule, study: Study) -> Study:
    on = {(element, "in_service"): plan[element, "in_service"] for element in GENERATORS}
    return Study(study.net, {**study.profiles, **on}, study.features)
