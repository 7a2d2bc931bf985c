"""Short accounts of results as HTML, for notebooks and the report."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.markup import bullets, table, tag
from gridstudy.base.wording import period_name
from gridstudy.study.summary import MOST_VIOLATIONS, NOISE, schedule_lines, verification_lines, worst_violations

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.verification import Verification


def schedule_in_notebook(schedule: Schedule) -> str:
    heading = tag("strong", schedule_lines(schedule)[0])
    return f"<div><p>{heading}</p>{cost_table(schedule)}{totals_table(schedule)}{bullets(schedule.notes)}</div>"


def verification_in_notebook(check: Verification) -> str:
    rows = "" if check.ok else table(violation_rows(check.violations), MOST_VIOLATIONS)
    unchecked = "".join(tag("p", f"Not checked: {each}.") for each in check.unchecked)
    return f"<div><p>{tag('strong', verification_lines(check)[0])}</p>{unchecked}{rows}{bullets(check.notes)}</div>"


def violation_rows(violations: pd.DataFrame) -> pd.DataFrame:
    worst = worst_violations(violations)
    diverged = worst.quantity == "converged"
    return pd.DataFrame(
        {
            "Element": worst.element + worst["index"].astype(object).map(lambda i: "" if pd.isna(i) else f" {i}"),
            "Name": worst["name"],
            "Quantity": worst.quantity.mask(diverged, "no convergence"),
            "Value": worst.value.mask(diverged),
            "Limit": worst.limit.mask(diverged),
            "Worst in": [period_name(period) for period in worst.period],
            "Scenario": worst.get("scenario"),
            "Periods": worst.periods,
            "Without": worst.outage,
        }
    )


def outage_rows(outages: pd.DataFrame) -> pd.DataFrame:
    def at(elements: Any, indices: pd.Series, periods: pd.Series) -> list[str]:
        places = zip(np.broadcast_to(elements, len(indices)), indices, periods, strict=True)
        return [
            "" if pd.isna(index) else f"{element} {index}, {period_name(period)}" for element, index, period in places
        ]

    return pd.DataFrame(
        {
            "Outage": outages.index + np.where(outages.islanding, " (islanding)", ""),
            "Violations": outages.violations,
            "Periods with no solution": outages.periods_diverged.where(outages.periods_diverged > 0).astype("Int64"),
            "Highest loading, %": outages.max_loading_percent,
            "On": at(outages.max_loading_element, outages.max_loading_index, outages.max_loading_period),
            "Lowest voltage, pu": outages.min_vm_pu,
            "At": at("bus", outages.min_vm_bus, outages.min_vm_period),
            "Load cut off, MW": outages.load_cut_off_mw,
            "Generation cut off, MW": outages.generation_cut_off_mw,
        }
    )


def cost_table(schedule: Schedule) -> str:
    parts = schedule.costs[np.abs(schedule.costs) >= 0.005]
    return table(pd.DataFrame({"Cost": [*parts.index, "total"], "Amount": [*parts, schedule.cost]}))


def totals_table(schedule: Schedule) -> str:
    totals = schedule.totals.drop("cost", errors="ignore")
    return table(totals[totals.abs() > NOISE].rename_axis("Total").reset_index(name="Amount"))
