"""Reserve by zone, response time, product and provider. Each case is worked by hand."""

from copy import deepcopy
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit, empty, one, passes_in_ac, set_columns, with_load

WITH_OFFLINE = ["spinning", "offline"]


def first(schedule, *key):
    return schedule[key].iloc[0].tolist()


def checked(schedule):
    """The flows are not at issue here, so pandapower's own run is spared."""
    assert (check := gs.verify(schedule, "dc")).ok, check.violations
    return schedule


def zones():
    return deepcopy(_zones())


@cache
def _zones():
    """West has 100 MW at 10 and 60 MW of load. East has 100 MW at 20, 100 MW at 50 with no reserve, and 130 MW."""
    net = empty()
    pp.create_buses(net, 2, KV, index=[7, 3], name=["West", "East"])
    add_line(net, 7, 3, 500, r_ohm=1.0)
    add_unit(net, "gen", 7, 10)
    add_unit(net, "gen", 3, 20)
    add_unit(net, "gen", 3, 50, slack=True)
    net.gen["max_reserve_mw"] = [np.nan, np.nan, 0]
    pp.create_loads(net, [7, 3], [60.0, 130.0])
    return net


def ramping():
    """Only the cheap unit holds more than 1 MW a minute, and each MW that it holds loses a margin of 40."""
    net = one()
    set_columns(net.gen, 1, ramp_up_mw_per_h=60)
    return net


def solved(net, *features):
    return checked(gs.dispatch(gs.Study(net, features=features)))


@pytest.mark.parametrize("buses", [np.array([7]), "West"])
def test_a_zone_holds_its_own_share_at_its_own_price(buses):
    schedule = solved(zones(), gs.Reserve(share_of_load=0.5, buses=buses))
    assert first(schedule, "gen", "p_mw") == approx([70, 100, 20])
    assert first(schedule, "gen", "reserve_up_mw") == approx([30, 0, 0])
    assert first(schedule, "bus", "lam_reserve_up") == approx([40, 0])


def test_prices_of_nested_zones_are_finite_differences():
    def schedule(west_mw, all_mw):
        return solved(zones(), gs.Reserve(mw=west_mw, buses=[7]), gs.Reserve(mw=all_mw))

    base = schedule(20, 50)
    assert base.cost == approx(80 * 10 + 70 * 20 + 40 * 50)
    # A free MW in the west would ease both requirements, and one in the east only the wider one.
    differences = [schedule(21, 51).cost - base.cost, schedule(20, 51).cost - base.cost]
    assert first(base, "bus", "lam_reserve_up") == approx(differences) == [40, 30]


@pytest.mark.slow
def test_largest_unit_and_renewables_are_those_of_the_zone():
    net = zones()
    net.gen.max_reserve_mw = [np.nan, np.nan, 60]
    assert first(solved(net, gs.Reserve(largest_unit=True, buses=[3])), "gen", "p_mw") == approx([100, 60, 30])
    net.gen["renewable"] = [True, True, False]
    assert first(solved(net, gs.Reserve(cover_renewables=True, buses=[3])), "gen", "p_mw") == approx([100, 60, 30])


def test_each_island_of_a_zone_holds_its_own_share():
    net = zones()
    net.line.in_service = False
    schedule = solved(net, gs.Reserve(share_of_load=0.1, buses=["West", 3]))
    assert first(schedule, "gen", "p_mw") == approx([60, 87, 43])
    assert first(schedule, "bus", "lam_reserve_up") == approx([0, 30])


def test_faster_reserve_counts_for_a_slower_requirement():
    reserves = gs.Reserve(mw=25, within_minutes=10), gs.Reserve(mw=40, within_minutes=30)
    schedule = checked(gs.dispatch(with_load(ramping(), [100], *reserves)))
    assert first(schedule, "gen", "p_mw") == approx([85, 15])
    assert first(schedule, "gen", "reserve_up_10min_mw") == approx([15, 10])
    assert first(schedule, "bus", "lam_reserve_up") == first(schedule, "bus", "lam_reserve_up_10min") == approx([40])
    assert first(schedule, "bus", "lam_reserve_up_30min") == approx([0])


@pytest.mark.parametrize(("spin_mw", "cheap_mw"), [(4, 3), (12, 10)])
def test_products_add_up_in_what_the_ramp_delivers(spin_mw, cheap_mw):
    """The dear unit gives at most 5 MW of regulation, and 10 MW of both."""
    reserves = gs.Reserve(mw=8, within_minutes=5, product="regulation"), gs.Reserve(mw=spin_mw, within_minutes=10)
    schedule = checked(gs.dispatch(with_load(ramping(), [100], *reserves)))
    assert first(schedule, "gen", "p_mw") == approx([100 - cheap_mw, cheap_mw])
    parts = [schedule["gen", f"reserve_up_{product}_mw"] for product in ("regulation", "unnamed")]
    assert first(schedule, "gen", "reserve_up_mw") == approx(sum(parts).iloc[0].tolist())
    assert first(schedule, "bus", "lam_reserve_up_regulation") == approx([40])
    assert first(schedule, "bus", "lam_reserve_up_unnamed") == approx([40 * (spin_mw == 12)])


@pytest.mark.parametrize(("product", "held_mw"), [(None, 30), ("other", 50)])
def test_products_do_not_count_the_same_headroom_twice(product, held_mw):
    net = one()
    set_columns(net.gen, 1, max_reserve_mw=0)
    schedule = checked(gs.dispatch(with_load(net, [100], gs.Reserve(mw=30), gs.Reserve(mw=20, product=product))))
    assert first(schedule, "gen", "p_mw") == approx([100 - held_mw, held_mw])


def test_a_response_time_beyond_the_period_is_noted():
    study = with_load(ramping(), [100], gs.Reserve(mw=30, within_minutes=30), step_hours=0.25)
    assert first(schedule := gs.dispatch(study), "gen", "p_mw") == approx([85, 15])
    assert 'ramps="ignored"' in "".join(schedule.notes)


def peaker(**columns):
    net = one(committable=False)
    set_columns(net.gen, 1, **{"min_p_mw": 20, "initial_on_h": -5, "startup_minutes": 8, **columns})
    return net


@pytest.mark.parametrize(
    ("columns", "providers", "starts"),
    [
        ({}, WITH_OFFLINE, False),
        ({}, None, True),
        ({"startup_minutes": 11}, WITH_OFFLINE, True),
        # It is at 20 MW after 8 minutes, and has 2 minutes left to ramp. 25 MW are needed of it.
        ({"ramp_up_mw_per_h": 150}, WITH_OFFLINE, False),
        ({"ramp_up_mw_per_h": 140}, WITH_OFFLINE, True),
    ],
)
def test_a_quick_start_unit_holds_reserve_while_off(columns, providers, starts):
    reserve = gs.Reserve(mw=35, within_minutes=10, providers=providers)
    schedule = checked(gs.commit(with_load(peaker(**columns), [90], reserve)))
    assert first(schedule, "gen", "p_mw") == approx([70, 20] if starts else [90, 0])


def test_offline_reserve_has_its_own_table_and_price():
    reserves = gs.Reserve(mw=10, within_minutes=10), gs.Reserve(mw=35, within_minutes=10, providers=WITH_OFFLINE)
    schedule = checked(gs.commit(with_load(peaker(offline_reserve_cost_per_mw=2), [90], *reserves)))
    assert first(schedule, "gen", "reserve_up_mw") == approx([10, 0])
    assert first(schedule, "gen", "offline_reserve_up_mw") == approx([0, 25])
    assert first(schedule, "bus", "lam_offline_reserve_up") == approx([2])
    assert schedule.costs["reserve"] == approx(50)


@pytest.mark.parametrize(("min_down_h", "on"), [(2, [1, 0, 0, 0]), (3, [1, 1, 1, 1])])
def test_a_unit_holds_none_within_its_minimum_down_time(min_down_h, on):
    reserve = gs.Reserve(mw=[0, 0, 0, 35], within_minutes=10, providers=WITH_OFFLINE)
    net = peaker(min_down_h=min_down_h, initial_on_h=5)
    schedule = checked(gs.commit(with_load(net, [120, 90, 90, 90], reserve)))
    assert schedule["gen", "in_service"][1].tolist() == on


@pytest.mark.slow
def test_windows_carry_the_time_off():
    reserve = gs.Reserve(mw=35, within_minutes=10, providers=WITH_OFFLINE, shortfall_cost_per_mwh=1)
    schedule = gs.commit(with_load(peaker(min_down_h=2, initial_on_h=5), [120, 90, 90, 90], reserve), window=2)
    assert (schedule["gen", "offline_reserve_up_mw"][1] > 1).tolist() == [False, False, False, True]
    assert gs.verify(schedule, "dc").violations.period.tolist() == [1, 2]


def with_store(**columns):
    """A store of 30 MW that has 10 of its 40 MWh. Only the cheap unit holds reserve beside it."""
    net = one(reserve_down_cost_per_mw=1)
    set_columns(net.gen, 1, max_reserve_mw=0)
    pp.create_storage(net, 0, 0, 40, soc_percent=25, controllable=True, min_p_mw=-30, max_p_mw=30)
    set_columns(net.storage, 0, **columns)
    return net


@pytest.mark.parametrize(
    ("columns", "arguments", "stored_mw"),
    [
        ({}, {}, 10),
        ({"discharge_efficiency": 0.8, "min_e_mwh": 5}, {"duration_minutes": 30}, 8),
        ({}, {"duration_minutes": 15}, 30),
        ({"ramp_down_mw_per_h": 6}, {}, 6),
        ({"ramp_down_mw_per_h": 24}, {"within_minutes": 10}, 4),
        ({"charge_efficiency": 0.75}, {"direction": "down", "duration_minutes": 120}, 20),
    ],
)
def test_storage_holds_reserve_within_its_power_and_energy(columns, arguments, stored_mw):
    reserve = gs.Reserve(mw=40, providers=["spinning", "storage"], **arguments)
    schedule = checked(gs.dispatch(with_load(with_store(**columns), [100], reserve)))
    assert first(schedule, "storage", f"reserve_{reserve.direction}_mw") == approx([stored_mw])
    assert first(schedule, "gen", f"reserve_{reserve.direction}_mw") == approx([40 - stored_mw, 0])


def test_products_share_the_energy_of_a_store():
    """4 MW for two hours leave 2 MWh, which are 4 MW for half an hour."""
    long = gs.Reserve(mw=4, product="long", providers="storage", duration_minutes=120)
    short = gs.Reserve(mw=10, product="short", providers=["spinning", "storage"], duration_minutes=30)
    assert first(checked(gs.dispatch(with_load(with_store(), [100], long, short))), "gen", "p_mw") == approx([94, 6])


def test_interruptible_load_holds_reserve_at_its_price():
    net = one()
    set_columns(net.gen, 1, max_reserve_mw=0)
    set_columns(net.load, 0, max_reserve_mw=12, reserve_up_cost_per_mw=3)
    schedule = checked(gs.dispatch(with_load(net, [100], gs.Reserve(mw=30, providers=["spinning", "load"]))))
    assert first(schedule, "load", "reserve_up_mw") == approx([12])
    assert schedule.cost == approx(82 * 10 + 18 * 50 + 12 * 3)
    assert gs.dispatch(with_load(net, [100], gs.Reserve(mw=30))).cost == approx(70 * 10 + 30 * 50)


def test_load_that_is_shed_cannot_be_interrupted():
    net = one()
    set_columns(net.load, 0, max_reserve_mw=100)
    schedule = gs.dispatch(with_load(net, [100], gs.Reserve(mw=30, providers="load"), gs.LoadShedding(1)))
    assert checked(schedule).totals["shed_mwh"] == approx(70)


@pytest.mark.parametrize("providers", ["offline", "storage", "load"])
def test_a_provider_that_the_net_lacks_is_noted(providers):
    reserve = gs.Reserve(mw=5, within_minutes=10, providers=["spinning", providers])
    assert f"Reserve counts {providers}" in "".join(solved(one(), reserve).notes)


@pytest.mark.parametrize(("price", "short_mw"), [(25, 130), (1000, 30)])
def test_a_shortfall_is_priced_noted_and_a_violation(price, short_mw):
    reserve = gs.Reserve(mw=130, buses="East", shortfall_cost_per_mwh=price)
    net = zones()
    net.load.p_mw = [70.0, 130.0]
    schedule = gs.dispatch(gs.Study(net, features=[reserve], step_hours=0.5))
    assert schedule.totals["reserve_shortfall_mwh"] == approx(short_mw / 2)
    assert schedule.costs["reserve_shortfall"] == approx(price * short_mw / 2)
    assert first(schedule, "bus", "lam_reserve_up") == approx([0, price])
    assert f"The reserve falls short in period 0, by {short_mw / 2:g} MWh" in "".join(schedule.notes)
    wording = f'reserve 0 ("at bus East"): 130 MW upward is required, but only {130 - short_mw} MW can be held'
    assert wording in repr(gs.verify(schedule, "dc"))


def test_a_requirement_that_cannot_be_met_is_named():
    reserve = gs.Reserve(mw=130, buses="East", within_minutes=10, product="spin")
    wording = r"upward reserve \(spin within 10 minutes at bus East\) is missed by 30 MW.*shortfall_cost_per_mwh"
    with pytest.raises(gs.InfeasibleError, match=wording):
        solved(zones(), reserve)


def planned(net, p_mw, *features, **profiles):
    profiles = {("gen", column): pd.DataFrame(values) for column, values in {"p_mw": p_mw, **profiles}.items()}
    return gs.Study(net, profiles, features)


def test_a_plan_made_elsewhere_is_checked_by_what_its_units_could_hold():
    net = ramping()
    net.load.p_mw = 100.0
    reserves = gs.Reserve(mw=8, within_minutes=5, product="regulation"), gs.Reserve(mw=12, within_minutes=10)
    # Either product alone would fit in the second hour.
    broken = gs.verify(planned(net, {0: [90, 93]}, *reserves), "dc").violations
    assert broken[["period", "element", "quantity"]].drop_duplicates().to_numpy().tolist() == [
        [1, "reserve", "reserve_up_mw"]
    ]
    assert (broken.limit - broken.value).sum() == approx(3)


def test_in_a_plan_made_elsewhere_a_unit_that_is_off_may_count():
    net = peaker(min_down_h=6)
    net.gen.slack, net.load.p_mw = [True, False], 90.0
    reserve = gs.Reserve(mw=35, within_minutes=10, providers=WITH_OFFLINE)
    broken = gs.verify(planned(net, {1: [0, 0]}, reserve, in_service={1: [False, False]}), "dc").violations
    assert broken[["period", "value", "limit"]].to_numpy().tolist() == [approx([0, 10, 35])]


def random_study(seed):
    """Every kind of provider, and requirements that cannot all be met. Holding reserve costs nothing."""
    rng, net = np.random.default_rng(seed), zones()
    for bus in (7, 7, 3, 3):
        unit = add_unit(net, "gen", bus, rng.uniform(15, 90), 50, 10)
        ranges = {"startup_minutes": (2, 25), "ramp_up_mw_per_h": (15, 90), "startup_limit_mw": (20, 60)}
        ranges |= {"min_down_h": (0, 3), "initial_on_h": (-3, 3), "shutdown_limit_mw": (20, 60)}
        set_columns(net.gen, unit, **{column: rng.uniform(*span) for column, span in ranges.items()})
    net.gen.loc[:1, "ramp_up_mw_per_h"] = net.gen["ramp_down_mw_per_h"] = 70.0
    pp.create_storage(net, 3, 0, 20, soc_percent=60, controllable=True, min_p_mw=-15, max_p_mw=15)
    set_columns(net.storage, 0, charge_efficiency=0.9, discharge_efficiency=0.8, ramp_down_mw_per_h=20)
    set_columns(net.load, 0, max_reserve_mw=8)
    common = {"shortfall_cost_per_mwh": 12, "ramps": rng.choice(["shared", "ignored"]).item()}
    reserves = [
        gs.Reserve(
            **[{"mw": rng.uniform(20, 120)}, {"share_of_load": 0.4}, {"largest_unit": True}][rng.integers(3)],
            direction=["up", "both"][rng.integers(2)],
            buses=[None, [7], [3]][rng.integers(3)],
            within_minutes=[5, 10, 30][rng.integers(3)],
            product=[None, None, "other"][rng.integers(3)],
            providers=["spinning", *(kind for kind in ("offline", "storage", "load") if rng.random() < 0.6)],
            **common,
        )
        for _ in range(3)
    ]
    return gs.Study(net, {("load", "scaling"): rng.uniform(0.7, 1.4, 4)}, reserves)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_the_model_and_the_check_find_the_same_shortfall(seed):
    schedule = gs.commit(random_study(seed), gap=0)
    broken = gs.verify(schedule, "dc").violations
    assert set(broken.element) == {"reserve"}
    assert (broken.limit - broken.value).sum() == approx(schedule.totals["reserve_shortfall_mwh"], abs=0.05)


@pytest.mark.slow
def test_secure_and_redispatch_keep_the_reserve_of_a_zone():
    net = zones()
    net.gen.p_mw = [100.0, 90.0, 0.0]
    study = gs.Study(net, features=[gs.Reserve(mw=30, buses=[7]), gs.Reserve(mw=10, buses=[3], product="other")])
    assert not gs.verify(study).ok
    assert first(secured := passes_in_ac(gs.secure(study)), "gen", "p_mw")[:2] == approx([70, 90], abs=0.01)
    assert first(secured, "bus", "lam_reserve_up") == approx([40, 30], abs=0.2)
    assert first(passes_in_ac(gs.redispatch(study)), "gen", "p_mw")[:2] == approx([70, 90], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_a_repair_pays_only_for_the_reserve_that_cannot_be_held(verb):
    net = zones()
    net.gen.p_mw, net.load.p_mw = [100.0, 50.0, 0.0], [20.0, 130.0]
    schedule = verb(gs.Study(net, features=[gs.Reserve(mw=130, buses=[7], shortfall_cost_per_mwh=500)]))
    assert schedule.totals["reserve_shortfall_mwh"] == approx(30, abs=0.01)
    assert gs.verify(schedule).violations.element.tolist() == ["reserve"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_every_provider_under_secure_with_outages(seed):
    net = (study := random_study(seed)).net
    add_line(net, 7, 3, 60, r_ohm=1.0)
    schedule = gs.secure(gs.Study(net, study.profiles, [*study.features, gs.Contingencies()]), commit=True)
    broken = gs.verify(schedule, outages="all").violations
    assert set(broken.element) == {"reserve"}
    assert (broken.limit - broken.value).sum() == approx(schedule.totals["reserve_shortfall_mwh"], abs=0.2)


def two_outcomes():
    return gs.Scenarios([{("load", "p_mw"): pd.DataFrame({0: [mw]})} for mw in (80, 120)])


@pytest.mark.parametrize("verb", [gs.dispatch, pytest.param(gs.secure, marks=pytest.mark.slow)])
def test_scenarios_deploy_more_than_the_requirement_counts(verb):
    """10 MW of the dear unit count within 10 minutes, and the high outcome takes 20 MW of it."""
    net = with_store(reserve_up_cost_per_mw=2, max_p_mw=0)
    set_columns(net.gen, 0, reserve_up_cost_per_mw=5)
    set_columns(net.gen, 1, max_reserve_mw=100, ramp_up_mw_per_h=60, reserve_up_cost_per_mw=1)
    reserve = gs.Reserve(mw=15, within_minutes=10, providers=["spinning", "storage"])
    plan = verb(with_load(net, [100], reserve, two_outcomes()))
    assert first(plan, "gen", "reserve_up_mw") == approx([0, 20], abs=0.01)
    assert first(plan, "storage", "reserve_up_mw") == approx([5], abs=0.01)
    assert plan.costs["reserve"] == approx(20 + 5 * 2 + 20, abs=0.05)
    assert gs.verify(plan, plan.flow).ok


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["offline", "load"])
def test_what_scenarios_cannot_deploy_is_refused(kind):
    study = with_load(peaker(), [50], gs.Reserve(mw=5, within_minutes=10, providers=["spinning", kind]))
    with pytest.raises(gs.InputError, match=f'"{kind}", but Scenarios'):
        study.with_features(two_outcomes())
    with pytest.raises(gs.InputError, match=f'"{kind}", but Scenarios'):
        gs.evaluate(gs.commit(study), two_outcomes())


@pytest.mark.slow
def test_products_are_saved_and_loaded(tmp_path):
    spin = gs.Reserve(mw=[130], buses=["East"], within_minutes=10, product="spin/10", shortfall_cost_per_mwh=99)
    stored = replace(spin, buses=np.array([7]), product=None, providers=["spinning", "storage"], duration_minutes=30)
    schedule = gs.dispatch(gs.Study(zones(), features=[spin, stored]))
    schedule.save(tmp_path / "out", check=gs.verify(schedule, "dc"), pictures=False)
    loaded = gs.load_schedule(tmp_path / "out")
    assert loaded.study.features == (spin, stored)
    assert loaded["gen", "reserve_up_spin/10_mw"].equals(schedule["gen", "reserve_up_spin/10_mw"])
    assert gs.dispatch(gs.load_study(tmp_path / "out" / "study")).cost == approx(schedule.cost)


@pytest.mark.parametrize(
    ("arguments", "wording"),
    [
        ({"buses": [7, 4]}, 'buses "4": the net has no such bus'),
        ({"buses": ["Est"]}, 'Did you mean "East"'),
        ({"buses": []}, "buses is empty"),
        ({"buses": np.array([True, False])}, "buses has True. Give the indices or names"),
        ({"within_minutes": 0}, "within_minutes is 0"),
        ({"product": 3}, "product is 3"),
        ({"providers": ["loads"]}, 'Did you mean "load"'),
        ({"providers": WITH_OFFLINE}, "Give within_minutes"),
        ({"providers": "load", "direction": "both"}, "holds no downward reserve"),
        ({"duration_minutes": 30}, "limits only storage"),
        ({"shortfall_cost_per_mwh": -1}, "shortfall_cost_per_mwh is -1"),
    ],
)
def test_bad_arguments_are_named(arguments, wording):
    with pytest.raises(gs.InputError, match=f"Reserve: .*{wording}"):
        gs.Study(zones(), features=[gs.Reserve(mw=5, **arguments)])


def test_a_unit_whose_bus_returns_starts_free_of_its_ramp():
    net = zones()
    set_columns(net.gen, 0, ramp_up_mw_per_h=10)
    profiles = {("bus", "in_service"): pd.DataFrame({7: [False, True]})}
    schedule = checked(gs.dispatch(gs.Study(net, profiles, [gs.Reserve(mw=[0, 30], buses=[7])])))
    assert schedule["gen", "p_mw"][0].tolist() == approx([0, 70])
    assert schedule["gen", "reserve_up_mw"][0].tolist() == approx([0, 30])


@pytest.mark.parametrize(("column", "mw"), [("max_reserve_mw", [50, 0, 50]), ("min_p_mw", [0, 50, 0])])
def test_separate_ramps_hold_around_a_period_without_room(column, mw):
    """The cheap reserve falls to 0 and rises from it by 10 MW an hour."""
    net = one(ramp_up_mw_per_h=10, ramp_down_mw_per_h=10, reserve_up_cost_per_mw=1)
    set_columns(net.gen, 1, reserve_up_cost_per_mw=5)
    profiles = {("gen", "max_p_mw"): pd.DataFrame({0: [100, 50, 100]}), ("gen", column): pd.DataFrame({0: mw})}
    schedule = checked(gs.dispatch(gs.Study(net, profiles, [gs.Reserve(mw=30, ramps="separate")])))
    assert schedule["gen", "reserve_up_mw"][0].tolist() == approx([10, 0, 10])


@pytest.mark.parametrize("verb", [gs.dispatch, lambda study: gs.verify(study, "dc")])
@pytest.mark.parametrize(
    ("reserves", "wording"),
    [
        ([gs.Reserve(mw=1), gs.Reserve(mw=2, ramps="ignored")], 'ramps is both "shared" and "ignored"'),
        ([gs.Reserve(cover_renewables=np.True_)], "no unit has renewable True"),
    ],
)
def test_the_check_refuses_what_the_model_refuses(verb, reserves, wording):
    with pytest.raises(gs.InputError, match=wording):
        verb(gs.Study(one(), features=reserves))


@pytest.mark.parametrize(
    ("provider", "wording"),
    [("load", "none has a max_reserve_mw"), ("storage", "none is controllable"), ("offline", "only commit stops")],
)
def test_a_missed_requirement_says_why_its_providers_hold_nothing(provider, wording):
    with pytest.raises(gs.InfeasibleError, match=wording):
        solved(one(startup_minutes=5), gs.Reserve(mw=5, within_minutes=10, providers=provider))


def test_a_quick_start_unit_that_commit_never_stops_is_named():
    net = one(startup_minutes=5)
    study = partial(gs.Study, features=[gs.Reserve(mw=5, within_minutes=10, providers="offline")])
    with pytest.raises(gs.InfeasibleError, match=r"commit never stops gen 0.*Set committable to True"):
        gs.commit(study(net))
    set_columns(net.gen, 0, committable=True)
    assert first(checked(gs.commit(study(net))), "gen", "p_mw") == approx([0, 50])


def test_an_interruptible_load_that_could_feed_power_is_noted():
    net = one()
    set_columns(net.load, 0, controllable=True, min_p_mw=-20.0, max_p_mw=50.0, max_reserve_mw=10.0)
    notes = solved(net, gs.Reserve(mw=1, providers=["spinning", "load"])).notes
    assert any("keeps load 0 at 0 MW or more" in note for note in notes)


def test_a_zone_may_be_a_column_that_repeats_its_buses():
    assert gs.Reserve(mw=1, buses=zones().gen.bus).buses == (7, 3)
    assert gs.Reserve(mw=1, buses=np.array(7)).buses == (7,)


def test_a_product_cannot_take_the_tables_of_another():
    reserves = [gs.Reserve(mw=5, product="spin", within_minutes=minutes) for minutes in (5, 10)]
    with pytest.raises(gs.InputError, match='product "spin_5min" would share the tables'):
        solved(one(), *reserves, gs.Reserve(mw=2, product="spin_5min"))
