"""The loadings of some cases, from their voltages."""

from __future__ import annotations

import numpy as np

from gridstudy.flow.engine.arrays import Voltages
from gridstudy.flow.engine.cases import CaseSet
from gridstudy.flow.engine.sweeps import ac_loadings


def loading_percent(own: CaseSet, voltages: Voltages) -> np.ndarray:
    """Cases x ratings."""
    block, ratings, nodes = own.block, own.block.network.ratings, own.block.nodes
    states, matrices = block.states[0][own.period], block.states[1]
    per_mva, link = block.percent_per_mva, ratings.link
    ends = link.astype(np.uint32), nodes.from_node[link], nodes.to_node[link], ratings.by_power
    if block.options.is_ac:
        loading = np.empty((len(own), len(link)))
        rows = own.period % len(per_mva)
        admittance = matrices.branch_admittance
        if ratings.charging_mvar.any():
            admittance = admittance.copy()
            admittance[..., ::3] += 1j * ratings.charging_mvar * admittance.any(axis=2, keepdims=True)
        ac_loadings(ends, admittance, states, per_mva, rows, voltages.phasor, loading)
    else:
        dc, state = matrices.branch_dc[:, link], states if len(matrices.branch_dc) > 1 else 0
        flow_mw = dc[state, :, 0] * (voltages.va[:, ends[1]] - voltages.va[:, ends[2]]) + dc[state, :, 1]
        loading = np.abs(flow_mw) * per_mva.max(axis=2)[own.period if len(per_mva) > 1 else 0]
    # The circuits that remain have the loading of the whole, and a switch carries only theirs.
    is_branch = own.lost_link < len(block.network.wiring.branches)
    loading[own.lost_case[is_branch], own.lost_link[is_branch]] *= own.lost_share[is_branch] < 1
    first = len(link) - len(ratings.switches)
    lost, switch = np.nonzero(own.lost_link[:, None] == link[first:])
    loading[own.lost_case[lost], first + switch] *= 1 - own.lost_share[lost]
    loading[:, ~per_mva.any(axis=(0, 2))] = np.nan
    return loading
