"""Tariff design on the systems of Nwulu and Xia (2015). The paper omits the data behind its own figures."""

from dataclasses import replace

import numpy as np
import pytest

import gridstudy as gs
from gridstudy.customers import schedule_appliances
from gridstudy.papers.nwulu.cases import SHARES, customers, loop_of, tariff_design


def test_each_customer_uses_the_papers_energy():
    price = tariff_design(False).base_price
    used_mwh = [
        schedule_appliances(replace(group, count=1), price).load_mw.sum() for group in customers("deed6", size=1)
    ]
    assert used_mwh == pytest.approx([739, 811])


@pytest.mark.parametrize("name", ["deed6", pytest.param("deed10", marks=pytest.mark.slow)])
def test_a_designed_tariff_keeps_its_limits_and_beats_todays(name):
    study, design = gs.load_study(name).with_features(gs.EmissionPrice(1)), tariff_design(True)
    schedule = gs.dispatch(study.with_features(design))
    price, today = schedule["load", "price"][0].to_numpy(), np.array(design.base_price)
    base_mw = study.profiles["load", "p_mw"][0].to_numpy()
    load_mw = sum(
        share * base_mw * (1 + np.array(design.elasticity[kind]) @ (price / today - 1))
        for kind, share in SHARES.items()
    )
    assert (np.abs(price / today - 1) <= 0.5 + 1e-9).all()
    assert price @ load_mw <= today @ base_mw * (1 + 1e-6)
    supply = gs.dispatch(gs.Study(study.net, {("load", "p_mw"): load_mw}, study.features))
    assert schedule.cost == pytest.approx(supply.cost + today @ base_mw - price @ load_mw, rel=1e-6)
    assert schedule.cost < 0.995 * gs.dispatch(study).cost
    assert any("local optimum" in note for note in schedule.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["deed6", "deed10"])
def test_the_papers_loop_settles_and_its_prices_follow_the_elasticities(name):
    loop, stiff = (loop_of(name, True, elasticity_factor=factor) for factor in (1, 0.01))
    assert (loop.status, stiff.status) == ("settled", "settled")
    assert (loop.prices.iloc[:, -1] - stiff.prices.iloc[:, -1]).abs().max() > 50
    assert loop.history.bill.iloc[-1] <= 1.001 * loop.history.bill[0]
    # In the control, each takes its cheapest schedule at today's tariff.
    bill = sum(schedule_appliances(group, loop.prices[0]).bill for group in customers(name))
    assert sum(each.bill for each in loop.control.appliances[-1]) == pytest.approx(bill)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "is_hourly"), [("deed6", True), ("deed10", False)])
def test_the_loop_by_marginal_cost_settles_moves_load_and_keeps_the_bill_cap(name, is_hourly):
    loop = loop_of(name, is_hourly, "marginal_cost")
    first, last = loop.load_mw.iloc[:, 0], loop.load_mw.iloc[:, -1]
    assert loop.status == "settled"
    assert (last - first).clip(lower=0).sum() > 500
    assert (last.sum(), last.max() < first.max()) == (pytest.approx(first.sum()), True)
    assert loop.prices.iloc[:, -1] @ last <= loop.prices[0] @ first
    assert loop.prices.iloc[:, -1].nunique() <= (24 if is_hourly else 3)
    study = gs.load_study(name).with_features(gs.EmissionPrice(1))
    served = gs.dispatch(gs.Study(study.net, {("load", "p_mw"): last}, study.features))
    assert loop.history.supply_cost.iloc[-1] == pytest.approx(served.cost, rel=1e-6)
    assert served.cost < gs.dispatch(study).cost - 1000
