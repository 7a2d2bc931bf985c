"""What a map does so that no branch is hidden and no connection is faked."""

import numpy as np
import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy import plot
from gridstudy.plot.maps import branch_layer
from tests import nets
from tests.plot.maps.reading import placed, spots, tri_with_spur
from tests.plot.pictures import drawn, notes, part, parts


def routes(ax):
    return part(ax, "loading").get_segments()


def test_a_line_bends_round_a_bus_that_is_not_its_own():
    in_a_row = gs.verify(placed(nets.tri(), [(0, 0), (50, 0), (100, 0)]), "dc")
    ax = drawn(plot.loading_map, in_a_row)
    assert spots(ax, "buses") == [[0, 0], [50, 0], [100, 0]]
    *short, long = sorted(routes(ax), key=lambda xy: np.ptp(xy[:, 0]))
    assert [len(xy) for xy in short] == [2, 2]
    assert long[[0, -1]].tolist() == [[0, 0], [100, 0]]
    assert 1 < np.linalg.norm(long - [50, 0], axis=1).min() < 5


@pytest.mark.slow
def test_the_ends_of_a_short_transformer_move_apart_and_their_lines_follow():
    net = nets.two(with_gen=False)
    low = pp.create_bus(net, 20)
    pp.create_transformer(net, 1, low, "63 MVA 110/20 kV")
    ax = drawn(plot.loading_map, gs.verify(placed(net, [(0, 0), (100, 0), (100, 0.5)]), "dc"))
    far, high, low = np.array(spots(ax, "buses"))
    assert far.tolist() == [0, 0]
    assert 4 < np.linalg.norm(high - low) < 7
    np.testing.assert_allclose(sorted(routes(ax), key=lambda xy: xy[0, 0]), [[far, high], [high, low]])
    rings = part(ax, "transformer").get_paths()[0].get_extents()
    assert rings.height > 1.3 * rings.width


@pytest.mark.parametrize(("end", "rings"), [((0.02, 0), [[0.01, 0]]), ((2, 3), [])])
def test_an_overload_that_its_buses_would_hide_has_a_ring(end, rings):
    check = gs.verify(placed(tri_with_spur(), [(0, 0), (0, 4), end, (4, 0)]), "dc")
    ax = drawn(plot.loading_map, check)
    assert len(part(ax, "over its limit").get_segments()) == 1
    assert spots(ax, "short branch over its limit") == rings


def test_each_bus_name_is_nearest_to_its_own_bus(case30):
    ax = drawn(plot.loading_map, case30, size_in=(6, 5), render=True)
    buses = ax.transData.transform(spots(ax, "buses"))
    names = [(bus, name) for bus, name in enumerate(parts(ax, "bus name")) if name.get_visible()]
    assert len(names) > 20
    for bus, name in names:
        box = name.get_window_extent()
        assert np.linalg.norm(buses - np.clip(buses, box.min, box.max), axis=1).argmin() == bus


def test_one_price_for_all_buses_is_said(tri_day):
    assert "All buses have the same price, 10.00 per MWh." in notes(drawn(plot.loading_map, tri_day, 0, buses="price"))
    assert "same price" not in notes(drawn(plot.loading_map, tri_day, 1, buses="price"))


def test_a_branch_that_leaves_the_view_ends_in_a_dot(spur):
    check = gs.verify(spur, "dc")
    assert spots(drawn(plot.loading_map, check, around=("bus", 0), hops=1), "far ends") == [[2, 6]]
    assert not parts(drawn(plot.loading_map, check), "far ends")


def test_in_a_large_net_the_overloads_lie_above_the_buses(monkeypatch, case30):
    def is_above():
        ax = drawn(plot.loading_map, case30, buses="voltage", arrows=False)
        return part(ax, "over its limit").zorder > part(ax, "bus colours").zorder

    assert not is_above()
    monkeypatch.setattr(branch_layer, "SYMBOLS_ON_TOP_BUSES_AT_MOST", 29)
    assert is_above()
