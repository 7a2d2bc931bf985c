from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.customers import Appliance, Customer, schedule_appliances

PUMP = Appliance("pump", 2, 2)


def every_run(appliance, periods):
    for hours in combinations(appliance.hours, appliance.duration_h):
        if appliance.interruptible or hours[-1] - hours[0] == len(hours) - 1:
            yield np.isin(range(periods), hours)


@pytest.mark.parametrize("seed", range(20))
def test_schedule_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    # From a home to a smelter.
    scale_mw = 10.0 ** rng.integers(-4, 3)
    p_mw, cap_mw = rng.uniform(1, 3, 3) * scale_mw, rng.uniform(1.5, 5, 6) * scale_mw
    appliances = [
        Appliance("kiln", p_mw[0], 2, range(rng.integers(3), 6), interruptible=False),
        Appliance("pump", p_mw[1], 3, range(6)),
        Appliance("mill", p_mw[2], 2, rng.choice(6, 4, replace=False)),
    ]
    customer, price = Customer(appliances, 3, cap_mw), rng.uniform(-10, 90, 6)
    plans = np.array(list(product(*(every_run(appliance, 6) for appliance in appliances))))
    plans = plans[(p_mw @ plans <= cap_mw).all(axis=1)]
    if not len(plans):
        with pytest.raises(gs.InfeasibleError, match="do not fit under max_mw"):
            schedule_appliances(customer, price)
        return
    schedule = schedule_appliances(customer, price)
    assert schedule.bill == approx(3 * (p_mw @ plans @ price).min())
    assert (plans == schedule.on.to_numpy().T).all(axis=(1, 2)).any()
    assert schedule.load_mw.to_numpy() == approx(3 * schedule.on.to_numpy() @ p_mw)


def test_each_day_has_its_run_at_any_step():
    times = pd.date_range("2030-01-07", periods=96, freq="30min")
    tariff = gs.Programme.time_of_use(20, {5: [23, 0], 8: [4, 5]}, times)
    schedule = schedule_appliances(Customer([Appliance("kiln", 4, 2, interruptible=False)]), tariff, times)
    assert times[schedule.on.kiln].hour.tolist() == [4, 4, 5, 5] * 2
    assert schedule.bill == approx(2 * 4 * 2 * 8)


def test_equal_bills_leave_a_habit_alone():
    customer = Customer([PUMP])
    assert schedule_appliances(customer, [5, 5, 5, 5]).on.pump.tolist() == [True, True, False, False]
    habit = schedule_appliances(customer, [9, 9, 1, 1])
    assert schedule_appliances(customer, [5, 5, 5, 6], habit=habit).on.pump.tolist()[2:] == [True, False]


def test_a_cap_that_is_too_low_says_where_and_by_how_much():
    with pytest.raises(gs.InfeasibleError, match=r"0\.5 MW above it, in period 2") as error:
        schedule_appliances(Customer([PUMP], max_mw=[2, 1, 1.5]), [1, 2, 3])
    assert error.value.causes[["period", "shortfall"]].values.tolist() == [approx([2, 0.5])]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Appliance(2, 2, 2), "Give a name first"),
        (lambda: Appliance("pump", -1, 2), 'Appliance "pump": p_mw is -1'),
        (lambda: Appliance("pump", 1, 2, range(1, 25)), 'Appliance "pump": hours has the hour 24'),
        (lambda: Customer([]), "one or more Appliance"),
        (lambda: Customer([PUMP, PUMP]), 'two appliances are named "pump"'),
        (lambda: Customer([PUMP], 0.5), "count is 0.5"),
        (lambda: schedule_appliances(PUMP, [1, 2]), "customer is of type Appliance"),
        (lambda: schedule_appliances(Customer([PUMP]), [1, np.nan]), "no blanks"),
        (lambda: schedule_appliances(Customer([PUMP]), [1, 2], 3), "price has 2 values, but there are 3"),
        (lambda: schedule_appliances(Customer([PUMP]), gs.Programme([1, 2], 1, 3)), "incentive"),
        (lambda: schedule_appliances(Customer([PUMP], max_mw=[2]), [1, 2]), "max_mw has 1 values"),
        (lambda: schedule_appliances(Customer([PUMP]), [1, 2], step_hours=0.75), "whole steps of 0.75 h"),
        (lambda: schedule_appliances(Customer([PUMP]), [1] * 25), "do not allow on day 2"),
        (lambda: schedule_appliances(Customer([Appliance("a", 1, 2, [0, 2], False)]), [1] * 3), "2 h at a stretch"),
        (lambda: schedule_appliances(Customer([PUMP]), [1, 2], habit=[1, 1]), "habit must be"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gs.InputError, match=message):
        make()


NIGHT = [22, 23, *range(6)]


@pytest.mark.parametrize("days", [1, 2])
def test_a_night_run_passes_midnight(days):
    price = [{23: 1, 0: 1, 1: 1}.get(hour, 5) for hour in range(24)] * days
    plan = schedule_appliances(Customer([Appliance("kiln", 2, 3, NIGHT, interruptible=False)]), price)
    assert (plan.bill, plan.on.kiln.sum()) == (6 * days, 3 * days)
    for across_midnight, bill in ((None, 14), (True, 6)):
        kiln = Appliance("kiln", 2, 3, interruptible=False, across_midnight=across_midnight)
        assert schedule_appliances(Customer([kiln]), price).bill == bill * days


def test_a_night_run_between_two_noons():
    price = pd.Series(1.0, pd.date_range("2030-01-07 12:00", periods=24, freq="h"))
    on = schedule_appliances(Customer([Appliance("kiln", 2, 8, NIGHT, interruptible=False)]), price).on.kiln
    assert on.index[on].hour.tolist() == NIGHT


def test_a_programme_keeps_its_step_and_its_clock():
    times = pd.date_range("2030-03-31", "2030-04-01 23:45", freq="15min", tz="Europe/Berlin")
    programme = gs.Programme.time_of_use(4, {2: range(8)}, periods=times)
    assert schedule_appliances(Customer([Appliance("pump", 0.4, 6)]), programme).bill == approx(2 * 0.4 * 6 * 2)
    assert schedule_appliances(Customer([Appliance("fan", 1, 24)]), programme).bill == approx(15 * 2 + 32 * 4)
    with pytest.raises(gs.InputError, match=r"steps of 0\.25 h"):
        schedule_appliances(Customer([PUMP]), programme, len(times), 1)
