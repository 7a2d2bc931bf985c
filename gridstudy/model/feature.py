"""The base of everything that can be added to a study."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.errors import InputError

if TYPE_CHECKING:
    import pyomo.core as pyo

    from gridstudy.grid.inputs import Inputs
    from gridstudy.model.model import Model


class Feature:
    """Subclass this as a frozen dataclass, and write `build`, `refine` or both.

    A feature has three means: it adds to an element's power, it adds a named term to the costs or the
    totals, and it looks at a solution and adds or replaces constraints.
    """

    order: ClassVar[int] = 50
    """Features are built from the lowest order up, and each sees what those before it added."""

    repeatable: ClassVar[bool] = True
    """Whether a study may have several of this class."""

    spans_horizon: ClassVar[bool] = False
    """Whether it ties all periods together, so that it must not be solved in rolling windows."""

    stage: ClassVar[str] = "both"
    """With `Scenarios`: `"plan"` if it is decided once beforehand, `"outcome"` if it holds in each scenario only.

    With `"both"` it holds in the plan and in each scenario, and its costs are those of the scenarios.
    """

    def prepare(self, inputs: Inputs) -> Inputs:
        """For built-in features: check and complete a study's inputs as the study is made."""
        return inputs

    def build(self, model: Model, block: pyo.Block) -> None:
        """Add to the model. Pyomo variables and linear constraints go on `block`, the feature's own."""

    def refine(self, model: Model, block: pyo.Block) -> bool:
        """Look at the latest solution with `model.value`. Change `block` and return True to solve again."""
        return False


def checked_features(features: Iterable[Feature] | Feature) -> tuple[Feature, ...]:
    listed = tuple(features) if isinstance(features, Iterable) else (features,)
    for position, feature in enumerate(listed):
        if isinstance(feature, type) and issubclass(feature, Feature):
            raise InputError(f"{feature.__name__} is a class. Call it: {feature.__name__}(...).")
        if not isinstance(feature, Feature):
            raise InputError(f"features[{position}] is {feature!r}, not a Feature such as LoadShedding(1000).")
        if not feature.repeatable and any(type(other) is type(feature) for other in listed[:position]):
            raise InputError(f"The study has {type(feature).__name__} twice. Keep one.")
    return listed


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
    object.__setattr__(feature, field, tuple(values.tolist()))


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
