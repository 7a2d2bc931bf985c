"""Which limits each generator is lowered for, and how much for each."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from gridstudy.grid.elements.capability import inverter_rating_mva
from gridstudy.model.ac.scale import LEAST_GAIN
from gridstudy.repair.redispatch.limits import BindingLimit, Cause, binding_limits, lowered_mw
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.repair.security.limits import VOLTAGE_UNIT_PU
from gridstudy.study.records import record
from gridstudy.study.schedule import least_move_mw
from gridstudy.study.summary.checks import worst_violations
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import power_tolerance_mw

UNKNOWN: Cause = ("", pd.NA, "", "")
CAUSE_COLUMNS = ["limit_element", "limit_index", "limit_quantity", "outage"]
# A limit with less of a unit's curtailment gets no row, and the others share that part.
LEAST_SHARE = 0.01


def curtailment(solved: SolvedOpf) -> pd.DataFrame:
    """What a unit's own rating rules out comes first. The limits of the net share the rest."""
    tables, inputs, units = solved.results.tables, solved.opf.case.inputs, solved.opf.model.fleet.units
    less_mw = lowered_mw(solved)
    p_mw = units.gather(lambda element: tables[element, "p_mw"])
    rating_mva = units.gather(lambda e: inverter_rating_mva(inputs, e) + (0 if e == "sgen" else np.nan))
    mva = units.gather(lambda e: np.hypot(tables[e, "p_mw"], tables.get((e, "q_mvar"), 0)))
    is_at_rating = mva > rating_mva - power_tolerance_mw(inputs)
    most_mw = np.fmin(units.max_p_mw, rating_mva)
    rest_mw = np.clip(most_mw - p_mw, 0, less_mw)
    least_mw = least_move_mw(inputs)
    rest_mw = np.select([less_mw - rest_mw <= least_mw, rest_mw <= least_mw], [less_mw, 0], rest_mw)

    # A voltage set point has a price as large as the charge on moving it, even where nothing pushes on it.
    objective = solved.opf.goal_objective
    least_price = 2 * objective.voltage_weight * VOLTAGE_UNIT_PU * objective.price * solved.opf.network.scale.mw
    rows: list[tuple[int, int, float, Cause]] = []
    for period, limits in binding_limits(solved, np.flatnonzero(less_mw.any(axis=1))).items():
        dearest = max(limits, key=lambda limit: limit.price, default=None)
        other = dearest.cause if dearest and dearest.price > least_price else UNKNOWN
        for unit in np.flatnonzero(less_mw[period]).tolist():
            at, label = (period, unit), units.labels[unit]
            own = "max_p_mw" if most_mw[at] == units.max_p_mw[at] else "sn_mva"
            parts_mw = defaultdict(float, {(*label, own, ""): less_mw[at] - rest_mw[at]})
            shares = _shares(limits, unit, LEAST_GAIN * objective.price)
            shares = shares or {(*label, "sn_mva", "") if is_at_rating[at] else other: 1.0}
            # Prices say nothing of why a unit has stopped.
            for cause, share in (shares if solved.opf.plan[at] else {UNKNOWN: 1.0}).items():
                parts_mw[cause] += share * rest_mw[at]
            rows += [(*at, mw, cause) for cause, mw in sorted(parts_mw.items(), key=lambda each: -each[1]) if mw > 0]
    element, index, quantity, outage = np.array([row[3] for row in rows], dtype=object).reshape(-1, 4).T
    return record(
        "curtailment",
        inputs,
        np.array([row[0] for row in rows], dtype=int),
        [units.labels[row[1]] for row in rows],
        quantity="p_mw",
        curtailed_mwh=np.array([row[2] for row in rows]) * inputs.step_hours,
        limit_element=element,
        limit_index=pd.array(index, dtype="Int64"),
        limit_quantity=quantity,
        outage=outage,
    )


def _shares(limits: list[BindingLimit], unit: int, least_price: float) -> dict[Cause, float]:
    """Each limit's part in the congestion price at the unit: its shadow price times its sensitivity."""
    prices: dict[Cause, float] = defaultdict(float)
    for limit in limits:
        prices[limit.cause] += max(limit.price, 0) * max(limit.per_mw[unit], 0)
    least_price = max(least_price, min(LEAST_SHARE * sum(prices.values()), max(prices.values(), default=0) / 2))
    kept = {cause: price for cause, price in prices.items() if price > least_price}
    return {cause: price / sum(kept.values()) for cause, price in kept.items()}


def with_causes_in_plan(table: pd.DataFrame, plan: Verification) -> pd.DataFrame:
    """A start or a stop overshoots, so that its limit no longer binds. The cause is then the plan's worst violation."""
    table = table.copy()
    violations = plan.violations[plan.violations.quantity.isin(["loading_percent", "vm_pu"])]
    for period, own in violations.groupby("period"):
        if (is_blank := (table.limit_element == "") & (table.period == period)).any():
            worst = worst_violations(own).fillna({"outage": ""}).iloc[0]
            table.loc[is_blank, CAUSE_COLUMNS] = worst[["element", "index", "quantity", "outage"]].tolist()
    return table
