"""The first record of a RAW file: its base power, its frequency, the units of its ratings, and its change code."""

from __future__ import annotations

import re

import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph

from gridstudy.files.networks.bus_branch.buses import SLACK, group_of_bus
from gridstudy.files.networks.psse.records import Raw, Record
from gridstudy.files.networks.psse.versions import RESAVE


def read_header(raw: Raw, first: Record) -> int:
    """Returns REV, which is 0 if it is missing."""
    raw.records["header"].append(first)
    if not re.fullmatch(r"\d*", first.words[0]):
        raise raw.error(first.line, f"a RAW file starts with IC, SBASE and REV, as in 0, 100.0, 33. {RESAVE}")
    header = raw.table("header")
    raw.check_codes(header, ic=(0, 1))
    raw.refuse(header, header.sbase <= 0, "SBASE is {sbase:g}. Give a base power above 0, such as 100.")
    raw.refuse(header, header.basfrq < 0, "BASFRQ is {basfrq:g}. Give the frequency in Hz.")
    raw.may_be_change = bool(header.ic[0])
    raw.base_mva = float(header.sbase[0])
    raw.trafos_rated_by = "current" if header.xfrrat[0] > 0 else "power"
    raw.lines_rated_by = "current" if header.nxfrat[0] > 0 else "power"
    if missing := [name.upper() for name in ("xfrrat", "nxfrat") if pd.isna(header[name][0])]:
        raw.notes.append(f"The file has no {' or '.join(missing)}, so those ratings are powers and not currents.")
    if header.basfrq[0]:
        raw.frequency_hz = float(header.basfrq[0])
    else:
        raw.notes.append(f"The file has no BASFRQ, so the frequency is {raw.frequency_hz:g} Hz.")
    return int(header.rev[0])


def check_whole_case(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> None:
    """A change may name only its own buses, and yet lack the branches that join them to a swing bus."""
    if not raw.may_be_change:
        return
    graph = create_nxgraph(net, multi=False)
    island = group_of_bus(graph)
    swing_buses = net.ext_grid.bus[net.ext_grid.bus.map(bus.ide) == SLACK]
    used = [at for table in ("ext_grid", "gen", "sgen", "load") for at in net[table].bus[net[table].in_service]]
    is_cut_off = bus.index.isin(used) & ~island.reindex(bus.index).isin(island[swing_buses])
    raw.refuse(bus, is_cut_off, "no branch joins bus {i} to a swing bus with a generator, so the network is not whole.")
    if not graph.number_of_edges():
        raise raw.error(raw.records["header"][0].line, "no branch is in service, so the network is not whole.")
    raw.notes.append("IC is 1, which marks a change to another case. The file has a whole network, and is read as one.")
