"""Units behind weak branches: the relaxation must not run them in part, and the optimum and prices must not move."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.solve import problems
from tests.nets import KV, add_line, add_unit, empty
from tests.solve.test_search import optimum, searching


def remote_unit(min_p_mw, is_reversed=False):
    """A grid at 50 beside 100 MW of load. A 200 MW gen at 10, and 400 for being on, lies behind a 40 MVA line."""
    net = empty()
    pp.create_buses(net, 2, KV)
    add_line(net, *((1, 0) if is_reversed else (0, 1)), 40)
    add_unit(net, "ext_grid", 0, 50, 200)
    pp.create_load(net, 0, 100.0)
    add_unit(net, "gen", 1, 10, 200, min_p_mw)
    net.poly_cost.loc[1, "cp0_eur"] = 400.0
    return net


def lower_bound(study):
    return searching(study)[1].solve_relaxation().objective


@pytest.mark.parametrize("is_reversed", [False, True])
def test_the_relaxation_pays_in_full_for_a_unit_that_fills_its_line(is_reversed):
    study = gs.Study(remote_unit(20, is_reversed))
    # A fifth of the gen would give the 40 MW too, for 320 less.
    assert lower_bound(study) == approx(40 * 10 + 400 + 60 * 50, abs=0.01)
    schedule = gs.commit(study)
    assert schedule["gen", "p_mw"].iloc[0, 0] == approx(40, abs=1e-7)
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([50, 10])
    assert schedule["bus", "lam_congestion"].iloc[0].tolist() == approx([0, -40])


def test_the_relaxation_does_not_run_a_unit_whose_minimum_cannot_get_out():
    assert lower_bound(gs.Study(remote_unit(60))) == approx(100 * 50)


def test_load_behind_the_line_makes_room_in_its_own_periods():
    pp.create_load(net := remote_unit(60), 1, 1.0)
    study = gs.Study(net, {("load", "p_mw"): pd.DataFrame({1: [10.0, 30.0]})})
    assert gs.commit(study)["gen", "p_mw"][0].tolist() == approx([0, 70])
    assert lower_bound(study) == approx(110 * 50 + 70 * 10 + 400 + 60 * 50, abs=0.01)


def test_a_line_that_may_be_overloaded_holds_no_unit_back():
    schedule = gs.commit(gs.Study(remote_unit(60), features=[gs.SoftLimits(1)]))
    assert schedule["gen", "p_mw"].iloc[0, 0] == approx(100)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_sink_without_limits_behind_the_line_holds_no_unit_back():
    net = remote_unit(60)
    add_unit(net, "sgen", 1, 20, 0, -np.inf)
    assert gs.commit(gs.Study(net))["gen", "p_mw"].iloc[0, 0] == approx(200)


def weak_mesh(seed):
    """case9 with large units and stores on spurs and in loops of weak lines."""
    rng, net = np.random.default_rng(seed), pn.case9()
    net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 60.0, 0.0
    for _ in range(4):
        bus, size_mw = pp.create_bus(net, 345), rng.uniform(60, 150)
        for other in rng.choice(9, rng.integers(1, 3), replace=False):
            add_line(net, *rng.permutation([bus, other]), rng.uniform(4, 20), rng.uniform(20, 400))
        add_unit(net, "sgen", bus, rng.uniform(5, 30), size_mw, rng.uniform(0.1, 0.5) * size_mw, startup_cost=300.0)
        pp.create_load(net, bus, rng.uniform(0, 15))
        pp.create_storage(net, bus, 0, 20, soc_percent=50, min_p_mw=-5, max_p_mw=5, controllable=rng.random() < 0.5)
    return gs.Study(net, {("load", "scaling"): rng.uniform(0.5, 1.2, 3)}, [gs.LoadShedding(500)])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_rows_raise_the_bound_and_leave_the_optimum(seed, monkeypatch):
    study = weak_mesh(seed)
    bound, cost = lower_bound(study), optimum(study)
    monkeypatch.setattr(problems, "add_bottlenecks", lambda model: None)
    assert lower_bound(study) < bound - 1
    assert optimum(study) == approx(cost, rel=1e-7)
