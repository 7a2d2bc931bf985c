"""The state of charge of storage units."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.inputs import Inputs
from gridstudy.grid.stores import Stores
from gridstudy.model.linear import Linear
from gridstudy.model.problem import Problem, Solution
from gridstudy.model.rows import Firmness

BOTH_WAYS_TOLERANCE_MW = 1e-7


class Storage:
    """Arrays are periods x storage rows. Energy is that at the end of the period; positive power charges."""

    def __init__(self, problem: Problem, inputs: Inputs, p_mw: Linear) -> None:
        self._problem, self._p_mw, self._step_hours = problem, p_mw, inputs.step_hours
        self.stores = stores = Stores(inputs)
        scheduled, labels = stores.scheduled, [("storage", index) for index in inputs.net.storage.index]
        low_mwh, high_mwh, initial_mwh = np.where(scheduled, [stores.min_mwh, stores.max_mwh, stores.initial_mwh], 0)
        is_lossy = scheduled & (stores.charge_efficiency * stores.discharge_efficiency < 1)
        least_mw, most_mw = problem.range_of(p_mw)
        sweep_mw = (high_mwh - low_mwh) / inputs.step_hours
        self._most_in_mw = np.clip(most_mw, 0, sweep_mw / stores.charge_efficiency) * is_lossy
        self._most_out_mw = np.clip(-least_mw, 0, sweep_mw) * is_lossy
        self._out_mw = problem.variables("discharge_mw", 0, self._most_out_mw)
        self._in_mw = p_mw + self._out_mw
        problem.constrain("charge", self._in_mw, lower=0, where=is_lossy, of=labels, firmness=Firmness.UNIT)
        self._may_burn = (self._most_in_mw > 0) & (self._most_out_mw > 0)
        # All that an LP can say of "not both at once".
        shares = (self._most_out_mw * self._in_mw + self._most_in_mw * self._out_mw) / np.maximum(sweep_mw, 1e-9)
        most = self._most_in_mw * self._most_out_mw / np.maximum(sweep_mw, 1e-9)
        problem.constrain("one way", shares, upper=most, where=self._may_burn)

        energy = problem.variables("energy_mwh", low_mwh, np.broadcast_to(high_mwh, p_mw.shape))
        gain_mw = self._in_mw * stores.charge_efficiency - self._out_mw / stores.discharge_efficiency
        change = energy - energy.earlier(fill=initial_mwh) - gain_mw * inputs.step_hours
        problem.constrain("state of charge", change, 0, 0, where=scheduled, of=labels, firmness=Firmness.UNIT)
        problem.constrain(
            "final state of charge",
            energy[-1],
            lower=np.nan_to_num(stores.final_mwh),
            where=scheduled,
            of=labels,
            period=len(inputs) - 1,
            firmness=Firmness.POLICY,
        )

    def refine(self, solution: Solution) -> bool:
        """Burning energy by running both ways pays at negative prices. Only then does a unit get binaries."""
        both_mw = np.minimum(solution.value(self._in_mw), solution.value(self._out_mw))
        picked = self._may_burn & ((both_mw > BOTH_WAYS_TOLERANCE_MW) & self._may_burn).any(axis=0)
        if not picked.any():
            return False
        self._may_burn = self._may_burn & ~picked
        charging = self._problem.variables("charging", 0, picked, integer=True)
        self._problem.constrain("charging", self._in_mw - self._most_in_mw * charging, upper=0, where=picked)
        self._problem.constrain("discharging", self._out_mw - self._most_out_mw * (1 - charging), upper=0, where=picked)
        return True

    def soc_percent(self, solution: Solution) -> np.ndarray:
        stores, p_mw = self.stores, solution.value(self._p_mw)
        gain_mw = np.where(p_mw > 0, p_mw * stores.charge_efficiency, p_mw / stores.discharge_efficiency)
        return stores.percent(stores.initial_mwh + np.cumsum(gain_mw, axis=0) * self._step_hours)
