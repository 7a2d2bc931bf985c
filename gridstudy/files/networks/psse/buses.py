"""The buses of a RAW file, and what it takes to connect other records to them."""

from __future__ import annotations

import networkx as nx
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.buses import PLACEHOLDER_KV, group_of_bus, net_of_buses
from gridstudy.files.networks.psse.records import Raw

HIGHEST_NUMBER = 999_997
DEFAULT_BAND_PU = 0.9, 1.1


def bus_records(raw: Raw) -> pd.DataFrame:
    """Under the net's index."""
    bus = raw.table("bus")
    if bus.empty:
        raise raw.error(1, "the file has no bus. Check that two title lines follow this one, and then the buses.")
    raw.refuse(bus, ~bus.i.between(1, HIGHEST_NUMBER), f"number the buses from 1 to {HIGHEST_NUMBER}, not {{i}}.")
    raw.refuse(bus, bus.i.duplicated(), "bus {i} is listed twice. Remove one, or end the bus data with a line 0.")
    raw.refuse(bus, bus.baskv < 0, "BASKV is {baskv:g}. Give the bus's voltage in kV.")
    raw.check_codes(bus, ide=range(1, 5))
    # Up to version 30, a bus record has no place for limits.
    bus = bus.reindex(columns=bus.columns.union(["nvhi", "nvlo", "evhi", "evlo"], sort=False))
    bus.index = pd.Index(bus.i.to_numpy() - 1)
    bus["vm"] = bus.vm.where(bus.vm > 0, 1.0)
    return bus


def read_buses(net_name: str, raw: Raw, bus: pd.DataFrame) -> pp.pandapowerNet:
    """A new net with these buses."""
    raw.note(
        f"Bus {{}} has no BASKV and gets {PLACEHOLDER_KV:g} kV. Per-unit values and powers are unaffected; ohms and "
        "amperes there mean nothing.",
        bus.i[bus.baskv == 0],
    )
    low_pu = bus.nvlo.fillna(DEFAULT_BAND_PU[0])
    high_pu = bus.nvhi.fillna(DEFAULT_BAND_PU[1])
    has_band = low_pu < high_pu
    raw.note(
        f"Bus {{}} lacks voltage limits and gets PSS/E's default of {DEFAULT_BAND_PU[0]} to {DEFAULT_BAND_PU[1]} pu.",
        bus.i[~has_band | bus.nvlo.isna() | bus.nvhi.isna()],
    )
    described = bus.assign(
        name=[f"{number} {name}".strip() for number, name in zip(bus.i, bus["name"], strict=True)],
        type=bus.ide,
        base_kv=bus.baskv,
        min_vm_pu=low_pu.where(has_band, DEFAULT_BAND_PU[0]),
        max_vm_pu=high_pu.where(has_band, DEFAULT_BAND_PU[1]),
    )
    net = net_of_buses(net_name, raw.base_mva, described)
    net.f_hz = raw.frequency_hz
    net.bus["psse_vm_pu"] = bus.vm
    net.bus["psse_va_degree"] = bus.va
    is_reversed = bus.evlo.fillna(net.bus.min_vm_pu) >= bus.evhi.fillna(net.bus.max_vm_pu)
    raw.note("EVLO is not below EVHI at bus {}, so the normal limits apply after outages too.", bus.i[is_reversed])
    for column, limit_pu in (("min_vm_nminus1_pu", bus.evlo), ("max_vm_nminus1_pu", bus.evhi)):
        if limit_pu.notna().any():
            net.bus[column] = limit_pu.mask(is_reversed)
    return net


def bus_indices(net: pp.pandapowerNet, raw: Raw, table: pd.DataFrame, column: str = "i") -> pd.Series:
    """A minus sign only marks the metered end."""
    indices = table[column].abs() - 1
    raw.refuse(table, ~indices.isin(net.bus.index), f"bus {{{column}}} is not in the bus data. Add it, or correct it.")
    return indices


def is_in_service(net: pp.pandapowerNet, raw: Raw, table: pd.DataFrame, *buses: pd.Series) -> pd.Series:
    """By the `status` of a table with names, unless one of the buses is isolated."""
    in_service = table.status != 0
    for indices in buses:
        in_service &= indices.map(net.bus.in_service).astype(bool)
    raw.note("Out of service, at an isolated bus (type 4): {}.", table["name"][(table.status != 0) & ~in_service])
    return in_service


def at_buses(net: pp.pandapowerNet, raw: Raw, kind: str, word: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """A section's records with their `bus`, `in_service`, `record` and a `name` such as `101 ABEL unit 2`.

    A `table` stands in for the section.
    """
    table = raw.table(kind) if table is None else table
    # Before version 32, a shunt may have no status.
    table["status"] = table.get("status", 1)
    raw.check_codes(table, status=(0, 1))
    table["bus"] = bus_indices(net, raw, table)
    ids = table.get("id", [""] * len(table))
    table["name"] = [f"{bus} {word} {own}".strip() for bus, own in zip(net.bus["name"][table.bus], ids, strict=True)]
    note_repeats(raw, table)
    # Before version 35, a switched shunt has no identifier.
    return table.assign(in_service=is_in_service(net, raw, table, table.bus), record=kind, id=table.get("id", "1"))


def set_identifiers(table: pd.DataFrame, records: pd.DataFrame) -> None:
    """Keep what a contingency file calls the last rows of the net's table, which were made of these records."""
    index = table.index[len(table) - len(records) :]
    for column, values in (("psse_record", records.record), ("psse_id", records["id"])):
        if column not in table:
            table[column] = None
        table.loc[index, column] = values.to_numpy()


def note_repeats(raw: Raw, table: pd.DataFrame) -> None:
    raw.note(
        "Listed more than once, and each record is an element of its own: {}.",
        table["name"][table["name"].duplicated()],
    )


def node_of_bus(net: pp.pandapowerNet) -> pd.Series:
    """Buses that closed switches join are one node."""
    graph = nx.from_pandas_edgelist(net.switch[(net.switch.et == "b") & net.switch.closed], "bus", "element")
    graph.add_nodes_from(net.bus.index)
    return group_of_bus(graph)
