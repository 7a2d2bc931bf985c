"""A Pyomo model that is built an array at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Priority, RowKind, Rows, SparseConstraint, linear_expression

TOLERANCE = 1e-9


class Variables(Linear):
    """Fresh variables. `columns` numbers them, with -1 where an entry is a constant."""

    columns: np.ndarray


class VariableFamily(NamedTuple):
    """`of` has the subject of each entry along the last axis, if they have any."""

    name: str
    columns: np.ndarray
    of: Sequence[tuple[Any, ...]]
    scenario: int | None


@dataclass
class Solution:
    """Values for a problem's variables. `duals` is empty unless it is the optimum of an LP on HiGHS."""

    x: np.ndarray
    objective: float
    bound: float
    timed_out: bool = False
    duals: dict[Rows, np.ndarray] = field(default_factory=dict)
    # Where the solver that found it can start again.
    basis: Any = None

    def value(self, expression: Linear) -> np.ndarray:
        return expression.value(self.x)

    def in_scenario(self, number: int | None, probability: float = 1.0) -> Solution:
        """With the duals of one scenario's rows alone, as they are once it has come true."""
        scale = 1 / probability if probability else np.nan
        own = {rows: duals * scale for rows, duals in self.duals.items() if rows.scenario == number}
        return replace(self, duals=own)

    def dual_of(self, row: Rows) -> float:
        """For a family of one row, which is 0 if it was left out."""
        return float(np.sum(self.duals.get(row, 0)))


class Problem:
    """Keeps `pyomo`, an ordinary ConcreteModel, and beside it the arrays that HiGHS takes."""

    def __init__(self) -> None:
        self.pyomo = pyo.ConcreteModel()
        self.pyomo.objective = pyo.Objective(expr=0)
        self.pyomo.zero = pyo.Var(bounds=(0, 0))
        self.members: list[Any] = []
        self.lower, self.upper, self.cost = np.zeros((3, 0))
        self.integer = np.zeros(0, dtype=bool)
        self.offset = 0.0
        # In every objective, and in no account: the price of rules that only a search may break.
        self.penalties = Linear(0.0)
        # In every objective, and in no account and no price: a slight preference among equal solutions.
        self.tie_break = Linear(0.0)
        self.rows: list[Rows] = []
        self.variable_families: list[VariableFamily] = []
        self._serial = count()
        self._scenario: int | None = None
        self.register([self.pyomo.zero], np.zeros(1), np.zeros(1), False)

    @contextmanager
    def in_scenario(self, number: int) -> Iterator[None]:
        """Rows made meanwhile belong to that scenario, which tells whose duals and whose faults they are."""
        self._scenario = number
        try:
            yield
        finally:
            self._scenario = None

    def variables(
        self,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        integer: bool = False,
        of: Sequence[tuple[Any, ...]] = (),
        even_if_fixed: bool = False,
    ) -> Variables:
        """An array of variables in the shape of the bounds. Equal bounds give a constant, unless `even_if_fixed`.

        `of` gives the `(element, index)` of each entry along the last axis.
        """
        lower, upper = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float))
        free = np.asarray((lower < upper) | even_if_fixed)
        members = self._new_members(name, lower[free], upper[free], integer) if free.any() else []
        columns = np.full(free.shape, -1)
        columns[free] = self.register(members, lower[free], upper[free], integer)
        starts = np.concatenate([[0], np.cumsum(free)])
        matrix = sparse.csr_array((np.ones(len(members)), columns[free], starts), (free.size, len(self.members)))
        variables = Variables(np.where(free, 0, lower), matrix)
        variables.columns = columns
        self.variable_families.append(VariableFamily(name, columns, of, self._scenario))
        return variables

    def _new_members(self, name: str, lower: np.ndarray, upper: np.ndarray, integer: bool) -> list[Any]:
        with PauseGC():
            component = pyo.Var(pyo.RangeSet(len(lower)), domain=pyo.Integers if integer else pyo.Reals)
            members = list(self.add_component(name, component).values())
            _write_bounds(members, lower, upper)
        return members

    def register(self, members: list[Any], lower: np.ndarray, upper: np.ndarray, integer: ArrayLike) -> np.ndarray:
        """Give Pyomo variables their columns."""
        first = len(self.members)
        self.members += members
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.integer = np.append(self.integer, np.broadcast_to(integer, len(members)))
        self.cost = np.append(self.cost, np.zeros(len(members)))
        return np.arange(first, len(self.members))

    def picked(self, columns: np.ndarray) -> Linear:
        """The variables with these columns."""
        count = len(columns)
        matrix = sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, len(self.members)))
        return Linear(np.zeros(count), matrix)

    @property
    def has_choices(self) -> bool:
        """Whether any integer variable is free."""
        return bool((self.integer & (self.lower < self.upper)).any())

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        _write_bounds([self.members[column] for column in columns], lower, upper)

    @contextmanager
    def held(self, columns: np.ndarray, x: np.ndarray) -> Iterator[None]:
        """These variables are fixed at their values meanwhile."""
        bounds = self.lower[columns], self.upper[columns]
        self.set_bounds(columns, x[columns], x[columns])
        try:
            yield
        finally:
            self.set_bounds(columns, *bounds)

    def range_of(self, expression: Linear) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest values that the variables' bounds allow."""
        return expression.range(self.lower, self.upper)

    def constrain(
        self,
        name: str,
        expression: Linear,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        of: Sequence[tuple[Any, ...] | None] = (None,),
        period: ArrayLike | None = None,
        priority: Priority = Priority.DEFINITION,
        kind: RowKind = RowKind.OTHER,
        component: Any = None,
    ) -> Rows:
        """Keep an expression between bounds, leaving out the rows that the variables' bounds already keep.

        `of` gives the `(element, index)` of each entry along the last axis, or its whole `Subject`.
        `period` defaults to axis 0. Both explain infeasibility.
        `component` is the Pyomo constraint that these rows were read from, if any.
        """
        shape = expression.shape
        low, high = self.range_of(expression)
        can_bind = ~(low >= np.subtract(lower, TOLERANCE)) | ~(high <= np.add(upper, TOLERANCE))
        entry = np.flatnonzero(np.broadcast_to(where, shape) & can_bind)
        if period is None:
            period = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1)) if shape else -1
        subject = np.fromiter(of, dtype=object, count=len(of))

        def picked(values: ArrayLike) -> np.ndarray:
            return np.broadcast_to(values, shape or (1,)).flat[entry]

        constant = picked(expression.constant)
        rows = Rows(
            name,
            expression.matrix[entry],
            picked(lower) - constant,
            picked(upper) - constant,
            picked(period),
            picked(subject),
            entry,
            priority,
            kind,
            scenario=self._scenario,
        )
        if len(rows):
            if component is None:
                rows.component = self.add_component(name, SparseConstraint(rows, self.members))
            self._append(rows)
        return rows

    def _append(self, rows: Rows) -> None:
        self.rows.append(rows)

    def remove(self, rows: Rows) -> None:
        if rows in self.rows:
            self.rows.remove(rows)
            if rows.component is not None:
                delattr(self.pyomo, rows.component.local_name)

    def minimise(self, objective: Linear) -> None:
        objective = objective + self.penalties + self.tie_break
        cost, offset = objective.widened(len(self.members)).toarray().ravel(), float(objective.constant)
        if offset != self.offset or not np.array_equal(cost, self.cost):
            self.cost, self.offset = cost, offset
            self._write_objective(objective)

    def _write_objective(self, objective: Linear) -> None:
        with PauseGC():
            self.pyomo.objective.expr = self.to_pyomo(objective)

    def break_ties(self, preference: Linear) -> None:
        """Adds to `tie_break` during a search."""
        self.tie_break = self.tie_break + preference
        self._add_to_objective(preference)

    def add_penalty(self, penalty: Linear) -> None:
        """Adds to `penalties` during a search."""
        self.penalties = self.penalties + penalty
        self._add_to_objective(penalty)

    def _add_to_objective(self, term: Linear) -> None:
        self.cost = self.cost + term.widened(len(self.cost)).toarray().ravel()
        self.pyomo.objective.expr += self.to_pyomo(term)

    @contextmanager
    def without_tie_break(self) -> Iterator[None]:
        cost = self.cost
        self.cost = cost - self.tie_break.widened(len(cost)).toarray().ravel()
        try:
            yield
        finally:
            self.cost = cost

    def penalise(self, variables: Variables, weight: ArrayLike) -> None:
        """Price the breaking of rows, in the objective that HiGHS gets."""
        free = variables.columns >= 0
        self.cost[variables.columns[free]] = np.broadcast_to(weight, free.shape)[free]

    def to_pyomo(self, expression: Linear) -> Any:
        """A Pyomo expression for a single entry, else a numpy array of them."""
        converted = np.empty(expression.constant.size, dtype=object)
        for entry, constant in enumerate(expression.constant.flat):
            converted[entry] = linear_expression(expression.matrix, entry, constant, self.members)
        return converted.reshape(expression.shape)[()]

    def add_component(self, name: str, component: Any) -> Any:
        name = name.replace(" ", "_")
        taken = hasattr(self.pyomo, name)
        self.pyomo.add_component(f"{name}_{next(self._serial)}" if taken else name, component)
        return component


def _write_bounds(members: list[Any], lower: np.ndarray, upper: np.ndarray) -> None:
    for member, low, high in zip(members, lower.tolist(), upper.tolist(), strict=True):
        member.lower, member.upper = low, high
