"""Which nodes are slack and PV buses, within what ranges, and how their machines share reactive power."""

from __future__ import annotations

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.engine.arrays import SLACK
from gridstudy.flow.engine.injections import machines_of
from gridstudy.flow.engine.sharing import Sharing
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.grid.setpoints.voltage_control import voltage_controllers
from gridstudy.model.ac.grid import AcGrid

# Where a bus has no limits: the range of a set point, and a floor that keeps the search clear of collapse.
SETPOINT_RANGE_PU, FLOOR_PU = (0.95, 1.05), 0.7
KIND_OF = {("dcline", "vm_from_pu"): "from", ("dcline", "vm_to_pu"): "to"}
NO_LIMITS = np.reshape([-np.inf, np.inf], (2, 1, 1))
LEAST_SHARE = 1e-6
USUAL_RANGE = Note(
    NoteCode.DEFAULT_LIMIT, "Where a bus has no voltage limits, set points on it move within 0.95 to 1.05 pu."
)


class BusTypes:
    """Arrays are periods x nodes, or x machines. Those of limits hold the low and the high one."""

    vm_limits_pu: np.ndarray
    q_limits_mvar: np.ndarray

    def __init__(self, grid: AcGrid, plan: PowerFlowInputs) -> None:
        self._grid, self._plan = grid, plan
        self.notes: list[str] = []
        self.machines = machines = machines_of(grid.inputs, grid.network.options)
        self._controllers = {KIND_OF.get(each.key, each.key[0]): each for each in voltage_controllers(plan)}
        self.is_slack = (machines.role == SLACK) & (grid.machine_node >= 0)
        self.is_held, self.is_reference = self._any(True), self._any(self.is_slack)
        self.reference_va = np.zeros(grid.shape)
        self.reference_va[grid.period, np.where(self.is_slack, grid.machine_node, -1)] = machines.va * self.is_slack
        self._read_voltages()
        self._read_reactive_power()

    def setpoints(self, vm_pu: np.ndarray, every: bool) -> dict[Key, np.ndarray]:
        """The voltage of each PV and slack bus. One that is off keeps its own, unless `every` is set."""
        grid, tables = self._grid, {}
        for controllers in self._controllers.values():
            nodes = grid.node_of_bus[:, controllers.buses]
            is_set = controllers.may_move & (nodes >= 0) & (every | self.is_held[grid.period, nodes])
            count = len(controllers.buses) - len(self._plan.stand_ins) * (controllers.key[0] == "gen")
            tables[controllers.key] = np.where(is_set, vm_pu[grid.period, nodes], controllers.vm_pu)[:, :count]
        return tables

    def relax(self, may_be_off: np.ndarray) -> np.ndarray:
        """Keeps only the limits that hold whichever of these periods x gens are on. Returns the nodes of those.

        The floor under a bus without limits goes too, since it is only an aid to the search.
        """
        grid, is_open = self._grid, np.zeros(self.machines.role.shape, dtype=bool)
        is_open[:, self.machines.span["gen"].start + np.arange(may_be_off.shape[1])] = may_be_off
        is_changed, nodes = self._any(is_open), np.where(is_open, -1, grid.machine_node)
        own_mvar = np.zeros((2, *grid.shape))
        for total, limits in zip(own_mvar, self._by_machine("q_limits_mvar", NO_LIMITS), strict=True):
            np.add.at(total, (grid.period, nodes), np.where(nodes >= 0, limits, 0))
        self.q_limits_mvar = np.where(is_changed, own_mvar, self.q_limits_mvar)
        is_free = (is_changed | ~self.is_held) & grid.is_live
        self.vm_limits_pu = np.where(is_free, np.maximum(self._bus_limits_pu, 0), self.vm_limits_pu)
        return is_changed

    def _any(self, is_marked: np.ndarray | bool) -> np.ndarray:
        grid, has_any = self._grid, np.zeros(self._grid.shape, dtype=bool)
        has_any[grid.period, np.where(is_marked, grid.machine_node, -1)] = True
        return has_any & grid.is_live

    def _narrowest(self, *parts: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """From pairs of nodes and limits."""
        limits = NO_LIMITS * np.ones(self._grid.shape)
        for nodes, (low, high) in parts:
            np.maximum.at(limits[0], (self._grid.period, nodes), low)
            np.minimum.at(limits[1], (self._grid.period, nodes), high)
        return limits

    def _by_machine(self, field: str, of_xwards: np.ndarray) -> np.ndarray:
        values = of_xwards * np.ones(self.machines.role.shape, dtype=of_xwards.dtype)
        for kind, controllers in self._controllers.items():
            values[..., self.machines.span[kind]] = getattr(controllers, field)
        return values

    def _read_voltages(self) -> None:
        grid, inputs, nodes = self._grid, self._grid.inputs, self._grid.machine_node
        of_buses = np.array([inputs.values("bus", "min_vm_pu", -np.inf), inputs.values("bus", "max_vm_pu", np.inf)])
        of_buses = np.where(is_monitored(inputs, "bus"), of_buses, NO_LIMITS)
        _refuse_other_units(inputs, of_buses[0], of_buses[1], grid.node_of_bus >= 0)
        limits = self._narrowest((grid.node_of_bus, of_buses), (nodes, self._by_machine("vm_limits_pu", NO_LIMITS)))
        self._bus_limits_pu = self._narrowest((grid.node_of_bus, of_buses))
        is_fixed = ~self._by_machine("may_move", np.array(False))
        self.moves = self.is_held & ~self._any(is_fixed)
        self.setpoint_pu = np.ones(grid.shape)
        for setting in (nodes, np.where(is_fixed, nodes, -1)):
            self.setpoint_pu[grid.period, setting] = self.machines.vm_pu
        self.setpoint_pu[~grid.is_live] = 1

        has_limit, own_pu = np.isfinite(limits), self.setpoint_pu
        usual_pu = [np.minimum(own_pu, SETPOINT_RANGE_PU[0]), np.maximum(own_pu, SETPOINT_RANGE_PU[1])]
        of_setpoints = np.where(self.moves, np.where(has_limit, limits, usual_pu), own_pu)
        of_others = np.where(has_limit, limits, np.reshape([FLOOR_PU, np.inf], (2, 1, 1)))
        low_pu, high_pu = np.where(self.is_held | ~grid.is_live, of_setpoints, of_others)
        self.vm_limits_pu = np.array([np.minimum(low_pu, high_pu), high_pu])
        if (self.moves & ~has_limit).any():
            self.notes.append(USUAL_RANGE)

    def _read_reactive_power(self) -> None:
        """Each machine gives `offset_mvar` and its `share` of its node's reactive power, as in pandapower."""
        grid, machines, nodes = self._grid, self.machines, self._grid.machine_node
        sharing = Sharing((grid.period * grid.shape[1] + nodes % grid.shape[1]).ravel())
        large_mvar = 1e6
        given = [each.reshape(1, -1) for each in (nodes >= 0, machines.min_q_mvar, machines.max_q_mvar)]
        self.offset_mvar, at_large = (
            sharing.reactive_mvar(np.full(given[0].shape, total), *given).reshape(nodes.shape)
            for total in (0, large_mvar)
        )
        self.share = np.round((at_large - self.offset_mvar) / large_mvar, 10)
        counts = self.share > LEAST_SHARE
        limits = (self._by_machine("q_limits_mvar", NO_LIMITS) - self.offset_mvar) / np.where(counts, self.share, 1)
        low, high = np.where(self.is_held, self._narrowest((np.where(counts, nodes, -1), limits)), 0)
        self.q_limits_mvar = np.array([np.minimum(low, high), high])


def _refuse_other_units(inputs: Inputs, low_pu: np.ndarray, high_pu: np.ndarray, is_live: np.ndarray) -> None:
    for column, limit_pu, wrong in (("min_vm_pu", low_pu, low_pu >= 2), ("max_vm_pu", high_pu, high_pu <= 0.5)):
        for period, row in np.argwhere(wrong & is_live):
            raise InputError(
                f"{inputs.where('bus', row, period)}: {column} is {limit_pu[period, row]:g}. "
                "Give it in per unit, near 1, or leave it blank."
            )
