"""How the voltages and loadings of some cases change with the power fed in and with the voltage set points."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.equations import Equations, turns_of

# For a case without a solution: the longest step, how many are taken, and the voltage at which to stop.
LONGEST_STEP_PU, LONGEST_STEP_RADIAN, MOST_STEPS, LOWEST_PU = 0.04, 0.3, 15, 0.78
SAME_VOLTAGE_PU = 1e-8


class Quantities(NamedTuple):
    """Each is a function of the voltages at two nodes of its case. `slopes` is (angle, magnitude) x 2 x quantities."""

    case: np.ndarray
    nodes: np.ndarray
    value: np.ndarray
    slopes: np.ndarray


class Linearisation(Equations):
    """A case that is not solved is taken from its start towards a solution, as far as that goes well.

    What is left of its mismatch then counts like a change of load. `sharing` replaces `share` and `is_shared_slack`.
    """

    def __init__(
        self,
        cases: CaseSet,
        picked: np.ndarray,
        vm_pu: np.ndarray,
        va: np.ndarray,
        is_solved: np.ndarray,
        sharing: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        super().__init__(cases, picked, vm_pu, va)
        self.share, self.is_shared_slack = sharing or (self.share, self.is_shared_slack)
        # A machine at its reactive limit has let go of its voltage.
        self.is_held &= ~is_solved[:, None] | (np.abs(vm_pu - self.setpoint_pu) < SAME_VOLTAGE_PU)
        self.vm_pu, self._is_solved = np.where(self.is_held, self.setpoint_pu, self.vm_pu), is_solved
        if not is_solved.all():
            self._approach()
        self._factorise()

    def voltages(self, case: np.ndarray, node: np.ndarray) -> Quantities:
        slopes = np.zeros((2, 2, len(case)))
        slopes[1, 0] = 1
        return Quantities(case, np.array([node, node]), self.vm_pu[case, node], slopes)

    def angles(self, case: np.ndarray, nodes: np.ndarray) -> Quantities:
        """In degrees, of the first of two nodes less the second."""
        slopes = np.zeros((2, 2, len(case)))
        slopes[0] = np.degrees([[1], [-1]])
        return Quantities(case, nodes, np.degrees(np.subtract(*self.va[case, nodes])), slopes)

    def flows(self, case: np.ndarray, link: np.ndarray, end: np.ndarray, charging_mvar: Any = 0.0) -> Quantities:
        """The complex MVA into an end of each link, with all its circuits."""
        sides = np.array([self.block.nodes.from_node, self.block.nodes.to_node], dtype=int)
        nodes = np.array([sides[end, link], sides[1 - end, link]])
        vm_pu, va = self.vm_pu[case, nodes], self.va[case, nodes]
        own = vm_pu[0] ** 2 * np.conj(self.link_mva[case, link, 3 * end] + 1j * charging_mvar)
        mutual = vm_pu[0] * vm_pu[1] * np.exp(1j * (va[0] - va[1])) * np.conj(self.link_mva[case, link, 1 + end])
        slopes = [[1j * mutual, -1j * mutual], [(2 * own + mutual) / vm_pu[0], mutual / vm_pu[1]]]
        return Quantities(case, nodes, own + mutual, np.array(slopes))

    def loadings(self, case: np.ndarray, rating: np.ndarray, end: np.ndarray) -> Quantities:
        """In percent, as complex numbers of active and reactive parts."""
        block, ratings = self.block, self.block.network.ratings
        link = ratings.link[rating]
        _, nodes, mva, slopes = self.flows(case, link, end, ratings.charging_mvar[link, end])
        vm_pu, by_current, left = self.vm_pu[case, nodes], ~ratings.by_power[rating], self.left_share[case, link]
        slopes[1, 0] -= mva * by_current / vm_pu[0]
        per_mva = block.percent_per_mva[self.period[case] % len(block.percent_per_mva), rating, end]
        # The circuits that remain have the loading of the whole, and a switch carries only theirs.
        carries = (
            np.where(rating < len(ratings.link) - len(ratings.switches), left > 0, left) * self.is_live[case, nodes[0]]
        )
        scale = per_mva * carries / vm_pu[0] ** by_current
        return Quantities(case, nodes, mva * scale, slopes * scale)

    def respond(self, quantities: Quantities) -> tuple[np.ndarray, np.ndarray]:
        """For real quantities: their values, and quantities x (MW, Mvar, set point) x nodes of their slopes."""
        case, nodes, value, slopes = quantities
        turn = turns_of(case)
        direct = np.zeros((2, *self.vm_pu.shape, turn.max(initial=0) + 1))
        for kind, end in np.ndindex(2, 2):
            direct[kind, case, nodes[end], turn] += slopes[kind, end]
        direct[0] *= ~self.is_reference[..., None]
        by_power = np.zeros((2 * self.vm_pu.size, direct.shape[-1]))
        by_power[self._free] = self._factors.solve(direct.reshape(by_power.shape)[self._free], "T")
        by_setpoint = direct[1] - (self._by_magnitude.T @ by_power).reshape(direct[1].shape)
        by_power = by_power.reshape(direct.shape)
        response = np.concatenate([by_power, (by_setpoint * self.is_held[..., None])[None]])[:, case, :, turn]
        lacking = self._mismatch() * ~self._is_solved[:, None]
        return value + (response[:, :2] * lacking.transpose(1, 0, 2)[case]).sum(axis=(1, 2)), response

    def _mismatch(self) -> np.ndarray:
        """(MW, Mvar) x cases x nodes, without what the slack and the machines make up."""
        mva = self.surplus_mva()
        at_reference = mva.real * (self.is_reference & ~self.is_shared_slack)
        at_reference += self.share * (mva.real - at_reference).sum(axis=1, keepdims=True)
        return np.array([mva.real - at_reference, mva.imag * ~self.is_held])

    def _factorise(self) -> None:
        """The slack's power takes the place of its angle."""
        count, diagonal = self.vm_pu.size, sparse.diags_array
        shared = self.is_shared_slack.argmax(axis=1) + np.arange(0, count, self.vm_pu.shape[1])
        case, node = np.nonzero(self.share)
        by_slack = diagonal(1.0 * (self.is_reference & ~self.is_shared_slack).ravel(), format="csr")
        by_slack += sparse.csr_array(
            (self.share[case, node], (case * self.vm_pu.shape[1] + node, shared[case])), (count, count)
        )
        by_slack.resize(2 * count, 2 * count)
        jacobian = self.jacobian() @ diagonal(np.append(1.0 * ~self.is_reference.ravel(), np.ones(count))) - by_slack
        self._by_magnitude, self._free = (
            jacobian[:, count:],
            np.flatnonzero([self.is_live, self.is_live & ~self.is_held]),
        )
        square = sparse.csc_array(jacobian[self._free][:, self._free])
        # The shift keeps a case at the very point of collapse from spoiling the others.
        self._factors: SuperLU = splu(
            square + 1e-10 * sparse.eye_array(len(self._free), format="csc"), "MMD_AT_PLUS_A", 0.01
        )

    def _approach(self) -> None:
        """Short Newton steps, for as long as each lessens the mismatch."""
        is_active, machines = ~self._is_solved, self.block.machines
        min_mvar, max_mvar = (self.at_nodes(mvar[self.period]) for mvar in (machines.min_q_mvar, machines.max_q_mvar))
        for _ in range(MOST_STEPS):
            self._factorise()
            mismatch, step, before = self._mismatch(), np.zeros(2 * self.vm_pu.size), (self.va, self.vm_pu)
            step[self._free] = self._factors.solve(mismatch.ravel()[self._free])
            va, vm_pu = np.nan_to_num(step.reshape(mismatch.shape))
            va *= ~self.is_reference
            length = np.maximum(np.ptp(va, axis=1) / LONGEST_STEP_RADIAN, np.abs(vm_pu).max(axis=1) / LONGEST_STEP_PU)
            share = (is_active / np.maximum(length, 1))[:, None]
            self.va, self.vm_pu = self.va + share * va, self.vm_pu + share * vm_pu
            errors = [np.square(each).sum(axis=(0, 2)) for each in (mismatch, self._mismatch())]
            is_active &= errors[1] < errors[0]
            self.va, self.vm_pu = np.where(is_active[:, None], (self.va, self.vm_pu), before)
            is_active &= np.where(self.is_live, self.vm_pu, 1).min(axis=1) > LOWEST_PU
            if self.block.options["enforce_q_lims"]:
                mvar = -self.surplus_mva().imag
                is_beyond = self.is_held & ~self.is_reference & ((mvar < min_mvar) | (mvar > max_mvar))
                is_beyond &= (is_active & (length < 1))[:, None]
                self.fed_mva = self.fed_mva + 1j * np.clip(mvar, min_mvar, max_mvar) * is_beyond
                self.is_held = self.is_held & ~is_beyond
            if not is_active.any():
                return
