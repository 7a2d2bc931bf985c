"""The limits that hold after an outage, in one numbered list."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridstudy.flow.contingency import OutageFlows
from gridstudy.flow.criterion import FlowLimit, SecurityCriterion
from gridstudy.flow.response.limits import LOWER, UPPER, LimitFamily, Readings, limit_families
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import table_of
from gridstudy.grid.network.ratings import Ratings
from gridstudy.verification.violations import power_tolerance_mw

# An excess is a share of a rating, or of these units. Each is a thousand times what `verify` lets pass.
VOLTAGE_UNIT_PU, ANGLE_UNIT_DEGREE = 0.1, 10.0
UNITS = {"vm_pu": VOLTAGE_UNIT_PU, "vm_step_pu": VOLTAGE_UNIT_PU, "angle_degree": ANGLE_UNIT_DEGREE}
# In place of a limit: the case has no solution.
NO_SOLUTION = -1
DEFICITS = [
    LimitFamily("net", quantity, side, np.zeros((1, 1)))
    for quantity in ("deficit_mw", "deficit_mvar")
    for side in (LOWER, UPPER)
]


class EmergencyLimits:
    """The rows of each of the `families` in turn. `values` is periods x limits, or one row for all periods."""

    def __init__(self, inputs: Inputs, criterion: SecurityCriterion, interfaces: Sequence[FlowLimit]) -> None:
        self.families = limit_families(inputs, criterion, interfaces, is_ac=True) + DEFICITS
        counts = [family.bound.shape[1] for family in self.families]
        self._first, self._family = np.cumsum([0, *counts]), np.repeat(np.arange(len(counts)), counts)
        self.values, least_mw = (
            side_by_side([family.bound for family in self.families]),
            1e3 * power_tolerance_mw(inputs),
        )
        self._per_unit = side_by_side([family.side / _unit(family, least_mw) for family in self.families])
        tables = (inputs.net.get(family.element) for family in self.families)
        self._indices = np.concatenate(
            [getattr(each, "index", range(n)) for each, n in zip(tables, counts, strict=True)]
        )

    def __len__(self) -> int:
        return self.values.shape[1]

    def family(self, limit: int) -> LimitFamily:
        return self.families[self._family[limit]]

    def label(self, limit: int) -> tuple[str, Any]:
        element = self.family(limit).element
        return element, None if element == "net" else self._indices[limit]

    def spans(self, *quantities: str) -> Iterator[tuple[LimitFamily, slice]]:
        for family, first, end in zip(self.families, self._first, self._first[1:], strict=False):
            if family.quantity in quantities or not quantities:
                yield family, slice(first, end)

    def at(self, period: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return self.values[period % len(self.values), limit]

    def of_ratings(self, ratings: Ratings, is_before_moves: np.ndarray) -> np.ndarray:
        """Cases x ratings: the limit of each. The windings of a transformer share one."""
        spans, limits = list(self.spans("loading_percent")), []
        for is_before in (False, True):
            first = {family.element: span.start for family, span in spans if family.is_before_moves == is_before}
            rows = (first.get(table_of(kind), 0) + own for kind, own in ratings.wiring.branches.rows.items())
            limits.append(np.concatenate([*rows, first.get("switch", 0) + ratings.switches]))
        return np.array(limits)[is_before_moves * 1]

    def per_unit(self, period: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """By how much the excess grows with each percent, pu, degree or MW."""
        return self._per_unit[period % len(self._per_unit), limit]

    def excess(self, flows: OutageFlows) -> np.ndarray:
        """Cases x limits: above 0 where one is broken, and NaN where it has no value or does not apply."""
        readings, excess = Readings(flows.after, Readings(flows.before)), np.empty((len(flows.period), len(self)))
        for family, span in self.spans():
            excess[:, span] = readings[family] - family.bound_in(flows.period)
            excess[~readings.applies(family), span] = np.nan
        return excess * (self._per_unit if len(self._per_unit) == 1 else self._per_unit[flows.period])


def _unit(family: LimitFamily, least_mw: float) -> np.ndarray:
    size = np.where(np.isfinite(family.bound), np.abs(family.bound), 1)
    if family.quantity in UNITS:
        return np.full((1, size.shape[1]), UNITS[family.quantity])
    return size if family.quantity == "loading_percent" else np.maximum(size, least_mw)
