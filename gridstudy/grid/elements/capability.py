"""The reactive limits of generators, which a capability curve makes depend on their power."""

from __future__ import annotations

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.grid.data.inputs import Inputs

# Where max_p_mw is further above sn_mva, that is a base power left by a converter of files, and no rating.
MOST_MW_PER_MVA = 1.5
# The active powers of a curve's points, and the lowest and highest reactive power at each.
Curve = tuple[np.ndarray, np.ndarray, np.ndarray]


def has_reactive_range(inputs: Inputs, element: str) -> np.ndarray:
    """By sgen or storage: whether it is controllable and has reactive limits, so that its reactive power may move."""
    is_limited = inputs.static(element, "reactive_capability_curve", 0) != 0
    for column in ("min_q_mvar", "max_q_mvar"):
        is_limited |= ~np.isnan(inputs.static(element, column)) | inputs.has_profile(element, column)
    return is_limited & (inputs.static(element, "controllable", 0) != 0)


def stated_rating_mva(inputs: Inputs, element: str) -> np.ndarray:
    """NaN where there is none. A MATPOWER generator's `sn_mva` is its base, and no limit."""
    rating_mva = inputs.static(element, "sn_mva")
    return np.where((rating_mva > 0) & np.isnan(inputs.static(element, "matpower_row")), rating_mva, np.nan)


def inverter_rating_mva(inputs: Inputs, element: str) -> np.ndarray:
    """By sgen or storage: the `sn_mva` that limits its active and reactive power together, and NaN where none does."""
    rating_mva = stated_rating_mva(inputs, element)
    is_base = inputs.static(element, "max_p_mw") > MOST_MW_PER_MVA * rating_mva
    return np.where(has_reactive_range(inputs, element) & ~is_base, rating_mva, np.nan)


def load_mvar_per_mw(inputs: Inputs, element: str) -> np.ndarray:
    """As in MATPOWER, a dispatchable load's one reactive limit gives its power factor. NaN for any other."""
    low, high = inputs.static(element, "min_q_mvar"), inputs.static(element, "max_q_mvar")
    least_mw = inputs.static(element, "min_p_mw")
    is_tied = (inputs.static(element, "dispatchable_load", 0) != 0) & ((low == 0) | (high == 0)) & (least_mw < 0)
    return np.where(is_tied & np.isfinite(low + high), (low + high) / np.where(is_tied, least_mw, 1), np.nan)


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
