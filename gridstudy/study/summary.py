"""Short accounts of results, for the terminal and for `print`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.names import Names
from gridstudy.base.wording import counted, figure_text, listing, period_name
from gridstudy.study.vocabulary import amount_text, cost_words, quantity_words, total_text

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.study import Study
    from gridstudy.study.verification import Verification

MOST_VIOLATIONS, MOST_BINDING = 8, 3
NOISE = 1e-7
UNSAID = ("cost", "cost_of_security", "cost_of_outages", "generation_mwh")
# What the check says of the same outages has all that the schedule's note has, and more.
ISLANDING_NOTES = ("Islanding outages are not secured", "Islanding outages do not count")


def size_of(study: Study) -> str:
    hours = study.step_hours
    step = f"{60 * hours:g} minutes" if hours < 1 else f"{hours:g} h"
    return f"{counted(len(study.inputs.net.bus), 'bus', 'buses')}, {counted(len(study.periods), 'period')} of {step}"


def schedule_lines(schedule: Schedule, with_security: bool = True) -> list[str]:
    costs = schedule.costs[schedule.costs.abs() >= 0.005]
    parts = ", ".join(f"{cost_words(name)} {cost:,.2f}" for name, cost in costs.items())
    has_parts = costs.index.tolist() not in ([], ["generation"])
    unsaid = UNSAID + ("load_factor",) * (len(schedule.periods) == 1)
    unsaid += ("curtailed_mwh", "redispatch_mwh") * bool(len(schedule.curtailment))
    totals = [
        total_text(name, total) for name, total in schedule.totals.items() if abs(total) > NOISE and name not in unsaid
    ]
    scenarios = f"{counted(len(schedule.scenarios), 'scenario')}, " if schedule.scenarios else ""
    net = schedule.study.inputs.net
    # A redispatch does not look at costs, so it has no note on their default.
    is_unpriced = schedule.is_redispatch and net.poly_cost.empty and net.pwl_cost.empty
    return [
        f"Schedule: {size_of(schedule.study)}, {scenarios}{_quality(schedule)}",
        f"  {'expected ' * bool(schedule.scenarios)}cost {schedule.cost:,.2f}"
        + f" ({parts})" * has_parts
        + ", at 1 per MWh, since the net has no costs" * is_unpriced,
        *(f"  {line}" for line in cost_of_security(schedule) if with_security),
        *([f"  {', '.join(totals)}"] if totals else []),
        *curtailment_lines(schedule),
        *security_lines(schedule),
    ]


def cost_of_security(schedule: Schedule) -> list[str]:
    """One phrase, for a schedule that `secure` has repaired."""
    if (cost := schedule.totals.get("cost_of_security")) is None:
        return []
    base = abs(schedule.cost - cost)
    share = f" ({amount_text(cost / base, 'share', 2)})" if base > NOISE else ""
    return [f"cost of security {round(cost, 2) + 0:,.2f}{share}, with losses, against the DC schedule"]


def _quality(schedule: Schedule) -> str:
    if schedule.flow == "ac":
        return "stopped at the time limit" if schedule.status == "time_limit" else "locally optimal in AC"
    status = "stopped at the time limit" if schedule.status == "time_limit" else schedule.status
    return f"{status} in DC" + (f", gap {schedule.gap:.2%}".replace("%", " %") if schedule.gap >= 5e-5 else "")


def curtailment_lines(schedule: Schedule) -> list[str]:
    if (curtailment := schedule.curtailment).empty:
        return []
    total_mwh, periods = curtailment.curtailed_mwh.sum(), curtailment.period.nunique()
    lines = [f"  {amount_text(total_mwh, 'MWh')} curtailed in {counted(periods, 'period')}"]
    for title, totals in zip(("at", "for"), curtailment_totals(curtailment, schedule.study.inputs.names), strict=True):
        parts = (f"{name} ({amount_text(mwh, 'MWh')})" for name, mwh in totals.items())
        lines.append(f"    {title} {listing(parts, MOST_BINDING)}")
    return lines


def curtailment_totals(curtailment: pd.DataFrame, names: Names) -> tuple[pd.Series, pd.Series]:
    """MWh by unit and by limit, largest first."""

    def limit(element: str, index: Any, quantity: str, outage: str) -> str:
        if not element:
            return "other rules"
        without = f" without {names.outage(outage, short=True)}" if outage else ""
        return f"{quantity_words(quantity).text} of {names.short(element, index)}{without}"

    def totals(name_of: Any, *columns: str) -> pd.Series:
        mwh = curtailment.groupby(list(columns), dropna=False).curtailed_mwh.sum()
        return mwh.groupby([name_of(*key) for key in mwh.index]).sum().sort_values(ascending=False)

    by_limit = totals(limit, "limit_element", "limit_index", "limit_quantity", "outage")
    return totals(names.short, "element", "index"), by_limit


def security_lines(schedule: Schedule, most_binding: int = MOST_BINDING) -> list[str]:
    lines, unsecured, moves, names = [], schedule.unsecured, schedule.moves, schedule.study.inputs.names
    # A redispatch seeks the least change, whatever that costs.
    if (cost := schedule.totals.get("cost_of_outages")) is not None and not schedule.is_redispatch:
        lines.append(f"  cost of outages {round(cost, 2) + 0:,.2f}, against the same study without them")
    for row in binding_summary(schedule.binding).head(most_binding).to_dict("records"):
        unit = "%" if row["quantity"] == "loading_percent" else "0.01 pu"
        lines.append(
            f"  {names.short(row['element'], row['index'])} binds without {names.outage(row['outage'], short=True)} "
            f"in {counted(row['periods'], 'period')}: one more {unit} would save {figure_text(row['saving'])}"
            + " MWh of changes"
            * schedule.is_redispatch
        )
    if len(moves):
        largest = amount_text(moves.change.abs().max(), "MW")
        lines.append(f"  corrective moves of up to {largest} after {names.outages(moves.outage.unique())}")
    if len(unsecured):
        lines.append(f"  NOT SECURE against the loss of {names.outages(unsecured.outage.unique())}")
    return lines


def binding_summary(binding: pd.DataFrame) -> pd.DataFrame:
    """A row for each limit and outage, dearest first. `saving` is for a percent of loading or of voltage."""
    saving = binding.shadow_price.astype(float) * np.where(binding.quantity == "vm_pu", 0.01, 1)
    pairs = binding.assign(saving=saving).groupby(["outage", "element", "index", "name", "quantity"], sort=False)
    table = pairs.agg(periods=("period", "nunique"), saving=("saving", "sum")).reset_index()
    return table.sort_values("saving", ascending=False, kind="stable")


def verification_lines(
    check: Verification, schedule: Schedule | None = None, most_violations: int = MOST_VIOLATIONS
) -> list[str]:
    """The verdict first. With the schedule, an AC overload is shown beside its DC loading."""
    lines, names = [f"{check.flow.upper()} power flow: {verdict_of(check)}"], check.study.inputs.names
    worst = check.violations if check.ok else worst_violations(check.violations)
    for violation in worst.head(most_violations).to_dict("records"):
        in_dc = _in_dc(violation, schedule) if schedule is not None and schedule.flow != check.flow == "ac" else ""
        lines.append(f"  {describe_violation(violation, names)}{in_dc}")
    if len(worst) > most_violations:
        lines.append(f"  and {len(worst) - most_violations:,} more")
    return lines + [f"  not checked: {'; '.join(check.unchecked)}"] * bool(check.unchecked) + _outage_lines(check)


def verdict_of(check: Verification) -> str:
    """`passes in all 24 periods, and after 37 outages`, or `fails in 3 of 24 periods`."""
    count, outages, found = len(check.periods), check.outages, check.violations
    if check.ok:
        judged = 0 if outages.empty else int((is_checked(outages) & ~outages.islanding).sum())
        after = f", and after {'each of ' * (judged > 1)}{counted(judged, 'outage')}" if judged else ""
        return f"passes in {'its one period' if count == 1 else f'all {count:,} periods'}{after}"
    periods = "its one period" if count == 1 else f"{found.period.nunique():,} of {count:,} periods"
    return f"fails in {periods}" + ", though only after outages" * bool(found.outage.notna().all())


def is_checked(outages: pd.DataFrame) -> pd.Series:
    """For rows of `Verification.outages`: whether the element was ever in service to be lost."""
    return outages.periods_solved + outages.periods_diverged > 0


def _outage_lines(check: Verification) -> list[str]:
    if check.outages.empty:
        return []
    table, failing = check.outages, check.violations.outage.nunique()
    checked = table[is_checked(table)]
    counts = {
        "with violations": failing,
        "islanding": checked.islanding.sum(),
        "out of service already": len(table) - len(checked),
    }
    parts = [f"{len(checked):,} checked", *(f"{count:,} {words}" for words, count in counts.items() if count)]
    worst = f". The worst is the loss of {check.study.inputs.names.outages(table.index[:1])}." * bool(failing)
    return [f"Outages: {', '.join(parts)}{worst}"] * (len(parts) > 1)


def distinct_notes(notes: Iterable[str]) -> list[str]:
    """Without those that another says too, perhaps with other figures."""
    by_gist: dict[str, str] = {}
    for note in notes:
        by_gist.setdefault(re.sub(r"[-+]?[\d.,]*\d(e-?\d+)? ?(MWh|MW|Mvar|pu)\b", "", note), note)
    kept = list(by_gist.values())
    is_covered = any(note.startswith(ISLANDING_NOTES[1]) for note in kept)
    return [note for note in kept if not (is_covered and note.startswith(ISLANDING_NOTES[0]))]


def note_lines(notes: Iterable[str]) -> list[str]:
    return [f"Note: {note}" for note in distinct_notes(notes)]


def worst_violations(violations: pd.DataFrame) -> pd.DataFrame:
    """Each element's worst row for each quantity, intact and after outages, with the count of its `periods`."""
    excess = (violations.value - violations.limit).abs()
    ranked = violations.loc[excess.sort_values(ascending=False, kind="stable").index]
    groups = ranked.groupby(["element", "index", "quantity", ranked.outage.isna()], dropna=False, sort=False)
    worst = ranked.assign(periods=groups.period.transform("nunique")).loc[groups.head(1).index]
    kind = worst.quantity.map({"converged": 0, "unsupplied_mw": 1, "loading_percent": 2, "vm_pu": 3}).fillna(4)
    is_after = worst.outage.notna()
    # The intact net goes first, but leaves the last lines of a short list to the outages.
    turn = worst.groupby(["quantity", is_after]).cumcount()
    order = pd.DataFrame({"late": turn >= 2, "after": is_after, "turn": turn, "kind": kind})
    return worst.loc[order.sort_values(list(order), kind="stable").index]


def describe_violation(row: dict[str, Any], names: Names) -> str:
    """`row` is one of `worst_violations`."""
    when = f"in {period_name(row['period'])}" + f" (the worst of {row['periods']:,} periods)" * (row["periods"] > 1)
    when += f", after the loss of {names.outage(row['outage'], short=True)}" if pd.notna(row["outage"]) else ""
    if row["quantity"] == "converged":
        return f"no convergence {when.replace('worst', 'first', 1)}"
    if row["element"] in ("reserve", "interface"):
        subject = f"{row['element']} {row['index']}" + (f' ("{row["name"]}")' if row["name"] else "")
    else:
        subject = names.full(row["element"], row["index"])
    text, unit = quantity_words(row["quantity"])
    # As many digits as it takes to tell the value from its limit.
    pairs = ([amount_text(row[each], unit, digits) for each in ("value", "limit")] for digits in range(4, 9))
    value, limit = next((pair for pair in pairs if pair[0] != pair[1]), [amount_text(row["value"], unit)] * 2)
    if row["element"] == "reserve":
        return f"{subject}: {limit} {text.split()[0]} is required, but only {value} can be held, {when}"
    if row["quantity"] == "must_run":
        return f"{subject}: must run, but is off {when}"
    if row["quantity"] in ("unsupplied_mw", "unscheduled_mw"):
        return f"{subject}: {text} {value}, {when}"
    return f"{subject}: {text} {value}, {'minimum' if row['value'] < row['limit'] else 'limit'} {limit}, {when}"


def _in_dc(row: dict[str, Any], schedule: Schedule) -> str:
    key = row["element"], "loading_percent"
    if row["quantity"] != "loading_percent" or key not in schedule or pd.notna(row["outage"]):
        return ""
    loading = schedule[key].at[row["period"], row["index"]]
    return f"; DC passes it at {loading:.1f} %" if loading <= row["limit"] + 0.01 else ""
