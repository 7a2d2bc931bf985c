"""Small feeders with taps and shunts, and their optimum by enumeration."""

from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs
from tests.nets import add_unit, empty

GRID_PRICE, LOCAL_PRICE = 10, 100
CHANGERS = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}


def feeder(kind="ratio", km=6, load_mw=18.0):
    """A grid feeds a load through a transformer and a line, and a dear sgen at the load can hold its voltage up."""
    net = empty()
    pp.create_bus(net, 110)
    pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    add_unit(net, "ext_grid", 0, GRID_PRICE, 200, -200)
    pp.create_line_from_parameters(net, 1, 2, km, 0.12, 0.11, 0, 0.9)
    pp.create_load(net, 2, load_mw, load_mw * 0.45)
    add_unit(net, "sgen", 2, LOCAL_PRICE, 18)
    if kind.startswith("three"):
        pp.create_bus(net, 10, min_vm_pu=0.95, max_vm_pu=1.08)
        pp.create_load(net, 3, 5, 1)
        pp.create_transformer3w(
            net, 0, 1, 3, "63/25/38 MVA 110/20/10 kV", tap_pos=0, tap_at_star_point=kind == "three, star"
        )
        net.trafo3w["tap_step_degree"], net.trafo3w["tap_side"] = 0.0, "mv" if kind == "three, star" else "hv"
        return net
    for _ in range(1 + kind.startswith("parallel")):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    if kind.endswith("lv"):
        net.trafo.loc[net.trafo.index[-1], "tap_side"] = "lv"
    if kind == "tabular":
        steps = np.arange(-9, 10)
        net.trafo["tap_changer_type"], net.trafo["tap_dependency_table"], net.trafo["id_characteristic_table"] = (
            "Tabular",
            True,
            0,
        )
        net["trafo_characteristic_table"] = pd.DataFrame(
            {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.012 * steps + 0.004 * np.sin(2.0 * steps)}
            | {"angle_deg": 0.0, "vk_percent": 12 + 0.15 * steps, "vkr_percent": 0.28}
        )
    return net


def with_shunt(net, mvar=-1.5, steps=4):
    pp.create_shunt(net, 2, mvar, 0.02, step=0, max_step=steps)
    return net


def shifter_loop(kind="Ideal", **tap):
    """Two ways from a cheap grid to a load: a weak line, and a strong one behind a phase shifter."""
    net = empty()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    add_unit(net, "ext_grid", 0, GRID_PRICE, 400, -400)
    for first, ohm, ka in ((0, 10, 0.21), (1, 20, 0.5)):
        pp.create_line_from_parameters(net, first, 2, 1, ohm / 10, ohm, 0, ka)
    tap = tap or ({"tap_step_degree": 1.5} if kind == "Ideal" else {"tap_step_percent": 2.5, "tap_step_degree": 80})
    pp.create_transformer_from_parameters(
        net,
        0,
        1,
        200,
        110,
        110,
        0.2,
        10,
        0,
        0,
        tap_side="hv",
        tap_changer_type=kind,
        tap_neutral=0,
        tap_pos=0,
        tap_min=-8,
        tap_max=8,
        **tap,
    )
    pp.create_load(net, 2, 140, 10)
    add_unit(net, "sgen", 2, LOCAL_PRICE, 140)
    return net


def freed(net, **columns):
    for element, (column, value) in product(CHANGERS, {"controllable": True, **columns}.items()):
        net[element][column] = value
    return net


def combinations(net):
    """Every set of positions, with a column for each changer."""
    ranges = {
        (element, index): range(0, int(row.max_step) + 1)
        if element == "shunt"
        else range(int(row.tap_min), int(row.tap_max) + 1)
        for element in CHANGERS
        for index, row in net[element].iterrows()
    }
    return pd.DataFrame(product(*ranges.values()), columns=pd.MultiIndex.from_tuples(ranges))


def costs_of(net, positions, scaling, outages=None):
    """Periods x combinations, by power flows alone: the least power of the sgen that passes, found by bisection."""
    rows = positions.iloc[np.tile(np.arange(len(positions)), len(scaling))].reset_index(drop=True)
    profiles = {(element, CHANGERS[element]): rows[element] for element in rows.columns.levels[0]}
    profiles["load", "scaling"] = np.repeat(scaling, len(positions))
    net = freed(gs.Study(net).net, max_steps_per_day=np.nan)

    def run(p_mw):
        check = gs.verify(gs.Study(net, profiles | {("sgen", "p_mw"): p_mw}), outages=outages)
        broken = check.violations
        is_short = (broken.quantity != "vm_pu") | (broken.value < broken.limit)
        return check, np.isin(rows.index, broken.period[is_short]), np.isin(rows.index, broken.period)

    # Without the tolerances of verify.
    net.bus["min_vm_pu"] += 1e-4
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = net.trafo3w["max_loading_percent"] = 99.9
    # Too much power can overload a loop the other way, so a scan comes first.
    scan = np.linspace(0, net.sgen.max_p_mw.iloc[0], 15 if len(net.line) > 1 else 2)
    high = scan[np.argmin([run(np.full(len(rows), p_mw))[1] for p_mw in scan], axis=0)]
    low = np.maximum(high - scan[1], 0)
    for _ in range(17):
        is_short = run(middle := (low + high) / 2)[1]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    check, _, fails = run(high)
    cost = GRID_PRICE * check["ext_grid", "p_mw"][0].to_numpy() + LOCAL_PRICE * high
    return np.where(fails, np.inf, cost).reshape(len(scaling), -1)


def cheapest_path(costs, positions, step_cost=0.0, most_steps=np.inf):
    """From position 0, over every path: for each end and count of steps, only the cheapest needs to be kept."""
    positions, none = positions.to_numpy(), (0,) * positions.shape[1]
    paths = {(none, none): 0.0}
    for own in costs:
        longer = {}
        for ((before, used), cost), at in product(paths.items(), np.flatnonzero(np.isfinite(own))):
            steps = np.abs(positions[at] - before)
            if (steps + used <= most_steps).all():
                key = tuple(positions[at]), tuple(steps + used) if most_steps < np.inf else none
                longer[key] = min(longer.get(key, np.inf), cost + own[at] + step_cost * steps.sum())
        paths = longer
    return min(paths.values())


def assert_passes_plainly(schedule):
    for period in schedule.periods:
        net = schedule.to_net(period)
        pp.runpp(net, numba=False)
        assert not (
            (net.res_bus.vm_pu < net.bus.min_vm_pu - 1e-4) | (net.res_bus.vm_pu > net.bus.max_vm_pu + 1e-4)
        ).any()
        assert all(
            (net[f"res_{element}"].loading_percent.fillna(0) < 100.1).all() for element in ("line", "trafo", "trafo3w")
        )
        np.testing.assert_allclose(net.res_bus.vm_pu, schedule["bus", "vm_pu"].loc[period], atol=1e-6)
