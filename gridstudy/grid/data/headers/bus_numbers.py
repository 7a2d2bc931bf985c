"""Load tables that are headed by bus number, as those for a MATPOWER or PSS/E case are."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.names import Names
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.labels import SAY_WHICH, names_of

BUS_HEADER = re.compile(r"(bus[ _]?)?(\d+)", re.IGNORECASE)


def by_bus_number(net: Any, table: pd.DataFrame, source: str, by: str | None) -> pd.DataFrame | None:
    """The table with a column per load index, or None if its headers are not bus numbers."""
    matches = [BUS_HEADER.fullmatch(header) for header in table.columns]
    if by == "index" or not all(matches):
        return None
    names = {name.casefold() for name in names_of(net, "load")}
    says_bus = all(match and match[1] and match[0].casefold() not in names for match in matches)
    if not (buses := _bus_by_number(net) or (says_bus and _buses_as_called(net))):
        return None
    numbers = [str(int(match[2])) for match in matches if match]
    load_at = dict(zip(net.load.bus, net.load.index, strict=True))
    loads = [load_at.get(buses.get(number)) for number in numbers]
    if by is None and {*table.columns} <= {*map(str, net.load.index)}:
        if not {*numbers} <= buses.keys() or numbers == [*map(str, loads)]:
            return None
        doubt = f"{source}: the headers may be load indices, or bus numbers, which count as names. "
        raise InputError(doubt + SAY_WHICH, code=ErrorCode.AMBIGUOUS_FILE)
    kept: dict[Any, pd.Series] = {}
    counts = net.load.bus.value_counts()
    for (header, values), number, load in zip(table.items(), numbers, loads, strict=True):
        where = f'{source}, column "{header}"'
        if number not in buses:
            raise InputError(f"{where}: the network has no bus {number}. Correct the header, or drop the column.")
        if counts.get(buses[number], 0) > 1:
            several = Names(net).several("load", net.load.index[net.load.bus == buses[number]])
            raise InputError(f"{where}: bus {number} has {several}. Give each a column, under its name or index.")
        if load in kept:
            raise InputError(f"{where}: bus {number} is given twice. Drop one.")
        if load is not None:
            kept[load] = values
        elif values.any():
            raise InputError(f"{where}: bus {number} has no load in the network. Give it one, or drop the column.")
    return pd.DataFrame(kept, table.index)


def _buses_as_called(net: Any) -> dict[str, Any]:
    """By the number in each bus's name, or by index if no name is a number, as in messages."""
    matches = {bus: BUS_HEADER.fullmatch(str(name).strip()) for bus, name in net.bus.get("name", pd.Series()).items()}
    numbers = pd.Series({bus: str(int(match[2])) for bus, match in matches.items() if match}, dtype=object)
    numbers = net.bus.index.to_series().astype(str) if numbers.empty else numbers.drop_duplicates(keep=False)
    return {number: bus for bus, number in numbers.items()}


def _bus_by_number(net: Any) -> dict[str, Any]:
    """Empty unless each load stands for its bus."""
    if "name" not in net.load or "name" not in net.bus:
        return {}
    is_numbered = "psse_line" in net.bus or any("matpower_row" in net[element] for element in GENERATORS)
    numbers = (net.bus.index.to_series() + 1 if is_numbered else net.bus["name"]).astype(str)
    names, own_numbers = map(str, net.load["name"]), numbers.reindex(net.load.bus)
    # A load that has a number of its own for a name goes by that.
    is_named_otherwise = any(
        name != number and (name.isdecimal() or not is_numbered)
        for name, number in zip(names, own_numbers, strict=True)
    )
    if net.load.empty or is_named_otherwise or not (net.load.bus.is_unique and numbers.is_unique):
        return {}
    return {number: bus for bus, number in numbers.items() if number.isdecimal()}
