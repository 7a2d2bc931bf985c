"""Folds identical units into one, which counts how many of them are on.

Variables that the problem cannot tell apart are found by colour refinement (Grohe, Kersting, Mladenov and
Selman, 2014), so lines, features and lazily added rows all have their say. Each class becomes one variable,
the sum of its members. The folded LP has the same optimum. The folded MIP is a relaxation without the
symmetry, so its bound holds for the whole problem.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.rows import Rows
from gridstudy.model.model import Model
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.interface import Range, Request


def _hashed(*columns: np.ndarray) -> np.ndarray:
    mixed = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        mixed = pd.util.hash_array(mixed + pd.util.hash_array(column + 0))
    return mixed


def _summing(classes: np.ndarray) -> sparse.csr_array:
    """Classes x members."""
    return sparse.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))))


class Folded:
    """The folded arrays. `update` brings them in step with the problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.classes = np.zeros(0, dtype=int)
        self._folded: dict[Rows, Rows] = {}
        self._source: list[Rows] = []

    def update(self) -> bool:
        """False if the classes have changed, so that a solver must start afresh."""
        problem = self._problem
        if problem.rows == self._source and len(self.classes) == len(problem.lower):
            return True
        self._source = list(problem.rows)
        matrices = [Linear(rows.lower, rows.matrix).widened(len(problem.lower)) for rows in problem.rows]
        classes, row_colours = self._refine(sparse.vstack(matrices, format="csr"))
        is_kept = np.array_equal(classes[: len(self.classes)], self.classes)
        self.classes, self.size = classes, np.bincount(classes)
        self.first = first = np.unique(classes, return_index=True)[1]
        self.lower, self.upper = problem.lower[first] * self.size, problem.upper[first] * self.size
        self.cost, self.integer, self.offset = problem.cost[first], problem.integer[first], problem.offset
        known, self._folded = self._folded if is_kept else {}, {}
        colours_by_family = np.split(row_colours, np.cumsum([len(rows) for rows in problem.rows]))
        for rows, matrix, colours in zip(problem.rows, matrices, colours_by_family, strict=False):
            if rows not in known:
                summing = _summing(pd.factorize(colours)[0])
                summed = sparse.csr_array((summing @ matrix)[:, first])
                known[rows] = replace(rows, matrix=summed, lower=summing @ rows.lower, upper=summing @ rows.upper)
            self._folded[rows] = known[rows]
        self.rows = list(self._folded.values())
        return is_kept

    def _refine(self, matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
        """Each column's class, numbered in order of appearance, and each row's colour."""
        problem = self._problem
        # Sums of hashes wrap around exactly, so that the order of the terms does not matter.
        weights = sparse.csr_array((_hashed(matrix.data) | np.uint64(1), matrix.indices, matrix.indptr), matrix.shape)
        transposed = sparse.csr_array(weights.T)
        family = np.repeat(np.arange(len(problem.rows)), [len(rows) for rows in problem.rows])
        rows = _hashed(family, *np.concatenate([(rows.lower, rows.upper) for rows in problem.rows], axis=1))
        columns, count = _hashed(problem.cost, problem.lower, problem.upper, problem.integer), 0
        while True:
            rows = pd.util.hash_array(rows + weights @ columns)
            columns = pd.util.hash_array(columns + transposed @ rows)
            classes, distinct = pd.factorize(columns)
            if len(distinct) == count:
                return classes, rows
            count = len(distinct)


class FoldingSolver:
    """HiGHS on the folded problem. In its solutions each member of a class has an equal share of the sum."""

    def __init__(self, problem: Problem) -> None:
        self._folded = Folded(problem)
        self._folded.update()
        self._highs = Highs(self._folded)

    def multiplicity(self) -> np.ndarray:
        if not self._folded.update():
            self._highs = Highs(self._folded)
        return self._folded.size[self._folded.classes]

    def twin(self) -> FoldingSolver:
        """As `Highs.twin`. It is good for as long as the problem does not change."""
        other = copy.copy(self)
        other._highs = self._highs.twin()
        return other

    def taking_turns(self, x: np.ndarray, model: Model) -> np.ndarray:
        """Each on/off variable's value, and NaN for the others, if identical units start and stop in turn.

        That gives each the longest possible spells, so it keeps the minimum times that the counts keep.
        """
        commitment, fixed = model.fleet.commitment, np.full(len(x), np.nan)
        columns = commitment.on.columns
        classes = np.where(columns >= 0, self._folded.classes[columns], -1)
        _, kind, sizes = np.unique(classes, axis=1, return_inverse=True, return_counts=True)
        turn, size = pd.Series(kind.ravel()).groupby(kind.ravel()).cumcount().to_numpy(), sizes[kind.ravel()]
        starts, stops = (
            np.ceil((np.round(events.value(x).cumsum(axis=0) * size) - turn) / size)
            for events in (commitment.started, commitment.stopped)
        )
        fixed[columns[columns >= 0]] = np.clip(model.fleet.operation.initially_on + starts - stops, 0, 1)[columns >= 0]
        return fixed

    def solve(self, request: Request) -> Solution | None:
        size, folded = self.multiplicity(), self._folded
        columns = np.flatnonzero(~np.isnan(request.fixed))
        fixed = np.full(len(folded.size), np.nan)
        classes = folded.classes[columns]
        means = np.bincount(classes, request.fixed[columns])[classes] / np.bincount(classes)[classes]
        fixed[classes] = np.round(means * size[columns])
        ranges = tuple(
            Range(folded.classes[column], round(low * size[column]), np.round(high * size[column]))
            for column, low, high in request.ranges
        )
        start = None if request.start is None else np.bincount(folded.classes[: len(request.start)], request.start)
        owner = None if request.owner is None else request.owner[folded.first]
        solution = self._highs.solve(replace(request, fixed=fixed, start=start, owner=owner, ranges=ranges))
        return solution and replace(solution, x=solution.x[folded.classes] / size, duals={})
