"""What stands under each heading of a report. A section with nothing to say is empty."""

from __future__ import annotations

import re
from dataclasses import fields, is_dataclass
from typing import Any

from gridstudy.base.markup import aside, bullets, table, titled
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page import tables
from gridstudy.reporting.page.charts import bus_values, comparisons, demand, loading, repairs, requirements, supply
from gridstudy.reporting.page.charts.outages import outage_matrix
from gridstudy.reporting.page.subject import ReportSubject
from gridstudy.study.html_summary import cost_rows, total_rows, violation_rows
from gridstudy.study.summary.checks import worst_violations

LONGEST_FEATURE = 200


def violations(subject: ReportSubject) -> str:
    found = subject.findings.scenario_violations()
    of_scenarios = (
        "" if found.empty else table(violation_rows(worst_violations(found), subject.names), tables.MOST_ROWS)
    )
    parts = (
        tables.violations(subject, "after")
        + titled("In the scenarios", of_scenarios)
        + titled("Before the repair", tables.violations(subject, "before"))
    )
    notes = ["None is left."] if subject.findings.ok else []
    notes.append("A row is an element's worst violation of one limit.")
    return parts and aside(notes) + parts


def outages(subject: ReportSubject) -> str:
    binding = (
        "" if subject.schedule is None else tables.binding(subject, subject.schedule.binding.dropna(subset="outage"))
    )
    return tables.outages(subject) + outage_matrix(subject) + titled("Limits that bind after outages", binding)


def changes(subject: ReportSubject) -> str:
    schedule = subject.schedule
    return (
        comparisons.before_and_after(subject)
        + titled("Energy moved", tables.moved_energy(subject))
        + repairs.curtailment(subject)
        + repairs.taps(subject)
        + titled("Largest changes", "" if schedule is None else tables.largest_changes(subject, schedule))
    )


def loading_and_voltage(subject: ReportSubject) -> str:
    charts = (
        loading.heatmap,
        loading.durations,
        comparisons.dc_against_ac,
        requirements.interfaces,
        bus_values.voltages,
        bus_values.unbalance,
    )
    return "".join(chart(subject) for chart in charts)


def costs(subject: ReportSubject) -> str:
    if (schedule := subject.schedule) is None:
        return ""
    return f'<div class="beside whole">{table(cost_rows(schedule))}{table(total_rows(schedule))}</div>'


def settlement(subject: ReportSubject) -> str:
    if (schedule := subject.schedule) is None or not (settlements := subject.findings.settlements()):
        return ""
    intact = schedule.binding[schedule.binding.outage.isna()]
    parts = [titled("Limits that bind in the intact net", tables.binding(subject, intact))]
    for by, rows in reversed(settlements.items()):
        parts.append(titled("By unit and load" if by is None else f"By {by}", tables.settlement(subject, rows)))
    return aside(["Each is paid, or pays, the price at its own bus. What consumes has a negative revenue."]) + "".join(
        parts
    )


def dispatch(subject: ReportSubject) -> str:
    if (schedule := subject.schedule) is None:
        return ""
    return supply.stack(subject, schedule) + supply.commitment(subject, schedule) + bus_values.prices(subject, schedule)


def reserve(subject: ReportSubject) -> str:
    return "" if subject.schedule is None else requirements.reserve(subject, subject.schedule)


def demand_response(subject: ReportSubject) -> str:
    if (schedule := subject.schedule) is None:
        return ""
    charts = demand.load_response(subject, schedule) + demand.tariffs(subject, schedule) + demand.programmes(schedule)
    return charts + titled("Charging sessions", tables.charging(subject, schedule))


def assumptions(findings: Findings) -> str:
    features = [f"Feature: {_described(feature)}" for feature in findings.check.study.features]
    return bullets([*features, *findings.notes])


def _described(feature: Any) -> str:
    """As it would be typed, without the arguments that have their defaults."""
    text = repr(feature)
    for field in fields(feature) if is_dataclass(feature) else ():
        text = re.sub(rf"\b{field.name}={re.escape(repr(field.default))}(, |(?=\)$))", "", text)
    text = " ".join(text.split()).replace(", )", ")")
    return text if len(text) <= LONGEST_FEATURE else f"{text[: LONGEST_FEATURE - 4]} ..."
