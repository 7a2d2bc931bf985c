"""All that feeds a bus, in one list, and what an outage takes from it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.flow.outages import Outage, lost_rows
from gridstudy.model.model import Model


class Feeds:
    """A feed is an element, or one end of a dcline. `mw` is periods x feeds, and below 0 for what draws power."""

    def __init__(self, model: Model) -> None:
        inputs, listed = model.inputs, model.network.feeds
        self.mw = Linear.side_by_side([mw for mw, _, _ in listed])
        self.element = np.concatenate([np.full(mw.shape[1], element) for mw, element, _ in listed])
        self.row = np.concatenate([np.arange(mw.shape[1]) for mw, _, _ in listed])
        self.bus = np.concatenate([inputs.buses(element, column) for _, element, column in listed])
        count = len(self.bus)
        self.onto_buses = sparse.csr_array((np.ones(count), (np.arange(count), self.bus)), (count, len(inputs.net.bus)))

    def of(self, elements: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The first feed of each of these elements."""
        names, first = np.unique(self.element, return_index=True)
        return first[np.searchsorted(names, elements)] + rows

    def lost_in(self, outage: Outage) -> np.ndarray:
        is_lost = np.isin(self.bus, lost_rows(outage, "bus"))
        for element, row, _ in (*outage.losses, *outage.attached):
            is_lost |= (self.row == row) & (self.element == element)
        return self.with_other_ends(is_lost)

    def with_other_ends(self, is_lost: np.ndarray) -> np.ndarray:
        """A DC line stops with either of its ends."""
        is_dcline = self.element == "dcline"
        return is_lost | (is_dcline & np.isin(self.row, self.row[is_lost & is_dcline]))
