"""The bundled study rts24-wind."""

import numpy as np
import pytest
from pytest import approx

import gridstudy as gs
from examples import programme_ranking, wind_scenarios

GAP = 0.005


@pytest.fixture(scope="module")
def study():
    return gs.load_study("rts24-wind")


@pytest.fixture(scope="module")
def plan(study):
    return gs.commit(study, gap=GAP)


def scenarios_of(study):
    return next(feature for feature in study.features if isinstance(feature, gs.Scenarios))


def test_every_scenario_passes_dc_verification(plan):
    assert len(plan.scenarios) == 10
    for each in (plan, *plan.scenarios):
        check = gs.verify(each, "dc")
        assert check.ok, check.violations


@pytest.mark.slow
def test_the_scenarios_are_those_of_the_stated_recipe(study):
    days = wind_scenarios.windy_days(study, 1000, seed=2018)
    ten, bundled = days.reduce(10, seed=2018), scenarios_of(study)
    assert ten.probabilities == approx(bundled.probabilities)
    np.testing.assert_allclose([each["sgen", "max_p_mw"] for each in bundled.profiles], ten.values, atol=0.006)


@pytest.mark.slow
def test_the_optimum_lies_between_foresight_and_planning_for_the_mean(study, plan):
    foresight = sum(
        probability * gs.commit(each.study, gap=GAP).cost
        for probability, each in zip(plan.probabilities, plan.scenarios, strict=True)
    )
    for_the_mean = gs.commit(study.without_features(gs.Scenarios).with_features(gs.SpillCost(40)), gap=GAP)
    # Its commitment with the best reserve for the scenarios, and then as it is, with none.
    on = {(element, "in_service"): for_the_mean[element, "in_service"] for element in ("ext_grid", "gen", "sgen")}
    with_reserve = gs.commit(gs.Study(study.net, {**study.profiles, **on}, study.features), gap=GAP)
    as_it_is = gs.evaluate(for_the_mean, scenarios_of(study))
    assert foresight < plan.cost * (1 - GAP)
    assert plan.cost * (1 - plan.gap) <= with_reserve.cost < as_it_is.cost


@pytest.mark.slow
def test_the_ranking_example_runs_the_procedure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = programme_ranking.main(points=3, gap=0.03, jobs=None, cases=["Base", "TOU 10%"])
    assert (table.emissions <= programme_ranking.LIMIT_KG).all()
    assert table.load_factor.tolist() == approx(table["paper's load factor"].tolist(), abs=6e-4)
    assert "ssi" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.slow
def test_the_scenario_example_shows_the_worth_of_scenarios():
    table = wind_scenarios.main([1, 3], unseen_count=5)
    assert table["cost on unseen days"].is_monotonic_decreasing
    assert table["of which reserve"].is_monotonic_increasing
