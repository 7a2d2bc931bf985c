"""What MATPOWER's branches mean: a pi model behind a fixed ratio and shift at the from bus."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.branches import (
    REACTANCE_SHARE,
    UNLIMITED_MVA,
    add_impedances,
    add_lines,
    emergency_ratings,
    has_emergency_rating,
    is_within_level,
    rating_or_placeholder_mva,
    with_labels,
)
from gridstudy.files.networks.bus_branch.buses import add_shunts, set_owners
from gridstudy.files.networks.bus_branch.transformers import add_two_winding_transformers
from gridstudy.files.networks.matpower.fields import Case
from gridstudy.files.networks.notes import emergency_ratings_note
from gridstudy.grid.data.columns import CHARGING

# Across less, rounding alone leaves a mismatch above the power flow's tolerance.
LEAST_IMPEDANCE_PU = 1e-7


def read_branches(net: pp.pandapowerNet, case: Case, branch: pd.DataFrame) -> None:
    """Add `branch`, whose buses are already the net's indices and which has `in_service`."""
    case.refuse(
        branch,
        branch.in_service & (branch.r == 0) & (branch.x == 0),
        "this branch has no impedance. Give it a small reactance, or merge its buses.",
    )
    case.refuse(branch, branch.tap < 0, "the tap ratio {tap:g} is negative. Use the shift column instead.")
    ends = zip(branch.from_bus + 1, branch.to_bus + 1, strict=True)
    end_y_pu = 0 + 0.5j * branch.b
    branch = branch.assign(
        # Not "1-2", which a spreadsheet would turn into a date.
        name=case.labels("branch_name", len(branch)) or [f"{start} to {end}" for start, end in ends],
        tap=branch.tap.replace(0.0, 1.0),
        r_pu=branch.r,
        x_pu=_reactance_pu(case, branch),
        from_y_pu=end_y_pu,
        to_y_pu=end_y_pu,
        rating_mva=rating_or_placeholder_mva(branch.rate_a),
    )
    is_trafo = (branch.tap != 1) | (branch["shift"] != 0)
    # A transformer of the net runs from the higher voltage to the lower.
    branch["is_turned"] = is_trafo & (branch.from_bus.map(net.bus.vn_kv) < branch.to_bus.map(net.bus.vn_kv))
    extras = _extras(case, branch)
    is_line = ~is_trafo & is_within_level(net, branch)
    is_impedance = ~is_trafo & ~is_line
    if is_line.any():
        add_lines(net, branch[is_line], extras[is_line])
    if is_impedance.any():
        add_impedances(net, branch[is_impedance], extras[is_impedance])
    if is_trafo.any():
        trafo = with_labels(branch[is_trafo].reset_index(drop=True), "trafo")
        add_two_winding_transformers(net, trafo, _windings(trafo), extras[is_trafo])
        _add_trafo_charging(net, case, trafo[trafo.b != 0])
    _note_ratings(case, branch)


def _reactance_pu(case: Case, branch: pd.DataFrame) -> pd.Series:
    is_resistive = (branch.x == 0) & (branch.r != 0)
    if is_resistive.any():
        case.notes.append(
            f"Branch row {listing(branch.index[is_resistive] + 1)} has no reactance, which a DC power flow needs, "
            f"and gets {REACTANCE_SHARE:g} of its resistance."
        )
    if (is_tiny := np.hypot(branch.r, branch.x).between(0, LEAST_IMPEDANCE_PU, "neither")).any():
        case.notes.append(
            f"Branch row {listing(branch.index[is_tiny] + 1)} has too little impedance for a power flow to converge, "
            f"and gets a reactance of {LEAST_IMPEDANCE_PU:g} pu."
        )
    return branch.x.mask(is_resistive, REACTANCE_SHARE * branch.r.abs()).mask(is_tiny, LEAST_IMPEDANCE_PU)


def _extras(case: Case, branch: pd.DataFrame) -> pd.DataFrame:
    """To MATPOWER an angle limit from 360 degrees on is none, and so are two of 0."""
    is_limited = (branch.angmin.fillna(0) != 0) | (branch.angmax.fillna(0) != 0)
    low_degree = branch.angmin.where(is_limited & (branch.angmin > -360))
    high_degree = branch.angmax.where(is_limited & (branch.angmax < 360))
    return pd.DataFrame(
        {
            "matpower_row": branch.index + 1,
            "rated_by": case.labels("rated_by", len(branch)) or "power",
            "min_angle_degree": low_degree.mask(branch.is_turned, -high_degree),
            "max_angle_degree": high_degree.mask(branch.is_turned, -low_degree),
            **emergency_ratings(branch.rate_b, branch.rate_c),
        }
    )


def _windings(trafo: pd.DataFrame) -> list[pd.DataFrame]:
    """The ratio is one step of a tap changer that has no range."""
    at_from_bus = pd.DataFrame(
        {
            "bus": trafo.from_bus,
            "neutral_ratio": 1.0,
            "neutral_degree": trafo["shift"],
            "moves": True,
            "is_shifter": False,
            "step": (trafo.tap - 1).abs(),
            "tap_pos": np.sign(trafo.tap - 1),
            "tap_min": np.nan,
            "tap_max": np.nan,
        }
    )
    return [at_from_bus, at_from_bus.assign(bus=trafo.to_bus, neutral_degree=0.0, moves=False)]


def _add_trafo_charging(net: pp.pandapowerNet, case: Case, charged: pd.DataFrame) -> None:
    # A pandapower transformer's own shunt can only be inductive, and sits inside a T by default.
    if charged.empty:
        return
    to_mvar = charged.b / 2 * net.sn_mva
    from_mvar = to_mvar / charged.tap**2
    hv_column, lv_column = CHARGING.values()
    net.trafo[hv_column] = from_mvar.mask(charged.is_turned, to_mvar)
    net.trafo[lv_column] = to_mvar.mask(charged.is_turned, from_mvar)
    shunt = charged.assign(name="charging of trafo " + charged["name"], p_mw=0.0)
    ends = [shunt.assign(bus=charged.from_bus, q_mvar=-from_mvar), shunt.assign(bus=charged.to_bus, q_mvar=-to_mvar)]
    shunts = pd.concat(ends)
    add_shunts(net, shunts)
    set_owners(net.shunt, net.shunt.index[-len(shunts) :], shunts.label)
    case.notes.append(
        f"The charging susceptance of trafo {listing(charged['name'])} is a shunt at each end. It goes out with the "
        "transformer in an outage, but stays connected if you switch the transformer off."
    )


def _note_ratings(case: Case, branch: pd.DataFrame) -> None:
    if unrated := (branch.rating_mva != branch.rate_a).sum():
        case.notes.append(
            f"{unrated} of {len(branch)} branches have no rateA and get a placeholder of {UNLIMITED_MVA:,.0f} MVA."
        )
    if has_emergency_rating(branch.rate_a, branch[["rate_b", "rate_c"]]).any():
        case.notes.append(emergency_ratings_note("rateA"))
