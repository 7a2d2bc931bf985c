"""Checks power flow results against the limits of branches, buses and reactive power."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import AC_ONLY, INJECTION_SIGN, setpoint_mw
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, Violations

Results = Mapping[Key, np.ndarray]


def loading_limit_percent(inputs: Inputs, element: str) -> np.ndarray:
    limit = inputs.distinct(element, "max_loading_percent", 100)
    return np.broadcast_to(np.where(limit > 0, limit, np.inf), (len(inputs), limit.shape[1]))


def check_loading(found: Violations, results: Results) -> None:
    for element in LOADED_ELEMENTS:
        if (loading := results.get((element, "loading_percent"))) is not None:
            limit = loading_limit_percent(found.inputs, element)
            found.above(element, "loading_percent", loading, limit, LOADING_TOLERANCE_PERCENT)


def check_voltages(found: Violations, results: Results) -> None:
    found.outside("bus", "vm_pu", results["bus", "vm_pu"], VOLTAGE_TOLERANCE_PU)
    if ("gen", "vm_pu") in results and found.has_limits("gen", "vm_pu"):
        vm_pu = results["gen", "vm_pu"]
        found.outside("gen", "vm_pu", np.where(vm_pu > 0, vm_pu, np.nan), VOLTAGE_TOLERANCE_PU)


def check_reactive_power(found: Violations, results: Results, running: dict[str, np.ndarray], tolerance: float) -> None:
    for element in ("ext_grid", "gen", "sgen", "storage"):
        if (element, "q_mvar") in results and found.has_limits(element, "q_mvar"):
            found.outside(element, "q_mvar", np.where(running[element], results[element, "q_mvar"], np.nan), tolerance)
    for end in ("from", "to"):
        if ("dcline", f"q_{end}_mvar") in results:
            # The limits are those of the converter as a generator; the results are those of a branch.
            fed_mvar = np.where(running["dcline"], -results["dcline", f"q_{end}_mvar"], np.nan)
            found.outside("dcline", f"q_{end}_mvar", fed_mvar, tolerance)


def check_supply(found: Violations, setpoints: Inputs, results: Results, converged: np.ndarray) -> None:
    """Flag each element that should draw or feed power on a bus that the power flow left dead."""
    dead = np.isnan(results["bus", "vm_pu"]) & setpoints.in_service("bus") & converged[:, None]
    if dead.any():
        for element in (*INJECTION_SIGN, *AC_ONLY):
            lost_mw = (
                setpoint_mw(setpoints, element) * setpoints.in_service(element) * dead[:, setpoints.buses(element)]
            )
            found.flag(np.abs(lost_mw) > 1e-9, element, "unsupplied_mw", lost_mw, 0.0)
