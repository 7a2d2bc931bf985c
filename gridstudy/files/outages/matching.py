"""What the formats share: contingencies of statements, each of which is looked up in the net."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from pandapower import pandapowerNet

from gridstudy.base.notes import NoteCode, as_notes
from gridstudy.base.wording import counted, listing
from gridstudy.files.networks.bus_branch.case_file import CaseFile, quoted
from gridstudy.files.networks.notes import GroupedNotes
from gridstudy.files.outages.outage_list import Element, OutageList

Target = TypeVar("Target")

RENAMED = "a name is used more than once, so each later outage has its line added to it: {}."
EMPTY = "these contingencies take nothing out, and are left out: {}."
ALREADY_OUT = (
    "these outages name an element that is out of service already, so that its loss changes nothing unless a "
    "profile puts it in service: {}."
)


class Statement(NamedTuple, Generic[Target]):
    """`target` is what it takes out, in the format's own identifiers."""

    line: int
    text: str
    target: Target


@dataclass
class Contingency(Generic[Target]):
    name: str
    line: int
    statements: list[Statement[Target]] = field(default_factory=list)


class NoMatch(Exception):
    """The net has no such element, or several. The message says so, with the mend."""


def matched(
    file: CaseFile,
    contingencies: list[Contingency[Target]],
    net: pandapowerNet,
    find: Callable[[Target], list[Element]],
) -> OutageList:
    """`find` gives the net's elements for a statement's target, or raises `NoMatch`."""
    found = _elements_by_target(file, (each for block in contingencies for each in block.statements), find)
    outages: dict[str, list[Element]] = {}
    notes = GroupedNotes()
    for contingency in contingencies:
        name = contingency.name
        # An element that is named twice fails once, whereas two pairs would mean two of its circuits.
        group = list(dict.fromkeys(element for each in contingency.statements for element in found[each.target]))
        if not group:
            notes.add(EMPTY, f'"{name}"')
            continue
        while name in outages:
            name = f"{name} (line {contingency.line})"
        if name != contingency.name:
            notes.add(RENAMED, f'"{name}"')
        if any(_is_out(net, found[each.target]) for each in contingency.statements):
            notes.add(ALREADY_OUT, f'"{name}"')
        outages[name] = group
    sentences = [*file.notes, *(f"In {file.file_name}, " + sentence for sentence in notes.sentences())]
    return OutageList(outages, as_notes(sentences, NoteCode.OUTAGE_FILE))


def _elements_by_target(
    file: CaseFile, statements: Iterable[Statement[Target]], find: Callable[[Target], list[Element]]
) -> dict[Target, list[Element]]:
    """The error counts all that do not match, since that tells a slip from the list of another case."""
    found = {}
    problems = []
    for statement in statements:
        try:
            found[statement.target] = find(statement.target)
        except NoMatch as problem:
            problems.append((statement.line, f"{quoted(statement.text)}: {problem}"))
    if not problems:
        return found
    (line, message), *others = sorted(problems)
    if others:
        lines = listing(number for number, _ in others)
        message += f" There is no match for {counted(len(others), 'more statement')} either, on line {lines}."
    raise file.error(line, message)


def _is_out(net: pandapowerNet, elements: list[Element]) -> bool:
    return not any(net[table].at[index, "closed" if table == "switch" else "in_service"] for table, index in elements)
