"""The headers of a table that is given in Python, which may be all those that a file may have."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

import pandas as pd

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.headers.bus_numbers import by_bus_number
from gridstudy.grid.data.headers.matching import Source, known_headers, matched_profiles
from gridstudy.grid.data.headers.units import is_power, unit_of
from gridstudy.grid.data.labels import row_positions


def by_element(
    net: Any, key: Key, table: pd.DataFrame | pd.Series, step_hours: float, title: str, notes: list[str]
) -> dict[Key, pd.DataFrame | pd.Series]:
    """Tables under indices or exact names, and Series for all. Where the headers are those already, they hold."""
    if isinstance(table, pd.Series):
        is_total = key == ("load", "p_mw") and str(table.name).lower() == "total"
        if not is_total or table.name in known_headers(net, key):
            return {key: table}
        table = table.to_frame()
    if not all(isinstance(header, str) for header in table.columns):
        return {key: table}
    with suppress(InputError):
        row_positions(net[key[0]], key[0], table.columns, title)
        notes += _doubt_about_numbers(net, key, table, title)
        return {key: table}
    if table.columns.has_duplicates or not all(dtype.kind in "fiub" for dtype in table.dtypes):
        return {key: table}
    table = table.rename(columns=str.strip)
    if is_power(key[1]):
        table = _in_mega(table, {name.casefold() for name in known_headers(net, key)}, step_hours, title, notes)
    return matched_profiles(net, key, table, Source(title, notes, _renaming))


def _doubt_about_numbers(net: Any, key: Key, table: pd.DataFrame, title: str) -> list[str]:
    """For a file this is an error, which `by` settles."""
    try:
        if key[0] == "load" and all(map(str.isdecimal, table.columns)):
            by_bus_number(net, table, title, None)
    except InputError as error:
        if error.code is ErrorCode.AMBIGUOUS_FILE:
            return [f'{title}: the headers are taken as load indices. Write bus numbers like "Bus 3".']
    return []


def _in_mega(table: pd.DataFrame, names: set[str], step_hours: float, title: str, notes: list[str]) -> pd.DataFrame:
    units = {header: unit for header in table if header.casefold() not in names and (unit := unit_of(header))}
    notes += dict.fromkeys(f"{title}: {unit.name} is converted to {unit.target}." for unit in units.values())
    factors = {header: unit.to_mega / (step_hours if unit.is_energy else 1) for header, unit in units.items()}
    return (table * [factors.get(header, 1) for header in table]).rename(
        columns={header: unit.in_mega for header, unit in units.items()}
    )


def _renaming(header: str, new_name: str) -> str:
    quoted = json.dumps(header, ensure_ascii=False)
    return f'table[[{quoted}]].rename(columns={{{quoted}: "{new_name}"}})'
