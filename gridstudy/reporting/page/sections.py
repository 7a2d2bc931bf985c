"""The words and tables of a report."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.base.markup import bullets, section, table, tag
from gridstudy.base.wording import period_name
from gridstudy.grid.data.columns import STEPPED
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.text import scenario_lines
from gridstudy.study.html_summary import cost_table, outage_rows, totals_table, violation_rows
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary import (
    MOST_VIOLATIONS,
    binding_summary,
    curtailment_totals,
    schedule_lines,
    security_lines,
    size_of,
    verification_lines,
)

MOST_ROWS = 200


def verdict(findings: Findings) -> str:
    check = findings.check
    if findings.schedule is None:
        lines = [size_of(check.study)]
    else:
        lines = [line.strip() for line in schedule_lines(findings.schedule)[:2]]
        lines += [line.strip() for line in security_lines(findings.schedule, most_binding=0)]
    lines += [f"Not checked: {each}." for each in check.unchecked]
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
    return "" if violations.empty else _folded(violation_rows(violations))


def outages(findings: Findings) -> str:
    checked = findings.check.outages
    return section("Worst outages", _folded(outage_rows(checked))) if len(checked) else ""


def _folded(rows: pd.DataFrame) -> str:
    first, rest = rows.iloc[:MOST_VIOLATIONS], rows.iloc[MOST_VIOLATIONS:]
    more = f"<details>{tag('summary', f'{len(rest):,} more')}{table(rest, MOST_ROWS)}</details>" if len(rest) else ""
    return table(first) + more


def costs(schedule: Schedule) -> str:
    return section("Costs and totals", f'<div class="beside">{cost_table(schedule)}{totals_table(schedule)}</div>')


def binding(schedule: Schedule) -> str:
    rows = binding_summary(schedule.binding)
    if rows.empty:
        return ""
    columns = {
        "Element": rows.element + " " + rows["index"].astype(str),
        "Name": rows["name"],
        "Quantity": rows.quantity,
        "Without": rows.outage,
        "Periods": rows.periods,
        "Saving for 1 % more": rows.saving,
    }
    return section("Limits that bind after outages", _folded(pd.DataFrame(columns)))


def changes(schedule: Schedule) -> str:
    """The largest moves of a redispatch."""
    moves = schedule.changes
    if moves.empty:
        return ""
    # A tap that stays where it was moved to is listed once.
    is_kept = moves.groupby(["element", "index", "quantity"]).change.diff() == 0
    moves = moves[~(is_kept & moves.quantity.isin(STEPPED.values()))]
    largest = moves.sort_values("change", key=np.abs, ascending=False, kind="stable")
    largest = largest.assign(period=[period_name(p) for p in largest.period])
    return _curtailment(schedule.curtailment) + section("Largest changes", table(largest, 20))


def _curtailment(curtailment: pd.DataFrame) -> str:
    if curtailment.empty:
        return ""
    totals = zip(("Unit", "Limit"), curtailment_totals(curtailment), strict=True)
    tables = "".join(table(mwh.rename_axis(name).reset_index(name="MWh"), 20) for name, mwh in totals)
    return section("Curtailment", f'<div class="beside">{tables}</div>')


def notes(findings: Findings) -> str:
    features = [f"Feature: {_shortened(repr(feature))}" for feature in findings.check.study.features]
    return section("Assumptions", bullets([*features, *findings.notes]))


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 200 else f"{text[:196]} ..."
