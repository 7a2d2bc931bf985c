import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pytest import approx

import gridstudy as gs
from gridstudy import plot
from gridstudy.study.records import record
from tests import feeders, nets
from tests.plot.pictures import cells, drawn, legend, notes, part, parts, remarks, row_names, steps


@pytest.mark.slow
def test_a_controllers_positions_are_pandapowers():
    net, scaling, expected = feeders.feeder(), [0.2, 1.0, 0.2], []
    DiscreteTapControl(net, 0, 1.0, 1.02)
    ax = drawn(plot.taps, gs.verify(gs.Study(net, {("load", "scaling"): scaling}), run_control=True), render=True)
    for net.load["scaling"] in scaling:
        pp.runpp(net, run_control=True, numba=False)
        expected.append(net.trafo.tap_pos[0])
    assert steps(part(ax, "position")).tolist() == expected
    assert [line.get_ydata()[0] for line in parts(ax, "limit")] == [-9, 9]
    assert f": {np.abs(np.diff([0, *expected])).sum():g} steps, at" in part(ax, "caption").get_text()


def test_steps_count_from_the_position_in_the_net_and_the_busiest_come_first():
    net = feeders.with_shunt(feeders.feeder(load_mw=1))
    net.trafo["tap_pos"], net.trafo["name"] = 2, "$T_1$"
    schedule = gs.dispatch(gs.Study(net, {("trafo", "tap_pos"): [0, 0, -1], ("shunt", "step"): [4, 0, 1]}))
    for result in (schedule, gs.verify(schedule)):
        ax = drawn(plot.taps, result)
        assert [part(strip, "caption").get_text() for strip in ax.child_axes] == [
            "shunt 0: 9 steps, at 0 to 4 (range 0 to 4)",
            'trafo "$T_1$" (0 to 1): 3 steps, at -1 to 0 (range -9 to 9)',
        ]
        assert notes(ax).startswith("12 steps in all")


@pytest.mark.slow
def test_the_check_of_a_schedule_shows_the_schedules_positions():
    schedule = gs.secure(feeders.freed(feeders.feeder()))
    (position,) = schedule["trafo", "tap_pos"][0]
    assert steps(part(drawn(plot.taps, gs.verify(schedule)), "position")) == position != 0


def test_one_quarter_hour_in_a_year_stays_visible():
    position = pd.Series(0.0, pd.date_range("2030", periods=35040, freq="15min"))
    position["2030-02-10 18:00"] = 3
    ax = drawn(plot.taps, gs.verify(gs.Study(feeders.feeder(), {("trafo", "tap_pos"): position}), "dc"))
    assert part(ax, "range").get_paths()[0].vertices[:, 1].max() == 3
    assert steps(part(ax, "position")) == approx(np.where(np.arange(365) == 40, 3 / 96, 0))
    assert notes(ax).startswith("6 steps in all")


def test_many_get_a_row_each_and_those_that_stay_are_counted():
    net = feeders.feeder(load_mw=1)
    for _ in range(6):
        feeders.with_shunt(net, -0.1, 8)
    positions = pd.DataFrame([range(1, 7), [0] * 6])
    check = gs.verify(gs.Study(net, {("shunt", "step"): positions}), "dc")
    ax = drawn(plot.taps, check, render=True)
    assert row_names(ax) == [f"shunt {index}" for index in range(5, -1, -1)]
    assert cells(ax, "positions").tolist() == positions.T[::-1].to_numpy().tolist()
    assert remarks(ax)["shunt 5"] == "12 steps, at 0 to 6 (range 0 to 8)"
    assert "1 other never moves" in notes(ax)
    assert "Of 6, the 3 that step most are shown" in notes(drawn(plot.taps, check, size_in=(9, 0.5)))


def test_where_nothing_moves_the_note_says_how_it_could():
    assert "run_control=True" in notes(drawn(plot.taps, gs.verify(feeders.feeder())))


@pytest.fixture(scope="module")
def curtailed():
    """Each of two lines to a wind farm of 100 and then 70 MW carries about 60 MW, and one of them may be lost."""
    net = nets.empty()
    pp.create_buses(net, 2, 110, name=["town", "hill"])
    pp.create_ext_grid(net, 0)
    for name in ("east", "west"):
        nets.add_line(net, 0, 1, 60, x_ohm=0.1, name=name)
    nets.add_unit(net, "sgen", 1, None, name="$wind$", renewable=True)
    features = [gs.Contingencies([("line", 0)])]
    return gs.redispatch(gs.Study(net, {("sgen", "p_mw"): [100.0, 70.0, 50.0]}, features, step_hours=0.5))


def test_curtailment_names_the_limit_and_the_outage(curtailed):
    ax = drawn(plot.curtailment, curtailed, render=True)
    (bar,) = ax.patches
    assert (row_names(ax), bar.get_width()) == (['sgen "$wind$"'], approx((40 + 10) / 2, abs=0.1))
    assert bar.get_gid() == 'loading of line "west" (town to hill) without line "east" (town to hill)'
    assert "in 2 of 3 periods" in notes(ax)


def with_curtailment(schedule, rows):
    """Each row has an sgen's index, its MWh, and the element, the index and the quantity of the limit."""
    units, *columns = zip(*rows, strict=True)
    named = dict(zip(("curtailed_mwh", "limit_element", "limit_index", "limit_quantity"), columns, strict=True))
    named["limit_index"] = pd.array(named["limit_index"], dtype="Int64")
    labels, schedule = [("sgen", unit) for unit in units], copy.copy(schedule)
    table = record(
        "curtailment", schedule.study.inputs, np.zeros(len(rows)), labels, quantity="p_mw", outage="", **named
    )
    schedule.records = {"curtailment": table}
    return schedule


def test_curtailment_is_stacked_by_cause_and_the_other_units_are_summed(curtailed):
    rows = [(7, 5.0, "bus", 1, "vm_pu"), (7, 3.0, "bus", 1, "vm_pu"), (7, 4.0, "", None, "")]
    rows += [(8, 2.0, "sgen", 8, "sn_mva"), (9, 0.5, "sgen", 9, "sn_mva"), (9, 1.0, "bus", 1, "vm_pu")]
    ax = drawn(plot.curtailment, with_curtailment(curtailed, rows), top=1)
    assert row_names(ax) == ["sgen 7", "2 other units"]
    causes = ['voltage at bus "hill"', "other rules of the study", "the unit's own inverter rating"]
    spans = [[bar.get_bbox().intervalx.tolist() for bar in parts(ax, cause)] for cause in causes]
    assert spans == [[[0, 8], [0, 1]], [[8, 12], [1, 1]], [[12, 12], [1, 3.5]]]


def test_more_causes_than_colours_lose_no_energy(curtailed):
    ax = drawn(plot.curtailment, with_curtailment(curtailed, [(0, bus, "bus", bus, "vm_pu") for bus in range(2, 13)]))
    assert (legend(ax)[-1].split(), part(ax, "total").get_text()) == (["3", "other", "limits:", "9", "MWh"], "77.00")


def test_only_a_redispatch_has_curtailment(tri_day):
    assert "Only a result of redispatch" in notes(drawn(plot.curtailment, tri_day))


@pytest.mark.parametrize("chart", ["prices", "mean_prices", "swali", "lerner_index"])
def test_a_redispatch_has_no_prices(chart, curtailed):
    ax = drawn(getattr(plot, chart), curtailed)
    assert "redispatch has no prices" in notes(ax)
    assert not ax.has_data()
