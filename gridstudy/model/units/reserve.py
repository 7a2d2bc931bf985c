"""The reserve that units hold in one direction, shared by every feature that asks for some."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Priority
from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.units import UNLIMITED_MW

if TYPE_CHECKING:
    from gridstudy.model.model import Model


class HeldReserve:
    """`unit_mw` is periods x units, and `island_mw` periods x islands. `Output` limits it by headroom and ramps."""

    def __init__(self, model: Model, direction: str) -> None:
        self._grid, self._step_hours = model.grid, model.step_hours
        self._direction, self._ramps = direction, ""
        problem, units, output = model.problem, model.fleet.units, model.fleet.output
        most_mw = (
            np.minimum(output.max_mw - output.min_mw, units.values("max_reserve_mw", np.inf)) * units.is_conventional
        )
        edge_mw = output.max_mw if direction == "up" else -output.min_mw
        units.note(
            (most_mw >= UNLIMITED_MW / 2) & (edge_mw >= UNLIMITED_MW),
            f"Nothing limits the {direction}ward reserve of {{}}. Give it limits, or a max_reserve_mw.",
        )
        self.unit_mw = problem.variables(f"reserve_{direction}_mw", 0, most_mw)
        setattr(output, f"reserve_{direction}_mw", self.unit_mw)

        # A total of its own gives all the requirements one price, and keeps their rows short.
        self.island_mw = problem.variables(f"island_reserve_{direction}_mw", 0, np.where(self._grid.is_live, np.inf, 0))
        unsummed_mw = self.by_island(self.unit_mw, model.fleet.units.buses) - self.island_mw
        self._sums = problem.constrain("reserve sum", unsummed_mw, 0, 0)

        price = units.values(f"reserve_{direction}_cost_per_mw", 0)
        model.ledger.add_cost("reserve", (self.unit_mw * price).sum(axis=1) * model.step_hours)
        model.ledger.add_total(f"reserve_{direction}_mwh", self.unit_mw.sum(axis=1) * model.step_hours)
        for element in GENERATORS:
            model.results.tables[element, f"reserve_{direction}_mw"] = model.fleet.by_table(self.unit_mw, element)
        model.results.tables["bus", f"lam_reserve_{direction}"] = self._prices

    def follow_ramps(self, model: Model, ramps: str) -> None:
        """As `Reserve.ramps`. Unless they are shared, the limits are set here in place of those of `Output`."""
        if self._ramps not in ("", ramps):
            raise InputError(f'Reserve: ramps is both "{self._ramps}" and "{ramps}". Give each Reserve the same.')
        is_settled, self._ramps = self._ramps or ramps == "shared", ramps
        if is_settled:
            return
        if model.inputs.scenario_count:
            raise InputError(f'Reserve: ramps is "{ramps}", but Scenarios deploy reserve by ramping. Give "shared".')
        setattr(model.fleet.output, f"reserve_{self._direction}_mw", Linear(np.zeros(self.unit_mw.shape)))
        self._keep_within_headroom(model)
        if ramps == "separate":
            self._limit_changes(model)

    def _keep_within_headroom(self, model: Model) -> None:
        output, on = model.fleet.output, model.fleet.commitment.on
        room_mw = output.max_mw * on - output.mw if self._direction == "up" else output.mw - output.min_mw * on
        self._constrain(model, "headroom", self.unit_mw - room_mw, -np.inf, 0, where=self.unit_mw.varies)

    def _limit_changes(self, model: Model) -> None:
        """Equations 11 and 12 of Hlalele, Zhang, Naidoo and Bansal."""
        operation = model.fleet.operation
        ramps_mw = operation.ramp_up_mw, operation.ramp_down_mw
        growth_mw, fall_mw = ramps_mw if self._direction == "up" else ramps_mw[::-1]
        # No reserve is known before the first period, and a unit that is taken out of service loses its own at once.
        is_limited = np.isfinite(ramps_mw).any(axis=0) & self.unit_mw.varies & self.unit_mw.earlier().varies
        is_limited[0] = False
        change_mw = self.unit_mw - self.unit_mw.earlier()
        self._constrain(model, "ramp of reserve", change_mw, -fall_mw, growth_mw, where=is_limited)
        if model.inputs.within and model.inputs.within[0]:
            model.notes.append("The ramps of the reserve are not held from one window to the next.")

    @staticmethod
    def _constrain(
        model: Model, name: str, rows: Linear, lower: ArrayLike, upper: ArrayLike, *, where: np.ndarray
    ) -> None:
        model.problem.constrain(
            name, rows, lower, upper, where=where, of=model.fleet.units.labels, priority=Priority.UNIT
        )

    def by_island(self, mw: Linear, buses: np.ndarray) -> Linear:
        periods = np.arange(mw.shape[0])[:, None]
        return mw.placed((periods, self._grid.island[:, buses]), self._grid.is_live.shape)

    def _prices(self, solution: Solution) -> np.ndarray:
        return self._grid.at_buses(self._sums.entry, solution.duals.get(self._sums, [])) / self._step_hours
