"""Solves a set of cases as pandapower would, with its reactive limits and its distributed slack."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridstudy.flow.engine import compiler
from gridstudy.flow.engine.arrays import OFF, PV, SLACK, CaseArrays, Method, Voltages, picked, put
from gridstudy.flow.engine.branch_loadings import loading_percent
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.injections import dependent_shares, depends_on_voltage
from gridstudy.flow.engine.reactive import ReactiveLimits
from gridstudy.flow.engine.starts import COLLAPSED_PU, SUSPECT_PU, SUSPECT_RADIAN, given_start
from gridstudy.flow.options import DEFAULTS, UNIT_LIMITS, PowerFlowOptions
from gridstudy.grid.data.inputs import Inputs

# These add equations of their own to Newton's method.
CONVERTERS = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")
# Only what is known to be safe is listed, so that a new option is slow rather than wrong.
ANY_VALUE = (
    *("calculate_voltage_angles", "max_iteration", "tolerance_mva", "trafo_model", "trafo_loading", "numba"),
    *("voltage_depend_loads", "switch_rx_ratio", "trafo3w_losses", "neglect_open_switch_branches"),
    *("lightsim2grid", "use_umfpack", "permc_spec", "consider_line_temperature", "distributed_slack"),
    "run_control",
)
SOME_VALUES: dict[str, tuple[Any, ...]] = {name: (default,) for name, default in DEFAULTS.items()}
SOME_VALUES |= {"init": ("auto", "flat", "dc"), **dict.fromkeys(UNIT_LIMITS, (False, True))}
# Set points at one node that differ by more are left to pandapower, which may refuse them.
SAME_VOLTAGE_PU = 1e-9
# A case that is this near to a solution when its steps run out might get there with other rounding.
NEAR_MISS_PU = 1e-3
# From the intact net's voltages, a case that needs more steps is hard enough for pandapower's start to matter.
MOST_WARM_STEPS = 5
# On fewer nodes a warm start saves nothing that could be measured.
FEWEST_WARM_NODES = 50


@dataclass
class FlowSolution:
    """A row for each case. Those that are not `solved` have diverged, or are `undecided` and left to pandapower."""

    solved: np.ndarray
    undecided: np.ndarray
    vm_pu: np.ndarray
    va: np.ndarray
    machine_mva: np.ndarray
    running: np.ndarray
    loading_percent: np.ndarray  # by rating
    at_limit: np.ndarray

    def of(self, cases: np.ndarray) -> FlowSolution:
        return FlowSolution(*(values[cases] for values in vars(self).values()))


def can_solve(inputs: Inputs, options: PowerFlowOptions) -> bool:
    net, given = inputs.net, options.given.items()
    is_known = all(
        name in ANY_VALUE or (np.ndim(value) == 0 and value in SOME_VALUES.get(name, ())) for name, value in given
    )
    xward_balances = options["distributed_slack"] and inputs.static("xward", "slack_weight", 0).any()
    return (
        compiler.CAN_COMPILE
        and is_known
        and not options.carries_over
        and not xward_balances
        and not any(len(net[e]) for e in CONVERTERS)
    )


class Solver:
    def __init__(self, cases: CaseSet) -> None:
        self._set, self._block, self._options = cases, cases.block, cases.block.options
        self._machines, self._reactive = cases.block.machines, ReactiveLimits(cases)
        self._sharing = self._reactive.sharing
        (state, self._matrices), self._base_mva = cases.block.states, cases.block.inputs.net.sn_mva
        self._state = state[cases.period]
        self._distributes = bool(self._options["distributed_slack"])
        self._tolerance_mva = float(self._options["tolerance_mva"] * self._base_mva)
        self._shares = self._dependent_shares()

    def solve(self, intact: FlowSolution | None = None, near: FlowSolution | None = None) -> FlowSolution:
        """`intact` has the block's periods without an outage, to start from.

        `near` has these cases at nearly the same powers. The machines that are at a limit there stay at it.
        """
        cases = self.arrays()
        voltages = self._first(cases, intact) if near is None else self._on_from(cases, near)
        if self._block.is_after_outage and self._options["enforce_q_lims"]:
            self._release_slacks(cases, voltages)
        node_mva = self._node_mva(cases, voltages)
        machine_mva = self._active_mw(cases, node_mva.real) + 0j
        if self._options.is_ac:
            machine_mva.imag = self._reactive.split_mvar(node_mva.imag, voltages.at_limit)
        undecided = self._is_undecided(cases, voltages)
        solved = self._has_converged(voltages) & ~undecided
        if not self._options.is_ac:
            voltages.vm_pu[:] = 1 + 0 * voltages.va
        loading = loading_percent(self._set, voltages)
        for values in (voltages.vm_pu, voltages.va, machine_mva, loading) if not solved.all() else ():
            values[~solved] = np.nan
        return FlowSolution(
            solved,
            undecided,
            voltages.vm_pu,
            voltages.va,
            machine_mva,
            self._set.role > OFF,
            loading,
            voltages.at_limit,
        )

    def arrays(self) -> CaseArrays:
        """The cases as the kernel takes them."""
        own, machines, period = self._set, self._machines, self._set.period
        role, running = own.role.copy(), own.role > OFF
        va = np.where(role == SLACK, machines.va[period], 0)
        va = self._sharing.at_node(va) / np.maximum(self._sharing.at_node(running & (va != 0)), 1)
        share = own.slack_weight * running * self._distributes
        if self._distributes:
            # pandapower keeps its first slack bus as the reference, and makes the others PV buses.
            first = np.where(role == SLACK, self._block.machine_node, self._block.nodes.count).min(
                axis=1, keepdims=True
            )
            role[(role == SLACK) & (self._block.machine_node != first)] = PV
            share /= np.where(share.any(axis=1), share.sum(axis=1), np.nan)[:, None]
        drawn_row, drawn_mva = self._drawn()
        lost_range = np.searchsorted(own.lost_case, np.arange(len(own))[:, None] + [0, 1])
        no_start = np.zeros((0, self._block.nodes.count))
        return CaseArrays(
            *(self._state, own.is_live, drawn_row, drawn_mva, self._dependent(drawn_mva)),
            *(role, own.machine_mw() + 0j, machines.vm_pu[period], va, share),
            *(self._reactive.for_kernel(), np.zeros_like(role)),
            *(lost_range, own.lost_link, own.lost_share, self._flat_vm_pu(), period, no_start, no_start),
        )

    def _drawn(self) -> tuple[np.ndarray, np.ndarray]:
        """Cases share their period's row, unless they lose load, move it, or it follows the voltage."""
        own, block = self._set, self._block
        if self._shares is None and not {*own.is_lost, *own.change_mw} & block.consumers_mva.keys():
            return own.period, block.drawn_mva
        return np.arange(len(own)), own.drawn_mva()

    def _dependent_shares(self) -> np.ndarray | None:
        own, inputs, nodes = self._set, self._block.inputs, self._block.nodes
        if not depends_on_voltage(inputs, self._options):
            return None
        running = inputs.in_service("load")[own.period] & ~own.is_lost.get("load", np.False_)
        return dependent_shares(inputs, running, nodes.of_bus, nodes.count)

    def _dependent(self, drawn_mva: np.ndarray) -> np.ndarray:
        if self._shares is None:
            return np.zeros((0, self._block.nodes.count, 2), dtype=complex)
        return drawn_mva.real[..., None] * self._shares[0] + 1j * drawn_mva.imag[..., None] * self._shares[1]

    def _flat_vm_pu(self) -> np.ndarray:
        """pandapower starts from 1 pu, or from the mean of the set points."""
        own, machines = self._set, self._machines
        if self._options["init"] != "auto":
            return np.ones(len(own))
        units = slice(machines.span["gen"].stop)
        counts = machines.role[own.period, units] > OFF
        for element in own.is_lost.keys() & {"ext_grid", "gen"}:
            counts[:, machines.span[element]] &= ~own.is_lost[element]
        return np.where(counts, machines.vm_pu[own.period, units], 0).sum(axis=1) / np.maximum(counts.sum(axis=1), 1e-9)

    def _may_start_warm(self) -> bool:
        """Not where the result depends on the steps: a loose tolerance, few steps, or loads that follow the voltage."""
        options = self._options
        is_usual = options["tolerance_mva"] <= DEFAULTS["tolerance_mva"] and options["max_iteration"] >= 10
        is_large = self._block.nodes.count >= FEWEST_WARM_NODES
        return options.is_ac and is_usual and is_large and self._shares is None and self._starts_from_dc()

    def _starts_from_dc(self) -> bool:
        init = self._options["init"]
        return init == "dc" or (init == "auto" and self._options["calculate_voltage_angles"])

    def _first(self, cases: CaseArrays, intact: FlowSolution | None) -> Voltages:
        if intact is None or not self._may_start_warm():
            voltages = self._from_own_start(cases)
        else:
            voltages = self._newton(self._from(cases, intact.vm_pu, intact.va), MOST_WARM_STEPS)
            if len(again := np.flatnonzero(~self._is_usual(voltages))):
                put(voltages, again, self._from_own_start(picked(cases, again)))
        if intact is not None and self._options.is_ac and self._options["init"] == "auto":
            self._try_from(intact, cases, voltages)
        return voltages

    def _on_from(self, cases: CaseArrays, near: FlowSolution) -> Voltages:
        cases.at_limit[:] = near.at_limit
        if (at := np.nonzero(near.at_limit))[0].size:
            cases.node_mvar[at] = self._reactive.of_nodes[:, at[0], at[1]].T
        start = {"start_row": np.arange(len(near.va)), "start_vm_pu": near.vm_pu, "start_va": near.va}
        return self._newton(cases._replace(machine_va=near.va[:, self._block.machine_node], **start))

    def _from(self, cases: CaseArrays, vm_pu: np.ndarray, va: np.ndarray) -> CaseArrays:
        """The start is periods x nodes. A new slack keeps the angle that it has there."""
        period, nodes = cases.start_row, self._block.machine_node
        if (is_new := cases.role > self._machines.role[period]).any():
            cases = cases._replace(machine_va=np.where(is_new, va[:, nodes][period], cases.machine_va))
        return cases._replace(start_vm_pu=vm_pu, start_va=va)

    def _from_own_start(self, cases: CaseArrays) -> Voltages:
        """pandapower's, unless the period has one."""
        voltages, start = self._newton(cases), given_start(self._block) if self._options.is_ac else None
        if start is not None and len(at := np.flatnonzero(np.isfinite(start[0, cases.start_row, 0]))):
            put(voltages, at, self._newton(self._from(picked(cases, at), *start)))
        return voltages

    def _try_from(self, intact: FlowSolution, cases: CaseArrays, voltages: Voltages) -> None:
        """The intact net's voltages may lead to the usual solution where that start does not."""

        def lowest_pu(found: Voltages, period: np.ndarray) -> np.ndarray:
            """0 where the angles have swung far from the intact net's, and less without a solution."""
            turn = found.va - intact.va[period]
            has_swung = np.fmax.reduce(turn, axis=1) - np.fmin.reduce(turn, axis=1) > SUSPECT_RADIAN
            return np.where(self._has_converged(found), np.fmin.reduce(found.vm_pu, axis=1) * ~has_swung, -1)

        first_pu = lowest_pu(voltages, cases.start_row)
        if len(at := np.flatnonzero((first_pu < SUSPECT_PU) & intact.solved[cases.start_row])):
            again = self._newton(self._from(picked(cases, at), intact.vm_pu, intact.va))
            is_better = lowest_pu(again, cases.start_row[at]) > first_pu[at] + 1e-3
            put(voltages, at[is_better], Voltages(*(values[is_better] for values in again)))

    def _is_usual(self, voltages: Voltages) -> np.ndarray:
        return self._has_converged(voltages) & ~(np.fmin.reduce(voltages.vm_pu, axis=1) < SUSPECT_PU)

    def _newton(self, cases: CaseArrays, most_steps: int | None = None, solves_dc: bool = False) -> Voltages:
        from gridstudy.flow.engine import newton  # which needs numba

        is_ac, most_steps = self._options.is_ac, most_steps or self._options["max_iteration"]
        solves_dc |= not is_ac or bool(self._starts_from_dc() and not len(cases.start_vm_pu))
        method = Method(is_ac, solves_dc, self._distributes, self._tolerance_mva, int(most_steps))
        return newton.solve(
            self._block.nodes.pattern, self._matrices, CaseArrays(*map(np.ascontiguousarray, cases)), method
        )

    def _has_converged(self, voltages: Voltages) -> np.ndarray:
        return voltages.mismatch_mva < (self._tolerance_mva if self._options.is_ac else 1e-6 * self._base_mva)

    def _is_undecided(self, cases: CaseArrays, voltages: Voltages) -> np.ndarray:
        """What the kernel cannot vouch for: a breakdown, a near miss, or input that pandapower may refuse."""
        has_converged, running = self._has_converged(voltages), cases.role > OFF
        undecided = ~has_converged & ~(voltages.mismatch_mva > NEAR_MISS_PU * self._base_mva)
        if not self._options.is_ac:
            return ~has_converged
        # With star points, pandapower has a second start.
        least_pu = COLLAPSED_PU if len(self._block.inputs.net.trafo3w) else 0
        undecided |= has_converged & (np.fmin.reduce(voltages.vm_pu, axis=1) <= least_pu)
        if self._options["enforce_q_lims"] and not self._block.is_after_outage:
            # pandapower goes on from a failed step, and may yet succeed with other limits.
            undecided |= ~has_converged
            if self._shares is not None:
                # It lets a machine at its limit follow the voltage like the load of its node.
                follows = self._shares[:, :, self._block.machine_node].any(axis=(0, 3))
                undecided |= (follows & (voltages.at_limit != 0)).any(axis=1)
        if self._sharing.is_shared:
            mean_pu = self._sharing.at_node(cases.machine_vm_pu * running) / np.maximum(
                self._sharing.at_node(running), 1
            )
            undecided |= (running & (np.abs(cases.machine_vm_pu - mean_pu) > SAME_VOLTAGE_PU)).any(axis=1)
        return undecided | (self._set.slack_count > 1) if self._distributes else undecided

    def _node_mva(self, cases: CaseArrays, voltages: Voltages) -> np.ndarray:
        """What all the machines at each one's node feed. As in pandapower, load there counts as it is at 1 pu."""
        return voltages.node_mva + cases.drawn_mva[:, self._block.machine_node][cases.drawn_row]

    def _active_mw(self, cases: CaseArrays, node_mw: np.ndarray) -> np.ndarray:
        balances = (cases.role > OFF) & ((self._set.role == SLACK) | (cases.slack_share != 0))
        weight = np.asarray(self._set.slack_weight if self._options.is_ac else 1.0)
        return self._sharing.active_mw(node_mw, cases.machine_mva.real, balances, weight)

    def _release_slacks(self, cases: CaseArrays, voltages: Voltages) -> None:
        """A slack beyond its reactive limit gives up its voltage too, if another machine still holds one then."""
        reactive = self._reactive
        excess_mvar = reactive.slack_excess_mvar(self._node_mva(cases, voltages).imag)
        is_beyond = (np.abs(excess_mvar) > self._tolerance_mva) & self._has_converged(voltages)[:, None]
        is_beyond &= voltages.at_limit == 0
        case, slack = np.nonzero(is_beyond)
        is_held = (self._sharing.at_node(voltages.at_limit[case]) == 0) & ~reactive.is_at_slack[case]
        is_beyond[case, slack] = reactive.has_holder(case, slack, is_held)
        if not len(at := np.flatnonzero(is_beyond.any(axis=1))):
            return
        again = picked(cases, at)._replace(start_row=at, start_vm_pu=voltages.vm_pu, start_va=voltages.va)
        case, slack = np.nonzero(is_beyond[at])
        again.at_limit[:] = voltages.at_limit[at]
        again.at_limit[case, slack] = np.sign(excess_mvar[at[case], slack])
        again.node_mvar[case, slack] = reactive.of_nodes[:, at[case], slack].T
        released = self._newton(again)
        is_good = self._has_converged(released)
        is_held = self._sharing.at_node(released.at_limit[case]) == 0
        is_good[case[~reactive.has_holder(at[case], slack, is_held)]] = False
        put(voltages, at[is_good], Voltages(*(values[is_good] for values in released)))
