"""Keeps two opposite flows, such as charging and discharging, from running in the same period."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution

BOTH_WAYS_TOLERANCE_MW = 1e-7


class OneWay:
    """Arrays are periods x elements. An element gets binaries only once a solution runs it both ways."""

    def __init__(
        self, problem: Problem, in_mw: Linear, out_mw: Linear, most_in_mw: np.ndarray, most_out_mw: np.ndarray
    ):
        self._problem, self._ways = problem, ((in_mw, most_in_mw), (out_mw, most_out_mw))
        self._may_do_both = (most_in_mw > 0) & (most_out_mw > 0)
        # All that an LP can say of "not both at once".
        in_weight = most_out_mw / np.maximum(most_in_mw + most_out_mw, 1e-12)
        shares = in_weight * in_mw + (1 - in_weight) * out_mw
        problem.constrain("one way", shares, upper=in_weight * most_in_mw, where=self._may_do_both)

    def refine(self, solution: Solution) -> bool:
        both_mw = np.minimum(*(solution.value(mw) for mw, _ in self._ways))
        picked = self._may_do_both & ((both_mw > BOTH_WAYS_TOLERANCE_MW) & self._may_do_both).any(axis=0)
        if not picked.any():
            return False
        self._may_do_both = self._may_do_both & ~picked
        goes_in = self._problem.variables("goes in", 0, picked, integer=True)
        for (mw, most_mw), is_open in zip(self._ways, (goes_in, 1 - goes_in), strict=True):
            self._problem.constrain("one way", mw - most_mw * is_open, upper=0, where=picked)
        return True
