"""The sizes beyond which gridstudy refuses at once, since it would run out of memory later."""

from __future__ import annotations

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridstudy.errors import InputError
from gridstudy.grid.columns import GENERATORS, REQUIRED

if TYPE_CHECKING:
    from gridstudy.grid.inputs import Inputs

MOST_FILE_BYTES = 10**9
# Each of these bounds periods times elements, but for the units' own.
MOST_IN_STUDY = 500_000_000
MOST_IN_SOLVE = 50_000_000
MOST_UNITS_IN_SOLVE = 5_000_000
MOST_IN_WORKBOOK = 2_000_000
EXCEL_COLUMNS, EXCEL_ROWS = 16_384, 1_048_576


def check_file_size(path: Path) -> None:
    """A workbook counts as it is when unpacked."""
    size_bytes, verb = path.stat().st_size, "has"
    if size_bytes <= MOST_FILE_BYTES and path.is_file():
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            size_bytes, verb = sum(member.file_size for member in archive.infolist()), "unpacks to"
    if size_bytes > MOST_FILE_BYTES:
        raise InputError(
            f"{path.name} {verb} {size_bytes / 1e6:,.0f} MB, and the limit is {MOST_FILE_BYTES / 1e6:,.0f} MB. "
            "Split it into shorter stretches of time, or save it as CSV with fewer digits."
        )


def check_study_size(inputs: Inputs) -> None:
    elements = _count(inputs, *REQUIRED)
    if len(inputs) * elements > MOST_IN_STUDY:
        raise InputError(
            f"The study has {len(inputs):,} periods x {elements:,} elements, and the limit is {MOST_IN_STUDY:,}. "
            f"Split it into studies of at most {MOST_IN_STUDY // elements:,} periods, or use a longer step."
        )


def check_solve_size(
    inputs: Inputs, window: int | None = None, lookahead: int | None = None, can_roll: bool = True
) -> None:
    """Each scenario counts as much as the plan."""
    periods = len(inputs) if window is None else min(len(inputs), window + (lookahead or 0))
    scenarios = len(getattr(inputs, "outcomes", ()))
    for what, count, most in (
        ("elements", _count(inputs, *REQUIRED), MOST_IN_SOLVE),
        ("units", _count(inputs, *GENERATORS, "storage"), MOST_UNITS_IN_SOLVE),
    ):
        if periods * count * (1 + scenarios) > most:
            day = max(1, min(round(24 / inputs.step_hours), most // count))
            mend = f"Solve a stretch at a time with window={day}, or --window {day} on the command line."
            if scenarios or not can_roll:
                mend = f"Use fewer periods{' or scenarios' * bool(scenarios)}."
            each = f", for the plan and each of {scenarios:,} scenarios," * bool(scenarios)
            raise InputError(
                f"One solve of {periods:,} periods x {count:,} {what}{each} is beyond the limit of {most:,}. {mend}"
            )


def check_workbook_size(inputs: Inputs) -> None:
    elements, widest = _count(inputs, *REQUIRED), max(_count(inputs, element) for element in REQUIRED)
    if len(inputs) * elements > MOST_IN_WORKBOOK or widest >= EXCEL_COLUMNS or len(inputs) >= EXCEL_ROWS:
        raise InputError(
            f"{len(inputs):,} periods x {elements:,} elements do not fit a workbook, whose limits are "
            f"{MOST_IN_WORKBOOK:,} in all and {EXCEL_COLUMNS - 1:,} elements of a kind. "
            "Use the CSV tables of a results folder."
        )


def _count(inputs: Inputs, *elements: str) -> int:
    return sum(len(inputs.net[element]) for element in elements)
