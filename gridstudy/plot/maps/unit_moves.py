"""The units that moved most between two results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from gridstudy.base.wording import period_name
from gridstudy.plot import style
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import highest, ranked
from gridstudy.plot.maps.canvas import Canvas
from gridstudy.plot.maps.scenes import UNITS, Scene
from gridstudy.plot.maps.view import View

MOVES_AT_MOST = 4
LEAST_MOVE_MW = 1e-4
# Of the largest move. Less is mostly the slack making up for other losses.
LEAST_SHARE = 0.05
RAISED, LOWERED = "#009E73", style.PURPLE


class Move(NamedTuple):
    """Of the units at the bus at a position."""

    bus: int
    change_mw: float
    words: str

    @property
    def colour(self) -> str:
        return RAISED if self.change_mw > 0 else LOWERED


def largest_moves(before: Scene, after: Scene, view: View) -> tuple[list[Move], list[str]]:
    """All in one period, so that rises and falls belong together, and a note that names it."""
    inputs = after.inputs
    units = [(element, index) for element in UNITS for index in inputs.net[element].index]
    buses = np.concatenate([inputs.buses(element) for element in UNITS])
    change_mw = np.nan_to_num(np.hstack([after.fed_mw(element) - before.fed_mw(element) for element in UNITS]))
    change_mw *= view.has_bus[buses] & (np.abs(change_mw) > LEAST_MOVE_MW)
    change_mw[before.loadings.failed | after.loadings.failed] = 0
    if not change_mw.any():
        return [], [f"No unit {'in view ' * bool(view.name)}changes its output."]
    row = _telling_row(before, view, np.abs(change_mw).sum(axis=1))
    # Units at one bus share a label if they move the same way.
    groups = 2 * buses + (change_mw[row] > 0)
    group_mw = np.bincount(groups, change_mw[row])
    is_large = np.abs(group_mw) > LEAST_SHARE * np.abs(group_mw).max()
    moves = []
    for group in ranked(np.where(is_large, np.abs(group_mw), np.nan), MOVES_AT_MOST):
        own, bus, mw = np.flatnonzero((groups == group) & (change_mw[row] != 0)), int(group // 2), group_mw[group]
        name = inputs.names.short(*units[own[0]])
        if len(own) > 1:
            name = f"{len(own)} units at {inputs.names.short('bus', inputs.net.bus.index[bus])}"
        figure = f"{mw:+,.0f}" if abs(mw) >= 100 else f"{mw:+.3g}"
        moves.append(Move(bus, float(mw), f"{shortened(name)}\n{figure} MW".replace("\n-", "\n\N{MINUS SIGN}")))
    note = f"Changes in MW are for {period_name(after.loadings.periods[row])}."
    return moves, [note] * (len(change_mw) > 1)


def _telling_row(before: Scene, view: View, moved_mw: np.ndarray) -> int:
    """Of the periods in which units move, that of the worst overload, or else the one in which they move most."""
    loadings = before.loadings
    is_telling = loadings.is_over & view.has(loadings.labels) & (moved_mw > 0)[:, None]
    worst = highest(np.where(is_telling, loadings.share_of_limit, np.nan), axis=1)
    return int(np.nanargmax(worst) if is_telling.any() else moved_mw.argmax())


def draw_moves(canvas: Canvas, moves: list[Move]) -> None:
    """A halo under each bus, the wider the larger the change."""
    largest_mw = max((abs(move.change_mw) for move in moves), default=0)
    for move in moves:
        name = "output raised" if move.change_mw > 0 else "output lowered"
        size_pt = 2 * canvas.radius_pt[move.bus] + 4 + 16 * np.sqrt(abs(move.change_mw) / largest_mw)
        x, y = canvas.bus_xy[move.bus]
        canvas.ax.scatter(x, y, s=size_pt**2, color=move.colour, alpha=0.3, linewidths=0, zorder=1.5, gid=name)
        canvas.radius_pt[move.bus] = 0.4 * size_pt
        canvas.entries[name] = Line2D([], [], ls="", marker="o", ms=11, color=move.colour, alpha=0.3, mew=0)
