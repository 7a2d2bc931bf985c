"""Obligations and emissions, on one bus where C is a dear renewable or a dirty cheap unit."""

import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import checked, one, passes_in_ac, set_columns, with_load


def green(*features):
    net = one()
    set_columns(net.gen, 1, renewable=True, max_p_mw=30)
    return with_load(net, [100, 100], *features)


@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_firm_obligation(verb):
    schedule = checked(verb(green(gs.RenewableObligation(0.2))))
    figures = schedule.totals[["cost", "renewable_mwh", "curtailed_mwh", "renewable_share", "obligation_price"]]
    assert figures.tolist() == approx([3600, 40, 20, 0.2, 40])


@pytest.mark.parametrize(
    ("penalties", "cost", "short_mwh"),
    [
        ({"penalty": 1500}, 3500, 40),
        ({"penalty": 1700}, 3600, 0),
        ({"penalty_per_mwh": 30}, 3200, 40),
        ({"penalty_per_mwh": 45}, 3600, 0),
        ({"penalty": 300, "penalty_per_mwh": 30}, 3500, 40),
    ],
)
def test_penalty_is_paid_where_it_is_cheaper(penalties, cost, short_mwh):
    schedule = gs.dispatch(green(gs.RenewableObligation(0.2, **penalties)))
    assert (schedule.cost, schedule.totals["obligation_shortfall_mwh"]) == approx((cost, short_mwh))


def test_obligation_out_of_reach_says_what_share_is_within_it():
    with pytest.raises(gs.InfeasibleError, match=r"A share of 0\.3 can be met"):
        gs.dispatch(green(gs.RenewableObligation(0.5)))


def dirty(*features):
    return with_load(one(emission_per_h=1, emission_per_mwh=0.5, emission_per_mw2h=0.01), [100], *features)


def test_emissions_are_always_counted():
    assert gs.dispatch(dirty()).totals["emissions"] == approx(151)
    assert gs.dispatch(one()).totals["emissions"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_price_and_cap_mirror_each_other(verb):
    # At 50 MW one more MW emits 1.5, which is worth the 40 between the units at a price of 80 / 3.
    priced, capped = verb(dirty(gs.EmissionPrice(80 / 3))), verb(dirty(gs.EmissionCap(51)))
    for schedule in (priced, capped):
        assert checked(schedule)["gen", "p_mw"].at[0, 0] == approx(50, abs=0.01)
    assert priced.costs["emissions"] == approx(priced.totals["emissions"] * 80 / 3)
    assert capped.totals["emissions"] <= 51 + 1e-5
    assert capped.totals["emission_cap_price"] == approx(80 / 3, abs=0.01)


def test_cap_out_of_reach_says_what_is_within_it():
    with pytest.raises(gs.InfeasibleError, match="lowest emissions possible are 51"):
        gs.dispatch(with_load(dirty().net, [150], gs.EmissionCap(10)))


@pytest.mark.slow
def test_policies_hold_through_ac_repair():
    net = gs.load_study("pandapower:case30").net
    net.gen["renewable"], net.ext_grid["emission_per_mw2h"] = net.gen.index == 3, 0.01
    study = gs.Study(net, {("load", "scaling"): [0.7, 0.9]}, [gs.RenewableObligation(0.17), gs.EmissionCap(20)])
    totals = passes_in_ac(gs.secure(gs.dispatch(study))).totals
    assert totals[["renewable_share", "emissions"]].tolist() == approx([0.17, 20], rel=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gs.RenewableObligation(10), "share is 10"),
        (lambda: gs.dispatch(dirty(gs.RenewableObligation(0.1))), "no unit is renewable"),
        (lambda: gs.dispatch(green(gs.EmissionPrice(1))), "no unit has an emission curve"),
        (lambda: gs.dispatch(green(gs.RenewableObligation(0.1)), window=1), "RenewableObligation.*window"),
        (lambda: gs.dispatch(one(emission_per_mw2h=-1)), "concave"),
    ],
)
def test_bad_policy_is_named(make, message):
    with pytest.raises(gs.InputError, match=message):
        make()
