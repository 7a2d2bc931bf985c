"""Voltages to start from, for where pandapower's usual start leads to no solution or to a collapsed one."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridstudy.flow.engine.arrays import OFF
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.network import Block

START_KEYS = ("bus", "init_vm_pu"), ("bus", "init_va_degree")
# A solution with a lower voltage, or a wider angle, may be one on the far side of the point of collapse.
SUSPECT_PU, SUSPECT_RADIAN = 0.8, np.pi / 2
# No load pulls a voltage as low as this, so it comes from a bad start.
COLLAPSED_PU = 0.1


def given_start(block: Block) -> np.ndarray | None:
    """(voltage, angle) x periods x nodes from the buses' profiles, and NaN in a period that has none."""
    if START_KEYS[0] not in block.inputs.profiles:
        return None
    nodes, (vm_pu, va_degree) = block.nodes, (block.inputs.values(*key) for key in START_KEYS)
    start = np.zeros((2, len(vm_pu), nodes.count))
    start[:, :, nodes.of_bus] = vm_pu, np.radians(va_degree)
    # A node without a bus starts like the one at the other end of its branch, and a star point like the hv bus.
    has_bus = np.isin(np.arange(nodes.count), nodes.of_bus)
    start[0][:, ~has_bus] = 1 + 0 * vm_pu[:, :1]
    for near, far in ((nodes.to_node, nodes.from_node), (nodes.from_node, nodes.to_node)):
        own = has_bus[near] & ~has_bus[far]
        start[:, :, far[own]] = start[:, :, near[own]]
    return start


def no_load_pu(cases: CaseSet) -> np.ndarray:
    """Cases x nodes: the voltages that the set points and the ratios give while nothing flows."""
    block, nodes, (state, matrices) = cases.block, cases.block.nodes, cases.block.states
    ends = np.column_stack([nodes.from_node, nodes.to_node]).astype(int)
    places, vm_pu = (ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()), np.ones(cases.is_live.shape)
    for case, period in enumerate(cases.period):
        sizes = np.abs(matrices.branch_admittance[state[period]]) * (ends[:, :1] != ends[:, 1:]) * [1, -1, -1, 1]
        matrix, runs = sparse.csr_array((sizes.ravel(), places), (nodes.count,) * 2), cases.role[case] > OFF
        is_free = cases.is_live[case].copy()
        is_free[block.machine_node[runs]] = False
        vm_pu[case, block.machine_node[runs]] = block.machines.vm_pu[period, runs]
        if is_free.any():
            rows = matrix[is_free]
            vm_pu[case, is_free] = spsolve(sparse.csc_array(rows[:, is_free]), -rows @ (vm_pu[case] * ~is_free))
    return np.clip(np.nan_to_num(vm_pu, nan=1.0), 0.5, 1.5)
