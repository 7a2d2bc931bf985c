"""Everything that has a loading: each branch, and each rated switch on a branch."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridstudy.grid.data.columns import CHARGING
from gridstudy.grid.data.inputs import Inputs, side_by_side
from gridstudy.grid.network.branches import WINDINGS, Branches, is_rated_by_power
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.wiring import Wiring

LOADED_ELEMENTS = ("line", "trafo", "trafo3w", "impedance", "switch")


def loading_limit_percent(inputs: Inputs, element: str) -> np.ndarray:
    limit = inputs.distinct(element, "max_loading_percent", 100)
    return np.broadcast_to(
        np.where((limit > 0) & is_monitored(inputs, element), limit, np.inf), (len(inputs), limit.shape[1])
    )


def switch_rating_mva(inputs: Inputs) -> np.ndarray:
    """At 1 pu."""
    return np.sqrt(3) * inputs.static("bus", "vn_kv")[inputs.buses("switch")] * inputs.static("switch", "in_ka")


class Ratings:
    """The branches come first. A loading is that of the worse end of its `link`."""

    def __init__(self, wiring: Wiring, trafo_loading: str = "current") -> None:
        self.wiring, self._trafo_loading, inputs = wiring, trafo_loading, wiring.inputs
        self.switches = np.flatnonzero((wiring.switch_link >= 0) & (inputs.static("switch", "in_ka") > 0))
        self.switch_mva = switch_rating_mva(inputs)[self.switches]
        self.link = np.append(np.arange(len(wiring.branches)), wiring.switch_link[self.switches])
        self.by_power = np.append(Branches(inputs, trafo_loading).by_power, np.zeros(len(self.switches), dtype=bool))

    def end_mva(self, inputs: Inputs) -> np.ndarray:
        """Periods x ratings x 2 ends, or one row for all periods: the MVA of 100 % at 1 pu. Infinite if unrated."""
        wiring, link = self.wiring, self.link[len(self.wiring.branches) :]
        # pandapower gives a line's switch the larger current of the line's two ends.
        is_here = (wiring.switch_end[self.switches, None] == np.arange(2)) | (link < wiring.span["line"].stop)[:, None]
        of_branches = Branches(inputs, self._trafo_loading).end_ratings_mva.transpose(1, 2, 0)
        return side_by_side([of_branches, np.where(is_here, self.switch_mva[:, None], np.inf)[None]])

    @cached_property
    def charging_mvar(self) -> np.ndarray:
        """Links x 2 ends: what shunts that are part of a transformer feed at 1 pu. Its rating includes that."""
        wiring, mvar = self.wiring, np.zeros((self.wiring.count, 2))
        mvar[wiring.span["trafo"]] = np.transpose(
            [wiring.inputs.static("trafo", column, 0) for column in CHARGING.values()]
        )
        mvar[wiring.span["trafo"]] *= is_rated_by_power(wiring.inputs, "trafo")[:, None]
        return mvar

    def limit_percent(self, inputs: Inputs) -> np.ndarray:
        """Periods x ratings."""
        return np.hstack([Branches(inputs).limit_percent, loading_limit_percent(inputs, "switch")[:, self.switches]])

    def of_table(self, loading: np.ndarray, element: str) -> np.ndarray:
        """Cases x the rows of an element table, from cases x ratings."""
        branches = self.wiring.branches
        if element == "trafo3w":
            return np.fmax.reduce([loading[:, branches.span[kind]] for kind in WINDINGS], axis=0)
        if element != "switch":
            return loading[:, branches.span[element]]
        table = np.full((len(loading), len(self.wiring.switch_bus)), np.nan)
        table[:, np.append(branches.rows["switch"], self.switches)] = loading[:, branches.span["switch"].start :]
        return table
