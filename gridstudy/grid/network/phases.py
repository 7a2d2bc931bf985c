"""The names of the phases' columns, and the limits that only an unbalanced power flow can check."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import is_monitored, voltage_band_pu

PHASES = ("a", "b", "c")
NEUTRAL_LOADING = ("line", "loading_n_percent")
UNBALANCE = ("bus", "unbalance_percent")
# EN 50160, for the ratio of the negative to the positive sequence voltage.
USUAL_UNBALANCE_PERCENT = 2.0


def of_phase(column: str, phase: str) -> str:
    """`p_a_from_mw` from `p_from_mw`, as pandapower names it."""
    return column.replace("_", f"_{phase}_", 1)


def unbalance_limit_percent(inputs: Inputs) -> np.ndarray:
    """Periods x buses, or one row for all. NaN for a bus that is not monitored."""
    limit_percent = inputs.distinct("bus", "max_unbalance_percent", USUAL_UNBALANCE_PERCENT)
    return np.where(is_monitored(inputs, "bus"), limit_percent, np.nan)


def worst_phase_pu(inputs: Inputs, phases_pu: np.ndarray) -> np.ndarray:
    """From phases x periods x buses: the voltage nearest to a limit or furthest beyond, or else furthest from 1 pu."""
    low_pu, high_pu = voltage_band_pu(inputs)
    beyond_pu = np.fmax(low_pu - phases_pu, phases_pu - high_pu)
    worst = np.where(np.isnan(beyond_pu), np.abs(phases_pu - 1), beyond_pu).argmax(axis=0)
    return np.take_along_axis(phases_pu, worst[None], axis=0)[0]
