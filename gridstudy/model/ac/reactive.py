"""The reactive power of units, within their limits, capability curves and ratings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import INVERTERS
from gridstudy.grid.elements.capability import has_reactive_range, inverter_rating_mva, load_mvar_per_mw
from gridstudy.grid.elements.injections import INJECTION_SIGN, setpoint_mvar, setpoint_mw, to_buses
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.power_flow import PowerFlow
from gridstudy.model.ac.scale import Scale
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.model import Model

# In typical nodes: all that a unit without reactive limits is counted on for, until it is known to run.
MOST_RANGE = 1e3


class ControllerCurve(NamedTuple):
    """Periods x rows: a controller's reactive power as a line in the voltage above 1 pu and in the active power.

    It is NaN where there is no controller.
    """

    mvar: np.ndarray
    mvar_per_pu: np.ndarray
    mvar_per_mw: np.ndarray
    # Beyond this, the controller would cut the power.
    most_mva: np.ndarray


def load_mvar(model: Model) -> Linear:
    """A load keeps its power factor as its power moves, but for charging."""
    own_mw = setpoint_mw(model.inputs, "load")
    own_mvar = setpoint_mvar(model.inputs, "load") * model.grid.connected("load")
    mvar_per_mw = own_mvar / np.where(own_mw == 0, np.inf, own_mw)
    return (model.power["load"] - model.charging_mw) * mvar_per_mw + own_mvar * (own_mw == 0)


class ReactivePower:
    """`node_mvar` is what the machines that hold each node's voltage give. `mvar` is periods x rows for each table."""

    def __init__(
        self,
        program: Program,
        model: Model,
        flow: PowerFlow,
        bus_types: BusTypes,
        curves: Mapping[str, ControllerCurve],
        start: OperatingPoint,
        scale: Scale,
    ) -> None:
        self._program, self._model, self._scale = program, model, scale
        inputs, grid = model.inputs, flow.grid
        low_mvar, high_mvar = bus_types.q_limits_mvar
        penalty = np.where(bus_types.is_held, scale.penalty, np.inf)
        self.node_mvar = program.picked(program.variables(low_mvar, high_mvar, start.node_mvar, scale.mw, penalty))
        self.machine_mvar = self.node_mvar[grid.period, grid.machine_node] * bus_types.share + bus_types.offset_mvar
        self.mvar = {e: Linear(setpoint_mvar(inputs, e) * model.grid.connected(e)) for e in INJECTION_SIGN}
        self.mvar["load"] = load_mvar(model)
        for element in (each for each in INVERTERS if len(inputs.net[each])):
            own_mvar = self.mvar[element].constant
            vm_pu = flow.vm_pu[grid.period, grid.node_of_bus[:, inputs.buses(element)]]
            self.mvar[element] = self._inverter_mvar(
                element, own_mvar, start.inverter_mvar[element], vm_pu, curves.get(element)
            )
            self._limit_inverters(element, curves[element].most_mva if element in curves else np.nan)
        for element in ("gen", "ext_grid"):
            # Until it starts and holds a voltage, a unit is a source of reactive power that needs it to be on.
            is_undecided = np.not_equal(*model.problem.range_of(self._on(element)))
            limits = (inputs.values(element, f"{side}_q_mvar") for side in ("min", "max"))
            self.mvar[element] = self._while_on(element, np.where(is_undecided, list(limits), 0), 0.0)
        gens = bus_types.machines.span["gen"].start + np.arange(len(inputs.net.gen))
        self.unit_mvar = {"gen": self.machine_mvar[:, gens], "sgen": self.mvar["sgen"]}
        self._keep_power_factors()

    def at_buses(self, elements: list[str]) -> Linear:
        """What these tables feed, without the machines that hold a voltage."""
        inputs = self._model.inputs
        parts = (INJECTION_SIGN[e] * self.mvar[e] @ to_buses(inputs, e) for e in elements if len(inputs.net[e]))
        return sum(parts, Linear(np.zeros(self._model.grid.island.shape)))

    def _on(self, element: str) -> Linear:
        return self._model.fleet.by_table(self._model.fleet.commitment.on, element)

    def _inverter_mvar(
        self, element: str, own_mvar: np.ndarray, start_mvar: np.ndarray, vm_pu: Linear, curve: ControllerCurve | None
    ) -> Linear:
        model, inputs = self._model, self._model.inputs
        follows = model.grid.connected(element) & (False if curve is None else np.isfinite(curve.mvar))
        is_controllable = (inputs.static(element, "controllable", 0) != 0) & model.grid.connected(element) & ~follows
        moves = is_controllable & has_reactive_range(inputs, element)
        if (unlimited := (is_controllable & ~moves).any(axis=0)).any():
            units = inputs.names.several(element, inputs.net[element].index[unlimited])
            model.notes.append(Note(NoteCode.DEFAULT_LIMIT, f"No reactive limits on {units}: q_mvar stays."))
        limits = inputs.values(element, "min_q_mvar", -np.inf), inputs.values(element, "max_q_mvar", np.inf)
        mvar = self._while_on(element, np.where(moves, limits, own_mvar * ~follows), start_mvar)
        if curve is None:
            return mvar
        level, per_pu, per_mw = (np.where(follows, each, 0) for each in curve[:3])
        mvar += level * self._on(element) + per_pu * (vm_pu - 1) + per_mw * model.power[element]
        self._program.constrain(mvar, *limits, where=follows, size=self._scale.mw, penalty=self._scale.penalty)
        return mvar

    def _while_on(self, element: str, limits: np.ndarray, start: np.ndarray | float) -> Linear:
        program, on = self._program, self._on(element)
        most_mvar = MOST_RANGE * self._scale.mw
        low, high = np.where(np.isfinite(limits), limits, np.reshape([-most_mvar, most_mvar], (2, 1, 1)))
        surely_on, may_be_on = self._model.problem.range_of(on)
        bounds = np.minimum(low * surely_on, low * may_be_on), np.maximum(high * surely_on, high * may_be_on)
        moves = bounds[0] < bounds[1]
        columns = np.where(moves, program.variables(*bounds, start, self._scale.mw), -1)
        mvar = program.picked(columns) + bounds[0] * ~moves
        program.constrain(mvar - high * on, upper=0, where=moves & (surely_on < may_be_on))
        program.constrain(mvar - low * on, lower=0, where=moves & (surely_on < may_be_on))
        return mvar

    def _limit_inverters(self, element: str, most_mva: np.ndarray | float) -> None:
        mw, mvar, program = self._model.power[element], self.mvar[element], self._program
        rating_mva = np.broadcast_to(np.fmin(inverter_rating_mva(self._model.inputs, element), most_mva), mw.shape)
        is_rated = np.isfinite(rating_mva) & (mw.varies | mvar.varies)
        rating_mva = rating_mva[is_rated]
        period = np.nonzero(is_rated)[0]
        mva2 = program.squared(mw[is_rated], rating_mva) + program.squared(mvar[is_rated], rating_mva)
        program.constrain(
            mva2, upper=rating_mva**2, size=rating_mva**2, penalty=self._scale.of_imbalance, period=period
        )

    def _keep_power_factors(self) -> None:
        for element, mvar in self.unit_mvar.items():
            per_mw = load_mvar_per_mw(self._model.inputs, element)
            off_mvar = mvar - self._model.power[element] * np.nan_to_num(per_mw)
            self._program.constrain(
                off_mvar, 0, 0, where=np.isfinite(per_mw) & mvar.varies, penalty=self._scale.penalty
            )
