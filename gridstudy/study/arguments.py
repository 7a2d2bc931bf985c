"""Checks the arguments of features."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.study.timing import timed_like


def check_number(feature: Any, field: str, lowest: float = 0, highest: float = np.inf) -> None:
    value: Any = getattr(feature, field)
    is_number = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not (is_number and lowest <= value <= highest):
        raise InputError(f"{type(feature).__name__}: {field} is {value!r}. Give a number{_span(lowest, highest)}.")


def check_price(feature: Any, field: str, noun: str = "price") -> None:
    """For the price of breaking a rule, where 0 would break it at random."""
    check_number(feature, field)
    if getattr(feature, field) == 0:
        raise InputError(f"{type(feature).__name__}: {field} is 0. Give a {noun} above 0.")


def check_choice(feature: Any, field: str, choices: tuple[Any, ...]) -> None:
    value = getattr(feature, field)
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        listed = " or ".join(f'"{choice}"' if isinstance(choice, str) else str(choice) for choice in choices)
        raise InputError(f"{type(feature).__name__}: {field} is {value!r}. Give {listed}.")


def check_name(feature: Any, field: str) -> None:
    """For a name that may be left out."""
    value = getattr(feature, field)
    if value is not None and not (isinstance(value, str) and value.strip() and value.isprintable()):
        raise InputError(f"{type(feature).__name__}: {field} is {value!r}. Give a line of text, or leave it out.")


def check_series(feature: Any, field: str, lowest: float = 0, highest: float = np.inf) -> None:
    """For a number or a list of them. A list is kept as a tuple, so that the feature cannot change."""
    value = getattr(feature, field)
    if isinstance(value, str) or not isinstance(value, Iterable):
        check_number(feature, field, lowest, highest)
        return
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros((0, 0))
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"{type(feature).__name__}: {field} must be a number, or a list with one per period.")
    for position in np.flatnonzero(~(np.isfinite(values) & (lowest <= values) & (values <= highest))):
        span = _span(lowest, highest)
        raise InputError(f"{type(feature).__name__}: {field}[{position}] is {values[position]:g}. Give a number{span}.")
    object.__setattr__(feature, field, timed_like(value, values.tolist()))


def _span(lowest: float, highest: float) -> str:
    if highest < np.inf:
        return f" from {lowest:g} to {highest:g}"
    return f" of {lowest:g} or more" if lowest > -np.inf else ""


def square_matrix(given: Any, where: str) -> np.ndarray:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        shape = f"is {matrix.shape[0]} x {matrix.shape[1]}, and " if matrix.ndim == 2 else ""
        raise InputError(f"{where} {shape}must be a square matrix of numbers, with no blanks.")
    return matrix
