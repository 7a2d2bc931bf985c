"""The branches of a UCTE-DEF file: made ready for the converter, and completed after it."""

from __future__ import annotations

import math

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import UNLIMITED_MVA
from gridstudy.files.networks.converted import add_tap_table, rate_impedances
from gridstudy.files.networks.notes import GroupedNotes, only_a_base
from gridstudy.grid.data.columns import WINDING_DF

KEY = ["node1", "node2", "order_code"]
COUPLERS, EQUIVALENTS = (2, 7), (1, 9)
RATIO = ["phase_reg_delta_u", "phase_reg_n", "phase_reg_n2"]
ANGLE = ["angle_reg_delta_u", "angle_reg_n", "angle_reg_n2", "angle_reg_theta"]
TAP_COLUMNS = ("side", "pos", "neutral", "min", "max", "changer_type", "step_percent", "step_degree")
# The converter's own stand-in for a rated power of 0.
BASE_MVA = 1001.0


def _named(rows: pd.DataFrame) -> list[str]:
    return [f'"{record[:19]}"' for record in rows[0]]


def prepare_branches(tables: dict[str, pd.DataFrame], notes: GroupedNotes) -> None:
    lines = tables["L"]
    trafos = tables["T"]
    is_blank = lines[["r", "x", "b"]].isna().any(axis=1) & ~lines.status.isin(COUPLERS)
    notes.add("A blank resistance, reactance or susceptance is taken as 0 on {}.", *_named(lines[is_blank]))
    lines[["r", "x", "b"]] = lines[["r", "x", "b"]].fillna(0.0)
    trafos[["b", "g"]] = trafos[["b", "g"]].fillna(0.0)
    is_coupler = lines.status.isin(COUPLERS)
    is_short = (lines[["r", "x", "b"]] == 0).all(axis=1)
    lines["is_branch"] = ~is_coupler
    notes.add("{} has no impedance, so it is a switch.", *_named(lines[is_short & ~is_coupler]))
    notes.add("The impedance of the coupler {} is left out.", *_named(lines[is_coupler & ~is_short]))
    # The converter would make both a switch and an impedance of some of these.
    lines.loc[is_coupler, ["r", "x", "b"]] = 0.0
    lines.loc[is_short, "status"] = [2 if status < 7 else 7 for status in lines.status[is_short]]
    for table in (lines[~is_short & ~is_coupler], trafos):
        notes.add("{} has no reactance, and gets 0.001 ohm.", *_named(table[table.x == 0]))
    levels_differ = lines.node1.astype(str).str[6] != lines.node2.astype(str).str[6]
    notes.add("{} joins two voltage levels, and acts as a transformer between them.", *_named(lines[levels_differ]))
    for table in (lines, trafos):
        table["i"] = table.i.where(table.i > 0)
    notes.add(
        "The magnetising susceptance of {} is positive, and is taken as inductive.", *_named(trafos[trafos.b > 0])
    )
    notes.add("{} has no rated power. " + only_a_base(BASE_MVA), *_named(trafos[~(trafos.s > 0)]))
    notes.add(
        "{} has no current limit, so it is held to its rated power.", *_named(trafos[trafos.i.isna() & (trafos.s > 0)])
    )
    trafos["s"] = trafos.s.where(trafos.s > 0, 0.0)
    # Without any losses it would become an impedance, and lose its ratio and its rating.
    is_within_level = trafos.node1.astype(str).str[6] == trafos.node2.astype(str).str[6]
    trafos.loc[is_within_level & (trafos.g == 0) & (trafos.b == 0), "g"] = 1e-12
    _prepare_regulations(tables["R"], notes)


def _prepare_regulations(rows: pd.DataFrame, notes: GroupedNotes) -> None:
    rows.loc[(rows.angle_reg_type == "SYMM") & rows.angle_reg_theta.isna(), "angle_reg_theta"] = 90.0
    for columns in (RATIO, ANGLE):
        has_steps = rows[columns[0]].fillna(0) != 0
        is_partial = has_steps & rows[columns].isna().any(axis=1)
        notes.add("The regulation of {} is incomplete and is left out.", *_named(rows[is_partial]))
        rows.loc[is_partial | ~has_steps, columns] = math.nan
    is_untyped = rows.angle_reg_n.notna() & (rows.angle_reg_type == "")
    notes.add("The angle regulation of {} has no type, so ASYM is taken.", *_named(rows[is_untyped]))
    rows.loc[is_untyped, "angle_reg_type"] = "ASYM"
    # A type without an angle regulation would hide the ratio's taps from the converter.
    rows.loc[rows.angle_reg_n.isna(), "angle_reg_type"] = ""
    has_target = (rows.phase_reg_u > 0) | (rows.angle_reg_p.notna() & rows.angle_reg_n.notna())
    notes.add(
        "The automatic control of {} is left out. --free-taps makes such steps decisions.", *_named(rows[has_target])
    )


def complete_branches(net: pp.pandapowerNet, tables: dict[str, pd.DataFrame], notes: GroupedNotes) -> None:
    """The converter keeps the order of the file within each table."""
    lines = tables["L"]
    is_coupler = lines.status.isin(COUPLERS)
    net.switch["in_ka"] = lines.i[is_coupler].to_numpy() / 1000
    net.switch["is_branch"] = lines.is_branch[is_coupler].to_numpy(bool)
    series = lines[lines.status.isin(EQUIVALENTS) | (lines.x < 0)].set_axis(net.impedance.index)
    vn_kv = net.impedance.from_bus.map(net.bus.vn_kv).astype(float)
    # The converter takes microsiemens for ohms here, and drops the rating.
    net.impedance["bf_pu"] = net.impedance["bt_pu"] = series.b * 1e-6 / 2 * vn_kv**2 / net.impedance.sn_mva
    rate_impedances(net, (math.sqrt(3) * vn_kv * series.i / 1000).fillna(UNLIMITED_MVA))
    for table in (net.line, net.trafo, net.impedance):
        table["max_loading_percent"] = 100.0
    trafos = tables["T"].merge(tables["R"].drop(columns=0), how="left", on=KEY).set_axis(net.trafo.index)
    net.trafo.loc[trafos.i.isna(), "df"] = 1.0
    net.trafo.loc[trafos.i.isna() & (trafos.s == 0), "max_loading_percent"] = 0.0
    _limit_first_windings(net, trafos)
    _complete_shifters(net, trafos, notes)


def _limit_first_windings(net: pp.pandapowerNet, trafos: pd.DataFrame) -> None:
    """The current limit is that of the unregulated winding. The other's current differs from it with the tap."""
    # The converter's own choice of sides.
    is_hv_first = trafos.voltage1 > trafos.voltage2
    for side, is_first in (("hv", is_hv_first), ("lv", ~is_hv_first)):
        net.trafo[WINDING_DF[side]] = (is_first | trafos.i.isna()).astype(float)


def _complete_shifters(net: pp.pandapowerNet, trafos: pd.DataFrame, notes: GroupedNotes) -> None:
    """A phase shifter becomes the tap that can move. A symmetrical one keeps the ratio, unlike the converter's."""
    table = net.trafo
    has_both = trafos.angle_reg_n.notna() & trafos.phase_reg_n.notna()
    notes.add("{} regulates both angle and ratio. The ratio is tap2_pos, which cannot move.", *_named(trafos[has_both]))
    for name in TAP_COLUMNS if has_both.any() else ():
        first, second = table[f"tap_{name}"], table[f"tap2_{name}"]
        table[f"tap_{name}"], table[f"tap2_{name}"] = first.mask(has_both, second), second.mask(has_both, first)
    steps = {}
    for index, row in table[trafos.angle_reg_type == "SYMM"].iterrows():
        added_pu = math.copysign(1, row.tap_step_degree) * row.tap_step_percent / 100
        steps[index] = [
            {"step": step, "voltage_ratio": 1.0, "angle_deg": math.degrees(2 * math.atan(step * added_pu / 2))}
            | {"vk_percent": row.vk_percent, "vkr_percent": row.vkr_percent}
            for step in sorted({*range(int(row.tap_min), int(row.tap_max) + 1), int(row.tap_pos)})
        ]
    add_tap_table(net, "trafo", steps)
