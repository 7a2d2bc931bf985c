"""The notes that results carry, and which of them a reader needs."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridstudy.study.schedule import Schedule

# What the check says of the same outages has all that the schedule's note has, and more.
ISLANDING_NOTES = ("Islanding outages are not secured", "Islanding outages do not count")
# How a repair ended. A schedule keeps this among its notes, and so does a results folder.
LOCAL = "This is a local optimum of the AC problem, so no gap is proven."
UNSETTLED = "The AC search ended before it had reached an optimum, so a cheaper schedule may be near."
FAILS = "This schedule fails AC power flow. It is the nearest to passing that the repair found."
SHORT_OF_RESERVE = "This schedule keeps the limits of the net in AC, but its check fails for the reserve that it lacks."
NOT_SECURE = "The schedule is not secure against the loss of"


def price_warnings(*schedules: Schedule) -> list[str]:
    """For wherever prices are drawn: a repair that fails prices its violations far above any unit's cost."""
    fails = any(FAILS in each.notes for schedule in schedules for each in (schedule, *schedule.scenarios))
    return ["The repair failed, so the prices may include its penalties on the violations."] * fails


def distinct_notes(notes: Iterable[str]) -> list[str]:
    """Without those that another says too, perhaps with other figures."""
    by_gist: dict[str, str] = {}
    for note in notes:
        by_gist.setdefault(re.sub(r"[-+]?[\d.,]*\d(e-?\d+)? ?(MWh|MW|Mvar|pu)\b", "", note), note)
    kept = list(by_gist.values())
    is_covered = any(note.startswith(ISLANDING_NOTES[1]) for note in kept)
    return [note for note in kept if not (is_covered and note.startswith(ISLANDING_NOTES[0]))]


def beyond_schedule_lines(notes: Iterable[str]) -> list[str]:
    """The notes without those that `schedule_lines` says too."""
    return [note for note in notes if not note.startswith((NOT_SECURE, LOCAL, FAILS, SHORT_OF_RESERVE))]


def note_lines(notes: Iterable[str]) -> list[str]:
    return [f"Note: {note}" for note in distinct_notes(notes)]
