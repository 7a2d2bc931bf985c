"""The limits that hold after an outage, and what a set of cases has for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridstudy.flow.criterion import FlowLimit, SecurityCriterion
from gridstudy.flow.engine.arrays import SLACK
from gridstudy.flow.response.flows import CaseFlows
from gridstudy.flow.response.solving import LEAST_DEFICIT_MVA
from gridstudy.flow.response.tables import CaseTables
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import ANGLE_LIMITED, END_COLUMNS, Branches, is_rated_coupler
from gridstudy.grid.network.meters import Meter
from gridstudy.grid.network.monitored import is_monitored, voltage_band_pu
from gridstudy.grid.network.ratings import LOADED_ELEMENTS

UPPER, LOWER = 1, -1


@dataclass(frozen=True)
class LimitFamily:
    """One side of one quantity of a table. `bound` is periods x rows, or one row for all, and infinite for none.

    An interface is a row of its own table, with its `meters`. A voltage step is a rise or a fall, by its `direction`.
    """

    element: str
    quantity: str
    side: int
    bound: np.ndarray
    is_before_moves: bool = False
    direction: int = 1
    meters: Sequence[Sequence[Meter]] = ()

    def bound_in(self, periods: np.ndarray) -> np.ndarray:
        return self.bound if len(self.bound) == 1 else self.bound[periods]


def limit_families(
    inputs: Inputs, criterion: SecurityCriterion, interfaces: Sequence[FlowLimit], is_ac: bool
) -> list[LimitFamily]:
    """The loadings come first. Without time for moves, the rating before them is one more on the same state."""
    families = []
    for element in (each for each in LOADED_ELEMENTS if len(inputs.net[each])):
        families.append(LimitFamily(element, "loading_percent", UPPER, criterion.limit_percent(inputs, element)))
    for family in list(families) if criterion.has_state_before_moves else ():
        bound = criterion.before_moves_percent(inputs, family.element)
        families.append(LimitFamily(family.element, "loading_percent", UPPER, bound, is_before_moves=True))
    if is_ac:
        for side, limit_pu in zip((LOWER, UPPER), voltage_band_pu(inputs, is_emergency=True), strict=True):
            families.append(LimitFamily("bus", "vm_pu", side, np.where(np.isnan(limit_pu), side * np.inf, limit_pu)))
        if (step_pu := criterion.max_voltage_step_pu) is not None:
            bound = np.where(is_monitored(inputs, "bus"), step_pu, np.inf)[None]
            families += [LimitFamily("bus", "vm_step_pu", UPPER, bound, direction=way) for way in (-1, 1)]
    branches, meters = Branches(inputs), [each.meters for each in interfaces]
    for at, side in enumerate((LOWER, UPPER)):
        for element in ANGLE_LIMITED:
            bound = np.degrees(branches.angle_limits_radian[None, at, branches.span[element]])
            families += [LimitFamily(element, "angle_degree", side, bound)] * bool(np.isfinite(bound).any())
        if interfaces:
            bound = side_by_side([each.range_mw[at][:, None] for each in interfaces])
            families.append(LimitFamily("interface", "p_mw", side, bound, meters=meters))
    return families


class Readings:
    """Of some cases, as cases x rows for a family. `before` has the periods of their block without an outage."""

    def __init__(self, flows: CaseFlows, before: Readings | None = None) -> None:
        self.flows, self._before, self._tables = flows, before, CaseTables(flows)
        self._made: dict[tuple[str, str], np.ndarray] = {}

    def __getitem__(self, family: LimitFamily) -> np.ndarray:
        """NaN where there is no value."""
        if family.quantity == "deficit_mw":
            return self._beyond_reach_mw[int(family.side > 0), :, None]
        if (key := (family.element, family.quantity)) not in self._made:
            readers: dict[str, Callable[[LimitFamily], np.ndarray]] = {
                "loading_percent": lambda family: self.loading_percent[family.element],
                "vm_pu": lambda _: self.flows.vm_pu,
                "vm_step_pu": self._rise_pu,
                "angle_degree": self._angle_degree,
                "p_mw": self._flow_mw,
                "deficit_mvar": self._deficit_mvar,
            }
            self._made[key] = readers[family.quantity](family)
        return self._made[key] if family.direction > 0 else -self._made[key]

    @cached_property
    def loading_percent(self) -> dict[str, np.ndarray]:
        """With the rated switches that fuse buses."""
        if not is_rated_coupler(self.flows.cases.block.inputs).any():
            return self.flows.loading_percent
        return self.flows.loading_percent | {"switch": self._tables.coupler_loading_percent()}

    def applies(self, family: LimitFamily) -> np.ndarray:
        """By case."""
        cases = self.flows.cases
        return cases.happens & (cases.is_before_moves == family.is_before_moves)

    @cached_property
    def _beyond_reach_mw(self) -> np.ndarray:
        flows = self.flows
        if flows.governors is None or not (flows.cases.role == SLACK).any():
            return np.full((2, len(flows.cases)), np.nan)
        return flows.governors(flows.cases).beyond_reach_mw(flows.machine_mva.real)

    def _deficit_mvar(self, _: LimitFamily) -> np.ndarray:
        deficit_mvar = self.flows.deficit_mva.imag.sum(axis=1, keepdims=True)
        return np.where(np.abs(deficit_mvar) > LEAST_DEFICIT_MVA, deficit_mvar, np.nan)

    def _rise_pu(self, _: LimitFamily) -> np.ndarray:
        flows = self.flows
        return flows.vm_pu - (flows.vm_pu if self._before is None else self._before.flows.vm_pu[flows.cases.period])

    def _angle_degree(self, family: LimitFamily) -> np.ndarray:
        """Across the branches that still join their buses."""
        cases, va_degree = self.flows.cases, self._tables["bus", "va_degree"]
        block, span = cases.block, cases.block.network.wiring.span[family.element]
        first, second = (va_degree[:, block.inputs.buses(family.element, end)] for end in END_COLUMNS[family.element])
        joins = cases.by_case(block.conducts)[:, span] & ~block.nodes.circuit.has_open_switch[span]
        return np.where(joins & (cases.left_share(span) > 0), (first - second + 180) % 360 - 180, np.nan)

    def _flow_mw(self, family: LimitFamily) -> np.ndarray:
        flow_mw = np.zeros((len(self.flows.cases), len(family.meters)))
        for number, meters in enumerate(family.meters):
            for element, row, column, weight in meters:
                flow_mw[:, number] += weight * np.nan_to_num(self._tables[element, column][:, row])
        return np.where(self.flows.solved[:, None], flow_mw, np.nan)
