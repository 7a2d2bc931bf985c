"""Turns pairs of outage and limit into rows in the controls, by the sensitivities of each case's own power flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.flow.contingency import OutageFlows, solve_outages
from gridstudy.flow.engine.equations import Equations
from gridstudy.flow.engine.sensitivities import Linearisation, Quantities
from gridstudy.flow.outages import Outage
from gridstudy.flow.series import Flows, cut
from gridstudy.repair.ac.start import OperatingPoint
from gridstudy.repair.security.controls import SETPOINT, Controls
from gridstudy.repair.security.limits import NO_SOLUTION, EmergencyLimits
from gridstudy.repair.security.screening import CASE

NODES_AT_ONCE = 3000
# For a case without a solution: how many of its lowest voltages, and of its highest loadings, are held.
WORST_OF_UNSOLVED = 3
# A slope is left out if the whole reach of its control changes the excess, or the part across it, by less.
LEAST_EFFECT, LEAST_EFFECT_ACROSS = 1e-4, 5e-3
# The two ends of a branch are both held where their loadings are this near.
OTHER_END = 0.05


class Rows(NamedTuple):
    """`table` has `PAIR`, `excess`, `is_solved` and `rating_mva`. The slopes are rows x controls.

    A loading is the length of a vector of active and reactive parts. `along` lengthens it, and `across` turns it.
    `held` is `along` in the form that the search is given, which for a voltage is in the state of the intact net.
    """

    table: pd.DataFrame
    along: sparse.csr_array
    across: sparse.csr_array
    held: sparse.csr_array

    def of(self, is_kept: Any) -> Rows:
        at = np.flatnonzero(is_kept)
        return Rows(self.table.iloc[at].reset_index(drop=True), self.along[at], self.across[at], self.held[at])

    @classmethod
    def joined(cls, parts: Sequence[Rows], width: int) -> Rows:
        empty = pd.DataFrame(np.zeros((0, 6)), columns=[*CASE, "limit", "excess", "is_solved", "rating_mva"])
        empty = empty.astype({"period": int, "outage": int, "limit": int, "is_solved": bool})
        table = pd.concat([each.table for each in parts if len(each.table)] or [empty], ignore_index=True)
        slopes = (
            [sparse.csr_array((0, width)), *(getattr(each, field) for each in parts)] for field in cls._fields[1:]
        )
        return cls(table, *(sparse.vstack(each, format="csr") for each in slopes))


def linearise(
    flows: Flows,
    outages: Sequence[Outage],
    pairs: pd.DataFrame,
    limits: EmergencyLimits,
    controls: Controls,
    reach: np.ndarray,
    point: OperatingPoint,
    executor: Any,
) -> Rows:
    """`reach` is periods x controls, and `point` the state before the outages."""
    numbers, outage = np.unique(pairs.outage, return_inverse=True)
    chosen = [outages[each] for each in numbers]
    left = np.array([controls.left_by(each) for each in chosen])
    work = Lineariser(
        pairs.assign(outage=outage), limits, controls.kind[: len(controls.bus)], controls.bus, left, reach, point
    )
    rows = Rows.joined(list(solve_outages(flows, chosen, work, executor)) if chosen else [], len(controls))
    return rows._replace(table=rows.table.assign(outage=numbers[rows.table.outage]))


@dataclass(frozen=True)
class Lineariser:
    pairs: pd.DataFrame
    limits: EmergencyLimits
    kind: np.ndarray
    bus: np.ndarray
    left: np.ndarray
    reach: np.ndarray
    point: OperatingPoint

    def __call__(self, flows: OutageFlows) -> Rows:
        cases = pd.DataFrame({"period": flows.period, "outage": flows.outage}).reset_index(names="case")
        own = cases[flows.after.cases.happens & ~flows.after.cases.splits].merge(self.pairs, on=CASE)
        groups = cut(own.case.unique(), NODES_AT_ONCE // flows.after.cases.block.nodes.count)
        return Rows.joined([self._rows(flows, each, own[own.case.isin(each)]) for each in groups], self.reach.shape[1])

    def _rows(self, flows: OutageFlows, picked: np.ndarray, pairs: pd.DataFrame) -> Rows:
        block, limits, period = flows.after.cases.block, self.limits, flows.period[picked]
        system = Linearisation(flows.after.cases, picked, *self._states(flows, picked))
        is_wanted = np.zeros((len(picked), len(limits) + 1), dtype=bool)
        is_wanted[picked.searchsorted(pairs.case), pairs.limit] = True
        of_rating = limits.of_ratings(block.network.ratings)
        for each in np.flatnonzero(is_wanted[:, NO_SOLUTION]).tolist():
            is_wanted[each, self._worst_limits(system, each, period[each], of_rating)] = True

        case, rating, end = np.nonzero(is_wanted[:, of_rating, None] & (block.percent_per_mva[0] > 0))
        loadings, limit = system.loadings(case, rating, end), of_rating[rating]
        share, worst = np.abs(loadings.value) / limits.at(period[case], limit), np.zeros(is_wanted.shape)
        np.maximum.at(worst, (case, limit), share)
        is_held = (share > 0) & (share >= np.minimum(worst[case, limit], 1) - OTHER_END)
        case, rating, end, limit = case[is_held], rating[is_held], end[is_held], limit[is_held]
        loadings = system.loadings(case, rating, end)
        turned = loadings.slopes * np.exp(-1j * np.angle(loadings.value))
        per_mva = block.percent_per_mva[
            flows.after.cases.period[picked[case]] % len(block.percent_per_mva), rating, end
        ]

        at_bus, side, bus = np.nonzero(is_wanted[:, limits.loading_count : -1].reshape(len(picked), 2, -1))
        is_live = system.is_live[at_bus, block.nodes.of_bus[bus]]
        voltages = system.voltages(at_bus[is_live], block.nodes.of_bus[bus[is_live]].astype(int))
        parts = (
            loadings._replace(value=np.abs(loadings.value), slopes=turned.real),
            voltages,
            loadings._replace(slopes=turned.imag),
        )
        everything = Quantities(*(np.concatenate(each, axis=-1).real for each in zip(*parts, strict=True)))
        value, by_node = system.respond(everything)

        limit = np.concatenate([limit, (limits.loading_count + side * limits.bus_count + bus)[is_live], limit])
        period, outage = period[everything.case], flows.outage[picked][everything.case]
        per_unit, count = limits.per_unit(period, limit), len(limit) - len(case)
        node = block.nodes.of_bus[self.bus]
        # Fused buses have one voltage, for which the first stands.
        counts = (self.kind != SETPOINT) | np.isin(self.bus, np.unique(block.nodes.of_bus, return_index=True)[1])
        slopes = by_node[:, self.kind, node] * per_unit[:, None] * (self.left[outage] & counts)
        slopes = np.pad(slopes, ((0, 0), (0, self.reach.shape[1] - len(self.bus))))
        held, of_voltages = slopes[:count].copy(), slice(len(case), count)
        held[of_voltages] += (
            self._bends(flows, picked[everything.case[of_voltages]], by_node[of_voltages, :2])
            * per_unit[of_voltages, None]
        )

        def thinned(slopes: np.ndarray, period: np.ndarray, least: float) -> sparse.csr_array:
            return sparse.csr_array(np.where(np.abs(slopes) * self.reach[period] > least, slopes, 0))

        table = {
            "period": period,
            "outage": outage,
            "limit": limit,
            "excess": (value - limits.at(period, limit)) * per_unit,
            "is_solved": flows.after.solved[picked][everything.case],
            "rating_mva": np.pad(limits.at(period, limit)[: len(case)] / per_mva, (0, count), constant_values=np.nan),
        }
        across = thinned(slopes[count:], period[count:], LEAST_EFFECT_ACROSS)
        across.resize(count, across.shape[1])
        along, held = (thinned(each, period[:count], LEAST_EFFECT) for each in (slopes[:count], held))
        rows = Rows(pd.DataFrame(table).head(count), along, across, held)
        return rows.of(np.isfinite(rows.table.excess))

    def _bends(self, flows: OutageFlows, case: np.ndarray, by_power: np.ndarray) -> np.ndarray:
        """Rows x controls: what the intact net's links take beyond what is linear in its voltages, negated.

        That is 0 to first order. To second order it is the growth of the losses, reactive ones above all, which the
        net has after an outage too. `by_power` is rows x (MW, Mvar) x nodes after the outage.
        """
        intact, bends = flows.before.cases, np.zeros((len(case), self.reach.shape[1]))
        if not len(case):
            return bends
        count, weights = intact.block.nodes.count, np.zeros((len(case), 2, intact.block.nodes.count))
        weights[..., _nodes_before(flows)] = by_power
        steps, first, step = np.unique(flows.after.cases.period[case], return_index=True, return_inverse=True)
        vm_pu, va = (each[flows.period[case[first]], :count] for each in self.point[:2])
        by_state = Equations(intact, steps, vm_pu, va).state_slopes(step, weights)
        bends[:, len(self.bus) :] = np.pad(by_state, ((0, 0), (0, 0), (0, self.point.va.shape[1] - count))).reshape(
            len(case), -1
        )
        of_power = np.flatnonzero(self.kind != SETPOINT)
        bends[:, of_power] = -weights[:, self.kind[of_power], intact.block.nodes.of_bus[self.bus[of_power]]]
        return bends

    def _states(self, flows: OutageFlows, picked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The engine's voltages, or else those before the outage, and which of the two each case has."""
        before, solution = _nodes_before(flows), flows.after.solution
        vm_pu, va = (each[np.ix_(flows.period[picked], before)] for each in self.point[:2])
        if solution is None:
            return vm_pu, va, np.zeros(len(picked), dtype=bool)
        is_solved = solution.solved[picked]
        vm_pu[is_solved], va[is_solved] = solution.vm_pu[picked[is_solved]], solution.va[picked[is_solved]]
        return vm_pu, va, is_solved

    def _worst_limits(self, system: Linearisation, case: int, period: np.ndarray, of_rating: np.ndarray) -> np.ndarray:
        limits, every = self.limits, np.arange(len(of_rating))
        loading = np.abs(system.loadings(np.full(len(every), case), every, 0 * every).value)
        of_buses, nodes = limits.loading_count + np.arange(limits.bus_count), system.block.nodes.of_bus
        room_pu = np.where(system.is_live[case, nodes], system.vm_pu[case, nodes] - limits.at(period, of_buses), np.inf)
        ranked = (of_rating, -loading / limits.at(period, of_rating)), (of_buses, room_pu)
        return np.concatenate([own[np.argsort(room)[:WORST_OF_UNSOLVED]] for own, room in ranked])


def _nodes_before(flows: OutageFlows) -> np.ndarray:
    """The intact net's node for each one after the outage. The loss of a bus renumbers the nodes, but not the links."""
    nodes, intact = flows.after.cases.block.nodes, flows.before.cases.block.nodes
    before = np.full(nodes.count, intact.count - 1)
    before[nodes.from_node], before[nodes.to_node] = intact.from_node, intact.to_node
    return before
