"""The exhibits on what control saves, and on what an obligation costs."""

from __future__ import annotations

from dataclasses import replace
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
from gridstudy.papers.numbers import percent_text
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
        "With the stated flat penalty of 100,000, every obligation that is missed costs the same. The paper's cost "
        "rises by 110,000 at 40 % and by 229,820 at 50 %. That is about 47 for each MWh of shortfall, a price that it "
        "does not state. Ours are the cheapest schedules."
    )
    table = side_by_side(printed.COST_BY_OBLIGATION.to_frame("Cost"), ours).rename_axis(ours.index.name)
    picture = partial(plot.sweep, ours, ["Renewable share (%)", "Cost"])
    met = ours.index[ours["Of which penalty"] == 0].max()
    given = (
        f"The obligations that are met go up to {met} %, and the paper's to 31.31 %. Our wind, PV and load are scaled "
        "to the energies of its results, which set that limit."
    )
    subject = "Obligations from 5 to 50 %"
    return Exhibit("Section 5.2.2", subject, DIFFERS, remark, table, [picture], by_construction=given)


def on_30_buses(fronts: Fronts) -> Exhibit:
    chosen = (fronts[name].compromise(printed.BOUNDS) for name in (IDLE, TIME_OF_USE))
    remark = (
        "The paper's saving appears to come from its accounts, since only its case with control has the customers' "
        "term. Its incentives are 40 times the day's net reduction, where ours are paid on each MWh cut at the peak. "
        "In our substitute net, the rebound at bus 26 would overload its line."
    )
    given = (
        "The load, the energy that each switch moves, and the wind and PV are scaled to the paper's results. So the "
        "energies are near the paper's, and with its units so is the cost without control."
    )
    exhibit = _savings("Table 7", "What control saves on 30 buses", DIFFERS, remark, printed.TABLE_7, *chosen)
    return replace(exhibit, by_construction=given)


def on_118_buses(fronts: Fronts) -> Exhibit:
    chosen = (fronts[name].compromise() for name in (IDLE, TIME_OF_USE))
    remark = (
        "The costs and the ratings are substitutes. The paper gives no bounds for this system, so ours are the points "
        "nearest to the ideal."
    )
    given = (
        "The load and its reduction when every switch is used are read from this table, and the reserve is 30 % of "
        "that load. So those three rows must agree."
    )
    subject = "What control saves on 118 buses"
    exhibit = _savings("Table 8 and Figure 9", subject, NEEDS_DATA, remark, printed.TABLE_8, *chosen)
    return replace(exhibit, by_construction=given)


def _savings(
    label: str, subject: str, outcome: str, remark: str, paper: pd.DataFrame, idle: Schedule, controlled: Schedule
) -> Exhibit:
    ours = pd.DataFrame({WITHOUT: accounts_of(idle), WITH: accounts_of(controlled)}).round(2)
    ours.at[AS_COUNTED, WITHOUT] = ours.at[OPERATOR, WITHOUT]
    paper, ours = (each.assign(**{"Saving (%)": _saving_percent(each)}) for each in (paper, ours))
    saved = ours["Saving (%)"]
    remark += (
        f" Counted as the paper does, control saves {percent_text(saved[AS_COUNTED])} here. With its objective in "
        f"both cases it saves {percent_text(saved[OBJECTIVE])}, and the operator's own cost "
        f"{'falls' if saved[OPERATOR] > 0 else 'rises'} by {percent_text(abs(saved[OPERATOR]))}."
    )
    table = side_by_side(paper, ours).rename_axis("Quantity")
    return Exhibit(label, subject, outcome, remark, table, [partial(plot.load_response, controlled)])


def _saving_percent(table: pd.DataFrame) -> pd.Series:
    return 100 - 100 * table[WITH] / table[WITHOUT].replace(0, np.nan)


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
