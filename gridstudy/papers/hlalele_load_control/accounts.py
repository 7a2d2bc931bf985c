"""The exhibits on what control saves, and on what an obligation costs."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridstudy import plot
from gridstudy.papers.exhibit import DIFFERS, NEEDS_DATA, Exhibit, side_by_side
from gridstudy.papers.hlalele_load_control import printed
from gridstudy.papers.hlalele_load_control.cases import IDLE, TIME_OF_USE, Fronts, control_of, needed_reserve_mwh
from gridstudy.papers.hlalele_load_control.printed import WITH, WITHOUT
from gridstudy.papers.hlalele_shared import obligation_sweep, renewable_mw
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

AS_COUNTED, OPERATOR, OBJECTIVE = printed.QUANTITIES[-1], "Operator's cost", "The paper's objective in both cases"


def obligations(study: Study, executor: Any) -> Exhibit:
    sweep = obligation_sweep(study, executor)
    columns = {
        "Cost": sweep.cost,
        "Of which penalty": sweep.cost_obligation,
        "Renewable share (%)": 100 * sweep.renewable_share,
        "Curtailed (MWh)": sweep.curtailed_mwh,
        "Load reduced (MWh)": sweep.reduced_mwh,
    }
    ours = pd.DataFrame(columns).round(2)
    remark = (
        "As in the paper, 30 % can be met and 35 % cannot. With the stated flat penalty of 100,000, every obligation "
        "that is missed costs the same. The paper's cost rises by 110,000 at 40 % and by 229,820 at 50 %. That is "
        "about 47 for each MWh of shortfall, a price that it does not state. Ours are the cheapest schedules."
    )
    table = side_by_side(printed.COST_BY_OBLIGATION.to_frame("Cost"), ours).rename_axis(ours.index.name)
    picture = partial(plot.sweep, ours, ["Renewable share (%)", "Cost"])
    return Exhibit("Section 5.2.2", "Obligations from 5 to 50 %", DIFFERS, remark, table, [picture])


def on_30_buses(fronts: Fronts) -> Exhibit:
    chosen = (fronts[name].compromise(printed.BOUNDS) for name in (IDLE, TIME_OF_USE))
    remark = (
        "The paper's saving appears to come from its accounts, since only its case with control has the customers' "
        "term. Its incentives are 40 times the day's net reduction, where ours are paid on each MWh cut at the peak. "
        "We switch three of the four buses, since the rebound at bus 26 would overload its line in our substitute net."
    )
    return _savings("Table 7", "What control saves on 30 buses", DIFFERS, remark, printed.TABLE_7, *chosen)


def on_118_buses(fronts: Fronts) -> Exhibit:
    chosen = (fronts[name].compromise() for name in (IDLE, TIME_OF_USE))
    remark = (
        "The costs and the ratings are substitutes. The paper gives no bounds for this system, so ours are the points "
        "nearest to the ideal. The reserve is 30 % of the load in both."
    )
    return _savings("Table 8 and Figure 9", "The same on 118 buses", NEEDS_DATA, remark, printed.TABLE_8, *chosen)


def _savings(
    label: str, subject: str, outcome: str, remark: str, paper: pd.DataFrame, idle: Schedule, controlled: Schedule
) -> Exhibit:
    ours = pd.DataFrame({WITHOUT: accounts_of(idle), WITH: accounts_of(controlled)}).round(2)
    ours.at[AS_COUNTED, WITHOUT] = ours.at[OPERATOR, WITHOUT]
    paper, ours = (each.assign(**{"Saving (%)": _saving_percent(each)}) for each in (paper, ours))
    saved = ours["Saving (%)"]
    remark += (
        f" Counted as the paper does, control saves {saved[AS_COUNTED]:.1f} % here. With its objective in both cases "
        f"it saves {saved[OBJECTIVE]:.1f} %, and the operator's own cost changes by {-saved[OPERATOR]:+.1f} %."
    )
    table = side_by_side(paper, ours).rename_axis("Quantity")
    return Exhibit(label, subject, outcome, remark, table, [partial(plot.load_response, controlled)])


def _saving_percent(table: pd.DataFrame) -> pd.Series:
    return (100 - 100 * table[WITH] / table[WITHOUT].replace(0, np.nan)).round(2)


def accounts_of(schedule: Schedule) -> dict[str, float]:
    totals, costs = schedule.totals, schedule.costs
    is_peak = np.asarray(control_of(schedule.study).incentive) > 0
    as_printed = (
        totals["load_mwh"],
        totals["generation_mwh"] - totals["renewable_mwh"],
        totals["renewable_mwh"],
        needed_reserve_mwh(schedule),
        totals["reduced_mwh"],
        renewable_mw(schedule)[is_peak].sum() * schedule.study.step_hours,
        costs["incentive"],
        schedule.cost,
    )
    return dict(zip(printed.QUANTITIES, as_printed, strict=True)) | {
        OBJECTIVE: schedule.cost,
        OPERATOR: schedule.cost - costs["customers"],
        "Bill of the controlled loads": totals["customer_bill"],
        "Benefit to their customers": totals["customer_benefit"],
        "Peak load (MW)": totals["peak_mw"],
    }
