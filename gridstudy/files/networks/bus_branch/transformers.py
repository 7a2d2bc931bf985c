"""Transformers, each winding of which is an ideal transformer at its bus. The impedances lie between these.

There is a table for each winding, under the index of the transformers, with these columns:

    bus
    neutral_ratio, neutral_degree    the ratio in pu and the angle at tap position 0
    moves                            whether it has the tap changer, as at most one winding does
    is_shifter, step                 whether a step changes the angle or the ratio, and by how many degrees or pu
    tap_pos, tap_min, tap_max
"""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import add_extras
from gridstudy.files.networks.bus_branch.star_point import stiff_windings


def add_two_winding_transformers(
    net: pp.pandapowerNet, trafo: pd.DataFrame, windings: list[pd.DataFrame], extras: pd.DataFrame
) -> None:
    """`trafo` has `name`, `in_service`, `rating_mva`, `r_pu` and `x_pu`."""
    trafo = trafo.reset_index(drop=True)
    # pandapower refers the impedance across a low-voltage tap by itself, so it is the same either way round.
    hv, lv = _by_voltage(net, windings)
    percent_per_pu = 100 * trafo.rating_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        hv.bus,
        lv.bus,
        sn_mva=trafo.rating_mva,
        vn_hv_kv=hv.bus_kv * hv.neutral_ratio,
        vn_lv_kv=lv.bus_kv * lv.neutral_ratio,
        vkr_percent=trafo.r_pu * percent_per_pu,
        vk_percent=np.copysign(np.hypot(trafo.r_pu, trafo.x_pu), trafo.x_pu) * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=hv.neutral_degree - lv.neutral_degree,
        max_loading_percent=100.0,
        name=trafo["name"],
        in_service=trafo.in_service,
    )
    _set_tap_changers(net.trafo, {"hv": hv, "lv": lv})
    add_extras(net.trafo, extras)


def add_three_winding_transformers(
    net: pp.pandapowerNet, trafo: pd.DataFrame, windings: list[pd.DataFrame], extras: pd.DataFrame
) -> np.ndarray:
    """`trafo` has `name` and `in_service`. Each winding also has `in_service`, `rating_mva` and `z_pu` to the star.

    Returns whether each has a stiff winding for its hv side, in place of that with the highest voltage.
    """
    trafo = trafo.reset_index(drop=True)
    by_voltage = _by_voltage(net, windings)
    hv, mv, lv = _stiff_first(by_voltage)
    sides = {"hv": hv, "mv": mv, "lv": lv}
    columns = {}
    for (side, own), other in zip(sides.items(), (mv, lv, hv), strict=True):
        pair_mva = np.minimum(own.rating_mva, other.rating_mva)
        z_percent = (100 * (own.z_pu + other.z_pu) * pair_mva / net.sn_mva).to_numpy()
        columns[f"vk_{side}_percent"] = np.abs(z_percent)
        columns[f"vkr_{side}_percent"] = z_percent.real
        columns[f"vn_{side}_kv"] = own.bus_kv * own.neutral_ratio
        columns[f"sn_{side}_mva"] = own.rating_mva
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
        name=trafo["name"],
        in_service=trafo.in_service,
        **columns,
    )
    _set_tap_changers(net.trafo3w, sides)
    add_extras(net.trafo3w, extras)
    for winding in sides.values():
        for index, bus in winding.bus[trafo.in_service & ~winding.in_service].items():
            pp.create_switch(net, bus, index, "t3", closed=False, name=f"{trafo['name'][index]} at bus {bus + 1}")
    if len(net.switch):
        net.switch["is_branch"] = net.switch.reindex(columns=["is_branch"]).is_branch.eq(True)
    return (hv.bus != by_voltage[0].bus).to_numpy()


def _by_voltage(net: pp.pandapowerNet, windings: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The same windings from the highest `bus_kv` to the lowest, under the net's index."""
    windings = [winding.assign(bus_kv=winding.bus.map(net.bus.vn_kv), tap_neutral=0.0) for winding in windings]
    return _sorted(windings, np.array([-winding.bus_kv for winding in windings]))


def _stiff_first(windings: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """A stiff winding comes before the others, and its present ratio becomes the neutral one."""
    ratios = [each.neutral_ratio + (each.tap_pos * each.step).where(_moves_ratio(each), 0) for each in windings]
    z_pu = np.array([winding.z_pu for winding in windings])
    is_stiff = stiff_windings(z_pu, np.array(ratios), windings[0].neutral_ratio.to_numpy())
    rebased = [
        winding.assign(
            neutral_ratio=winding.neutral_ratio.mask(own, ratio),
            tap_neutral=winding.tap_pos.where(own & _moves_ratio(winding), 0),
        )
        for winding, ratio, own in zip(windings, ratios, is_stiff, strict=True)
    ]
    return _sorted(rebased, ~is_stiff)


def _moves_ratio(winding: pd.DataFrame) -> pd.Series:
    return winding.moves & ~winding.is_shifter


def _sorted(windings: list[pd.DataFrame], keys: np.ndarray) -> list[pd.DataFrame]:
    """Each transformer's windings by rising `keys`, which are windings x transformers."""
    count = len(windings[0])
    stacked = pd.concat(windings, ignore_index=True)
    order = np.argsort(keys, axis=0, kind="stable")
    return [stacked.iloc[numbers * count + np.arange(count)].reset_index(drop=True) for numbers in order]


def _set_tap_changers(table: pd.DataFrame, sides: dict[str, pd.DataFrame]) -> None:
    moving = pd.concat([winding.assign(side=side)[winding.moves] for side, winding in sides.items()])
    columns = {
        "tap_side": moving.side,
        "tap_changer_type": moving.is_shifter.map({True: "Ideal", False: "Ratio"}),
        "tap_step_percent": (100 * moving.step / moving.neutral_ratio).mask(moving.is_shifter),
        "tap_step_degree": moving.step.where(moving.is_shifter),
        **moving[["tap_neutral", "tap_pos", "tap_min", "tap_max"]],
    }
    for column, values in columns.items():
        table[column] = values
    for column in ("tap_side", "tap_changer_type"):
        table[column] = table[column].astype(object).where(table[column].notna(), None)
