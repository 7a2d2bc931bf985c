"""The cases of Hlalele et al. (2020), against the paper's tables and optima that were computed independently.

The sites' capacity factors are in tests/weather/test_curves.py.
"""

from pathlib import Path

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from examples import renewable_obligation
from examples.renewable_obligation import HeadroomReserve
from tests.nets import checked

OBJECTIVES = ("cost", "renewable_mwh")
PLANTS = [22, 23, 24, 25]


@pytest.fixture(scope="module")
def rts():
    return gs.load_study("rts24-obligation")


@pytest.fixture(scope="module")
def ieee118():
    return gs.load_study("ieee118-obligation")


@pytest.fixture(scope="module")
def unobliged(rts):
    return gs.Study(rts.net, rts.profiles, [HeadroomReserve(rts)])


def without_renewables(study, *features):
    return gs.Study(
        study.net, {**study.profiles, ("sgen", "max_p_mw"): study.profiles["sgen", "max_p_mw"] * 0}, features
    )


def energies_mwh(study):
    """Of the load, the wind and the sun."""
    net, profiles = study.net, study.profiles
    by_fuel = profiles["sgen", "max_p_mw"].sum().groupby(net.sgen.fuel).sum()
    return (profiles["load", "scaling"] @ net.load.p_mw).sum(), by_fuel["wind"], by_fuel["solar"]


def test_the_fleet_is_table_3(rts):
    units = pd.concat([rts.net[element] for element in ("ext_grid", "gen", "sgen")], ignore_index=True)
    counts = units[units.name.str.startswith("G")].max_p_mw.value_counts().to_dict()
    assert counts == {12: 5, 20: 4, 50: 6, 76: 4, 100: 3, 155: 4, 197: 3, 350: 1, 400: 2}
    assert (rts.net.sgen.bus[PLANTS] + 1).tolist() == [3, 5, 17, 19]


def test_the_energies_are_the_papers(rts, ieee118):
    assert energies_mwh(rts) == pytest.approx((52_808.4, 11_051.11, 1_479.71))
    assert energies_mwh(ieee118) == pytest.approx((126_854, 28_762.3, 3_788))
    for study, rating_mw in ((rts, 1015), (ieee118, 1859)):
        plants = study.net.sgen.query("renewable == True")
        assert plants.max_p_mw.sum() == rating_mw
        assert (study.profiles["sgen", "max_p_mw"].max() <= plants.max_p_mw).all()


def test_the_network_is_pandapowers(rts):
    case = pn.case24_ieee_rts()
    for element in ("line", "trafo", "load", "shunt"):
        columns = case[element].select_dtypes("number").columns
        pd.testing.assert_frame_equal(rts.net[element][columns], case[element][columns], check_index_type=False)


def test_fuel_alone(rts):
    schedule = gs.dispatch(without_renewables(rts))
    assert schedule.cost == pytest.approx(648_084.3, abs=0.1)
    assert max(schedule[element, "loading_percent"].max(axis=None) for element in ("line", "trafo")) < 99
    assert any("Substitute data" in note for note in schedule.notes)


def test_reserve_forces_the_renewables_of_table_5(unobliged):
    schedule = gs.dispatch(unobliged)
    expected_mw = np.zeros(24)
    expected_mw[[15, 20]] = 56.51, 7.11
    assert schedule["sgen", "p_mw"][PLANTS].sum(axis=1).to_numpy() == pytest.approx(expected_mw, abs=0.005)
    assert schedule.costs["reserve"] == pytest.approx(29 * 15_842.52)
    assert schedule.cost == pytest.approx(1_108_507, abs=1)


def test_the_reserve_cannot_be_held_without_renewables(rts):
    with pytest.raises(gs.InfeasibleError):
        gs.dispatch(without_renewables(rts, HeadroomReserve(rts)))
    with pytest.raises(gs.InfeasibleError) as error:
        gs.dispatch(without_renewables(rts, gs.Reserve(share_of_load=0.3)))
    assert {15, 20} <= set(error.value.causes.period)


@pytest.mark.parametrize(
    ("penalty", "cost", "paid"), [(None, 1_202_272, 0), (100_000, 1_202_272, 0), (90_000, 1_108_507 + 90_000, 90_000)]
)
def test_the_quota_is_met_unless_the_penalty_is_cheaper(unobliged, penalty, cost, paid):
    schedule = gs.dispatch(unobliged.with_features(gs.RenewableObligation(0.1, penalty=penalty)), gap=1e-7)
    assert schedule.cost == pytest.approx(cost, abs=1)
    assert schedule.costs.get("obligation", 0) == pytest.approx(paid, abs=1e-3)
    assert schedule.totals["renewable_mwh"] == pytest.approx(63.62 if paid else 5_280.84, abs=0.01)


def test_reserve_within_ramps_costs_more_than_the_papers(rts):
    schedule = gs.dispatch(rts)
    assert schedule.totals["reserve_up_mwh"] == pytest.approx(15_842.52)
    assert schedule.cost > 1_202_272


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rts", "ieee118"])
def test_a_point_of_the_front_passes_in_pandapower(name, request):
    study = request.getfixturevalue(name)
    front = gs.pareto(study, OBJECTIVES, points=3)
    cheapest, middle, greenest = sorted(front.schedules, key=lambda schedule: schedule.cost)
    renewable_mwh = [schedule.totals["renewable_mwh"] for schedule in (cheapest, checked(middle), greenest)]
    assert renewable_mwh[0] < renewable_mwh[1] < renewable_mwh[2] <= sum(energies_mwh(study)[1:]) + 1e-3


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    renewable_obligation.main()
    printed = capsys.readouterr().out
    assert printed.count("56.51") == 2
    assert "Substitute data" in printed
    assert Path("obligation_front.png").exists()
