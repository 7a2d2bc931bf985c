"""Lazy constraints: those that join a model only once a solution breaks them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from gridstudy.algebra.problem import Solution
from gridstudy.base.errors import ErrorCode, InputError

# Looks at a solution, and returns True if it has added or replaced rows.
CutGenerator = Callable[[Solution], bool]


class LazyConstraints(Protocol):
    def refine(self, solution: Solution) -> bool:
        """Returns whether it has added or replaced rows."""

    def add_all(self) -> None:
        """Adds every row that any solution could need, or raises `cannot_be_written`."""


def cannot_be_written(reason: str) -> InputError:
    return InputError(f"The model cannot be written out: {reason}", code=ErrorCode.CANNOT_BE_WRITTEN)


@dataclass
class Cuts:
    lazy: list[LazyConstraints] = field(default_factory=list)
    # Those of `Feature.refine`, which come after the model's own.
    of_features: list[CutGenerator] = field(default_factory=list)
    # Each is called as a search begins.
    restarts: list[Callable[[], None]] = field(default_factory=list)
    # Each looks at the end of a search, or of its relaxation, and returns True if it has changed what is asked.
    revisions: list[Callable[[Solution, bool], bool]] = field(default_factory=list)
    solution: Solution | None = None

    def add(self, solution: Solution) -> bool:
        self.solution = solution
        added = [each.refine(solution) for each in self.lazy]
        added += [refine(solution) for refine in self.of_features]
        return any(added)

    def add_all(self) -> None:
        for each in self.lazy:
            each.add_all()
