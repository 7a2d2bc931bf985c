"""Short accounts of results, for the terminal and for `print`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.text import period_name

if TYPE_CHECKING:
    from gridstudy.analysis.front import Front
    from gridstudy.files.findings import Findings
    from gridstudy.schedule import Schedule
    from gridstudy.study import Study
    from gridstudy.verification.result import Verification

MOST_VIOLATIONS = 8
MOST_FIGURES = 6
NOISE = 1e-7
UNSAID = ("cost", "cost_of_security", "generation_mwh")


def size_of(study: Study) -> str:
    buses = len(study.inputs.net.bus)
    return f"{buses:,} bus{'es' * (buses != 1)}, {len(study.periods):,} x {study.step_hours:g} h"


def schedule_lines(schedule: Schedule) -> list[str]:
    parts = ", ".join(f"{name} {cost:,.2f}" for name, cost in schedule.costs.items() if abs(cost) >= 0.005)
    totals = ", ".join(
        f"{name} {total:,.7g}" for name, total in schedule.totals.items() if abs(total) > NOISE and name not in UNSAID
    )
    security = schedule.totals.get("cost_of_security")
    scenarios = f"{len(schedule.scenarios):,} scenarios, " if schedule.scenarios else ""
    return [
        f"Schedule: {size_of(schedule.study)}, {scenarios}"
        f"{schedule.status.replace('_', ' ')}"
        + (" (local, in AC)" if schedule.flow == "ac" else f", gap {schedule.gap:.2%}"),
        f"  {'expected ' * bool(schedule.scenarios)}cost {schedule.cost:,.2f}" + (f" ({parts})" if parts else ""),
        *([] if security is None else [f"  cost of security {security:,.2f}, with losses, against the DC schedule"]),
        *([f"  {totals}"] if totals else []),
    ]


def verification_lines(check: Verification, schedule: Schedule | None = None) -> list[str]:
    """With the schedule, an AC overload is shown beside its DC loading."""
    count = len(check.periods)
    if check.ok:
        return [
            f"{check.flow.upper()} power flow: passes in {'its one period' if count == 1 else f'all {count:,} periods'}"
        ]
    worst = worst_violations(check.violations)
    lines = [f"{check.flow.upper()} power flow: fails in {check.violations.period.nunique():,} of {count:,} periods"]
    for violation in worst.head(MOST_VIOLATIONS).to_dict("records"):
        in_dc = _in_dc(violation, schedule) if schedule is not None and schedule.flow != check.flow == "ac" else ""
        lines.append(f"  {describe_violation(violation)}{in_dc}")
    if len(worst) > MOST_VIOLATIONS:
        lines.append(f"  and {len(worst) - MOST_VIOLATIONS:,} more")
    return lines


def check_lines(findings: Findings) -> list[str]:
    return verification_lines(findings.check, findings.schedule) + scenario_lines(findings.scenario_checks)


def scenario_lines(checks: Sequence[Verification]) -> list[str]:
    """With the worst violation of each scenario that fails."""
    failing = {number: check for number, check in enumerate(checks) if not check.ok}
    if not failing:
        return [f"Scenarios: {'the one passes' if len(checks) == 1 else f'all {len(checks):,} pass'}"] if checks else []
    lines = [f"Scenarios: violations in {len(failing):,} of {len(checks):,}"]
    for number, check in list(failing.items())[:MOST_VIOLATIONS]:
        lines.append(f"  scenario {number}: {verification_lines(check)[1].strip()}")
    return lines + [f"  and {len(failing) - MOST_VIOLATIONS:,} more"] * (len(failing) > MOST_VIOLATIONS)


def front_lines(front: Front) -> list[str]:
    title, *rows = repr(front).splitlines()
    return [title, *(f"  {row.rstrip()}" for row in rows if row.strip() != "point"), ""]


def variant_lines(variants: pd.DataFrame, ranking: pd.DataFrame | None) -> list[str]:
    """The ranking, or else the first figures in which the variants differ."""
    table = variants.select_dtypes("number") if ranking is None else ranking
    table = table[telling_columns(table, kept=["cost"])[:MOST_FIGURES]] if ranking is None else table
    table = table.drop(variants.index[variants.status == "failed"])
    rows = table.to_string(float_format=figure_text, na_rep="").splitlines() if len(table) else []
    return ["Variants" if ranking is None else "Variants, best first"] + [
        f"  {line}" for line in rows + failure_lines(variants)
    ]


def failure_lines(variants: pd.DataFrame) -> list[str]:
    return [f'"{name}" failed: {error}' for name, error in variants.error[variants.status == "failed"].items()]


def telling_columns(table: pd.DataFrame, kept: Iterable[str]) -> list[str]:
    """Those in `kept`, and those that are not the same in every row."""

    def varies(cells: pd.Series) -> bool:
        if cells.dtype.kind != "f":
            return cells.nunique() > 1
        return not np.allclose(cells, cells.iloc[:1], rtol=1e-7, atol=10 * NOISE, equal_nan=True)

    return [name for name, cells in table.items() if name in kept or varies(cells)]


def figure_text(number: float) -> str:
    # Rounding drops the solver's noise, and adding 0 the sign of -0.0.
    number = round(float(number), 7) + 0
    return f"{number:.4g}" if 0 < abs(number) < 10 else f"{number:,.2f}"


def note_lines(notes: Iterable[str]) -> list[str]:
    return [f"Note: {note}" for note in dict.fromkeys(notes)]


def worst_violations(violations: pd.DataFrame) -> pd.DataFrame:
    """Each element's worst row for each quantity, with the count of its `periods`. The kinds take turns."""
    excess = (violations.value - violations.limit).abs()
    ranked = violations.loc[excess.sort_values(ascending=False, kind="stable").index]
    groups = ranked.groupby(["element", "index", "quantity"], dropna=False, sort=False)
    worst = ranked.assign(periods=groups.period.transform("nunique")).loc[groups.head(1).index]
    kind = worst.quantity.map({"converged": 0, "unsupplied_mw": 1, "loading_percent": 2, "vm_pu": 3}).fillna(4)
    turns = pd.DataFrame({"turn": worst.groupby("quantity").cumcount(), "kind": kind})
    return worst.loc[turns.sort_values(["turn", "kind"], kind="stable").index]


def describe_violation(row: dict[str, Any]) -> str:
    when = f"in {period_name(row['period'])}" + (f" (worst of {row['periods']})" if row["periods"] > 1 else "")
    when += f" without {row['outage']}" if pd.notna(row["outage"]) else ""
    if row["quantity"] == "converged":
        return f"no convergence {when.replace('worst', 'first')}"
    name = f' ("{row["name"]}")' if row["name"] else ""
    return (
        f"{row['element']} {row['index']}{name}: {row['quantity']} {row['value']:.5g}, limit {row['limit']:.5g}, {when}"
    )


def _in_dc(row: dict[str, Any], schedule: Schedule) -> str:
    key = row["element"], "loading_percent"
    if row["quantity"] != "loading_percent" or key not in schedule or pd.notna(row["outage"]):
        return ""
    loading = schedule[key].at[row["period"], row["index"]]
    return f"; DC passes it at {loading:.1f} %" if loading <= row["limit"] + 0.01 else ""
