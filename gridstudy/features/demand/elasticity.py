"""Elasticity matrices: the relative change of load in a row's period per relative change of price in a column's."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import suggestion
from gridstudy.features.demand.hours import class_by_hour, clock_of
from gridstudy.study.arguments import square_matrix
from gridstudy.study.timing import Timing, check_timing, timed_like, timing_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from gridstudy.grid.data.inputs import Inputs
    from gridstudy.study.study import Study

READINGS = ("block", "diagonal")
KINDS = ("any", "inflexible", "flexible", "night")
FLEXIBLE_DELAY_H = 4
NIGHT_HOURS = (*range(6), *range(20, 24))
PART_DAY = Note(
    NoteCode.APPROXIMATION,
    "The study covers only a part of its first or last day. Load there does not answer the prices of the missing "
    "hours, so it responds otherwise than in a whole day.",
)
Matrix = tuple[tuple[float, ...], ...]


class _TimedMatrix(np.ndarray):
    """An array that knows its periods. What is computed from it is a plain one."""

    timing: Timing | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


def elasticity_matrix(
    table: pd.DataFrame | Mapping[str, Mapping[str, float]] | ArrayLike,
    classes: Mapping[str, Iterable[int]],
    reading: str = "block",
    *,
    kind: str = "any",
    periods: Study | pd.DatetimeIndex | int = 24,
    step_hours: float | None = None,
) -> np.ndarray:
    """A periods x periods matrix from a table of hourly elasticities between classes of hours.

    The response is the same at any step, and no day responds to the prices of another.

    Args:
        table: A DataFrame labelled by class, or a square array in the order of `classes`.
        classes: Each class with its hours, from 0 to 23.
        reading: `"block"` puts the table's value on every pair of hours. `"diagonal"` keeps the self
            elasticity for a period's own price, with 0 between other periods of its class.
        kind: After Nwulu and Xia (2015), where load may move: `"inflexible"` by an hour, `"flexible"` up to
            four hours later, `"night"` into the hours from 20:00 to 06:00, or `"any"`.
        periods: A `Study`, a DatetimeIndex, or a number of periods from midnight.
        step_hours: The length of a period in hours, where `periods` is a number. The default is 1.

    Returns:
        The relative change of load in each row's period, per relative change of price in each column's.
    """
    for name, value, choices in (("reading", reading, READINGS), ("kind", kind, KINDS)):
        if value not in choices:
            raise InputError(f"{name} is {value!r}. {suggestion(value, choices)}")
    day, hour, step_hours, _ = clock = clock_of(periods, step_hours)
    of_period = class_by_hour(classes, "classes", complete=True)[hour]
    if isinstance(table, Mapping | pd.DataFrame):
        table = pd.DataFrame(table).T if isinstance(table, Mapping) else table
        if {*table.index} != {*classes} or {*table.columns} != {*classes}:
            raise InputError(f"table needs a row and a column for each class: {', '.join(map(str, classes))}.")
        table = table.loc[list(classes), list(classes)]
    values = np.array(checked_matrix(table, "table"))
    if len(values) != len(classes):
        raise InputError(f"table is {len(values)} x {len(values)}, but there are {len(classes)} classes.")
    matrix = values[np.ix_(of_period, of_period)] * step_hours
    if reading == "diagonal":
        matrix[of_period[:, None] == of_period] = 0
        np.fill_diagonal(matrix, values.diagonal()[of_period])
    later_h = hour[:, None] - hour
    reach = {
        "any": True,
        "inflexible": np.abs(later_h) <= 1,
        "flexible": (later_h >= 0) & (later_h <= FLEXIBLE_DELAY_H),
        "night": np.isin(hour, NIGHT_HOURS)[:, None] | (later_h == 0),
    }
    matrix = (matrix * (reach[kind] & (day[:, None] == day))).view(_TimedMatrix)
    matrix.timing = clock.timing
    return matrix


def checked_matrix(given: Any, where: str) -> Matrix:
    """A matrix, or a mapping of the arguments of `elasticity_matrix` as in a `study.toml`."""
    if isinstance(given, Mapping):
        try:
            inspect.signature(elasticity_matrix).bind(**given)
        except TypeError as error:
            raise InputError(f"{where}: {error}. Give a matrix, or the arguments of elasticity_matrix.") from None
        given = elasticity_matrix(**given)
    matrix = square_matrix(given, where)
    for row in np.flatnonzero(matrix.diagonal() > 0):
        raise InputError(
            f"{where} has the self elasticity {matrix[row, row]:g} in row {row}. "
            "Load falls as its price rises, so make it 0 or negative."
        )
    return timed_like(given, map(tuple, matrix.tolist()))


def checked_elasticity(owner: Any) -> None:
    """The owner's `elasticity`: one matrix, or a mapping with one for each key."""
    given, where = owner.elasticity, f"{type(owner).__name__}: elasticity"
    if isinstance(given, Mapping) and "table" not in given:
        checked: Any = {key: checked_matrix(matrix, f"{where}[{key!r}]") for key, matrix in given.items()}
    else:
        checked = checked_matrix(given, where)
    object.__setattr__(owner, "elasticity", checked)


def sized(owner: Any, matrix: Matrix, period_count: int) -> np.ndarray:
    if len(matrix) != period_count:
        raise InputError(
            f"{type(owner).__name__}: elasticity is {len(matrix)} x {len(matrix)}, but the study has {period_count} "
            "periods. Make it with "
            + Phrase("elasticity_matrix(..., periods=study)", "a row and a column for each period")
            + "."
        )
    return np.array(matrix)


def matrix_in(inputs: Inputs, owner: Any, matrix: Matrix, notes: list[str]) -> np.ndarray:
    """Once it is known to be for the study's periods."""
    values, timing = sized(owner, matrix, (inputs.within or (0, len(inputs)))[1]), timing_of(matrix)
    check_timing(owner, "elasticity", matrix, inputs)
    if timing is not None and np.count_nonzero(values) > np.count_nonzero(values.diagonal()):
        clock = clock_of(len(values) if timing.times is None else timing.times, timing.step_hours)
        if (clock.hour[0] != 0 or clock.hour[-1] != 23) and PART_DAY not in notes:
            notes.append(PART_DAY)
    return values
