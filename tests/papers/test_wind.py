"""The bundled study rts24-wind."""

import numpy as np
import pytest
from pytest import approx

import gridstudy as gs
from examples import wind_scenarios
from gridstudy.papers.hajibandeh import PRINTED
from gridstudy.papers.hajibandeh.cases import CASES, CRITERIA, LIMIT_KG, at_cap, windy_days

GAP = 0.005


@pytest.fixture(scope="module")
def study():
    return gs.load_study("rts24-wind")


@pytest.fixture(scope="module")
def plan(study):
    return gs.commit(study, gap=GAP)


def scenarios_of(study):
    return next(feature for feature in study.features if isinstance(feature, gs.Scenarios))


@pytest.mark.slow
def test_every_scenario_passes_dc_verification(plan):
    assert len(plan.scenarios) == 10
    for each in (plan, *plan.scenarios):
        check = gs.verify(each, "dc")
        assert check.ok, check.violations


@pytest.mark.slow
def test_the_scenarios_are_those_of_the_stated_recipe(study):
    days = windy_days(study, 1000, seed=2018)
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
def test_the_savings_at_the_cap_have_the_papers_order():
    """Against savings that were computed independently, to the gaps of both solves."""
    table = gs.compare({name: at_cap(name, GAP) for name in CASES})
    assert (table.emissions <= LIMIT_KG * (1 + 1e-6)).all()
    cost = table.cost - table.cost_incentive
    assert (100 * (1 - cost / cost["Base"])).tolist() == approx([0, 4.9, 8.6, 6.2, 11.1, 9.9, 14.6], abs=0.6)
    assert cost.rank().tolist() == PRINTED.cost.rank().tolist()
    assert gs.rank(table, CRITERIA).index[[0, -1]].tolist() == ["TOU and EDRP 20%", "Base"]


@pytest.mark.slow
def test_the_scenario_example_shows_the_worth_of_scenarios():
    table = wind_scenarios.main([1, 3], unseen_count=5)
    assert table["cost on unseen days"].is_monotonic_decreasing
    assert table["of which reserve"].is_monotonic_increasing
