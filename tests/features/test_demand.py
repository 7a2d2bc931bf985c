from itertools import combinations, product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import add_unit, checked, one, passes_in_ac, set_columns, tri, two, with_load

TABLE = [[-0.1, 0.01, 0.016], [0.01, -0.1, 0.012], [0.016, 0.012, -0.1]]
CLASSES = {"valley": range(8), "shoulder": range(8, 16), "peak": range(16, 24)}
TWO_HOURS = [[-0.2, 0.1], [0.1, -0.2]]


def load_of(schedule, load=0):
    return schedule["load", "p_mw"][load].tolist()


def priced(prices, load_mw, *features, net=None):
    net = one() if net is None else net
    net.gen.at[1, "in_service"] = False
    profiles = {("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: prices}), ("load", "p_mw"): load_mw}
    return gs.Study(net, profiles, features)


def test_elastic_response_and_its_accounts():
    net = one()
    net.load.q_mvar = 10.0
    programme = gs.Programme([10, 30], 20, incentive=[0, 10])
    # The signal is [-0.5, 1], so the relative response is [0.2, -0.25], on half of the load.
    schedule = checked(gs.dispatch(with_load(net, [40, 80], gs.ElasticResponse(programme, TWO_HOURS, 0.5))))
    assert load_of(schedule) == approx([44, 70])
    assert schedule.to_net(1).load.q_mvar[0] == approx(14)
    assert schedule.costs[["generation", "incentive"]].tolist() == approx([1140, 100])
    totals = schedule.totals
    assert totals["customer_bill"] == approx(20 * 60 + 10 * 24 + 30 * 30)
    assert totals["customer_benefit"] == approx(10 * 22 - 10 * 35 + 100 / 2)
    assert totals[["shifted_mwh", "reduced_mwh", "peak_mw", "load_factor"]].tolist() == approx([4, 6, 70, 57 / 70])


def test_loads_can_differ_and_none_goes_negative():
    net = one()
    pp.create_loads(net, [0, 0], 20, name=["Mill", "Farm"])
    response = gs.ElasticResponse(gs.Programme(40, 20), [[-0.5]], {0: 0.4, "Mill": 1}, {"Mill": 3})
    schedule = gs.dispatch(gs.Study(net, features=[response]))
    assert schedule["load", "p_mw"].iloc[0].tolist() == approx([40, 0, 20])
    assert any("load 1" in note and "below zero" in note for note in schedule.notes)


def test_response_sets_the_reserve_and_survives_windows():
    response = gs.ElasticResponse(gs.Programme([10, 30], 20), TWO_HOURS)
    study = with_load(one(reserve_up_cost_per_mw=1), [40, 80], response, gs.Reserve(share_of_load=1))
    schedule = gs.dispatch(study, window=1)
    assert load_of(schedule) == approx([46, 68])
    assert (schedule["gen", "reserve_up_mw"].sum(axis=1) >= np.array([46, 68]) - 1e-6).all()


@pytest.mark.parametrize(
    ("reading", "kind"), list(product(["block", "diagonal"], ["any", "inflexible", "flexible", "night"]))
)
def test_response_is_the_same_at_half_the_step_and_on_each_day(reading, kind):
    def relative(periods, step_hours):
        programme = gs.Programme.time_of_use(15, {7.5: range(8), 30: range(16, 24)}, periods, step_hours)
        matrix = gs.elasticity_matrix(TABLE, CLASSES, reading, kind=kind, periods=periods, step_hours=step_hours)
        return matrix @ (np.array(programme.price) / 15 - 1)

    assert relative(96, 0.5) == approx(np.tile(np.repeat(relative(24, 1), 2), 2))
    if kind == "any":
        assert relative(24, 1)[20] == approx((-0.8 if reading == "block" else -0.1) - 8 * 0.016 / 2)


def test_programmes_follow_the_clock_and_combine():
    times = pd.date_range("2030-01-07 16:00", periods=3, freq="h")
    both = gs.Programme.critical_peak(16, 44, [17], times) + gs.Programme.emergency(16, 7, [17, 18], times)
    assert both == gs.Programme([16, 44, 16], 16, [0, 7, 7])
    assert gs.Programme.real_time(16, np.arange(24), times).price == (16, 17, 18)


def test_congestion_makes_siting_choose_the_small_load_behind_the_line():
    net = two()
    net.load.p_mw = 70.0
    pp.create_load(net, 0, 120)
    siting = gs.ResponseSiting({"CPP": gs.Programme(32, 16)}, [[-0.5]], max_buses=1, max_share=0.2)
    shares = checked(gs.dispatch(gs.Study(net, features=[siting])))["bus", "share_CPP"]
    assert shares.iloc[0].tolist() == approx([0, 0.2])
    assert gs.siting_priority(gs.Study(net, features=[siting]), 2)[["bus", "saving"]].values.tolist() == [
        approx([1, 350]),
        approx([0, 120]),
    ]
    net.line.max_i_ka = 9.0
    assert gs.dispatch(gs.Study(net, features=[siting]))["bus", "share_CPP"].iloc[0].tolist() == approx([0.2, 0])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_siting_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    net = tri()
    pp.create_loads(net, [0, 1], rng.uniform(20, 60, 2))
    study = gs.Study(net, {("load", "scaling"): [0.5, 0.95]})
    programmes = {
        "TOU": gs.Programme([10, rng.uniform(20, 30)], 16),
        "EDRP": gs.Programme(16, 16, [0, rng.uniform(5, 25)]),
    }
    factors = dict(enumerate(rng.uniform(0.5, 1.5, 3).tolist()))
    sited = gs.dispatch(study.with_features(gs.ResponseSiting(programmes, TWO_HOURS, 2, 0.3, 0.2, factors)))
    costs = []
    for loads, mixes in product(combinations(range(3), 2), product([(0.2, 0.1), (0.1, 0.2), (0.2, 0)], repeat=2)):
        shares = [dict(zip(loads, each, strict=True)) for each in zip(*mixes, strict=True)]
        responses = [
            gs.ElasticResponse(p, TWO_HOURS, s, factors) for p, s in zip(programmes.values(), shares, strict=True)
        ]
        costs.append(gs.dispatch(study.with_features(*responses)).cost)
    assert sited.cost == approx(min(costs))


def test_control_takes_a_cut_only_with_its_rebound():
    prices, after_mw = [50, 40, 10, 30, 90], {0: [10, 28, 20, 15, 25]}
    control = gs.DirectLoadControl(after_mw, incentive=5, price=100, willingness=120)
    schedule = checked(gs.dispatch(priced(prices, [20] * 5, control)))
    assert load_of(schedule) == approx([10, 28, 20, 20, 20])
    assert schedule["load", "controlled"][0].tolist() == [True, True, False, False, False]
    assert schedule.totals[["customer_bill", "customer_benefit"]].tolist() == approx([9800, 50 - 40])
    by_period = gs.DirectLoadControl(after_mw, incentive=5, switching="period")
    assert load_of(gs.dispatch(priced(prices, [20] * 5, by_period))) == approx([10, 20, 20, 15, 20])


def test_rounding_does_not_part_a_cut_from_its_rebound():
    schedule = gs.dispatch(priced([50, 10, 70], [20] * 3, gs.DirectLoadControl({0: [10, 19.9999999, 28]})))
    assert load_of(schedule) == approx([20, 20, 20])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "objective"), [(0, "operator"), (1, "welfare"), (2, "operator")])
def test_control_agrees_with_enumeration(seed, objective):
    rng = np.random.default_rng(seed)
    net = tri()
    pp.create_load(net, 1, 30)
    before = pd.DataFrame(rng.uniform([100, 20], [150, 60], (4, 2)))
    step = rng.uniform(2, 12, (4, 2)) * np.array([-1, 1, -1, 1])[:, None]
    price = rng.uniform(90, 140, 4)
    costs = []
    for switches in product([0, 1], repeat=4):
        change = step * np.repeat(np.reshape(switches, (2, 2)), 2, axis=0)
        customers = ((price - 120) @ (before + change)).sum() * (objective == "welfare")
        costs.append(
            gs.dispatch(gs.Study(net, {("load", "p_mw"): before + change})).cost + customers - 8 * change[::2].sum()
        )
    control = gs.DirectLoadControl(before + step, 8, price, 120, objective=objective)
    assert gs.dispatch(gs.Study(net, {("load", "p_mw"): before}, [control])).cost == approx(min(costs))


@pytest.mark.parametrize(
    ("options", "load_mw", "cost"),
    [
        ({}, [25, 15], 1000),
        ({"recovery": 1.25}, [25, 16], 1050),
        ({"recovery": 0.5}, [22.5, 15], 975),
        ({"price": 30}, [25, 15], 1150),
        ({"price": 41}, [20, 20], 1200),
    ],
)
def test_shifting(options, load_mw, cost):
    schedule = checked(gs.dispatch(priced([10, 50], [20, 20], gs.LoadShifting(0.25, **options))))
    assert (load_of(schedule), schedule.cost) == (approx(load_mw), approx(cost))


@pytest.mark.parametrize("windows", [{}, {"window": 2, "lookahead": 1}])
def test_shifting_stays_within_its_window(windows):
    schedule = gs.dispatch(priced([10, 20, 60, 50], [20] * 4, gs.LoadShifting(0.25, window_h=2)), **windows)
    assert load_of(schedule) == approx([25, 15, 15, 25])


@pytest.mark.parametrize(
    ("reading", "bill_cap"),
    [
        ("diagonal", 1.0),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in (("diagonal", 0.9), ("block", 1.0), ("block", 1.05))),
    ],
)
def test_three_price_tariff_is_no_worse_than_a_grid_search(reading, bill_cap):
    net = one()
    net.gen.at[1, "in_service"], net.gen.max_p_mw = False, 900.0
    net.poly_cost.at[0, "cp2_eur_per_mw2"] = 0.2
    base_mw, band = 100 * gs.load_study("ieee30").profiles["load", "scaling"][0].to_numpy(), np.arange(24) // 8
    matrices = {
        kind: gs.elasticity_matrix(TABLE, CLASSES, reading, kind=kind) for kind in ("inflexible", "flexible", "night")
    }
    shares = {"inflexible": 0.5, "flexible": 0.3, "night": 0.2}
    design = gs.TariffDesign(40, matrices, 20, 70, shares, bill_cap, band)
    schedule = checked(gs.dispatch(with_load(net, base_mw, design)))

    def outcome(price):
        load_mw = base_mw * (1 + (price / 40 - 1) @ sum(shares[kind] * matrices[kind] for kind in shares).T)
        bill = (price * load_mw).sum(axis=-1)
        return (10 * load_mw + 0.2 * load_mw**2).sum(axis=-1) + 40 * base_mw.sum() - bill, bill

    cost, bill = outcome(schedule["load", "price"][0].to_numpy())
    assert (schedule.cost, schedule.totals["customer_bill"]) == approx((cost, bill))
    assert bill <= bill_cap * 40 * base_mw.sum() * (1 + 1e-6)
    costs, bills = outcome(np.array(list(product(np.linspace(20, 70, 51), repeat=3)))[:, band])
    assert cost <= costs[bills <= bill_cap * 40 * base_mw.sum()].min() + 0.05


@pytest.mark.slow
def test_response_commitment_storage_and_obligation_pass_in_ac(tmp_path):
    net = gs.load_study("pandapower:case30").net
    net.gen["min_p_mw"], net.gen["startup_cost"], net.gen["min_up_h"] = 8.0, 5.0, 2.0
    set_columns(net.sgen, add_unit(net, "sgen", 14, 9, 40), renewable=True)
    pp.create_storage(net, 7, 0, 20, soc_percent=50, min_p_mw=-8, max_p_mw=8, controllable=True, charge_efficiency=0.9)
    elasticity, load_mw = -0.1 * np.eye(4), net.load.p_mw[1] * np.array([0.5, 0.7, 1, 0.8])
    features = [
        gs.ElasticResponse(gs.Programme([3, 4, 6, 4], 4), elasticity, {0: 0.3, 4: 0.5}),
        gs.ResponseSiting({"EDRP": gs.Programme(4, 4, [0, 0, 2, 0])}, elasticity, 2, 0.2),
        gs.DirectLoadControl({1: load_mw + np.array([0, 0, -1, 0.6])}, 0.5),
        gs.LoadShifting(0.05, recovery=1.02),
        gs.TariffDesign(4, elasticity, 3, 6, bands=list("aabb"), loads=[2, 3]),
        gs.RenewableObligation(0.1),
    ]
    plain = checked(gs.commit(gs.Study(net, {("load", "scaling"): [0.5, 0.7, 1, 0.8]}, features)))
    plain.save(tmp_path, pictures=False)
    schedule = passes_in_ac(gs.secure(gs.load_schedule(tmp_path)))
    assert schedule.totals["renewable_share"] == approx(0.1)
    assert schedule.totals["shifted_mwh"] > 1
    pd.testing.assert_frame_equal(schedule["load", "price"], plain["load", "price"])


FLAT = gs.Programme(20, 10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gs.ElasticResponse(FLAT, [[0.1, 0], [0, -0.1]]), "self elasticity 0.1 in row 0"),
        (lambda: gs.ElasticResponse(FLAT, [[-0.1]]), "elasticity is 1 x 1, but the study has 2 periods"),
        (lambda: gs.ElasticResponse(gs.Programme([1, 2, 3], 1), TWO_HOURS), "price has 3 values"),
        (lambda: gs.Programme(20, [10, 0]), "base_price is 0"),
        (lambda: gs.ElasticResponse(FLAT, TWO_HOURS, 1.2), "participation is 1.2"),
        (lambda: gs.ElasticResponse(FLAT, TWO_HOURS, {9: 0.2}), 'participation "9": the net has no such load'),
        (lambda: gs.ResponseSiting({"../a": FLAT}, TWO_HOURS, 1, 0.2), "letters and digits"),
        (lambda: gs.ResponseSiting({"a": FLAT}, TWO_HOURS, 1, 20), "max_share is 20"),
        (lambda: gs.DirectLoadControl({0: [1]}), "controlled_mw has 1 rows"),
        (lambda: gs.DirectLoadControl({0: [1, -1]}), 'row 1, column "0" is -1'),
        (lambda: gs.LoadShifting(1.5), "share is 1.5"),
        (lambda: gs.TariffDesign(10, TWO_HOURS, 20, 5), "min_price 20 is above max_price 5"),
        (lambda: gs.TariffDesign(10, {"a": TWO_HOURS, "b": TWO_HOURS}, 5, 20, {"a": 0.7, "b": 0.7}), "sum to 1.4"),
        (lambda: gs.elasticity_matrix(TABLE, {**CLASSES, "peak": range(17, 25)}), "the hour 24"),
    ],
)
def test_bad_demand_response_is_named(make, message):
    with pytest.raises(gs.InputError, match=message):
        gs.dispatch(with_load(one(), [40, 80], make()))


def test_bill_cap_that_no_price_meets_is_named():
    with pytest.raises(gs.InfeasibleError, match="bill_cap"):
        gs.dispatch(with_load(one(), [40, 80], gs.TariffDesign(10, TWO_HOURS, 12, 20)))
