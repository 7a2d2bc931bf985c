"""Short accounts of results, for the terminal and for `print`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.wording import figure_text, listing, period_name

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.study import Study
    from gridstudy.study.verification import Verification

MOST_VIOLATIONS, MOST_BINDING = 8, 3
NOISE = 1e-7
UNSAID = ("cost", "cost_of_security", "cost_of_outages", "generation_mwh")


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
        *curtailment_lines(schedule.curtailment),
        *security_lines(schedule),
    ]


def curtailment_lines(curtailment: pd.DataFrame) -> list[str]:
    if curtailment.empty:
        return []
    lines = [
        f"  {figure_text(curtailment.curtailed_mwh.sum())} MWh curtailed in {curtailment.period.nunique():,} periods"
    ]
    for title, totals in zip(("at", "for"), curtailment_totals(curtailment), strict=True):
        lines.append(
            f"    {title} {listing((f'{name} ({figure_text(mwh)})' for name, mwh in totals.items()), MOST_BINDING)}"
        )
    return lines


def curtailment_totals(curtailment: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """MWh by unit and by limit, largest first."""
    limit = curtailment.limit_quantity + " of " + curtailment.limit_element + " " + curtailment.limit_index.astype(str)
    limit += (" without " + curtailment.outage).where(curtailment.outage != "", "")
    by_unit, by_limit = (
        curtailment.curtailed_mwh.groupby(names).sum().sort_values(ascending=False)
        for names in (
            curtailment.element + " " + curtailment["index"].astype(str),
            limit.where(curtailment.limit_element != "", "other rules"),
        )
    )
    return by_unit, by_limit


def security_lines(schedule: Schedule, most_binding: int = MOST_BINDING) -> list[str]:
    lines, unsecured, moves = [], schedule.unsecured, schedule.moves
    if (cost := schedule.totals.get("cost_of_outages")) is not None:
        lines.append(f"  cost of outages {round(cost, 2) + 0:,.2f}, against the same study without them")
    for row in binding_summary(schedule.binding).head(most_binding).to_dict("records"):
        name, unit = (
            (f' ("{row["name"]}")' if row["name"] else ""),
            "%" if row["quantity"] == "loading_percent" else "0.01 pu",
        )
        lines.append(
            f"  {row['element']} {row['index']}{name} binds without {row['outage']} in {row['periods']:,} "
            f"period{'s' * (row['periods'] > 1)}: one more {unit} would save {figure_text(row['saving'])}"
        )
    if len(moves):
        lines.append(
            f"  corrective moves of up to {moves.change.abs().max():.4g} MW after {listing(moves.outage.unique(), 3)}"
        )
    return lines + [f"  NOT SECURE against the loss of {listing(unsecured.outage.unique())}"] * (len(unsecured) > 0)


def binding_summary(binding: pd.DataFrame) -> pd.DataFrame:
    """A row for each limit and outage, dearest first. `saving` is for a percent of loading or of voltage."""
    saving = binding.shadow_price.astype(float) * np.where(binding.quantity == "vm_pu", 0.01, 1)
    pairs = binding.assign(saving=saving).groupby(["outage", "element", "index", "name", "quantity"], sort=False)
    table = pairs.agg(periods=("period", "nunique"), saving=("saving", "sum")).reset_index()
    return table.sort_values("saving", ascending=False, kind="stable")


def verification_lines(check: Verification, schedule: Schedule | None = None) -> list[str]:
    """With the schedule, an AC overload is shown beside its DC loading."""
    count = len(check.periods)
    if check.ok:
        periods = "its one period" if count == 1 else f"all {count:,} periods"
        return [
            f"{check.flow.upper()} power flow: passes in {periods}",
            *_unchecked_lines(check),
            *_outage_lines(check),
        ]
    worst = worst_violations(check.violations)
    lines = [f"{check.flow.upper()} power flow: fails in {check.violations.period.nunique():,} of {count:,} periods"]
    for violation in worst.head(MOST_VIOLATIONS).to_dict("records"):
        in_dc = _in_dc(violation, schedule) if schedule is not None and schedule.flow != check.flow == "ac" else ""
        lines.append(f"  {describe_violation(violation)}{in_dc}")
    if len(worst) > MOST_VIOLATIONS:
        lines.append(f"  and {len(worst) - MOST_VIOLATIONS:,} more")
    return lines + _unchecked_lines(check) + _outage_lines(check)


def _unchecked_lines(check: Verification) -> list[str]:
    return [f"  not checked: {'; '.join(check.unchecked)}"] if check.unchecked else []


def _outage_lines(check: Verification) -> list[str]:
    if check.outages.empty:
        return []
    table, failing = check.outages, check.violations.outage.nunique()
    checked = table[table.periods_solved + table.periods_diverged > 0]
    counts = {
        "with violations": failing,
        "islanding": checked.islanding.sum(),
        "out of service already": len(table) - len(checked),
    }
    parts = [f"{len(checked):,} checked", *(f"{count:,} {words}" for words, count in counts.items() if count)]
    return [f"Outages: {', '.join(parts)}" + (f". The worst is {table.index[0]}." if failing else "")]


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
