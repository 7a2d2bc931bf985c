"""The pandapower net after an outage and the units' response, in which a plain power flow finds the same state."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.flow.engine.arrays import OFF, PV, SLACK
from gridstudy.flow.engine.injections import depends_on_voltage
from gridstudy.flow.engine.network import Network
from gridstudy.flow.engine.solver import can_solve
from gridstudy.flow.options import START_OPTIONS, PowerFlowOptions
from gridstudy.flow.outages import Outage
from gridstudy.flow.plain import Change, PlainFlow, apply
from gridstudy.flow.rescue import solve_with_rescue
from gridstudy.flow.response.changes import changes_of, voltage_changes
from gridstudy.flow.response.flows import CaseFlows, is_held
from gridstudy.flow.response.solving import CaseSolver
from gridstudy.flow.response.tables import CaseTables
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.setpoints.standby import STANDBY, standby_gens
from gridstudy.grid.setpoints.write_back import net_in_period


def net_after(inputs: Inputs, options: PowerFlowOptions, period: int, outage: Outage) -> tuple[Any, dict[str, Any]]:
    """The net, and the options in which its AC power flow differs from the intact net's."""
    options.refuse_outages_in_phases()
    inputs = inputs.in_periods(np.array([period]))
    inputs = solve_with_rescue(inputs, options).flows.network.inputs
    solver = CaseSolver(Network(inputs, options), can_solve(inputs, options))
    with np.errstate(all="ignore"):
        flows = solver.after(solver.intact(*solver.network.batches()[0]), [outage])
        changes = changes_of(flows.cases, 0)
        if is_settled := bool(options.is_ac and flows.solved[0]):
            changes += _voltages(flows)
    net = net_in_period(solver.network.inputs, 0)
    net["bus"] = net.bus.drop(columns=list(START_OPTIONS), errors="ignore")
    apply(net, changes)
    if is_settled:
        _fold_standby_gens(net, flows)
    changed = {"distributed_slack": False} if options["distributed_slack"] else {}
    # pandapower would let a machine that is just at its limit follow the voltage, like the load beside it.
    if options.given.get("enforce_q_lims", True) and not (is_settled and depends_on_voltage(inputs, options)):
        changed["enforce_q_lims"] = True
    changed |= {"distributed_slack": True} if solver.options["distributed_slack"] else {}
    return net, changed | (_start(net, options.updated(**changed), flows) if is_settled else {})


def _start(net: Any, options: PowerFlowOptions, flows: CaseFlows) -> dict[str, list[float]]:
    """The options for a start at the solution, if pandapower's own start does not lead there."""
    with suppress(InputError):
        found = PlainFlow(Inputs(net), options).run(0)
        if found is not None and np.allclose(found["bus", "vm_pu"], flows.vm_pu[0], atol=1e-4, equal_nan=True):
            return {}
    va_degree, slacks = (
        CaseTables(flows)["bus", "va_degree"][0],
        flows.cases.role[:, flows.cases.block.machines.span["gen"]] == SLACK,
    )
    # pandapower gives a gen that is the slack the angle 0.
    va_degree = va_degree - sum(va_degree[flows.cases.block.inputs.buses("gen")[slacks[0]][:1]])
    return {
        "init_vm_pu": np.nan_to_num(flows.vm_pu[0], nan=1).tolist(),
        "init_va_degree": np.nan_to_num(va_degree).tolist(),
    }


def _voltages(flows: CaseFlows) -> list[Change]:
    """A machine that holds no voltage is set to the one it has, and an ext_grid that is no slack to its angle."""
    cases, machines = flows.cases, flows.cases.block.machines
    released = np.flatnonzero((cases.role[0] > OFF) & ~is_held(cases, 0, flows.vm_pu[0]))
    changes = voltage_changes(cases, released, flows.vm_pu[0, machines.terminal[released]])
    for row in np.flatnonzero(cases.role[0, machines.span["ext_grid"]] == PV).tolist():
        changes.append(("ext_grid", row, "va_degree", CaseTables(flows)["bus", "va_degree"][0, machines.terminal[row]]))
    return changes


def _fold_standby_gens(net: Any, flows: CaseFlows) -> None:
    """Their reactive power goes to their sgens. One that has become a slack has to stay."""
    cases, own = flows.cases, flows.cases.block.machines.span["gen"]
    gens, sgens = standby_gens(cases.block.inputs)
    is_folded = cases.role[0, own][gens] != SLACK
    if not is_folded.any():
        return
    gens, sgens = gens[is_folded], sgens[is_folded]
    runs = cases.role[0, own][gens] > OFF
    mva = cases.block.consumers_mva["sgen"][0] + cases.change_mw.get("sgen", np.zeros((1, 1)))[0]
    for gen, row in zip(gens[runs].tolist(), sgens[runs].tolist(), strict=True):
        q_mvar = mva[row].imag + flows.machine_mva[0, own][gen].imag
        columns = {"p_mw": mva[row].real, "q_mvar": q_mvar, "scaling": 1.0}
        apply(net, [("sgen", row, column, value) for column, value in columns.items()])
    net["gen"] = net.gen.drop(net.gen.index[gens]).drop(columns=STANDBY)
