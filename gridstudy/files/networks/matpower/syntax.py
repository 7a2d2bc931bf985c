"""The matrices of a MATPOWER case file, parsed without running any MATLAB."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.bus_branch.case_file import CaseFile, quoted
from gridstudy.files.networks.matpower.arithmetic import Arithmetic, OutsideGrammar
from gridstudy.files.networks.matpower.matlab import (
    ASSIGNMENT,
    CONTROL_FLOW,
    STRING,
    line_ends,
    matrix_rows,
    number_of,
    statements,
)
from gridstudy.files.networks.notes import NOT_UTF8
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
LIMITS = r"[pqv]m(in|ax)|qc\d|rate_|ramp_|ang"
# gridstudy's own columns, each a field with a value per generator.
EXTRA_FIELDS = (*NUMBER_EXTRAS, *FLAG_EXTRAS)
NUMBER_FIELDS = {*COLUMNS, *EXTRA_FIELDS, "baseMVA", "gencost"}
TEXT_FIELDS = {"version", "bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
RESAVE = "Load the case in MATPOWER and save it again with savecase."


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
        """A matrix with named columns and each row's `line`. An infinite limit becomes NaN."""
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
        table = table.where(np.isfinite(table)).assign(line=[row.line for row in rows])
        for column in required:
            if not re.match(LIMITS, column):
                self.refuse(table, table[column].isna(), f"{name} column {column} needs a finite number.")
        return table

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


def parse_case(path: Path) -> Case:
    """Read the fields that are literals or plain arithmetic, and refuse a file that computes any in another way."""
    case = Case(path.name)
    text, is_guessed = read_text(path)
    arithmetic = Arithmetic("mpc", case.matrix)
    for position, (line, statement) in enumerate(statements(case, text)):
        if re.match(r"function\b", statement) and position == 0:
            output = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement)
            if not output:
                raise case.error(line, f"this is not a case in MATPOWER's format version 2. {RESAVE}")
            arithmetic.struct = output[1]
        elif re.match(r"(function|return|end|endfunction)\b", statement):
            break
        elif statement == "define_constants":
            arithmetic.define_constants()
        elif not re.fullmatch(r"clc|clear( all)?", statement):
            _assign(case, arithmetic, line, statement)
    check_whole(case, arithmetic.struct)
    if is_guessed and not all(text.isascii() for texts in case.texts.values() for text in texts):
        case.notes.append(NOT_UTF8.format(path.name))
    return case


def check_whole(case: Case, struct: str) -> None:
    for name in ("bus", "gen", "branch", "baseMVA"):
        if name not in case.numbers or not (case.numbers[name] or name == "branch"):
            raise InputError(f"{case.file_name} has no {struct}.{name}, so it is not a whole case. {RESAVE}")


def _assign(case: Case, arithmetic: Arithmetic, line: int, statement: str) -> None:
    struct = arithmetic.struct
    assignment = None if CONTROL_FLOW.match(statement) else ASSIGNMENT.fullmatch(statement)
    if assignment and not re.search(rf"\b{struct}\b", assignment["target"]):
        arithmetic.define(assignment["target"], assignment["value"])
        return
    if assignment and (target := re.match(rf"{struct}\s*\.\s*(\w+)", assignment["target"])):
        name = target[1]
        value = assignment["value"]
        if name not in NUMBER_FIELDS | TEXT_FIELDS:
            case.other_fields.append(name)
            return
        is_literal = re.fullmatch(rf"\[[^][]*\]|\{{.*\}}|{STRING}|[-+.\w]+", value, re.DOTALL)
        if is_literal and target[0] == assignment["target"]:
            rows = matrix_rows(line + line_ends(statement) - line_ends(value), value.strip("[]{}"))
            if name in NUMBER_FIELDS:
                case.numbers[name] = [_numbers(case, arithmetic, *row) for row in rows]
            else:
                case.texts[name] = _texts([text for _, text in rows])
            return
        if name in NUMBER_FIELDS:
            with suppress(OutsideGrammar):
                case.set_matrix(name, arithmetic.assigned(assignment["target"], value), line)
                return
    raise case.error(line, f"{quoted(statement)} is MATLAB code that may change the case, and it is not run. {RESAVE}")


def _numbers(case: Case, arithmetic: Arithmetic, line: int, text: str) -> MatrixRow:
    values = []
    for word in text.replace(",", " ").split():
        try:
            values.append(number_of(word, arithmetic))
        except (ValueError, OutsideGrammar):
            raise case.error(
                line,
                f'"{word}" is not a plain number. Write its value, or save the case again with savecase.',
            ) from None
    return MatrixRow(line, values)


def _texts(rows: list[str]) -> list[str]:
    """The first column of a cell array, or all of a single row."""
    cells = [re.findall(STRING, row) or [""] for row in rows]
    strings = cells[0] if len(cells) == 1 else [row[0] for row in cells]
    return [text[1:-1].replace(text[:1] * 2, text[:1]).strip() for text in strings]
