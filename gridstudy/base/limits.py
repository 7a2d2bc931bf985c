"""The sizes beyond which gridstudy refuses at once, since it would run out of memory later."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path

from gridstudy.base.errors import ZIP_ERRORS, ErrorCode, InputError

MOST_FILE_BYTES = 10**9
# Each of these bounds periods times elements, but for the units' own.
MOST_IN_STUDY = 500_000_000
MOST_IN_SOLVE = 50_000_000
MOST_UNITS_IN_SOLVE = 5_000_000
MOST_IN_WORKBOOK = 2_000_000
MOST_IN_TABLE = 200_000_000
MOST_STEPS_IN_FILE = 500_000
# The tables of a workbook or a web page may span so many cells for each value that they have, and so many more.
CELLS_PER_VALUE, MOST_SPARE_CELLS = 10, 1_000_000
# Of a bus, a gen or an ext_grid. pandapower takes 16 bytes for each number up to the highest.
MOST_INDEX = 250_000_000
EXCEL_COLUMNS, EXCEL_ROWS = 16_384, 1_048_576


def check_file_size(path: Path) -> None:
    """A workbook counts as it is when unpacked."""
    size_bytes, verb = path.stat().st_size, "has"
    if size_bytes <= MOST_FILE_BYTES and path.is_file():
        with suppress(*ZIP_ERRORS), zipfile.ZipFile(path) as archive:
            size_bytes, verb = sum(member.file_size for member in archive.infolist()), "unpacks to"
    if size_bytes > MOST_FILE_BYTES:
        raise InputError(
            f"{path.name} {verb} {size_bytes / 1e6:,.0f} MB, and the limit is {MOST_FILE_BYTES / 1e6:,.0f} MB. "
            "Split it into shorter stretches of time, or save it as CSV with fewer digits.",
            code=ErrorCode.TOO_LARGE,
        )


def check_step_count(source: str, what: str, steps: int) -> None:
    """A few words of a network file can stand for thousands of steps, each of which may become a row of a table."""
    if steps > MOST_STEPS_IN_FILE:
        raise InputError(
            f"{source}: its {what} have {steps:,} steps together, and the limit is {MOST_STEPS_IN_FILE:,}. "
            "Correct their numbers of steps.",
            code=ErrorCode.TOO_LARGE,
        )


def check_table_size(source: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_IN_TABLE:
        raise InputError(
            f"{source} spans {rows:,} rows x {columns:,} columns, and the limit is {MOST_IN_TABLE:,} cells. "
            "Delete stray cells far from the table, or split it into shorter stretches of time.",
            code=ErrorCode.TOO_LARGE,
        )
