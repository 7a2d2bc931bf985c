"""Charging sessions, placed on the periods and the loads of a study or of one of its windows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, as_notes
from gridstudy.base.wording import counted, listing, period_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import as_named, row_positions
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.study.feature import Feature

# In periods: times that are typed to the second, or as fractions, meet a period's edge within this.
TIME_NOISE = 1e-6
# A session that lacks less than this has its energy.
ENERGY_NOISE_SHARE, LEAST_NOISE_MWH = 1e-4, 1e-6


class SessionFeature(Feature):
    """What the layers below the features know of `Charging`."""

    sessions: Any


def sessions_in(features: Iterable[Feature], grid: Grid) -> Sessions | None:
    return next((Sessions(each.sessions, grid) for each in features if isinstance(each, SessionFeature)), None)


class Sessions:
    """Those that reach into the periods. `number` is each one's row in the table, and `load` a row of the loads.

    Each takes from `least_mwh` to `most_mwh` in these periods. The two differ only if it goes on after them.
    A slot is a period of a session, with its `session`, its `period`, its `most_mw` and the periods `waited` so far.
    """

    def __init__(self, table: pd.DataFrame, grid: Grid) -> None:
        self._table, self.inputs = table, (inputs := grid.inputs)
        arrive, depart = (positions_of(table[column], inputs) for column in ("arrive", "depart"))
        self.number = np.flatnonzero((depart > 0) & (arrive < len(inputs)))
        self.load = load_rows(table.load, inputs)[self.number]
        self._arrive, self._depart = arrive, depart = arrive[self.number], depart[self.number]

        first = np.floor(np.maximum(arrive, 0)).astype(int)
        self.last = np.ceil(np.minimum(depart, len(inputs))).astype(int) - 1
        counts = self.last - first + 1
        self.session = session = np.repeat(np.arange(len(counts)), counts)
        self.waited = np.arange(len(session)) - (np.cumsum(counts) - counts)[session]
        self.period = first[session] + self.waited
        self.place = self.period, self.load[session]
        plugged_share = np.minimum(depart[session], self.period + 1) - np.maximum(arrive[session], self.period)
        rating_mw = table.max_p_mw.to_numpy()[self.number]
        self.most_mw = rating_mw[session] * plugged_share * grid.connected("load")[self.place]

        energy_mwh = table.energy_mwh.to_numpy()[self.number]
        self.noise_mwh = np.maximum(ENERGY_NOISE_SHARE * energy_mwh, LEAST_NOISE_MWH)
        self.most_mwh = self._remaining_mwh(energy_mwh)
        later_mwh = energy_mwh * np.maximum(depart - len(inputs), 0) / (depart - arrive)
        self.least_mwh = np.maximum(self.most_mwh - later_mwh, 0)
        # If its load is out of service now, a session may still be met afterwards.
        may_wait = (later_mwh > 0) & (energy_mwh <= rating_mw * (depart - arrive) * inputs.step_hours)
        self.least_mwh[may_wait] = np.minimum(self.least_mwh, self.energy_mwh(self.most_mw))[may_wait]

    def __len__(self) -> int:
        return len(self.number)

    @property
    def names(self) -> list[str]:
        return self._table.name.iloc[self.number].tolist()

    def energy_mwh(self, slot_mw: np.ndarray) -> np.ndarray:
        """By session."""
        return np.bincount(self.session, slot_mw, len(self)) * self.inputs.step_hours

    def so_far_mwh(self, slot_mw: np.ndarray) -> np.ndarray:
        """By slot: what its session has taken by the end of it."""
        return pd.Series(slot_mw * self.inputs.step_hours).groupby(self.session).cumsum().to_numpy()

    def on_arrival_mw(self) -> np.ndarray:
        """By slot, if each charges at full power until it has its energy."""
        before_mwh = self.so_far_mwh(self.most_mw) - self.most_mw * self.inputs.step_hours
        return np.clip((self.most_mwh[self.session] - before_mwh) / self.inputs.step_hours, 0, self.most_mw)

    def by_load(self, slot_mw: np.ndarray) -> np.ndarray:
        """Periods x loads."""
        load_mw = np.zeros((len(self.inputs), len(self.inputs.net.load)))
        np.add.at(load_mw, self.place, slot_mw)
        return load_mw

    def describe(self, session: int) -> str:
        """`session 3 ("van") at load 5, from 2030-01-07 18:00 to 2030-01-08 07:00`."""
        row, zone = self._table.iloc[self.number[session]], getattr(self.inputs.periods, "tz", None)
        arrive, depart = (_time_text(row[column], zone) for column in ("arrive", "depart"))
        name = f' ("{row["name"]}")' if row["name"] else ""
        load = self.inputs.where("load", self.load[session])
        return f"session {self.number[session]}{name} at {load}, from {arrive} to {depart}"

    def notes(self) -> list[Note]:
        """On the whole study, whichever window this is."""
        first, count = self.inputs.within or (0, len(self.inputs))
        arrive, depart = (positions_of(self._table[column], self.inputs) + first for column in ("arrive", "depart"))
        is_outside = (depart <= 0) | (arrive >= count)
        notes = as_notes(self._table.attrs["notes"], NoteCode.PROFILE_FILE)
        if is_outside.any():
            text = f"{counted(is_outside.sum(), 'session is', 'sessions are')} outside the study's periods"
            notes.append(Note(NoteCode.UNUSED_DATA, f"{text}, and left out: {listing(np.flatnonzero(is_outside))}."))
        for is_cut, text in (
            (arrive < 0, "A session that began before the study is taken to have had that share of its energy"),
            (depart > count, "A session that goes on after the study is due only the study's share of its energy"),
        ):
            if len(cut := np.flatnonzero(is_cut & ~is_outside)):
                notes.append(Note(NoteCode.APPROXIMATION, f"{text}: session {listing(cut)}."))
        return notes

    def _remaining_mwh(self, energy_mwh: np.ndarray) -> np.ndarray:
        """What the window before has left, or else the share of the stay that is still to come."""
        remaining_mwh = energy_mwh * (self._depart - np.maximum(self._arrive, 0)) / (self._depart - self._arrive)
        if (earlier := self.inputs.earlier_records.get("charging")) is None:
            return remaining_mwh
        left_mwh = earlier.groupby("session").remaining_mwh.last().reindex(self.number).to_numpy(float)
        # The solver's noise would leave the next solve a task that is below its tolerances.
        left_mwh = np.where(left_mwh < self.noise_mwh / 2, 0, left_mwh)
        return np.where(np.isnan(left_mwh), remaining_mwh, left_mwh)


def load_rows(labels: pd.Series, inputs: Inputs) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    if not len(distinct):
        return codes
    # A load may be given by its index in one row and by its name in another.
    rows, is_text = np.zeros(len(distinct), int), np.array([isinstance(label, str) for label in distinct])
    for own in (each for each in (is_text, ~is_text) if each.any()):
        given = pd.Index(distinct[own].tolist())
        given = as_named(inputs.net.load, given) if own is is_text else given
        rows[own] = row_positions(inputs.net.load, "load", given, "Charging: load")
    for row in rows[is_dispatchable(inputs, "load")[rows]]:
        raise InputError(
            f"Charging: {inputs.where('load', row)} is controllable, so it is dispatched. "
            "Set controllable to False, or put the sessions on another load."
        )
    return rows[codes]


def positions_of(times: pd.Series, inputs: Inputs) -> np.ndarray:
    """In periods from the start of the first, with fractions."""
    periods, first = inputs.periods, (inputs.within or (0, 0))[0]
    step = pd.Timedelta(hours=inputs.step_hours)
    if times.dtype.kind == "M":
        positions = (_on_clock_of(times, periods) - periods[0]) / step
    elif times.dtype.kind == "m" and isinstance(periods, pd.DatetimeIndex):
        raise InputError("Charging: the sessions have times of day without dates. Write them like 2030-01-07 18:00.")
    elif times.dtype.kind == "m":
        positions = (times - periods[0]) / step if isinstance(periods, pd.TimedeltaIndex) else times / step - first
    else:
        is_counted = pd.api.types.is_integer_dtype(periods) and (np.diff(periods) == 1).all()
        positions = times - (periods[0] if is_counted else first)
    exact = positions.to_numpy(float)
    return np.where(np.abs(exact - exact.round()) < TIME_NOISE, exact.round(), exact)


def _on_clock_of(times: pd.Series, periods: pd.Index) -> pd.Series:
    if not isinstance(periods, pd.DatetimeIndex):
        raise InputError(
            "Charging: the sessions have dates, but the study's periods have none. Give the profiles dates, "
            "or give arrive and depart as numbers of periods."
        )
    if times.dt.tz is not None and periods.tz is None:
        raise InputError(
            "Charging: the sessions have a time zone, but the study's periods have none. Give the profiles their "
            "zone, or give the sessions without one."
        )
    if times.dt.tz is not None or periods.tz is None:
        return times
    zoned = times.dt.tz_localize(periods.tz, ambiguous="NaT", nonexistent="NaT")
    for number in np.flatnonzero(zoned.isna())[:1]:
        raise InputError(
            f"Charging: session {number} has {period_name(times[number])}, which the clocks of {periods.tz} repeat "
            "or skip. Give all times with their offsets from UTC, or move this one."
        )
    return zoned


def _time_text(time: pd.Timestamp | pd.Timedelta | float, zone: Any) -> str:
    if isinstance(time, pd.Timestamp):
        return period_name(time.tz_convert(zone) if time.tz else time)
    if isinstance(time, pd.Timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(time.total_seconds() / 60), 60))
    return f"period {time:g}"
