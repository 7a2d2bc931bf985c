"""Stores with a draw, a standing loss and limits that vary, against values worked by hand and a plain LP."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from scipy.optimize import linprog

import gridstudy as gs
from tests import nets


def with_store(prices, profiles, line_mva=100, step_hours=1.0, features=(), **columns):
    net = nets.empty()
    pp.create_buses(net, 2, nets.KV)
    nets.add_line(net, 0, 1, line_mva, x_ohm=0.1)
    nets.add_unit(net, "ext_grid", 0, 0, 200, -200)
    pp.create_storage(net, 1, **{"p_mw": 0.0, "min_p_mw": 0.0, "controllable": True} | columns)
    profiles = {("storage", column): values for column, values in profiles.items()}
    return gs.Study(net, {("poly_cost", "cp1_eur_per_mw"): prices, **profiles}, features, step_hours=step_hours)


def heater(**changes):
    """It holds 10 MWh, loses a tenth an hour, and gives 8 MWh of hot water in the dear third hour."""
    columns = {"max_e_mwh": 10, "soc_percent": 0, "max_p_mw": 6, "self_discharge_per_h": 0.1} | changes
    return with_store([10, 20, 100], {"draw_mw": [0, 0, 8]} | columns.pop("profiles", {}), **columns)


def power_mw(schedule):
    return schedule["storage", "p_mw"][0].tolist()


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit, gs.secure])
def test_a_water_heater_heats_ahead_and_pays_for_its_standing_loss(verb):
    schedule = verb(heater())
    # It needs 8 / 0.9 MWh after the second hour, of which 0.9 x 6 are left from the first.
    assert power_mw(schedule) == approx([6, 8 / 0.9 - 5.4, 0], abs=1e-4)
    assert schedule["storage", "soc_percent"][0].tolist() == approx([60, 800 / 9, 0], abs=1e-3)
    assert gs.verify(schedule).ok


def test_verify_finds_the_cold_shower():
    found = gs.verify(heater(profiles={"p_mw": [6, 0, 2]})).violations
    assert found[["period", "quantity", "value", "limit"]].to_numpy().tolist() == [[2, "soc_percent", approx(-11.4), 0]]


def test_redispatch_lets_a_heater_that_it_holds_back_catch_up():
    schedule = gs.redispatch(heater(profiles={"p_mw": [0, 6, 2.6]}, line_mva=4))
    assert power_mw(schedule) == approx([(8 - 4 - 0.9 * 4) / 0.81, 4, 4], abs=0.01)
    assert gs.verify(schedule).ok


def car(**changes):
    """It is away in hours 2 and 5, uses 4 MWh on each trip, and must leave with 6 and with 8 MWh."""
    profiles = {
        "in_service": [1, 1, 0, 1, 1, 0],
        "draw_mw": [0, 0, 4, 0, 0, 4],
        "min_e_mwh": [0, 6, 0, 0, 8, 0],
        "max_e_mwh": [10, 7, 10, 10, 10, 10],
    }
    columns = {"max_e_mwh": 10, "soc_percent": 20, "max_p_mw": 5, "charge_efficiency": 0.8} | changes
    return with_store([10, 20, 1, 40, 30, 1], profiles, **columns)


@pytest.mark.parametrize("verb", [gs.dispatch, gs.secure])
def test_a_car_with_two_trips(verb):
    schedule = verb(car())
    # It fills up to 7 while that is cheap, comes back with 3, and takes the missing 5 as late as it can.
    assert power_mw(schedule) == approx([5, 1.25, 0, 1.25, 5, 0], abs=1e-4)
    assert schedule["storage", "soc_percent"][0].tolist() == approx([60, 70, 30, 40, 80, 40], abs=1e-3)
    assert schedule.to_net(1).storage.loc[0, ["soc_percent", "max_e_mwh"]].tolist() == approx([100, 7], abs=1e-3)
    assert gs.verify(schedule).ok


def test_a_trip_that_cannot_be_made_is_named():
    with pytest.raises(gs.InfeasibleError, match="storage 0 misses its state of charge by"):
        gs.dispatch(car(max_p_mw=2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_store_costs_what_a_plain_lp_says_and_holds_in_windows(seed):
    rng, count = np.random.default_rng(seed), 8
    hours, prices = rng.choice([0.25, 1.0]), rng.uniform(5, 50, count)
    lost, draw_mw, efficiency = rng.uniform(0, 0.2, count), rng.uniform(0, 2, count), rng.choice([1, 0.9])
    kept, most_mw = (1 - lost) ** hours, 6 * (rng.random(count) < 0.8)
    # The limits lie around one path that the store can take.
    path_mwh = [5.0]
    for period in range(count):
        path_mwh.append(
            kept[period] * path_mwh[-1] + hours * (most_mw[period] * rng.uniform(0.3, 0.6) - draw_mw[period])
        )
    low, high = (np.array(path_mwh[1:]) + way * rng.uniform(0, 3, count) for way in (-1, 1))
    profiles = {"draw_mw": draw_mw, "self_discharge_per_h": lost, "min_e_mwh": low, "max_e_mwh": high}
    columns = {"max_e_mwh": 10, "soc_percent": 50, "final_soc_percent": 0, "charge_efficiency": efficiency}
    study = with_store(prices, profiles | {"max_p_mw": most_mw}, step_hours=hours, **columns)

    balance = np.hstack([-efficiency * hours * np.eye(count), np.eye(count) - np.diag(kept[1:], -1)])
    gained_mwh = np.r_[5 * kept[0], np.zeros(count - 1)] - draw_mw * hours
    bounds = [*zip(0 * most_mw, most_mw, strict=True), *zip(low, high, strict=True)]
    best = linprog(np.r_[prices * hours, np.zeros(count)], A_eq=balance, b_eq=gained_mwh, bounds=bounds)
    assert gs.dispatch(study).cost == approx(best.fun, abs=1e-6)
    assert gs.verify(gs.dispatch(study, window=1 + seed % 3), "dc").ok


def test_reserve_counts_only_the_energy_above_each_periods_minimum():
    columns = {"max_e_mwh": 10, "soc_percent": 100, "min_p_mw": -10, "max_p_mw": 0}

    def study(reserve_mw):
        reserve = gs.Reserve(mw=[0, reserve_mw], providers=["storage"])
        return with_store(
            [1, 1], {"min_e_mwh": [0, 6], "draw_mw": [1, 0]}, features=[reserve], final_soc_percent=0, **columns
        )

    assert gs.verify(gs.dispatch(study(3)), "dc").ok
    with pytest.raises(gs.InfeasibleError):
        gs.dispatch(study(3.1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"self_discharge_per_h": 2}, r"self_discharge_per_h is 2\. Give the share"),
        ({"profiles": {"min_e_mwh": [0, 11, 0]}}, "storage 0 in period 1: min_e_mwh is 11"),
    ],
)
def test_impossible_values_are_refused(changes, message):
    with pytest.raises(gs.InputError, match=message):
        gs.dispatch(heater(**changes))


@pytest.mark.parametrize("element", ["storage", "load"])
def test_only_generators_pay_for_starts(element):
    net = nets.one()
    if element == "storage":
        index = pp.create_storage(net, 0, 0, 10, soc_percent=0, min_p_mw=-10, max_p_mw=10, controllable=True)
    else:
        index = pp.create_load(net, 0, 0, min_p_mw=0, max_p_mw=10, controllable=True)
    without = gs.commit(net)
    nets.set_columns(net[element], index, committable=True, startup_cost=1000.0, initial_on_h=-5.0)
    schedule = gs.commit(net)
    assert schedule.cost == approx(without.cost)
    assert any("startup_cost" in note and element in note for note in schedule.notes)
