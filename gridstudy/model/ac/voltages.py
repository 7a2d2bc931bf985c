"""The products of voltages, in which every flow is linear: here exact, in polar form."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Constraints, Program
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.grid import AcGrid
from gridstudy.model.ac.scale import NEAR_RADIAN, NEAR_SHARE, Scale
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.network.balance import Shifts


class VoltageModel(ABC):
    """`vm_pu`, its square `vm_pu2`, and `va` are periods x nodes.

    `cos` and `sin` have an entry for each conducting link: the product of its ends' magnitudes with the cosine, and
    with the sine, of the angle across it. They are 0 for a shunt.
    """

    vm_pu: Linear
    vm_pu2: Linear
    va: Linear
    cos: Linear
    sin: Linear
    # At the first end of each link, and at the second.
    end_vm_pu2: list[Linear]

    def __init__(
        self,
        program: Program,
        grid: AcGrid,
        bus_types: BusTypes,
        shifts: Shifts | None,
        start: OperatingPoint,
        scale: Scale,
    ) -> None:
        """`shifts` are those that features add to the grid's own."""
        self._program, self._grid, self._scale = program, grid, scale
        is_set = bus_types.is_held | ~grid.is_live
        self._penalty = np.where(is_set, np.inf, scale.per_pu)
        self._add_products(bus_types, shifts, start)

    def at_ends(self, of_nodes: Linear) -> list[Linear]:
        """At the first end of each conducting link, and at the second."""
        return [of_nodes[np.divmod(nodes, self._grid.shape[1])] for nodes in self._grid.ends]

    @abstractmethod
    def limit_angles(
        self, links: np.ndarray, low: np.ndarray, high: np.ndarray, period: np.ndarray
    ) -> Constraints | None:
        """Keep the angles across these conducting links within radians. Returns the rows, if they have prices."""

    @abstractmethod
    def limit_power(
        self, mw: Linear, mvar: Linear, vm_pu2: Linear, limit_mva: np.ndarray, period: np.ndarray
    ) -> Constraints | None:
        """Keep apparent powers within limits at 1 pu. A rating by current allows more power at a higher voltage.

        Returns the rows, if they have prices.
        """

    def limit_currents(self, side: int, links: np.ndarray, limit_mva: np.ndarray, by_power: np.ndarray) -> None:
        """What the ratings at one end of these conducting links imply. Only a relaxation needs to be told."""
        return

    @abstractmethod
    def _add_products(self, bus_types: BusTypes, shifts: Shifts | None, start: OperatingPoint) -> None: ...


class PolarVoltages(VoltageModel):
    """Magnitudes and angles are the variables."""

    def limit_power(
        self, mw: Linear, mvar: Linear, vm_pu2: Linear, limit_mva: np.ndarray, period: np.ndarray
    ) -> Constraints:
        program, scale = self._program, self._scale
        excess = program.squared(mw, limit_mva) + program.squared(mvar, limit_mva) - vm_pu2 * limit_mva**2
        margin = (1 - NEAR_SHARE**2) * limit_mva**2
        penalty = scale.penalty * np.clip(limit_mva / scale.mw, 0.1, 100)
        return program.constrain(excess, upper=0, size=limit_mva**2, penalty=penalty, margin=margin, period=period)

    def limit_angles(self, links: np.ndarray, low: np.ndarray, high: np.ndarray, period: np.ndarray) -> Constraints:
        first, second = (each[links] for each in self.at_ends(self.va))
        return self._program.constrain(
            first - second, low, high, margin=NEAR_RADIAN, penalty=self._scale.per_pu, period=period
        )

    def _add_products(self, bus_types: BusTypes, shifts: Shifts | None, start: OperatingPoint) -> None:
        program, grid = self._program, self._grid
        low_pu, high_pu = bus_types.vm_limits_pu
        vm = program.variables(low_pu, high_pu, start.vm_pu, penalty=self._penalty)
        room = np.where(bus_types.is_reference | ~grid.is_live, 0, np.inf)
        va = program.variables(bus_types.reference_va - room, bus_types.reference_va + room, start.va)
        vm2 = program.voltage_products(vm, vm, va, va)
        self.vm_pu, self.va, self.vm_pu2 = map(program.picked, (vm, va, vm2))

        first_va = va.flat[grid.ends[0]]
        if shifts is not None:
            first_va = self._shifted(first_va, shifts, start)
        first, second = grid.ends[:, grid.is_series]
        columns = np.full((2, len(grid.is_series)), -1)
        for side, phase in enumerate((0.0, np.pi / 2)):
            columns[side, grid.is_series] = program.voltage_products(
                vm.flat[first], vm.flat[second], first_va[grid.is_series], va.flat[second], phase
            )
        self.cos, self.sin = map(program.picked, columns)
        self.end_vm_pu2 = self.at_ends(self.vm_pu2)

    def _shifted(self, columns: np.ndarray, shifts: Shifts, start: OperatingPoint) -> np.ndarray:
        """The columns of the links' first angles, with new ones behind each shift."""
        program, grid = self._program, self._grid
        period, own = np.nonzero(grid.link_position[:, shifts.branches] >= 0)
        links, link = np.unique(grid.link_position[period, shifts.branches[own]], return_inverse=True)
        shift = shifts.radian[period, own].placed(link, links.shape)
        behind = program.variables(-np.inf, np.inf, start.va.flat[grid.ends[0, links]])
        program.constrain(program.picked(behind) - program.picked(columns[links]) + shift, 0, 0, size=1.0)
        columns = columns.copy()
        columns[links] = behind
        return columns
