"""A problem in which rules may be broken, which finds out why the firm one has no solution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.algebra.rows import Priority, Rows


class Slack(NamedTuple):
    """By how much each row of an elastic problem is broken."""

    rows: Rows
    amount: Linear


class ElasticProblem(Problem):
    """Each row may be broken, at the cost of its priority. Nothing else has a cost."""

    def __init__(self) -> None:
        super().__init__()
        self.slacks: list[Slack] = []

    def remove(self, rows: Rows) -> None:
        super().remove(rows)
        self.slacks = [slack for slack in self.slacks if slack.rows is not rows]

    def _append(self, rows: Rows) -> None:
        if rows.priority is not Priority.DEFINITION:
            self._make_elastic(rows)
        super()._append(rows)

    def _make_elastic(self, rows: Rows) -> None:
        has_bound = np.isfinite([rows.lower, rows.upper])
        slack = self.variables(f"{rows.name} slack", 0, np.where(has_bound, np.inf, 0))
        self.penalise(slack, rows.priority.value)
        rows.matrix = (Linear(np.zeros(len(rows)), rows.matrix) + slack[0] - slack[1]).matrix
        self.slacks.append(Slack(rows, slack.sum(axis=0)))
