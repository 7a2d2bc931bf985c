"""The bundled study rts24-wind."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from examples import wind_scenarios
from gridstudy.papers.hajibandeh import fronts, lost_load
from gridstudy.papers.hajibandeh.cases import CASES, CRITERIA, LIMIT_KG, case_study, committed, windy_days
from gridstudy.papers.hajibandeh.printed import CAPS_KG, PRINTED
from tests.papers.exhibits import drawn_tables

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
    table = gs.compare(committed({name: case_study(name, LIMIT_KG) for name in CASES}, None, GAP))
    assert (table.emissions <= LIMIT_KG * (1 + 1e-6)).all()
    cost = table.cost - table.cost_incentive
    assert (100 * (1 - cost / cost["Base"])).tolist() == approx([0, 4.9, 8.6, 6.2, 11.1, 9.9, 14.6], abs=0.6)
    assert cost.rank().tolist() == PRINTED.cost.rank().tolist()
    assert gs.rank(table, CRITERIA).index[[0, -1]].tolist() == ["TOU and EDRP 20%", "Base"]


def test_the_papers_chosen_points_lie_on_the_caps_that_table_5_gives():
    assert CAPS_KG[[3, 4]] == approx([146_724.9, 148_622.1], abs=0.1)


def test_a_front_drops_beaten_points_and_the_incentives():
    points = [(130, 5), (100, 9), (120, 9), (140, 6), (150, 2)]
    front = fronts.front_of(
        SimpleNamespace(cost=cost, costs={"incentive": 10}, totals=pd.Series({"cost": cost, "emissions": kg}))
        for cost, kg in points
    )
    assert front.table.to_numpy().tolist() == [[90, 9], [120, 5], [140, 2]]


@pytest.mark.slow
def test_the_payoff_table_has_the_ends_with_and_without_shedding(plan, monkeypatch):
    monkeypatch.setattr(fronts, "CAPS_BELOW_THE_PAPERS_KG", ())
    ends = fronts.payoff_ends()
    exhibit = fronts.payoff(ends, [plan], None)
    (table,) = drawn_tables([exhibit]).values()
    emitted_kg, lost_mwh = table["emissions, kg: gridstudy"], table["lost load, MWh"]
    assert table.at[fronts.LEAST_COST, "cost: gridstudy"] == approx(plan.cost, rel=GAP)
    assert table["emissions, kg: paper"].dropna().tolist() == [264_350.3, 141_033.4]
    # The nuclear units and the wind emit nothing, and cannot serve the load alone.
    assert (emitted_kg[fronts.WITH_SHEDDING], lost_mwh[fronts.LEAST_EMISSIONS]) == approx((0, 0), abs=1e-3)
    assert 0 < emitted_kg[fronts.LEAST_EMISSIONS] < emitted_kg[fronts.LEAST_COST]


@pytest.mark.slow
def test_time_of_use_loses_load_in_the_valley_and_unseen_days_lose_more_than_the_floor(monkeypatch):
    monkeypatch.setattr(lost_load, "UNSEEN_DAYS", 10)
    cases = committed({name: case_study(name, LIMIT_KG) for name in ("Base", "TOU 20%")}, None)
    table = lost_load.experiments(cases, lost_load.on_unseen_days(cases, None), None)
    base, tariff = table.loc["Base"], table.loc["TOU 20%"]
    assert tariff[lost_load.ITS_VALLEY] > 0.9 * tariff[lost_load.UNDER_BASE_UNITS] > base[lost_load.UNDER_BASE_UNITS]
    assert (table[lost_load.PRICE_OF_NONE].abs() < GAP * cases["Base"].cost).all()
    assert (table[lost_load.ON_UNSEEN_DAYS] > 1e-3 * cases["Base"].totals["load_mwh"]).all()


@pytest.mark.slow
def test_the_scenario_example_shows_the_worth_of_scenarios():
    table = wind_scenarios.main([1, 3], unseen_count=5)
    assert table["cost on unseen days"].is_monotonic_decreasing
    assert table["of which reserve"].is_monotonic_increasing
