"""Checks the units' own rules by stepping through the periods. It shares no code with the model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.elements.storage import capacity_mwh
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.verification.violations import Violations, power_tolerance_mw

HOURS_TOLERANCE = 1e-6
MOST_SOC_TOLERANCE_PERCENT = 1.0
RULES_OVER_TIME = (
    *("ramp_up_mw_per_h", "ramp_down_mw_per_h", "startup_limit_mw", "shutdown_limit_mw"),
    *("min_up_h", "min_down_h", "must_run"),
)


def check_unit_rules(
    found: Violations,
    element: str,
    p_mw: np.ndarray,
    running: np.ndarray,
    available: np.ndarray,
    tolerance: float,
) -> None:
    """All arrays are periods x elements. A unit that is not `available` is out by no choice of the schedule."""
    inputs = found.inputs
    p_mw = np.where(running, p_mw, np.nan)
    found.outside(element, "p_mw", p_mw, tolerance)
    if not inputs.has_any(element, *RULES_OVER_TIME):
        return
    available = available & ~(inputs.values(element, "min_p_mw") > inputs.values(element, "max_p_mw"))

    initial_h = inputs.static(element, "initial_on_h")
    initial_h = np.where(np.isnan(initial_h), np.where(available[0], np.inf, -np.inf), initial_h)
    was_running = np.vstack([initial_h > 0, running[:-1]])
    before_mw = np.vstack([np.where(initial_h > 0, inputs.static(element, "initial_p_mw"), np.nan), p_mw[:-1]])
    rise_mw_per_h = (p_mw - before_mw) / inputs.step_hours
    for column, change in (("ramp_up_mw_per_h", rise_mw_per_h), ("ramp_down_mw_per_h", -rise_mw_per_h)):
        found.above(element, column, change, inputs.values(element, column), tolerance / inputs.step_hours)

    starts, stops = running & ~was_running, ~running & was_running
    # The output before an outage in the very first period lies outside the schedule.
    planned_stops = stops & (available | (np.arange(len(stops)) > 0)[:, None])
    for column, when, output_mw in (
        ("startup_limit_mw", starts, p_mw),
        ("shutdown_limit_mw", planned_stops, before_mw),
    ):
        found.above(element, column, np.where(when, output_mw, np.nan), inputs.static(element, column), tolerance)

    lasted_h = hours_in_state(starts | stops, initial_h, inputs.step_hours)
    min_down_h = inputs.static(element, "min_down_h")
    for column, when in (("min_up_h", stops & available), ("min_down_h", starts)):
        found.below(element, column, np.where(when, lasted_h, np.nan), inputs.static(element, column), HOURS_TOLERANCE)

    still_resting = ~was_running & (lasted_h < min_down_h - HOURS_TOLERANCE)
    ordered_on = (inputs.values(element, "must_run", 0) != 0) & available & ~still_resting
    found.flag(ordered_on & ~running, element, "must_run", 0.0, 1.0)


def hours_in_state(switches: np.ndarray, initial_h: np.ndarray, step_hours: float) -> np.ndarray:
    """How long each unit had been in its previous state when each period began."""
    lasted_h, hours = np.empty(switches.shape), np.abs(initial_h)
    for period, changes in enumerate(switches):
        lasted_h[period] = hours
        hours = np.where(changes, 0, hours) + step_hours
    return lasted_h


def stored_mwh(inputs: Inputs, p_mw: np.ndarray) -> np.ndarray:
    """The energy of each store before the first period, and then after each."""
    charging, discharging = (inputs.static("storage", f"{way}_efficiency", 1) for way in ("charge", "discharge"))
    gain_mw = np.where(p_mw > 0, p_mw * charging, p_mw / discharging) - inputs.values("storage", "draw_mw", 0)
    first_mwh = inputs.static("storage", "soc_percent") / 100 * capacity_mwh(inputs)
    first_mwh = np.where(np.isnan(first_mwh), inputs.distinct("storage", "min_e_mwh", 0).min(axis=0), first_mwh)
    energy_mwh = np.vstack([first_mwh, gain_mw * inputs.step_hours])
    if not (lost_per_h := inputs.values("storage", "self_discharge_per_h", 0)).any():
        return energy_mwh.cumsum(axis=0)
    for period, kept_share in enumerate((1 - lost_per_h) ** inputs.step_hours):
        energy_mwh[period + 1] += kept_share * energy_mwh[period]
    return energy_mwh


def store_rooms_mwh(inputs: Inputs, p_mw: np.ndarray) -> np.ndarray:
    """(give, take) x periods x stores: what each could exchange with the grid at any time in the period."""
    energy_mwh = stored_mwh(inputs, p_mw)
    low_mwh, high_mwh = inputs.values("storage", "min_e_mwh", 0), inputs.values("storage", "max_e_mwh", 0)
    rooms_mwh = np.array(
        [
            (energy_mwh - np.vstack([low_mwh[0], low_mwh])) * inputs.static("storage", "discharge_efficiency", 1),
            (np.vstack([high_mwh[0], high_mwh]) - energy_mwh) / inputs.static("storage", "charge_efficiency", 1),
        ]
    )
    return np.maximum(np.minimum(rooms_mwh[:, :-1], rooms_mwh[:, 1:]), 0)


def check_state_of_charge(found: Violations, p_mw: np.ndarray, must_refill: bool, tolerance: float) -> None:
    """For controllable storage. Without a `final_soc_percent`, `must_refill` asks for the initial charge again."""
    inputs = found.inputs
    full_mwh = capacity_mwh(inputs)
    is_scheduled = is_dispatchable(inputs, "storage") & inputs.in_service("storage").any(axis=0)
    percent_per_mwh = 100 / np.where(is_scheduled & (full_mwh > 0), full_mwh, np.nan)
    lowest, highest = (inputs.values("storage", column, 0) * percent_per_mwh for column in ("min_e_mwh", "max_e_mwh"))
    initial, percent = np.split(stored_mwh(inputs, p_mw) * percent_per_mwh, [1])
    # A water heater may hold less than the tolerance of its net.
    margin = np.minimum(tolerance * percent_per_mwh, MOST_SOC_TOLERANCE_PERCENT)
    found.flag(percent < lowest - margin, "storage", "soc_percent", percent, lowest)
    found.flag(percent > highest + margin, "storage", "soc_percent", percent, highest)
    final = inputs.static("storage", "final_soc_percent")
    final = np.where(np.isnan(final) & must_refill, np.minimum(initial, highest[-1]), final)
    is_end = (np.arange(len(percent)) == len(percent) - 1)[:, None]
    found.flag(is_end & (percent < final - margin), "storage", "final_soc_percent", percent, final)


def check_reserve(
    found: Violations, element: str, direction: str, held_mw: np.ndarray, grid: Grid, setpoints: Inputs, ramps: str
) -> None:
    """A unit can hold no more than it has room for, and than its ramps allow by the rule of `Reserve.ramps`."""
    inputs, sign = found.inputs, 1 if direction == "up" else -1
    running = setpoints.in_service(element) & grid.connected(element)
    p_mw = np.where(running, setpoint_mw(setpoints, element), np.nan)
    room_mw = sign * (inputs.values(element, "max_p_mw" if sign > 0 else "min_p_mw") - p_mw)
    initial_mw = np.where(inputs.static(element, "initial_on_h") < 0, np.nan, inputs.static(element, "initial_p_mw"))
    moved_mw = sign * np.diff(p_mw, axis=0, prepend=initial_mw[None])
    reach_mw = inputs.values(element, f"ramp_{direction}_mw_per_h") * inputs.step_hours - moved_mw
    if ramps != "shared":
        reach_mw = np.full(held_mw.shape, np.inf)
    if ramps == "separate":
        # It grows at the ramp in its own direction, and falls at the other.
        change_mw = np.where(running & np.roll(running, 1, axis=0), np.diff(held_mw, axis=0, prepend=np.nan), np.nan)
        for way, way_sign in (("up", sign), ("down", -sign)):
            ramp_mw = inputs.values(element, f"ramp_{way}_mw_per_h") * inputs.step_hours
            found.above(element, f"reserve_{direction}_mw", way_sign * change_mw, ramp_mw, 0.01)
    most_mw = np.fmin(np.fmin(room_mw, reach_mw), inputs.values(element, "max_reserve_mw"))
    found.above(element, f"reserve_{direction}_mw", held_mw, np.where(running, np.maximum(most_mw, 0), 0), 0.01)


def check_all_units(
    found: Violations, grid: Grid, setpoints: Inputs, p_mw: Callable[[str], np.ndarray], is_schedule: bool
) -> None:
    inputs, tolerance = grid.inputs, power_tolerance_mw(grid.inputs)
    for element in (table for table in UNIT_TABLES if len(inputs.net[table])):
        if element != "storage" and not inputs.has_any(element, "min_p_mw", "max_p_mw", *RULES_OVER_TIME):
            continue
        running = setpoints.in_service(element) & grid.connected(element)
        # Limits on a load that cannot move are left over from an OPF set-up, and do not describe it.
        checked = running & (is_dispatchable(inputs, element) | (element != "load"))
        # In a study, an in_service profile is the commitment that is being checked.
        chosen = inputs.has_profile(element, "in_service") & (not is_schedule)
        check_unit_rules(found, element, p_mw(element), checked, grid.connected(element) | chosen, tolerance)
        if element == "storage":
            check_state_of_charge(found, p_mw(element) * running, is_schedule, tolerance)
