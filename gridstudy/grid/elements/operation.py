"""When each unit may and must run, and what starting and stopping costs it."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.units import UNLIMITED_MW, Units


def whole_periods(hours: np.ndarray, step_hours: float) -> np.ndarray:
    """The fewest periods that last at least so long."""
    return np.ceil(np.clip(hours / step_hours - 1e-9, 0, 1e9)).astype(int)


def is_committable(units: Units, costs: Costs) -> np.ndarray:
    """The `committable` column. By default: a gen or sgen that is not renewable and gains by being off."""
    runs_at_a_cost = (units.min_p_mw > 0) | (costs.per_h > 0) | (units.values("emission_per_h", 0) > 0)
    by_default = (
        (runs_at_a_cost.any(axis=0) | (units.static("initial_on_h") < 0))
        & (units.element != "ext_grid")
        & (units.static("renewable", 0) == 0)
    )
    given = units.static("committable")
    return np.where(np.isnan(given), by_default, given != 0) & units.dispatchable & units.is_generator


class Operation:
    """Arrays have a column per unit; `may_run` and `must_run` have a row per period."""

    def __init__(self, units: Units, costs: Costs, commit: bool) -> None:
        self._units, self.commits = units, commit
        step_hours = units.inputs.step_hours
        self.committable = is_committable(units, costs) & commit
        self.up_periods = np.maximum(whole_periods(units.static("min_up_h", 0), step_hours), 1)
        self.down_periods = np.maximum(whole_periods(units.static("min_down_h", 0), step_hours), 1)
        self.startup_limit_mw = units.static("startup_limit_mw", np.inf)
        self.shutdown_limit_mw = units.static("shutdown_limit_mw", np.inf)
        self.ramp_up_mw = units.values("ramp_up_mw_per_h", np.inf) * step_hours
        self.ramp_down_mw = units.values("ramp_down_mw_per_h", np.inf) * step_hours
        self.shutdown_cost = units.static("shutdown_cost", 0) * units.is_generator
        self.startup_costs = self._read_startup_costs()
        self._leave_out_switching_of_others()

        ordered_on = units.values("must_run", 0) != 0
        lacks_range = units.available & (units.min_p_mw > units.max_p_mw)
        units.refuse(
            lacks_range & (ordered_on | ~self.committable),
            lambda period, unit: (
                f"min_p_mw {units.min_p_mw[period, unit]:g} is above max_p_mw {units.max_p_mw[period, unit]:g}. "
                "Correct one of them, or take the unit out with an in_service profile."
            ),
        )
        units.note(
            lacks_range,
            Note(NoteCode.FORCED_OFF, "max_p_mw falls below min_p_mw on {}, which is off in those periods."),
        )
        # Periods in which the unit is not forced out. A forced stop is exempt from the minimum up time.
        self.usable = units.available & ~lacks_range
        self._read_initial_state()
        self.may_run = self._after_down_time(self.usable)
        self.must_run = self.may_run & (~self.committable | ordered_on | self._held_on())
        self._check_limits()

    def _leave_out_switching_of_others(self) -> None:
        """Only a generator's starts are decisions. Any other unit would pay for one even if it then stayed idle."""
        units = self._units
        has_cost = np.array([curve[:, 1].any() for curve in self.startup_costs], dtype=bool)
        is_left_out = (has_cost | (units.static("shutdown_cost", 0) > 0)) & ~units.is_generator
        for unit in np.flatnonzero(is_left_out):
            self.startup_costs[unit] = np.zeros((1, 2))
        text = "Only generators are started and stopped, so the startup_cost and shutdown_cost of {} are left out."
        units.note(is_left_out, Note(NoteCode.UNUSED_DATA, text))
        text = "Only generators are started and stopped, so committable has no effect on {}."
        is_asked = (units.static("committable", 0) != 0) & self.commits
        units.note(is_asked & ~units.is_generator & ~is_left_out, Note(NoteCode.UNUSED_DATA, text))

    def _read_initial_state(self) -> None:
        units = self._units
        given = units.static("initial_on_h")
        units.refuse(given == 0, lambda *_: "initial_on_h is 0. Give the hours on, or minus the hours off.")
        hours = np.where(np.isnan(given), np.where(self.usable[0], np.inf, -np.inf), given)
        self.initial_on_h = np.where(units.available.any(axis=0) | (hours < 0), hours, -np.inf)
        self.initially_on = self.initial_on_h > 0
        initial_mw = units.static("initial_p_mw")
        units.refuse(
            (given < 0) & (np.abs(initial_mw) > 0),
            lambda _, unit: f"initial_p_mw is {initial_mw[unit]:g}, but initial_on_h says it is off. Correct one.",
        )
        self.initial_p_mw = np.where(self.initially_on, initial_mw, 0)

    def _periods_left(self, column: str, served_h: np.ndarray) -> np.ndarray:
        return whole_periods(self._units.static(column, 0) - served_h, self._units.inputs.step_hours)

    def _held_on(self) -> np.ndarray:
        periods = np.where(self.initially_on, self._periods_left("min_up_h", self.initial_on_h), 0)
        too_high_to_stop = self.initially_on & (self.initial_p_mw > self.shutdown_limit_mw + 1e-6)
        held = np.arange(len(self.usable))[:, None] < np.maximum(periods, too_high_to_stop)
        return held & np.logical_and.accumulate(self.usable)

    def _after_down_time(self, usable: np.ndarray) -> np.ndarray:
        """Take out the periods in which a unit that was off at first, or was forced out, may not start yet."""
        free_from = np.where(self.initially_on, 0, self._periods_left("min_down_h", -self.initial_on_h))
        may_run = usable.copy()
        was_on = self.initially_on
        for period, running in enumerate(may_run):
            running &= ~self._units.dispatchable | (period >= free_from)
            # A committable unit may have stopped long before, so the model decides for it.
            free_from = np.where(was_on & ~running & ~self.committable, period + self.down_periods, free_from)
            was_on = running
        self._units.note(
            usable & ~may_run & ~self.committable,
            Note(NoteCode.FORCED_OFF, "min_down_h keeps {} off for a time while in service."),
        )
        return may_run

    def _check_limits(self) -> None:
        units = self._units
        units.refuse(
            self.committable & self.may_run & (np.maximum(units.max_p_mw, -units.min_p_mw) >= UNLIMITED_MW),
            lambda *_: "a unit that can be committed needs a max_p_mw. Give one, or set committable to False.",
        )
        before = np.vstack([self.initially_on, self.may_run[:-1]])
        after = np.vstack([self.may_run[1:], self.may_run[-1:]])
        for column, limit_mw, neighbour in (
            ("startup_limit_mw", self.startup_limit_mw, before),
            ("shutdown_limit_mw", self.shutdown_limit_mw, after),
        ):
            # With a minimum that varies, the unit may still start or stop in another period.
            lowest_mw = np.where(self.committable, units.min_p_mw.min(axis=0), units.min_p_mw)
            applies = units.dispatchable & self.may_run & (self.committable | ~neighbour)
            wrong = applies & (limit_mw < lowest_mw - 1e-9)
            if wrong.any():
                period, unit = np.argwhere(wrong)[0]
                raise InputError(
                    f"{units.where(unit)}: {column} {limit_mw[unit]:g} is below min_p_mw "
                    f"{lowest_mw[period, unit]:g}, so it can never be kept. Raise it, or leave it blank."
                )

    def _read_startup_costs(self) -> list[np.ndarray]:
        """For each unit, rows of (hours off, cost) from hot to cold."""
        units = self._units
        single = units.static("startup_cost", 0)
        curves = list(np.stack([np.zeros(len(units)), single], axis=1)[:, None])
        listed = np.zeros(len(units), dtype=bool)
        for element, rows in units.rows.items():
            table = units.inputs.net[element]
            if "startup_costs" in table:
                cells = table["startup_costs"].to_numpy()[rows]
                for unit, cell in zip(np.flatnonzero(units.element == element), cells, strict=True):
                    if (curve := _read_curve(cell, units.where(int(unit)))) is not None:
                        curves[unit], listed[unit] = curve, True
        units.note(
            listed & (single > 0), Note(NoteCode.UNUSED_DATA, "startup_costs takes the place of startup_cost on {}.")
        )
        return curves


def _read_curve(cell: Any, where: str) -> np.ndarray | None:
    try:
        curve = np.array(cell, dtype=float)
    except (TypeError, ValueError):
        curve = np.zeros(1)
    if curve.size == 0 or (curve.ndim == 0 and np.isnan(curve)):
        return None
    if curve.ndim != 2 or curve.shape[1] != 2 or not (np.isfinite(curve) & (curve >= 0)).all():
        raise InputError(f"{where}: startup_costs is {cell!r}. Give a list of (hours off, cost), none negative.")
    curve = curve[np.lexsort(curve.T[::-1])]
    if (np.diff(curve[:, 1]) < 0).any():
        raise InputError(f"{where}: startup_costs is {cell!r}. A longer time off must not cost less.")
    return curve
