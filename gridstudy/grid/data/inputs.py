"""A net over time: its tables, with the profiles that replace parts of them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.base.names import Names
from gridstudy.base.notes import Note, as_notes
from gridstudy.base.wording import period_name
from gridstudy.grid.data.columns import FLAGS, Key


class Profile(NamedTuple):
    """Values for some rows of one column: `values[period, i]` is for the row at `positions[i]`."""

    positions: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Inputs:
    """Reads any column as a periods x elements array. Neither net nor profiles are ever changed."""

    net: Any
    periods: pd.Index = field(default_factory=lambda: pd.RangeIndex(1))
    step_hours: float = 1.0
    profiles: dict[Key, Profile] = field(default_factory=dict)
    # For a window: its first period in the whole study, and the length of that.
    within: tuple[int, int] | None = None
    # For a window: the tables of `Schedule.records` that the window before it has left.
    earlier_records: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False, compare=False, kw_only=True)
    # The net's columns as arrays, which pandas is slow to give. Copies with the same net share them.
    _read: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if self._read.get("net") is not self.net:
            object.__setattr__(self, "_read", {"net": self.net})

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def scenario_count(self) -> int:
        """How many scenarios these inputs are the plan of."""
        return 0

    @property
    def names(self) -> Names:
        if "names" not in self._read:
            self._read["names"] = Names(self.net)
        return self._read["names"]

    def static(self, element: str, column: str, default: ArrayLike = np.nan) -> np.ndarray:
        """A column of the net as floats, with `default` where it is missing or blank."""
        if (values := self._read.get((element, column))) is None:
            table = self.net[element]
            values = table[column].to_numpy(float, na_value=np.nan) if column in table else np.full(len(table), np.nan)
            self._read[element, column] = values
        return np.where(np.isnan(values), default, values)

    def values(self, element: str, column: str, default: ArrayLike = np.nan) -> np.ndarray:
        """A column in every period. Read-only where no profile sets it, and then it takes no memory."""
        static = self.static(element, column, default)
        profile = self.profiles.get((element, column))
        if profile is None:
            return np.broadcast_to(static, (len(self), len(static)))
        values = np.tile(static, (len(self), 1))
        values[:, profile.positions] = profile.values
        return values

    def distinct(self, element: str, column: str, default: ArrayLike = np.nan) -> np.ndarray:
        """Like `values`, but with one row for all periods unless a profile sets the column."""
        values = self.values(element, column, default)
        return values if (element, column) in self.profiles else values[:1]

    def in_service(self, element: str) -> np.ndarray:
        flags = self.distinct(element, "in_service", 1) != 0
        return flags if len(flags) == len(self) else np.repeat(flags, len(self), axis=0)

    def has_any(self, element: str, *columns: str) -> bool:
        """Whether any of these columns has a value in any row."""
        return any(
            (element, each) in self.profiles or not np.isnan(self.static(element, each)).all() for each in columns
        )

    def has_profile(self, element: str, column: str) -> np.ndarray:
        """For each row of the table, whether a profile sets this column."""
        covered = np.zeros(len(self.net[element]), dtype=bool)
        if (element, column) in self.profiles:
            covered[self.profiles[element, column].positions] = True
        return covered

    def buses(self, element: str, column: str = "bus") -> np.ndarray:
        """Each element's bus, as a position in the bus table."""
        if (key := (element, column, "position")) not in self._read:
            self._read[key] = self.net.bus.index.get_indexer(self.net[element][column])
        return self._read[key].copy()

    def overridden(self, key: Key, rows: np.ndarray, values: np.ndarray | float) -> Inputs:
        """These inputs with a periods x elements array in force for the rows that a mask picks."""
        if not rows.any():
            return self
        positions = np.flatnonzero(rows | self.has_profile(*key))
        merged = np.where(rows, values, self.values(*key))[:, positions]
        return replace(self, profiles={**self.profiles, key: Profile(positions, compacted(merged))})

    def as_in(self, other: Inputs, key: Key, rows: np.ndarray) -> Inputs:
        """With these rows of a column as the other inputs have them, whether by a profile or not."""
        bare = replace(self, profiles={each: profile for each, profile in self.profiles.items() if each != key})
        is_set = np.where(rows, other.has_profile(*key), self.has_profile(*key))
        return bare.overridden(key, is_set, np.where(rows, other.values(*key), self.values(*key)))

    def with_columns(self, columns: dict[Key, np.ndarray]) -> Inputs:
        """These inputs on a copy of the net that has these columns."""
        if not columns:
            return self
        net = self.net_copy({element for element, _ in columns})
        for (element, column), values in columns.items():
            net[element][column] = values
        return replace(self, net=net)

    def changed(self, change: Callable[[Inputs], Inputs]) -> Inputs:
        """With a change that a plan's scenarios get too."""
        return change(self)

    def window(self, start: int, stop: int) -> Inputs:
        profiles = {key: Profile(at, values[start:stop]) for key, (at, values) in self.profiles.items()}
        first, count = self.within or (0, len(self))
        return replace(self, periods=self.periods[start:stop], profiles=profiles, within=(first + start, count))

    def in_periods(self, periods: np.ndarray) -> Inputs:
        profiles = {key: Profile(rows, values[periods]) for key, (rows, values) in self.profiles.items()}
        return Inputs(self.net, self.periods[periods], self.step_hours, profiles, _read=self._read)

    def periods_alike(self, keys: Iterable[Key]) -> list[np.ndarray]:
        """The periods, grouped by the values of whichever of these columns have a profile."""
        varying = [self.profiles[key].values for key in keys if key in self.profiles]
        return equal_rows(np.hstack([np.zeros((len(self), 0)), *varying]))

    def write(self, net: Any, period: int, keys: Iterable[Key] | None = None) -> None:
        """Put one period's values into a copy of the net."""
        for element, column in self.profiles if keys is None else keys:
            positions, values = self.profiles[element, column]
            current = self.static(element, column)
            current[positions] = values[period]
            net[element][column] = current != 0 if column in FLAGS else current

    def net_copy(self, tables: Iterable[str]) -> Any:
        """A cheap copy of the net in which only the named tables may be changed."""
        net = copy.copy(self.net)
        for table in tables:
            net[table] = net[table].copy()
        return net

    @property
    def net_notes(self) -> list[Note]:
        """On how the net and its profiles were read."""
        return as_notes(each if isinstance(each, str) else str(each) for each in self.net.get("notes", ()))

    def labels(self, element: str) -> list[tuple[str, Any]]:
        """The `(element, index)` of each row of a table."""
        return [(element, index) for index in self.net[element].index]

    def position_of(self, period: Any) -> int:
        """The row of a period given by label, or by number where the labels are not numbers."""
        is_number = isinstance(period, int | np.integer)
        if is_number and not pd.api.types.is_integer_dtype(self.periods):
            if -len(self) <= period < len(self):
                return int(period) % len(self)
        else:
            self._refuse_changing_clock(period)
            try:
                position = self.periods.get_loc(period)
            except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
                position = None
            if isinstance(position, int | np.integer):
                return int(position)
        first, last = self.periods[0], self.periods[-1]
        raise InputError(
            "There is no period "
            + Phrase(repr(period), f'"{period}"' if isinstance(period, str) else str(period))
            + f". The {len(self)} periods run from {first} to {last}."
            + Phrase("", f' Give one like --period "{first}", or its number from 0.')
        )

    def _refuse_changing_clock(self, period: Any) -> None:
        try:
            time, zone = pd.Timestamp(period), self.periods.tz
        except (AttributeError, TypeError, ValueError):
            return
        if (
            zone
            and time is not pd.NaT
            and time.tz is None
            and pd.isna(time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT"))
        ):
            passes = self.periods[self.periods.tz_localize(None) == time]
            mend = f"Add its offset, as in {' or '.join(map(str, passes))}." if len(passes) else "Choose another."
            raise InputError(f"The clocks of {zone} repeat or skip {period_name(time)}. {mend}")

    def where(self, element: str, position: int, period: int | None = None) -> str:
        """`gen 4 ("Arnold 2") in period 3`, for messages; the period is left out if there is only one."""
        name = self.names.full(element, self.net[element].index[position])
        return name if period is None or len(self) == 1 else f"{name} in {period_name(self.periods[period])}"


def compacted(table: np.ndarray) -> np.ndarray:
    """If all periods are alike, a table that is read-only and takes the memory of one."""
    for rows in (table[:: len(table) // 7 + 1], table):
        if len(table) < 2 or not ((rows == table[0]) | ((rows != rows) & (table[0] != table[0]))).all():
            return table
    return np.broadcast_to(table[0].copy(), table.shape)


def equal_rows(table: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct row, in the order of their first appearance."""
    if (table == table[:1]).all():
        return [np.arange(len(table))]
    groups: dict[bytes, list[int]] = {}
    for position, row in enumerate(table):
        groups.setdefault(row.tobytes(), []).append(position)
    return [np.array(positions) for positions in groups.values()]


def side_by_side(parts: list[np.ndarray]) -> np.ndarray:
    """Joins periods x elements arrays, of which some may have one row for all periods."""
    rows = max(len(part) for part in parts)
    return np.concatenate([np.broadcast_to(part, (rows, *part.shape[1:])) for part in parts], axis=1)
