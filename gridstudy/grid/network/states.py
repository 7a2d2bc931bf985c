"""The grid over time: which network holds in each period, and which of its islands are live."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gridstudy.base.errors import InputError
from gridstudy.base.wording import element_name
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import Branches
from gridstudy.grid.network.ppc import read_circuit, structural_keys
from gridstudy.grid.network.topology import Topology

# pandapower's DC power flow leaves these out or gives them flows that its AC power flow does not.
UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar")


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
            name = element_name(inputs.net, element, inputs.net[element].index[running[0]])
            raise InputError(f"{name} has no DC model here. Replace it with {instead}, or take it out of service.")


def periods_alike(inputs: Inputs, keys: list[Key]) -> list[list[int]]:
    """The periods, grouped by the values of these profiles."""
    groups: dict[bytes, list[int]] = {}
    for period in range(len(inputs)):
        groups.setdefault(b"".join(inputs.profiles[key].values[period].tobytes() for key in keys), []).append(period)
    return list(groups.values())


class Grid:
    """An island is live while it has an ext_grid, a slack gen, or a dispatchable gen or sgen in service."""

    network_type: type[Topology] = Topology

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.branches = Branches(inputs)
        self.states: Sequence[State[Topology]] = self._states()
        # Periods x buses; -1 for a bus out of service.
        self.island = np.empty((len(inputs), len(inputs.net.bus)), dtype=np.int32)
        for network, periods in self.states:
            self.island[periods] = network.island_of_bus
        # Periods x islands. The extra last column answers for island -1.
        count = max(state.network.island_count for state in self.states)
        self.is_live = np.zeros((len(inputs), count + 1), dtype=bool)
        for element in GENERATORS:
            periods, rows = np.nonzero(inputs.in_service(element) & can_be_slack(inputs, element))
            self.is_live[periods, self.island[periods, inputs.buses(element)[rows]]] = True
        self.is_live[:, -1] = False
        self.bus_is_live = np.take_along_axis(self.is_live, self.island, axis=1)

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

    def island_shunt_mw(self) -> np.ndarray:
        """Periods x islands: what shunts draw at 1 pu."""
        shunt_mw, count = np.zeros(self.is_live.shape), self.is_live.shape[1]
        for network, periods in self.states:
            shunt_mw[periods] = np.bincount(network.island_of_node, network.circuit.shunt_mw, count)
        return shunt_mw

    def at_buses(self, entries: np.ndarray, values: ArrayLike) -> np.ndarray:
        """Periods x buses, from values for some entries of periods x islands; NaN for the others."""
        by_island = np.full(self.is_live.shape, np.nan)
        by_island.flat[entries] = values
        return np.take_along_axis(by_island, self.island, axis=1) + 0.0

    def _states(self) -> list[State[Topology]]:
        inputs = self.inputs
        references = self._preferred_references()
        return [
            State(self.network_type(read_circuit(inputs, self.branches, periods[0]), references), np.array(periods))
            for periods in periods_alike(inputs, structural_keys(inputs))
        ]

    def _preferred_references(self) -> np.ndarray:
        inputs = self.inputs
        used = {element: inputs.in_service(element).any(axis=0) for element in GENERATORS}
        slack_gens = inputs.buses("gen")[used["gen"] & (inputs.static("gen", "slack", 0) != 0)]
        ext_grids, gens, sgens = (inputs.buses(element)[used[element]] for element in GENERATORS)
        return np.concatenate([ext_grids, slack_gens, gens, sgens])
