"""Solves outages until the units' response has settled, and each part that is split off runs or is lost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gridstudy.flow.engine.arrays import OFF, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Block, Network, Nodes
from gridstudy.flow.engine.sharing import Sharing
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import Outage, changes_nodes, without_joints
from gridstudy.flow.response.flows import CaseFlows, CaseRunner
from gridstudy.flow.response.governors import Governors
from gridstudy.flow.response.units import RespondingUnits
from gridstudy.grid.setpoints.standby import standby_gens, with_standby_gens, with_standby_running

# The shares have settled within so many tolerances of the power flow, or after so many runs.
SETTLED_TOLERANCES, MOST_RUNS = 20, 12
# How much the losses are taken to change, at most, with each MW that is shared.
STEEPEST_LOSSES = 0.5
# Of the load: a step this small is taken to bring no machine back from a reactive limit.
NEAR_SHARE = 1e-4
# A smaller deficit is rounding.
LEAST_DEFICIT_MVA = 1e-5


@dataclass(frozen=True)
class Intact:
    """Some periods without an outage, and their `block` as it is after one."""

    flows: CaseFlows
    block: Block

    @cached_property
    def units(self) -> RespondingUnits:
        return RespondingUnits(self.block.inputs)


class CaseSolver:
    def __init__(self, network: Network, uses_engine: bool) -> None:
        inputs, options = network.inputs, network.options
        self.network = network.at(with_standby_gens(inputs)) if options.keeps_q_limits else network
        self._runner = CaseRunner(self.network, uses_engine)
        # Only pandapower's own distributed slack moves an xward, or several ext_grids that the engine does not solve.
        needs_own = len(inputs.net.ext_grid) > 1 or inputs.static("xward", "slack_weight", 0).any()
        self._is_distributed = bool(options["distributed_slack"]) and (uses_engine or not needs_own)
        self.options = _after_outage(options, self._is_distributed)
        self._settled_mw = SETTLED_TOLERANCES * options["tolerance_mva"] * inputs.net.sn_mva

    def intact(self, nodes: Nodes, periods: np.ndarray) -> Intact:
        block = Block(self.network, nodes, periods)
        with np.errstate(all="ignore"):
            flows = self._runner.run(CaseSet(block, np.arange(len(periods))), np.ones(len(periods), dtype=bool))
            gens = standby_gens(block.inputs)[0]
            inputs = with_standby_running(block.inputs, _standby_pu(flows, gens)) if len(gens) else block.inputs
        return Intact(flows, block.after_outage(inputs, self.options))

    def without_outage(self, intact: Intact) -> CaseFlows:
        """The intact net once its units keep their limits, as they do after an outage."""
        cases = self._cases(intact, [Outage("", ())])
        cases.happens = np.ones(len(cases), dtype=bool)
        return self._settled(intact, cases)

    def after(self, intact: Intact, outages: Sequence[Outage]) -> CaseFlows:
        """An outage that changes the nodes comes by itself."""
        flows = self._settled(intact, self._cases(intact, outages))
        if flows.cases.is_split_off.any():
            self._lose_unsolved_parts(intact, flows)
            self._lose_parts_in_deficit(intact, flows)
        return flows

    def _cases(self, intact: Intact, outages: Sequence[Outage]) -> CaseSet:
        block = intact.block
        if changes_nodes(outages[0]):
            inputs = without_joints(block.inputs, outages[0])
            block = block.after_outage(inputs, block.options, Nodes(self.network.wiring.circuit(inputs, 0)))
        cases = CaseSet(block, np.arange(len(block.periods)), outages, intact.flows.cases)
        if self._is_distributed:
            cases.keep_one_slack()
        return cases

    def _run_again(self, intact: Intact, flows: CaseFlows, at: np.ndarray, step_mw: np.ndarray) -> None:
        """After a small step in a case's total, the engine goes on from where it was."""
        cases, solution = flows.cases, flows.solution
        is_near = step_mw < NEAR_SHARE * cases.block.load_mw.sum(axis=1)[cases.period[at]]
        is_near &= False if solution is None or not self.options.is_ac else solution.solved[at]
        if len(near := at[is_near]) and solution is not None:
            own = cases.of(near)
            flows.put(near, self._runner.run(own, own.happens, near=solution.of(near)))
        if len(far := at[~is_near]):
            flows.put(far, self._run(intact, cases.of(far)))

    def _run(self, intact: Intact, cases: CaseSet) -> CaseFlows:
        start = intact.flows.solution if cases.block is intact.block else None
        return self._runner.run(cases, cases.happens, start)

    def _settled(self, intact: Intact, cases: CaseSet) -> CaseFlows:
        """What the units give changes the losses, so each part's total is found by the secant method."""
        cases.change_mw = cases.moved_mw
        if self.options["distributed_slack"]:
            return _with_excess(self._run(intact, cases), intact.units)
        if not (self._is_distributed or self.options.keeps_p_limits) or not (cases.role == SLACK).any():
            return self._run(intact, cases)
        governors_of = partial(Governors, intact.units, intact.flows.machine_mva.real, self._is_distributed)
        governors = governors_of(cases)
        total_mw = governors.likely_total_mw()
        parts = np.flatnonzero(governors.need_help(total_mw))
        given_mw = governors.share(parts, total_mw[parts])[0]
        cases.change_mw = governors.change_mw(parts, given_mw)
        flows, last = self._run(intact, cases), np.full((2, len(total_mw)), np.nan)
        for run in range(MOST_RUNS):
            found_mw = governors.slack_mw(flows.machine_mva.real)
            found_mw[parts] += given_mw.sum(axis=1)
            is_solved = flows.solved[governors.case]
            more = np.setdiff1d(np.flatnonzero(governors.need_help(found_mw) & is_solved), parts)
            parts, given_mw = np.append(parts, more), np.pad(given_mw, ((0, len(more)), (0, 0)))
            due_mw, deficit_mw = governors.share(parts, np.where(is_solved, found_mw, total_mw)[parts])
            is_off = (np.abs(due_mw - given_mw).sum(axis=1) > self._settled_mw) & is_solved[parts]
            if not is_off.any() or run == MOST_RUNS - 1:
                break
            own, slope = parts[is_off], np.nan_to_num((found_mw - last[1]) / (total_mw - last[0]))
            last[:, own] = total_mw[own], found_mw[own]
            total_mw[own] += ((found_mw - total_mw) / (1 - np.clip(slope, -STEEPEST_LOSSES, STEEPEST_LOSSES)))[own]
            given_mw[is_off] = governors.share(own, total_mw[own])[0]
            cases.change_mw, at = governors.change_mw(parts, given_mw), np.unique(governors.case[own])
            self._run_again(intact, flows, at, np.bincount(governors.case[own], np.abs(total_mw - last[0])[own])[at])
        flows.deficit_mva.real[governors.case[parts], governors.lead[parts]] = deficit_mw * is_solved[parts]
        flows.governors = governors_of
        return flows

    def _without(self, intact: Intact, cases: CaseSet, at: np.ndarray, is_lost: np.ndarray) -> CaseFlows:
        """Some cases without the parts of the machines that are marked."""
        own = cases.of(at)
        own.lose_parts(is_lost)
        return self._settled(intact, own)

    def _lose_unsolved_parts(self, intact: Intact, flows: CaseFlows) -> None:
        """Where a case has no solution, each part that is split off is tried alone beside the rest."""
        cases = flows.cases
        at = np.flatnonzero(~flows.solved & cases.happens & (cases.is_split_off & (cases.role == SLACK)).any(axis=1))
        if not len(at):
            return
        is_lost, part = cases.is_split_off[at] & (cases.role[at] > OFF), cases.machine_part[at]
        is_untried, each = is_lost.copy(), np.arange(len(at))
        while is_untried.any():
            is_tried = is_untried & (part == part[each, is_untried.argmax(axis=1), None])
            is_untried &= ~is_tried
            is_other = cases.is_split_off[at] & (cases.role[at] > OFF) & ~is_tried
            if len(own := np.flatnonzero(is_tried.any(axis=1) & is_other.any(axis=1))):
                is_lost[own] &= ~(is_tried[own] & self._without(intact, cases, at[own], is_other[own]).solved[:, None])
        again = self._without(intact, cases, at, is_lost)
        flows.put(at, again, again.solved)

    def _lose_parts_in_deficit(self, intact: Intact, flows: CaseFlows) -> None:
        """A DC line that stops with one may leave another in deficit."""
        cases = flows.cases
        while len((lacking := np.nonzero(cases.is_split_off & (np.abs(flows.deficit_mva) > LEAST_DEFICIT_MVA)))[0]):
            at, row = np.unique(lacking[0], return_inverse=True)
            is_lost = np.zeros((len(at), cases.role.shape[1]), dtype=bool)
            np.logical_or.at(is_lost, row, cases.machine_part[lacking[0]] == cases.machine_part[lacking][:, None])
            flows.put(at, self._without(intact, cases, at, is_lost))


def _after_outage(options: PowerFlowOptions, is_distributed: bool) -> PowerFlowOptions:
    changed = {"enforce_q_lims": options["enforce_q_lims"] or True} if options.keeps_q_limits else {}
    return options.updated(**changed, **({"distributed_slack": False} if is_distributed else {}))


def _standby_pu(intact: CaseFlows, gens: np.ndarray) -> np.ndarray:
    """Periods x standby gens: the set point of the machines at each one's node, or else the voltage that it has."""
    block, runs = intact.cases.block, intact.cases.role > OFF
    sharing, own = Sharing(block.machine_node), block.machines.span["gen"].start + gens
    setpoint_pu = (sharing.at_node(block.machines.vm_pu * runs) / sharing.at_node(runs))[:, own]
    return np.where(np.isnan(setpoint_pu), intact.vm_pu[:, block.machines.terminal[own]], setpoint_pu)


def _with_excess(flows: CaseFlows, units: RespondingUnits) -> CaseFlows:
    """pandapower's distributed slack knows no limits, so each machine that it takes beyond them has a deficit."""
    cases, machines = flows.cases, slice(units.span["gen"].stop)
    if cases.block.options.keeps_p_limits:
        p_mw, is_moved = flows.machine_mva.real[:, machines], (cases.slack_weight > 0) & (cases.role > OFF)
        p_mw = p_mw + p_mw[:, units.partner[machines] % p_mw.shape[1]] * (units.partner[machines] >= 0)
        excess_mw = p_mw - np.clip(p_mw, units.low_mw[cases.period, machines], units.high_mw[cases.period, machines])
        flows.deficit_mva.real[:, machines] = np.nan_to_num(excess_mw) * is_moved[:, machines]
    return flows
