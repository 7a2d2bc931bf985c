"""A table is read as a whole rectangle from A1, so one stray cell far away would take all memory."""

from __future__ import annotations

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.limits import CELLS_PER_VALUE, MOST_SPARE_CELLS, check_table_size
from gridstudy.base.wording import counted


class BlankCells:
    """The room that one file has for blank cells, which its tables share."""

    def __init__(self) -> None:
        self._spare_cells = MOST_SPARE_CELLS

    def take(self, source: str, rows: int, columns: int, values: int) -> None:
        check_table_size(source, rows, columns)
        most_cells = self._spare_cells + CELLS_PER_VALUE * values
        if rows * columns > most_cells:
            raise InputError(
                f"{source} spans {rows:,} rows x {columns:,} columns, but has only {counted(values, 'value')}, and "
                f"the limit for so few is {most_cells:,} cells. Delete stray cells far from the table.",
                code=ErrorCode.TOO_LARGE,
            )
        self._spare_cells -= max(rows * columns - CELLS_PER_VALUE * values, 0)
