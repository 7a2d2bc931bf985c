"""Short accounts of results as HTML, for notebooks and the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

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
    return f"<div><p>{tag('strong', verification_lines(check)[0])}</p>{rows}{bullets(check.notes)}</div>"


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


def cost_table(schedule: Schedule) -> str:
    parts = schedule.costs[np.abs(schedule.costs) >= 0.005]
    return table(pd.DataFrame({"Cost": [*parts.index, "total"], "Amount": [*parts, schedule.cost]}))


def totals_table(schedule: Schedule) -> str:
    totals = schedule.totals.drop("cost", errors="ignore")
    return table(totals[totals.abs() > NOISE].rename_axis("Total").reset_index(name="Amount"))
