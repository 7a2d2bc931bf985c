"""The one-line map."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.path import Path

from gridstudy.base.wording import period_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.plot import style
from gridstudy.plot.arguments import Result, as_result
from gridstudy.plot.callouts import Callout, add_callouts
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import Loadings, Voltages, counted, highest
from gridstudy.plot.maps.geometry import BranchPath, Geometry, net_geometry
from gridstudy.study.verification import Verification

UNIT_LIMITS = ("p_mw", "q_mvar", "sn_mva")
CALLOUTS_AT_MOST = 5
NUMBERED_BUSES_AT_MOST = 60
SYMBOLS_BUSES_AT_MOST = 400
TWO_RINGS = Path.make_compound_path(Path.circle((-0.6, 0)), Path.circle((0.6, 0)))
SWITCHED_ELEMENTS = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# How the branches are drawn that have no loading to show.
PLAIN_STYLES: dict[str, dict[str, Any]] = {
    "placeholder rating": {"color": style.NEUTRAL},
    "no result": {"color": style.NEUTRAL, "linestyle": (0, (1, 1))},
    "open or out of service": {"color": "#8A8A8A", "linestyle": (0, (3, 2.5))},
    "closed switch": {"color": style.MUTED},
    "DC line": {"color": style.PURPLE, "linestyle": (0, (6, 1.5, 1, 1.5))},
}
# Element: legend entry, marker, size beside a bus's, fill.
SOURCE_STYLES = {
    "sgen": ("static generator", "D", 1.2, "white"),
    "storage": ("storage", "P", 2.2, "white"),
    "gen": ("generator", "o", 2.3, "#F0E442"),
    "ext_grid": ("external grid", "s", 2.5, "#F0E442"),
}


def loading_map(result: Any, period: Any = None, *, ax: Axes | None = None) -> Axes:
    """A one-line map of the net, coloured by loading, with overloads and voltage violations marked.

    Args:
        result: A `Schedule`, a `Verification`, or a `Study` or net, which is verified in AC first.
        period: A label of the periods, or a position where those are not numbers.
            The default shows each branch at its worst.
        ax: The axes to draw on. The default is a new figure.
    """
    result = as_result(result)
    inputs = result.study.inputs
    position = None if period is None else inputs.position_of(period)
    window = slice(None) if position is None else slice(position, position + 1)
    loadings, geometry = Loadings(result, window), net_geometry(inputs.net)
    ax = style.axes_for(ax, (9, 7), grid=None)
    drawing = _Drawing(ax, geometry, inputs, window)
    drawing.branches(loadings)
    drawing.buses()
    notes = (
        loadings.verdict()
        + drawing.voltage_violations(result)
        + drawing.other_violations(result)
        + loadings.notes()
        + placement_notes(geometry)
    )

    ax.set_axis_off()
    pad(ax)
    ax.set_aspect(geometry.aspect, adjustable="datalim")
    style.add_heading(ax, _title(loadings, len(inputs)), notes)
    style.add_legend(ax, drawing.entries, below=True)
    drawing.callouts(loadings)
    return ax


def pad(ax: Axes, share: float = 0.04) -> None:
    """Room for markers and numbers at the rim. A fixed aspect would eat into ordinary margins."""
    ax.update_datalim(ax.dataLim.padded(share * max(ax.dataLim.size) or 1).get_points())
    ax.margins(0)


def _title(loadings: Loadings, study_periods: int) -> str:
    if len(loadings.periods) > 1:
        return f"{loadings.flow} loading, each branch's worst of {study_periods:,} periods"
    return f"{loadings.flow} loading" + (f", {period_name(loadings.periods[0])}" if study_periods > 1 else "")


def placement_notes(geometry: Geometry) -> list[str]:
    placed = geometry.is_placed_automatically
    if placed.all():
        return ["The layout is schematic."]
    return [f"{counted(placed.sum(), 'bus', 'buses')} without coordinates placed by estimate."] if placed.any() else []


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


class _Drawing:
    """Draws the layers of one map, and gathers their legend entries."""

    def __init__(self, ax: Axes, geometry: Geometry, inputs: Inputs, window: slice) -> None:
        self._ax, self._geometry, self._inputs, self._window = ax, geometry, inputs, window
        room_pt = style.size_pt(ax).min() / np.sqrt(max(len(geometry.bus_xy), 1))
        self._line_pt = float(np.clip(0.23 * np.sqrt(room_pt), 0.35, 2))
        self._bus_pt = float(np.clip(0.45 * np.sqrt(room_pt), 0.8, 4.5))
        self.entries: style.LegendEntries = []

    def branches(self, loadings: Loadings) -> None:
        paths = self._geometry.paths
        column_of = {label: column for column, label in enumerate(loadings.labels)}
        # The extra last column answers for the paths that have no rating.
        columns = np.array([column_of.get(path.label, -1) for path in paths], dtype=int)
        percent = np.append(highest(loadings.percent), np.nan)[columns]
        is_over = np.append(loadings.is_over.any(axis=0), False)[columns]
        elements = np.array([path.element for path in paths], dtype=str)
        conditions = {
            "open or out of service": _is_open(self._inputs, paths, self._window) & ~is_over,
            "loading": np.isfinite(percent),
            "DC line": elements == "dcline",
            "closed switch": elements == "switch",
            "placeholder rating": np.append(loadings.is_placeholder, False)[columns],
        }
        looks = np.select(list(conditions.values()), list(conditions), "no result")

        loaded = np.flatnonzero(looks == "loading")
        loaded = loaded[np.argsort(percent[loaded], kind="stable")]
        width_pt = self._line_pt * (0.8 + 0.9 * np.minimum(percent / 100, 1))
        if len(loaded):
            scale = style.percent_scale(percent[loaded][~is_over[loaded]])
            lines = self._lines(loaded, "loading", linewidth=width_pt[loaded], cmap=style.SHADES, norm=scale, zorder=3)
            lines.set(array=percent[loaded], capstyle="round")
            style.add_colour_bar(self._ax, lines, "Loading (%)", shrink=0.7)
        if is_over.any():
            look: dict[str, Any] = {"color": style.ALARM, "linewidth": 1.5 + 1.8 * self._line_pt}
            self._lines(np.flatnonzero(is_over), "over its limit", capstyle="round", zorder=4, **look)
            self.entries.append((Line2D([], [], **look), "over its limit"))
        for name, look in PLAIN_STYLES.items():
            if (looks == name).any():
                self._lines(np.flatnonzero(looks == name), name, linewidth=0.75 * self._line_pt, zorder=2, **look)
                self.entries.append((Line2D([], [], linewidth=1.4, **look), name))
        self._transformers()

    def buses(self) -> None:
        bus_xy, inputs = self._geometry.bus_xy, self._inputs
        self._ax.scatter(
            bus_xy[:, 0], bus_xy[:, 1], s=self._bus_pt**2, color=style.INK, linewidths=0, zorder=5, gid="buses"
        )
        for element, (name, marker, size, fill) in SOURCE_STYLES.items():
            buses = np.unique(inputs.buses(element)[inputs.in_service(element)[self._window].any(axis=0)])
            size_pt = max(size * self._bus_pt, 7 if element == "ext_grid" else 0)
            self._markers(bus_xy[buses], name, marker, size_pt, fill)
        if len(bus_xy) <= NUMBERED_BUSES_AT_MOST:
            self._bus_numbers()

    def voltage_violations(self, result: Result) -> list[str]:
        if not (isinstance(result, Verification) and result.flow == "ac"):
            return []
        voltages = Voltages(result, self._window)
        is_low, is_high = voltages.is_low.any(axis=0), voltages.is_high.any(axis=0)
        for name, marker, is_wrong in (("voltage too low", "v", is_low), ("voltage too high", "^", is_high)):
            self._markers(self._geometry.bus_xy[is_wrong], name, marker, 4 + 1.6 * self._bus_pt, "#E7298A")
        return voltages.verdict()

    def other_violations(self, result: Result) -> list[str]:
        """Marks the limits that are neither a loading nor a voltage."""
        if not isinstance(result, Verification):
            return []
        found, net = result.violations, self._inputs.net
        found = found[found.outage.isna() & found.period.isin(result.periods[self._window])]
        angles, units = (
            set(zip(own.element, own["index"], strict=True))
            for own in (found[found.quantity == "angle_degree"], found[found.quantity.isin(UNIT_LIMITS)])
        )
        size_pt, middles = (
            4 + 1.6 * self._bus_pt,
            [path.middle_xy for path in self._geometry.paths if path.label in angles],
        )
        buses = sorted({net.bus.index.get_loc(net[e].bus[index]) for e, index in units if "bus" in net[e]})
        self._markers(np.array(middles), "angle too wide", "X", size_pt, style.ALARM)
        self._markers(self._geometry.bus_xy[buses], "unit beyond a limit", "P", size_pt, "#E6AB02")
        return [
            counted(len(broken), one, many)
            for broken, one, many in (
                (angles, "branch breaks an angle limit.", "branches break angle limits."),
                (units, "unit breaks a power limit.", "units break power limits."),
            )
            if broken
        ]

    def callouts(self, loadings: Loadings) -> None:
        """Name the worst overloads, or else the branch that comes nearest to one."""
        paths = self._geometry.paths
        path_of = {path.label: path for path in paths}
        is_over = np.asarray(loadings.is_over.any(axis=0))
        drawn = [branch for branch in loadings.ranked(len(is_over)) if loadings.labels[branch] in path_of]
        callouts: list[Callout] = []
        for branch in [branch for branch in drawn if is_over[branch]][:CALLOUTS_AT_MOST] or drawn[:1]:
            row = loadings.critical_period(branch)
            words = f"{shortened(loadings.name(branch))}: {loadings.percent[row, branch]:.1f} %"
            if (limit := loadings.limit_percent[row, branch]) not in (100, np.inf):
                words += f" (limit {limit:g} %)"
            if len(loadings.periods) > 1:
                words += f", {period_name(loadings.periods[row])}"
            callouts.append((path_of[loadings.labels[branch]].middle_xy, words))
        along = np.linspace(0, 1, 6)[:, None]
        busy_xy = np.vstack(
            [self._geometry.bus_xy, *(path.xy[0] + along * (path.xy[-1] - path.xy[0]) for path in paths)]
        )
        add_callouts(self._ax, callouts, busy_xy, style.ALARM if is_over.any() else style.NEUTRAL)

    def _bus_numbers(self) -> None:
        """Each in the widest gap between the branches that leave its bus."""
        legs = [path.xy[ends] @ [1, 1j] for path in self._geometry.paths for ends in ([0, 1], [-1, -2])]
        for bus, (x, y) in zip(self._inputs.net.bus.index, self._geometry.bus_xy, strict=True):
            taken = np.sort([np.angle(to - start) for start, to in legs if start == complex(x, y)] or [-2.0])
            gaps = np.diff(taken, append=taken[0] + 2 * np.pi)
            angle = taken[gaps.argmax()] + gaps.max() / 2
            offset_pt = ((8 + 1.6 * len(str(bus))) * np.cos(angle), 10 * np.sin(angle))
            number = self._ax.annotate(str(bus), (x, y), offset_pt, textcoords="offset points", zorder=7)
            number.set(ha="center", va="center", size=7, color=style.MUTED, in_layout=False)

    def _transformers(self) -> None:
        paths = self._geometry.paths
        spots = [path.middle_xy for path in paths if path.element == "trafo"]
        spots += {path.element_index: path.xy[-1] for path in paths if path.element == "trafo3w"}.values()
        if len(self._geometry.bus_xy) <= SYMBOLS_BUSES_AT_MOST:
            self._markers(np.array(spots), "transformer", TWO_RINGS, 3 * self._bus_pt, "white")

    def _lines(self, chosen: np.ndarray, name: str, **look: Any) -> LineCollection:
        lines = LineCollection([self._geometry.paths[at].xy for at in chosen], gid=name, joinstyle="round", **look)
        self._ax.add_collection(lines)
        return lines

    def _markers(self, xy: np.ndarray, name: str, marker: Any, size_pt: float, fill: str) -> None:
        if len(xy):
            edge_pt = min(0.8, size_pt / 9)
            look = {"marker": marker, "c": fill, "edgecolors": style.INK, "linewidths": edge_pt}
            self._ax.scatter(xy[:, 0], xy[:, 1], s=size_pt**2, zorder=6, gid=name, **look)
            key = Line2D([], [], ls="", marker=marker, ms=max(size_pt, 6), mfc=fill, mec=style.INK, mew=0.7)
            self.entries.append((key, name))
