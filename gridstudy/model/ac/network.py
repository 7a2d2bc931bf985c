"""The AC network in place of the DC one: the linear model's injections, with the power flow and its limits on top."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Constraints, Program
from gridstudy.algebra.rows import RowKind, Rows
from gridstudy.grid.elements.injections import INJECTION_SIGN, to_buses
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.capability import Capabilities
from gridstudy.model.ac.grid import AcGrid
from gridstudy.model.ac.limits import limit_angles, limit_couplers, limit_flow_sums, limit_loadings
from gridstudy.model.ac.power_flow import PowerFlow
from gridstudy.model.ac.reactive import ControllerCurve, ReactivePower
from gridstudy.model.ac.scale import RAMP_MARGIN_SHARE, Scale
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.ac.steps import StepLinks
from gridstudy.model.ac.voltages import PolarVoltages, VoltageModel
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Shifts

# pandapower lets all of a bus's power but that of its machines follow the voltage.
CONSUMERS = [element for element in INJECTION_SIGN if element not in ("gen", "ext_grid")]


@dataclass(frozen=True)
class AcNetwork:
    """All that stays the same under one on/off plan and one set of tap positions. `inverter_mvar` is the start's."""

    grid: AcGrid
    bus_types: BusTypes
    capabilities: Capabilities
    scale: Scale
    inverter_mvar: Mapping[str, np.ndarray]
    curves: Mapping[str, ControllerCurve]
    steps: StepLinks
    shifts: Shifts | None
    # By machine.
    loss_per_mvar2: np.ndarray
    formulation: type[VoltageModel] = PolarVoltages


class AcEquations(NamedTuple):
    """The duals of the balances are the prices of the nodes."""

    flow: PowerFlow
    reactive: ReactivePower
    balance: Constraints
    mvar_balance: Constraints
    loading_prices: Callable[[np.ndarray], np.ndarray]
    angle_prices: Callable[[], np.ndarray]
    flow_sums: list[Constraints]


def add_linear_model(
    program: Program, model: Model, start: np.ndarray, scale: Scale, without: Collection[RowKind]
) -> dict[Rows, Constraints]:
    """The model's variables keep their columns. Its squares are exact here, and need no tangents."""
    problem = model.problem
    squares, steepness, mw = model.fleet.squares.definitions()
    size = np.where(problem.integer, 1, scale.mw)
    size[squares] = steepness * scale.mw**2
    lower = problem.lower.copy()
    lower[squares] = -np.inf
    program.variables(lower, problem.upper, start, size)
    program.define_squares(squares, mw * np.sqrt(steepness))
    families = {}
    for rows in problem.rows:
        if rows.kind is RowKind.TANGENT or rows.kind in without:
            continue
        expression, margin = Linear(np.zeros(len(rows)), rows.matrix), np.inf
        if rows.kind is RowKind.RAMP:
            low, high = problem.range_of(expression)
            margin = RAMP_MARGIN_SHARE * (np.minimum(rows.upper, high) - np.maximum(rows.lower, low)) + 1e-6 * scale.mw
        penalty = scale.of_sessions if rows.kind is RowKind.SESSION_ENERGY else np.inf
        families[rows] = program.constrain(expression, rows.lower, rows.upper, penalty=penalty, margin=margin)
    return families


def add_ac_network(program: Program, model: Model, network: AcNetwork, start: OperatingPoint) -> AcEquations:
    grid, bus_types, scale = network.grid, network.bus_types, network.scale
    voltages = network.formulation(program, grid, bus_types, network.shifts, start, scale)
    flow = PowerFlow(program, grid, bus_types, voltages, network.steps, scale)
    reactive = ReactivePower(program, model, flow, bus_types, network.curves, start, scale)
    fed_mw, fed_mvar = _fed_at_buses(model, flow, reactive)
    balance = flow.balance(0, grid.at_nodes(fed_mw) - _lost_in_machines(program, network, reactive))
    mvar_balance = flow.balance(1, grid.at_nodes(fed_mvar) + reactive.node_mvar)
    loading_prices = limit_loadings(flow)
    angle_prices = limit_angles(flow, model.grid.joins_its_buses())
    flow_sums = limit_flow_sums(program, flow, model, scale)
    if is_rated_coupler(grid.inputs).any():
        limit_couplers(flow, [fed_mw, fed_mvar + _machines_at_buses(network, reactive)])
    network.capabilities.limit(program, reactive.unit_mvar, scale)
    return AcEquations(flow, reactive, balance, mvar_balance, loading_prices, angle_prices, flow_sums)


def _fed_at_buses(model: Model, flow: PowerFlow, reactive: ReactivePower) -> tuple[Linear, Linear]:
    """MW and Mvar, without the reactive power of the machines that hold a voltage."""
    fed_mw = model.network.injection_mw
    fed_mvar = reactive.at_buses(list(INJECTION_SIGN))
    if not flow.grid.dependent_shares.any():
        return fed_mw, fed_mvar
    parts = (INJECTION_SIGN[e] * model.power[e] @ to_buses(model.inputs, e) for e in CONSUMERS)
    drawn_mw = -sum(parts, Linear(0.0))
    drawn_mvar = -reactive.at_buses(CONSUMERS)
    return fed_mw - flow.following_voltage(0, drawn_mw), fed_mvar - flow.following_voltage(1, drawn_mvar)


def _lost_in_machines(program: Program, network: AcNetwork, reactive: ReactivePower) -> Linear:
    """Periods x nodes."""
    grid = network.grid
    period, machine = np.nonzero((grid.machine_node >= 0) & (network.loss_per_mvar2 > 0))
    mvar2 = program.squared(reactive.machine_mvar[period, machine], network.scale.mw)
    return (mvar2 * network.loss_per_mvar2[machine]).placed((period, grid.machine_node[period, machine]), grid.shape)


def _machines_at_buses(network: AcNetwork, reactive: ReactivePower) -> Linear:
    grid, machines = network.grid, network.bus_types.machines
    at_a_bus = slice(machines.span["xward"].start)
    return reactive.machine_mvar[:, at_a_bus].placed((grid.period, machines.terminal[at_a_bus]), grid.node_of_bus.shape)
