"""How the quantities of a case after an outage change with the controls of the intact net."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.flow.contingency import OutageFlows
from gridstudy.flow.engine.arrays import SLACK
from gridstudy.flow.engine.equations import Equations
from gridstudy.flow.engine.network import Nodes
from gridstudy.flow.engine.sensitivities import Linearisation
from gridstudy.grid.setpoints.standby import standby_gens
from gridstudy.model.ac.outage_controls import MVAR, MW, SETPOINT
from gridstudy.model.ac.outage_rows import COLUMNS, LinearisedLimits
from gridstudy.model.ac.start import OperatingPoint
from gridstudy.model.ac.steps import StepLinks
from gridstudy.repair.security.limits import EmergencyLimits

# A slope is left out if the whole reach of its control changes the excess, or the part across it, by less.
LEAST_EFFECT, LEAST_EFFECT_ACROSS = 1e-4, 5e-3


class ResponseLinearisation(Linearisation):
    # Cases x the controls at buses: those that still act after the outage and the units' response.
    matters: np.ndarray
    # Those that change what the units can make up. The set points of the units themselves do not.
    changes_reach: np.ndarray


@dataclass(frozen=True)
class ControlSlopes:
    """`kind` and `bus` are those of the controls that are at a bus. `left` is outages x these.

    `element` and `row` are for the first of them, which are feeds.
    """

    limits: EmergencyLimits
    kind: np.ndarray
    bus: np.ndarray
    element: np.ndarray
    row: np.ndarray
    left: np.ndarray
    reach: np.ndarray
    point: OperatingPoint
    steps: StepLinks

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
