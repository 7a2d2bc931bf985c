"""Draws the buses: their voltage or price, what feeds them, and the limits that are broken there."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from gridstudy.base.wording import counted
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot import style
from gridstudy.plot.loadings import Label, highest, lowest
from gridstudy.plot.maps.canvas import Canvas
from gridstudy.plot.maps.scenes import UNIT_LIMITS, Scene, WorstOutageScene
from gridstudy.plot.maps.view import View

VOLTAGE_MARK = "#E7298A"
UNBALANCE_MARK = "#7570B3"
# Scales narrower than these would blow up the solver's noise.
LEAST_VOLTAGE_REACH_PU, LEAST_PRICE_SPAN_SHARE = 0.01, 0.02
SOURCES_ALWAYS_DRAWN = 12


class SourceStyle(NamedTuple):
    """`size` is beside a bus's. More than a few are drawn only if the buses are usually `gap_pt` apart."""

    name: str
    plural: str
    marker: str
    size: float
    fill: str
    gap_pt: float


# A bus shows the first of these that it has.
SOURCE_STYLES = {
    "ext_grid": SourceStyle("external grid", "external grids", "s", 2.5, "#F0E442", 0),
    "gen": SourceStyle("generator", "generators", "o", 2.3, "#F0E442", 5),
    "storage": SourceStyle("storage", "storage", "h", 1.9, "#D9D9D9", 14),
    "sgen": SourceStyle("static generator", "static generators", "D", 1.3, "white", 14),
}


class BusColours(NamedTuple):
    """A value for each bus of each panel, on one scale."""

    values: list[np.ndarray]
    scale: ScalarMappable
    label: str


def voltage_colours(scenes: list[Scene], view: View) -> BusColours:
    voltages = [scene.voltages for scene in scenes if scene.voltages is not None]
    values = [each.vm_pu[each.critical_periods(), np.arange(len(view.has_bus))] for each in voltages]
    reach_pu = np.fmax(highest(np.abs(np.array(values)[:, view.has_bus] - 1).ravel()), LEAST_VOLTAGE_REACH_PU)
    is_one_case = len(scenes[0].positions) == 1 and not isinstance(scenes[0], WorstOutageScene)
    label = "Voltage (pu)" if is_one_case else "Worst voltage (pu)"
    return BusColours(values, ScalarMappable(Normalize(1 - reach_pu, 1 + reach_pu), style.FALL_AND_RISE), label)


def price_colours(prices: list[np.ndarray], view: View) -> BusColours:
    """`prices` are periods x buses."""
    values = [highest(each) for each in prices]
    in_view = np.array(values)[:, view.has_bus].ravel()
    low, high = np.nan_to_num([lowest(in_view), highest(in_view)])
    rim = max(LEAST_PRICE_SPAN_SHARE * max(abs(high), 1) - (high - low), 0) / 2
    label = "Price (per MWh)" if len(prices[0]) == 1 else "Highest price (per MWh)"
    return BusColours(values, ScalarMappable(Normalize(low - rim, high + rim), colormaps["RdPu"]), label)


def at_buses(inputs: Inputs, labels: Iterable[Label]) -> np.ndarray:
    """For each bus, whether it is one of these elements or has one. Branches are at no bus."""
    net = inputs.net
    buses = [index if e == "bus" else net[e].bus[index] for e, index in labels if e == "bus" or "bus" in net.get(e, ())]
    return net.bus.index.isin(buses)


class BusLayer:
    def __init__(self, canvas: Canvas, scene: Scene, colours: BusColours | None, panel: int) -> None:
        self._canvas, self._scene = canvas, scene
        self._values = None if colours is None else colours.values[panel]
        self._scale = None if colours is None else colours.scale
        self._dot_pt = canvas.fitted_pt(2 + 1.8 * canvas.bus_pt, 3.5 if canvas.bus_pt > 1.2 else 2.5)
        self._mark_pt = 4 + 1.6 * canvas.bus_pt

    def draw(self) -> tuple[list[str], list[str]]:
        """Returns sentences on the limits that are broken, and on what is left out."""
        self._dots()
        self._far_ends()
        left_out = self._sources()
        self._outage()
        return self._voltage_violations() + self._other_violations(), left_out

    def _dots(self) -> None:
        canvas, in_view = self._canvas, self._canvas.view.has_bus
        x, y = canvas.bus_xy[in_view].T
        canvas.ax.scatter(x, y, s=canvas.bus_pt**2, color=style.INK, linewidths=0, zorder=5, gid="buses")
        canvas.radius_pt[:] = canvas.bus_pt / 2
        canvas.symbols_xy.append(canvas.bus_xy[in_view])
        if self._values is not None and self._scale is not None:
            shown = in_view & np.isfinite(self._values)
            (x, y), size_pt = canvas.bus_xy[shown].T, self._dot_pt[shown]
            look: dict[str, Any] = {"edgecolors": style.INK, "linewidths": size_pt / 16, "zorder": 7}
            look |= {"cmap": self._scale.cmap, "norm": self._scale.norm, "gid": "bus colours"}
            canvas.ax.scatter(x, y, s=size_pt**2, c=self._values[shown], **look)
            canvas.radius_pt[shown] = size_pt / 2

    def _far_ends(self) -> None:
        """Without a dot, two branches that leave the chosen part for one bus would read as one with a bend."""
        canvas, view = self._canvas, self._canvas.view
        ends = [bus for at in np.flatnonzero(view.has_path) for bus in canvas.paths[at].buses]
        if (is_far := self._scene.inputs.net.bus.index.isin(ends) & ~view.has_bus).any():
            x, y = canvas.bus_xy[is_far].T
            canvas.ax.scatter(x, y, s=canvas.bus_pt**2, color=style.NEUTRAL, linewidths=0, zorder=5, gid="far ends")

    def _sources(self) -> list[str]:
        canvas, inputs, left_out = self._canvas, self._scene.inputs, []
        is_free = canvas.view.has_bus.copy()
        for element, look in SOURCE_STYLES.items():
            buses = inputs.buses(element)[inputs.in_service(element)[self._scene.window].any(axis=0)]
            has_one = np.isin(np.arange(len(canvas.bus_xy)), buses) & is_free
            is_few = has_one.sum() <= SOURCES_ALWAYS_DRAWN
            if not is_few and canvas.usual_gap_pt < look.gap_pt:
                left_out.append(look.plural)
                continue
            least_pt = 7 if element == "ext_grid" else 4
            size_pt = canvas.fitted_pt(max(look.size * canvas.bus_pt, least_pt), least_pt)
            if self._values is not None:
                # It shows as a rim around the coloured dot.
                size_pt = np.maximum(size_pt, self._dot_pt * (1.1 if look.marker == "D" else 1.5))
            canvas.bus_markers(has_one, look.name, look.marker, size_pt, look.fill)
            is_free &= ~has_one
        return [f"Zoom in to see the {' and the '.join(left_out)}."] if left_out else []

    def _outage(self) -> None:
        canvas, inputs = self._canvas, self._scene.inputs
        canvas.bus_markers(self._scene.is_dead, "dead bus", "o", canvas.fitted_pt(0.8 * self._mark_pt, 3), "#9A9A9A", 7)
        lost = [(element, inputs.net[element].index[row]) for element, row, _ in self._scene.losses]
        canvas.bus_markers(at_buses(inputs, lost), "lost", "X", 6 + 1.5 * canvas.bus_pt, style.INK, 8)

    def _voltage_violations(self) -> list[str]:
        canvas, voltages = self._canvas, self._scene.voltages
        if voltages is None:
            return []
        size_pt = canvas.fitted_pt(self._mark_pt, 4) if self._values is None else 2.1 * self._dot_pt
        # It is the rim of a coloured dot, and else lies above the overloads too.
        zorder = 7.4 if self._values is None else 6.5
        for name, marker, is_wrong in (("too low", "v", voltages.is_low), ("too high", "^", voltages.is_high)):
            is_marked = np.asarray(is_wrong.any(axis=0))
            canvas.bus_markers(is_marked, f"voltage {name}", marker, size_pt, VOLTAGE_MARK, zorder)
        return voltages.verdict(canvas.view.has_bus)

    def _other_violations(self) -> list[str]:
        """Marks the limits that are neither a loading nor a voltage."""
        canvas, inputs, view = self._canvas, self._scene.inputs, self._canvas.view
        angles = [view.path_of[each] for each in sorted(self._scene.breaking("angle_degree")) if each in view.path_of]
        units = [
            unit
            for unit in self._scene.breaking(*UNIT_LIMITS)
            if unit in view.path_of or (at_buses(inputs, [unit]) & view.has_bus).any()
        ]
        middles = np.array([view.points_on(path, 0.5)[0] for path in angles])
        canvas.markers(middles, "angle too wide", "X", self._mark_pt, style.ALARM)
        size_pt = canvas.fitted_pt(self._mark_pt, 5) if self._values is None else 1.9 * self._dot_pt
        canvas.bus_markers(at_buses(inputs, units), "unit beyond a limit", "P", size_pt, "#E6AB02", 6.2)
        is_unbalanced = at_buses(inputs, self._scene.breaking("unbalance_percent")) & view.has_bus
        unbalanced = np.flatnonzero(is_unbalanced).tolist()
        canvas.bus_markers(is_unbalanced, "voltage unbalance too high", "s", 1.15 * size_pt, UNBALANCE_MARK, 6.1)
        return [
            counted(len(broken), one, many)
            for broken, one, many in (
                (angles, "branch breaks an angle limit.", "branches break angle limits."),
                (units, "unit breaks a power limit.", "units break power limits."),
                (unbalanced, "bus breaks its limit of unbalance.", "buses break their limits of unbalance."),
            )
            if broken
        ]
