"""The products of voltages, relaxed to a cone."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.ac.voltages import VoltageModel
from gridstudy.model.network.balance import Shifts

# In place of an upper limit that a bus lacks.
HIGHEST_PU = 2.0
# A rating that allows a wider angle says too little to be worth its rows.
WIDEST_SINE = 0.7
# No angle is farther from 0, since only their differences count.
FARTHEST_RADIAN = 100.0


class ConicVoltages(VoltageModel):
    """The products are the variables, within the second-order cone of Jabr's relaxation. It has no angles,
    and only `algebra.conic` solves it.
    """

    def limit_angles(self, links: np.ndarray, low: np.ndarray, high: np.ndarray, period: np.ndarray) -> None:
        """Only a range of at most half a turn is convex."""
        is_convex = high - low <= np.pi
        cos, sin = self.cos[links], self.sin[links]
        for sign, limit in ((-1, low), (1, high)):
            limit = np.where(is_convex, limit, 0)
            beyond = sign * (sin * np.cos(limit) - cos * np.sin(limit))
            self._program.constrain(beyond, upper=0, where=is_convex, size=1.0, period=period)
        self._add_lifted_cuts(links[is_convex], low[is_convex], high[is_convex])

    def limit_power(self, mw: Linear, mvar: Linear, vm_pu2: Linear, limit_mva: np.ndarray, period: np.ndarray) -> None:
        is_fixed = ~vm_pu2.varies
        mw, mvar = mw / limit_mva, mvar / limit_mva
        self._program.cone(Linear(np.sqrt(vm_pu2.constant[is_fixed])), mw[is_fixed], mvar[is_fixed])
        self._program.cone(*(each[~is_fixed] for each in (vm_pu2 + 1, vm_pu2 - 1, 2 * mw, 2 * mvar)))

    def limit_currents(self, side: int, links: np.ndarray, limit_mva: np.ndarray, by_power: np.ndarray) -> None:
        """The square of a current is linear in the products. Without its limit, a branch could absorb any power."""
        own, mutual = self._grid.mva[links].T[[(0, 1), (3, 2)][side],]
        lowest_pu = self._range_pu[0].flat[self._grid.ends[side, links]]
        is_limited = ~by_power | (lowest_pu > 0)
        most_mva = limit_mva / np.where(by_power & is_limited, lowest_pu, 1)
        both = 2 * own * mutual.conj()
        squared = (
            self.end_vm_pu2[side][links] * np.abs(own) ** 2 + self.end_vm_pu2[1 - side][links] * np.abs(mutual) ** 2
        )
        squared += self.cos[links] * both.real - self.sin[links] * both.imag * (1 - 2 * side)
        self._program.constrain(squared, upper=most_mva**2, where=is_limited)
        if side == 0:
            # The current is the difference of two phasors, so it limits the angle between them.
            first_pu, second_pu = self._range_pu[0].flat[self._grid.ends[:, links]]
            longer_mva = np.maximum(np.abs(own) * first_pu, np.abs(mutual) * second_pu)
            at = is_limited & (most_mva < WIDEST_SINE * longer_mva)
            shift = self._grid.shift_radian[links[at]]
            middle = shift + np.angle(-mutual[at] / own[at] * np.exp(-1j * shift))
            self._tie_to_angles(links[at], middle, most_mva[at] / longer_mva[at])

    def _tie_to_angles(self, links: np.ndarray, middle: np.ndarray, most_sine: np.ndarray) -> None:
        """The cone alone lets power choose its way round a loop. Here McCormick's envelopes tie each flow to angles.

        `sine` is that of the angle across each link, less its `middle`, and `product` that of the two magnitudes.
        """
        program = self._program
        lowest, highest = (each.flat[self._grid.ends[:, links]].prod(axis=0) for each in self._range_pu)
        product = program.picked(program.variables(lowest, highest, 1))
        sine = program.picked(program.variables(-most_sine, most_sine, 0, most_sine))
        cos, sin = self.cos[links], self.sin[links]
        along, across = cos * np.cos(middle) + sin * np.sin(middle), sin * np.cos(middle) - cos * np.sin(middle)
        program.constrain(product - along, lower=0, size=1.0)
        program.constrain(2 * product - self.end_vm_pu2[0][links] - self.end_vm_pu2[1][links], upper=0, size=1.0)
        for corner, corner_sine, sign in (
            (lowest, -most_sine, 1),
            (highest, most_sine, 1),
            (lowest, most_sine, -1),
            (highest, -most_sine, -1),
        ):
            plane = sine * corner + product * corner_sine - corner * corner_sine
            program.constrain((across - plane) * sign, lower=0, size=most_sine)
        first, second = (each[links] for each in self.at_ends(self.va))
        error = np.arcsin(most_sine) - most_sine
        program.constrain(first - second - middle - sine, -error, error, size=most_sine)

    def _add_lifted_cuts(self, links: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Those of Coffrin, Hijazi and Van Hentenryck (2017), which keep the products from the cone's inside."""
        middle, least_cos = (high + low) / 2, np.cos((high - low) / 2)
        along = self.cos[links] * np.cos(middle) + self.sin[links] * np.sin(middle)
        lowest, highest = (each.flat[self._grid.ends[:, links]] for each in self._range_pu)
        sums, spread = lowest + highest, highest.prod(axis=0) - lowest.prod(axis=0)
        first_pu2, second_pu2 = (each[links] for each in self.end_vm_pu2)
        for sign, corner in ((-1, highest), (1, lowest)):
            ends = first_pu2 * (corner[1] * sums[1]) + second_pu2 * (corner[0] * sums[0])
            level = sign * corner.prod(axis=0) * least_cos * spread
            self._program.constrain(along * sums.prod(axis=0) - ends * least_cos, lower=level, size=1.0)

    def _add_products(self, bus_types: BusTypes, shifts: Shifts | None, start: OperatingPoint) -> None:
        if shifts is not None:
            raise NotImplementedError("A phase shift that varies has no conic relaxation.")
        program, grid = self._program, self._grid
        self._range_pu = low_pu, high_pu = np.minimum(bus_types.vm_limits_pu, HIGHEST_PU)
        self.vm_pu2 = program.picked(program.variables(low_pu**2, high_pu**2, start.vm_pu**2, penalty=self._penalty))
        self.vm_pu = self._magnitudes(low_pu, high_pu, start)
        self.va = program.picked(program.variables(-FARTHEST_RADIAN, FARTHEST_RADIAN, np.zeros(grid.shape)))
        self._add_cones(high_pu)

    def _add_cones(self, high_pu: np.ndarray) -> None:
        """One for each pair of nodes. Its variables are the branch flow model's, in which the numbers are of like size.

        With the products themselves, a flow is the small difference of two large terms, and the solver stalls.
        """
        program, grid, series = self._program, self._grid, np.flatnonzero(self._grid.is_series)
        _, first, pair = np.unique(np.sort(grid.ends[:, series], axis=0), True, True, axis=1)
        link, mva = series[first], grid.mva[series[first]]
        ratio, shift = np.sqrt(np.abs(mva[:, 3] / mva[:, 0])), grid.shift_radian[link]
        # At the whole admittance, the variables' ranges would be too wide for a proof.
        stiffness = np.sqrt(np.maximum(np.abs(mva[:, 1]) / self._scale.mw, 1))
        most_pu = high_pu.flat[grid.ends[:, link]] / [ratio, np.ones(len(link))]
        most = stiffness * most_pu[0] * most_pu.sum(axis=0)
        along, across = (program.picked(program.variables(-most, most, 0)) for _ in range(2))
        current2 = program.picked(program.variables(0, (stiffness * most_pu.sum(axis=0)) ** 2, 0))
        plain = self.at_ends(self.vm_pu2)
        behind_pu2 = plain[0][link] / ratio**2
        beyond_pu2 = behind_pu2 - 2 * along / stiffness + current2 / stiffness**2
        program.constrain(beyond_pu2 - plain[1][link], 0, 0, size=1.0)
        program.cone(behind_pu2 + current2, behind_pu2 - current2, 2 * along, 2 * across)

        real, imaginary = (behind_pu2 - along / stiffness) * ratio, across / stiffness * ratio
        is_reversed = grid.ends[0, series] != grid.ends[0, link[pair]]
        shape = grid.is_series.shape
        self.cos = (real * np.cos(shift) - imaginary * np.sin(shift))[pair].placed(series, shape)
        sin = (real * np.sin(shift) + imaginary * np.cos(shift))[pair] * np.where(is_reversed, -1, 1)
        self.sin = sin.placed(series, shape)
        self.end_vm_pu2 = []
        for own, is_beyond in zip(plain, (is_reversed, ~is_reversed), strict=True):
            is_plain = ~np.isin(np.arange(shape[0]), series[is_beyond])
            self.end_vm_pu2.append(own * is_plain + beyond_pu2[pair[is_beyond]].placed(series[is_beyond], shape))

    def _magnitudes(self, low_pu: np.ndarray, high_pu: np.ndarray, start: OperatingPoint) -> Linear:
        """Between the square root of `vm_pu2` and its chord, for loads that follow the magnitude."""
        program = self._program
        if not self._grid.dependent_shares.any():
            return Linear(np.ones(self._grid.shape))
        vm_pu = program.picked(program.variables(low_pu, high_pu, start.vm_pu))
        varies = low_pu < high_pu
        program.constrain(program.squared(vm_pu[varies]) - self.vm_pu2[varies], upper=0, size=1.0)
        program.constrain(vm_pu * (low_pu + high_pu) - self.vm_pu2, lower=low_pu * high_pu, where=varies, size=1.0)
        return vm_pu
