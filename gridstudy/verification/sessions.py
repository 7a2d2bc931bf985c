"""Checks that each charging session gets its energy, from the power of its load alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import CHARGING_MW
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid
from gridstudy.study.schedule import Schedule
from gridstudy.study.sessions import Sessions, sessions_in
from gridstudy.study.study import Study
from gridstudy.verification.violations import NO_OUTAGE, Broken, Violations

# Of a charger's power, as for a branch.
TOLERANCE_SHARE = 1e-3
ON_ARRIVAL = Note(NoteCode.GIVEN_RESPONSE, "Each session is checked as charging at full power from its arrival.")


class ChargedSessions(NamedTuple):
    """Arrays are periods x loads. `paid_mw` is what is served, and what a schedule has paid for shedding."""

    sessions: Sessions
    served_mw: np.ndarray
    paid_mw: np.ndarray

    def added_to(self, inputs: Inputs) -> Inputs:
        """The loads draw so much more, and no more reactive power."""
        p_mw, q_mvar = setpoint_mw(inputs, "load") + self.served_mw, setpoint_mvar(inputs, "load")
        for column, values in (("p_mw", p_mw), ("q_mvar", q_mvar), ("scaling", np.ones(1))):
            inputs = inputs.overridden(("load", column), np.asarray(self.served_mw.any(axis=0)), values)
        return inputs

    def notes(self) -> list[Note]:
        return [ON_ARRIVAL, *self.sessions.notes()]

    def check(self, found: Violations) -> None:
        """A violation's index is the session's row in its table."""
        sessions, rating_mw = self.sessions, self.sessions.by_load(self.sessions.most_mw)
        found.flag(self.served_mw > rating_mw * (1 + TOLERANCE_SHARE) + 1e-6, *CHARGING_MW, self.served_mw, rating_mw)
        taken_mwh = sessions.energy_mwh(_shared_out_mw(sessions, self.paid_mw))
        # What is shed of a load's own power cannot be told from what is shed of its charging.
        served_mwh = taken_mwh
        if (self.paid_mw != self.served_mw).any():
            served_mwh = sessions.energy_mwh(_shared_out_mw(sessions, self.served_mw))
        for wrong, mwh, limit_mwh in (
            (taken_mwh < sessions.least_mwh - sessions.noise_mwh, taken_mwh, sessions.least_mwh),
            (served_mwh > sessions.most_mwh + sessions.noise_mwh, served_mwh, sessions.most_mwh),
        ):
            if wrong.any():
                found.name("charging", dict(zip(sessions.number.tolist(), sessions.names, strict=True)))
                columns = sessions.last, sessions.number, mwh, limit_mwh, np.full(len(wrong), NO_OUTAGE), mwh
                found.broken.append(Broken("charging", "energy_mwh", *(each[wrong] for each in columns)))


def charged_sessions(study: Study, grid: Grid, schedule: Schedule | None) -> ChargedSessions | None:
    """Without a schedule, each charges on arrival."""
    if (sessions := sessions_in(study.features, grid)) is None:
        return None
    if schedule is None:
        served_mw = sessions.by_load(sessions.on_arrival_mw())
        return ChargedSessions(sessions, served_mw, served_mw)
    p_mw, response_mw, shed_mw, served_mw = (
        np.asarray(schedule.frames.get(("load", f"{name}_mw"), np.zeros((len(study.periods), 1))))
        for name in ("p", "response", "shed", "charging")
    )
    # The set points count, unless a feature of the user's own may have changed them too.
    if all(type(feature).__module__.startswith("gridstudy.") for feature in study.features):
        served_mw = np.minimum(served_mw, p_mw - setpoint_mw(grid.inputs, "load") - response_mw + shed_mw)
    served_mw = np.maximum(served_mw, 0) + 0 * p_mw
    return ChargedSessions(sessions, served_mw, served_mw + shed_mw)


def _shared_out_mw(sessions: Sessions, load_mw: np.ndarray) -> np.ndarray:
    """By slot. Where sessions overlap at a load, its power is split among them so as to meet them best."""
    slot_mw = np.minimum(load_mw[sessions.place], sessions.most_mw)
    _, cell, counts = np.unique(np.ravel_multi_index(sessions.place, load_mw.shape), False, True, True)
    if not len(shared := np.flatnonzero(counts[cell] > 1)):
        return slot_mw
    alone_mwh = sessions.energy_mwh(np.where(counts[cell] > 1, 0, slot_mw))
    _, first, cell = np.unique(cell[shared], True, True)
    own, session = np.unique(sessions.session[shared], return_inverse=True)
    slots, count = np.arange(len(shared)), len(own)
    in_cell = sparse.csr_array((np.ones(len(slots)), (cell, slots)), (len(first), len(slots) + 2 * count))
    in_session = sparse.csr_array((np.full(len(slots), sessions.inputs.step_hours), (session, slots)))
    # Each session may lack energy or have too much, and both count.
    misses = sparse.hstack([in_session, sparse.eye_array(count), -sparse.eye_array(count)])
    cell_mw = np.minimum(load_mw, sessions.by_load(sessions.most_mw))[sessions.place][shared[first]]
    size_mw = sessions.most_mw.max() or 1.0
    best = linprog(
        np.append(np.zeros(len(slots)), np.ones(2 * count)),
        sparse.vstack([-misses, misses]),
        np.append((alone_mwh - sessions.least_mwh)[own], (sessions.most_mwh - alone_mwh)[own]) / size_mw,
        in_cell,
        cell_mw / size_mw,
        [(0, mw) for mw in np.append(sessions.most_mw[shared] / size_mw, np.full(2 * count, np.inf))],
    )
    slot_mw[shared] = best.x[: len(slots)] * size_mw
    return slot_mw
