"""The report's tables. A row that has a place in the net leads to it on the map."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.markup import table
from gridstudy.base.wording import period_name
from gridstudy.grid.data.columns import STEPPED
from gridstudy.reporting.moves import UnitMoves
from gridstudy.reporting.page.map.elements import key_on_map
from gridstudy.reporting.page.subject import ReportSubject
from gridstudy.study.html_summary import outage_names, violation_rows
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import is_checked, untried_words
from gridstudy.study.summary.schedules import BINDING_WORDS, binding_summary, limit_name
from gridstudy.study.vocabulary import quantity_words

MOST_ROWS = 2000
MOST_CHANGES = 300


def violations(subject: ReportSubject, side: str) -> str:
    if (worst := subject.worst_violations.get(side)) is None:
        return ""
    places = _places(subject, worst.element, worst["index"], worst.period, worst.outage, side)
    return table(violation_rows(worst, subject.names), MOST_ROWS, row_data=places)


def outages(subject: ReportSubject) -> str:
    """A row leads to its highest loading."""
    if (found := subject.check.outages).empty:
        return ""
    keys, remarks = found.index.to_series(), np.where(found.islanding, ", splits the net", "")
    remarks = np.where(is_checked(found), remarks, f", {untried_words(subject.check)}")
    columns = {
        "Outage": np.char.add(outage_names(keys, subject.names), remarks),
        "Violations": found.violations,
        "Caused or worsened": found.new_violations if (found.new_violations < found.violations).any() else None,
        "Periods with no solution": found.periods_diverged.where(found.periods_diverged > 0).astype("Int64"),
        "Highest loading, %": found.max_loading_percent,
        "On": _names(subject, found.max_loading_element, found.max_loading_index),
        "In": ["" if pd.isna(period) else period_name(period) for period in found.max_loading_period],
        "Lowest voltage, pu": found.min_vm_pu,
        "At": _names(subject, ["bus"] * len(found), found.min_vm_bus),
        "Load cut off, MW": found.load_cut_off_mw.where(found.load_cut_off_mw > 0),
        "Generation cut off, MW": found.generation_cut_off_mw.where(found.generation_cut_off_mw > 0),
    }
    places = _places(subject, found.max_loading_element, found.max_loading_index, found.max_loading_period, keys)
    return table(pd.DataFrame(columns), MOST_ROWS, is_aligned=True, row_data=places)


def binding(subject: ReportSubject, limits: pd.DataFrame) -> str:
    """`limits` are rows of `Schedule.binding`."""
    if (rows := binding_summary(limits)).empty:
        return ""
    columns = {
        "Element": [
            limit_name(subject.names, *each) for each in zip(rows.element, rows["index"], rows["name"], strict=True)
        ],
        "Quantity": [quantity_words(quantity).text for quantity in rows.quantity],
        "Without": outage_names(rows.outage, subject.names) if rows.outage.notna().any() else None,
        "Periods": rows.periods,
        "Congestion rent": rows.rent,
        "Saving": rows.saving,
        "For one more": [BINDING_WORDS[quantity][1] for quantity in rows.quantity],
    }
    places = _places(subject, rows.element, rows["index"], rows.dearest_period, rows.outage)
    return table(pd.DataFrame(columns), MOST_ROWS, row_data=places)


def settlement(subject: ReportSubject, rows: pd.DataFrame) -> str:
    """From `Schedule.settlement`, with the largest amounts first."""
    rows = rows[rows.energy_mwh.abs() + rows.revenue.abs() > 1e-9].sort_values("revenue", key=np.abs, ascending=False)
    if rows.index.nlevels > 1:
        first = {"Element": _names(subject, *map(rows.index.get_level_values, ("element", "index")))}
    else:
        first = {str(rows.index.name): ["blank" if pd.isna(each) else str(each) for each in rows.index]}
    amounts = {"Energy fed in, MWh": rows.energy_mwh.to_numpy(), "Revenue": rows.revenue.to_numpy()}
    return table(pd.DataFrame(first | amounts), MOST_ROWS) if len(rows) else ""


def charging(subject: ReportSubject, schedule: Schedule) -> str:
    """A row leads to the period in which its session charges most."""
    if (slots := schedule.charging).empty:
        return ""
    by_session = slots.groupby("session")
    peak, active = slots.loc[by_session.p_mw.idxmax()], slots[slots.p_mw > 1e-3 * by_session.p_mw.transform("max")]
    first, last = (active.groupby("session").period.agg(each).map(period_name) for each in ("first", "last"))
    columns = {
        "Session": peak.session.astype(str).to_numpy(),
        "At": _names(subject, peak.element, peak["index"]),
        "Energy, MWh": by_session.p_mw.sum().to_numpy() * schedule.study.step_hours,
        "Highest power, MW": peak.p_mw.to_numpy(),
        "First charges in": first.reindex(peak.session, fill_value="").to_numpy(),
        "Last charges in": last.reindex(peak.session, fill_value="").to_numpy(),
    }
    return table(pd.DataFrame(columns), MOST_ROWS, row_data=_places(subject, peak.element, peak["index"], peak.period))


def largest_changes(subject: ReportSubject, schedule: Schedule) -> str:
    """The moves of a redispatch."""
    if (moves := schedule.changes).empty:
        return ""
    # A tap that stays where it was moved to is listed once.
    is_kept = moves.groupby(["element", "index", "quantity"]).change.diff() == 0
    moves = moves[~(is_kept & moves.quantity.isin(STEPPED.values()))].sort_values("change", key=np.abs, ascending=False)
    # Their units differ, so the quantities take turns.
    moves = moves.iloc[np.argsort(moves.groupby("quantity").cumcount().to_numpy(), kind="stable")]
    shown = moves.head(MOST_CHANGES)
    words = [quantity_words(quantity) for quantity in shown.quantity]
    columns = {
        "Element": _names(subject, shown.element, shown["index"]),
        "Quantity": [each.text for each in words],
        **{name.capitalize(): shown[name] for name in ("before", "after", "change")},
        "Unit": [each.unit for each in words],
        **({"Cost": shown.cost} if schedule.has_bids else {}),
        "Period": [period_name(period) for period in shown.period],
    }
    places = _places(subject, shown.element, shown["index"], shown.period)
    return table(pd.DataFrame(columns).reindex(moves.index), MOST_CHANGES, row_data=places)


def moved_energy(subject: ReportSubject) -> str:
    """What each unit feeds in the power flows before and after a repair."""
    if subject.before is None:
        return ""
    inputs, moves = subject.inputs, UnitMoves(subject.before, subject.check, subject.schedule)
    labels, rise_mw = pd.DataFrame(moves.labels, columns=["element", "index"]), moves.rise_mw
    size_mw = np.abs(rise_mw).sum(axis=0)
    moved = np.argsort(-size_mw, kind="stable")[: np.count_nonzero(size_mw)]
    powers_mw = {
        "Raised": rise_mw.clip(min=0),
        "Lowered": (-rise_mw).clip(min=0),
        "Fed before": moves.before_mw,
        "Fed after": moves.after_mw,
    }
    elements, indices = labels.element[moved], labels["index"][moved]
    columns = {"Unit": _names(subject, elements, indices)} | {
        f"{name}, MWh": np.nansum(mw[:, moved], axis=0) * inputs.step_hours for name, mw in powers_mw.items()
    }
    if (schedule := subject.schedule) is not None and schedule.has_bids:
        paid = schedule.changes.groupby(["element", "index"]).cost.sum()
        columns["Cost of redispatch"] = [paid.get(unit, 0.0) for unit in zip(elements, indices, strict=True)]
    places = _places(subject, elements, indices, inputs.periods[np.abs(rise_mw[:, moved]).argmax(axis=0)])
    return table(pd.DataFrame(columns), MOST_ROWS, row_data=places)


def _names(subject: ReportSubject, elements: Any, indices: Any) -> list[str]:
    return ["" if pd.isna(index) else subject.names.short(e, index) for e, index in zip(elements, indices, strict=True)]


def _places(
    subject: ReportSubject, elements: Any, indices: Any, periods: Any, outage_keys: Any = None, side: str = "after"
) -> list[dict[str, Any]]:
    net, positions = subject.inputs.net, subject.inputs.periods.get_indexer(pd.Index(periods))
    outage_keys = [None] * len(positions) if outage_keys is None else outage_keys
    return [
        {
            "element": None if pd.isna(index) else key_on_map(net, element, index),
            "period": position if position >= 0 else None,
            "outage": outage if isinstance(outage, str) and outage else None,
            "side": side,
        }
        for element, index, position, outage in zip(elements, indices, positions, outage_keys, strict=True)
    ]
