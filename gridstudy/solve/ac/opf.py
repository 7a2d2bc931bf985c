"""The AC optimal power flow of one stretch of time: the study's own model, with the AC network for the DC one."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import RowKind
from gridstudy.base.errors import SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import GENERATORS, INVERTERS, UNIT_TABLES
from gridstudy.grid.elements.compensators import ssc_loss_per_mvar2
from gridstudy.grid.elements.injections import setpoint_mvar
from gridstudy.grid.network.meters import metered_mw
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.grid.steps.discrete_controls import position_tables
from gridstudy.model.ac.bus_types import BusTypes
from gridstudy.model.ac.capability import Capabilities
from gridstudy.model.ac.grid import AcGrid
from gridstudy.model.ac.network import AcNetwork
from gridstudy.model.ac.outage_rows import OutageRows
from gridstudy.model.ac.prices import price_tables
from gridstudy.model.ac.reactive import ControllerCurve
from gridstudy.model.ac.scale import LARGEST_NODE_MW, LEAST_GAIN, PENALTY, SESSION_PENALTY_SHARE, Scale
from gridstudy.model.ac.start import first_point
from gridstudy.model.ac.steps import step_links
from gridstudy.model.model import SHIFT
from gridstudy.model.network.balance import Shifts
from gridstudy.solve.ac.binding import binding_in_ac
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.nonlinear import AcPoint, AcSolution, solve_nonlinear
from gridstudy.solve.ac.objective import Objective, Tables, distance
from gridstudy.solve.results.arrays import Results, read_results
from gridstudy.solve.search.branch_and_cut import free_integers
from gridstudy.solve.search.cut_loop import Search

# Only a feature whose `refine` never ends takes more.
MOST_ROUNDS = 100
# In MW moved for the objective's steepest slope: costs only break ties among equally near solutions.
TIE_WEIGHT = 0.01
SHIFTS_ARE_KEPT = Note(NoteCode.APPROXIMATION, "With outages, the repair keeps the phase shifts that features chose.")


class AcOpf:
    """Under the whole numbers nearest to `plan`, with the taps and shunts at periods x controls of `positions`.

    The goal counts changes from `start`, which is the plan too unless there is another.
    """

    def __init__(self, case: OpfCase, start: Tables, positions: np.ndarray, plan: Tables | None = None) -> None:
        self.case, self.positions = case, positions
        self._position_tables = position_tables(case.controls.applied(case.inputs, positions))
        self.start = {**start, **self._position_tables}
        self.plan_tables = {**start, **(plan or {}), **self._position_tables}
        self.model = case.model(self.plan_tables)
        self.choices = free_integers(self.model.problem)
        self.plan = self._fitted_plan()
        self.model.fleet.commitment.hold(self.plan)
        self.may_start = self.model.fleet.operation.may_run & ~self.plan
        self.goal_objective = case.goal.objective(self.model, self.start)
        self.network = self._network()

    @cached_property
    def objective(self) -> Objective:
        """The goal's own, with the slight charge on moves that picks one of several equal optima."""
        return self.goal_objective.plus(LEAST_GAIN * self.goal_objective.price * self._moved_mw)

    @cached_property
    def _moved_mw(self) -> Linear:
        return self._distance_from(self.plan_tables)

    def starting_point(self) -> AcPoint | None:
        """None if the units' own rules cannot all hold, whatever the network."""
        if (nearest := self._nearest(self._moved_mw + self._flows_moved_mw(self.plan_tables))) is None:
            return None
        network = self.network
        fed_mw = nearest.value(network.grid.at_nodes(self.model.network.injection_mw))
        return AcPoint(nearest, first_point(network.grid, network.bus_types, fed_mw, network.inverter_mvar))

    def solve(self, start: AcPoint, outages: OutageRows | None = None) -> AcSolution | None:
        """A local optimum that no lazy constraint cuts off. None if those leave no solution."""
        model = self.model
        for _ in range(MOST_ROUNDS):
            found = self.solve_once(self.objective, start, outages)
            has_cuts = model.cuts.add(found.solution)
            if not (has_cuts or found.needs_more_curves):
                return found
            powers = {(element, "p_mw"): found.solution.value(model.power[element]) for element in UNIT_TABLES}
            moved_mw = self._distance_from(powers) + self._flows_moved_mw(self.plan_tables)
            if (nearest := self._nearest(moved_mw)) is None:
                return None
            start = AcPoint(nearest, found.point)
        raise SolverError(
            f"The model still changed after {MOST_ROUNDS} rounds in AC. A feature's refine() must return False "
            "once the solution keeps its rule."
        )

    def solve_once(
        self,
        objective: Objective,
        start: AcPoint,
        outages: OutageRows | None = None,
        *,
        without: Collection[RowKind] = (),
        room: np.ndarray | None = None,
    ) -> AcSolution:
        """`room` lets the taps and shunts move, as in `StepLinks`."""
        network = self.network
        if room is not None:
            network = replace(network, steps=network.steps._replace(room=room))
        return solve_nonlinear(self.case, self.model, network, objective, start, outages, without)

    def setpoints(self, found: AcSolution) -> Results:
        results = read_results(self.model, found.solution)
        results.tables |= self.network.bus_types.setpoints(found.point.vm_pu, every=False)
        results.tables |= {(element, "q_mvar"): mvar for element, mvar in found.point.inverter_mvar.items()}
        results.tables |= self._position_tables
        grid = self.network.grid
        for column, of_nodes in (("vm_pu", found.point.vm_pu), ("va_degree", np.degrees(found.point.va))):
            of_buses = of_nodes[grid.period, grid.node_of_bus]
            results.tables["bus", column] = np.where(grid.node_of_bus >= 0, of_buses, np.nan)
        return results

    def results(self, found: AcSolution, outage_prices: np.ndarray | float = 0.0) -> Results:
        """With prices. `outage_prices` is what one more MW of load at each bus costs through the outages' rows."""
        results = self.setpoints(found)
        network = self.network
        results.tables |= price_tables(
            self.model.grid, network.grid, network.bus_types, found.point, found.node_prices[0], outage_prices
        )
        if self.case.goal.has_prices and found.passes:
            binding = binding_in_ac(self.model, network.grid, found, self.goal_objective.price, network.scale.mw)
            results.add_records({"binding": binding})
        notes = results.notes + network.bus_types.notes
        return replace(results, gap=np.nan, notes=notes, has_converged=found.is_optimal)

    def chosen(self, found: AcPoint) -> np.ndarray:
        """The values of the whole numbers that the study leaves open."""
        return np.round(found.solution.x[self.choices])

    def in_table(self, of_units: np.ndarray, element: str) -> np.ndarray:
        return self.model.fleet.by_table(Linear(of_units), element).constant > 0.5

    def _nearest(self, moved_mw: Linear) -> Solution | None:
        """The solution of the linear model that moves least. Its whole numbers are then held."""
        self.model.problem.minimise(moved_mw + self.objective.value * (TIE_WEIGHT / self.objective.steepest))
        search = Search(self.model, self.case.options.of_linear_model, lambda _: None)
        # Quadratic costs are exact in AC, so no tangents are needed for them here.
        solution = search.run(curve_share=1e9)
        if solution is not None:
            search.fix_integers(solution)
        return solution

    def _distance_from(self, tables: Tables) -> Linear:
        powers = {(element, "p_mw"): self.model.power[element] for element in UNIT_TABLES}
        moved_mw = Linear(0.0)
        for key, own in (powers | self.model.results.tables).items():
            if key in tables and key[1].endswith("_mw") and isinstance(own, Linear) and own.varies.any():
                moved_mw += distance(self.model.problem, own - tables[key]).sum()
        return moved_mw

    def _flows_moved_mw(self, tables: Tables) -> Linear:
        """The linear model has no network here, so nothing else holds the flows that features read."""
        moved_mw = Linear(0.0)
        for flow_sum in self.model.network.flow_sums:
            if flow_sum.variable is not None:
                before_mw = np.nan_to_num(metered_mw(flow_sum.meters, tables, len(self.model.periods)))
                moved_mw += distance(self.model.problem, (flow_sum.variable - before_mw)[:, None]).sum()
        return moved_mw

    def _fitted_plan(self) -> np.ndarray:
        """Periods x units: the start's plan, as far as the state that earlier windows left allows it."""
        operation, start = self.model.fleet.operation, self.plan_tables
        plan = self.model.fleet.units.gather(lambda e: start.get((e, "in_service"), np.ones(start[e, "p_mw"].shape)))
        return (plan.astype(bool) | operation.must_run) & operation.may_run

    def _network(self) -> AcNetwork:
        model = self.model
        runs = {element: self.in_table(self.plan, element) for element in GENERATORS}
        tables = {**self.plan_tables, **{(element, "in_service"): on for element, on in runs.items()}}
        setpoints = self.case.power_flow(tables)
        grid = AcGrid(setpoints.inputs, self.case.power_flow_options)
        bus_types = BusTypes(grid, setpoints)
        return AcNetwork(
            grid=grid,
            bus_types=bus_types,
            capabilities=Capabilities(model, runs),
            scale=self._scale(node_count=grid.shape[1]),
            inverter_mvar={
                element: setpoint_mvar(setpoints.inputs, element) * runs.get(element, model.grid.connected(element))
                for element in INVERTERS
            },
            curves={
                element: ControllerCurve(*(tables[element, field] for field in ControllerCurve._fields))
                for element in INVERTERS
                if (element, "mvar") in tables
            },
            steps=step_links(grid.network, self.case.controls, self.positions),
            shifts=self._shifts(setpoints),
            loss_per_mvar2=self._loss_per_mvar2(setpoints, bus_types),
        )

    def _scale(self, node_count: int) -> Scale:
        total_mw = max(np.abs(self.start[element, "p_mw"]).sum(axis=1).max() for element in UNIT_TABLES)
        node_mw = float(np.clip(total_mw / node_count, 1e-4, LARGEST_NODE_MW)) if total_mw > 1e-9 else 1.0
        penalty = PENALTY * max(self.goal_objective.steepest / self.goal_objective.price, 1)
        return Scale(
            node_mw, penalty, SESSION_PENALTY_SHARE * penalty if self.case.options.sessions_give_way else np.inf
        )

    def _shifts(self, setpoints: PowerFlowInputs) -> Shifts | None:
        """What features add to the start's phase shifts. The rows for outages have no slopes by these."""
        model = self.model
        if not isinstance(shift_degree := model.results.tables.get(SHIFT), Linear):
            return None
        more_degree = shift_degree - setpoints.inputs.values(*SHIFT)
        if criterion_of(self.case.features) and SHIFT in self.plan_tables:
            model.problem.constrain("phase shift", more_degree, 0, 0, where=more_degree.varies)
            model.notes.append(SHIFTS_ARE_KEPT)
        rows = np.flatnonzero((more_degree.varies | (more_degree.constant != 0)).any(axis=0))
        return Shifts(model.grid.wiring.span["trafo"].start + rows, more_degree[:, rows] * (np.pi / 180))

    def _loss_per_mvar2(self, setpoints: PowerFlowInputs, bus_types: BusTypes) -> np.ndarray:
        """By machine. A gen stands in for each static compensator, after the net's own."""
        inputs, machines = self.model.inputs, bus_types.machines
        loss_per_mvar2 = np.zeros(machines.role.shape[1])
        first_stand_in = machines.span["gen"].start + len(inputs.net.gen)
        for machine, (element, row) in enumerate(setpoints.stand_ins, first_stand_in):
            if element == "ssc":
                loss_per_mvar2[machine] = ssc_loss_per_mvar2(inputs)[row]
        return loss_per_mvar2
