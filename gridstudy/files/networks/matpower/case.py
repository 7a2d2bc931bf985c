"""A MATPOWER case file as a pandapower net.

The tables follow pandapower's `from_ppc`, which is not called because it changes the admittances of
some transformers and puts some branches back in service.
"""

from __future__ import annotations

from pathlib import Path

import pandapower as pp
import pandas as pd

from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.base.wording import listing
from gridstudy.files.networks.empty_net import empty_net
from gridstudy.files.networks.matpower.binary import load_case
from gridstudy.files.networks.matpower.branches import add_branches
from gridstudy.files.networks.matpower.syntax import Case, parse_case
from gridstudy.files.networks.matpower.units import add_units

ISOLATED = 4
PLACEHOLDER_KV = 100.0


def read_matpower(path: str | Path) -> pp.pandapowerNet:
    """Read a `.m` or `.mat` case. `net["notes"]` lists what is defaulted or left out."""
    path = Path(path)
    case = load_case(path) if path.suffix.lower() == ".mat" else parse_case(path)
    base = case.numbers["baseMVA"][0]
    if len(base.values) != 1 or not 0 < base.values[0] < float("inf"):
        raise case.error(base.line, "baseMVA must be one positive number, such as 100.")
    net = empty_net(name=path.stem, sn_mva=base.values[0])
    net[KNOWN_BY_NAME] = True
    bus = _add_buses(net, case)
    branch = _connected(net, case, "branch")
    add_branches(net, case, branch)
    add_units(net, case, bus, _connected(net, case, "gen"), branch)
    _add_dclines(net, case, _connected(net, case, "dcline"))
    if case.other_fields:
        case.notes.append(f"These fields are left out: {listing(dict.fromkeys(case.other_fields), 20)}.")
    net["notes"] = case.notes
    return net


def _add_buses(net: pp.pandapowerNet, case: Case) -> pd.DataFrame:
    """Add the buses with their loads and shunts, and return the bus matrix under the net's index."""
    bus = case.table("bus")
    case.refuse(bus, (bus.number < 1) | (bus.number % 1 != 0), "number the buses from 1, not {number:g}.")
    case.refuse(bus, bus.number.duplicated(), "bus {number:.0f} is listed twice. Renumber or remove one.")
    case.refuse(bus, ~bus["type"].isin([1, 2, 3, ISOLATED]), "bus type {type:g} is unknown. Use 1 to 4.")
    bus.index = pd.Index(bus.number.to_numpy(dtype="int64") - 1)
    if (unrated := bus.base_kv <= 0).any():
        case.notes.append(
            f"{unrated.sum()} of {len(bus)} buses have no baseKV and get {PLACEHOLDER_KV:g} kV. "
            "Per-unit values and powers are unaffected; ohms and amperes there mean nothing."
        )
    pp.create_buses(
        net,
        len(bus),
        index=bus.index,
        vn_kv=bus.base_kv.mask(unrated, PLACEHOLDER_KV).to_numpy(),
        name=case.labels("bus_name", len(bus)) or [str(index + 1) for index in bus.index],
        number=bus.index + 1,
        zone=bus.zone.to_numpy(),
        in_service=(bus["type"] != ISOLATED).to_numpy(),
        min_vm_pu=bus.vmin.to_numpy(),
        max_vm_pu=bus.vmax.to_numpy(),
    )
    net.bus["area"] = bus.area.astype("int64")
    rows = bus.assign(bus=bus.index, in_service=net.bus.in_service)
    if len(load := rows.query("pd > 0 or (pd == 0 and qd != 0)").reset_index()):
        pp.create_loads(net, load.bus, load.pd, load.qd, in_service=load.in_service, controllable=False)
        # Load tables for a MATPOWER case are headed by bus.
        net.load["name"] = net.bus["name"][load.bus].to_numpy()
    if len(shunt := rows.query("gs != 0 or bs != 0").reset_index()):
        pp.create_shunts(net, shunt.bus.to_numpy(), -shunt.bs, shunt.gs, in_service=shunt.in_service)
    if len(source := rows.query("pd < 0").reset_index()):
        pp.create_sgens(net, source.bus, -source.pd, -source.qd, in_service=source.in_service, controllable=False)
        case.notes.append(f"The negative loads at bus {listing(source.bus + 1)} are fixed sgens.")
    return bus


def _connected(net: pp.pandapowerNet, case: Case, name: str) -> pd.DataFrame:
    """A matrix with the net's bus indices, out of service wherever it touches an isolated bus."""
    table = case.table(name)
    table["in_service"] = table.status > 0
    for column in table.columns.intersection(["bus", "from_bus", "to_bus"]):
        unknown = ~(table[column] - 1).isin(net.bus.index)
        case.refuse(table, unknown, f"bus {{{column}:.12g}} is not in the bus matrix. Correct this {name} row.")
        table[column] = table[column].astype("int64") - 1
        table["in_service"] &= net.bus.in_service[table[column]].to_numpy()
    if len(cut_off := table.index[(table.status > 0) & ~table.in_service]):
        case.notes.append(f"{name} row {listing(cut_off + 1)} is out of service, at an isolated bus (type 4).")
    return table


def _add_dclines(net: pp.pandapowerNet, case: Case, dcline: pd.DataFrame) -> None:
    # pandapower refuses two voltage set points at one bus.
    held_vm_pu = {
        unit.bus: unit.vm_pu for units in (net.gen, net.ext_grid) for unit in units.itertuples() if unit.in_service
    }
    for row in dcline.itertuples():
        vm_pu = [row.vf, row.vt]
        if row.in_service:
            vm_pu = [held_vm_pu.setdefault(row.from_bus, row.vf), held_vm_pu.setdefault(row.to_bus, row.vt)]
        pp.create_dcline(
            net,
            row.from_bus,
            row.to_bus,
            p_mw=row.pf,
            loss_percent=100 * row.loss1,
            loss_mw=row.loss0,
            vm_from_pu=vm_pu[0],
            vm_to_pu=vm_pu[1],
            min_p_mw=row.pmin,
            max_p_mw=row.pmax,
            min_q_from_mvar=row.qminf,
            max_q_from_mvar=row.qmaxf,
            min_q_to_mvar=row.qmint,
            max_q_to_mvar=row.qmaxt,
            in_service=row.in_service,
        )
        name = f"the DC line from bus {row.from_bus + 1} to bus {row.to_bus + 1}"
        if vm_pu != [row.vf, row.vt]:
            case.notes.append(f"The voltage set point of {name} is the one that its bus already has.")
        if (row.loss0 or row.loss1) and (row.pf <= 0 or not row.pmin >= 0):
            case.notes.append(
                f"When {name} runs backwards, its power is measured at the to bus and its loss is "
                "taken at the from bus, unlike in MATPOWER."
            )
