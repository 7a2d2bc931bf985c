"""The state of charge of storage units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.one_way import OneWay
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.rows import Priority, RowKind
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.storage import Stores


class Storage:
    """Arrays are periods x storage rows. Energy is that at the end of the period; positive power charges."""

    def __init__(self, problem: Problem, inputs: Inputs, p_mw: Linear) -> None:
        self._p_mw = p_mw
        self.stores = stores = Stores(inputs)
        scheduled, labels = stores.scheduled, inputs.labels("storage")
        low_mwh, high_mwh = np.where(scheduled, [stores.min_mwh, stores.max_mwh], 0)
        start_low_mwh, start_high_mwh = np.where(scheduled, stores.start_range_mwh, 0)
        is_lossy = scheduled & (stores.charge_efficiency * stores.discharge_efficiency < 1)
        least_mw, most_mw = problem.range_of(p_mw)
        most_rise_mwh = np.maximum(high_mwh - stores.kept_share * start_low_mwh + stores.drawn_mwh, 0)
        most_fall_mwh = np.maximum(stores.kept_share * start_high_mwh - low_mwh - stores.drawn_mwh, 0)
        most_in_mw = np.clip(most_mw, 0, most_rise_mwh / inputs.step_hours / stores.charge_efficiency) * is_lossy
        most_out_mw = np.clip(-least_mw, 0, most_fall_mwh / inputs.step_hours) * is_lossy
        out_mw = problem.variables("discharge_mw", 0, most_out_mw, of=labels)
        in_mw = p_mw + out_mw
        problem.constrain("charge", in_mw, lower=0, where=is_lossy, of=labels, priority=Priority.UNIT)
        # At negative prices it would pay to burn energy by running both ways.
        self.one_way = OneWay(problem, in_mw, out_mw, most_in_mw, most_out_mw, labels)

        energy = problem.variables("energy_mwh", low_mwh, high_mwh, of=labels)
        start_mwh = energy.earlier(fill=np.where(scheduled, stores.initial_mwh, 0))
        # The energy at the start and at the end of each period, each with its limits.
        self._states = (start_mwh, start_low_mwh, start_high_mwh), (energy, low_mwh, high_mwh)
        gain_mw = in_mw * stores.charge_efficiency - out_mw / stores.discharge_efficiency
        change = energy - start_mwh * stores.kept_share - gain_mw * inputs.step_hours + stores.drawn_mwh
        problem.constrain(
            "state of charge",
            change,
            0,
            0,
            where=scheduled,
            of=labels,
            priority=Priority.UNIT,
            kind=RowKind.STATE_OF_CHARGE,
        )
        problem.constrain(
            "final state of charge",
            energy[-1],
            lower=np.nan_to_num(stores.final_mwh),
            where=scheduled,
            of=labels,
            period=len(inputs) - 1,
            priority=Priority.POLICY,
            kind=RowKind.FINAL_STATE_OF_CHARGE,
        )

    def rooms_mwh(self) -> Iterator[tuple[Linear, Linear]]:
        """What each store could give the grid, and take from it: at the start of each period, and then at its end."""
        for mwh, low_mwh, high_mwh in self._states:
            yield (mwh - low_mwh) * self.stores.discharge_efficiency, (high_mwh - mwh) / self.stores.charge_efficiency

    def soc_percent(self, solution: Solution) -> np.ndarray:
        return self.stores.percent(self.stores.in_range(self.stores.energy_mwh(solution.value(self._p_mw))))
