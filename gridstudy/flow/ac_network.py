"""The AC power flow of one period on pandapower's admittances, with its sensitivities.

The settings of a period are a 3 x nodes array: MW fed, Mvar fed by all but the units that hold a voltage,
and the voltage in percent where it is held. Its readings are one vector: the MW and the Mvar that each node
needs beyond its setting, each voltage in percent, and the current at each branch end in MVA at 1 pu.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridstudy.grid.network.admittances import Admittances
from gridstudy.grid.network.states import Grid

MW, MVAR, VOLTAGE, CURRENT = range(4)
MOST_NEWTON_STEPS = 12
# Below this, a solution is on the unstable branch or too near it to linearise.
LOWEST_VOLTAGE_PU = 0.45


@dataclass(frozen=True)
class AcNetwork:
    """In MVA at 1 pu. `ends` has a row for each branch's from end, then each to end."""

    nodes: sparse.csr_array
    ends: sparse.csr_array
    end_nodes: np.ndarray
    xward_nodes: np.ndarray


def ac_networks(grid: Grid, node_count: int) -> list[AcNetwork]:
    """For each period."""
    admittances, count, networks = Admittances(grid.wiring, {}), len(grid.branches), {}
    for topology, periods in grid.states:
        start, end = (nodes * topology.conducts for nodes in (topology.circuit.from_node, topology.circuit.to_node))
        values = admittances.in_periods(periods).mva
        for step, period in enumerate(periods):
            mva = np.where(topology.conducts[:, None], values[step % len(values)], 0).T
            at = np.concatenate([start, start, end, end]), np.concatenate([start, end, start, end])
            nodes = sparse.csr_array((mva.ravel(), at), (node_count, node_count))
            rows = np.arange(count) + count * np.array([[0], [0], [1], [1]])
            ends = sparse.csr_array(
                (mva[:, :count].ravel(), (rows.ravel(), at[1].reshape(4, -1)[:, :count].ravel())),
                (2 * count, node_count),
            )
            networks[period] = AcNetwork(
                nodes, ends, np.append(start[:count], end[:count]), end[grid.wiring.span["xward"]]
            )
    return [networks[period] for period in range(len(networks))]


@dataclass(frozen=True)
class Roles:
    """Masks over the nodes. A dead node counts as a reference, which takes it out of the equations."""

    is_reference: np.ndarray
    is_held: np.ndarray
    # 2 x nodes: the complex MVA of load at 1 pu that goes with the voltage, and with its square.
    dependent_mva: np.ndarray

    @cached_property
    def is_balanced(self) -> np.ndarray:
        """Over the active and then the reactive powers: which are equations."""
        return np.concatenate([~self.is_reference, ~self.is_held])


class Flow:
    """The network at one set of voltages."""

    def __init__(self, network: AcNetwork, roles: Roles, settings: np.ndarray, angle: np.ndarray, vm_pu: np.ndarray):
        self.network, self.roles, self.settings = network, roles, settings
        self.angle, self.vm_pu = angle, np.where(roles.is_held, settings[VOLTAGE] / 100, vm_pu)
        self._voltage = self.vm_pu * np.exp(1j * angle)
        self._node_mva = self._voltage * np.conj(network.nodes @ self._voltage)
        linear_mva, square_mva = roles.dependent_mva
        needed_mva = self._node_mva + linear_mva * (self.vm_pu - 1) + square_mva * (self.vm_pu**2 - 1)
        self._needed = np.concatenate([needed_mva.real, needed_mva.imag]) - settings[:VOLTAGE].ravel()

    def solved(self, tolerance_mva: float) -> Flow | None:
        """Newton's method from these voltages."""
        flow, count = self, len(self.angle)
        for _ in range(MOST_NEWTON_STEPS):
            mismatch = flow._needed * self.roles.is_balanced
            if np.abs(mismatch).max() < tolerance_mva:
                return flow if flow.vm_pu.min() > LOWEST_VOLTAGE_PU else None
            try:
                step = flow._factorisation.solve(-mismatch)
            except RuntimeError:
                return None
            if not np.isfinite(step).all():
                return None
            step *= min(1, 0.25 / np.abs(step[count:]).max(initial=1e-9), 1 / np.abs(step[:count]).max(initial=1e-9))
            flow = Flow(self.network, self.roles, self.settings, flow.angle + step[:count], flow.vm_pu + step[count:])
        return None

    def moved(self, settings: np.ndarray, roles: Roles) -> Flow:
        """The linear guess at the voltages for other settings."""
        angle_step, vm_step = np.split(self._state_step(settings), 2)
        return Flow(self.network, roles, settings, self.angle + angle_step, np.clip(self.vm_pu + vm_step, 0.6, 1.4))

    @cached_property
    def readings(self) -> np.ndarray:
        return np.concatenate([self._needed, 100 * self.vm_pu, np.abs(self.currents)])

    @cached_property
    def currents(self) -> np.ndarray:
        """Each against the voltage at its own end, so that it does not turn with the net's angles."""
        return (self.network.ends @ self._voltage) * self._turn

    def predict(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The readings and the complex currents at other settings, to first order."""
        step = self._state_step(settings)
        angle_step, vm_step = np.split(step, 2)
        needed = self._needed + self._jacobian @ step - (settings - self.settings)[:VOLTAGE].ravel()
        voltage_step = self._voltage * (1j * angle_step + vm_step / self.vm_pu)
        currents = self.currents * (1 - 1j * angle_step[self.network.end_nodes])
        currents += (self.network.ends @ voltage_step) * self._turn
        return np.concatenate([needed, 100 * (self.vm_pu + vm_step), np.abs(currents)]), currents

    def sensitivities(self, readings: np.ndarray, currents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some readings, and their slopes by setting. A current is measured along its direction in `currents`."""
        count, values = len(self.angle), self.readings[readings]
        gradients = np.zeros((len(readings), 2 * count))
        power, voltage, current = (np.flatnonzero(np.digitize(readings, [2 * count, 3 * count]) == k) for k in range(3))
        gradients[power] = self._jacobian[readings[power]].toarray()
        gradients[voltage, readings[voltage] - count] = 100
        if len(current):
            end = readings[current] - 3 * count
            along = np.exp(-1j * np.angle(currents[end]))
            parts = self.network.ends[end].toarray() * self._voltage * (along * self._turn[end])[:, None]
            gradients[current] = np.hstack([-parts.imag, parts.real / self.vm_pu])
            gradients[current, self.network.end_nodes[end]] += (along * self.currents[end]).imag
            values[current] = (along * self.currents[end]).real
        solved = self._factorisation.solve(gradients.T, "T").T
        slopes = np.hstack([solved * self.roles.is_balanced, solved[:, count:] * self.roles.is_held / 100])
        slopes[power, readings[power]] -= 1
        return values, slopes

    @cached_property
    def _turn(self) -> np.ndarray:
        return np.exp(-1j * self.angle[self.network.end_nodes])

    def _state_step(self, settings: np.ndarray) -> np.ndarray:
        change = settings - self.settings
        second = np.where(self.roles.is_held, change[VOLTAGE] / 100, change[MVAR])
        return self._factorisation.solve(np.concatenate([change[MW] * ~self.roles.is_reference, second]))

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, rows and columns of the powers' derivatives by angle and by voltage."""
        count, nodes = len(self.angle), self.network.nodes
        row, column = np.repeat(np.arange(count), np.diff(nodes.indptr)), nodes.indices
        terms = self._voltage[row] * np.conj(nodes.data * self._voltage[column])
        own_mva = (
            self._node_mva / self.vm_pu + self.roles.dependent_mva[0] + 2 * self.roles.dependent_mva[1] * self.vm_pu
        )
        by_state = np.concatenate([-1j * terms, 1j * self._node_mva, terms / self.vm_pu[column], own_mva])
        row, column = (np.concatenate([each, np.arange(count)]) for each in (row, column))
        rows, columns = np.tile(row, 2), np.concatenate([column, column + count])
        return np.concatenate([by_state.real, by_state.imag]), np.concatenate([rows, rows + count]), np.tile(columns, 2)

    @cached_property
    def _jacobian(self) -> sparse.csr_array:
        values, rows, columns = self._entries
        return sparse.csr_array((values, (rows, columns)), shape=(2 * len(self.angle),) * 2)

    @cached_property
    def _factorisation(self) -> SuperLU:
        """Of the Jacobian, with the row of each power that is free replaced by one that sets its angle or voltage."""
        values, rows, columns = self._entries
        kept, given = self.roles.is_balanced[rows], np.flatnonzero(~self.roles.is_balanced)
        at = np.concatenate([rows[kept], given]), np.concatenate([columns[kept], given])
        matrix = sparse.csc_array((np.concatenate([values[kept], np.ones(len(given))]), at))
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
