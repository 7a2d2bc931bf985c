"""The repair sees what its final power flow sees."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.algebra.nonlinear import constraint_graph
from tests.nets import KV, add_line, add_unit, empty, passes_in_ac, set_columns, two, with_load


def feeder():
    """A transformer that cannot carry all of the load, and a dear sgen beside that."""
    net = empty()
    pp.create_buses(net, 4, [110, 20, 20, 20])
    add_unit(net, "ext_grid", 0, 10, vm_pu=1.04)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    pp.create_line_from_parameters(net, 1, 2, 2, 0.1, 0.1, 10, 2.0, temperature_degree_celsius=80.0, alpha=0.004)
    pp.create_switch(net, 2, 3, "b")
    pp.create_load(net, 2, 20, 5, const_z_p_percent=100)
    pp.create_load(net, 3, 10, 3, const_i_q_percent=60)
    pp.create_asymmetric_load(net, 3, 0.5, 0.2, 0.1, 0.3)
    add_unit(net, "sgen", 3, 50, 20)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trafo_loading": "power", "trafo_model": "pi"},
        {"consider_line_temperature": True, "voltage_depend_loads": False},
        {"calculate_voltage_angles": False, "enforce_q_lims": True},
        {"distributed_slack": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_options_are_obeyed_and_remembered(verb, options):
    schedule = verb(feeder(), **options)
    net = schedule.to_net()
    assert net.user_pf_options == schedule.power_flow_options == options
    pp.runpp(net, numba=False)
    assert net.res_trafo.loading_percent[0] == approx(100, abs=1e-3)
    assert net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum() == approx(
        schedule["ext_grid", "p_mw"].at[0, 0], abs=1e-4
    )
    assert schedule.totals["loss_mwh"] == approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert schedule.totals["load_mwh"] == approx(net.res_load.p_mw.sum())


@pytest.mark.slow
def test_options_go_over_those_of_the_net_and_are_saved(tmp_path):
    net = feeder()
    pp.set_user_pf_options(net, trafo_loading="power", voltage_depend_loads=False)
    gs.secure(net, voltage_depend_loads=True).save(tmp_path, pictures=False)
    schedule = gs.load_schedule(tmp_path)
    assert gs.verify(schedule)["trafo", "loading_percent"].at[0, 0] == approx(100, abs=1e-3)
    assert gs.verify(schedule, voltage_depend_loads=False)["trafo", "loading_percent"].at[0, 0] != approx(100, abs=0.1)
    schedule.attach(net)
    assert net.user_pf_options == {"trafo_loading": "power", "voltage_depend_loads": True}


def test_wrong_option_is_refused():
    with pytest.raises(gs.InputError, match="trafo_loading"):
        gs.secure(two(), trafo_loadin="power")


def test_iteration_limit_is_named_where_only_it_is_in_the_way():
    with pytest.raises(gs.InfeasibleError, match="Only pandapower's iteration limit is in the way: max_iteration is 1"):
        gs.secure(feeder(), max_iteration=1)


@pytest.mark.slow
def test_distributed_slack_shares_only_what_is_unscheduled():
    net = two()
    net.line.r_ohm_per_km, net.gen["slack_weight"] = 2.0, 1.0
    schedule = gs.secure(net)
    check = gs.verify(schedule, distributed_slack=True)
    for element in ("gen", "ext_grid"):
        assert check[element, "p_mw"].at[0, 0] == approx(schedule[element, "p_mw"].at[0, 0], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("is_fused", [False, True])
def test_gen_beside_the_ext_grid_gives_only_its_share(is_fused):
    net = two()
    net.line.max_i_ka, net.load.q_mvar = 1.0, 30.0
    net.gen[["bus", "min_q_mvar", "max_q_mvar"]] = [pp.create_bus(net, KV) if is_fused else 0, -10.0, 10.0]
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = [-100.0, 100.0]
    if is_fused:
        pp.create_switch(net, 0, 2, "b")
    schedule = passes_in_ac(gs.secure(net))
    assert schedule.cost == approx(1000)
    assert schedule["ext_grid", "q_mvar"].at[0, 0] == approx(10 * schedule["gen", "q_mvar"].at[0, 0])


def test_asymmetric_elements_count_in_a_dispatch():
    net = two()
    pp.create_asymmetric_load(net, 1, 10, 10, 10)
    pp.create_asymmetric_sgen(net, 1, 5, 0, 0)
    assert gs.dispatch(net).cost == approx(600 + 50 * 65)


@pytest.mark.slow
def test_study_with_no_dc_dispatch_is_secured():
    carried_at_high_voltage = two(with_gen=False)
    carried_at_high_voltage.load.p_mw, carried_at_high_voltage.ext_grid.vm_pu = 63.0, 1.1
    needs_its_losses = two(with_gen=False)
    needs_its_losses.load.p_mw, needs_its_losses.ext_grid.min_p_mw, needs_its_losses.line.r_ohm_per_km = 50.0, 50.5, 5.0
    for net in (carried_at_high_voltage, needs_its_losses):
        with pytest.raises(gs.InfeasibleError):
            gs.dispatch(net)
        schedule = passes_in_ac(gs.secure(net))
        assert schedule.study.features == ()
        assert schedule.cost == approx(10 * schedule["ext_grid", "p_mw"].at[0, 0])


def test_nothing_moves_for_no_gain():
    net = two()
    add_line(net, 0, 1, 200)
    net.gen.vm_pu = 1.01
    add_unit(net, "gen", 0, 10, 40)
    add_unit(net, "sgen", 1, 10, 30, q_mvar=2.0, min_q_mvar=-20, max_q_mvar=20)
    plain = gs.dispatch(with_load(net, [50, 80], gs.Reserve(mw=10)))
    schedule = gs.secure(plain)
    for key in (("gen", "p_mw"), ("sgen", "p_mw"), ("ext_grid", "p_mw"), ("gen", "reserve_up_mw")):
        np.testing.assert_allclose(schedule[key], plain[key], atol=1e-6)
    assert schedule["gen", "vm_pu"][0].tolist() == approx([1.01, 1.01], abs=1e-12)
    assert schedule["sgen", "q_mvar"][0].tolist() == approx([2, 2], abs=1e-12)


def test_redispatch_leaves_a_study_that_passes_as_it_is():
    study = gs.Study(pn.case9(), {("load", "scaling"): [0.9, 1.0]})
    assert gs.verify(study).ok
    assert gs.redispatch(study).changes.empty


def test_price_is_the_cost_of_one_more_mw():
    net = pn.case30()
    schedule = gs.secure(net)
    net.load.loc[4, "p_mw"] += 0.01
    assert (gs.secure(net).cost - schedule.cost) / 0.01 == approx(
        schedule["bus", "lam_p"].at[0, net.load.bus[4]], rel=5e-3
    )


def test_ramps_that_only_bind_in_ac_tie_the_periods_together(monkeypatch):
    monkeypatch.setattr(constraint_graph, "BATCH_COLUMNS", 1)
    net = two()
    set_columns(net.gen, 0, ramp_up_mw_per_h=5, min_q_mvar=0, max_q_mvar=0)
    net.line.x_ohm_per_km = 0.01
    study = gs.Study(net, {("load", "q_mvar"): [0, 0, 0, 36]})
    with ThreadPoolExecutor(2) as executor:
        schedule = passes_in_ac(gs.secure(study, executor=executor))
    # 36 Mvar leave 48 MW of the line's 60 MVA.
    assert schedule["gen", "p_mw"][0].tolist() == approx([40, 42, 47, 52], abs=0.02)


def test_storage_does_not_burn_energy_at_a_negative_price():
    net = two(with_gen=False)
    net.poly_cost.cp1_eur_per_mw = -10.0
    pp.create_storage(net, 1, 0, 5, soc_percent=0, min_p_mw=-10, max_p_mw=10, controllable=True, charge_efficiency=0.5)
    plain = gs.dispatch(with_load(net, [20, 20, 20]))
    assert passes_in_ac(gs.secure(plain)).cost == approx(plain.cost, abs=0.01)


def test_time_limit_of_zero_is_a_solver_error():
    with pytest.raises(gs.SolverError, match="time_limit_s"):
        gs.secure(gs.dispatch(pn.case30()), time_limit_s=0)
