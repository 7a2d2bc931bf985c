"""Advice on how to read a file. An option is an argument in Python, a flag of `--profile`, or a key in study.toml."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gridstudy.base.errors import ErrorCode, InputError
from gridstudy.base.messages import Argument, Audience, Message, Phrase, Term

# The keys beside `file` in study.toml. Their flags apply only to the files of `--profile`.
FILE_KEYS = (
    *("encoding", "decimal", "sheet", "by", "day_first", "timezone"),
    *("columns", "scale", "fill", "resample", "ending", "header_row", "time_format"),
)
# Their flags apply to a study's own files too.
RANGE_KEYS = ("start", "end")


@dataclass(frozen=True)
class Option(Term):
    """An option of `read_profile` that a message advises, with a value to try if there is one.

    A value that the user gave is quoted as an `Argument`. The value of `columns` is a header and its new name.
    """

    name: str
    value: str | int | tuple[str, str] | None = None

    def worded(self, audience: Audience) -> str:
        if audience is Audience.COMMAND_LINE:
            return self._flag()
        if isinstance(self.value, tuple):
            return f"{self.name}={json.dumps(dict([self.value]), ensure_ascii=False)}"
        return f"{self.name}=" if self.value is None else Argument(self.name, self.value).worded(audience)

    def _flag(self) -> str:
        if isinstance(self.value, tuple):
            return f'--column "{"=".join(self.value)}"'
        if self.name == "columns":
            return "--column"
        if self.name == "sheet":
            return "the #" if self.value is None else f'"FILE#{self.value}"'
        if self.name == "day_first" and self.value is False:
            return "--month-first"
        return Argument(self.name, self.value).worded(Audience.COMMAND_LINE)


def reading_error(message: str) -> InputError:
    """The file counts as ambiguous if the message advises a value that settles it."""
    return InputError(message, code=ErrorCode.AMBIGUOUS_FILE if _advice_in(Message(message)) else None)


@contextmanager
def placed(where: str, separator: str = ": ") -> Iterator[None]:
    """Starts an error's message with its place in a file."""
    try:
        yield
    except InputError as error:
        raise InputError(where + separator + error.message, code=error.code) from None


@contextmanager
def settled_in_toml(key: str, file: str) -> Iterator[None]:
    """For a file that study.toml names under `key`: its errors advise keys, since flags do not reach it."""
    try:
        yield
    except InputError as error:
        if error.code is ErrorCode.TOO_LARGE:  # its flags are for the whole run
            raise
        raise InputError(_with_keys(error.message) + _example(error.message, key, file), code=error.code) from None


def note_in_toml(note: str, key: str, file: str) -> Message:
    """The same for a note."""
    message = Message(note)
    example = _example(message, key, file)
    return _with_keys(message) + Phrase(python="", command_line=example) if example else _with_keys(message)


def _advice_in(message: Message) -> Option | None:
    return next((term for term in message.terms if isinstance(term, Option) and term.value is not None), None)


def _example(message: Message, key: str, file: str) -> str:
    if (option := _advice_in(message)) is None:
        return ""
    return f' In study.toml that is written like {key} = {{ file = "{file}", {_as_key(option)} }}.'


def _with_keys(message: Message) -> Message:
    return Message(*map(_without_flag, message.parts))


def _without_flag(part: str | Term) -> str | Term:
    if isinstance(part, Option | Argument) and part.name in FILE_KEYS + RANGE_KEYS:
        return Phrase(python=part.worded(Audience.PYTHON), command_line=_as_key(part))
    return part.python if isinstance(part, Phrase) else part


def _as_key(option: Option | Argument) -> str:
    if option.value is None:
        return option.name if option.name in RANGE_KEYS else f"{option.name} in study.toml"
    if isinstance(option.value, tuple):
        header, new_name = (json.dumps(text, ensure_ascii=False) for text in option.value)
        return f"{option.name} = {{{header} = {new_name}}}"
    return f"{option.name} = {json.dumps(option.value, ensure_ascii=False)}"
