"""The branches and switching devices of a RAW file as lines, impedances and switches."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import (
    REACTANCE_SHARE,
    add_impedances,
    add_lines,
    add_switches,
    has_emergency_rating,
    is_within_level,
    with_labels,
)
from gridstudy.files.networks.bus_branch.buses import add_admittances
from gridstudy.files.networks.psse.branches import extras_of, rating_mva, with_ends
from gridstudy.files.networks.psse.buses import is_in_service
from gridstudy.files.networks.psse.records import Raw
from gridstudy.files.networks.psse.windings import LEAST_REACTANCE_PU

SWITCH_TYPES = {2: "CB", 3: "DS"}


def read_lines(net: pp.pandapowerNet, raw: Raw) -> None:
    if not (raw.records["branch"] or raw.records["system switching device"]):
        return
    branch = _branches(net, raw)
    is_switch = is_within_level(net, branch) & (branch.r == 0) & (branch.x.abs() <= raw.zero_impedance_pu)
    _read_switches(net, raw, with_labels(branch[is_switch].reset_index(drop=True), "switch"))
    branch = branch[~is_switch]
    raw.note(
        "{} has no reactance, which a DC power flow needs, and gets a very small one.", branch["name"][branch.x == 0]
    )
    branch = branch.assign(
        r_pu=branch.r,
        x_pu=branch.x.mask(branch.x == 0, np.maximum(REACTANCE_SHARE * branch.r.abs(), LEAST_REACTANCE_PU)),
        rating_mva=rating_mva(raw, branch),
    )
    is_line = is_within_level(net, branch)
    if is_line.any():
        line = _with_even_ends(net, raw, with_labels(branch[is_line], "line"))
        add_lines(net, line, extras_of(line, raw.lines_rated_by))
    if not is_line.all():
        impedance = branch[~is_line]
        add_impedances(net, impedance, extras_of(impedance, raw.lines_rated_by))
        raw.note("Branch {} joins buses of different BASKV, and is an impedance.", impedance["name"])


def _branches(net: pp.pandapowerNet, raw: Raw) -> pd.DataFrame:
    """A switching device is a branch with nothing but a reactance."""
    lines = raw.table("branch")
    devices = raw.table("system switching device")
    raw.check_codes(lines, status=(0, 1))
    # Status 2 is stuck closed.
    raw.check_codes(devices, status=(0, 1, 2))
    branch = pd.concat([lines, devices], ignore_index=True) if len(devices) else lines.assign(stype=np.nan)
    branch = with_ends(net, raw, branch.fillna(dict.fromkeys(("r", "b", "gi", "bi", "gj", "bj"), 0.0)))
    return branch.assign(
        in_service=is_in_service(net, raw, branch, branch.from_bus, branch.to_bus),
        from_y_pu=branch.gi + 1j * (branch.bi + branch.b / 2),
        to_y_pu=branch.gj + 1j * (branch.bj + branch.b / 2),
    )


def _with_even_ends(net: pp.pandapowerNet, raw: Raw, line: pd.DataFrame) -> pd.DataFrame:
    """A pandapower line has the same admittance at both ends, so line shunts that differ are taken out of it."""
    is_even = line.from_y_pu == line.to_y_pu
    uneven = line[~is_even]
    _add_end_shunts(net, raw, uneven, uneven.gi + 1j * uneven.bi, uneven.gj + 1j * uneven.bj)
    end_y_pu = line.from_y_pu.where(is_even, 0 + 0.5j * line.b)
    return line.assign(from_y_pu=end_y_pu, to_y_pu=end_y_pu)


def _read_switches(net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame) -> None:
    if branch.empty:
        return
    rated = branch.assign(rating_mva=branch.rate1.where(branch.rate1 > 0))
    add_switches(net, rated, type=[SWITCH_TYPES.get(code) for code in branch.stype], psse_line=branch.line)
    net.switch["psse_id"] = branch.ckt
    net.switch["is_branch"] = branch.stype.isna()
    raw.note("Branch {} is a zero-impedance line, and becomes a switch.", branch["name"][branch.stype.isna()])
    has_others = has_emergency_rating(branch.rate1, branch[["rate2", "rate3"]])
    raw.note("Switch {} keeps only its first rating.", branch["name"][has_others])
    _add_end_shunts(net, raw, branch, branch.from_y_pu, branch.to_y_pu)


def _add_end_shunts(
    net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame, from_y_pu: pd.Series, to_y_pu: pd.Series
) -> None:
    add_admittances(net, branch, branch.from_bus, from_y_pu, "shunt at the start")
    add_admittances(net, branch, branch.to_bus, to_y_pu, "shunt at the end")
    raw.note(
        "The line shunts of {} are wards. They go out with the branch in an outage, but stay connected if you switch "
        "the branch off.",
        branch["name"][(from_y_pu != 0) | (to_y_pu != 0)],
    )
