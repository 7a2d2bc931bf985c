"""`verify(result, "3ph")`, against values worked by hand and against pandapower's own power flows."""

import copy
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandapower.control import DiscreteTapControl
from pandapower.toolbox import nets_equal

import gridstudy as gs
from tests.phases import CABLE, GRID, PHASE_KV, R0_OHM, R1_OHM, feeder, resistive

slow = pytest.mark.slow


def broken(check):
    return set(zip(check.violations.element, check.violations["index"], check.violations.quantity, strict=True))


def assert_same_as_pandapower(check, period, net, elements=("bus", "line", "trafo", "ext_grid", "asymmetric_load")):
    pp.runpp_3ph(net, numba=False)
    for element in elements:
        for column, expected in net[f"res_{element}_3ph"].items():
            found = check[element, column].iloc[period]
            assert_allclose(found, expected[found.index].astype(float), atol=1e-8, err_msg=f"{element}.{column}")


def test_one_loaded_phase_by_hand():
    net = resistive(p_a_mw=0.02)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"], net.line["max_i_ka"] = 0.9, 1.03, 0.09
    check = gs.verify(net, "3ph")
    own_ohm, mutual_ohm = (R0_OHM + 2 * R1_OHM) / 3, (R0_OHM - R1_OHM) / 3
    a_kv = (PHASE_KV + np.sqrt(PHASE_KV**2 - 4 * own_ohm * 0.02)) / 2
    current_ka = 0.02 / a_kv
    b_pu = abs(np.exp(-2j * np.pi / 3) - mutual_ohm * current_ka / PHASE_KV)
    negative_kv = R1_OHM * current_ka / 3
    expected = {
        ("line", 0, "loading_a_percent"): 100 * current_ka / 0.09,
        ("bus", 1, "vm_a_pu"): a_kv / PHASE_KV,
        ("bus", 1, "vm_b_pu"): b_pu,
        ("bus", 1, "vm_c_pu"): b_pu,
        ("bus", 1, "unbalance_percent"): 100 * negative_kv / (PHASE_KV - negative_kv),
        ("line", 0, "loading_n_percent"): 100 * current_ka / 0.09,
    }
    assert check.violations.set_index(["element", "index", "quantity"]).value.to_dict() == pytest.approx(expected, 1e-4)
    assert check["bus", "vm_pu"].at[0, 1] == pytest.approx(a_kv / PHASE_KV, 1e-4)
    assert check["ext_grid", "p_mw"].at[0, 0] == pytest.approx(PHASE_KV * current_ka, 1e-4)
    assert "voltage of phase a 0.8" in repr(check)
    assert check.unchecked == []
    assert gs.verify(net).ok


@slow
def test_the_balanced_voltage_is_that_of_the_phase_that_breaks_a_limit():
    net = resistive(p_a_mw=0.01)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.8, 1.01
    check = gs.verify(net, "3ph")
    assert 1 - check["bus", "vm_a_pu"].at[0, 1] > check["bus", "vm_pu"].at[0, 1] - 1 > 0.01


def test_limits_of_unbalance_and_of_the_neutral():
    net = resistive(p_a_mw=0.01)
    net.line["max_i_n_ka"] = 0.04
    study = gs.Study(net, {("bus", "max_unbalance_percent"): [2.0, 1.0]})
    check = gs.verify(study, "3ph")
    assert list(zip(check.violations.period, check.violations.quantity, strict=True)) == [
        (0, "loading_n_percent"),
        (1, "unbalance_percent"),
        (1, "loading_n_percent"),
    ]
    assert not any("EN 50160" in note for note in check.notes)
    assert {"voltage unbalance of bus 0, 1", "current in the neutral of line 0 (bus 0 to 1)"} < {
        *gs.verify(study, "dc").unchecked
    }


def test_what_is_not_monitored_passes():
    net = resistive(p_a_mw=0.02)
    net.bus["min_vm_pu"], net.line["max_i_ka"] = 0.9, 0.09
    net.bus["monitored"], net.line["monitored"] = [True, False], False
    check = gs.verify(net, "3ph")
    assert check.ok
    assert "No max_unbalance_percent on bus 0: the 2 % of EN 50160 must hold in every period." in check.notes


def overlooked():
    """All that `pp.runpp_3ph` leaves out, misplaces or fails on."""
    net = feeder()
    net.trafo["vector_group"], net.load["type"] = "Dyn5", None
    pp.create_storage(net, 2, 0.02, 1, q_mvar=0.004, scaling=0.5)
    pp.create_motor(net, 2, 0.01, 0.9)
    pp.create_ward(net, 3, 0.004, 0.001, 0.003, 0.002)
    pp.create_shunt(net, 2, -0.005)
    pp.create_sgen(net, 3, 0.015, type="PV")
    pp.create_load(net, 0, 0.05, 0.01)
    net.ext_grid["in_service"] = False
    pp.create_ext_grid(net, 0, **GRID)
    pp.create_xward(net, 2, 0, 0, 0, 0, 0.1, 0.1, 1, in_service=False)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", in_service=False)
    pp.create_impedance(net, 1, 2, 0.1, 0.1, 1, in_service=False)
    pp.create_gen(net, 2, 0.01, in_service=False)
    pp.create_line_from_parameters(net, 2, pp.create_bus(net, 0.4, in_service=False), **CABLE)
    return net


def test_balanced_power_gives_the_balanced_power_flow():
    net = overlooked()
    given, check = copy.deepcopy(net), gs.verify(net, "3ph")
    assert nets_equal(net, given)
    pp.runpp(net, numba=False)
    columns = {"bus": ("vm_pu", "va_degree"), "line": ("p_from_mw", "i_ka"), "trafo": ("loading_percent", "q_lv_mvar")}
    for element in (*columns, "ext_grid", "storage", "motor", "ward", "shunt", "sgen", "load", "gen"):
        for column in columns.get(element, ("p_mw", "q_mvar")):
            assert_allclose(check[element, column].iloc[0], net[f"res_{element}"][column], atol=1e-5)


@slow
def test_to_net_gives_the_same_numbers():
    net = overlooked()
    pp.create_asymmetric_load(net, 3, 0.01, 0.002)
    pp.create_asymmetric_load(net, 2, 0.003, 0.008, type="delta")
    check = gs.verify(gs.Study(net, {("storage", "p_mw"): [0.02, -0.03]}), "3ph")
    assert check.converged.all()
    solved = check.to_net(1)
    assert_same_as_pandapower(check, 1, solved, ("line", "trafo", "asymmetric_load"))
    assert_allclose(check["bus", "vm_b_pu"].iloc[1], solved.res_bus_3ph.vm_b_pu[net.bus.index])


@slow
def test_to_net_of_a_balanced_check_has_its_options():
    check = gs.verify(feeder(), trafo_model="pi")
    pp.runpp(net := check.to_net(), numba=False)
    assert_allclose(check["trafo", "pl_mw"].iloc[0], net.res_trafo.pl_mw, rtol=1e-9)


@pytest.mark.slow
def test_a_false_solution_does_not_count():
    net = feeder()
    pp.create_asymmetric_load(net, 3, 0.15)
    check = gs.verify(net, "3ph")
    pp.runpp_3ph(net, numba=False)
    assert net.res_bus_3ph.vm_a_pu[3] > 2
    assert check.violations.quantity.tolist() == ["converged"]
    assert check["bus", "vm_a_pu"].isna().all(axis=None)


def test_a_load_that_is_cut_off_is_a_violation():
    net = feeder()
    pp.create_asymmetric_load(net, 3, 0.01)
    net.line.loc[1, "in_service"] = False
    assert broken(gs.verify(net, "3ph")) == {("load", 0, "unsupplied_mw"), ("asymmetric_load", 0, "unsupplied_mw")}


def test_switches_carry_their_phase():
    net = resistive(p_a_mw=0.01)
    net.asymmetric_load["bus"] = pp.create_bus(net, 0.4)
    pp.create_switch(net, 1, 2, "b", in_ka=0.04)
    pp.create_switch(net, 0, 0, "l", in_ka=0.02)
    check = gs.verify(net, "3ph")
    current_ka = 0.01 / (PHASE_KV * check["bus", "vm_a_pu"].at[0, 2])
    assert_allclose(check["switch", "loading_a_percent"].iloc[0], 100 * current_ka / np.array([0.04, 0.02]), 1e-4)
    assert broken(check) == {("switch", 0, "loading_a_percent"), ("switch", 1, "loading_a_percent")}


@slow
def test_a_rating_in_power_is_a_third_for_each_phase():
    net = feeder()
    pp.create_asymmetric_load(net, 3, 0.01)
    check = gs.verify(net, "3ph", trafo_loading="power")
    pp.runpp_3ph(net, numba=False, trafo_loading="power")
    assert_allclose(check["trafo", "loading_a_percent"].iloc[0], net.res_trafo_3ph.loading_a_percent)


@slow
@pytest.mark.parametrize("base_mva", [1, 100])
def test_a_zigzag_winding_has_its_stated_impedance(base_mva):
    net = feeder()
    net.trafo["vector_group"], net.sn_mva = "Yzn5", base_mva
    pp.create_asymmetric_load(net, 3, 0.01)
    check = gs.verify(net, "3ph")
    phasors = [
        check["bus", f"vm_{each}_pu"].at[0, 1] * np.exp(1j * np.radians(check["bus", f"va_{each}_degree"].at[0, 1]))
        for each in "abc"
    ]
    zero_ohm = abs(sum(phasors)) * PHASE_KV / check["line", "i_n_from_ka"].at[0, 0]
    assert zero_ohm == pytest.approx(0.04 * 0.4**2 / 0.25, 1e-3)


def test_one_error_names_all_that_is_missing():
    net = feeder()
    net.line = net.line.drop(columns=["r0_ohm_per_km", "x0_ohm_per_km"])
    net.line.loc[1, "c0_nf_per_km"], net.ext_grid["s_sc_max_mva"] = np.nan, np.nan
    net.trafo = net.trafo.drop(columns=["vector_group", "mag0_rx"]).assign(si0_hv_partial=1.0)
    with pytest.raises(gs.InputError) as caught:
        gs.verify(net, "3ph")
    assert [line.split(". ")[0].strip() for line in str(caught.value).splitlines()[1:]] == [
        "ext_grid 0: No value of s_sc_max_mva",
        "line 0 (bus 1 to 2), 1 (bus 2 to 3): No value of r0_ohm_per_km, x0_ohm_per_km",
        "line 1 (bus 2 to 3): No value of c0_nf_per_km",
        "trafo 0 (bus 0 to 1): No value of vector_group, mag0_rx",
    ]


def test_one_error_names_all_that_the_solver_gets_wrong():
    net = feeder()
    pp.create_gen(net, 2, 0.01)
    pp.create_impedance(net, 1, 2, 0.1, 0.1, 1)
    pp.create_switch(net, 2, 3, "b", z_ohm=0.1)
    net.load["const_z_p_percent"], net.trafo["xn_ohm"], net.trafo["si0_hv_partial"] = 50.0, 1.0, 1.0
    named = "gen 0: .*sgen.*impedance 0.*switch 0.*z_ohm.*load 0.*voltage_depend_loads.*xn_ohm.*si0_hv_partial"
    with pytest.raises(gs.InputError, match=f"(?s){named}"):
        gs.verify(net, "3ph")
    net = feeder()
    net.trafo["vector_group"] = "Yyn0"
    with pytest.raises(gs.InputError, match=r'trafo 0.*"Yyn0"'):
        gs.verify(net, "3ph")


def test_each_island_needs_one_ext_grid():
    net = feeder()
    pp.create_sgen(net, pp.create_bus(net, 0.4), 0.01, controllable=True, min_p_mw=0, max_p_mw=1)
    with pytest.raises(gs.InputError, match="sgen 0 would be the slack"):
        gs.verify(net, "3ph")
    net = feeder()
    pp.create_ext_grid(net, 0, **GRID)
    with pytest.raises(gs.InputError, match="ext_grid 0, 1 are on one bus"):
        gs.verify(net, "3ph")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"outages": "all"}, "not in three phases"),
        ({"tdpf": True}, '"tdpf" is no option'),
        ({"init": "results"}, "flat"),
    ],
)
def test_arguments_without_effect_are_refused(arguments, words):
    with pytest.raises(gs.InputError, match=words):
        gs.verify(feeder(), "3ph", **arguments)


def test_stored_options_without_effect_are_named():
    net = feeder()
    pp.set_user_pf_options(net, distributed_slack=True, trafo_model="pi", max_iteration=2, tdpf=False)
    check = gs.verify(net, "3ph")
    assert check.ok
    assert "The three-phase power flow runs without the net's distributed_slack, trafo_model." in check.notes


def test_the_tolerance_follows_asymmetric_loads():
    net = resistive(p_a_mw=0.01)
    net.ext_grid["max_p_mw"] = 0.009
    assert broken(gs.verify(net, "3ph")) == {("ext_grid", 0, "p_mw")}


@slow
def test_the_european_feeder_with_profiles():
    net, random = pn.ieee_european_lv_asymmetric(), np.random.default_rng(1)
    assert_same_as_pandapower(gs.verify(net, "3ph"), 0, copy.deepcopy(net))
    for bus in net.asymmetric_load.bus[::5]:
        pp.create_asymmetric_sgen(net, bus)
    profiles = {
        (element, column): pd.DataFrame(random.uniform(0, 0.004, (4, len(net[element]))), columns=net[element].index)
        for element, columns in {"asymmetric_load": ("p_a_mw", "q_b_mvar"), "asymmetric_sgen": ("p_c_mw",)}.items()
        for column in columns
    }
    check = gs.verify(gs.Study(net, profiles), "3ph")
    for period in range(4):
        for (element, column), table in profiles.items():
            net[element][column] = table.loc[period]
        assert_same_as_pandapower(check, period, net)


@slow
def test_workers_give_the_same():
    study = gs.Study(resistive(p_a_mw=0.01), {("asymmetric_load", "scaling"): np.linspace(0.5, 2, 18)})
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        check = gs.verify(study, "3ph", executor=executor)
    assert not check.ok
    pd.testing.assert_frame_equal(check.violations, gs.verify(study, "3ph").violations)


@slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit, gs.secure, gs.redispatch])
def test_schedules(verb):
    net = feeder()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.93, 1.1
    pp.create_asymmetric_load(net, 3, 0.02)
    limits = {"min_p_mw": -0.01, "max_p_mw": 0.01, "controllable": True}
    pp.create_storage(net, 2, 0.0, 0.02, soc_percent=50, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    schedule = verb(gs.Study(net, {("poly_cost", "cp1_eur_per_mw"): [20.0, 90.0]}))
    check = gs.verify(schedule, "3ph")
    assert gs.verify(schedule).ok
    assert ("bus", 3, "vm_a_pu") in broken(check)
    for period in range(2):
        plain = copy.deepcopy(net)
        pp.create_load(plain, 2, schedule["storage", "p_mw"].iat[period, 0])
        plain.storage["in_service"] = False
        assert_same_as_pandapower(check, period, plain, ("line", "trafo", "ext_grid"))


@slow
def test_an_interface_sums_the_phases_and_outages_are_named_as_unchecked():
    features = [gs.Interface([("line", 0)], max_mw=0.012), gs.Contingencies()]
    check = gs.verify(gs.Study(resistive(p_a_mw=0.007, p_b_mw=0.007), features=features), "3ph")
    assert broken(check) == {("interface", 0, "p_mw")}
    assert any("Contingencies" in each for each in check.unchecked)


@slow
def test_controllers_act_before_the_phases_are_checked():
    net = feeder()
    pp.create_asymmetric_load(net, 3, 0.01)
    DiscreteTapControl(net, 0, 1.03, 1.06)
    check = gs.verify(net, "3ph", run_control=True)
    pp.runpp(net, numba=False, run_control=True)
    assert check["trafo", "tap_pos"].iat[0, 0] == net.trafo.tap_pos[0] != 0
    assert_same_as_pandapower(check, 0, net)
