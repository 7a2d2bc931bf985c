"""One solve of the AC problem by the interior-point method, on the rows that the model has so far."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.parts import solve
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import RowKind
from gridstudy.grid.data.columns import INVERTERS
from gridstudy.model.ac.network import AcEquations, AcNetwork, add_ac_network, add_linear_model
from gridstudy.model.ac.outage_rows import OutageRows, OutageSolution
from gridstudy.model.ac.scale import INTACT_FIRST, LEAST_GAIN, NEGLIGIBLE_SHORTFALL, SEAM_HOURS
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.model import Model
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Objective


@dataclass(frozen=True)
class AcPoint:
    """The values of the linear model's variables, and the state of the network."""

    solution: Solution
    point: OperatingPoint


@dataclass(frozen=True)
class AcSolution(AcPoint):
    # Those of a MW and of a Mvar, each periods x nodes.
    node_prices: tuple[np.ndarray, np.ndarray]
    # Periods x nodes: what a pu more would save. And those of `limit_loadings`.
    voltage_prices: np.ndarray
    loading_prices: np.ndarray
    # The duals of the angle limits, as periods x branches, and of each of the model's sums of flows, by period.
    angle_prices: np.ndarray
    flow_sum_prices: list[np.ndarray]
    # By period: what the broken limits of the intact net add to the objective.
    penalties: np.ndarray
    # By period: how far the limits are broken, in the power of typical nodes, and the objective with that.
    shortfalls: np.ndarray
    merit: np.ndarray
    # Periods x discrete controls: the steps taken, and what one more would add to the merit.
    steps: np.ndarray
    step_slopes: np.ndarray
    is_optimal: bool
    needs_more_curves: bool
    outages: OutageSolution | None

    @property
    def shortfall(self) -> float:
        return float(self.shortfalls.sum())

    @property
    def passes(self) -> bool:
        return self.shortfall < NEGLIGIBLE_SHORTFALL


def solve_nonlinear(
    case: OpfCase,
    model: Model,
    network: AcNetwork,
    objective: Objective,
    start: AcPoint,
    outages: OutageRows | None = None,
    without: Collection[RowKind] = (),
) -> AcSolution:
    """`without` leaves rows of the model out."""
    outage_scale = network.scale
    if outages is not None and len(outages.rows.table):
        network = replace(network, scale=outage_scale._replace(penalty=INTACT_FIRST * outage_scale.penalty))
    scale = network.scale
    # The moves after outages join as they are needed, and start at 0.
    start_x = np.pad(start.solution.x, (0, len(model.problem.lower) - len(start.solution.x)))

    program = Program()
    rows = add_linear_model(program, model, start_x, scale, without)
    equations = add_ac_network(program, model, network, start.point)
    flow, reactive = equations.flow, equations.reactive
    moves = _weighted_moves(program, network, equations, objective)
    ties = LEAST_GAIN * _off_their_bounds(program, model, start_x)
    if network.steps.room.any():
        ties += objective.step_weight * scale.mw * _distance(program, flow.steps, True, 1.0).sum()
    program.objective = objective.value + objective.price * (moves.sum() + ties)
    program.price = objective.price * scale.mw
    if outages is not None:
        program.objective += outages.add(program, flow, reactive, outage_scale, objective.price)

    seam_periods = round(SEAM_HOURS / min(model.step_hours, 1))
    outcome = solve(program, case.options.deadline, case.options.executor, case.report, seam_periods)

    x = outcome.x
    duals = {own: family.duals for own, family in rows.items()}
    inverter_mvar = {element: reactive.mvar[element].value(x) for element in INVERTERS}
    is_broken = outcome.penalties > 0
    penalties = np.bincount(outcome.periods[is_broken], outcome.penalties[is_broken], len(model.periods))
    return AcSolution(
        solution=Solution(x[: len(start_x)], float(objective.value.value(x)), -np.inf, outcome.timed_out, duals),
        point=OperatingPoint(flow.vm_pu.value(x), flow.va.value(x), reactive.node_mvar.value(x), inverter_mvar),
        node_prices=(equations.balance.duals, equations.mvar_balance.duals),
        voltage_prices=-flow.vm_pu.value(outcome.slopes),
        loading_prices=equations.loading_prices(x),
        angle_prices=equations.angle_prices(),
        flow_sum_prices=[rows.duals for rows in equations.flow_sums],
        penalties=penalties * program.price,
        shortfalls=penalties / scale.penalty,
        merit=(objective.by_period + objective.price * moves).value(x) + penalties * program.price,
        steps=flow.steps.value(x),
        step_slopes=flow.steps.value(outcome.slopes),
        is_optimal=outcome.is_optimal,
        needs_more_curves=network.capabilities.refine(x, reactive.unit_mvar, scale),
        outages=None if outages is None else outages.read(x),
    )


def _weighted_moves(program: Program, network: AcNetwork, equations: AcEquations, objective: Objective) -> Linear:
    """By period, in prices: how far the voltage set points and the inverters' reactive power are from the start's."""
    bus_types, node_mw = network.bus_types, network.scale.mw
    change_pu = equations.flow.vm_pu - bus_types.setpoint_pu
    moves = objective.voltage_weight * node_mw * _distance(program, change_pu, bus_types.moves, 1.0)
    for element in INVERTERS:
        is_free = np.isnan(network.curves[element].mvar) if element in network.curves else True
        change_mvar = equations.reactive.mvar[element] - network.inverter_mvar[element]
        moves += objective.mvar_weight * _distance(program, change_mvar, is_free, node_mw)
    return moves


def _distance(program: Program, change: Linear, where: np.ndarray | bool, size: float) -> Linear:
    """By period."""
    counts = change.varies & where
    change = change[counts]
    up, down = map(program.picked, program.variables(0, np.inf, np.zeros((2, *change.shape)), size))
    program.constrain(change - up + down, 0, 0)
    return (up + down).placed(np.nonzero(counts)[0], counts.shape[:1])


def _off_their_bounds(program: Program, model: Model, start: np.ndarray) -> Linear:
    """Among equal solutions an interior point takes the middle one, such as with half of all headroom as reserve."""
    problem = model.problem
    side = 1.0 * (start <= problem.lower + 1e-9) - (start >= problem.upper - 1e-9)
    side[model.fleet.squares.definitions()[0]] = 0
    return (program.picked(np.arange(len(start))) * side * ~problem.integer).sum()
