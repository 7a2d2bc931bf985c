"""How a repair has moved the units, for the console and the report."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.columns import SIGN
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import power_tolerance_mw


class UnitMoves:
    """Arrays are periods x `labels`. They are from the power flows, so the slack covers the losses in both."""

    def __init__(self, before: Verification, after: Verification) -> None:
        inputs = after.study.inputs
        self.labels = [(element, index) for element in SIGN for index in inputs.net[element].index]
        self.before_mw, self.after_mw = (
            np.hstack([sign * check[element, "p_mw"].to_numpy(dtype=float) for element, sign in SIGN.items()])
            for check in (before, after)
        )
        rise_mw = self.after_mw - self.before_mw
        self.rise_mw = np.where(np.abs(rise_mw) > power_tolerance_mw(inputs), rise_mw, 0)
