"""The loadings that pandapower's results lack, or give by current where the rating is one of power."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridstudy.base.names import ENDS
from gridstudy.flow.engine.injections import summed
from gridstudy.grid.data.columns import CHARGING, WINDING_DF, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import END_COLUMNS, is_rated_by_power, is_rated_coupler, winding_df
from gridstudy.grid.network.couplers import coupler_flows
from gridstudy.grid.network.ratings import switch_rating_mva

# As the result tables name the ends: `from` for `from_bus`.
SIDES = {
    element: tuple(column.removesuffix("_bus") for column in ENDS[element])
    for element in ("line", "trafo", "trafo3w", "impedance")
}


def complete_loadings(inputs: Inputs, net: Any, results: dict[Key, np.ndarray], trafo_loading: str) -> None:
    """For one case, whose values `net` has. A branch without a rating is left blank."""
    bus_kv = inputs.static("bus", "vn_kv")
    with np.errstate(all="ignore"):
        if len(net.impedance):
            mva = [
                np.sqrt(3) * results["impedance", f"i_{end}_ka"] * bus_kv[inputs.buses("impedance", f"{end}_bus")]
                for end in SIDES["impedance"]
            ]
            results["impedance", "loading_percent"] = 100 * np.maximum(*mva) / inputs.static("impedance", "sn_mva")
        for element in ("trafo", "trafo3w") if trafo_loading == "current" else ():
            if any(inputs.has_any(element, column) for column in WINDING_DF.values()):
                results[element, "loading_percent"] = _winding_loading_percent(inputs, net, results, element)
        for element, ends in SIDES.items():
            if (by_power := is_rated_by_power(inputs, element)).any():
                shares = [
                    np.abs(_rated_mva(inputs, results, element, end)) / _rating_mva(inputs, net, element, end)
                    for end in ends
                ]
                loading = results[element, "loading_percent"]
                loading[by_power] = np.where(np.isnan(loading), np.nan, 100 * np.max(shares, axis=0))[by_power]
        if len(net.trafo3w):
            _load_winding_switches(inputs, net, results)
    for (_, column), values in results.items():
        if column == "loading_percent":
            values[np.isinf(values)] = np.nan


def with_coupler_loadings(inputs: Inputs, results: Mapping[Key, np.ndarray]) -> np.ndarray:
    """Periods x switches, with the rated ones that fuse buses."""
    rated, loading = np.flatnonzero(is_rated_coupler(inputs)), results["switch", "loading_percent"].copy()
    rating_mva = results["bus", "vm_pu"][:, inputs.buses("switch")[rated]] * switch_rating_mva(inputs)[rated]
    loading[:, rated] = 100 * np.abs(coupler_mva(inputs, results)) / rating_mva
    # An open switch carries nothing, even beside a dead bus.
    return np.where(np.isnan(loading), results["switch", "loading_percent"], loading)


def coupler_mva(inputs: Inputs, results: Mapping[Key, np.ndarray]) -> np.ndarray:
    """Periods x the rated switches that fuse buses."""
    count, mva = len(inputs.net.bus), np.zeros((len(inputs), is_rated_coupler(inputs).sum()), dtype=complex)
    ends = {
        (element, end): f"{end}_bus" for element in (*SIDES, "dcline") for end in SIDES.get(element, ("from", "to"))
    }
    ends |= {("switch", end): column for end, column in zip(("from", "to"), END_COLUMNS["switch"], strict=True)}
    left_mva = -np.nan_to_num(_mva(results, "bus"))
    for (element, end), column in ends.items():
        if (element, f"p_{end}_mw") in results:
            left_mva -= summed(np.nan_to_num(_mva(results, element, end)), inputs.buses(element, column), count)
    for periods, shares, _ in coupler_flows(inputs):
        mva[periods] = left_mva[periods] @ shares
    return mva


def _mva(results: Mapping[Key, np.ndarray], element: str, end: str = "") -> np.ndarray:
    end = end and f"{end}_"
    return results[element, f"p_{end}mw"] + 1j * np.nan_to_num(results[element, f"q_{end}mvar"])


def _rated_mva(inputs: Inputs, results: Mapping[Key, np.ndarray], element: str, end: str) -> np.ndarray:
    mva = _mva(results, element, end)
    if (
        element == "trafo"
        and inputs.has_any(element, CHARGING[end])
        and np.nan_to_num(results["trafo", "ql_mvar"]).any()
    ):
        return mva - 1j * inputs.static(element, CHARGING[end], 0) * results[element, f"vm_{end}_pu"] ** 2 * (mva != 0)
    return mva


def _rating_mva(inputs: Inputs, net: Any, element: str, end: str) -> np.ndarray:
    table = net[element]
    if element in ("trafo3w", "impedance"):
        return table[f"sn_{end}_mva" if element == "trafo3w" else "sn_mva"].to_numpy(float)
    bus_kv = inputs.static("bus", "vn_kv")[inputs.buses(element, f"{end}_bus")]
    each_mva = table.sn_mva if element == "trafo" else np.sqrt(3) * bus_kv * table.max_i_ka
    return (each_mva * table.parallel * table.df).to_numpy(float)


def _winding_loading_percent(inputs: Inputs, net: Any, results: Mapping[Key, np.ndarray], element: str) -> np.ndarray:
    """That of the winding whose current is nearest to its own limit."""
    shares = []
    for side in SIDES[element]:
        rated_ka = _rating_mva(inputs, net, element, side) / np.sqrt(3) / inputs.static(element, f"vn_{side}_kv")
        shares.append(results[element, f"i_{side}_ka"] / rated_ka / winding_df(inputs, element, side))
    return 100 * np.max(shares, axis=0)


def _load_winding_switches(inputs: Inputs, net: Any, results: dict[Key, np.ndarray]) -> None:
    for row in np.flatnonzero((net.switch.et.to_numpy() == "t3") & (inputs.static("switch", "in_ka") > 0)):
        switch = net.switch.iloc[row]
        trafo = net.trafo3w.index.get_loc(switch.element)
        for end in SIDES["trafo3w"]:
            if net.trafo3w[f"{end}_bus"].iloc[trafo] == switch.bus:
                current_ka = results["trafo3w", f"i_{end}_ka"][trafo] if switch.closed else 0
                results["switch", "loading_percent"][row] = 100 * current_ka / switch.in_ka
