"""The readers name their options as Python does. These reword a message for a study file or the command line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from gridstudy.base.errors import InputError

OPTION = re.compile(
    r'\b(encoding|decimal|timezone|sheet|day_first|fill|resample|ending|columns)=("[^"]*"|True|False|\{".*?"\})'
)
SAY_BY = 'In study.toml, say which with by = "index" or by = "name".'
AS_FLAGS = {
    r"day_first=True": "--day-first",
    r"day_first=False": "--month-first",
    r'sheet="([^"]*)"': r'"FILE#\1"',
    r"sheet=": "the #",
    r'columns=\{"(.*?)": "(\w+)"\}': r'--column "\1=\2"',
    r"columns=": "--column",
    r"\b(fill|ending)=True": r"--\1",
    r'\b(encoding|decimal|timezone|resample|start|end|scale)=(?=")': r"--\1 ",
    r"\b(timezone|start|end|period)=": r"--\1",
    r"(Use integers for indices or, i|I)n study.toml, say which with .*?\.": "Say which with --by index or --by name.",
}


@contextmanager
def placed(where: str, instead_of: str = "") -> Iterator[None]:
    """Starts the message with its place in a file, which may stand for a class that it started with."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{instead_of}: ')}") from None


@contextmanager
def settled_by_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(with_flags(str(error))) from None


def with_flags(message: str) -> str:
    for pattern, flag in AS_FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


@contextmanager
def settled_in_toml(key: str, file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        option = OPTION.search(str(error))
        if option is None or re.search("is unknown|is no length", str(error)):
            raise
        value = option[2].lower() if option[2] in ("True", "False") else option[2].replace('": "', '" = "')
        raise InputError(
            f'{error} In study.toml that is written like {key} = {{ file = "{file}", {option[1]} = {value} }}.'
        ) from None
