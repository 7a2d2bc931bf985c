"""`redispatch` at bids and with starts. The lines have no resistance, so each value follows by hand."""

from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.base.notes import NoteCode, with_code
from tests.files.running import command_line
from tests.nets import KV, add_line, add_unit, empty, passes_in_ac, set_columns

UP, DOWN = "redispatch_up_cost_per_mwh", "redispatch_down_cost_per_mwh"
LINE_MW = 60


def congested(*units, grid=(None, None)):
    """100 MW of load on bus 1, behind a line of 60 MW. Each unit is its bus, its plan, its two bids and its columns."""
    net = empty()
    pp.create_buses(net, 2, KV, min_vm_pu=0.9, max_vm_pu=1.1)
    add_line(net, 0, 1, LINE_MW, x_ohm=0.1)
    pp.create_load(net, 1, 100.0)
    add_unit(net, "ext_grid", 0, None, 200, -200)
    set_columns(net.ext_grid, 0, **{UP: grid[0], DOWN: grid[1]})
    for bus, p_mw, up, down, *columns in units:
        index = add_unit(net, "sgen", bus, None)
        set_columns(net.sgen, index, p_mw=p_mw, **{UP: up, DOWN: down} | dict(*columns))
    return net


def pocket(**columns):
    """A unit on bus 1 that runs at 50 MW or more."""
    return 1, 0, 50, 0, {"min_p_mw": 50, "startup_cost": 500} | columns


def with_loads(net, load_mw, profiles=None, features=(), **options):
    given = {key: pd.DataFrame(values) for key, values in (profiles or {}).items()}
    return gs.Study(net, {("load", "p_mw"): load_mw} | given, features, **options)


def assert_outputs(schedule, expected_mw, cost=None):
    np.testing.assert_allclose(schedule["sgen", "p_mw"], expected_mw, atol=0.02)
    if cost is not None:
        assert schedule.totals["redispatch_cost"] == pytest.approx(cost, abs=1)
        assert schedule.changes.cost.sum() == pytest.approx(schedule.totals["redispatch_cost"], abs=0.01)


def test_the_cheapest_bids_are_taken_in_each_period():
    net = congested((0, 50, 90, -10), (0, 50, 90, -30), (1, 0, 50, 0), (1, 0, 70, 0), grid=(100, 100))
    study = with_loads(net, [100, 100], {("sgen", UP): {2: [50, 80]}}, step_hours=0.5)
    schedule = gs.redispatch(study)
    assert_outputs(schedule, [[50, 10, 40, 0], [50, 10, 0, 40]], 20 * (50 - 30) + 20 * (70 - 30))
    assert schedule.changes.query("quantity == 'p_mw' and index == 1").cost.tolist() == pytest.approx([-600] * 2, abs=1)
    assert "cost of redispatch 1,200" in repr(schedule)


@pytest.mark.slow
@pytest.mark.parametrize("features", [(), [gs.Feature()]])
def test_no_pair_of_bids_is_traded_for_profit(features):
    net = congested((0, 50, 90, -40), (0, 50, 90, -45), (1, 0, 25, 0), (1, 0, 20, 0), grid=(5, 5))
    schedule = gs.redispatch(with_loads(net, [100, 50], features=features))
    assert_outputs(schedule, [[50, 10, 0, 40], [50, 50, 0, 0]], 40 * (20 - 45))
    assert set(schedule.changes.period) == {0}


@pytest.mark.slow
def test_bids_are_weighed_by_their_effect_on_the_limit():
    net = congested((1, 0, 100, 0), grid=(0, 0))
    # A third of the load takes the way over bus 2, so that a MW there relieves line 0 by half as much as on bus 1.
    pp.create_bus(net, KV)
    for ends in ((0, 2), (2, 1)):
        add_line(net, *ends, 500, x_ohm=0.1)
    add_unit(net, "sgen", 2, None)
    for bid, expected_mw, cost in ((45, [0, 20], 900), (55, [10, 0], 1000)):
        set_columns(net.sgen, 1, **{UP: bid})
        assert_outputs(passes_in_ac(gs.redispatch(net)), [expected_mw], cost)


@pytest.mark.slow
def test_a_unit_without_a_bid_is_the_last_resort_and_comes_before_shedding():
    net = congested((1, 0, None, None), (1, 0, 300, None, {"max_p_mw": 30}))
    schedule = gs.redispatch(gs.Study(net, None, [gs.LoadShedding(1000)]))
    assert_outputs(schedule, [[10, 30]], 30 * 300)
    assert "sgen 0" in with_code(schedule.notes, NoteCode.BIDS)[0]


@pytest.mark.slow
def test_a_load_bids_up_by_drawing_less():
    net = congested((1, 0, 50, 0))
    set_columns(net.load, 0, controllable=True, min_p_mw=75, max_p_mw=100, **{UP: 30, DOWN: 900})
    assert_outputs(gs.redispatch(net), [[15]], 25 * 30 + 15 * 50)
    net.load["controllable"] = False
    assert any("load 0" in note for note in with_code(gs.redispatch(net).notes, NoteCode.UNUSED_DATA))


@pytest.mark.slow
@pytest.mark.parametrize(("bid", "price", "moved_mw"), [(None, 5, 40), (50, 1e6, 40), (50, 20, 0)])
def test_an_overload_after_an_outage_is_removed_unless_its_price_is_below_the_bids(bid, price, moved_mw):
    net = congested((1, 0, bid, bid))
    add_line(net, 0, 1, LINE_MW, x_ohm=0.1)
    schedule = gs.redispatch(gs.Study(net, None, [gs.Contingencies(), gs.SoftLimits(price)]))
    assert_outputs(schedule, [[moved_mw]])


@pytest.mark.slow
@pytest.mark.parametrize("profiles", [{}, {("sgen", "in_service"): {0: [False] * 4}}])
def test_a_unit_starts_where_it_is_needed_and_runs_its_minimum_time(profiles):
    net = congested(pocket(min_up_h=2, min_down_h=9))
    study = with_loads(net, [55, 100, 58, 55], profiles)
    schedule = passes_in_ac(gs.redispatch(study, commit=True))
    assert schedule["sgen", "p_mw"][0].round(1).tolist() in ([0, 50, 50, 0], [50, 50, 0, 0])
    assert schedule.totals["redispatch_cost"] == pytest.approx(100 * 50 + 500, abs=1)
    assert schedule.changes.query("quantity == 'in_service'").cost.tolist() == [500, 0]
    assert "committable" not in net.sgen

    net.sgen[[UP, DOWN]] = np.nan
    assert gs.redispatch(with_loads(net, [55, 100, 58, 55], profiles), commit=True).totals[
        "redispatch_mwh"
    ] == pytest.approx(100, abs=0.1)


@pytest.mark.slow
def test_a_unit_is_not_started_without_commit_or_when_it_is_not_available():
    out = {("sgen", "in_service"): {0: [False]}}
    for net, profiles, commit in (
        (congested(pocket()), out, False),
        (congested(pocket(committable=False)), out, True),
        (congested(pocket()), {("sgen", "max_p_mw"): {0: [0]}}, True),
    ):
        with pytest.raises(gs.InfeasibleError):
            gs.redispatch(with_loads(net, [100], profiles), commit=commit)


@pytest.mark.slow
@pytest.mark.parametrize("startup_cost", [500, 3000])
def test_starts_are_the_cheapest_of_all_on_off_plans(startup_cost):
    load_mw = np.array([100, 70, 115])
    net = congested(pocket(startup_cost=startup_cost), (1, 0, 90, 0))

    def cost_of(on):
        started_mw = np.maximum(load_mw - LINE_MW, 50) * on
        starts = (np.diff(on, prepend=0) > 0).sum()
        return 50 * started_mw.sum() + 90 * np.maximum(load_mw - LINE_MW - started_mw, 0).sum() + startup_cost * starts

    least = min(cost_of(np.array(on)) for on in product([0, 1], repeat=3))
    assert gs.redispatch(with_loads(net, load_mw), commit=True).totals["redispatch_cost"] == pytest.approx(least, abs=2)


@pytest.mark.slow
def test_a_unit_stops_where_its_minimum_is_too_much():
    net = congested((1, 90, 50, -10, {"min_p_mw": 80, "shutdown_cost": 100, "startup_cost": 700}))
    schedule = gs.redispatch(with_loads(net, [100, 10, 100]), commit=True)
    assert_outputs(schedule, [[90], [0], [90]], -900 + 100 + 700)
    assert schedule.curtailment[["limit_element", "limit_index"]].to_numpy().tolist() == [["line", 0]]
    assert with_code(schedule.notes, NoteCode.UNITS_STOPPED)


@pytest.mark.slow
@pytest.mark.parametrize("features", [(), [gs.Feature()]])
def test_a_plan_that_passes_keeps_a_start_that_is_dear(features):
    net = congested(pocket(startup_cost=1e5, **{DOWN: -60}), pocket(**{UP: 1}))
    study = with_loads(net, [55, 55, 55], {("sgen", "p_mw"): {0: [0, 70, 0]}}, features)
    schedule = gs.redispatch(study, commit=True)
    assert_outputs(schedule, [[0, 0], [70, 0], [0, 0]], 0)
    assert schedule.changes.empty
    assert schedule.costs["startup"] == pytest.approx(1e5)


@pytest.mark.slow
def test_the_flags_and_the_money_are_in_the_results_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("gridstudy.files.results.folder.draw_pictures", lambda findings: {})
    monkeypatch.chdir(tmp_path)
    pp.to_json(congested((0, 75, 90, -10), (0, 25, 90, -30), pocket(), grid=(100, 100)), "net.json")
    result = command_line("redispatch net.json --commit --share pro_rata --strict --out out")
    assert result.exit_code == 0
    assert "minimum 50 MW" not in result.output
    # The stored study.toml has both keys.
    assert command_line("redispatch out/study --out again").exit_code == 0
    for folder in ("out", "again"):
        schedule = gs.load_schedule(folder)
        assert (schedule.options["commit"], schedule.options["share"]) == (True, "pro_rata")
        assert schedule["sgen", "p_mw"].iloc[0, 2] == pytest.approx(50, abs=0.02)
        assert pd.read_csv(f"{folder}/changes.csv").cost.sum() == pytest.approx(schedule.totals["redispatch_cost"])
    assert "The cost of redispatch is" in (tmp_path / "out" / "report.html").read_text()
    assert command_line("verify out").exit_code == 0


def test_wrong_arguments_and_bids_are_named():
    net = congested((1, 0, np.inf, 0))
    with pytest.raises(gs.InputError, match=f"sgen 0.*{UP} is inf"):
        gs.redispatch(net)
    with pytest.raises(gs.InputError, match="pro_rata"):
        gs.redispatch(congested(), share="equal")
