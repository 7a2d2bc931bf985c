"""Voltage set points that do not jump between periods for nothing.

Where energy is free, as while wind is curtailed, losses cost nothing, so the voltages fall back to the start's set
points. They are given those of the other periods instead, which ties no periods together.
"""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.columns import Key
from gridstudy.repair.secure_opf import SolvedOpf

JUMP_PU = 0.01
# Of the typical price: below it, energy counts as free.
FREE_SHARE = 0.02


def steadier_setpoints(solved: SolvedOpf) -> dict[Key, np.ndarray]:
    """To start another solve from. There are none unless a set point jumps to or from a period of free energy."""
    opf, found = solved.opf, solved.found
    grid, bus_types = opf.network.grid, opf.network.bus_types
    prices = np.ma.masked_array(np.abs(found.node_prices[0]), ~grid.is_live)
    is_free = np.ma.median(prices, axis=1).filled(0) < FREE_SHARE * opf.objective.price
    jumps = (np.abs(np.diff(found.point.vm_pu, axis=0)) > JUMP_PU) & bus_types.moves[1:] & bus_types.moves[:-1]
    if not (jumps.any(axis=1) & (is_free[1:] != is_free[:-1])).any():
        return {}
    tables = {}
    for key, vm_pu in bus_types.setpoints(found.point.vm_pu, every=True).items():
        periods = np.arange(len(vm_pu))
        between = [np.interp(periods, periods[~is_free], own[~is_free]) for own in vm_pu.T]
        # A set point that may not move is left as it is.
        may_move = np.isnan(bus_types.setpoints(np.full(grid.shape, np.nan), every=True)[key])
        tables[key] = np.where(may_move, np.reshape(between, vm_pu.shape[::-1]).T, vm_pu)
    return tables
