"""Shows users' names as they were typed."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from functools import cache, partial
from typing import Any
from weakref import WeakSet

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from gridstudy.base.names import ENDS

NAME_LENGTH_AT_MOST = 48
# As `Names.short` has it. What stands before the brackets tells the branch from all others.
BRANCH_WITH_ENDS = re.compile(rf'((?:{"|".join(ENDS)}) (?:".*"(?: #\d+)?|-?\d+)) \((.+ to .+)\)')
MISSING_LETTERS = (
    'No installed font has some letters of the names, so they are shown as "?". '
    "Install a font that has them and delete matplotlib's font cache, or change the names."
)
FOOTNOTE_PT = 8
# Texts that lost letters before they were part of any axes.
_UNPLACED: WeakSet[Text] = WeakSet()


def shortened(name: str, at_most: int = NAME_LENGTH_AT_MOST) -> str:
    """On one line, and short enough to leave room for the plot. A branch gives up its ends before its own name."""
    name = " ".join(name.splitlines())
    if len(name) > at_most and (branch := BRANCH_WITH_ENDS.fullmatch(name)):
        own, ends = branch[1], branch[2].split(" to ")
        shared = ends[0].rfind(" ", 0, _first_difference([own.partition('"')[2], *ends])) + 1
        brief = f"{own} ({' to '.join('…' + end[shared:] for end in ends)})"
        name = brief if len(brief) <= at_most else own
    if len(name) <= at_most:
        return name
    # Names are mostly numbered at their end.
    return name[: at_most // 2] + "…" + name[len(name) - (at_most - 1) // 2 :]


def shortened_apart(names: Iterable[str], at_most: int = NAME_LENGTH_AT_MOST) -> list[str]:
    """Each name shortened, in such a way that those which differ still do."""
    whole = [" ".join(name.splitlines()) for name in names]
    alike: dict[str, list[str]] = {}
    for name in dict.fromkeys(whole):
        alike.setdefault(shortened(name, at_most), []).append(name)
    brief: dict[str, str] = {}
    for shared, group in alike.items():
        cut = [_at_difference(name, _first_difference(group), at_most) for name in group] if group[1:] else [shared]
        brief |= dict(zip(group, cut if len(set(cut)) == len(group) else group, strict=True))
    return [brief[name] for name in whole]


def _first_difference(names: list[str]) -> int:
    differing = (at for at, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1)
    return next(differing, min(map(len, names)))


def _at_difference(name: str, first_different: int, at_most: int) -> str:
    head, start = at_most // 3, first_different - at_most // 4
    kept = name if start <= head or len(name) <= at_most else f"{name[:head]}…{name[start:]}"
    return kept if len(kept) <= at_most else kept[: at_most - 1] + "…"


def write(text: Text, words: str) -> None:
    """Set a text with no mathtext and no TeX, in fonts that have its letters. Its plot says so if none has."""
    text.set(parse_math=False, usetex=False)
    if not words.replace("\n", "").isprintable() or not words.isascii():
        own_font = font_manager.findfont(text.get_fontproperties())
        missing = {letter for letter in words if letter != "\n" and ord(letter) not in _letters_of(own_font)}
        fallbacks = {letter: _family_with(letter) for letter in sorted(missing)}
        text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, fallbacks.values()))])
        words = words.translate({ord(letter): "?" for letter, family in fallbacks.items() if family is None})
        if None in fallbacks.values():
            _report_missing_letters(text)
    text.set_text(words)


def report_unplaced(ax: Axes) -> None:
    """For the texts that were written first and added to the axes afterwards."""
    if _UNPLACED and ax.findobj(_UNPLACED.__contains__):
        _add_footnote(ax)


def _report_missing_letters(text: Text) -> None:
    figure = text.figure and text.figure.figure
    # Tick labels do not know their axes, and a text in a strip knows only the strip.
    for ax in figure.axes if figure else ():
        if text.axes is ax or ax.findobj(lambda artist: artist is text):
            _add_footnote(ax)
            return
    _UNPLACED.add(text)


def _add_footnote(ax: Axes) -> None:
    """Below all else, so that it needs no room from a heading that may be written already."""
    if any(text.get_label() == MISSING_LETTERS for text in ax.texts):
        return
    letters = int(ax.bbox.width * 72 / ax.figure.dpi / (0.75 * FOOTNOTE_PT))
    words = textwrap.fill(MISSING_LETTERS, max(30, letters))
    note = ax.annotate(words, (0, 0), (0, -6), ("axes fraction", partial(_extent_above_footnote, ax)), "offset points")
    note.set(size=FOOTNOTE_PT, va="top", usetex=False, annotation_clip=False, gid="notes", label=MISSING_LETTERS)


def _extent_above_footnote(ax: Axes, renderer: Any) -> Bbox:
    texts = [text for text in ax.texts if text.get_in_layout() and text.get_label() != MISSING_LETTERS]
    artists = [ax.xaxis if ax.axison else None, ax.get_legend(), *texts]
    boxes = [artist.get_tightbbox(renderer) for artist in artists if artist is not None]
    return Bbox.union([ax.bbox, *(box for box in boxes if box is not None and box.height > 0)])


@cache
def _letters_of(font_file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):
        # matplotlib's list of fonts outlives the fonts that are uninstalled.
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    for font in font_manager.fontManager.ttflist:
        is_plain = font.style == "normal" and font.weight == 400 and not font.name.startswith(("Last Resort", "cm"))
        if is_plain and letter.isprintable() and ord(letter) in _letters_of(font.fname):
            return font.name
    return None
