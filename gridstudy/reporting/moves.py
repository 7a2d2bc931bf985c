"""How a repair has moved the units, for the console and the report."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.columns import SIGN
from gridstudy.study.schedule import Schedule, least_move_mw
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import power_tolerance_mw


class UnitMoves:
    """Arrays are periods x `labels`. They are from the power flows, so the slack covers the losses in both."""

    def __init__(self, before: Verification, after: Verification, schedule: Schedule | None) -> None:
        inputs = after.study.inputs
        self.labels = [(element, index) for element in SIGN for index in inputs.net[element].index]
        self.before_mw, self.after_mw = (
            np.hstack([sign * check[element, "p_mw"].to_numpy(dtype=float) for element, sign in SIGN.items()])
            for check in (before, after)
        )
        if schedule is not None and schedule.is_redispatch:
            # It counts against the plan, which a distributed slack departs from.
            is_gen = [element == "gen" for element, _ in self.labels]
            self.before_mw[:, is_gen] = self.after_mw[:, is_gen] - schedule["gen", "delta_p_mw"].to_numpy()
        rise_mw = self.after_mw - self.before_mw
        # A gen or an ext_grid may be a slack, whose power is known only as well as the power flow is solved.
        may_be_slack = [element in ("gen", "ext_grid") for element, _ in self.labels]
        least_mw = np.where(may_be_slack, power_tolerance_mw(inputs), least_move_mw(inputs))
        self.rise_mw = np.where(np.abs(rise_mw) > least_mw, rise_mw, 0)
