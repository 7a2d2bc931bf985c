"""The text of a MATLAB file, split into statements, and a matrix into rows and numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator

from gridstudy.files.networks.bus_branch.case_file import CaseFile
from gridstudy.files.networks.matpower.arithmetic import Arithmetic

# A quote that follows a value is MATLAB's transpose.
STRING = r"""'(?<![\w\])}.']')(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
COMMENT_OR_STRING = re.compile(rf"{STRING}|[%#].*|\.\.\..*\n")
PUNCTUATION = re.compile(rf"{STRING}|[][(){{}};,\n]")
ROW = re.compile(rf"(?:{STRING}|[^;\n])+")
ASSIGNMENT = re.compile(r"(?P<target>[^=]*[^=\s])\s*=(?!=)\s*(?P<value>.*)", re.DOTALL)
CONTROL_FLOW = re.compile(r"(if|for|parfor|while|switch|try)\b")
# Stands for a continued line end: white space to the parser, but still counted as a line.
CONTINUED = "\v"


def _without_comments(text: str) -> str:
    lines = text.replace(CONTINUED, " ").split("\n")
    depth = 0
    for position, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[position] = ""
    replacements = {"%": "", "#": "", ".": CONTINUED}
    return COMMENT_OR_STRING.sub(lambda found: replacements.get(found[0][0], found[0]), "\n".join([*lines, ""]))


def line_ends(text: str) -> int:
    return text.count("\n") + text.count(CONTINUED)


def statements(file: CaseFile, text: str) -> Iterator[tuple[int, str]]:
    """Each without its comments, and with the line on which it starts."""
    code = _without_comments(text) + "\n"
    line = 1
    start = 0
    depth = 0
    for found in PUNCTUATION.finditer(code):
        depth += (found[0] in "[({") - (found[0] in "])}")
        if depth == 0 and found[0] in ";,\n":
            if statement := code[start : found.start()].strip():
                yield line, statement
            line += line_ends(code[start : found.end()])
            start = found.end()
    if depth:
        raise file.error(line, "the brackets from here on do not pair up. Is the file cut short?")


def matrix_rows(line: int, body: str) -> Iterator[tuple[int, str]]:
    start = 0
    for found in ROW.finditer(body):
        line += line_ends(body[start : found.start()])
        start = found.start()
        if found[0].replace(",", "").strip():
            yield line, found[0]


def number_of(word: str, arithmetic: Arithmetic) -> float:
    try:
        return float(word)
    except ValueError:
        return float(arithmetic.value(word).item())
