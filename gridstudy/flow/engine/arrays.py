"""What the Newton kernel is given and what it fills in. Powers and admittances are in MVA, and angles in radians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# The roles of a machine. A node has the highest role of its machines.
OFF, PV, SLACK = range(3)


class Matrices(NamedTuple):
    """A row for each state of the taps, shunts and branches in service. The last axis of a branch has four entries."""

    admittance: np.ndarray  # by entry of the pattern
    susceptance: np.ndarray  # the same for DC
    dc_offset_mw: np.ndarray  # by node: what phase shifts and shunts draw in DC
    branch_admittance: np.ndarray
    branch_dc: np.ndarray  # MW per radian, and the offset at each end
    from_node: np.ndarray
    to_node: np.ndarray
    machine_node: np.ndarray


class CaseArrays(NamedTuple):
    """A row for each case, but for the arrays that a row number or a range points into."""

    state: np.ndarray
    is_live: np.ndarray
    drawn_row: np.ndarray
    drawn_mva: np.ndarray
    # Rows x nodes x 2: the part of the load at 1 pu that goes with the voltage, and with its square. May be empty.
    dependent_mva: np.ndarray
    role: np.ndarray
    machine_mva: np.ndarray
    machine_vm_pu: np.ndarray
    machine_va: np.ndarray
    slack_share: np.ndarray
    # Cases x machines x 2: the least and the most that all the machines of its node feed. Without limits, no machines.
    node_mvar: np.ndarray
    # -1 or 1 for one machine of each node that starts at such a limit.
    at_limit: np.ndarray
    lost_range: np.ndarray
    lost_branch: np.ndarray
    lost_share: np.ndarray
    flat_vm_pu: np.ndarray
    # Without rows in `start_vm_pu`, the start is pandapower's.
    start_row: np.ndarray
    start_vm_pu: np.ndarray
    start_va: np.ndarray


class Method(NamedTuple):
    is_ac: bool
    solves_dc: bool  # by itself, or for the start
    distributes_slack: bool
    tolerance_mva: float
    most_steps: int


class Voltages(NamedTuple):
    """A row for each case. Dead nodes are NaN."""

    vm_pu: np.ndarray
    va: np.ndarray
    phasor: np.ndarray
    # What the node of each machine feeds into the network.
    node_mva: np.ndarray
    at_limit: np.ndarray
    # The last mismatch, which is NaN where a factorisation has broken down.
    mismatch_mva: np.ndarray


SHARED_FIELDS = ("drawn_mva", "dependent_mva", "lost_branch", "lost_share", "start_vm_pu", "start_va")


def picked(cases: CaseArrays, at: np.ndarray) -> CaseArrays:
    return CaseArrays(*(values if name in SHARED_FIELDS else values[at] for name, values in cases._asdict().items()))


def put(voltages: Voltages, at: np.ndarray, part: Voltages) -> None:
    for whole, values in zip(voltages, part, strict=True):
        whole[at] = values
