"""Labels for points, placed clear of each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from gridstudy.plot.lettering import write
from gridstudy.plot.style import ALARM, INK, LETTER_WIDTH_EM, MUTED, SMALL_PT

REACHES_PT = (14, 30, 50, 75, 105)
DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 0, 180, 90, -90, 22, 158, -22, -158]))

Callout = tuple[Sequence[float] | np.ndarray, str]


def add_callouts(ax: Axes, callouts: Sequence[Callout], busy_xy: np.ndarray, colour: str = ALARM) -> None:
    """Label points in order of importance, covering few of `busy_xy`. Call it once the axes have their limits."""
    if not callouts:
        return
    ax.autoscale_view()
    ax.apply_aspect()
    to_pt = 72 / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() * to_pt)
    anchors_pt = ax.transData.transform(np.array([xy for xy, _ in callouts])) * to_pt
    busy_pt = ax.transData.transform(busy_xy[np.isfinite(busy_xy).all(axis=1)]) * to_pt
    taken: list[Bbox] = []
    for (xy, words), anchor_pt in zip(callouts, anchors_pt, strict=True):
        half_pt = np.array([len(words) * LETTER_WIDTH_EM * SMALL_PT / 2 + 3, SMALL_PT])
        options = []
        for reach_pt in REACHES_PT:
            for direction in DIRECTIONS:
                heading = np.array([direction.real, direction.imag])
                offset_pt = reach_pt * heading + np.sign(heading.round(6)) * half_pt
                box = Bbox(anchor_pt + offset_pt + [-half_pt, half_pt])
                clashes = box.count_overlaps(taken) + 4 - frame.count_contains(box.corners())
                covered = 20 * box.count_contains(anchors_pt) + 4 * np.sqrt(box.count_contains(busy_pt))
                options.append((200 * clashes + covered + reach_pt / 8, offset_pt, box))
        _, offset_pt, box = min(options, key=lambda option: option[0])
        taken.append(box.padded(2))
        label = ax.annotate(
            "",
            (xy[0], xy[1]),
            tuple(offset_pt),
            textcoords="offset points",
            arrowprops={"arrowstyle": "-", "color": MUTED, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 1},
            bbox={"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": colour, "linewidth": 0.8},
        )
        # Earlier labels lie on top, and none of them may squeeze the axes.
        label.set(ha="center", va="center", size=SMALL_PT, color=INK, zorder=20 - len(taken) / 10, in_layout=False)
        label.set_gid("callout")
        write(label, words)
