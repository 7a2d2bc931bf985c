"""How numbers, truth values and labels are spelled in tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

BOOLEANS = {
    **dict.fromkeys(("true", "yes", "on", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "off", "falsch", "faux", "falso"), False),
}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
NO_VALUE = re.compile(r"n/?[ade]|n\.[ad]\.|nan|-?inf|null|none|-+|\?|#[A-Z/0]+[!?]?|=.+", re.IGNORECASE)
WITH_UNIT = re.compile(r"[$€£] ?[-\d., ]+|[-\d., ]+([$€£%h]|[kMG](Wh?|var|VA))(/\w+)?")
UNIT_NAME = re.compile(r"[(\[]?(in )?([kMG](Wh?|[Vv][Aa]r|VA)(/h)?|p\.?u\.?|%)[)\]]?")
HOUR_WORDS = r"hour([ _-]?(ending|beginning))?|stunde|heure|hora"
PERIOD_WORDS = (
    rf"(time|date)?[ _-]?(period|step|stamp|slot|interval|time|date|hour)s?|snapshot|index|{HOUR_WORDS}"
    r"|(uhr)?zeit|datum|periode"
)
DATE_PARTS = ("year", "month", "day")
UNIT = r"( ?[(\[].*[)\]])?"
PERIOD_HEADER = re.compile(rf"({PERIOD_WORDS}|t|hr?){UNIT}|unnamed: 0|", re.IGNORECASE)
HOUR_HEADER = re.compile(rf"({HOUR_WORDS}|periode?|h[re]){UNIT}", re.IGNORECASE)
LABEL_HEADER = re.compile(rf"({PERIOD_WORDS}){UNIT}|name|id", re.IGNORECASE)
# These are for `words_of` a header. Beside repeated times, a column headed like an element holds names too.
IDENTIFIER = re.compile(r"\b(name|\w*id|index|bus|node|zone|area|region|element|unit|meter|number|no|nr|code)$")
NAMES_HEADER = re.compile(rf"{IDENTIFIER.pattern}|^(load|s?gen|line|trafo|storage)$")
REMARKS_HEADER = re.compile(r"(remark|comment|note)s?", re.IGNORECASE)

WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|\d{4}[^\W\d] ?\d\d?[^\W\d] ?\d\d?[^\W\d]|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ][^\W\d]{3,}\.?[- ,]+(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
)
COMPACT_DATE = r"(?:19|2[01])\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
# Between a date and its time of day.
THEN = r"(?:[T_:-]|[.,]?\s+)"
DAY_START = re.compile(rf"{WEEKDAY}(?:{DATE})(?!\.?\d)|{COMPACT_DATE}{THEN}\d", re.IGNORECASE)
DATE_START = re.compile(rf"{DAY_START.pattern}|\d\d?:\d\d", re.IGNORECASE)

OTHER_MARK = {".": ",", ",": "."}
GROUPING = " \xa0\u202f\u2009'\u2019"
NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in OTHER_MARK.items()
}
TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(other + GROUPING), mark: ".", "\u2212": "-"})
    for mark, other in OTHER_MARK.items()
}
SAMPLE_CELLS = 200_000


def number(text: str, decimal: str) -> float | None:
    """The value of `text` under a decimal mark, or None where it is not a number."""
    return float(text.translate(TO_PLAIN[decimal])) if NUMBER[decimal].fullmatch(text) else None


def words_of(header: str) -> str:
    """`hour ending utc` from `HourEnding_UTC`."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", apart)).lower()


def on_one_line(header: str) -> str:
    return re.sub(r"\s*\n\s*", " ", header)


def without_text_mark(text: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in NUMBER.values())


def is_time(text: str) -> bool:
    return bool(DATE_START.match(text) or re.fullmatch(rf"{COMPACT_DATE}(\d\d){{0,3}}", text))


def is_value(text: str) -> bool:
    """Whether it is a number, a truth value, a time or the mark of a missing value, and so no word."""
    return is_number(text) or text.lower() in BOOLEANS or bool(NO_VALUE.fullmatch(text) or DATE_START.match(text))


def decimal_mark(rows: Iterable[Sequence[Any]], *, points_are_decimal: bool = False) -> str | None:
    """The mark of the first number that reads only one way, as 0.5 does and 1.234 does not."""
    seen: set[str] = set()
    for cell in islice(chain.from_iterable(rows), SAMPLE_CELLS):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell.strip())]
            if len(marks) == 1:
                return marks[0]
            seen.update(mark for mark in marks if mark in cell)
    return "." if points_are_decimal and "," not in seen else None
