"""The prepared model, handed to pandapower's converter.

It always goes as a bus-branch model of version 2.4.15. The differences of 3.0 and of node-breaker models are settled
by then, and the converter's own code for them ignores `inService` on transformers and loses boundary buses.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.cgmes.classes import KNOWN_SWITCHES, LINKS, TERMINALS
from gridstudy.files.networks.cgmes.model import Thing
from gridstudy.files.networks.cgmes.topology import Topology

PASSED_ON = (
    *("VoltageLevel", "Substation", "SubGeographicalRegion", "GeographicalRegion", "EnergySchedulingType"),
    *(f"{kind}GeneratingUnit" for kind in ("", "Hydro", "Nuclear", "Solar", "Thermal", "Wind")),
    *("RegulatingControl", "ReactiveCapabilityCurve", "Location", "PositionPoint", "CoordinateSystem"),
)
# The converter's steps with their classes. Each takes its time even if it has nothing to convert.
STEPS = {
    **dict.fromkeys(("dcLineSegmentsCim16", "asynchronousMachinesCim16", "staticVarCompensatorCim16"), ()),
    **dict.fromkeys(("conformLoadsCim16", "nonConformLoadsCim16", "stationSuppliesCim16"), ()),
    "switchesCim16": KNOWN_SWITCHES,
    "acLineSegmentsCim16": ("ACLineSegment",),
    "synchronousMachinesCim16": ("SynchronousMachine",),
    "energySourcesCim16": ("EnergySource",),
    "equivalentBranchesCim16": ("EquivalentBranch",),
    "seriesCompensatorsCim16": ("SeriesCompensator",),
    "equivalentInjectionsCim16": ("EquivalentInjection",),
}


class _Idle:
    def __init__(self, **_: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return lambda *_: None


def converted_net(topology: Topology) -> pp.pandapowerNet:
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser
    from pandapower.converter.cim.cim_tools import get_cim_schema

    parser, schema, things = CimParser(), get_cim_schema(), _things_by_class(topology)
    for profile in ("eq", "ssh", "tp", "gl"):
        for kind, empty in parser.cim[profile].items():
            if things[kind]:
                fields = schema[profile].get(kind, {}).get("fields", {})
                columns = {key: _column(things[kind], key, fields.get(key, {})) for key in empty.columns}
                parser.cim[profile][kind] = pd.DataFrame(columns)
    parser.set_cim_data_types()
    idle = {step: _Idle for step, kinds in STEPS.items() if not any(things[kind] for kind in kinds)}
    net = from_cim_dict(parser, custom_converter_classes=idle, ignore_errors=False, create_tap_controller=False)
    for report in net.pop("report_container").get_logs():
        if report.level.name in ("WARNING", "ERROR"):
            topology.model.notes.add("pandapower's converter says: {}", report.message.splitlines()[0][:200])
    del net["CGMES"]
    _restore_origins(net, topology)
    return net


def _column(things: list[Thing], key: str, field: dict[str, Any]) -> pd.Series:
    """The converter would leave a column with one bad number as text, and go on."""
    kind = field.get("data_type_prim")
    if key == "rdfId":
        return pd.Series([thing.id for thing in things])
    if kind in ("Float", "Integer"):
        return pd.Series([thing.number(key, math.nan) for thing in things])
    if kind == "Boolean":
        return pd.Series([thing.flag(key) for thing in things])
    return pd.Series([thing.values.get(key, math.nan) for thing in things], dtype=object)


def _things_by_class(topology: Topology) -> dict[str, list[Thing]]:
    model, things = topology.model, defaultdict[str, list[Thing]](list)

    def stand_in(kind: str, original: Thing, **values: Any) -> None:
        things[kind].append(Thing(kind, original.id, original.source, original.values | values))

    for kind in PASSED_ON:
        things[kind] = model.of(kind)
    for curve in model.of("ReactiveCapabilityCurve"):
        things["CurveData"] += sorted(
            model.pointing_at(curve, "CurveData", "Curve"), key=lambda at: at.number("xvalue")
        )
    things["ReactiveCapabilityCurve"] = [
        each for each in things["ReactiveCapabilityCurve"] if model.pointing_at(each, "CurveData", "Curve")
    ]
    for kv in dict.fromkeys(topology.vn_kv.values()):
        things["BaseVoltage"].append(Thing("BaseVoltage", f"{kv} kV", "", {"nominalVoltage": kv}))
    for node in topology.nodes:
        level = topology.voltage_level(node)
        container = level.id if level else math.nan
        stand_in("TopologicalNode", node, BaseVoltage=f"{topology.vn_kv[node]} kV", ConnectivityNodeContainer=container)
    for thing, terminals in topology.terminals.items():
        stand_in(
            thing.read_as, thing, **({"BaseVoltage": f"{topology.kv_at(thing)} kV"} if thing.kind in LINKS else {})
        )
        for terminal in terminals:
            stand_in("Terminal", terminal, TopologicalNode=topology.node[terminal].id, ConnectivityNode=math.nan)
        things["PowerTransformerEnd"] += model.pointing_at(thing, "PowerTransformerEnd", "PowerTransformer")
    return things


def _restore_origins(net: pp.pandapowerNet, topology: Topology) -> None:
    """Each row names its class in the file, and whatever has no row is named in a note."""
    things, arrived = topology.model.things, set()
    for table in net.values():
        if isinstance(table, pd.DataFrame) and "origin_id" in table and len(table):
            table["origin_class"] = [things[key].kind for key in table.origin_id]
            table["name"] = table["name"].astype(object).fillna(table.origin_id)
            arrived |= {*table.origin_id}
    coarse = (topology.topological(things[key]) for key in net.bus.origin_id)
    net.bus["cim_topnode"] = [node.id if node else None for node in coarse]
    del net.bus["origin_profile"]
    lost = (each for each in topology.of(*TERMINALS) if each.id not in arrived and each.kind != "BusbarSection")
    topology.model.notes.add("pandapower's converter has left out {}.", *lost)
