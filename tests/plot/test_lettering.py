import io
import warnings

import pytest
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from gridstudy.plot import style
from gridstudy.plot.fonts import write
from gridstudy.plot.lettering import shortened, shortened_apart
from tests.plot.pictures import notes, parts

# A code point for private use, which no font has.
UNWRITABLE = "a\U0010fffdb"
SIMBENCH_LINE = 'line "MV1.101 Line 13" (MV1.101 Bus 14 to MV1.101 Bus 15)'
WRITERS = {
    "a text": lambda ax, words: write(ax.text(0, 0, ""), words),
    "ticks": lambda ax, words: style.name_rows(ax, [words, words]),
    "a legend": lambda ax, words: style.add_legend(ax, [(Line2D([], []), words)], below=True),
    "strips": lambda ax, words: style.panels(ax, [words, words]),
}


def axes():
    return Figure(layout="constrained").subplots(1, 2)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("heading_first", [False, True])
def test_missing_letters_get_one_note_on_their_own_plot(writer, heading_first):
    other, ax = axes()
    calls = [lambda: WRITERS[writer](ax, UNWRITABLE), lambda: style.add_heading(ax, "Title")]
    for call in calls[::-1] if heading_first else calls:
        call()
    WRITERS[writer](other, "Süd")
    assert (notes(ax).count("No installed font"), notes(other)) == (1, "")


def test_a_text_that_is_placed_after_it_is_written_gets_the_note_too():
    (_, ax), text = axes(), Text()
    write(text, UNWRITABLE)
    ax.add_artist(text)
    style.add_heading(ax, "Title")
    assert (text.get_text(), notes(ax).count("Install a font")) == ("a?b", 1)


def test_the_note_is_inside_the_figure_and_clear_of_the_legend():
    _, ax = axes()
    ax.set_axis_off()
    WRITERS["a legend"](ax, UNWRITABLE)
    ax.figure.savefig(io.BytesIO(), format="raw")
    box = parts(ax, "notes")[0].get_window_extent()
    assert ax.figure.bbox.count_contains(box.corners()) == 4
    assert box.y1 < ax.get_legend().get_window_extent().y0


@pytest.mark.slow
def test_an_installed_font_is_found_where_matplotlib_alone_finds_none():
    # Of the fonts that come with matplotlib, STIX has this letter of Japanese, and the default font has not.
    name = "Tokyo \N{HIRAGANA LETTER NO} 1"
    with pytest.warns(UserWarning, match="missing from"):
        drawn_text(Text.set_text, name)
    with warnings.catch_warnings(action="error"):
        ax = drawn_text(write, name)
    assert (ax.texts[0].get_text(), notes(ax)) == (name, "")


def drawn_text(writer, words):
    _, ax = axes()
    writer(ax.text(0, 0, ""), words)
    ax.figure.savefig(io.BytesIO(), format="raw")
    return ax


def test_a_branch_gives_up_its_ends_before_its_name():
    assert shortened(SIMBENCH_LINE, 60) == SIMBENCH_LINE
    assert shortened(SIMBENCH_LINE) == 'line "MV1.101 Line 13" (…Bus 14 to …Bus 15)'
    assert shortened(SIMBENCH_LINE, 30) == 'line "MV1.101 Line 13"'
    assert shortened(SIMBENCH_LINE, 16) == 'line "MV…ine 13"'


@pytest.mark.parametrize("at", [0, 14, 15, 40, 66, 79])
def test_names_stay_apart_wherever_they_differ(at):
    names = ["x" * at + mark + "y" * (79 - at) for mark in "121"]
    first, second, again = shortened_apart(names, 30)
    assert first == again != second
    assert len(first) == len(second) == 30


def test_names_that_cannot_be_shortened_apart_stay_whole():
    names = ["x" * 20 + early + "x" * 40 + late + "x" * 20 for early, late in ("11", "12", "21")]
    assert shortened_apart(names, 30) == names
