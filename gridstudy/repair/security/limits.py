"""The limits that hold after an outage, in one numbered list."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridstudy.flow.outages import SecurityCriterion, emergency_band_pu
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import table_of
from gridstudy.grid.network.ratings import LOADED_ELEMENTS, Ratings

# An excess is a share of a rating, or of so many pu of voltage.
VOLTAGE_UNIT_PU = 0.1
# In place of a limit: the case has no solution.
NO_SOLUTION = -1


class EmergencyLimits:
    """First the loading of each rated element, then each bus's lowest voltage, and then its highest.

    `values` is periods x limits, or one row for all periods, in percent or pu. It is infinite where there is none.
    """

    def __init__(self, inputs: Inputs, criterion: SecurityCriterion) -> None:
        net, (low_pu, high_pu) = inputs.net, emergency_band_pu(inputs)
        self._index = {element: net[element].index for element in (*LOADED_ELEMENTS, "bus")}
        percent = side_by_side([criterion.emergency_percent(inputs, element) for element in LOADED_ELEMENTS])
        self.values = side_by_side([percent, np.nan_to_num(low_pu, nan=-np.inf), np.nan_to_num(high_pu, nan=np.inf)])
        self.loading_count, self.bus_count = percent.shape[1], len(net.bus)
        self._elements = np.repeat([*self._index, "bus"], [*map(len, self._index.values()), self.bus_count])
        self._indices = np.concatenate([*self._index.values(), net.bus.index])

    def __len__(self) -> int:
        return self.values.shape[1]

    def label(self, limit: int) -> tuple[str, Any]:
        return str(self._elements[limit]), self._indices[limit]

    def at(self, period: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return self.values[period % len(self.values), limit]

    def of_ratings(self, ratings: Ratings) -> np.ndarray:
        """The limit of each rating. The windings of a transformer share one."""
        first = {element: int(np.argmax(self._elements == element)) for element in LOADED_ELEMENTS}
        rows = (first[table_of(kind)] + own for kind, own in ratings.wiring.branches.rows.items())
        return np.concatenate([*rows, first["switch"] + ratings.switches])

    def per_unit(self, period: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """By how much the excess grows with each percent or pu."""
        is_low = limit < self.loading_count + self.bus_count
        of_voltages = np.where(is_low, -1, 1) / VOLTAGE_UNIT_PU
        return np.where(limit < self.loading_count, 1 / self.at(period, limit), of_voltages)

    def excess(self, period: np.ndarray, loading_percent: dict[str, np.ndarray], vm_pu: np.ndarray) -> np.ndarray:
        """Cases x limits: above 0 where one is broken, and NaN where it has no value."""
        values = self.values if len(self.values) == 1 else self.values[period]
        percent, low_pu, high_pu = np.split(values, [self.loading_count, self.loading_count + self.bus_count], axis=1)
        loading = np.hstack([np.zeros((len(period), 0)), *loading_percent.values()])
        return np.hstack(
            [loading / percent - 1, (low_pu - vm_pu) / VOLTAGE_UNIT_PU, (vm_pu - high_pu) / VOLTAGE_UNIT_PU]
        )
