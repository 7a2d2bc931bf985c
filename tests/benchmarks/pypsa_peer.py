"""A net read from MATPOWER as a PyPSA network, straight from its tables. This runs in PyPSA's environment."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pypsa

from tests.benchmarks.common import GENERATORS, timed

SOLVER_OPTIONS = {"solver_name": "highs", "io_api": "direct", "log_to_console": False, "progress": False}
COMPONENTS = {"line": "Line", "impedance": "Line", "trafo": "Transformer"}


def build_pypsa(net, load_scaling, shedding_cost=None):
    """Every bus is given 1 kV, so that reactances in ohms are per unit on 1 MVA."""
    network = pypsa.Network()
    network.set_snapshots(range(len(load_scaling)))
    network.add("Bus", net.bus.index.astype(str), v_nom=1.0)

    def add(component, prefix, table, buses, **columns):
        in_service = table.index[table.in_service.astype(bool)]
        table = table.assign(**columns, **{key: table[column].astype(str) for key, column in buses.items()})
        table = table.loc[table.index.intersection(in_service)]
        names = prefix + table.index.astype(str)
        if len(table):
            network.add(component, names, **{key: table[key].to_numpy() for key in (*columns, *buses)})
        return names

    line, trafo, impedance = net.line, net.trafo, net.impedance
    kv, ends = net.bus.vn_kv[line.from_bus].to_numpy(), {"bus0": "from_bus", "bus1": "to_bus"}
    add("Line", "line", line, ends, x=line.x_ohm_per_km * line.length_km / kv**2, s_nom=np.sqrt(3) * kv * line.max_i_ka)
    add("Line", "impedance", impedance, ends, x=impedance.xft_pu / impedance.sn_mva, s_nom=impedance.sn_mva)
    tap = 1 + (trafo.tap_pos * trafo.tap_step_percent).astype(float).fillna(0) / 100
    x_pu = np.sign(trafo.vk_percent) * np.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2) / 100 * tap
    ends = {"bus0": "hv_bus", "bus1": "lv_bus"}
    add("Transformer", "trafo", trafo, ends, x=x_pu, s_nom=trafo.sn_mva, phase_shift=trafo.shift_degree)

    at_bus = {"bus": "bus"}
    loads = add("Load", "load", net.load, at_bus)
    network.loads_t.p_set = pd.DataFrame(np.outer(load_scaling, net.load.p_mw), network.snapshots, loads)
    add("Load", "shunt", net.shunt, at_bus, p_set=net.shunt.p_mw)
    if shedding_cost:
        names = add("Generator", "shed", net.load, at_bus, p_nom=net.load.p_mw, marginal_cost=shedding_cost)
        network.generators_t.p_max_pu = pd.DataFrame(dict.fromkeys(names, load_scaling), network.snapshots)
    for element in GENERATORS:
        units = getattr(net, element)
        moves = units.get("controllable", pd.Series(True, units.index)).eq(True) | (element == "ext_grid")
        if not moves.all():
            add("Load", element, units[~moves], at_bus, p_set=-units.p_mw)
        if moves.any():
            units = units[moves]
            size_mw = np.maximum(np.maximum(units.max_p_mw, -units.min_p_mw), 1e-3)
            costs = net.poly_cost[net.poly_cost.et == element].set_index("element").reindex(units.index).fillna(0)
            ramp_pu = units.get("ramp_up_mw_per_h", np.nan) / size_mw
            add(
                "Generator",
                element,
                units,
                at_bus,
                p_nom=size_mw,
                p_min_pu=units.min_p_mw / size_mw,
                p_max_pu=units.max_p_mw / size_mw,
                marginal_cost=costs.cp1_eur_per_mw,
                marginal_cost_quadratic=costs.cp2_eur_per_mw2,
                ramp_limit_up=ramp_pu,
                ramp_limit_down=ramp_pu,
            )
    return network


def dispatch(day, warm_up):
    """The cost and the seconds. Each day has what `common.plain_day` gives."""
    return _after_warm_up(_dispatch, day, warm_up)


def secure_dispatch(day, warm_up):
    """The same, where each day also has a `shedding_cost` and `outages`, as pairs of an element and an index."""
    return _after_warm_up(_secure_dispatch, day, warm_up)


def _after_warm_up(solve, day, warm_up):
    solve(**_with_frames(warm_up))
    day = _with_frames(day)
    return timed(lambda: solve(**day))


def _with_frames(day):
    tables = {name: pd.DataFrame(columns).set_index("index") for name, columns in day["net"].items()}
    return day | {"net": SimpleNamespace(**tables)}


def _dispatch(net, load_scaling):
    network = build_pypsa(net, load_scaling)
    _, condition = network.optimize(**SOLVER_OPTIONS)
    assert condition == "optimal", condition
    return network.objective


def _secure_dispatch(net, load_scaling, shedding_cost, outages):
    network = build_pypsa(net, load_scaling, shedding_cost)
    branches = pd.MultiIndex.from_tuples((COMPONENTS[element], f"{element}{index}") for element, index in outages)
    _, condition = network.optimize.optimize_security_constrained(branch_outages=branches, **SOLVER_OPTIONS)
    assert condition == "optimal", condition
    return network.objective
