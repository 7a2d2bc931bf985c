"""A schedule and its verification as an Excel workbook."""

from __future__ import annotations

import errno
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from operator import attrgetter
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numpy as np
import pandas as pd
from lxml.etree import SerialisationError
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from gridstudy.base.errors import ZIP_ERRORS
from gridstudy.base.limits import EXCEL_ROWS
from gridstudy.base.wording import printable
from gridstudy.files.sealing import BLANK_SEAL, check_replaceable, replace_file
from gridstudy.files.tables.spelling import FORMULA_STARTS
from gridstudy.files.tables.stored import checked_tables, column_headers
from gridstudy.files.writing import writing
from gridstudy.grid.data.size import check_workbook_size
from gridstudy.reporting.findings import Findings, verified
from gridstudy.reporting.text import scenario_lines
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.checks import verification_heading
from gridstudy.study.verification import Verification

AUTHOR = "gridstudy"
SHEET_NAME_LETTERS = 31


def save_workbook(schedule: Schedule, path: str | Path, check: Verification | None) -> None:
    target = check_replaceable(path, (".xlsx",), _is_unsealed_own)
    check_workbook_size(schedule.study.inputs)
    write_workbook(target, verified(schedule, check))


def write_workbook(target: Path, findings: Findings) -> None:
    content = io.BytesIO()
    with writing(target), _new_book() as book:
        _add_sheets(book, findings)
        book.save(content)
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = BLANK_SEAL
    replace_file(target, content.getvalue())


@contextmanager
def _new_book() -> Iterator[Workbook]:
    """openpyxl streams each sheet to a temporary file, through lxml, which has an error of its own for a full disk."""
    book = Workbook(write_only=True)
    book.properties.creator = AUTHOR
    try:
        yield book
    except BaseException as error:
        # A stream that is left open prints a traceback when it is collected.
        for sheet in book.worksheets:
            for close in ("_rows.close", "_writer.close", "_writer.cleanup"):
                with suppress(Exception):
                    attrgetter(close)(sheet)()
        if isinstance(error, SerialisationError):
            raise OSError(errno.ENOSPC, "no room for temporary files", Path(gettempdir(), "sheet")) from error
        raise


def _add_sheets(book: Workbook, findings: Findings) -> None:
    schedule, check = findings.schedule, findings.check
    assert schedule is not None
    _add_sheet(book, "summary", _summary(findings, schedule))
    for name, table in findings.records().items():
        _add_sheet(book, name, _records(table))
    tables = [("", key, schedule[key]) for key in schedule]
    tables += [(f"{check.flow} ", key, table) for key, table in checked_tables(check)]
    for prefix, (element, column), table in tables:
        if table.shape[1]:
            headers = column_headers(schedule.study.inputs.net[element].loc[table.columns])
            labelled = table.set_axis(headers, axis=1).rename_axis("period").reset_index(allow_duplicates=True)
            _add_sheet(book, f"{prefix}{element}.{column}", _records(labelled))


def _summary(findings: Findings, schedule: Schedule) -> Iterator[Iterable[Any]]:
    yield "verdict", verification_heading(findings.check)
    yield from (("not checked", each) for each in findings.check.unchecked)
    yield from (("verdict on scenarios", line) for line in scenario_lines(findings.scenario_checks)[:1])
    yield from (("status", schedule.status), ("gap", schedule.gap), ("violations", len(findings.check.violations)))
    yield from schedule.totals.items()
    yield from ((f"cost: {name}", cost) for name, cost in schedule.costs.items())
    yield from (("note", note) for note in findings.notes)


def _records(table: pd.DataFrame) -> Iterator[Iterable[Any]]:
    yield table.columns
    yield from table.head(EXCEL_ROWS - 2).itertuples(index=False, name=None)
    if len(table) > EXCEL_ROWS - 2:
        yield [f"And {len(table) - EXCEL_ROWS + 2:,} more rows, which the CSV table of a results folder has."]


def _add_sheet(book: Workbook, name: str, rows: Iterable[Iterable[Any]]) -> None:
    name = re.sub(r"[][:*?/\\]", "_", name)
    # openpyxl numbers a repeated name, which needs room.
    sheet = book.create_sheet(name if len(name) <= SHEET_NAME_LETTERS else name[: SHEET_NAME_LETTERS - 2])
    sheet.column_dimensions["A"].width = 26
    if name != "summary":
        sheet.freeze_panes = "B2"
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA or value != value or value == "":
        return None
    if isinstance(value, int | float) and np.isfinite(value):
        return value
    # Excel's times have no zone, so those that have one are written out.
    if isinstance(value, datetime) and value.tzinfo is None:
        return value
    cell = WriteOnlyCell(sheet, printable(str(value)))
    # openpyxl would take a leading "=" for a formula, and Excel would once the cell is edited.
    cell.data_type = "s"
    if cell.value.startswith(FORMULA_STARTS):
        cell.quotePrefix = True
    return cell


def _is_unsealed_own(content: bytes) -> bool:
    """The first release signed a workbook as its last editor."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return bool(re.search(rf"lastModifiedBy[^>]*>{AUTHOR}<".encode(), archive.read("docProps/core.xml")))
    except (*ZIP_ERRORS, KeyError):
        return False
