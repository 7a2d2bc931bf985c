"""How much reserve each element could hold at given set points. It shares no code with the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.verification.unit_rules import HOURS_TOLERANCE, hours_in_state, store_rooms_mwh

# Stands for "no limit", so that sums and differences stay finite.
AMPLE = 1e7


@dataclass(frozen=True)
class Operating:
    """What is checked. `p_mw` gives a table's power, and `window` is the length of a schedule's windows."""

    grid: Grid
    setpoints: Inputs
    p_mw: Callable[[str], np.ndarray]
    is_schedule: bool
    window: int | None

    def running(self, element: str) -> np.ndarray:
        return self.setpoints.in_service(element) & self.grid.connected(element)


class Room(NamedTuple):
    """Periods x elements. Each gives `first_mw` after `delay_minutes`, and then ramps up to its `most_mw`."""

    most_mw: np.ndarray
    ramp_mw_per_h: np.ndarray | float = np.inf
    first_mw: np.ndarray | float = 0.0
    delay_minutes: np.ndarray | float = 0.0
    energy_mwh: np.ndarray | float = AMPLE

    def within(self, minutes: float) -> np.ndarray:
        if np.isinf(minutes):
            return self.most_mw
        left_h = (minutes - np.asarray(self.delay_minutes)) / 60
        reach_mw = self.first_mw + self.ramp_mw_per_h * np.maximum(left_h, 1e-12)
        return np.where(left_h >= 0, np.minimum(self.most_mw, reach_mw), 0)


def rooms(point: Operating, direction: str, ramps: str, providers: set[str]) -> dict[tuple[str, str], Room]:
    """By provider and table. Running generators are always there, since any of them may be the unit that is lost."""
    found = {("spinning", element): _spinning(point, element, direction, ramps) for element in GENERATORS}
    if "offline" in providers:
        found |= {("offline", element): _offline(point, element) for element in GENERATORS}
    if "storage" in providers:
        found["storage", "storage"] = _stored(point, direction, ramps)
    if "load" in providers:
        most_mw = np.minimum(point.p_mw("load"), point.grid.inputs.values("load", "max_reserve_mw", 0))
        found["load", "load"] = Room(np.maximum(most_mw, 0) * point.running("load"))
    return found


def is_generator(inputs: Inputs, element: str) -> np.ndarray:
    return inputs.static(element, "dispatchable_load", 0) == 0


def _is_conventional(inputs: Inputs, element: str) -> np.ndarray:
    is_renewable = inputs.static(element, "renewable", 0) != 0
    return is_dispatchable(inputs, element) & is_generator(inputs, element) & ~is_renewable


def _spinning(point: Operating, element: str, direction: str, ramps: str) -> Room:
    inputs, running = point.grid.inputs, point.running(element)
    room = _moving(point, element, direction, ramps)
    most_mw = room.most_mw * _is_conventional(inputs, element)
    if ramps == "shared" and direction == "up":
        stops_next = np.vstack([~running[1:], np.zeros_like(running[:1])])
        if point.window:
            # A window cannot know that the next one will stop the unit.
            stops_next[point.window - 1 :: point.window] = False
        for column, when in (("startup_limit_mw", ~_was_running(point, element)), ("shutdown_limit_mw", stops_next)):
            below_mw = np.maximum(inputs.static(element, column) - point.p_mw(element), 0)
            most_mw = np.fmin(most_mw, np.where(when, below_mw, np.nan))
    if ramps == "separate":
        growth_mw, fall_mw = (
            np.where(running & np.roll(running, 1, axis=0), inputs.values(element, column, np.inf), np.inf)
            * inputs.step_hours
            for column in ("ramp_up_mw_per_h", "ramp_down_mw_per_h")[:: 1 if direction == "up" else -1]
        )
        for period in range(1, len(inputs)):
            most_mw[period] = np.minimum(most_mw[period], most_mw[period - 1] + growth_mw[period])
        for period in range(len(inputs) - 1, 0, -1):
            most_mw[period - 1] = np.minimum(most_mw[period - 1], most_mw[period] + fall_mw[period])
    return room._replace(most_mw=most_mw)


def _was_running(point: Operating, element: str) -> np.ndarray:
    initially_off = point.grid.inputs.static(element, "initial_on_h") < 0
    return np.vstack([~initially_off, point.running(element)[:-1]])


def _moving(point: Operating, element: str, way: str, ramps: str) -> Room:
    """How far the `p_mw` of each running element can go up or down."""
    inputs, p_mw, sign = point.grid.inputs, point.p_mw(element), 1 if way == "up" else -1
    lowest_mw = -np.inf if element in ("ext_grid", "storage") else 0
    edge_mw = inputs.values(element, *(("max_p_mw", np.inf) if way == "up" else ("min_p_mw", lowest_mw)))
    most_mw = np.minimum(sign * (edge_mw - p_mw), inputs.values(element, "max_reserve_mw", AMPLE))
    ramp_mw_per_h = inputs.values(element, f"ramp_{way}_mw_per_h", np.inf)
    if ramps == "shared":
        moved_mw = np.nan_to_num(sign * np.diff(p_mw, axis=0, prepend=inputs.static(element, "initial_p_mw")[None]))
        left_mw = ramp_mw_per_h * inputs.step_hours - moved_mw
        most_mw = np.minimum(most_mw, np.where(_was_running(point, element), left_mw, np.inf))
    return Room(np.where(point.running(element), np.clip(most_mw, 0, AMPLE), 0), ramp_mw_per_h)


def _offline(point: Operating, element: str) -> Room:
    grid, inputs, running = point.grid, point.grid.inputs, point.running(element)
    low_mw, high_mw = inputs.values(element, "min_p_mw", 0), inputs.values(element, "max_p_mw", AMPLE)
    # In a study, an in_service profile is the commitment that is being checked.
    chosen = inputs.has_profile(element, "in_service") & grid.bus_is_live[:, inputs.buses(element)]
    available = (grid.connected(element) | (chosen & (not point.is_schedule))) & (low_mw <= high_mw)
    initial_h = inputs.static(element, "initial_on_h", np.where(available[0], np.inf, -np.inf))
    was_running = np.vstack([initial_h > 0, running[:-1]])
    off_h = np.where(was_running, 0, hours_in_state(running != was_running, initial_h, inputs.step_hours))
    may_start = available & ~running & (off_h >= inputs.static(element, "min_down_h", 0) - HOURS_TOLERANCE)
    may_start &= _is_conventional(inputs, element) & (inputs.static(element, "committable", 1) != 0)
    caps_mw = inputs.values(element, "max_reserve_mw", AMPLE), inputs.static(element, "startup_limit_mw", AMPLE)
    return Room(
        np.clip(high_mw, 0, np.minimum(*caps_mw)) * may_start,
        inputs.values(element, "ramp_up_mw_per_h", np.inf),
        np.maximum(low_mw, 0),
        inputs.static(element, "startup_minutes", np.inf),
    )


def _stored(point: Operating, direction: str, ramps: str) -> Room:
    inputs, p_mw = point.grid.inputs, point.p_mw("storage") * point.running("storage")
    left_mwh = store_rooms_mwh(inputs, p_mw)[0 if direction == "up" else 1]
    room = _moving(point, "storage", "down" if direction == "up" else "up", ramps)
    most_mw = room.most_mw * is_dispatchable(inputs, "storage")
    return room._replace(most_mw=most_mw, energy_mwh=np.minimum(left_mwh, AMPLE))
