import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from scipy.spatial.distance import pdist

from gridstudy.plot.maps.geometry import net_geometry
from gridstudy.plot.maps.layout import place_nodes
from tests import nets


def placed(points, buses=(70, 3, 41)):
    net = nets.tri(buses)
    geo = [json.dumps({"type": "Point", "coordinates": xy}) if isinstance(xy, tuple) else xy for xy in points]
    net.bus.loc[list(buses), "geo"] = geo
    return net


def xy_of(net, *buses):
    return net_geometry(net).bus_xy[net.bus.index.get_indexer(buses)]


def laid_out(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    points = place_nodes(np.full(len(graph), np.nan, dtype=complex), np.array(graph.edges))
    return np.column_stack([points.real, points.imag])


def test_paths_join_the_given_coordinates_under_any_bus_ids():
    geometry = net_geometry(placed([(0, 0), (4, 0), (2, 3)]))
    assert {path.label: path.xy.tolist() for path in geometry.paths} == {
        ("line", 0): [[0, 0], [4, 0]],
        ("line", 1): [[4, 0], [2, 3]],
        ("line", 2): [[0, 0], [2, 3]],
    }
    assert not geometry.is_placed_automatically.any()


@pytest.mark.parametrize("direction", [1, -1])
def test_a_line_follows_its_route_and_places_a_bus_at_its_end(direction):
    net = placed([(0, 0), None, (2, 3)])
    route = [[0, 0], [0, -1], [4, -1], [4, 0]]
    net.line.at[0, "geo"] = json.dumps({"type": "LineString", "coordinates": route[::direction]})
    path = net_geometry(net).paths[0]
    assert path.xy.tolist() == route
    assert path.middle_xy.tolist() == [2, -1]


@pytest.mark.parametrize("spoilt", [None, np.nan, "", "{", "null", '{"coordinates": [NaN, 1]}', '{"coordinates": []}'])
def test_a_bus_without_usable_coordinates_is_placed_near_its_neighbours(spoilt):
    xy = xy_of(placed([(1000, 500), (1004, 500), spoilt]), 70, 3, 41)
    assert xy[:2].tolist() == [[1000, 500], [1004, 500]]
    assert pdist(xy) == pytest.approx([4, 4, 4], rel=0.05)


def test_buses_on_one_spot_are_parted_a_little():
    xy = xy_of(placed([(0, 0), (0, 0), (100, 0)]), 70, 3, 41)
    assert 0.5 < pdist(xy)[0] < 5


def test_a_net_with_every_bus_at_the_origin_is_laid_out():
    assert pdist(xy_of(placed([(0, 0)] * 3), 70, 3, 41)) == pytest.approx([1, 1, 1], rel=0.02)


def test_degrees_of_longitude_are_half_as_long_at_60_north():
    assert net_geometry(placed([(10, 59.5), (11, 60), (10, 60.5)])).aspect == pytest.approx(2)
    assert net_geometry(placed([(0, 0), (50, 60), (10, 70)])).aspect == 1


def test_parallel_circuits_lie_apart_whichever_way_they_run():
    net = nets.two()
    net.line["parallel"] = 2
    nets.add_line(net, 1, 0, 60)
    paths = net_geometry(net).paths
    assert [path.label for path in paths] == [("line", 0), ("line", 0), ("line", 1)]
    assert pdist([path.middle_xy for path in paths]).min() > 0.015


def test_a_grid_graph_is_drawn_as_a_grid():
    graph = nx.grid_2d_graph(20, 12)
    xy = laid_out(graph)
    assert np.corrcoef(pdist(xy), pdist(list(graph)))[0, 1] > 0.99
    assert np.array_equal(xy, laid_out(graph))


def test_the_leaves_of_a_star_do_not_coincide():
    assert pdist(laid_out(nx.star_graph(20))).min() > 0.2


def test_islands_do_not_overlap():
    graph = nx.disjoint_union_all([nx.cycle_graph(12), nx.path_graph(5), nx.empty_graph(6), nx.path_graph(2)])
    assert pdist(laid_out(graph)).min() > 0.8


def test_an_island_without_coordinates_lies_below_the_rest():
    net = placed([(0, 0), (4, 0), (2, 3)])
    lone = pp.create_bus(net, 110)
    assert xy_of(net, lone)[0, 1] < -1


@pytest.mark.slow
def test_the_geometry_needs_no_matplotlib():
    # pandapower imports matplotlib wherever it can, so the import is barred, not looked for.
    script = "import sys; sys.modules['matplotlib'] = None; import gridstudy.plot.maps.geometry"
    subprocess.run([sys.executable, "-c", script], check=True)
