"""The errors that gridstudy raises."""

from __future__ import annotations

import zipfile
import zlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# What `zipfile` raises for a damaged archive.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


class GridStudyError(Exception):
    """Base of every error that gridstudy raises."""


class InputError(GridStudyError, ValueError):
    """The net, a profile, a file or an argument is wrong. The message names it and the mend."""


class InfeasibleError(GridStudyError):
    """No schedule keeps every limit.

    `causes` has a row for each thing that is short or binding, with the columns
    `period, element, index, constraint, shortfall`. After `secure` and `redispatch`, `schedule` is the
    nearest to passing that was found.
    """

    def __init__(self, message: str, causes: pd.DataFrame, schedule: Any = None) -> None:
        super().__init__(message)
        self.causes = causes
        self.schedule = schedule

    def __reduce__(self) -> tuple[object, ...]:
        # Exceptions pickle their `args` alone, and worker processes send theirs by pickle.
        return type(self), (str(self), self.causes), self.__dict__


class SolverError(GridStudyError):
    """The solver is missing, failed, or ran out of time before it had any schedule."""


class MissingSolverError(InputError, SolverError):
    """The solver that was asked for is unknown or not installed, which is bad input."""


def is_lack_of_memory(error: BaseException | None) -> bool:
    """Under a cap it may also show in loading a library, or in starting a thread or a process."""
    signs = ("Cannot allocate memory", "failed to map segment", "can't start new thread", "bad_alloc")
    return error is not None and (
        isinstance(error, MemoryError)
        or any(sign in str(error) for sign in signs)
        or is_lack_of_memory(error.__cause__ or error.__context__)
    )


def reason_of(error: Exception) -> str:
    """Our own errors explain themselves. Any other needs its class's name."""
    return str(error) if isinstance(error, GridStudyError) else repr(error)
