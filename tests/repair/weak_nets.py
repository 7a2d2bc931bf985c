"""Seeded weak feeders, and their cheapest commitment by brute force: each state secured apart, joined by starts."""

import copy
import itertools
from contextlib import suppress

import numpy as np
import pandapower as pp

import gridstudy as gs


def weak_feeder(seed, most_units=5):
    """The net, each period's factor on its loads, and its features."""
    rng = np.random.default_rng(seed)
    period_count, unit_count = int(rng.integers(1, 4)), int(rng.integers(3, most_units + 1))
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    for bus in range(1, 4):
        x_ohm = rng.uniform(10, 45)
        before = bus - 1 if rng.random() < 0.7 else int(rng.integers(bus))
        r_ohm, c_nf = x_ohm * rng.uniform(0.1, 0.4), rng.choice([0, 200])
        max_ka = rng.choice([1, rng.uniform(0.2, 0.5)])
        pp.create_line_from_parameters(net, before, bus, 1, r_ohm, x_ohm, c_nf, max_ka)
    if rng.random() < 0.3:
        pp.create_line_from_parameters(net, 0, 3, 1, 12, 50, 0, rng.uniform(0.15, 0.6))
    for bus in rng.choice(4, int(rng.integers(1, 4)), replace=False):
        p_mw = rng.uniform(15, 45)
        pp.create_load(net, bus, p_mw, p_mw * rng.uniform(0.2, 0.5))
    for unit in range(unit_count):
        max_mw = rng.uniform(30, 100)
        mvar = max_mw * rng.uniform(0.15, 0.55)
        bus = int(rng.integers(4)) if unit else 0
        limits = {"min_p_mw": max_mw * rng.uniform(0.15, 0.5), "max_p_mw": max_mw}
        pp.create_gen(net, bus, 0, min_q_mvar=-mvar, max_q_mvar=mvar, slack=not unit, **limits)
        pp.create_poly_cost(net, unit, "gen", rng.uniform(10, 50), cp0_eur=rng.choice([0, rng.uniform(20, 200)]))
    net.gen["startup_cost"] = rng.choice([0, 1]) * rng.uniform(50, 400, unit_count)
    net.gen["initial_on_h"] = -5.0
    return net, rng.uniform(0.6, 1.3, period_count), [gs.LoadShedding(1000)] * (rng.random() < 0.5)


def cheapest_of_all_states(net, factors, features):
    states = list(itertools.product([False, True], repeat=len(net.gen)))
    start_costs = net.gen.startup_cost.to_numpy()
    best = {states[0]: 0.0}
    for factor in factors:
        best = {
            state: _cost_of(net, np.array(state), factor, features)
            + min(cost + start_costs @ np.greater(state, before) for before, cost in best.items())
            for state in states
        }
    return min(best.values())


def _cost_of(net, is_on, factor, features):
    load_mw = net.load.p_mw.sum() * factor
    if not is_on.any():
        return 1000 * load_mw if features else np.inf
    if net.gen.min_p_mw[is_on].sum() > 1.3 * load_mw or (not features and net.gen.max_p_mw[is_on].sum() < load_mw):
        return np.inf
    net = copy.deepcopy(net)
    net.gen["in_service"], net.gen["slack"] = is_on, np.arange(len(is_on)) == is_on.argmax()
    net.gen["startup_cost"], net.gen["initial_on_h"] = 0.0, 5.0
    with suppress(gs.InfeasibleError):
        return gs.secure(gs.Study(net, {("load", "scaling"): [factor]}, features)).cost
    return np.inf
