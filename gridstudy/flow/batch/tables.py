"""pandapower's result tables, for all the periods of a batch at once."""

from __future__ import annotations

import numpy as np
from pandapower.pypower import idx_brch, idx_bus

from gridstudy.flow.batch.flow import Solution
from gridstudy.flow.batch.sources import WARDS, Sources, summed
from gridstudy.grid.data.columns import Key

Columns = dict[str, np.ndarray]
# For each end of an element: its name, which of the element's branches it is on, and at which end of that.
ENDS = {
    "line": (("from", 0, 0), ("to", 0, 1)),
    "impedance": (("from", 0, 0), ("to", 0, 1)),
    "switch": (("from", 0, 0), ("to", 0, 1)),
    "trafo": (("hv", 0, 0), ("lv", 0, 1)),
    "trafo3w": (("hv", 0, 0), ("mv", 1, 1), ("lv", 2, 1)),
}


def result_tables(sources: Sources, solution: Solution) -> dict[Key, np.ndarray]:
    """Periods x elements for each column of pandapower's tables, and for some columns that they lack."""
    net = sources.net
    tables = {element: _branch(sources, solution, element) for element in ENDS if element in _branch_rows(sources)}
    if len(net.switch):
        tables["switch"] = _switches(sources, tables)
    tables |= _machines(sources, solution) | _consumers(sources, solution)
    drawn_mva = np.zeros((len(sources.inputs), len(net.bus)), dtype=complex)
    for element, columns in tables.items():
        if "p_mw" in columns and len(net[element]):
            sign = -1 if element.endswith(("gen", "ext_grid")) else 1
            mva = columns["p_mw"] + 1j * columns["q_mvar"]
            drawn_mva += sign * summed(mva, sources.inputs.buses(element), len(net.bus))
    nodes = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    tables["bus"] = _power(drawn_mva) | _voltage(solution, nodes)
    return {(element, column): values for element, columns in tables.items() for column, values in columns.items()}


def _power(mva: np.ndarray, end: str = "") -> Columns:
    return {f"p{end}_mw": mva.real, f"q{end}_mvar": mva.imag}


def _voltage(solution: Solution, nodes: np.ndarray, end: str = "") -> Columns:
    return {f"vm{end}_pu": solution.vm_pu[:, nodes], f"va{end}_degree": solution.va_degree[:, nodes]}


def _branch_rows(sources: Sources) -> dict[str, tuple[int, int]]:
    return sources.net._pd2ppc_lookups["branch"]


def _branch(sources: Sources, solution: Solution, element: str) -> Columns:
    ppc, values, (first, stop) = sources.ppc, sources.inputs.values, _branch_rows(sources)[element]
    count = (stop - first) // (3 if element == "trafo3w" else 1)
    columns: Columns = {}
    powers_mva, currents_ka, shares = [], [], []
    for name, winding, side in ENDS[element]:
        rows = slice(first + winding * count, first + (winding + 1) * count)
        nodes = ppc["branch"][rows, (idx_brch.F_BUS, idx_brch.T_BUS)[side]].real.astype(int)
        mva = (solution.from_mva, solution.to_mva)[side][:, rows]
        columns |= _power(mva, f"_{name}") | _voltage(solution, nodes, f"_{name}")
        i_ka = np.abs(mva) / (columns[f"vm_{name}_pu"] * (np.sqrt(3) * ppc["bus"][nodes, idx_bus.BASE_KV]))
        columns[f"i_{name}_ka"] = i_ka
        powers_mva.append(mva)
        currents_ka.append(i_ka)
        if element.startswith("trafo"):
            by_current = sources.options["trafo_loading"] == "current"
            used_mva = np.sqrt(3) * i_ka * values(element, f"vn_{name}_kv") if by_current else np.abs(mva)
            shares.append(used_mva / values(element, "sn_mva" if element == "trafo" else f"sn_{name}_mva"))
    columns |= _power(np.sum(powers_mva, axis=0) * sources.options["ac"], "l") | {"i_ka": np.max(currents_ka, axis=0)}
    if element == "line":
        rating_ka = values("line", "max_i_ka")
        shares = [np.where(rating_ka == 0, np.inf, columns["i_ka"] / rating_ka)]
    if shares:
        circuits = 1 if element == "trafo3w" else values(element, "parallel") * values(element, "df")
        columns["loading_percent"] = 100 * np.max(shares, axis=0) / circuits
    if element == "trafo3w":
        columns |= _voltage(
            solution, ppc["branch"][first : first + count, idx_brch.T_BUS].real.astype(int), "_internal"
        )
    return columns


def _switches(sources: Sources, tables: dict[str, Columns]) -> Columns:
    """A switch with an impedance is a branch; one on a line or a trafo has the current of that."""
    net, switch = sources.net, sources.net.switch
    names = ("i_ka", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
    columns = {name: np.full((len(sources.inputs), len(switch)), np.nan) for name in names}
    for name in names if "switch" in tables else ():
        columns[name][:, net._impedance_bb_switches] = tables["switch"][name]
    for kind, element, end in (("l", "line", ""), ("t", "trafo", "_hv"), ("t", "trafo", "_lv")):
        if len(at := np.flatnonzero(switch.et == kind)):
            rows = net[element].index.get_indexer(switch.element.iloc[at])
            is_here = net[element][f"{end[1:]}_bus"].to_numpy()[rows] == switch.bus.to_numpy()[at] if end else at >= 0
            columns["i_ka"][:, at[is_here]] = tables[element][f"i{end}_ka"][:, rows[is_here]]
    columns["i_ka"][:, ~switch.closed.to_numpy(dtype=bool)] = 0
    return columns | {"loading_percent": 100 * columns["i_ka"] / sources.inputs.values("switch", "in_ka")}


def _machines(sources: Sources, solution: Solution) -> dict[str, Columns]:
    machines = sources.machines

    def table(kind: str, sign: int = 1, end: str = "") -> Columns:
        span = machines.span[kind]
        voltage = _voltage(solution, machines.nodes[span], end)
        held = {column: np.where(machines.running[:, span], values, 0) for column, values in voltage.items()}
        return _power(sign * solution.machine_mva[:, span], end) | held

    dcline = table("from", -1, "_from") | table("to", -1, "_to")
    dcline["pl_mw"] = dcline["p_from_mw"] + dcline["p_to_mw"]
    return {"ext_grid": table("ext_grid"), "gen": table("gen"), "dcline": dcline}


def _consumers(sources: Sources, solution: Solution) -> dict[str, Columns]:
    values, power_mva = sources.inputs.values, dict(sources.power_mva)
    vm_pu = {element: np.nan_to_num(solution.vm_pu[:, sources.nodes(element)]) for element in ("load", "shunt", *WARDS)}
    if sources.options["voltage_depend_loads"]:
        p_share, q_share = (
            1
            + values("load", f"const_i_{part}_percent") / 100 * (vm_pu["load"] - 1)
            + values("load", f"const_z_{part}_percent") / 100 * (vm_pu["load"] ** 2 - 1)
            for part in "pq"
        )
        power_mva["load"] = power_mva["load"].real * p_share + 1j * power_mva["load"].imag * q_share
    # A shunt's power may come from a table of steps, so it is scaled from what pandapower has found.
    first_mva = values("res_shunt", "p_mw") + 1j * values("res_shunt", "q_mvar", 0)
    first_pu = np.nan_to_num(sources.ppc["bus"][sources.nodes("shunt"), idx_bus.VM], nan=1)
    power_mva["shunt"] = first_mva * (vm_pu["shunt"] / first_pu) ** 2
    for element in (ward for ward in WARDS if ward in power_mva):
        nominal_mva = (values(element, "pz_mw") + 1j * values(element, "qz_mvar")) * sources.running(element)
        power_mva[element] = power_mva[element] + nominal_mva * vm_pu[element] ** 2
    if "xward" in power_mva:
        power_mva["xward"] += solution.from_mva[:, slice(*_branch_rows(sources)["xward"])]
    tables = {element: _power(mva) for element, mva in power_mva.items()}
    for element in tables.keys() & {"shunt", *WARDS}:
        tables[element]["vm_pu"] = vm_pu[element]
    if "xward" in tables:
        tables["xward"] |= _voltage(solution, sources.inner_nodes(), "_internal")
    return tables
