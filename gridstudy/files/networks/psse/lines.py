"""The branches and switching devices of a RAW file as lines, impedances and switches."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.matpower.branches import REACTANCE_SHARE
from gridstudy.files.networks.psse.branches import describe, has_emergency_rating, rating_mva, with_ends
from gridstudy.files.networks.psse.buses import is_in_service
from gridstudy.files.networks.psse.records import Raw
from gridstudy.files.networks.psse.shunts import add_admittances
from gridstudy.files.networks.psse.windings import LEAST_REACTANCE_PU

SWITCH_TYPES = {2: "CB", 3: "DS"}


def add_lines(net: pp.pandapowerNet, raw: Raw) -> None:
    if not (raw.records["branch"] or raw.records["system switching device"]):
        return
    branch = _branches(net, raw)
    is_level = branch.from_kv == branch.to_kv
    is_switch = is_level & (branch.r == 0) & (branch.x.abs() <= raw.zero_impedance_pu)
    _add_switches(net, raw, branch[is_switch].reset_index(drop=True))
    branch = branch[~is_switch]
    raw.note(
        "{} has no reactance, which a DC power flow needs, and gets a very small one.", branch["name"][branch.x == 0]
    )
    branch = branch.assign(
        x=branch.x.mask(branch.x == 0, np.maximum(REACTANCE_SHARE * branch.r.abs(), LEAST_REACTANCE_PU)),
        rating_mva=rating_mva(raw, branch),
    )
    for element, add, rows in (
        ("line", _add_lines, branch[is_level[~is_switch]].reset_index(drop=True)),
        ("impedance", _add_impedances, branch[~is_level[~is_switch]].reset_index(drop=True)),
    ):
        if len(rows):
            add(net, raw, rows)
            describe(net[element], rows, raw.lines_rated_by)


def _branches(net: pp.pandapowerNet, raw: Raw) -> pd.DataFrame:
    """A switching device is a branch with nothing but a reactance."""
    lines, devices = raw.table("branch"), raw.table("system switching device")
    raw.check_codes(lines, status=(0, 1))
    # Status 2 is stuck closed.
    raw.check_codes(devices, status=(0, 1, 2))
    branch = pd.concat([lines, devices], ignore_index=True) if len(devices) else lines.assign(stype=np.nan)
    branch = with_ends(net, raw, branch.fillna(dict.fromkeys(("r", "b", "gi", "bi", "gj", "bj"), 0.0)))
    return branch.assign(
        in_service=is_in_service(net, raw, branch, branch.from_bus, branch.to_bus),
        from_kv=branch.from_bus.map(net.bus.vn_kv),
        to_kv=branch.to_bus.map(net.bus.vn_kv),
        from_y_pu=branch.gi + 1j * (branch.bi + branch.b / 2),
        to_y_pu=branch.gj + 1j * (branch.bj + branch.b / 2),
    )


def _add_lines(net: pp.pandapowerNet, raw: Raw, line: pd.DataFrame) -> None:
    base_ohm = line.to_kv**2 / net.sn_mva
    # A pandapower line has the same shunt at both ends.
    is_even = line.from_y_pu == line.to_y_pu
    pp.create_lines_from_parameters(
        net,
        line.from_bus,
        line.to_bus,
        length_km=1.0,
        r_ohm_per_km=line.r * base_ohm,
        x_ohm_per_km=line.x * base_ohm,
        c_nf_per_km=(line.b + 2 * line.bi * is_even) / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        g_us_per_km=2 * line.gi * is_even / base_ohm * 1e6,
        max_i_ka=line.rating_mva / line.to_kv / np.sqrt(3),
        max_loading_percent=100.0,
        name=line["name"],
        type="ol",
        in_service=line.in_service,
    )
    uneven = line[~is_even]
    _add_end_shunts(net, raw, uneven, uneven.gi + 1j * uneven.bi, uneven.gj + 1j * uneven.bj)


def _add_impedances(net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame) -> None:
    to_own_base = branch.rating_mva / net.sn_mva
    from_y_pu, to_y_pu = ((y_pu / to_own_base).to_numpy() for y_pu in (branch.from_y_pu, branch.to_y_pu))
    pp.create_impedances(
        net,
        branch.from_bus,
        branch.to_bus,
        rft_pu=branch.r * to_own_base,
        xft_pu=branch.x * to_own_base,
        gf_pu=from_y_pu.real,
        bf_pu=from_y_pu.imag,
        gt_pu=to_y_pu.real,
        bt_pu=to_y_pu.imag,
        sn_mva=branch.rating_mva,
        name=branch["name"],
        in_service=branch.in_service,
    )
    raw.note("Branch {} joins buses of different BASKV, and is an impedance.", branch["name"])


def _add_switches(net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame) -> None:
    if branch.empty:
        return
    pp.create_switches(
        net,
        branch.from_bus,
        branch.to_bus,
        ["b"] * len(branch),
        closed=branch.in_service,
        type=[SWITCH_TYPES.get(code) for code in branch.stype],
        name=branch["name"],
        in_ka=branch.rate1.where(branch.rate1 > 0) / branch.to_kv / np.sqrt(3),
        psse_line=branch.line,
    )
    raw.note("Branch {} is a zero-impedance line, and becomes a switch.", branch["name"][branch.stype.isna()])
    raw.note("Switch {} keeps only its first rating.", branch["name"][has_emergency_rating(branch)])
    _add_end_shunts(net, raw, branch, branch.from_y_pu, branch.to_y_pu)


def _add_end_shunts(
    net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame, from_y_pu: pd.Series, to_y_pu: pd.Series
) -> None:
    add_admittances(net, branch, branch.from_bus, from_y_pu, "shunt at the start")
    add_admittances(net, branch, branch.to_bus, to_y_pu, "shunt at the end")
    raw.note(
        "The line shunts of {} are wards, which stay connected if the branch is switched off later.",
        branch["name"][(from_y_pu != 0) | (to_y_pu != 0)],
    )
