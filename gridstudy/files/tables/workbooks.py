"""The rows of one sheet of a workbook."""

from __future__ import annotations

import io
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing, suggestion
from gridstudy.files.decoding import read_bytes
from gridstudy.files.tables.spelling import is_number

INVISIBLE = str.maketrans("\xa0", " ", "\u200b\u200e\u200f\ufeff")


def trimmed(cell: Any) -> str:
    """A cell as text. Excel stores the header 7 as 7.0, and macOS may store an accent apart."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFC", text).translate(INVISIBLE)).strip()


def read_workbook(path: Path, sheet: str | None, *, keep_errors: bool) -> tuple[str, list[list[Any]]]:
    """How messages name the sheet, and its rows. A cell such as `#REF!` is blank unless `keep_errors`."""
    content = read_bytes(path)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(f'{path.name} has no sheet "{sheet}". {suggestion(sheet, workbook.sheet_names)}')
        visible = [found.name for found in workbook.sheets_metadata if found.visible == SheetVisibleEnum.Visible]
        sheets = [workbook.get_sheet_by_name(name) for name in ([sheet] if sheet else visible)]
    except CalamineError as error:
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
    if keep_errors and path.suffix.lower() in (".xlsx", ".xlsm"):
        return source, _rows_with_errors(source, content, filled[0].name)[filled[0].name]
    return source, filled[0].to_python(skip_empty_area=False)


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
    return {
        sheet.title: [[_value(cell, written) for cell in row] for row in sheet.iter_rows()]
        for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True)
        if only in (None, sheet.title)
    }


def _value(cell: Any, formulas: Any) -> Any:
    is_uncalculated = cell.value is None and cell.data_type == "n"
    # pandapower writes a name with a leading "=" as a formula whose value is 0.
    is_name = cell.value == 0 and cell.parent.cell(1, cell.column).value == "name"
    return formulas.cell(cell.row, cell.column).value if is_uncalculated or is_name else cell.value
