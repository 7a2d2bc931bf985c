"""Follows the usual solution up from a light load, to the full one or to the point of collapse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.solver import Solver
from gridstudy.flow.engine.starts import SUSPECT_PU, no_load_pu

# The shares of the load to begin with, in turn, and the step at which the search ends.
FIRST_SHARES, LEAST_STEP = (0.0, 0.3, 0.6), 5e-4
# A step that changes a voltage by more may have jumped to another solution.
LONGEST_STEP_PU = 0.1
MOST_STEPS = 20


class Path(NamedTuple):
    """By case: the highest `share` of its load and generation with a solution, or NaN, and cases x nodes for that.

    `fall_pu` is how far the last step lowered each voltage.
    """

    share: np.ndarray
    vm_pu: np.ndarray
    va: np.ndarray
    fall_pu: np.ndarray


def follow(cases: CaseSet) -> Path:
    solver, count = Solver(cases), len(cases)
    path = Path(np.full(count, np.nan), no_load_pu(cases), solver.angles_with_losses(), np.zeros(cases.is_live.shape))

    def advance(at: np.ndarray, share: np.ndarray, is_first: bool) -> np.ndarray:
        is_solved, vm_pu, va = solver.at_shares(at, share, path.vm_pu, path.va, MOST_STEPS, is_first)
        fall_pu = np.nan_to_num(path.vm_pu[at] - vm_pu)
        is_solved &= np.abs(fall_pu).max(axis=1) < LONGEST_STEP_PU * (4 if is_first else 1)
        for whole, values in zip(path, (share, vm_pu, va, fall_pu), strict=True):
            whole[at[is_solved]] = values[is_solved]
        return is_solved

    # Behind a weak slack, no lighter load has a solution, since its losses are not in proportion.
    is_solved, vm_pu, va = solver.at_shares(np.arange(count), np.ones(count), path.vm_pu, path.va, MOST_STEPS, False)
    is_solved &= np.fmin.reduce(vm_pu, axis=1) > SUSPECT_PU
    path.share[is_solved], path.vm_pu[is_solved], path.va[is_solved] = 1, vm_pu[is_solved], va[is_solved]
    for first in FIRST_SHARES:
        if len(at := np.flatnonzero(np.isnan(path.share))):
            advance(at, np.full(len(at), first), True)
    step = np.full(count, 0.25)
    while len(at := np.flatnonzero((path.share < 1) & (step > LEAST_STEP))):
        step[at] /= np.where(advance(at, np.minimum(path.share[at] + step[at], 1), False), 1, 2)
    return path
