import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, price_loop
from gridstudy.customers.loop import revised
from tests.nets import checked, one, with_load

ELASTICITY = [[-0.2, 0.1], [0.1, -0.2]]
# Any lower price in the first hour draws the pump there, and any higher one sends it away.
TOO_FINE = gs.TariffDesign([19.5, 20], ELASTICITY, [19, 20], [20.5, 20], bill_cap=1.2)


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


def test_a_cycle_is_named(caplog):
    loop = price_loop(with_load(rising_cost(), [50, 45], TOO_FINE), pump(30))
    assert loop.status == "cycle"
    assert loop.load_mw.iloc[0].tolist() == [50, 20, 50, 20]
    assert "round 3 repeats the prices and the load of round 1" in repr(loop)
    assert "In a cycle" in caplog.text


def test_the_history_survives_the_last_round_and_a_load_that_cannot_be_served():
    loop = price_loop(with_load(rising_cost(ramp_up_mw_per_h=40), [50, 45], TOO_FINE), pump(30), max_rounds=2)
    assert loop.status == "unsettled"
    assert "No schedule serves the load of round 1." in loop.message
    assert loop.history.supply_cost.isna().tolist() == [False, True, False]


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
        ([TOO_FINE], [], {}, "customers must be"),
        ([TOO_FINE], pump(5), {"max_rounds": 1}, "max_rounds is 1"),
        ([TOO_FINE], pump(70), {}, "draw 70 MW in period 0, but the load on the tariff is 50 MW"),
    ],
)
def test_bad_input_is_named(features, customers, options, message):
    with pytest.raises(gs.InputError, match=message):
        price_loop(with_load(rising_cost(), [50, 45], *features), customers, **options)
