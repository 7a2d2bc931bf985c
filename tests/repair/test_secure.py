"""AC repair, judged by a plain `pp.runpp` on each written-back net."""

import runpy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
import simbench
from pytest import approx

import gridstudy as gs
from gridstudy.grid.quiet import quietly
from tests.grid.random_nets import random_study
from tests.nets import KV, add_line, add_unit, passes_in_ac, set_columns, two, with_load
from tests.papers.test_rts_gmlc import SCRIPT


@pytest.mark.parametrize(
    "name", ["case9", *(pytest.param(name, marks=pytest.mark.slow) for name in ("case14", "case30", "case39"))]
)
def test_cost_and_prices_agree_with_pandapowers_ac_opf(name):
    net = getattr(pn, name)()
    schedule = passes_in_ac(gs.secure(gs.dispatch(net)))
    pp.runopp(net, numba=False)
    assert schedule.cost == approx(net.res_cost, rel=1e-5)
    assert schedule["bus", "lam_p"].iloc[0].to_numpy() == approx(net.res_bus.lam_p.to_numpy(), rel=2e-3)


def lossy():
    net = two()
    net.line.r_ohm_per_km, net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 5.0, 0.9, 1.1
    return net


def test_losses_are_paid_for_and_priced():
    net = lossy()
    schedule = passes_in_ac(gs.secure(gs.dispatch(with_load(net, [40]))))
    # At the best voltage, 1 pu and unity power factor at the sending end: loss = r * sent ** 2.
    r = 5 / KV**2
    sent_mw = (1 - np.sqrt(1 - 4 * r * 40)) / (2 * r)
    assert schedule.totals["loss_mwh"] == approx(sent_mw - 40, abs=0.005)
    assert schedule.totals["cost_of_security"] == approx(10 * (sent_mw - 40), abs=0.05)
    assert schedule["bus", "lam_loss"].iloc[0].tolist() == approx([0, 10 / (1 - 2 * r * sent_mw) - 10], abs=0.01)
    assert schedule["ext_grid", "vm_pu"].at[0, 0] == 1


def test_controllable_sgen_gives_the_reactive_power():
    net = two(with_gen=False)
    net.load.q_mvar = 30.0
    add_unit(net, "sgen", 1, 50, min_q_mvar=-50, max_q_mvar=50)
    schedule = passes_in_ac(gs.secure(gs.dispatch(net)))
    assert schedule["sgen", "q_mvar"].at[0, 0] == approx(33, abs=2)
    assert schedule.cost == approx(2600, abs=3)


@pytest.mark.slow
def test_recovers_from_a_first_power_flow_that_diverges():
    net = two(with_gen=False)
    net.line.x_ohm_per_km, net.line.max_i_ka, net.bus["min_vm_pu"] = 100.0, 9.0, 0.9
    add_unit(net, "sgen", 1, 50)
    plain = gs.dispatch(net)
    assert not gs.verify(plain).converged.any()
    # With no reactive load, the line delivers V * sqrt(1 - V ** 2) / x.
    assert passes_in_ac(gs.secure(plain))["ext_grid", "p_mw"].at[0, 0] == approx(121 * 0.9 * 0.19**0.5, abs=0.02)


def sagging():
    net = two()
    net.line.max_i_ka, net.line.x_ohm_per_km, net.bus["min_vm_pu"] = 9.0, 20.0, 0.95
    set_columns(net.gen, 0, min_p_mw=10, initial_on_h=-5, startup_cost=100, min_up_h=2, min_q_mvar=-60, max_q_mvar=60)
    return gs.Study(net, {("load", "q_mvar"): [0, 50, 0, 0]})


@pytest.mark.slow
@pytest.mark.parametrize("windows", [{}, {"window": 2, "lookahead": 1}])
def test_unit_is_started_only_for_as_long_as_the_voltage_needs_it(windows):
    plain = gs.commit(sagging(), **windows)
    assert not plain["gen", "in_service"].any(axis=None)
    schedule = passes_in_ac(gs.secure(plain))
    running = schedule["gen", "in_service"][0]
    assert (running[1], running.sum()) == (True, 2)
    assert schedule.cost == approx(4000 + 100 + 2 * 10 * 40, abs=1)


@pytest.mark.slow
def test_one_of_like_units_is_started_for_a_need_that_grows_all_day():
    net = sagging().net
    columns = {"min_p_mw": 10, "initial_on_h": -5, "min_up_h": 2, "min_q_mvar": -60, "max_q_mvar": 60}
    add_unit(net, "gen", 1, 50, **columns, startup_cost=100)
    schedule = passes_in_ac(gs.secure(gs.commit(gs.Study(net, {("load", "q_mvar"): np.linspace(30, 70, 24)}))))
    assert sorted(schedule["gen", "in_service"].sum()) == [0, 24]


@pytest.mark.slow
def test_a_plan_for_scenarios_starts_a_unit_before_it_sheds():
    loads = [{("load", "scaling"): [factor] * 4} for factor in (0.98, 1.02)]
    schedule = gs.secure(gs.commit(sagging().with_features(gs.Scenarios(loads), gs.LoadShedding(1000))))
    assert schedule.totals["shed_mwh"] == approx(0, abs=1e-3)
    for each in schedule.scenarios:
        assert passes_in_ac(each)["gen", "in_service"].at[1, 0]


@pytest.mark.slow
def test_failure_lists_the_violations_and_carries_the_nearest_schedule():
    net = two()
    net.gen.max_p_mw, net.gen["max_q_mvar"], net.gen["min_q_mvar"], net.load.q_mvar = 41.0, 0.0, 0.0, 30.0
    with pytest.raises(gs.InfeasibleError, match="The search is local") as caught:
        gs.secure(gs.dispatch(net))
    assert len(caught.value.causes) == len(gs.verify(caught.value.schedule).violations) > 0
    assert passes_in_ac(gs.secure(gs.Study(net, features=[gs.LoadShedding(1000)]))).totals["shed_mwh"] > 1


@pytest.mark.slow
def test_many_units_near_their_bounds_leave_the_slack_on_its_schedule(rts_gmlc):
    day = runpy.run_path(SCRIPT)["build_study"](rts_gmlc, "2020-01-27", 1)
    assert gs.verify(gs.secure(gs.commit(day, gap=0.005))).ok


@pytest.mark.slow
def test_features_hold_in_the_repaired_schedule():
    net = lossy()
    add_line(net, 0, 1, 60, r_ohm=5)
    set_columns(net.gen, 0, ramp_up_mw_per_h=15, ramp_down_mw_per_h=15)
    pp.create_storage(
        net, 1, 0, 20, soc_percent=50, min_p_mw=-10, max_p_mw=10, controllable=True, charge_efficiency=0.9
    )
    study = with_load(net, [50, 100, 110, 60], gs.Reserve(mw=20), gs.Contingencies())
    schedule = passes_in_ac(gs.secure(gs.dispatch(study)))
    assert gs.verify(schedule, outages="all")["line", "loading_percent_nminus1"].max(axis=None) == approx(100, abs=0.1)
    assert (schedule["gen", "reserve_up_mw"][0] + schedule["ext_grid", "reserve_up_mw"][0]).min() >= 20 - 1e-6


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 12))])
def test_own_power_flow_is_pandapowers_on_every_kind_of_element(seed):
    study = random_study(seed, periods=2)
    net = study.net
    net.load["const_z_p_percent"], net.load["const_i_q_percent"], net.load.q_mvar = 30.0, 40.0, 3.0
    pp.create_asymmetric_load(net, net.load.bus[0], 1, 2, 3, 1)
    # Wide limits, so that any mismatch shows in the slack alone.
    net.line.max_i_ka, net.trafo["max_loading_percent"], net.impedance["max_loading_percent"] = 9.0, 900.0, 900.0
    net.trafo3w["max_loading_percent"] = 900.0
    try:
        schedule = gs.secure(gs.Study(net, study.profiles, [gs.LoadShedding(500)]))
    except gs.InfeasibleError as error:
        schedule = error.schedule
    check = gs.verify(schedule)
    assert set(check.violations.quantity) <= {"unsupplied_mw"}
    assert not any("departs from its schedule" in note for note in check.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ieee30", "ieee118", "rts24"])
def test_full_day(name):
    plain = gs.commit(gs.load_study(name))
    assert not gs.verify(plain).ok
    assert plain.cost < passes_in_ac(gs.secure(plain)).cost < 1.05 * plain.cost


@pytest.mark.slow
def test_day_of_rts_gmlc(rts_gmlc):
    build_study = runpy.run_path(str(Path(__file__).parents[2] / "examples/rts_gmlc_week.py"))["build_study"]
    plain = gs.commit(build_study(rts_gmlc, "2020-07-06", 1), gap=0.005)
    assert passes_in_ac(gs.secure(plain)).cost < 1.048 * plain.cost, "one turbine at each of two buses is enough"


def test_redispatch_moves_the_unit_that_helps_most_and_no_further():
    net = two()
    net.gen.p_mw = 20.0
    far = add_unit(net, "gen", 0, 1)
    schedule = passes_in_ac(gs.redispatch(gs.Study(net, {("load", "p_mw"): [70, 100]})))
    moves = schedule.changes.query("quantity == 'p_mw'")
    assert moves[["period", "element", "index"]].values.tolist() == [[1, "ext_grid", 0], [1, "gen", 0]]
    assert moves.change.tolist() == approx([-20, 20], abs=0.05)
    assert schedule["gen", "p_mw"][far].tolist() == approx([0, 0])
    assert schedule.totals["redispatch_mwh"] == approx(20, abs=0.05)


def test_redispatch_curtails_without_costs_or_limits():
    net = two(with_gen=False)
    net.poly_cost, net.ext_grid.min_p_mw = net.poly_cost.iloc[:0], np.nan
    pp.create_sgen(net, 1, 100, controllable=True)
    schedule = passes_in_ac(gs.redispatch(gs.Study(net, {("sgen", "scaling"): [1.2, 2.0]})))
    assert schedule["sgen", "p_mw"][0].tolist() == approx([120, 159.9], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "factor"), [("1-MV-rural--1-sw", 4), ("1-LV-rural1--0-sw", 8), ("1-HV-mixed--0-sw", 2.5)]
)
def test_redispatch_clears_a_simbench_grid(code, factor):
    with quietly():
        net = simbench.get_simbench_net(code)
        profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    peak = profiles["sgen", "p_mw"].sum(axis=1).argmax()
    profiles = {key: table.iloc[peak - 2 : peak + 2] for key, table in profiles.items()}
    profiles["sgen", "p_mw"] = factor * profiles["sgen", "p_mw"]
    net.sgen["controllable"], net.bus["min_vm_pu"], net.bus["max_vm_pu"] = True, 0.9, 1.1 if "HV" in code else 1.055
    study = gs.Study(net, profiles, step_hours=0.25)
    assert {"loading_percent", "vm_pu"} <= set(gs.verify(study).violations.quantity)
    schedule = passes_in_ac(gs.redispatch(study))
    curtailed_mw = -schedule["sgen", "delta_p_mw"]
    assert curtailed_mw.min(axis=None) > -1e-6
    assert 0 < curtailed_mw.sum().sum() < profiles["sgen", "p_mw"].sum().sum() * (1 - 1 / factor)


@pytest.mark.slow
def test_saved_repair_reopens_and_passes(tmp_path):
    gs.secure(gs.Study(lossy(), {("load", "p_mw"): pd.Series([40, 100])})).save(tmp_path, pictures=False)
    assert passes_in_ac(gs.load_schedule(tmp_path)).flow == "ac"


@pytest.mark.slow
def test_days_in_stretches_pass_and_cost_about_what_they_do_whole(monkeypatch):
    net = pn.case9()
    net.gen[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = 8.0
    study = gs.Study(net, {("load", "scaling"): [0.7, 1.0] * 36})
    whole = gs.secure(study)
    for module in ("parts", "constraint_graph"):
        monkeypatch.setattr(f"gridstudy.algebra.nonlinear.{module}.STRETCH_COLUMNS", 1)
    stretched = gs.secure(study)
    assert gs.verify(stretched).ok
    assert whole.cost < stretched.cost < whole.cost * (1 + 1e-4)
    assert stretched["bus", "lam_p"].to_numpy() == approx(whole["bus", "lam_p"].to_numpy(), rel=0.05)
