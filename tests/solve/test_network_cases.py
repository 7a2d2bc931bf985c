"""Dispatch on small nets with results worked by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit, assert_pandapower_agrees, checked, tri, two


def first(schedule, element, column):
    return schedule[element, column].iloc[0].tolist()


def has_note(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def test_congested_line_splits_the_price():
    schedule = checked(gs.dispatch(two()))
    assert first(schedule, "ext_grid", "p_mw") + first(schedule, "gen", "p_mw") == approx([60, 40])
    assert schedule.cost == approx(2600)
    assert first(schedule, "bus", "lam_p") == approx([10, 50])
    assert first(schedule, "bus", "lam_energy") == approx([10, 10])
    assert first(schedule, "bus", "lam_congestion") == approx([0, 40])
    assert first(schedule, "bus", "lam_loss") == [0, 0]
    assert (schedule.status, schedule.gap, schedule.totals["cost"]) == ("optimal", 0, approx(2600))


@pytest.mark.parametrize("reference", ["ext_grid", "gen"])
@pytest.mark.parametrize(("buses", "sn_mva"), [((0, 1, 2), 1), ((70, 3, 41), 100)])
def test_triangle_whatever_the_ids_and_the_reference(buses, sn_mva, reference):
    net = tri(buses, sn_mva)
    if reference == "gen":
        net.ext_grid.in_service, net.gen.slack = False, True
        add_unit(net, "gen", buses[0], 10, 200)
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2700)
    assert schedule["gen", "p_mw"].at[0, 0] == approx(60)
    assert schedule["bus", "lam_p"].loc[0, list(buses)].tolist() == approx([10, 30, 50])


@pytest.mark.parametrize("gen_scaling", [0.5, 0.0])
def test_scaling_applies_to_loads_but_not_to_dispatched_output(gen_scaling):
    net = two()
    net.load.scaling, net.gen.scaling = 0.9, gen_scaling
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2100)
    written = schedule.to_net(0)
    pp.rundcpp(written, numba=False)
    assert written.res_gen.p_mw[0] == approx(30)


def test_fixed_gen_keeps_its_scaled_set_point():
    net = two()
    net.gen.controllable, net.gen.p_mw, net.gen.scaling = False, 70.0, 0.8
    assert first(checked(gs.dispatch(net)), "gen", "p_mw") == approx([56])


def test_sgen_with_a_cost_but_no_flag_stays_put():
    net = two()
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 5.0, min_p_mw=0, max_p_mw=50), "sgen", 1)
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "sgen", "p_mw") == [5]
    assert has_note(schedule, "sgen 0", "controllable")


def test_flexible_load_buys_until_its_benefit_meets_the_price():
    net = two()
    pp.create_poly_cost(net, add_unit(net, "load", 1, None, 40), "load", -70, cp2_eur_per_mw2=0.5)
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "load", "p_mw") == approx([100, 20], abs=1e-3)
    assert schedule.cost == approx(2400)


@pytest.mark.parametrize("slopes", [(30, 50), (50, 30)])
def test_piecewise_cost_convex_or_not(slopes):
    net = two()
    net.poly_cost = net.poly_cost[net.poly_cost.et != "gen"]
    pp.create_pwl_cost(net, 0, "gen", [[0, 20, slopes[0]], [20, 100, slopes[1]]])
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2200)
    assert first(schedule, "bus", "lam_p") == approx([10, slopes[1]])


def test_switches_join_buses_and_open_lines():
    net = two()
    net.load.bus = pp.create_bus(net, KV)
    pp.create_switch(net, 1, 2, "b")
    pp.create_switch(net, 1, add_line(net, 0, 1, 60), "l", closed=False)
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2600)
    assert first(schedule, "bus", "lam_p") == approx([10, 50, 50])
    assert first(schedule, "line", "p_from_mw") == approx([60, 0])


def test_each_winding_of_a_three_winding_transformer_has_its_limit():
    net = pp.create_empty_network()
    hv, mv, lv = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_transformer3w_from_parameters(net, hv, mv, lv, 110, 20, 10, 60, 40, 20, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    add_unit(net, "ext_grid", hv, 10)
    add_unit(net, "gen", lv, 50)
    pp.create_load(net, lv, 30)
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "ext_grid", "p_mw") == approx([20])
    assert schedule.cost == approx(700)
    assert first(schedule, "trafo3w", "loading_percent") == approx([100])


def test_phase_shifter():
    net = two()
    pp.create_transformer_from_parameters(net, 0, 1, 121, KV, KV, 0, 10, 0, 0, shift_degree=2)
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "line", "p_from_mw") + first(schedule, "trafo", "p_hv_mw") == approx([60, 17.76], abs=0.01)
    assert schedule.cost == approx(1889.48, abs=0.01)
    net.trafo.shift_degree = np.nan
    with pytest.raises(gs.InputError, match="trafo 0 from bus 0 to bus 1: shift_degree"):
        gs.dispatch(net)


@pytest.mark.parametrize(("ends", "p_mw"), [((0, 1), 5.0), ((0, 1), 0.0), ((1, 0), 0.0), ((1, 0), -5.0)])
def test_dcline_losses_follow_the_power_flow(ends, p_mw):
    net = two()
    pp.create_dcline(net, *ends, p_mw, 5, 1, 1.0, 1.0, max_p_mw=20)
    schedule = checked(gs.dispatch(net))
    at_ends = first(schedule, "dcline", "p_from_mw") + first(schedule, "dcline", "p_to_mw")
    assert sorted(at_ends) == approx([-18, 20])
    assert schedule.cost == approx(1900)
    assert schedule.totals["loss_mwh"] == approx(2)


def test_two_ext_grids_keep_their_schedules():
    net = two(with_gen=False)
    add_unit(net, "ext_grid", 1, 50)
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "ext_grid", "p_mw") == approx([60, 40])
    assert first(schedule, "line", "p_from_mw") == approx([60])
    assert first(gs.verify(schedule, "dc"), "ext_grid", "p_mw") == approx([60, 40])
    assert has_note(schedule, "ext_grid 1", "gen in its place")


@pytest.mark.parametrize("source", ["ext_grid", "gen", "sgen"])
def test_island_has_its_own_price(source):
    net = two()
    bus = pp.create_bus(net, KV)
    add_unit(net, source, bus, 20)
    pp.create_load(net, bus, 10)
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2800)
    assert first(schedule, "bus", "lam_p") == approx([10, 50, 20])


def test_load_without_a_source_is_reported():
    net = two()
    pp.create_load(net, pp.create_bus(net, KV), 10)
    schedule = gs.dispatch(net)
    assert first(schedule, "bus", "lam_p") == approx([10, 50, np.nan], nan_ok=True)
    assert schedule.totals["unsupplied_mwh"] == 10
    assert has_note(schedule, "load 1", "unsupplied")
    assert gs.verify(schedule, "dc").violations[["element", "index", "quantity"]].values.tolist() == [
        ["load", 1, "unsupplied_mw"]
    ]


def test_parallel_derating_and_limit_multiply():
    net = two()
    net.line.parallel, net.line.df, net.line.max_loading_percent = 2, 0.8, 50.0
    schedule = checked(gs.dispatch(net))
    assert first(schedule, "line", "p_from_mw") == approx([48])
    assert schedule.cost == approx(3080)


def test_missing_limit_is_100_percent():
    net = two()
    del net.line["max_loading_percent"]
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2600)
    assert has_note(schedule, "max_loading_percent", "line 0")


def test_impedance_is_rated_at_its_sn_mva():
    net = two()
    net.line = net.line.iloc[:0]
    pp.create_impedance(net, 0, 1, 0, 0.05, 60)
    schedule = checked(gs.dispatch(net))
    assert schedule.cost == approx(2600)
    assert first(gs.verify(schedule, "dc"), "impedance", "loading_percent") == approx([100])


def test_fixed_consumers_of_every_kind_are_supplied():
    net = two()
    pp.create_shunt(net, 1, q_mvar=0, p_mw=1)
    pp.create_ward(net, 1, 2, 0, 3, 0)
    pp.create_xward(net, 1, 4, 0, 5, 0, 0, 10, 1.0)
    pp.create_motor(net, 1, 5.4, 0.9, efficiency_percent=90)
    pp.create_storage(net, 1, 7, 100)
    assert first(checked(gs.dispatch(net)), "gen", "p_mw") == approx([40 + sum(range(1, 8))])
    pp.create_asymmetric_load(net, 1, 1, 3, 4)
    assert first(schedule := gs.dispatch(net), "gen", "p_mw") == approx([40 + sum(range(1, 9))])
    assert has_note(schedule, "leaves out asymmetric_load", "8 MW")


def test_maintenance_and_varying_prices():
    net = two()
    add_line(net, 0, 1, 60)
    profiles = {
        ("line", "in_service"): pd.DataFrame({1: [True, False, True, True]}),
        ("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: [10, 10, 80, 10]}),
        ("gen", "in_service"): [True, True, True, False],
    }
    schedule = checked(gs.dispatch(gs.Study(net, profiles)))
    assert schedule["gen", "p_mw"][0].tolist() == approx([0, 40, 100, 0])
    assert schedule["gen", "in_service"][0].tolist() == [True, True, True, False]
    assert schedule.cost == approx(1000 + 2600 + 5000 + 1000)


def test_outage_that_splits_the_net():
    schedule = checked(gs.dispatch(gs.Study(two(), {("line", "in_service"): [True, False]})))
    assert schedule["gen", "p_mw"][0].tolist() == approx([40, 100])


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_soft_limits_price_the_overload(ends):
    net = two(with_gen=False)
    net.line.from_bus, net.line.to_bus = ends
    schedule = gs.dispatch(gs.Study(net, features=[gs.SoftLimits(1000)]))
    assert_pandapower_agrees(schedule)
    assert np.abs(first(schedule, "line", "p_from_mw")) == approx([100])
    assert schedule.costs[["generation", "overload"]].tolist() == approx([1000, 40000])
    assert first(schedule, "bus", "lam_p") == approx([10, 1010])
    assert has_note(schedule, "overloads line 0")


def test_shedding_prices_the_shortfall_and_keeps_the_power_factor():
    net = two()
    net.gen.max_p_mw, net.load.q_mvar = 30.0, 20.0
    schedule = checked(gs.dispatch(gs.Study(net, features=[gs.LoadShedding(1000)])))
    assert schedule.cost == approx(600 + 1500 + 10000)
    assert first(schedule, "load", "shed_mw") == approx([10])
    assert first(schedule, "bus", "lam_p") == approx([10, 1000])
    assert schedule.to_net().load.q_mvar[0] == approx(18)


def test_shift_and_outage_factors_carry_the_users_ids():
    net = tri((70, 3, 41), 100)
    assert gs.ptdf(net).loc[("line", 2), [70, 3, 41]].tolist() == approx([0, -1 / 3, -2 / 3])
    assert gs.lodf(net)["line", 2].tolist() == approx([1, 1, -1])
    assert gs.lodf(two())["line", 0].isna().all()
