"""What the AC repair moves: each node's power and voltage, tied to the model's own variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.base.wording import listing
from gridstudy.flow.ac_network import MVAR, MW, Roles
from gridstudy.grid.data.columns import Key
from gridstudy.grid.elements.injections import AC_ONLY, INJECTION_SIGN, setpoint_mvar, setpoint_mw
from gridstudy.model.model import Model
from gridstudy.repair.layout import Layout


class Controls:
    """`settings` is periods x 3 x nodes, as a `Flow` takes them. `limits` holds their lowest and highest values."""

    def __init__(self, model: Model, layout: Layout, start: Mapping[Key, np.ndarray]) -> None:
        self._model, self._layout = model, layout
        inputs, problem = model.inputs, model.problem
        self.size_mw = max(float(np.abs(start["load", "p_mw"]).sum(axis=1).max()), *_fed_mw(start), 1e-3)
        fixed = {e: setpoint_mvar(inputs, e) * model.grid.connected(e) for e in (*INJECTION_SIGN, *AC_ONLY)}
        self.sgen_mvar = self._sgen_mvar(fixed["sgen"])
        mvar = {element: Linear(values) for element, values in fixed.items()}
        mvar |= {"sgen": self.sgen_mvar, "load": self._load_mvar(fixed["load"])}
        mw = {element: Linear(setpoint_mw(inputs, element) * model.grid.connected(element)) for element in AC_ONLY}
        mw |= {element: model.power[element] for element in INJECTION_SIGN}
        signs = INJECTION_SIGN | {"asymmetric_load": -1, "asymmetric_sgen": 1}

        def at_nodes(tables: Mapping[str, Linear], elements: tuple[str, ...]) -> Linear:
            present = (element for element in elements if tables[element].shape[1])
            parts = (layout.summed(signs[element] * tables[element], inputs.buses(element)) for element in present)
            return sum(parts, Linear(np.zeros(layout.shape)))

        others = tuple(element for element in signs if element not in ("gen", "ext_grid"))
        # pandapower lets all of a bus's power but that of its gens follow the voltage.
        self._drawn = -at_nodes(mw, others), -at_nodes(mvar, others)
        self._dependence = self._voltage_dependence()
        fed_mw = layout.summed(model.network.injection_mw, np.arange(len(inputs.net.bus))) + at_nodes(mw, AC_ONLY)
        fed_mvar = -self._drawn[1] + self._mvar_of_stopped_units(start)
        ranges = np.array([problem.range_of(fed_mw), problem.range_of(fed_mvar), 100 * layout.setpoint_limits_pu])
        self.limits = ranges.transpose(1, 2, 0, 3)
        self.settings = problem.variables("setting", *self.limits)
        self.moves = self.settings.columns >= 0
        for kind, fed in ((MW, fed_mw), (MVAR, fed_mvar)):
            problem.constrain("setting", self.settings[:, kind] - fed, 0, 0, where=self.moves[:, kind])

        # The same sums at the start, which has values but no variables.
        mw |= {element: Linear(start[element, "p_mw"]) for element in ("ext_grid", "gen", "sgen", "load", "storage")}
        mvar["load"] = Linear(self._load_mvar(fixed["load"], Linear(start["load", "p_mw"])).constant)
        mvar["sgen"] = Linear(start.get(("sgen", "q_mvar"), fixed["sgen"]) * start["sgen", "in_service"])
        start_mw = at_nodes(mw, tuple(signs))
        for end in ("from", "to") if len(inputs.net.dcline) else ():
            start_mw -= layout.summed(Linear(start["dcline", f"p_{end}_mw"]), inputs.buses("dcline", f"{end}_bus"))
        settings = np.stack([start_mw.constant, at_nodes(mvar, others).constant, 100 * layout.vm_pu], axis=1)
        self.start = np.clip(settings, *self.limits)
        self._start_drawn = -at_nodes(mw, others).constant, -at_nodes(mvar, others).constant

    def roles(self, solution: Solution | None) -> list[Roles]:
        """For each period, at a solution or at the start."""
        mw, mvar = self._start_drawn if solution is None else map(solution.value, self._drawn)
        dependent_mva = mw * self._dependence[0] + 1j * mvar * self._dependence[1]
        layout = self._layout
        return [Roles(layout.is_reference[t], layout.is_held[t], dependent_mva[:, t]) for t in range(layout.shape[0])]

    def confine(self, centre: np.ndarray, reach: np.ndarray) -> None:
        low, high = (np.clip(centre + side * reach, *self.limits)[self.moves] for side in (-1, 1))
        self._model.problem.set_bounds(self.settings.columns[self.moves], low, high)

    def _sgen_mvar(self, own_mvar: np.ndarray) -> Linear:
        model, inputs = self._model, self._model.inputs
        low, high = inputs.values("sgen", "min_q_mvar"), inputs.values("sgen", "max_q_mvar")
        is_controllable = (inputs.static("sgen", "controllable", 0) != 0) & model.grid.connected("sgen")
        moves = is_controllable & ~(np.isnan(low) & np.isnan(high))
        if (unlimited := (is_controllable & ~moves).any(axis=0)).any():
            model.notes.append(f"No reactive limits on sgen {listing(inputs.net.sgen.index[unlimited])}: q_mvar stays.")
        return self._while_on("sgen", np.where(moves, low, own_mvar), np.where(moves, high, own_mvar))

    def _while_on(self, element: str, low_mvar: np.ndarray, high_mvar: np.ndarray) -> Linear:
        model, most_mvar = self._model, 10 * self.size_mw
        low_mvar, high_mvar = np.fmax(low_mvar, -most_mvar), np.fmin(high_mvar, most_mvar)
        on = model.fleet.by_table(model.fleet.commitment.on, element)
        may_run = model.problem.range_of(on)[1] > 0
        above = model.problem.variables("q_mvar", 0, (high_mvar - low_mvar) * may_run)
        model.problem.constrain("max_q_mvar", above - (high_mvar - low_mvar) * on, upper=0, where=on.varies)
        return above + low_mvar * on

    def _mvar_of_stopped_units(self, start: Mapping[Key, np.ndarray]) -> Linear:
        """Until it starts and holds a voltage, a unit is a source of reactive power that needs it to be on."""
        inputs, total = self._model.inputs, Linear(np.zeros(self._layout.shape))
        for element in ("gen", "ext_grid"):
            if (is_off := ~start[element, "in_service"]).any():
                low, high = (np.where(is_off, inputs.values(element, f"{side}_q_mvar"), 0) for side in ("min", "max"))
                total += self._layout.summed(self._while_on(element, low, high), inputs.buses(element))
        return total

    def _load_mvar(self, own_mvar: np.ndarray, p_mw: Linear | None = None) -> Linear:
        """A load keeps its power factor as its power moves."""
        own_mw = setpoint_mw(self._model.inputs, "load")
        p_mw = self._model.power["load"] if p_mw is None else p_mw
        return p_mw * (own_mvar / np.where(own_mw == 0, np.inf, own_mw)) + own_mvar * (own_mw == 0)

    def _voltage_dependence(self) -> np.ndarray:
        """(active, reactive) x (current, impedance) x periods x nodes: the mean shares of a bus's loads."""
        inputs, layout = self._model.inputs, self._layout
        shares = np.zeros((2, 2, *layout.shape))
        connected, buses = self._model.grid.connected("load"), inputs.buses("load")
        for power, kind in np.ndindex(2, 2):
            percent = inputs.static("load", f"const_{'iz'[kind]}_{'pq'[power]}_percent", 0)
            if percent.any():
                count = layout.summed(Linear(connected), buses).constant
                shares[power, kind] = layout.summed(Linear(connected * percent), buses).constant / np.maximum(count, 1)
        # pandapower works out a slack's power and a PV bus's reactive power from the load at 1 pu.
        return shares / 100 * ~np.array([layout.is_reference, layout.is_held])[:, None]


def _fed_mw(start: Mapping[Key, np.ndarray]) -> list[float]:
    return [float(np.abs(start[element, "p_mw"]).sum(axis=1).max()) for element in ("ext_grid", "gen", "sgen")]
