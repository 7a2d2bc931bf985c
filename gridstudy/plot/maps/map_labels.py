"""What a map says beside its branches and buses."""

from __future__ import annotations

import numpy as np

from gridstudy.base.wording import period_name
from gridstudy.plot import style
from gridstudy.plot.callouts import TAG_PT, Labels
from gridstudy.plot.loadings import Label, highest, lowest, ranked
from gridstudy.plot.maps.bus_layer import VOLTAGE_MARK, at_buses
from gridstudy.plot.maps.canvas import Canvas
from gridstudy.plot.maps.lookup import brief
from gridstudy.plot.maps.scenes import Scene
from gridstudy.plot.maps.unit_moves import Move
from gridstudy.plot.maps.view import View

OVERLOADS_AT_MOST, OVERLOADS_SIDE_BY_SIDE_AT_MOST = 5, 4
LOSSES_AT_MOST = 4
LEAST_PRICE_SPREAD_PER_MWH = 0.005
NAMED_BUSES_AT_MOST = 80
BUS_NAME_LENGTH_AT_MOST = 20
# Of the panel's area.
BUS_NAMES_SHARE_AT_MOST = 0.09
# A wide callout finds no gap between the branches.
LINE_LENGTH_AT_MOST = 30


def branches_to_name(scenes: list[Scene], view: View) -> list[Label]:
    """The same for all panels: the worst overloads of each, or else the branch that comes nearest to one."""
    labels = scenes[0].loadings.labels
    is_drawn = np.array([label in view.path_of for label in labels], dtype=bool)
    shares = [np.where(is_drawn, highest(scene.loadings.share_of_limit), np.nan) for scene in scenes]
    at_most = OVERLOADS_AT_MOST if len(scenes) == 1 else OVERLOADS_SIDE_BY_SIDE_AT_MOST
    over = [
        ranked(np.where(scene.loadings.is_over.any(axis=0), share, np.nan), at_most)
        for scene, share in zip(scenes, shares, strict=True)
    ]
    chosen = np.concatenate(over) if any(map(len, over)) else np.concatenate([ranked(share, 1) for share in shares])
    return [labels[branch] for branch in dict.fromkeys(chosen)][:OVERLOADS_AT_MOST]


class MapLabels:
    """Make it once the symbols are drawn, so that the labels keep clear of them."""

    def __init__(self, canvas: Canvas, scene: Scene) -> None:
        self._canvas, self._scene, self._view, self._names = canvas, scene, canvas.view, scene.inputs.names
        self._labels = Labels(canvas.ax, canvas.busy_xy(), np.vstack(canvas.symbols_xy), 2 * canvas.bus_pt)

    def branches(self, branches: list[Label]) -> None:
        loadings, outages = self._scene.loadings, self._scene.branch_outages(branches)
        for label in branches:
            branch = self._scene.column_of[label]
            row = loadings.critical_period(branch)
            if np.isnan(percent := loadings.percent[row, branch]):
                continue
            figure = f"{percent:.1f} %"
            if (limit := loadings.limit_percent[row, branch]) not in (self._scene.stated_limit_percent(), np.inf):
                figure += f" (limit {limit:.4g} %)"
            # The arrow has the middle of the branch.
            xy = self._view.points_on(self._view.path_of[label], 0.33)[0]
            colour = style.ALARM if loadings.is_over[row, branch] else style.BLUE
            self._labels.add_callout(xy, self._words(label, figure, row, outages.get(label)), colour)

    def losses(self) -> None:
        inputs = self._scene.inputs
        for element, row, circuits in self._scene.losses[:LOSSES_AT_MOST]:
            label, total = (element, inputs.net[element].index[row]), inputs.static(element, "parallel", 1)[row]
            spots = self._canvas.bus_xy[at_buses(inputs, [label]) & self._view.has_bus]
            if label in self._view.path_of:
                spots = self._view.points_on(self._view.path_of[label], 0.5)
            state = "lost" if circuits >= total else f"{circuits:g} of {total:g} circuits lost"
            for xy in spots:
                self._labels.add_callout(xy, self._words(label, state), style.INK)

    def worst_voltage(self) -> None:
        if (voltages := self._scene.voltages) is None:
            return
        is_wrong = (voltages.is_low | voltages.is_high) & self._view.has_bus
        if is_wrong.any():
            row, bus = map(int, np.unravel_index(np.where(is_wrong, voltages.excess_pu, 0).argmax(), is_wrong.shape))
            vm_pu = voltages.vm_pu[row, bus]
            limit_pu = (voltages.min_vm_pu if vm_pu < voltages.min_vm_pu[row, bus] else voltages.max_vm_pu)[row, bus]
            figure = f"{vm_pu:.3f} pu{voltages.phase_words(row, bus, vm_pu)} (limit {limit_pu:.4g})"
            self._at_bus(bus, figure, row, self._scene.bus_outage(bus, row), VOLTAGE_MARK)

    def highest_price(self, price_per_mwh: np.ndarray) -> list[str]:
        """Returns a note in place of the label if all buses have the same. `price_per_mwh` is rows x buses."""
        in_view = np.where(self._view.has_bus & ~self._scene.is_dead, price_per_mwh, np.nan)
        if highest(highest(in_view, axis=1) - lowest(in_view, axis=1)) >= LEAST_PRICE_SPREAD_PER_MWH:
            row, bus = map(int, np.unravel_index(np.nanargmax(in_view), in_view.shape))
            self._at_bus(bus, f"{in_view[row, bus]:,.2f} per MWh", row, None, style.PURPLE)
        elif np.isfinite(in_view).any():
            figure = f"{'at most ' * (len(in_view) > 1)}{np.nanmax(in_view):,.2f} per MWh"
            return [f"All buses {'in view ' * bool(self._view.name)}have the same price, {figure}."]
        return []

    def moves(self, moves: list[Move]) -> None:
        for move in moves:
            self._labels.add_callout(self._canvas.bus_xy[move.bus], move.words, move.colour).set_gid("move")

    def bus_names(self) -> None:
        canvas, buses = self._canvas, np.flatnonzero(self._view.has_bus)
        if len(buses) > NAMED_BUSES_AT_MOST:
            return
        index = self._scene.inputs.net.bus.index
        names = [_without_middle(self._names.bus(index[bus])) for bus in buses]
        needed_pt2 = sum(len(name) + 1 for name in names) * style.LETTER_WIDTH_EM * TAG_PT**2
        if needed_pt2 < BUS_NAMES_SHARE_AT_MOST * canvas.size_pt.prod():
            for bus, name in zip(buses, names, strict=True):
                self._labels.add_tag(canvas.bus_xy[bus], name, canvas.radius_pt[bus] + 1.5, "bus name")

    def _at_bus(self, bus: int, figure: str, row: int, outage: str | None, colour: str) -> None:
        words = self._words(("bus", self._scene.inputs.net.bus.index[bus]), figure, row, outage)
        self._labels.add_callout(self._canvas.bus_xy[bus], words, colour)

    def _words(self, label: Label, figure: str, row: int | None = None, outage: str | None = None) -> str:
        """What, how much, after which outage and when, as far as the title leaves those open."""
        name, periods = brief(self._names.short(*label)), self._scene.loadings.periods
        lines = [] if outage is None else [f"without {brief(self._names.outage(outage, short=True))}"]
        lines += [period_name(periods[row])] if row is not None and len(periods) > 1 else []
        is_short = len(name) + len(figure) <= max([LINE_LENGTH_AT_MOST, *map(len, lines)])
        return "\n".join([f"{name}: {figure}" if is_short else f"{name}:\n{figure}", *lines])


def _without_middle(name: str) -> str:
    """The names of neighbouring buses mostly differ at the end."""
    name, half = " ".join(name.splitlines()), BUS_NAME_LENGTH_AT_MOST // 2
    return name if len(name) <= BUS_NAME_LENGTH_AT_MOST else f"{name[: half - 1]}…{name[-half:]}"
