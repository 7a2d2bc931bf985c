"""The units of a plant that pandapower has as sgens, which hold no voltage. After an outage they regulate too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import reactive_limits_mvar
from gridstudy.grid.elements.injections import setpoint_mvar
from gridstudy.grid.setpoints.slack import STANDS_FOR, stand_ins_of

STANDBY = "standby"


def with_standby_gens(inputs: Inputs) -> Inputs:
    """Each such sgen gets a stand-in of 0 MW at the end of the gens, which is out of service."""
    net, assisted = inputs.net, {row for element, row in stand_ins_of(inputs.net).values() if element == "sgen"}
    rows = [row for row in np.flatnonzero(inputs.static("sgen", "shares_q_mvar", 0)) if row not in assisted]
    if not rows:
        return inputs
    labels = [f"sgen {index}" for index in net.sgen.index[rows]]
    columns = {"name": labels, "bus": net.sgen.bus.to_numpy()[rows], STANDS_FOR: labels, STANDBY: 1.0}
    columns |= {"p_mw": 0.0, "vm_pu": 1.0, "scaling": 1.0, "slack_weight": 0.0, "slack": False, "in_service": False}
    columns |= dict.fromkeys(net.gen.columns.intersection(["controllable", "reactive_capability_curve"]), False)
    added = pd.DataFrame(columns, np.arange(len(rows)) + max(net.gen.index, default=-1) + 1)
    net = inputs.net_copy([])
    net["gen"] = pd.concat([net.gen, added]) if len(net.gen) else added.reindex(columns=net.gen.columns.union(added))
    return replace(inputs, net=net)


def standby_gens(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """Their rows, and those of their sgens."""
    gens = np.flatnonzero(inputs.static("gen", STANDBY, 0))
    units = stand_ins_of(inputs.net) if len(gens) else {}
    return gens, np.array([units[gen][1] for gen in gens.tolist()], dtype=int)


def with_standby_running(inputs: Inputs, vm_pu: np.ndarray) -> Inputs:
    """Each runs with its sgen and has the reactive range that this has left. `vm_pu` is periods x standby gens."""
    (gens, sgens), shape = standby_gens(inputs), (len(inputs), len(inputs.net.gen))
    limits_mvar = reactive_limits_mvar(inputs, "sgen", inputs.values("sgen", "p_mw"))
    low, high = (limits_mvar - np.clip(setpoint_mvar(inputs, "sgen"), *limits_mvar))[..., sgens]
    runs = inputs.in_service("sgen")[:, sgens] & np.isfinite(vm_pu)
    columns = {"in_service": runs, "vm_pu": np.nan_to_num(vm_pu, nan=1.0), "min_q_mvar": low, "max_q_mvar": high}
    for column, values in columns.items():
        table = np.zeros(shape)
        table[:, gens] = np.where(np.isinf(values), np.nan, values)
        inputs = inputs.overridden(("gen", column), np.isin(np.arange(shape[1]), gens), table)
    return inputs
