"""A limit on the summed flow of a group of branches."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.inputs import Inputs
from gridstudy.model.network.interfaces import Interfaces
from gridstudy.study.arguments import check_name, check_series
from gridstudy.study.feature import Feature
from gridstudy.study.requirements import METERED_COLUMNS, InterfaceLimit
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification
from gridstudy.verification.interfaces import interface_mw

if TYPE_CHECKING:
    from gridstudy.model.model import Model

EXAMPLE = 'Give a list such as [("line", 3), ("trafo", 0, -1)], where -1 counts a branch against its own direction.'


@dataclass(frozen=True)
class Interface(InterfaceLimit, Feature):
    """Keep the summed active power over some branches within limits. It is also known as a flowgate.

    Args:
        branches: `(element, index)` or `(element, index, factor)` for each line, trafo, trafo3w, impedance or
            dcline. The index may be a name. A flow counts from the from or hv bus, and a factor of -1 reverses that.
        max_mw: The most in that direction: a number, or one per period.
        min_mw: The least. A negative one limits the flow in the other direction.
        name: For messages and violations.
    """

    has_unchecked_limits: ClassVar[bool] = False

    def __post_init__(self) -> None:
        given = self.branches
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or not (listed := list(given)):
            raise InputError(f"Interface: branches is {given!r}. {EXAMPLE}")
        object.__setattr__(self, "branches", tuple(map(_checked_branch, listed)))
        check_name(self, "name")
        if self.max_mw is None and self.min_mw is None:
            raise InputError("Interface: there is no limit. Give max_mw, min_mw or both.")
        for field in ("max_mw", "min_mw"):
            if getattr(self, field) is not None:
                check_series(self, field, lowest=-np.inf)

    def prepare(self, inputs: Inputs) -> Inputs:
        self.metered(inputs)
        return inputs

    def build(self, model: Model, block: Any) -> None:
        model.shared(Interfaces).add(self)

    def flow_mw(self, result: Any) -> pd.Series:
        """The summed flow in each period of a `Schedule` or a `Verification`."""
        if not isinstance(result, Schedule | Verification):
            raise InputError(
                f"Interface: flow_mw takes a Schedule or a Verification, not a {type(result).__name__}. "
                "Pass what dispatch or verify returned."
            )
        return pd.Series(interface_mw(self, result.study.inputs, result.frames), result.periods, name=self.label)


def _checked_branch(given: Any) -> tuple[str, Any, float]:
    is_listed = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) and len(given) in (2, 3)
    parts: list[Any] = (
        [each.item() if isinstance(each, np.generic) else each for each in given] if is_listed else [None] * 3
    )
    element, index, factor = [*parts, 1][:3]
    # True would count as 1, where it may well mean "reversed".
    is_factor = isinstance(factor, Real) and not isinstance(factor, bool) and 0 < abs(float(factor)) < np.inf
    if not (isinstance(element, str) and isinstance(index, str | Real) and not isinstance(index, bool) and is_factor):
        raise InputError(f"Interface: branches has {given!r}. {EXAMPLE}")
    if element not in METERED_COLUMNS:
        raise InputError(f'Interface: branches has the table "{element}". {suggestion(element, METERED_COLUMNS)}')
    return element, index, float(factor)
