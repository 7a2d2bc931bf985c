"""A table's series of values: a column each in a wide table, and the rows of each name in a long one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import quoted_listing, suggestion
from gridstudy.files.messages import Option, reading_error
from gridstudy.files.tables.cells import booleans_of, is_text
from gridstudy.files.tables.spelling import IDENTIFIER, NAMES_HEADER, on_one_line, without_text_mark, words_of
from gridstudy.files.tables.times.columns import COUNTER, texts_of
from gridstudy.files.tables.workbooks import trimmed
from gridstudy.grid.data.headers.units import unit_of

Columns = str | Sequence[str] | Mapping[str, str | None]


@dataclass(frozen=True)
class ColumnSeries:
    """`label` is what the user chooses it by, and `new_name` what they call it. `name` is that of its rows."""

    label: str
    header: str
    name: str = ""
    # Read unless the user chooses others.
    is_offered: bool = True
    new_name: str | None = None


def row_names(cells: pd.DataFrame, periods: pd.Series) -> tuple[pd.Series, list[str]] | None:
    """In a long table, whose periods repeat: each row's name, and the columns that it comes from."""
    codes = pd.Series(pd.factorize(periods)[0], periods.index)
    if codes.duplicated(keep=False).mean() <= 0.5:
        return None
    texts = {header: texts_of(cells[header]) for header in cells if _may_be_names(cells[header])}
    key, used = pd.DataFrame({"period": codes}), list[str]()

    def repeats(header: str) -> int:
        return int(key.assign(name=texts[header]).duplicated().sum())

    # Only the hour that the clocks repeat may come twice for a name, which is far from half of the rows.
    while key.duplicated(keep=False).mean() > 0.2 and texts:
        best = min(
            texts, key=lambda header: (repeats(header), not is_text(cells[header]), "name" not in header.lower())
        )
        if repeats(best) == key.duplicated().sum():
            break
        key[len(used)] = texts.pop(best)
        used.append(best)
    if not used or len(used) == cells.shape[1]:
        return None
    return key[0].str.cat(key.iloc[:, 2:], " ") if used[1:] else key[0], used


def long_series(cells: pd.DataFrame, names: pd.Series, periods: pd.Series) -> list[ColumnSeries]:
    """Columns that tell only the name or the period again are no values."""
    headers = [header for header in cells if not is_text(cells[header])]
    for is_no_value in (
        lambda column: booleans_of(column) is not None,
        _is_identifier,
        lambda column: COUNTER.search(words_of(column.name)) and column.groupby(periods).nunique().max() <= 1,
    ):
        headers = [header for header in headers if not is_no_value(cells[header])] or headers
    others = [header for header in cells if header not in headers]
    return [
        ColumnSeries(name if headers == [header] else f"{name}: {header}", header, name, header not in others)
        for header in headers + others
        for name in names.unique()
    ]


def chosen(offered: list[ColumnSeries], columns: Columns, source: str) -> list[ColumnSeries]:
    """A `*` stands for any text. In a long table, a header stands for that column's series of all names."""
    pairs = columns.items() if isinstance(columns, Mapping) else ((each, None) for each in _listed(columns, source))
    result = []
    for given, new_name in pairs:
        found = _matches(offered, on_one_line(trimmed(given)))
        if not found:
            labels = [series.label for series in offered if series.is_offered]
            is_misspelt = get_close_matches(str(given), labels)
            hint = suggestion(given, labels) if is_misspelt else f"Its columns are {quoted_listing(labels)}."
            raise InputError(f'{source} has no column "{given}".' + (f" {hint}" if labels else ""))
        if new_name is not None and found[0].name and len(headers := {series.header: 0 for series in found}) > 1:
            mend = "Choose one, as in " + Option("columns", (f"{given}: {found[0].header}", str(new_name))) + "."
            raise reading_error(f'{source}: "{given}" would add up the columns {quoted_listing(headers)}. ' + mend)
        result += [replace(series, new_name=None if new_name is None else str(new_name)) for series in found]
    if not result:
        raise InputError(f"{source}: " + Option("columns") + " is empty. Name at least one, or leave it out.")
    for series in pd.Series(result)[
        pd.Series([(each.header, each.name, each.new_name) for each in result]).duplicated()
    ]:
        raise InputError(f'{source}: the column "{series.label}" is chosen twice. Choose it once.')
    return result


def _listed(columns: Columns, source: str) -> list[str]:
    try:
        return [columns] if isinstance(columns, str) else list(columns)
    except TypeError:
        raise InputError(
            f"{source}: columns is {columns!r}. Give a list of headers, or a mapping to new names."
        ) from None


def _matches(offered: list[ColumnSeries], text: str) -> list[ColumnSeries]:
    if exact := [series for series in offered if text in (series.label, without_text_mark(series.label))]:
        return exact
    pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", text))), re.IGNORECASE | re.DOTALL)
    values = [series for series in offered if series.is_offered]
    return (
        [series for series in values if pattern.fullmatch(series.label)]
        or [series for series in offered if series.name and pattern.fullmatch(f"{series.name}: {series.header}")]
        or [series for series in values if (unit := unit_of(series.label)) and text == unit.in_mega]
        or [
            replace(series, label=series.name) for series in offered if series.name and pattern.fullmatch(series.header)
        ]
        or [series for series in values if series.name and pattern.fullmatch(series.name)]
    )


def _may_be_names(column: pd.Series) -> bool:
    is_few = 2 * column.nunique() <= len(column) and NAMES_HEADER.search(words_of(str(column.name)))
    return is_text(column) or _is_identifier(column) or bool(is_few and texts_of(column).str.isdecimal().all())


def _is_identifier(column: pd.Series) -> bool:
    words = words_of(str(column.name))
    is_whole = column.dtype.kind != "f" or (column.dropna() % 1 == 0).all()
    return bool(IDENTIFIER.search(words) and is_whole)
