"""The AC repair of one stretch of time: the study's own model, with AC rows in place of the DC ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.base.errors import InputError
from gridstudy.base.progress import Report
from gridstudy.base.wording import period_name
from gridstudy.flow.ac_network import CURRENT, VOLTAGE
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.model.builders import add_features, add_injections, add_unit_limits, new_model
from gridstudy.model.model import Model
from gridstudy.model.network.balance import Balance
from gridstudy.repair.controls import Controls
from gridstudy.repair.descent import Descent, Iterate, first_flows
from gridstudy.repair.layout import Layout
from gridstudy.repair.limits import AcLimits
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.results.arrays import Results, read_results
from gridstudy.solve.search.cut_loop import Search, Settings
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.study.feature import Feature
from gridstudy.verification import violations

Tables = Mapping[Key, np.ndarray]
# Gives the objective in place of the cost, and its largest slope per MW.
Aim = Callable[[Model, Controls], tuple[Linear, float]]
MOST_PLANS = 6
# The share of each of verify's tolerances that the repair may use.
TOLERANCE_SHARE = 0.3
START_GAP = 0.005


def least_cost(model: Model, controls: Controls, weights: Mapping[str, float] | None = None) -> tuple[Linear, float]:
    """A point of a front has `weights` on its two totals, and keeps that trade-off."""
    totals = model.ledger.totals
    cost = sum((totals[name].sum() * weight for name, weight in (weights or {"cost": 1}).items()), Linear(0.0))
    per_unit = np.abs(cost.matrix.data[~model.problem.integer[cost.matrix.indices]])
    most_mw = np.minimum(model.fleet.output.max_mw, controls.size_mw)
    bend = 2 * model.fleet.curves.per_mw2h * most_mw * model.step_hours
    return cost, float(per_unit.max(initial=0) + bend.max(initial=0)) or 1.0


def ac_problem(inputs: Inputs, features: Sequence[Feature], commit: bool, start: Tables) -> Model:
    """The model without a network or an objective, which `Repair` adds."""
    model = new_model(Problem(), inputs, commit)
    add_features(model, features, lambda feature, model, block: feature.build_in_ac(model, block, start))
    add_unit_limits(model)
    add_injections(model)
    return model


def repair_horizon(
    inputs: Inputs,
    features: Sequence[Feature],
    commit: bool,
    start: Tables,
    aim: Aim,
    settings: Settings,
    report: Report,
) -> Results:
    """Repair under the start's on/off plan, and start more units for as long as that helps."""
    best: Repair | None = None
    for _ in range(MOST_PLANS):
        repair = Repair(ac_problem(inputs, features, commit, start), start, aim, settings, report)
        try:
            repair.run()
        except OutOfTimeError:
            best = repair if repair.descent.best is not None and (best is None or repair.beats(best)) else best
            if best is None:
                raise
            return replace(best.results(), timed_out=True)
        if repair.descent.best is None:
            if best is None:
                raise diagnose(inputs, features, commit, report)
            break
        if best is not None and not repair.beats(best):
            break
        best = repair
        if not repair.wants_more_units() or (started := repair.with_more_units()) is None:
            break
        start = started
    assert best is not None
    return best.results()


class Repair:
    def __init__(self, model: Model, start: Tables, aim: Aim, settings: Settings, report: Report) -> None:
        self._model, self._start, self._settings, self._report = model, start, settings, report
        grid, problem = model.grid, model.problem
        self._plan = self._fit_plan()
        start = {**start, **{(e, "in_service"): self._in_table(self._plan, e) for e in GENERATORS}}
        setpoints = scheduled_inputs(grid, {key: pd.DataFrame(values) for key, values in start.items()})
        self._layout = layout = Layout(grid, arrange_slacks(grid, setpoints))
        self._controls = controls = Controls(model, layout, start)
        self._limits = AcLimits(problem, layout, controls, TOLERANCE_SHARE * self._tolerances())
        model.cuts.generators.append(self._limits.refine)
        model.notes += layout.notes
        self._dc = self._dc_balance() if model.network.screenings else None
        self._add_results()
        objective, price = aim(model, controls)
        problem.minimise(objective)
        model.fleet.commitment.hold(self._plan)
        self.descent = Descent(
            layout, controls, self._limits, Search(model, settings, lambda _: None), objective, price
        )

    def run(self) -> None:
        flows = first_flows(self._layout, self._controls, 1e-4 * self._limits.tolerance[0, 0])
        for period, flow in enumerate(flows):
            if flow is None:
                raise InputError(
                    f"The net has no AC power flow in {period_name(self._model.periods[period])}, even with no load. "
                    "Check its voltage levels, taps and shunts with pp.diagnostic(net)."
                )
        self.descent.run([flow for flow in flows if flow is not None], self._report)

    @property
    def _best(self) -> Iterate:
        assert self.descent.best is not None
        return self.descent.best

    def beats(self, other: Repair) -> bool:
        ours, theirs = self._best, other._best
        if theirs.passes:
            return ours.passes and ours.objective < theirs.objective
        return ours.reached.sum() > theirs.reached.sum() or ours.shortfall < 0.98 * theirs.shortfall

    def wants_more_units(self) -> bool:
        """Where the plan fails, or passes only by shedding more load."""
        shed_mw = self.results().tables.get(("load", "shed_mw"), np.zeros(1)).sum()
        sheds_more = shed_mw > self._start.get(("load", "shed_mw"), np.zeros(1)).sum() + self._limits.tolerance[0, 0]
        return bool((self._model.fleet.operation.may_run & ~self._plan).any() and (sheds_more or not self._best.passes))

    def with_more_units(self) -> Tables | None:
        """The start for a plan with the units that the linear model finds worth starting, if there are any."""
        self._report("choosing units to start")
        self._model.fleet.commitment.hold(self._plan, may_start=True)
        self._limits.linearise(self._best.flows)
        reach = np.where((np.arange(3) == VOLTAGE)[:, None], self.descent.first_reach, np.inf)
        self._controls.confine(self._best.settings, reach)
        settings = replace(self._settings, gap=max(self._settings.gap, START_GAP))
        try:
            solution = Search(self._model, settings, self._report).run()
        except OutOfTimeError:
            return None
        if solution is None or ((solution.value(self._model.fleet.commitment.on) > 0.5) == self._plan).all():
            return None
        tables = read_results(self._model, solution).tables
        readings = self._limits.predict(solution)[0]
        tables |= self._setpoints(readings[:, self._layout.kind == VOLTAGE] / 100, every=True)
        return {key: values for key, values in tables.items() if key != ("load", "shed_mw")}

    def results(self) -> Results:
        model, layout, descent = self._model, self._layout, self.descent
        assert descent.priced is not None
        solution = replace(self._best.solution, duals=descent.priced.duals)
        results = read_results(model, solution)
        through_balance, through_limits = descent.node_prices[:, layout.period, layout.node_of_bus] / model.step_hours
        slack_period, slack_bus = np.nonzero(layout.slack_buses)
        islands = np.ravel_multi_index((slack_period, model.grid.island[layout.slack_buses]), model.grid.is_live.shape)
        energy = model.grid.at_buses(islands, through_balance[slack_period, slack_bus])
        if self._dc is not None:
            through_limits += np.sum(list(self._dc.prices(solution).values()), axis=0)
        parts = {
            "lam_energy": energy,
            "lam_loss": through_balance - energy,
            "lam_congestion": through_limits + 0 * energy,
        }
        results.tables["bus", "lam_p"] = np.sum(list(parts.values()), axis=0)
        results.tables |= {("bus", name): part for name, part in parts.items()}
        results.tables |= self._setpoints(np.array([flow.vm_pu for flow in self._best.flows]), every=False)
        return replace(results, gap=np.nan)

    def _setpoints(self, vm_pu: np.ndarray, every: bool) -> dict[Key, np.ndarray]:
        """The voltage of each PV and slack bus. One that is off keeps its own, unless `every` is set."""
        inputs, layout, tables = self._model.inputs, self._layout, {}
        for controllers in layout.controllers:
            count = len(inputs.net[controllers.key[0]])
            nodes = layout.node_of_bus[:, controllers.buses[:count]]
            is_set = np.broadcast_to(controllers.may_move, len(controllers.buses))[:count] & (nodes >= 0)
            is_set &= every or (controllers.running[:, :count] | layout.is_held[layout.period, nodes])
            tables[controllers.key] = np.where(is_set, vm_pu[layout.period, nodes], inputs.values(*controllers.key))
        return tables

    def _in_table(self, of_units: np.ndarray, element: str) -> np.ndarray:
        return self._model.fleet.by_table(Linear(of_units), element).constant > 0.5

    def _fit_plan(self) -> np.ndarray:
        """Periods x units: the start's plan, as far as the state that earlier windows left allows it."""
        operation = self._model.fleet.operation
        shapes = {element: self._start[element, "p_mw"].shape for element in self._model.fleet.units.rows}
        plan = self._model.fleet.units.gather(
            lambda e: self._start.get((e, "in_service"), np.ones(shapes[e], dtype=bool))
        )
        return (plan.astype(bool) | operation.must_run) & operation.may_run

    def _tolerances(self) -> np.ndarray:
        layout, tolerance_mw = self._layout, violations.power_tolerance_mw(self._model.inputs)
        tolerance = np.tile(
            np.where(layout.kind == VOLTAGE, 100 * violations.VOLTAGE_TOLERANCE_PU, tolerance_mw), (layout.shape[0], 1)
        )
        ratings_mva = np.hstack(list(self._model.grid.branches.end_ratings_mva))
        tolerance[:, layout.kind == CURRENT] = np.minimum(ratings_mva, 1e9) * violations.LOADING_TOLERANCE_PERCENT / 100
        return tolerance

    def _dc_balance(self) -> Balance:
        """For the N-1 limits. In a DC power flow of the result, each slack takes back what covers the losses."""
        model = self._model
        room_mw = np.where(self._layout.slack_buses, np.inf, 0)
        injection_mw = model.network.injection_mw - model.problem.variables("dc surplus", -room_mw, room_mw)
        balance = Balance(model.problem, model.grid, injection_mw, model.network.overload_slack, limits_intact=False)
        model.cuts.generators.append(lambda solution: balance.refine(solution, model.network.screenings))
        return balance

    def _add_results(self) -> None:
        model = self._model
        drawn_mw = (model.grid.island_shunt_mw() * model.grid.is_live).sum(axis=1)
        model.ledger.add_total("loss_mwh", (model.network.injection_mw.sum(axis=1) - drawn_mw) * model.step_hours)
        model.results.tables["sgen", "q_mvar"] = self._controls.sgen_mvar
