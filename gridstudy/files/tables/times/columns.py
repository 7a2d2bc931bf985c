"""Finds the columns that give a table's dates and times, by what they hold and how they are headed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from gridstudy.files.tables.sheets import Sheet
from gridstudy.files.tables.spelling import (
    DATE,
    DATE_PARTS,
    DAY_START,
    HOUR_HEADER,
    NAMES_HEADER,
    PERIOD_HEADER,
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
WITH_TIME = rf"(?i){WEEKDAY}(?:{DATE}|\d{{8}})[T_, ]+\d"
COMPACT_DATE, UNIX_TIME = r"(?:19|2[01])\d\d[01]\d[0-3]\d", r"1\d{9}(?:\d{3})?"
# The most periods in a day, with the days when the clocks change.
DAY_LENGTHS = (*range(23, 26), *range(46, 51), *range(92, 101))
SAMPLE_CELLS = 30


@dataclass(frozen=True)
class TimeColumns:
    """`labels` are dates, with their times unless there are `counts` of each day's periods.

    `marks` are those of a column of zones, and `headers` all the columns that tell the time.
    """

    labels: pd.Series
    headers: list[str]
    title: str
    counts: list[pd.Series] = field(default_factory=list)
    marks: pd.Series | None = None
    is_ending: bool = False


def time_columns(sheet: Sheet) -> TimeColumns | None:
    """None for a table without dates."""
    cells, kinds = sheet.cells, {header: _kind(column) for header, column in sheet.cells.items()}
    stamps, days, clocks, zones = ([each for each in kinds if kinds[each] == kind] for kind in KINDS)
    used = [header for header in kinds if kinds[header]]
    by_word = {header.lower(): header for header in cells}
    if by_word.keys() >= {*DATE_PARTS} and not stamps + days:
        year, *rest = (texts_of(cells[by_word[word]]) for word in DATE_PARTS)
        labels, used = year.str.cat(rest, "-"), used + [by_word[word] for word in DATE_PARTS]
    elif stamps + days:
        labels = _as_dates(
            texts_of(cells[min(stamps + days, key=lambda header: _rank(cells[header], header in stamps))])
        )
    else:
        return None
    title, counts = str(labels.name), []
    if title not in stamps:
        bare = labels.str.replace(MIDNIGHT, "", regex=True)
        if clocks:
            clock = texts_of(cells[min(clocks, key=says_ending)])
            clock = clock.str.replace(r"^(\d\d?)\s*-\s*\d\d?$", r"\1:00", regex=True)
            labels, title = (bare + " " + clock).rename(title), f"{title} {clock.name}"
        elif counters := _counters(cells.drop(columns=used), bare):
            counts = [texts_of(cells[header]) for header in counters]
            labels, title, used = bare, f"{title} {counters[0]}", used + counters
    is_ending = says_ending(title) and bool(stamps or clocks or counts)
    title = title if zones_named(title) else " ".join([title, *filter(ZONE_TITLE.search, sheet.titles)])
    return TimeColumns(
        labels,
        used,
        title,
        counts,
        texts_of(cells[min(zones, key=lambda each: says_ending(each) != is_ending)]) if zones else None,
        is_ending,
    )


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


def _kind(column: pd.Series) -> str | None:
    header = str(column.name)
    is_named = PERIOD_HEADER.fullmatch(header) or re.search(
        r"dat(e|um)|\b(day|data|fecha|dag|time|epoch)\b", words_of(header)
    )
    if column.dtype.kind in "fiub" and not is_named:
        return None
    filled = column.dropna()
    texts = texts_of(filled.head(SAMPLE_CELLS))
    if texts.empty:
        return None
    if _are_numbered_times(texts, bool(is_named)) or texts.head(3).str.match(DAY_START).any():
        # In a long table the first rows may all be for midnight.
        distinct = _as_dates(texts_of(filled.drop_duplicates().head(SAMPLE_CELLS))).str.replace(
            MIDNIGHT, "", regex=True
        )
        return "stamp" if distinct.str.match(WITH_TIME).any() else "day"
    is_hours = COUNTER.search(words_of(header)) and texts.str.fullmatch(r"\d\d?\s*-\s*\d\d?").all()
    if is_hours or texts.head(3).str.match(r"\d\d?[AB]?:\d\d").any():
        return "clock"
    is_zone = ZONE_HEADER.search(words_of(header)) and all(
        zones_named(text) or offset_of(text.upper()) is not None for text in {*texts}
    )
    return "zone" if is_zone else None


def _are_numbered_times(texts: pd.Series, is_named: bool) -> bool:
    return is_named and bool(texts.str.fullmatch(rf"{COMPACT_DATE}(\d{{4}}(\d\d)?)?|{UNIX_TIME}").all())


def _as_dates(texts: pd.Series) -> pd.Series:
    """Times that are written as one number, spelt out."""
    if texts.head(1).str.fullmatch(UNIX_TIME).all():
        seconds = pd.to_numeric(texts.where(texts.str.fullmatch(UNIX_TIME)).str[:10])
        return pd.to_datetime(seconds, unit="s").dt.strftime("%Y-%m-%d %H:%M:%SZ").astype(object).fillna(texts)
    return texts.str.replace(rf"^({COMPACT_DATE})(?=\d{{4}})", r"\1T", regex=True)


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
            and texts_of(cells[header].head(SAMPLE_CELLS)).str.fullmatch(r"\d{1,3}([.,]0+)? ?[AX*]?").all()
        )
    ]
    found = found or [header for header in cells.columns[:2] if dates_repeat and _counts_up(cells[header], dates)]
    hours = [header for header in found if counts_hours(header)]
    parts = [header for header in cells if re.fullmatch(r"(\w+ )?(interval|minute)", words_of(header))]
    return [hours[0], parts[0]] if hours and parts and dates_repeat else found[:1]


def _counts_up(column: pd.Series, dates: pd.Series) -> bool:
    """Under a header in any language: whether it goes up in ones through each day."""
    numbers = pd.to_numeric(texts_of(column).str.rstrip("AX*"), errors="coerce").groupby(dates)
    is_names = NAMES_HEADER.search(words_of(str(column.name)))
    return not is_names and numbers.max().max() in DAY_LENGTHS and (numbers.diff().abs() == 1).mean() > 0.8


def counts_hours(header: str) -> bool:
    return bool(re.search(r"hour|\b(hr|he|hb|stunde|heure|hora|ora)\b", words_of(header)))
