"""All that the scripts need to draw the map in any period, after any outage, and before and after a repair."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridstudy.flow.options import FLOW_NAMES, THREE_PHASE
from gridstudy.plot.loadings import highest
from gridstudy.reporting.page.map.elements import Elements
from gridstudy.reporting.page.map.outages import checked_outages, embedded_outages
from gridstudy.reporting.page.map.views import View, Views
from gridstudy.reporting.page.packing import Table, packed_table
from gridstudy.reporting.page.steps import Steps
from gridstudy.reporting.page.subject import ReportSubject

# Enough for a year by days at 1,354 buses, in a file that can still be sent by mail.
MOST_VALUES = 3_000_000
MOST_STEPS = 3_000


def map_data(subject: ReportSubject) -> tuple[dict[str, Any], list[str]]:
    """The data, and what a reader of the map must know."""
    elements, loadings = Elements(subject.inputs), subject.loadings
    steps = _steps(subject, elements)
    placeholders = {label for label, is_one in zip(loadings.labels, loadings.is_placeholder, strict=True) if is_one}
    views = {side: Views(check, elements.branches, placeholders, steps) for side, check in subject.sides.items()}
    tables = {
        side: {"intact": own.intact} | ({"worst": own.worst()} if own.has_worst else {}) for side, own in views.items()
    }
    if (prices := subject.prices()) is not None:
        tables["after"]["intact"] = views["after"].intact | {"lam_p": Table(steps.highest(prices), 2)}
    sides = {side: {name: _packed(view) for name, view in own.items()} for side, own in tables.items()}
    outages = list(embedded_outages(subject, views))
    for position, outage in enumerate(outages):
        for side, packed in outage.views.items():
            sides[side][str(position)] = packed
    with_outages = next((own for own in views.values() if own.has_worst), views["after"])
    first_view, first_period = _first_sight(subject, has_worst="worst" in sides["after"])
    data = {
        **elements.data(placeholders),
        "steps": steps.names(),
        "block_periods": steps.block_periods,
        "time": {"x": steps.x, "axis": steps.axis},
        "first_view": first_view,
        "first_step": first_period // steps.block_periods,
        "sides": sides,
        "outages": [outage.description for outage in outages],
        "limits": {"intact": _packed(views["after"].limits(False)), "emergency": _packed(with_outages.limits(True))},
        "voltage_range_pu": _voltage_range_pu([own["intact"] for own in tables.values()]),
    }
    return data, _notes(subject, elements, steps, len(outages))


def _steps(subject: ReportSubject, elements: Elements) -> Steps:
    buses, branches = len(subject.inputs.net.bus), len(elements.branches)
    per_step = sum(2 * buses + branches * (2 + bool(len(check.outages))) for check in subject.sides.values())
    return Steps(subject.inputs, min(MOST_VALUES // per_step, MOST_STEPS))


def _packed(view: View) -> dict[str, Any]:
    return {name: packed_table(table) for name, table in view.items()}


def _first_sight(subject: ReportSubject, has_worst: bool) -> tuple[str, int]:
    """The view and period of the worst violation, or else of the highest loading."""
    if (worst := subject.worst_violations.get("after")) is None:
        return "intact", int(np.nan_to_num(highest(subject.loadings.share_of_limit, axis=1), nan=-1).argmax())
    first = worst.iloc[0]
    return "worst" if has_worst and isinstance(first.outage, str) else "intact", subject.inputs.periods.get_loc(
        first.period
    )


def _voltage_range_pu(views: list[View]) -> list[float]:
    """Centred on 1 pu, and the same in all periods so that they can be compared."""
    offsets_pu = (np.nan_to_num(np.abs(view["vm_pu"].values - 1)).max() for view in views if "vm_pu" in view)
    reach_pu = max(np.ceil(100 * max(offsets_pu, default=0)) / 100, 0.01)
    return [1 - reach_pu, 1 + reach_pu]


def _notes(subject: ReportSubject, elements: Elements, steps: Steps, embedded: int) -> list[str]:
    notes = [f"{FLOW_NAMES[subject.check.flow]} power flow.", *subject.loadings.notes()]
    if subject.before is not None and subject.before.flow != subject.check.flow:
        notes.append(f"Before the repair, {FLOW_NAMES[subject.before.flow]} power flow.")
    if subject.check.flow == THREE_PHASE:
        notes.append("A bus has the voltage of its worst phase, and is also marked for too much unbalance.")
    notes += steps.notes("each element's worst value and highest price in that time")
    if embedded < (checked := len(checked_outages(subject))):
        notes.append(
            f"To keep this file small, {embedded:,} of the {checked:,} outages can be chosen singly, the worst first. "
            "The worst of all outages covers the others too."
        )
    return notes + ["The layout is schematic."] * elements.is_schematic
