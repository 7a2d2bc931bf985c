"""A net's costs as MATPOWER's `gencost` and `dclinecost`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.files.networks.matpower.costs import PIECEWISE, POLYNOMIAL
from gridstudy.files.networks.matpower.fields import CaseField
from gridstudy.grid.elements.costs import REACTIVE_TERMS, Costs, Piecewise
from gridstudy.grid.elements.units import UNLIMITED_MW, Units

Label = tuple[str, Any]


def cost_fields(
    units: Units, costs: Costs, gen: pd.DataFrame, dcline: pd.DataFrame, notes: list[str]
) -> dict[str, CaseField]:
    """`gen` and `dcline` have a `sign`, which is -1 where the case counts the power the other way round."""
    net = units.inputs.net
    switching = np.c_[_startup_costs(units), units.static("shutdown_cost", 0)]
    if not len(net.poly_cost) + len(net.pwl_cost):
        # Without the field, the same default would apply to the fixed units too, and starts would be free.
        if not (gen.is_fixed.any() or switching.any()):
            return {}
        notes.append("The net has no costs, so gencost has the default: each MWh dispatched costs 1.")
    active, reactive = _curves(net.pwl_cost, is_reactive=False), _curves(net.pwl_cost, is_reactive=True)
    terms = np.c_[costs.per_mw2h[0], costs.per_mwh[0], costs.per_h[0]]

    def active_row(unit: int, sign: int) -> list[float]:
        return _row(terms[unit], active.get(units.labels[unit]), sign, switching[unit])

    rows = [active_row(unit, sign) for unit, sign in gen.sign.items()]
    labels = [units.labels[unit] for unit in gen.index]
    reactive_terms = net.poly_cost.set_index(["et", "element"]).reindex(columns=REACTIVE_TERMS[::-1]).astype(float)
    reactive_terms = reactive_terms[~reactive_terms.index.duplicated()].reindex(labels).fillna(0).to_numpy()
    if reactive_terms.any() or reactive.keys() & labels:
        for label, polynomial, sign in zip(labels, reactive_terms, gen.sign, strict=True):
            rows.append(_row(polynomial, reactive.get(label), sign, np.zeros(2)))
    fields: dict[str, CaseField] = {"gencost": _padded(rows)}
    lines = np.flatnonzero(units.element == "dcline")
    if terms[lines].any() or any(element == "dcline" for element, _ in active):
        fields["dclinecost"] = _padded([active_row(*line) for line in zip(lines.tolist(), dcline.sign, strict=True)])

    piecewise = {unit: curve for unit, curve in costs.piecewise.items() if unit in gen.index or unit in lines}
    for meant, text in (
        (
            [unit for unit in piecewise if terms[unit, 0]],
            "The quadratic cost of {} holds only at the points of its piecewise cost.",
        ),
        (
            [unit for unit, curve in piecewise.items() if (np.diff(curve.slopes) < -1e-9).any()],
            "The slopes of the piecewise cost of {} fall, and MATPOWER's OPF needs them to rise.",
        ),
    ):
        if meant:
            notes.append(text.format(units.inputs.names.listing(units.labels[unit] for unit in meant)))
    return fields


def _startup_costs(units: Units) -> np.ndarray:
    """Of a list of costs by the hours off, that of a cold start."""
    costs = units.static("startup_cost", 0)
    for unit, (element, index) in enumerate(units.labels):
        table = units.inputs.net[element]
        if "startup_costs" in table and np.ndim(starts := table.at[index, "startup_costs"]) == 2:
            costs[unit] = max(cost for _, cost in starts)
    return costs


def _curves(pwl_cost: pd.DataFrame, is_reactive: bool) -> dict[Label, Any]:
    rows = pwl_cost[(pwl_cost.power_type == "q") == is_reactive]
    return dict(zip(zip(rows.et, rows.element, strict=True), rows.points, strict=True))


def _row(polynomial: np.ndarray, segments: Any, sign: int, switching: np.ndarray) -> list[float]:
    """A unit that has both kinds of cost gets their sum at the breakpoints."""
    if segments is None:
        return [POLYNOMIAL, *switching, 3, *(polynomial * [1, sign, 1])]
    starts, ends, slopes = np.array(segments, float).T
    points_mw = np.r_[starts, ends[-1]].clip(-UNLIMITED_MW, UNLIMITED_MW)
    # The outer slopes go on without end, so they count even if their segments have no length.
    points_mw[0] -= points_mw[0] == points_mw[1]
    points_mw[-1] += points_mw[-1] == points_mw[-2]
    points_mw = np.unique(points_mw)
    costs = Piecewise(starts[1:], slopes).cost_per_h(points_mw) + np.polyval(polynomial, points_mw)
    return [PIECEWISE, *switching, len(points_mw), *np.c_[sign * points_mw, costs][::sign].ravel()]


def _padded(rows: list[list[float]]) -> np.ndarray:
    return pd.DataFrame(rows).fillna(0).to_numpy(float)
