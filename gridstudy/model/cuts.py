"""The constraints that join a model only once a solution breaks them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from gridstudy.algebra.problem import Solution

# Looks at a solution, and returns True if it has added or replaced rows.
CutGenerator = Callable[[Solution], bool]


@dataclass
class Cuts:
    generators: list[CutGenerator] = field(default_factory=list)
    # Those of `Feature.refine`, which come after the model's own.
    of_features: list[CutGenerator] = field(default_factory=list)
    # Each is called as a search begins.
    restarts: list[Callable[[], None]] = field(default_factory=list)
    solution: Solution | None = None

    def add(self, solution: Solution) -> bool:
        self.solution = solution
        added = [generator(solution) for generator in (*self.generators, *self.of_features)]
        return any(added)
