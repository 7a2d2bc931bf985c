"""The buses and branches whose limits count."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.inputs import Inputs


def is_monitored(inputs: Inputs, element: str) -> np.ndarray:
    return inputs.static(element, "monitored", 1) != 0


def voltage_band_pu(inputs: Inputs, is_emergency: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Periods x buses, or one row for all: the lowest and the highest voltage allowed. NaN for no limit."""

    def limit_pu(side: str) -> np.ndarray:
        usual_pu = inputs.distinct("bus", f"{side}_vm_pu")
        own_pu = inputs.distinct("bus", f"{side}_vm_nminus1_pu") if is_emergency else usual_pu
        return np.where(is_monitored(inputs, "bus"), np.where(np.isnan(own_pu), usual_pu, own_pu), np.nan)

    return limit_pu("min"), limit_pu("max")
