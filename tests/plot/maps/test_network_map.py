import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.maps.reading import loadings, placed
from tests.plot.pictures import callouts, drawn, legend, notes, part, parts


@pytest.mark.parametrize("points", [None, [(0, 0), (4, 0), (2, 3)]])
def test_tri_has_three_lines_at_2_14_and_100_percent(points):
    net = nets.tri()
    if points:
        placed(net, points)
    ax = drawn(plot.loading_map, gs.dispatch(net), render=True)
    assert loadings(ax) == pytest.approx([2, 14, 100])
    assert not parts(ax, "over its limit")
    assert ("schematic" in notes(ax)) == (points is None)
    if points:
        lines = part(ax, "loading")
        assert lines.get_segments()[lines.get_array().argmax()].tolist() == [[0, 0], [2, 3]]


def test_the_default_is_the_worst_of_each_branch(tri_day):
    ax = drawn(plot.loading_map, tri_day)
    assert loadings(ax) == pytest.approx([4, 14, 100])
    assert ax.get_title() == "DC loading, each branch's worst of 2 periods"


@pytest.mark.parametrize("period", [0, "2030-01-07 17:00"])
def test_a_period_is_chosen_by_position_or_label(period):
    load_mw = pd.Series([60.0, 150.0], pd.date_range("2030-01-07 17:00", periods=2, freq="h"))
    ax = drawn(plot.loading_map, gs.dispatch(gs.Study(nets.tri(), {("load", "p_mw"): load_mw})), period)
    assert loadings(ax) == pytest.approx([4, 4, 50])
    assert ax.get_title() == "DC loading, 2030-01-07 17:00"


def test_a_bare_net_is_verified_in_ac_and_its_violations_are_marked(reactive_two):
    ax = drawn(plot.loading_map, reactive_two[0].study.net)
    assert callouts(ax) == ["line 0 (0 to 1): 114.9 %"]
    assert len(part(ax, "over its limit").get_segments()) == 1
    assert part(ax, "voltage too low").get_offsets().tolist() == part(ax, "buses").get_offsets()[1:].tolist()


def test_each_branch_is_judged_by_its_own_limit():
    net = nets.tri()
    # The grid alone supplies 150 MW: 50 MW round by b, 10 % there, and 100 MW on a-c, 125 %.
    net.line["max_loading_percent"] = [8.0, 100.0, 130.0]
    ax = drawn(plot.loading_map, gs.verify(net, "dc"))
    assert callouts(ax) == ["line 0 (0 to 1):\n10.0 % (limit 8 %)"]
    assert part(ax, "loading").norm.vmax >= 125


def test_a_period_that_did_not_converge_is_not_drawn_as_zero(diverging):
    ax = drawn(plot.loading_map, diverging[1], 1, render=True)
    assert not parts(ax, "loading")
    assert len(part(ax, "no result").get_segments()) == 1
    assert notes(ax).startswith("The power flow did not converge in period 1.")
    assert loadings(drawn(plot.loading_map, diverging[1])) == pytest.approx([114.9], abs=0.05)


def test_placeholder_ratings_are_neutral():
    net = nets.two()
    nets.add_line(net, 0, 1, 9900)
    ax = drawn(plot.loading_map, gs.dispatch(net))
    assert loadings(ax) == pytest.approx([100 * 50 / 60])
    assert len(part(ax, "placeholder rating").get_segments()) == 1
    assert "1 of 2 branches: their loading means nothing" in notes(ax)


def test_a_line_under_maintenance_is_dashed_in_that_period_only():
    schedule = gs.dispatch(gs.Study(nets.tri(), {("line", "in_service"): pd.DataFrame({0: [True, False]})}))
    assert not parts(drawn(plot.loading_map, schedule), "open or out of service")
    ax = drawn(plot.loading_map, schedule, 1)
    assert len(part(ax, "open or out of service").get_segments()) == 1
    assert loadings(ax) == pytest.approx([14, 100])


def test_every_kind_of_branch_is_drawn():
    net = nets.empty()
    grid, far, beside, behind, dc_end, mv, lv, feeder = (pp.create_bus(net, kv) for kv in [110] * 5 + [20, 10, 20])
    pp.create_ext_grid(net, grid)
    nets.add_line(net, grid, far, 100)
    pp.create_switch(net, far, nets.add_line(net, grid, far, 100), "l", closed=False)
    pp.create_switch(net, far, beside, "b")
    pp.create_switch(net, grid, behind, "b", closed=False)
    pp.create_impedance(net, beside, behind, 0.0, 0.01, sn_mva=50)
    pp.create_transformer(net, grid, feeder, "40 MVA 110/20 kV")
    pp.create_transformer3w(net, grid, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_ext_grid(net, dc_end)
    pp.create_dcline(net, grid, dc_end, 5, 0, 0, 1, 1)
    pp.create_loads(net, [behind, feeder, mv], [10, 12, 12.5])
    ax = drawn(plot.loading_map, gs.verify(net, "dc"), render=True)
    assert loadings(ax) == pytest.approx([10, 20, 30, 50, 50, 50], abs=0.1)
    counts = [len(part(ax, kind).get_segments()) for kind in ("open or out of service", "closed switch", "DC line")]
    assert counts == [2, 1, 1]
    assert {"transformer", "external grid"} <= set(legend(ax))


def test_labels_of_neighbouring_overloads_do_not_overlap():
    net = nets.two(with_gen=False)
    net.line["max_i_ka"] /= 10
    for _ in range(6):
        nets.add_line(net, 0, 1, 10)
    boxes = [
        label.get_bbox_patch().get_window_extent()
        for label in parts(drawn(plot.loading_map, gs.verify(net, "dc"), render=True), "callout")
    ]
    assert len(boxes) == 5
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5


def test_angle_limits_and_the_limits_of_units_are_marked():
    net = nets.tri()
    net.line.loc[0, "max_angle_degree"], net.gen["max_q_mvar"] = 1.0, 1.0
    ax = drawn(plot.loading_map, net)
    assert [len(part(ax, name).get_offsets()) for name in ("angle too wide", "unit beyond a limit")] == [1, 1]
    assert "1 branch breaks an angle limit. 1 unit breaks a power limit." in notes(ax)
