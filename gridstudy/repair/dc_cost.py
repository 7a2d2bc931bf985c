"""What a study costs in DC under the whole numbers of a schedule, with or without that schedule's AC losses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.base.errors import SolverError
from gridstudy.base.progress import Report
from gridstudy.features.losses import KronLosses, Losses
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import INJECTION_SIGN, to_buses
from gridstudy.grid.network.states import Grid
from gridstudy.grid.steps.discrete_controls import DiscreteControls, is_controllable_shifter
from gridstudy.model.builders import add_dc_network, add_features, add_injections, add_unit_limits, new_model
from gridstudy.model.model import Model
from gridstudy.repair.first_schedule import BREACH_COST_PER_MWH, LooseBalance
from gridstudy.repair.front_target import goal_of
from gridstudy.solve.ac.objective import Objective, Tables, distance
from gridstudy.solve.ac.opf import TIE_WEIGHT
from gridstudy.solve.ac.options import LEAST_GAP, AcOptions
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.phase_shifters import at_positions
from gridstudy.solve.results.arrays import Results, read_results
from gridstudy.solve.rolling import roll
from gridstudy.solve.search.branch_and_cut import free_integers
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.verbs import DISPATCH_GAP, checked_windows
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.tables import arrays_of

# These are built as in DC. The others keep what the repair keeps, such as a tariff's prices.
OF_THE_DC_NETWORK = (Losses, KronLosses, SoftLimits)


def dc_cost(given: Schedule, plan: Schedule, options: AcOptions, with_losses: bool = False) -> float:
    """The study, its objective, its windows and its phase shifters are those of `given`."""
    inputs, commit = given.study.inputs, bool(given.options["commit"])
    if len(shifters := DiscreteControls(inputs, is_controllable_shifter)):
        inputs = at_positions(inputs, shifters, shifters.positions_in(arrays_of(given)))
    solve = _HeldPlan(given, arrays_of(plan), with_losses).solve
    settings = SolveOptions(DISPATCH_GAP, options.deadline)
    windows = checked_windows(given.study, given.options.get("window"), given.options.get("lookahead"))
    if windows is None:
        results = solve(inputs, settings, _silent)
    else:
        results = roll(Grid(inputs), windows, commit, settings, _silent, solve)
    step_cost = given.costs.get("steps", 0.0) if len(shifters) else 0.0
    return float(sum(cost.sum() for cost in results.costs.values()) + step_cost)


def _silent(_: str) -> None:
    pass


@dataclass(frozen=True)
class _HeldPlan:
    given: Schedule
    tables: Tables
    with_losses: bool

    def solve(self, inputs: Inputs, options: SolveOptions, report: Report) -> Results:
        """A plan that passes in AC may break DC limits. They are then bent, and that is not charged."""
        first_period = inputs.within[0] if inputs.within else 0
        tables = {key: values[first_period : first_period + len(inputs)] for key, values in self.tables.items()}
        replaced = (Losses, KronLosses) if self.with_losses else ()
        features = [each for each in self.given.study.features if not isinstance(each, replaced)]
        if (results := self._solved(inputs, features, tables, options)) is not None:
            return results
        features = [each for each in features if not isinstance(each, SoftLimits)]
        features += [SoftLimits(BREACH_COST_PER_MWH), LooseBalance()]
        if (results := self._solved(inputs, features, tables, options)) is None:
            raise SolverError("The DC model has no solution under this plan.")
        del results.costs["overload"]
        return results

    def _solved(self, inputs: Inputs, features: list[Feature], tables: Tables, options: SolveOptions) -> Results | None:
        def build(feature: Feature, model: Model, block: Any) -> None:
            if isinstance(feature, OF_THE_DC_NETWORK):
                feature.build(model, block)
            else:
                feature.build_in_ac(model, block, tables)

        model = new_model(Problem(), inputs, bool(self.given.options["commit"]))
        add_features(model, features, build)
        add_unit_limits(model)
        add_injections(model)
        if self.with_losses:
            _add_ac_losses(model, tables)
        add_dc_network(model)
        is_on = model.fleet.units.gather(lambda e: tables.get((e, "in_service"), np.ones(tables[e, "p_mw"].shape)))
        model.fleet.commitment.hold(is_on.astype(bool))
        objective = goal_of(self.given).objective(model, tables)
        if len(free_integers(model.problem)) and not _hold_nearest_integers(model, tables, objective, options):
            return None
        model.problem.minimise(objective.value)
        solution = Search(model, options, _silent).run()
        return None if solution is None else read_results(model, solution)


def _hold_nearest_integers(model: Model, tables: Tables, objective: Objective, options: SolveOptions) -> bool:
    """A schedule does not store a feature's whole numbers, but its powers imply them."""
    moves = (distance(model.problem, model.power[e] - tables[e, "p_mw"]).sum() for e in UNIT_TABLES)
    model.problem.minimise(sum(moves, objective.value * (TIE_WEIGHT / objective.steepest)))
    search = Search(model, replace(options, gap=LEAST_GAP), _silent)
    if (nearest := search.run(curve_share=1e9)) is not None:
        search.fix_integers(nearest)
    return nearest is not None


def _add_ac_losses(model: Model, tables: Tables) -> None:
    """The tangent of each island's losses at the secured schedule, drawn where its load is.

    Without the slopes, a dearer unit that runs only to save losses would be put down to the limits.
    """
    grid, inputs, period = model.grid, model.inputs, np.arange(len(model.periods))[:, None]
    powers = {e: model.power[e] for e in INJECTION_SIGN if len(inputs.net[e])}
    secured = {e: Linear(tables[e, "p_mw"]) if e in UNIT_TABLES else power for e, power in powers.items()}

    def at_buses(by_element: dict[str, Linear]) -> Linear:
        return sum((INJECTION_SIGN[e] * mw @ to_buses(inputs, e) for e, mw in by_element.items()), Linear(0.0))

    def by_island(by_bus: Linear) -> Linear:
        return (by_bus * grid.bus_is_live).placed((period, grid.island), grid.is_live.shape)

    fed_mw = at_buses(secured).constant
    for end in ("from", "to") if len(inputs.net.dcline) else ():
        fed_mw = fed_mw - tables["dcline", f"p_{end}_mw"] @ to_buses(inputs, "dcline", f"{end}_bus")
    energy_price, loss_price = (np.nan_to_num(tables["bus", column]) for column in ("lam_energy", "lam_loss"))
    lost_per_mw = -loss_price / np.where(np.abs(energy_price) > 1e-9, energy_price, np.inf)
    more_mw = (model.network.fed_mw - fed_mw) * lost_per_mw
    lost_mw = (by_island(more_mw + fed_mw) - grid.island_shunt_mw()) * grid.is_live
    # One variable for each island keeps the rows of the branches sparse.
    unlimited = np.where(grid.is_live, np.inf, 0)
    loss_mw = model.problem.variables("loss_mw", -unlimited, unlimited)
    model.problem.constrain("AC losses", loss_mw - lost_mw, 0, 0, where=grid.is_live)
    drawn_mw = (np.maximum(-fed_mw, 0) + 1e-9) * grid.bus_is_live
    share = drawn_mw / np.maximum(by_island(Linear(drawn_mw)).constant[period, grid.island], 1e-30)
    model.network.loss_mw = loss_mw[period, grid.island] * share
    model.ledger.add_total("loss_mwh", loss_mw.sum(axis=1) * model.step_hours)
