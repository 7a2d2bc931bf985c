import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, price_loop
from gridstudy.customers.loop import revised
from gridstudy.customers.market import Market
from tests.nets import checked, one, with_load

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
    monkeypatch.setattr(Market, "play_round", lambda _: True)
    loop = price_loop(with_load(rising_cost(), [70, 30], WIDE), pumps(1), max_rounds=2)
    assert (loop.status, len(loop.history), "Not settled" in caplog.text) == ("unsettled", 3, True)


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
        ([WIDE], pump(70), {}, "draw 70 MW in period 0, but the load on the tariff is 50 MW"),
    ],
)
def test_bad_input_is_named(features, customers, options, message):
    with pytest.raises(gs.InputError, match=message):
        price_loop(with_load(rising_cost(), [50, 45], *features), customers, **options)
