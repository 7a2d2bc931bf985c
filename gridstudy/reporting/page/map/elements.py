"""The buses and branches on the map, with their names and places."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridstudy.base.names import ENDS
from gridstudy.base.wording import printable
from gridstudy.grid.data.columns import GENERATORS, SIGN
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot.maps.geometry import net_geometry

ATTACHED = (*SIGN, "shunt")
LONGER_SIDE = 1000


class Branch(NamedTuple):
    """A trafo3w is one for each winding, which has only its own bus."""

    element: str
    label: Any
    buses: tuple[int, ...]


class Elements:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._names, self._geometry = inputs, inputs.names, net_geometry(inputs.net)
        self._paths: dict[Branch, list[np.ndarray]] = {}
        for path in self._geometry.paths:
            self._paths.setdefault(Branch(*path.label, tuple(path.buses)), []).append(path.xy)
        self.branches = list(self._paths)
        self.is_schematic = bool(self._geometry.is_placed_automatically.all())
        points = np.vstack([self._geometry.bus_xy, *(path.xy for path in self._geometry.paths)])
        # On the page, y runs downwards.
        stretch = np.array([1, -self._geometry.aspect])
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        self._scale = LONGER_SIDE * stretch / (np.abs(np.ptp(points, axis=0) * stretch).max() or 1)
        self._size = np.abs(np.ptp(points, axis=0) * self._scale)

    def data(self, placeholders: set[tuple[str, Any]]) -> dict[str, Any]:
        net, names = self._inputs.net, self._names
        sources = {int(bus) for element in GENERATORS for bus in self._inputs.buses(element)}
        buses = [
            {**self._named("bus", index), "label": printable(names.bus(index)), "xy": xy, "is_source": row in sources}
            for row, (index, xy) in enumerate(zip(net.bus.index, self._placed(self._geometry.bus_xy), strict=True))
        ]
        branches = [
            {
                **self._named(element, index),
                "short": printable(names.short(element, index)),
                "ends": [*(printable(names.short("bus", bus)) for bus in ends), "the star point"][:2],
                "paths": [self._placed(xy) for xy in paths],
                "is_placeholder": (element, index) in placeholders,
            }
            for (element, index, ends), paths in self._paths.items()
        ]
        attached = [
            (printable(names.full(element, index)), f"bus {bus}")
            for element in ATTACHED
            for index, bus in net[element].bus.items()
        ]
        return {"size": self._size, "buses": buses, "branches": branches, "attached": attached}

    def _named(self, element: str, index: Any) -> dict[str, str]:
        return {"key": f"{element} {index}", "name": printable(self._names.full(element, index))}

    def _placed(self, xy: np.ndarray) -> list[list[float]]:
        return np.round((xy - self._middle) * self._scale, 3).tolist()


def key_on_map(net: Any, element: Any, index: Any) -> str | None:
    """Of the element itself, or of the bus that it stands at. None for what has no place, such as a reserve."""
    if not isinstance(element, str) or index not in getattr(net.get(element), "index", ()):
        return None
    if element == "bus" or (element in ENDS and (element != "switch" or net.switch.et[index] == "b")):
        return f"{element} {int(index)}"
    return f"bus {net[element].bus[index]}" if "bus" in net[element] else None
