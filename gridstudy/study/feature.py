"""The base of everything that can be added to a study."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.base.errors import InputError

if TYPE_CHECKING:
    import pyomo.core as pyo

    from gridstudy.grid.data.columns import Key
    from gridstudy.grid.data.inputs import Inputs
    from gridstudy.grid.network.states import Grid
    from gridstudy.model.model import Model
    from gridstudy.verification.feature_limits import LimitCheck


class Feature:
    """Subclass this as a frozen dataclass, and write `build`, `refine` or both.

    A feature adds variables and constraints, on the units' power and on the flows. It adds to an element's power or
    to a transformer's phase shift, and a named term to the costs or the totals. It may look at a solution and add or
    replace constraints, and check its own limits in `verify`.
    """

    order: ClassVar[int] = 50
    """Features are built from the lowest order up, and each sees what those before it added."""

    repeatable: ClassVar[bool] = True
    """Whether a study may have several of this class."""

    spans_horizon: ClassVar[bool] = False
    """Whether it ties all periods together, so that it must not be solved in rolling windows."""

    has_unchecked_limits: ClassVar[bool] = True
    """Whether it sets a limit that `verify` does not check, so that the verdict must name it.

    A feature that has `check_limits` is taken to check them all.
    """

    violation_element: ClassVar[str] = "feature"
    """For built-in features: the `element` of the violations that `check_limits` finds."""

    replaces_rows: ClassVar[bool] = False
    """For built-in features: whether a search replaces its constraints, so that scenarios cannot be solved apart."""

    has_relaxation: ClassVar[bool] = True
    """For built-in features: whether its first rows leave no schedule out, so that they can prove a bound."""

    stage: ClassVar[str] = "both"
    """With `Scenarios`: `"plan"` if it is decided once beforehand, `"outcome"` if it holds in each scenario only.

    With `"both"` it holds in the plan and in each scenario, and its costs are those of the scenarios. With `"mean"`
    it is built last, on their expected totals.
    """

    def check_beside(self, features: Sequence[Feature]) -> None:
        """For built-in features: refuse a study whose other features this one cannot work with."""

    def prepare(self, inputs: Inputs) -> Inputs:
        """For built-in features: check and complete a study's inputs as the study is made."""
        return inputs

    def after(self, schedule: Any, inputs: Inputs) -> Feature:
        """For built-in features with a state: the same for a study of these inputs that follows that schedule."""
        return self

    def build(self, model: Model, block: pyo.Block) -> None:
        """Add to the model.

        Args:
            model: The model so far, with the members that the manual's page on features lists.
            block: The feature's own, for its Pyomo variables and linear constraints.
        """

    def build_in_ac(self, model: Any, block: pyo.Block, start: Mapping[Key, np.ndarray]) -> None:
        """For built-in features that differ in AC repair. `start` has the tables of the schedule to repair."""
        self.build(model, block)

    def shared_out(self, plan: Any, outcome: Any) -> Feature:
        """For built-in features on the mean of the scenarios: one that keeps it while an outcome is secured alone."""
        return Feature()

    def refine(self, model: Model, block: pyo.Block) -> bool:
        """Look at the latest solution with `model.value`, and add or replace constraints.

        Args:
            model: As in `build`.
            block: As in `build`.

        Returns:
            True to solve again, and False once the solution keeps the feature's rule.
        """
        return False

    def check_limits(self, check: LimitCheck) -> None:
        """Have `verify` check the feature's limits, by a call of `check.limit` for each.

        Args:
            check: The power flow's results, with the members that the manual's page on features lists.
        """

    @property
    def checks_its_limits(self) -> bool:
        return type(self).check_limits is not Feature.check_limits


class GivenResponse(ABC):
    """A feature whose change of the loads needs no solving, so that the check of a study applies it too."""

    @abstractmethod
    def change_mw(self, grid: Grid, room_mw: np.ndarray, notes: list[str]) -> np.ndarray:
        """Periods x loads. No load falls by more than `room_mw`."""


def checked_features(features: Iterable[Feature] | Feature) -> tuple[Feature, ...]:
    listed = tuple(features) if isinstance(features, Iterable) else (features,)
    for position, feature in enumerate(listed):
        if isinstance(feature, type) and issubclass(feature, Feature):
            raise InputError(f"{feature.__name__} is a class. Call it: {feature.__name__}(...).")
        if not isinstance(feature, Feature):
            raise InputError(f"features[{position}] is {feature!r}, not a Feature such as LoadShedding(1000).")
        if not feature.repeatable and any(type(other) is type(feature) for other in listed[:position]):
            raise InputError(f"The study has {type(feature).__name__} twice. Keep one.")
    for feature in listed:
        feature.check_beside(listed)
    return listed
