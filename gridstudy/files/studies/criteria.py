"""Puts the monitored set and the power flow's options of a `study.toml`, or of the command line, into the net."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import ENDS
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.network.ratings import LOADED_ELEMENTS

WEIGHTS_BY_SIZE = Note(
    NoteCode.DEFAULT_VALUE, "No gen has a slack_weight, so the distributed slack is shared by the machines' max_p_mw."
)


def set_power_flow(net: Any, options: Mapping[str, bool]) -> None:
    """Changes the net. Without weights, a distributed slack would be the usual one."""
    if options:
        net["user_pf_options"] = {**net.get("user_pf_options", {}), **options}
    gens = net.gen.reindex(columns=["slack_weight", "max_p_mw"])
    if not options.get("distributed_slack") or (gens.slack_weight[~net.gen.slack.eq(True)] > 0).any():
        return
    if not (gens.max_p_mw > 0).any():
        raise InputError("A distributed slack needs gens with a slack_weight or a max_p_mw. Fill either column.")
    for element in ("ext_grid", "gen"):
        size_mw = net[element].reindex(columns=["max_p_mw"]).max_p_mw
        net[element]["slack_weight"] = size_mw.where(size_mw < UNLIMITED_MW).fillna(gens.max_p_mw.max()).clip(lower=0)
    net["notes"] = [*net.get("notes", ()), WEIGHTS_BY_SIZE]


def monitor_only(net: Any, min_kv: float | None, areas: Sequence[int | str]) -> None:
    """Changes the net. A branch counts if any of its buses does, and what is not monitored already stays so."""
    if min_kv is None and not areas:
        return
    counts = net.bus.vn_kv >= (min_kv or 0)
    if not counts.any():
        raise InputError(
            f"No bus has {min_kv:g} kV or more, so none would be monitored. Give {net.bus.vn_kv.max():g} at most."
        )
    if areas:
        counts &= _is_in_areas(net.bus, areas)
    if not counts.any():
        raise InputError("No bus is both of that voltage and in those areas, so none would be monitored. Widen one.")
    for element in ("bus", *LOADED_ELEMENTS):
        table = net[element]
        if element == "switch":
            own = table.bus.map(counts) | ((table.et == "b") & table.element.map(counts).eq(True))
        else:
            own = counts if element == "bus" else np.any([table[end].map(counts) for end in ENDS[element]], axis=0)
        if len(table):
            table["monitored"] = own & ~table.get("monitored", pd.Series(True, table.index)).isin([False])


def _is_in_areas(buses: pd.DataFrame, areas: Sequence[int | str]) -> pd.Series:
    """By the column `area`, or by pandapower's `zone` in a net without one."""
    column = next((each for each in ("area", "zone") if each in buses and buses[each].notna().any()), None)
    if column is None:
        raise InputError("The buses have no area or zone. Fill the column area of the bus table.")
    known, wanted = (pd.Series(each).map(_label, na_action="ignore") for each in (buses[column], list(areas)))
    for area in wanted[~wanted.isin(known)]:
        raise InputError(f'No bus is in the {column} "{area}". The net has {listing(known.dropna().unique())}.')
    return known.isin(wanted)


def _label(area: Any) -> str:
    """A column with blanks has its whole numbers as floats."""
    return str(area).strip().removesuffix(".0")
