"""Short accounts of results, for the terminal and for `print`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.names import Names
from gridstudy.base.wording import counted, figure_text, listing, period_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import peak_load_mw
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
# How a repair ended. A schedule keeps this among its notes, and so does a results folder.
LOCAL = "This is a local optimum of the AC problem, so no gap is proven."
UNSETTLED = "The AC search ended before it had reached an optimum, so a cheaper schedule may be near."
FAILS = "This schedule fails AC power flow. It is the nearest to passing that the repair found."
SHORT_OF_RESERVE = "This schedule keeps the limits of the net in AC, but its check fails for the reserve that it lacks."
NOT_SECURE = "The schedule is not secure against the loss of"


class Cost(NamedTuple):
    """A list gives it as a phrase, and running text as a sentence."""

    of: str
    amount: str

    @property
    def phrase(self) -> str:
        return f"cost of {self.of} {self.amount}"

    @property
    def sentence(self) -> str:
        return f"The cost of {self.of} is {self.amount}."


def size_of(study: Study) -> str:
    hours = study.step_hours
    step = f"{60 * hours:g} minutes" if hours < 1 else f"{hours:g} h"
    return f"{counted(len(study.inputs.net.bus), 'bus', 'buses')}, {counted(len(study.periods), 'period')} of {step}"


def schedule_heading(schedule: Schedule) -> str:
    scenarios = f"{counted(len(schedule.scenarios), 'scenario')}, " if schedule.scenarios else ""
    return f"Schedule: {size_of(schedule.study)}, {scenarios}{_quality(schedule)}"


def schedule_lines(schedule: Schedule, with_security: bool = True) -> list[str]:
    costs = schedule.costs[schedule.costs.abs() >= 0.005]
    parts = ", ".join(f"{cost_words(name)} {cost:,.2f}" for name, cost in costs.items())
    has_parts = costs.index.tolist() not in ([], ["generation"])
    unsaid = UNSAID + ("load_factor",) * (len(schedule.periods) == 1)
    unsaid += ("curtailed_mwh", "redispatch_mwh") * bool(len(schedule.curtailment))
    totals = [
        total_text(name, total) for name, total in schedule.totals.items() if abs(total) > NOISE and name not in unsaid
    ]
    net = schedule.study.inputs.net
    # A redispatch does not look at costs, so it has no note on their default.
    is_unpriced = schedule.is_redispatch and net.poly_cost.empty and net.pwl_cost.empty
    return [
        schedule_heading(schedule),
        f"  {'expected ' * bool(schedule.scenarios)}cost {schedule.cost:,.2f}"
        + f" ({parts})" * has_parts
        + ", at 1 per MWh, since the net has no costs" * is_unpriced,
        *(f"  {cost.phrase}" for cost in cost_of_security(schedule) if with_security),
        *([f"  {', '.join(totals)}"] if totals else []),
        *curtailment_lines(schedule),
        *indented([*(cost.phrase for cost in cost_of_outages(schedule)), *security_lines(schedule)]),
    ]


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def cost_of_security(schedule: Schedule) -> list[Cost]:
    """One, for a schedule that `secure` has repaired."""
    if (cost := schedule.totals.get("cost_of_security")) is None:
        return []
    base = abs(schedule.cost - cost)
    share = f" ({amount_text(cost / base, 'share', 2)})" if base > NOISE else ""
    amount = f"{round(cost, 2) + 0:,.2f}{share}, with losses, against the DC schedule"
    return [Cost(what_was_bought(schedule), amount)]


def what_was_bought(schedule: Schedule) -> str:
    """By the total `cost_of_security`."""
    return "the repair" if _failure(schedule) else "security"


def cost_of_outages(schedule: Schedule) -> list[Cost]:
    # A redispatch seeks the least change, whatever that costs.
    if (cost := schedule.totals.get("cost_of_outages")) is None or schedule.is_redispatch:
        return []
    return [Cost("outages", f"{round(cost, 2) + 0:,.2f}, against the same study without them")]


def _quality(schedule: Schedule) -> str:
    """Whatever fails comes first, and then nothing is called optimal."""
    failure, is_stopped = _failure(schedule), schedule.status == "time_limit"
    if schedule.flow != "ac":
        gap = f", gap {100 * schedule.gap:.2f} %" if schedule.gap >= 5e-5 else ""
        return f"{'stopped at the time limit' if is_stopped else schedule.status} in DC{gap}"
    if failure or is_stopped:
        return ", ".join(filter(None, [failure, "stopped at the time limit" * is_stopped]))
    is_settled = not any(UNSETTLED in each.notes for each in (schedule, *schedule.scenarios))
    return "locally optimal in AC" if is_settled else "feasible in AC"


def price_warnings(*schedules: Schedule) -> list[str]:
    """For wherever prices are drawn: a repair that fails prices its violations far above any unit's cost."""
    fails = any(FAILS in each.notes for schedule in schedules for each in (schedule, *schedule.scenarios))
    return ["The repair failed, so the prices may include its penalties on the violations."] * fails


def _failure(schedule: Schedule) -> str:
    """Why a repaired schedule does not pass its check, or an empty string."""
    if FAILS in schedule.notes:
        return "FAILS in AC, the nearest to passing"
    if failing := sum(FAILS in each.notes for each in schedule.scenarios):
        return f"FAILS in AC in {counted(failing, 'scenario')}, the nearest to passing"
    outages = {outage for each in (schedule, *schedule.scenarios) for outage in each.unsecured.outage}
    faults = [f"NOT SECURE against {counted(len(outages), 'outage')}"] * bool(outages)
    faults += ["SHORT OF RESERVE"] * (SHORT_OF_RESERVE in schedule.notes)
    return f"repaired in AC, but {' and '.join(faults)}" if faults else ""


def curtailment_lines(schedule: Schedule) -> list[str]:
    if schedule.curtailment.empty:
        return []
    return indented([_lowered_amount(schedule), *indented(_lowered_places(schedule))])


def _lowered_amount(schedule: Schedule) -> str:
    """`12 MWh curtailed in 3 periods`, for a schedule that has rows of `curtailment`."""
    rows, renewable_mwh = schedule.curtailment, curtailed_renewables_mwh(schedule)
    total, when = amount_text(rows.curtailed_mwh.sum(), "MWh"), counted(rows.period.nunique(), "period")
    if is_all_curtailment(schedule):
        return f"{total} curtailed in {when}"
    return f"{total} of downward redispatch in {when}" + bool(renewable_mwh) * (
        f", of which {amount_text(renewable_mwh, 'MWh')} is curtailment of renewables"
    )


def lowered_text(schedule: Schedule) -> list[str]:
    """The same as `curtailment_lines`, on one line."""
    return [f"{_lowered_amount(schedule)}: {'; '.join(_lowered_places(schedule))}"] if len(schedule.curtailment) else []


def _lowered_places(schedule: Schedule) -> list[str]:
    """At which units, and for which limits."""
    by_unit_and_limit = curtailment_totals(schedule.curtailment, schedule.study.inputs.names)
    return [
        f"{word} " + listing((f"{name} ({amount_text(mwh, 'MWh')})" for name, mwh in totals.items()), MOST_BINDING)
        for word, totals in zip(("at", "for"), by_unit_and_limit, strict=True)
    ]


def is_all_curtailment(schedule: Schedule) -> bool:
    """The table `curtailment` has every generator that is lowered, but the word is only for renewables."""
    return bool(_is_renewable(schedule).all())


def curtailed_renewables_mwh(schedule: Schedule) -> float:
    return float(schedule.curtailment.curtailed_mwh[_is_renewable(schedule)].sum())


def _is_renewable(schedule: Schedule) -> np.ndarray:
    """For rows of `curtailment`. Unless the net says otherwise, an sgen without a rating follows the weather."""
    rows, inputs = schedule.curtailment, schedule.study.inputs
    found = np.zeros(len(rows), dtype=bool)
    for element in rows.element.unique():
        by_default = np.isnan(inputs.static(element, "max_p_mw")) & (element == "sgen")
        renewables = inputs.net[element].index[inputs.static(element, "renewable", by_default) != 0]
        found |= ((rows.element == element) & rows["index"].isin(renewables)).to_numpy(dtype=bool)
    return found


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


def security_lines(schedule: Schedule) -> list[str]:
    lines, names = [], schedule.study.inputs.names
    for row in binding_summary(schedule.binding).head(MOST_BINDING).to_dict("records"):
        what, unit = ("", "%") if row["quantity"] == "loading_percent" else ("voltage of ", "0.01 pu")
        limit = what + names.short(row["element"], row["index"])
        lines.append(
            f"{limit} binds without {names.outage(row['outage'], short=True)} "
            f"in {counted(row['periods'], 'period')}: one more {unit} would save {figure_text(row['saving'])}"
            + " MWh of changes"
            * schedule.is_redispatch
        )
    lines += corrective_moves(schedule)
    if len(unsecured := schedule.unsecured):
        lines.append(f"NOT SECURE against the loss of {names.outages(unsecured.outage.unique())}")
    return lines


def corrective_moves(schedule: Schedule) -> list[str]:
    """One phrase, if there are any."""
    if (moves := schedule.moves).empty:
        return []
    outages = schedule.study.inputs.names.outages(moves.outage.unique())
    return [f"corrective moves of up to {amount_text(moves.change.abs().max(), 'MW')} after {outages}"]


def binding_summary(binding: pd.DataFrame) -> pd.DataFrame:
    """A row for each limit and outage, dearest first. `saving` is for a percent of loading or of voltage."""
    saving = binding.shadow_price.astype(float) * np.where(binding.quantity == "vm_pu", 0.01, 1)
    pairs = binding.assign(saving=saving).groupby(["outage", "element", "index", "name", "quantity"], sort=False)
    table = pairs.agg(periods=("period", "nunique"), saving=("saving", "sum")).reset_index()
    return table.sort_values("saving", ascending=False, kind="stable")


def verification_heading(check: Verification) -> str:
    return f"{check.flow.upper()} power flow: {verdict_of(check)}"


def verification_details(check: Verification, schedule: Schedule | None = None) -> list[str]:
    """What follows the verdict."""
    unchecked = [f"not checked: {'; '.join(check.unchecked)}"] * bool(check.unchecked)
    return indented(violation_lines(check, schedule) + unchecked) + outage_lines(check)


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
        judged = 0 if outages.empty else int((is_checked(outages) & ~outages.islanding).sum())
        after = f", and after {'each of ' * (judged > 1)}{counted(judged, 'outage')}" if judged else ""
        return f"passes in {'its one period' if count == 1 else f'all {count:,} periods'}{after}"
    periods = "its one period" if count == 1 else f"{found.period.nunique():,} of {count:,} periods"
    return f"fails in {periods}" + ", though only after outages" * bool(found.outage.notna().all())


def is_checked(outages: pd.DataFrame) -> pd.Series:
    """For rows of `Verification.outages`: whether the element was ever in service to be lost."""
    return outages.periods_solved + outages.periods_diverged > 0


def cuts_off_slack(outages: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """For rows of `Verification.outages`: whether most of the load is left on the far side from the slack."""
    return outages.islanding & (outages.load_cut_off_mw > peak_load_mw(inputs) / 2)


def outage_lines(check: Verification) -> list[str]:
    if check.outages.empty:
        return []
    table, failing = check.outages, check.violations.outage.nunique()
    checked = table[is_checked(table)]
    counts = {
        "with violations": failing,
        "islanding": checked.islanding.sum(),
        # No outage is tried in a period in which the intact net does not converge.
        "out of service already" if check.converged.all() else "not checked": len(table) - len(checked),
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


def beyond_schedule_lines(notes: Iterable[str]) -> list[str]:
    """The notes without those that `schedule_lines` says too."""
    return [note for note in notes if not note.startswith((NOT_SECURE, LOCAL, FAILS, SHORT_OF_RESERVE))]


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
    which = "first" if row["quantity"] == "converged" else "worst"
    when = f"in {period_name(row['period'])}" + f" (the {which} of {row['periods']:,} periods)" * (row["periods"] > 1)
    when += f", after the loss of {names.outage(row['outage'], short=True)}" if pd.notna(row["outage"]) else ""
    if row["quantity"] == "converged":
        return f"no convergence {when}"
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
