"""The smallest change to a study's own set points that passes AC power flow."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, with_code, without_code
from gridstudy.grid.data.columns import GENERATORS, INVERTERS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import compacted
from gridstudy.grid.data.size import check_solve_size
from gridstudy.grid.elements.injections import setpoint_mvar, setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.grid.setpoints.write_back import VOLTAGE_SETPOINTS
from gridstudy.model.network.dclines import end_powers_mw
from gridstudy.repair.redispatch.goal import LeastChange
from gridstudy.repair.redispatch.periods import own_windows
from gridstudy.repair.run import checked_options, run_repair, with_controller_sources, with_outage_cost
from gridstudy.repair.verdict import raise_if_violated
from gridstudy.solve.ac.options import AcOptions
from gridstudy.solve.verbs import checked_windows
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study, as_study
from gridstudy.verification.verify import verify

# Here the profiles are the set points, and costs only break ties.
NOTES_OF_DISPATCH = (NoteCode.UNUSED_SETPOINT_PROFILE, NoteCode.DEFAULT_COST)


def redispatch(
    study: Study | pandapowerNet,
    *,
    time_limit_s: float | None = None,
    window: int | None = None,
    lookahead: int = 0,
    executor: Executor | None = None,
    **pandapower_options: Any,
) -> Schedule:
    """The fewest MW of change to a study's own set points that pass `verify` in AC: a local optimum.

    What may move is as in `secure`. The slack balances for free, reactive power and voltage count for little,
    and costs only break ties. Periods that pass, and that nothing ties to one that fails, are not solved.

    Args:
        study: A `Study`, or a pandapower net as one period.
        time_limit_s: When to stop with the best schedule so far.
        window: Solve this many periods at a time. Without it, a long study is solved in whole days.
        lookahead: Periods that each window also sees, and that the next one solves again.
        executor: Solves periods that nothing ties together side by side.
        **pandapower_options: Those of `pp.runpp`, as in `secure`.

    Returns:
        The schedule. Its `changes` say who moves how much, and its `curtailment` which limit each generator is
        lowered for.

    Raises:
        InfeasibleError: Nothing was found that passes. Its `schedule` is the nearest, with the status `"failed"`.
        SolverError: The time limit passed before any schedule passed.

    Example:
        >>> import pandapower as pp
        >>> import gridstudy as gs
        >>> net = pp.create_empty_network()
        >>> grid, park = pp.create_buses(net, 2, 20)
        >>> _ = pp.create_ext_grid(net, grid)
        >>> _ = pp.create_line_from_parameters(net, grid, park, 1, 0.1, 0.1, 0, max_i_ka=0.2)
        >>> _ = pp.create_sgen(net, park, 10, controllable=True)
        >>> gs.redispatch(net).curtailment[["curtailed_mwh", "limit_element"]].round(1).to_numpy().tolist()
        [[3.1, 'line']]
    """
    study = as_study(study)
    options = checked_options(study, time_limit_s, executor, pandapower_options)
    if scenarios_of(study.features):
        raise InputError(
            "redispatch moves one set of set points, so it takes no Scenarios. Use secure, or remove them."
        )
    windows = checked_windows(study, window, lookahead) or (own_windows(study) if window is None else None)
    check_solve_size(study.inputs, *((windows.length, windows.lookahead) if windows else ()))
    options = replace(options, window=window, lookahead=lookahead)
    return with_outage_cost(_redispatch, with_controller_sources(study, options), options)


def _redispatch(study: Study, options: AcOptions) -> Schedule:
    start, tap_hints = _own_setpoints(study, options)
    repaired = run_repair(study, start, LeastChange(), options)
    schedule = _with_changes(repaired.schedule, start)
    schedule.notes = without_code(schedule.notes, *NOTES_OF_DISPATCH)
    if schedule.totals["redispatch_mwh"] > 0 or not repaired.check.ok:
        schedule.notes += tap_hints
    raise_if_violated(repaired._replace(schedule=schedule))
    return schedule


def _with_changes(schedule: Schedule, start: dict[Key, np.ndarray]) -> Schedule:
    keys = [*product(UNIT_TABLES, ["p_mw"]), *product(INVERTERS, ["q_mvar"]), ("gen", "vm_pu"), ("ext_grid", "vm_pu")]
    before = {key: start[key] for key in keys}
    before |= {key: start[key[0], "own"] for key in STEPPED.items() if key in schedule}
    changes = {
        (element, f"delta_{column}"): _change(values, schedule.frames[element, column])
        for (element, column), values in before.items()
    }
    moved_mw = sum(np.abs(changes[e, "delta_p_mw"].to_numpy() * ~start[e, "is_slack"]).sum() for e in UNIT_TABLES)
    schedule.totals["redispatch_mwh"] = moved_mw * schedule.study.step_hours
    return schedule.with_tables(changes)


def _change(before: np.ndarray, after: pd.DataFrame) -> pd.DataFrame:
    """Most of it is zeros, which take no memory until they are written."""
    change, values = np.zeros(after.shape), after.to_numpy()
    np.subtract(values, before, out=change, where=(values != before) & ~np.isnan(before))
    return pd.DataFrame(change, after.index, after.columns, copy=False)


def _own_setpoints(study: Study, options: AcOptions) -> tuple[dict[Key, np.ndarray], list[Note]]:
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
    return {key: compacted(values) for key, values in start.items()}, with_code(check.notes, NoteCode.TAP_HINT)
