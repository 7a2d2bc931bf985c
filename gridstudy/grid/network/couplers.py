"""The flow through rated switches that fuse buses, which a power flow does not give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import is_coupler, is_rated_coupler
from gridstudy.grid.network.wiring import SWITCHING, islands_of


class CouplerFlows(NamedTuple):
    """`shares` is buses x the rated couplers: how much of what each bus has left over goes through each."""

    periods: np.ndarray
    shares: sparse.csr_array
    # Couplers in a ring share the power as if they had equal impedances.
    is_in_ring: np.ndarray


def coupler_flows(inputs: Inputs) -> Iterator[CouplerFlows]:
    """For each state of the switches, by Kirchhoff's current law, from a switch's `bus` to its `element`."""
    rated, count = np.flatnonzero(is_rated_coupler(inputs)), len(inputs.net.bus)
    near, far = inputs.buses("switch"), inputs.buses("switch", "element")
    for periods in inputs.periods_alike(SWITCHING):
        in_service, closed = (inputs.values(*key, 1)[periods[0]] != 0 for key in SWITCHING)
        fused = np.flatnonzero(is_coupler(inputs) & closed & in_service[near] & in_service[far])
        group = islands_of(near[fused], far[fused], count)
        shares, is_in_ring = sparse.lil_array((count, len(rated))), np.zeros(len(rated), dtype=bool)
        for number in np.unique(group[near[np.intersect1d(fused, rated)]]):
            buses, own = np.flatnonzero(group == number), fused[group[near[fused]] == number]
            incidence = 1.0 * (near[own] == buses[:, None]) - (far[own] == buses[:, None])
            through, is_rated = np.linalg.pinv(incidence), np.isin(own, rated)
            columns = np.searchsorted(rated, own[is_rated])
            shares[np.ix_(buses, columns)] = through[is_rated].T
            is_in_ring[columns] = np.diag(through @ incidence)[is_rated] < 1 - 1e-9
        yield CouplerFlows(periods, sparse.csr_array(shares), is_in_ring)
