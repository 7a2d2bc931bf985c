import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests import nets


def wind(*mw):
    return {("sgen", "max_p_mw"): pd.DataFrame({0: mw})}


def windy(**columns):
    """One bus with 100 MW of load, a gen at 20 whose reserve costs 3 up and 2 down, and 80 MW of wind."""
    net = nets.empty()
    pp.create_bus(net, nets.KV)
    nets.add_unit(net, "gen", 0, 20, slack=True)
    nets.set_columns(net.gen, 0, **({"reserve_up_cost_per_mw": 3, "reserve_down_cost_per_mw": 2} | columns))
    nets.add_unit(net, "sgen", 0, 0, 80, renewable=True)
    pp.create_load(net, 0, 100.0)
    return net


def calm_or_windy(net, *features, probabilities=(0.25, 0.75), spill_cost=0):
    return gs.Study(net, None, [gs.Scenarios([wind(20), wind(60)], probabilities, spill_cost), *features])


def of_each(schedule, element, column, index=0):
    return [each[element, column][index].iloc[0] for each in schedule.scenarios]


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_two_scenarios_by_hand(verb):
    """The gen gives 80 or 40 MW. Downward reserve is cheaper, so it is planned at 80."""
    schedule = verb(calm_or_windy(windy()))
    assert of_each(schedule, "gen", "p_mw") == approx([80, 40])
    assert [schedule["gen", column][0][0] for column in ("p_mw", "reserve_up_mw", "reserve_down_mw")] == approx(
        [80, 0, 40]
    )
    assert schedule["sgen", "p_mw"][0][0] == approx(20)
    assert schedule.costs["generation"] == approx(20 * (0.25 * 80 + 0.75 * 40))
    assert schedule.cost == approx(1000 + 2 * 40)
    assert [each.cost for each in schedule.scenarios] == approx([1680, 880])
    assert schedule.probabilities == [0.25, 0.75]
    for each in (schedule, *schedule.scenarios):
        nets.checked(each)


def test_prices_are_what_one_more_mw_costs():
    schedule = gs.dispatch(calm_or_windy(windy()))
    # One more MW when calm needs one more of reserve; one more when windy needs one less.
    assert of_each(schedule, "bus", "lam_p") == approx([20 + 2 / 0.25, 20 - 2 / 0.75])
    assert schedule["bus", "lam_p"][0][0] == approx(20)
    assert gs.expected_prices(schedule)[0][0] == approx(20)


@pytest.mark.parametrize(("spill_cost", "spilled_mw", "cost"), [(0, 40, 1600), (2, 40, 1660), (40, 0, 1000 + 720)])
def test_wind_spills_where_reserve_costs_more(spill_cost, spilled_mw, cost):
    net = windy(reserve_up_cost_per_mw=19, reserve_down_cost_per_mw=18)
    schedule = gs.dispatch(calm_or_windy(net, spill_cost=spill_cost))
    assert [each.totals["curtailed_mwh"] for each in schedule.scenarios] == approx([0, spilled_mw])
    assert schedule.cost == approx(cost)


def test_load_is_shed_in_a_scenario_too_rare_for_reserve():
    study = calm_or_windy(windy(), gs.LoadShedding(100), probabilities=(0.02, 0.98))
    schedule = gs.dispatch(study)
    assert of_each(schedule, "load", "shed_mw") == approx([40, 0])
    assert schedule.cost == approx(20 * 40 + 0.02 * 40 * 100)
    assert gs.indices(schedule)["eens_mwh"] == approx(0.8)
    nets.checked(schedule.scenarios[0])


def test_deployment_at_offered_prices():
    """Planned at 80, the gen pays back 15 for each of 40 MW. Planned at 40, it would be paid 40 for each."""
    schedule = gs.dispatch(calm_or_windy(windy(deploy_up_cost_per_mwh=40, deploy_down_cost_per_mwh=15)))
    from_80, from_40 = 1600 + 2 * 40 - 0.75 * 40 * 15, 800 + 3 * 40 + 0.25 * 40 * 40
    assert schedule.cost == approx(min(from_80, from_40))
    assert schedule.costs["deployment"] == approx(-0.75 * 40 * 15)


def test_a_unit_is_committed_for_all_scenarios_or_none():
    net = windy()
    net.gen["max_p_mw"] = 60.0
    nets.add_unit(net, "gen", 0, 30, 50, 10)
    nets.set_columns(net.gen, 1, startup_cost=100, initial_on_h=-5)
    schedule = gs.commit(calm_or_windy(net), gap=0)
    assert of_each(schedule, "gen", "p_mw", 1) == approx([20, 10])
    assert [each.costs["startup"] for each in schedule.scenarios] == approx([100, 100])


def test_a_line_limit_binds_in_one_scenario_only():
    net = nets.two()
    nets.add_unit(net, "sgen", 1, 0, 80, renewable=True)
    schedule = gs.dispatch(calm_or_windy(net))
    assert of_each(schedule, "line", "p_from_mw") == approx([60, 40])
    assert of_each(schedule, "bus", "lam_p", 1) == approx([50, 10])
    for each in schedule.scenarios:
        nets.checked(each)


def test_ramps_hold_in_each_scenario():
    scenarios = gs.Scenarios([wind(20, 20), wind(20, 80)])
    schedule = gs.dispatch(gs.Study(windy(ramp_down_mw_per_h=25), None, [scenarios]))
    assert schedule.scenarios[1]["gen", "p_mw"][0].tolist() == approx([80, 55])
    nets.checked(schedule.scenarios[1])


def test_scenarios_of_load():
    loads = [{("load", "p_mw"): pd.DataFrame({0: [mw]})} for mw in (90, 150)]
    schedule = gs.dispatch(gs.Study(windy(), None, [gs.Scenarios(loads, [0.5, 0.5])]))
    assert schedule["load", "p_mw"][0][0] == approx(120)
    assert of_each(schedule, "gen", "p_mw") == approx([10, 70])
    # The plan's gen is at 70, with less wind than there is, and holds 60 downward.
    assert schedule.cost == approx(20 * 40 + 2 * 60)
    assert any("mean" in note for note in schedule.notes)


def test_demand_response_is_decided_once():
    net = windy()
    nets.add_unit(net, "gen", 0, 90)
    net.gen.loc[0, "max_p_mw"] = 70.0
    scenarios = gs.Scenarios([wind(20, 60), wind(60, 60)])
    schedule = gs.dispatch(gs.Study(net, None, [scenarios, gs.LoadShifting(0.1)]))
    for each in schedule.scenarios:
        assert nets.checked(each)["load", "p_mw"][0].tolist() == approx([90, 110])


def windy_case30(mw_by_scenario):
    net = pn.case30()
    pp.create_sgen(net, 14, 0, controllable=True, min_p_mw=0, max_p_mw=40, renewable=True)
    shape = {("load", "scaling"): pd.Series([0.7, 0.9, 1.0])}
    return net, shape, [wind(*mw) for mw in mw_by_scenario]


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_one_scenario_with_free_reserve_is_the_deterministic_optimum(verb):
    net, shape, (only,) = windy_case30([(30, 5, 20)])
    known = verb(gs.Study(net, shape | only), gap=1e-7)
    schedule = verb(gs.Study(net, shape, [gs.Scenarios([only], [1])]), gap=1e-7)
    assert schedule.cost == approx(known.cost, rel=1e-6)
    np.testing.assert_allclose(gs.expected_prices(schedule), known["bus", "lam_p"], atol=0.01)


@pytest.mark.slow
def test_the_plan_and_each_outcome_are_secured():
    net, shape, profiles = windy_case30([(30, 5, 0), (10, 25, 35)])
    net.gen["reserve_up_cost_per_mw"] = net.gen["reserve_down_cost_per_mw"] = 0.1
    schedule = gs.dispatch(gs.Study(net, shape, [gs.Scenarios(profiles)]))
    assert not gs.verify(schedule.scenarios[0]).ok
    secured = gs.secure(schedule)
    for each in secured.scenarios:
        nets.passes_in_ac(each)
        for element in ("gen", "ext_grid"):
            moved_mw = each[element, "p_mw"] - secured[element, "p_mw"]
            assert (moved_mw <= secured[element, "reserve_up_mw"] + 1e-4).all(axis=None)
            assert (-moved_mw <= secured[element, "reserve_down_mw"] + 1e-4).all(axis=None)
    nets.passes_in_ac(secured)
    assert secured.cost == approx(np.mean([each.cost for each in secured.scenarios]))
    nets.passes_in_ac(gs.secure(schedule.scenarios[0]))


def test_a_front_trades_expected_totals():
    net = windy(emission_per_mwh=1.0)
    nets.add_unit(net, "gen", 0, 30)
    front = gs.pareto(calm_or_windy(net), points=3)
    assert front.table.emissions.tolist() == approx([50, 25, 0], abs=1e-4)
    assert front.table.cost.iloc[-1] == approx(30 * 50)
    assert all(len(point.scenarios) == 2 for point in front)


def test_a_plan_meets_unseen_scenarios_within_its_reserve():
    schedule = gs.dispatch(calm_or_windy(windy(), gs.LoadShedding(1000)))
    unseen = gs.evaluate(schedule, gs.Scenarios([wind(10), wind(30), wind(80)], spill_cost=5))
    assert of_each(unseen, "gen", "p_mw") == approx([80, 70, 40])
    assert unseen.table.cost.tolist() == approx(np.array([1600 + 10 * 1000, 1400, 800 + 20 * 5]) + 80)
    assert unseen.cost == approx(unseen.table.cost.mean())
    assert gs.indices(unseen)["eens_mwh"] == approx(10 / 3)
    assert gs.evaluate(schedule, schedule.study.features[0]).cost == approx(schedule.cost)


def test_a_scenario_that_a_plan_cannot_meet_loses_no_other():
    unseen = gs.evaluate(gs.dispatch(calm_or_windy(windy())), gs.Scenarios([wind(10), wind(30)], [0.1, 0.9]))
    assert unseen.scenarios[0] is None
    assert "10" in unseen.table.error[0]
    assert unseen.table.cost[1] == approx(1480)
    assert unseen.failure_probability == approx(0.1)
    assert np.isnan(unseen.cost)


def test_an_infeasible_scenario_is_named():
    net = windy()
    net.gen["max_p_mw"] = 70.0
    with pytest.raises(gs.InfeasibleError, match=r"[Ss]cenario 0") as raised:
        gs.dispatch(calm_or_windy(net))
    assert raised.value.causes.shortfall.sum() == approx(10)


@pytest.mark.parametrize(
    ("profiles", "probabilities", "message"),
    [
        ([wind(1), wind(2)], [1.5, -0.5], "-0.5"),
        ([wind(1), wind(2)], [0.5, 0.4], "0.9"),
        ([wind(1), wind(2)], [1], "2"),
        ([wind(1), wind(2, 3)], None, "Scenario 1 has 2 periods"),
        (wind(1), None, "list"),
        ([], None, "list"),
        ([wind(1), {("sgen", "max_p_mw"): pd.DataFrame({7: [1]})}], None, "Scenario 1.*7"),
        ([wind(1), wind(np.nan)], None, "Scenario 1"),
    ],
)
def test_bad_scenarios_are_refused(profiles, probabilities, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Study(windy(), None, [gs.Scenarios(profiles, probabilities)])


def test_what_looks_at_the_plan_alone_says_so():
    study = gs.Study(windy(), None, [gs.Scenarios([wind(1, 2), wind(3, 4)])])
    check = gs.verify(gs.dispatch(study))
    assert check.ok
    assert any("does not cover its scenarios" in note for note in check.notes)
    with pytest.raises(gs.InputError, match="Scenarios"):
        gs.redispatch(study)


def test_a_cost_of_spill_without_renewables_is_noted():
    schedule = gs.dispatch(gs.Study(nets.one(), None, [gs.SpillCost(40)]))
    assert schedule.costs["spill"] == 0
    assert any("spill" in note for note in schedule.notes)


def test_an_outage_as_a_scenario():
    """Without its rated line, the triangle carries all the cheap power."""
    states = [{("line", "in_service"): pd.DataFrame({2: [state]})} for state in (True, False)]
    schedule = gs.dispatch(gs.Study(nets.tri(), None, [gs.Scenarios(states, [0.9, 0.1])]))
    assert [nets.checked(each).cost for each in schedule.scenarios] == approx([2700, 1500])


def test_windows_are_refused_by_name():
    with pytest.raises(gs.InputError, match="Scenarios"):
        gs.dispatch(gs.Study(windy(), None, [gs.Scenarios([wind(1, 2), wind(3, 4)])]), window=1)
