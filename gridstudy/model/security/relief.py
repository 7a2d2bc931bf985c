"""Limits after outages that may be broken at a penalty, and the cases that are given up because they stay broken."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.model.model import Model
from gridstudy.model.prices import slopes_per_mw

# A period and an outage.
Case = tuple[int, int]
# The penalty on a MW is so many times the dearest unit's, and so many times the dearest of any power, as of shedding.
TIMES_UNITS, TIMES_ANY = 2000.0, 100.0
LEAST_EXCESS_MW = 1e-4
# A case may be broken only because of a worse one. So a round gives up those with this share of their period's worst.
WORST_SHARE = 0.5


class Relief:
    """A case has one variable for the MW by which its limits are broken. Without its penalty, its rows are void."""

    def __init__(self, model: Model) -> None:
        self._model, self._column = model, dict[Case, int]()
        self.given_up, self.releases = set[Case](), Counter[Case]()

    @cached_property
    def _penalty(self) -> float:
        of_units, steepest = slopes_per_mw(self._model, self._model.ledger.cost)
        return max(TIMES_UNITS * float(of_units.max(initial=0)), TIMES_ANY * steepest)

    def excess_mw(self, cases: list[Case]) -> Linear:
        problem = self._model.problem
        if new := [case for case in dict.fromkeys(cases) if case not in self._column]:
            added = problem.variables("unsecured_mw", np.zeros(len(new)), np.inf)
            self._column |= dict(zip(new, added.columns.tolist(), strict=True))
            problem.add_penalty(added.sum() * self._penalty)
        return problem.picked(np.array([self._column[case] for case in cases], dtype=int))

    def broken_mw(self, solution: Solution) -> dict[Case, float]:
        known = ((case, solution.x[column]) for case, column in self._column.items() if column < len(solution.x))
        return {case: mw for case, mw in known if mw > LEAST_EXCESS_MW}

    def worst(self, solution: Solution) -> list[Case]:
        broken, worst_mw = self.broken_mw(solution), dict[int, float]()
        for (period, _), mw in broken.items():
            worst_mw[period] = max(mw, worst_mw.get(period, 0))
        return [case for case, mw in broken.items() if mw >= WORST_SHARE * worst_mw[case[0]]]

    def release(self, cases: list[Case]) -> None:
        """Their rows so far hold no longer. They may get new ones."""
        if columns := [self._column.pop(case) for case in cases if case in self._column]:
            self._model.problem.add_penalty(self._model.problem.picked(np.array(columns)).sum() * -self._penalty)
        self.releases.update(cases)

    def give_up(self, cases: list[Case]) -> None:
        self.release(cases)
        self.given_up.update(cases)
