"""A short account of a verification: its verdict, its violations and its outages."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.messages import joined
from gridstudy.base.names import Names
from gridstudy.base.wording import counted, period_name
from gridstudy.flow.options import FLOW_NAMES
from gridstudy.grid.network.phases import PHASES, of_phase
from gridstudy.study.summary.layout import indented
from gridstudy.study.vocabulary import amount_text, quantity_words

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.verification import Verification


MOST_VIOLATIONS = 8
# An outage that adds less to a violation of the intact net only inherits it. For the rest, that is 1 % of the limit.
LEAST_RISE = {"loading_percent": 1.0, "vm_pu": 0.005, "angle_degree": 0.5}
# The phases rank as one quantity, so that the worst of them leads.
OF_ANY_PHASE = {of_phase(column, phase): column for column in ("loading_percent", "vm_pu") for phase in PHASES}


def verification_heading(check: Verification) -> str:
    return f"{FLOW_NAMES[check.flow]} power flow: {verdict_of(check)}"


def verification_details(check: Verification, schedule: Schedule | None = None) -> list[str]:
    """What follows the verdict."""
    unchecked = ["not checked: " + joined("; ", check.unchecked)] if check.unchecked else []
    return indented(lost_load_lines(check) + violation_lines(check, schedule) + unchecked) + outage_lines(check)


def violation_lines(check: Verification, schedule: Schedule | None = None, most: int = MOST_VIOLATIONS) -> list[str]:
    """The worst first. With the schedule, an AC overload is shown beside its DC loading."""
    lines, names = [], check.study.inputs.names
    worst = check.violations if check.ok else worst_violations(check.violations)
    for violation in worst.head(most).to_dict("records"):
        in_dc = _in_dc(violation, schedule) if schedule is not None and schedule.flow != check.flow == "ac" else ""
        lines.append(f"{describe_violation(violation, names)}{in_dc}")
    return lines + [f"and {len(worst) - most:,} more"] * (len(worst) > most)


def verdict_of(check: Verification) -> str:
    """`passes in all 24 periods, and after 37 outages`, or `fails in 3 of 24 periods`."""
    count, outages, found = len(check.periods), check.outages, check.violations
    if check.ok:
        judged = 0 if outages.empty else int(is_checked(outages).sum())
        after = f", and after {'each of ' * (judged > 1)}{counted(judged, 'outage')}" if judged else ""
        return f"passes in {'its one period' if count == 1 else f'all {count:,} periods'}{after}"
    periods = "its one period" if count == 1 else f"{found.period.nunique():,} of {count:,} periods"
    return f"fails in {periods}" + ", though only after outages" * bool(found.outage.notna().all())


def is_checked(outages: pd.DataFrame) -> pd.Series:
    """For rows of `Verification.outages`: whether the element was ever in service to be lost."""
    return outages.periods_solved + outages.periods_diverged > 0


def untried_words(check: Verification) -> str:
    """For an outage that is not checked. None is tried in a period in which the intact net does not converge."""
    return "out of service already" if check.converged.all() else "not checked"


def is_inherited(quantity: Any, value: Any, limit: Any, intact_value: Any) -> np.ndarray:
    """For violations after outages: whether the intact net is beyond the same limit, and hardly less so."""
    side = np.sign(value - limit)
    least = LEAST_RISE.get(quantity, np.nan) if isinstance(quantity, str) else quantity.map(LEAST_RISE).astype(float)
    least = np.where(np.isnan(least), np.abs(limit) / 100, least)
    return np.asarray((side * (intact_value - limit) > 0) & (side * (value - intact_value) < least))


def lost_load_lines(check: Verification) -> list[str]:
    if check.outages.empty or not (losing := check.outages.load_cut_off_mw[lambda mw: mw > 0]).size:
        return []
    most, worst = amount_text(losing.max(), "MW"), check.study.inputs.names.outage(losing.idxmax(), short=True)
    if len(losing) == 1:
        return [f"load is cut off by the loss of {worst}: {'up to ' * (len(check.periods) > 1)}{most}"]
    return [f"load is cut off by {len(losing):,} outages: up to {most}, by the loss of {worst}"]


def outage_lines(check: Verification) -> list[str]:
    if check.outages.empty:
        return []
    table, failing = check.outages, check.violations.outage.nunique()
    checked, inheriting = table[is_checked(table)], int(((table.violations > 0) & (table.new_violations == 0)).sum())
    counts = {
        "with violations" + " that they cause or worsen" * bool(inheriting): failing - inheriting,
        "with only those of the intact net": inheriting,
        "islanding": checked.islanding.sum(),
        untried_words(check): len(table) - len(checked),
    }
    parts = [f"{len(checked):,} checked", *(f"{count:,} {words}" for words, count in counts.items() if count)]
    worst = f". The worst is the loss of {check.study.inputs.names.outages(table.index[:1])}." * (failing > inheriting)
    return [f"Outages: {', '.join(parts)}{worst}"] * (len(parts) > 1)


def worst_violations(violations: pd.DataFrame) -> pd.DataFrame:
    """Each element's worst row for each quantity, intact and after outages, with the count of its `periods`.

    What outages only inherit from the intact net is said of that alone.
    """
    inherits = is_inherited(*(violations[each] for each in ("quantity", "value", "limit", "intact_value")))
    if (inherits := inherits & violations.outage.notna().to_numpy()).any():
        subjects = pd.MultiIndex.from_frame(violations[["element", "index", "quantity"]])
        violations = violations[~(inherits & subjects.isin(subjects[violations.outage.isna()]))]
    excess = (violations.value - violations.limit).abs()
    ranked = violations.loc[excess.sort_values(ascending=False, kind="stable").index]
    groups = ranked.groupby(["element", "index", "quantity", ranked.outage.isna()], dropna=False, sort=False)
    worst = ranked.assign(periods=groups.period.transform("nunique")).loc[groups.head(1).index]
    first = {"converged": 0, "unsupplied_mw": 1, "load_cut_off_mw": 1, "loading_percent": 2, "vm_pu": 3}
    kind = worst.quantity.replace(OF_ANY_PHASE).map(first).fillna(4)
    is_after = worst.outage.notna()
    # What outages cause goes first, but leaves the last lines of a short list to the intact net.
    turn = worst.groupby([worst.quantity.replace(OF_ANY_PHASE), is_after]).cumcount()
    order = pd.DataFrame({"late": turn >= 2, "intact": ~is_after, "turn": turn, "kind": kind})
    return worst.loc[order.sort_values(list(order), kind="stable").index]


def describe_violation(row: dict[str, Any], names: Names) -> str:
    """`row` is one of `worst_violations`."""
    which = "first" if row["quantity"] == "converged" else "worst"
    when = f"in {period_name(row['period'])}" + f" (the {which} of {row['periods']:,} periods)" * (row["periods"] > 1)
    when += f", after the loss of {names.outage(row['outage'], short=True)}" if pd.notna(row["outage"]) else ""
    if row["quantity"] == "converged":
        return f"no convergence {when}"
    if row["element"] == "net":
        subject = "the net"
    elif row["element"] in ("reserve", "interface", "feature", "charging"):
        kind = "charging session" if row["element"] == "charging" else row["element"]
        subject = f"{kind} {row['index']}" + (f' ("{row["name"]}")' if row["name"] else "")
    else:
        subject = names.full(row["element"], row["index"])
    text, unit = quantity_words(row["quantity"])
    # As many digits as it takes to tell the value from its limit.
    pairs = ([amount_text(row[each], unit, digits) for each in ("value", "limit")] for digits in range(4, 9))
    value, limit = next((pair for pair in pairs if pair[0] != pair[1]), [amount_text(row["value"], unit)] * 2)
    if row["element"] == "reserve":
        return f"{subject}: {limit} {text.split()[0]} is required, but only {value} can be held, {when}"
    if row["element"] == "charging" and row["value"] < row["limit"]:
        return f"{subject}: {amount_text(row['limit'] - row['value'], unit)} of its {limit} is missing {when}"
    if row["quantity"] == "must_run":
        return f"{subject}: must run, but is off {when}"
    if row["quantity"] in ("unsupplied_mw", "unscheduled_mw"):
        return f"{subject}: {text} {value}, {when}"
    side, intact = np.sign(row["value"] - row["limit"]), row["intact_value"]
    if pd.notna(row["outage"]) and side * (intact - row["limit"]) > 0:
        when += f"; {amount_text(intact, unit)} without an outage"
    return f"{subject}: {text} {value}, {'minimum' if side < 0 else 'limit'} {limit}, {when}"


def _in_dc(row: dict[str, Any], schedule: Schedule) -> str:
    key = row["element"], "loading_percent"
    if row["quantity"] != "loading_percent" or key not in schedule or pd.notna(row["outage"]):
        return ""
    loading = schedule[key].at[row["period"], row["index"]]
    return f"; DC passes it at {loading:.1f} %" if loading <= row["limit"] + 0.01 else ""
