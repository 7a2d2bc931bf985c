"""What the loads and the machines that hold a voltage put into a power flow, as pandapower reads them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridstudy.flow.engine.arrays import OFF, PV, SLACK
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.grid.data.checks import VOLTAGE_DEPENDENCE
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import reactive_limits_mvar
from gridstudy.grid.elements.injections import AC_ONLY, setpoint_mvar, setpoint_mw

CONSUMERS = ("load", "sgen", "storage", "motor", "ward", "xward", *AC_ONLY)
# pandapower's stand-in for no limit, which takes part in how machines share reactive power.
UNLIMITED_MVAR = 1e9


def summed(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Cases x places, from cases x elements and the place of each element."""
    summing = sparse.csr_array((np.ones(len(places)), (places % count, np.arange(len(places)))), (count, len(places)))
    return (summing @ values.T).T


def consumer_mva(inputs: Inputs, element: str, options: PowerFlowOptions) -> np.ndarray:
    """Periods x elements at 1 pu, with the table's own sign, and 0 while out of service."""
    mva = np.empty((len(inputs), len(inputs.net[element])), dtype=complex)
    mva.real, mva.imag = _active_mw(inputs, element, options), setpoint_mvar(inputs, element)
    if element == "sgen" and options["enforce_q_lims"]:
        mva.imag = np.clip(inputs.values("sgen", "q_mvar"), *_enforced_limits(inputs, "sgen")) * inputs.values(
            "sgen", "scaling"
        )
    if not (in_service := inputs.distinct(element, "in_service", 1) != 0).all():
        mva *= in_service
    return mva


def depends_on_voltage(inputs: Inputs, options: PowerFlowOptions) -> bool:
    is_asked = options.is_ac and options["voltage_depend_loads"]
    return bool(is_asked) and any(inputs.static("load", column, 0).any() for column in VOLTAGE_DEPENDENCE)


def dependent_shares(inputs: Inputs, running: np.ndarray, node_of_bus: np.ndarray, count: int) -> np.ndarray:
    """(active, reactive) x cases x nodes x (current, impedance), from cases x loads that are in service.

    pandapower gives all of a node's load the plain mean of the shares at one bus: of fused buses, its last.
    """
    buses, bus_count = inputs.buses("load"), len(node_of_bus)
    loads_at_bus = summed(running * 1.0, buses, bus_count)
    order = inputs.net.bus.index.get_indexer(list(set(inputs.net.load["bus"])))
    last = np.full((len(running), count), -1)
    at = np.arange(len(running))[:, None], node_of_bus[order]
    np.maximum.at(last, at, np.where(loads_at_bus[:, order] > 0, np.arange(len(order)), -1))
    shares = np.empty((2, len(running), count, 2))
    for power, kind in np.ndindex(2, 2):
        percent = inputs.static("load", f"const_{'iz'[kind]}_{'pq'[power]}_percent", 0)
        mean = summed(running * percent / 100, buses, bus_count) / np.maximum(loads_at_bus, 1)
        shares[power, :, :, kind] = np.take_along_axis(mean, order[last], axis=1) * (last >= 0)
    return shares


@dataclass(frozen=True)
class Machines:
    """The ext_grids, gens, ends of DC lines and xwards' sources. All but the first two are periods x machines."""

    span: dict[str, slice]
    terminal: np.ndarray
    role: np.ndarray
    slack_weight: np.ndarray
    p_mw: np.ndarray
    vm_pu: np.ndarray
    va: np.ndarray
    min_q_mvar: np.ndarray
    max_q_mvar: np.ndarray


def machines_of(inputs: Inputs, options: PowerFlowOptions) -> Machines:
    values, unlimited = inputs.values, (-UNLIMITED_MVAR, UNLIMITED_MVAR)

    def role(element: str, while_running: np.ndarray | int) -> np.ndarray:
        return np.where(inputs.in_service(element), while_running, OFF).astype(np.int8)

    gen_limits = values("gen", "min_q_mvar", -np.inf), values("gen", "max_q_mvar", np.inf)
    # Each has the terminals and then the other fields of `Machines`.
    parts: dict[str, tuple] = {
        "ext_grid": (
            *(inputs.buses("ext_grid"), role("ext_grid", SLACK), values("ext_grid", "slack_weight", 0), 0.0),
            values("ext_grid", "vm_pu"),
            *(np.radians(values("ext_grid", "va_degree")) * options["calculate_voltage_angles"], 0.0, 0.0),
        ),
        "gen": (
            *(inputs.buses("gen"), role("gen", np.where(inputs.distinct("gen", "slack", 0), SLACK, PV))),
            *(values("gen", "slack_weight", 0), _active_mw(inputs, "gen", options), values("gen", "vm_pu"), 0.0),
            *np.clip(_enforced_limits(inputs, "gen") if options["enforce_q_lims"] else gen_limits, *unlimited),
        ),
    }
    sent_mw, is_forward = np.abs(values("dcline", "p_mw")), values("dcline", "p_mw") > 0
    received_mw = sent_mw * (1 - values("dcline", "loss_percent") / 100) - values("dcline", "loss_mw")
    for end, receives in (("to", is_forward), ("from", ~is_forward)):
        parts[end] = (
            *(inputs.buses("dcline", f"{end}_bus"), role("dcline", PV), 0.0),
            *(np.where(receives, received_mw, -sent_mw), values("dcline", f"vm_{end}_pu"), 0.0),
            *(values("dcline", f"min_q_{end}_mvar", unlimited[0]), values("dcline", f"max_q_{end}_mvar", unlimited[1])),
        )
    sources = len(inputs.net.bus) + np.arange(len(inputs.net.xward))
    parts["xward"] = sources, role("xward", PV), 0.0, 0.0, values("xward", "vm_pu"), 0.0, *unlimited
    terminals, *fields = zip(*parts.values(), strict=True)
    counts = [len(each) for each in terminals]
    span = {kind: slice(stop - n, stop) for kind, n, stop in zip(parts, counts, np.cumsum(counts), strict=True)}
    joined = [np.empty((len(inputs), sum(counts)), np.int8 if field is fields[0] else float) for field in fields]
    for whole, field in zip(joined, fields, strict=True):
        for own, part in zip(span.values(), field, strict=True):
            whole[:, own] = part
    return Machines(span, np.concatenate(terminals), *joined)


def _active_mw(inputs: Inputs, element: str, options: PowerFlowOptions) -> np.ndarray:
    if element not in ("gen", "sgen") or not options["enforce_p_lims"]:
        return setpoint_mw(inputs, element)
    limits = inputs.values(element, "min_p_mw", -np.inf), inputs.values(element, "max_p_mw", np.inf)
    return np.clip(inputs.values(element, "p_mw"), *limits) * inputs.values(element, "scaling")


def _enforced_limits(inputs: Inputs, element: str) -> np.ndarray:
    if "q_capability_characteristic" in inputs.net:
        return reactive_limits_mvar(inputs, element, inputs.values(element, "p_mw"))
    return np.array([inputs.values(element, "min_q_mvar", -np.inf), inputs.values(element, "max_q_mvar", np.inf)])
