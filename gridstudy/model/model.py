"""One model for every study. `builders.py` puts it together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem, Solution
from gridstudy.algebra.pyomo_blocks import BlockReader
from gridstudy.algebra.rows import Subject
from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.flow.dc.grid import DcGrid
from gridstudy.grid.data.columns import UNIT_TABLES
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.elements.injections import INJECTION_SIGN, setpoint_mw
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.network.meters import GivenBranch, label_of_branches, meters_of
from gridstudy.model.cuts import Cuts
from gridstudy.model.ledger import Ledger, Totals
from gridstudy.model.network.balance import Shifts
from gridstudy.model.network.flow_sums import FlowSum
from gridstudy.model.network.terms import NetworkTerms
from gridstudy.model.result_tables import ResultReaders
from gridstudy.model.units.fleet import Fleet
from gridstudy.model.units.storage import Storage
from gridstudy.study.feature import Feature
from gridstudy.study.timing import by_period, over_time

Part = TypeVar("Part")
SHIFT = ("trafo", "shift_degree")


class Model:
    """What a feature is given.

    The stable interface speaks plain Pyomo: `periods`, `step_hours`, `p_mw`, `in_service`, `flow_mw`, `totals`,
    `add_p_mw`, `add_shift_degree`, `limit_flow`, `add_cost`, `add_total`, `value` and `notes`. The rest speaks
    arrays, for the built-in features.
    """

    def __init__(self, problem: Problem, grid: DcGrid, fleet: Fleet, blocks: BlockReader) -> None:
        self.problem, self.grid, self.fleet, self.blocks = problem, grid, fleet, blocks
        self.inputs, self.periods, self.step_hours = grid.inputs, grid.inputs.periods, grid.inputs.step_hours
        self.notes = fleet.units.notes
        # Periods x elements for each table, with pandapower's signs.
        self.power = {element: self._power_of(element) for element in (*INJECTION_SIGN, "dcline")}
        # The part of the loads' power that goes to charging sessions, and the same before any of it is shed.
        self.charging_mw = self.wanted_charging_mw = Linear(0.0)
        self.ledger = Ledger(len(self.periods))
        self.network = NetworkTerms(Linear(np.zeros(grid.island.shape)))
        # For a part that several features share, and that must know them all before the first is built.
        self.features: list[Feature] = []
        self.storage: Storage | None = None
        # Each is called once the stores have their state of charge, which is after the features.
        self.storage_limits: list[Callable[[Storage], None]] = []
        self.cuts = Cuts()
        self.results = ResultReaders()
        # The probability and the model of each scenario.
        self.scenarios: list[tuple[float, Model]] = []
        # Each is called once every feature has been built.
        self.closings: list[Callable[[], None]] = []
        self._shared: dict[Any, Any] = {}

    @property
    def totals(self) -> Totals:
        return Totals(self.ledger, self.problem)

    def p_mw(self, element: str, index: Any) -> list[Any]:
        """An element's power in each period, as Pyomo expressions. `index` may be its name."""
        return list(self.problem.to_pyomo(self.power[element][:, self._row(element, index)]))

    def in_service(self, element: str, index: Any) -> list[Any]:
        """For each period, a Pyomo expression that is 1 while a unit runs and 0 while it is off."""
        row = self._row(element, index)
        return list(self.problem.to_pyomo(self.fleet.by_table(self.fleet.commitment.on, element)[:, row]))

    def add_p_mw(self, element: str, index: Any, mw: Iterable[Any]) -> None:
        """Add to an element's power in each period. The balance, the flows and the write-back follow."""
        row = self._row(element, index)
        added = self._per_period(mw, "add_p_mw") * self.grid.connected(element)[:, row]
        self.power[element] += added.placed(np.s_[:, row], self.power[element].shape)

    def flow_mw(self, branches: Sequence[GivenBranch]) -> list[Any]:
        """The summed active power over some branches in each period, as Pyomo expressions, in DC and in AC."""
        meters = meters_of(self.inputs, branches, "flow_mw")
        subject = Subject("interface", label_of_branches(branches))
        most_mw = np.full((len(self.periods), 1), UNLIMITED_MW)
        variable = self.problem.variables("summed_flow_mw", -most_mw, most_mw, of=[subject])[:, 0]
        zero = np.zeros(len(self.periods))
        self.network.flow_sums.append(FlowSum(subject, meters, zero, zero, variable))
        return list(self.problem.to_pyomo(variable))

    def limit_flow(
        self,
        branches: Sequence[GivenBranch],
        min_mw: ArrayLike = -np.inf,
        max_mw: ArrayLike = np.inf,
        name: str | None = None,
    ) -> None:
        """Keep that sum within numbers, or lists with one per period, as a branch is kept within its rating."""
        meters = meters_of(self.inputs, branches, "limit_flow")
        subject = Subject("interface", name or label_of_branches(branches), "flow limit")
        low_mw = by_period(min_mw, len(self.periods), "limit_flow: min_mw")
        high_mw = by_period(max_mw, len(self.periods), "limit_flow: max_mw")
        self.network.flow_sums.append(FlowSum(subject, meters, low_mw, high_mw))

    def add_shift_degree(self, trafo: Any, degrees: Iterable[Any]) -> None:
        """Add to a transformer's `shift_degree` in each period. The flows and the write-back follow."""
        row = int(row_positions(self.inputs.net.trafo, "trafo", pd.Index([trafo]), "trafo")[0])
        added = self._per_period(degrees, "add_shift_degree")
        before = self.results.tables.get(SHIFT, Linear(self.inputs.values(*SHIFT)))
        assert isinstance(before, Linear)
        self.results.tables[SHIFT] = before + added.placed(np.s_[:, row], before.shape)
        branch = self.grid.branches.span["trafo"].start + row
        self.network.shifts = Shifts(np.array([branch]), added[:, None] * (np.pi / 180)).joined(self.network.shifts)

    def add_cost(self, name: str, cost: Iterable[Any]) -> None:
        """Add each period's cost to the objective, and to `schedule.costs[name]`."""
        self.ledger.add_cost(name, self._per_period(cost, f'The cost "{name}"'))

    def add_total(self, name: str, amount: Iterable[Any]) -> None:
        """Add each period's amount to `totals[name]`."""
        self.ledger.add_total(name, self._per_period(amount, f'The total "{name}"'))

    def value(self, expression: Any) -> Any:
        """The value of a Pyomo expression, or an array for a list of them, in the latest solution."""
        if self.cuts.solution is None:
            raise InputError("model.value() has no solution to read in build(). Call it in refine().")
        several = isinstance(expression, Iterable) and not hasattr(expression, "is_expression_type")
        values = self.cuts.solution.value(self.blocks.linear(expression if several else [expression], "The value"))
        return values if several else float(values[0])

    def shared(self, make: Callable[..., Part], *arguments: Any) -> Part:
        """`make(model, *arguments)`, made once for all the features that ask for it."""
        if (make, arguments) not in self._shared:
            self._shared[make, arguments] = make(self, *arguments)
        return self._shared[make, arguments]

    def over_time(self, owner: Any, field: str, whole: bool = False) -> np.ndarray:
        """A feature's number, or its list with one per period, in this model's window or in the `whole` study."""
        return over_time(owner, field, self.inputs, whole)

    def refine(self, solution: Solution) -> bool:
        """Let every part look at a solution. True if the model changed, so that it must be solved again."""
        changed = [self.cuts.add(solution)]
        for number, (_, scenario) in enumerate(self.scenarios):
            with self.problem.in_scenario(number):
                changed.append(scenario.cuts.add(solution))
        return self.fleet.squares.refine(solution, look_ahead=not any(changed)) or any(changed)

    def _row(self, element: str, index: Any) -> int:
        if element not in UNIT_TABLES:
            raise InputError(f'"{element}" has no power to model. {suggestion(element, UNIT_TABLES)}')
        return int(row_positions(self.inputs.net[element], element, pd.Index([index]), element)[0])

    def _per_period(self, expressions: Iterable[Any], name: str) -> Linear:
        linear = self.blocks.linear(expressions, name) if isinstance(expressions, Iterable) else None
        if linear is None or linear.shape != (len(self.periods),):
            raise InputError(f"{name} needs a list with one expression for each of the {len(self.periods)} periods.")
        return linear

    def _power_of(self, element: str) -> Linear:
        if len(self.inputs.net[element]) == 0:
            return Linear(np.zeros((len(self.inputs), 0)))
        fixed_mw = setpoint_mw(self.inputs, element) * self.grid.connected(element)
        if element not in UNIT_TABLES:
            return Linear(fixed_mw)
        fixed_mw[:, self.fleet.units.rows[element]] = 0
        return self.fleet.by_table(self.fleet.output.mw, element) + fixed_mw
