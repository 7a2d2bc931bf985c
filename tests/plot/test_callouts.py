"""Labels on a sheet of 400 by 400 points, whose units are points."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from gridstudy.plot.callouts import NO_POINTS, Labels
from tests.plot.pictures import parts


def sheet():
    ax = Figure(figsize=(400 / 72, 400 / 72), dpi=72).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, 400), ylim=(0, 400))
    return ax


def shown(ax, gid):
    ax.figure.savefig(io.BytesIO(), format="raw")
    return {label.get_text(): Text.get_window_extent(label) for label in parts(ax, gid) if label.get_visible()}


def thicket(left, right, bottom, top):
    return np.mgrid[left:right, bottom:top].reshape(2, -1).T.astype(float)


def test_a_name_that_would_bury_lines_is_left_out():
    labels = Labels(ax := sheet(), thicket(0, 200, 0, 400))
    labels.add_tag((100, 200), "among lines", 3, "name")
    labels.add_tag((300, 200), "in the open", 3, "name")
    labels.add_tag((100, 100), "a figure", 3, "name", is_essential=True)
    assert list(shown(ax, "name")) == ["in the open", "a figure"]


def test_a_name_that_could_only_stand_nearer_to_another_point_is_left_out():
    labels = Labels(ax := sheet(), NO_POINTS)
    labels.add_tag((200, 200), "hemmed in", 6, "name")
    for angle in np.radians(range(0, 360, 30)):
        labels.add_tag((200 + 3 * np.cos(angle), 200 + 3 * np.sin(angle)), "x", 6, "others")
    assert not shown(ax, "name")


def test_a_leader_does_not_run_through_another_symbol():
    # The nearest free spots are to the right, and a symbol stands in the way of the very nearest.
    labels = Labels(ax := sheet(), thicket(0, 240, 0, 400), np.array([[220.0, 200.0]]), 10)
    labels.add_callout((200, 200), "words", "red")
    middle = shown(ax, "callout")["words"].get_points().mean(axis=0)
    trail = np.linspace((200, 200), middle, 200)
    assert np.linalg.norm(trail - (220, 200), axis=1).min() > 4


def test_a_leader_does_not_cross_an_earlier_callout_to_reach_free_ground():
    labels = Labels(
        ax := sheet(), np.vstack([thicket(0, 400, 0, 200), thicket(0, 120, 200, 400), thicket(280, 400, 200, 400)])
    )
    labels.add_callout((200, 195), "the first callout, which is wide", "red")
    labels.add_callout((200, 150), "the second", "red")
    first, second = shown(ax, "callout").values()
    assert not first.count_contains(np.linspace((200, 150), second.get_points().mean(axis=0), 200))
