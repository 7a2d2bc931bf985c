import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import gridstudy as gs
from tests.grid.random_nets import random_study
from tests.nets import KV, assert_pandapower_agrees, checked, one, passes_in_ac, set_columns, tri, two, with_load

LOSS_PER_MW2 = 5 / KV**2


def lossy(price=10):
    net = two()
    net.line.r_ohm_per_km, net.poly_cost.at[0, "cp1_eur_per_mw"] = 5.0, price
    return net


@pytest.mark.parametrize("price", [10, 0, -10])
def test_losses_are_covered_and_never_more(price):
    schedule = checked(gs.dispatch(with_load(lossy(price), [40], gs.Losses())))
    sent_mw = (1 - np.sqrt(1 - 4 * LOSS_PER_MW2 * 40)) / (2 * LOSS_PER_MW2)
    assert schedule["ext_grid", "p_mw"].at[0, 0] == approx(sent_mw, abs=1e-4)
    assert schedule.totals["loss_mwh"] == approx(sent_mw - 40, abs=1e-4)
    assert schedule["bus", "lam_energy"].iloc[0].tolist() == approx([price] * 2, abs=1e-3)
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx(
        [price, price / (1 - 2 * LOSS_PER_MW2 * sent_mw)], abs=1e-3
    )


def test_far_unit_runs_until_its_marginal_losses_eat_its_advantage():
    schedule = checked(gs.dispatch(with_load(lossy(48), [100], gs.Losses())))
    assert schedule["ext_grid", "p_mw"].at[0, 0] == approx((1 - 48 / 50) / (2 * LOSS_PER_MW2), rel=0.003)


def test_flows_stay_pandapowers_when_the_slack_stops():
    net = tri()
    net.line.r_ohm_per_km = 3.0
    set_columns(net.ext_grid, 0, committable=True, min_p_mw=80)
    schedule = checked(gs.commit(with_load(net, [150, 60], gs.Losses())))
    assert schedule["ext_grid", "in_service"][0].tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_nets_with_islands(seed):
    schedule = gs.dispatch(random_study(seed).with_features(gs.Losses()))
    assert_pandapower_agrees(schedule)
    assert 0 < schedule.totals["loss_mwh"] < 0.05 * schedule.totals["generation_mwh"] + 3


@pytest.mark.slow
def test_ieee118_losses_are_near_those_in_ac():
    schedule = gs.dispatch(gs.load_study("ieee118").with_features(gs.Losses()))
    check = gs.verify(schedule)
    ac_mwh = check["line", "pl_mw"].sum().sum() + check["trafo", "pl_mw"].sum().sum()
    assert schedule.totals["loss_mwh"] == approx(ac_mwh, rel=0.1)


def test_ac_repair_does_not_count_them_twice():
    plain, covered = (gs.secure(gs.dispatch(with_load(lossy(), [40], *more))) for more in ((), (gs.Losses(),)))
    assert passes_in_ac(covered).cost == approx(plain.cost, abs=0.05)


B = np.array([[1e-3, 3e-4], [1e-4, 2e-4]])


def curved(first_price):
    net = one()
    net.poly_cost.cp1_eur_per_mw, net.poly_cost.cp2_eur_per_mw2 = [first_price, first_price + 2], [0.1, 0.05]
    return net


@pytest.mark.parametrize("first_price", [10.0, -60.0])
def test_kron_losses_agree_with_a_nonlinear_solver(first_price):
    schedule = checked(gs.dispatch(with_load(curved(first_price), [100], gs.KronLosses(B))))
    balance = {"type": "eq", "fun": lambda p: p.sum() - p @ B @ p - 100}
    best = minimize(
        lambda p: first_price * p.sum() + 2 * p[1] + p**2 @ [0.1, 0.05], [50, 50], constraints=balance, tol=1e-9
    )
    assert schedule["gen", "p_mw"].iloc[0].to_numpy() == approx(best.x, abs=0.05)
    assert schedule.cost == approx(best.fun, rel=1e-6)


def test_without_marginal_losses_the_units_meet_at_one_marginal_cost():
    p_mw = (
        gs.dispatch(with_load(curved(10.0), [100], gs.KronLosses(B, marginal=False)))["gen", "p_mw"].iloc[0].to_numpy()
    )
    assert 10 + 0.2 * p_mw[0] == approx(12 + 0.1 * p_mw[1], abs=1e-3)
    assert p_mw.sum() - p_mw @ B @ p_mw == approx(100, abs=1e-4)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (lambda: [gs.KronLosses(np.eye(3))], "b is 3 x 3, but the net has 2 units"),
        (lambda: [gs.KronLosses([[1, 2]])], "square matrix"),
        (lambda: [gs.KronLosses(B), gs.Losses()], "Losses and KronLosses"),
    ],
)
def test_bad_losses_are_named(features, message):
    with pytest.raises(gs.InputError, match=message):
        gs.dispatch(gs.Study(one(), features=features()))
