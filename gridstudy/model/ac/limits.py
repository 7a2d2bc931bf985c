"""The limits of branches, switches and sums of flows in AC."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Constraints, Program
from gridstudy.grid.network.branches import FLOW_COLUMNS, is_rated_coupler
from gridstudy.grid.network.couplers import coupler_flows
from gridstudy.grid.network.ratings import loading_limit_percent, switch_rating_mva
from gridstudy.model.ac.power_flow import PowerFlow
from gridstudy.model.ac.scale import Scale
from gridstudy.model.model import Model


def limit_loadings(flow: PowerFlow) -> Callable[[np.ndarray], np.ndarray]:
    """For a solution, the result gives periods x ratings x ends: what twice the rating would save, at the margin."""
    grid, ratings = flow.grid, flow.grid.network.ratings
    limits_mva = ratings.end_mva(grid.inputs) * ratings.limit_percent(grid.inputs)[..., None] / 100
    position = grid.link_position[:, ratings.link]
    families = []
    for side, (mw, mvar) in enumerate(flow.ends):
        period, rating = np.nonzero(np.isfinite(limits_mva[..., side]) & (position >= 0))
        at = position[period, rating]
        by_power = ratings.by_power[rating]
        vm_pu2 = flow.end_vm_pu2[side][at] * ~by_power + by_power
        charging_mvar = ratings.charging_mvar[ratings.link[rating], side] * by_power * flow.end_vm_pu2[side][at]
        place = period, rating, side
        rows = flow.voltages.limit_power(mw[at], mvar[at] - charging_mvar, vm_pu2, limits_mva[place], period)
        if rows is not None:
            families.append((place, rows, vm_pu2))
        plain = ratings.charging_mvar[ratings.link[rating], side] * by_power == 0
        flow.voltages.limit_currents(side, at[plain], limits_mva[place][plain], by_power[plain])

    def prices(x: np.ndarray) -> np.ndarray:
        found = np.zeros((*position.shape, 2))
        for place, rows, vm_pu2 in families:
            found[place] = -2 * rows.duals * vm_pu2.value(x) * limits_mva[place] ** 2
        return found

    return prices


def limit_angles(flow: PowerFlow, joins_its_buses: np.ndarray) -> Callable[[], np.ndarray]:
    """`joins_its_buses` is periods x branches. Once solved, the result gives the duals in that form."""
    limits = flow.grid.network.wiring.branches.angle_limits_radian
    period, branch = np.nonzero(joins_its_buses[:, : limits.shape[1]] & np.isfinite(limits).any(axis=0))
    low, high = limits[:, branch]
    rows = flow.voltages.limit_angles(flow.grid.link_position[period, branch], low, high, period)

    def prices() -> np.ndarray:
        found = np.zeros((len(joins_its_buses), limits.shape[1]))
        found[period, branch] = 0.0 if rows is None else rows.duals
        return found

    return prices


def limit_flow_sums(program: Program, flow: PowerFlow, model: Model, scale: Scale) -> list[Constraints]:
    grid, families = flow.grid, []
    for flow_sum in model.network.flow_sums:
        total_mw = flow_sum.other_terms_mw(model.results.tables)
        for element, row, column, weight in flow_sum.on_branches:
            position = grid.link_position[:, grid.network.wiring.span[element].start + row]
            conducts = position >= 0
            end_mw, _ = flow.ends[0 if FLOW_COLUMNS[element][column] > 0 else 1]
            total_mw += weight * end_mw[position[conducts]].placed(conducts, total_mw.shape)
        families.append(
            program.constrain(total_mw, flow_sum.low_mw, flow_sum.high_mw, size=scale.mw, penalty=scale.penalty)
        )
    return families


def limit_couplers(flow: PowerFlow, fed: Sequence[Linear]) -> None:
    """`fed` is the MW and the Mvar that elements give each bus."""
    grid, inputs = flow.grid, flow.grid.inputs
    rated = np.flatnonzero(is_rated_coupler(inputs))
    period, link = grid.links
    left = list(fed)
    for terminals, nodes, end in zip(grid.network.wiring.terminals, grid.ends, flow.ends, strict=True):
        bus = np.minimum(terminals[link], fed[0].shape[1] - 1)
        is_at_bus = (bus == terminals[link]) & (grid.node_of_bus[period, bus] == nodes % grid.shape[1])
        left = [
            own - (power * is_at_bus).placed((period, bus), own.shape) for own, power in zip(left, end, strict=True)
        ]
    limit_mva = (switch_rating_mva(inputs) * loading_limit_percent(inputs, "switch") / 100)[:, rated]
    node = grid.node_of_bus[:, inputs.buses("switch")[rated]]
    for periods, shares, _ in coupler_flows(inputs):
        at = step, switch = np.nonzero((node[periods] >= 0) & np.isfinite(limit_mva[periods]))
        mw, mvar = ((power[periods] @ shares)[at] for power in left)
        vm_pu2 = flow.vm_pu2[periods[step], node[periods[step], switch]]
        flow.voltages.limit_power(mw, mvar, vm_pu2, limit_mva[periods[step], switch], periods[step])
