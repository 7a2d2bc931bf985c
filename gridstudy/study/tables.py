"""Results addressed as `result[element, column]`."""

from __future__ import annotations

from collections.abc import Iterator, KeysView, Mapping

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing, suggestion
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs


class MissingTableError(InputError, KeyError):
    """A result has no such table."""

    __str__ = InputError.__str__


class Frames(Mapping[Key, pd.DataFrame]):
    """Labels periods x rows arrays as they are asked for."""

    def __init__(self, inputs: Inputs, arrays: Mapping[Key, np.ndarray]) -> None:
        self._inputs, self._arrays = inputs, arrays

    def __getitem__(self, key: Key) -> pd.DataFrame:
        return pd.DataFrame(self._arrays[key], self._inputs.periods, self._inputs.net[key[0]].index.copy(), copy=False)

    def __contains__(self, key: object) -> bool:
        return key in self._arrays

    def __iter__(self) -> Iterator[Key]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


class Tables:
    """Each table has a row per period and a column per element index, in pandapower's names and signs."""

    def __init__(self, tables: Mapping[Key, pd.DataFrame]) -> None:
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

    @property
    def frames(self) -> Mapping[Key, pd.DataFrame]:
        """For gridstudy's own modules: the tables themselves, which must not be changed."""
        return self._tables

    def keys(self) -> KeysView[Key]:
        """List the result's tables.

        Returns:
            The `(element, column)` pairs, each of which gives a table as `result[element, column]`.
        """
        return self._tables.keys()


def arrays_of(result: Tables) -> dict[Key, np.ndarray]:
    return {key: table.to_numpy() for key, table in result.frames.items()}
