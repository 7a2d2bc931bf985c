"""Turns pairs of outage and limit into rows in the controls, by the sensitivities of each case's own power flow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.flow.contingency import OutageFlows, solve_outages
from gridstudy.flow.engine.sensitivities import Linearisation
from gridstudy.flow.outages import Outage
from gridstudy.flow.response.limits import Readings
from gridstudy.flow.series import Flows, cut
from gridstudy.grid.network.branches import is_rated_coupler
from gridstudy.grid.network.ratings import switch_rating_mva
from gridstudy.model.ac.outage_controls import MVAR, MW, OutageControls
from gridstudy.model.ac.outage_rows import CASE, LinearisedLimits
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.repair.security.limits import NO_SOLUTION, EmergencyLimits
from gridstudy.repair.security.slopes import ControlSlopes, ResponseLinearisation
from gridstudy.repair.security.sums import PowerSum, power_sums

# Cases are linearised together up to so many nodes in all, which bounds the memory of their slopes.
NODES_AT_ONCE = 3000
# For a case without a solution: how many of its lowest voltages, and of its highest loadings, are held.
WORST_OF_UNSOLVED = 3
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
        limits,
        controls.kind[: len(controls.bus)],
        controls.bus,
        controls.element,
        controls.row,
        left,
        reach,
        point,
        controls.steps,
        pairs.assign(outage=outage),
    )
    rows = LinearisedLimits.joined(list(solve_outages(flows, chosen, work, executor)) if chosen else [], len(controls))
    return rows._replace(table=rows.table.assign(outage=numbers[rows.table.outage]))


@dataclass(frozen=True)
class Lineariser(ControlSlopes):
    """Makes the rows of each kind of limit."""

    pairs: pd.DataFrame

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
