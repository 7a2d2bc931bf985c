"""Named costs and totals, each kept by period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.study.tables import MissingTableError


class Ledger:
    def __init__(self, period_count: int) -> None:
        self._nothing = Linear(np.zeros(period_count))
        self.costs: dict[str, Linear] = {}
        # Never paid: a slight preference among schedules of equal cost.
        self.tie_break = Linear(0.0)
        # Never paid: what aversion to risk adds to the expected cost.
        self.risk_premium = Linear(0.0)
        self._totals: dict[str, Linear] = {"loss_mwh": self._nothing}

    def add_cost(self, name: str, by_period: Linear) -> None:
        self.costs[name] = self.costs.get(name, self._nothing) + by_period

    def add_total(self, name: str, by_period: Linear) -> None:
        if name == "cost":
            raise InputError('The total "cost" is the sum of the costs. Use add_cost() to add to it.')
        self._totals[name] = self._totals.get(name, self._nothing) + by_period

    def inherit(self, other: Ledger) -> None:
        """Take the costs and totals that only the other has."""
        self.costs = other.costs | self.costs
        self._totals = other._totals | self._totals

    @classmethod
    def expected(cls, weighted: Sequence[tuple[float, Ledger]]) -> Ledger:
        total = cls(weighted[0][1]._nothing.shape[0])
        for probability, ledger in weighted:
            for add, entries in ((total.add_cost, ledger.costs), (total.add_total, ledger._totals)):
                for name, by_period in entries.items():
                    add(name, by_period * probability)
        return total

    @property
    def cost(self) -> Linear:
        return sum(self.costs.values(), self._nothing)

    @property
    def totals(self) -> dict[str, Linear]:
        return {"cost": self.cost, **self._totals}


class Totals(Mapping[str, Any]):
    """The ledger's totals so far, as Pyomo expressions over the whole horizon."""

    def __init__(self, ledger: Ledger, problem: Problem) -> None:
        self._ledger, self._problem = ledger, problem

    def __getitem__(self, name: str) -> Any:
        totals = self._ledger.totals
        if name not in totals:
            raise MissingTableError(f'There is no total "{name}". {suggestion(name, totals)}')
        return self._problem.to_pyomo(totals[name].sum())

    def __iter__(self) -> Iterator[str]:
        return iter(self._ledger.totals)

    def __len__(self) -> int:
        return len(self._ledger.totals)
