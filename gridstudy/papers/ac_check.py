"""The exhibit that ends a report: its chosen DC schedule, checked and secured in AC."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from gridstudy import plot
from gridstudy.base.errors import InfeasibleError, SolverError
from gridstudy.base.notes import NoteCode, with_code
from gridstudy.base.wording import counted
from gridstudy.papers.exhibit import NOT_SECURED, SECURED, Exhibit
from gridstudy.papers.numbers import number_text, percent_text
from gridstudy.plot.style import TITLE_PT
from gridstudy.repair.verbs import secure
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import violation_lines
from gridstudy.study.verification import Verification
from gridstudy.study.vocabulary import quantity_words
from gridstudy.verification.verify import verify

IN_DC, IN_AC = "DC schedule", "Secured schedule"
FAILING, OPERATORS_COST = "Power flows that fail", "Operator's cost"
SUBJECT = "The chosen schedule in AC, which the paper does not check"
# Those that are 0 in both schedules are left out.
TOTALS = {
    "cost_of_security": "Cost of securing it",
    "cost_of_losses": "Of which for losses",
    "cost_of_limits": "Of which for the limits in AC",
    "cost_of_starts": "Of which for starting and stopping units",
    "loss_mwh": "Scheduled losses (MWh)",
    "renewable_mwh": "Renewables (MWh)",
    "renewable_percent": "Renewable share (%)",
    "reduced_mwh": "Load reduced (MWh)",
    "shed_mwh": "Lost load (MWh)",
    "emissions": "Emissions",
}


def ac_exhibit(label: str, description: str, schedule: Schedule) -> Exhibit:
    """`description` says which schedule this is, and follows "This is"."""
    checks = _checks(schedule)
    columns = {IN_DC: _figures(schedule, checks)}
    remark = f"This is {description}. It {_findings(checks)}"
    if schedule.scenarios:
        remark += " The table covers the plan and the scenarios, and the pictures show the plan."
    pictures: list[Callable[..., Any]] = [
        partial(plot.dc_against_ac, schedule, checks[0]),
        partial(_voltages, IN_DC, checks[0]),
    ]
    try:
        secured = secure(schedule)
    except (InfeasibleError, SolverError) as error:
        remark += f"\nIt could not be secured. {error}"
        return Exhibit(label, SUBJECT, NOT_SECURED, remark, _table(columns), pictures)

    checks = _checks(secured)
    columns[IN_AC] = _figures(secured, checks)
    remark += f"\nThe secured schedule {_findings(checks)} {_price(schedule, secured)}"
    pictures.append(partial(_voltages, IN_AC, checks[0]))
    outcome = SECURED if all(check.ok for check in checks) else NOT_SECURED
    return Exhibit(label, SUBJECT, outcome, remark, _table(columns), pictures)


def _checks(schedule: Schedule) -> list[Verification]:
    """The check of a plan does not cover its scenarios."""
    return [verify(each) for each in (schedule, *schedule.scenarios)]


def _failing_count(checks: list[Verification]) -> int:
    return sum(check.violations.period.nunique() for check in checks)


def _findings(checks: list[Verification]) -> str:
    flows = counted(sum(len(check.periods) for check in checks), "AC power flow")
    if len(checks) > 1:
        flows += f" of the plan and its {counted(len(checks) - 1, 'scenario')}"
    failing = [check for check in checks if not check.ok]
    if not failing:
        return f"passes all {flows}."
    first = failing[0].periods[0]
    examples = "; ".join(violation_lines(failing[0], most=2)[:2])
    return f"fails {_failing_count(checks):,} of the {flows}. For example, {examples}. Periods count from {first}."


def _price(schedule: Schedule, secured: Schedule) -> str:
    added = secured.totals["cost_of_security"]
    price = (
        f"That costs {number_text(added)}, which is {percent_text(100 * added / _operators_cost(schedule))} of the "
        "operator's cost. It is a local optimum under the same features, so a cheaper one may exist."
    )
    if secured.totals.get("cost_of_limits", 0) < -1:
        price += " The part for the limits is what the other parts leave, and so can be negative."
    return " ".join([price, *with_code(secured.notes, NoteCode.UNITS_STARTED, NoteCode.UNITS_STOPPED)])


def _operators_cost(schedule: Schedule) -> float:
    return float(schedule.cost - schedule.costs.get("customers", 0))


def _figures(schedule: Schedule, checks: list[Verification]) -> dict[str, pd.Series]:
    """In three groups, so that the rows that only one schedule has keep their place in the table."""
    broken = pd.concat([check.violations[["period", "quantity"]].drop_duplicates() for check in checks])
    counts = {
        f"Of which on {quantity_words(name).text}": count for name, count in broken.value_counts("quantity").items()
    }
    vm_pu = pd.concat([check["bus", "vm_pu"] for check in checks])
    loadings = [check[key].max().max() for check in checks for key in check if key[1] == "loading_percent"]
    extremes = {
        "Highest loading in AC (%)": pd.Series(loadings).max(),
        "Lowest voltage (pu)": vm_pu.min(axis=None),
        "Highest voltage (pu)": vm_pu.max(axis=None),
        OPERATORS_COST: _operators_cost(schedule),
    }
    totals = {**schedule.totals, "renewable_percent": 100 * schedule.totals["renewable_share"]}
    return {
        "counts": pd.Series({FAILING: _failing_count(checks), **counts}),
        "extremes": pd.Series(extremes),
        "totals": pd.Series({words: totals.get(name, 0) for name, words in TOTALS.items()}),
    }


def _table(columns: dict[str, dict[str, pd.Series]]) -> pd.DataFrame:
    counts, extremes, totals = (
        pd.concat({name: groups[group] for name, groups in columns.items()}, axis=1)
        for group in ("counts", "extremes", "totals")
    )
    return pd.concat([counts.fillna(0), extremes, totals[totals.round(1).any(axis=1)]]).rename_axis("Quantity")


def _voltages(name: str, check: Verification, ax: Axes) -> None:
    plot.voltage_band(check, ax=ax).figure.suptitle(name, fontsize=TITLE_PT)
