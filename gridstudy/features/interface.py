"""A limit on the summed flow of a group of branches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import period_name
from gridstudy.flow.criterion import FlowLimit, LimitsFlow
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.meters import GivenBranch, checked_branches, label_of_branches, metered_mw, meters_of
from gridstudy.study.arguments import check_name, check_series
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.timing import over_time
from gridstudy.study.verification import Verification

if TYPE_CHECKING:
    import pyomo.core as pyo

    from gridstudy.model.model import Model
    from gridstudy.verification.feature_limits import LimitCheck


@dataclass(frozen=True)
class Interface(Feature, LimitsFlow):
    """Keep the summed active power over some branches within limits. It is also known as a flowgate.

    The limits hold after outages too.

    Args:
        branches: `(element, index)` or `(element, index, factor)` for each line, trafo, trafo3w, impedance or
            dcline. The index may be a name. A flow counts from the from or hv bus, and a factor of -1 reverses that.
        max_mw: The most in that direction: a number, or one per period.
        min_mw: The least. A negative one limits the flow in the other direction.
        name: For messages and violations.
    """

    branches: Sequence[GivenBranch]
    max_mw: float | Sequence[float] | None = None
    min_mw: float | Sequence[float] | None = None
    _: KW_ONLY
    name: str | None = None
    has_unchecked_limits: ClassVar[bool] = False
    violation_element: ClassVar[str] = "interface"

    def __post_init__(self) -> None:
        object.__setattr__(self, "branches", checked_branches(self.branches, "Interface"))
        check_name(self, "name")
        if self.max_mw is None and self.min_mw is None:
            raise InputError("Interface: there is no limit. Give max_mw, min_mw or both.")
        for field in ("max_mw", "min_mw"):
            if getattr(self, field) is not None:
                check_series(self, field, lowest=-np.inf)

    @property
    def label(self) -> str:
        return self.name or label_of_branches(self.branches)

    def prepare(self, inputs: Inputs) -> Inputs:
        meters_of(inputs, self.branches, "Interface")
        return inputs

    def build(self, model: Model, block: pyo.Block) -> None:
        model.limit_flow(self.branches, *self.range_mw(model.inputs), name=self.label)
        model.network.flow_sums[-1] = replace(model.network.flow_sums[-1], holds_after_outages=True)

    def check_limits(self, check: LimitCheck) -> None:
        check.limit(check.flow_mw(self.branches), *self.range_mw(check.inputs), name=self.label)

    def flow_limit(self, inputs: Inputs) -> FlowLimit:
        """For gridstudy's own modules."""
        return FlowLimit(self.label, meters_of(inputs, self.branches, "Interface"), self.range_mw(inputs))

    def flow_mw(self, result: Schedule | Verification) -> pd.Series:
        """The summed flow.

        Args:
            result: A schedule, with its DC or AC flows, or a verification.

        Returns:
            The MW in each period, and NaN where the power flow has no solution.
        """
        if not isinstance(result, Schedule | Verification):
            raise InputError(
                f"Interface: flow_mw takes a Schedule or a Verification, not a {type(result).__name__}. "
                "Pass what dispatch or verify returned."
            )
        meters = meters_of(result.study.inputs, self.branches, "Interface")
        return pd.Series(metered_mw(meters, result.frames, len(result.periods)), result.periods, name=self.label)

    def range_mw(self, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """By period, and infinite where there is no limit."""
        low_mw = np.full(len(inputs), -np.inf) if self.min_mw is None else over_time(self, "min_mw", inputs)
        high_mw = np.full(len(inputs), np.inf) if self.max_mw is None else over_time(self, "max_mw", inputs)
        if (low_mw > high_mw).any():
            period = int(np.argmax(low_mw > high_mw))
            raise InputError(
                f"Interface {self.label}: min_mw {low_mw[period]:g} is above max_mw {high_mw[period]:g} in "
                f"{period_name(inputs.periods[period])}. Correct one of them."
            )
        return low_mw, high_mw
