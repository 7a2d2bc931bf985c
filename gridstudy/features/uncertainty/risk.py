"""Aversion to dear scenarios, by the conditional value at risk of Rockafellar and Uryasev (2000)."""

from __future__ import annotations

from functools import reduce

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.model.model import Model


def add_risk(model: Model, weight: float, confidence: float) -> None:
    """Call once the plan's ledger has the expected costs."""
    problem, probabilities = model.problem, np.array([probability for probability, _ in model.scenarios])
    costs = reduce(Linear.joined, (outcome.ledger.cost.sum().broadcast_to((1,)) for _, outcome in model.scenarios))
    at_risk = problem.variables("value at risk", np.full(1, -np.inf), np.inf)
    beyond = problem.variables("cost beyond the value at risk", 0, np.full(len(probabilities), np.inf))
    rows = problem.constrain("value at risk", beyond + at_risk - costs, lower=0, period=-1)
    tail_mean = at_risk.sum() + (beyond * probabilities).sum() / (1 - confidence)
    model.ledger.risk_premium = weight * (tail_mean - model.ledger.cost.sum())

    def weights(solution: Solution) -> np.ndarray:
        return (1 - weight) * probabilities + solution.duals.get(rows, weight * probabilities)

    model.results.scenario_weights = weights
