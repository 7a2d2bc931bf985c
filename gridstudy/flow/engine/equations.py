"""The power flow equations of some cases as one sparse system, for what the kernel does not give."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.flow.engine.arrays import OFF, PV, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.injections import summed
from gridstudy.flow.engine.solver import Solver


def power_slopes(admittance: sparse.csr_array, phasor: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The slopes of the nodes' complex power by their angles, and by their relative voltages."""
    diagonal = sparse.diags_array
    through = diagonal(phasor) @ (admittance @ diagonal(phasor)).conj()
    own = diagonal(phasor * np.conj(admittance @ phasor))
    return 1j * (own - through), own + through


class Equations:
    """Arrays are cases x nodes, or x links. `vm_pu` and `va` are the point at which they are evaluated."""

    def __init__(self, cases: CaseSet, picked: np.ndarray, vm_pu: np.ndarray, va: np.ndarray) -> None:
        self.block, self.period, self.is_live = cases.block, cases.period[picked], cases.is_live[picked]
        self.vm_pu, self.va = np.where(self.is_live, vm_pu, 1), np.where(self.is_live, va, 0)
        arrays = Solver(cases).arrays()
        self._role, self.link_mva = arrays.role[picked], self.block.states[1].branch_admittance[arrays.state[picked]]
        self.left_share = cases.left_share(slice(0, self.link_mva.shape[1]))[picked]
        self._admittance = self._joined(self.link_mva * self.left_share[..., None])
        drawn = arrays.drawn_row[picked]
        self.fed_mva = self.at_nodes(arrays.machine_mva[picked]) - arrays.drawn_mva[drawn]
        self._dependent_mva = arrays.dependent_mva[drawn] if len(arrays.dependent_mva) else np.zeros((*va.shape, 2))
        self.is_reference, self.is_held = (self.at_nodes(1.0 * (self._role >= each)) > 0 for each in (SLACK, PV))
        # Who gives the power of the one reference in each case that is marked, if any is.
        self.share = self.at_nodes(arrays.slack_share[picked])
        self.is_shared_slack = self.is_reference & bool(self.block.options["distributed_slack"])
        self.setpoint_pu = self.at_nodes(arrays.machine_vm_pu[picked]) / np.maximum(self.at_nodes(np.ones(1)), 1)

    def at_nodes(self, of_machines: np.ndarray) -> np.ndarray:
        """The sum over those that run."""
        running = np.where(self._role > OFF, of_machines, 0)
        return summed(running, self.block.machine_node.astype(int), self.block.nodes.count)

    def surplus_mva(self) -> np.ndarray:
        """What is fed into each node and not taken by its links, without the reactive power of its machines."""
        phasor, (current, impedance) = self.vm_pu * np.exp(1j * self.va), np.moveaxis(self._dependent_mva, 2, 0)
        taken_mva = phasor * np.conj(self._admittance @ phasor.ravel()).reshape(phasor.shape)
        return (self.fed_mva - current * (self.vm_pu - 1) - impedance * (self.vm_pu**2 - 1) - taken_mva) * self.is_live

    def jacobian(self) -> sparse.csr_array:
        """The slopes of the MW and then the Mvar that the nodes take, by their angles and then their voltages."""
        vm_pu, diagonal = self.vm_pu.ravel(), sparse.diags_array
        by_angle, by_relative = power_slopes(self._admittance, vm_pu * np.exp(1j * self.va.ravel()))
        following = self._dependent_mva[..., 0] + 2 * self.vm_pu * self._dependent_mva[..., 1]
        by_voltage = by_relative @ diagonal(1 / vm_pu) + diagonal(following.ravel())
        return sparse.block_array([[by_angle.real, by_voltage.real], [by_angle.imag, by_voltage.imag]], format="csr")

    def state_slopes(self, case: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For weighted sums of what elements other than machines must feed, as sums x (MW, Mvar) x nodes.

        Returns sums x (angle, voltage, the machines' Mvar) x nodes.
        """
        turn = turns_of(case)
        stacked = np.zeros((2, *self.va.shape, turn.max() + 1))
        stacked[:, case, :, turn] = weights
        slopes = (self.jacobian().T @ stacked.reshape(-1, stacked.shape[-1])).reshape(stacked.shape)[:, case, :, turn]
        return np.concatenate([slopes, -weights[:, 1:] * self.is_held[case, None]], axis=1)

    def _joined(self, link_mva: np.ndarray) -> sparse.csr_array:
        nodes, count = self.block.nodes, self.is_live.size
        first = np.arange(0, count, nodes.count)[:, None, None]
        ends = np.column_stack([nodes.from_node, nodes.to_node]).astype(int)
        places = (first + ends[:, [0, 0, 1, 1]]).ravel(), (first + ends[:, [0, 1, 0, 1]]).ravel()
        return sparse.csr_array((link_mva.ravel(), places), (count, count))


def turns_of(case: np.ndarray) -> np.ndarray:
    """Numbers the entries of each case. The cases are apart, so one column of a right side serves one of each."""
    order, turn = np.argsort(case, kind="stable"), np.zeros(len(case), dtype=int)
    turn[order] = np.arange(len(case)) - np.searchsorted(case[order], case[order])
    return turn
