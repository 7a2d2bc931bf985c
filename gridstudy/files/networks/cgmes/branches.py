"""Lines, series elements and switches: made ready for the converter, and completed after it."""

from __future__ import annotations

import math

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import UNLIMITED_MVA
from gridstudy.files.networks.cgmes.classes import KNOWN_SWITCHES, LINKS, SWITCHES
from gridstudy.files.networks.cgmes.model import CimObject
from gridstudy.files.networks.cgmes.topology import CimTopology
from gridstudy.files.networks.converted import rate_impedances

SWITCHED_ENDS = {"line": ("l", "from", "to"), "trafo": ("t", "hv", "lv"), "trafo3w": ("t3", "hv", "mv", "lv")}


def prepare_branches(topology: CimTopology) -> None:
    model = topology.model
    for switch in topology.of(*SWITCHES):
        if "open" not in switch.values:
            model.notes.add("The SSH profile has no state for {}, so its normal one is taken.", switch)
        switch.values["open"] = switch.flag("open", switch.flag("normalOpen"))
        switch.read_as = switch.kind if switch.kind in KNOWN_SWITCHES else "Switch"
    for link in topology.of(*LINKS):
        r_ohm = link.number("r")
        x_ohm = link.number("x")
        link.values |= {"bch": link.number("bch", 0), "gch": link.number("gch", 0)}
        if link.number("length", 0) <= 0:
            link.values["length"] = 1.0
            if link.kind == "ACLineSegment":
                model.notes.add("{} has no length and gets 1 km. Its impedance is unaffected.", link)
        if r_ohm == x_ohm == 0:
            link.read_as = "Switch"
            link.values["open"] = False
            model.notes.add("{} has no impedance, so it is a switch, without any charging.", link)
        elif x_ohm == 0:
            link.values["x"] = abs(r_ohm) / 10_000
            model.notes.add("{} has no reactance, and gets a ten-thousandth of its resistance.", link)


def complete_branches(net: pp.pandapowerNet, topology: CimTopology, limits_ka: dict[CimObject, float]) -> None:
    def objects(element: str) -> list[CimObject]:
        return [topology.model.objects[key] for key in net[element].origin_id]

    def ratings_ka(element: str) -> pd.Series:
        lowest = [min(limits_ka[end] for end in topology.terminals[cim_object]) for cim_object in objects(element)]
        return pd.Series(lowest, net[element].index, dtype=float).replace(math.inf, math.nan)

    def mva_per_ka(element: str) -> pd.Series:
        return math.sqrt(3) * net[element].from_bus.map(net.bus.vn_kv)

    # The converter drops the sign, which a line with a series capacitor has.
    for column, key in {"r_ohm_per_km": "r", "x_ohm_per_km": "x", "c_nf_per_km": "bch", "g_us_per_km": "gch"}.items():
        net.line[column] *= [math.copysign(1, line.number(key)) for line in objects("line")]
    net.line["max_i_ka"] = ratings_ka("line").fillna(UNLIMITED_MVA / mva_per_ka("line"))
    rate_impedances(net, (ratings_ka("impedance") * mva_per_ka("impedance")).fillna(UNLIMITED_MVA))
    net.line["max_loading_percent"] = net.impedance["max_loading_percent"] = 100.0
    net.switch["in_ka"] = ratings_ka("switch").fillna(net.switch.in_ka.where(net.switch.in_ka > 0))
    links = net.switch.index[[each.kind in LINKS for each in objects("switch")]]
    for element in SWITCHED_ENDS:
        _open_ends(net, topology, element)
    net.switch["is_branch"] = net.switch.index.isin(links)


def _open_ends(net: pp.pandapowerNet, topology: CimTopology, element: str) -> None:
    """The converter takes a branch out with one open end, but it still charges, or joins its other two windings."""
    kind, *sides = SWITCHED_ENDS[element]
    for index, row in net[element][~net[element].in_service].iterrows():
        opened = [side for side in sides if not topology.model.objects[row[f"terminal_{side}"]].values["connected"]]
        if len(opened) < len(sides):
            net[element].at[index, "in_service"] = True
            for side in opened:
                pp.create_switch(net, row[f"{side}_bus"], index, kind, closed=False, name=f"{row['name']} {side}")
