"""The fields of a MATPOWER case in a `.m` file, parsed without running any MATLAB."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridstudy.files.decoding import read_text
from gridstudy.files.networks.bus_branch.case_file import quoted
from gridstudy.files.networks.matpower.arithmetic import Arithmetic, OutsideGrammar
from gridstudy.files.networks.matpower.fields import NUMBER_FIELDS, RESAVE, TEXT_FIELDS, Case, MatrixRow, check_whole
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

LITERAL = re.compile(rf"\[[^][]*\]|\{{.*\}}|{STRING}|[-+]?[.\d]+", re.DOTALL)


def parse_case(path: Path) -> Case:
    """Read the fields that are literals or plain arithmetic, and refuse a file that computes any in another way."""
    text, is_guessed = read_text(path)
    case = CaseParser(path.name, text).parsed()
    if is_guessed and not all(text.isascii() for texts in case.texts.values() for text in texts):
        case.notes.append(NOT_UTF8.format(path.name))
    return case


class CaseParser:
    def __init__(self, file_name: str, text: str) -> None:
        self._case = Case(file_name)
        self._statements = statements(self._case, text)
        # No matrix that a case needs has more cells than its file has characters.
        self._arithmetic = Arithmetic("mpc", self._matrix, most_cells=len(text))
        # The fields that arithmetic has used, as arrays, and the lines that have changed them.
        self._matrices: dict[str, np.ndarray | None] = {}
        self._changed_at: dict[str, int] = {}

    def parsed(self) -> Case:
        case, arithmetic = self._case, self._arithmetic
        for position, (line, statement) in enumerate(self._statements):
            if re.match(r"function\b", statement) and position == 0:
                output = re.match(r"function\s*+\[?\s*(\w+)\s*+\]?\s*=", statement)
                if not output:
                    raise case.error(line, f"this is not a case in MATPOWER's format version 2. {RESAVE}")
                arithmetic.struct = output[1]
            elif re.match(r"(function|return|end|endfunction)\b", statement):
                break
            elif re.fullmatch(r"define_constants(\(\))?", statement):
                arithmetic.define_constants()
            elif not (re.fullmatch(r"clc|clear( all)?", statement) or self._takes(line, statement)):
                problem = f"{quoted(statement)} is MATLAB code that may change the case, and it is not run."
                raise case.error(line, f"{problem} {RESAVE}")
        for name, line in self._changed_at.items():
            case.set_matrix(name, np.asarray(self._matrices[name]), line)
        check_whole(case, arithmetic.struct)
        return case

    def _matrix(self, name: str) -> np.ndarray | None:
        if name not in self._matrices:
            self._matrices[name] = self._case.matrix(name)
        return self._matrices[name]

    def _takes(self, line: int, statement: str) -> bool:
        """Whether the statement is understood, and so has been carried out."""
        struct = self._arithmetic.struct
        if re.match(r"if\b", statement):
            return self._is_false(statement.removeprefix("if")) and _skip_block(self._statements)
        assignment = None if CONTROL_FLOW.match(statement) else ASSIGNMENT.fullmatch(statement)
        if not assignment:
            return False
        target, value = assignment["target"], assignment["value"]
        if not re.search(rf"\b{struct}\b", target):
            self._arithmetic.define(target, value)
            return True
        if not (field := re.match(rf"{struct}\s*\.\s*(\w+)", target)):
            return False
        name = field[1]
        is_unknown_text = name in TEXT_FIELDS and value.isidentifier()
        if name not in NUMBER_FIELDS | TEXT_FIELDS or is_unknown_text:
            self._case.other_fields.append(name)
            return True
        if field[0] == target and LITERAL.fullmatch(value):
            first_line = line + line_ends(statement) - line_ends(value)
            self._set_literal(name, list(matrix_rows(first_line, value.strip("[]{}"))))
            return True
        if name in NUMBER_FIELDS:
            with suppress(OutsideGrammar):
                self._matrices[name] = self._arithmetic.assigned(target, value)
                self._changed_at[name] = line
                return True
        return False

    def _is_false(self, condition: str) -> bool:
        with suppress(OutsideGrammar):
            return not self._arithmetic.value(condition).all()
        return False

    def _set_literal(self, name: str, rows: list[tuple[int, str]]) -> None:
        if name in TEXT_FIELDS:
            self._case.texts[name] = _texts([text for _, text in rows])
            return
        self._case.numbers[name] = [self._numbers(*row) for row in rows]
        self._matrices.pop(name, None)
        self._changed_at.pop(name, None)

    def _numbers(self, line: int, text: str) -> MatrixRow:
        values = []
        for word in text.replace(",", " ").split():
            try:
                values.append(number_of(word, self._arithmetic))
            except (ValueError, OutsideGrammar):
                raise self._case.error(
                    line,
                    f'"{word}" is not a plain number. Write its value, or save the case again with savecase.',
                ) from None
        return MatrixRow(line, values)


def _skip_block(following: Iterator[tuple[int, str]]) -> bool:
    """Go past the `end` of an `if`. False if there is none, or if there is an `else`, which would run."""
    depth = 1
    for _, statement in following:
        if depth == 1 and re.match(r"else(if)?\b", statement):
            return False
        depth += bool(CONTROL_FLOW.match(statement))
        depth -= bool(re.fullmatch(r"end(if|for|while|switch)?", statement))
        if depth == 0:
            return True
    return False


def _texts(rows: list[str]) -> list[str]:
    """The first column of a cell array, or all of a single row."""
    cells = [re.findall(STRING, row) or [""] for row in rows]
    strings = cells[0] if len(cells) == 1 else [row[0] for row in cells]
    return [text[1:-1].replace(text[:1] * 2, text[:1]).strip() for text in strings]
