"""The units that make up for lost power: their limits, their weights, and the rule by which they share."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.grid.setpoints.slack import stand_ins_of


def shares_mw(need_mw: np.ndarray, weight: np.ndarray, down_mw: np.ndarray, up_mw: np.ndarray) -> np.ndarray:
    """Rows x units: each row's need by weight. A unit without room for its share gives all it has."""
    room_mw = np.where(weight > 0, np.maximum(np.where(need_mw[:, None] > 0, up_mw, down_mw), 0), 0)
    is_full = room_mw == 0
    while True:
        left_mw, weights = np.abs(need_mw) - (room_mw).sum(axis=1, where=is_full), weight.sum(axis=1, where=~is_full)
        share_mw = weight * (left_mw / np.where(weights > 0, weights, np.inf))[:, None]
        if not (fills := ~is_full & (share_mw > room_mw)).any():
            return np.sign(need_mw)[:, None] * np.where(is_full, room_mw, share_mw)
        is_full |= fills


class RespondingUnits:
    """Arrays are periods x the rows of `GENERATORS`, one table after another.

    `weight` is for what the slack cannot give: the size, or `slack_weight` if a gen that is no slack has one.
    A stand-in has the limits and the weight of its unit. `partner` gives each of the two the other, and is else -1.
    """

    def __init__(self, inputs: Inputs) -> None:
        def joined(column: str, blank: float = np.nan) -> np.ndarray:
            return np.hstack([inputs.values(element, column, blank) for element in GENERATORS])

        counts = [len(inputs.net[element]) for element in GENERATORS]
        self.span = {e: slice(end - n, end) for e, n, end in zip(GENERATORS, counts, np.cumsum(counts), strict=True)}
        self.bus = np.concatenate([inputs.buses(element) for element in GENERATORS])
        self.p_mw = np.hstack([setpoint_mw(inputs, element) for element in GENERATORS])
        self.in_service = np.hstack([inputs.in_service(element) for element in GENERATORS])
        grids, gens, sgens = self.span.values()
        is_slack = np.concatenate([inputs.static(element, "slack", element == "ext_grid") for element in GENERATORS])
        low_mw, self.high_mw = joined("min_p_mw"), joined("max_p_mw", np.inf)
        self.low_mw = np.where(np.isnan(low_mw), np.where(is_slack != 0, -np.inf, np.minimum(self.p_mw, 0)), low_mw)
        is_fixed = sgens.start + np.flatnonzero(~is_dispatchable(inputs, "sgen"))
        self.low_mw[:, is_fixed] = self.high_mw[:, is_fixed] = self.p_mw[:, is_fixed]

        self.slack_weight, self.partner = joined("slack_weight", 0), np.full(len(self.bus), -1)
        self.is_stand_in = np.zeros(len(self.bus), dtype=bool)
        for gen, (element, row) in stand_ins_of(inputs.net).items():
            own, unit = gens.start + gen, self.span[element].start + row
            self.partner[[own, unit]], self.is_stand_in[own] = (unit, own), True
            for limit_mw in (self.low_mw, self.high_mw):
                limit_mw[:, own] = np.where(self.in_service[:, unit] | (element == "ext_grid"), limit_mw[:, unit], 0)
        is_grid = np.arange(len(self.bus)) < grids.stop
        is_grid |= is_grid[self.partner] & self.is_stand_in
        if self.slack_weight[:, gens][:, ((is_slack == 0) & ~self.is_stand_in)[gens]].any():
            self.weight = self.slack_weight
        else:
            self.weight = self._size_mw(np.where(is_grid, UNLIMITED_MW, joined("sn_mva")))
        self.p_mw[:, grids] = 0

    def _size_mw(self, rating_mva: np.ndarray) -> np.ndarray:
        """Where there is no maximum: the rating, or else the set point. An idle one still takes what is left."""
        size_mw = np.where(np.isfinite(self.high_mw), self.high_mw, np.where(rating_mva > 0, rating_mva, self.p_mw))
        return np.where(np.isfinite(self.high_mw), np.maximum(size_mw, 0), np.maximum(size_mw, 1e-6))
