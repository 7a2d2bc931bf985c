"""What MATPOWER's generators mean: which hold a voltage, their ramps and their capability curves."""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.buses import PV, SLACK, group_of_bus
from gridstudy.files.networks.bus_branch.units import add_units, choose_elements, is_voltage_held, node_set_points
from gridstudy.files.networks.matpower.costs import read_costs
from gridstudy.files.networks.matpower.fields import EXTRA_FIELDS, Case
from gridstudy.flow.engine.injections import UNLIMITED_MVAR
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.units import UNLIMITED_MW

UNIT_COLUMNS = {
    "pg": "p_mw",
    "qg": "q_mvar",
    "pmin": "min_p_mw",
    "pmax": "max_p_mw",
    "qmin": "min_q_mvar",
    "qmax": "max_q_mvar",
    "mbase": "sn_mva",
}


def read_generators(
    net: pp.pandapowerNet, case: Case, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame
) -> None:
    """Add `gen`, whose buses are already the net's indices and which has `in_service`."""
    names = case.labels("gen_name", len(gen)) or [f"G{row + 1} bus {at + 1}" for row, at in gen.bus.items()]
    gen = gen.assign(name=names, node=gen.bus, controllable=True, va_degree=gen.bus.map(bus.va))
    gen["element"] = _elements(case, bus, gen, branch)
    gen["vm_pu"] = _voltages(case, gen)
    gen["element_index"] = add_units(net, _with_reactive_limits(gen).rename(columns=UNIT_COLUMNS))
    extras = pd.DataFrame(
        {
            "matpower_row": gen.index + 1,
            "type": _unless_blank(case.labels("gentype", len(gen))),
            "fuel": _unless_blank(case.labels("genfuel", len(gen))),
            **_roles(gen),
            **_ramps(case, gen),
            **read_costs(net, case, gen),
        }
    )
    for column, values in _own_columns(case, len(gen)).items():
        stated = pd.Series(values, gen.index)
        extras[column] = extras[column].mask(stated.notna(), stated) if column in extras else stated
    for element, units in gen.groupby("element"):
        for column, values in extras.loc[units.index].dropna(axis=1, how="all").items():
            net[element][column] = values.set_axis(units.element_index.to_numpy())
    _settle_committable(net, case)
    _add_capability_curves(net, gen)


def _elements(case: Case, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> pd.Series:
    """The table for each generator. A bus's first running one holds its voltage."""
    if not gen.in_service.any():
        raise case.error(gen.line[0], "no generator is in service. Set the status of at least one to 1.")
    graph = nx.from_pandas_edgelist(branch[branch.in_service], "from_bus", "to_bus")
    graph.add_nodes_from(bus.index)
    bus_type = gen.bus.map(bus["type"])
    gen = gen.assign(
        island=gen.bus.map(group_of_bus(graph)),
        regulates=bus_type.isin([PV, SLACK]),
        is_at_slack_bus=bus_type == SLACK,
        buses_after=len(bus) - 1 - bus.index.get_indexer(gen.bus),
    )
    # MATPOWER's own choice for a missing slack is the first PV bus.
    element, made_slacks = choose_elements(gen, slack_preference=["regulates", "buses_after"])
    for index in gen.loc[made_slacks].sort_values("island").bus:
        case.notes.append(
            f"The generator at MATPOWER bus {index + 1} is made the slack, "
            "because no slack bus connected to it has a generator in service."
        )
    return element


def _voltages(case: Case, gen: pd.DataFrame) -> pd.Series:
    """As in MATPOWER's power flow, the last generator in service sets the voltage of its bus."""
    vm_pu, is_disputed = node_set_points(gen.node, gen.vg, is_setter=gen.in_service & is_voltage_held(gen))
    if is_disputed.any():
        numbers = np.unique(gen.bus[is_disputed]) + 1
        case.notes.append(f"The generators at MATPOWER bus {listing(numbers)} differ in Vg; the last one's applies.")
    return vm_pu


def _with_reactive_limits(gen: pd.DataFrame) -> pd.DataFrame:
    """pandapower cannot share a bus's reactive power by infinite ranges, and takes a blank for `UNLIMITED_MVAR`.

    An sgen gets that number itself, because with blank limits its reactive power would be fixed.
    """
    limits_mvar = gen[["qmin", "qmax"]]
    of_machines = limits_mvar.where(np.isfinite(limits_mvar))
    return gen.assign(**of_machines.mask(gen.element == "sgen", limits_mvar.clip(-UNLIMITED_MVAR, UNLIMITED_MVAR)))


def _unless_blank(texts: list[str] | None) -> list[str | None] | None:
    return [text or None for text in texts] if texts else None


def _roles(gen: pd.DataFrame) -> dict[str, pd.Series]:
    """Flags, each blank where it does not apply."""
    is_load = (gen.pmin < 0) & (gen.pmax == 0)
    flags = {
        "dispatchable_load": is_load,
        "shares_q_mvar": (gen.element == "sgen") & ~is_load & gen.bus.isin(gen.bus[gen.element != "sgen"]),
    }
    return {name: flag.astype(object).where(flag) for name, flag in flags.items()}


def _ramps(case: Case, gen: pd.DataFrame) -> dict[str, pd.Series]:
    # RAMP_AGC is in MW per minute and RAMP_30 in MW per half hour: one number cannot be both.
    if ((gen.ramp_30 > 0) & (gen.ramp_30 == gen.ramp_agc)).any():
        case.notes.append(
            "Ramp rates are left out: RAMP_AGC (MW per minute) and RAMP_30 (MW in 30 minutes) hold the "
            "same numbers, so their unit is unclear. Set ramp_up_mw_per_h and ramp_down_mw_per_h."
        )
        return {}
    ramp_mw_per_h = 2 * gen.ramp_30.where(gen.ramp_30 > 0)
    if ramp_mw_per_h.notna().any():
        case.notes.append("Hourly ramp limits are twice RAMP_30.")
    if (unused := ramp_mw_per_h.isna() & ((gen.ramp_agc > 0) | (gen.ramp_10 > 0))).any():
        names = _named(gen["name"][unused])
        case.notes.append(f"{names}: RAMP_AGC and RAMP_10 give no hourly ramp limit and are left out.")
    return {"ramp_up_mw_per_h": ramp_mw_per_h, "ramp_down_mw_per_h": ramp_mw_per_h}


def _settle_committable(net: pp.pandapowerNet, case: Case) -> None:
    """An ext_grid runs by default, but MATPOWER's is a generator. And only a unit with finite limits can be stopped."""
    inputs = Inputs(net)
    unlimited: list[str] = []
    for element in GENERATORS:
        units, costs = net[element], net.poly_cost[net.poly_cost.et == element].set_index("element")
        low_mw, high_mw = inputs.static(element, "min_p_mw"), inputs.static(element, "max_p_mw")
        gains = (low_mw > 0) | (costs.cp0_eur.reindex(units.index).to_numpy(float) > 0)
        gains |= (inputs.static(element, "initial_on_h") < 0) | (inputs.static(element, "emission_per_h") > 0)
        stated = inputs.static(element, "committable")
        is_open = gains & np.isnan(stated)
        is_limited = (high_mw < UNLIMITED_MW) & ~(low_mw <= -UNLIMITED_MW)
        if (is_settled := is_open & (is_limited == (element == "ext_grid"))).any():
            units["committable"] = pd.Series(stated, units.index).map({0: False, 1: True}).mask(is_settled, is_limited)
        if element != "ext_grid":
            unlimited += list(units["name"][is_settled])
    if unlimited:
        case.notes.append(f"commit never stops {_named(unlimited)}, because its PMIN or PMAX is infinite.")


def _add_capability_curves(net: pp.pandapowerNet, gen: pd.DataFrame) -> None:
    """MATPOWER's two sloped lines go on beyond their points, so the curve runs over the unit's whole range."""
    curved = gen[(gen.pc1 - gen.pc2).abs() > 0]
    points = []
    for number, unit in enumerate(curved.itertuples()):
        ends_mw = np.clip([unit.pmin, unit.pmax, unit.pc1, unit.pc2], -UNLIMITED_MW, UNLIMITED_MW)
        for p_mw in (np.nanmin(ends_mw), np.nanmax(ends_mw)):
            share = (p_mw - unit.pc1) / (unit.pc2 - unit.pc1)
            low_mvar = unit.qc1min + share * (unit.qc2min - unit.qc1min)
            high_mvar = unit.qc1max + share * (unit.qc2max - unit.qc1max)
            points.append((number, p_mw, low_mvar, high_mvar))
    if not points:
        return
    table = pd.DataFrame(points, columns=["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"])
    net["q_capability_curve_table"] = table.fillna({"q_min_mvar": -UNLIMITED_MVAR, "q_max_mvar": UNLIMITED_MVAR})
    for element, units in curved.assign(number=range(len(curved))).groupby("element"):
        number = units.set_index("element_index").number.reindex(net[element].index).astype("Int64")
        net[element]["id_q_capability_characteristic"] = number
        net[element]["reactive_capability_curve"] = number.notna()
        net[element]["curve_style"] = number.notna().map({True: "straightLineYValues", False: None})


def _named(names: Iterable[str]) -> str:
    return "generator " + listing(f'"{name}"' for name in names)


def _own_columns(case: Case, count: int) -> dict[str, list[float]]:
    columns = {}
    for name in EXTRA_FIELDS:
        if rows := case.numbers.get(name):
            values = [value for row in rows for value in row.values]
            if len(values) != count:
                raise case.error(
                    rows[0].line, f"{name} has {len(values)} values for {count} generators. Give each one."
                )
            columns[name] = values
    return columns
