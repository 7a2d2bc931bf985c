"""The power flows of a batch of periods, on the matrices that pandapower has built for the first."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.pfsoln import pfsoln
from scipy import sparse
from scipy.sparse.linalg import splu

from gridstudy.flow.batch.newton import Newton
from gridstudy.flow.batch.sources import Sources, summed

# Set points at one node that differ by more are left to pandapower, which may refuse them.
SAME_VOLTAGE_PU = 1e-9


@dataclass(frozen=True)
class Solution:
    """A row per period, and a column for each node, branch or machine, dead ones too. Powers are complex in AC."""

    solved: np.ndarray
    vm_pu: np.ndarray
    va_degree: np.ndarray
    from_mva: np.ndarray
    to_mva: np.ndarray
    machine_mva: np.ndarray


def _blank(sources: Sources) -> Solution:
    count, ppc, kind = len(sources.inputs), sources.ppc, complex if sources.options["ac"] else float
    vm_pu, va_degree = (np.tile(ppc["bus"][:, column], (count, 1)) for column in (idx_bus.VM, idx_bus.VA))
    from_mva, to_mva = np.zeros((2, count, len(ppc["branch"])), dtype=kind)
    machine_mva = (sources.machines.p_mw * sources.machines.running).astype(kind)
    return Solution(np.zeros(count, dtype=bool), vm_pu, va_degree, from_mva, to_mva, machine_mva)


def solve_dc(sources: Sources) -> Solution:
    arrays, machines, solution = sources.ppc["internal"], sources.machines, _blank(sources)
    base_mva, references, live = arrays["baseMVA"], arrays["ref"], sources.live_count
    susceptance_pu = sparse.csr_array(arrays["Bbus"].real)
    fed_mw = summed(solution.machine_mva.real, machines.nodes, len(sources.ppc["bus"]))[:, :live]
    fed_pu = ((fed_mw - sources.drawn_mva.real - arrays["bus"][:, idx_bus.GS]) / base_mva - arrays["Pbusinj"].real).T
    angle = np.zeros(fed_pu.shape)
    angle[references] = np.radians(arrays["bus"][references, idx_bus.VA])[:, None]
    if len(free := np.setdiff1d(np.arange(live), references)):
        factors = splu(susceptance_pu[free][:, free].tocsc())
        # Solving for all periods at once wakes BLAS's threads, which is many times slower on a busy machine.
        angle[free] = np.transpose([factors.solve(each) for each in (fed_pu - susceptance_pu @ angle)[free].T])
    solution.va_degree[:, :live] = np.degrees(angle.T)
    flow_mw = ((arrays["Bf"].real @ angle).T + arrays["Pfinj"].real) * base_mva
    solution.from_mva[:, arrays["branch_is"]], solution.to_mva[:, arrays["branch_is"]] = flow_mw, -flow_mw
    slacks = np.flatnonzero(machines.is_slack[0] & machines.running[0])
    at = machines.nodes[slacks]
    solution.machine_mva[:, slacks] += (susceptance_pu[at] @ angle - fed_pu[at]).T * base_mva / np.bincount(at)[at]
    solution.solved[:] = np.isfinite(angle).all(axis=0)
    return solution


def solve_ac(sources: Sources) -> Solution:
    """Each period starts where `pp.runpp` would, so that it takes the same steps to the same end."""
    arrays, machines, live = sources.ppc["internal"], sources.machines, sources.live_count
    if "V" not in arrays:
        # Every node is a slack, and pandapower has kept no matrices.
        return _blank(sources)
    if sources.options["init_va_degree"] == "dc":
        solution = solve_dc(sources)
        solution.solved[:] = False
    else:
        solution = _blank(sources)
        solution.va_degree[:, np.setdiff1d(np.arange(live), arrays["ref"])] = 0
    newton, start_pu = Newton(arrays["Ybus"], arrays["ref"], sources.options), _start_vm_pu(sources)
    for period, running in enumerate(machines.running):
        held_pu, vm_pu = machines.vm_pu[period, running], np.full(live, start_pu[period])
        vm_pu[machines.nodes[running]] = held_pu
        if np.abs(vm_pu[machines.nodes[running]] - held_pu).max() <= SAME_VOLTAGE_PU:
            start = vm_pu * np.exp(1j * np.radians(solution.va_degree[period, :live]))
            _solve_period(sources, newton, start, period, solution)
    return solution


def _start_vm_pu(sources: Sources) -> np.ndarray:
    """Flat, or the mean of the set points."""
    inputs, controllers = sources.inputs, ("ext_grid", "gen")
    if sources.options["init_vm_pu"] == "flat":
        return np.ones(len(inputs))
    in_service = np.hstack([inputs.in_service(element) for element in controllers])
    return np.hstack([inputs.values(element, "vm_pu") for element in controllers]).mean(axis=1, where=in_service)


def _solve_period(sources: Sources, newton: Newton, start: np.ndarray, period: int, solution: Solution) -> None:
    arrays, machines, live = sources.ppc["internal"], sources.machines, sources.live_count
    base_mva, references, running = arrays["baseMVA"], arrays["ref"], machines.running[period]
    bus, gen = arrays["bus"].copy(), np.zeros((running.sum(), arrays["gen"].shape[1]))
    bus[:, idx_bus.PD], bus[:, idx_bus.QD] = sources.drawn_mva[period].real, sources.drawn_mva[period].imag
    gen[:, idx_gen.GEN_STATUS], gen[:, idx_gen.GEN_BUS] = 1, machines.nodes[running]
    for column, values in (
        (idx_gen.PG, solution.machine_mva.real),
        (idx_gen.QMIN, machines.min_q_mvar),
        (idx_gen.QMAX, machines.max_q_mvar),
        (idx_gen.SL_FAC, machines.slack_weight),
    ):
        gen[:, column] = values[period, running]
    kind = np.full(live, idx_bus.PQ)
    kind[machines.nodes[running]], kind[references] = idx_bus.PV, idx_bus.REF
    nominal_pu = makeSbus(base_mva, bus, gen)

    def fed_pu(vm_pu: np.ndarray | None) -> np.ndarray:
        return makeSbus(base_mva, bus, gen, vm_pu) if sources.options["voltage_depend_loads"] else nominal_pu

    voltage = newton.solve(start, np.flatnonzero(kind == idx_bus.PV), np.flatnonzero(kind == idx_bus.PQ), fed_pu)
    if voltage is None:
        return
    network = [arrays[name] for name in ("svc", "tcsc", "ssc", "vsc", "Ybus", "Yf", "Yt")]
    slacks = np.flatnonzero(machines.is_slack[period, running])
    bus, gen, branch = pfsoln(base_mva, bus, gen, arrays["branch"].copy(), *network, voltage, references, slacks)
    solution.solved[period] = True
    solution.vm_pu[period, :live], solution.va_degree[period, :live] = bus[:, idx_bus.VM], bus[:, idx_bus.VA]
    solution.from_mva[period, arrays["branch_is"]] = branch[:, idx_brch.PF] + 1j * branch[:, idx_brch.QF]
    solution.to_mva[period, arrays["branch_is"]] = branch[:, idx_brch.PT] + 1j * branch[:, idx_brch.QT]
    solution.machine_mva[period, running] = gen[:, idx_gen.PG] + 1j * gen[:, idx_gen.QG]
