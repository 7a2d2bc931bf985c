"""Notes: what a result assumed, changed or left out. Code asks a note for its `code`, and never reads its text."""

from __future__ import annotations

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Any

from gridstudy.base.messages import Message, Term


class NoteCode(StrEnum):
    """The values are stored in results folders and compared in users' scripts, so none is ever renamed."""

    # Plain text, such as a feature of the user's own may add.
    OTHER = auto()

    # Reading files.
    NETWORK_FILE = auto()
    EMERGENCY_RATINGS_UNUSED = auto()
    PROFILE_FILE = auto()
    STUDY_FILE = auto()
    OUTAGE_FILE = auto()
    EXPORT = auto()
    WEATHER_DATA = auto()

    # What the net's data lack, or have in vain.
    DEFAULT_LIMIT = auto()
    DEFAULT_COST = auto()
    DEFAULT_VALUE = auto()
    NO_RATING = auto()
    UNUSED_DATA = auto()
    UNUSED_SETPOINT_PROFILE = auto()
    UNUSED_PLAN = auto()
    FORCED_OFF = auto()
    TAP_WITHOUT_EFFECT = auto()
    TAP_DATA = auto()
    IDLE_FEATURE = auto()

    # What a schedule breaks or leaves out.
    CUT_OFF = auto()
    OVERLOAD = auto()
    RESERVE_SHORTFALL = auto()
    SESSION_NOT_MET = auto()
    BROKEN_RULE = auto()
    ISLANDING_NOT_SECURED = auto()
    NOT_SECURE = auto()
    OUTAGE_WORSENED = auto()
    UNEQUAL_SHARES = auto()
    NO_COST_OF_OUTAGES = auto()
    NO_COST_PARTS = auto()
    LEVEL_MISSED = auto()

    # How it was found.
    APPROXIMATION = auto()
    WINDOWS = auto()
    SCENARIOS = auto()
    RELAXED_START = auto()
    UNITS_STARTED = auto()
    UNITS_STOPPED = auto()
    CURTAIL_ONLY = auto()
    BIDS = auto()
    PRO_RATA = auto()
    CONTROLLERS = auto()
    CONTROLLERS_NOT_RUN = auto()
    FRONT = auto()
    RANKING = auto()
    VARIANTS = auto()

    # How a repair ended.
    LOCAL_OPTIMUM = auto()
    TARIFF_REDESIGNED = auto()
    PROVEN_GAP = auto()
    NO_BOUND = auto()
    NOT_CONVERGED = auto()
    REPAIR_FAILED = auto()
    SHORT_OF_RESERVE = auto()

    # How power flows were run, and what they showed.
    SLACK = auto()
    SLACK_REPLACED = auto()
    SLACK_DEVIATION = auto()
    ITERATION_LIMIT = auto()
    START_FROM_SCHEDULE = auto()
    ISLANDING = auto()
    OTHER_START = auto()
    COLLAPSE = auto()
    GIVEN_RESPONSE = auto()
    CORRECTIVE_MOVES = auto()
    UNLIKELY_VALUE = auto()
    TAP_HINT = auto()
    PHASES = auto()


class Note(Message):
    """A sentence with the `code` of its kind. On a plan, `scenario` is the number of the one that it is about."""

    code: NoteCode
    scenario: int | None = None

    def __new__(cls, code: NoteCode, *parts: str | Term) -> Any:
        note = super().__new__(cls, *parts)
        note.code = code
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, *self.parts), {"scenario": self.scenario}

    def about(self, subject: str) -> Note:
        return Note(self.code, super().about(subject))

    def of_scenario(self, number: int) -> Note:
        note = Note(self.code, f"Scenario {number}: ", self)
        note.scenario = number
        return note


def code_of(note: str) -> NoteCode:
    """Users may add plain text to any list of notes."""
    return note.code if isinstance(note, Note) else NoteCode.OTHER


def with_code(notes: Iterable[str], *codes: NoteCode) -> list[Note]:
    return [note for note in as_notes(notes) if note.code in codes]


def without_code(notes: Iterable[str], *codes: NoteCode) -> list[Note]:
    return [note for note in as_notes(notes) if note.code not in codes]


def as_notes(texts: Iterable[str], code: NoteCode = NoteCode.OTHER) -> list[Note]:
    """Those that are notes already keep their own codes."""
    return [text if isinstance(text, Note) else Note(code, text) for text in texts]
