"""Notes on whatever a schedule leaves unsupplied, breaks, or does not look at."""

from __future__ import annotations

from functools import partial

import numpy as np

from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, period_name
from gridstudy.flow.control.sources import NOT_RUN, running_controllers
from gridstudy.grid.data.columns import SIGN, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import AC_ONLY, INJECTION_SIGN, setpoint_mw, unsupplied_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.verification.unit_rules import check_all_units
from gridstudy.verification.violations import Violations, power_tolerance_mw

OVERLOAD_TOLERANCE_PERCENT = 1e-3


def schedule_notes(grid: Grid, tables: dict[Key, np.ndarray], ran_controllers: bool) -> list[str]:
    inputs, net, names = grid.inputs, grid.inputs.net, grid.inputs.names
    notes = [*inputs.net_notes, *grid.branches.notes()]
    notes += [note for table in stepped_tables(inputs) for note in table.notes()]
    for element, sign in INJECTION_SIGN.items():
        if len(net[element]) == 0:
            continue
        lost_mw = unsupplied_mw(grid, element)
        if lost_mw.any():
            periods = inputs.periods[lost_mw.any(axis=1)]
            cut_off = net[element][lost_mw.any(axis=0)]
            notes.append(
                Note(
                    NoteCode.CUT_OFF,
                    f"{names.several(element, cut_off.index)} ({names.several('bus', cut_off.bus.unique())}) "
                    f"is cut off from every source in {listing(map(period_name, periods), 3)}: "
                    f"{lost_mw.sum() * inputs.step_hours:,.6g} MWh is {'unsupplied' if sign < 0 else 'not fed in'}, "
                    "and there is no price there.",
                )
            )
        stranded = inputs.in_service(element) & (grid.island[:, inputs.buses(element)] < 0)
        if element in SIGN and stranded.any():
            named = names.several(element, net[element].index[stranded.any(axis=0)])
            notes.append(Note(NoteCode.CUT_OFF, f"{named} is on a bus out of service, so it is out of service too."))
    for element in AC_ONLY:
        if len(net[element]) and (left_out_mw := (setpoint_mw(inputs, element) * inputs.in_service(element))).any():
            notes.append(
                Note(
                    NoteCode.APPROXIMATION,
                    f"pandapower's DC power flow leaves out {element} (up to {left_out_mw.sum(axis=1).max():.4g} MW). "
                    "The schedule counts it, so only an AC power flow shows its flows.",
                )
            )
    charge = tables["storage", "soc_percent"]
    if (overrun := ((charge < -0.01) | (charge > 100.01)).any(axis=0) & ~is_dispatchable(inputs, "storage")).any():
        stores = names.several("storage", net.storage.index[overrun])
        notes.append(Note(NoteCode.BROKEN_RULE, f"The fixed p_mw of {stores} runs it past empty or full."))
    if labels := _overloaded(grid, tables):
        notes.append(Note(NoteCode.OVERLOAD, f"The schedule overloads {names.listing(labels)}, as SoftLimits allows."))
    if running_controllers(net) and not ran_controllers:
        notes.append(NOT_RUN)
    return notes


def reserve_shortfall_notes(inputs: Inputs, totals: dict[str, np.ndarray]) -> list[str]:
    """`totals` are by period."""
    notes: list[str] = []
    short_mwh = totals.get("reserve_shortfall_mwh", np.zeros(1))
    if (is_short := short_mwh > power_tolerance_mw(inputs) * inputs.step_hours).any():
        notes.append(
            Note(
                NoteCode.RESERVE_SHORTFALL,
                f"The reserve falls short in {listing(map(period_name, inputs.periods[is_short]), 3)}, by "
                f"{short_mwh.sum():,.6g} MWh in all, as shortfall_cost_per_mwh allows.",
            )
        )
    return notes


def _overloaded(grid: Grid, tables: dict[Key, np.ndarray]) -> list[tuple[str, int]]:
    branches, labels = grid.branches, []
    for kind, span in branches.span.items():
        if (kind, "loading_percent") in tables:
            loading = tables[kind, "loading_percent"][:, branches.rows[kind]]
            over = (loading > branches.limit_percent[:, span] + OVERLOAD_TOLERANCE_PERCENT).any(axis=0)
            labels += [branches.labels[span.start + branch] for branch in np.flatnonzero(over)]
    return labels


def broken_rule_notes(grid: Grid, setpoints: Inputs) -> list[str]:
    """The rules that the model could not hold: those of fixed units, and those across the end of a window."""
    found = Violations(grid.inputs)
    check_all_units(found, grid, setpoints, partial(setpoint_mw, setpoints), True)
    broken: dict[str, list[tuple[str, int]]] = {}
    for element, index, quantity in found.subjects():
        broken.setdefault("limits" if quantity == "p_mw" else quantity, []).append((element, index))
    names = grid.inputs.names
    return [
        Note(NoteCode.BROKEN_RULE, f"The schedule breaks the {rule} of {names.listing(labels)}.")
        for rule, labels in broken.items()
    ]
