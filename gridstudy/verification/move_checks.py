"""Checks that the moves after each outage are within the units' ramps, limits and energy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridstudy.flow.outages import Outage
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.verification.unit_rules import store_rooms_mwh
from gridstudy.verification.violations import Broken, Violations, power_tolerance_mw


def check_moves(found: Violations, setpoints: Inputs, outages: Sequence[Outage], minutes: float) -> None:
    tolerance_mw, reach_mw = power_tolerance_mw(found.inputs), dict[str, np.ndarray]()
    for number, moves in enumerate(outage.moves for outage in outages):
        for element in sorted(set(moves.element)) if moves else ():
            assert moves is not None
            if element not in reach_mw:
                reach_mw[element] = _reach_mw(found.inputs, setpoints, element, minutes / 60)
            own = moves.element == element
            period, row, mw = setpoints.periods.get_indexer(moves.period[own]), moves.row[own], moves.mw[own]
            limit_mw = np.sign(mw) * reach_mw[element][(mw > 0) * 1, period, row]
            if (wrong := np.abs(mw) > np.abs(limit_mw) + tolerance_mw).any():
                columns = period, row, mw, limit_mw, np.full(len(mw), number), 0 * mw
                found.broken.append(Broken(element, "move_mw", *(each[wrong] for each in columns)))


def _reach_mw(inputs: Inputs, setpoints: Inputs, element: str, hours: float) -> np.ndarray:
    """(down, up) x periods x rows. A blank is no limit."""
    p_mw = setpoint_mw(setpoints, element)
    ramp_mw = hours * np.array([inputs.values(element, f"ramp_{way}_mw_per_h", np.inf) for way in ("down", "up")])
    reach_mw = np.fmin(ramp_mw, [p_mw - inputs.values(element, "min_p_mw"), inputs.values(element, "max_p_mw") - p_mw])
    if element == "storage":
        rooms_mwh = store_rooms_mwh(inputs, p_mw * setpoints.in_service(element))
        reach_mw = np.fmin(reach_mw, rooms_mwh / hours)
    return np.maximum(reach_mw, 0) * setpoints.in_service(element)
