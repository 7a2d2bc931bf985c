"""How a schedule differs from the plan, and what that costs at the bids."""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd

from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import GENERATORS, INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.operation import Operation
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.repair.redispatch.bids import UP_SIGN, bids_per_mwh
from gridstudy.repair.redispatch.plan import planned_mw
from gridstudy.repair.redispatch.starts import running, start_stop_costs
from gridstudy.repair.switching import switching_notes
from gridstudy.solve.ac.objective import Tables
from gridstudy.study.records import COST_OF_CHANGE
from gridstudy.study.schedule import Schedule, least_move_mw
from gridstudy.study.tables import arrays_of


def with_changes(schedule: Schedule, start: Tables) -> Schedule:
    before = {(element, "p_mw"): planned_mw(start, element) for element in UNIT_TABLES}
    before |= {key: start[key] for key in (*product(INVERTERS, ["q_mvar"]), ("gen", "vm_pu"), ("ext_grid", "vm_pu"))}
    before |= {key: start[key[0], "own"] for key in STEPPED.items() if key in schedule}
    if schedule.options["commit"]:
        before |= {key: 1.0 * start[key] for key in product(GENERATORS, ["in_service"])}
    changes = {
        (element, f"delta_{column}"): _change(values, schedule.frames[element, column])
        for (element, column), values in before.items()
    }
    moved_mw = sum(np.abs(changes[e, "delta_p_mw"].to_numpy() * ~start[e, "is_slack"]).sum() for e in UNIT_TABLES)
    schedule.totals["redispatch_mwh"] = moved_mw * schedule.study.step_hours
    schedule = schedule.with_tables(changes)
    if schedule.options["commit"]:
        schedule.notes += _switching_notes(schedule)
    return schedule


def with_payments(schedule: Schedule, start: Tables) -> Schedule:
    """After `with_changes`."""
    inputs, unpaid = schedule.study.inputs, []
    paid: dict[Key, np.ndarray] = {}
    for element in UNIT_TABLES:
        change_mw = schedule.frames[element, "delta_p_mw"].to_numpy()
        change_mw = change_mw * (np.abs(change_mw) > least_move_mw(inputs))
        if (element, "shed_mw") in schedule:
            change_mw = change_mw + schedule.frames[element, "shed_mw"].to_numpy() * (change_mw != 0)
        bids = np.where(UP_SIGN[element] * change_mw > 0, *bids_per_mwh(inputs, element))
        paid[element, COST_OF_CHANGE["p_mw"]] = np.nan_to_num(bids) * np.abs(change_mw) * inputs.step_hours + 0.0
        lacks_bid = np.isnan(bids) & (np.abs(change_mw) > least_move_mw(inputs)) & ~start[element, "is_slack"]
        rows = lacks_bid.any(axis=0) & is_dispatchable(inputs, element)
        unpaid += [(element, index) for index in inputs.net[element].index[rows]]
    if schedule.options["commit"]:
        paid |= _start_stop_payments(schedule, start)
    schedule.totals["redispatch_cost"] = sum(each.sum() for each in paid.values())
    if unpaid:
        text = (
            f"No bid covers the move of {inputs.names.listing(unpaid)}, so redispatch_cost leaves it out. "
            "Give redispatch_up_cost_per_mwh and redispatch_down_cost_per_mwh to price it."
        )
        schedule.notes.append(Note(NoteCode.BIDS, text))
    return schedule.with_tables(
        {key: pd.DataFrame(values, schedule.periods, inputs.net[key[0]].index) for key, values in paid.items()}
    )


def _start_stop_payments(schedule: Schedule, start: Tables) -> Tables:
    """What a unit's starts and stops cost beyond the plan's is put on the changes of state that lead to them."""
    units = Units(Grid(schedule.study.inputs))
    operation = Operation(units, Costs(units), commit=True)
    planned, is_on = running(units, start), running(units, arrays_of(schedule))
    old, new = (start_stop_costs(operation, each, schedule.study.step_hours) for each in (planned, is_on))
    more, paid = np.maximum(new - old, 0), np.zeros(is_on.shape)
    for unit in np.flatnonzero((extra := (new - old).sum(axis=0)) > 0):
        changed = np.flatnonzero(planned[:, unit] != is_on[:, unit])
        latest = np.maximum(changed.searchsorted(np.arange(len(paid)), "right") - 1, 0)
        np.add.at(paid[:, unit], changed[latest], more[:, unit] * extra[unit] / more[:, unit].sum())
    return {(element, COST_OF_CHANGE["in_service"]): paid[:, units.element == element] for element in GENERATORS}


def _switching_notes(schedule: Schedule) -> list[Note]:
    deltas = {element: schedule.frames[element, "delta_in_service"] for element in GENERATORS}
    started = "These units run in periods in which the plan has them off"
    return switching_notes(schedule, deltas, started, "These units are off in periods in which the plan has them on")


def _change(before: np.ndarray, after: pd.DataFrame) -> pd.DataFrame:
    """Most of it is zeros, which take no memory until they are written."""
    change, values = np.zeros(after.shape), after.to_numpy()
    np.subtract(values, before, out=change, where=(values != before) & ~np.isnan(before))
    return pd.DataFrame(change, after.index, after.columns, copy=False)
