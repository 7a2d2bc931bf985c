from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, price_loop
from gridstudy.customers.loop import revised
from gridstudy.customers.market import Market
from tests.nets import KV, add_line, checked, one, with_load

ELASTICITY = [[-0.2, 0.1], [0.1, -0.2]]
WIDE = gs.TariffDesign(20, ELASTICITY, 10, 30)


def rising_cost(**columns):
    """One unit that costs 10 P + P^2 / 2."""
    net = one(**columns)
    net.gen.at[1, "in_service"], net.poly_cost.at[0, "cp2_eur_per_mw2"] = False, 0.5
    return net


def pump(p_mw):
    return Customer([Appliance("pump", p_mw, 1)])


def test_the_loop_settles_once_the_pump_has_left_the_peak():
    net = rising_cost()
    pp.create_load(net, 0, 5)
    study = with_load(net, [60, 20], gs.TariffDesign(20, ELASTICITY, 19, 21, loads=[0]))
    loop = price_loop(study, pump(10))
    assert loop.status == "settled"
    assert loop.load_mw.T.values.tolist() == [[60, 20], [50, 30], [50, 30]]
    assert loop.history.supply_cost.tolist() == approx([3325, 3025, 3025])
    assert loop.history.moved_mwh[1:].tolist() == [10, 0]
    assert loop.history.bill[2] == approx(loop.prices[2] @ [50, 30])
    forecast_mw = [60, 20] * (1 + np.array(ELASTICITY) @ (loop.prices[1] / 20 - 1))
    assert loop.history.forecast_error_mw[1] == approx(np.abs(forecast_mw - [50, 30]).max())
    assert checked(loop.schedules[-1])["load", "p_mw"].to_numpy() == approx(np.array([[50, 5], [30, 5]]))
    assert loop.appliances[-1][0].on.pump.tolist() == [False, True]


def pumps(count, p_mw=10):
    return Customer([Appliance("pump", p_mw, 1, usual_hours=[0])], count)


@pytest.mark.slow
@pytest.mark.parametrize("commit", [False, True])
def test_customers_who_would_overshoot_together_level_the_load_one_at_a_time(commit):
    loop = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(6), commit=commit)
    assert (loop.status, loop.load_mw.iloc[:, -1].tolist()) == ("settled", [50, 50])
    assert loop.history.supply_cost.iloc[[0, -1]].tolist() == approx([3900, 3500])
    assert loop.appliances[-1][0].running.pump.tolist() == [4, 2]
    assert loop.appliances[-1][0].on.pump.tolist() == [True, False]
    assert (loop.history.bill <= 2000 + 1e-6).all()
    assert loop.schedules[-1]["load", "p_mw"][0].tolist() == approx([50, 50])


def test_many_customers_answer_in_blocks():
    loop = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(100_000, 4e-4))
    assert loop.load_mw.iloc[:, -1].tolist() == approx([50, 50])


def test_prices_follow_the_marginal_cost_up_to_the_bill_cap():
    loop = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(1))
    # At 60 and 40 MW the marginal costs are 70 and 50.
    assert loop.prices.iloc[:, -1].tolist() == approx(np.array([70, 50]) * 2000 / 6200, rel=1e-3)


@pytest.mark.parametrize(("load_mw", "columns"), [([50, 45], {}), ([60, 40], {"ramp_up_mw_per_h": 30})])
def test_an_offer_is_withdrawn_if_its_answer_costs_more_or_cannot_be_served(load_mw, columns):
    # The first hour's price cannot fall below the second's.
    design = gs.TariffDesign(20, ELASTICITY, [20, 10], [30, 20])
    loop = price_loop(with_load(rising_cost(**columns), load_mw, design), pumps(1, 30))
    assert (loop.status, loop.load_mw.iloc[:, -1].tolist()) == ("settled", load_mw)


def test_a_loop_that_runs_out_of_rounds_says_so(monkeypatch, caplog):
    monkeypatch.setattr(Market, "play_round", lambda *_: True)
    loop = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(1), max_rounds=2)
    assert (loop.status, len(loop.history), "Not settled" in caplog.text) == ("unsettled", 3, True)


@pytest.mark.slow
@pytest.mark.parametrize("pricing", ["marginal_cost", "elasticity"])
def test_the_control_shows_what_todays_tariff_would_save_by_itself(pricing):
    """Today's tariff is cheaper in the second hour already, so the pump moves there under it too."""
    design = gs.TariffDesign([22, 18], ELASTICITY, [20, 10], [30, 19])
    loop = price_loop(with_load(rising_cost(), [70, 30], design), pumps(1), pricing=pricing)
    assert [loop.saving, loop.control.saving] == approx([300, 300])
    assert (loop.control.prices.T == [22, 18]).all(axis=None)
    assert "It saves 300 in the cost of supply, against 300 if the prices stay" in loop.message
    high, low = loop.prices.iloc[:, -1]
    assert loop.steepness == ("steeper" if (high - low) / (high + low) > 0.1 else "flatter")
    flat = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(1), pricing=pricing)
    assert (flat.saving, flat.steepness) == (approx(300), "steeper")
    assert flat.control.saving == approx(0, abs=1e-6)


def best_prices(elasticity, load_mw=(70, 30)):
    """Equations 20 to 26 on a grid of prices."""
    prices = np.stack(np.meshgrid(*[np.linspace(10, 30, 1001)] * 2), axis=-1).reshape(-1, 2)
    mw = load_mw * (1 + (prices / 20 - 1) @ np.transpose(elasticity))
    bill = (prices * mw).sum(axis=1)
    return prices[np.where(bill <= 2000, (10 * mw + mw**2 / 2).sum(axis=1) - bill, np.inf).argmin()]


@pytest.mark.slow
def test_in_the_papers_loop_the_prices_are_the_optimum_under_the_elasticities():
    firsts = []
    for elasticity in (ELASTICITY, [[-0.02, 0], [0, -1.0]]):
        study = with_load(rising_cost(), [70, 30], gs.TariffDesign(20, elasticity, 10, 30))
        loop = price_loop(study, pumps(1), pricing="elasticity")
        assert loop.prices[1].tolist() == approx(best_prices(elasticity), abs=0.1)
        assert loop.status == "settled"
        # The revised elasticities explain the answer, so the bill ends within its cap.
        assert [70, 30] * (1 + loop.elasticity @ (loop.prices.iloc[:, -1] / 20 - 1)) == approx(loop.load_mw.iloc[:, -1])
        assert loop.history.bill.iloc[-1] <= 2000 * 1.002
        firsts.append(loop.prices[1])
    assert np.abs(firsts[0] - firsts[1]).max() > 5


@pytest.mark.slow
@pytest.mark.parametrize("pricing", ["marginal_cost", "elasticity"])
@pytest.mark.parametrize(("load", "farm_mw"), [("farm", [0, 20, 10]), (None, None)])
def test_a_customer_with_a_place_sees_its_feeder(pricing, load, farm_mw):
    """The second hour is the cheapest, but the farm's line carries only two of its three pumps."""
    net = rising_cost()
    add_line(net, 0, pp.create_bus(net, KV), 30)
    pp.create_load(net, 1, 30, name="farm")
    profiles = {("load", "p_mw"): pd.DataFrame({0: [60, 5, 30], 1: [30, 0, 0]})}
    profiles["line", "max_loading_percent"] = [100, 70, 100]
    design = gs.TariffDesign([30, 15, 20], -0.01 * np.eye(3), [29, 14, 19], [31, 16, 21])
    loop = price_loop(gs.Study(net, profiles, [design]), replace(pumps(3), load=load), pricing=pricing)
    served_mw = checked(loop.schedules[-1])["load", "p_mw"]
    assert served_mw.sum(axis=1).tolist() == approx(loop.load_mw.iloc[:, -1].tolist())
    if load is None:
        assert loop.load_mw.iloc[:, -1].tolist() == approx([60, 35, 30])
    else:
        assert served_mw.T.to_numpy() == approx(np.array([[60, 5, 30], farm_mw]))


def test_a_customers_load_must_include_it_and_be_on_the_tariff():
    net = rising_cost()
    pp.create_load(net, 0, 5)
    for loads, message in ((None, "draw 10 MW in period 0, but load 1 is 5 MW"), ([0], "load 1 is not on the tariff")):
        with pytest.raises(gs.InputError, match=message):
            price_loop(with_load(net, [60, 20], replace(WIDE, loads=loads)), replace(pump(10), load=1))


def test_revision_explains_the_load_and_changes_nothing_else():
    before, signal = np.array(ELASTICITY), np.array([0.3, -0.1])
    after = revised(before, signal, np.array([-0.2, 0.1]))
    assert after @ signal == approx([-0.2, 0.1])
    assert after @ [1, 3] == approx(before @ [1, 3])
    # A load that rises with its own price is put down to the other price.
    assert revised(before, signal, np.array([0.2, 0.1]))[0] == approx([0, -2])


@pytest.mark.parametrize(
    ("features", "customers", "options", "message"),
    [
        ([], pump(5), {}, "needs a study with TariffDesign"),
        ([WIDE], [], {}, "customers must be"),
        ([WIDE], pump(5), {"max_rounds": 1}, "max_rounds is 1"),
        ([gs.TariffDesign(20, ELASTICITY, 25, 30)], pump(5), {}, "above bill_cap"),
        ([WIDE], pump(5), {"pricing": "elastic"}, 'Did you mean "elasticity"'),
        ([WIDE], Customer(pump(5).appliances, load=3), {}, 'Customer: load "3": the net has no such load'),
        ([WIDE], pump(70), {}, "draw 70 MW in period 0, but the load on the tariff is 50 MW"),
    ],
)
def test_bad_input_is_named(features, customers, options, message):
    with pytest.raises(gs.InputError, match=message):
        price_loop(with_load(rising_cost(), [50, 45], *features), customers, **options)
