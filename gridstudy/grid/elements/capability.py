"""The reactive limits of generators, which a capability curve makes depend on their power."""

from __future__ import annotations

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.grid.data.inputs import Inputs

# The active powers of a curve's points, and the lowest and highest reactive power at each.
Curve = tuple[np.ndarray, np.ndarray, np.ndarray]


def capability_curves(inputs: Inputs, element: str) -> dict[int, Curve]:
    """By row, as pandapower's power flow reads them: straight between the points, and level beyond."""
    curves, net = {}, inputs.net
    for row in np.flatnonzero(inputs.static(element, "reactive_capability_curve", 0)).tolist():
        number, table = (
            inputs.static(element, "id_q_capability_characteristic")[row],
            net.get("q_capability_curve_table"),
        )
        points = None if table is None else table[table.id_q_capability_curve == number].sort_values("p_mw")
        if points is None or points.empty:
            raise InputError(
                f"{inputs.where(element, row)}: id_q_capability_characteristic {number:g} is not in "
                "q_capability_curve_table. Add its points, or set reactive_capability_curve to False."
            )
        p_mw, low, high = points[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float).T
        curves[row] = p_mw, low, high
    return curves


def reactive_limits_mvar(inputs: Inputs, element: str, p_mw: np.ndarray) -> np.ndarray:
    """(low, high) x periods x elements at these powers, infinite where there is none. A curve replaces the columns."""
    limits = np.array([inputs.values(element, "min_q_mvar", -np.inf), inputs.values(element, "max_q_mvar", np.inf)])
    for row, (at_mw, *sides) in capability_curves(inputs, element).items():
        limits[:, :, row] = [np.interp(p_mw[:, row], at_mw, side) for side in sides]
    return limits
