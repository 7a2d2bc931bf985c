"""Commitment on small cases with results worked by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.solve import verbs
from gridstudy.solve.results import assembly
from tests.nets import add_unit, checked, double_circuit, one, set_columns, two, with_load

OFF = {"initial_on_h": -10}


def output_of_c(schedule):
    return schedule["gen", "p_mw"][0].tolist()


def test_start_up_limit():
    schedule = checked(gs.commit(with_load(one(**OFF, min_p_mw=20, startup_limit_mw=30), [80, 80])))
    assert output_of_c(schedule) == approx([30, 80])
    assert schedule.cost == approx(3600)


def test_unit_that_can_never_start_is_named_but_a_ramp_does_not_hold_a_start_back():
    with pytest.raises(gs.InputError, match=r'gen 0 \("C"\): startup_limit_mw 30 is below min_p_mw 40'):
        gs.commit(with_load(one(**OFF, min_p_mw=40, startup_limit_mw=30), [80]))
    assert output_of_c(checked(gs.commit(with_load(one(**OFF, min_p_mw=40, ramp_up_mw_per_h=10), [80])))) == [80]


@pytest.mark.slow
@pytest.mark.parametrize("windows", [{}, {"window": 2}, {"window": 1, "lookahead": 2}])
def test_minimum_down_time(windows):
    schedule = checked(gs.commit(with_load(one(min_p_mw=20, min_down_h=3), [60, 0, 50, 50, 50]), **windows))
    assert output_of_c(schedule) == approx([60, 0, 0, 0, 50])
    assert schedule.cost == approx(6100)


def test_up_time_longer_than_the_horizon():
    assert checked(gs.commit(one(**OFF, min_p_mw=20, min_up_h=24))).cost == approx(500)


def test_minimum_times_are_hours_at_any_step():
    study = with_load(one(min_p_mw=20, min_down_h=1.2), [60, 0, 50, 50, 50], step_hours=0.5)
    assert output_of_c(checked(gs.commit(study))) == approx([60, 0, 0, 0, 50])


def gen_to_start():
    net = two()
    set_columns(net.gen, 0, **OFF, min_p_mw=20, startup_cost=500)
    return net


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(("cp2", "cost", "price"), [(0, 3100, 50), (0.1, 3260, 58)])
def test_prices_after_commitment(cp2, cost, price, solver):
    net = gen_to_start()
    net.poly_cost.at[1, "cp2_eur_per_mw2"] = cp2
    schedule = checked(gs.commit(net, solver=solver))
    assert (schedule.cost, schedule.costs["startup"]) == approx((cost, 500))
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, price], abs=0.005)


@pytest.mark.parametrize("limit_s", [0, 1e-9])
def test_time_limit_without_a_schedule_is_not_infeasibility(limit_s):
    with pytest.raises(gs.SolverError, match="time limit"):
        gs.commit(gen_to_start(), time_limit_s=limit_s)


@pytest.mark.slow
@pytest.mark.parametrize(("hours_off", "cost"), [(1, 100), (2, 100), (3, 300), (9, 700)])
def test_start_cost_by_time_off(hours_off, cost):
    curve = [[1, 100], [3, 300], [6, 700]]
    before = gs.commit(one(min_p_mw=20, startup_costs=curve, initial_on_h=-hours_off))
    within = with_load(one(min_p_mw=20, startup_costs=curve), [50, *[0] * hours_off, 50])
    for schedule in (before, gs.commit(within), gs.commit(within, window=2)):
        assert schedule.costs["startup"] == approx(cost)


def test_stopped_slack_hands_over_the_reference():
    net = two()
    set_columns(net.ext_grid, 0, committable=True, min_p_mw=30)
    schedule = checked(gs.commit(with_load(net, [100, 10])))
    written = schedule.to_net(1)
    assert (written.ext_grid.in_service[0], written.gen.slack[0]) == (False, True)
    pp.runpp(written, numba=False)
    assert written.res_gen.p_mw[0] == approx(10)


def test_must_run_and_no_load_cost():
    net = one(min_p_mw=20)
    net.poly_cost.at[0, "cp0_eur"] = 3000
    assert checked(gs.commit(net)).cost == approx(2500)
    set_columns(net.gen, 0, must_run=True)
    assert checked(gs.commit(net)).cost == approx(3500)


def test_infeasible_commitment_names_the_period():
    net = one(min_p_mw=60)
    net.gen.at[1, "max_p_mw"] = 20
    with pytest.raises(gs.InfeasibleError, match="period 1"):
        gs.commit(with_load(net, [80, 30, 80]))


def test_window_that_runs_into_a_dead_end_asks_for_lookahead():
    study = with_load(one(**OFF, min_p_mw=20, min_up_h=3), [50, 0])
    with pytest.raises(gs.InfeasibleError, match=r"period 1.*lookahead"):
        gs.commit(study, window=1)
    assert gs.commit(study, window=1, lookahead=1).cost == approx(2500)


def test_windows_carry_output_across():
    study = with_load(one(ramp_up_mw_per_h=10), [20, 80, 80, 80])
    assert output_of_c(checked(gs.dispatch(study, window=1))) == approx([20, 30, 40, 50])


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_a_unit_is_lowered_for_a_forced_stop_that_opens_the_next_window(verb):
    in_service = pd.DataFrame({0: [True, True, False, False]})
    study = gs.Study(one(min_p_mw=5, shutdown_limit_mw=20), {("gen", "in_service"): in_service})
    assert output_of_c(checked(verb(study, window=2))) == approx([50, 20, 0, 0])


@pytest.mark.parametrize("options", [{"window": 0}, {"window": 1.5}, {"window": 1, "lookahead": -1}, {"lookahead": 1}])
def test_bad_windows_are_named(options):
    with pytest.raises(gs.InputError, match=list(options)[-1]):
        gs.commit(with_load(one(), [1, 2, 3]), **options)


def stored(prices, step_hours=1.0, **columns):
    net = one()
    net.gen.at[1, "in_service"], net.load.p_mw = False, 20.0
    pp.create_storage(net, 0, 0, 10, soc_percent=0, min_p_mw=-10, max_p_mw=10, controllable=True)
    set_columns(net.storage, 0, **columns)
    return gs.Study(net, {("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: prices})}, step_hours=step_hours)


@pytest.mark.parametrize(("step_hours", "cost", "peak_percent"), [(1, 800, 100), (0.5, 400, 50)])
def test_storage_buys_low_and_sells_high(step_hours, cost, peak_percent):
    schedule = checked(gs.dispatch(stored([10, 50], step_hours)))
    assert schedule["storage", "p_mw"][0].tolist() == approx([10, -10])
    assert schedule["storage", "soc_percent"][0].tolist() == approx([peak_percent, 0])
    assert schedule.cost == approx(cost)


def test_storage_losses_and_final_charge():
    lossy = checked(gs.dispatch(stored([10, 50], charge_efficiency=0.9, discharge_efficiency=0.8)))
    assert lossy["storage", "p_mw"][0].tolist() == approx([10, -7.2])
    assert checked(gs.dispatch(stored([50, 60], soc_percent=100))).cost == approx(2200)
    assert checked(gs.dispatch(stored([50, 60], soc_percent=100, final_soc_percent=30))).cost == approx(2200 - 420)
    with pytest.raises(gs.InfeasibleError, match="storage 0 misses its final state of charge by 6 MWh"):
        gs.dispatch(stored([50, 60], max_p_mw=2, final_soc_percent=100))


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_storage_burns_no_energy_at_negative_prices(verb):
    full = {"soc_percent": 100, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    assert checked(verb(stored([-10], **full))).cost == approx(-200)
    # Selling 4 MWh empties 8, which 10 MWh bought put back.
    assert checked(verb(stored([-10, -10], **full)))["storage", "p_mw"][0].tolist() == approx([-4, 10])


@pytest.mark.slow
def test_windows_carry_charge_and_keep_the_final_one_within_reach():
    assert checked(gs.dispatch(stored([10, 50, 10, 50]), window=1, lookahead=1)).cost == approx(1600)
    schedule = checked(gs.dispatch(stored([10] * 4, max_p_mw=4, final_soc_percent=100), window=1))
    assert schedule["storage", "soc_percent"][0].tolist() == approx([0, 20, 60, 100])


def test_verify_follows_the_charge_of_a_plan_made_elsewhere():
    check = gs.verify(gs.Study(stored([10]).net, {("storage", "p_mw"): [6, 6, -10, -5]}), "dc")
    assert check.violations[["period", "quantity", "value"]].values.tolist() == [
        [1, "soc_percent", approx(120)],
        [3, "soc_percent", approx(-30)],
    ]


@pytest.mark.parametrize("columns", [{"charge_efficiency": 95}, {"soc_percent": 120}, {"max_e_mwh": np.nan}])
def test_bad_storage_is_named(columns):
    with pytest.raises(gs.InputError, match=f"storage 0: {next(iter(columns))}"):
        gs.dispatch(stored([10], **columns))


def test_identical_units_with_different_histories_keep_their_own_rules():
    net = one(min_p_mw=60, min_up_h=3, min_down_h=3, initial_on_h=1)
    set_columns(net.gen, add_unit(net, "gen", 0, 10, min_p_mw=60), min_up_h=3, min_down_h=3, initial_on_h=-1)
    schedule = checked(gs.commit(with_load(net, [80, 80, 160, 80, 80, 80]), gap=0))
    assert schedule["gen", "p_mw"][1].sum() == approx(0)


@pytest.mark.parametrize(("flows_per_s", "kept_back_s"), [(0.01, 400), (1e-6, 1000)])
def test_time_is_kept_back_to_check_the_outages(flows_per_s, kept_back_s, monkeypatch):
    """Two outages of two lines are four flows, and at most a quarter of the limit is kept back."""
    deadlines, solve = [], verbs.solve_horizon
    monkeypatch.setattr(assembly, "CHECKED_FLOWS_PER_S", flows_per_s)
    monkeypatch.setattr(verbs, "solve_horizon", lambda *given: deadlines.append(given[3].deadline) or solve(*given))
    gs.commit(gs.Study(double_circuit(), features=[gs.Contingencies()]), time_limit_s=4000)
    secure, without_outages = deadlines
    assert without_outages - secure == approx(kept_back_s, rel=0.01)


@pytest.mark.parametrize("column", ["soc_percent", "final_soc_percent"])
def test_a_store_that_is_full_but_for_rounding_is_full(column):
    """The net of a solved period has such a charge."""
    net = two()
    pp.create_storage(net, 1, 0, 150, soc_percent=100, min_p_mw=-50, max_p_mw=50, controllable=True)
    net.storage[column] = 100 + 9e-7
    assert gs.dispatch(net)["storage", "soc_percent"].iloc[0, 0] == 100
