"""The rows of one sheet of a workbook."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gridstudy.base.errors import InputError
from gridstudy.base.limits import MOST_IN_TABLE, check_table_size
from gridstudy.base.wording import listing, suggestion
from gridstudy.files.decoding import read_bytes
from gridstudy.files.tables.spelling import is_number

ZIP, OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
ERROR_OR_FORMULA = re.compile(rb'\bt="e"|<(\w+:)?f[ >/]')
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
    content = read_bytes(path)
    try:
        parts = _parts(content)
        _check_extent(path.name, parts)
        content = _with_ods_errors(parts) or content
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(f'{path.name} has no sheet "{sheet}". {suggestion(sheet, workbook.sheet_names)}')
        visible = [found.name for found in workbook.sheets_metadata if found.visible == SheetVisibleEnum.Visible]
        sheets = [workbook.get_sheet_by_name(name) for name in ([sheet] if sheet else visible)]
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            f"{path.name} is not a readable workbook ({error}). Save it again as .xlsx without a password."
        ) from None
    filled = [found for found in sheets if found.height]
    if not filled:
        raise InputError(f"{path.name} has no values. Fill in the table and save it again.")
    if len(filled) > 1:
        filled = [found for found in filled if not _is_prose(found)] or filled
    if len(filled) > 1:
        names = listing(f'"{found.name}"' for found in filled)
        raise InputError(f'{path.name} has the sheets {names}. Choose one, as in sheet="{filled[0].name}".')
    source = f'{path.name}, sheet "{filled[0].name}"'
    if any(ERROR_OR_FORMULA.search(part) for name, part in parts.items() if "worksheets/" in name):
        return source, _rows_with_errors(source, content, filled[0].name)[filled[0].name]
    rows = filled[0].to_python(skip_empty_area=False)
    return source, _with_xls_errors(source, content, filled[0].name, rows) if content.startswith(OLD_EXCEL) else rows


def _parts(content: bytes) -> dict[str, bytes]:
    if not content.startswith(ZIP):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _check_extent(source: str, parts: dict[str, bytes]) -> None:
    """A sheet is read as a whole rectangle, so one stray cell far away would take all memory."""
    for part in (part for name, part in parts.items() if "worksheets/" in name):
        stated = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', part[:2000])
        if stated and _column_number(stated[1]) * int(stated[2]) <= MOST_IN_TABLE:
            continue
        if cells := re.findall(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', part):
            columns, rows = zip(*cells, strict=True)
            check_table_size(source, max(map(int, {*rows})), max(map(_column_number, {*columns})))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _with_ods_errors(parts: dict[str, bytes]) -> bytes | None:
    """An error has an empty value, which hides its text from the reader."""
    if b'value-type="error"' not in parts.get("content.xml", b""):
        return None
    shown = io.BytesIO()
    with zipfile.ZipFile(shown, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb' office:string-value=""| calcext:value-type="error"', b"", part))
    return shown.getvalue()


def _with_xls_errors(source: str, content: bytes, name: str, rows: list[list[Any]]) -> list[list[Any]]:
    import xlrd

    try:
        sheet = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True).sheet_by_name(name)
        for row in range(sheet.nrows):
            for column in (n for n, kind in enumerate(sheet.row_types(row)) if kind == xlrd.XL_CELL_ERROR):
                rows[row][column] = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#N/A")
    except Exception as error:  # xlrd raises whatever its code happens to meet
        raise InputError(f"{source} cannot be read ({error}). Save it again as .xlsx.") from None
    return rows


def _is_prose(sheet: CalamineSheet) -> bool:
    return sheet.width == 1 and all(isinstance(cell, str) and not is_number(cell) for (cell,) in sheet.to_python())


def read_every_sheet(path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each sheet. An error such as `#REF!`, or a formula without a value, is text."""
    return _rows_with_errors(path.name, read_bytes(path))


def _rows_with_errors(source: str, content: bytes, only: str | None = None) -> dict[str, list[list[Any]]]:
    # openpyxl is far slower than calamine, but tells an error or an uncalculated formula from a blank.
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (load_workbook(io.BytesIO(content), data_only=data) for data in (True, False))
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"{source} cannot be read ({error}). Save it again as .xlsx.") from None
    # A program that cannot calculate stores 0 for each formula, and asks Excel to calculate on opening.
    is_stale = b'fullCalcOnLoad="1"' in _parts(content).get("xl/workbook.xml", b"")
    return {
        sheet.title: [[_value(cell, written, is_stale) for cell in row] for row in sheet.iter_rows()]
        for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True)
        if only in (None, sheet.title)
    }


def _value(cell: Any, formulas: Any, is_stale: bool) -> Any:
    is_uncalculated = cell.data_type == "n" and (cell.value is None or (is_stale and cell.value == 0))
    # pandapower writes a name with a leading "=" as a formula whose value is 0.
    is_name = cell.value == 0 and cell.parent.cell(1, cell.column).value == "name"
    return formulas.cell(cell.row, cell.column).value if is_uncalculated or is_name else cell.value
