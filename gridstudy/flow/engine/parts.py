"""The parts into which outages split a net: which machine leads each, and which part goes on as the net."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gridstudy.flow.engine.arrays import PV, SLACK
from gridstudy.flow.engine.network import Block
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.setpoints.standby import STANDBY

if TYPE_CHECKING:
    from gridstudy.flow.engine.cases import CaseSet


def lead_parts(cases: CaseSet) -> np.ndarray:
    """Gives each part with a machine a slack, and marks the machines of parts that are split off.

    Returns cases x machines: those of split-off parts that have nothing to supply.
    """
    block, before, heirs = cases.block, cases.before, _heirs(cases.block)
    is_idle = np.zeros(cases.role.shape, dtype=bool)
    is_stranded = (cases.role[:, heirs] == PV) & ~cases.is_live[:, block.machine_node[heirs]]
    at = np.flatnonzero(is_stranded.any(axis=1) | ((cases.role == SLACK).sum(axis=1) > 1) & cases.splits)
    if not len(at):
        return is_idle
    period, role, count = cases.period[at], cases.role[at], max(block.nodes.count, before.block.nodes.count)
    offset = count * np.arange(len(at))[:, None]
    part, island = cases.machine_part[at] + offset, before.machine_part[period] + offset
    was_slack = role == SLACK
    case, rank = np.nonzero(is_stranded[at] & before.is_live[:, before.block.machine_node[heirs]][period])
    first = np.unique(part[case, heirs[rank]], return_index=True)[1]
    role[case[first], heirs[rank[first]]] = SLACK

    node_part = cases.node_parts(at) + offset
    load_mw = np.bincount(node_part.ravel(), _load_mw(cases, at).ravel(), count * len(at))
    slacks = np.nonzero(role == SLACK)
    is_unlimited = _is_unlimited_grid(block)[period[slacks[0]], slacks[1]]
    order = np.lexsort((~was_slack[slacks], -load_mw[part[slacks]], ~is_unlimited))
    is_split_off = np.zeros(len(load_mw), dtype=bool)
    is_split_off[part[slacks]] = True
    is_split_off[part[slacks][order[np.unique(island[slacks][order], return_index=True)[1]]]] = False
    cases.role[at], cases.is_split_off[at] = role, is_split_off[part]
    is_idle[at] = (is_split_off & (load_mw <= 0))[part]
    return is_idle


def _heirs(block: Block) -> np.ndarray:
    """In their order: the stand-ins of ext_grids, the gens by their range, and the sgens of plants."""
    inputs = block.inputs
    range_mw = inputs.static("gen", "max_p_mw", np.inf) - inputs.static("gen", "min_p_mw", 0)
    rank = np.ones(len(range_mw)) + inputs.static("gen", STANDBY, 0)
    for (element, row), gen in block.stand_ins.items():
        if element == "ext_grid":
            rank[gen], range_mw[gen] = 0, -row
    return block.machines.span["gen"].start + np.lexsort((-range_mw, rank))


def _is_unlimited_grid(block: Block) -> np.ndarray:
    """Periods x machines."""
    is_unlimited, gens = np.zeros(block.machines.role.shape, dtype=bool), block.machines.span["gen"]
    is_unlimited[:, : gens.start] = block.inputs.values("ext_grid", "max_p_mw", np.inf) >= UNLIMITED_MW
    for (element, row), gen in block.stand_ins.items():
        if element == "ext_grid":
            is_unlimited[:, gens.start + gen] = is_unlimited[:, row]
    return is_unlimited


def _load_mw(cases: CaseSet, at: np.ndarray) -> np.ndarray:
    """Some cases x nodes: what draws power, with the sending ends of DC lines."""
    block, period = cases.block, cases.period[at]
    load_mw, each = np.zeros((len(at), block.nodes.count)), np.arange(len(at))[:, None]
    load_mw += block.load_mw[period]
    for element in cases.is_lost.keys() & {"load", "storage"}:
        lost_mw = np.maximum(block.consumers_mva[element].real[period], 0) * cases.is_lost[element][at]
        np.subtract.at(load_mw, (each, block.nodes_of(element)), lost_mw)
    for end in (block.machines.span[kind] for kind in ("from", "to")):
        sent_mw = np.maximum(-block.machines.p_mw[period, end], 0) * (cases.role[at, end] == PV)
        np.add.at(load_mw, (each, block.machine_node[end]), sent_mw)
    return load_mw.round(9)
