"""Repairs under the net's controllers: in turns they come to rest, and the schedule is repaired around that."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridstudy.flow.control.laws import State, TapLaw
from gridstudy.flow.control.settling import Settings, settle
from gridstudy.flow.options import Options
from gridstudy.flow.outages import emergency_band_pu
from gridstudy.flow.series import solve_periods
from gridstudy.flow.setpoints import power_flow_inputs
from gridstudy.grid.data.columns import INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.repair.ac.reactive import Curve
from gridstudy.repair.objective import Tables
from gridstudy.solve.results.arrays import Results
from gridstudy.study.tables import Frames
from gridstudy.verification.violations import power_tolerance_mw

# After so many turns the taps start where they are, and the repair keeps their voltages within the controllers' bands.
FREE_TURNS, MOST_TURNS = 3, 10
# A setting is the same within this share of the tolerance on power, or else within so much.
SAME_POWER_SHARE, SAME_SETTING = 0.1, 1e-4
NUDGE, INSIDE_BAND_PU = 1e-5, 2e-5
HELD = (
    "The repair and the controllers kept answering each other. The taps are at positions where their controllers "
    "rest, but which these might not reach from the period before."
)
OUTRANKED = "A tap or shunt that a controller sets is no decision, though it is controllable."


def under_controllers(
    inputs: Inputs, start: Tables, options: Options, repair: Callable[[Inputs, Tables], Results]
) -> Results:
    """`inputs` have the data sources as profiles."""
    grid = Grid(inputs)
    setpoints, cells = scheduled_inputs(grid, Frames(inputs, start)), dict[Key, np.ndarray]()
    for turn in range(MOST_TURNS):
        free = setpoints
        for key in cells.keys() & STEPPED.items() if turn <= FREE_TURNS else ():
            free = free.as_in(inputs, key, cells[key])
        plan = power_flow_inputs(grid, free, options, {"flow": "ac"}).inputs
        settings = settle(plan, options)
        rest = settings.applied(free)
        for key, rows in settings.cells.items():
            cells[key] = rows[: len(inputs.net[key[0]])] | cells.get(key, False)
        if turn and all(_is_same(rest, setpoints, key) for key in cells):
            break
        fixed = _held_at(inputs, rest, cells)
        given = {(e, "q_mvar"): setpoint_mvar(rest, e) * grid.connected(e) for e in INVERTERS if (e, "q_mvar") in cells}
        given = {key: np.where(cells[key], mvar, start.get(key, mvar)) for key, mvar in given.items()}
        given |= {
            key: np.where(cells[key], rest.values(*key), start[key])
            for key in cells.keys() & start.keys()
            if key[1] != "p_mw" and key not in given
        }
        given |= _curves(settings, plan, options, given, cells)
        results = repair(_within_bands(fixed, settings) if turn >= FREE_TURNS else fixed, {**start, **given})
        results.tables |= {
            key: np.array(rest.values(*key)) for key in cells if key not in results.tables and key[1] != "scaling"
        }
        results.notes += [HELD] * (turn >= FREE_TURNS and any(isinstance(law, TapLaw) for law in settings.laws))
        results.notes += [OUTRANKED] * any(
            (rows & is_dispatchable(inputs, key[0])).any() for key, rows in cells.items() if key in STEPPED.items()
        )
        if results.timed_out:
            break
        setpoints = scheduled_inputs(grid, Frames(inputs, results.tables))
    return results


def _is_same(rest: Inputs, setpoints: Inputs, key: Key) -> bool:
    tolerance = SAME_POWER_SHARE * power_tolerance_mw(rest) if key[1] in ("p_mw", "q_mvar") else SAME_SETTING
    return np.allclose(rest.values(*key), setpoints.values(*key), 0, tolerance, equal_nan=True)


def _held_at(inputs: Inputs, rest: Inputs, cells: dict[Key, np.ndarray]) -> Inputs:
    """What a controller sets is no decision. A unit that may be dispatched keeps its own power to start from."""
    columns = {}
    for (element, column), rows in cells.items():
        values = rest.values(element, column)
        if element in UNIT_TABLES and column in ("p_mw", "q_mvar"):
            # A schedule has taken the scaling into the power.
            scaling, power = inputs.values(element, "scaling", 1), (setpoint_mw if column == "p_mw" else setpoint_mvar)
            values = power(rest, element) / np.where(scaling == 0, 1, scaling)
            rows = rows & ~(is_dispatchable(inputs, element) & (column == "p_mw"))
        for name in ("vm_pu", "min_vm_pu", "max_vm_pu") if column == "vm_pu" else [column]:
            inputs = inputs.overridden((element, name), rows, values)
        if (element, column) in STEPPED.items():
            columns[element, "controllable"] = is_dispatchable(inputs, element) & ~rows
    return inputs.with_columns(columns)


def _curves(
    settings: Settings, plan: Inputs, options: Options, given: Tables, cells: dict[Key, np.ndarray]
) -> dict[Key, np.ndarray]:
    """The tables of each `Curve`. A controller without a law is taken to be flat."""
    elements = [element for element in INVERTERS if (element, "q_mvar") in cells]
    rest, tables = settings.applied(plan), dict[Key, np.ndarray]()
    if not elements or not (flows := solve_periods(rest, options)).converged.any():
        return {}
    results = {key: flows[key] for key in {("bus", "vm_pu"), *(key for law in settings.laws for key in law.reads)}}
    for element in elements:
        key, scaling = (element, "q_mvar"), rest.values(element, "scaling", 1)
        per_pu, per_mw = np.zeros((2, *given[key].shape))
        for law in (each for each in settings.laws if each.keys[0] == key):
            for slopes, column, factor in ((per_pu, "vm_pu", scaling[:, law.rows]), (per_mw, "p_mw", 1)):
                # From below, which is where curtailing leads.
                here, below = (
                    law.target(State(plan, settings.values, results, {column: each})) for each in (0, -NUDGE)
                )
                slopes[:, law.rows] = np.nan_to_num((here - below) / NUDGE * factor)
        above_pu = np.nan_to_num(results["bus", "vm_pu"][:, rest.buses(element)] - 1)
        level = np.where(cells[key], given[key] - per_pu * above_pu - per_mw * setpoint_mw(rest, element), np.nan)
        tables |= {(element, name): each for name, each in Curve(level, per_pu, per_mw)._asdict().items()}
    return tables


def _within_bands(inputs: Inputs, settings: Settings) -> Inputs:
    """The limits of the intact net, narrowed to where no tap controller would step."""
    every = np.ones(len(inputs.net.bus), dtype=bool)
    low_pu, high_pu = (
        inputs.values("bus", "min_vm_pu", -np.inf).copy(),
        inputs.values("bus", "max_vm_pu", np.inf).copy(),
    )
    for law in (each for each in settings.laws if isinstance(each, TapLaw)):
        (least_pu, most_pu), (can_raise, can_lower) = law.band_pu(), law.room(settings.values[law.keys[0]][:, law.rows])
        low_pu[:, law.buses] = np.maximum(low_pu[:, law.buses], np.where(can_raise, least_pu + INSIDE_BAND_PU, -np.inf))
        high_pu[:, law.buses] = np.minimum(high_pu[:, law.buses], np.where(can_lower, most_pu - INSIDE_BAND_PU, np.inf))
    for side, usual_pu, after_pu, none in zip(
        ("min", "max"), (low_pu, high_pu), emergency_band_pu(inputs), (-np.inf, np.inf), strict=True
    ):
        inputs = inputs.overridden(
            ("bus", f"{side}_vm_nminus1_pu"), every, np.where(np.isnan(after_pu), none, after_pu)
        )
        inputs = inputs.overridden(("bus", f"{side}_vm_pu"), every, usual_pu)
    return inputs
