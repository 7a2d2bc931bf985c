"""Phrases shared by errors, notes and summaries."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from difflib import get_close_matches
from typing import Any
from unicodedata import category

LISTED_AT_MOST = 6


def period_name(period: Any) -> str:
    """`2030-01-07 18:00` or `period 18`."""
    return f"{period:%Y-%m-%d %H:%M}" if isinstance(period, datetime) else f"period {period}"


def zoned_name(period: Any) -> str:
    """With the zone, if it has one, for where two periods may differ in that alone."""
    return f"{period_name(period)} {period.tzname()}" if getattr(period, "tzinfo", None) else period_name(period)


def listing(items: Iterable[Any], at_most: int = LISTED_AT_MOST) -> str:
    """`3, 4, 9`; a long list ends in `and 12 more`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - at_most} more" if len(texts) > at_most else ""
    return ", ".join(texts[:at_most]) + rest


def counted(number: int, one: str, many: str = "") -> str:
    """`1 period`, `1,200 periods`."""
    return f"{number:,} {one if number == 1 else many or f'{one}s'}"


def quoted_listing(headers: Iterable[Any]) -> str:
    return listing((f'"{header}"' for header in headers), 30)


def suggestion(typed: Any, known: Iterable[str]) -> str:
    """A sentence with the nearest known word, else with the choices."""
    choices = list(known)
    nearest = get_close_matches(str(typed), choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from {listing(choices, 20)}."


def figure_text(number: float) -> str:
    # Rounding drops the solver's noise, and adding 0 the sign of -0.0.
    number = round(float(number), 7) + 0
    return f"{number:.4g}" if 0 < abs(number) < 10 else f"{number:,.2f}"


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(repr(character)[1:-1] if category(character) == "Cc" else character for character in text)
