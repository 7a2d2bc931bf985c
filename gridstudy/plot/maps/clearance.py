"""Small departures from the net's coordinates, where the true ones would hide a branch or fake a connection."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridstudy.plot.maps.geometry import BranchPath, Geometry
from gridstudy.plot.maps.layout import GOLDEN_ANGLE

# A larger station is a switchyard in full detail, which would spread over its neighbours.
STATION_BUSES_AT_MOST = 8
# Of the distance to the nearest other bus, so that the station still reads as one.
NEIGHBOUR_SHARE = 0.4
PARTING_ROUNDS = 30
# In units of the clearance: how near a bus seems to be on a line, and how far a line may bend.
TOUCHING = 0.4
BENDS = (1.2, -1.2, 1.8, -1.8, 2.5, -2.5)
ARC_SHARES = np.linspace(0, 1, 17)


def with_open_stations(geometry: Geometry, buses: pd.Index, gap: float) -> Geometry:
    """The buses at the ends of short transformers, and those switched to them, up to `gap` apart."""
    points, row_of = _points(geometry.bus_xy, geometry), {bus: row for row, bus in enumerate(buses)}
    ties = [path for path in geometry.paths if path.element in ("trafo", "switch")]
    ends = np.array([[row_of[bus] for bus in path.buses] for path in ties], dtype=int).reshape(-1, 2)
    is_short = np.abs(points[ends[:, 0]] - points[ends[:, 1]]) < gap
    is_trafo = np.array([path.element == "trafo" for path in ties], dtype=bool)
    graph = sparse.csr_matrix((np.ones(is_short.sum()), tuple(ends[is_short].T)), shape=(len(buses), len(buses)))
    _, station_of = connected_components(graph, directed=False)
    shifts = np.zeros_like(points)
    for station in np.unique(station_of[ends[is_short & is_trafo, 0]]):
        if len(rows := np.flatnonzero(station_of == station)) <= STATION_BUSES_AT_MOST:
            nearest = np.abs(np.delete(points, rows) - points[rows].mean()).min(initial=np.inf)
            shifts[rows] = _parted(points[rows], min(gap, NEIGHBOUR_SHARE * nearest)) - points[rows]
    if not shifts.any():
        return geometry
    shifts_xy = _xy(shifts, geometry)
    paths = [_following(path, shifts_xy[[row_of[bus] for bus in path.buses]]) for path in geometry.paths]
    return replace(geometry, bus_xy=geometry.bus_xy + shifts_xy, paths=paths)


def with_detours(geometry: Geometry, has_bus: np.ndarray, has_path: np.ndarray, clearance: float) -> Geometry:
    """Bend each straight branch that runs through a bus which is not its own, if that takes it clear of all."""
    points, paths = _points(geometry.bus_xy[has_bus], geometry), list(geometry.paths)
    for at in np.flatnonzero(has_path):
        start, *route, end = _points(paths[at].xy, geometry)
        if route or (length := abs(end - start)) < 4 * clearance:
            continue
        heading = (end - start) / length
        seen = (points - start) / heading
        # No bend gets clear of a bus right beside an end.
        seen = seen[(seen.real > 1.5 * clearance) & (seen.real < length - 1.5 * clearance)]
        if not (np.abs(seen.imag) < TOUCHING * clearance).any():
            continue
        bends = clearance * np.array(BENDS)
        room = np.abs(seen.imag - bends[:, None] * _arc(seen.real / length)).min(axis=1)
        if room.max() > TOUCHING * clearance:
            bend = bends[np.minimum(room, clearance).argmax()]
            arc = start + heading * (length * ARC_SHARES + 1j * bend * _arc(ARC_SHARES))
            paths[at] = paths[at]._replace(xy=_xy(arc, geometry))
    return replace(geometry, paths=paths)


def _arc(shares: np.ndarray) -> np.ndarray:
    return 4 * shares * (1 - shares)


def _parted(points: np.ndarray, gap: float) -> np.ndarray:
    if np.abs(points[:, None] - points)[np.triu_indices(len(points), 1)].min() >= gap:
        return points
    # Points in a row would otherwise stay in it, and their branches on top of each other.
    points = points + 0.02 * gap * np.exp(1j * GOLDEN_ANGLE * np.arange(len(points)))
    for _ in range(PARTING_ROUNDS):
        apart = points[:, None] - points
        lacking = np.maximum(gap - np.abs(apart), 0) * (apart != 0)
        points = points + 0.25 * (lacking * np.exp(1j * np.angle(apart))).sum(axis=1)
    return points


def _following(path: BranchPath, shifts_xy: np.ndarray) -> BranchPath:
    """The path with its ends moved. The star point of a trafo3w stays."""
    first, last = shifts_xy[0], shifts_xy[1] if len(shifts_xy) > 1 else 0
    # The bends of a parallel circuit go along, while a longer route is the net's own.
    towards_last = np.array([0, 0.2, 0.8, 1]) if len(path.xy) == 4 else np.arange(len(path.xy)) == len(path.xy) - 1
    return path._replace(xy=path.xy + towards_last[::-1, None] * first + towards_last[:, None] * last)


def _points(xy: np.ndarray, geometry: Geometry) -> np.ndarray:
    """As x + iy, in proportion to the paper."""
    return xy[:, 0] + 1j * geometry.aspect * xy[:, 1]


def _xy(points: np.ndarray, geometry: Geometry) -> np.ndarray:
    return np.column_stack([points.real, points.imag / geometry.aspect])
