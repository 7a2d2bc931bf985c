"""MATPOWER's branches as lines, transformers and impedances with the same admittances."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.networks.matpower.syntax import Case
from gridstudy.grid.data.columns import CHARGING

UNLIMITED_MVA = 99_999.0
REACTANCE_SHARE = 1e-4
# Across less, rounding alone leaves a mismatch above the power flow's tolerance.
LEAST_IMPEDANCE_PU = 1e-7


def add_branches(net: pp.pandapowerNet, case: Case, branch: pd.DataFrame) -> None:
    """Add `branch`, whose buses are already the net's indices and which has `in_service`."""
    case.refuse(
        branch,
        branch.in_service & (branch.r == 0) & (branch.x == 0),
        "this branch has no impedance. Give it a small reactance, or merge its buses.",
    )
    case.refuse(branch, branch.tap < 0, "the tap ratio {tap:g} is negative. Use the shift column instead.")
    ends = zip(branch.from_bus + 1, branch.to_bus + 1, strict=True)
    branch = branch.assign(
        # Not "1-2", which a spreadsheet would turn into a date.
        name=case.labels("branch_name", len(branch)) or [f"{start} to {end}" for start, end in ends],
        tap=branch.tap.replace(0.0, 1.0),
        x=_reactance_pu(case, branch),
        rating_mva=branch.rate_a.where(branch.rate_a > 0, UNLIMITED_MVA),
        from_kv=net.bus.vn_kv[branch.from_bus].to_numpy(),
        to_kv=net.bus.vn_kv[branch.to_bus].to_numpy(),
    )
    is_trafo = (branch.tap != 1) | (branch["shift"] != 0)
    is_line = ~is_trafo & (branch.from_kv == branch.to_kv)
    for element, add, rows in (
        ("line", _add_lines, branch[is_line]),
        ("trafo", _add_trafos, branch[is_trafo]),
        ("impedance", _add_impedances, branch[~is_line & ~is_trafo]),
    ):
        if len(rows):
            add(net, rows.reset_index(drop=True))
            net[element]["matpower_row"], net[element]["rated_by"] = rows.index + 1, "power"
            for column, values in _other_limits(
                rows, is_turned=(rows.from_kv < rows.to_kv) & (element == "trafo")
            ).items():
                if values.notna().any():
                    net[element][column] = values.to_numpy()
    _add_trafo_charging(net, case, branch[is_trafo].reset_index(drop=True))
    _note_limits(case, branch)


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


def _other_limits(branch: pd.DataFrame, is_turned: pd.Series) -> dict[str, pd.Series]:
    """To MATPOWER a rating of 0 is none. So is an angle limit from 360 degrees on, and so are two of 0."""
    is_limited = (branch.angmin.fillna(0) != 0) | (branch.angmax.fillna(0) != 0)
    low = branch.angmin.where(is_limited & (branch.angmin > -360))
    high = branch.angmax.where(is_limited & (branch.angmax < 360))
    return {
        "min_angle_degree": low.mask(is_turned, -high),
        "max_angle_degree": high.mask(is_turned, -low),
        "rate_b_mva": branch.rate_b.where(branch.rate_b > 0),
        "rate_c_mva": branch.rate_c.where(branch.rate_c > 0),
    }


def _add_lines(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    base_ohm = branch.to_kv**2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        branch.from_bus,
        branch.to_bus,
        length_km=1.0,
        r_ohm_per_km=branch.r * base_ohm,
        x_ohm_per_km=branch.x * base_ohm,
        c_nf_per_km=branch.b / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=branch.rating_mva / branch.to_kv / np.sqrt(3),
        max_loading_percent=100.0,
        name=branch["name"],
        type="ol",
        in_service=branch.in_service,
    )


def _add_trafos(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    # MATPOWER's tap is at the from bus. pandapower refers the impedance across a low-voltage tap
    # by itself, so a transformer that is turned round changes only its tap side and shift.
    from_is_hv = branch.from_kv >= branch.to_kv
    percent_per_pu = 100 * branch.rating_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        hv_buses=branch.from_bus.where(from_is_hv, branch.to_bus),
        lv_buses=branch.to_bus.where(from_is_hv, branch.from_bus),
        sn_mva=branch.rating_mva,
        vn_hv_kv=np.maximum(branch.from_kv, branch.to_kv),
        vn_lv_kv=np.minimum(branch.from_kv, branch.to_kv),
        vkr_percent=branch.r * percent_per_pu,
        vk_percent=np.copysign(np.hypot(branch.r, branch.x), branch.x) * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch["shift"].where(from_is_hv, 0 - branch["shift"]),
        tap_side=np.where(from_is_hv, "hv", "lv"),
        tap_changer_type="Ratio",
        tap_neutral=0,
        tap_pos=np.sign(branch.tap - 1),
        tap_step_percent=100 * (branch.tap - 1).abs(),
        max_loading_percent=100.0,
        name=branch["name"],
        in_service=branch.in_service,
    )


def _add_impedances(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    to_own_base = branch.rating_mva / net.sn_mva
    pp.create_impedances(
        net,
        branch.from_bus,
        branch.to_bus,
        rft_pu=branch.r * to_own_base,
        xft_pu=branch.x * to_own_base,
        bf_pu=branch.b / 2 / to_own_base,
        sn_mva=branch.rating_mva,
        name=branch["name"],
        in_service=branch.in_service,
    )


def _add_trafo_charging(net: pp.pandapowerNet, case: Case, trafo: pd.DataFrame) -> None:
    # A pandapower transformer's own shunt can only be inductive, and sits inside a T by default.
    charged = trafo[trafo.b != 0]
    if charged.empty:
        return
    half_mvar = charged.b.to_numpy() / 2 * net.sn_mva
    ends_mvar = np.array([half_mvar / charged.tap**2, half_mvar])
    for column, mvar in zip(
        CHARGING.values(), np.where(charged.from_kv >= charged.to_kv, ends_mvar, ends_mvar[::-1]), strict=True
    ):
        net.trafo[column] = pd.Series(mvar, charged.index)
    pp.create_shunts(
        net,
        np.r_[charged.from_bus, charged.to_bus],
        q_mvar=-ends_mvar.ravel(),
        name=[f"charging of trafo {name}" for name in charged["name"]] * 2,
        in_service=np.tile(charged.in_service, 2),
    )
    case.notes.append(
        f"The charging susceptance of trafo {listing(charged['name'])} is a shunt at each end, "
        "which stays connected if the transformer is switched off later."
    )


def _note_limits(case: Case, branch: pd.DataFrame) -> None:
    if unrated := (branch.rating_mva != branch.rate_a).sum():
        case.notes.append(
            f"{unrated} of {len(branch)} branches have no rateA and get a placeholder of {UNLIMITED_MVA:,.0f} MVA."
        )
    other_ratings = branch[["rate_b", "rate_c"]]
    if ((other_ratings > 0) & other_ratings.ne(branch.rate_a, axis=0)).any(axis=None):
        case.notes.append(
            'rateA applies after outages too, unless Contingencies has emergency_rating "rateB" or "rateC".'
        )
