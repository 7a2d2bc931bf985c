"""A lower bound on the cost in AC, from Jabr's conic relaxation, with the model's whole numbers where it has any."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from gridstudy.algebra.conic import ConicRelaxation
from gridstudy.algebra.linear import Linear
from gridstudy.algebra.nonlinear.program import Program
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.capability import load_mvar_per_mw
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.model.ac.capability import Capabilities
from gridstudy.model.ac.cone import ConicVoltages
from gridstudy.model.ac.network import AcNetwork, add_ac_network, add_linear_model
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.opf import AcOpf
from gridstudy.solve.options import relative_gap
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.search.effort import effort_for
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.study.feature import Feature

# Beside a wide gap, a search closer than this share of it would add nothing that shows.
GAP_SHARE = 0.2


class NoBoundError(Exception):
    """The relaxation would not be valid. Its argument is the reason, as the end of a sentence."""


def lower_bound(case: OpfCase, start: Tables, cost: float) -> float:
    """Infinite if no schedule exists. `start` is the best one known, and `cost` its cost, or infinite if it fails."""
    _refuse_features(case)
    known = AcOpf(case, start, np.zeros((len(case.inputs), 0)))
    point = known.starting_point() if len(known.choices) else None
    all_on = {(element, "in_service"): np.ones(start[element, "p_mw"].shape, dtype=bool) for element in GENERATORS}
    opf = AcOpf(case, start, known.positions, all_on) if known.may_start.any() or point else known
    opf.model.fleet.commitment.release()
    case.report("bounding the cost")
    relaxation = _relaxation(opf)
    found = relaxation.solve(case.options.seconds_left)
    bound, problem, effort = found.bound, opf.model.problem, effort_for(len(opf.choices))
    if not len(opf.choices) or bound == np.inf:
        return bound

    def add_cuts(duals: np.ndarray) -> None:
        weights, level = relaxation.cuts(duals)
        problem.constrain("conic cut", Linear(np.zeros(len(level)), weights), upper=level, period=-1)

    # Outer approximation: the cone at each choice of whole numbers gives cuts, and the linear model the bound.
    add_cuts(found.duals)
    problem.minimise(opf.goal_objective.value)
    gap = max(effort.gap, GAP_SHARE * min(relative_gap(cost, bound), 1) * (not effort.is_thorough))
    search = Search(opf.model, replace(effort.applied(case.options), gap=gap), case.report)
    choices, tried = None if point is None else known.chosen(point), list[np.ndarray]()
    try:
        for _ in range(effort.most_bounding_rounds):
            if choices is not None:
                tried.append(choices)
                add_cuts(relaxation.solve(case.options.seconds_left, (opf.choices, choices)).duals)
            if (solution := search.run()) is None:
                return np.inf
            bound, choices = max(bound, solution.bound), np.round(solution.x[opf.choices])
            if relative_gap(cost, bound) <= effort.gap or any(np.array_equal(choices, each) for each in tried):
                break
    except OutOfTimeError:
        pass
    return bound


def _refuse_features(case: OpfCase) -> None:
    if len(case.controls):
        raise NoBoundError("taps or shunts are decisions")
    for feature in case.features:
        if not feature.has_relaxation or type(feature).refine is not Feature.refine:
            raise NoBoundError(f"{type(feature).__name__} has no convex relaxation")


def _relaxation(opf: AcOpf) -> ConicRelaxation:
    model, network, program = opf.model, _for_any_plan(opf), Program()
    add_linear_model(program, model, np.zeros(len(model.problem.lower)), network.scale, ())
    own_columns, own_rows = program.count, program.row_count
    flat = np.ones(network.grid.shape)
    add_ac_network(program, model, network, OperatingPoint(flat, 0 * flat, 0 * flat, network.inverter_mvar))
    program.objective, program.price = opf.goal_objective.value, opf.goal_objective.price * network.scale.mw
    return ConicRelaxation(program, own_columns, own_rows)


def _for_any_plan(opf: AcOpf) -> AcNetwork:
    """A gen that may be off holds no voltage here, and is a source of reactive power for as far as it is on."""
    model, network = opf.model, opf.network
    fleet, grid = model.fleet, network.grid
    if network.shifts is not None:
        raise NoBoundError("a feature decides a phase shift")
    on = {element: fleet.by_table(fleet.commitment.on, element) for element in GENERATORS}
    is_open = {element: np.not_equal(*model.problem.range_of(each)) for element, each in on.items()}
    reads_machines = (
        grid.dependent_shares.any()
        or np.isfinite(load_mvar_per_mw(model.inputs, "gen")).any()
        or is_rated_coupler(model.inputs).any()
    )
    if is_open["ext_grid"].any() or (is_open["gen"].any() and reads_machines):
        raise NoBoundError("a unit that may be off changes the equations at its bus")
    bus_types = copy.copy(network.bus_types)
    is_changed = bus_types.relax(is_open["gen"])
    runs = {element: model.problem.range_of(each)[0] > 0 for element, each in on.items()}
    runs["gen"] &= ~is_changed[grid.period, grid.node_of_bus[:, model.inputs.buses("gen")]]
    return replace(network, bus_types=bus_types, capabilities=Capabilities(model, runs), formulation=ConicVoltages)
