"""The header and cells of a CSV or Excel table, without its titles, margins and empty rows."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.limits import check_table_size
from gridstudy.base.messages import Argument
from gridstudy.files.decoding import read_text
from gridstudy.files.messages import Option, reading_error
from gridstudy.files.tables.header import OR_SAY_WHICH, SAMPLE_ROWS, Row, find_header
from gridstudy.files.tables.html_tables import html_rows
from gridstudy.files.tables.spelling import DATE_START, OTHER_MARK, decimal_mark, is_number
from gridstudy.files.tables.workbooks import is_workbook, read_workbook, trimmed

# Control characters, for a table that has one column or no known decimal mark.
NO_DELIMITER, NO_DECIMAL = "\x1f", "\x1e"


@dataclass(frozen=True)
class FileOptions:
    """What the user says of how a table is saved, and what the table is for.

    The first column of an element table holds names, which say nothing about the decimal mark. With `as_text`, no
    column of a CSV file is made numbers yet. With `is_lenient`, columns with the same header are told apart.
    """

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    is_profile: bool = False
    as_text: bool = True
    is_lenient: bool = False


@dataclass(frozen=True)
class Sheet:
    """`cells` is labelled by header and by row number as a spreadsheet counts; a blank cell is NaN."""

    source: str
    header_row: int
    cells: pd.DataFrame
    decimal: str | None
    options: FileOptions
    # The rows above the header, those between it and the data, and those under the data.
    titles: list[str]
    subheaders: pd.DataFrame = field(default_factory=pd.DataFrame)
    legends: list[str] = field(default_factory=list)
    # The labels that stand in for a blank or repeated header, and the numbers of the columns that need a header.
    renamed: list[str] = field(default_factory=list)
    unnamed: dict[str, int] = field(default_factory=dict)
    # What the reader changes or leaves out. A sheet's copies share the list.
    notes: list[str] = field(default_factory=list)

    def error(self, row: int, column: str, message: str) -> InputError:
        named = f'column "{column}"' if column else "first column"
        return reading_error(f"{self.source}, row {row}, {named}: " + message)

    def refuse(self, cells: pd.Series, wrong: Any, message: str) -> None:
        """Raise for the first wrong cell, which `message` follows."""
        if wrong.any():
            row = cells.index[wrong][0]
            shown = "a blank" if pd.isna(cells[row]) else f'"{trimmed(cells[row])}"'
            raise self.error(row, str(cells.name), f"{shown} " + message)

    def with_named_columns(self) -> Sheet:
        """A column without a header may have held only a caption or a legend, which has been left out by now."""
        for label, number in self.unnamed.items():
            if label in self.cells and (row := self.cells[label].first_valid_index()) is not None:
                is_inner = self.options.is_profile and self.cells.columns[-1] not in self.unnamed
                choose = "choose the others with " + Option("columns") + ", " if is_inner else ""
                raise InputError(
                    f"{self.source}, row {row}, column {number}: this value has no header in row {self.header_row}. "
                    "Name the column, " + choose + "or look for a stray delimiter or decimal comma." + OR_SAY_WHICH
                )
        empty = [label for label in (*self.unnamed, "") if label in self.cells and self.cells[label].isna().all()]
        return replace(self, cells=self.cells.drop(columns=empty)) if empty else self


def read_sheet(path: Path, options: FileOptions) -> Sheet:
    if options.decimal not in (None, ".", ","):
        raise InputError(f'{path.name}: decimal must be "." or ",", not {options.decimal!r}.')
    if (row := options.header_row) is not None and (isinstance(row, bool) or not isinstance(row, Integral) or row < 1):
        raise InputError(f"{path.name}: " + Argument("header_row") + f" is {row!r}. Count the rows from 1.")
    if is_workbook(path):
        return _from_rows(*read_workbook(path, options.sheet), options)
    if options.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out " + Option("sheet") + ".")
    text, guessed_line = read_text(path, options.encoding)
    if guessed_line:
        doubt = f"{path.name}, row {guessed_line}: the text is not UTF-8, and its code page is unclear. "
        examples = Option("encoding", "cp1252") + ' (Western), "cp1250" (Central European) or another.'
        raise reading_error(doubt + "Save it as UTF-8, or pass " + examples)
    if text.lstrip().startswith("<") and (rows := html_rows(text, path.name)) is not None:
        return _from_rows(path.name, rows, options)
    try:
        return _read_csv(path.name, text.split("\n"), options)
    except (csv.Error, pd.errors.ParserError):
        row = next((n for n, line in enumerate(text.split("\n"), 1) if line.count('"') % 2), 1)
        raise InputError(f"{path.name}, row {row}: a quotation mark is not closed. Close or remove it.") from None


def _from_rows(source: str, rows: list[list[Any]], options: FileOptions) -> Sheet:
    header = find_header(source, rows, options.header_row, options.is_profile)
    decimal = options.decimal or decimal_mark(row[not options.is_profile :] for row in rows[header.number :])
    # pandas would make NaT of a blank among times.
    body = pd.DataFrame(rows[header.number :], dtype=object)
    if not options.as_text:
        numbers = {position: cells for position, cells in body.infer_objects().items() if cells.dtype.kind in "fiub"}
        body = pd.DataFrame({**body, **numbers})
    return _tidy(source, rows[: header.number - 1], header, body, decimal, options)


def _read_csv(source: str, lines: list[str], options: FileOptions) -> Sheet:
    delimiter, as_text = _delimiter(source, lines, options), options.as_text
    header = find_header(source, _split(lines, delimiter), options.header_row, options.is_profile)
    reader = _split(lines, delimiter)
    above = list(islice(reader, header.number))[:-1]
    lines = lines[reader.line_num :]
    rows = (row[not options.is_profile :] for row in _split(lines, delimiter))
    decimal = options.decimal or decimal_mark(rows, points_are_decimal=delimiter == ",")
    # pandas takes the width from the first line, so that line is an empty one of full width.
    width = max([len(header.cells), *(line.count(delimiter) + 1 for line in lines)])
    check_table_size(source, len(lines), width)
    body = pd.read_csv(
        io.BytesIO("\n".join([delimiter * width, *lines, ""]).encode()),
        sep=delimiter,
        decimal=decimal or NO_DECIMAL,
        thousands=_thousands(lines, delimiter, decimal) if decimal and not as_text else None,
        header=None,
        dtype=str if as_text else {0: str},
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,
    )
    return _tidy(source, above, header, body.iloc[1:], decimal, options)


def _thousands(lines: list[str], delimiter: str, decimal: str) -> str | None:
    """The separator that pandas may skip. It skips one anywhere, so each must stand in its place."""
    mark = OTHER_MARK[decimal]
    text = "\n".join(line.partition(delimiter)[2] for line in lines)
    if mark == delimiter:
        text = "\n".join("\n".join(lines).split('"')[1::2])
    misplaced = rf"[{mark}](?:(?!\d{{3}}(?!\d))|(?<!\d.)|(?<=\d{{4}}.)|(?<=(?<!\d)0.))"
    return mark if mark in text and not re.search(misplaced, text) else None


def _split(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _delimiter(source: str, lines: list[str], options: FileOptions) -> str:
    sample = list(islice(filter(str.strip, lines[(options.header_row or 1) - 1 :]), SAMPLE_ROWS))
    decimal = options.decimal
    # A long title may have a delimiter of its own, so it is cut off shortly above the first time.
    first_time = next((n for n, line in enumerate(sample) if DATE_START.match(line.lstrip('"'))), 0)
    table = sample[max(first_time - 3, 0) :]

    def rows_of_equal_width(delimiter: str) -> int:
        widths = Counter(len(row) for row in _split(table, delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    # The comma comes last, and so loses a tie, because it is also a decimal mark.
    best = max("\t;|,", key=rows_of_equal_width)
    if best != ",":
        return best if rows_of_equal_width(best) else NO_DELIMITER
    # One column whose commas are inside its numbers, or in a title.
    start = next((n for n, line in enumerate(sample) if is_number(line.strip())), 0)
    if (
        start
        and len(next(_split(sample[start - 1 :], ","))) == 1
        and not any("," in line and not is_number(line.strip()) for line in sample[start:])
    ):
        pair = re.fullmatch(r"(\d+),(\d+)", sample[start].strip())
        if not pair or int(pair[2]) != int(pair[1]) + 1 or decimal == ",":
            return NO_DELIMITER
        if not decimal and all("," in line for line in sample[start:]):
            doubt = f'{source}, row {lines.index(sample[start]) + 1}: "{pair[0]}" may be one number or two headers. '
            mend = "Pass " + Option("decimal", ",") + " for a number or " + Option("decimal", ".") + " for headers."
            raise reading_error(doubt + mend)
        return "," if decimal else NO_DELIMITER
    return ","


def _tidy(
    source: str, above: list[list[Any]], header: Row, body: pd.DataFrame, decimal: str | None, options: FileOptions
) -> Sheet:
    top, width = header.number, max(len(header.cells), body.shape[1])
    labels = _told_apart(header.cells) if options.is_lenient else header.cells
    labels = labels + [""] * (width - len(labels))
    body = body.reindex(columns=range(width)).set_axis(range(top + 1, top + 1 + len(body)))
    for position in body.columns[body.dtypes == "object"]:
        body[position] = pd.Series(
            [(trimmed(cell) or None) if isinstance(cell, str) else cell for cell in body[position]],
            index=body.index,
            dtype=object,
        )
    has_value = body.notna()
    used = [position for position in range(width) if labels[position] or has_value[position].any()]
    unnamed = {f"(column {position + 1})": position + 1 for position in used[1:] if not labels[position]}
    names = [labels[used[0]], *(labels[position] or f"(column {position + 1})" for position in used[1:])]
    cells = body.loc[has_value.any(axis=1), used].set_axis(names, axis=1)
    titles = [" ".join(map(trimmed, row)).strip() for row in above]
    renamed = list({*names} - {*header.cells})
    sheet = Sheet(source, top, cells, decimal, options, titles, renamed=renamed, unnamed=unnamed)
    if cells.empty:
        raise InputError(f"{source} has no values below its header in row {top}. Add at least one row.")
    for name, count in Counter(names).items():
        if count > 1:
            raise sheet.error(top, name, f"{count} columns have this header. Rename or drop the others." + OR_SAY_WHICH)
    return sheet if options.is_profile else sheet.with_named_columns()


def _told_apart(header: list[str]) -> list[str]:
    """A column without a name counts only inside the header, since one beyond it shows a stray delimiter."""
    last, counts = max((n for n, name in enumerate(header) if name), default=0), Counter(header)
    return [
        f"{name} (column {n + 1})".strip() if (counts[name] > 1 if name else 0 < n < last) else name
        for n, name in enumerate(header)
    ]
