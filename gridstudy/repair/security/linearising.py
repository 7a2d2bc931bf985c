"""Turns pairs of outage and limit into rows in the controls, by the sensitivities of each case's own power flow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.flow.contingency import OutageFlows, solve_outages
from gridstudy.flow.engine.arrays import SLACK
from gridstudy.flow.engine.equations import Equations
from gridstudy.flow.engine.network import Nodes
from gridstudy.flow.engine.sensitivities import Linearisation
from gridstudy.flow.outages import Outage
from gridstudy.flow.response.limits import Readings
from gridstudy.flow.series import Flows, cut
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.grid.network.ratings import switch_rating_mva
from gridstudy.grid.setpoints.standby import standby_gens
from gridstudy.model.ac.outage_controls import MVAR, MW, SETPOINT, OutageControls
from gridstudy.model.ac.outage_rows import CASE, COLUMNS, LinearisedLimits
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.ac.steps import StepLinks
from gridstudy.repair.security.limits import NO_SOLUTION, EmergencyLimits
from gridstudy.repair.security.sums import PowerSum, power_sums

# Cases are linearised together up to so many nodes in all, which bounds the memory of their slopes.
NODES_AT_ONCE = 3000
# For a case without a solution: how many of its lowest voltages, and of its highest loadings, are held.
WORST_OF_UNSOLVED = 3
# A slope is left out if the whole reach of its control changes the excess, or the part across it, by less.
LEAST_EFFECT, LEAST_EFFECT_ACROSS = 1e-4, 5e-3
# The two ends of a branch are both held where their loadings are this near.
OTHER_END = 0.05


def linearise(
    flows: Flows,
    outages: Sequence[Outage],
    pairs: pd.DataFrame,
    limits: EmergencyLimits,
    controls: OutageControls,
    reach: np.ndarray,
    point: OperatingPoint,
    executor: Executor | None,
) -> LinearisedLimits:
    """`reach` is periods x controls, and `point` the state before the outages."""
    numbers, outage = np.unique(pairs.outage, return_inverse=True)
    chosen = [outages[each] for each in numbers]
    left = np.array([controls.left_by(each) for each in chosen])
    work = Lineariser(
        pairs.assign(outage=outage),
        limits,
        controls.kind[: len(controls.bus)],
        controls.bus,
        controls.element,
        controls.row,
        left,
        reach,
        point,
        controls.steps,
    )
    rows = LinearisedLimits.joined(list(solve_outages(flows, chosen, work, executor)) if chosen else [], len(controls))
    return rows._replace(table=rows.table.assign(outage=numbers[rows.table.outage]))


class ResponseLinearisation(Linearisation):
    # Cases x the controls at buses: those that still act after the outage and the units' response.
    matters: np.ndarray
    # Those that change what the units can make up. The set points of the units themselves do not.
    changes_reach: np.ndarray


@dataclass(frozen=True)
class Lineariser:
    """`kind` and `bus` are those of the controls that are at a bus. `left` is outages x these.

    `element` and `row` are for the first of them, which are feeds.
    """

    pairs: pd.DataFrame
    limits: EmergencyLimits
    kind: np.ndarray
    bus: np.ndarray
    element: np.ndarray
    row: np.ndarray
    left: np.ndarray
    reach: np.ndarray
    point: OperatingPoint
    steps: StepLinks

    def __call__(self, flows: OutageFlows) -> LinearisedLimits:
        cases = pd.DataFrame({"period": flows.period, "outage": flows.outage}).reset_index(names="case")
        own = cases[flows.after.cases.happens].merge(self.pairs, on=CASE)
        parts = []
        for picked in cut(own.case.unique(), NODES_AT_ONCE // flows.after.cases.block.nodes.count):
            system = self._system(flows, picked)
            is_wanted = self._wanted(flows, system, own[own.case.isin(picked)], picked)
            makers = self._loading_rows, self._voltage_rows, self._angle_rows, self._sum_rows
            parts += [rows for maker in makers for rows in maker(flows, picked, system, is_wanted)]
        rows = LinearisedLimits.joined(parts, self.reach.shape[1])
        return rows.of(np.isfinite(rows.table.excess))

    def _system(self, flows: OutageFlows, picked: np.ndarray) -> ResponseLinearisation:
        after, (vm_pu, va, is_solved) = flows.after, self._states(flows, picked)
        own, feeds = after.cases.of(picked), slice(len(self.element))
        matters, kind, sharing = self.left[flows.outage[picked]], self.kind[feeds], None

        changes_reach = matters.copy()

        def drop(control_kind: int, element: str, is_idle: np.ndarray, marks: np.ndarray = matters) -> None:
            at = np.flatnonzero((kind == control_kind) & (self.element == element))
            marks[:, at] &= ~is_idle[:, self.row[at]]

        if after.governors is not None and (own.role == SLACK).any():
            governors = after.governors(own)
            # The set point of a unit that ends at its limit keeps its slope, or the search would never move it.
            sharing = governors.marginal(np.where(is_solved[:, None], after.machine_mva.real[picked], np.nan))
            for element, responds in governors.responding().items():
                drop(MW, element, responds, changes_reach)
        regulates, (gens, sgens) = (
            np.zeros((len(own), len(own.block.inputs.net.sgen)), bool),
            standby_gens(own.block.inputs),
        )
        regulates[:, sgens] = own.runs("gen")[:, gens]
        drop(MVAR, "sgen", regulates)
        drop(MW, "dcline", ~own.runs("from"))
        system = ResponseLinearisation(after.cases, picked, vm_pu, va, is_solved, sharing)
        system.matters, system.changes_reach = matters, changes_reach & matters
        return system

    def _wanted(self, flows: OutageFlows, system: Linearisation, pairs: pd.DataFrame, picked: np.ndarray) -> np.ndarray:
        """Cases x limits: those of the pairs, and for a case without a solution, those that look worst."""
        limits, nodes, period = self.limits, system.block.nodes.of_bus, flows.period[picked]
        is_wanted = np.zeros((len(picked), len(limits) + 1), dtype=bool)
        is_wanted[picked.searchsorted(pairs.case), pairs.limit] = True
        is_before_moves = flows.after.cases.is_before_moves[picked]
        of_ratings = limits.of_ratings(system.block.network.ratings, is_before_moves)
        of_buses = next(limits.spans("vm_pu"))[1].start + np.arange(len(nodes))
        for case in np.flatnonzero(is_wanted[:, NO_SOLUTION]):
            every = np.arange(of_ratings.shape[1])
            loading = np.abs(system.loadings(case + 0 * every, every, 0 * every).value) / limits.at(
                period[case], of_ratings[case]
            )
            room_pu = np.where(
                system.is_live[case, nodes], system.vm_pu[case, nodes] - limits.at(period[case], of_buses), np.inf
            )
            for own, room in ((of_ratings[case], -loading), (of_buses, room_pu)):
                is_wanted[case, own[np.argsort(room)[:WORST_OF_UNSOLVED]]] = True
        return is_wanted[:, :NO_SOLUTION]

    def _loading_rows(
        self, flows: OutageFlows, picked: np.ndarray, system: ResponseLinearisation, is_wanted: np.ndarray
    ) -> Iterator[LinearisedLimits]:
        ratings, per_mva = system.block.network.ratings, system.block.percent_per_mva
        of_rating = self.limits.of_ratings(ratings, flows.after.cases.is_before_moves[picked])
        case, rating, end = np.nonzero(np.take_along_axis(is_wanted, of_rating, axis=1)[..., None] & (per_mva[0] > 0))
        limit = of_rating[case, rating]
        percent = self.limits.at(flows.period[picked[case]], limit)
        share = np.abs(system.loadings(case, rating, end).value) / percent
        worst = np.zeros(is_wanted.shape)
        np.maximum.at(worst, (case, limit), share)
        is_held = (share > 0) & (share >= np.minimum(worst[case, limit], 1) - OTHER_END)
        case, rating, end, percent, limit = (each[is_held] for each in (case, rating, end, percent, limit))

        loadings = system.loadings(case, rating, end)
        turned = loadings.slopes * np.exp(-1j * np.angle(loadings.value))
        value, along = system.respond(loadings._replace(value=np.abs(loadings.value), slopes=turned.real))
        across = system.respond(loadings._replace(value=value, slopes=turned.imag))[1]
        own = self._drawn_per_step(flows, picked, system, case)
        # A step also changes the flow of its own link, at the same voltages.
        own = own[np.arange(len(case)), :, end] * (ratings.link[rating, None] == self.steps.link)
        scale = per_mva[system.period[case] % len(per_mva), rating, end] * np.exp(-1j * np.angle(loadings.value))
        own *= (scale / system.vm_pu[case, loadings.nodes[0]] ** ~ratings.by_power[rating])[:, None]
        along, across = (
            self._slopes(flows, picked, system, case, *each) for each in ((along, own.real), (across, own.imag))
        )
        rating_mva = percent / per_mva[system.period[case] % len(per_mva), rating, end]
        yield self._rows(flows, picked[case], limit, value, rating_mva, (along, across, along))

    def _voltage_rows(
        self, flows: OutageFlows, picked: np.ndarray, system: ResponseLinearisation, is_wanted: np.ndarray
    ) -> Iterator[LinearisedLimits]:
        nodes, spans = system.block.nodes.of_bus.astype(int), list(self.limits.spans("vm_pu", "vm_step_pu"))
        first = spans[0][1].start
        case, own = np.nonzero(is_wanted[:, first : spans[-1][1].stop] & np.tile(system.is_live[:, nodes], len(spans)))
        if not len(case):
            return
        family, bus = np.divmod(own, len(nodes))
        value, by_node = system.respond(system.voltages(case, nodes[bus]))
        along = self._slopes(flows, picked, system, case, by_node)
        bends = self._bends(flows, picked[case], by_node[:, :2])
        # A step is from the voltage of the intact net, which is a control.
        step = np.flatnonzero(np.array([each.quantity == "vm_step_pu" for each, _ in spans])[family])
        before = flows.before.cases.block.nodes.of_bus[bus[step]]
        along[step, len(self.bus) + self.point.va.shape[1] + before] -= 1
        value[step] -= flows.before.vm_pu[system.period[case[step]], bus[step]]
        direction = np.array([each.direction for each, _ in spans])[family]
        along, bends = along * direction[:, None], bends * direction[:, None]
        yield self._rows(flows, picked[case], first + own, value * direction, np.nan, (along, 0 * along, along + bends))

    def _angle_rows(
        self, flows: OutageFlows, picked: np.ndarray, system: ResponseLinearisation, is_wanted: np.ndarray
    ) -> Iterator[LinearisedLimits]:
        nodes, wiring = system.block.nodes, system.block.network.wiring
        for family, span in self.limits.spans("angle_degree"):
            case, row = np.nonzero(is_wanted[:, span])
            if len(case):
                ends = np.array([nodes.from_node, nodes.to_node], dtype=int)[:, wiring.span[family.element].start + row]
                along = self._slopes(flows, picked, system, case, system.respond(system.angles(case, ends))[1])
                value = Readings(flows.after)[family][picked[case], row]
                yield self._rows(flows, picked[case], span.start + row, value, np.nan, (along, 0 * along, along))

    def _sum_rows(
        self, flows: OutageFlows, picked: np.ndarray, system: ResponseLinearisation, is_wanted: np.ndarray
    ) -> Iterator[LinearisedLimits]:
        inputs, readings = system.block.inputs, Readings(flows.after)
        for family, span in self.limits.spans():
            if family.element not in ("interface", "switch", "net"):
                continue
            is_summed = is_rated_coupler(inputs) if family.element == "switch" else True
            case, row = np.nonzero(is_wanted[:, span] & is_summed & flows.after.solved[picked, None])
            if len(case):
                sums = list(zip(case.tolist(), power_sums(flows.after, family, picked[case], row), strict=True))
                along = np.nan_to_num(np.vstack([self._sum_slopes(flows, picked, system, *each) for each in sums]))
                across, value = 0 * along, readings[family][picked[case], row]
                limit, rating_mva = span.start + row, np.full(len(row), np.nan)
                if family.element == "switch":
                    # Its rating is one of current.
                    voltages = system.voltages(case, system.block.nodes.of_bus[inputs.buses("switch")[row]].astype(int))
                    by_node = system.respond(voltages)[1] * np.nan_to_num(value / voltages.value)[:, None, None]
                    along -= self._slopes(flows, picked, system, case, by_node)
                    turned = (self._sum_slopes(flows, picked, system, each, own.turned()) for each, own in sums)
                    across = np.nan_to_num(np.vstack(list(turned)))
                    rating_mva = (
                        switch_rating_mva(inputs)[row] * self.limits.at(flows.period[picked[case]], limit) / 100
                    )
                yield self._rows(flows, picked[case], limit, value, rating_mva, (along, across, along))

    def _sum_slopes(
        self, flows: OutageFlows, picked: np.ndarray, system: ResponseLinearisation, case: int, own: PowerSum
    ) -> np.ndarray:
        """One row."""
        one, weight = np.array([case]), own.weight * system.left_share[case, own.link]
        terms = system.flows(np.full(len(own.link), case), own.link, own.end)
        by_node = system.respond(terms._replace(value=terms.value.real, slopes=(terms.slopes * weight).real))[1]
        drawn_mva = self._drawn_per_step(flows, picked, system, one)[0][:, own.end]
        by_link = (drawn_mva * weight * (self.steps.link[:, None] == own.link)).real.sum(axis=1)
        slopes = self._slopes(flows, picked, system, one, by_node.sum(axis=0, keepdims=True), by_link[None])
        by_bus = np.broadcast_to(own.bus_weight, len(system.block.nodes.of_bus))
        direct = np.select([self.kind == MW, self.kind == MVAR], [by_bus.real[self.bus], -by_bus.imag[self.bus]])
        for row, bus, each in own.dclines:
            direct[: len(self.row)] += each * (
                (self.element == "dcline") & (self.row == row) & (self.bus[: len(self.row)] == bus)
            )
        slopes[0, : len(self.bus)] += direct * (system.changes_reach if own.is_deficit else system.matters)[case]
        slopes[0, -len(by_bus) :] -= by_bus.real
        return slopes

    def _rows(
        self,
        flows: OutageFlows,
        case: np.ndarray,
        limit: np.ndarray,
        value: np.ndarray,
        rating_mva: np.ndarray | float,
        slopes: Sequence[np.ndarray],
    ) -> LinearisedLimits:
        period = flows.period[case]
        per_unit = self.limits.per_unit(period, limit)
        excess = (value - self.limits.at(period, limit)) * per_unit
        reach = self.reach[period]
        columns = period, flows.outage[case], limit, excess, flows.after.solved[case], rating_mva
        scaled = zip(
            (each * per_unit[:, None] for each in slopes),
            (LEAST_EFFECT, LEAST_EFFECT_ACROSS, LEAST_EFFECT),
            strict=True,
        )
        thinned = (sparse.csr_array(np.where(np.abs(each) * reach > least, each, 0)) for each, least in scaled)
        return LinearisedLimits(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))), *thinned)

    def _slopes(
        self,
        flows: OutageFlows,
        picked: np.ndarray,
        system: ResponseLinearisation,
        case: np.ndarray,
        by_node: np.ndarray,
        by_link: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """Rows x controls. `by_link` is what a step does to each by itself."""
        drawn_mva = (
            self._drawn_per_step(flows, picked, system, case) * system.left_share[:, self.steps.link][case, :, None]
        )
        by_step = self.steps.by_changer(by_link - _weighted(by_node, self._ends(system.block.nodes), drawn_mva))
        nodes = flows.after.cases.block.nodes.of_bus
        slopes = np.zeros((len(case), self.reach.shape[1]))
        # Fused buses have one voltage, for which the first stands.
        counts = (self.kind != SETPOINT) | np.isin(self.bus, np.unique(nodes, return_index=True)[1])
        slopes[:, : len(self.bus)] = by_node[:, self.kind, nodes[self.bus]] * (system.matters[case] & counts)
        slopes[:, -len(nodes) - by_step.shape[1] :] = np.hstack([by_step, -by_node[:, MW, nodes]])
        return slopes

    def _ends(self, nodes: Nodes) -> np.ndarray:
        return np.column_stack([nodes.from_node, nodes.to_node])[self.steps.link]

    def _drawn_per_step(
        self, flows: OutageFlows, picked: np.ndarray, system: Linearisation, case: np.ndarray
    ) -> np.ndarray:
        ends = self._ends(system.block.nodes)
        phasors = (system.vm_pu * system.is_live)[:, ends] * np.exp(1j * system.va[:, ends])
        return self.steps.drawn_mva(flows.period[picked], phasors * self._conducts(system)[..., None])[case]

    def _conducts(self, equations: Equations) -> np.ndarray:
        return equations.block.conducts[:, self.steps.link][equations.period % len(equations.block.conducts)]

    def _bends(self, flows: OutageFlows, case: np.ndarray, by_power: np.ndarray) -> np.ndarray:
        """Rows x controls: what the intact net's links take beyond what is linear in its voltages, negated.

        That is 0 to first order. To second order it is the growth of the losses, reactive ones above all, which the
        net has after an outage too. `by_power` is rows x (MW, Mvar) x nodes after the outage.
        """
        intact, nodes = flows.before.cases, flows.before.cases.block.nodes
        weights = np.zeros((len(case), 2, nodes.count))
        weights[..., _nodes_before(flows)] = by_power
        steps, first, step = np.unique(flows.after.cases.period[case], return_index=True, return_inverse=True)
        vm_pu, va = (each[flows.period[case[first]], : nodes.count] for each in self.point[:2])
        by_state = np.zeros((len(case), 3, self.point.va.shape[1]))
        equations = Equations(intact, steps, vm_pu, va)
        ends = self._ends(nodes)
        by_state[..., : nodes.count] = equations.state_slopes(step, weights)
        phasors = vm_pu[:, ends] * np.exp(1j * va[:, ends]) * self._conducts(equations)[..., None]
        by_step = self.steps.by_changer(
            _weighted(weights, ends, self.steps.drawn_mva(flows.period[case[first]], phasors)[step])
        )
        by_control = -weights[:, np.minimum(self.kind, MVAR), nodes.of_bus[self.bus]] * (self.kind != SETPOINT)
        return np.hstack([by_control, by_state.reshape(len(case), -1), by_step, weights[:, MW, nodes.of_bus]])

    def _states(self, flows: OutageFlows, picked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The engine's voltages, or else those before the outage, and which of the two each case has."""
        before, solution = _nodes_before(flows), flows.after.solution
        vm_pu, va = (each[np.ix_(flows.period[picked], before)] for each in self.point[:2])
        if solution is None:
            return vm_pu, va, np.zeros(len(picked), dtype=bool)
        is_solved = solution.solved[picked]
        vm_pu[is_solved], va[is_solved] = solution.vm_pu[picked[is_solved]], solution.va[picked[is_solved]]
        return vm_pu, va, is_solved


def _weighted(by_power: np.ndarray, ends: np.ndarray, mva: np.ndarray) -> np.ndarray:
    """Rows x links, from rows x (MW, Mvar) x nodes of weights on the power at links x 2 ends."""
    return (by_power[:, MW, ends] * mva.real + by_power[:, MVAR, ends] * mva.imag).sum(axis=2)


def _nodes_before(flows: OutageFlows) -> np.ndarray:
    """The intact net's node for each one after the outage. The loss of a bus renumbers the nodes, but not the links."""
    nodes, intact = flows.after.cases.block.nodes, flows.before.cases.block.nodes
    before = np.full(nodes.count, intact.count - 1)
    before[nodes.from_node], before[nodes.to_node] = intact.from_node, intact.to_node
    return before
