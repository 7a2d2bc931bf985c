"""The DC power flow of one switching state, from one sparse factorisation."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridstudy.base.errors import InputError
from gridstudy.grid.network.admittances import LinkValues
from gridstudy.grid.network.topology import Topology


class DcNetwork(Topology):
    """Flows and shift factors. Each island's reference takes up what its injections leave over."""

    def __init__(self, topology: Topology, values: LinkValues, preferred_references: np.ndarray) -> None:
        """`preferred_references` lists buses, best first; each island takes the first that it has."""
        vars(self).update(vars(topology))
        count, circuit, closed = len(self.closed), self.circuit, np.flatnonzero(self.closed)
        self.mw_per_radian, self.shift_radian, self.loss_per_mw2 = (
            np.where(self.closed, each[0, :count], 0) for each in values[1:]
        )
        is_shunt = self.conducts & (values.mw_per_radian[0] == 0)
        self.shunt_mw = np.bincount(circuit.from_node[is_shunt], values.mva[0, is_shunt, 0].real, self.node_count)
        ends = np.concatenate([self.from_node[closed], self.to_node[closed]])
        signs = np.repeat([1.0, -1.0], len(closed))
        self.incidence = sparse.csr_array((signs, (np.tile(closed, 2), ends)), shape=(count, self.node_count))
        live = np.flatnonzero(self.node_of_bus >= 0)
        # A bus out of service has an empty row.
        self.bus_to_node = sparse.csr_array(
            (np.ones(len(live)), (live, self.node_of_bus[live])), shape=(len(self.node_of_bus), self.node_count)
        )

        preferred = self.node_of_bus[preferred_references]
        candidates = np.concatenate([preferred[preferred >= 0], np.arange(self.node_count)])
        references = candidates[np.unique(self.island_of_node[candidates], return_index=True)[1]]
        bus_of_node = np.zeros(self.node_count, dtype=int)
        bus_of_node[self.node_of_bus[live]] = live
        self.reference_of_bus = bus_of_node[references[self.island_of_bus]]
        self.is_reference = np.isin(np.arange(self.node_count), references)
        self._free = np.flatnonzero(~self.is_reference)
        self._shifted_mw = -self.mw_per_radian * self.shift_radian
        self._flow_per_angle = sparse.csr_array(sparse.diags_array(self.mw_per_radian) @ self.incidence)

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

    def flows_mw(self, bus_mw: np.ndarray, has_node: np.ndarray | None = None) -> np.ndarray:
        """Periods x branches from periods x buses of injections; shunts and phase shifters are added.

        With periods x nodes of `has_node`, the shunts of the other nodes draw nothing.
        """
        node_mw = self.bus_to_node.T @ bus_mw.T
        if has_node is not None and self.shunt_mw.any():
            node_mw += (self.shunt_mw * ~has_node).T
        return (self._flow_per_angle @ self.angles_radian(node_mw)).T + self._shifted_mw

    def angles_radian(self, node_mw: np.ndarray) -> np.ndarray:
        """Nodes x cases from nodes x cases of injections; shunts and phase shifters are added."""
        return self._angles(node_mw - (self.shunt_mw + self.incidence.T @ self._shifted_mw)[:, None])

    def shift_factors(self, weights: sparse.sparray) -> np.ndarray:
        """Rows x buses: how each weighted sum of branch flows moves with an injection at each bus."""
        # The susceptance matrix is symmetric, so one solve gives a whole row of the PTDF.
        return (self.bus_to_node @ self._angles((weights @ self._flow_per_angle).T.toarray())).T

    def mw_per_shift(self, branches: np.ndarray) -> np.ndarray:
        """All branches x these: the flow that one more radian of phase shift on each of these causes."""
        factors = self.transfer_factors(branches)
        factors[branches, np.arange(len(branches))] -= 1
        return factors * self.mw_per_radian[branches]

    def transfer_factors(self, branches: np.ndarray) -> np.ndarray:
        """All branches x these: the flow that 1 MW sent between the ends of each of these causes."""
        return self._flow_per_angle @ self._angles(self.incidence[branches].T.toarray())
