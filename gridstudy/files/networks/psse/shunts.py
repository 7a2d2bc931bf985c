"""The fixed and switched shunts of a RAW file, and admittances that belong to other elements."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.psse.buses import at_buses
from gridstudy.files.networks.psse.layout import SHUNT_BLOCKS
from gridstudy.files.networks.psse.records import Raw

MOST_STEPS_IN_BLOCK = 999
# PSS/E writes BINIT and the blocks with two decimals.
ROUNDING_MVAR = 0.011
CONTINUOUS = 2


def add_admittances(net: pp.pandapowerNet, owner: pd.DataFrame, bus: pd.Series, y_pu: pd.Series, what: str) -> None:
    """As wards, because a shunt could be switched by a study that frees all taps and shunts."""
    if (given := (y_pu != 0).to_numpy()).any():
        y_mva = y_pu.to_numpy()[given] * net.sn_mva
        names = [f"{what} of {name}" for name in owner["name"][given]]
        in_service = owner.in_service.to_numpy()[given]
        # pandapower would count on from the last storage, not the last ward.
        index = len(net.ward) + np.arange(len(names))
        pp.create_wards(net, bus.to_numpy()[given], 0.0, 0.0, y_mva.real, 0 - y_mva.imag, names, in_service, index)


def add_shunts(net: pp.pandapowerNet, raw: Raw) -> None:
    if raw.records["fixed shunt"]:
        fixed = at_buses(net, raw, "fixed shunt", "shunt")
        _create(net, fixed, p_mw=fixed.gl, q_mvar=0 - fixed.bl)
    if raw.records["switched shunt"]:
        _add_switched(net, raw, at_buses(net, raw, "switched shunt", "switched shunt"))


def _create(net: pp.pandapowerNet, shunt: pd.DataFrame, **columns: Any) -> None:
    columns |= {"name": shunt["name"], "in_service": shunt.in_service, "psse_line": shunt.line}
    columns["vn_kv"] = net.bus.vn_kv[shunt.bus]
    pp.create_shunts(net, shunt.bus.to_numpy(), **{name: np.asarray(each) for name, each in columns.items()})


def _add_switched(net: pp.pandapowerNet, raw: Raw, shunt: pd.DataFrame) -> None:
    for block in SHUNT_BLOCKS:
        message = f"N{block} is {{n{block}}}. Give the number of steps in the block."
        raw.refuse(shunt, ~shunt[f"n{block}"].between(0, MOST_STEPS_IN_BLOCK), message)
    rows, listed, off_step = [], [], []
    for index, record in enumerate(shunt.to_dict("records"), len(net.shunt)):
        levels_mvar, binit = _levels_mvar(record), record["binit"]
        if (is_near := np.abs(levels_mvar - binit) < ROUNDING_MVAR).sum() == 0 and len(levels_mvar) > 1:
            off_step.append(record["name"])
        levels_mvar = np.sort(np.append(levels_mvar[~is_near], binit))
        if levels_mvar[-1] <= 0:
            levels_mvar = levels_mvar[::-1]
        steps = np.arange(len(levels_mvar))
        step_mvar = (levels_mvar[-1] - levels_mvar[0]) / max(steps[-1], 1)
        is_uneven = not np.allclose(levels_mvar, steps * step_mvar, rtol=0, atol=1e-9)
        rows.append((0 - step_mvar, np.argmax(levels_mvar == binit), steps[-1], is_uneven))
        if is_uneven:
            listed += [(index, step, 0 - level, 0.0) for step, level in enumerate(levels_mvar)]
    _create(net, shunt, **pd.DataFrame(rows, columns=["q_mvar", "step", "max_step", "step_dependency_table"]))
    if listed:
        columns = ["id_characteristic", "step", "q_mvar", "p_mw"]
        net["shunt_characteristic_table"] = pd.DataFrame(listed, columns=columns)
        ids = net.shunt.index.to_series().astype("Int64")
        net.shunt["id_characteristic_table"] = ids.where(net.shunt.step_dependency_table)
    raw.note("BINIT of {} is none of its steps, and becomes one more.", off_step)
    raw.note(
        "The blocks of {} switch step by step in the file's order, though ADJM or MODSW allows other values.",
        shunt["name"][(shunt.adjm == 1) | (shunt.modsw == CONTINUOUS)],
    )
    raw.note(
        "The automatic control of {} is left out, so it stays at BINIT unless it is controllable.",
        shunt["name"][shunt.in_service & (shunt.modsw != 0)],
    )


def _levels_mvar(record: dict[str, Any]) -> np.ndarray:
    """The susceptances that it can have. Reactors and capacitors each come on in order, and never together."""
    steps = []
    for block in SHUNT_BLOCKS:
        if record[f"n{block}"] == 0 or record[f"b{block}"] == 0:
            break
        if record.get(f"s{block}", 1):
            steps += [record[f"b{block}"]] * record[f"n{block}"]
    steps_mvar = np.array(steps)
    return np.r_[steps_mvar[steps_mvar < 0].cumsum(), 0.0, steps_mvar[steps_mvar > 0].cumsum()]
