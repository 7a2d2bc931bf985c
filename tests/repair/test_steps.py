"""Taps and shunts as decisions, beside the enumeration of all their positions."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from tests.feeders import (
    assert_passes_plainly,
    cheapest_path,
    combinations,
    costs_of,
    feeder,
    freed,
    shifter_loop,
    with_shunt,
)
from tests.nets import add_unit, assert_pandapower_agrees


def uneven_shunt():
    net = with_shunt(feeder(km=10), steps=3)
    net.shunt["step_dependency_table"], net.shunt["id_characteristic_table"] = True, 0
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": range(4), "q_mvar": [0, -1, -4, -9.0], "p_mw": 0.0}
    )
    return net


NETS = {
    "a shunt with uneven steps": uneven_shunt,
    "ratio": feeder,
    "on the lv side": lambda: feeder("lv"),
    "tabular, with a shunt": lambda: with_shunt(feeder("tabular", km=9)),
    "with a shunt": lambda: with_shunt(feeder(km=12)),
    "three windings": lambda: feeder("three"),
    "at the star point": lambda: with_shunt(feeder("three, star", km=10)),
    "ideal shifter": shifter_loop,
    "quadrature booster": lambda: shifter_loop("Ratio"),
}
DAY = [0.3, 1.0, 0.5, 1.1, 0.2]


def in_series():
    net = with_shunt(feeder(km=10), steps=2)
    far = pp.create_bus(net, 20, min_vm_pu=0.97, max_vm_pu=1.03)
    pp.create_transformer_from_parameters(
        net,
        2,
        far,
        30,
        20,
        20,
        0.3,
        3,
        0,
        0,
        tap_side="lv",
        tap_changer_type="Ratio",
        tap_neutral=0,
        tap_pos=0,
        tap_min=-2,
        tap_max=2,
        tap_step_percent=1.0,
    )
    net.load["bus"] = net.sgen["bus"] = far
    return net


@pytest.mark.parametrize("make", [*NETS.values(), in_series], ids=[*NETS, "in series"])
@pytest.mark.slow
def test_one_period_is_the_best_of_all_combinations(make):
    net = make()
    costs = costs_of(net, combinations(net), [1.0])
    schedule = gs.secure(freed(net))
    assert schedule.cost == pytest.approx(costs.min(), rel=1e-3)
    assert_passes_plainly(schedule)


@pytest.mark.parametrize("name", ["ratio", "with a shunt", "ideal shifter"])
@pytest.mark.slow
def test_several_periods_are_the_best_of_all_paths(name):
    net = NETS[name]()
    costs = costs_of(net, positions := combinations(net), DAY)
    for step_cost, most in ((0, np.inf), (0, 3), (0, 6), (40, np.inf), (5, 4)):
        schedule = gs.secure(
            gs.Study(freed(net, step_cost=step_cost, max_steps_per_day=most), {("load", "scaling"): DAY})
        )
        assert schedule.cost == pytest.approx(cheapest_path(costs, positions, step_cost, most), rel=1e-3)
        taken = np.abs(np.diff(schedule["trafo", "tap_pos"][0], prepend=0))
        assert taken.sum() <= most
        assert schedule.costs["steps"] == step_cost * schedule.totals["steps"]


@pytest.mark.parametrize("window", [None, 3])
@pytest.mark.slow
def test_the_limit_on_steps_starts_anew_each_calendar_day(window):
    times = pd.date_range("2030-01-01 12:00", periods=6, freq="6h")
    study = gs.Study(freed(feeder(km=5), max_steps_per_day=2), {("load", "scaling"): pd.Series(1.0, times)})
    schedule = gs.secure(gs.dispatch(study, window=window))
    assert schedule["trafo", "tap_pos"][0].tolist() == [-2, -2, -4, -4, -4, -4]


def test_verify_flags_too_many_steps_and_redispatch_mends_that():
    net = freed(feeder(load_mw=1), max_steps_per_day=2)
    study = gs.Study(net, {("trafo", "tap_pos"): [1, -1, 1, 1]})
    broken = gs.verify(study).violations
    assert broken[["period", "quantity", "value"]].to_numpy().tolist() == [
        [1, "max_steps_per_day", 3],
        [2, "max_steps_per_day", 5],
    ]
    assert gs.verify(gs.redispatch(study)).ok


@pytest.mark.parametrize("kind", ["parallel", "parallel, lv"])
@pytest.mark.slow
def test_transformers_in_parallel_move_together(kind):
    taps = gs.secure(freed(feeder(kind)))["trafo", "tap_pos"].iloc[0]
    assert taps[0] < 0
    assert taps[1] == taps[0] * (-1 if kind.endswith("lv") else 1)


@pytest.mark.slow
def test_a_fixed_transformer_in_parallel_is_named():
    net = feeder("parallel")
    net.trafo["controllable"] = [True, False]
    schedule = gs.secure(net)
    assert schedule["trafo", "tap_pos"][1].tolist() == [0]
    assert any(note.startswith("trafo 1 (bus 0 to 1) is in parallel") for note in schedule.notes)


@pytest.mark.slow
def test_no_step_is_made_for_no_gain():
    net = freed(with_shunt(feeder(load_mw=3)))
    net.trafo["tap_pos"] = -1
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = 0
    for schedule in (verb(gs.Study(net, {("load", "scaling"): DAY})) for verb in (gs.secure, gs.redispatch)):
        assert schedule.totals["steps"] == 0
        assert (schedule["trafo", "tap_pos"] == -1).all(axis=None)


@pytest.mark.slow
def test_redispatch_takes_the_fewest_steps_that_spare_a_move():
    net = feeder(km=3)
    passing = [tap for tap in range(-9, 10) if gs.verify(gs.Study(net, {("trafo", "tap_pos"): [tap]})).ok]
    schedule = gs.redispatch(gs.Study(freed(net), {("load", "scaling"): [0.2, 1, 1]}))
    assert schedule["trafo", "tap_pos"][0].tolist() == [0, max(passing), max(passing)]
    assert schedule.totals["redispatch_mwh"] == 0
    assert schedule.changes.query("quantity == 'tap_pos'").change.tolist() == [max(passing)] * 2


@pytest.mark.parametrize("has_sgen", [True, False])
@pytest.mark.slow
def test_the_steps_before_an_outage_hold_after_it(has_sgen):
    net, outages = feeder("parallel", km=3, load_mw=17), [("trafo", 1)]
    positions = combinations(net).pipe(lambda table: table[table["trafo", 0] == table["trafo", 1]])
    costs = costs_of(net, positions, [1.0], outages)
    net.sgen["in_service"] = has_sgen
    schedule = gs.secure(gs.Study(freed(net), features=[gs.Contingencies(outages)]))
    assert schedule.unsecured.empty
    assert schedule.cost == pytest.approx(costs.min(), rel=1e-3)
    pp.runpp(after := schedule.to_net(outage="trafo 1"), numba=False)
    assert after.res_bus.vm_pu.min() > 0.9499


def meshed():
    net = shifter_loop()
    pp.create_line_from_parameters(net, 0, 2, 1, 1, 10, 0, 0.21)
    return net


@pytest.mark.slow
def test_a_phase_shifter_is_set_for_the_outage():
    net, outages = meshed(), [("line", 2)]
    costs = costs_of(net, combinations(net), [1.0], outages)
    schedule = gs.secure(gs.Study(freed(net), features=[gs.Contingencies(outages)]))
    assert schedule.cost == pytest.approx(costs.min(), rel=1e-3)


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
@pytest.mark.parametrize("kind", ["Ideal", "Ratio"])
@pytest.mark.slow
def test_phase_shifters_are_decisions_in_dc(verb, kind):
    net = shifter_loop(kind)
    positions, costs = combinations(net), []
    for scaling in DAY:
        both = {("trafo", "tap_pos"): positions["trafo"], ("load", "scaling"): [scaling] * len(positions)}
        fixed = gs.dispatch(gs.Study(net, both, [gs.SoftLimits(1e5)]))
        cost = 10 * fixed["ext_grid", "p_mw"][0] + 100 * fixed["sgen", "p_mw"][0]
        costs.append(cost.where(fixed["line", "loading_percent"].max(axis=1) < 100.001, np.inf))
    for step_cost, most in ((0, np.inf), (300, np.inf), (0, 4)):
        schedule = verb(
            gs.Study(freed(net, step_cost=step_cost, max_steps_per_day=most), {("load", "scaling"): DAY}), gap=0
        )
        assert schedule.cost == pytest.approx(cheapest_path(np.array(costs), positions, step_cost, most), rel=1e-3)
        assert schedule.totals["cost"] == pytest.approx(schedule.cost)
        assert_pandapower_agrees(schedule)
    assert gs.dispatch(gs.Study(freed(net, step_cost=0), {("load", "scaling"): [0.2, 0.3]})).totals["steps"] == 0


@pytest.mark.parametrize("minutes", [0, 10])
@pytest.mark.slow
def test_phase_shifters_serve_outages_in_dc(minutes):
    net, feature = meshed(), gs.Contingencies([("line", 2)], corrective_minutes=minutes)
    net.sgen["ramp_up_mw_per_h"] = 30
    costs = []
    for tap in range(-8, 1):
        net.trafo["tap_pos"] = tap
        costs.append(gs.dispatch(gs.Study(net, features=[feature, gs.SoftLimits(1e4)])).cost)
    schedule = gs.dispatch(gs.Study(freed(net), features=[feature]))
    assert schedule.cost == pytest.approx(min(costs))
    assert min(costs) < costs[-1] - 100
    assert gs.verify(schedule, "dc", outages=feature).ok


@pytest.mark.slow
def test_scenarios_share_the_plans_phase_shifters():
    scenarios = gs.Scenarios([{("load", "scaling"): [0.9]}, {("load", "scaling"): [1.0]}])
    schedule = gs.dispatch(gs.Study(freed(shifter_loop()), features=[scenarios]))
    assert schedule.cost < gs.dispatch(gs.Study(shifter_loop(), features=[scenarios])).cost - 100
    for outcome in schedule.scenarios:
        assert outcome["trafo", "tap_pos"].equals(schedule["trafo", "tap_pos"])
        assert_pandapower_agrees(outcome)
    assert all(gs.verify(outcome).ok for outcome in gs.secure(schedule).scenarios)


@pytest.mark.slow
def test_a_tap_moves_before_a_unit_is_started():
    net = feeder(km=3)
    net.sgen["in_service"] = False
    add_unit(net, "sgen", 2, 100, 18, 5, initial_on_h=-5)
    assert gs.secure(net, commit=True)["sgen", "in_service"][1].all()
    assert not gs.secure(freed(net), commit=True)["sgen", "in_service"][1].any()


@pytest.mark.slow
def test_periods_that_storage_ties_get_their_best_taps():
    net = feeder(km=8)
    pp.create_storage(net, 2, 0, 6, soc_percent=0, controllable=True, min_p_mw=-4, max_p_mw=4)
    load = {("load", "scaling"): [0.4, 1.0]}
    costs = []
    for taps in ((first, second) for first in range(-7, -3) for second in range(-8, -4)):
        try:
            costs.append(gs.secure(gs.Study(net, load | {("trafo", "tap_pos"): list(taps)})).cost)
        except gs.InfeasibleError:
            continue
    assert gs.secure(gs.Study(freed(net), load)).cost <= min(costs) * 1.001


@pytest.mark.slow
def test_many_changers_lower_the_cost_of_a_meshed_net():
    net = pn.case118()
    net.trafo[["tap_side", "tap_changer_type"]] = "hv", "Ratio"
    net.trafo[["tap_pos", "tap_neutral", "tap_min", "tap_max", "tap_step_percent"]] = 6, 0, -10, 10, 1.0
    fixed, free = gs.secure(net), gs.secure(freed(net))
    net.trafo["tap_pos"] = 0
    assert free.cost < gs.secure(freed(net, controllable=False)).cost + 0.1 * (fixed.cost - free.cost) < fixed.cost
    assert_passes_plainly(free)


@pytest.mark.slow
def test_a_results_folder_keeps_the_steps(tmp_path):
    schedule = gs.secure(gs.Study(freed(with_shunt(feeder(km=12)), step_cost=1), {("load", "scaling"): DAY}))
    schedule.save(tmp_path / "out", pictures=False)
    again = gs.load_schedule(tmp_path / "out")
    assert again["shunt", "step"].equals(schedule["shunt", "step"])
    assert again.costs["steps"] == schedule.totals["steps"] > 0
    assert_passes_plainly(again)
