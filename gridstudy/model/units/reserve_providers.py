"""Each kind of provider of reserve: how much its members can hold, how fast, and at what price."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Priority, RowKind
from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.operation import whole_periods
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.network.states import is_dispatchable

if TYPE_CHECKING:
    from gridstudy.model.model import Model
    from gridstudy.model.units.storage import Storage


class Provider:
    """Arrays are periods x members, which are the model's units unless a subclass has others."""

    # What the names of its result tables start with.
    prefix: ClassVar[str] = ""
    most_mw: np.ndarray
    price: np.ndarray

    def __init__(self, model: Model, direction: str) -> None:
        self._model, self._direction = model, direction
        self.buses, self.labels = model.fleet.units.buses, model.fleet.units.labels
        # 1 while a member can be called on.
        self.is_ready = Linear(1.0)
        # Why members hold less than the user may expect. They are notes, and help to explain a missed requirement.
        self.remarks: list[str] = []

    def reach_mw(self, minutes: float) -> np.ndarray:
        """The most that each can deliver in this time."""
        return self.most_mw

    def limit(self, held_mw: Linear, energy_mwh: Linear, ramps: str) -> None:
        """Given all that each holds, and the energy that it would take to deliver that."""
        raise NotImplementedError

    def by_table(self, mw: Linear) -> Mapping[str, Linear]:
        return {element: self._model.fleet.by_table(mw, element) for element in GENERATORS}

    def constrain(
        self,
        name: str,
        rows: Linear,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        where: ArrayLike,
        kind: RowKind = RowKind.OTHER,
    ) -> None:
        self._model.problem.constrain(
            name, rows, lower, upper, where=where, of=self.labels, priority=Priority.UNIT, kind=kind
        )


class Spinning(Provider):
    """Running generators that may move and are not renewable."""

    def __init__(self, model: Model, direction: str) -> None:
        super().__init__(model, direction)
        units, output = model.fleet.units, model.fleet.output
        span_mw = np.minimum(output.max_mw - output.min_mw, units.values("max_reserve_mw", np.inf))
        self.most_mw = span_mw * units.is_conventional
        self.price = units.values(f"reserve_{direction}_cost_per_mw", 0)
        self.is_ready = model.fleet.commitment.on

    def reach_mw(self, minutes: float) -> np.ndarray:
        ramp_mw_per_h = self._model.fleet.units.values(f"ramp_{self._direction}_mw_per_h", np.inf)
        return np.minimum(self.most_mw, ramp_mw_per_h * minutes / 60)

    def limit(self, held_mw: Linear, energy_mwh: Linear, ramps: str) -> None:
        """`Output` has the limits of shared ramps. Those of the other rules are set here in their place."""
        model, output, on = self._model, self._model.fleet.output, self._model.fleet.commitment.on
        edge_mw = output.max_mw if self._direction == "up" else -output.min_mw
        model.fleet.units.note(
            (model.problem.range_of(held_mw)[1] >= UNLIMITED_MW / 2) & (edge_mw >= UNLIMITED_MW),
            Note(
                NoteCode.DEFAULT_LIMIT,
                f"Nothing limits the {self._direction}ward reserve of {{}}. Give it limits, or a max_reserve_mw.",
            ),
        )
        if ramps == "shared":
            setattr(output, f"reserve_{self._direction}_mw", held_mw)
            return
        if model.inputs.scenario_count:
            raise InputError(f'Reserve: ramps is "{ramps}", but Scenarios deploy reserve by ramping. Give "shared".')
        room_mw = output.max_mw * on - output.mw if self._direction == "up" else output.mw - output.min_mw * on
        self.constrain("headroom", held_mw - room_mw, -np.inf, 0, where=held_mw.varies)
        if ramps == "separate":
            self._limit_changes(held_mw)

    def _limit_changes(self, held_mw: Linear) -> None:
        """Equations 11 and 12 of Hlalele, Zhang, Naidoo and Bansal."""
        model, operation = self._model, self._model.fleet.operation
        ramps_mw = operation.ramp_up_mw, operation.ramp_down_mw
        growth_mw, fall_mw = ramps_mw if self._direction == "up" else ramps_mw[::-1]
        # No reserve is known before the first period, and a unit that is taken out of service loses its own at once.
        runs_on = operation.may_run & np.vstack([np.zeros_like(operation.may_run[:1]), operation.may_run[:-1]])
        is_limited = np.isfinite(ramps_mw).any(axis=0) & runs_on & held_mw.varies.any(axis=0)
        self.constrain(
            "ramp of reserve", held_mw - held_mw.earlier(), -fall_mw, growth_mw, where=is_limited, kind=RowKind.RAMP
        )
        if model.inputs.within and model.inputs.within[0]:
            model.notes.append(
                Note(NoteCode.WINDOWS, "The ramps of the reserve are not held from one window to the next.")
            )


class Offline(Provider):
    """Generators that are off by choice. Each is at its minimum after `startup_minutes`, and ramps from there."""

    prefix = "offline_"

    def __init__(self, model: Model, direction: str) -> None:
        super().__init__(model, direction)
        units, operation = model.fleet.units, model.fleet.operation
        self._startup_minutes = units.static("startup_minutes", np.inf)
        may_be_off = operation.may_run & ~operation.must_run & units.is_conventional
        top_mw = np.minimum(np.maximum(units.max_p_mw, 0), operation.startup_limit_mw)
        self.most_mw = np.minimum(top_mw, units.values("max_reserve_mw", np.inf)) * may_be_off
        own_price = units.values("offline_reserve_cost_per_mw")
        self.price = np.where(np.isnan(own_price), units.values("reserve_up_cost_per_mw", 0), own_price)
        self.is_ready = 1 - model.fleet.commitment.on
        is_quick = np.isfinite(self._startup_minutes) & units.available.any(axis=0)
        if not np.isfinite(self._startup_minutes).any():
            self.remarks.append(
                Note(
                    NoteCode.IDLE_FEATURE,
                    "Reserve counts offline units, but none has startup_minutes. Give it to those that can.",
                )
            )
        elif not operation.commits:
            self.remarks.append(
                Note(
                    NoteCode.IDLE_FEATURE,
                    "Reserve counts offline units, but only commit stops any. Here they hold none.",
                )
            )
        elif (is_kept_on := is_quick & units.is_conventional & ~operation.committable).any():
            kept_on = model.inputs.names.listing(units.labels[unit] for unit in np.flatnonzero(is_kept_on))
            self.remarks.append(
                Note(
                    NoteCode.IDLE_FEATURE,
                    f"Reserve counts offline units, but commit never stops {kept_on}. Set committable to True.",
                )
            )

    def reach_mw(self, minutes: float) -> np.ndarray:
        units, hours = self._model.fleet.units, (minutes - self._startup_minutes) / 60
        ramped_mw = units.values("ramp_up_mw_per_h", np.inf) * np.maximum(hours, 1e-12)
        return np.minimum(self.most_mw, np.maximum(units.min_p_mw, 0) + ramped_mw) * (hours >= 0)

    def limit(self, held_mw: Linear, energy_mwh: Linear, ramps: str) -> None:
        """A unit cannot be started again until its minimum down time is over."""
        model, stopped = self._model, self._model.fleet.commitment.stopped
        rest_periods = whole_periods(model.fleet.units.static("min_down_h", 0), model.step_hours)
        rest_periods = np.minimum(rest_periods, len(model.periods)) * held_mw.varies.any(axis=0)
        lags = range(rest_periods.max(initial=0))
        resting = sum((stopped.earlier(lag) * (lag < rest_periods) for lag in lags), Linear(0.0))
        top_mw = np.minimum(self.most_mw, model.problem.range_of(held_mw)[1])
        excess_mw = held_mw - (self.is_ready - resting) * top_mw
        self.constrain(
            "min_down_h", excess_mw, -np.inf, 0, where=held_mw.varies & (rest_periods > 0), kind=RowKind.MIN_DOWN_TIME
        )


class Consumers(Provider):
    """The rows of a table in which positive power draws from the bus, so that upward reserve lowers it."""

    element: ClassVar[str]

    def __init__(self, model: Model, direction: str) -> None:
        super().__init__(model, direction)
        self.buses = model.inputs.buses(self.element)
        self.labels = [(self.element, index) for index in model.inputs.net[self.element].index]
        self.price = self._column(f"reserve_{direction}_cost_per_mw", 0)

    def by_table(self, mw: Linear) -> Mapping[str, Linear]:
        return {self.element: mw}

    def _column(self, column: str, default: Any) -> np.ndarray:
        return self._model.inputs.values(self.element, column, default)


class Stored(Consumers):
    """Storage that may move, within its power and its energy."""

    element = "storage"

    def __init__(self, model: Model, direction: str) -> None:
        super().__init__(model, direction)
        output, self._is_own = model.fleet.output, model.fleet.units.element == "storage"
        self._low_mw, self._high_mw = output.min_mw[:, self._is_own], output.max_mw[:, self._is_own]
        self.most_mw = np.minimum(self._high_mw - self._low_mw, self._column("max_reserve_mw", np.inf))
        self._ramp_mw_per_h = self._column(f"ramp_{'down' if direction == 'up' else 'up'}_mw_per_h", np.inf)
        if not is_dispatchable(model.inputs, "storage").any():
            self.remarks.append(
                Note(
                    NoteCode.IDLE_FEATURE, "Reserve counts storage, but none is controllable. Set controllable to True."
                )
            )

    def reach_mw(self, minutes: float) -> np.ndarray:
        return np.minimum(self.most_mw, self._ramp_mw_per_h * minutes / 60)

    def limit(self, held_mw: Linear, energy_mwh: Linear, ramps: str) -> None:
        model, p_mw = self._model, self._model.fleet.output.mw[:, self._is_own]
        room_mw = p_mw - self._low_mw if self._direction == "up" else self._high_mw - p_mw
        self.constrain("headroom", held_mw - room_mw, -np.inf, 0, where=held_mw.varies)
        if ramps == "shared":
            operation = model.fleet.operation
            initial_mw = operation.initial_p_mw[self._is_own]
            was_on = np.vstack([operation.initially_on, operation.may_run[:-1]])[:, self._is_own]
            is_known = np.vstack([~np.isnan(initial_mw), np.ones_like(was_on[1:])])
            rise_mw = (p_mw - p_mw.earlier(fill=np.nan_to_num(initial_mw))) * is_known
            moved_mw, ramp_mw = -rise_mw if self._direction == "up" else rise_mw, self._ramp_mw_per_h * model.step_hours
            self.constrain(
                "ramp", moved_mw + held_mw, -np.inf, ramp_mw, where=held_mw.varies & was_on, kind=RowKind.RAMP
            )
        model.storage_limits.append(partial(self._limit_energy, energy_mwh))

    def _limit_energy(self, energy_mwh: Linear, storage: Storage) -> None:
        # The call may come at any time in the period.
        for to_give_mwh, to_take_mwh in storage.rooms_mwh():
            room_mwh = to_give_mwh if self._direction == "up" else to_take_mwh
            self.constrain(
                "state of charge",
                energy_mwh - room_mwh,
                -np.inf,
                0,
                where=energy_mwh.varies,
                kind=RowKind.STATE_OF_CHARGE,
            )


class Interruptible(Consumers):
    """Loads that have a `max_reserve_mw`. They are switched off, so no ramp applies."""

    element = "load"

    def __init__(self, model: Model, direction: str) -> None:
        super().__init__(model, direction)
        highest_mw = np.maximum(model.problem.range_of(model.power["load"])[1], 0)
        self.most_mw = np.minimum(highest_mw, self._column("max_reserve_mw", 0))
        if not model.inputs.has_any("load", "max_reserve_mw"):
            self.remarks.append(
                Note(
                    NoteCode.IDLE_FEATURE,
                    "Reserve counts load, but none has a max_reserve_mw. Give it to the interruptible ones.",
                )
            )
        may_feed = is_dispatchable(model.inputs, "load") & (self._column("min_p_mw", 0) < 0) & (self.most_mw > 0)
        if may_feed.any():
            loads = model.inputs.names.several("load", model.inputs.net.load.index[may_feed.any(axis=0)])
            model.notes.append(
                Note(
                    NoteCode.APPROXIMATION,
                    f"Reserve keeps {loads} at 0 MW or more. Drop its max_reserve_mw to let it feed power.",
                )
            )

    def limit(self, held_mw: Linear, energy_mwh: Linear, ramps: str) -> None:
        # What a later feature sheds cannot be interrupted too.
        self._model.closings.append(
            lambda: self.constrain("headroom", held_mw - self._model.power["load"], -np.inf, 0, where=held_mw.varies)
        )


PROVIDER_CLASSES: dict[str, type[Provider]] = {
    "spinning": Spinning,
    "offline": Offline,
    "storage": Stored,
    "load": Interruptible,
}
