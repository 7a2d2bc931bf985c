"""What a reader sees first: the verdict, what was changed and what that cost, and what was not checked."""

from __future__ import annotations

from gridstudy.base.markup import aside, bullets, section, tag
from gridstudy.base.notes import NoteCode, with_code
from gridstudy.base.wording import counted, period_name
from gridstudy.flow.criterion import criterion_of
from gridstudy.flow.options import FLOW_NAMES, THREE_PHASE
from gridstudy.reporting.findings import Findings
from gridstudy.reporting.page.subject import ReportSubject
from gridstudy.reporting.text import change_lines, divergence_lines, scenario_lines, verdict_line
from gridstudy.study.summary.checks import describe_violation, lost_load_lines, verdict_of
from gridstudy.study.summary.curtailment import lowered_text
from gridstudy.study.summary.schedules import (
    corrective_moves,
    cost_of_outages,
    cost_of_redispatch,
    default_cost_remark,
    schedule_heading,
    size_of,
)
from gridstudy.study.verification import Verification
from gridstudy.study.vocabulary import amount_text


def opening(subject: ReportSubject) -> str:
    return (
        aside(_scope(subject))
        + _verdict(subject)
        + section("What was changed, and what that cost", bullets(_changes(subject)))
        + section("What was not checked", bullets(_unchecked(subject.check)))
    )


def _scope(subject: ReportSubject) -> list[str]:
    schedule, periods = subject.schedule, subject.check.periods
    scope = [size_of(subject.check.study) if schedule is None else schedule_heading(schedule)]
    scope += [f"From {period_name(periods[0])} to {period_name(periods[-1])}"] * (
        periods.dtype.kind == "M" and len(periods) > 1
    )
    if schedule is not None:
        scope.append(
            f"The {'expected ' * bool(schedule.scenarios)}cost is {schedule.cost:,.2f}{default_cost_remark(schedule)}"
        )
    return [f"{line}." for line in scope]


def _verdict(subject: ReportSubject) -> str:
    findings, schedule = subject.findings, subject.schedule
    lines = _worst(subject, "after", "The worst violation: ") + scenario_lines(findings.scenario_checks)[:1]
    lines += [line[0].upper() + line[1:] for line in lost_load_lines(subject.check)]
    if schedule is not None and len(unsecured := schedule.unsecured):
        lines.append(
            f"The schedule is not secure against the loss of {subject.names.outages(unsecured.outage.unique())}"
        )
    texts = tag("h2", verdict_line(findings)) + "".join(tag("p", f"{line}.") for line in lines)
    texts += "".join(
        tag("p", sentence)
        for sentence in divergence_lines(findings) + with_code(subject.check.notes, NoteCode.COLLAPSE)
    )
    return f'<div id="verdict" class="{"passes" if findings.ok else "fails"}">{texts}</div>'


def _worst(subject: ReportSubject, side: str, lead: str) -> list[str]:
    if (worst := subject.worst_violations.get(side)) is None:
        return []
    return [lead + describe_violation(worst.head(1).to_dict("records")[0], subject.names)]


def _changes(subject: ReportSubject) -> list[str]:
    findings, lines = subject.findings, []
    if (before := findings.before) is not None:
        verdict = f"Before the repair, the {FLOW_NAMES[before.flow]} power flow {verdict_of(before)}"
        lines.append(". ".join([verdict, *_worst(subject, "before", "The worst violation: ")]) + ".")
    return lines + change_lines(findings) + _schedule_changes(findings)


def _schedule_changes(findings: Findings) -> list[str]:
    if (schedule := findings.schedule) is None:
        return []
    lines = []
    if (moved_mwh := schedule.totals.get("redispatch_mwh")) is not None and findings.before is None:
        lines.append(f"The redispatch moves {amount_text(moved_mwh, 'MWh')} in all")
    lines += lowered_text(schedule)
    if steps := schedule.totals.get("steps"):
        lines.append(f"Taps and shunts take {counted(round(steps), 'step')}")
    costs = [cost.sentence for cost in (*cost_of_redispatch(schedule), *cost_of_outages(schedule))]
    how = (NoteCode.PRO_RATA, NoteCode.UNEQUAL_SHARES, NoteCode.UNITS_STARTED, NoteCode.UNITS_STOPPED)
    return [
        *(f"{line}." for line in lines),
        *(with_code(schedule.notes, *how, NoteCode.OUTAGE_WORSENED) if schedule.is_redispatch else ()),
        *costs,
        *(f"It relies on {moves}." for moves in corrective_moves(schedule)),
    ]


def _unchecked(check: Verification) -> list[str]:
    lines = ["The " + each + "." for each in check.unchecked]
    outages = check.outages
    if len(outages) and (diverged := int((~check.converged).sum())):
        lines.append(f"Outages in the {counted(diverged, 'period')} in which the intact net does not converge.")
    if check.flow == "dc" and not check.unchecked:
        lines.append("Voltages and reactive power, which need an AC power flow.")
    if outages.empty and not criterion_of(check.study.features):
        lines.append("Outages: the verdict is for the intact net.")
    if check.flow == THREE_PHASE:
        return [*lines, "Stability and short circuits, and the voltage between neutral and earth."]
    return [*lines, "Stability, short circuits and unbalance: the power flow is balanced and steady-state."]
