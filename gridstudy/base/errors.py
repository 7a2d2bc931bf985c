"""The errors that gridstudy raises."""

from __future__ import annotations

import errno
import zipfile
import zlib
from enum import StrEnum, auto
from typing import TYPE_CHECKING, Any, Self

from gridstudy.base.messages import Message

if TYPE_CHECKING:
    import pandas as pd

# What `zipfile` raises for a damaged archive.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


class ErrorCode(StrEnum):
    """Users' scripts compare the values, so none is ever renamed."""

    OTHER = auto()
    BAD_INPUT = auto()
    # A file can be read in several ways, and an option says which.
    AMBIGUOUS_FILE = auto()
    TOO_LARGE = auto()
    DISK_FULL = auto()
    INFEASIBLE = auto()
    # The repair, which is a local search, found nothing that passes.
    FAILS_IN_AC = auto()
    ITERATION_LIMIT = auto()
    TIME_LIMIT = auto()
    CANNOT_BE_WRITTEN = auto()
    SOLVER_FAILED = auto()
    MISSING_SOLVER = auto()


class GridStudyError(Exception):
    """Base of every error that gridstudy raises. `code` says what kind it is."""

    code = ErrorCode.OTHER

    def __init__(self, *args: object, code: ErrorCode | None = None) -> None:
        super().__init__(*args)
        if code is not None:
            self.code = code

    def reword(self, before: str = "", after: str = "") -> Self:
        """Says where it arose, or what else may help. Its class and its data stay."""
        self.args = (Message(before, self.message, after),)
        return self

    @property
    def message(self) -> Message:
        """Its text, with the parts from which the command line words it."""
        is_message = len(self.args) == 1 and isinstance(self.args[0], Message)
        return self.args[0] if is_message else Message(str(self))


class InputError(GridStudyError, ValueError):
    """The net, a profile, a file or an argument is wrong. The message names it and the mend."""

    code = ErrorCode.BAD_INPUT


class InfeasibleError(GridStudyError):
    """No schedule keeps every limit.

    `causes` has a row for each thing that is short or binding, with the columns
    `period, element, index, constraint, shortfall`. After `secure` and `redispatch`, `schedule` is the
    nearest to passing that was found.
    """

    code = ErrorCode.INFEASIBLE
    # For a reader who has just seen the check and the notes of its schedule.
    brief: Message | None = None

    def __init__(
        self, message: str, causes: pd.DataFrame, schedule: Any = None, *, code: ErrorCode | None = None
    ) -> None:
        super().__init__(message, code=code)
        self.causes = causes
        self.schedule = schedule

    def __reduce__(self) -> tuple[object, ...]:
        # Exceptions pickle their `args` alone, and worker processes send theirs by pickle.
        return type(self), (self.message, self.causes), self.__dict__


class SolverError(GridStudyError):
    """The solver is missing, failed, or ran out of time before it had any schedule."""

    code = ErrorCode.SOLVER_FAILED


class MissingSolverError(InputError, SolverError):
    """The solver that was asked for is unknown or not installed, which is bad input."""

    code = ErrorCode.MISSING_SOLVER


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Under a cap it may also show in loading a library, or in starting a thread or a process."""
    signs = ("Cannot allocate memory", "failed to map segment", "can't start new thread", "bad_alloc", "paging file")
    return error is not None and (
        isinstance(error, MemoryError)
        or any(sign in str(error) for sign in signs)
        or is_lack_of_memory(error.__cause__ or error.__context__)
    )


def is_lack_of_space(error: BaseException) -> bool:
    """A quota, or a cap on the size of a file, counts too."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def reason_of(error: Exception) -> str:
    """Our own errors explain themselves. Any other needs its class's name."""
    return error.message if isinstance(error, GridStudyError) else repr(error)
