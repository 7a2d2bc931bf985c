"""Where a net's buses and branches lie on a map. Free of matplotlib, so that any renderer can use it."""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.names import ENDS
from gridstudy.grid.network.branches import END_COLUMNS
from gridstudy.plot.maps.layout import extent, place_nodes

TWO_ENDED = {**END_COLUMNS, "dcline": ENDS["dcline"]}
WINDING_BUSES = ENDS["trafo3w"]
CIRCUITS_DRAWN_AT_MOST = 4
NOWHERE = np.empty(0, dtype=complex)


class BranchPath(NamedTuple):
    """One circuit of a branch, or one winding of a trafo3w from its bus to the star point."""

    element: str
    element_index: int
    buses: tuple[int, ...]
    xy: np.ndarray

    @property
    def label(self) -> tuple[str, int]:
        return self.element, self.element_index

    @property
    def middle_xy(self) -> np.ndarray:
        return self.points_at(np.array([0.5]))[0]

    def points_at(self, shares: np.ndarray) -> np.ndarray:
        """A row for each share of the way from the first bus."""
        along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(self.xy, axis=0).T))])
        return np.column_stack([np.interp(shares * along[-1], along, values) for values in self.xy.T])


@dataclass(frozen=True)
class Geometry:
    """Positions in the net's own coordinates, where it has any.

    Attributes:
        bus_xy: A row per row of the bus table.
        paths: Lines, transformers, impedances, dclines and bus-bus switches, in service or not.
        is_placed_automatically: For each bus, whether the net gave it no usable position.
        aspect: How much longer a unit of y is than a unit of x. Above 1 for longitude and latitude.
    """

    bus_xy: np.ndarray
    paths: list[BranchPath]
    is_placed_automatically: np.ndarray
    aspect: float


class _Link(NamedTuple):
    element: str
    element_index: int
    buses: tuple[int, ...]
    nodes: tuple[int, int]
    route: np.ndarray


def net_geometry(net: Any) -> Geometry:
    """Use the `geo` columns of buses and lines, and lay out whatever they leave open."""
    links = _links(net)
    buses = len(net.bus)
    known = np.concatenate([_known_bus_points(net, links), np.full(len(net.trafo3w), np.nan)])
    edges = np.array([link.nodes for link in links], dtype=int).reshape(-1, 2)
    points = place_nodes(known, edges)
    spacing = (extent(points) or 1.0) * np.clip(0.12 / np.sqrt(max(buses, 1)), 0.003, 0.02)
    points = _fanned_out(points, spacing)
    is_known = np.isfinite(known)
    return Geometry(_xy(points[:buses]), _paths(links, points, spacing), ~is_known[:buses], _aspect(known[is_known]))


def with_wider_lanes(geometry: Geometry, gap: float) -> Geometry:
    """Parallel circuits about `gap` apart, as far as their length allows."""
    paths, corridors = list(geometry.paths), defaultdict(list)
    for at, path in enumerate(paths):
        if len(path.buses) == 2 and len(path.xy) == 4:
            corridors[frozenset(path.buses)].append(at)
    for members in (members for members in corridors.values() if len(members) > 1):
        ways = [1 if paths[at].buses == paths[members[0]].buses else -1 for at in members]
        routes = np.array([paths[at].xy[::way] for at, way in zip(members, ways, strict=True)])
        middle = routes.mean(axis=0)
        width = 2 * np.linalg.norm(routes - middle, axis=2).max()
        wanted = min(gap * (len(members) - 1), 0.4 * np.linalg.norm(middle[-1] - middle[0]))
        for at, way, route in zip(members, ways, routes, strict=True) if 0 < width < wanted else ():
            paths[at] = paths[at]._replace(xy=(middle + (route - middle) * wanted / width)[::way])
    return replace(geometry, paths=paths)


def _links(net: Any) -> list[_Link]:
    """A link per circuit. The star points of the trafo3w are the nodes after the buses."""
    node_of = {bus: node for node, bus in enumerate(net.bus.index)}
    links = []
    for element, (first, second) in TWO_ENDED.items():
        table = net.switch[net.switch.et == "b"] if element == "switch" else net[element]
        circuits = table["parallel"].clip(1, CIRCUITS_DRAWN_AT_MOST) if "parallel" in table else [1] * len(table)
        rows = zip(table.index, table[first], table[second], circuits, _geo_points(table), strict=True)
        for index, start, end, count, route in rows:
            links += [_Link(element, index, (start, end), (node_of[start], node_of[end]), route)] * int(count)
    for star, (index, *ends) in enumerate(net.trafo3w[list(WINDING_BUSES)].itertuples(), start=len(net.bus)):
        links += [_Link("trafo3w", index, (bus,), (node_of[bus], star), NOWHERE) for bus in ends]
    return links


def _geo_points(table: pd.DataFrame) -> list[np.ndarray]:
    return [_parsed(geo) for geo in table["geo"]] if "geo" in table else [NOWHERE] * len(table)


def _parsed(geo: Any) -> np.ndarray:
    """The points of a GeoJSON Point or LineString; none if it is anything else."""
    try:
        shape = json.loads(geo) if isinstance(geo, str) else geo
        xy = np.array(shape["coordinates"], dtype=float, ndmin=2)
    except (ValueError, TypeError, KeyError, IndexError):
        return NOWHERE
    usable = xy.ndim == 2 and xy.shape[1] >= 2 and np.isfinite(xy[:, :2]).all()
    return xy[:, 0] + 1j * xy[:, 1] if usable else NOWHERE


def _known_bus_points(net: Any, links: list[_Link]) -> np.ndarray:
    known = np.array([points.mean() if len(points) else np.nan for points in _geo_points(net.bus)], dtype=complex)
    for link in links:
        if len(link.route) >= 2:
            ends = list(link.nodes)
            route = _oriented(link.route, *known[ends])
            known[ends] = np.where(np.isfinite(known[ends]), known[ends], route[[0, -1]])
    # Some importers put every bus at the origin.
    return known if extent(known[np.isfinite(known)]) > 0 else np.full_like(known, np.nan)


def _oriented(route: np.ndarray, start: complex, end: complex) -> np.ndarray:
    forward, backward = (np.nansum(np.abs(route[ends] - [start, end])) for ends in ([0, -1], [-1, 0]))
    return route[::-1] if backward < forward else route


def _fanned_out(points: np.ndarray, spacing: float) -> np.ndarray:
    """Move buses that share a point onto a ring around the first, or the branches between them would not show."""
    spots = pd.Series(np.zeros(len(points))).groupby([np.round(part / spacing, 3) for part in _xy(points).T])
    turn, sharing = spots.cumcount().to_numpy(), spots.transform("size").to_numpy()
    return points + (turn > 0) * 1.5 * spacing * np.exp(2j * np.pi * turn / sharing - 1j)


def _paths(links: list[_Link], points: np.ndarray, spacing: float) -> list[BranchPath]:
    routes = [_route(link, points) for link in links]
    corridors = defaultdict(list)
    for at, (link, route) in enumerate(zip(links, routes, strict=True)):
        corridors[frozenset(link.nodes), frozenset(route.tolist())].append(at)
    for members in corridors.values():
        if len(members) > 1:
            for lane, at in enumerate(members):
                direction = 1 if links[at].nodes[0] < links[at].nodes[1] else -1
                routes[at] = _shifted(routes[at], direction * (lane - (len(members) - 1) / 2) * spacing)
    return [BranchPath(*link[:3], _xy(route)) for link, route in zip(links, routes, strict=True)]


def _route(link: _Link, points: np.ndarray) -> np.ndarray:
    start, end = points[list(link.nodes)]
    if len(link.route) < 2:
        return np.array([start, end])
    route = np.concatenate([[start], _oriented(link.route, start, end), [end]])
    moves = np.concatenate([[True], np.diff(route) != 0])
    return route[moves] if moves.sum() >= 2 else np.array([start, end])


def _shifted(route: np.ndarray, offset: float) -> np.ndarray:
    """The route moved sideways, but still starting and ending at its buses."""
    first_leg, last_leg = route[1] - route[0], route[-1] - route[-2]
    bent = np.concatenate([route[:1], [route[0] + 0.2 * first_leg], route[1:-1], [route[-1] - 0.2 * last_leg]])
    bent = np.append(bent, route[-1])
    bent[1:-1] += offset * 1j * np.exp(1j * np.angle(bent[2:] - bent[:-2]))
    return bent


def _aspect(known: np.ndarray) -> float:
    """Nets do not name their coordinate system. A small patch far from the equator is taken for degrees."""
    if len(known) == 0 or np.abs(known.real).max() > 180 or np.abs(known.imag).max() > 80:
        return 1.0
    latitude = abs(known.imag.mean())
    return float(1 / np.cos(np.radians(latitude))) if latitude > 20 and np.ptp(known.imag) < latitude / 2 else 1.0


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
