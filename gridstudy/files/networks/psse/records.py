"""The records of a RAW file as tables, and the notes taken while they are converted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.case_file import CaseFile
from gridstudy.files.networks.notes import GroupedNotes
from gridstudy.files.networks.psse.layout import Field, fields_of

# No quantity of a grid is beyond these, and within them no product overflows.
SMALLEST, LARGEST = 1e-20, 1e12
CHANGE_CASE = "IC is 1, so the file may be a change to another case. If so, apply it in PSS/E and save the whole case."


class Record(NamedTuple):
    line: int
    words: list[str]
    text: str = ""

    def word(self, position: int) -> str:
        """Empty if the record ends before it."""
        return self.words[position] if position < len(self.words) else ""


@dataclass
class Raw(CaseFile):
    """`records` has the lines of each section, and those of each kind that follows a record's first line."""

    version: int = 33
    # The kinds of record that have the layout of another version.
    other_versions: dict[str, int] = field(default_factory=dict)
    # IC 1. PSS/E can write a whole case so too.
    may_be_change: bool = False
    base_mva: float = 100.0
    frequency_hz: float = 60.0
    lines_rated_by: str = "power"
    trafos_rated_by: str = "power"
    # THRSHZ: up to this reactance, PSS/E takes a branch without resistance for a connection of no impedance.
    zero_impedance_pu: float = 1e-4
    records: defaultdict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    grouped_notes: GroupedNotes = field(default_factory=GroupedNotes)

    def error(self, line: float, problem: str) -> InputError:
        return super().error(line, f"{problem} {CHANGE_CASE}" if self.may_be_change else problem)

    def check_codes(self, table: pd.DataFrame, **codes: Collection[int]) -> None:
        for column, known in codes.items():
            message = f"{column.upper()} is {{{column}}}. Make it one of {listing(known, 12)}."
            self.refuse(table, ~table[column].isin(known), message)

    def note(self, template: str, names: Iterable[object]) -> None:
        self.grouped_notes.add(template, *names)

    def table(self, kind: str) -> pd.DataFrame:
        """The fields with PSS/E's defaults, and each record's `line`."""
        records = self.records[kind]
        fields = fields_of(kind, self.other_versions.get(kind, self.version))
        columns = {each.name: self._column(kind, records, each) for each in fields}
        return pd.DataFrame({**columns, "line": np.array([record.line for record in records], dtype="int64")})

    def number(self, line: int, word: str, what: str) -> float:
        try:
            # Fortran may write an exponent with a D.
            value = float(word.strip("'\"").replace("D", "E").replace("d", "e"))
        except ValueError:
            value = np.nan
        if not abs(value) < LARGEST or "_" in word:
            raise self.error(
                line,
                f"{what} is {word[:30]}, which is no usable number. Correct it, or check that no field or section "
                f"is missing before it and that the file is of version {self.version}.",
            )
        return value if abs(value) > SMALLEST else 0.0

    def _column(self, kind: str, records: list[Record], spec: Field) -> np.ndarray:
        words = [each.word(spec.position) for each in records]
        if isinstance(spec.default, str):
            return np.array([unquoted(word) or spec.default for word in words], dtype=object)
        what = f"{spec.name.upper()} of this {kind} record"
        values: dict[str, float] = {}
        for (line, *_), word in zip(records, words, strict=True):
            if word in values:
                continue
            if word:
                values[word] = self.number(line, word, what)
            elif spec.default is None:
                raise self.error(line, f"{what} is missing, and has no default. Add it.")
            else:
                values[word] = spec.default
            if spec.is_whole and values[word] % 1:
                raise self.error(line, f"{what} is {word[:30]}. Make it a whole number, or add a missing field.")
        return np.array([values[word] for word in words], dtype="int64" if spec.is_whole else float)


def unquoted(word: str) -> str:
    return (word[1:-1].replace(word[0] * 2, word[0]) if word.startswith(("'", '"')) else word).strip()
