"""One panel of a map: its axes, the sizes that suit what is in view, and the legend entries of what is drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from gridstudy.plot import style
from gridstudy.plot.callouts import CELL_PT
from gridstudy.plot.maps.view import View

BUSY_POINTS_PER_LEG_AT_MOST = 2000


class Canvas:
    """The sizes are estimates, since the figure's layout has yet to run.

    Attributes:
        pt_per_unit: The scale of x and of y.
        gap_pt: For each bus, the distance to the nearest other one in view.
        usual_gap_pt: The median of that.
        radius_pt: For each bus, that of the largest symbol drawn on it so far.
    """

    def __init__(self, ax: Axes, view: View, size_pt: np.ndarray) -> None:
        self.ax, self.view, self.paths, self.bus_xy = ax, view, view.geometry.paths, view.geometry.bus_xy
        self.size_pt = size_pt
        stretch = np.array([1, view.geometry.aspect])
        self.pt_per_unit = stretch * (size_pt / (np.ptp(view.box, axis=0) * stretch)).min()
        points_pt = self.bus_xy * self.pt_per_unit
        self.gap_pt = np.minimum(KDTree(points_pt[view.has_bus]).query(points_pt, k=[2])[0][:, 0], 100)
        self.usual_gap_pt = float(np.median(self.gap_pt[view.has_bus]))
        room_pt = size_pt.min() / np.sqrt(view.has_bus.sum())
        self.line_pt = float(np.clip(0.23 * np.sqrt(room_pt), 0.35, 2))
        self.bus_pt = float(np.clip(min(0.45 * np.sqrt(room_pt), self.line_pt + 0.25 * self.usual_gap_pt), 0.8, 4.5))
        self.radius_pt = np.zeros(len(self.bus_xy))
        self.symbols_xy: list[np.ndarray] = []
        self.entries: dict[str, Artist] = {}

    def lines(self, chosen: np.ndarray, name: str, **look: Any) -> LineCollection:
        """`chosen` are positions in the paths."""
        lines = LineCollection([self.paths[at].xy for at in chosen], gid=name, joinstyle="round", **look)
        self.ax.add_collection(lines)
        return lines

    def markers(self, xy: np.ndarray, name: str, marker: Any, size_pt: Any, fill: str, zorder: float = 6) -> None:
        if len(xy):
            look = {"marker": marker, "facecolors": fill, "edgecolors": style.INK, "zorder": zorder, "gid": name}
            self.ax.scatter(xy[:, 0], xy[:, 1], s=size_pt**2, linewidths=np.minimum(0.8, size_pt / 9), **look)
            key_pt = float(np.clip(np.max(size_pt), 6, 6 if marker == "D" else 10))
            self.entries[name] = Line2D([], [], ls="", marker=marker, ms=key_pt, mfc=fill, mec=style.INK, mew=0.7)
            self.symbols_xy.append(xy)

    def bus_markers(
        self, chosen: np.ndarray, name: str, marker: Any, size_pt: Any, fill: str, zorder: float = 6
    ) -> None:
        """`chosen` is a mask of the buses, and `size_pt` is one size or one for each bus."""
        chosen = chosen & self.view.has_bus
        size_pt = np.broadcast_to(size_pt, chosen.shape)[chosen]
        self.radius_pt[chosen] = np.maximum(self.radius_pt[chosen], size_pt / 2)
        self.markers(self.bus_xy[chosen], name, marker, size_pt, fill, zorder)

    def fitted_pt(self, size_pt: float, least_pt: float) -> np.ndarray:
        """For each bus, the size of a symbol that leaves the branch to the next bus in sight."""
        return np.clip(0.6 * self.gap_pt, min(least_pt, size_pt), size_pt)

    def busy_xy(self) -> np.ndarray:
        """Points all along the branches in view."""
        routes = [self.paths[at].xy for at in np.flatnonzero(self.view.has_path)]
        starts, ends = (np.vstack([np.empty((0, 2)), *(xy[part] for xy in routes)]) for part in (np.s_[:-1], np.s_[1:]))
        length_pt = np.hypot(*((ends - starts) * self.pt_per_unit).T)
        counts = np.clip(1.5 * length_pt / CELL_PT, 1, BUSY_POINTS_PER_LEG_AT_MOST).astype(int)
        leg = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(leg)) - (counts.cumsum() - counts)[leg]) / counts[leg]
        return starts[leg] + shares[:, None] * (ends - starts)[leg]

    def frame(self) -> None:
        """Show the view's box, and as much more as the shape of the axes asks for. Call it after all is drawn."""
        self.ax.set_axis_off()
        # A fixed aspect keeps the data limits in sight, but neither margins nor limits that are set.
        self.ax.dataLim.set_points(self.view.box.copy())
        self.ax.margins(0)
        self.ax.set_aspect(self.view.geometry.aspect, adjustable="datalim")
