"""The DC power flow of every period."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from gridstudy.flow.dc.network import DcNetwork
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid, State

DcState = State[DcNetwork]


class DcGrid(Grid):
    network_type = DcNetwork
    states: Sequence[DcState]

    def flows_mw(self, bus_mw: np.ndarray) -> np.ndarray:
        """Periods x branches from periods x buses of injections."""
        flows = np.empty((len(self.inputs), len(self.branches)))
        for network, periods in self.states:
            is_live = self.is_live[periods][:, network.island_of_branch]
            flows[periods] = network.flows_mw(bus_mw[periods]) * is_live
        return flows


def grid_like(grid: DcGrid, inputs: Inputs) -> DcGrid:
    """The same factorisations, if other inputs differ only in their powers and costs."""
    for key in inputs.profiles.keys() | grid.inputs.profiles.keys():
        is_network = key[0] not in (*UNIT_TABLES, "poly_cost") or key[1] in ("in_service", "va_degree")
        if is_network and not np.array_equal(inputs.values(*key), grid.inputs.values(*key), equal_nan=True):
            return DcGrid(inputs)
    grid = copy.copy(grid)
    grid.inputs = inputs
    return grid
