"""The transformers of a RAW file as trafos and trafo3ws with the same admittances."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.psse.branches import describe, has_emergency_rating, rating_mva, with_ends
from gridstudy.files.networks.psse.buses import bus_indices, is_in_service
from gridstudy.files.networks.psse.records import Raw
from gridstudy.files.networks.psse.shunts import add_admittances
from gridstudy.files.networks.psse.windings import impedance_pu, magnetising_pu, winding, with_reactance

SIDES = ("hv", "mv", "lv")
PAIRS = ("12", "23", "31")
# The STAT that takes only winding 1, 2 or 3 out of service.
STATUS_WITHOUT = (4, 2, 3)


def add_transformers(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> None:
    if not raw.records["transformer"]:
        return
    trafo = with_ends(net, raw, raw.table("transformer"))
    raw.check_codes(trafo, cw=(1, 2, 3), cz=(1, 2, 3), cm=(1, 2), status=range(5))
    if len(two := trafo[trafo.k == 0]):
        _add_two_windings(net, raw, two, _windings(net, raw, two, bus, "ij"))
    if len(three := trafo[trafo.k != 0]):
        _add_three_windings(net, raw, three, _windings(net, raw, three, bus, "ijk"))


def _windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, bus: pd.DataFrame, ends: str) -> list[pd.DataFrame]:
    """A table for each winding, under the index of `trafo`."""
    windings = []
    for number, end in enumerate(ends, 1):
        table = winding(raw, trafo, number, bus.loc[bus_indices(net, raw, trafo, end)].set_axis(trafo.index))
        windings.append(table.assign(kv=table.bus.map(net.bus.vn_kv)))
    changers = sum(table.step.notna() for table in windings)
    raw.note("Of {}, only the first winding with a tap changer can move.", trafo["name"][changers > 1])
    raw.note(
        "The tap of {} has no range, since its COD is 0 or 4. Set COD to 1 to give it that of RMI to RMA.",
        trafo["name"][np.all([table.cod.abs().isin([0, 4]) for table in windings], axis=0)],
    )
    raw.note(
        "The automatic control of {} is left out, so its tap stays unless it is controllable.",
        trafo["name"][np.any([table.cod > 0 for table in windings], axis=0)],
    )
    is_taken = pd.Series(False, trafo.index)
    for table in windings:
        table["moves"] = table.step.notna() & ~is_taken
        is_taken |= table.moves
        # pandapower takes the ratio and the angle at position 0.
        offset = (table.tap_pos * table.step).where(table.moves, 0)
        table["neutral_ratio"] = table.ratio - offset * ~table.is_shifter
        table["neutral_degree"] = table.ang - offset * table.is_shifter
    return windings


def _add_two_windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> None:
    raw.check_codes(trafo, status=(0, 1))
    first = windings[0]
    trafo = trafo.assign(in_service=is_in_service(net, raw, trafo, trafo.from_bus, trafo.to_bus))
    _add_magnetising(net, raw, trafo, first)
    z_pu = with_reactance(raw, impedance_pu(raw, trafo, "12") * first.factor, trafo["name"])
    sn_mva = rating_mva(raw, first).to_numpy()
    z_percent = 100 * z_pu.to_numpy() * sn_mva / net.sn_mva
    hv, lv = _by_voltage(windings)
    pp.create_transformers_from_parameters(
        net,
        hv.bus,
        lv.bus,
        sn_mva=sn_mva,
        vn_hv_kv=hv.kv * hv.neutral_ratio,
        vn_lv_kv=lv.kv * lv.neutral_ratio,
        vkr_percent=z_percent.real,
        vk_percent=np.copysign(np.abs(z_percent), z_percent.imag),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=hv.neutral_degree - lv.neutral_degree,
        max_loading_percent=100.0,
        name=hv["name"],
        in_service=trafo.in_service.to_numpy(),
    )
    _set_changers(net.trafo, {"hv": hv, "lv": lv})
    describe(net.trafo, trafo.join(first[["rate2", "rate3"]]).reset_index(drop=True), raw.trafos_rated_by)


def _add_three_windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> None:
    for table, z_pu, without in zip(windings, _star_pu(raw, trafo, windings), STATUS_WITHOUT, strict=True):
        table["status"] = ~trafo.status.isin([0, without])
        table["is_on"] = is_in_service(net, raw, table, table.bus)
        table["z_pu"], table["sn_mva"] = z_pu, rating_mva(raw, table)
        raw.note(
            "Each winding of {} keeps only its first rating, which applies after outages too.",
            table["name"][has_emergency_rating(table)],
        )
    in_service = np.sum([table.is_on for table in windings], axis=0) > 1
    _add_magnetising(net, raw, trafo.assign(in_service=in_service & windings[0].is_on), windings[0])
    sides = dict(zip(SIDES, _by_voltage(windings), strict=True))
    hv, mv, lv = sides.values()
    columns: dict[str, np.ndarray | pd.Series] = {}
    for (side, own), other in zip(sides.items(), (mv, lv, hv), strict=True):
        z_percent = (100 * (own.z_pu + other.z_pu) * np.minimum(own.sn_mva, other.sn_mva) / net.sn_mva).to_numpy()
        raw.refuse(
            trafo,
            z_percent.imag < 0,
            "{name} has a negative reactance between two windings, which pandapower cannot take. Correct it, or "
            "write three two-winding transformers to a star bus.",
        )
        columns |= {f"vk_{side}_percent": np.abs(z_percent), f"vkr_{side}_percent": z_percent.real}
        columns |= {f"vn_{side}_kv": own.kv * own.neutral_ratio, f"sn_{side}_mva": own.sn_mva}
    pp.create_transformers3w_from_parameters(
        net,
        hv.bus,
        mv.bus,
        lv.bus,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_mv_degree=hv.neutral_degree - mv.neutral_degree,
        shift_lv_degree=hv.neutral_degree - lv.neutral_degree,
        max_loading_percent=100.0,
        name=hv["name"],
        in_service=in_service,
        **columns,
    )
    _set_changers(net.trafo3w, sides)
    describe(net.trafo3w, trafo.reset_index(drop=True), raw.trafos_rated_by)
    for table in sides.values():
        off = table[~table.is_on & net.trafo3w.in_service]
        for index, at, name in zip(off.index, off.bus, off["name"], strict=True):
            pp.create_switch(net, at, index, "t3", closed=False, name=f"{name} at bus {at + 1}")


def _star_pu(raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> list[pd.Series]:
    """Each winding's impedance to the star point. With ZCOD 1, the correction applies to those between the buses."""
    by_pair = trafo.get("zcod", pd.Series(0, trafo.index)) == 1
    z12, z23, z31 = (
        impedance_pu(raw, trafo, pair) * table.factor.where(by_pair, 1)
        for pair, table in zip(PAIRS, windings, strict=True)
    )
    return [
        with_reactance(raw, doubled / 2 * table.factor.mask(by_pair, 1), trafo["name"])
        for doubled, table in zip((z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12), windings, strict=True)
    ]


def _by_voltage(windings: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The same windings from the highest voltage to the lowest, under the net's index."""
    order = np.argsort([-table.kv for table in windings], axis=0, kind="stable")
    stacked, count = pd.concat(windings), len(windings[0])
    return [stacked.iloc[numbers * count + np.arange(count)].reset_index(drop=True) for numbers in order]


def _set_changers(table: pd.DataFrame, sides: dict[str, pd.DataFrame]) -> None:
    moving = pd.concat([each.assign(side=side)[each.moves] for side, each in sides.items()])
    columns = {
        "tap_side": moving.side,
        "tap_changer_type": moving.is_shifter.map({True: "Ideal", False: "Ratio"}),
        "tap_neutral": 0 * moving.step,
        "tap_step_percent": (100 * moving.step / moving.neutral_ratio).mask(moving.is_shifter),
        "tap_step_degree": moving.step.where(moving.is_shifter),
        **moving[["tap_pos", "tap_min", "tap_max"]],
    }
    for column, values in columns.items():
        table[column] = values
    for column in ("tap_side", "tap_changer_type"):
        table[column] = table[column].astype(object).where(table[column].notna(), None)


def _add_magnetising(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, first: pd.DataFrame) -> None:
    # pandapower's own lies between the halves of the impedance, and can only be inductive.
    y_pu = magnetising_pu(raw, trafo, first)
    add_admittances(net, trafo, first.bus, y_pu, "magnetising admittance")
    raw.note(
        "The magnetising admittance of {} is a ward at the bus of winding 1, which stays connected if the "
        "transformer is switched off later.",
        trafo["name"][y_pu != 0],
    )
