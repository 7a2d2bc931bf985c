"""The text of a PSS/E contingency description file, as blocks of statements."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridstudy.files.networks.bus_branch.case_file import CaseFile, quoted
from gridstudy.files.networks.psse.records import unquoted
from gridstudy.files.networks.psse.syntax import DOUBLE_QUOTED, QUOTED
from gridstudy.files.outages.matching import Contingency, Statement


class Equipment(NamedTuple):
    """`record` is its kind, as the RAW reader calls it. Without an `id`, it is all of that kind at the bus."""

    record: str
    buses: tuple[int, ...]
    id: str | None


def _pattern(template: str) -> re.Pattern[str]:
    return re.compile(template.replace(" ", r"[\s,]+"), re.IGNORECASE)


TEXT = rf"{QUOTED}|{DOUBLE_QUOTED}"
COMMENT_LINE = re.compile(r"COM\b|[/!#]|@!", re.IGNORECASE)
# A slash starts a comment, except within quotes or in the middle of a contingency's name.
BEFORE_COMMENT = re.compile(rf"(?:{TEXT}|[^/])*+")
NAME = re.compile(rf"CONTINGENCY\b\s*(?P<name>(?:{TEXT}|[^/]|(?<=[^\s'\"/])/(?![/*\s]))*+).*", re.IGNORECASE)
OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
ID = rf"(?P<id>{TEXT}|[^\s,'\"]+)"
NUMBER = "[0-9]{1,9}"
AT_BUS = f"(?:FROM|AT) BUS (?P<i>{NUMBER})"
TO_BUSES = f"TO (?:BUS )?(?P<j>{NUMBER})(?: TO (?:BUS )?(?P<k>{NUMBER}))?"
STATEMENTS = {
    "branch": _pattern(f"{OUT} (?:BRANCH|LINE) FROM (?:BUS )?(?P<i>{NUMBER}) {TO_BUSES}(?: (?:CIRCUIT|CKT) {ID})?"),
    "generator": _pattern(f"{OUT} (?:UNIT|MACHINE) {ID} {AT_BUS}"),
    "load": _pattern(f"{OUT} LOAD(?: {ID})? {AT_BUS}"),
    "fixed shunt": _pattern(f"{OUT} SHUNT(?: {ID})? {AT_BUS}"),
    "switched shunt": _pattern(f"{OUT} (?:SWSHUNT|SWITCHED SHUNT)(?: {ID})? {AT_BUS}"),
    "bus": _pattern(f"{OUT} BUS (?P<i>{NUMBER})"),
    "two-terminal DC": _pattern(f"BLOCK TWOTERMDC {ID}"),
    "VSC DC": _pattern(f"BLOCK VSCDC {ID}"),
}
# Why a statement is refused, by the first pattern that it starts with.
REFUSALS = {
    "(?:SINGLE|DOUBLE|BUSDOUBLE|PARALLEL|SKIP)": (
        "belongs to an automatic specification, which is not expanded. Write each outage as a CONTINGENCY block, or "
        "remove it and check every branch as well."
    ),
    "(?:SET|INCREASE|RAISE|DECREASE|REDUCE|CHANGE|ALTER|MODIFY|MOVE|CLOSE|ADD|DEFAULT)|.*DISPATCH": (
        "is no loss of an element, and is not modelled. Remove it, or study that change in a network of its own."
    ),
    f"{OUT} THREEWINDING": (
        "opens one winding, which is not modelled. To take out the whole transformer, write "
        "OPEN BRANCH FROM BUS 1 TO BUS 2 TO BUS 3."
    ),
    "BUSNAMES|BRANCHNAMES|.* BUS ['\"]": "goes by name. Write the file with bus numbers.",
    f"{OUT} (?:BRANCH|LINE)": "cannot be read. Write it like OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1.",
    f"{OUT} (?:UNIT|MACHINE|LOAD|SHUNT|SWSHUNT)": "cannot be read. Write it like REMOVE UNIT 1 FROM BUS 7.",
    "": (
        "is no statement that is modelled. Correct it or remove it. Those that are start with OPEN BRANCH, "
        "DISCONNECT BUS, REMOVE UNIT, REMOVE LOAD, REMOVE SHUNT, REMOVE SWSHUNT, BLOCK TWOTERMDC or BLOCK VSCDC."
    ),
}


def parse_con(file: CaseFile, text: str) -> list[Contingency[Equipment]]:
    contingencies: list[Contingency[Equipment]] = []
    block = None
    final_end = None
    for line, content in _filled_lines(text):
        statement = _without_comment(content)
        if start := NAME.fullmatch(content):
            _check_ended(file, block, f"before the next one, on line {line}. Add it.")
            block = Contingency[Equipment](_name(file, line, start["name"]), line)
            contingencies.append(block)
        elif statement.upper() == "END":
            if block is None and final_end is None:
                final_end = line
            block = None
        elif statement.upper() != "BUSNUMBERS":
            equipment = _equipment(file, line, statement)
            if block is None:
                raise file.error(line, f"{quoted(statement)} is in no contingency. Put it between CONTINGENCY and END.")
            block.statements.append(Statement(line, statement, equipment))
    _check_ended(file, block, "before the file ends. Copy the file again if it is cut short, or add the END.")
    if final_end is None:
        file.notes.append(f"{file.file_name} has no END after that of its last contingency, so it may be cut short.")
    elif contingencies and contingencies[-1].line > final_end:
        file.notes.append(
            f"The END on line {final_end} of {file.file_name} closes the list, but the contingencies after it are "
            "read too."
        )
    return contingencies


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if content and not COMMENT_LINE.match(content):
            yield line, content


def _without_comment(content: str) -> str:
    found = BEFORE_COMMENT.match(content)
    return found[0].strip() if found else content


def _check_ended(file: CaseFile, block: Contingency[Equipment] | None, where_and_mend: str) -> None:
    if block is not None:
        raise file.error(block.line, f"the contingency {quoted(block.name)} has no END {where_and_mend}")


def _name(file: CaseFile, line: int, text: str) -> str:
    name = text.strip()
    if re.fullmatch(TEXT, name):
        name = unquoted(name)
    if not name:
        raise file.error(line, "this contingency has no name. Write one after CONTINGENCY.")
    return name


def _equipment(file: CaseFile, line: int, statement: str) -> Equipment:
    for record, pattern in STATEMENTS.items():
        if found := pattern.fullmatch(statement):
            given = found.groupdict()
            buses = tuple(int(given[end]) for end in "ijk" if given.get(end))
            identifier = unquoted(given.get("id") or "").upper() or None
            # As in a RAW file, a blank identifier is 1. Only loads and shunts can be named without any.
            if identifier is None and (record == "branch" or given.get("id")):
                identifier = "1"
            return Equipment(record, buses, identifier)
    reason = next(reason for start, reason in REFUSALS.items() if _pattern(start).match(statement))
    raise file.error(line, f"{quoted(statement)} {reason}")
