"""One period's net in the form in which `pp.runpp_3ph` solves it rightly."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw

# pp.runpp_3ph takes power only from these tables, and only from rows whose type is "wye" or "delta".
CONNECTED = ("load", "sgen", "asymmetric_load", "asymmetric_sgen")
# It leaves out the constant power of these.
AS_LOADS = ("storage", "motor", "ward")
# It fails on these, or gives their results to other rows, even while they are out of service.
DROPPED_WHILE_OFF = ("ext_grid", "trafo3w", "xward", "impedance", "dcline", "svc", "ssc", "tcsc")
# Leaves the zero-sequence impedance of a Dyn transformer at its vk0_percent.
NO_MAGNETISING_PERCENT = 1e9


def vector_groups(net: Any) -> pd.Series:
    """By trafo, in lower case and without the clock number, since shift_degree has the shift. Empty if not given."""
    groups = net.trafo.get("vector_group", [""] * len(net.trafo))
    plain = [each.strip().rstrip("0123456789").lower() if isinstance(each, str) else "" for each in groups]
    return pd.Series(plain, net.trafo.index, dtype=object)


def is_delta(table: pd.DataFrame) -> np.ndarray:
    types = table.get("type", [""] * len(table))
    return np.array([isinstance(each, str) and each.strip().lower() == "delta" for each in types], dtype=bool)


def three_phase_net(given: Any) -> Any:
    """A shallow copy, which shares the tables that are right as they are."""
    inputs = Inputs(given)
    net = inputs.net_copy(["bus", "line", "trafo", "switch", *CONNECTED, *AS_LOADS])
    for element in CONNECTED:
        net[element]["type"] = np.where(is_delta(net[element]), "delta", "wye").astype(object)
    for element in AS_LOADS:
        _replace_by_loads(net, inputs, element)
    _drop_what_is_off(net)
    _spell_vector_groups(net)
    _open_lines_at_dead_ends(net)
    return net


def _replace_by_loads(net: Any, inputs: Inputs, element: str) -> None:
    """The element stays, without its constant power, so that a balanced power flow does not count it twice."""
    table = net[element]
    if table.empty:
        return
    labels = [f"{element} {index}" for index in table.index]
    p_mw, q_mvar = setpoint_mw(inputs, element)[0], setpoint_mvar(inputs, element)[0]
    added = pp.create_loads(net, table.bus, p_mw, q_mvar, name=labels, in_service=table.in_service.to_numpy())
    net.load.loc[added, "type"] = "wye"
    if element == "ward":
        table[["ps_mw", "qs_mvar"]] = 0.0
    else:
        table["in_service"] = False


def _drop_what_is_off(net: Any) -> None:
    for element in DROPPED_WHILE_OFF:
        if len(table := net[element]):
            net[element] = table[table.in_service]
    net["ext_grid"] = net.ext_grid[net.bus.in_service[net.ext_grid.bus].to_numpy()]
    net["switch"] = net.switch[net.switch.et != "t3"]


def _spell_vector_groups(net: Any) -> None:
    """pandapower's zero-sequence impedance of a Yzn transformer changes with the net's base power.

    Like Dyn, it has no zero sequence on its high side. A zigzag winding has no magnetising path beside its leakage.
    """
    groups = vector_groups(net)
    spelt = groups.replace({"yzn": "dyn"}).str.capitalize().replace({"Ynyn": "YNyn"})
    net.trafo["vector_group"] = spelt.where(net.trafo.in_service, None)
    if (is_zigzag := groups == "yzn").any():
        stated_percent = Inputs(net).static("trafo", "mag0_percent")
        net.trafo["mag0_percent"] = np.where(is_zigzag, NO_MAGNETISING_PERCENT, stated_percent)


def _open_lines_at_dead_ends(net: Any) -> None:
    """A line to a bus out of service makes every result NaN. It gets an open end, as it does in `pp.runpp`."""
    for column, other in (("from_bus", "to_bus"), ("to_bus", "from_bus")):
        is_on_here, is_on_there = (net.bus.in_service[net.line[end]].to_numpy() for end in (column, other))
        for line, bus in net.line.loc[net.line.in_service & ~is_on_here & is_on_there, column].items():
            open_end = pp.create_bus(net, net.bus.vn_kv[bus], name=f"open end of line {line}")
            net.line.loc[line, column] = open_end
            is_here = (net.switch.et == "l") & (net.switch.element == line) & (net.switch.bus == bus)
            net.switch.loc[is_here, "bus"] = open_end
