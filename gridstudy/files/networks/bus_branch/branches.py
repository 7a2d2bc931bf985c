"""Branches without a ratio, as lines, impedances and switches.

A table of branches has `from_bus`, `to_bus`, `name`, `in_service` and `rating_mva`, and the pi model: `r_pu` and `x_pu`
in series, and the complex admittances `from_y_pu` and `to_y_pu` at the ends. Its `extras` have the same rows, and
columns that pandapower lacks.
"""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

UNLIMITED_MVA = 99_999.0
# A DC power flow needs a reactance, so a branch without one gets this share of its resistance.
REACTANCE_SHARE = 1e-4


def rating_or_placeholder_mva(rating_mva: pd.Series) -> pd.Series:
    """A rating of 0 is none."""
    return rating_mva.where(rating_mva > 0, UNLIMITED_MVA)


def emergency_ratings(second_mva: pd.Series, third_mva: pd.Series) -> dict[str, pd.Series]:
    """As extras."""
    return {"rate_b_mva": second_mva.where(second_mva > 0), "rate_c_mva": third_mva.where(third_mva > 0)}


def has_emergency_rating(rating_mva: pd.Series, others_mva: pd.DataFrame) -> pd.Series:
    return ((others_mva > 0) & others_mva.ne(rating_mva, axis=0)).any(axis=1)


def is_within_level(net: pp.pandapowerNet, branch: pd.DataFrame) -> pd.Series:
    return branch.from_bus.map(net.bus.vn_kv) == branch.to_bus.map(net.bus.vn_kv)


def with_labels(branch: pd.DataFrame, element: str) -> pd.DataFrame:
    """With a `label` such as `line 3`. `branch` has the first rows of the net's table, in order."""
    return branch.assign(label=[f"{element} {index}" for index in range(len(branch))])


def add_extras(table: pd.DataFrame, extras: pd.DataFrame) -> None:
    """`extras` has the rows of the net's table, in order. A column that is all blank is left out."""
    for column, values in extras.dropna(axis=1, how="all").items():
        table[column] = values.to_numpy()


def add_lines(net: pp.pandapowerNet, line: pd.DataFrame, extras: pd.DataFrame) -> None:
    """Branches within one voltage level, with the same admittance at both ends."""
    line = line.reset_index(drop=True)
    vn_kv = line.to_bus.map(net.bus.vn_kv)
    base_ohm = vn_kv**2 / net.sn_mva
    shunt_pu = (line.from_y_pu + line.to_y_pu).to_numpy()
    pp.create_lines_from_parameters(
        net,
        line.from_bus,
        line.to_bus,
        length_km=1.0,
        r_ohm_per_km=line.r_pu * base_ohm,
        x_ohm_per_km=line.x_pu * base_ohm,
        c_nf_per_km=shunt_pu.imag / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        g_us_per_km=shunt_pu.real / base_ohm * 1e6,
        max_i_ka=line.rating_mva / vn_kv / np.sqrt(3),
        max_loading_percent=100.0,
        name=line["name"],
        type="ol",
        in_service=line.in_service,
    )
    add_extras(net.line, extras)


def add_impedances(net: pp.pandapowerNet, branch: pd.DataFrame, extras: pd.DataFrame) -> None:
    """Branches between two voltage levels."""
    branch = branch.reset_index(drop=True)
    to_own_base = branch.rating_mva / net.sn_mva
    from_y_pu = branch.from_y_pu.to_numpy()
    to_y_pu = branch.to_y_pu.to_numpy()
    pp.create_impedances(
        net,
        branch.from_bus,
        branch.to_bus,
        rft_pu=branch.r_pu * to_own_base,
        xft_pu=branch.x_pu * to_own_base,
        gf_pu=from_y_pu.real / to_own_base,
        bf_pu=from_y_pu.imag / to_own_base,
        gt_pu=to_y_pu.real / to_own_base,
        bt_pu=to_y_pu.imag / to_own_base,
        sn_mva=branch.rating_mva,
        name=branch["name"],
        in_service=branch.in_service,
    )
    add_extras(net.impedance, extras)


def add_switches(net: pp.pandapowerNet, branch: pd.DataFrame, **columns: object) -> None:
    """Branches of no impedance, whose `rating_mva` may be blank. `columns` are further ones of `net.switch`."""
    pp.create_switches(
        net,
        branch.from_bus,
        branch.to_bus,
        ["b"] * len(branch),
        closed=branch.in_service,
        name=branch["name"],
        in_ka=branch.rating_mva / branch.to_bus.map(net.bus.vn_kv) / np.sqrt(3),
        **columns,
    )
