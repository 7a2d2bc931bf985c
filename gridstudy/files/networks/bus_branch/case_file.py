"""A case file while it is read: its errors name their place, and it collects the notes."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import printable


@dataclass
class CaseFile:
    file_name: str
    # What a row's `line` counts: lines of a text file, or rows of a matrix.
    place: str = "line"
    notes: list[str] = field(default_factory=list)

    def error(self, line: float, problem: str) -> InputError:
        return InputError(f"{self.file_name}, {self.place} {line:.0f}: {printable(problem)}")

    def refuse(self, table: pd.DataFrame, wrong: pd.Series, template: str) -> None:
        """Raise for the first wrong row, at its `line`. The template may name its columns in braces."""
        if wrong.any():
            row = table[wrong].head(1).to_dict("records")[0]
            raise self.error(row["line"], template.format(**row))


def quoted(statement: str) -> str:
    """On one line, and shortened if it is long."""
    shown = " ".join(statement.split())
    return f'"{shown}"' if len(shown) <= 70 else f'"{shown[:50]} ... {shown[-15:]}"'
