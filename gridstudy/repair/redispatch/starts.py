"""With `commit=True`: which units the plan has off but available, and what other starts and stops cost."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.operation import Operation, is_committable
from gridstudy.grid.elements.units import UNLIMITED_MW, Units
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.model.model import Model
from gridstudy.repair.redispatch.plan import check_plan
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import AcOptions
from gridstudy.study.study import Study

# For gen and sgen, periods x rows: where a unit is off by the plan's choice.
OffPeriods = Mapping[str, np.ndarray]
# Longer than any minimum time or start-up curve. A stored study cannot hold infinity.
LONG_OFF_H = 1e6


def off_periods(study: Study, options: AcOptions) -> OffPeriods:
    """Out of service by a profile, or committable and at 0 MW."""
    inputs, grid = study.inputs, Grid(study.inputs)
    units = Units(grid)
    in_service = units.gather(inputs.in_service)
    could_commit = units.dispatchable & units.is_generator & ~units.is_renewable & (units.element != "ext_grid")
    could_commit &= (units.static("committable") != 0) & (units.max_p_mw < UNLIMITED_MW).all(axis=0)
    is_committed = is_committable(units, Costs(units))
    is_out = ~in_service & units.gather(lambda e: inputs.has_profile(e, "in_service")) & (could_commit | is_committed)

    arranged = arrange_slacks(grid, inputs).inputs
    is_slack = units.gather(lambda element: arranged.values(element, "slack", 0)) != 0
    is_idle = in_service & is_committed & (units.setpoint_mw == 0) & ~is_slack & (units.values("must_run", 0) == 0)
    # Such a unit may be meant to run for its reactive power: its profile says so, or the plan passes with it.
    may_idle = is_idle & (units.min_p_mw <= 0)
    is_idle &= ~(may_idle & is_out.any(axis=0))
    if (is_idle & may_idle).any() and check_plan(study, options).ok:
        is_idle &= ~may_idle
    return {element: (is_out | is_idle)[:, units.element == element] for element in ("gen", "sgen")}


def with_units_available(study: Study, is_off: OffPeriods) -> Study:
    """They are in service, committable and at 0 MW, so that a stored study gives the same plan again."""

    def available(inputs: Inputs) -> Inputs:
        for element, off in is_off.items():
            if not (rows := np.asarray(off.any(axis=0))).any():
                continue
            table = inputs.net[element]
            initial_h = inputs.static(element, "initial_on_h")
            was_off = off[0] & np.isnan(initial_h) & ~(inputs.static(element, "initial_p_mw") > 0)
            columns = {
                "committable": np.where(rows, np.array(True, object), table.get("committable", np.nan)),
                "initial_on_h": np.where(was_off, -LONG_OFF_H, initial_h),
            }
            inputs = inputs.with_columns({(element, column): values for column, values in columns.items()})
            inputs = inputs.overridden((element, "in_service"), rows, inputs.in_service(element) | off)
            inputs = inputs.overridden((element, "p_mw"), rows, inputs.values(element, "p_mw") * ~off)
        return inputs

    return study.changed(available)


def as_planned(study: Study, is_off: OffPeriods) -> Study:
    """Takes the units out again where the plan has them off."""
    return study.changed(partial(_taken_out, is_off)) if is_off else study


def _taken_out(is_off: OffPeriods, inputs: Inputs) -> Inputs:
    for element, off in is_off.items():
        rows = np.asarray(off.any(axis=0))
        inputs = inputs.overridden((element, "in_service"), rows, inputs.in_service(element) & ~off)
    return inputs


def running(units: Units, tables: Tables) -> np.ndarray:
    """Periods x units."""
    return units.gather(lambda e: tables.get((e, "in_service"), np.ones(tables[e, "p_mw"].shape, dtype=bool))) != 0


def start_stop_costs(operation: Operation, is_on: np.ndarray, step_hours: float) -> np.ndarray:
    """Periods x units, for those that are committable."""
    costs = np.zeros(is_on.shape)
    was_on, off_h = operation.initially_on, np.maximum(-operation.initial_on_h, 0)
    for period, on in enumerate(is_on):
        for unit in np.flatnonzero(on & ~was_on):
            hours, prices = operation.startup_costs[unit].T
            costs[period, unit] = prices[max(int(np.searchsorted(hours, off_h[unit] + 1e-9)) - 1, 0)]
        costs[period] += (was_on & ~on) * operation.shutdown_cost
        was_on, off_h = on, np.where(on, 0, off_h + step_hours)
    return costs * operation.committable


def extra_start_stop_cost(model: Model, start: Tables) -> Linear:
    """What each unit's starts and stops cost beyond the plan's. A saving would make it pay to undo the plan."""
    fleet, problem = model.fleet, model.problem
    commitment, operation = fleet.commitment, fleet.operation
    if not commitment.decided.any():
        return Linear(0.0)
    planned = start_stop_costs(operation, running(fleet.units, start), model.step_hours).sum(axis=0)
    own = (commitment.startup_cost_by_unit + commitment.stopped * operation.shutdown_cost).sum(axis=0)
    # In starts, so that the variables are of the size of the others.
    each = np.array([curve[-1, 1] for curve in operation.startup_costs]) + operation.shutdown_cost
    counts = commitment.decided & (each > 0)
    extra = problem.variables("extra starts", 0, np.where(counts, np.inf, 0))
    problem.constrain("extra starts", (own - planned) / np.where(counts, each, 1) - extra, upper=0, where=counts)
    return (extra * each).sum()


def switched_mw(model: Model, start: Tables) -> Linear:
    """The sizes of the units that are on where the plan has them off, or off where it has them on."""
    fleet = model.fleet
    plan = running(fleet.units, start)
    on = fleet.commitment.on
    return ((on - plan) * (np.where(plan, -1, 1) * on.varies * fleet.output.max_mw)).sum()
