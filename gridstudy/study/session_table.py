"""Checks a table of charging sessions, and brings it to one form."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import date, time, timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing

TIMES, AMOUNTS = ("arrive", "depart"), ("energy_mwh", "max_p_mw")
COLUMNS = ("load", *TIMES, *AMOUNTS)
# What a header may be, in lower case and with `_` between its words. A group is the prefix of its unit.
HEADERS = {
    "load": "load",
    "arrive": "arriv(?:e|al)",
    "depart": "depart(?:ure)?",
    "energy_mwh": "energy_(?:in_)?([km]?)wh",
    "max_p_mw": "max_p(?:ower)?_(?:in_)?([km]?)w",
    "name": "name",
}
PER_MEGA = {"": 1e6, "k": 1e3, "m": 1.0}


def column_of(header: object) -> tuple[str, float] | None:
    """The column that a header means, and how many of its unit make a MW or a MWh."""
    words = "_".join(re.findall(r"[^\W_]+", str(header).lower()))
    for column, pattern in HEADERS.items():
        if found := re.fullmatch(pattern, words):
            return column, PER_MEGA[found[1]] if column in AMOUNTS else 1.0
    return None


def checked_sessions(given: Any, source: str = "sessions") -> pd.DataFrame:
    """The `COLUMNS` and a `name`, with rows that count from 0. `attrs["notes"]` says what is left out.

    The times are all timestamps, all durations since midnight, or all numbers of periods. Errors name a row by its
    label in the given table.
    """
    try:
        table = pd.DataFrame(given if isinstance(given, pd.DataFrame | Mapping | list | tuple) else 0)
    except (TypeError, ValueError):
        raise InputError(f"{source} must be a table with the columns {listing(COLUMNS)}.") from None
    if table.index.name is not None and column_of(table.index.name) and table.index.name not in table:
        table = table.reset_index()
    if table.shape == (0, 0):
        table = pd.DataFrame(columns=list(COLUMNS))
    headers = _headers(table, source)
    columns = {"load": _loads(table[headers["load"][0]], source)}
    columns |= _times(table[headers["arrive"][0]], table[headers["depart"][0]], source)
    columns |= {column: _amounts(table[headers[column][0]], source) / headers[column][1] for column in AMOUNTS}
    names = table[headers["name"][0]] if "name" in headers else pd.Series("", table.index)
    columns["name"] = names.map(lambda name: "" if pd.isna(name) else str(name))
    checked = pd.DataFrame({column: cells.reset_index(drop=True) for column, cells in columns.items()})
    checked.attrs["notes"] = list(getattr(given, "attrs", {}).get("notes", ()))
    if unread := [f'"{header}"' for header in table if column_of(header) is None]:
        text = f"Charging does not read the column {listing(unread)} of {source}."
        checked.attrs["notes"].append(Note(NoteCode.UNUSED_DATA, text))
    return checked


def _headers(table: pd.DataFrame, source: str) -> dict[str, tuple[Any, float]]:
    headers: dict[str, tuple[Any, float]] = {}
    for header in table.columns:
        if (meant := column_of(header)) is None:
            continue
        if meant[0] in headers:
            raise InputError(f'{source} has both "{headers[meant[0]][0]}" and "{header}". Keep one.')
        headers[meant[0]] = header, meant[1]
    if missing := [column for column in COLUMNS if column not in headers]:
        raise InputError(
            f"{source} has no column {listing(missing)}. Give it the columns {listing(COLUMNS)}; "
            "energy_kwh and max_p_kw are read too."
        )
    return headers


def _refuse(cells: pd.Series, wrong: Any, source: str, problem: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        shown = "a blank" if pd.isna(cells.iloc[row]) is True else f'"{cells.iloc[row]}"'
        raise InputError(f'{source}, row {cells.index[row]}, column "{cells.name}": {shown} {problem}')


def _loads(cells: pd.Series, source: str) -> pd.Series:
    is_label = [isinstance(cell, str) or (isinstance(cell, Real) and float(cell).is_integer()) for cell in cells]
    _refuse(cells, np.logical_not(is_label), source, "names no load. Give its index or its name.")
    return cells.map(lambda cell: cell.strip() if isinstance(cell, str) else int(cell))


def _amounts(cells: pd.Series, source: str) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    _refuse(cells, ~(np.isfinite(numbers) & (numbers >= 0)), source, "is not a number of 0 or more. Correct it.")
    return numbers


def _times(arrive: pd.Series, depart: pd.Series, source: str) -> dict[str, pd.Series]:
    read = [[_moment(cell) for cell in cells] for cells in (arrive, depart)]
    for cells, moments in zip((arrive, depart), read, strict=True):
        problem = "is not a time. Write it like 2030-01-07 18:00, or give the number of a period."
        _refuse(cells, [moment is None for moment in moments], source, problem)
        problem = f'is not written like "{arrive.iloc[0]}". Give all times in one way.' if len(cells) else ""
        _refuse(cells, [_form(moment) != _form(read[0][0]) for moment in moments], source, problem)
    is_early = [left <= came for came, left in zip(*read, strict=True)]
    _refuse(depart, is_early, source, "is not after the arrival. For a stay overnight, give the dates too.")
    if read[0] and getattr(read[0][0], "tz", None):
        # A file has offsets only, which differ between summer and winter.
        return {name: pd.Series(pd.to_datetime(own, utc=True)) for name, own in zip(TIMES, read, strict=True)}
    return {name: pd.Series(own, dtype=None if own else float) for name, own in zip(TIMES, read, strict=True)}


def _form(moment: Any) -> tuple[type, bool]:
    return type(moment), getattr(moment, "tz", None) is not None


def _moment(cell: Any) -> pd.Timestamp | pd.Timedelta | float | None:
    """Text is read only where it has one meaning."""
    if pd.isna(cell) is not False or isinstance(cell, bool | np.bool_):
        return None
    if isinstance(cell, timedelta | np.timedelta64):
        return pd.Timedelta(cell)
    if isinstance(cell, Real):
        return float(cell) if np.isfinite(float(cell)) else None
    text = cell.isoformat() if isinstance(cell, time) else cell.strip() if isinstance(cell, str) else ""
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        return pd.Timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3] or 0))
    try:
        return pd.Timestamp(cell) if isinstance(cell, date | np.datetime64) or re.match(r"\d{4}-\d\d-", text) else None
    except ValueError:
        return None
