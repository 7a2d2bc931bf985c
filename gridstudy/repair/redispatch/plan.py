"""A study's own set points, as the tables that `redispatch` starts from and counts against."""

from __future__ import annotations

from itertools import product

import numpy as np

from gridstudy.base.notes import Note, NoteCode, with_code
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import CHARGING_MW, GENERATORS, INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import compacted
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.grid.setpoints.write_back import VOLTAGE_SETPOINTS
from gridstudy.model.network.dclines import end_powers_mw
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import AcOptions
from gridstudy.study.schedule import LEAST_CHANGE
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify


def planned_mw(start: Tables, element: str) -> np.ndarray:
    """What changes are counted against."""
    return start.get((element, "planned_mw"), start[element, "p_mw"])


def setpoint_tables(start: Tables) -> dict[Key, np.ndarray]:
    """Those that a power flow needs, but for the taps and shunts."""
    keys = [*product(UNIT_TABLES, ["p_mw"]), *product(INVERTERS, ["q_mvar"]), *VOLTAGE_SETPOINTS]
    return {key: start[key] for key in (*keys, *product(GENERATORS, ["in_service"]), CHARGING_MW) if key in start}


def check_plan(study: Study, options: AcOptions) -> Verification:
    """With its outages."""
    return verify(study, outages=criterion_of(study.features), executor=options.executor, **options.pandapower)


def own_setpoints(study: Study, options: AcOptions) -> tuple[dict[Key, np.ndarray], list[Note]]:
    """The study as a schedule's tables, and the taps that would help it.

    `is_slack` says where each element is the slack of its island, and `own` has the positions of taps and shunts.
    """
    inputs, grid = study.inputs, Grid(study.inputs)
    start = {(element, "p_mw"): setpoint_mw(inputs, element) * grid.connected(element) for element in UNIT_TABLES}
    start |= {(element, "in_service"): grid.connected(element) for element in GENERATORS}
    start |= {key: inputs.values(*key) for key in VOLTAGE_SETPOINTS}
    start |= {(element, "q_mvar"): setpoint_mvar(inputs, element) * grid.connected(element) for element in INVERTERS}
    ends_mw = end_powers_mw(inputs, start["dcline", "p_mw"]) * grid.connected("dcline")
    start["dcline", "p_from_mw"], start["dcline", "p_to_mw"] = ends_mw
    # A slack's own power is whatever the power flow gives it.
    check = verify(study, executor=options.executor, **options.pandapower)
    if CHARGING_MW in check:
        start[CHARGING_MW] = check[CHARGING_MW].to_numpy()
        start["load", "p_mw"] = start["load", "p_mw"] + start[CHARGING_MW]
    fallback = None if check.converged.all() else verify(study, "dc")
    for element in ("gen", "ext_grid"):
        p_mw = check[element, "p_mw"] if fallback is None else check[element, "p_mw"].fillna(fallback[element, "p_mw"])
        start[element, "p_mw"] = p_mw.fillna(0).to_numpy()
    # So is what controllers set, and the share of an sgen in the reactive power of its bus.
    is_controlled = bool(options.pandapower.get("run_control"))
    is_solved = check.converged.to_numpy()[:, None]
    for key in product(INVERTERS, ("p_mw", "q_mvar")):
        is_shared = (inputs.static(key[0], "shares_q_mvar", 0) != 0) & (key[1] == "q_mvar")
        if (is_set := is_controlled | is_shared).any():
            start[key] = np.where(is_set & is_solved, check[key].fillna(0), start[key])
    start |= {
        (key[0], "own"): check[key].to_numpy() if key in check else inputs.values(*key) for key in STEPPED.items()
    }
    scheduled = inputs
    for element in ("gen", "ext_grid"):
        scheduled = scheduled.overridden((element, "p_mw"), is_dispatchable(inputs, element), start[element, "p_mw"])
    plan = arrange_slacks(grid, scheduled).inputs
    start |= {(element, "is_slack"): np.zeros(start[element, "p_mw"].shape, dtype=bool) for element in UNIT_TABLES}
    start["gen", "is_slack"] = plan.values("gen", "slack", 0)[:, : len(inputs.net.gen)] != 0
    start["ext_grid", "is_slack"] = plan.in_service("ext_grid")
    start |= _setpoints_not_kept(study, options, start, check)
    return {key: compacted(values) for key, values in start.items()}, with_code(check.notes, NoteCode.TAP_HINT)


def _setpoints_not_kept(study: Study, options: AcOptions, start: Tables, check: Verification) -> Tables:
    """A distributed slack moves every gen off its set point, which is no change where the period passes."""
    assert check.replay is not None
    inputs, used, count = study.inputs, check.replay.inputs, len(study.inputs.net.gen)
    has_setpoint = {
        "gen": used.values("gen", "slack", 0)[:, :count] == 0,
        "ext_grid": inputs.has_profile("ext_grid", "p_mw"),
    }
    own_mw = {"gen": setpoint_mw(used, "gen")[:, :count], "ext_grid": setpoint_mw(inputs, "ext_grid")}
    differs = {
        element: has_setpoint[element]
        & start[element, "in_service"]
        & ~start[element, "is_slack"]
        & (np.abs(mw - start[element, "p_mw"]) > LEAST_CHANGE)
        for element, mw in own_mw.items()
    }
    if not any(each.any() for each in differs.values()):
        return {}
    violations = (check_plan(study, options) if criterion_of(study.features) else check).violations
    fails = inputs.periods.isin(violations.period)[:, None]
    return {(e, "planned_mw"): np.where(fails & differs[e], mw, start[e, "p_mw"]) for e, mw in own_mw.items()}
