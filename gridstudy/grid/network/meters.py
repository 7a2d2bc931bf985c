"""Where the active power through a branch, or through several together, is measured."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing, suggestion
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import row_positions

# The result column that counts of each table: in the branch's own direction, and against it.
METERED_COLUMNS = {
    "line": ("p_from_mw", "p_to_mw"),
    "trafo": ("p_hv_mw", "p_lv_mw"),
    "trafo3w": ("p_hv_mw", "p_hv_mw"),
    "impedance": ("p_from_mw", "p_to_mw"),
    "dcline": ("p_from_mw", "p_to_mw"),
}
EXAMPLE = 'Give a list such as [("line", 3), ("trafo", 0, -1)], where -1 counts a branch against its own direction.'

# `(element, index)` or `(element, index, factor)`. The index may be a name.
GivenBranch = tuple[str, int | str] | tuple[str, int | str, float]


class Meter(NamedTuple):
    """`weight` times the power that flows into a row of a table at one of its ends."""

    element: str
    row: int
    column: str
    weight: float


def checked_branches(given: object, owner: str) -> tuple[tuple[str, Any, float], ...]:
    """Each with its factor. `owner` starts the message of an error."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or not (listed := list(given)):
        raise InputError(f"{owner}: branches is {given!r}. {EXAMPLE}")
    return tuple(_checked_branch(each, owner) for each in listed)


def label_of_branches(branches: Iterable[GivenBranch]) -> str:
    return "over " + listing((f"{each[0]} {each[1]}" for each in branches), 3)


def meters_of(inputs: Inputs, branches: Iterable[GivenBranch], owner: str) -> list[Meter]:
    """Each branch counts where the flow enters it, so it does not matter which way it is drawn."""
    checked, meters = checked_branches(branches, owner), []
    for element, (along, against) in METERED_COLUMNS.items():
        if own := [each[1:] for each in checked if each[0] == element]:
            indices, factors = zip(*own, strict=True)
            rows = row_positions(inputs.net[element], element, pd.Index(indices), f"{owner}: {element}")
            for row, factor in zip(rows.tolist(), factors, strict=True):
                column = along if factor > 0 else against
                meters.append(Meter(element, row, column, factor if column == along else -factor))
    return meters


def metered_mw(meters: Iterable[Meter], tables: Mapping[Key, ArrayLike], period_count: int) -> np.ndarray:
    """By period. A dead branch carries nothing, and a period without a solution is NaN."""
    total_mw = np.zeros(period_count)
    for element, row, column, weight in meters:
        if (element, column) not in tables:
            return total_mw + np.nan
        total_mw += weight * np.nan_to_num(np.asarray(tables[element, column])[:, row])
    if ("bus", "va_degree") in tables:
        total_mw[np.isnan(np.asarray(tables["bus", "va_degree"])).all(axis=1)] = np.nan
    return total_mw


def _checked_branch(given: Any, owner: str) -> tuple[str, Any, float]:
    is_listed = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) and len(given) in (2, 3)
    parts: list[Any] = (
        [each.item() if isinstance(each, np.generic) else each for each in given] if is_listed else [None] * 3
    )
    element, index, factor = [*parts, 1][:3]
    # True would count as 1, where it may well mean "reversed".
    is_factor = isinstance(factor, Real) and not isinstance(factor, bool) and 0 < abs(float(factor)) < np.inf
    if not (isinstance(element, str) and isinstance(index, str | Real) and not isinstance(index, bool) and is_factor):
        raise InputError(f"{owner}: branches has {given!r}. {EXAMPLE}")
    if element not in METERED_COLUMNS:
        raise InputError(f'{owner}: branches has the table "{element}". {suggestion(element, METERED_COLUMNS)}')
    return element, index, float(factor)
