"""The DC power flow with a variable for each angle and each flow, as a model that is written out has it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.algebra.rows import Rows, Subject
from gridstudy.flow.dc.grid import DcGrid, DcState
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.model.network.balance import Balance, Shifts


class NodalBalance(Balance):
    """Its limits are sparse rows on the flows, where those of its base are dense rows on the injections."""

    def _balance_islands(self) -> Rows:
        grid = self._grid
        self._flow_mw = Linear(np.zeros(self._shape))
        for network, periods in grid.states:
            own_mw = add_dc_flows(self._problem, grid, network, periods, self.injection_mw[periods], self.shifts)
            self._flow_mw += own_mw.placed(periods, self._shape)
        return self._problem.constrain("balance", Linear(np.zeros(0)))

    def _weighted_flow(self, state: DcState, period: np.ndarray, weights: sparse.csr_array) -> Linear:
        return self._flow_mw.weighted(period, weights)


def add_dc_flows(
    problem: Problem,
    grid: DcGrid,
    network: DcNetwork,
    periods: np.ndarray,
    fed_mw: Linear,
    shifts: Shifts | None,
    outage: str | None = None,
    has_node: np.ndarray | None = None,
) -> Linear:
    """`fed_mw` is these periods x buses. Returns these periods x branches of flows, from the from or hv end.

    Only the nodes that `has_node` marks are balanced, and the branches to any others are left out.
    """
    suffix = "" if outage is None else " after outage"
    nodes = [Subject(*label, outage=outage) for label in _node_labels(grid, network)]
    branches = [Subject(*label, outage=outage) for label in grid.branches.labels]
    at_live_buses = grid.bus_is_live[periods] @ network.bus_to_node
    of_islands = np.eye(network.island_of_node.max() + 1)[network.island_of_node]
    is_live = (at_live_buses @ of_islands > 0)[:, network.island_of_node]
    is_live &= True if has_node is None else has_node
    conducts = network.closed & is_live[:, network.from_node] & is_live[:, network.to_node]
    is_reference = network.is_reference if has_node is None else np.arange(len(has_node)) == has_node.argmax()

    room = np.where(is_live & ~is_reference, np.inf, 0)
    angle = in_periods(problem, f"va_degree{suffix}", -room, room, periods, len(grid.inputs), nodes)
    room = np.where(conducts, np.inf, 0)
    flow_mw = in_periods(problem, f"flow_mw{suffix}", -room, room, periods, len(grid.inputs), branches)

    across_radian = angle @ network.incidence.T * (np.pi / 180) - network.shift_radian
    if shifts is not None:
        across_radian -= shifts.radian[periods].placed(np.s_[:, shifts.branches], conducts.shape)
    ohms_law = flow_mw - across_radian * network.mw_per_radian
    problem.constrain(f"dc flow{suffix}", ohms_law, 0, 0, where=conducts, of=branches, period=periods[:, None])
    surplus_mw = fed_mw @ network.bus_to_node - network.shunt_mw - flow_mw @ network.incidence
    problem.constrain(f"balance{suffix}", surplus_mw, 0, 0, where=is_live, of=nodes, period=periods[:, None])
    return flow_mw


def in_periods(
    problem: Problem,
    name: str,
    lower: np.ndarray,
    upper: np.ndarray,
    periods: np.ndarray,
    period_count: int,
    subjects: Sequence[Subject],
) -> Linear:
    """Variables for some of the study's periods, which know their period's number."""
    bounds = np.zeros((2, period_count, len(subjects)))
    bounds[:, periods] = lower, upper
    return problem.variables(name, bounds[0], bounds[1], of=subjects)[periods]


def _node_labels(grid: DcGrid, network: DcNetwork) -> list[tuple[str, int]]:
    """Buses that closed switches fuse go by the first of them. A star point or an open end has no bus."""
    labels = [("node", node) for node in range(network.node_count)]
    for label, node in reversed(list(zip(grid.inputs.labels("bus"), network.node_of_bus, strict=True))):
        if node >= 0:
            labels[node] = label
    return labels
