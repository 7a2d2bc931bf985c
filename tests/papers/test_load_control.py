"""The cases of Hlalele, Zhang, Naidoo and Bansal. Their series are not printed, so their costs cannot be tested."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from examples import load_control
from tests.nets import checked

PEAK_HOURS = [7, 8, 18, 19]


@pytest.fixture(scope="module")
def ieee30():
    return gs.load_study("ieee30-load-control")


@pytest.fixture(scope="module")
def ieee118():
    return gs.load_study("ieee118-load-control")


def load_mw(study):
    return study.profiles["load", "scaling"] * study.net.load.p_mw


def step_mw(study):
    controlled_mw = pd.DataFrame(study.features[0].controlled_mw)
    return controlled_mw - load_mw(study)[controlled_mw.columns]


def test_the_energies_and_buses_are_the_papers(ieee30, ieee118):
    for study, buses, before_mwh, after_mwh in (
        (ieee30, [10, 14, 23, 26], 26_822.5, 26_501.3),
        (ieee118, [2, 12, 18, 32, 59], 126_854, 125_830.2),
    ):
        step = step_mw(study)
        assert (study.net.load.bus[step.columns] + 1).tolist() == buses
        assert load_mw(study).sum().sum() + np.array([0, step.sum().sum()]) == pytest.approx([before_mwh, after_mwh])
        assert step.index[(step < -1e-4).any(axis=1)].tolist() == PEAK_HOURS
    assert step_mw(ieee30).loc[PEAK_HOURS].sum().sum() == pytest.approx(-830)


@pytest.mark.parametrize("name", ["ieee30", pytest.param("ieee118", marks=pytest.mark.slow)])
def test_each_load_follows_one_profile_through_a_cut_and_its_rebound(name, request):
    study = request.getfixturevalue(name)
    schedule, step = checked(gs.dispatch(study)), step_mw(study)
    taken = schedule["load", "response_mw"][step.columns] / step
    for hours in (range(7, 12), range(18, 23)):
        assert taken.loc[hours].to_numpy() == pytest.approx(np.tile(taken.loc[hours[0]].round(), (5, 1)), abs=1e-6)
    cut_mwh = -schedule["load", "response_mw"].loc[PEAK_HOURS].sum().sum()
    assert cut_mwh > 0
    assert schedule.costs["incentive"] == pytest.approx(40 * cut_mwh)
    assert any("Substitute data" in note for note in schedule.notes)


def test_the_papers_reserve_rule_does_not_bind_on_30_buses(ieee30):
    schedule = gs.dispatch(ieee30)
    headroom_mw = 2050 - sum(schedule[element, "p_mw"].sum(axis=1) for element in ("ext_grid", "gen"))
    assert (headroom_mw > 0.3 * schedule["load", "p_mw"].sum(axis=1)).all()
    assert (headroom_mw > schedule["sgen", "p_mw"].sum(axis=1)).all()


def test_the_operator_alone_would_not_pay_40_to_save_fuel_at_12(ieee30):
    plain = ieee30.without_features(gs.DirectLoadControl)
    schedule = gs.dispatch(plain.with_features(replace(ieee30.features[0], objective="operator")))
    assert not schedule["load", "controlled"].any(axis=None)
    assert schedule.cost == pytest.approx(gs.dispatch(plain).cost)


@pytest.mark.slow
def test_epsilon_front_ends_with_all_the_wind_and_sun(ieee30):
    front = gs.pareto(ieee30, ("cost", "renewable_mwh"), points=3, method="epsilon")
    renewable_mwh = front.table.renewable_mwh
    assert renewable_mwh.tolist() == pytest.approx(np.linspace(renewable_mwh[0], 8600, 3))
    assert front.table.cost.is_monotonic_increasing
    assert checked(front[1])["load", "controlled"].any(axis=None)


@pytest.mark.slow
def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    load_control.main()
    printed = capsys.readouterr().out
    assert "21.57%" in printed
    assert "Substitute data" in printed
    assert (tmp_path / "load_control.png").exists()
