"""The words and tables of a report, and the shorter form for notebooks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.files.findings import Findings
from gridstudy.html.markup import bullets, section, table, tag
from gridstudy.schedule import Schedule
from gridstudy.summary import (
    MOST_VIOLATIONS,
    NOISE,
    scenario_lines,
    schedule_lines,
    size_of,
    verification_lines,
    worst_violations,
)
from gridstudy.text import period_name
from gridstudy.verification.result import Verification

MOST_ROWS = 200


def verdict(findings: Findings) -> str:
    check = findings.check
    if findings.schedule is None:
        lines = [size_of(check.study)]
    else:
        lines = [line.strip() for line in schedule_lines(findings.schedule)[:2]]
    if findings.before is not None:
        lines.append(f"Before the repair, {verification_lines(findings.before)[0]}")
    headings = [*verification_lines(check)[:1], *scenario_lines(findings.scenario_checks)[:1]]
    texts = "".join(tag("h2", line) for line in headings) + "".join(tag("p", line) for line in lines)
    return f'<div id="verdict" class="{"passes" if findings.ok else "fails"}">{texts}</div>'


def violations(findings: Findings) -> str:
    of_scenarios = _violation_tables(findings.scenario_violations())
    return section("Worst violations", _violation_tables(findings.check.violations)) + section(
        "Worst violations in the scenarios", of_scenarios
    )


def _violation_tables(violations: pd.DataFrame) -> str:
    if violations.empty:
        return ""
    rows = _violation_rows(violations)
    first, rest = rows.iloc[:MOST_VIOLATIONS], rows.iloc[MOST_VIOLATIONS:]
    more = f"<details>{tag('summary', f'{len(rest):,} more')}{table(rest, MOST_ROWS)}</details>" if len(rest) else ""
    return table(first) + more


def _violation_rows(violations: pd.DataFrame) -> pd.DataFrame:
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


def costs(schedule: Schedule) -> str:
    return section("Costs and totals", f'<div class="beside">{_cost_table(schedule)}{_totals_table(schedule)}</div>')


def _cost_table(schedule: Schedule) -> str:
    parts = schedule.costs[np.abs(schedule.costs) >= 0.005]
    return table(pd.DataFrame({"Cost": [*parts.index, "total"], "Amount": [*parts, schedule.cost]}))


def _totals_table(schedule: Schedule) -> str:
    totals = schedule.totals.drop("cost", errors="ignore")
    return table(totals[totals.abs() > NOISE].rename_axis("Total").reset_index(name="Amount"))


def changes(schedule: Schedule) -> str:
    """The largest moves of a redispatch."""
    moves = schedule.changes
    if moves.empty:
        return ""
    largest = moves.sort_values("change", key=np.abs, ascending=False, kind="stable")
    return section("Largest changes", table(largest.assign(period=[period_name(p) for p in largest.period]), 20))


def notes(findings: Findings) -> str:
    features = [f"Feature: {_shortened(repr(feature))}" for feature in findings.check.study.features]
    return section("Assumptions", bullets([*features, *findings.notes]))


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 200 else f"{text[:196]} ..."


def schedule_in_notebook(schedule: Schedule) -> str:
    heading = tag("strong", schedule_lines(schedule)[0])
    return f"<div><p>{heading}</p>{_cost_table(schedule)}{_totals_table(schedule)}{bullets(schedule.notes)}</div>"


def verification_in_notebook(check: Verification) -> str:
    rows = "" if check.ok else table(_violation_rows(check.violations), MOST_VIOLATIONS)
    return f"<div><p>{tag('strong', verification_lines(check)[0])}</p>{rows}{bullets(check.notes)}</div>"
