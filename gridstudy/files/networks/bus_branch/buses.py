"""The buses, and what draws or feeds a fixed power or has a fixed admittance at one."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.files.networks.empty_net import empty_net

# The types of bus, which both formats number alike.
PQ, PV, SLACK, ISOLATED = 1, 2, 3, 4
PLACEHOLDER_KV = 100.0


def net_of_buses(name: str, base_mva: float, bus: pd.DataFrame) -> pp.pandapowerNet:
    """Bus n has the index n - 1.

    `bus` has `name`, `type`, `base_kv`, `min_vm_pu`, `max_vm_pu`, `area`, `zone`, and the file's solution: `vm` in pu
    and `va` in degrees.
    """
    net = empty_net(name=name, sn_mva=base_mva)
    net[KNOWN_BY_NAME] = True
    pp.create_buses(
        net,
        len(bus),
        index=bus.index,
        vn_kv=bus.base_kv.where(bus.base_kv > 0, PLACEHOLDER_KV).to_numpy(),
        name=bus["name"].tolist(),
        number=bus.index + 1,
        zone=bus.zone.to_numpy(),
        in_service=(bus["type"] != ISOLATED).to_numpy(),
        min_vm_pu=bus.min_vm_pu.to_numpy(),
        max_vm_pu=bus.max_vm_pu.to_numpy(),
    )
    net.bus["area"] = bus.area.astype("int64")
    net.bus["stored_vm_pu"] = bus.vm.where(bus.vm > 0)
    net.bus["stored_va_degree"] = bus.va.where(bus.vm > 0)
    return net


def group_of_bus(graph: nx.Graph) -> pd.Series:
    """For each bus, a number that it shares with those that it is connected to."""
    groups = {bus: number for number, buses in enumerate(nx.connected_components(graph)) for bus in buses}
    return pd.Series(groups, dtype="int64")


def add_loads(net: pp.pandapowerNet, load: pd.DataFrame, **columns: ArrayLike) -> None:
    """`load` has `bus`, `name`, `in_service`, `p_mw` and `q_mvar`. `columns` are further ones of `net.load`."""
    if len(load):
        pp.create_loads(net, load.bus.to_numpy(), controllable=False, **_arrays(load, columns))


def add_fixed_sgens(net: pp.pandapowerNet, sgen: pd.DataFrame) -> None:
    """`sgen` has the columns of a load, with the power that it feeds."""
    if len(sgen):
        pp.create_sgens(net, sgen.bus.to_numpy(), controllable=False, **_arrays(sgen, {}))


def add_shunts(net: pp.pandapowerNet, shunt: pd.DataFrame, **columns: ArrayLike) -> None:
    """`shunt` has the columns of a load, with the power that one step draws at 1 pu."""
    if len(shunt):
        pp.create_shunts(
            net, shunt.bus.to_numpy(), vn_kv=net.bus.vn_kv[shunt.bus].to_numpy(), **_arrays(shunt, columns)
        )


def _arrays(table: pd.DataFrame, further: dict[str, ArrayLike]) -> dict[str, np.ndarray]:
    """pandapower would match a Series to the new rows by label."""
    columns = {**table[["name", "in_service", "p_mw", "q_mvar"]], **further}
    return {name: np.asarray(values) for name, values in columns.items()}


def add_admittances(net: pp.pandapowerNet, owner: pd.DataFrame, bus: pd.Series, y_pu: pd.Series, what: str) -> None:
    """Admittances that belong to other elements, of which `owner` has the `name` and `in_service`.

    They become wards, because a shunt could be switched by a study that frees all taps and shunts. An owner that is a
    branch also has its `label`.
    """
    is_given = (y_pu != 0).to_numpy()
    if not is_given.any():
        return
    y_mva = y_pu.to_numpy()[is_given] * net.sn_mva
    names = [f"{what} of {name}" for name in owner["name"][is_given]]
    in_service = owner.in_service.to_numpy()[is_given]
    # pandapower would count on from the last storage, not the last ward.
    index = len(net.ward) + np.arange(len(names))
    pp.create_wards(net, bus.to_numpy()[is_given], 0.0, 0.0, y_mva.real, 0 - y_mva.imag, names, in_service, index)
    if "label" in owner:
        set_owners(net.ward, index, owner.label[is_given])


def set_owners(table: pd.DataFrame, index: ArrayLike, labels: pd.Series) -> None:
    """Say which branch each of these rows goes out with in an outage."""
    if "goes_out_with" not in table:
        table["goes_out_with"] = None
    table.loc[index, "goes_out_with"] = labels.to_numpy()
