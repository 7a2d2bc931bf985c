"""Who makes up for what each part of the net lacks after an outage.

Under a distributed slack the weighted machines come first. Then the slack gives what it can, and then the others.
"""

from __future__ import annotations

import numpy as np

from gridstudy.flow.engine.arrays import OFF, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.injections import summed
from gridstudy.flow.response.units import RespondingUnits, shares_mw

# Far more than any net lacks, and a step that takes no unit to a limit.
ENDLESS_MW, SMALL_STEP_MW = 1e7, 1e-4


class Governors:
    """A row for each part that has a slack, in its `case` and with that as its `lead`.

    A part's total is what its slacks would give if no other unit helped. `before_mw` is periods x machines.
    """

    def __init__(self, units: RespondingUnits, before_mw: np.ndarray, is_distributed: bool, cases: CaseSet) -> None:
        self._cases, self._units, self._before_mw, self._is_distributed = cases, units, before_mw, is_distributed
        self._node, self._machine_count = cases.block.nodes.of_bus[units.bus], units.span["gen"].stop
        self._slacks = case, slack = np.nonzero(cases.role == SLACK)
        labels = cases.machine_part[case, slack]
        _, first, self._part = np.unique(case * cases.block.nodes.count + labels, True, True)
        self.case, self.lead, self._label = case[first], slack[first], labels[first]

        self._p_mw, self._runs = units.p_mw[cases.period], units.in_service[cases.period]
        self._runs[:, : self._machine_count] = cases.role[:, : self._machine_count] > OFF
        self._runs[:, units.span["sgen"]] &= ~cases.is_lost.get("sgen", np.False_)
        for element in cases.moved_mw.keys() & units.span.keys():
            self._p_mw[:, units.span[element]] += cases.moved_mw[element]
        self._low_mw, self._high_mw = (np.bincount(self._part, each) for each in self._limits_mw(case, slack))
        moved_mw = self._p_mw[case, slack] - units.p_mw[cases.period[case], slack]
        self._slack_before_mw = np.bincount(self._part, before_mw[cases.period[case], slack] + moved_mw)

    def slack_mw(self, machine_mw: np.ndarray) -> np.ndarray:
        """By part, from cases x machines."""
        return np.bincount(self._part, machine_mw[self._slacks])

    def likely_total_mw(self) -> np.ndarray:
        """With the losses as they were, all of which fall to the part that goes on as the net."""
        cases, before, total_mw = self._cases, self._cases.before, self._slack_before_mw.copy()
        changes = cases.splits | (cases.role != before.role[cases.period]).any(axis=1) | self._is_distributed
        if cases.is_lost or cases.moved_mw:
            changes[:] = True
        if len(parts := np.flatnonzero(changes[self.case])):
            at, row = np.unique(self.case[parts], return_inverse=True)
            own, period = cases.of(at), cases.period[self.case[parts]]
            total_mw[parts] = _lacking_mw(own, own.machine_mw() * (own.role != SLACK))[row, self._label[parts]]
            loss_mw = -_lacking_mw(before, self._before_mw)[period, before.machine_part[period, self.lead[parts]]]
            total_mw[parts] += loss_mw * ~cases.is_split_off[self.case[parts], self.lead[parts]]
        return np.nan_to_num(total_mw)

    def need_help(self, total_mw: np.ndarray) -> np.ndarray:
        return (total_mw < self._low_mw) | (total_mw > self._high_mw) | self._is_distributed

    def share(self, parts: np.ndarray, total_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For some parts and their totals: parts x units of what each gives beyond its set point, and the deficit."""
        cases, units, case = self._cases, self._units, self.case[parts]
        period, machines, (helps, is_slack) = cases.period[case], slice(self._machine_count), self._members(parts)
        low_mw, high_mw = self._limits_mw(case[:, None], np.arange(helps.shape[1])) - self._p_mw[case]
        # The slacks are one more unit, with a set point of 0.
        low_mw, high_mw = (
            np.column_stack([a, b[parts]]) for a, b in ((low_mw, self._low_mw), (high_mw, self._high_mw))
        )
        given_mw, slack_alone = np.zeros(low_mw.shape), np.zeros(low_mw.shape)
        given_mw[:, -1], slack_alone[:, -1] = self._slack_before_mw[parts], 1
        turns = [slack_alone, np.column_stack([units.weight[period] * helps, np.zeros(len(parts))])]
        if self._is_distributed:
            weight = units.slack_weight[period] * (np.arange(helps.shape[1]) < self._machine_count)
            turns.insert(0, np.column_stack([weight * helps, (weight * is_slack).sum(axis=1)]))
            given_mw[:, machines] = (self._before_mw[:, machines] - units.p_mw[:, machines])[period] * helps[
                :, machines
            ]
        given_mw = np.where(turns[0] + slack_alone > 0, np.clip(given_mw, low_mw, high_mw), given_mw)
        for weight in turns:
            given_mw += shares_mw(total_mw - given_mw.sum(axis=1), weight, given_mw - low_mw, high_mw - given_mw)
        return given_mw[:, :-1], total_mw - given_mw.sum(axis=1)

    def change_mw(self, parts: np.ndarray, given_mw: np.ndarray) -> dict[str, np.ndarray]:
        """`CaseSet.change_mw`, with what the units of some parts give."""
        cases, change_mw = self._cases, dict(self._cases.moved_mw)
        for element, span in self._units.span.items():
            if given_mw[:, span].any():
                table = np.zeros((len(cases), span.stop - span.start)) + change_mw.get(element, 0)
                np.add.at(table, self.case[parts], given_mw[:, span])
                change_mw[element] = table
        return change_mw

    def beyond_reach_mw(self, machine_mw: np.ndarray) -> np.ndarray:
        """(low, high) x cases: by how much the net's total is above the least and the most that its units can give."""
        parts = np.flatnonzero(~self._cases.is_split_off[self.case, self.lead])
        beyond_mw, total_mw = np.full((2, len(self._cases)), np.nan), self._total_mw(machine_mw, parts)
        for own_mw, sign, extreme in zip(beyond_mw, (-1, 1), (np.fmin, np.fmax), strict=True):
            reach_mw = sign * ENDLESS_MW - self.share(parts, np.full(len(parts), sign * ENDLESS_MW))[1]
            extreme.at(own_mw, self.case[parts], total_mw - reach_mw)
        return beyond_mw

    def marginal(self, machine_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For one part of each case in which units help: cases x nodes of who gives its next MW, and of its slack."""
        cases, parts = self._cases, np.arange(len(self.case))
        total_mw = self._total_mw(machine_mw, parts)
        parts = parts[self.need_help(total_mw) & np.isfinite(total_mw)]
        parts = parts[np.argsort(cases.is_split_off[self.case[parts], self.lead[parts]], kind="stable")]
        parts = parts[np.unique(self.case[parts], return_index=True)[1]]
        case, slack_node = self.case[parts], cases.block.machine_node[self.lead[parts]]
        less_mw, more_mw = (self.share(parts, total_mw[parts] + way * SMALL_STEP_MW)[0] for way in (-1, 1))
        by_unit = (more_mw - less_mw) / (2 * SMALL_STEP_MW)
        share, is_shared_slack = np.zeros(cases.is_live.shape), np.zeros_like(cases.is_live)
        share[case] = summed(by_unit, self._node.astype(int), cases.block.nodes.count)
        share[case, slack_node] += 1 - by_unit.sum(axis=1)
        is_shared_slack[case, slack_node] = True
        return share, is_shared_slack

    def responding(self) -> dict[str, np.ndarray]:
        """Cases x rows for each table of generators."""
        helps, is_slack = self._members(np.arange(len(self.case)))
        responds = np.zeros((len(self._cases), len(self._node)), dtype=bool)
        np.logical_or.at(
            responds, self.case, is_slack | (helps & (self._units.weight[self._cases.period[self.case]] > 0))
        )
        responds |= responds[:, self._units.partner] & (self._units.partner >= 0)
        return {element: responds[:, span] for element, span in self._units.span.items()}

    def _total_mw(self, machine_mw: np.ndarray, parts: np.ndarray) -> np.ndarray:
        cases, given_mw = self._cases, np.zeros(self._p_mw.shape)
        for element in cases.change_mw.keys() & self._units.span.keys():
            given_mw[:, self._units.span[element]] = cases.change_mw[element] - cases.moved_mw.get(element, 0)
        return self.slack_mw(machine_mw)[parts] + (given_mw[self.case[parts]] * self._members(parts)[0]).sum(axis=1)

    def _members(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Parts x units: those that can help, and the slacks. Of a unit and its stand-in, only one responds."""
        cases, units, case, machines = self._cases, self._units, self.case[parts], slice(self._machine_count)
        is_here = (cases.node_parts(case)[:, self._node] == self._label[parts, None]) & self._runs[case]
        is_slack = np.zeros(is_here.shape, dtype=bool)
        is_slack[:, machines] = (cases.role[case, machines] == SLACK) & is_here[:, machines]
        is_paired = is_here[:, units.partner] & (units.partner >= 0)
        return is_here & ~is_slack & ~(is_paired & (units.is_stand_in | is_slack[:, units.partner])), is_slack

    def _limits_mw(self, case: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """(low, high), less what a partner feeds."""
        units, period = self._units, self._cases.period[case]
        limits_mw, partner = np.array([units.low_mw[period, unit], units.high_mw[period, unit]]), units.partner[unit]
        if not self._cases.block.options.keeps_p_limits:
            limits_mw[0], limits_mw[1] = -np.inf, np.inf
        return limits_mw - self._p_mw[case, partner] * (self._runs[case, partner] & (partner >= 0))


def _lacking_mw(cases: CaseSet, machine_mw: np.ndarray) -> np.ndarray:
    """Cases x the labels of parts: what each draws beyond what its machines feed, losses aside."""
    count = cases.block.nodes.count
    node_mw = cases.drawn_mva().real - summed(np.nan_to_num(machine_mw), cases.block.machine_node.astype(int), count)
    parts = cases.node_parts() + count * np.arange(len(cases))[:, None]
    return np.bincount(parts.ravel(), node_mw.ravel(), node_mw.size).reshape(node_mw.shape)
