"""Reads the electrical model out of pandapower's private arrays, so that it is pandapower's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import _init_rundcpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import STRUCTURAL, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import Branches, table_of
from gridstudy.grid.quiet import quietly

INJECTING = ("gen", "sgen", "load", "storage", "motor", "asymmetric_load", "asymmetric_sgen")
# These have no part in the DC network, and pandapower builds it faster and more surely without them.
LEFT_OUT = (*INJECTING, "svc", "ssc", "vsc", "line_dc", "bus_dc", "source_dc", "load_dc")


@dataclass(frozen=True)
class Circuit:
    """Nodes and branches. Buses joined by closed switches share a node; open ends get one of their own."""

    node_of_bus: np.ndarray  # -1 for a bus out of service
    shunt_mw: np.ndarray  # drawn at each node at 1 pu
    closed: np.ndarray  # per branch, like all that follow
    from_node: np.ndarray
    to_node: np.ndarray
    mw_per_radian: np.ndarray
    shift_radian: np.ndarray
    loss_per_mw2: np.ndarray


def structural_keys(inputs: Inputs) -> list[Key]:
    return [key for key in inputs.profiles if key[1] in STRUCTURAL.get(key[0], ())]


def _arrays(inputs: Inputs, period: int, keys: list[Key]) -> tuple[Any, Any, Any]:
    """The net as pandapower has read it, all of its arrays, and those of what is connected."""
    net = inputs.net_copy({"shunt", *(element for element, _ in keys)})
    inputs.write(net, period, keys)
    for element in LEFT_OUT:
        net[element] = net[element].iloc[:0]
    # pandapower drops what no slack reaches; a slack at every bus makes it keep every island.
    net["ext_grid"] = pd.DataFrame(
        {"bus": net.bus.index, "vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}
    )
    if not net.bus.in_service.any():
        raise InputError("bus: every row has in_service False. Put at least one bus in service.")
    net["_pd2ppc_lookups"] = {"ext_grid": None, "gen": None}
    try:
        with quietly():
            _init_rundcpp_options(net, "t", "current", None, True, 2, "hv")
            net._options["numba"] = False
            ppc, connected = _pd2ppc(net)
    except Exception as error:
        raise InputError(f"pandapower cannot read the net: {error}. Try pp.diagnostic(net).") from error
    return net, ppc, connected


def read_circuit(inputs: Inputs, branches: Branches, period: int) -> Circuit:
    net, ppc, connected = _arrays(inputs, period, structural_keys(inputs))
    node_count = len(connected["bus"])
    node_of_bus = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    ppc_rows = _ppc_rows(net, branches)
    closed = ppc_rows >= 0
    closed[closed] = connected["internal"]["branch_is"][ppc_rows[closed]]

    def column(index: int, where_open: float) -> np.ndarray:
        values = np.full(len(branches), where_open, dtype=float)
        values[closed] = ppc["branch"][ppc_rows[closed], index].real
        return values

    tap = column(idx_brch.TAP, 1)
    reactance_pu = column(idx_brch.BR_X, np.inf) * np.where(tap == 0, 1, tap)
    shift_radian = np.radians(column(idx_brch.SHIFT, 0))
    _check_branches(inputs, branches, period, (reactance_pu == 0) | np.isnan(reactance_pu + shift_radian))
    return Circuit(
        node_of_bus=np.where(node_of_bus < node_count, node_of_bus, -1),
        shunt_mw=connected["bus"][:, idx_bus.GS],
        closed=closed,
        from_node=column(idx_brch.F_BUS, 0).astype(int),
        to_node=column(idx_brch.T_BUS, 0).astype(int),
        mw_per_radian=net.sn_mva / reactance_pu,
        shift_radian=shift_radian,
        loss_per_mw2=column(idx_brch.BR_R, 0) / net.sn_mva,
    )


def _ppc_rows(net: pd.DataFrame, branches: Branches) -> np.ndarray:
    """Each branch's row in pandapower's branch array, or -1."""
    rows = np.full(len(branches), -1)
    for element, (start, stop) in net._pd2ppc_lookups["branch"].items():
        if element == "switch":
            is_closed = net._impedance_bb_switches[branches.rows["switch"]]
            rows[branches.span["switch"].start + np.flatnonzero(is_closed)] = np.arange(start, stop)
        elif element in branches.span:
            first = branches.span[element].start
            rows[first : first + stop - start] = np.arange(start, stop)
    return rows


def _check_branches(inputs: Inputs, branches: Branches, period: int, wrong: np.ndarray) -> None:
    if wrong.any():
        kind, index = branches.labels[int(np.argmax(wrong))]
        element = table_of(kind)
        where = inputs.where(element, inputs.net[element].index.get_loc(index), period)
        mend = {
            "line": "Give it an x_ohm_per_km other than 0, or join its buses with a switch.",
            "impedance": "Give it an xft_pu other than 0.",
        }.get(element, "Give it a vk_percent above its vkr_percent, and check its tap columns.")
        raise InputError(f"{where} has no reactance, which a power flow needs. {mend}")


@dataclass(frozen=True)
class Admittances:
    """In MVA at 1 pu, on the nodes of the `Circuit`. `ends` has a row for each branch's from end, then each to end."""

    nodes: sparse.csr_array
    ends: sparse.csr_array
    end_nodes: np.ndarray
    xward_nodes: np.ndarray


def admittance_keys(inputs: Inputs) -> list[Key]:
    reactive = (("shunt", "q_mvar"), ("ward", "qz_mvar"), ("xward", "qz_mvar"))
    return structural_keys(inputs) + [key for key in reactive if key in inputs.profiles]


def read_admittances(inputs: Inputs, branches: Branches, period: int, node_count: int) -> Admittances:
    """`node_count` may be above the network's own, which adds nodes that nothing is connected to."""
    net, _, connected = _arrays(inputs, period, admittance_keys(inputs))
    nodes, from_ends, to_ends = makeYbus(connected["baseMVA"], connected["bus"], connected["branch"])
    ppc_rows, is_in_use = _ppc_rows(net, branches), connected["internal"]["branch_is"]
    closed = np.flatnonzero((ppc_rows >= 0) & np.append(is_in_use, False)[ppc_rows])
    rows = (np.cumsum(is_in_use) - 1)[ppc_rows[closed]]
    picking = sparse.csr_array((np.ones(len(rows)), (closed, rows)), (len(branches), len(connected["branch"])))
    end_nodes = np.concatenate([picking @ connected["branch"][:, end].real for end in (idx_brch.F_BUS, idx_brch.T_BUS)])
    nodes = sparse.csr_array(nodes * net.sn_mva)
    ends = sparse.csr_array(sparse.vstack([picking @ from_ends, picking @ to_ends]) * net.sn_mva)
    nodes.resize(node_count, node_count)
    ends.resize(2 * len(branches), node_count)
    sources = net._pd2ppc_lookups["bus"][net._pd2ppc_lookups["aux"]["xward"]] if len(net.xward) else np.zeros(0, int)
    return Admittances(nodes, ends, end_nodes.astype(int), sources)
