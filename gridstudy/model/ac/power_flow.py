"""The AC power flow equations, which are linear in the products of the voltages."""

from __future__ import annotations

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Constraints, Program
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.grid import AcGrid
from gridstudy.model.ac.scale import Scale
from gridstudy.model.ac.steps import StepLinks
from gridstudy.model.ac.voltages import VoltageModel


class PowerFlow:
    """Expressions of nodes are periods x nodes. `ends` has the (MW, Mvar) into each end of each conducting link.

    `steps` is periods x discrete controls: how far each is from its position.
    """

    def __init__(
        self,
        program: Program,
        grid: AcGrid,
        bus_types: BusTypes,
        voltages: VoltageModel,
        steps: StepLinks,
        scale: Scale,
    ) -> None:
        self._program, self._bus_types, self._scale = program, bus_types, scale
        self.grid, self.voltages = grid, voltages
        self.vm_pu, self.va, self.vm_pu2 = voltages.vm_pu, voltages.va, voltages.vm_pu2
        self.end_vm_pu2 = voltages.end_vm_pu2
        products = [voltages.cos, voltages.sin, *self.end_vm_pu2]
        self.steps = program.picked(program.variables(-steps.room[0], steps.room[1], 0.0))
        self.ends = _into_ends(grid.mva, products)
        if len(steps.link):
            self._add_steps(steps, products)

    def _add_steps(self, steps: StepLinks, terms: list[Linear]) -> None:
        """Steps that are held at 0 change nothing, but their duals tell what one would gain."""
        program = self._program
        position = self.grid.link_position[:, steps.link]
        period, own = np.nonzero(position >= 0)
        at = position[period, own]
        taken = self.steps[period, steps.changer[own]]
        terms = [term[at] for term in terms]
        # The first and the second derivative. The second matters only where a step may be taken.
        for mva in (steps.slope_mva, steps.bend_mva) if steps.room.any() else (steps.slope_mva,):
            products = [program.product(taken, term) for term in terms]
            # Variables of their own, since the limits on flows square them.
            terms = [program.picked(each) for each in program.variables(-np.inf, np.inf, np.zeros((4, len(at))))]
            for term, product in zip(terms, products, strict=True):
                program.constrain(term - product, 0, 0, size=1.0)
            self.ends = [
                (mw + more_mw.placed(at, mw.shape), mvar + more_mvar.placed(at, mw.shape))
                for (mw, mvar), (more_mw, more_mvar) in zip(self.ends, _into_ends(mva[period, own], terms), strict=True)
            ]

    def following_voltage(self, power: int, drawn: Linear) -> Linear:
        """Periods x buses: how much more than at 1 pu is drawn. `power` is 0 for active and 1 for reactive.

        pandapower works out a slack's power, and a PV bus's reactive power, from the load at 1 pu.
        """
        grid = self.grid
        is_set = self._bus_types.is_reference if power == 0 else self._bus_types.is_held
        shares = (grid.dependent_shares[power] * (grid.is_live & ~is_set)[..., None])[grid.period, grid.node_of_bus]
        period, bus = np.nonzero(shares.any(axis=2))
        at = period, grid.node_of_bus[period, bus]
        current, impedance = shares[period, bus].T
        rise = current * (self.vm_pu[at] - 1) + impedance * (self.vm_pu2[at] - 1)
        own = drawn[period, bus]
        moved = (own - own.constant)[own.varies] / self._scale.mw
        more = self._program.product(moved, rise[own.varies]).placed(own.varies, own.shape) * self._scale.mw
        more += own.constant * rise
        return more.placed((period, bus), drawn.shape)

    def balance(self, power: int, fed: Linear) -> Constraints:
        """What the elements feed into each node, as periods x nodes, goes into its links."""
        grid, scale = self.grid, self._scale
        for nodes, end in zip(grid.ends, self.ends, strict=True):
            fed = fed - end[power].placed(np.divmod(nodes, grid.shape[1]), grid.shape)
        # A power flow has the slack make up what is missing.
        penalty = np.where(self._bus_types.is_reference & (power == 0), scale.penalty, scale.of_imbalance)
        return self._program.constrain(fed, 0, 0, where=grid.is_live, size=scale.mw, penalty=penalty)


def _into_ends(mva: np.ndarray, terms: list[Linear]) -> list[tuple[Linear, Linear]]:
    """`terms` are the products of each link's voltages: with the cosine, with the sine, and of each end with itself."""
    cos, sin, *end_vm_pu2 = terms
    return [
        (
            own.real * vm_pu2 + mutual.real * cos + sign * mutual.imag * sin,
            -own.imag * vm_pu2 - mutual.imag * cos + sign * mutual.real * sin,
        )
        for sign, own, mutual, vm_pu2 in zip((1, -1), mva.T[[0, 3]], mva.T[[1, 2]], end_vm_pu2, strict=True)
    ]
