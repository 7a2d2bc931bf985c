"""Finds the columns that give a table's dates and times, by what they hold and how they are headed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from gridstudy.files.tables.header import SAMPLE_COLUMNS
from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import (
    COMPACT_DATE,
    DATE,
    DATE_PARTS,
    DAY_START,
    HOUR_HEADER,
    NAMES_HEADER,
    PERIOD_HEADER,
    THEN,
    WEEKDAY,
    words_of,
)
from gridstudy.files.tables.times.zones import offset_of, zones_named
from gridstudy.files.tables.workbooks import trimmed

ENDING = re.compile(
    r"\b((hour|hr|period|interval|time|date)?end(ing|ed|s|e)?(time|date|datetime|stamp|zeit)?"
    r"|he|to|until|till|bis|fin|fine|finale?|hasta|eind(e|tijd)?|tot)\b"
)
BEGINNING = re.compile(r"begin|start|\b(from|hb|von|anfang|début|debut|inicio|desde|van)\b")
COUNTER = re.compile(r"\b(hour|hr|he|hb|sp|interval|position|slot|stunde|heure|hora|ora)s?\b|period|hourend")
ZONE_HEADER = re.compile(r"(time ?|zeit)zone|\b(tz|offset)\b")
NOT_THE_PERIOD = re.compile(r"publish|creat|updat|modif|issue|posted")
ZONE_TITLE = re.compile(r"time ?zone|zeitzone|all times|times (are )?in", re.IGNORECASE)
MIDNIGHT = r"(?i)[ T](?:0?0:00(?::00(?:\.0+)?)?Z?|12:00(?::00)? ?AM)$"
WITH_TIME = rf"(?i){WEEKDAY}(?:{DATE}|\d{{8}}){THEN}\d"
# Ten digits that start with 19 are a Unix time of about 2030.
COMPACT_TIME, UNIX_TIME = rf"(?!1\d{{9}}$){COMPACT_DATE}(?:\d\d){{0,3}}", r"1\d{9}(?:\d{3})?"
CLOCK_START = r"\d\d?(?:[AB]?:\d\d|h\d\d|[時时시])"
THREE_PARTS = r"(19|2[01])\d\d-(0?[1-9]|1[0-2])-[0-3]?\d|([0-3]?\d-){2}(19|2[01])\d\d"
# The most periods in a day, with the days when the clocks change.
DAY_LENGTHS = (*range(23, 26), *range(46, 51), *range(92, 101), *range(138, 151), *range(276, 301))
SAMPLE_CELLS = 30


@dataclass(frozen=True)
class TimeColumns:
    """`labels` are dates, with their times unless there are `counts` of each day's periods.

    `marks` are those of a column of zones. `keys` are the columns of the labels and counts, the finest last, and
    `headers` all those that tell the time.
    """

    labels: pd.Series
    keys: list[str]
    headers: list[str]
    title: str
    counts: list[pd.Series] = field(default_factory=list)
    marks: pd.Series | None = None
    is_ending: bool = False


def time_columns(sheet: Sheet, chosen: str | None) -> TimeColumns | None:
    """None for a table without dates. `chosen` goes before other columns of dates."""
    cells, kinds = sheet.cells, _kinds(sheet.cells)
    stamps, days, clocks, zones = ([each for each in kinds if kinds[each] == kind] for kind in KINDS)
    clock = min(clocks, key=lambda header: (header != chosen, says_ending(header)), default=None)
    if stamps + days:
        keys = [min(stamps + days, key=lambda header: (header != chosen, _rank(cells[header], header in stamps)))]
        labels = _as_dates(texts_of(cells[keys[0]]))
    elif keys := _date_parts(cells, clock is not None):
        labels = _date_of_parts(cells[keys])
    else:
        return None
    used = list(dict.fromkeys([*(header for header in kinds if kinds[header]), *keys]))
    title, counts = str(labels.name), []
    if title not in stamps:
        bare = labels.str.replace(MIDNIGHT, "", regex=True)
        # A date may stand only in the first row of its day.
        bare = bare.mask(bare == "", bare[bare != ""].reindex(bare.index, method="ffill", fill_value=""))
        if clock is not None:
            times = texts_of(cells[clock]).str.replace(r"^(\d\d?)\s*-\s*\d\d?$", r"\1:00", regex=True)
            labels, title, keys = (bare + " " + times).rename(title), f"{title} {clock}", [*keys, clock]
        elif counters := _counters(cells.drop(columns=used), bare):
            counts = [texts_of(cells[header]) for header in counters]
            labels, title, keys, used = bare, f"{title} {counters[0]}", keys + counters, used + counters
    is_ending = says_ending(title) and bool(stamps or clocks or counts)
    title = title if zones_named(title) else " ".join([title, *filter(ZONE_TITLE.search, sheet.titles)])
    marks = texts_of(cells[min(zones, key=lambda each: says_ending(each) != is_ending)]) if zones else None
    return TimeColumns(labels, keys, used, title, counts, marks, is_ending)


def clock_columns(cells: pd.DataFrame) -> list[str]:
    """Those whose time of day moves on from row to row."""
    clocks = (header for header, column in cells.items() if _kind(column) == "clock")
    return [header for header in clocks if cells[header].head(SAMPLE_CELLS).nunique() > 1]


def says_ending(header: str) -> bool:
    words = words_of(header)
    return bool(ENDING.search(words)) and not BEGINNING.search(words)


def texts_of(cells: pd.Series) -> pd.Series:
    return cells.map(_text, na_action="ignore").astype(object).where(cells.notna(), "")


def _text(cell: Any) -> str:
    """Excel stores 24:00 as a duration of one day, or as the first day of its calendar."""
    if isinstance(cell, date) and cell.timetuple()[:3] <= (1900, 1, 1):
        cell = datetime(*cell.timetuple()[:6]) - datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return trimmed(cell)


KINDS = ("stamp", "day", "clock", "zone")


def _kinds(cells: pd.DataFrame) -> dict[str, str | None]:
    """A column of numbers needs a header that names it as the time only if another column holds dates too."""
    kinds = {header: _kind(column) for header, column in cells.items()}
    if not {"stamp", "day"} & {*kinds.values()}:
        for header in [header for header in cells.columns[:SAMPLE_COLUMNS] if _run_like_times(cells[header])][:1]:
            kinds[header] = _stamp_or_day(cells[header])
    return kinds


def _kind(column: pd.Series) -> str | None:
    header = str(column.name)
    is_named = PERIOD_HEADER.fullmatch(header) or re.search(
        r"dat(e|um)|\b(day|data|fecha|dag|time|epoch)\b", words_of(header)
    )
    if column.dtype.kind in "fiub" and not is_named:
        return None
    texts = texts_of(column.dropna().head(SAMPLE_CELLS))
    if texts.empty:
        return None
    if (is_named and _mostly(texts, f"{COMPACT_TIME}|{UNIX_TIME}")) or texts.head(3).str.match(DAY_START).any():
        return _stamp_or_day(column)
    is_hours = COUNTER.search(words_of(header)) and _mostly(texts, r"\d\d?\s*-\s*\d\d?")
    if is_hours or texts.head(3).str.match(CLOCK_START).any():
        return "clock"
    is_zone = ZONE_HEADER.search(words_of(header)) and all(
        zones_named(text) or offset_of(text.upper()) is not None for text in {*texts}
    )
    return "zone" if is_zone else None


def _mostly(texts: pd.Series, pattern: str) -> bool:
    """A row of totals, or one with a slip, may be among them."""
    return bool(texts.str.fullmatch(pattern).mean() > 0.5)


def _stamp_or_day(column: pd.Series) -> str:
    # In a long table the first rows may all be for midnight.
    distinct = _as_dates(texts_of(column.dropna().drop_duplicates().head(SAMPLE_CELLS)))
    return "stamp" if distinct.str.replace(MIDNIGHT, "", regex=True).str.match(WITH_TIME).any() else "day"


def _run_like_times(column: pd.Series) -> bool:
    """Of numbers under a header in any language. Few values are dates, but any ten digits are a Unix time."""
    texts = texts_of(column.dropna().head(SAMPLE_CELLS))
    if len(texts) < 2 or not _mostly(texts, UNIX_TIME):
        return len(texts) > 1 and _mostly(texts, COMPACT_TIME)
    steps = pd.to_numeric(texts.drop_duplicates(), errors="coerce").diff().dropna()
    return len(steps) > 1 and steps.value_counts(normalize=True).iat[0] > 0.5 and steps.mode().iat[0] % 60 == 0


def _as_dates(texts: pd.Series) -> pd.Series:
    """Times that are written as one number, spelt out."""
    if _mostly(texts.head(SAMPLE_CELLS), UNIX_TIME):
        seconds = pd.to_numeric(texts.where(texts.str.fullmatch(UNIX_TIME)).str[:10])
        return pd.to_datetime(seconds, unit="s").dt.strftime("%Y-%m-%d %H:%M:%SZ").astype(object).fillna(texts)
    return texts.str.replace(rf"^({COMPACT_DATE})(?=\d\d)", r"\1T", regex=True)


def _date_parts(cells: pd.DataFrame, has_clocks: bool) -> list[str]:
    """The columns of a date's three parts. Under other headers, it takes hours beside them to tell them from values."""
    by_word = {header.lower(): header for header in cells}
    if by_word.keys() >= {*DATE_PARTS}:
        return [by_word[word] for word in DATE_PARTS]
    for first in range(min(SAMPLE_COLUMNS, cells.shape[1] - 3)):
        parts = cells.iloc[:, first : first + 3]
        if _mostly(_date_of_parts(parts.head(SAMPLE_CELLS)), THREE_PARTS) and (
            has_clocks or _counts_up(cells.iloc[:, first + 3], _date_of_parts(parts))
        ):
            return list(parts)
    return []


def _date_of_parts(parts: pd.DataFrame) -> pd.Series:
    first, *rest = (texts_of(column) for _, column in parts.items())
    return first.str.cat(rest, "-").replace("--", "")


def _rank(column: pd.Series, is_stamp: bool) -> tuple[bool, ...]:
    """Of several columns of times, one in UTC has no repeated hour, and a start needs no step."""
    header, first = str(column.name), trimmed(column.dropna().iat[0])
    is_absolute = re.search(r"\b(utc|gmt)\b", words_of(header)) or re.search(
        r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$", first
    )
    return bool(NOT_THE_PERIOD.search(header.lower())), not is_stamp, not is_absolute, says_ending(header)


def _counters(cells: pd.DataFrame, dates: pd.Series) -> list[str]:
    """The column that counts each day's hours or periods, and one that counts within the hour."""
    dates_repeat = dates.duplicated().any()
    found = [
        header
        for header in cells
        if HOUR_HEADER.fullmatch(header)
        or (
            (COUNTER.search(words_of(header)) and (dates_repeat or says_ending(header)))
            and _mostly(texts_of(cells[header].head(SAMPLE_CELLS)), r"\d{1,3}([.,]0+)? ?[AX*]?")
        )
    ]
    found = found or [header for header in cells.columns[:3] if dates_repeat and _counts_up(cells[header], dates)][:1]
    hours = [header for header in found if counts_hours(header)]
    parts = [header for header in cells if re.fullmatch(r"(\w+ )?(interval|minute)", words_of(header))]
    return [hours[0], parts[0]] if hours and parts and dates_repeat else found[:1]


def _counts_up(column: pd.Series, dates: pd.Series) -> bool:
    """Under a header in any language: whether it goes up in ones through each day."""
    numbers = pd.to_numeric(texts_of(column).str.rstrip("AX*"), errors="coerce")
    # A long table has each number once for every name.
    numbers = numbers[numbers != numbers.shift()].groupby(dates)
    is_names = NAMES_HEADER.search(words_of(str(column.name)))
    return not is_names and numbers.max().max() in DAY_LENGTHS and (numbers.diff().abs() == 1).mean() > 0.8


def counts_hours(header: str) -> bool:
    return bool(re.search(r"hour|\b(hr|he|hb|stunde|heure|hora|ora)\b", words_of(header)))
