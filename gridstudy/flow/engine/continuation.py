"""Follows the usual solution up from a light load, to the full one or to the point of collapse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.flow.engine.arrays import CaseArrays, Method, picked
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.solver import Solver
from gridstudy.flow.engine.starts import SUSPECT_PU, no_load_pu

# The shares of the load to begin with, in turn, and the step at which the search ends.
FIRST_SHARES, LEAST_STEP = (0.0, 0.3, 0.6), 5e-4
# A step that changes a voltage by more may have jumped to another solution.
LONGEST_STEP_PU = 0.1
MOST_STEPS, MOST_LOSS_SHARE = 20, 0.15


class Path(NamedTuple):
    """By case: the highest `share` of its load and generation with a solution, or NaN, and cases x nodes for that.

    `fall_pu` is how far the last step lowered each voltage.
    """

    share: np.ndarray
    vm_pu: np.ndarray
    va: np.ndarray
    fall_pu: np.ndarray


class ScaledSolver(Solver):
    """Solves its cases at other powers than their own."""

    def at_shares(
        self, at: np.ndarray, share: np.ndarray, vm_pu: np.ndarray, va: np.ndarray, most_steps: int, solves_dc: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For some cases with a share of their powers, from cases x nodes: whether each is solved, and its voltages."""
        cases, share = picked(self.arrays(), at), share[:, None]
        dependent_mva = (
            cases.dependent_mva[cases.drawn_row] * share[..., None] if self._shares is not None else cases.dependent_mva
        )
        cases = cases._replace(
            drawn_row=np.arange(len(at)),
            drawn_mva=cases.drawn_mva[cases.drawn_row] * share,
            dependent_mva=dependent_mva,
            machine_mva=cases.machine_mva * share,
            start_row=at,
            start_vm_pu=vm_pu,
            start_va=va,
        )
        voltages = self._newton(cases, most_steps, solves_dc)
        return self._has_converged(voltages), voltages.vm_pu, voltages.va

    def angles_with_losses(self) -> np.ndarray:
        """Cases x nodes, in DC. What is generated beyond the load is lost at the loads, not sent to the slack."""
        from gridstudy.flow.engine import newton  # which needs numba

        cases = self.arrays()
        drawn_mw = cases.drawn_mva.real[cases.drawn_row] * cases.is_live
        load_mw, surplus_mw = np.maximum(drawn_mw, 0), cases.machine_mva.real.sum(axis=1) - drawn_mw.sum(axis=1)
        drawn_mw += load_mw * np.clip(np.nan_to_num(surplus_mw / load_mw.sum(axis=1)), 0, MOST_LOSS_SHARE)[:, None]
        cases = cases._replace(drawn_row=np.arange(len(drawn_mw)), drawn_mva=drawn_mw + 0j)
        method = Method(False, True, False, self._tolerance_mva, 1)
        return newton.solve(
            self._block.nodes.pattern, self._matrices, CaseArrays(*map(np.ascontiguousarray, cases)), method
        ).va


def follow(cases: CaseSet) -> Path:
    solver, count = ScaledSolver(cases), len(cases)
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
