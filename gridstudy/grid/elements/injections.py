"""The power of elements at their set points, as pandapower's power flow reads it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridstudy.grid.data.columns import GENERATORS, SIGN
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid, is_dispatchable

# These draw or feed a fixed power. Shunts and the impedance part of wards belong to the network.
INJECTION_SIGN = SIGN | {"motor": -1, "ward": -1, "xward": -1, "asymmetric_load": -1, "asymmetric_sgen": 1}
# pandapower counts these in its AC power flow alone.
AC_ONLY = ("asymmetric_load", "asymmetric_sgen")


def setpoint_mw(inputs: Inputs, element: str) -> np.ndarray:
    """Periods x elements, with scaling and pandapower's sign, in service or not."""
    if element in ("ward", "xward"):
        return inputs.values(element, "ps_mw")
    if element == "motor":
        shaft_mw = inputs.values(element, "pn_mech_mw") * inputs.values(element, "loading_percent")
        power_mw = shaft_mw / inputs.values(element, "efficiency_percent")
    elif element.startswith("asymmetric"):
        power_mw = np.sum([inputs.values(element, f"p_{phase}_mw") for phase in "abc"], axis=0)
    else:
        power_mw = inputs.values(element, "p_mw", 0)
    return power_mw * inputs.values(element, "scaling", 1)


def peak_load_mw(inputs: Inputs) -> float:
    """The size of a net, for tolerances. A negative load adds to it."""
    load_mw = np.abs(inputs.distinct("load", "p_mw") * inputs.distinct("load", "scaling")).sum(axis=1)
    if len(inputs.net.asymmetric_load):
        load_mw = load_mw + np.abs(setpoint_mw(inputs, "asymmetric_load")).sum(axis=1)
    return float(load_mw.max())


def is_marked_renewable(inputs: Inputs) -> np.ndarray:
    """For the rows of the generators' tables, one table after another."""
    return np.concatenate([inputs.static(element, "renewable", 0) != 0 for element in GENERATORS])


def to_buses(inputs: Inputs, element: str, column: str = "bus") -> sparse.csr_array:
    """The elements x buses matrix that sums elements onto their buses."""
    buses = inputs.buses(element, column)
    shape = (len(buses), len(inputs.net.bus))
    return sparse.csr_array((np.ones(len(buses)), (np.arange(len(buses)), buses)), shape=shape)


def unsupplied_mw(grid: Grid, element: str) -> np.ndarray:
    """Periods x elements: the set points of fixed elements that no source reaches."""
    return setpoint_mw(grid.inputs, element) * (grid.cut_off(element) & ~is_dispatchable(grid.inputs, element))


def setpoint_mvar(inputs: Inputs, element: str) -> np.ndarray:
    """Like `setpoint_mw`. It is 0 for what holds a voltage."""
    if element in ("ward", "xward"):
        return inputs.values(element, "qs_mvar")
    if element == "motor":
        return setpoint_mw(inputs, element) * np.tan(np.arccos(inputs.values(element, "cos_phi")))
    columns = [f"q_{phase}_mvar" for phase in "abc"] if element in AC_ONLY else ["q_mvar"]
    q_mvar = np.sum([inputs.values(element, column, 0) for column in columns], axis=0)
    return q_mvar * inputs.values(element, "scaling", 1) * (element not in ("gen", "ext_grid"))
