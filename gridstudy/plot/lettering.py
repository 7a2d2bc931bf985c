"""Shows users' names as they were typed."""

from __future__ import annotations

from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

NAME_LENGTH_AT_MOST = 48


def shortened(name: str, at_most: int = NAME_LENGTH_AT_MOST) -> str:
    """On one line, and short enough to leave room for the plot."""
    name = " ".join(name.splitlines())
    return name if len(name) <= at_most else name[: at_most - 1] + "…"


def write(text: Text, words: str) -> None:
    """Set a text with no mathtext and no TeX, in fonts that have its letters."""
    text.set(parse_math=False, usetex=False)
    if not words.replace("\n", "").isprintable() or not words.isascii():
        own_font = font_manager.findfont(text.get_fontproperties())
        missing = {letter for letter in words if letter != "\n" and ord(letter) not in _letters_of(own_font)}
        fallbacks = {letter: _family_with(letter) for letter in sorted(missing)}
        text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(filter(None, fallbacks.values()))])
        words = words.translate({ord(letter): "?" for letter, family in fallbacks.items() if family is None})
    text.set_text(words)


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
