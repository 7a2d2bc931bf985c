"""A PSS/E RAW file as a pandapower net."""

from __future__ import annotations

from pathlib import Path

import pandapower as pp

from gridstudy.base.messages import Phrase
from gridstudy.files.networks.notes import emergency_ratings_note, set_notes
from gridstudy.files.networks.psse.buses import bus_records, read_buses
from gridstudy.files.networks.psse.header import check_whole_case
from gridstudy.files.networks.psse.lines import read_lines
from gridstudy.files.networks.psse.loads import read_loads
from gridstudy.files.networks.psse.records import Raw
from gridstudy.files.networks.psse.shunts import read_shunts
from gridstudy.files.networks.psse.syntax import parse_raw
from gridstudy.files.networks.psse.transformers import read_transformers
from gridstudy.files.networks.psse.units import read_units
from gridstudy.grid.data.checks import VOLTAGE_DEPENDENCE

ITERATIONS_WITH_DEPENDENT_LOADS = 100
LEFT_OUT_EQUIPMENT = ("multi-terminal DC", "FACTS device", "GNE device", "induction machine")
LEFT_OUT_DESCRIPTIONS = ("system-wide", "area", "multi-section line", "zone", "inter-area transfer", "owner")


def read_psse(path: Path) -> pp.pandapowerNet:
    """Read a PSS/E case.

    Args:
        path: A RAW file of version 29 to 35.

    Returns:
        The net, in which bus n has the index n - 1. `net["notes"]` lists what is defaulted, changed or left out.
    """
    raw = parse_raw(path)
    bus = bus_records(raw)
    net = read_buses(path.stem, raw, bus)
    read_lines(net, raw)
    read_transformers(net, raw, bus)
    read_shunts(net, raw, bus)
    read_units(net, raw, bus)
    read_loads(net, raw)
    check_whole_case(net, raw, bus)
    _allow_iterations(net, raw)
    if any(net[element].columns.isin(["rate_b_mva", "rate_c_mva"]).any() for element in ("line", "trafo")):
        raw.notes.append(emergency_ratings_note("The first rating"))
    _note_left_out(raw)
    set_notes(net, [*raw.grouped_notes.sentences(), *raw.notes])
    return net


def _allow_iterations(net: pp.pandapowerNet, raw: Raw) -> None:
    # pandapower's Jacobian lacks the loads' dependence on voltage, so it converges slowly with them.
    if net.load[list(VOLTAGE_DEPENDENCE)].any(axis=None):
        net.user_pf_options["max_iteration"] = ITERATIONS_WITH_DEPENDENT_LOADS
        options = Phrase("net.user_pf_options", "the net's user_pf_options")
        raw.notes.append(
            "Loads depend on voltage, so " + options + f" allows {ITERATIONS_WITH_DEPENDENT_LOADS} iterations."
        )


def _note_left_out(raw: Raw) -> None:
    for section in LEFT_OUT_EQUIPMENT:
        for first in raw.records[section][:1]:
            raw.notes.append(
                f"The {section} data from line {first.line} on are left out, so flows and voltages may differ from "
                "the file's."
            )
    for first in raw.records["substation"]:
        raw.notes.append(
            f"The substation data from line {first.line} on are left out, so each bus is whole, even if open "
            "breakers split it."
        )
    raw.note("These sections are left out: {}.", (each for each in LEFT_OUT_DESCRIPTIONS if raw.records[each]))
    raw.notes.append(
        "Owners, line lengths, metered ends, vector groups and the machines' own impedances are not read. A RAW file "
        "has no costs."
    )
