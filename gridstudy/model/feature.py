"""The base of everything that can be added to a study."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.errors import InputError

if TYPE_CHECKING:
    import pyomo.core as pyo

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


def check_number(feature: Feature, field: str, lowest: float = 0, highest: float = np.inf) -> None:
    value: Any = getattr(feature, field)
    is_number = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not (is_number and lowest <= value <= highest):
        span = f"of {lowest:g} or more" if highest == np.inf else f"from {lowest:g} to {highest:g}"
        raise InputError(f"{type(feature).__name__}: {field} is {value!r}. Give a number {span}.")


def check_price(feature: Feature, field: str) -> None:
    """For the price of breaking a rule, where 0 would break it at random."""
    check_number(feature, field)
    if getattr(feature, field) == 0:
        raise InputError(f"{type(feature).__name__}: {field} is 0. Give a price above 0.")
