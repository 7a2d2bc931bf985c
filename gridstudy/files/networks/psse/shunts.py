"""The fixed and switched shunts of a RAW file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.limits import check_step_count
from gridstudy.files.networks.bus_branch.buses import add_shunts
from gridstudy.files.networks.psse.buses import at_buses, set_identifiers
from gridstudy.files.networks.psse.layout import SHUNT_BLOCKS
from gridstudy.files.networks.psse.records import Raw

MOST_STEPS_IN_BLOCK = 999
# PSS/E writes BINIT and the blocks with two decimals.
ROUNDING_MVAR = 0.011
CONTINUOUS = 2


def read_shunts(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> None:
    if len(fixed := _fixed_shunts(raw, bus)):
        fixed = at_buses(net, raw, "fixed shunt", "shunt", fixed)
        add_shunts(net, fixed.assign(p_mw=fixed.gl, q_mvar=0 - fixed.bl), psse_line=fixed.line)
        set_identifiers(net.shunt, fixed)
    if raw.records["switched shunt"]:
        _add_switched(net, raw, at_buses(net, raw, "switched shunt", "switched shunt"))


def _fixed_shunts(raw: Raw, bus: pd.DataFrame) -> pd.DataFrame:
    """Up to version 30 they are GL and BL of the bus records, and later versions give these the identifier 1."""
    if "gl" not in bus:
        return raw.table("fixed shunt")
    return bus.loc[(bus.gl != 0) | (bus.bl != 0), ["i", "gl", "bl", "line"]].reset_index(drop=True).assign(id="1")


def _add_switched(net: pp.pandapowerNet, raw: Raw, shunt: pd.DataFrame) -> None:
    for block in SHUNT_BLOCKS:
        message = f"N{block} is {{n{block}}}. Give the number of steps in the block."
        raw.refuse(shunt, ~shunt[f"n{block}"].between(0, MOST_STEPS_IN_BLOCK), message)
    steps_in_blocks = shunt[[f"n{block}" for block in SHUNT_BLOCKS]].to_numpy()
    check_step_count(raw.file_name, "switched shunts", int(steps_in_blocks.sum()))
    banks = pd.DataFrame([bank for record in shunt.to_dict("records") for bank in _banks(raw, record)])
    index = len(net.shunt) + banks.index
    steps = banks[["step", "max_step", "step_dependency_table"]]
    add_shunts(net, banks.assign(p_mw=0.0), psse_line=banks.line, **steps)
    set_identifiers(net.shunt, banks)
    if (is_listed := banks.step_dependency_table.to_numpy()).any():
        rows = [
            (number, step, 0 - level_mvar, 0.0)
            for number, levels_mvar in zip(index[is_listed], banks.levels_mvar[is_listed], strict=True)
            for step, level_mvar in enumerate(levels_mvar)
        ]
        net["shunt_characteristic_table"] = pd.DataFrame(rows, columns=["id_characteristic", "step", "q_mvar", "p_mw"])
        net.shunt["id_characteristic_table"] = pd.Series(index, index, dtype="Int64")[is_listed]
    raw.note(
        "The blocks of {} switch step by step in the file's order, though ADJM or MODSW allows other values.",
        shunt["name"][(shunt.get("adjm", 0) == 1) | (shunt.modsw == CONTINUOUS)],
    )
    raw.note(
        "The automatic control of {} is left out, so it stays at BINIT unless it is controllable.",
        shunt["name"][shunt.in_service & (shunt.modsw != 0)],
    )


def _banks(raw: Raw, record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Its reactors and its capacitors are a shunt each, because to pandapower step 0 is off."""
    steps_mvar = _steps_mvar(record)
    binit = record["binit"]
    signs = np.unique(np.sign([*steps_mvar, binit] if binit else steps_mvar))
    for sign in signs if len(signs) else [1]:
        levels_mvar = np.r_[0.0, steps_mvar[sign * steps_mvar > 0].cumsum()]
        present_mvar = binit if sign * binit > 0 else 0.0
        if present_mvar:
            is_near = (np.abs(levels_mvar - binit) < ROUNDING_MVAR) & (levels_mvar != 0)
            if len(steps_mvar) and not is_near.any():
                raw.note("BINIT of {} is none of its steps, and becomes one more.", [record["name"]])
            levels_mvar = np.array(sorted([*levels_mvar[~is_near], binit], key=abs))
        steps = np.arange(len(levels_mvar))
        step_mvar = levels_mvar[-1] / max(steps[-1], 1)
        part = "" if len(signs) < 2 else " capacitors" if sign > 0 else " reactors"
        yield record | {
            "name": record["name"] + part,
            "q_mvar": 0 - step_mvar,
            "step": np.argmax(levels_mvar == present_mvar),
            "max_step": steps[-1],
            "step_dependency_table": not np.allclose(levels_mvar, steps * step_mvar, rtol=0, atol=1e-9),
            "levels_mvar": levels_mvar,
        }


def _steps_mvar(record: dict[str, Any]) -> np.ndarray:
    """In the order in which they come on. The first empty block ends them."""
    steps = []
    for block in SHUNT_BLOCKS:
        if record[f"n{block}"] == 0 or record[f"b{block}"] == 0:
            break
        if record.get(f"s{block}", 1):
            steps += [record[f"b{block}"]] * record[f"n{block}"]
    return np.array(steps)
