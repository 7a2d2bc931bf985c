"""What is kept of some cases after outages: their violations, and the worst of each outage and of each element."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridstudy.flow.contingency import OutageFlows
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.response.flows import SLACK_ELEMENTS
from gridstudy.flow.response.limits import LimitFamily, Readings
from gridstudy.grid.data.columns import Key
from gridstudy.grid.elements.injections import INJECTION_SIGN
from gridstudy.grid.setpoints.slack import stand_ins_of
from gridstudy.study.summary.checks import is_inherited
from gridstudy.verification.outage_table import Worst, worst_of
from gridstudy.verification.violations import (
    ANGLE_TOLERANCE_DEGREE,
    LOADING_TOLERANCE_PERCENT,
    VOLTAGE_TOLERANCE_PU,
    Broken,
    entries,
)

GENERATING = (*SLACK_ELEMENTS, "sgen", "asymmetric_sgen")
TOLERANCES = {
    "loading_percent": LOADING_TOLERANCE_PERCENT,
    "angle_degree": ANGLE_TOLERANCE_DEGREE,
    **dict.fromkeys(("vm_pu", "vm_step_pu"), VOLTAGE_TOLERANCE_PU),
}
LOWEST_VOLTAGE, HIGHEST_VOLTAGE = ("bus", "min_vm_pu_nminus1"), ("bus", "max_vm_pu_nminus1")


class Findings(NamedTuple):
    """`extremes` are these `periods` x rows."""

    broken: list[Broken]
    worst: Worst
    periods: np.ndarray
    extremes: dict[Key, np.ndarray]


class Wrong(NamedTuple):
    """An entry for each violation."""

    element: str
    quantity: str
    case: np.ndarray
    row: np.ndarray
    value: np.ndarray
    limit: np.ndarray
    intact_value: np.ndarray | float
    family: LimitFamily | None = None


@dataclass(frozen=True)
class Examiner:
    """`numbers` gives each outage that is solved its place in the results, which its state before moves shares."""

    families: Sequence[LimitFamily]
    numbers: np.ndarray
    max_lost_load_mw: float | None
    tolerance_mw: float
    units_break_limits: bool

    def __call__(self, flows: OutageFlows) -> Findings:
        cases, before = flows.after.cases, Readings(flows.before)
        after, cut_off_mw = Readings(flows.after, before), _cut_off_mw(flows)
        # Storage is load while it charges, and generation while it does not.
        fed_mw = [(1 if element in GENERATING else -1) * mw for element, mw in cut_off_mw.items()]
        lost_mw = [
            sum((np.maximum(sign * mw, 0).sum(axis=1) for mw in fed_mw), np.zeros(len(cases))) for sign in (-1, 1)
        ]
        counts, outage = cases.happens & ~cases.is_before_moves, self.numbers[flows.outage]
        found = [
            Wrong("net", "converged", *entries((cases.happens & ~flows.after.solved)[:, None], 0.0, 1.0), 1.0),
            *self._of_supply(cases, counts, cut_off_mw, lost_mw[0]),
            *self._of_deficits(flows, counts),
            *(self._of_family(family, flows, after, before) for family in self.families),
        ]
        broken, violations = [], np.zeros((2, len(cases)), dtype=int)
        for element, quantity, case, row, value, limit, intact, family in (each for each in found if len(each.case)):
            intact = np.broadcast_to(intact, len(case))
            broken.append(Broken(element, quantity, flows.period[case], row, value, limit, outage[case], intact))
            violations[0] += np.bincount(case, minlength=len(cases))
            is_new = ~is_inherited(quantity, value, limit, intact)
            if family is not None and is_new.any() and self.units_break_limits:
                # What comes of their return to their limits is the same after any outage.
                limited = Readings(flows.within_limits(), before)[family][cases.period[case], row]
                is_new &= ~is_inherited(quantity, value, limit, limited)
            violations[1] += np.bincount(case[is_new], minlength=len(cases))
        by_outage = (len(cases.outages), len(cases) // len(cases.outages))

        def extreme(of: np.ufunc, values: np.ndarray) -> np.ndarray:
            return of.reduce(
                values.reshape(*by_outage, -1), axis=0, where=counts.reshape(*by_outage, 1), initial=np.nan
            )

        extremes = {(e, "loading_percent_nminus1"): extreme(np.fmax, each) for e, each in after.loading_percent.items()}
        if cases.block.options.is_ac:
            extremes[LOWEST_VOLTAGE] = extreme(np.fmin, flows.after.vm_pu)
            extremes[HIGHEST_VOLTAGE] = extreme(np.fmax, flows.after.vm_pu)
        worst = worst_of(after, flows.period, outage, violations, *lost_mw, _slack_excess_mw(flows))
        return Findings(broken, worst, flows.period[: by_outage[1]], extremes)

    def _of_family(self, family: LimitFamily, flows: OutageFlows, after: Readings, before: Readings) -> Wrong:
        value, bound = after[family], family.bound_in(flows.period)
        if (tolerance := TOLERANCES.get(family.quantity)) is None:
            tolerance = np.maximum(np.abs(bound) * LOADING_TOLERANCE_PERCENT / 100, self.tolerance_mw)
        wrong = value > bound + tolerance if family.side > 0 else value < bound - tolerance
        if not (applies := after.applies(family)).all():
            wrong &= applies[:, None]
        case, row, value, bound = entries(wrong, value, bound)
        intact = before[family][flows.after.cases.period[case], row] + 0.0 if len(case) else 0.0
        return Wrong(family.element, family.quantity, case, row, value, bound, intact, family)

    def _of_supply(
        self, cases: CaseSet, counts: np.ndarray, cut_off_mw: dict[str, np.ndarray], lost_load_mw: np.ndarray
    ) -> Iterator[Wrong]:
        """Load may be cut off up to the limit, but not by a blackout."""
        if (most_mw := self.max_lost_load_mw) is not None:
            wrong = counts & (lost_load_mw > most_mw + 1e-9)
            yield Wrong("net", "load_cut_off_mw", *entries(wrong[:, None], lost_load_mw[:, None], most_mw), 0.0)
        if cut_off_mw and (is_dark := _is_in_blackout(cases) & counts[:, None]).any():
            for element, mw in ((element, mw) for element, mw in cut_off_mw.items() if element not in GENERATING):
                # The element that fails, and all on a bus that fails, are the outage itself.
                is_left = is_dark[:, cases.block.inputs.buses(element)] & ~cases.is_lost.get(element, np.False_)
                yield Wrong(element, "unsupplied_mw", *entries((mw > 1e-9) & is_left, mw, 0.0), 0.0)

    def _of_deficits(self, flows: OutageFlows, counts: np.ndarray) -> Iterator[Wrong]:
        """Each is said of the slack's own unit, as what that would have to give."""
        after, block = flows.after, flows.after.cases.block
        for quantity, part in (("p_mw", np.real), ("q_mvar", np.imag)):
            case, slack = np.nonzero((np.abs(part(after.deficit_mva)) > self.tolerance_mw) & counts[:, None])
            stand_ins, gens = stand_ins_of(block.inputs.net) if len(case) else {}, block.machines.span["gen"]
            for machine in np.unique(slack).tolist():
                own, period = case[slack == machine], after.cases.period[case[slack == machine]]
                gen = machine - gens.start
                element, row = stand_ins.get(gen, ("ext_grid", machine) if gen < 0 else ("gen", gen))
                deficit = part(after.deficit_mva[own, machine])
                low, high = (
                    block.inputs.values(element, f"{side}_{quantity}", 0)[period, row] for side in ("min", "max")
                )
                limit, intact = np.where(deficit > 0, high, low), part(flows.before.machine_mva[period, machine])
                yield Wrong(element, quantity, own, np.full(len(own), row), limit + deficit, limit, intact)


def _is_in_blackout(cases: CaseSet) -> np.ndarray:
    """Cases x buses: in service, in an island of the intact net of which nothing stays live."""
    before, nodes = cases.before, cases.block.nodes
    is_dark = np.zeros((len(cases), len(nodes.of_bus)), dtype=bool)
    at = np.flatnonzero((cases.role < before.role[cases.period]).any(axis=1))
    island = before.node_parts(cases.period[at])[:, before.block.nodes.of_bus]
    island = island + before.block.nodes.count * np.arange(len(at))[:, None]
    is_dark[at] = ~np.isin(island, island[cases.is_live[at][:, nodes.of_bus]]) & (nodes.circuit.node_of_bus >= 0)
    return is_dark


def _cut_off_mw(flows: OutageFlows) -> dict[str, np.ndarray]:
    """Cases x rows, for each table that loses any: the power before the outage of what has failed or is left dead."""
    cases, intact = flows.after.cases, flows.before.cases
    was_live, is_live = intact.is_live[:, intact.block.nodes.of_bus], cases.is_live[:, cases.block.nodes.of_bus]
    dies, cut_off = was_live[cases.period] > is_live, {}
    before_mw = {element: mva.real for element, mva in intact.block.consumers_mva.items()} | flows.before.p_mw
    for element in INJECTION_SIGN:
        if element in before_mw and (element in cases.is_lost or dies.any()):
            buses = intact.block.inputs.buses(element)
            is_lost = dies[:, buses] | cases.is_lost.get(element, np.False_)
            if is_lost.any():
                cut_off[element] = is_lost * np.nan_to_num(before_mw[element] * was_live[:, buses])[cases.period]
    return cut_off


def _slack_excess_mw(flows: OutageFlows) -> np.ndarray:
    """How far the units that take up the imbalance are beyond their limits, in all."""
    cases, excess_mw = flows.after.cases, np.zeros(len(flows.period))
    for element, p_mw in flows.after.p_mw.items():
        low, high = (cases.by_case(cases.block.inputs.distinct(element, f"{side}_p_mw")) for side in ("min", "max"))
        moved_mw = np.abs(p_mw - flows.before.p_mw[element][cases.period]) * cases.runs(element)
        excess_mw += np.fmax(np.minimum(np.fmax(p_mw - high, low - p_mw), moved_mw), 0).sum(axis=1)
    return excess_mw
