"""The steps that put a model together. `solve/problems.py` and `solve/ac/case.py` list them for each problem."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.pyomo_blocks import BlockReader
from gridstudy.algebra.subproblem import Subproblem
from gridstudy.flow.dc.grid import DcGrid, grid_like
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.size import check_solve_size
from gridstudy.grid.elements.injections import INJECTION_SIGN, to_buses
from gridstudy.grid.network.states import refuse_unsupported
from gridstudy.model.accounts import add_energy_totals, add_running_costs, prefer_renewables
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.model.network.dclines import DcLines
from gridstudy.model.network.flow_sums import DcFlowSums
from gridstudy.model.units.fleet import new_fleet, scenario_fleet
from gridstudy.model.units.squares import Squares
from gridstudy.model.units.storage import Storage
from gridstudy.study.feature import Feature

Build = Callable[[Feature, Model, Any], None]


def new_model(problem: Problem, inputs: Inputs, commit: bool) -> Model:
    """The units with their costs and totals."""
    # The verbs that can solve in windows have checked already, and advised that.
    check_solve_size(inputs, can_roll=False)
    refuse_unsupported(inputs)
    grid = DcGrid(inputs)
    return _with_accounts(Model(problem, grid, new_fleet(problem, grid, commit), BlockReader(problem)))


def scenario_model(plan: Model, inputs: Inputs) -> Model:
    """Like `new_model`, in the plan's problem and under its commitment and the phase shifts that it decides."""
    grid = grid_like(plan.grid, inputs)
    model = Model(plan.problem, grid, scenario_fleet(plan.problem, grid, plan.fleet), plan.blocks)
    model.network.shifts = plan.network.planned_shifts
    return _with_accounts(model)


def in_subproblem(plan: Model) -> Model:
    """The plan as a scenario sees it, if that scenario is to have a problem of its own."""
    seen = copy.copy(plan)
    seen.problem = problem = Subproblem(plan.problem)
    seen.blocks, seen.fleet = BlockReader(problem), replace(plan.fleet, squares=Squares(problem))
    return seen


def add_features(
    model: Model, features: Sequence[Feature], build: Build = lambda feature, model, block: feature.build(model, block)
) -> None:
    model.features += features
    for feature in sorted(features, key=lambda feature: feature.order):
        block = model.problem.add_component(type(feature).__name__, pyo.Block(concrete=True))
        build(feature, model, block)
        model.blocks.read(block)
        model.cuts.of_features.append(partial(_refine, model, feature, block))
    while model.closings:
        model.closings.pop(0)()


def add_unit_limits(model: Model) -> None:
    """After the features, which may add reserve or power."""
    model.fleet.output.add_limits()
    model.results.tables["storage", "soc_percent"] = np.zeros((len(model.inputs), 0))
    if len(model.inputs.net.storage):
        model.storage = storage = Storage(model.problem, model.inputs, model.power["storage"])
        model.cuts.lazy.append(storage.one_way)
        model.results.tables["storage", "soc_percent"] = storage.soc_percent
        model.notes += storage.stores.notes
        for limit in model.storage_limits:
            limit(storage)


def add_power_variables(model: Model) -> None:
    """Gives each element's power a variable of its own, also where it is fixed, for users who read the model."""
    problem = model.problem
    for element in UNIT_TABLES:
        if labels := model.inputs.labels(element):
            power = model.power[element]
            p_mw = problem.variables("p_mw", *problem.range_of(power), of=labels, even_if_fixed=True)
            problem.constrain("power", p_mw - power, 0, 0, where=power.varies, of=labels)
            model.power[element] = p_mw


def add_injections(model: Model) -> None:
    """Sum every element's power onto its bus."""
    inputs, network = model.inputs, model.network
    network.feeds += [(sign * model.power[e], e, "bus") for e, sign in INJECTION_SIGN.items() if len(inputs.net[e])]
    if len(inputs.net.dcline):
        _add_dclines(model)
    for feed_mw, element, column in network.feeds:
        network.fed_mw += feed_mw @ to_buses(inputs, element, column)


def add_dc_network(model: Model, formulation: type[Balance] = Balance) -> None:
    network = model.network
    network.balance = formulation(
        model.problem, model.grid, network.injection_mw, network.overload_slack, network.shifts, network.screenings
    )
    if network.flow_sums:
        sums = DcFlowSums(network.flow_sums, model.grid, network.balance, model.results.tables)
        model.cuts.lazy.append(sums)
        if network.overload_slack is not None:
            model.results.notes.append(sums.overload_notes)
    model.cuts.lazy.append(network.balance)


def _with_accounts(model: Model) -> Model:
    add_running_costs(model)
    prefer_renewables(model)
    add_energy_totals(model)
    return model


def _refine(model: Model, feature: Feature, block: Any, solution: Solution) -> bool:
    if has_changed := feature.refine(model, block):
        model.blocks.read(block)
    return has_changed


def _add_dclines(model: Model) -> None:
    lines = DcLines(model.problem, model.inputs, model.power["dcline"], model.grid.connected("dcline"))
    tables = model.results.tables
    tables["dcline", "p_mw"] = lines.setpoint_mw
    tables["dcline", "p_from_mw"], tables["dcline", "p_to_mw"] = lines.p_from_mw, lines.p_to_mw
    model.ledger.add_total("loss_mwh", (lines.p_from_mw + lines.p_to_mw).sum(axis=1) * model.step_hours)
    model.network.feeds += [(-lines.p_from_mw, "dcline", "from_bus"), (-lines.p_to_mw, "dcline", "to_bus")]
