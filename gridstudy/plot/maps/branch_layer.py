"""Draws the branches: their loading, their state and the direction of their flow."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot import style
from gridstudy.plot.loadings import highest
from gridstudy.plot.maps.canvas import Canvas
from gridstudy.plot.maps.geometry import WINDING_BUSES, BranchPath
from gridstudy.plot.maps.scenes import Scene
from gridstudy.plot.maps.view import View

TRANSFORMERS_BUSES_AT_MOST = 400
# With more, the symbols of the buses would bury the overloads, so those lie on top.
SYMBOLS_ON_TOP_BUSES_AT_MOST = 400
ARROWS_BRANCHES_AT_MOST = 300
# By default a branch has an arrow if it is this many times as long.
ARROW_LENGTHS_AT_LEAST = 2.2
# An arrow that is asked for on a shorter branch shrinks to this share of it, but stays visible.
ARROW_SHARE_AT_MOST, LEAST_ARROW_PT = 0.6, 3
# The symbols at the ends of a shorter branch can hide it.
HIDDEN_BELOW_PT = 14
LEAST_FLOW_MW = 1e-6
TWO_RINGS = Path.make_compound_path(Path.circle((-0.6, 0)), Path.circle((0.6, 0)))
ARROWHEAD = Path([(0.55, 0), (-0.45, 0.44), (-0.27, 0), (-0.45, -0.44), (0.55, 0)], closed=True)
SWITCHED_ELEMENTS = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# How the branches are drawn that have no loading to show.
PLAIN_STYLES: dict[str, dict[str, Any]] = {
    "outside the chosen part": {"color": "#DEDEDE", "linewidth": 0.7, "zorder": 1},
    "placeholder rating": {"color": style.NEUTRAL},
    "no result": {"color": style.NEUTRAL, "linestyle": (0, (1, 1))},
    "open or out of service": {"color": "#8A8A8A", "linestyle": (0, (3, 2.5))},
    "dead branch": {"color": style.MUTED, "linestyle": (0, (1, 1.5))},
    "closed switch": {"color": style.MUTED},
    "DC line": {"color": style.PURPLE, "linestyle": (0, (6, 1.5, 1, 1.5))},
}


def loading_scale(scenes: list[Scene], view: View) -> ScalarMappable | None:
    """One for all panels. Its array has the loadings in view, and it is None without any."""
    in_view = view.has(scenes[0].loadings.labels)
    percent = np.concatenate([highest(scene.loadings.percent)[in_view] for scene in scenes])
    is_over = np.concatenate([scene.loadings.is_over[:, in_view].any(axis=0) for scene in scenes])
    if np.isnan(percent).all():
        return None
    scale = ScalarMappable(style.percent_scale(percent[~is_over]), style.SHADES)
    scale.set_array(percent[np.isfinite(percent)])
    return scale


class BranchLayer:
    """The arrays have an entry for each path."""

    def __init__(self, canvas: Canvas, scene: Scene, scale: ScalarMappable | None) -> None:
        self._canvas, self._scene, self._scale = canvas, scene, scale
        paths, loadings, in_view = canvas.paths, scene.loadings, canvas.view.has_path
        # The extra last column answers for the paths that have no rating.
        columns = np.array([scene.column_of.get(path.label, -1) for path in paths], dtype=int)
        elements, is_lost = np.array([path.element for path in paths], dtype=str), _is_lost(scene, paths)
        dead = set(scene.inputs.net.bus.index[scene.is_dead])
        self._percent = np.append(highest(loadings.percent), np.nan)[columns]
        self._is_over = np.append(loadings.is_over.any(axis=0), False)[columns] & in_view & ~is_lost
        conditions = {
            "outside the chosen part": ~in_view,
            "lost branch": is_lost,
            "open or out of service": _is_open(scene.inputs, paths, scene.window) & ~self._is_over,
            "dead branch": np.array([bool(dead.intersection(path.buses)) for path in paths], bool) & ~self._is_over,
            "loading": np.isfinite(self._percent),
            "DC line": elements == "dcline",
            "closed switch": elements == "switch",
            "placeholder rating": np.append(loadings.is_placeholder, False)[columns],
        }
        self._looks = np.select(list(conditions.values()), list(conditions), "no result")
        self._over_pt = 0.9 + 2 * canvas.line_pt
        width_pt = canvas.line_pt * (0.8 + 0.9 * np.minimum(np.nan_to_num(self._percent) / 100, 1))
        self._width_pt = np.where(self._is_over, self._over_pt, width_pt)

    def draw(self, arrows: bool | None) -> None:
        self._lines()
        self._short_overloads()
        self._transformers()
        self._losses()
        if arrows or (arrows is None and self._canvas.view.has_path.sum() <= ARROWS_BRANCHES_AT_MOST):
            self._arrows(everywhere=bool(arrows))

    def _lines(self) -> None:
        canvas, loaded = self._canvas, np.flatnonzero(self._looks == "loading")
        loaded = loaded[np.argsort(self._percent[loaded], kind="stable")]
        if len(loaded) and self._scale is not None:
            lines = canvas.lines(loaded, "loading", linewidth=self._width_pt[loaded], zorder=3)
            lines.set(array=self._percent[loaded], cmap=self._scale.cmap, norm=self._scale.norm, capstyle="round")
        if self._is_over.any():
            look: dict[str, Any] = {"color": style.ALARM, "linewidth": self._over_pt}
            zorder = 4 if canvas.view.has_bus.sum() <= SYMBOLS_ON_TOP_BUSES_AT_MOST else 7.2
            canvas.lines(np.flatnonzero(self._is_over), "over its limit", capstyle="round", zorder=zorder, **look)
            canvas.entries["over its limit"] = Line2D([], [], **look)
        for name, look in PLAIN_STYLES.items():
            if len(chosen := np.flatnonzero(self._looks == name)):
                canvas.lines(chosen, name, **{"linewidth": 0.75 * canvas.line_pt, "zorder": 2, **look})
                canvas.entries[name] = Line2D([], [], **{"linewidth": 1.4, **look})

    def _short_overloads(self) -> None:
        """A ring around each, on top of the symbols."""
        canvas = self._canvas
        over = [canvas.paths[at] for at in np.flatnonzero(self._is_over)]
        # The rings are to the scale of the symbols, which are small in a large net.
        hidden_pt = min(HIDDEN_BELOW_PT, 5 * canvas.bus_pt)
        if spots := [path.middle_xy for path in over if self._length_pt(path) < hidden_pt]:
            name, xy, size_pt = "short branch over its limit", np.array(spots), hidden_pt + 4
            look: dict[str, Any] = {"facecolors": "none", "edgecolors": style.ALARM, "zorder": 7.5, "gid": name}
            canvas.ax.scatter(xy[:, 0], xy[:, 1], s=size_pt**2, linewidths=size_pt / 10, **look)
            canvas.entries[name] = Line2D([], [], ls="", marker="o", ms=10, mfc="none", mec=style.ALARM, mew=1.5)
            canvas.symbols_xy.append(xy)

    def _transformers(self) -> None:
        canvas = self._canvas
        paths = [canvas.paths[at] for at in np.flatnonzero(canvas.view.has_path & (self._looks != "lost branch"))]
        if canvas.view.has_bus.sum() > TRANSFORMERS_BUSES_AT_MOST:
            return
        stars = {path.element_index: path for path in paths if path.element == "trafo3w"}.values()
        spots = [(path, path.middle_xy) for path in paths if path.element == "trafo"]
        spots += [(path, path.xy[-1]) for path in stars]
        # The symbol leaves the colour of a short transformer in sight.
        size_pt = np.clip([0.35 * self._length_pt(path) for path, _ in spots], 4, max(3 * canvas.bus_pt, 6))
        canvas.markers(np.array([xy for _, xy in spots]), "transformer", TWO_RINGS, size_pt, "white", 4.8)
        if spots:
            # Rings that lie across parallel transformers would run into each other.
            rings = TWO_RINGS.transformed(Affine2D().scale(0.5 / np.abs(TWO_RINGS.vertices).max()))
            turned = [rings.transformed(Affine2D().rotate(self._angle(path, 0.5))) for path, _ in spots]
            canvas.ax.collections[-1].set_paths(turned)

    def _losses(self) -> None:
        canvas = self._canvas
        if len(lost := np.flatnonzero(self._looks == "lost branch")):
            canvas.lines(
                lost, "lost branch", color=style.INK, linewidth=canvas.line_pt, linestyle=(0, (2, 1.5)), zorder=4
            )
            middles = np.vstack([canvas.view.points_on(canvas.paths[at], 0.5) for at in lost])
            canvas.markers(middles, "lost", "X", 6 + 1.5 * canvas.bus_pt, style.INK, 8)

    def _arrows(self, everywhere: bool) -> None:
        canvas, size_pt = self._canvas, 3 + 2.2 * self._width_pt + 1.2 * self._canvas.line_pt
        chosen = [
            at
            for at in np.flatnonzero(np.isin(self._looks, ("loading", "DC line", "placeholder rating"))).tolist()
            if everywhere or self._has_room(canvas.paths[at], size_pt[at])
        ]
        flows_mw = self._scene.flows_mw({canvas.paths[at].label for at in chosen})
        flow_mw = {at: self._own_flow_mw(canvas.paths[at], flows_mw.get(canvas.paths[at].label, ())) for at in chosen}
        if not (chosen := [at for at in chosen if abs(flow_mw[at]) > LEAST_FLOW_MW]):
            return
        spots, heads = [], []
        for at in chosen:
            path = canvas.paths[at]
            # A transformer's symbol has the middle.
            share = 0.8 if path.element == "trafo" else 0.5
            spots.append(canvas.view.points_on(path, share)[0])
            heads.append(ARROWHEAD.transformed(Affine2D().rotate(self._angle(path, share) + np.pi * (flow_mw[at] < 0))))
            size_pt[at] = min(size_pt[at], max(ARROW_SHARE_AT_MOST * self._length_pt(path), LEAST_ARROW_PT))
        xy, colours = np.array(spots), [self._colour(at) for at in chosen]
        look: dict[str, Any] = {"linewidths": 0, "zorder": 4.5, "gid": "arrows"}
        canvas.ax.scatter(xy[:, 0], xy[:, 1], s=size_pt[chosen] ** 2, facecolors=colours, **look).set_paths(heads)
        canvas.entries["active power"] = Line2D([], [], color=style.BLUE, lw=1.2, marker=ARROWHEAD, ms=9, mew=0)
        canvas.symbols_xy.append(xy)

    def _angle(self, path: BranchPath, share: float) -> float:
        """The way that the path runs on paper, at a share of the part that shows."""
        behind, ahead = self._canvas.view.points_on(path, share - 0.01, share + 0.01)
        dx, dy = (ahead - behind) * self._canvas.pt_per_unit
        return float(np.arctan2(dy, dx))

    def _has_room(self, path: BranchPath, size_pt: float) -> bool:
        return self._length_pt(path) >= ARROW_LENGTHS_AT_LEAST * size_pt * (1.5 if path.element == "trafo" else 1)

    def _length_pt(self, path: BranchPath) -> float:
        return float(np.hypot(*(np.diff(path.xy, axis=0) * self._canvas.pt_per_unit).T).sum())

    def _own_flow_mw(self, path: BranchPath, flows_mw: tuple[float, ...]) -> float:
        """Along the path."""
        end = 0
        if path.element == "trafo3w":
            end = (
                self._scene.inputs.net.trafo3w.loc[path.element_index, list(WINDING_BUSES)].tolist().index(*path.buses)
            )
        return flows_mw[end] if end < len(flows_mw) else np.nan

    def _colour(self, at: int) -> Any:
        if self._looks[at] != "loading" or self._scale is None:
            return to_rgba(PLAIN_STYLES[self._looks[at]]["color"])
        return to_rgba(style.ALARM) if self._is_over[at] else self._scale.to_rgba(self._percent[at])


def _is_lost(scene: Scene, paths: list[BranchPath]) -> np.ndarray:
    """Of an element with several circuits, some may be left."""
    is_lost, net = np.zeros(len(paths), dtype=bool), scene.inputs.net
    for element, row, circuits in scene.losses:
        own = [at for at, path in enumerate(paths) if path.label == (element, net[element].index[row])]
        is_whole = circuits >= scene.inputs.static(element, "parallel", 1)[row]
        is_lost[own if is_whole else own[: min(int(circuits), len(own) - 1)]] = True
    return is_lost


def _is_open(inputs: Inputs, paths: list[BranchPath], window: slice) -> np.ndarray:
    """For each path, whether it is out of service or switched off in every period of the window."""
    net = inputs.net
    closed = (inputs.values("switch", "closed", 1) != 0)[window]
    usable = {element: inputs.in_service(element)[window] for element in {"bus", *(path.element for path in paths)}}
    usable["switch"] = closed
    switches_of: dict[tuple, list[int]] = {}
    for row in np.flatnonzero(~closed.all(axis=0)):
        kind, index, bus = (net.switch[column].iloc[row] for column in ("et", "element", "bus"))
        switches_of.setdefault((SWITCHED_ELEMENTS.get(kind), index, bus), []).append(int(row))

    def ever_closed(path: BranchPath) -> bool:
        on = usable[path.element][:, net[path.element].index.get_loc(path.element_index)]
        for bus in path.buses:
            on = on & usable["bus"][:, net.bus.index.get_loc(bus)]
            on = on & closed[:, switches_of.get((*path.label, bus), [])].all(axis=1)
        return bool(on.any())

    return np.array([not ever_closed(path) for path in paths], dtype=bool)
