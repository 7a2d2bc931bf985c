"""Which part of the net a map is about."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gridstudy.base.errors import InputError
from gridstudy.base.wording import counted, suggestion
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot.loadings import Label
from gridstudy.plot.maps.clearance import with_detours, with_open_stations
from gridstudy.plot.maps.geometry import BranchPath, Geometry, with_wider_lanes
from gridstudy.plot.maps.lookup import find_element, find_indices

AREA_COLUMNS = ("area", "zone", "subnet")
DEFAULT_HOPS = 2
ZOOM_MARGIN = 0.1
# Of a zoomed view: how far apart parallel circuits lie, since its lines are thicker.
LANE_SHARE = 0.018
# Of any view: the room for a transformer, and between a line and a bus that it passes. A crowded view has less.
STATION_SHARE, CLEARANCE_SHARE = 0.05, 0.016
ROOMY_BUSES_AT_MOST = 80
# With more, every line passes some bus.
DETOURS_BRANCHES_AT_MOST = 300
# Buses that a switch joins are one station. A graph has no edges of length 0.
SWITCH_HOPS = 1e-6
STEPS = np.linspace(0, 1, 201)


@dataclass(frozen=True)
class View:
    """The chosen buses and the branches that touch them. The rest of the net is only a pale background.

    Attributes:
        box: The lower left and the upper right corner of what must show.
        name: Such as `around bus 7`, and empty for the whole net.
    """

    geometry: Geometry
    has_bus: np.ndarray
    has_path: np.ndarray
    box: np.ndarray
    name: str = ""

    @cached_property
    def path_of(self) -> dict[Label, BranchPath]:
        """One path for each branch in view."""
        return {path.label: path for path, is_in in zip(self.geometry.paths, self.has_path, strict=True) if is_in}

    def has(self, labels: list[Label]) -> np.ndarray:
        return np.array([not self.name or label in self.path_of for label in labels], dtype=bool)

    def points_on(self, path: BranchPath, *shares: float) -> np.ndarray:
        """At shares of the part of the path that shows."""
        shown = STEPS[_is_within(path.points_at(STEPS), self.box)] if self.name else STEPS
        first, last = shown[[0, -1]] if len(shown) else (0, 1)
        return path.points_at(first + (last - first) * np.array(shares))

    def scope(self) -> list[str]:
        """What the counts of a zoomed map are about."""
        return [f"In view: {self.has_bus.sum():,} of {len(self.has_bus):,} buses, {self.name}."] if self.name else []

    def notes(self) -> list[str]:
        placed = self.geometry.is_placed_automatically
        if placed.all():
            return ["The layout is schematic."]
        estimated = placed[self.has_bus].sum()
        return [f"{counted(estimated, 'bus', 'buses')} without coordinates placed by estimate."] * bool(estimated)


def whole_view(geometry: Geometry, margin: float = 0.05) -> View:
    box = _box_of(np.vstack([geometry.bus_xy, *(path.xy for path in geometry.paths)]), margin, geometry.aspect)
    return View(geometry, np.ones(len(geometry.bus_xy), dtype=bool), np.ones(len(geometry.paths), dtype=bool), box)


def chosen_view(inputs: Inputs, geometry: Geometry, around: Any, hops: Any, area: Any) -> View:
    return cleared(_true_to_scale(inputs, geometry, around, hops, area), inputs.net.bus.index)


def cleared(view: View, buses: pd.Index) -> View:
    """With room for transformers and parallel circuits, and with lines that keep clear of other buses."""
    geometry = view.geometry
    size = (np.ptp(view.box, axis=0) * [1, geometry.aspect]).max()
    room = size * min(1, np.sqrt(ROOMY_BUSES_AT_MOST / view.has_bus.sum()))
    geometry = with_open_stations(geometry, buses, STATION_SHARE * room)
    if view.name:
        geometry = with_wider_lanes(geometry, LANE_SHARE * size)
    if view.has_path.sum() <= DETOURS_BRANCHES_AT_MOST:
        geometry = with_detours(geometry, view.has_bus, view.has_path, CLEARANCE_SHARE * room)
    # A bus at the rim of a given box may have moved out of it.
    shown_xy = np.vstack([view.box, geometry.bus_xy[view.has_bus]])
    return replace(view, geometry=geometry, box=np.array([shown_xy.min(axis=0), shown_xy.max(axis=0)]))


def _true_to_scale(inputs: Inputs, geometry: Geometry, around: Any, hops: Any, area: Any) -> View:
    if around is None and hops is not None:
        raise InputError('hops counts from an element. Give around=("bus", 7) too, or leave hops out.')
    if around is None and area is None:
        return whole_view(geometry)
    box = _as_box(area)
    choices = [] if around is None else [_neighbourhood(inputs, geometry, around, hops)]
    choices += [] if area is None else [_area(inputs, area) if box is None else _in_box(geometry, box)]
    has_bus, name = np.all([buses for buses, _ in choices], axis=0), " ".join(name for _, name in choices)
    if not has_bus.any():
        raise InputError(f"No bus lies {name}. Give more hops, or leave out around or area.")
    chosen = set(inputs.net.bus.index[has_bus])
    touched = {path.label for path in geometry.paths if chosen.intersection(path.buses)}
    has_path = np.array([path.label in touched for path in geometry.paths], dtype=bool)
    if box is None or around is not None:
        points = np.vstack([geometry.bus_xy[has_bus], *(p.xy for p in geometry.paths if chosen.issuperset(p.buses))])
        if not np.ptp(points, axis=0).any():
            points = np.vstack([points, *(path.xy for path in geometry.paths if path.label in touched)])
        box = _box_of(points, ZOOM_MARGIN, geometry.aspect)
    return View(geometry, has_bus, has_path, box, name)


def _neighbourhood(inputs: Inputs, geometry: Geometry, around: Any, hops: Any) -> tuple[np.ndarray, str]:
    hops = DEFAULT_HOPS if hops is None else hops
    if isinstance(hops, bool) or not isinstance(hops, int | np.integer) or hops < 0:
        raise InputError(f"hops is {hops!r}. Give the number of branches to go out from the element, 0 or more.")
    element, index = label = find_element(inputs, around, "around")
    row_of = {bus: row for row, bus in enumerate(inputs.net.bus.index)}
    ends: dict[Label, set[int]] = {}
    for path in geometry.paths:
        ends.setdefault(path.label, set()).update(row_of[bus] for bus in path.buses)
    graph = sparse.dok_array((len(row_of), len(row_of)))
    for (kind, _), rows in ends.items():
        for pair in combinations(rows, 2):
            graph[pair] = SWITCH_HOPS if kind == "switch" else graph[pair] or 1
    starts = ends.get(label) or {row_of[index if element == "bus" else inputs.net[element].bus[index]]}
    away = dijkstra(sparse.csr_matrix(graph), directed=False, indices=list(starts), min_only=True)
    return away < hops + 0.5, f"around {inputs.names.short(element, index)}"


def _area(inputs: Inputs, area: Any) -> tuple[np.ndarray, str]:
    buses = inputs.net.bus
    if not isinstance(area, str) and np.iterable(area):
        members = list(area)
        if not members or not all(isinstance(each, str | np.integer) or type(each) is int for each in members):
            raise InputError(f"area is {area!r}. Give a list of buses, or a box as ((left, bottom), (right, top)).")
        has_bus = buses.index.isin(find_indices(inputs, "bus", members, "area"))
        return has_bus, "in the given list"
    texts = {column: buses[column].map(_text) for column in AREA_COLUMNS if column in buses}
    matches = [((text == _text(area)).to_numpy(), f"in {column} {_text(area)}") for column, text in texts.items()]
    if not (matches := [match for match in matches if match[0].any() and _text(area)]):
        known = sorted({each for text in texts.values() for each in text} - {""})
        mend = suggestion(area, known) if known else "Fill one of them, or give a list of buses."
        raise InputError(f"area: no bus has {area!r} in its column area, zone or subnet. {mend}")
    # Many files put every bus in area 1 or in zone 1, and divide the net by the other column.
    return min(matches, key=lambda match: bool(match[0].all()))


def _text(value: Any) -> str:
    return "" if pd.isna(value) else str(value).removesuffix(".0")


def _as_box(area: Any) -> np.ndarray | None:
    try:
        corners = np.array(area, dtype=float)
    except (TypeError, ValueError):
        return None
    is_box = corners.shape == (2, 2) and np.isfinite(corners).all() and np.ptp(corners, axis=0).all()
    return np.sort(corners, axis=0) if is_box else None


def _in_box(geometry: Geometry, box: np.ndarray) -> tuple[np.ndarray, str]:
    if not (has_bus := _is_within(geometry.bus_xy, box)).any():
        (left, bottom), (right, top) = geometry.bus_xy.min(axis=0), geometry.bus_xy.max(axis=0)
        raise InputError(
            f"area: no bus lies in that box. Give one within (({left:.7g}, {bottom:.7g}), ({right:.7g}, {top:.7g}))."
        )
    return has_bus, "in the given box"


def _is_within(xy: np.ndarray, box: np.ndarray) -> np.ndarray:
    return ((xy >= box[0]) & (xy <= box[1])).all(axis=1)


def _box_of(xy: np.ndarray, margin: float, aspect: float) -> np.ndarray:
    """With room for symbols and labels at the rim."""
    rim = (margin * (np.ptp(xy, axis=0) * [1, aspect]).max() or 1) / np.array([1, aspect])
    return np.array([xy.min(axis=0) - rim, xy.max(axis=0) + rim])
