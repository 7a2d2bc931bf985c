"""Every cost and total, worked out again from the result tables and the features' own arguments."""

from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy import weather
from tests import nets
from tests.test_coherence import congested

BASE_PRICE, VOLL, WILLINGNESS = 30, 120, 70
SESSION_MW = [12, 7, 16]
UNITS = ("ext_grid", "gen", "sgen")


def drawn_features(rng, step_hours):
    """All customers are on one tariff, so that price times energy has one meaning."""
    elasticity = rng.uniform(0, 0.03, (4, 4)) - np.diag(rng.uniform(0.1, 0.3, 4))
    price, paid = rng.uniform(20, 45, 4).round(), [0, 0, rng.uniform(2, 9), rng.uniform(0, 3)]
    emergency = gs.Programme(BASE_PRICE, BASE_PRICE, paid)
    loads = [{("load", "scaling"): rng.uniform(0.5, 1.3, 4)} for _ in range(2)]
    sessions = {"load": [0, 0, 1], "arrive": [0, 1.5, 2], "depart": [3, 4, 4], "max_p_mw": 10}
    sessions["energy_mwh"] = step_hours * np.array(SESSION_MW)
    return {
        "tariff": gs.ElasticResponse(gs.Programme(price, BASE_PRICE), elasticity),
        "emergency": gs.ElasticResponse(emergency, elasticity, rng.uniform(0.3, 1)),
        "siting": gs.ResponseSiting({"paid": emergency}, elasticity, 1, {2: 0.5, 3: 0.2}),
        "control": gs.DirectLoadControl({0: [60, 80, 85, 85]}, 2, BASE_PRICE, WILLINGNESS, objective="welfare"),
        "shifting": gs.LoadShifting(0.1, 4 * step_hours, price=rng.uniform(0.1, 1)),
        "design": gs.TariffDesign(BASE_PRICE, elasticity, 20, 45, bands=[0, 0, 1, 1]),
        "scenarios": gs.Scenarios(loads, [0.3, 0.7], spill_cost=5),
        "reserve": gs.Reserve(0.1),
        "emissions": gs.EmissionPrice(10),
        "charging": gs.Charging(sessions),
        "obligation": gs.RenewableObligation(0.3, penalty_per_mwh=7),
    }


def changes_mw(features, schedule, base_mw, ratio):
    """The response of each feature. Shifting's is what the others leave."""
    changes = {}
    for name, feature in features.items():
        if name in ("tariff", "emergency", "siting"):
            own = feature.programmes["paid"] if name == "siting" else feature.programme
            share = schedule["bus", "share_paid"][[2, 3]].to_numpy() if name == "siting" else feature.participation
            signal = (np.add(own.price, own.incentive) / BASE_PRICE - 1) * np.ones(4)
            changes[name] = base_mw * share * (np.array(feature.elasticity) @ signal)[:, None]
        elif name == "design":
            changes[name] = base_mw * (
                np.array(feature.elasticity) @ (schedule["load", "price"] / BASE_PRICE - 1).to_numpy()
            )
        elif name == "control":
            step_mw = np.c_[feature.controlled_mw[0], np.zeros(4)] * ratio - base_mw
            changes[name] = step_mw * schedule["load", "controlled"].to_numpy()
    rest_mw = (
        schedule["load", "response_mw"].to_numpy() - sum(changes.values()) if changes or "shifting" in features else 0
    )
    assert "shifting" in features or rest_mw == approx(0, abs=1e-6)
    return changes | ({"shifting": rest_mw} if "shifting" in features else {})


def demand_accounts(features, schedule, planned_mw):
    """Costs and totals per hour, summed over the periods."""
    served_mw, base_mw = schedule["load", "p_mw"].to_numpy(), nets_load_mw(schedule)
    changes = changes_mw(features, schedule, base_mw, base_mw / planned_mw)
    demand_mw, price = base_mw + sum(changes.values()), np.full((4, 2), float(BASE_PRICE))
    beyond_mw = served_mw + schedule["load", "shed_mw"].to_numpy() - demand_mw
    if "charging" in features:
        assert beyond_mw.sum(axis=0) == approx([sum(SESSION_MW[:2]), SESSION_MW[2]], abs=1e-4)
        assert beyond_mw[:2, 1] == approx(0, abs=1e-5)
    else:
        assert beyond_mw == approx(0, abs=1e-5)
    markups, rates = {}, {}
    if "tariff" in features:
        markups["tariff"] = np.array(features["tariff"].programme.price)[:, None] - BASE_PRICE
    if "design" in features:
        markups["design"] = schedule["load", "price"].to_numpy() - BASE_PRICE
    price += sum(markups.values())
    for name, feature in features.items():
        if name in ("emergency", "siting"):
            rates[name] = np.array((feature.programmes["paid"] if name == "siting" else feature.programme).incentive)[
                :, None
            ]
        elif name in ("control", "shifting"):
            rates[name] = feature.incentive if name == "control" else feature.price
    paid = {name: (rate * np.maximum(-changes[name], 0)).sum() for name, rate in rates.items()}
    costs, totals = {"incentive": sum(paid.values())}, {}
    if "design" in features:
        costs["revenue_lost"] = (BASE_PRICE * base_mw - schedule["load", "price"].to_numpy() * demand_mw).sum()
    if "control" in features:
        costs["customers"] = (BASE_PRICE - WILLINGNESS) * demand_mw[:, 0].sum()
    billed = [True, bool(changes.keys() - {"control", "shifting"})]
    if changes.keys() - {"shifting"}:
        totals["customer_bill"] = (price * served_mw * billed).sum()
    if changes:
        worth = {name: BASE_PRICE + markups.get(name, 0) / 2 for name in changes} | {
            "control": WILLINGNESS,
            "shifting": 0,
        }
        saved = ((BASE_PRICE * base_mw - price * demand_mw) * billed).sum() * ("customer_bill" in totals)
        kept = sum(amount * (0.5 if name in ("emergency", "siting") else 1) for name, amount in paid.items())
        totals["customer_benefit"] = saved + kept + sum((worth[name] * mw).sum() for name, mw in changes.items())
    return costs, totals


def nets_load_mw(schedule):
    inputs = schedule.study.inputs
    return inputs.values("load", "p_mw") * inputs.values("load", "scaling")


def assert_accounts(features, schedule, plan):
    net, hours = schedule.study.net, schedule.study.step_hours
    costs, totals = demand_accounts(features, schedule, nets_load_mw(plan))
    fed_mw = {element: schedule[element, "p_mw"].clip(lower=0) for element in UNITS}
    totals |= {
        "generation_mwh": sum(mw.sum().sum() for mw in fed_mw.values()),
        "renewable_mwh": fed_mw["sgen"].sum().sum(),
        "curtailed_mwh": (schedule.study.profiles["sgen", "max_p_mw"] - fed_mw["sgen"]).sum().sum(),
        "emissions": sum((fed_mw[each] @ net[each].emission_per_mwh).sum() for each in UNITS[:2]),
        "shed_mwh": schedule["load", "shed_mw"].sum().sum(),
        "load_mwh": schedule["load", "p_mw"].sum().sum(),
    }
    if "charging" in features:
        totals["charging_mwh"] = schedule.charging.p_mw.sum()
    paid = sum(
        sign * (schedule[element, "p_mw"].to_numpy() * schedule["bus", "lam_p"][net[element].bus].to_numpy()).sum()
        for element, sign in {**dict.fromkeys(UNITS, -1), "load": 1, "storage": 1}.items()
    )
    assert schedule.settlement().revenue.sum() == approx(-paid * hours, abs=1e-2)
    totals["congestion_rent"] = paid
    # The store ends each period with what it kept, what it took and what was drawn.
    store, stored_mwh = net.storage.loc[0], 7.5
    for p_mw, percent in zip(schedule["storage", "p_mw"][0], schedule["storage", "soc_percent"][0], strict=True):
        stored_mwh = stored_mwh * (1 - store.self_discharge_per_h) ** hours + (p_mw - store.draw_mw) * hours
        assert percent == approx(100 * stored_mwh / 15, abs=1e-3)
    curves = ((row, schedule[row.et, "p_mw"][row.element]) for row in net.poly_cost.itertuples())
    costs |= {
        "generation": sum((row.cp1_eur_per_mw * mw + row.cp2_eur_per_mw2 * mw**2).sum() for row, mw in curves),
        "shedding": VOLL * totals["shed_mwh"],
        "emissions": 10 * totals["emissions"] * ("emissions" in features),
        "spill": 5 * totals["curtailed_mwh"] * ("scenarios" in features),
        "obligation": 7 * max(0.3 * totals["generation_mwh"] - totals["renewable_mwh"], 0) * ("obligation" in features),
        "reserve": sum(
            rate * plan[key].sum().sum()
            for rate, way in ((2, "up"), (1, "down"))
            if (key := ("ext_grid", f"reserve_{way}_mw")) in plan
        ),
    }
    starts = schedule["gen", "in_service"].astype(int)
    started = starts.diff().fillna({0: 0, 1: starts.iat[0, 1]}).clip(lower=0).sum() @ net.gen.startup_cost
    expected = pd.Series(costs) * hours
    expected["startup"] = started
    assert schedule.costs.reindex(expected.index.union(schedule.costs.index), fill_value=0).to_dict() == approx(
        expected.reindex(expected.index.union(schedule.costs.index), fill_value=0).to_dict(), abs=1e-2
    )
    assert schedule.totals[list(totals)].to_dict() == approx((pd.Series(totals) * hours).to_dict(), abs=1e-2)
    assert schedule.totals["cost"] == approx(expected.sum(), abs=1e-2)


def drawn_study(seed, names):
    rng, base = np.random.default_rng(seed), congested()
    step_hours, net = rng.choice([0.5, 1.0]), base.net
    # It exports when the load is low, and sheds when it is high.
    nets.set_columns(net.ext_grid, 0, min_p_mw=-40.0, max_p_mw=rng.uniform(10, 90))
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = rng.uniform(10, 60)
    nets.set_columns(net.storage, 0, draw_mw=seed % 3 / 2, self_discharge_per_h=seed % 2 / 20)
    features = {name: each for name, each in drawn_features(rng, step_hours).items() if name in names}
    return gs.Study(net, base.profiles, [gs.LoadShedding(VOLL), *features.values()], step_hours=step_hours), features


PAIRS = list(combinations(drawn_features(np.random.default_rng(0), 1), 2))


@pytest.mark.parametrize(
    ("seed", "names"),
    [
        pytest.param(seed, names, id="+".join(names), marks=[pytest.mark.slow] * bool(seed % 4))
        for seed, names in enumerate([*PAIRS, ("design", "shifting", "scenarios"), ("tariff", "control", "scenarios")])
    ],
)
def test_the_accounts_follow_from_the_tables(seed, names):
    study, features = drawn_study(seed, names)
    plan = gs.commit(study, gap=1e-6)
    for schedule in plan.scenarios or [plan]:
        assert_accounts(features, schedule, plan)
    if plan.scenarios:
        assert plan.cost == approx(0.3 * plan.scenarios[0].cost + 0.7 * plan.scenarios[1].cost)
        assert_accounts(features, gs.evaluate(plan, features["scenarios"]).scenarios[1], plan)
    if "design" in features:
        assert plan.costs["revenue_lost"] >= -1e-2


@pytest.mark.slow
@pytest.mark.parametrize("names", [("design", "shifting"), ("emergency", "scenarios"), ("design", "scenarios")])
def test_the_accounts_hold_after_a_repair_in_ac(names):
    study, features = drawn_study(1, names)
    plan = gs.secure(gs.dispatch(study))
    for schedule in plan.scenarios or [plan]:
        for found, worked in zip(
            (schedule.costs, schedule.totals), demand_accounts(features, schedule, nets_load_mw(plan)), strict=True
        ):
            assert [found.get(name, 0) for name in worked] == approx(
                [each * study.step_hours for each in worked.values()], abs=0.1
            )


def exporting(**columns):
    """30 MW of wind and 20 MW of load, then no wind."""
    net = nets.empty()
    pp.create_bus(net, nets.KV)
    nets.add_unit(net, "ext_grid", 0, 10, 100, -100, emission_per_mwh=0.5, **columns)
    nets.add_unit(net, "sgen", 0, 1, 30, renewable=True)
    pp.create_load(net, 0, 20)
    return gs.Study(net, {("sgen", "max_p_mw"): [30, 0]})


def test_exports_are_no_negative_generation():
    totals = gs.dispatch(exporting()).totals
    assert totals[["generation_mwh", "renewable_share", "emissions"]].tolist() == approx([50, 0.6, 10])
    for feature, message in ((gs.RenewableObligation(0.7), r"A share of 0\.6 "), (gs.EmissionCap(7), "EmissionCap")):
        with pytest.raises(gs.InfeasibleError, match=message):
            gs.dispatch(exporting().with_features(feature))
    assert gs.dispatch(exporting().with_features(gs.RenewableObligation(0.7, penalty_per_mwh=1))).costs[
        "obligation"
    ] == approx(5)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, lambda study: gs.secure(gs.dispatch(study))])
def test_a_cap_on_the_mean_of_the_scenarios(verb):
    net = nets.one()
    net.gen["emission_per_mwh"] = [1.0, 0.0]
    loads = gs.Scenarios([{("load", "p_mw"): [20.0]}, {("load", "p_mw"): [60.0]}])
    each, mean = (verb(gs.Study(net, features=[loads, gs.EmissionCap(30, expected)])) for expected in (False, True))
    assert [one.totals["emissions"] for one in each.scenarios] == approx([20, 30], abs=1e-3)
    assert mean.totals["emissions"] == approx(30, abs=1e-3)
    assert mean.scenarios[1].totals["emissions"] >= 40 - 1e-3


TABLE, CLASSES = [[-0.1, 0.02], [0.02, -0.1]], {"night": range(12), "day": range(12, 24)}


def flat(start, count, step="h", zone=None):
    return gs.Study(
        nets.one(), {("load", "p_mw"): pd.Series(50.0, pd.date_range(start, periods=count, freq=step, tz=zone))}
    )


@pytest.mark.parametrize(
    ("study", "message"),
    [(flat("2030-01-07 12:00", 24), "has 00:00 where"), (flat("2030-01-07", 24, "15min"), "steps of 1 h")],
)
def test_values_for_other_periods_are_refused(study, message):
    price, hourly = gs.Programme.time_of_use(4, {8: [13]}, study), pd.Series(1.0, flat("2029-05-01", 24).periods)
    for feature in (
        gs.ElasticResponse(gs.Programme.time_of_use(4, {8: [13]}), gs.elasticity_matrix(TABLE, CLASSES, periods=study)),
        gs.ElasticResponse(price, gs.elasticity_matrix(TABLE, CLASSES)),
        gs.DirectLoadControl({0: hourly}),
        gs.Reserve(mw=hourly),
    ):
        with pytest.raises(gs.InputError, match=message):
            gs.dispatch(study.with_features(feature))
    assert gs.dispatch(flat("2030-01-07", 24).with_features(gs.Reserve(mw=hourly))).status == "optimal"


@pytest.mark.parametrize(("start", "is_noted"), [("2030-01-07", False), ("2030-01-07 12:00", True)])
def test_a_part_of_a_day_is_noted(start, is_noted):
    study = flat(start, 24)
    response = gs.ElasticResponse(
        gs.Programme.time_of_use(4, {5: [13]}, study), gs.elasticity_matrix(TABLE, CLASSES, periods=study)
    )
    assert (
        any("part of its first or last day" in note for note in gs.dispatch(study.with_features(response)).notes)
        == is_noted
    )


def test_shifting_keeps_each_days_energy_through_a_change_of_the_clocks():
    study = flat("2030-03-31", 47, zone="Europe/Berlin")
    price = pd.DataFrame({0: np.arange(47.0)}, study.periods)
    study = gs.Study(study.net, {**study.profiles, ("poly_cost", "cp1_eur_per_mw"): price}, [gs.LoadShifting(0.1)])
    moved_mw = gs.dispatch(study)["load", "response_mw"][0]
    assert moved_mw.abs().sum() > 100
    assert moved_mw.groupby(moved_mw.index.day).sum().tolist() == approx([0, 0], abs=1e-6)


def test_the_advice_on_a_history_with_a_longer_step_works():
    history = pd.Series(8.0, pd.date_range("2024-01-01", periods=72, freq="h")).mask(
        lambda each: each.index == "2024-01-02 05:00"
    )
    periods = pd.date_range("2030-01-07", periods=92, freq="15min")
    with pytest.raises(gs.InputError, match=r'resample\("15min"\)\.ffill\(limit=3\)'):
        weather.scenarios_from_history(history, periods)
    assert len(weather.scenarios_from_history(history.resample("15min").ffill(limit=3), periods)) == 2
