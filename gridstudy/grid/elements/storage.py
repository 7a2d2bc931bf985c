"""The energy side of the net's storage units: batteries, water heaters, heat pumps and cars."""

from __future__ import annotations

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import is_dispatchable

NOISE_MWH, NOISE_SHARE = 1e-5, 1e-8


def capacity_mwh(inputs: Inputs) -> np.ndarray:
    """What 100 % stands for: the net's own `max_e_mwh`, or where it has none the largest of its profile."""
    own_mwh = inputs.static("storage", "max_e_mwh")
    return np.where(np.isfinite(own_mwh) & (own_mwh > 0), own_mwh, inputs.distinct("storage", "max_e_mwh").max(axis=0))


class Stores:
    """Arrays have a column per row of the storage table. The energy of a fixed one is NaN unless it is given.

    `min_mwh` and `max_mwh` hold at the end of each period. In each period a store keeps `kept_share` of what it had,
    and loses `drawn_mwh`, in service or not.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.scheduled = is_dispatchable(inputs, "storage") & inputs.in_service("storage").any(axis=0)
        self.max_mwh, self.min_mwh = inputs.values("storage", "max_e_mwh"), inputs.values("storage", "min_e_mwh", 0)
        self._refuse("max_e_mwh", self.scheduled & ~(np.isfinite(self.max_mwh) & (self.max_mwh >= 0)), "its capacity")
        self._refuse("min_e_mwh", self.scheduled & (self.min_mwh > self.max_mwh), "no more than max_e_mwh")
        self.capacity_mwh = capacity_mwh(inputs)
        self.charge_efficiency, self.discharge_efficiency = map(self._share, ("charge", "discharge"))
        self.kept_share = (1 - inputs.values("storage", "self_discharge_per_h", 0)) ** inputs.step_hours
        self.drawn_mwh = inputs.values("storage", "draw_mw", 0) * inputs.step_hours
        initial_mwh, final_mwh = map(self._energy_mwh, ("soc_percent", "final_soc_percent"))
        # A limit that varies may ask for more than there is at first.
        is_firm = self.scheduled & ~inputs.has_profile("storage", "min_e_mwh")
        self._refuse("soc_percent", is_firm & (initial_mwh < self.min_mwh[0] - 1e-6), "no less than min_e_mwh")
        self.notes: list[str] = []
        is_blank = self.scheduled & np.isnan(initial_mwh)
        self._note(is_blank, Note(NoteCode.DEFAULT_VALUE, "No soc_percent on {}: it starts empty."))
        self.initial_mwh = self.in_range(np.where(is_blank, self.min_mwh.min(axis=0), initial_mwh), 0)
        refilled_mwh = np.minimum(self.initial_mwh, self.max_mwh[-1])
        self.final_mwh = np.where(np.isnan(final_mwh), refilled_mwh, self.in_range(final_mwh, -1))
        if "efficiency_percent" in inputs.net.storage:
            unread = self.scheduled & np.isnan(inputs.static("storage", "charge_efficiency"))
            self._note(
                unread,
                Note(
                    NoteCode.UNUSED_DATA, "efficiency_percent is not read on {}. Give charge_ and discharge_efficiency."
                ),
            )

    @property
    def start_range_mwh(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits at the start of each period."""
        return (
            np.vstack([np.fmin(self.initial_mwh, self.min_mwh[0]), self.min_mwh[:-1]]),
            np.vstack([np.fmax(self.initial_mwh, self.max_mwh[0]), self.max_mwh[:-1]]),
        )

    def gain_mwh(self, p_mw: np.ndarray, periods: slice = slice(None)) -> np.ndarray:
        """What the grid puts in, less the draw, in each period."""
        stored_mw = np.where(p_mw > 0, p_mw * self.charge_efficiency, p_mw / self.discharge_efficiency)
        return stored_mw * self._inputs.step_hours - self.drawn_mwh[periods]

    def energy_mwh(self, p_mw: np.ndarray) -> np.ndarray:
        """At the end of each period."""
        energy_mwh = self.gain_mwh(p_mw)
        if (self.kept_share == 1).all():
            return self.initial_mwh + np.cumsum(energy_mwh, axis=0)
        before_mwh = self.initial_mwh
        for period, kept_share in enumerate(self.kept_share):
            energy_mwh[period] += kept_share * before_mwh
            before_mwh = energy_mwh[period]
        return energy_mwh

    def viable_range_mwh(self, least_mw: np.ndarray, most_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the end of each period: the energy from which these powers can keep every later limit."""
        low_mwh, high_mwh = np.array(self.min_mwh), np.array(self.max_mwh)
        low_mwh[-1] = np.fmax(low_mwh[-1], self.final_mwh)
        least_gain_mwh, most_gain_mwh = self.gain_mwh(least_mw), self.gain_mwh(most_mw)
        kept_share = np.maximum(self.kept_share, NOISE_SHARE)
        for period in range(len(low_mwh) - 1, 0, -1) if self.scheduled.any() else ():
            limits_mwh = self.min_mwh[period - 1], self.max_mwh[period - 1]
            low_mwh[period - 1] = np.clip((low_mwh[period] - most_gain_mwh[period]) / kept_share[period], *limits_mwh)
            high_mwh[period - 1] = np.clip(
                (high_mwh[period] - least_gain_mwh[period]) / kept_share[period], *limits_mwh
            )
        return low_mwh, np.fmax(low_mwh, high_mwh)

    def in_range(self, energy_mwh: np.ndarray, period: int | slice = slice(None)) -> np.ndarray:
        """Without the solver's noise beyond full or empty, which no later schedule could return to."""
        nearest_mwh = np.clip(energy_mwh, self.min_mwh[period], self.max_mwh[period])
        is_noise = np.abs(nearest_mwh - energy_mwh) <= NOISE_MWH + NOISE_SHARE * self.capacity_mwh
        return np.where(self.scheduled & is_noise, nearest_mwh, energy_mwh)

    def percent(self, energy_mwh: np.ndarray) -> np.ndarray:
        return 100 * energy_mwh / np.where(self.capacity_mwh == 0, np.inf, self.capacity_mwh)

    def _share(self, way: str) -> np.ndarray:
        share = self._inputs.static("storage", f"{way}_efficiency", 1)
        self._refuse(f"{way}_efficiency", (share <= 0) | (share > 1), "a share above 0 and up to 1, such as 0.95")
        return share

    def _energy_mwh(self, column: str) -> np.ndarray:
        percent = self._inputs.static("storage", column)
        is_above_full = (percent > 100 + 1e-6) & ~self._inputs.has_profile("storage", "max_e_mwh")
        self._refuse(column, self.scheduled & ((percent < -1e-6) | is_above_full), "0 to 100")
        return percent / 100 * self.capacity_mwh

    def _refuse(self, column: str, wrong: np.ndarray, wanted: str) -> None:
        inputs = self._inputs
        for period, row in np.argwhere(np.atleast_2d(wrong))[:1]:
            where = inputs.where("storage", row, period if inputs.has_profile("storage", column)[row] else None)
            raise InputError(f"{where}: {column} is {inputs.values('storage', column)[period, row]:g}. Give {wanted}.")

    def _note(self, mask: np.ndarray, note: Note) -> None:
        if mask.any():
            self.notes.append(note.about(self._inputs.names.several("storage", self._inputs.net.storage.index[mask])))
