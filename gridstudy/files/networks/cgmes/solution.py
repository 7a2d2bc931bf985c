"""The voltages of the SV profile, from which a power flow can start."""

from __future__ import annotations

import math

import pandapower as pp

from gridstudy.files.networks.cgmes.topology import CimTopology


def add_stored_voltages(net: pp.pandapowerNet, topology: CimTopology) -> None:
    """A bus that the profile leaves out, or gives no voltage, stays blank."""
    model = topology.model
    if not model.of("SvVoltage"):
        return
    stored_kv = []
    stored_degree = []
    for key in net.bus.origin_id:
        node = model.objects.get(key)
        states = model.pointing_at(topology.topological(node), "SvVoltage", "TopologicalNode") if node else []
        is_live = bool(states) and states[0].number("v", 0) > 0
        stored_kv.append(states[0].number("v") if is_live else math.nan)
        stored_degree.append(states[0].number("angle", 0) if is_live else math.nan)
    net.bus["stored_vm_pu"] = stored_kv / net.bus.vn_kv
    net.bus["stored_va_degree"] = stored_degree
