"""A family of constraints as one sparse matrix, and its form as a Pyomo component."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.set import Any as AnyIndex
from pyomo.core.expr.numeric_expr import LinearExpression
from scipy import sparse


class Priority(Enum):
    """What breaking a row by one unit costs in the search for why a study has no schedule.

    The rule of lowest priority that explains the failure gets the blame.
    """

    TARGET = 1e-4
    POLICY = 1e-2
    SUPPLY = 1.0
    BALANCE = 1e2
    NETWORK = 1e3
    UNIT = 1e4
    DEFINITION = None  # never broken


class RowKind(Enum):
    """What code may ask of a family of rows. Their name is for people alone."""

    OTHER = auto()
    # An outer approximation of a square, which a nonlinear solver does not need.
    TANGENT = auto()
    RAMP = auto()
    # Ties the on state to starts and stops.
    TRANSITION = auto()
    MIN_UP_TIME = auto()
    MIN_DOWN_TIME = auto()
    STATE_OF_CHARGE = auto()
    FINAL_STATE_OF_CHARGE = auto()
    SESSION_ENERGY = auto()
    FLOW_LIMIT = auto()


class Subject(NamedTuple):
    """What a row or a variable is about. `rule` takes the place of the name of its family."""

    element: str | None = None
    label: Any = None
    rule: str | None = None
    outage: str | None = None


@dataclass(eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`. Each row has a period, or -1, and the fields of a `Subject`, or None."""

    name: str
    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    period: np.ndarray
    subject: np.ndarray
    entry: np.ndarray  # where each row stood in the flattened expression that it came from
    priority: Priority
    kind: RowKind = RowKind.OTHER
    component: Any = None
    # Rows that replace others with the same keys take their place in the solver's basis.
    keys: np.ndarray | None = None
    scenario: int | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def subject_of(self, row: int) -> Subject:
        return Subject(*(self.subject[row] or ()))


def linear_expression(matrix: sparse.csr_array, row: int, constant: float, variables: list[Any]) -> Any:
    """One row of a matrix as a Pyomo expression. Variable 0 is there so that no expression is empty."""
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return LinearExpression(
        constant=float(constant),
        linear_coefs=matrix.data[span].tolist() or [1.0],
        linear_vars=[variables[column] for column in matrix.indices[span]] or variables[:1],
    )


class SparseConstraint(IndexedConstraint):
    """A Pyomo constraint whose expressions are made only when something looks at them.

    HiGHS takes the matrix as it is. Making the expressions would take longer than most solves.
    """

    def __init__(self, rows: Rows, variables: list[Any]) -> None:
        self._pending: tuple[Rows, list[Any]] | None = None
        super().__init__(AnyIndex)
        self._source = rows, variables

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._pending = self._source

    @property
    def _data(self) -> dict[int, Any]:
        if self._pending is not None:
            (rows, variables), self._pending = self._pending, None
            for row, bounds in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
                body = linear_expression(rows.matrix, row, 0, variables)
                lower, upper = (bound if np.isfinite(bound) else None for bound in bounds)
                self[row] = (body, lower) if lower == upper else (lower, body, upper)
        return self._members

    @_data.setter
    def _data(self, members: dict[int, Any]) -> None:
        self._members = members
