"""The options of `secure` and `redispatch`, as one object that every step below them is given."""

from __future__ import annotations

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Self

from gridstudy.model.ac.cuts import Cuts
from gridstudy.solve.options import SolveOptions

# The linear model only finds a start in AC, which a tighter gap would not improve.
LEAST_GAP = 1e-4


class Freedom(Enum):
    """What the repair may do to the whole-number decisions of its start."""

    ALL = auto()
    # It keeps them in the periods that pass.
    WHERE_NEEDED = auto()
    # The same, and no unit may stop.
    STARTS = auto()


@dataclass(frozen=True, kw_only=True)
class AcOptions(SolveOptions):
    executor: Executor | None = None
    freedom: Freedom = Freedom.WHERE_NEEDED
    # Whether the start's plan comes from an earlier search.
    is_rerun: bool = False
    # Whether charging sessions fall short before any limit of the net is broken, which tells by how much they must.
    sessions_give_way: bool = False
    # What each search of one call has learnt of the net, for the next. The copies of these options share the list.
    general_cuts: list[Cuts] = field(default_factory=list)
    # Those of `pp.runpp` that go over the net's own.
    pandapower: Mapping[str, Any] = field(default_factory=dict)
    # What pandapower needs in order to find the schedule's state.
    largest_is_slack: bool = False
    starts_from_schedule: bool = False

    # How the schedule to repair was made.
    commit: bool = False
    window: int | None = None
    lookahead: int = 0
    # Those on the totals, for a point of a front.
    weights: Mapping[str, float] | None = None
    # Its number, for an outcome of a plan.
    scenario: int | None = None
    # How `redispatch` shares curtailment out.
    share: str | None = None

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    @property
    def of_linear_model(self) -> SolveOptions:
        return SolveOptions(max(self.gap, LEAST_GAP), self.deadline)

    def made_like(self, recorded: Mapping[str, Any]) -> Self:
        """For the repair of a schedule with these `options`."""
        return replace(
            self,
            gap=recorded["gap"],
            commit=bool(recorded["commit"]),
            window=recorded.get("window"),
            lookahead=recorded.get("lookahead", 0),
            weights=recorded.get("weights"),
            scenario=recorded.get("scenario"),
        )

    def with_power_flow_of(self, recorded: Mapping[str, Any]) -> Self:
        """Power flows are run as for a repaired schedule with these `options`."""
        return replace(
            self,
            pandapower=recorded.get("power_flow", {}),
            largest_is_slack="slack" in recorded,
            starts_from_schedule="start" in recorded,
        )

    def recorded(self) -> dict[str, Any]:
        """As `Schedule.options`."""
        recorded = {
            "commit": self.commit,
            "gap": self.gap,
            "window": self.window,
            "lookahead": None if self.window is None else self.lookahead,
            "weights": self.weights,
            "scenario": self.scenario,
            "share": self.share,
            "flow": "ac",
            "slack": "largest" if self.largest_is_slack else None,
            "start": "schedule" if self.starts_from_schedule else None,
            "power_flow": dict(self.pandapower) or None,
        }
        return {name: value for name, value in recorded.items() if value is not None}
