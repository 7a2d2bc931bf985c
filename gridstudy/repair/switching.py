"""The notes that name the units which a repair has started or stopped."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from gridstudy.base.notes import Note, NoteCode
from gridstudy.study.schedule import Schedule


def switching_notes(schedule: Schedule, deltas: Mapping[str, pd.DataFrame], started: str, stopped: str) -> list[Note]:
    """`deltas` are by table, with 1 for a start and -1 for a stop. The names follow `started` and `stopped`."""
    notes = []
    for sign, code, words in ((1, NoteCode.UNITS_STARTED, started), (-1, NoteCode.UNITS_STOPPED, stopped)):
        changed = {element: (sign * delta > 0).any() for element, delta in deltas.items()}
        if labels := [(element, index) for element, own in changed.items() for index in own.index[own]]:
            notes.append(Note(code, f"{words}: {schedule.study.inputs.names.listing(labels)}."))
    return notes
