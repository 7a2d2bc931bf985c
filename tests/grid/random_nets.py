"""Seeded nets with every kind of element, odd ids, open switches and islands."""

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs
from tests.nets import KV, add_line, add_unit, empty


def random_study(seed, periods=3):
    rng = np.random.default_rng(seed)
    net = empty(rng.choice([1, 37, 100]))
    buses = [pp.create_bus(net, KV, index=int(index)) for index in rng.permutation(200)[: rng.integers(4, 11)]]

    def pick(count=None):
        return rng.choice(buses, count, replace=False)

    def connect(a, b):
        kind = rng.random()
        if kind < 0.65:
            options = {"parallel": int(rng.integers(1, 3)), "df": rng.uniform(0.7, 1), "in_service": rng.random() > 0.1}
            line = add_line(net, a, b, rng.uniform(20, 90), rng.uniform(2, 20), 1.0, **options)
            if rng.random() < 0.3:
                pp.create_switch(net, a, line, "l", closed=rng.random() > 0.4)
        elif kind < 0.8:
            tap = {"tap_side": rng.choice(["hv", "lv"]), "tap_neutral": 0, "tap_pos": int(rng.integers(-3, 4))}
            tap |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio", "shift_degree": rng.uniform(-2, 2)}
            pp.create_transformer_from_parameters(net, a, b, 80, 115, KV, 0.3, 12, 20, 0.1, **tap)
        elif kind < 0.9:
            pp.create_impedance(net, a, b, 0.005, rng.uniform(0.03, 0.1), 70)
        else:
            pp.create_switch(net, a, b, "b", closed=rng.random() > 0.2, z_ohm=rng.choice([0, 0.5]))

    for position in range(1, len(buses)):
        connect(buses[position], buses[rng.integers(position)])
    for _ in range(rng.integers(1, 5)):
        connect(*pick(2))
    if rng.random() < 0.5:
        mv, lv = pp.create_bus(net, 20), pp.create_bus(net, 10)
        ratings = (110, 20, 10, 60, 40, 20, 10, 11, 12, 0.3, 0.3, 0.3, 10, 0.1)
        pp.create_transformer3w_from_parameters(net, pick(), mv, lv, *ratings, shift_lv_degree=150)
        pp.create_load(net, mv, 15)
        add_unit(net, "sgen", lv, 1, 30)
    for element in rng.choice(["ext_grid", "gen", "gen", "sgen"], rng.integers(2, 6)):
        add_unit(net, element, pick(), rng.uniform(5, 60), rng.uniform(60, 150), ramp_up_mw_per_h=rng.uniform(10, 80))
    net.poly_cost.cp2_eur_per_mw2 = rng.choice([0, 0.05], len(net.poly_cost))
    for bus in pick(4):
        pp.create_load(net, bus, rng.uniform(5, 50), scaling=rng.uniform(0.5, 1.2), in_service=rng.random() > 0.1)
    pp.create_shunt(net, pick(), 1, p_mw=0.5, step=2, max_step=2)
    pp.create_ward(net, pick(), 2, 0, 1, 0)
    pp.create_xward(net, pick(), 1, 0, 1, 0, 0.5, 10, 1.0)
    pp.create_motor(net, pick(), 2, 0.9, efficiency_percent=90, loading_percent=80)
    if rng.random() < 0.4:
        pp.create_dcline(net, *pick(2), rng.choice([0.0, 5.0]), 3, 0.2, 1.0, 1.0, max_p_mw=25)
    profiles = {("load", "scaling"): pd.Series(rng.uniform(0.6, 1.1, periods))}
    if len(net.line):
        profiles["line", "in_service"] = pd.DataFrame({rng.choice(net.line.index): rng.random(periods) > 0.4})
    return gs.Study(net, profiles, [gs.LoadShedding(500), gs.SoftLimits(2000)])
