"""The iterations of pandapower's Newton method, with the sparse pattern ordered once for all periods."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pandapower.pypower.newtonpf import _check_for_convergence, _evaluate_Fx
from scipy import sparse
from scipy.sparse.linalg import splu

# Pivots stay on the diagonal where they can, which keeps the ordering. Power networks have no dense blocks to exploit.
LU_OPTIONS: dict[str, Any] = {"diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1}


class Newton:
    """The mismatch and the test of convergence are pandapower's, so both stop at the same step.

    Unknowns and equations are numbered in pairs: the angle and the active power of a node, then its voltage
    and its reactive power.
    """

    def __init__(self, admittance_pu: Any, references: np.ndarray, options: dict[str, Any]) -> None:
        self._admittance_pu, self._references = admittance_pu.tocsr(), references
        self._tolerance, self._most_steps = options["tolerance_mva"], options["max_iteration"]
        count = admittance_pu.shape[0]
        pattern = sparse.csc_array((abs(self._admittance_pu) > 0) + (count + 1.0) * sparse.eye_array(count))
        self._rank = splu(pattern, permc_spec="MMD_AT_PLUS_A", **LU_OPTIONS).perm_c.astype(np.int64)
        self._near, self._far = pattern.tocoo().coords
        self._entries_pu = sparse.csr_array(admittance_pu)[self._near, self._far]
        self._diagonal = np.flatnonzero(self._near == self._far)
        rows = np.concatenate([2 * self._rank[self._near] + part for part in (0, 0, 1, 1)])
        columns = np.concatenate([2 * self._rank[self._far] + part for part in (0, 1, 0, 1)])
        self._order = np.lexsort((rows, columns))
        self._rows, self._columns = rows[self._order], columns[self._order]

    def solve(
        self, voltage: np.ndarray, pv: np.ndarray, pq: np.ndarray, fed_pu: Callable[[np.ndarray | None], np.ndarray]
    ) -> np.ndarray | None:
        """The complex voltages, or None. `fed_pu` gives the nodes' power at given voltages, or at nominal ones."""
        free = np.concatenate([pv, pq])
        unknowns = np.concatenate([2 * self._rank[free], 2 * self._rank[pq] + 1])
        is_unknown = np.zeros(2 * len(voltage), dtype=bool)
        is_unknown[unknowns] = True
        number = np.cumsum(is_unknown, dtype=np.int32) - 1
        kept = is_unknown[self._rows] & is_unknown[self._columns]
        picked, rows, at = self._order[kept], number[self._rows[kept]], number[unknowns]
        starts = np.searchsorted(number[self._columns[kept]], np.arange(len(unknowns) + 1)).astype(np.int32)
        jacobian = sparse.csc_array((np.zeros(len(rows)), rows, starts), shape=(len(unknowns),) * 2)
        ordered = np.empty(len(unknowns))
        for step in range(self._most_steps + 1):
            vm_pu, angle = np.abs(voltage), np.angle(voltage)
            power_pu = fed_pu(vm_pu if step else None)
            mismatch = _evaluate_Fx(self._admittance_pu, voltage, power_pu, self._references, pv, pq)
            if _check_for_convergence(mismatch, self._tolerance):
                return voltage
            jacobian.data, ordered[at] = self._slopes(voltage, vm_pu)[picked], mismatch
            if not np.isfinite(jacobian.data).all():
                break
            try:
                change = splu(jacobian, permc_spec="NATURAL", **LU_OPTIONS).solve(ordered)[at]
            except RuntimeError:
                break
            angle[free] -= change[: len(free)]
            vm_pu[pq] -= change[len(free) :]
            voltage = vm_pu * np.exp(1j * angle)
        return None

    def _slopes(self, voltage: np.ndarray, vm_pu: np.ndarray) -> np.ndarray:
        mutual = voltage[self._near] * np.conj(self._entries_pu * voltage[self._far])
        total = voltage * np.conj(self._admittance_pu @ voltage)
        by_angle, by_vm = -1j * mutual, mutual / vm_pu[self._far]
        by_angle[self._diagonal] += 1j * total
        by_vm[self._diagonal] += total / vm_pu
        return np.concatenate([by_angle.real, by_vm.real, by_angle.imag, by_vm.imag])
