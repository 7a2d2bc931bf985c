"""The generators and DC converters of a RAW file as ext_grids, gens and sgens."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph

from gridstudy.files.networks.bus_branch.buses import PQ, PV, SLACK, group_of_bus
from gridstudy.files.networks.bus_branch.units import add_units, choose_elements, is_voltage_held, node_set_points
from gridstudy.files.networks.psse.buses import at_buses, node_of_bus, set_identifiers
from gridstudy.files.networks.psse.dc_lines import converters
from gridstudy.files.networks.psse.records import Raw

DEFAULT_LIMIT_MW = 9999
# How closely a solved file meets a limit or a set point.
ROUNDING_MVAR, ROUNDING_PU = 0.1, 1e-5
# Voltages are from another case if more than this share of the units miss VS by so much, though not at a limit.
MOST_STRAY_SHARE, STRAY_PU = 0.1, 1e-3
# The values of WMOD with which the power factor WPF gives the reactive limits, or the reactive power itself.
LIMITED_BY_FACTOR, FIXED_BY_FACTOR = 2, 3
UNIT_COLUMNS = {
    "pg": "p_mw",
    "qg": "q_mvar",
    "pb": "min_p_mw",
    "pt": "max_p_mw",
    "qb": "min_q_mvar",
    "qt": "max_q_mvar",
}


def read_units(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> None:
    """The net must have its branches, which decide its islands."""
    unit = _generators(net, raw, bus)
    if ends := converters(net, raw):
        added = pd.DataFrame(ends).assign(in_service=True, controllable=False, bus_type=PV)
        unit = pd.concat([unit, added], ignore_index=True)
    raw.refuse(unit, unit.in_service & (unit.pb > unit.pt), "PB {pb:g} is above PT {pt:g}. Correct one of them.")
    raw.refuse(unit, unit.in_service & (unit.qb > unit.qt), "the lower reactive limit is above the upper. Swap them.")
    unit["qg"] = unit.qg.mask(unit.qt == unit.qb, unit.qt)
    unit["node"] = unit.bus.map(node_of_bus(net))
    unit["regulates"] = (unit.qt > unit.qb) & (unit.bus_type >= PV)
    unit["element"] = _elements(net, raw, unit)
    unit["vm_pu"] = _voltages(raw, unit, bus)
    unit["shares_q_mvar"] = unit.regulates & unit.node.isin(unit.node[unit.element != "sgen"])
    unit["va_degree"] = unit.bus.map(bus.va)
    # MBASE is no rating, whereas an sgen's sn_mva would limit it.
    unit["sn_mva"] = np.nan
    index = add_units(net, unit.rename(columns=UNIT_COLUMNS))
    for element, rows in unit.set_axis(index).groupby("element"):
        _add_extras(net, element, rows)


def _generators(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> pd.DataFrame:
    gen = at_buses(net, raw, "generator", "unit")
    if not gen.in_service.any():
        line = gen.line[0] if len(gen) else bus.line.max()
        raise raw.error(line, "no generator is in service. Add one, or set the STAT of one to 1.")
    gen = gen.assign(controllable=True, bus_type=gen.bus.map(bus.ide), mbase=gen.mbase.fillna(net.sn_mva))
    by_factor = gen.wmod.isin([LIMITED_BY_FACTOR, FIXED_BY_FACTOR])
    raw.refuse(gen, by_factor & ((gen.wpf == 0) | (gen.wpf.abs() > 1)), "WPF is {wpf:g}. Give a power factor.")
    q_mvar = gen.pg * np.sqrt((1 - gen.wpf**2).clip(lower=0)) / gen.wpf
    for column, sign in (("qt", 1), ("qb", -1)):
        gen[column] = gen[column].mask(by_factor, q_mvar.where(gen.wmod == FIXED_BY_FACTOR, sign * q_mvar.abs()))
    # Some programs leave PB at 0 for a unit that draws power.
    is_reversed = (gen.pt < 0) & (gen.pb == 0) & (gen.pg < 0)
    gen = gen.assign(pt=gen.pt.mask(is_reversed, gen.pb), pb=gen.pb.mask(is_reversed, gen.pt))
    running = gen[gen.in_service]
    for sentence, applies in (
        ("The reactive limits of {} are those of its power factor WPF at its present output.", by_factor),
        ("{} is at a load bus (type 1), so it feeds PG and QG and holds no voltage.", gen.bus_type == PQ),
        ("{} draws power, and its PT is below its PB of 0, so the two are swapped.", is_reversed),
        ("The step-up transformer in the record of {} is left out.", (gen.rt != 0) | (gen.xt != 0)),
        (
            f"PT or PB of {{}} is PSS/E's default of {DEFAULT_LIMIT_MW:,} MW either way, so a schedule may take it "
            "far beyond its real range. Set min_p_mw and max_p_mw.",
            (gen.pt == DEFAULT_LIMIT_MW) | (gen.pb == -DEFAULT_LIMIT_MW),
        ),
    ):
        raw.note(sentence, running["name"][applies[running.index]])
    return gen


def _elements(net: pp.pandapowerNet, raw: Raw, unit: pd.DataFrame) -> pd.Series:
    """The table for each unit. Of a node's running units, the first with a reactive range holds its voltage."""
    island_of_bus = group_of_bus(create_nxgraph(net, multi=False))
    unit = unit.assign(island=unit.bus.map(island_of_bus), is_at_slack_bus=unit.bus_type == SLACK)
    element, made_slacks = choose_elements(unit, slack_preference=["regulates", "pt"])
    raw.note(
        "{} is made the slack, because no swing bus connected to it has a generator in service.",
        unit["name"][made_slacks],
    )
    return element


def _voltages(raw: Raw, unit: pd.DataFrame, bus: pd.DataFrame) -> pd.Series:
    """PSS/E keeps one VS for a bus, and the last record's replaces the others."""
    is_setter = is_voltage_held(unit) & unit.in_service & ((unit.qt > unit.qb) | (unit.element != "sgen"))
    raw.refuse(unit, is_setter & (unit.vs <= 0), "the voltage set point is {vs:g}. Give it in pu.")
    target = unit.ireg.abs() - 1
    is_remote = target.isin(bus.index) & (target != unit.bus) & (unit.bus_type != SLACK)
    raw.note(
        "{} regulates a bus that is not in the file, and holds its own at VS instead.",
        unit["name"][is_setter & (target >= 0) & ~target.isin(bus.index)],
    )
    is_solved = (bus.va != bus.va.iloc[0]).any()
    raw.note(
        "{} regulates another bus. It holds its own instead, at "
        + ("the voltage that the file has there." if is_solved else "VS, since the file has no solved voltages."),
        unit["name"][is_setter & is_remote],
    )
    stored_pu = unit.bus.map(bus.vm)
    is_limited = _is_at_limit(raw, unit, stored_pu, is_solved & is_setter & ~is_remote)
    raw.note(
        "{} is at a reactive limit in the file and misses VS. Its set point is the voltage that it reaches there, "
        "and VS is in psse_vs_pu.",
        unit["name"][is_limited],
    )
    vm_pu = unit.vs.mask((is_remote & is_solved) | is_limited | (unit.vs <= 0), stored_pu)
    vm_pu, is_disputed = node_set_points(unit.node, vm_pu, is_setter)
    raw.note("The generators at bus {} differ in VS; the last one's applies.", unit.bus[is_disputed] + 1)
    return vm_pu


def _is_at_limit(raw: Raw, unit: pd.DataFrame, stored_pu: pd.Series, is_local: pd.Series) -> pd.Series:
    """Whether the units of its bus together can do no more to reach VS, if the file's voltages can be trusted.

    Even `enforce_q_lims` may not lead from VS to the file's solution, since it lets no unit back from a limit.
    """
    plant = unit[["qg", "qt", "qb"]].mul(unit.in_service, axis=0).groupby(unit.bus).transform("sum")
    is_local = is_local & (unit.bus_type == PV) & unit.controllable
    is_short = (plant.qg > plant.qt - ROUNDING_MVAR) & (stored_pu < unit.vs - ROUNDING_PU)
    is_over = (plant.qg < plant.qb + ROUNDING_MVAR) & (stored_pu > unit.vs + ROUNDING_PU)
    is_stray = is_local & ~is_short & ~is_over & ((stored_pu - unit.vs).abs() > STRAY_PU)
    is_stale = is_stray.sum() > MOST_STRAY_SHARE * is_local.sum()
    raw.note(
        "The file's voltages are no solution for its generators, so a power flow gives others. They miss VS at bus {}.",
        unit.bus[is_stray & is_stale] + 1,
    )
    return is_local & (is_short | is_over) & (not is_stale)


def _add_extras(net: pp.pandapowerNet, element: str, unit: pd.DataFrame) -> None:
    table = net[element]
    if element == "sgen" and unit.shares_q_mvar.any():
        table["shares_q_mvar"] = unit.shares_q_mvar.astype(object).where(unit.shares_q_mvar)
    # An ext_grid runs by default, but this one is a generator like the others.
    if element == "ext_grid" and (unit.pb > 0).any():
        table["committable"] = unit.pb > 0
    table["psse_vs_pu"] = unit.vs
    table["psse_line"] = unit.line
    set_identifiers(table, unit)
    table["mbase_mva"] = unit.mbase
