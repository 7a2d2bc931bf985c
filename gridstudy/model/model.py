"""One model for every study: units, their costs and the network, with the features on top."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from gridstudy.errors import InputError
from gridstudy.grid.columns import UNIT_TABLES, Key
from gridstudy.grid.costs import Costs
from gridstudy.grid.injections import INJECTION_SIGN, setpoint_mw, to_buses
from gridstudy.grid.inputs import Inputs
from gridstudy.grid.operation import Operation
from gridstudy.grid.profiles import row_positions
from gridstudy.grid.topology import Grid, refuse_unsupported
from gridstudy.grid.units import Units
from gridstudy.model.accounts import add_energy_totals, add_running_costs, emission_terms
from gridstudy.model.balance import Balance, Screen, Softener
from gridstudy.model.blocks import BlockReader
from gridstudy.model.commitment import Commitment
from gridstudy.model.dclines import DcLines
from gridstudy.model.feature import Feature
from gridstudy.model.held_reserve import HeldReserve
from gridstudy.model.ledger import Ledger, Totals
from gridstudy.model.linear import Linear
from gridstudy.model.output import Output
from gridstudy.model.problem import Problem, Solution
from gridstudy.model.rows import Rows
from gridstudy.model.squares import Squares
from gridstudy.model.storage import Storage
from gridstudy.text import suggestion

if TYPE_CHECKING:
    from gridstudy.features.demand.response import Response

Reading = np.ndarray | Linear | Callable[[Solution], np.ndarray]


class Model:
    """What a feature is given.

    The stable interface speaks plain Pyomo: `periods`, `step_hours`, `p_mw`, `in_service`, `totals`,
    `add_p_mw`, `add_cost`, `add_total`, `value` and `notes`. The rest speaks arrays, for the built-in features.
    """

    def __init__(
        self,
        inputs: Inputs,
        features: Sequence[Feature],
        commit: bool,
        elastic: bool = False,
        ac_start: Mapping[Key, np.ndarray] | None = None,
        plan: Model | None = None,
    ) -> None:
        """With `ac_start`, a schedule's tables, the balance, branch limits and objective are left to AC repair.

        With `plan` this is one of its scenarios, which shares its problem and its commitment.
        """
        self.is_ac = ac = ac_start is not None
        self.given = ac_start or {}
        refuse_unsupported(inputs)
        self.inputs, self.periods, self.step_hours = inputs, inputs.periods, inputs.step_hours
        problem = plan.problem if plan else Problem(elastic)
        self.problem: Problem = problem
        self.grid: Grid = grid_like(plan.grid, inputs) if plan else Grid(inputs)
        self.units = units = Units(self.grid)
        self.notes = units.notes
        self.curves = Costs(units)
        self.operation = Operation(units, self.curves, commit)
        self.commitment: Commitment = (
            plan.commitment.for_scenario(self.operation) if plan else Commitment(problem, units, self.operation)
        )
        self.output = Output(problem, units, self.operation, self.commitment)
        emission = emission_terms(units)
        self.has_emissions = bool(np.any(emission))
        self.squares: Squares = plan.squares if plan else Squares(problem)
        self.mw2 = self.squares.add(self.output, self.commitment, np.maximum(self.curves.per_mw2h, emission[2]))
        self.ledger = Ledger(len(inputs))
        self.totals = Totals(self.ledger, problem)
        # Periods x elements for each table, with pandapower's signs.
        self.power = {element: self._power_of(element) for element in (*INJECTION_SIGN, "dcline")}
        # Result tables, each with a column per row of its element table, and how to read them off.
        self.results: dict[Key, Reading] = {}
        # Totals that are read off a solution, and what to add when these rows are why there is none.
        self.figures: dict[str, Callable[[Solution], float]] = {}
        self.explanations: dict[Rows, Callable[[Solution], str]] = {}
        # Periods x buses: the losses, and their part in the prices.
        self.drawn_mw: Linear | None = None
        self.loss_prices: Callable[[Solution], np.ndarray] | None = None
        # Each looks at a solution, and returns True if it has added or replaced rows.
        self.refiners: list[Callable[[Solution], bool]] = []
        # Each is called as a search begins.
        self.restarts: list[Callable[[], None]] = plan.restarts if plan else []
        # The probability and the model of each scenario.
        self.outcomes: list[tuple[float, Model]] = []
        self.response: Response | None = None
        self.screens: list[Screen] = []
        self.soften: Softener | None = None
        self.reserves: dict[str, HeldReserve] = {}
        self.solution: Solution | None = None
        self._reader: BlockReader = plan._reader if plan else BlockReader(problem)
        self.cost_per_h = add_running_costs(self)
        add_energy_totals(self, emission)
        self._blocks = [(feature, self._build(feature)) for feature in sorted(features, key=lambda f: f.order)]
        self.output.add_limits()
        self._add_storage()
        self.fed_mw = self._injection_mw()
        self.injection_mw = self.fed_mw if self.drawn_mw is None else self.fed_mw - self.drawn_mw
        self.balance = balance = None if ac else Balance(problem, self.grid, self.injection_mw, self.soften)
        if balance is not None:
            self.refiners.append(lambda solution: balance.refine(solution, self.screens))
        if not (problem.elastic or ac or plan):
            problem.minimise(self.ledger.cost.sum())

    def p_mw(self, element: str, index: Any) -> list[Any]:
        """An element's power in each period, as Pyomo expressions. `index` may be its name."""
        return list(self.problem.to_pyomo(self.power[element][:, self._row(element, index)]))

    def in_service(self, element: str, index: Any) -> list[Any]:
        """For each period, a Pyomo expression that is 1 while a unit runs and 0 while it is off."""
        row = self._row(element, index)
        return list(self.problem.to_pyomo(self.by_table(self.commitment.on, element)[:, row]))

    def add_p_mw(self, element: str, index: Any, mw: Iterable[Any]) -> None:
        """Add to an element's power in each period. The balance, the flows and the write-back follow."""
        row = self._row(element, index)
        added = self._per_period(mw, "add_p_mw") * self.grid.connected(element)[:, row]
        self.power[element] += added.placed(np.s_[:, row], self.power[element].shape)

    def add_cost(self, name: str, cost: Iterable[Any]) -> None:
        """Add each period's cost to the objective, and to `schedule.costs[name]`."""
        self.ledger.add_cost(name, self._per_period(cost, f'The cost "{name}"'))

    def add_total(self, name: str, amount: Iterable[Any]) -> None:
        """Add each period's amount to `totals[name]`."""
        self.ledger.add_total(name, self._per_period(amount, f'The total "{name}"'))

    def value(self, expression: Any) -> Any:
        """The value of a Pyomo expression, or an array for a list of them, in the latest solution."""
        if self.solution is None:
            raise InputError("model.value() has no solution to read in build(). Call it in refine().")
        several = isinstance(expression, Iterable) and not hasattr(expression, "is_expression_type")
        values = self.solution.value(self._reader.linear(expression if several else [expression], "The value"))
        return values if several else float(values[0])

    def by_table(self, of_units: Linear, element: str) -> Linear:
        """Periods x units as periods x the rows of one element table, zero where a row is no unit."""
        shape = len(self.inputs), len(self.inputs.net[element])
        return of_units[:, self.units.element == element].placed(np.s_[:, self.units.rows[element]], shape)

    def over_time(self, owner: Any, field: str, whole: bool = False) -> np.ndarray:
        """A feature's number, or its list with one per period, in this model's window or in the `whole` study."""
        values = np.asarray(getattr(owner, field), dtype=float)
        first, count = self.inputs.within or (0, len(self.inputs))
        if values.ndim and len(values) != count:
            raise InputError(
                f"{type(owner).__name__}: {field} has {len(values)} values, but the study has {count} periods. "
                "Give one for each."
            )
        return np.broadcast_to(values, count)[slice(None) if whole else slice(first, first + len(self.inputs))]

    def refine(self, solution: Solution) -> bool:
        """Let every part look at a solution. True if the model changed, so that it must be solved again."""
        changed = [self._refine_own(solution)]
        for number, (_, outcome) in enumerate(self.outcomes):
            with self.problem.in_scenario(number):
                changed.append(outcome._refine_own(solution))
        return self.squares.refine(solution, look_ahead=not any(changed)) or any(changed)

    def _refine_own(self, solution: Solution) -> bool:
        self.solution = solution
        changed = [refiner(solution) for refiner in self.refiners]
        for feature, block in self._blocks:
            changed.append(feature.refine(self, block))
            if changed[-1]:
                self._reader.read(block)
        return any(changed)

    def _row(self, element: str, index: Any) -> int:
        if element not in UNIT_TABLES:
            raise InputError(f'"{element}" has no power to model. {suggestion(element, UNIT_TABLES)}')
        return int(row_positions(self.inputs.net[element], element, pd.Index([index]), element)[0])

    def _per_period(self, expressions: Iterable[Any], name: str) -> Linear:
        linear = self._reader.linear(expressions, name) if isinstance(expressions, Iterable) else None
        if linear is None or linear.shape != (len(self.periods),):
            raise InputError(f"{name} needs a list with one expression for each of the {len(self.periods)} periods.")
        return linear

    def _power_of(self, element: str) -> Linear:
        if len(self.inputs.net[element]) == 0:
            return Linear(np.zeros((len(self.inputs), 0)))
        fixed_mw = setpoint_mw(self.inputs, element) * self.grid.connected(element)
        if element not in UNIT_TABLES:
            return Linear(fixed_mw)
        fixed_mw[:, self.units.rows[element]] = 0
        return self.by_table(self.output.mw, element) + fixed_mw

    def _add_storage(self) -> None:
        self.results["storage", "soc_percent"] = np.zeros((len(self.inputs), 0))
        if len(self.inputs.net.storage):
            storage = Storage(self.problem, self.inputs, self.power["storage"])
            self.refiners.append(storage.refine)
            self.results["storage", "soc_percent"] = storage.soc_percent
            self.notes += storage.stores.notes

    def _build(self, feature: Feature) -> Any:
        block = self.problem.add_component(type(feature).__name__, pyo.Block(concrete=True))
        feature.build(self, block)
        self._reader.read(block)
        return block

    def _injection_mw(self) -> Linear:
        inputs = self.inputs
        feeds = [(sign * self.power[element], element, "bus") for element, sign in INJECTION_SIGN.items()]
        if len(inputs.net.dcline):
            lines = DcLines(self.problem, inputs, self.power["dcline"], self.grid.connected("dcline"))
            self.results["dcline", "p_mw"] = lines.setpoint_mw
            self.results["dcline", "p_from_mw"], self.results["dcline", "p_to_mw"] = (
                lines.p_from_mw,
                lines.p_to_mw,
            )
            self.ledger.add_total("loss_mwh", (lines.p_from_mw + lines.p_to_mw).sum(axis=1) * self.step_hours)
            feeds += [(-lines.p_from_mw, "dcline", "from_bus"), (-lines.p_to_mw, "dcline", "to_bus")]
        injection = Linear(np.zeros(self.grid.island.shape))
        most_mw = np.zeros((2, *injection.shape))
        for feed, element, column in feeds:
            if feed.shape[1]:
                onto_buses = to_buses(inputs, element, column)
                injection += feed @ onto_buses
                if self.problem.elastic:
                    low, high = self.problem.range_of(feed)
                    most_mw += [np.maximum(-low, 0) @ onto_buses, np.maximum(high, 0) @ onto_buses]
        if self.problem.elastic:
            # A bus can be short of no more than it draws, and have no more to spare than it feeds.
            self.imbalance_mw = self.problem.variables("imbalance", 0, most_mw)
            injection += self.imbalance_mw[0] - self.imbalance_mw[1]
        return injection


def grid_like(grid: Grid, inputs: Inputs) -> Grid:
    """The same factorisations, if other inputs differ only in their powers and costs."""
    for key in inputs.profiles.keys() | grid.inputs.profiles.keys():
        is_network = key[0] not in (*UNIT_TABLES, "poly_cost") or key[1] in ("in_service", "va_degree")
        if is_network and not np.array_equal(inputs.values(*key), grid.inputs.values(*key), equal_nan=True):
            return Grid(inputs)
    grid = copy.copy(grid)
    grid.inputs = inputs
    return grid
