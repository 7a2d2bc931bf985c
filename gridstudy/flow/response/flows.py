"""The power flows of a set of cases: by the engine, and by pandapower where that is undecided."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import root_scalar

from gridstudy.base.errors import InputError
from gridstudy.flow.engine.arrays import PV, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Network
from gridstudy.flow.engine.reactive import ReactiveLimits
from gridstudy.flow.engine.solver import FlowSolution, Solver
from gridstudy.flow.plain import Change, PlainFlow, Results
from gridstudy.flow.response.changes import changes_of, voltage_changes
from gridstudy.flow.response.governors import Governors
from gridstudy.grid.network.ratings import LOADED_ELEMENTS

SLACK_ELEMENTS = ("ext_grid", "gen")
# For each kind of machine: its results, and their sign.
MACHINE_RESULTS = {
    **{element: (element, "{}_{}", 1) for element in SLACK_ELEMENTS},
    **{end: ("dcline", f"{{}}_{end}_{{}}", -1) for end in ("from", "to")},
}
# Closer than this to its set point, a machine holds its voltage.
HELD_PU = 1e-8


@dataclass
class CaseFlows:
    """Arrays are cases x the rows of a table, or x machines, and NaN where a case is not `solved` or a bus is dead."""

    cases: CaseSet
    solved: np.ndarray
    vm_pu: np.ndarray
    loading_percent: dict[str, np.ndarray]
    machine_mva: np.ndarray
    # For a slack of each part: how much it gives beyond its limits, since no other machine can.
    deficit_mva: np.ndarray
    # The engine's, by node, where it has run.
    solution: FlowSolution | None = None
    # By case: pandapower's results, where that has solved it.
    plain: dict[int, Results] = field(default_factory=dict)
    # Makes those of some cases, where the units respond.
    governors: Callable[[CaseSet], Governors] | None = None

    @property
    def p_mw(self) -> dict[str, np.ndarray]:
        return {
            element: self.machine_mva.real[:, self.cases.block.machines.span[element]] for element in SLACK_ELEMENTS
        }

    def put(self, picked: np.ndarray, part: CaseFlows, is_taken: np.ndarray | None = None) -> None:
        """Takes over some cases that have been solved again."""
        own = np.arange(len(picked)) if is_taken is None else np.flatnonzero(is_taken)
        at = picked[own]
        self.cases.put(at, part.cases.of(own))
        pairs = [
            (getattr(self, name), getattr(part, name)) for name in ("solved", "vm_pu", "machine_mva", "deficit_mva")
        ]
        pairs += zip(self.loading_percent.values(), part.loading_percent.values(), strict=True)
        if self.solution is not None and part.solution is not None:
            pairs += zip(vars(self.solution).values(), vars(part.solution).values(), strict=True)
        for whole, values in pairs:
            whole[at] = values[own]
        for case, each in zip(at.tolist(), own.tolist(), strict=True) if self.plain or part.plain else ():
            self.plain.pop(case, None)
            if each in part.plain:
                self.plain[case] = part.plain[each]


class CaseRunner:
    """Runs cases at the set points that they have."""

    def __init__(self, network: Network, uses_engine: bool) -> None:
        self._network, self._uses_engine, self._turn = network, uses_engine, threading.Lock()
        # By whether it is for the net after an outage.
        self._plain: dict[bool, PlainFlow] = {}

    def run(
        self, cases: CaseSet, wanted: np.ndarray, start: FlowSolution | None = None, near: FlowSolution | None = None
    ) -> CaseFlows:
        """pandapower is spared the cases that are not `wanted`."""
        solution = Solver(cases).solve(start, near) if self._uses_engine else None
        flows = self._of_engine(cases, solution)
        is_dark = ~cases.is_live.any(axis=1)
        flows.solved |= is_dark
        # pandapower has no ext_grid that follows a set point.
        wanted = wanted & ~is_dark & (cases.role[:, cases.block.machines.span["ext_grid"]] != PV).all(axis=1)
        for case in np.flatnonzero(wanted & (True if solution is None else solution.undecided)).tolist():
            # pandapower refuses some of what an outage leaves, such as a distributed slack in two islands.
            with self._turn, suppress(InputError):
                self._run_plainly(flows, case)
        if _limits_slacks(cases):
            reactive = ReactiveLimits(cases)
            flows.deficit_mva.imag = reactive.slack_excess_mvar(reactive.sharing.at_node(flows.machine_mva.imag))
        return flows

    def _of_engine(self, cases: CaseSet, solution: FlowSolution | None) -> CaseFlows:
        net, ratings = self._network.inputs.net, self._network.ratings
        rated, deficit = [e for e in LOADED_ELEMENTS if len(net[e])], np.zeros(cases.role.shape, dtype=complex)
        if solution is None:
            blank = {element: np.full((len(cases), len(net[element])), np.nan) for element in ("bus", *rated)}
            return CaseFlows(
                cases, np.zeros(len(cases), dtype=bool), blank.pop("bus"), blank, deficit + np.nan, deficit
            )
        loading = {element: ratings.of_table(solution.loading_percent, element) for element in rated}
        vm_pu = solution.vm_pu[:, cases.block.nodes.of_bus]
        return CaseFlows(cases, solution.solved.copy(), vm_pu, loading, solution.machine_mva, deficit, solution)

    def _run_plainly(self, flows: CaseFlows, case: int) -> None:
        cases, block = flows.cases.of(np.array([case])), flows.cases.block
        if block.is_after_outage not in self._plain:
            self._plain[block.is_after_outage] = PlainFlow(self._network.inputs, block.options)
        plain, changes = self._plain[block.is_after_outage], changes_of(cases, 0)
        if (results := plain.run(block.periods[cases.period[0]], changes)) is None:
            return
        if _limits_slacks(cases):
            results = _with_slacks_released(plain, cases, changes, results)
        flows.solved[case], flows.vm_pu[case], flows.plain[case] = True, results["bus", "vm_pu"], results
        flows.machine_mva[case] = _machine_mva(cases, results)
        for element, values in flows.loading_percent.items():
            values[case] = results.get((element, "loading_percent"), np.nan)


def is_held(cases: CaseSet, case: int, vm_pu: np.ndarray) -> np.ndarray:
    """By machine, from the voltages of the buses. An xward's source always holds its own."""
    machines = cases.block.machines
    setpoint_pu = machines.vm_pu[cases.period[case]]
    found_pu = np.append(vm_pu, setpoint_pu[machines.span["xward"]])[machines.terminal]
    return np.abs(found_pu - setpoint_pu) < HELD_PU


def _limits_slacks(cases: CaseSet) -> bool:
    return bool(cases.block.is_after_outage and cases.block.options["enforce_q_lims"])


def _machine_mva(cases: CaseSet, results: Results) -> np.ndarray:
    mva, span = np.zeros(cases.role.shape[1], dtype=complex), cases.block.machines.span
    for kind, (element, column, sign) in MACHINE_RESULTS.items():
        p_mw, q_mvar = (results.get((element, column.format(*each)), 0) for each in (("p", "mw"), ("q", "mvar")))
        mva[span[kind]] = sign * (np.nan_to_num(p_mw) + 1j * np.nan_to_num(q_mvar))
    return mva


def _with_slacks_released(plain: PlainFlow, cases: CaseSet, changes: list[Change], results: Results) -> Results:
    """For one case. pandapower never limits a slack, so this looks for the voltage at which that keeps its limit."""
    reactive, block, period = ReactiveLimits(cases), cases.block, cases.block.periods[cases.period[0]]

    def node_mvar(found: Results) -> np.ndarray:
        return reactive.sharing.at_node(_machine_mva(cases, found).imag[None])

    def has_other_holder(found: Results, slack: int) -> bool:
        is_other = (cases.role[0] != SLACK) & (block.machine_node != block.machine_node[slack])
        is_other &= is_held(cases, 0, found["bus", "vm_pu"])
        return bool(reactive.has_holder(np.array([0]), np.array([slack]), is_other[None])[0])

    def beyond_mvar(vm_pu: float, slack: int, limit_mvar: float) -> float:
        own = voltage_changes(cases, np.flatnonzero(block.machine_node == block.machine_node[slack]), vm_pu)
        tried.append((own, found := plain.run(period, changes + own)))
        return 0.0 if found is None else node_mvar(found)[0, slack] - limit_mvar

    excess_mvar, tried = reactive.slack_excess_mvar(node_mvar(results))[0], list[tuple[list[Change], Results | None]]()
    for slack in np.flatnonzero(np.abs(excess_mvar) > 1e-6).tolist():
        if has_other_holder(results, slack):
            side, start_pu = int(excess_mvar[slack] > 0), block.machines.vm_pu[cases.period[0], slack]
            starts = {"x0": start_pu, "x1": start_pu - 1e-3 * np.sign(excess_mvar[slack]), "xtol": 1e-9, "maxiter": 15}
            root = root_scalar(beyond_mvar, (slack, reactive.of_nodes[side, 0, slack]), "secant", **starts)
            own, found = tried[-1]
            if root.converged and found is not None and has_other_holder(found, slack):
                changes, results = changes + own, found
    return results
