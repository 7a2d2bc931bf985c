"""The rows of one sheet of a workbook."""

from __future__ import annotations

import io
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, CellError, SheetVisibleEnum

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing, suggestion
from gridstudy.files.bounded import run_bounded
from gridstudy.files.decoding import read_bytes
from gridstudy.files.messages import Option, reading_error
from gridstudy.files.tables.blank_cells import BlankCells
from gridstudy.files.tables.spelling import is_number
from gridstudy.files.tables.xlsx_cells import XlsxParts, check_extent, show_formulas

ZIP, OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
RESAVE = "Save it again as .xlsx without a password."
# In memory a cell takes 64 bytes, and an .ods file may pack eight in a byte.
GROWTH = 500
INVISIBLE = str.maketrans("\xa0", " ", "\u200b\u200e\u200f\ufeff")


def trimmed(cell: Any) -> str:
    """A cell as text. Excel stores the header 7 as 7.0, and macOS may store an accent apart."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFC", text).translate(INVISIBLE)).strip()


def is_workbook(path: Path) -> bool:
    """Many a file named `.xls` is text."""
    suffix = path.suffix.lower()
    return suffix in (".xlsx", ".xlsm", ".ods") or (suffix == ".xls" and read_bytes(path).startswith((ZIP, OLD_EXCEL)))


def read_workbook(path: Path, sheet: str | None) -> tuple[str, list[list[Any]]]:
    """How messages name the sheet, and its rows. An error such as `#REF!`, or a formula without a value, is text."""
    with _opened(path) as workbook:
        if sheet is not None and sheet not in workbook.names:
            raise InputError(f'{path.name} has no sheet "{sheet}". {suggestion(sheet, workbook.names)}')
        sheets = {name: workbook.rows(name) for name in ([sheet] if sheet else workbook.visible_names)}
    filled = [name for name, rows in sheets.items() if rows]
    if not filled:
        raise InputError(f"{path.name} has no values. Fill in the table and save it again.")
    if len(filled) > 1:
        filled = [name for name in filled if not _is_prose(sheets[name])] or filled
    if len(filled) > 1:
        names = listing(f'"{name}"' for name in filled)
        mend = "Choose one, as in " + Option("sheet", filled[0]) + "."
        raise reading_error(f"{path.name} has the sheets {names}. " + mend)
    return f'{path.name}, sheet "{filled[0]}"', sheets[filled[0]]


def read_every_sheet(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet, as `read_workbook` gives them, but with None for a blank and with whole numbers."""
    with _opened(path) as workbook:
        return {name: [list(map(_plain, row)) for row in workbook.rows(name)] for name in workbook.names}


def _plain(cell: Any) -> Any:
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return int(cell) if is_whole else None if cell == "" else cell


def _is_prose(rows: list[list[Any]]) -> bool:
    columns = {column for row in rows for column, cell in enumerate(row) if cell != ""}
    return len(columns) == 1 and all(isinstance(cell, str) and not is_number(cell) for row in rows for cell in row)


@contextmanager
def _opened(path: Path) -> Iterator[Workbook]:
    content = read_bytes(path)
    try:
        yield Workbook(path.name, content)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(f"{path.name} is not a readable workbook ({error}). {RESAVE}") from None


class Workbook:
    """Loads no sheet before its size is known to be safe."""

    def __init__(self, file_name: str, content: bytes) -> None:
        self._file_name = file_name
        self._blanks = BlankCells()
        parts = XlsxParts(zipfile.ZipFile(io.BytesIO(content))) if content.startswith(ZIP) else None
        self._xlsx = parts if parts and parts.is_xlsx() else None
        if not self._xlsx:
            _try_out(file_name, content)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._book.sheet_names
        self.visible_names = [
            each.name for each in self._book.sheets_metadata if each.visible == SheetVisibleEnum.Visible
        ]

    def rows(self, name: str) -> list[list[Any]]:
        source = f'{self._file_name}, sheet "{name}"'
        if not self._xlsx:
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=False)
            last_row, last_column = sheet.end or (0, 0)
            values = sum(len(row) - row.count("") for row in sheet.to_python())
            self._blanks.take(source, last_row + 1, last_column + 1, values)
            return _rows_of(sheet)
        xml = self._xlsx.sheet_xml(name)
        check_extent(source, xml, self._blanks)
        rows = _rows_of(self._book.get_sheet_by_name(name, load_merged_cells=False))
        show_formulas(rows, xml, self._xlsx.awaits_calculation())
        return rows


def _rows_of(sheet: CalamineSheet) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False, preserve_errors=True) if sheet.height else []
    return [[cell.value if isinstance(cell, CellError) else cell for cell in row] for row in rows]


def _try_out(file_name: str, content: bytes) -> None:
    """calamine loads all sheets of an `.xls` or `.ods` file as it opens it, and cannot be asked for their size."""
    imports = "from python_calamine import CalamineWorkbook"
    outcome = run_bounded(imports, "CalamineWorkbook.from_filelike(content).sheet_names", content, GROWTH)
    if outcome.failure:
        raise InputError(
            f"{file_name} is not a readable workbook ({outcome.failure}), or it needs more than the limit of "
            f"{outcome.limit_mb:,} MB for a file of its size. Delete stray cells far from the table. {RESAVE}"
        )
