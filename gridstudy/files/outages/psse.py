"""A PSS/E contingency description file, matched to a net that was read from a RAW file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.base.names import ENDS
from gridstudy.base.wording import listing
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.bus_branch.case_file import CaseFile
from gridstudy.files.networks.notes import NOT_UTF8
from gridstudy.files.outages.con_syntax import Equipment, parse_con
from gridstudy.files.outages.matching import NoMatch, matched
from gridstudy.files.outages.outage_list import Element, OutageList
from gridstudy.grid.data.columns import GENERATORS

AT_ONE_BUS = (*GENERATORS, "load", "shunt", "ward")
DC_LINES = ("two-terminal DC", "VSC DC")
# The RAW reader makes exactly one element of each such record.
SINGLE = ("branch", "generator")
MEND = "Correct the statement, or remove it."


def read_con(path: Path, net: pandapowerNet) -> OutageList:
    text, guessed_line = read_text(path)
    file = CaseFile(path.name)
    contingencies = parse_con(file, text)
    if guessed_line and not all(each.name.isascii() for each in contingencies):
        file.notes.append(NOT_UTF8.format(path.name))
    if "number" not in net.bus or not any("psse_id" in net[table] for table in (*ENDS, *AT_ONE_BUS)):
        raise InputError(
            f"{path.name} names elements by PSS/E's bus numbers and identifiers, which this net does not have. "
            "Read the net from its RAW file, or list the outages in a table."
        )
    return matched(file, contingencies, net, EquipmentIndex(net).find)


class EquipmentIndex:
    """The net's elements by what PSS/E calls them. The order of a branch's buses does not matter."""

    def __init__(self, net: pandapowerNet) -> None:
        numbers = net.bus.number.dropna().astype("int64")
        self._bus_of = dict(zip(numbers.tolist(), numbers.index.tolist(), strict=True))
        self._elements: dict[tuple[str, tuple[int, ...]], dict[str, list[Element]]] = defaultdict(dict)
        for element, record, buses, identifier in _identified(net):
            self._elements[record, tuple(sorted(buses))].setdefault(identifier, []).append(element)

    def find(self, equipment: Equipment) -> list[Element]:
        for number in equipment.buses:
            if number not in self._bus_of:
                raise NoMatch(f"the net has no bus {number}. {MEND}")
        buses = tuple(sorted(self._bus_of[number] for number in equipment.buses))
        if equipment.record == "bus":
            return [("bus", buses[0])]
        by_id = self._elements.get((equipment.record, buses), {})
        if equipment.id is None:
            found = [element for elements in by_id.values() for element in elements]
        else:
            found = by_id.get(equipment.id, [])
        if not found:
            raise NoMatch(_missing(equipment, list(by_id)))
        if equipment.record in SINGLE and len(found) > 1:
            both = listing(f"{table} {index}" for table, index in found)
            raise NoMatch(f"this fits {both}. Give each its own identifier in the RAW file.")
        return found


def _identified(net: pandapowerNet) -> Iterator[tuple[Element, str, list[int], str]]:
    """Each element that came from the file, with the kind of its record, its buses and its identifier."""
    for table in (*ENDS, *AT_ONE_BUS):
        if "psse_id" not in net[table]:
            continue
        rows = net[table][net[table].psse_id.notna()]
        records = rows.get("psse_record", pd.Series("branch", rows.index))
        ends = rows[list(ENDS.get(table, ["bus"]))].to_numpy().tolist()
        for index, record, buses, given in zip(rows.index.tolist(), records, ends, rows.psse_id, strict=True):
            # A workbook gives an identifier of digits back as a number.
            identifier = f"{given:g}" if isinstance(given, float) else str(given).strip().upper()
            yield (table, index), record, [] if record in DC_LINES else buses, identifier


def _missing(equipment: Equipment, others: list[str]) -> str:
    what = equipment.record if equipment.id is None else f"{equipment.record} '{equipment.id}'"
    if equipment.record in DC_LINES:
        return f"the net has no {equipment.record} line '{equipment.id}' in service. {MEND}"
    where = f"at bus {equipment.buses[0]}" if len(equipment.buses) == 1 else "between these buses"
    if equipment.record == "branch" and str(equipment.id).startswith("&"):
        return "this is a multi-section line, which the net has only as its sections. Open each of them."
    only = ", only " + listing(f"'{other}'" for other in others) if others else ""
    return f"the net has no {what} {where}{only}. {MEND}"
