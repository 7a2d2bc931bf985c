"""Which of a result's notes a reader needs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from gridstudy.base.notes import Note, NoteCode, as_notes

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule

IN_SCHEDULE_LINES = (NoteCode.NOT_SECURE, NoteCode.LOCAL_OPTIMUM, NoteCode.REPAIR_FAILED, NoteCode.SHORT_OF_RESERVE)


def price_warnings(*schedules: Schedule) -> list[str]:
    """For wherever prices are drawn: a repair that fails prices its violations far above any unit's cost."""
    if any(schedule.status == "failed" for schedule in schedules):
        return ["The repair failed, so the prices may include its penalties on the violations."]
    return []


def distinct_notes(notes: Iterable[str]) -> list[Note]:
    return as_notes(dict.fromkeys(notes))


def beyond_schedule_lines(notes: Iterable[str]) -> list[Note]:
    """The notes without those that `schedule_lines` says too."""
    return [note for note in as_notes(notes) if note.code not in IN_SCHEDULE_LINES or note.scenario is not None]


def note_lines(notes: Iterable[str]) -> list[str]:
    return ["Note: " + note for note in distinct_notes(notes)]
