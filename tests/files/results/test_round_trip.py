"""A MATPOWER export, read back, has the same verdict and the same optimum, or a note says why not."""

import os

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.grid.data.columns import GENERATORS
from tests.nets import KV, add_line, empty, set_columns

BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch")
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, int(os.environ.get("ROUND_TRIPS", 9))))]


class RandomNet:
    """Every element has a name of its own, by which it is found again."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.net = net = empty(rng.choice([1, 37, 100]))
        self.buses = [pp.create_bus(net, KV, index=int(index)) for index in rng.permutation(99)[: rng.integers(4, 8)]]
        for bus in self.buses:
            self.maybe(net.bus, bus, min_vm_pu=rng.uniform(0.95, 1), max_vm_pu=rng.uniform(1, 1.05), monitored=False)
            self.maybe(net.bus, bus, area=rng.integers(1, 4))
        for position, bus in enumerate(self.buses[1:], 1):
            self.add_branch(bus, self.buses[rng.integers(position)], may_open=False)
        for _ in range(3):
            self.add_branch(*self.pick(2), may_open=True)
        for bus in self.pick(3):
            pp.create_load(net, bus, rng.uniform(5, 30), rng.uniform(-3, 9), scaling=rng.uniform(0.5, 1.2))
        for element in rng.choice([*GENERATORS, "load"], rng.integers(2, 7)):
            self.add_unit(element)
        # With a price each way, so that there is always an optimum.
        grid = pp.create_ext_grid(net, self.pick(), 1.01)
        pp.create_pwl_cost(net, grid, "ext_grid", [[-10, 0, -1], [0, 10, 90]])
        self.add_others()
        for element in ("bus", *BRANCHES, *GENERATORS, "load", "dcline"):
            net[element]["name"] = f"{element}_" + net[element].index.astype(str)

    def pick(self, count=None):
        return self.rng.choice(self.buses, count, replace=False)

    def maybe(self, table, index, **columns):
        set_columns(table, index, **{name: value for name, value in columns.items() if self.rng.random() < 0.3})

    def add_branch(self, one, other, may_open):
        net, rng = self.net, self.rng
        element, mva = rng.choice(["line", "line", "trafo", "impedance", "switch"]), rng.uniform(50, 120)
        if element == "switch":
            closed = not may_open or rng.random() < 0.5
            pp.create_switch(net, one, other, "b", closed, z_ohm=rng.uniform(1, 5), in_ka=mva / KV / 3**0.5)
            return
        if element == "line":
            index = add_line(net, one, other, mva, rng.uniform(4, 20), 1.0, parallel=rng.integers(1, 3), df=0.9)
            self.maybe(net.line, index, c_nf_per_km=300)
            if may_open and rng.random() < 0.3:
                pp.create_switch(net, one, index, "l", closed=False)
        elif element == "trafo":
            tap = {"tap_side": rng.choice(["hv", "lv"]), "tap_neutral": 0, "tap_pos": rng.integers(-2, 3)}
            tap |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio", "shift_degree": rng.uniform(-1, 1)}
            index = pp.create_transformer_from_parameters(net, one, other, mva, KV, KV, 0.3, 12, 0, 0, **tap)
        else:
            index = pp.create_impedance(net, one, other, 0.005, rng.uniform(0.03, 0.1), mva)
        table = net[element]
        table.at[index, "in_service"] = not may_open or rng.random() < 0.8
        table.loc[index, "rated_by"] = rng.choice(["current", "power"])
        self.maybe(table, index, max_loading_percent=rng.choice([0, 80, 120]), rate_b_mva=0.7 * mva, monitored=False)
        self.maybe(table, index, min_angle_degree=-rng.uniform(3, 9), max_angle_degree=rng.uniform(3, 9))

    def add_unit(self, element):
        net, rng = self.net, self.rng
        options = {"vm_pu": 1.01} if element in ("ext_grid", "gen") else {"q_mvar": rng.uniform(-3, 3)}
        options |= {} if element == "ext_grid" else {"p_mw": 8.0, "controllable": rng.random() < 0.8}
        index = getattr(pp, f"create_{element}")(net, self.pick(), in_service=rng.random() < 0.9, **options)
        table = net[element]
        self.maybe(table, index, min_p_mw=rng.choice([-np.inf, -20, 0, 5]), max_p_mw=rng.choice([np.inf, 20, 60]))
        if element != "load" and options.get("controllable", True):
            self.maybe(table, index, min_q_mvar=-rng.uniform(0, 20), max_q_mvar=rng.uniform(0, 20))
            self.maybe(table, index, startup_cost=50, shutdown_cost=7, ramp_up_mw_per_h=9, ramp_down_mw_per_h=4)
        price = rng.uniform(10, 60) - 80 * (element == "load")
        if rng.random() < 0.5:
            pp.create_poly_cost(net, index, element, price, rng.choice([0, 40]), cp2_eur_per_mw2=rng.uniform(0.2, 1))
        else:
            pp.create_pwl_cost(net, index, element, [[-30, -15, price - 150], [-15, 25, price], [25, 40, price + 150]])

    def add_others(self):
        net, rng = self.net, self.rng
        pp.create_shunt(net, self.pick(), 1, p_mw=0.5, step=2, max_step=2, in_service=rng.random() < 0.8)
        pp.create_ward(net, self.pick(), 2, 1, 1, -1)
        pp.create_xward(net, self.pick(), 1, 0, 1, 0, 0.5, 30, 1.0, in_service=rng.random() < 0.3)
        pp.create_motor(net, self.pick(), 2, 0.9)
        pp.create_storage(net, self.pick(), rng.uniform(-3, 3), 10)
        pp.create_sgen(net, self.pick(), 4, 1)
        pp.create_switch(net, self.pick(), coupled := pp.create_bus(net, KV, index=100), "b")
        pp.create_load(net, coupled, 3)
        if rng.random() < 0.4:
            mv, lv = pp.create_bus(net, 20), pp.create_bus(net, 10)
            ratings = (KV, 20, 10, 60, 40, 20, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
            pp.create_transformer3w_from_parameters(net, self.pick(), mv, lv, *ratings, shift_lv_degree=30)
            pp.create_load(net, mv, 15)
        if rng.random() < 0.5:
            losses = rng.choice([0, 3]), rng.choice([0, 0.2])
            line = pp.create_dcline(net, *self.pick(2), rng.choice([-5, 0, 5]), *losses, 1.01, 1.01, max_p_mw=15)
            self.maybe(net.dcline, line, min_p_mw=-10, max_q_to_mvar=5)
            if rng.random() < 0.5:
                pp.create_poly_cost(net, line, "dcline", rng.uniform(-5, 5))


def by_name(check, elements, column):
    net = check.study.net
    parts = [check[each, column].iloc[0].set_axis(net[each]["name"]) for each in elements if len(net[each])]
    return pd.concat(parts).groupby(level=0).max()


def shares_of_limits(check):
    """The loadings of the branches that have a limit, with that at 100."""
    net = check.study.net
    tables = pd.concat(
        [net[each].reindex(columns=["name", "max_loading_percent", "monitored"]) for each in BRANCHES if len(net[each])]
    )
    limits = tables[tables.monitored.ne(False)].groupby("name").max_loading_percent.max().astype(float).fillna(100)
    shares = 100 * by_name(check, BRANCHES, "loading_percent") / limits[limits > 0]
    return shares[shares > 0.01]


def broken(check, shared):
    """Without the reactive power of machines that share a bus, and whichever way round a dcline is."""
    net = check.study.net
    rows = check.violations[["element", "index", "quantity"]].to_numpy()
    return {
        (net[element].at[index, "name"], quantity.replace("_from_", "_to_"))
        for element, index, quantity in rows
        if not (quantity.startswith("q_") and shared & {*net[element].loc[index].filter(regex="bus$")})
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_net_keeps_its_verdict_and_its_optimum(seed, tmp_path):
    schedule = gs.dispatch(RandomNet(seed).net, gap=1e-7)
    notes = schedule.export(path := tmp_path / ("case.mat" if seed % 8 == 7 else "case.m"))
    study = gs.load_study(path)
    assert gs.dispatch(study, gap=1e-7).cost == approx(schedule.cost, rel=1e-5, abs=1e-2)

    before, after = gs.verify(schedule), gs.verify(study)
    net = schedule.study.net
    holders = pd.concat([net.ext_grid.bus, net.gen.bus, net.dcline.from_bus, net.dcline.to_bus])
    shared = {*holders[holders.duplicated()]} if any("Several machines" in note for note in notes) else set()
    assert broken(after, shared) == broken(before, shared)
    assert shared or after.ok == before.ok
    voltages = by_name(before, ["bus"], "vm_pu").drop("bus_100")
    assert by_name(after, ["bus"], "vm_pu")[voltages.index].tolist() == approx(voltages.tolist(), abs=1e-6)
    shares = shares_of_limits(before)
    assert shares_of_limits(after)[shares.index].tolist() == approx(shares.tolist(), abs=1e-3)
