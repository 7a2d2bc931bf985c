"""The typical sizes of a study, and what breaking each kind of limit costs where not all can be kept."""

from __future__ import annotations

from typing import NamedTuple


class Scale(NamedTuple):
    """`mw` is the power of a typical node. `penalty` is for that much overload, in typical prices."""

    mw: float
    penalty: float

    @property
    def per_pu(self) -> float:
        """A percent of voltage counts like a node's power."""
        return 100 * self.penalty

    @property
    def of_imbalance(self) -> float:
        """No power flow has an imbalance, so it is the last resort."""
        return 30 * self.penalty
