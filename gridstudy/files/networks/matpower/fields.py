"""The fields of a MATPOWER case, from whichever kind of file."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.networks.bus_branch.case_file import CaseFile
from gridstudy.grid.data.columns import FLAG_EXTRAS, NUMBER_EXTRAS

# The columns that a matrix must have, then those that it may have.
COLUMNS = {
    "bus": ("number type pd qd gs bs area vm va base_kv zone vmax vmin", ""),
    "gen": (
        "bus pg qg qmax qmin vg mbase status pmax pmin",
        "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30",
    ),
    "branch": ("from_bus to_bus r x b rate_a rate_b rate_c tap shift status", "angmin angmax"),
    "dcline": ("from_bus to_bus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1", ""),
}
LOWER_LIMIT, UPPER_LIMIT = r"([pqv]|qc\d|ang)min", r"([pqv]|qc\d|ang)max|rate_|ramp_"
# On these a blank has another meaning than "no limit": a least power of 0, or an sgen's fixed reactive power.
KEPT_INFINITE = ("pmin", "pmax", "qmin", "qmax")
# gridstudy's own columns, each a field with a value per generator.
EXTRA_FIELDS = (*NUMBER_EXTRAS, *FLAG_EXTRAS)
NUMBER_FIELDS = {*COLUMNS, *EXTRA_FIELDS, "baseMVA", "gencost", "dclinecost"}
TEXT_FIELDS = {"version", "bus_name", "gen_name", "branch_name", "dcline_name", "gentype", "genfuel", "rated_by"}
RESAVE = "Load the case in MATPOWER and save it again with savecase."

CaseField = str | float | np.ndarray | list[str]


@dataclass(frozen=True)
class MatrixRow:
    line: int
    values: list[float]


@dataclass
class Case(CaseFile):
    """The fields of a MATPOWER case."""

    numbers: dict[str, list[MatrixRow]] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    other_fields: list[str] = field(default_factory=list)

    def table(self, name: str) -> pd.DataFrame:
        """A matrix with named columns and each row's `line`. An infinite limit becomes NaN, unless `KEPT_INFINITE`."""
        required, optional = (names.split() for names in COLUMNS[name])
        rows = self.numbers.get(name, [])
        columns = required + optional
        lengths = [len(row.values) for row in rows]
        usual = max(int(np.bincount(lengths, minlength=1).argmax()), len(required))
        for row in rows:
            if len(row.values) != usual:
                raise self.error(
                    row.line, f"this {name} row has {len(row.values)} values and needs {usual}. Correct it."
                )
        values = np.array([row.values for row in rows]).reshape(len(rows), usual)[:, : len(columns)]
        table = pd.DataFrame(values, columns=columns[:usual]).reindex(columns=columns, fill_value=0.0)
        table["line"] = [row.line for row in rows]
        for column in columns:
            if re.match(LOWER_LIMIT, column):
                self.refuse(table, table[column] == np.inf, f"{name} column {column} is Inf. For no limit, write -Inf.")
            elif re.match(UPPER_LIMIT, column):
                self.refuse(
                    table, table[column] == -np.inf, f"{name} column {column} is -Inf. For no limit, write Inf."
                )
            elif column in required:
                self.refuse(table, ~np.isfinite(table[column]), f"{name} column {column} needs a finite number.")
        return table.where(np.isfinite(table) | table.columns.isin(KEPT_INFINITE))

    def matrix(self, name: str) -> np.ndarray | None:
        rows = [row.values for row in self.numbers.get(name, ())]
        return np.array(rows) if len({*map(len, rows)}) == 1 else None

    def set_matrix(self, name: str, matrix: np.ndarray, line: int) -> None:
        """Rows keep the lines on which they were written."""
        lines = [row.line for row in self.numbers.get(name, ())]
        lines = lines if len(lines) == len(matrix) else [line] * len(matrix)
        self.numbers[name] = list(map(MatrixRow, lines, matrix.tolist()))

    def labels(self, name: str, count: int) -> list[str] | None:
        """A cell array's texts, where the file has one for each of `count` rows."""
        texts = self.texts.get(name)
        if texts and len(texts) != count:
            self.notes.append(f"{name} has {len(texts)} entries for {count} rows and is left out.")
            return None
        return texts or None


def check_whole(case: Case, struct: str) -> None:
    for name in ("bus", "gen", "branch", "baseMVA"):
        if name not in case.numbers or not (case.numbers[name] or name == "branch"):
            raise InputError(f"{case.file_name} has no {struct}.{name}, so it is not a whole case. {RESAVE}")
