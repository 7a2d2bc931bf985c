"""Checks the units' own rules by stepping through the periods. It shares no code with the model."""

from __future__ import annotations

import numpy as np

from gridstudy.verification.violations import Violations

HOURS_TOLERANCE = 1e-6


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

    # How long each unit had been in its previous state when each period began.
    lasted_h = np.empty(running.shape)
    hours = np.abs(initial_h)
    for period, changes in enumerate(starts | stops):
        lasted_h[period] = hours
        hours = np.where(changes, 0, hours) + inputs.step_hours
    min_down_h = inputs.static(element, "min_down_h")
    for column, when in (("min_up_h", stops & available), ("min_down_h", starts)):
        found.below(element, column, np.where(when, lasted_h, np.nan), inputs.static(element, column), HOURS_TOLERANCE)

    still_resting = ~was_running & (lasted_h < min_down_h - HOURS_TOLERANCE)
    ordered_on = (inputs.values(element, "must_run", 0) != 0) & available & ~still_resting
    found.flag(ordered_on & ~running, element, "must_run", 0.0, 1.0)
