"""The converters of a RAW file's DC lines, as units of fixed power at their AC buses.

A pandapower dcline holds the voltage at both ends, which most converters do not.
"""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.psse.buses import bus_indices, is_in_service
from gridstudy.files.networks.psse.layout import FURTHER_LINES
from gridstudy.files.networks.psse.records import Raw

BY_POWER = 1
HOLDS_DC_VOLTAGE, HOLDS_POWER = 1, 2
HOLDS_AC_VOLTAGE = 1
# A six-pulse bridge's DC voltage without load or delay, per AC voltage between lines.
BRIDGE_GAIN = 3 * np.sqrt(2) / np.pi
# No link is run below this, so such bridge data are placeholders.
LEAST_SHARE_OF_VSCHD = 0.5


def converters(net: pp.pandapowerNet, raw: Raw) -> list[dict[str, float | str]]:
    """With the fields of generators. One that holds no voltage has no reactive range."""
    units = []
    for kind, solve in (("two-terminal DC", _line_commutated), ("VSC DC", _voltage_source)):
        if not raw.records[kind]:
            continue
        link = raw.table(kind)
        ends = [raw.table(end) for end in FURTHER_LINES[kind]]
        raw.check_codes(link, mdc=(0, 1, 2))
        link["status"] = link.mdc
        for end in ends:
            end["bus"] = bus_indices(net, raw, end)
            end["vm_pu"] = end.bus.map(net.bus.psse_vm_pu)
            link["status"] *= end.get("type", 1) != 0
        runs = is_in_service(net, raw, link, *(end.bus for end in ends))
        raw.note("DC line {} is out of service, and is left out.", link["name"][~runs])
        raw.note(
            "DC line {} is a unit of fixed power at each end, with the line's scheduled flow and its losses.",
            link["name"][runs],
        )
        raw.refuse(link, (link.rdc < 0) & runs, "RDC is {rdc:g}. Give the DC line's resistance in ohms.")
        for row, *pair in zip(*(_records(table[runs]) for table in (link, *ends)), strict=True):
            for end, word, unit in zip(pair, FURTHER_LINES[kind], solve(raw, row, pair), strict=True):
                fixed = {"qt": unit["qg"], "qb": unit["qg"], "pt": unit["pg"], "pb": unit["pg"], "vs": 1.0, "ireg": 0}
                origin = {"name": f"{row.name} {word}", "line": end.line, "record": kind, "id": row.name}
                units.append({**fixed, **unit, **origin, "bus": end.bus})
    return units


def _records(table: pd.DataFrame) -> list[SimpleNamespace]:
    return [SimpleNamespace(**row) for row in table.to_dict("records")]


def _current_ka(raw: Raw, link: SimpleNamespace, power_mw: float, voltage_kv: float, rise_ohm: float) -> float:
    """The current that gives this power at a place whose voltage is `voltage_kv + rise_ohm * current`."""
    discriminant = voltage_kv**2 + 4 * rise_ohm * power_mw
    if voltage_kv <= 0 or discriminant <= 0:
        raise raw.error(link.line, f"DC line {link.name} cannot carry its power at its voltage. Correct one of them.")
    return 2 * power_mw / (voltage_kv + np.sqrt(discriminant))


def _line_commutated(raw: Raw, link: SimpleNamespace, ends: list[SimpleNamespace]) -> list[dict[str, float]]:
    """VSCHD applies RCOMP ohms from the inverter. A negative SETVL is the inverter's power, not the rectifier's."""
    current_ka, ends_kv = _operating_point(raw, link, ends, _reachable_kv(raw, link, ends))
    units = []
    for end, sign, dc_kv in zip(ends, (1, -1), ends_kv, strict=True):
        if dc_kv <= 0:
            raise raw.error(link.line, f"DC line {link.name} has no voltage left at this current. Correct VSCHD.")
        power_mw = dc_kv * current_ka
        drawn_mvar = 0.0
        if _has_bridge_data(end):
            drawn_mvar = power_mw * _mvar_per_mw(end, dc_kv, current_ka)
        else:
            raw.note("A converter of DC line {} has no usable bridge data, so it draws no reactive power.", [link.name])
        if end.xcap:
            raw.note("The commutating capacitors of DC line {} are left out.", [link.name])
        units.append({"pg": -sign * power_mw, "qg": 0 - drawn_mvar})
    return units


def _has_bridge_data(end: SimpleNamespace) -> bool:
    return min(end.nb, end.ebas, end.tr, end.tap) > 0 and end.xc >= 0


def _operating_point(
    raw: Raw, link: SimpleNamespace, ends: list[SimpleNamespace], held_kv: float
) -> tuple[float, list[float]]:
    """The current, and each end's voltage with the drop in its transformers' resistance, which gives the AC power."""
    rises_ohm = link.rdc - link.rcomp, -link.rcomp
    current_ka = abs(link.setvl) / 1000
    if link.mdc == BY_POWER:
        current_ka = _current_ka(raw, link, abs(link.setvl), held_kv, rises_ohm[link.setvl < 0])
    return current_ka, [
        held_kv + (rise_ohm + sign * 2 * end.nb * end.rc) * current_ka
        for end, sign, rise_ohm in zip(ends, (1, -1), rises_ohm, strict=True)
    ]


def _reachable_kv(raw: Raw, link: SimpleNamespace, ends: list[SimpleNamespace]) -> float:
    """VSCHD, or less if a converter falls short of it even at its lowest tap and its least angle."""
    if not all(_has_bridge_data(end) and end.tmn > 0 for end in ends):
        return link.vschd
    held_kv = link.vschd
    # The drops are a small part of the voltage, so a few rounds settle it.
    for _ in range(10):
        current_ka, ends_kv = _operating_point(raw, link, ends, held_kv)
        room_kv = min(_highest_kv(end, current_ka) - dc_kv for end, dc_kv in zip(ends, ends_kv, strict=True))
        held_kv = min(held_kv + room_kv, link.vschd)
        if held_kv < LEAST_SHARE_OF_VSCHD * link.vschd:
            raw.note("The bridge data of DC line {} give far less than VSCHD, which is held even so.", [link.name])
            return link.vschd
    if held_kv < link.vschd:
        raw.note("The converters of DC line {} cannot reach VSCHD, so it runs at a lower voltage.", [link.name])
    return held_kv


def _highest_kv(end: SimpleNamespace, current_ka: float) -> float:
    ideal_kv = BRIDGE_GAIN * end.vm_pu * end.ebas * end.tr / min(end.tap, end.tmn)
    return end.nb * (ideal_kv * np.cos(np.radians(end.anmn)) - 3 / np.pi * end.xc * current_ka)


def _mvar_per_mw(end: SimpleNamespace, dc_kv: float, current_ka: float) -> float:
    """At the file's AC voltage and tap. Where that takes the angle beyond its limits, the tap is taken to move."""
    drop_kv = 3 / np.pi * end.xc * current_ka
    delayed_kv = dc_kv / end.nb + drop_kv
    ideal_kv = BRIDGE_GAIN * end.vm_pu * end.ebas * end.tr / end.tap
    least, most = np.radians(np.clip([end.anmn, max(end.anmn, end.anmx)], 0, 89))
    start = np.clip(np.arccos(min(delayed_kv / ideal_kv, 1)), least, most)
    stop = np.arccos(np.cos(start) * (1 - 2 * drop_kv / delayed_kv))
    if (spread := np.cos(2 * start) - np.cos(2 * stop)) < 1e-9:
        return np.tan(start)
    return (2 * (stop - start) + np.sin(2 * start) - np.sin(2 * stop)) / spread


def _voltage_source(raw: Raw, link: SimpleNamespace, ends: list[SimpleNamespace]) -> list[dict[str, float]]:
    """One converter feeds DCSET MW into its bus. The other holds DCSET kV, and makes up for all losses."""
    if sorted(end.type for end in ends) != [HOLDS_DC_VOLTAGE, HOLDS_POWER]:
        raise raw.error(link.line, f"DC line {link.name} needs a converter of TYPE 1 and one of TYPE 2. Correct one.")
    holder, feeder = sorted(ends, key=lambda end: end.type)
    current_ka = 0.0
    # The loss is a small part of the power, so a few rounds settle it.
    for _ in range(10):
        current_ka = _current_ka(raw, link, feeder.dcset + _loss_mw(feeder, current_ka), holder.dcset, -link.rdc)
    holder_mw = -holder.dcset * current_ka - _loss_mw(holder, current_ka)
    units = []
    for end in ends:
        p_mw = holder_mw if end is holder else feeder.dcset
        if end.mode == HOLDS_AC_VOLTAGE:
            units.append({"pg": p_mw, "qg": 0.0, "qt": end.maxq, "qb": end.minq, "vs": end.acset, "ireg": end.ireg})
        elif 0 < abs(end.acset) <= 1:
            q_mvar = p_mw * np.sqrt(1 - end.acset**2) / end.acset
            units.append({"pg": p_mw, "qg": np.clip(q_mvar, end.minq, end.maxq)})
        else:
            raise raw.error(end.line, f"ACSET is {end.acset:g}. Give a power factor, or set MODE to 1.")
    return units


def _loss_mw(end: SimpleNamespace, current_ka: float) -> float:
    return max(end.aloss + end.bloss * 1000 * abs(current_ka), end.minloss) / 1000
