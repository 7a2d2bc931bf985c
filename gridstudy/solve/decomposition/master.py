"""The plan's problem, with cuts in place of the scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.solve.decomposition.scenario_lp import TOLERANCE, Cuts

# In each period, scenarios that cost about the same share their cuts. So the problem does not grow with their number.
GROUPS = 8
REFUSALS_PER_PERIOD = 2


@dataclass(frozen=True)
class Estimate:
    """A lower estimate of the objective, for one weighting of the scenarios and one set of prices on their ties."""

    weights: np.ndarray
    # Sums scenarios x periods into groups x periods, both flattened, and the cost of each of those.
    summing: sparse.csr_array
    cost: Linear


class Master:
    """The objective is the highest of the estimates. Only the latest gets new cuts."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.latest: Estimate | None = None
        self._first: Linear | None = None
        self._excess = problem.variables("above the first estimate", 0, np.full(1, np.inf)).sum()

    def new_estimate(
        self, weights: np.ndarray, plan_costs: Sequence[Cuts], cuts: Sequence[Cuts], plan: np.ndarray
    ) -> None:
        costs = np.array([each.at(plan) for each in cuts])
        count, period_count = costs.shape
        order = np.argsort(costs, axis=0, kind="stable")
        group = np.empty(costs.shape, dtype=int)
        below = weights[order].cumsum(axis=0) - weights[order] / 2
        np.put_along_axis(group, order, np.minimum(below * GROUPS, GROUPS - 1).astype(int), axis=0)
        used, row = np.unique(group * period_count + np.arange(period_count), return_inverse=True)
        summing = sparse.csr_array((np.repeat(weights, period_count), (row.ravel(), np.arange(count * period_count))))
        cost = self._problem.variables("expected cost", np.full(len(used), -np.inf), np.inf)
        self.latest = Estimate(weights, summing, cost)
        total = cost.sum() + _stacked(plan_costs).combined(sparse.csr_array(weights[None]), ())
        if self._first is None:
            self._first = total
            self._problem.minimise(total + self._excess)
        else:
            self._problem.constrain("estimate", total - self._first - self._excess, upper=0)
        self.add(cuts, None)

    def add(self, cuts: Sequence[Cuts], last_x: np.ndarray | None) -> None:
        """The cuts of all scenarios, but for those that the last solution keeps anyway."""
        assert self.latest is not None
        above = self.latest.cost - _stacked(cuts).combined(self.latest.summing, self.latest.cost.shape)
        is_needed = True if last_x is None or len(last_x) < above.matrix.shape[1] else above.value(last_x) < -TOLERANCE
        self._problem.constrain("scenario cut", _tidy(above), lower=0, where=is_needed, period=-1)

    def refuse(self, cuts: Sequence[Cuts], plan: np.ndarray) -> np.ndarray:
        """Cut off a plan that these scenarios cannot cope with. Returns the places of those that it misses most."""
        missed = np.array([each.at(plan) for each in cuts])
        is_worst = missed.argsort(axis=0).argsort(axis=0) >= len(cuts) - REFUSALS_PER_PERIOD
        is_worst &= missed > min(TOLERANCE / 10, missed.max() / 2)
        self._problem.constrain("scenario limit", _stacked(cuts), upper=0, where=is_worst.ravel(), period=-1)
        return np.flatnonzero(is_worst.any(axis=1))


def _stacked(cuts: Sequence[Cuts]) -> Linear:
    constant = np.concatenate([each.constant for each in cuts])
    return Linear(constant, sparse.vstack([each.slopes for each in cuts], format="csr"))


def _tidy(rows: Linear) -> Linear:
    """Without the dust that is left where terms cancel."""
    rows.matrix.data[np.abs(rows.matrix.data) < 1e-10] = 0
    rows.matrix.eliminate_zeros()
    return rows
