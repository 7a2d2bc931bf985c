"""A MATPOWER case file as a pandapower net.

The tables follow pandapower's `from_ppc`, which is not called because it changes the admittances of
some transformers and puts some branches back in service.
"""

from __future__ import annotations

from pathlib import Path

import pandapower as pp
import pandas as pd

from gridstudy.base.limits import MOST_INDEX
from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.buses import (
    ISOLATED,
    PLACEHOLDER_KV,
    PQ,
    PV,
    SLACK,
    add_fixed_sgens,
    add_loads,
    add_shunts,
    net_of_buses,
)
from gridstudy.files.networks.bus_branch.units import add_dclines
from gridstudy.files.networks.matpower.binary import load_case
from gridstudy.files.networks.matpower.branches import read_branches
from gridstudy.files.networks.matpower.costs import read_dcline_costs
from gridstudy.files.networks.matpower.fields import Case
from gridstudy.files.networks.matpower.syntax import parse_case
from gridstudy.files.networks.matpower.units import read_generators
from gridstudy.files.networks.notes import set_notes

DCLINE_COLUMNS = {
    "pf": "p_mw",
    "loss0": "loss_mw",
    "vf": "vm_from_pu",
    "vt": "vm_to_pu",
    "pmin": "min_p_mw",
    "pmax": "max_p_mw",
    "qminf": "min_q_from_mvar",
    "qmaxf": "max_q_from_mvar",
    "qmint": "min_q_to_mvar",
    "qmaxt": "max_q_to_mvar",
}


def read_matpower(path: str | Path) -> pp.pandapowerNet:
    """Read a MATPOWER case.

    Args:
        path: A `.m` or `.mat` file. The code in a `.m` file is parsed, never run.

    Returns:
        The net, in which bus n has the index n - 1. `net["notes"]` lists what is defaulted, changed or left out.
    """
    path = Path(path)
    case = load_case(path) if path.suffix.lower() == ".mat" else parse_case(path)
    base_mva = _base_mva(case)
    bus = _buses(case)
    net = net_of_buses(path.stem, base_mva, bus)
    _read_loads_and_shunts(net, case, bus)
    branch = _connected(net, case, "branch")
    read_branches(net, case, branch)
    read_generators(net, case, bus, _connected(net, case, "gen"), branch)
    _read_dclines(net, case, _connected(net, case, "dcline"))
    if case.other_fields:
        case.notes.append(f"These fields are left out: {listing(dict.fromkeys(case.other_fields), 20)}.")
    set_notes(net, case.notes)
    return net


def _base_mva(case: Case) -> float:
    base = case.numbers["baseMVA"][0]
    if len(base.values) != 1 or not 0 < base.values[0] < float("inf"):
        raise case.error(base.line, "baseMVA must be one positive number, such as 100.")
    return base.values[0]


def _buses(case: Case) -> pd.DataFrame:
    """The bus matrix under the net's index."""
    bus = case.table("bus")
    case.refuse(bus, (bus.number < 1) | (bus.number % 1 != 0), "number the buses from 1, not {number:g}.")
    case.refuse(
        bus,
        bus.number > MOST_INDEX,
        f"bus {{number:.12g}} is above the limit of {MOST_INDEX:,}, since pandapower takes memory for every number up "
        "to the highest. Renumber the buses, as MATPOWER's ext2int does.",
    )
    case.refuse(bus, bus.number.duplicated(), "bus {number:.0f} is listed twice. Renumber or remove one.")
    case.refuse(bus, ~bus["type"].isin([PQ, PV, SLACK, ISOLATED]), "bus type {type:g} is unknown. Use 1 to 4.")
    bus.index = pd.Index(bus.number.to_numpy(dtype="int64") - 1)
    if (unrated := bus.base_kv <= 0).any():
        case.notes.append(
            f"{unrated.sum()} of {len(bus)} buses have no baseKV and get {PLACEHOLDER_KV:g} kV. "
            "Per-unit values and powers are unaffected; ohms and amperes there mean nothing."
        )
    names = case.labels("bus_name", len(bus)) or [str(index + 1) for index in bus.index]
    return bus.assign(name=names, min_vm_pu=bus.vmin.clip(lower=0), max_vm_pu=bus.vmax)


def _read_loads_and_shunts(net: pp.pandapowerNet, case: Case, bus: pd.DataFrame) -> None:
    rows = bus.assign(bus=bus.index, in_service=net.bus.in_service)
    # A load keeps its bus's name, since load tables for a MATPOWER case are headed by bus.
    load = rows.query("pd > 0 or (pd == 0 and qd != 0)")
    add_loads(net, load.assign(p_mw=load.pd, q_mvar=load.qd))
    shunt = rows.query("gs != 0 or bs != 0")
    add_shunts(net, shunt.assign(name=None, p_mw=shunt.gs, q_mvar=-shunt.bs))
    source = rows.query("pd < 0")
    add_fixed_sgens(net, source.assign(name=None, p_mw=-source.pd, q_mvar=-source.qd))
    if len(source):
        case.notes.append(f"The negative loads at bus {listing(source.bus + 1)} are fixed sgens.")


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


def _read_dclines(net: pp.pandapowerNet, case: Case, dcline: pd.DataFrame) -> None:
    columns = dcline[["from_bus", "to_bus", "in_service", *DCLINE_COLUMNS]].rename(columns=DCLINE_COLUMNS)
    names = case.labels("dcline_name", len(dcline))
    is_overruled = add_dclines(net, columns.assign(loss_percent=100 * dcline.loss1, name=names))
    read_dcline_costs(net, case)
    for row in dcline.itertuples():
        name = f"the DC line from bus {row.from_bus + 1} to bus {row.to_bus + 1}"
        if is_overruled[row.Index]:
            case.notes.append(f"The voltage set point of {name} is the one that its bus already has.")
        if (row.loss0 or row.loss1) and (row.pf <= 0 or not row.pmin >= 0):
            case.notes.append(
                f"When {name} runs backwards, its power is measured at the to bus and its loss is "
                "taken at the from bus, unlike in MATPOWER."
            )
