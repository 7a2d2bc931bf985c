"""What turns the net of a period into one of its cases, for pandapower."""

from __future__ import annotations

import numpy as np

from gridstudy.flow.engine.arrays import OFF, SLACK
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.outages import BRANCH_ELEMENTS, JOINING
from gridstudy.flow.plain import Change
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.setpoints.standby import standby_gens

# For each kind of machine: its table, and the column of its set point.
VOLTAGE_COLUMNS = {
    **{element: (element, "vm_pu") for element in ("ext_grid", "gen")},
    **{end: ("dcline", f"vm_{end}_pu") for end in ("from", "to")},
}


def changes_of(cases: CaseSet, case: int) -> list[Change]:
    if not cases.block.is_after_outage:
        return []
    return [
        *_standby_gens(cases, case),
        *_losses(cases, case),
        *_powers(cases, case),
        *_dead_parts(cases, case),
        *_machines(cases, case),
    ]


def voltage_changes(cases: CaseSet, machines: np.ndarray, vm_pu: np.ndarray | float) -> list[Change]:
    changes = []
    for machine, own_pu in zip(machines.tolist(), np.broadcast_to(vm_pu, machines.shape).tolist(), strict=True):
        for kind, (element, column) in VOLTAGE_COLUMNS.items():
            if (span := cases.block.machines.span[kind]).start <= machine < span.stop:
                changes.append((element, machine - span.start, column, own_pu))
    return changes


def _standby_gens(cases: CaseSet, case: int) -> list[Change]:
    inputs, period = cases.block.inputs, cases.period[case]
    gens = standby_gens(inputs)[0]
    gens = gens[cases.runs("gen")[case, gens]].tolist()
    changes: list[Change] = [("gen", gen, "in_service", True) for gen in gens]
    for column in ("vm_pu", "min_q_mvar", "max_q_mvar") if gens else ():
        values = inputs.values("gen", column)[period]
        changes += [("gen", gen, column, values[gen]) for gen in gens]
    return changes


def _losses(cases: CaseSet, case: int) -> list[Change]:
    changes: list[Change] = []
    for element, row, circuits in cases.losses(cases.outages[cases.outage[case]]):
        left = cases.block.inputs.values(element, "parallel", 1)[cases.period[case], row] - circuits
        column = JOINING.get(element, "in_service")
        changes.append((element, row, "parallel", int(left)) if left >= 1 else (element, row, column, False))
    return changes


def _powers(cases: CaseSet, case: int) -> list[Change]:
    inputs, period, changes = cases.block.inputs, cases.period[case], list[Change]()
    for element in cases.change_mw.keys() - {"ext_grid"}:
        change_mw, scaling = cases.change_mw[element][case], inputs.values(element, "scaling", 1)[period]
        p_mw, q_mvar = setpoint_mw(inputs, element)[period] + change_mw, setpoint_mvar(inputs, element)[period]
        for row in np.flatnonzero(change_mw).tolist():
            changes.append((element, row, "p_mw", p_mw[row]))
            if scaling[row] != 1:
                changes += [
                    (element, row, "scaling", 1.0),
                    *[(element, row, "q_mvar", q_mvar[row])] * (element != "gen"),
                ]
    return changes


def _dead_parts(cases: CaseSet, case: int) -> list[Change]:
    """pandapower looks for islands through a bus that is out of service, and so misses them."""
    if "bus" not in cases.is_lost:
        return []
    nodes, is_live = cases.block.nodes, cases.is_live[case]
    changes: list[Change] = [
        ("bus", row, "in_service", False) for row in np.flatnonzero(~is_live[nodes.of_bus]).tolist()
    ]
    is_dead = ~is_live[nodes.from_node] & ~is_live[nodes.to_node]
    for element in (*BRANCH_ELEMENTS, "xward"):
        rows = np.flatnonzero(is_dead[cases.block.network.wiring.span[element]])
        changes += [(element, row, "in_service", False) for row in rows.tolist()]
    return changes


def _machines(cases: CaseSet, case: int) -> list[Change]:
    """Those that stop, and the new slacks."""
    machines, role, changes = cases.block.machines, cases.role[case], list[Change]()
    stops = (role == OFF) & (cases.before.role[cases.period[case]] > OFF)
    for kind, element in (("ext_grid", "ext_grid"), ("gen", "gen"), ("from", "dcline")):
        changes += [(element, row, "in_service", False) for row in np.flatnonzero(stops[machines.span[kind]]).tolist()]
    is_new = (role == SLACK) & (machines.role[cases.period[case]] != SLACK)
    # Where the lost unit had all the weight of a distributed slack, the new one is alone.
    is_alone = cases.block.options["distributed_slack"] and not cases.slack_weight[case, role > OFF].any()
    for row in np.flatnonzero(is_new[machines.span["gen"]]).tolist():
        changes += [("gen", row, "slack", True), *[("gen", row, "slack_weight", 1.0)] * bool(is_alone)]
    return changes
