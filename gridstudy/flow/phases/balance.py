"""Kirchhoff's current law in each phase, which gives the ext_grids' power and tells a solution from a false one.

`pp.runpp_3ph` tests only the size of the positive sequence's power. So it may stop, and report success, at voltages
that do not serve the loads. Its own result for an ext_grid lacks the loads on that bus.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridstudy.flow.engine.injections import summed
from gridstudy.flow.loadings import SIDES
from gridstudy.flow.phases.nets import AS_LOADS, CONNECTED, is_delta
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import AC_ONLY, INJECTION_SIGN, setpoint_mvar, setpoint_mw
from gridstudy.grid.network.admittances import shunt_mva
from gridstudy.grid.network.phases import PHASES

BRANCHES = ("line", "trafo")
# What a node may be off by: a share of all that is drawn and fed, and pandapower's own tolerance with a margin.
MISMATCH_SHARE, MISMATCH_PU = 1e-5, 1e-6


class Balance(NamedTuple):
    """`mva` has phases x rows for the buses and each table on them, in pandapower's signs."""

    mva: dict[str, np.ndarray]
    holds: bool


def balance_of(case: Inputs, by_phase: Mapping[Key, np.ndarray], node_of_bus: np.ndarray) -> Balance:
    """`case` is one period, and `by_phase` has pandapower's voltages and branch flows as phases x rows."""
    voltage_pu = by_phase["bus", "vm_pu"] * np.exp(1j * np.radians(by_phase["bus", "va_degree"]))
    is_live, bus_count = np.isfinite(voltage_pu).all(axis=0), len(case.net.bus)
    mva = {
        element: np.where(is_live[case.buses(element)], _power_mva(case, element, voltage_pu), 0)
        for element in (*CONNECTED, *AS_LOADS, "shunt")
        if len(case.net[element])
    }
    drawn_mva = np.zeros(voltage_pu.shape, dtype=complex)
    for element, own_mva in mva.items():
        drawn_mva -= INJECTION_SIGN.get(element, -1) * summed(own_mva, case.buses(element), bus_count)
    leaving_mva = drawn_mva.copy()
    for element, end in ((each, end) for each in BRANCHES if len(case.net[each]) for end in SIDES[each]):
        flow_mva = by_phase[element, f"p_{end}_mw"] + 1j * by_phase[element, f"q_{end}_mvar"]
        leaving_mva += summed(np.nan_to_num(flow_mva), case.buses(element, f"{end}_bus"), bus_count)
    lacking_mva = summed(leaving_mva * is_live, node_of_bus, node_of_bus.max() + 1)

    slack_buses = case.buses("ext_grid")
    is_slack = case.in_service("ext_grid")[0] & case.in_service("bus")[0, slack_buses]
    size_mva = sum(np.abs(each).sum() for each in mva.values())
    mva["ext_grid"] = lacking_mva[:, node_of_bus[slack_buses]] * is_slack
    mva["bus"] = drawn_mva - summed(mva["ext_grid"], slack_buses, bus_count)
    lacking_mva[:, node_of_bus[slack_buses[is_slack]]] = 0
    is_balanced = np.abs(lacking_mva).max() <= MISMATCH_SHARE * size_mva + MISMATCH_PU * case.net.sn_mva
    return Balance(mva, bool(is_balanced and is_live[slack_buses[is_slack]].all()))


def _power_mva(case: Inputs, element: str, voltage_pu: np.ndarray) -> np.ndarray:
    """Phases x rows, each between its phase and earth."""
    own_pu = voltage_pu[:, case.buses(element)]
    if element == "shunt":
        mva = shunt_mva(case) * np.abs(own_pu) ** 2 / 3
    elif element in AC_ONLY:
        stated = [case.static(element, f"p_{each}_mw") + 1j * case.static(element, f"q_{each}_mvar") for each in PHASES]
        mva = np.array(stated) * case.static(element, "scaling")
    else:
        mva = np.tile((setpoint_mw(case, element) + 1j * setpoint_mvar(case, element)) / 3, (3, 1))
    if element == "ward":
        mva += (case.static(element, "pz_mw") + 1j * case.static(element, "qz_mvar")) * np.abs(own_pu) ** 2 / 3
    if element in CONNECTED:
        # In a delta, the power of "a" is that between a and b.
        between = mva / (own_pu - np.roll(own_pu, -1, axis=0))
        mva = np.where(is_delta(case.net[element]), own_pu * (between - np.roll(between, 1, axis=0)), mva)
    return np.asarray(mva * case.in_service(element))
