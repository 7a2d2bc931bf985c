from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import gridstudy as gs
from gridstudy.cli.flags import main
from tests.nets import KV, add_line, add_unit, empty, passes_in_ac, set_columns, with_load

R_OHM = 12.1


def remote_wind(wind_mw=60.0, clean_mw=60.0):
    """100 MW beside a grid at 10 that emits 1 and a clean unit at 50. Wind at 20 comes over a resistance."""
    net = empty()
    pp.create_buses(net, 2, KV, min_vm_pu=0.8, max_vm_pu=1.2)
    add_line(net, 0, 1, 500, x_ohm=1e-3, r_ohm=R_OHM)
    add_unit(net, "ext_grid", 0, 10, 200, emission_per_mwh=1.0)
    add_unit(net, "sgen", 1, 20, wind_mw, renewable=True)
    add_unit(net, "sgen", 0, 50, clean_mw, renewable=True)
    pp.create_load(net, 0, 100.0)
    return net


def sent_mw(arriving_mw):
    """The receiving end is at 1 pu."""
    return arriving_mw + R_OHM * (arriving_mw / KV) ** 2


# What arrives of the wind's 60 MW.
MOST_MW = (np.sqrt(1 + 4 * 60 * R_OHM / KV**2) - 1) / (2 * R_OHM / KV**2)


def least_cost(emissions):
    wind_mw = min(100 - emissions, MOST_MW)
    return 10 * emissions + 20 * sent_mw(wind_mw) + 50 * (100 - emissions - wind_mw)


def pair(schedule):
    return schedule.totals[["cost", "emissions"]].tolist()


def on_the_front(emissions):
    return approx([least_cost(emissions), emissions], abs=0.02)


def codes(schedule):
    return [note.code for note in schedule.notes]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "point", "emissions"), [("augmented", 1, 75), ("weighted", 1, 40)])
def test_a_secured_point_keeps_its_level(method, point, emissions):
    secured = gs.secure(gs.pareto(remote_wind(), points=5, method=method)[point])
    assert pair(secured) == on_the_front(emissions)
    assert secured.totals["cost_of_losses"] == approx(secured.totals["cost_of_security"], abs=0.02)
    assert "level_missed" not in codes(secured)


@pytest.mark.slow
def test_a_clean_end_that_losses_put_out_of_reach_comes_as_near_as_it_can():
    end = gs.pareto(remote_wind(clean_mw=40.0), points=2)[-1]
    secured = gs.secure(end)
    assert pair(secured) == on_the_front(60 - MOST_MW)
    assert "level_missed" in codes(secured)


@pytest.mark.slow
def test_a_bound_on_cost_comes_before_the_level():
    end = gs.pareto(remote_wind(), points=2, bounds={"cost": 2000})[-1]
    assert pair(gs.secure(end)) == approx([2000, (least_cost(0) - 2000) / 40], abs=0.02)


@pytest.mark.slow
def test_the_ends_and_the_levels_of_a_secure_front_are_those_of_ac():
    front = gs.pareto(remote_wind(clean_mw=40.0), points=3, secure=True)
    cleanest = 60 - MOST_MW
    for point, emissions in zip(front, np.linspace(100, cleanest, 3), strict=True):
        assert pair(point) == on_the_front(emissions)
    assert front.payoff.loc["emissions"].tolist() == on_the_front(cleanest)
    assert "level_missed" not in codes(passes_in_ac(front[-1]))


@pytest.mark.slow
def test_a_maximised_total_and_a_stored_point_keep_their_levels(tmp_path):
    point = gs.pareto(remote_wind(), ("cost", "renewable_mwh"), points=5)[1]
    point.save(tmp_path, pictures=False)
    loaded, older = gs.load_schedule(tmp_path), gs.load_schedule(tmp_path)
    del older.options["front"]
    for each in (loaded, older, gs.secure(loaded)):
        assert gs.secure(each).totals["renewable_mwh"] == approx(25, abs=1e-3)


@pytest.mark.slow
def test_bounds_that_ac_cannot_keep_are_refused():
    net = remote_wind(clean_mw=40.0)
    with pytest.raises(gs.InfeasibleError, match="emissions at most 1"):
        gs.secure(gs.pareto(net, points=2, bounds={"emissions": 1})[0])
    with pytest.raises(gs.InputError, match="No schedule is within the bounds"):
        gs.pareto(net, points=2, bounds={"emissions": 1}, secure=True)


@pytest.mark.slow
def test_the_bounds_of_a_compromise_hold_in_ac():
    front = gs.pareto(remote_wind(), points=5)
    assert gs.secure(front.compromise({"cost": 1500})).cost == approx(1500, abs=0.01)
    assert pair(gs.secure(front[2])) == on_the_front(50)


@pytest.mark.slow
def test_a_bound_on_cost_has_room_for_tap_steps():
    net = remote_wind()
    bus = pp.create_bus(net, 20, min_vm_pu=1.02, max_vm_pu=1.1)
    pp.create_transformer(net, 0, bus, "40 MVA 110/20 kV")
    net.trafo[["controllable", "step_cost"]] = True, 7.0
    secured = gs.secure(gs.pareto(net, points=2, bounds={"cost": 2000})[-1])
    assert (secured.costs["steps"], secured.cost) == approx((14, 2000), abs=0.01)


@pytest.mark.slow
def test_a_unit_is_started_for_the_level():
    net = remote_wind()
    set_columns(net.sgen, 1, committable=True, initial_on_h=-1, startup_cost=300)
    point = gs.pareto(net, points=6, commit=True)[3]
    assert pair(point) == approx([1600, 40], abs=1e-3)
    assert pair(gs.secure(point)) == approx([least_cost(40) + 300, 40], abs=0.02)


@pytest.mark.slow
def test_with_scenarios_the_level_is_that_of_the_mean():
    net = remote_wind()
    net.ext_grid["max_reserve_mw"] = 200.0
    loads = gs.Scenarios([{("load", "p_mw"): [80]}, {("load", "p_mw"): [100]}])
    point = gs.pareto(with_load(net, [90], loads), points=3)[1]
    assert gs.secure(point).totals["emissions"] == approx(point.totals["emissions"], abs=1e-3)


@pytest.mark.slow
def test_a_secure_front_within_bounds_on_workers():
    bounds = {"emissions": 80, "cost": least_cost(20)}
    with ProcessPoolExecutor(1) as executor:
        front = gs.pareto(remote_wind(), points=4, bounds=bounds, secure=True, executor=executor)
    for point, emissions in zip(front, (80, 60, 40, 20), strict=True):
        assert pair(point) == on_the_front(emissions)
    assert pair(front.compromise(bounds)) == on_the_front(40)


@pytest.mark.slow
def test_a_weighted_point_is_where_the_front_has_its_slope():
    point = gs.pareto(remote_wind(), points=5, method="weighted", secure=True)[1]
    emissions = np.linspace(0, 100, 10001)
    slope = (least_cost(0) - least_cost(100)) / 100
    sums = np.array([least_cost(each) for each in emissions]) + slope * emissions
    assert point.totals["emissions"] == approx(emissions[sums.argmin()], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "flags"), [("secure = true", []), ("", ["--secure"])])
def test_a_study_folder_gives_its_front_in_ac(tmp_path, key, flags, monkeypatch):
    monkeypatch.setattr("gridstudy.files.results.folder.draw_pictures", lambda _: {})
    pp.to_json(remote_wind(), tmp_path / "net.json")
    (tmp_path / "study.toml").write_text(f'network = "net.json"\n[front]\npoints = 3\ncompromise = true\n{key}')
    result = CliRunner().invoke(main, ["run", str(tmp_path), *flags, "--out", str(out := tmp_path / "out")])
    assert "Front in AC" in result.output
    assert pd.read_csv(out / "front.csv").cost.tolist() == approx([least_cost(each) for each in (100, 50, 0)], abs=0.02)
    assert pair(gs.load_schedule(out)) == on_the_front(50)
    assert "The points were found in AC" in (out / "report.html").read_text(encoding="utf-8")
