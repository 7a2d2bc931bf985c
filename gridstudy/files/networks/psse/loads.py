"""The loads of a RAW file, with their dependence on voltage and their distributed generation."""

from __future__ import annotations

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.buses import add_admittances, add_fixed_sgens, add_loads
from gridstudy.files.networks.psse.buses import at_buses, node_of_bus, set_identifiers
from gridstudy.files.networks.psse.records import Raw

# The constant power, current and admittance of each kind of power.
PARTS = {"p": ["pl", "ip", "yp"], "q": ["ql", "iq", "yq"]}
DEPENDENT_PARTS = ["ip", "iq", "yp", "yq"]


def read_loads(net: pp.pandapowerNet, raw: Raw) -> None:
    """The net must have its generators and switches, which decide how a load may depend on its voltage."""
    load = at_buses(net, raw, "load", "load")
    if load.empty:
        return
    # YQ alone is positive where it feeds reactive power.
    load["yq"] = 0 - load.yq
    if "dgenp" in load:
        _add_distributed_generation(net, raw, load[(load.dgenp != 0) | (load.dgenq != 0)])
    percent: dict[str, pd.Series] = {}
    if load[DEPENDENT_PARTS].any(axis=None):
        load = _without_inexact_parts(net, raw, load)
        percent = _shares_percent(raw, load)
    load = load.assign(
        p_mw=load[PARTS["p"]].sum(axis=1),
        q_mvar=load[PARTS["q"]].sum(axis=1),
        # Load tables are headed by bus number.
        name=load["name"].where(load.bus.duplicated(keep=False), (load.bus + 1).astype(str)),
    )
    add_loads(net, load, psse_line=load.line, **percent)
    set_identifiers(net.load, load)


def _shares_percent(raw: Raw, load: pd.DataFrame) -> dict[str, pd.Series]:
    totals = _bus_totals(load)
    percent: dict[str, pd.Series] = {}
    for power, (_, current, admittance) in PARTS.items():
        total = totals[PARTS[power]].sum(axis=1)
        of_current, of_admittance = ((100 * totals[part] / total).fillna(0) for part in (current, admittance))
        # pandapower refuses a sum that rounding takes above 100.
        of_admittance -= 1e-9 * (of_current + of_admittance > 100)
        percent |= {f"const_i_{power}_percent": of_current, f"const_z_{power}_percent": of_admittance}
    is_dependent = pd.DataFrame(percent).any(axis=1)
    raw.note(
        "The loads at bus {} each get the shares of constant current and admittance that they have together.",
        load.i[is_dependent & load.duplicated(["bus", "in_service"])],
    )
    return percent


def _bus_totals(load: pd.DataFrame) -> pd.DataFrame:
    """pandapower takes the plain mean of the shares at a bus, which is right only if they are all the same."""
    return load.groupby(["bus", "in_service"])[[*PARTS["p"], *PARTS["q"]]].transform("sum")


def _without_inexact_parts(net: pp.pandapowerNet, raw: Raw, load: pd.DataFrame) -> pd.DataFrame:
    """pandapower applies a load's shares to all else at its node too, and takes none that add up to over 100 %."""
    nodes = node_of_bus(net)
    totals = _bus_totals(load)
    node = load.bus.map(nodes)
    is_inexact = node.isin(net.sgen.bus[net.sgen.in_service].map(nodes))
    is_inexact |= load.bus.groupby(node).transform("nunique") > 1
    for constant, *others in PARTS.values():
        total = totals[[constant, *others]].sum(axis=1)
        is_inexact |= (totals[constant] * total < 0) | ((total.abs() < 1e-9) & totals[others].any(axis=1))
    is_inexact &= load[DEPENDENT_PARTS].any(axis=1)
    raw.note(
        "pandapower cannot give {} its dependence on voltage. Its constant admittance is a ward, and its constant "
        "current is the power at the file's voltage.",
        load["name"][is_inexact],
    )
    split = load[is_inexact]
    add_admittances(net, split, split.bus, (split.yp - 1j * split.yq) / net.sn_mva, "admittance")
    if len(with_admittance := split[(split.yp != 0) | (split.yq != 0)]):
        set_identifiers(net.ward, with_admittance)
    vm_pu = split.bus.map(net.bus.psse_vm_pu)
    split = split.assign(pl=split.pl + split.ip * vm_pu, ql=split.ql + split.iq * vm_pu, ip=0, iq=0, yp=0, yq=0)
    return pd.concat([load[~is_inexact], split]).sort_index()


def _add_distributed_generation(net: pp.pandapowerNet, raw: Raw, load: pd.DataFrame) -> None:
    if load.empty:
        return
    sgen = load.assign(
        name=load["name"] + " generation",
        in_service=load.in_service & (load.dgenf != 0),
        p_mw=load.dgenp,
        q_mvar=load.dgenq,
    )
    add_fixed_sgens(net, sgen)
    set_identifiers(net.sgen, sgen)
    raw.note("The distributed generation of the loads at bus {} is a fixed sgen.", load.bus + 1)
