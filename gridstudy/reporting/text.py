"""What a run found, in a few lines: its verdict, scenarios, front and variants."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gridstudy.analysis.front import Front
from gridstudy.base.wording import counted, figure_text, period_name
from gridstudy.flow.options import FLOW_NAMES
from gridstudy.grid.data.columns import STEPPED, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.reporting.findings import Findings, is_comparable
from gridstudy.reporting.moves import UnitMoves
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import MOST_VIOLATIONS, verification_details, verification_heading, violation_lines
from gridstudy.study.summary.layout import indented
from gridstudy.study.summary.schedules import NOISE, cost_of_security, schedule_lines
from gridstudy.study.verification import Verification
from gridstudy.study.vocabulary import amount_text, total_words

MOST_FIGURES, MOST_MENDED, MOST_POINTS = 6, 3, 21
NO_CHANGE = "The repair changes no set point."
SETTINGS = {
    "voltage set point": (("gen", "vm_pu"), ("ext_grid", "vm_pu")),
    "reactive power set point": (("sgen", "q_mvar"), ("storage", "q_mvar")),
    "tap or shunt setting": tuple(STEPPED.items()),
}


def result_lines(findings: Findings, advice: Sequence[str] = ()) -> list[str]:
    """The verdict first, then the repair, the schedule and the front, each as a paragraph."""
    schedule, front = findings.schedule, findings.front
    of_schedule = [] if schedule is None else schedule_lines(schedule, findings.before is None)
    paragraphs = [
        [*check_lines(findings), *advice],
        repair_lines(findings),
        [*filter(None, [findings.title]), *of_schedule],
        [] if front is None else front_lines(front),
    ]
    return [line for paragraph in paragraphs if paragraph for line in ("", *paragraph)][1:]


def verdict_line(findings: Findings) -> str:
    check, failing = findings.check, sum(not each.ok for each in findings.scenario_checks)
    if failing and check.ok:
        scenarios = counted(len(findings.scenario_checks), "scenario")
        return f"{FLOW_NAMES[check.flow]} power flow: fails in {failing:,} of {scenarios}, but not in the plan"
    return verification_heading(check)


def check_lines(findings: Findings) -> list[str]:
    details = verification_details(findings.check, findings.schedule)
    return [verdict_line(findings), *details, *divergence_lines(findings), *scenario_lines(findings.scenario_checks)]


def divergence_lines(findings: Findings) -> list[str]:
    """A plan mostly fails to converge because it is far from balanced, as when its kW are read as MW."""
    check = findings.check
    if findings.schedule is not None or check.converged.all():
        return []
    inputs, first = check.study.inputs, int(check.converged.to_numpy().argmin())
    load_mw, gen_mw, sgen_mw = (
        np.concatenate([setpoint_mw(inputs, each)[first] * inputs.in_service(each)[first] for each in elements])
        for elements in (("load", "asymmetric_load"), ("gen",), ("sgen", "asymmetric_sgen"))
    )
    fed_mw = gen_mw[inputs.static("gen", "slack", 0) == 0].sum() + sgen_mw.sum()
    is_far_off = check.flow == "ac" and len(inputs.net.gen) > 1 and abs(load_mw.sum() - fed_mw) > load_mw.sum() / 2
    return [
        f"In {period_name(check.periods[first])}, which does not converge, the loads are set to "
        f"{amount_text(load_mw.sum(), 'MW')} and the generators other than the slack to {amount_text(fed_mw, 'MW')}."
        + " A distributed slack would share the difference among the units."
        * bool(is_far_off)
    ]


def repair_lines(findings: Findings) -> list[str]:
    """What was wrong before a repair, and what was done about it."""
    if findings.before is None:
        return []
    violations, changes = violation_lines(findings.before, findings.planned, MOST_MENDED), change_lines(findings)
    if NO_CHANGE in changes and not findings.before.ok and not findings.check.ok:
        return changes
    return [f"Before the repair, {verification_heading(findings.before)}", *indented(violations), *changes]


def change_lines(findings: Findings) -> list[str]:
    """Sentences on what a repair changed, and what that cost."""
    before, after, schedule = findings.before, findings.check, findings.schedule
    lines = []
    if before is not None and before.replay is not None and after.replay is not None:
        lines = _changes(before, after, schedule)
    costs = [] if schedule is None else cost_of_security(schedule)
    return lines + [cost.sentence for cost in costs]


def _changes(before: Verification, after: Verification, schedule: Schedule | None) -> list[str]:
    assert before.replay is not None
    assert after.replay is not None
    inputs, old, new = after.study.inputs, before.replay.inputs, after.replay.inputs
    if not is_comparable(before, after):
        return []
    moves = UnitMoves(before, after, schedule)
    labels, rise_mwh = moves.labels, moves.rise_mw * inputs.step_hours
    moved_mwh, parts = np.abs(rise_mwh).sum(axis=0), []
    if moved_mwh.any():
        up, down = (amount_text(np.maximum(way * rise_mwh, 0).sum(), "MWh") for way in (1, -1))
        # An upstream grid only makes up for the others.
        own_mwh = moved_mwh * [element != "ext_grid" for element, _ in labels]
        most = inputs.names.short(*labels[(own_mwh if own_mwh.any() else moved_mwh).argmax()])
        parts.append(
            f"moves {counted(int(np.count_nonzero(moved_mwh)), 'unit')} by {up} up and {down} down, led by {most}"
        )
    counts = {
        words: sum(_count_changed(old, new, key, len(inputs.net[key[0]])) for key in keys)
        for words, keys in SETTINGS.items()
    }
    if settings := [counted(count, words) for words, count in counts.items() if count]:
        parts.append(f"changes {' and '.join(settings)}")
    return [f"The repair {'. It '.join(parts)}." if parts else NO_CHANGE]


def _count_changed(old: Inputs, new: Inputs, key: Key, count: int) -> int:
    """The power flows may have added gens after the net's own `count`."""
    return int((np.abs(new.values(*key)[:, :count] - old.values(*key)[:, :count]) > 1e-4).any(axis=0).sum())


def scenario_lines(checks: Sequence[Verification]) -> list[str]:
    """With the worst violation of each scenario that fails."""
    failing = {number: check for number, check in enumerate(checks) if not check.ok}
    if not failing:
        return [f"Scenarios: {'the one passes' if len(checks) == 1 else f'all {len(checks):,} pass'}"] if checks else []
    lines = [f"Scenarios: violations in {len(failing):,} of {len(checks):,}"]
    for number, check in list(failing.items())[:MOST_VIOLATIONS]:
        lines.append(f"  scenario {number}: {violation_lines(check, most=1)[0]}")
    return lines + [f"  and {len(failing) - MOST_VIOLATIONS:,} more"] * (len(failing) > MOST_VIOLATIONS)


def front_lines(front: Front) -> list[str]:
    rows = _table_lines(front.table[list(front.objectives)].rename_axis(None), MOST_POINTS)
    return [repr(front).splitlines()[0], *(f"  {row}" for row in rows)]


def _table_lines(table: pd.DataFrame, most_rows: int | None = None) -> list[str]:
    """Headed in words, with units."""
    words = {name: total_words(str(name)) for name in table}
    shares = table.assign(**{name: 100 * table[name] for name, each in words.items() if each.unit == "share"})
    headers = [", ".join(filter(None, [each.text, each.unit.replace("share", "%")])) for each in words.values()]
    spaced = shares.set_axis([f" {header}" for header in headers], axis=1)
    return [
        row.rstrip() for row in spaced.to_string(float_format=figure_text, na_rep="", max_rows=most_rows).splitlines()
    ]


def variant_lines(variants: pd.DataFrame, ranking: pd.DataFrame | None) -> list[str]:
    """The ranking, or else the first figures in which the variants differ."""
    table = variants.select_dtypes("number") if ranking is None else ranking
    table = table[telling_columns(table, kept=["cost"])[:MOST_FIGURES]] if ranking is None else table
    table = table.drop(variants.index[variants.status == "failed"])
    rows = _table_lines(table) if len(table) else []
    return ["Variants" if ranking is None else "Variants, best first", *indented(rows + failure_lines(variants))]


def failure_lines(variants: pd.DataFrame) -> list[str]:
    lines = [f'"{name}" failed: ' + error for name, error in variants.error[variants.status == "failed"].items()]
    unsecured = variants.unsecured[variants.unsecured > 0] if "unsecured" in variants else {}
    return lines + [
        f'"{name}" is NOT SECURE against {counted(int(count), "outage")}' for name, count in unsecured.items()
    ]


def telling_columns(table: pd.DataFrame, kept: Iterable[str]) -> list[str]:
    """Those in `kept`, and those that are not the same in every row."""

    def varies(cells: pd.Series) -> bool:
        if cells.dtype.kind != "f":
            return cells.nunique() > 1
        return not np.allclose(cells, cells.iloc[:1], rtol=1e-7, atol=10 * NOISE, equal_nan=True)

    return [name for name, cells in table.items() if name in kept or varies(cells)]
