"""Cars and other loads that need some energy between two times."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Priority, RowKind, Subject
from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import counted
from gridstudy.features.demand.response import ORDER
from gridstudy.grid.data.columns import CHARGING_MW
from gridstudy.grid.data.inputs import Inputs
from gridstudy.study.records import record
from gridstudy.study.session_table import checked_sessions
from gridstudy.study.sessions import SessionFeature, Sessions, load_rows, positions_of
from gridstudy.study.vocabulary import amount_text

if TYPE_CHECKING:
    from gridstudy.model.model import Model
    from gridstudy.study.schedule import Schedule

# Per MW and period of waiting. It is never paid, and only picks the earliest of equally cheap hours.
IMPATIENCE = 2e-6
NEGLIGIBLE_MWH = 1e-7
MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Charging(SessionFeature):
    """Give each session its energy between its arrival and its departure, on top of its load's own power.

    `verify` of a study charges each at full power on arrival, and `redispatch` starts from that. Charging draws no
    reactive power. A session that reaches beyond the study is due the study's share of its energy.

    Args:
        sessions: A table, or a CSV or Excel file, with a row for each session. `load` is an index or a name. `arrive`
            and `depart` are times, or numbers of periods; a session from 18 to 20 may charge in 18 and 19.
            `energy_mwh` is what it takes from the grid, at up to `max_p_mw`. `energy_kwh` and `max_p_kw` are
            converted, and a column `name` labels the sessions.

    Results: `["load", "charging_mw"]`, `totals["charging_mwh"]`, and `schedule.charging` by session.

    Example:
        >>> import pandapower.networks as pn
        >>> import gridstudy as gs
        >>> fleet = {"load": [0], "arrive": [0], "depart": [3], "energy_mwh": [15], "max_p_mw": [10]}
        >>> study = gs.Study(pn.case9(), {("load", "scaling"): [1.0, 0.6, 0.8]}, [gs.Charging(fleet)])
        >>> gs.dispatch(study)["load", "charging_mw"][0].round().tolist()
        [0.0, 10.0, 5.0]
    """

    sessions: pd.DataFrame | Mapping[str, object] | Sequence[Mapping[str, object]] | str | os.PathLike[str]
    order: ClassVar[int] = ORDER + 2  # no programme counts it as load that responds
    repeatable: ClassVar[bool] = False
    has_unchecked_limits: ClassVar[bool] = False

    def __post_init__(self) -> None:
        given = self.sessions
        if isinstance(given, str | os.PathLike):
            from gridstudy.files.tables.sessions import read_sessions

            try:
                given = read_sessions(given)
            except InputError as error:
                if error.code is ErrorCode.AMBIGUOUS_FILE:
                    error.reword(after=" That is an argument of read_sessions(), whose table Charging takes.")
                raise
        object.__setattr__(self, "sessions", checked_sessions(given, "Charging: sessions"))

    def __repr__(self) -> str:
        return f"Charging({counted(len(self._table), 'session')})"

    @property
    def _table(self) -> pd.DataFrame:
        assert isinstance(self.sessions, pd.DataFrame)
        return self.sessions

    def prepare(self, inputs: Inputs) -> Inputs:
        load_rows(self._table.load, inputs)
        arrive, _ = (positions_of(self._table[column], inputs) for column in ("arrive", "depart"))
        if self._table.arrive.dtype.kind == "f" and len(arrive) and arrive.min() >= len(inputs):
            raise InputError(
                f"Charging: the sessions' times are numbers of periods from {self._table.arrive.min():g} on, but the "
                f"study has only {len(inputs)}. If they are a spreadsheet's dates, format them as dates."
            )
        return inputs

    def after(self, schedule: Schedule, inputs: Inputs) -> Charging:
        """A session that began in that schedule now begins with the study, and needs what it still lacks."""
        earlier = next((each._table for each in schedule.study.features if isinstance(each, Charging)), None)
        if earlier is None or not earlier.arrive.dtype.kind == self._table.arrive.dtype.kind == "M":
            return self
        last = schedule.charging[schedule.charging.period == schedule.periods[-1]]
        left_mwh: dict[tuple[Any, ...], list[float]] = {}
        for number, mwh in zip(last.session, last.remaining_mwh, strict=True):
            left_mwh.setdefault(tuple(earlier.loc[number, ["load", "depart"]]), []).append(mwh)
        table, start = self._table.copy(), inputs.periods[0]
        is_running = (positions_of(table.arrive, inputs) < 0) & (positions_of(table.depart, inputs) > 0)
        for number in np.flatnonzero(is_running):
            if own := left_mwh.get(tuple(table.loc[number, ["load", "depart"]])):
                table.loc[number, "arrive"] = start if table.arrive.dt.tz else start.tz_localize(None)
                table.loc[number, "energy_mwh"] = own.pop(0)
        return Charging(table)

    def build(self, model: Model, block: Any) -> None:
        problem, sessions = model.problem, Sessions(self._table, model.grid)
        model.notes += sessions.notes()
        subjects = [Subject("charging", number) for number in sessions.number.tolist()]
        most_mw = np.minimum(sessions.most_mw, sessions.most_mwh[sessions.session] / model.step_hours)
        of_slots = [subjects[session] for session in sessions.session]
        slot_mw = problem.variables("charging_mw", 0, most_mw, of=of_slots)
        taken_mwh = slot_mw.placed(sessions.session, (len(sessions),)) * model.step_hours
        # A stay that is just long enough must not fail by rounding.
        missing_mwh = np.maximum(sessions.least_mwh - sessions.energy_mwh(most_mw), 0)
        rows = problem.constrain(
            "energy",
            taken_mwh,
            sessions.least_mwh - np.where(missing_mwh < NEGLIGIBLE_MWH, missing_mwh, 0),
            sessions.most_mwh,
            of=subjects,
            period=sessions.last,
            priority=Priority.POLICY,
            kind=RowKind.SESSION_ENERGY,
        )
        model.results.explanations[rows] = partial(_explanation, sessions, taken_mwh)
        model.ledger.tie_break += (slot_mw * (IMPATIENCE * sessions.waited)).sum()

        model.charging_mw = model.wanted_charging_mw = slot_mw.placed(sessions.place, model.power["load"].shape)
        model.power["load"] += model.charging_mw
        model.closings.append(partial(_close, model, sessions, slot_mw))


def _close(model: Model, sessions: Sessions, slot_mw: Linear) -> None:
    """`LoadShedding` may since have cut a part of what the sessions want."""
    served_mw, wanted_mw = model.charging_mw, model.wanted_charging_mw
    model.results.tables[CHARGING_MW] = served_mw
    model.ledger.add_total("charging_mwh", served_mw.sum(axis=1) * model.step_hours)

    def powers_mw(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """By slot: what is wanted, and what is served. The sessions of one load lose the same share."""
        own_mw, all_mw = np.maximum(solution.value(slot_mw), 0), solution.value(wanted_mw)[sessions.place]
        share = np.divide(solution.value(served_mw)[sessions.place], all_mw, out=0 * all_mw, where=all_mw > 0)
        return own_mw, own_mw * share.clip(0, 1)

    def notes(solution: Solution) -> list[Note]:
        text = _shortfalls(sessions, sessions.energy_mwh(np.subtract(*powers_mw(solution))))
        return [Note(NoteCode.SESSION_NOT_MET, f"LoadShedding cuts into the charging. {text}")] if text else []

    model.results.records["charging"] = lambda solution: _record(sessions, *powers_mw(solution))
    model.results.notes.append(notes)


def _record(sessions: Sessions, wanted_mw: np.ndarray, served_mw: np.ndarray) -> pd.DataFrame:
    inputs = sessions.inputs
    loads = inputs.labels("load")
    return record(
        "charging",
        inputs,
        sessions.period,
        [loads[row] for row in sessions.place[1]],
        session=sessions.number[sessions.session],
        p_mw=served_mw,
        remaining_mwh=np.maximum(sessions.most_mwh[sessions.session] - sessions.so_far_mwh(wanted_mw), 0),
    )


def _explanation(sessions: Sessions, taken_mwh: Linear, solution: Solution) -> str:
    text = _shortfalls(sessions, sessions.least_mwh - solution.value(taken_mwh))
    if (sessions.least_mwh > sessions.energy_mwh(sessions.most_mw) + NEGLIGIBLE_MWH).any():
        return f"{text} Lengthen the stay, raise max_p_mw, or lower energy_mwh."
    return f"{text} The net or its units cannot give that in time. Lengthen the stay, or lower energy_mwh."


def _shortfalls(sessions: Sessions, missing_mwh: np.ndarray) -> str:
    """A sentence that names the worst, or nothing."""
    short = [each for each in np.argsort(-missing_mwh, kind="stable") if missing_mwh[each] > sessions.noise_mwh[each]]
    named = [f"{amount_text(missing_mwh[each], 'MWh')} of {sessions.describe(each)}" for each in short[:MOST_NAMED]]
    if rest := short[MOST_NAMED:]:
        named.append(f"{amount_text(missing_mwh[rest].sum(), 'MWh')} of {counted(len(rest), 'more session')}")
    return f"Missing are {'; '.join(named)}." if named else ""
