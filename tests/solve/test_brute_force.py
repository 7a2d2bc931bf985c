"""Commitment beside every on/off pattern of tiny random cases, each priced by an LP of its own."""

from itertools import groupby, product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridstudy as gs
from tests.nets import KV, add_unit, checked, empty, set_columns

PERIODS, BACKUP_PRICE = 5, 90


def random_case(seed):
    rng = np.random.default_rng(seed)
    units = []
    for _ in range(2):
        low, high = rng.uniform(10, 30), rng.uniform(50, 90)
        on_h = rng.choice([-4, -2, -1, 1, 2, 5])
        unit = {
            "min_p_mw": low,
            "max_p_mw": high,
            "ramp_up_mw_per_h": rng.choice([8, 20, 99]),
            "ramp_down_mw_per_h": rng.choice([8, 20, 99]),
            "startup_limit_mw": low + rng.choice([0, 15, 99]),
            "shutdown_limit_mw": low + rng.choice([0, 15, 99]),
            "min_up_h": rng.integers(1, 5),
            "min_down_h": rng.integers(1, 4),
            "initial_on_h": on_h,
            "initial_p_mw": rng.uniform(low, 45) * (on_h > 0),
            "startup_costs": [[1, rng.uniform(0, 200)], [3, rng.uniform(200, 900)]],
            "shutdown_cost": rng.choice([0, 80]),
        }
        units.append((unit, rng.uniform(0, 400), np.sort(rng.uniform(10, 50, 2)), rng.uniform(low, high)))
    if seed % 4 == 0:
        units[1] = units[0]
    return units, rng.uniform(45, 140, PERIODS), rng.choice([0, 12])


def switching_cost(unit, pattern):
    """None if the pattern breaks a minimum time."""
    history = [unit["initial_on_h"] > 0] * abs(unit["initial_on_h"]) + list(pattern)
    cost = 0
    for is_on, hours in [(state, len(list(run))) for state, run in groupby(history)][:-1]:
        if hours < unit["min_up_h" if is_on else "min_down_h"]:
            return None
        cost += unit["shutdown_cost"] if is_on else unit["startup_costs"][int(hours >= 3)][1]
    return cost


def running_cost(units, patterns, load_mw, reserve_mw):
    """The variables are, for each unit and period, output below the break, output above it, and reserve."""
    variables = np.eye(len(units) * 3 * PERIODS).reshape(len(units), 3, PERIODS, -1)
    output, reserve = variables[:, 0] + variables[:, 1], variables[:, 2]
    rows = [(output[:, t].sum(axis=0), load_mw[t]) for t in range(PERIODS)]
    rows += [(-reserve[:, t].sum(axis=0), -reserve_mw) for t in range(PERIODS)]
    prices, fixed = 0, BACKUP_PRICE * load_mw.sum()
    for number, ((unit, no_load, slopes, break_mw), pattern) in enumerate(zip(units, patterns, strict=True)):
        prices = prices + (slopes - BACKUP_PRICE) @ variables[number, :2].sum(axis=1)
        fixed += no_load * sum(pattern)
        for t, is_on in enumerate(pattern):
            p, top = output[number, t], output[number, t] + reserve[number, t]
            was_on = pattern[t - 1] if t else unit["initial_on_h"] > 0
            before, known_mw = (output[number, t - 1], 0) if t else (0 * p, unit["initial_p_mw"])
            rows += [
                (variables[number, 0, t], break_mw),
                (top, unit["max_p_mw"] * is_on),
                (-p, -unit["min_p_mw"] * is_on),
            ]
            if is_on and was_on:
                rows += [(top - before, unit["ramp_up_mw_per_h"] + known_mw)]
                rows += [(before - p, unit["ramp_down_mw_per_h"] - known_mw)]
            elif is_on:
                rows += [(top, unit["startup_limit_mw"])]
            elif was_on:
                rows += [(before + (reserve[number, t - 1] if t else 0), unit["shutdown_limit_mw"] - known_mw)]
    result = linprog(prices, *map(np.array, zip(*rows, strict=True)))
    return result.fun + fixed if result.success else np.inf


def brute_force(units, load_mw, reserve_mw):
    options = [
        [(p, cost) for p in product([False, True], repeat=PERIODS) if (cost := switching_cost(unit, p)) is not None]
        for unit, *_ in units
    ]
    return min(
        sum(cost for _, cost in choice) + running_cost(units, [p for p, _ in choice], load_mw, reserve_mw)
        for choice in product(*options)
    )


def as_study(units, load_mw, reserve_mw):
    net = empty()
    pp.create_load(net, pp.create_bus(net, KV), 0)
    add_unit(net, "ext_grid", 0, BACKUP_PRICE, 500, max_reserve_mw=0.0)
    for unit, no_load, slopes, break_mw in units:
        gen = add_unit(net, "gen", 0, None)
        set_columns(net.gen, gen, **unit)
        pp.create_poly_cost(net, gen, "gen", 0, cp0_eur=no_load)
        pp.create_pwl_cost(net, gen, "gen", [[0, break_mw, slopes[0]], [break_mw, 100, slopes[1]]], check=False)
    return gs.Study(net, {("load", "p_mw"): pd.Series(load_mw)}, [gs.Reserve(mw=reserve_mw)] if reserve_mw else [])


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 50))])
def test_commit_finds_the_cheapest_pattern(seed):
    case = random_case(seed)
    best = brute_force(*case)
    if np.isinf(best):
        with pytest.raises(gs.InfeasibleError):
            gs.commit(as_study(*case))
        return
    assert checked(gs.commit(as_study(*case), gap=0)).cost == pytest.approx(best, rel=1e-6)
    rough = gs.commit(as_study(*case), gap=0.05)
    assert rough.cost * (1 - rough.gap) - 1e-3 <= best <= rough.cost + 1e-3
