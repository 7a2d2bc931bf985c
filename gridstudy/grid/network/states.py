"""The grid over time: which network holds in each period, and which of its islands are live."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import Branches
from gridstudy.grid.network.topology import Topology
from gridstudy.grid.network.wiring import SWITCHING, Wiring

# pandapower's DC power flow leaves these out or gives them flows that its AC power flow does not.
UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
TOPOLOGY_KEYS = [(element, "in_service") for element in ("line", "trafo", "trafo3w", "impedance")]


Network = TypeVar("Network", bound=Topology, covariant=True)


class State(NamedTuple, Generic[Network]):
    """A network and the periods in which it holds."""

    network: Network
    periods: np.ndarray


def is_dispatchable(inputs: Inputs, element: str) -> np.ndarray:
    """Whether each element's power may move, by the rules of pandapower's OPF."""
    if element in ("ext_grid", "dcline"):
        return np.ones(len(inputs.net[element]), dtype=bool)
    return inputs.static(element, "controllable", element == "gen") != 0


def can_be_slack(inputs: Inputs, element: str) -> np.ndarray:
    return is_dispatchable(inputs, element) | (inputs.static(element, "slack", 0) != 0)


def refuse_unsupported(inputs: Inputs) -> None:
    for element in UNSUPPORTED:
        running = np.flatnonzero(inputs.static(element, "in_service", 1))
        if len(running):
            instead = "an impedance" if element == "tcsc" else "a dcline"
            name = inputs.names.full(element, inputs.net[element].index[running[0]])
            raise InputError(f"{name} has no DC model here. Replace it with {instead}, or take it out of service.")


class Grid:
    """An island is live while it has an ext_grid, a slack gen, or a dispatchable gen or sgen in service."""

    couplers_are_branches: ClassVar[bool] = False

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.branches = Branches(inputs, with_couplers=self.couplers_are_branches)
        self.wiring = Wiring(inputs, self.branches)
        self.states = self._states()
        # Periods x buses; -1 for a bus out of service.
        self.island = np.empty((len(inputs), len(inputs.net.bus)), dtype=np.int32)
        for network, periods in self.states:
            self.island[periods] = network.island_of_bus
        # Periods x islands. The extra last column answers for island -1.
        count = max(state.network.island_count for state in self.states)
        self.is_live = np.zeros((len(inputs), count + 1), dtype=bool)
        for element in GENERATORS:
            rows = np.flatnonzero(can_be_slack(inputs, element))
            island = np.where(inputs.in_service(element)[:, rows], self.island[:, inputs.buses(element)[rows]], -1)
            np.put_along_axis(self.is_live, island, True, axis=1)
        self.is_live[:, -1] = False
        self.bus_is_live = np.empty(self.island.shape, dtype=bool)
        for network, periods in self.states:
            self.bus_is_live[periods] = self.is_live[periods][:, network.island_of_bus]

    def connected(self, element: str) -> np.ndarray:
        """Periods x elements: in service, and on a live bus."""
        connected = self.inputs.in_service(element)
        for column in ("from_bus", "to_bus") if element == "dcline" else ("bus",):
            connected = connected & self.bus_is_live[:, self.inputs.buses(element, column)]
        return connected

    def cut_off(self, element: str) -> np.ndarray:
        """Periods x elements: in service on a bus in service, but with nothing to supply that bus."""
        bus_in_service = self.island[:, self.inputs.buses(element)] >= 0
        return self.inputs.in_service(element) & bus_in_service & ~self.connected(element)

    def joins_its_buses(self) -> np.ndarray:
        """Periods x branches: closed at both ends, in service and live. A winding joins no two buses."""
        joins = np.empty((len(self.inputs), len(self.branches)), dtype=bool)
        for network, periods in self.states:
            bus_nodes = network.node_of_bus.max() + 1
            is_through = ~network.circuit.has_open_switch[: len(self.branches)] & network.closed
            is_through &= np.maximum(network.from_node, network.to_node) < bus_nodes
            joins[periods] = is_through & self.is_live[periods][:, network.island_of_branch]
        return joins

    def node_of_bus(self) -> np.ndarray:
        """Periods x buses, and -1 where a bus is not live."""
        nodes = np.empty(self.island.shape, dtype=np.int32)
        for network, periods in self.states:
            nodes[periods] = network.node_of_bus
        return np.where(self.bus_is_live, nodes, -1)

    def at_buses(self, entries: np.ndarray, values: ArrayLike) -> np.ndarray:
        """Periods x buses, from values for some entries of periods x islands; NaN for the others."""
        by_island = np.full(self.is_live.shape, np.nan)
        by_island.flat[entries] = values
        return np.take_along_axis(by_island, self.island, axis=1) + 0.0

    def _states(self) -> Sequence[State[Topology]]:
        return self._topologies(TOPOLOGY_KEYS)

    def _topologies(self, keys: Sequence[Key]) -> list[State[Topology]]:
        """One for each distinct combination of these columns, which include those of the switches."""
        inputs, wiring, states = self.inputs, self.wiring, []
        in_service = np.broadcast_to(wiring.in_service(inputs), (len(inputs), wiring.count))
        for switched_alike in inputs.periods_alike(SWITCHING):
            if not inputs.values("bus", "in_service", 1)[switched_alike[0]].any():
                raise InputError("bus: every row has in_service False. Put at least one bus in service.")
            circuit = wiring.circuit(inputs, switched_alike[0])
            own = {key: inputs.profiles[key] for key in keys if key in inputs.profiles}
            for alike in replace(inputs, profiles=own).in_periods(switched_alike).periods_alike(keys):
                periods = switched_alike[alike]
                states.append(State(Topology(circuit, in_service[periods[0]], len(self.branches)), periods))
        return sorted(states, key=lambda state: state.periods[0])
