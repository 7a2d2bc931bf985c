"""What calamine does not tell of an `.xlsx` sheet: its size before it is loaded, and its formulas."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from lxml import etree

from gridstudy.base.limits import CELLS_PER_VALUE
from gridstudy.files.tables.blank_cells import BlankCells

WORKBOOK, RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
REFERENCE = re.compile(r"([A-Z]+)(\d+)")


class XlsxParts:
    """The XML of a workbook. It is parsed leniently, since calamine reads past some faults."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        # As in Excel, neither the case of a part's name counts nor the way its slashes lean.
        self._names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def is_xlsx(self) -> bool:
        return WORKBOOK in self._names

    def sheet_xml(self, name: str) -> bytes:
        targets = {each.get("Id"): each.get("Target") for each in self._tree(RELATIONS).iter("{*}Relationship")}
        sheet = next(each for each in self._tree(WORKBOOK).iter("{*}sheet") if each.get("name") == name)
        target = targets[next(value for key, value in sheet.items() if key.endswith(("}id", ":id")))]
        return self._read("xl/" + target.removeprefix("/").removeprefix("xl/"))

    def awaits_calculation(self) -> bool:
        """A program that cannot calculate stores 0 for each formula, and asks Excel to calculate on opening."""
        return self._tree(WORKBOOK).find("{*}calcPr[@fullCalcOnLoad='1']") is not None

    def _read(self, name: str) -> bytes:
        return self._archive.read(self._names[name.lower()])

    def _tree(self, name: str) -> Any:
        return etree.fromstring(self._read(name), etree.XMLParser(recover=True))


def check_extent(source: str, xml: bytes, blanks: BlankCells) -> None:
    """A search of the text settles most sheets. It also finds cells that have only a format, so it cannot refuse."""
    letters = re.findall(rb'<c r="([A-Z]+)', xml)
    numbers = re.findall(rb'<row r="(\d+)', xml)
    rows = max(map(int, numbers), default=0)
    columns = max((_column_number(each.decode()) for each in {*letters}), default=0)
    values = xml.count(b"</c>")
    are_all_found = len(letters) == xml.count(b"<c ") + xml.count(b"<c>") and len(numbers) >= xml.count(b"</row>")
    if not (letters and are_all_found and rows * columns <= CELLS_PER_VALUE * values):
        rows = columns = values = 0
        for row, column, _ in _filled_cells(xml):
            rows, columns, values = max(rows, row), max(columns, column), values + 1
    blanks.take(source, rows, columns, values)


def show_formulas(rows: list[list[Any]], xml: bytes, is_stale: bool) -> None:
    """Put the text of each formula that has no value into its cell."""
    for row, column, cell in _filled_cells(xml) if FORMULA.search(xml) else ():
        if (formula := cell.findtext("{*}f")) is None or cell.get("t", "n") != "n":
            continue
        stored = cell.findtext("{*}v")
        # pandapower writes a name with a leading "=" as a formula whose value is 0.
        is_name = bool(rows) and rows[0][column - 1 : column] == ["name"]
        if not stored or (float(stored) == 0 and (is_stale or is_name)):
            rows.extend([] for _ in range(row - len(rows)))
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = f"={formula}"
    width = max(map(len, rows), default=0)
    for cells in rows:
        cells += [""] * (width - len(cells))


def _filled_cells(xml: bytes) -> Iterator[tuple[int, int, Any]]:
    """Each with its row and its column, from 1. One that does not state its place follows the one before."""
    row = 0
    for _, cells in etree.iterparse(io.BytesIO(xml), tag="{*}row", recover=True):
        row, column = int(cells.get("r", row + 1)), 0
        for cell in cells:
            place = REFERENCE.fullmatch(cell.get("r") or "")
            column = _column_number(place[1]) if place else column + 1
            if len(cell):
                yield int(place[2]) if place else row, column, cell
        cells.clear()


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[:9][::-1]))
