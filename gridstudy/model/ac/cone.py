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
        self.va = Linear(np.zeros(grid.shape))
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
