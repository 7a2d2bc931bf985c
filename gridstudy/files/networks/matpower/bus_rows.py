"""A solved net's nodes as rows of MATPOWER's `bus`."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandapower.pypower import idx_bus

from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.buses import ISOLATED, PQ, PV, SLACK
from gridstudy.files.networks.matpower.fields import COLUMNS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import voltage_band_pu


def bus_rows(inputs: Inputs, notes: list[str]) -> pd.DataFrame:
    """By pandapower's node. Star points and open ends of branches are numbered after the buses."""
    net = inputs.net
    nodes = net._ppc["bus"].real
    bus = pd.DataFrame(nodes[:, :13], columns=COLUMNS["bus"][0].split()).fillna({"vm": 1.0}).fillna(0.0)
    (low_pu,), (high_pu,) = voltage_band_pu(inputs)
    runs = inputs.in_service("gen")[0]
    np.fmax.at(low_pu, inputs.buses("gen")[runs], inputs.static("gen", "min_vm_pu")[runs])
    np.fmin.at(high_pu, inputs.buses("gen")[runs], inputs.static("gen", "max_vm_pu")[runs])
    columns = {column: _numbered(net.bus, column, notes) for column in ("area", "zone")}
    columns["name"] = pd.Series([inputs.names.given("bus", index) or None for index in net.bus.index], net.bus.index)
    own = pd.DataFrame(columns).assign(number=net.bus.index + 1, vmin=low_pu, vmax=high_pu).sort_index()
    joined = own.groupby(net._pd2ppc_lookups["bus"][own.index])
    if len(merged := own.index[joined.cumcount() > 0]):
        notes.append(
            "Buses that closed switches join are one bus, with the lowest of their numbers and the tightest of their "
            f"voltage limits. So the case lacks {inputs.names.listing(('bus', index) for index in merged)}."
        )
    numbers = joined.number.min().reindex(bus.index)
    numbers = numbers.fillna(own.number.max() + numbers.isna().cumsum())
    return bus.assign(
        number=numbers,
        name=joined["name"].first().reindex(bus.index).fillna(numbers.map("{:.0f}".format)),
        type=np.where(nodes[:, idx_bus.BUS_TYPE] == ISOLATED, ISOLATED, PQ),
        area=joined.area.first().reindex(bus.index).fillna(1),
        zone=joined.zone.first().reindex(bus.index).fillna(1),
        vmax=joined.vmax.min().reindex(bus.index).fillna(np.inf),
        vmin=joined.vmin.max().reindex(bus.index).fillna(0.0).clip(lower=0),
    )


def _numbered(bus: pd.DataFrame, column: str, notes: list[str]) -> pd.Series:
    """Areas or zones. Those that are names get the numbers after the highest."""
    given = bus.reindex(columns=[column])[column]
    numbers = pd.to_numeric(given, errors="coerce").astype(float)
    numbers = numbers.where(numbers % 1 == 0)
    names = given[numbers.isna() & given.notna() & (given != "")].astype(str)
    number_of = {name: number for number, name in enumerate(names.unique(), int(max([0, *numbers.dropna()])) + 1)}
    if number_of:
        pairs = listing((f'"{name}" is {number}' for name, number in number_of.items()), 50)
        notes.append(f"MATPOWER has a number for each {column}, so {pairs}.")
    return numbers.fillna(names.map(number_of).astype(float))


def set_bus_types(bus: pd.DataFrame, gen: pd.DataFrame) -> None:
    """A generator that is off keeps its PV bus, unless another unit would then hold the voltage in its place."""
    runs = gen.status > 0
    holds = gen.holds_voltage & (runs | ~gen.node.isin(gen.node[runs]))
    for kind, nodes in ((PV, gen.node[holds]), (SLACK, gen.node[runs & gen.is_slack])):
        bus.loc[bus.index.isin(nodes) & (bus["type"] != ISOLATED), "type"] = kind


def note_shared_buses(bus: pd.DataFrame, gen: pd.DataFrame, dcline: pd.DataFrame, notes: list[str]) -> None:
    ends = dcline.loc[dcline.status > 0, ["from_bus", "to_bus"]].to_numpy(int).ravel()
    nodes, counts = np.unique([*gen.node[gen.holds_voltage & (gen.status > 0)], *ends], return_counts=True)
    if numbers := sorted(bus.number[nodes[counts > 1]].astype(int)):
        notes.append(
            f"Several machines hold the voltage at bus {listing(numbers)} of the case, "
            "and a power flow of it may share their reactive power differently."
        )
