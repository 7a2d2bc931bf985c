"""Draws as the command line does, and reads back what was drawn."""

import io
import re
import warnings

import numpy as np
from matplotlib.figure import Figure


def drawn(plot, *arguments, size_in=(9, 6), render=False, **options):
    """The axes of a plot. Any warning is an error; some come only when the figure is rendered."""
    figure = Figure(figsize=size_in, layout="constrained")
    ax = figure.subplots()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert plot(*arguments, ax=ax, **options) is ax
        if render:
            figure.savefig(io.BytesIO(), format="raw", dpi=40)
    return ax


def parts(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def part(ax, gid):
    (artist,) = parts(ax, gid)
    return artist


def notes(ax):
    return " ".join(text.get_text().replace("\n", " ") for text in parts(ax, "notes"))


def callouts(ax):
    return [text.get_text() for text in parts(ax, "callout")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def row_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def without_ends(names):
    """`line 2` from `line 2 (0 to 2)`, for the tests that are about something else."""
    return [re.sub(r" \(\d+ to \d+\)", "", name) for name in names]


def column_names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def remarks(ax):
    """By the name of the row."""
    return {row_names(ax)[text.xy[1]]: text.get_text() for text in parts(ax, "remark")}


def cells(ax, gid):
    return part(ax, gid).get_array().filled(np.nan)


def steps(line):
    return line.get_ydata()[::2]


def span_at(band, x):
    """The bottom and top of a band in the step whose middle is `x` and whose width is 1."""
    corners = np.vstack([path.vertices for path in band.get_paths()])
    left, right = (set(corners[corners[:, 0] == edge, 1]) for edge in (x - 0.5, x + 0.5))
    return min(left & right), max(left & right)
