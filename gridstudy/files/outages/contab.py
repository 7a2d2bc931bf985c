"""A MATPOWER change table that lists contingencies, matched to a net that was read from the case."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.bus_branch.case_file import CaseFile, quoted
from gridstudy.files.outages.contab_syntax import Change, parse_changes
from gridstudy.files.outages.matching import Contingency, NoMatch, Statement, matched
from gridstudy.files.outages.outage_list import Element, OutageList
from gridstudy.grid.data.columns import GENERATORS

CT_TGEN, CT_TBRCH = 2, 3
GEN_STATUS, BR_STATUS = 8, 11
CT_REP = 1
# The matrix whose status a change's table and column name.
MATRICES: dict[tuple[float, float], str] = {(CT_TGEN, GEN_STATUS): "gen", (CT_TBRCH, BR_STATUS): "branch"}
TABLES = {"gen": GENERATORS, "branch": ("line", "trafo", "impedance")}


class CaseRow(NamedTuple):
    """A row of the case's `gen` or `branch`, counted from 1."""

    matrix: str
    number: int


def read_contab(path: Path, net: pandapowerNet) -> OutageList:
    """As in MATPOWER, the rows with one label are one contingency, wherever they stand."""
    file = CaseFile(path.name)
    changes = parse_changes(file, read_text(path)[0])
    by_label: dict[float, Contingency[CaseRow]] = {}
    for change in changes:
        contingency = by_label.setdefault(change.label, Contingency(f"contingency {change.label:.15g}", change.line))
        contingency.statements.append(Statement(change.line, change.text, _lost_row(file, change)))
    if any(change.probability for change in changes):
        file.notes.append(f"The probabilities in {path.name} are not used, so every outage counts alike.")
    if not (elements := _elements_by_row(net)):
        raise InputError(
            f"{path.name} names elements by their rows in a MATPOWER case, which this net does not have. "
            "Read the net from its case, or list the outages in a table."
        )
    return matched(file, list(by_label.values()), net, partial(_find, elements))


def _lost_row(file: CaseFile, change: Change) -> CaseRow:
    matrix = MATRICES.get((change.table, change.column))
    if matrix is None or change.kind != CT_REP or change.value != 0:
        raise file.error(
            change.line,
            f"{quoted(change.text)} is no loss of a branch or a generator, and is not modelled. Keep only the rows "
            "that set BR_STATUS of CT_TBRCH, or GEN_STATUS of CT_TGEN, to 0 with CT_REP.",
        )
    if change.row < 1 or change.row % 1:
        raise file.error(change.line, f"{quoted(change.text)} names no single {matrix}. Give its row, counted from 1.")
    return CaseRow(matrix, int(change.row))


def _elements_by_row(net: pandapowerNet) -> dict[CaseRow, list[Element]]:
    elements = defaultdict(list)
    for matrix, tables in TABLES.items():
        for table in (table for table in tables if "matpower_row" in net[table]):
            for index, number in net[table].matpower_row.dropna().items():
                elements[CaseRow(matrix, int(number))].append((table, int(index)))
    return dict(elements)


def _find(elements: dict[CaseRow, list[Element]], row: CaseRow) -> list[Element]:
    found = elements.get(row, [])
    if not found:
        raise NoMatch(
            f"the net has nothing from row {row.number} of the case's {row.matrix}. Correct it, or remove it."
        )
    if len(found) > 1:
        both = listing(f"{table} {index}" for table, index in found)
        raise NoMatch(f"this fits {both}. Clear matpower_row of those that are not from the case.")
    return found
