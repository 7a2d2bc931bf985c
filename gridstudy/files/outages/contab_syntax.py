"""The rows of a MATPOWER change table, parsed without running any MATLAB."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from gridstudy.files.networks.bus_branch.case_file import CaseFile, quoted
from gridstudy.files.networks.matpower.arithmetic import Arithmetic, OutsideGrammar
from gridstudy.files.networks.matpower.matlab import (
    ASSIGNMENT,
    CONTROL_FLOW,
    line_ends,
    matrix_rows,
    number_of,
    statements,
)

COLUMNS = ("label", "probability", "table", "row", "column", "type of change", "value")
FUNCTION = re.compile(r"function\s*\[?\s*(\w+)\s*\]?\s*=")
MATRIX = re.compile(r"\[[^][]*\]")
RESAVE = "Write the table as one matrix, as MATPOWER's savechgtab does."


class Change(NamedTuple):
    line: int
    text: str
    label: float
    probability: float
    table: float
    row: float
    column: float
    kind: float
    value: float


def parse_changes(file: CaseFile, text: str) -> list[Change]:
    """The table is the function's result, or the first matrix of a script."""
    arithmetic = Arithmetic("mpc", lambda _: None)
    arithmetic.define_constants()
    name = None
    changes = None
    for position, (line, statement) in enumerate(statements(file, text)):
        if position == 0 and (function := FUNCTION.match(statement)):
            name = function[1]
        elif re.match(r"(function|return|end|endfunction)\b", statement):
            break
        elif not re.fullmatch(r"define_constants(\(\))?|clc|clear( all)?", statement):
            target, value = _assignment(file, line, statement)
            if changes is None and name in (None, target) and MATRIX.fullmatch(value):
                name = target
                rows = matrix_rows(line + line_ends(statement) - line_ends(value), value[1:-1])
                changes = [_change(file, arithmetic, *row) for row in rows]
            elif name in re.findall(r"\w+", target):
                raise file.error(line, _not_run(statement))
            else:
                arithmetic.define(target, value)
    return changes or []


def _assignment(file: CaseFile, line: int, statement: str) -> tuple[str, str]:
    """Its target, which is one variable or a list of them, and its value."""
    found = None if CONTROL_FLOW.match(statement) else ASSIGNMENT.fullmatch(statement)
    if found and re.match(r"mpc\s*\.", found["target"]):
        raise file.error(line, f"{quoted(statement)} belongs to a case. Give the file of its contingency table.")
    if not found or not re.fullmatch(r"\w+|\[[\w\s,~]*\]", found["target"]):
        raise file.error(line, _not_run(statement))
    return found["target"], found["value"]


def _not_run(statement: str) -> str:
    return f"{quoted(statement)} is MATLAB code that may change the table, and it is not run. {RESAVE}"


def _change(file: CaseFile, arithmetic: Arithmetic, line: int, text: str) -> Change:
    words = text.replace(",", " ").split()
    if len(words) != len(COLUMNS):
        raise file.error(
            line, f"{quoted(text)} has {len(words)} values and needs {len(COLUMNS)}. Give {', '.join(COLUMNS)}."
        )
    values = []
    for word in words:
        try:
            values.append(number_of(word, arithmetic))
        except (ValueError, OutsideGrammar):
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise file.error(
                line, f"{quoted(word)} in {quoted(text)} is no number or constant of MATPOWER. Correct it."
            )
    return Change(line, text, *values)
