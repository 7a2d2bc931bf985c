"""The text of a RAW file, split into sections, records and fields."""

from __future__ import annotations

import re
from collections import deque
from itertools import takewhile
from pathlib import Path

from gridstudy.base.errors import InputError
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.notes import NOT_UTF8
from gridstudy.files.networks.psse.header import read_header
from gridstudy.files.networks.psse.layout import FIXED_SHUNT_VERSION, FURTHER_LINES, sections_of
from gridstudy.files.networks.psse.records import Raw, Record
from gridstudy.files.networks.psse.versions import (
    RESAVE,
    refuse_older_versions,
    set_version,
    switched_shunt_version,
)

# A quote closes only before a delimiter, since names such as 'O'NEILL' occur.
QUOTED = r"'(?:[^']|''(?!\s*(?:[,/]|$))|'(?![\s,/]|$))*+'"
DOUBLE_QUOTED = QUOTED.replace("'", '"')
WORD = re.compile(rf"""\s*({QUOTED}|{DOUBLE_QUOTED}|['"/].*|[^\s,/]*)\s*,?""")
THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,/]+)", re.IGNORECASE)
END_OF_EQUIPMENT = re.compile(r"END OF (TWO-TERMINAL DC|SWITCHED SHUNT)", re.IGNORECASE)
SYSTEM_WIDE = re.compile(r"\s*[A-Za-z]{2}")
# Each line of a correction table holds this many numbers from version 34 on, but for its last.
NUMBERS_IN_FULL_LINE = 18

Lines = deque[tuple[int, str]]


def parse_raw(path: Path) -> Raw:
    text, is_guessed = read_text(path)
    if text.lstrip().startswith("{"):
        raise InputError(f"{path.name} is JSON, as a RAWX file is. {RESAVE}")
    raw = Raw(path.name)
    lines = deque(each for each in enumerate(text.rstrip().split("\n"), 1) if not each[1].lstrip().startswith("@!"))
    try:
        rev = read_header(raw, _next_filled(raw, lines))
        # The two lines of the title are free text.
        _take(lines)
        _take(lines)
        is_version_stated = set_version(raw, rev, _bus_records(raw, lines) if rev <= FIXED_SHUNT_VERSION else [])
        _read_system_wide_data(raw, lines)
        _read_sections(raw, lines)
    except EOFError:
        raise raw.error(
            text.rstrip().count("\n") + 1,
            "the file ends before its data do, so it is cut short. Copy it again, or end it with a line Q if it is "
            "whole.",
        ) from None
    if not is_version_stated and raw.version < FIXED_SHUNT_VERSION:
        refuse_older_versions(raw)
    if rev <= FIXED_SHUNT_VERSION and raw.version < 34:
        raw.other_versions["switched shunt"] = switched_shunt_version(raw, is_version_stated)
    if is_guessed:
        raw.notes.append(NOT_UTF8.format(path.name))
    return raw


def _bus_records(raw: Raw, lines: Lines) -> list[Record]:
    """Those that come next, which are left in `lines`."""
    records = (record for each in lines if (record := _split(raw, *each)).words)
    return list(takewhile(lambda record: record.words[0].upper() not in ("0", "Q"), records))


def _read_system_wide_data(raw: Raw, lines: Lines) -> None:
    """Not every file of version 34 or 35 has this section."""
    if raw.version < 34:
        return
    while lines and (SYSTEM_WIDE.match(lines[0][1]) or not lines[0][1].strip()):
        line, text = _take(lines)
        if found := THRESHOLD.search(text):
            raw.zero_impedance_pu = max(raw.number(line, found[1], "THRSHZ"), 0)
        if text.strip():
            raw.records["system-wide"].append(Record(line, []))
    if lines and _split(raw, *lines[0]).words[:1] == ["0"]:
        _take(lines)


def _read_sections(raw: Raw, lines: Lines) -> None:
    awaited = {"switched shunt", "FACTS device"}
    for section in sections_of(raw.version):
        if not awaited and all(text.strip()[:1] in ("", "/") for _, text in lines):
            return
        while (record := _next_filled(raw, lines)).words[0] != "0":
            if record.words[0].upper() == "Q":
                return
            _read_record(raw, lines, section, record)
            # Substations have sections of their own, and nothing follows them.
            if section == "substation":
                return
        _check_end(raw, section, record)
        awaited.discard(section)
    for line, text in lines:
        first_word = "".join(_split(raw, line, text).words[:1]).upper()
        if first_word == "Q":
            return
        if first_word not in ("", "0"):
            raise raw.error(line, "this follows the last section. Remove it, or a line 0 that ends a section twice.")


def _check_end(raw: Raw, section: str, end: Record) -> None:
    """With one line 0 too few or too many, equipment could pass for a section that is not read."""
    named = END_OF_EQUIPMENT.search(end.text)
    if named and raw.records[section] and not section.lower().startswith(named[1].lower()):
        raise raw.error(
            end.line,
            f"the comment ends the {named[1].lower()} data, but by their order these are the {section} data. Check "
            "that one line 0 ends each section before it.",
        )


def _read_record(raw: Raw, lines: Lines, section: str, first: Record) -> None:
    raw.records[section].append(first)
    if section == "impedance correction" and any(word.startswith(("'", '"')) for word in first.words):
        raise raw.error(
            first.line,
            f"in version {raw.version} the impedance correction tables stand here, but this has a text, as a switched "
            "shunt does. Correct REV, or check that one line 0 ends each section before it.",
        )
    has_two_windings = section == "transformer" and not "".join(first.words[2:3]).strip("0.")
    for kind in FURTHER_LINES.get(section, ()):
        record = Record(first.line, []) if has_two_windings and kind == "winding 3" else _split(raw, *_take(lines))
        if has_two_windings and kind == "winding 2":
            del record.words[2:]
        raw.records[kind].append(record)
    if section == "impedance correction" and raw.version >= 34:
        words = first.words[1:]
        while len(words) == NUMBERS_IN_FULL_LINE and any(raw.number(first.line, w or "0", "F") for w in words[-2:]):
            # A table that fills its last line may lack the closing zeros.
            if lines and len(_split(raw, *lines[0]).words) % 3:
                break
            words = _next_filled(raw, lines).words
            first.words.extend(words)


def _take(lines: Lines) -> tuple[int, str]:
    if not lines:
        raise EOFError
    return lines.popleft()


def _next_filled(raw: Raw, lines: Lines) -> Record:
    while not (record := _split(raw, *_take(lines))).words:
        pass
    return record


def _split(raw: Raw, line: int, text: str) -> Record:
    """Texts keep their quotes, so that a name '0' ends no section. A field that is left empty is an empty word."""
    words = WORD.findall(text.strip())[:-1]
    if words and words[-1].startswith("/"):
        words.pop()
    if words and (last := words[-1]).startswith(("'", '"')) and not last[1:].endswith(last[0]):
        raise raw.error(line, "a quote is not closed. Close it, or check whether the file is cut short.")
    return Record(line, words, text)
