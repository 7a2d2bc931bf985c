"""A PGLib-UC file as a study on one bus."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import KNOWN_BY_NAME
from gridstudy.features.reserve import Reserve
from gridstudy.files.decoding import read_text
from gridstudy.files.networks.empty_net import empty_net
from gridstudy.files.networks.notes import set_notes
from gridstudy.grid.quiet import quietly
from gridstudy.study.study import Study

COLUMNS = {
    "min_p_mw": "power_output_minimum",
    "max_p_mw": "power_output_maximum",
    "ramp_up_mw_per_h": "ramp_up_limit",
    "ramp_down_mw_per_h": "ramp_down_limit",
    "startup_limit_mw": "ramp_startup_limit",
    "shutdown_limit_mw": "ramp_shutdown_limit",
    "min_up_h": "time_up_minimum",
    "min_down_h": "time_down_minimum",
    "initial_p_mw": "power_output_t0",
}
SECTIONS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")


def is_pglib_uc(path: Path) -> bool:
    return path.suffix.lower() == ".json" and '"thermal_generators"' in read_text(path)[0]


def read_pglib_uc(path: Path) -> Study:
    """Read a unit commitment case of PGLib-UC.

    Args:
        path: Its JSON file.

    Returns:
        A study on one bus. Thermal units become gens, renewable ones sgens, and the demand one load.
    """
    text, guessed_line = read_text(path)
    if guessed_line:
        raise InputError(f"{path.name}, line {guessed_line} is not UTF-8 text. Save the file as UTF-8.")
    try:
        case = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid JSON: {error}. Save it again.") from None
    place = [path.name]
    try:
        with quietly():
            return _study(case, place)
    except InputError as error:
        raise InputError(f"{', '.join(place)}: " + error.message + " Correct it.", code=error.code) from None
    except KeyError as error:
        raise InputError(f"{', '.join(place)}: {error} is missing. Add it.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(f"{', '.join(place)}: {str(error).rstrip('.')}. Correct it.") from None


def _study(case: dict[str, Any], place: list[str]) -> Study:
    """`place` is kept up to date with the part being read, for the message if that fails."""

    def series(holder: dict[str, Any], key: str) -> np.ndarray:
        values = pd.to_numeric(pd.Series(holder[key]), errors="coerce").to_numpy(dtype=float)
        for position in np.flatnonzero(~np.isfinite(values)):
            raise ValueError(f'value {position + 1} of "{key}" is not a number')
        if len(values) != float(case["time_periods"]):
            raise ValueError(f'"{key}" has {values.size} values, but time_periods is {case["time_periods"]}')
        return values

    net = empty_net(name=Path(place[0]).stem)
    pp.create_bus(net, 380.0, name="system")
    demand_mw = series(case, "demand")
    pp.create_load(net, 0, demand_mw[0], name="demand")
    profiles = {("load", "p_mw"): pd.DataFrame({0: demand_mw})}
    reserve_mw = series(case, "reserves") if case.get("reserves") else np.zeros(0)
    features = [Reserve(mw=reserve_mw.tolist())] if reserve_mw.any() else []
    net[KNOWN_BY_NAME] = True
    set_notes(net, [f'{place[0]}: "{key}" is not read.' for key in case if key not in SECTIONS])

    thermal = []
    renewable = {}
    for name, unit in case["thermal_generators"].items():
        place[1:] = [f'generator "{name}"']
        thermal.append({"name": name, **_thermal_columns(unit)})
    for name, unit in case.get("renewable_generators", {}).items():
        place[1:] = [f'generator "{name}"']
        renewable[name] = [series(unit, COLUMNS[column]) for column in ("min_p_mw", "max_p_mw")]
    del place[1:]
    if thermal:
        _add_thermal_units(net, pd.DataFrame(thermal))
    if renewable:
        low_mw, high_mw = np.array(list(renewable.values())).transpose(1, 2, 0)
        limits = {"min_p_mw": low_mw.min(axis=0), "max_p_mw": high_mw.max(axis=0)}
        sgens = pp.create_sgens(net, [0] * len(renewable), 0.0, name=list(renewable), controllable=True, **limits)
        net.sgen["renewable"] = True
        pp.create_poly_costs(net, sgens, "sgen", 0.0, check=False)
        profiles |= {("sgen", "min_p_mw"): pd.DataFrame(low_mw), ("sgen", "max_p_mw"): pd.DataFrame(high_mw)}
    return Study(net, profiles, features)


def _thermal_columns(unit: dict[str, Any]) -> dict[str, Any]:
    columns: dict[str, Any] = {column: float(unit[key]) for column, key in COLUMNS.items()}
    # The format ramps the output above the minimum, through starts and stops too.
    for limit, ramp in (("startup_limit_mw", "ramp_up_mw_per_h"), ("shutdown_limit_mw", "ramp_down_mw_per_h")):
        columns[limit] = min(columns[limit], columns["min_p_mw"] + columns[ramp])
    mw, cost = np.array([(point["mw"], point["cost"]) for point in unit["piecewise_production"]], dtype=float).T
    if (np.diff(mw) <= 0).any():
        raise ValueError('the "mw" of "piecewise_production" must rise')
    slopes = np.diff(cost) / np.diff(mw)
    points = np.column_stack([mw[:-1], mw[1:], slopes]).tolist() or [[0.0, mw[0], 0.0]]
    is_on = float(unit["unit_on_t0"]) != 0
    hours = max(float(unit["time_up_t0" if is_on else "time_down_t0"]), 1e-9)
    return columns | {
        "initial_on_h": hours if is_on else -hours,
        "must_run": float(unit["must_run"]) != 0,
        "startup_costs": [[float(start["lag"]), float(start["cost"])] for start in unit["startup"]],
        "points": points,
        "cp0_eur": cost[0] - points[0][2] * mw[0],
    }


def _add_thermal_units(net: pp.pandapowerNet, units: pd.DataFrame) -> None:
    gens = pp.create_gens(net, [0] * len(units), units.initial_p_mw.to_numpy(), controllable=True)
    net.gen = net.gen.assign(**units.drop(columns=["points", "cp0_eur"]), committable=True)
    net.gen.at[units.max_p_mw.idxmax(), "slack"] = True
    pp.create_poly_costs(net, gens, "gen", 0.0, cp0_eur=units.cp0_eur.to_numpy(), check=False)
    net.pwl_cost = pd.DataFrame({"power_type": "p", "element": gens, "et": "gen", "points": units.points})
