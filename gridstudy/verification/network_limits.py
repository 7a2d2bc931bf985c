"""Checks power flow results against the limits of branches, buses and reactive power."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridstudy.grid.data.columns import INVERTERS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import capability_curves, inverter_rating_mva, reactive_limits_mvar
from gridstudy.grid.elements.compensators import svc_range_mvar
from gridstudy.grid.elements.injections import INJECTION_SIGN, setpoint_mw
from gridstudy.grid.network.branches import ANGLE_LIMITED, END_COLUMNS
from gridstudy.grid.network.monitored import is_monitored, voltage_band_pu
from gridstudy.grid.network.phases import PHASES, of_phase
from gridstudy.grid.network.ratings import LOADED_ELEMENTS, loading_limit_percent
from gridstudy.grid.network.states import Grid
from gridstudy.verification.violations import (
    ANGLE_TOLERANCE_DEGREE,
    LOADING_TOLERANCE_PERCENT,
    VOLTAGE_TOLERANCE_PU,
    Violations,
)

Results = Mapping[Key, np.ndarray]


def check_loading(found: Violations, results: Results) -> None:
    for element in LOADED_ELEMENTS:
        for column in _columns_of(results, element, "loading_percent"):
            limit = loading_limit_percent(found.inputs, element)
            found.above(element, column, results[element, column], limit, LOADING_TOLERANCE_PERCENT)


def _columns_of(results: Results, element: str, column: str) -> list[str]:
    """Those of the single phases where the results have them, so that a violation says which."""
    columns = [of_phase(column, phase) for phase in PHASES]
    return [each for each in (columns if (element, columns[0]) in results else [column]) if (element, each) in results]


def check_angles(found: Violations, grid: Grid, results: Results) -> None:
    for element in ANGLE_LIMITED:
        if found.has_limits(element, "angle_degree"):
            first, second = (
                results["bus", "va_degree"][:, found.inputs.buses(element, end)] for end in END_COLUMNS[element]
            )
            counts = grid.joins_its_buses()[:, grid.branches.span[element]] & is_monitored(found.inputs, element)
            angle = np.where(counts, first - second, np.nan)
            found.outside(element, "angle_degree", (angle + 180) % 360 - 180, ANGLE_TOLERANCE_DEGREE)


def check_voltages(found: Violations, results: Results) -> None:
    low_pu, high_pu = voltage_band_pu(found.inputs)
    for column in _columns_of(results, "bus", "vm_pu"):
        found.below("bus", column, results["bus", column], low_pu, VOLTAGE_TOLERANCE_PU)
        found.above("bus", column, results["bus", column], high_pu, VOLTAGE_TOLERANCE_PU)
    if ("gen", "vm_pu") in results and found.has_limits("gen", "vm_pu"):
        vm_pu = results["gen", "vm_pu"]
        found.outside("gen", "vm_pu", np.where(vm_pu > 0, vm_pu, np.nan), VOLTAGE_TOLERANCE_PU)


def check_reactive_power(found: Violations, results: Results, running: dict[str, np.ndarray], tolerance: float) -> None:
    inputs = found.inputs
    for element in ("ext_grid", "gen", "sgen", "storage"):
        has_curves = bool(capability_curves(inputs, element))
        if (element, "q_mvar") in results and (has_curves or found.has_limits(element, "q_mvar")):
            q_mvar = np.where(running[element], results[element, "q_mvar"], np.nan)
            low, high = inputs.values(element, "min_q_mvar"), inputs.values(element, "max_q_mvar")
            if has_curves:
                on_curve = reactive_limits_mvar(inputs, element, results[element, "p_mw"])
                low, high = np.fmax(low, on_curve[0]), np.fmin(high, on_curve[1])
            found.below(element, "q_mvar", q_mvar, low, tolerance)
            found.above(element, "q_mvar", q_mvar, high, tolerance)
    for element in INVERTERS:
        if not np.isnan(rating_mva := inverter_rating_mva(inputs, element)).all():
            mva = np.hypot(results[element, "p_mw"], results[element, "q_mvar"])
            found.above(element, "sn_mva", mva, rating_mva, tolerance)
    if ("svc", "q_mvar") in results:
        low, high = svc_range_mvar(inputs)[:, None] * results["svc", "vm_pu"] ** 2
        found.below("svc", "q_mvar", results["svc", "q_mvar"], low, tolerance)
        found.above("svc", "q_mvar", results["svc", "q_mvar"], high, tolerance)
    for end in ("from", "to"):
        if ("dcline", f"q_{end}_mvar") in results:
            # The limits are those of the converter as a generator; the results are those of a branch.
            fed_mvar = np.where(running["dcline"], -results["dcline", f"q_{end}_mvar"], np.nan)
            found.outside("dcline", f"q_{end}_mvar", fed_mvar, tolerance)


def check_supply(found: Violations, setpoints: Inputs, results: Results, converged: np.ndarray) -> None:
    """Flag each element that should draw or feed power on a bus that the power flow left dead."""
    dead = np.isnan(results["bus", "vm_pu"]) & setpoints.in_service("bus") & converged[:, None]
    if dead.any():
        for element in INJECTION_SIGN:
            lost_mw = (
                setpoint_mw(setpoints, element) * setpoints.in_service(element) * dead[:, setpoints.buses(element)]
            )
            found.flag(np.abs(lost_mw) > 1e-9, element, "unsupplied_mw", lost_mw, 0.0)
