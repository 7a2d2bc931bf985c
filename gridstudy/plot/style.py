"""The look that all plots share. Everything is set on the artists, so rcParams stay as they are."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from gridstudy.base.errors import InputError
from gridstudy.plot.data.chart import EmptyChart
from gridstudy.plot.fonts import report_unplaced, write
from gridstudy.plot.lettering import shortened, shortened_apart
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT

# These stay apart under the common colour-vision deficiencies. ALARM is kept for broken limits.
ALARM = "#D55E00"
BLUE = "#0072B2"
PURPLE = "#AA4499"
SERIES = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#332288", "#DDCC77", "#882255", "#999933")
PHASE_COLOURS = {"a": BLUE, "b": "#009E73", "c": PURPLE}
INK = "#222222"
MUTED = "#5F5F5F"
NEUTRAL = "#B4B4B4"
FAINT = "#E8E8E8"
# Overloads that an outage only inherits from the intact net would drown those that it causes.
PALE_ALARM = "#F5C9A6"
# The causes of curtailment, of which the last is the rest.
CAUSE_COLOURS = (*SERIES[:-1], NEUTRAL)
# Layers of the kind "units" take the colours of SERIES.
LAYER_COLOURS = {"other units": "#CFCFCF", "discharging": "#44AA99", "charging": "#A8DAD1", "shed": ALARM}
# The palest part of the scale would vanish against the paper.
SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.27, 1, 256))).with_extremes(bad=(0, 0, 0, 0))
FALL_AND_RISE = colormaps["RdBu_r"].with_extremes(bad=(0, 0, 0, 0))

TITLE_PT = 11
LABEL_PT = 9
SMALL_PT = 8
LETTER_WIDTH_EM = 0.56
LINE_HEIGHT_EM = 1.3
FIGURE_PT = 7
LEGEND_LINE_LETTERS = 36
PANEL_LABEL_LETTERS = 72
CATEGORIES_AT_MOST = 40

LegendEntries = list[tuple[Artist, str]]


def series_colour(position: int) -> str:
    return SERIES[position % len(SERIES)]


def axes_for(ax: Any, size_in: tuple[float, float] = (9, 4.5), grid: Any = "y") -> Axes:
    """The caller's axes, or those of a new pyplot figure, in the house style."""
    if ax is None:
        # Importing pyplot picks a backend, which a caller with axes of their own has no use for.
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size_in, layout="constrained").subplots()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is of type {type(ax).__name__}. Give one matplotlib Axes, or leave it out.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=SMALL_PT, color=MUTED)
    ax.xaxis.label.set_fontsize(LABEL_PT)
    ax.yaxis.label.set_fontsize(LABEL_PT)
    ax.set_axisbelow(True)
    ax.grid(False)
    if grid:
        ax.grid(True, axis=grid, color=FAINT, linewidth=0.8)
    return ax


def size_pt(ax: Axes) -> np.ndarray:
    """Width and height before the figure's layout has run, so good for estimates only."""
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def add_heading(ax: Axes, title: str, notes: Iterable[str] = ()) -> None:
    """A title, and under it the notes as one paragraph."""
    width_pt = size_pt(ax)[0] * 0.9 - _tick_label_width_pt(ax)
    lines = textwrap.wrap(" ".join(notes), max(30, int(width_pt / (LETTER_WIDTH_EM * SMALL_PT))))
    if lines:
        note = ax.annotate("", (0, 1), (0, 5), "axes fraction", "offset points", size=SMALL_PT, color=MUTED)
        note.set(verticalalignment="bottom", gid="notes")
        write(note, "\n".join(lines))
    pad_pt = 9 + len(lines) * SMALL_PT * LINE_HEIGHT_EM
    heading = ax.set_title("", loc="center", x=0, y=1, horizontalalignment="left", size=TITLE_PT, pad=pad_pt)
    write(heading, textwrap.fill(title, max(24, int(width_pt / (LETTER_WIDTH_EM * TITLE_PT)))))
    report_unplaced(ax)


def _tick_label_width_pt(ax: Axes) -> float:
    """How much the names down the left side will take from the axes, beyond the usual margin."""
    letters = max((len(label.get_text()) for label in ax.get_yticklabels()), default=0)
    return max(0, letters - 16) * LETTER_WIDTH_EM * SMALL_PT


def say_empty(ax: Axes, title: str, notes: Iterable[str], what: str) -> Axes:
    ax.set_axis_off()
    ax.text(0.5, 0.5, f"No {what} to show", transform=ax.transAxes, ha="center", size=LABEL_PT, color=MUTED)
    add_heading(ax, title, notes)
    return ax


def draw_empty(ax: Axes | None, chart: EmptyChart) -> Axes:
    return say_empty(axes_for(ax), chart.title, chart.notes, chart.subject)


def add_legend(ax: Axes, entries: LegendEntries, below: bool = False, wrap: bool = False) -> None:
    """Outside the axes, where it hides no data. Long entries are shortened, or with `wrap` get several lines."""
    if not entries:
        return
    handles, names = [handle for handle, _ in entries], [name for _, name in entries]
    names = [_wrapped(name) for name in names] if wrap else shortened_apart(names)
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    if below:
        column_pt = (max(map(len, names)) * LETTER_WIDTH_EM + 4) * SMALL_PT
        place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": max(1, int(size_pt(ax)[0] / column_pt))}
    # The names go in afterwards, since matplotlib drops those that start with an underscore.
    legend = ax.legend(handles, ["entry"] * len(names), frameon=False, fontsize=SMALL_PT, borderaxespad=0, **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        write(text, name)


def _wrapped(name: str) -> str:
    return "\n".join(textwrap.fill(line, LEGEND_LINE_LETTERS, break_on_hyphens=False) for line in name.splitlines())


def percent_scale(allowed_percent: np.ndarray) -> Normalize:
    """From 0 to 100 %, and further if a loading above that is within its limit."""
    top_percent = np.nan_to_num(allowed_percent).max(initial=0)
    return Normalize(0, np.ceil(top_percent) if top_percent > 100 + LOADING_TOLERANCE_PERCENT else 100)


def add_colour_bar(ax: Axes, mappable: ScalarMappable, label: str, shrink: float = 1.0) -> None:
    values: np.ndarray = np.ma.filled(np.ma.asarray(mappable.get_array()), 0)
    extend: Any = "max" if (values > mappable.get_clim()[1] + LOADING_TOLERANCE_PERCENT).any() else "neither"
    # What lies beyond the scale is over its limit, and drawn so.
    key = ScalarMappable(mappable.norm, mappable.get_cmap().with_extremes(over=ALARM))
    bar = ax.figure.colorbar(key, ax=ax, fraction=0.04, pad=0.02, aspect=30, shrink=shrink, extend=extend)
    bar.set_label(label, size=LABEL_PT)
    bar.ax.tick_params(labelsize=SMALL_PT, color=MUTED)
    bar.ax.spines[:].set_visible(False)


def name_ticks(axis: Axis, positions: Sequence[int], names: Iterable[str], font_pt: float = SMALL_PT) -> None:
    # The tick labels take their text from the formatter each time that they are drawn.
    axis.set_ticks(list(positions))
    labels = axis.get_majorticklabels()
    for label, name in zip(labels, shortened_apart(names), strict=True):
        label.set_fontsize(font_pt)
        write(label, name)
    axis.set_ticklabels([label.get_text() for label in labels])


def name_columns(ax: Axes, names: Sequence[str]) -> None:
    """Name as many of the positions 0, 1, ... along the x axis as fit."""
    name_pt = (max(len(shortened(name)) for name in names) + 3) * LETTER_WIDTH_EM * SMALL_PT
    needed = len(names) / np.clip(0.7 * size_pt(ax)[0] / name_pt, 1, 12)
    stride = next(step * 10**power for power in range(9) for step in (1, 2, 5) if step * 10**power >= needed)
    name_ticks(ax.xaxis, range(0, len(names), stride), names[::stride])
    ax.set_xlim(-0.5, len(names) - 0.5)


def name_categories(ax: Axes, names: Sequence[str]) -> None:
    """Like `name_columns`, for names that cannot be guessed from their neighbours. They slant, so that more fit."""
    most = np.clip(size_pt(ax)[0] / (2.2 * SMALL_PT), 1, CATEGORIES_AT_MOST)
    stride = int(np.ceil(len(names) / most))
    name_ticks(ax.xaxis, range(0, len(names), stride), names[::stride])
    ax.set_xlim(-0.5, len(names) - 0.5)
    name_pt = (max(len(shortened(name)) for name in names) + 2) * LETTER_WIDTH_EM * SMALL_PT
    if name_pt * len(names) / stride > size_pt(ax)[0]:
        slant_column_names(ax)


def name_rows(ax: Axes, names: Sequence[str]) -> list[str]:
    """Name the rows 0, 1, ... from the top. Returns a note if only some of the names fit."""
    row_pt = size_pt(ax)[1] / len(names)
    stride = int(np.ceil(6 / row_pt))
    name_ticks(ax.yaxis, range(0, len(names), stride), names[::stride], min(SMALL_PT, 0.9 * row_pt * stride))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    return [f"One row in {stride} is named."] if stride > 1 else []


def remark_on_rows(ax: Axes, remarks: Sequence[str]) -> None:
    """A few words to the right of each of the rows 0, 1, ..."""
    for row, words in enumerate(remarks):
        if words:
            remark = ax.annotate("", (1, row), (5, 0), ("axes fraction", "data"), "offset points", gid="remark")
            remark.set(va="center", size=FIGURE_PT, color=INK, linespacing=1.25)
            write(remark, words)


def slant_column_names(ax: Axes) -> None:
    for label in ax.get_xticklabels():
        label.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")


def height_for_rows_in(rows: int) -> float:
    return float(np.clip(1.6 + 0.2 * rows, 2.6, max(7, min(0.115 * rows, 24))))


def hide_solver_noise(ax: Axes, share: float = 0.02) -> None:
    """Keep the scale from blowing up the last digits of values that are really equal."""
    bottom, top = ax.get_ylim()
    middle = (bottom + top) / 2
    least_span = max(share * abs(middle), share / 2)
    if top - bottom < least_span:
        ax.set_ylim(middle - least_span / 2, middle + least_span / 2)


def panels(ax: Axes, labels: Sequence[str]) -> list[Axes]:
    """A strip of the axes for each label, from the top, with a y axis of its own. One label gets the axes itself."""
    strips = [ax]
    if len(labels) > 1:
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
        bottoms = np.arange(len(labels))[::-1] / (len(labels) - 0.12)
        strips = [axes_for(ax.inset_axes((0, y, 1, 0.88 / (len(labels) - 0.12)), sharex=ax)) for y in bottoms]
        for strip in strips:
            strip.xaxis.set_visible(False)
            strip.patch.set_visible(False)
    letters = max(10, int(size_pt(ax)[1] / len(labels) / (LETTER_WIDTH_EM * LABEL_PT)))
    for strip, label in zip(strips, shortened_apart(labels, PANEL_LABEL_LETTERS), strict=True):
        write(strip.yaxis.label, textwrap.fill(label, letters))
        strip.yaxis.set_major_formatter("{x:,.10g}")
    return strips


def height_for_panels_in(count: int) -> float:
    return float(np.clip(1.2 + 1.5 * count, 4.5, 24))
