"""Matches a profile's headers to the elements of a net, for files and for tables in Python alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import KNOWN_BY_NAME, Names
from gridstudy.base.wording import listing, quoted_listing
from gridstudy.grid.data.columns import GENERATORS, VARYING, Key
from gridstudy.grid.data.headers.bus_numbers import by_bus_number
from gridstudy.grid.data.headers.units import is_power, without_unit
from gridstudy.grid.data.labels import as_named, indices_of, names_of, whole


@dataclass(frozen=True)
class Source:
    """Where a table comes from. `renaming` words the advice to give one of its columns another header."""

    name: str
    notes: list[str]
    renaming: Callable[[str, str], str]
    by: str | None = None


def known_headers(net: Any, key: Key) -> list[str]:
    """The names and indices that may head a column."""
    names = (name for each in (key[0], *_other_generators(key)) for name in names_of(net, each))
    return [*names, *map(str, net[key[0]].index)]


def matched_profiles(net: Any, key: Key, table: pd.DataFrame, source: Source) -> dict[Key, pd.DataFrame | pd.Series]:
    """A column per element index, or a Series for all of them.

    A plan lists generators without regard to pandapower's three tables, so each column goes to the one with its name.
    """
    (element, column), others = key, _other_generators(key)
    homes = np.array([_table_with(net, header, element, others) for header in table.columns])
    profiles = {
        (home, column): _matched(net, (home, column), table.loc[:, homes == home], source)
        for home in dict.fromkeys(homes.tolist() or [element])
    }
    if moved := [(home, index) for (home, _), each in profiles.items() if home != element for index in each.columns]:
        source.notes.append(f"{source.name} also sets the {column} of {Names(net).listing(moved)}.")
    return profiles


def _other_generators(key: Key) -> list[str]:
    element, column = key
    return [each for each in GENERATORS if each != element in GENERATORS and column in VARYING[each]]


def _table_with(net: Any, header: str, element: str, others: list[str]) -> str:
    """`element`, unless just one of the other tables has a unit of this name. A number may be an index."""
    if not others or whole(header).isdecimal():
        return element
    spellings = {header.casefold(), without_unit(header).casefold()}
    homes = [each for each in (element, *others) if spellings & {name.casefold() for name in names_of(net, each)}]
    return homes[0] if len(homes) == 1 else element


def _matched(net: Any, key: Key, table: pd.DataFrame, source: Source) -> pd.DataFrame | pd.Series:
    (element, column), headers = key, list(table.columns)
    names = names_of(net, element)
    if is_power(column):
        table = table.rename(columns=lambda header: header if header in names else without_unit(header))
    table = table.rename(columns=lambda header: header if header in names else whole(header))
    header = str(as_named(net[element], table.columns)[0])
    if table.shape[1] == 1 and header not in names:
        if header.lower() in ("all", column, ".".join(key)):
            return table.iloc[:, 0]
        if header.lower() == "total" and key == ("load", "p_mw"):
            return _shared_among_loads(net, table.iloc[:, 0], source)
        # A factor is the same for all, whatever it is called; a power under a mistyped name is not.
        if column == "scaling" and not header.isdigit() and not get_close_matches(header, names):
            source.notes.append(f'{source.name}: the column "{header}" names no {element}, so it scales all of them.')
            return table.iloc[:, 0]
    if element == "load" and (by_bus := by_bus_number(net, table, source.name, source.by)) is not None:
        return by_bus
    try:
        indices = indices_of(net, element, table.columns, source.name + ", column", source.by)
    except InputError as error:
        problem = _no_such_generator(net, key, table, source.name) or error.message
        raise InputError(problem + _mend(net, key, table.set_axis(headers, axis=1), source), code=error.code) from None
    numbers = {header: index for header, index in zip(table.columns, indices, strict=True) if header not in names}
    if net.get(KNOWN_BY_NAME) and source.by is None and any(map(str.isdecimal, numbers)):
        meanings = listing(f"{header} is {Names(net).full(element, index)}" for header, index in numbers.items())
        source.notes.append(f"{source.name}: the headers are taken as indices, not as bus numbers, so {meanings}.")
    return table.set_axis(indices, axis=1)


def _is_plan(key: Key, table: pd.DataFrame) -> bool:
    return key[0] in GENERATORS and key[1] == "p_mw" and table.shape[1] > 1


def _no_such_generator(net: Any, key: Key, table: pd.DataFrame, source: str) -> str | None:
    """For a plan's header that is like no name. The usual error offers those of one table, and a plan has three."""
    element = key[0]
    names = names_of(net, element)
    if not (names and _is_plan(key, table)):
        return None
    known = {*names, *map(str, net[element].index)}
    unknown = [header for header in as_named(net[element], table.columns) if header not in known]
    if not unknown or get_close_matches(unknown[0], names):
        return None
    return f'{source}, column "{unknown[0]}": the net has no such {element}.'


def _mend(net: Any, key: Key, table: pd.DataFrame, source: Source) -> str:
    """For a table whose headers do not match the net's elements."""
    largest = str(table.apply(pd.to_numeric, errors="coerce").mean().fillna(-np.inf).idxmax())
    if _is_plan(key, table):
        names = [name for each in GENERATORS for name in names_of(net, each)]
        header = f"the name of a generator: {quoted_listing(names)}" if names else "an index"
        mend = f"Delete the column, or head it with {header}."
    elif key == ("load", "p_mw"):
        as_total = source.renaming(largest, "total")
        mend = 'To share one among the loads, call it "total", as in ' + as_total + '; to give it to each, "all".'
    else:
        mend = f'To set every {key[0]} from one, call it "all", as in ' + source.renaming(largest, "all") + "."
    return f" The table's columns are {quoted_listing(table.columns)}. " + mend


def _shared_among_loads(net: Any, total_mw: pd.Series, source: Source) -> pd.DataFrame:
    drawn_mw = (net.load.p_mw * net.load.scaling * net.load.in_service).sum()
    if not drawn_mw > 0:
        mend = "Give each load a column."
        raise InputError(f'{source.name}, column "total": the net has no load to share it by. {mend}')
    source.notes.append(f"{source.name}: the total is shared among the loads in the network's proportions.")
    return pd.DataFrame(
        total_mw.to_numpy()[:, None] * net.load.p_mw.to_numpy() / drawn_mw, total_mw.index, net.load.index
    )
