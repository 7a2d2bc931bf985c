"""A short account of a schedule: its quality, its costs and what secures it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.names import Names
from gridstudy.base.notes import NoteCode, with_code
from gridstudy.base.wording import counted, figure_text, listing
from gridstudy.study.summary.curtailment import curtailment_lines
from gridstudy.study.summary.layout import MOST_BINDING, indented
from gridstudy.study.vocabulary import COST_PARTS, amount_text, cost_words, total_text

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule
    from gridstudy.study.study import Study

NOISE = 1e-7
UNSAID = (
    *("cost", "cost_of_security", "cost_of_outages", "cost_of_outages_in_dc", *COST_PARTS),
    *("redispatch_cost", "generation_mwh", "loss_surplus"),
)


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


# For each quantity: what goes before its element, and the step that a saving is given for, in words and in its unit.
BINDING_WORDS = {
    "loading_percent": ("", "%", 1.0),
    "vm_pu": ("voltage of ", "0.01 pu", 0.01),
    "vm_step_pu": ("voltage step of ", "0.01 pu", 0.01),
    "angle_degree": ("angle across ", "degree", 1.0),
    "p_mw": ("", "MW", 1.0),
}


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
    unsaid += ("congestion_rent",) * bool(schedule.binding.congestion_rent.isna().all())
    totals = [
        total_text(name, total) for name, total in schedule.totals.items() if abs(total) > NOISE and name not in unsaid
    ]
    # A redispatch does not look at costs, so it has no note on their default.
    remark = default_cost_remark(schedule) * schedule.is_redispatch
    return [
        schedule_heading(schedule),
        f"  {'expected ' * bool(schedule.scenarios)}cost {schedule.cost:,.2f}" + f" ({parts})" * has_parts + remark,
        *(f"  {cost.phrase}" for cost in cost_of_security(schedule) if with_security),
        *(f"  {cost.phrase}" for cost in cost_of_redispatch(schedule)),
        *([f"  {', '.join(totals)}"] if totals else []),
        *curtailment_lines(schedule),
        *indented([*(cost.phrase for cost in cost_of_outages(schedule)), *security_lines(schedule)]),
    ]


def default_cost_remark(schedule: Schedule) -> str:
    """To follow the cost, where that is no sum of money."""
    net = schedule.study.inputs.net
    return ", at 1 per MWh, since the net has no costs" * (net.poly_cost.empty and net.pwl_cost.empty)


def cost_of_security(schedule: Schedule) -> list[Cost]:
    """One, for a schedule that `secure` has repaired."""
    if (cost := schedule.totals.get("cost_of_security")) is None:
        return []
    base = abs(schedule.cost - cost)
    share = f" ({amount_text(cost / base, 'share', 2)})" if base > NOISE else ""
    parts = _parts_of_security(schedule.totals)
    against = f"against the DC schedule: {parts}" if parts else "with losses, against the DC schedule"
    return [Cost(what_was_bought(schedule), f"{round(cost, 2) + 0:,.2f}{share}, {against}")]


def _parts_of_security(totals: pd.Series) -> str:
    """Those that are not 0. The outages' part is what the DC schedule had not yet paid for them."""
    parts = {name.removeprefix("cost_of_"): totals[name] for name in COST_PARTS if name in totals}
    if (in_dc := totals.get("cost_of_outages_in_dc")) is not None:
        parts["outages beyond their cost in DC" if in_dc else "outages"] = totals["cost_of_outages"] - in_dc
    return listing(f"{amount:,.2f} for {name}" for name, amount in parts.items() if abs(amount) >= 0.005)


def what_was_bought(schedule: Schedule) -> str:
    """By the total `cost_of_security`."""
    return "the repair" if _failure(schedule) else "security"


def cost_of_redispatch(schedule: Schedule) -> list[Cost]:
    """One, for a redispatch at bids."""
    if not schedule.has_bids:
        return []
    starts = ", with starts and stops" * bool(schedule.options["commit"])
    return [Cost("redispatch", f"{round(schedule.totals['redispatch_cost'], 2) + 0:,.2f} at the bids{starts}")]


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
    if np.isfinite(schedule.gap):
        return f"within {100 * schedule.gap:.2f} % of the optimum in AC"
    return "locally optimal in AC" if schedule.status == "optimal" else "feasible in AC"


def _failure(schedule: Schedule) -> str:
    """Why a repaired schedule does not pass its check, or an empty string."""
    if schedule.status == "failed":
        failing = sum(each.status == "failed" for each in schedule.scenarios)
        where = f" in {counted(failing, 'scenario')}" if failing else ""
        return f"FAILS in AC{where}, the nearest to passing"
    outages = {outage for each in (schedule, *schedule.scenarios) for outage in each.unsecured.outage}
    faults = [f"NOT SECURE against {counted(len(outages), 'outage')}"] * bool(outages)
    if with_code(schedule.notes, NoteCode.SHORT_OF_RESERVE):
        faults.append("SHORT OF RESERVE")
    return f"repaired in AC, but {' and '.join(faults)}" if faults else ""


def security_lines(schedule: Schedule) -> list[str]:
    lines, names = [], schedule.study.inputs.names
    for row in binding_summary(schedule.binding.dropna(subset="outage")).head(MOST_BINDING).to_dict("records"):
        what, unit, _ = BINDING_WORDS[row["quantity"]]
        limit = what + limit_name(names, row["element"], row["index"], row["name"])
        lines.append(
            f"{limit} binds without {names.outage(row['outage'], short=True)} "
            f"in {counted(row['periods'], 'period')}: one more {unit} would save {figure_text(row['saving'])}"
            + " MWh of changes"
            * (schedule.is_redispatch and not schedule.has_bids)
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


def limit_name(names: Names, element: str, index: int, name: str) -> str:
    return f'interface "{name}"' if element == "interface" else names.short(element, index)


def binding_summary(binding: pd.DataFrame) -> pd.DataFrame:
    """A row for each limit and outage, dearest first. `saving` is for the step of `BINDING_WORDS`."""
    saving = binding.shadow_price.astype(float) * [BINDING_WORDS[each][2] for each in binding.quantity]
    pairs = binding.assign(saving=saving).groupby(
        ["outage", "element", "index", "name", "quantity"], sort=False, dropna=False
    )
    table = pairs.agg(periods=("period", "nunique"), saving=("saving", "sum"))
    table["rent"] = pairs.congestion_rent.sum(min_count=1)
    table["dearest_period"] = binding.period[pairs.saving.idxmax()].array
    table = table.reset_index()
    return table.sort_values("saving", ascending=False, kind="stable")
