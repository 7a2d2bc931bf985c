"""The DC power flow of one switching state, from one sparse factorisation."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridstudy.base.errors import InputError
from gridstudy.grid.network.ppc import Circuit
from gridstudy.grid.network.topology import Topology


class DcNetwork(Topology):
    """Flows and shift factors. Each island's reference takes up what its injections leave over."""

    def __init__(self, circuit: Circuit, preferred_references: np.ndarray) -> None:
        super().__init__(circuit, preferred_references)
        self._shifted_mw = -circuit.mw_per_radian * circuit.shift_radian
        self._free = np.setdiff1d(np.arange(self.node_count), self.references)
        self._flow_per_angle = sparse.csr_array(sparse.diags_array(circuit.mw_per_radian) @ self.incidence)

    @cached_property
    def _factorisation(self) -> SuperLU:
        susceptance = (self.incidence.T @ self._flow_per_angle)[self._free][:, self._free]
        try:
            return splu(sparse.csc_array(susceptance), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise InputError(
                "The net has no DC power flow: the reactances of some branches cancel. "
                "Check those with a negative x_ohm_per_km, xft_pu or vk_percent."
            ) from error

    def _angles(self, node_mw: np.ndarray) -> np.ndarray:
        """Nodes x cases, in radians."""
        angles = np.zeros(node_mw.shape)
        if len(self._free) and node_mw.size:
            angles[self._free] = self._factorisation.solve(node_mw[self._free])
        return angles

    def flows_mw(self, bus_mw: np.ndarray) -> np.ndarray:
        """Periods x branches from periods x buses of injections; shunts and phase shifters are added."""
        return (self._flow_per_angle @ self.angles_radian(self.bus_to_node.T @ bus_mw.T)).T + self._shifted_mw

    def angles_radian(self, node_mw: np.ndarray) -> np.ndarray:
        """Nodes x cases from nodes x cases of injections; shunts and phase shifters are added."""
        return self._angles(node_mw - (self.circuit.shunt_mw + self.incidence.T @ self._shifted_mw)[:, None])

    def shift_factors(self, weights: sparse.sparray) -> np.ndarray:
        """Rows x buses: how each weighted sum of branch flows moves with an injection at each bus."""
        # The susceptance matrix is symmetric, so one solve gives a whole row of the PTDF.
        return (self.bus_to_node @ self._angles((weights @ self._flow_per_angle).T.toarray())).T

    def transfer_factors(self, branches: np.ndarray) -> np.ndarray:
        """All branches x these: the flow that 1 MW sent between the ends of each of these causes."""
        return self._flow_per_angle @ self._angles(self.incidence[branches].T.toarray())
