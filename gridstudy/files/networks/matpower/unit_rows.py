"""A solved net's units as rows of MATPOWER's `gen`, at pandapower's nodes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.grid.data.columns import GENERATORS, SIGN
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import capability_curves, has_reactive_range, load_mvar_per_mw
from gridstudy.grid.elements.injections import setpoint_mvar
from gridstudy.grid.elements.units import UNLIMITED_MW, Units
from gridstudy.grid.setpoints.slack import stand_ins_of

CURVE_COLUMNS = ["pc1", "pc2", "qc1min", "qc2min", "qc1max", "qc2max"]


def or_infinite(limits: np.ndarray) -> np.ndarray:
    """A number that stands for no limit becomes infinite."""
    return np.where(np.abs(limits) >= UNLIMITED_MW, np.copysign(np.inf, limits), limits)


def is_generator_row(units: Units) -> np.ndarray:
    """Machines, and the sgens and loads that may move or have a cost. All else is part of its bus's load."""
    net = units.inputs.net
    priced = {(et, index) for costs in (net.poly_cost, net.pwl_cost) for et, index in costs[["et", "element"]].values}
    counts = units.dispatchable | np.array([label in priced for label in units.labels], dtype=bool)
    return np.isin(units.element, ("ext_grid", "gen")) | (np.isin(units.element, ("sgen", "load")) & counts)


def unit_rows(units: Units, source: Inputs, notes: list[str]) -> pd.DataFrame:
    """In the case's order, under the positions in `units`. `sign` is -1 for a load, whose power is turned round."""
    inputs, net = units.inputs, units.inputs.net
    rows = pd.DataFrame(
        {
            "element": units.element,
            "name": [inputs.names.given(*label) or "{} {}".format(*label) for label in units.labels],
            "matpower_row": units.static("matpower_row"),
            "node": net._pd2ppc_lookups["bus"][net.bus.index[units.buses]],
            "sign": [SIGN.get(element, 1) for element in units.element],
            "status": units.gather(inputs.in_service)[0].astype(int),
            "mbase": np.where(units.static("sn_mva") > 0, units.static("sn_mva"), net.sn_mva),
            "holds_voltage": np.isin(units.element, ("ext_grid", "gen")),
            "is_slack": (units.element == "ext_grid") | (units.static("slack", 0) != 0),
            "is_fixed": ~units.dispatchable,
            "is_load": units.is_load,
        }
    )
    _set_powers(rows, units)
    _set_reactive_limits(rows, units, source, notes)
    _set_capability_curves(rows, units, notes)
    rows = _without_stand_ins(rows[is_generator_row(units)], units)
    if len(slacks := rows.index[rows.is_fixed & rows.is_slack & (rows.status > 0)]):
        named = inputs.names.listing(units.labels[unit] for unit in slacks)
        notes.append(f"The slack {named} is not controllable, but may move within its limits in the case.")
    ramps_mw_per_h = np.fmin(units.static("ramp_up_mw_per_h"), units.static("ramp_down_mw_per_h"))
    rows["ramp_30"] = pd.Series(np.nan_to_num(or_infinite(ramps_mw_per_h), posinf=0) / 2)
    # A net that came from a case keeps that case's order.
    return rows.sort_values("matpower_row", kind="stable")


def _set_powers(rows: pd.DataFrame, units: Units) -> None:
    inputs, net = units.inputs, units.inputs.net

    def fed(column: str, setpoints: np.ndarray) -> np.ndarray:
        results = units.gather(lambda element: net[f"res_{element}"].reindex(columns=[column])[column].to_numpy(float))
        return np.where(rows.holds_voltage, np.nan_to_num(results), rows.sign * setpoints[0] * rows.status)

    rows["pg"] = fed("p_mw", units.setpoint_mw)
    rows["qg"] = fed("q_mvar", units.gather(lambda element: setpoint_mvar(inputs, element)))
    rows["as_load_mva"] = (rows.pg + 1j * rows.qg) * (~rows.holds_voltage & units.available[0])
    low, high = units.min_p_mw[0], units.max_p_mw[0]
    # A slack gives the losses too, even if it is not controllable.
    balances = rows.is_slack & rows.is_fixed
    low = np.where(balances, units.static("min_p_mw", -np.inf), low)
    high = np.where(balances, units.static("max_p_mw", np.inf), high)
    rows["pmin"], rows["pmax"] = or_infinite(np.where(rows.sign > 0, [low, high], [-high, -low]))


def _set_reactive_limits(rows: pd.DataFrame, units: Units, source: Inputs, notes: list[str]) -> None:
    """An sgen without limits keeps its reactive power, and a load its power factor."""
    inputs = units.inputs
    is_tied = (rows.element == "sgen") & np.isfinite(units.gather(lambda element: load_mvar_per_mw(inputs, element)))
    has_range = units.gather(lambda element: has_reactive_range(inputs, element)) & (rows.element == "sgen")
    rows["may_move_q"] = rows.holds_voltage | has_range | is_tied
    for column, stated, none in (("qmin", "min_q_mvar", -np.inf), ("qmax", "max_q_mvar", np.inf)):
        rows[column] = np.where(rows.may_move_q, or_infinite(units.static(stated, none)), rows.qg)

    loads = rows.index[(rows.element == "load") & ~rows.is_fixed]
    p_mw, q_mvar = (source.values("load", column)[0, units.row[loads]] for column in ("p_mw", "q_mvar"))
    per_mw = pd.Series(np.divide(q_mvar, p_mw, out=np.zeros(len(loads)), where=p_mw != 0), loads)
    per_mw = per_mw[per_mw != 0]
    # MATPOWER ties reactive to active power only from 0 MW, by the ratio of two finite limits.
    can_tie = (rows.pmax[per_mw.index] == 0).to_numpy()
    tied, untied = per_mw.index[can_tie], per_mw.index[~can_tie]
    rows.loc[tied, "pmin"] = rows.pmin[tied].clip(lower=-UNLIMITED_MW)
    full_mvar = rows.pmin[tied] * per_mw[tied]
    rows.loc[tied, "qmin"], rows.loc[tied, "qmax"] = full_mvar.clip(upper=0), full_mvar.clip(lower=0)
    if len(untied):
        named = inputs.names.listing(units.labels[unit] for unit in untied)
        notes.append(f"The reactive power of {named} is fixed, since its min_p_mw is not 0.")


def _set_capability_curves(rows: pd.DataFrame, units: Units, notes: list[str]) -> None:
    """MATPOWER has one straight line on each side."""
    rows[CURVE_COLUMNS] = 0.0
    bent = []
    for element in GENERATORS:
        for row, (p_mw, low, high) in capability_curves(units.inputs, element).items():
            unit = rows.index[(rows.element == element) & (units.row == row)][0]
            first_mw, last_mw = np.clip([rows.pmin[unit], rows.pmax[unit]], -UNLIMITED_MW, UNLIMITED_MW)
            if len(p_mw) == 2 and p_mw[0] <= first_mw and last_mw <= p_mw[1] and p_mw[0] < p_mw[1]:
                rows.loc[unit, CURVE_COLUMNS] = [*p_mw, *low, *high]
                continue
            rows.loc[unit, "qmin"] = max(rows.qmin[unit], np.interp(rows.pg[unit], p_mw, low))
            rows.loc[unit, "qmax"] = min(rows.qmax[unit], np.interp(rows.pg[unit], p_mw, high))
            bent.append(units.labels[unit])
    if bent:
        notes.append(
            f"The capability curve of {units.inputs.names.listing(bent)} is not straight, "
            "so its reactive limits are those at its power in this period."
        )


def _without_stand_ins(rows: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Each unit takes back the part that a gen plays for it in pandapower's power flow."""
    rows = rows.copy()
    position_of = {place: unit for unit, place in enumerate(zip(units.element, units.row, strict=True))}
    for row, place in stand_ins_of(units.inputs.net).items():
        stand_in, unit = position_of["gen", row], position_of[place]
        gen, is_running = rows.loc[stand_in], unit in rows.index and rows.status[unit] > 0
        if gen.status and not is_running and (gen.is_slack or unit not in rows.index):
            # All of its island's units are off, and the power flow still needs a slack.
            rows.loc[stand_in, ["pmin", "pmax"]] = 0.0
            continue
        if gen.status:
            rows.loc[unit, ["pg", "qg"]] = rows.pg[unit] + gen.pg, rows.qg[unit] + gen.qg
            rows.loc[unit, "is_slack"] = gen.is_slack or (is_running and rows.is_slack[unit])
            rows.loc[unit, "status"], rows.loc[unit, "holds_voltage"] = 1, True
            if not rows.may_move_q[unit]:
                rows.loc[unit, ["qmin", "qmax"]] = -np.inf, np.inf
        rows = rows.drop(stand_in)
    return rows
