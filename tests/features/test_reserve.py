import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_unit, checked, one, set_columns, with_load


def outputs(schedule):
    return schedule["gen", "p_mw"].iloc[0].tolist()


@pytest.mark.parametrize("reserve", [gs.Reserve(mw=30), gs.Reserve(mw=[30]), gs.Reserve(share_of_load=1 / 3, mw=5)])
def test_reserve_starts_a_second_unit(reserve):
    net = one()
    set_columns(net.gen, 1, min_p_mw=20, initial_on_h=-5)
    schedule = checked(gs.commit(with_load(net, [90], reserve)))
    assert outputs(schedule) == approx([70, 20])
    assert schedule.cost == approx(1700)


@pytest.mark.parametrize("step_hours", [1, 0.5])
def test_reserve_price_is_its_cost_plus_the_lost_margin(step_hours):
    net = one(reserve_up_cost_per_mw=2)
    set_columns(net.gen, 1, max_reserve_mw=10)
    schedule = checked(gs.dispatch(with_load(net, [90], gs.Reserve(mw=30), step_hours=step_hours)))
    assert schedule["gen", "reserve_up_mw"].iloc[0].tolist() == approx([20, 10])
    assert schedule.costs["reserve"] == approx(40 * step_hours)
    assert schedule["bus", "lam_reserve_up"].at[0, 0] == approx(42)


def test_ramp_limits_reserve():
    net = one()
    set_columns(net.gen, 1, ramp_up_mw_per_h=5)
    assert outputs(checked(gs.dispatch(with_load(net, [100], gs.Reserve(mw=30))))) == approx([75, 25])


def slow_to_ramp():
    net = one()
    set_columns(net.gen, 1, ramp_up_mw_per_h=5, ramp_down_mw_per_h=10, reserve_up_cost_per_mw=1)
    return net


@pytest.mark.parametrize(
    ("ramps", "output_mw", "held_mw"),
    [("shared", [25, 15, 5], [0, 15, 0]), ("separate", [0] * 3, [25, 30, 20]), ("ignored", [0] * 3, [0, 30, 0])],
)
def test_each_rule_for_ramps(ramps, output_mw, held_mw):
    """Of the dear unit. With shared ramps it can reach 30 MW in the second hour only from 25 MW in the first."""
    schedule = checked(gs.dispatch(with_load(slow_to_ramp(), [100] * 3, gs.Reserve(mw=[0, 30, 0], ramps=ramps))))
    assert schedule["gen", "p_mw"][1].tolist() == approx(output_mw)
    assert schedule["gen", "reserve_up_mw"][1].tolist() == approx(held_mw)


def test_downward_reserve_grows_by_the_downward_ramp():
    net = one(ramp_up_mw_per_h=5, ramp_down_mw_per_h=10, reserve_down_cost_per_mw=1)
    reserve = gs.Reserve(mw=[0, 15, 0], direction="down", ramps="separate")
    schedule = checked(gs.dispatch(with_load(net, [90] * 3, reserve, step_hours=0.5)))
    assert schedule["gen", "reserve_down_mw"][0].tolist() == approx([10, 15, 12.5])


def test_a_jump_in_reserve_breaks_separate_ramps():
    schedule = gs.dispatch(with_load(slow_to_ramp(), [100] * 3, gs.Reserve(mw=[0, 30, 0], ramps="separate")))
    held_mw = pd.DataFrame({0: [0.0] * 3, 1: [0.0, 30, 0]})
    broken = gs.verify(schedule.with_tables({("gen", "reserve_up_mw"): held_mw}), "dc").violations
    assert sorted(zip(broken.period, broken.value, broken.limit, strict=True)) == [(1, 30, 5), (2, 30, 10)]


def test_only_running_units_have_headroom():
    net = one()
    set_columns(net.gen, 1, min_p_mw=20, initial_on_h=-5)
    assert outputs(gs.commit(with_load(net, [90], gs.Reserve(mw=30, ramps="ignored")))) == approx([70, 20])


def test_separate_ramps_say_that_windows_break_them():
    study = with_load(slow_to_ramp(), [100] * 4, gs.Reserve(mw=10, ramps="separate"))
    assert "ramps of the reserve" in "".join(gs.dispatch(study, window=2).notes)
    assert "ramps of the reserve" not in "".join(gs.dispatch(study).notes)


@pytest.mark.parametrize("other", [gs.Reserve(mw=5), gs.Scenarios([{("load", "p_mw"): pd.DataFrame({0: [60]})}])])
def test_what_needs_shared_ramps_is_refused_without_them(other):
    with pytest.raises(gs.InputError, match=r'Reserve: ramps is .*"shared"'):
        gs.dispatch(with_load(one(), [50], other, gs.Reserve(mw=5, ramps="ignored")))


def test_downward_reserve():
    schedule = checked(gs.dispatch(with_load(one(max_reserve_mw=10), [90], gs.Reserve(mw=30, direction="down"))))
    assert outputs(schedule) == approx([70, 20])


def test_largest_unit_is_covered_by_the_others():
    net = one()
    set_columns(net.gen, 1, max_reserve_mw=60)
    assert outputs(checked(gs.dispatch(with_load(net, [90], gs.Reserve(largest_unit=True))))) == approx([60, 30])


def test_renewables_are_covered_and_hold_none():
    net = one(renewable=True)
    set_columns(net.gen, 1, max_reserve_mw=20)
    assert outputs(checked(gs.dispatch(with_load(net, [90], gs.Reserve(cover_renewables=0.5))))) == approx([40, 50])


def test_shed_load_is_not_reserve():
    schedule = checked(gs.dispatch(with_load(one(), [200], gs.LoadShedding(1000), gs.Reserve(share_of_load=0.1))))
    assert schedule["gen", "reserve_up_mw"].sum(axis=1)[0] == approx(20)
    assert schedule.totals["shed_mwh"] == approx(20)


def test_another_island_cannot_hold_it():
    net = one()
    add_unit(net, "gen", pp.create_bus(net, KV), 10)
    with pytest.raises(gs.InfeasibleError, match="period 0: upward reserve is missed by 9 MW"):
        gs.dispatch(with_load(net, [190], gs.Reserve(share_of_load=0.1)))


def test_list_of_requirements_follows_the_windows():
    net = one()
    set_columns(net.gen, 1, max_reserve_mw=0)
    schedule = gs.dispatch(with_load(net, [100] * 3, gs.Reserve(mw=[0, 10, 20])), window=2)
    assert schedule["gen", "p_mw"][0].tolist() == approx([100, 90, 80])


@pytest.mark.parametrize(
    "arguments",
    [
        {"share_of_load": 10},
        {"mw": -1},
        {"mw": [1, 2]},
        {"direction": "Up"},
        {"cover_renewables": True},
        {"ramps": True},
    ],
)
def test_bad_reserve_is_named(arguments):
    with pytest.raises(gs.InputError, match=f"Reserve: {next(iter(arguments))}"):
        gs.dispatch(with_load(one(), [50], gs.Reserve(**arguments)))
