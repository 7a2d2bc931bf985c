"""The smallest change to a study's own set points that passes AC power flow."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import GENERATORS, INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import compacted
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.grid.setpoints.write_back import VOLTAGE_SETPOINTS
from gridstudy.model.network.dclines import end_powers_mw
from gridstudy.repair.redispatch.least_change import LeastChange
from gridstudy.repair.redispatch.stretches import own_windows, repair_failing
from gridstudy.repair.verdict import passed
from gridstudy.repair.whole import Call, Method, priced, repaired
from gridstudy.solve.verbs import checked_windows
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.verification.steps import hints_in
from gridstudy.verification.verify import verify

# Here the profiles are the set points, and costs only break ties.
NOTES_OF_DISPATCH = ("The p_mw profile", "The scaling profile", "The net has no")


def redispatch(
    study: Any,
    *,
    time_limit_s: float | None = None,
    window: int | None = None,
    lookahead: int = 0,
    executor: Any = None,
    **pandapower_options: Any,
) -> Schedule:
    """The fewest MW of change to a study's own set points that pass `verify` in AC: a local optimum.

    What may move is as in `secure`. The slack balances for free, reactive power and voltage count for little,
    and costs only break ties. `schedule.changes` says who moves how much, and `schedule.curtailment` which limit
    each generator is lowered for. Periods that pass, and that nothing ties to one that fails, are not solved.
    `executor` and the options are as in `secure`.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest.
    """
    study = as_study(study)
    call = Call.checked(study, time_limit_s, executor, pandapower_options)
    if scenarios_of(study.features):
        raise InputError(
            "redispatch moves one set of set points, so it takes no Scenarios. Use secure, or remove them."
        )
    options = {
        "commit": False,
        "gap": 0.0,
        **({"window": window} if window is not None else {}),
        "lookahead": lookahead,
    }
    checked_windows(study, window, lookahead)
    return priced(call.with_sources(study), partial(_redispatched, options), call)


def _redispatched(options: dict[str, Any], study: Study, call: Call) -> Schedule:
    start, hints = _own_setpoints(study, call)
    method = Method(partial(repair_failing, study), own_windows(study))
    schedule, check = repaired(study, start, LeastChange, options, call, method=method)
    keys = [(element, "p_mw") for element in UNIT_TABLES] + [(element, "q_mvar") for element in INVERTERS]
    keys += [("gen", "vm_pu"), ("ext_grid", "vm_pu"), *(key for key in STEPPED.items() if key in schedule)]
    before = {key: start[key[0], "own"] if key in STEPPED.items() else start[key] for key in keys}
    changes = {(e, f"delta_{column}"): _change(before[e, column], schedule.frames[e, column]) for e, column in keys}
    moved_mw = sum(np.abs(changes[e, "delta_p_mw"].to_numpy() * ~start[e, "is_slack"]).sum() for e in UNIT_TABLES)
    schedule.totals["redispatch_mwh"] = moved_mw * study.step_hours
    schedule.notes[:] = [note for note in schedule.notes if not note.startswith(NOTES_OF_DISPATCH)]
    schedule.notes += hints * bool(moved_mw > 0 or not check.ok)
    return passed(schedule.with_tables(changes), check)


def _change(before: np.ndarray, after: pd.DataFrame) -> pd.DataFrame:
    """Most of it is zeros, which take no memory until they are written."""
    change, values = np.zeros(after.shape), after.to_numpy()
    np.subtract(values, before, out=change, where=(values != before) & ~np.isnan(before))
    return pd.DataFrame(change, after.index, after.columns, copy=False)


def _own_setpoints(study: Study, call: Call) -> tuple[dict[Key, np.ndarray], list[str]]:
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
    check = verify(study, executor=call.executor, **call.power_flow)
    fallback = None if check.converged.all() else verify(study, "dc")
    for element in ("gen", "ext_grid"):
        p_mw = check[element, "p_mw"] if fallback is None else check[element, "p_mw"].fillna(fallback[element, "p_mw"])
        start[element, "p_mw"] = p_mw.fillna(0).to_numpy()
    # So is what controllers set, and the share of an sgen in the reactive power of its bus.
    is_controlled, is_solved = bool(call.power_flow.get("run_control")), check.converged.to_numpy()[:, None]
    for key in product(INVERTERS, ("p_mw", "q_mvar")):
        if (is_set := is_controlled | ((inputs.static(key[0], "shares_q_mvar", 0) != 0) & (key[1] == "q_mvar"))).any():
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
    return {key: compacted(values) for key, values in start.items()}, hints_in(check)
