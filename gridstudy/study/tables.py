"""Results addressed as `result[element, column]`."""

from __future__ import annotations

from collections.abc import Iterator, KeysView

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing, suggestion
from gridstudy.grid.data.columns import Key


class MissingTableError(InputError, KeyError):
    """A result has no such table."""

    __str__ = InputError.__str__


class Tables:
    """Each table has a row per period and a column per element index, in pandapower's names and signs."""

    def __init__(self, tables: dict[Key, pd.DataFrame]) -> None:
        self._tables = tables

    def __getitem__(self, key: Key) -> pd.DataFrame:
        """A copy of one table."""
        if isinstance(key, tuple) and key in self._tables:
            return self._tables[key].copy()
        elements = dict.fromkeys(element for element, _ in self._tables)
        if isinstance(key, tuple) and len(key) == 2 and key[0] in elements:
            hint = suggestion(key[1], (column for element, column in self._tables if element == key[0]))
        else:
            hint = f'Ask for a pair such as ["gen", "p_mw"]; the elements are {listing(elements, 20)}.'
        raise MissingTableError(f"There is no table {key!r}. {hint}")

    def __contains__(self, key: object) -> bool:
        return key in self._tables

    def __iter__(self) -> Iterator[Key]:
        return iter(self._tables)

    def keys(self) -> KeysView[Key]:
        """The `(element, column)` pairs that this result has."""
        return self._tables.keys()
