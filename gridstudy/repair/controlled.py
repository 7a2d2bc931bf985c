"""Repairs under the net's controllers: in turns they come to rest, and the schedule is repaired around that."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.control.laws import ControlState, InverterLaw, TapLaw
from gridstudy.flow.control.settling import Settings, settle
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.series import solve_periods
from gridstudy.flow.setpoints import power_flow_inputs
from gridstudy.grid.data.columns import INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.network.monitored import is_monitored, voltage_band_pu
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.model.ac.reactive import ControllerCurve
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.results.arrays import Results
from gridstudy.study.tables import Frames
from gridstudy.verification.violations import power_tolerance_mw

# After so many turns the taps start where they are, and the repair keeps their voltages within the controllers' bands.
FREE_TURNS, MOST_TURNS = 3, 10
# A setting is the same within this share of the tolerance on power, or else within so much.
SAME_POWER_SHARE, SAME_SETTING = 0.1, 1e-4
# The step of a finite difference, and how far a voltage keeps from where its controller would step.
NUDGE, INSIDE_BAND_PU = 1e-5, 2e-5
HELD = Note(
    NoteCode.CONTROLLERS,
    "The repair and the controllers kept answering each other. The taps are at positions where their controllers "
    "rest, but which these might not reach from the period before.",
)
OUTRANKED = Note(NoteCode.CONTROLLERS, "{} is controllable, but follows its controller.")


def under_controllers(
    inputs: Inputs, start: Tables, options: PowerFlowOptions, repair: Callable[[Inputs, Tables], Results]
) -> Results:
    """`inputs` have the data sources as profiles."""
    grid = Grid(inputs)
    cells: dict[Key, np.ndarray] = {}
    setpoints = scheduled_inputs(grid, Frames(inputs, start))
    for turn in range(MOST_TURNS):
        free = setpoints
        if turn <= FREE_TURNS:
            for key in cells.keys() & STEPPED.items():
                free = free.as_in(inputs, key, cells[key])
        plan = power_flow_inputs(grid, free, options, {"flow": "ac"}).inputs
        settings = settle(plan, options)
        rest = settings.applied(free)
        cells |= {key: rows | cells.get(key, False) for key, rows in _no_decisions(inputs, settings).items()}
        if turn and all(_is_same(rest, setpoints, key) for key in cells):
            break

        tables = {key: _as_table(grid, rest, key) for key in cells if key[1] != "scaling"}
        given = {key: np.where(cells[key], values, start[key]) for key, values in tables.items() if key in start}
        given |= _curves(settings, plan, options, tables, cells)
        fixed = _held_at(inputs, rest, cells)
        is_held = turn >= FREE_TURNS
        results = repair(_within_bands(fixed, settings) if is_held else fixed, {**start, **given})
        results.tables = tables | results.tables
        if is_held and any(isinstance(law, TapLaw) for law in settings.laws):
            results.notes.append(HELD)
        results.notes += _outranked(inputs, fixed, cells)
        if results.timed_out:
            break
        setpoints = scheduled_inputs(grid, Frames(inputs, results.tables))
    return results


def _outranked(inputs: Inputs, fixed: Inputs, cells: dict[Key, np.ndarray]) -> list[Note]:
    notes = []
    for element, column in cells:
        if column in ("p_mw", STEPPED.get(element)):
            rows = is_dispatchable(inputs, element) & ~is_dispatchable(fixed, element)
            if rows.any():
                notes.append(OUTRANKED.about(inputs.names.several(element, inputs.net[element].index[rows])))
    return notes


def _no_decisions(inputs: Inputs, settings: Settings) -> dict[Key, np.ndarray]:
    """The rows of each column that controllers set. An inverter's controller only passes on a dispatched power."""
    cells = {key: rows[: len(inputs.net[key[0]])].copy() for key, rows in settings.cells.items()}
    for law in (each for each in settings.laws if isinstance(each, InverterLaw)):
        cells[law.keys[1]][law.rows] = ~is_dispatchable(inputs, law.keys[1][0])[law.rows]
    return {key: rows for key, rows in cells.items() if rows.any()}


def _is_power(key: Key) -> bool:
    return key[0] in UNIT_TABLES and key[1] in ("p_mw", "q_mvar")


def _is_same(rest: Inputs, setpoints: Inputs, key: Key) -> bool:
    tolerance = SAME_POWER_SHARE * power_tolerance_mw(rest) if _is_power(key) else SAME_SETTING
    return np.allclose(rest.values(*key), setpoints.values(*key), 0, tolerance, equal_nan=True)


def _as_table(grid: Grid, rest: Inputs, key: Key) -> np.ndarray:
    """A schedule has its powers as they flow."""
    return rest.values(*key) * (rest.values(key[0], "scaling", 1) * grid.connected(key[0]) if _is_power(key) else 1)


def _held_at(inputs: Inputs, rest: Inputs, cells: dict[Key, np.ndarray]) -> Inputs:
    """With what the controllers set as profiles, and as no decisions."""
    columns = {}
    for (element, column), rows in cells.items():
        values = rest.values(element, column)
        if _is_power((element, column)):
            # The set points may have taken the scaling into the powers.
            own = inputs.values(element, "scaling", 1)
            values = values * rest.values(element, "scaling", 1) / np.where(own == 0, 1, own)
        for name in ("vm_pu", "min_vm_pu", "max_vm_pu") if column == "vm_pu" else [column]:
            inputs = inputs.overridden((element, name), rows, values)
        if column in ("p_mw", STEPPED.get(element)):
            columns[element, "controllable"] = is_dispatchable(inputs, element) & ~rows
    return inputs.with_columns(columns)


def _curves(
    settings: Settings, plan: Inputs, options: PowerFlowOptions, tables: Tables, cells: Tables
) -> dict[Key, np.ndarray]:
    """The tables of each `ControllerCurve`. A controller without a law is taken to be flat."""
    elements = [each for each in INVERTERS if (each, "q_mvar") in cells]
    rest = settings.applied(plan)
    if not elements or not (flows := solve_periods(rest, options)).converged.any():
        return {}
    results = {key: flows[key] for key in {("bus", "vm_pu"), *(key for law in settings.laws for key in law.reads)}}
    curves = dict[Key, np.ndarray]()
    for element in elements:
        key = element, "q_mvar"
        scaling = rest.values(element, "scaling", 1)
        per_pu, per_mw = np.zeros((2, *scaling.shape))
        most_mva = np.full(scaling.shape, np.nan)
        for law in (each for each in settings.laws if each.keys[0] == key):
            for slopes, column, factor in ((per_pu, "vm_pu", scaling[:, law.rows]), (per_mw, "p_mw", 1)):
                # From below, which is where curtailing leads.
                here, below = (
                    law.target(ControlState(plan, settings.values, results, {column: by})) for by in (0, -NUDGE)
                )
                slopes[:, law.rows] = np.nan_to_num((here - below) / NUDGE * factor)
            if isinstance(law, InverterLaw):
                most_mva[:, law.rows] = law.controller.saturate_sn_mva
        above_pu = np.nan_to_num(results["bus", "vm_pu"][:, rest.buses(element)] - 1)
        level = np.where(cells[key], tables[key] - per_pu * above_pu - per_mw * setpoint_mw(rest, element), np.nan)
        curves |= {
            (element, name): each for name, each in ControllerCurve(level, per_pu, per_mw, most_mva)._asdict().items()
        }
    return curves


def _within_bands(inputs: Inputs, settings: Settings) -> Inputs:
    """The limits of the intact net, narrowed to where no tap controller would step."""
    every = np.ones(len(inputs.net.bus), dtype=bool)
    is_watched, after_band_pu = is_monitored(inputs, "bus"), voltage_band_pu(inputs, is_emergency=True)
    low_pu = np.where(is_watched, inputs.values("bus", "min_vm_pu", -np.inf), -np.inf)
    high_pu = np.where(is_watched, inputs.values("bus", "max_vm_pu", np.inf), np.inf)
    # A controller keeps its band on a bus that is not monitored too.
    inputs = inputs if is_watched.all() else inputs.with_columns({("bus", "monitored"): every})
    for law in (each for each in settings.laws if isinstance(each, TapLaw)):
        least_pu, most_pu = law.band_pu()
        can_raise, can_lower = law.room(settings.values[law.keys[0]][:, law.rows])
        low_pu[:, law.buses] = np.maximum(low_pu[:, law.buses], np.where(can_raise, least_pu + INSIDE_BAND_PU, -np.inf))
        high_pu[:, law.buses] = np.minimum(high_pu[:, law.buses], np.where(can_lower, most_pu - INSIDE_BAND_PU, np.inf))
    for side, usual_pu, after_pu, none in zip(
        ("min", "max"), (low_pu, high_pu), after_band_pu, (-np.inf, np.inf), strict=True
    ):
        inputs = inputs.overridden(
            ("bus", f"{side}_vm_nminus1_pu"), every, np.where(np.isnan(after_pu), none, after_pu)
        )
        inputs = inputs.overridden(("bus", f"{side}_vm_pu"), every, usual_pu)
    return inputs
