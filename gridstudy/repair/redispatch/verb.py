"""The smallest change to a study's own set points that passes AC power flow."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, without_code
from gridstudy.features import SoftLimits
from gridstudy.grid.data.size import check_solve_size
from gridstudy.repair.redispatch.bids import has_bids, unused_bid_notes
from gridstudy.repair.redispatch.changes import with_changes, with_payments
from gridstudy.repair.redispatch.curtailment import with_causes_in_plan
from gridstudy.repair.redispatch.goal import LeastChange
from gridstudy.repair.redispatch.plan import check_plan, own_setpoints
from gridstudy.repair.redispatch.starts import OffPeriods, as_planned, off_periods, with_units_available
from gridstudy.repair.redispatch.unsecured import worsened_notes
from gridstudy.repair.run import checked_options, run_repair, with_controller_sources, with_outage_cost
from gridstudy.repair.verdict import raise_if_violated
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.solve.verbs import checked_windows
from gridstudy.study.scenarios import scenarios_of
from gridstudy.study.schedule import Schedule
from gridstudy.study.settlement import RENTS
from gridstudy.study.study import Study, as_study

# Here the profiles are the set points, and costs only break ties.
NOTES_OF_DISPATCH = (NoteCode.UNUSED_SETPOINT_PROFILE, NoteCode.DEFAULT_COST)
PRO_RATA = Note(NoteCode.PRO_RATA, "The plants behind each limit that binds are curtailed pro rata, by equal shares.")


def redispatch(
    study: Study | pandapowerNet,
    *,
    commit: bool = False,
    share: Literal["pro_rata"] | None = None,
    time_limit_s: float | None = None,
    window: int | None = None,
    lookahead: int = 0,
    executor: Executor | None = None,
    **pandapower_options: Any,
) -> Schedule:
    """The fewest MW of change to a study's own set points that pass `verify` in AC: a local optimum.

    What may move is as in `secure`. The slack balances for free, reactive power and voltage count for little,
    and costs only break ties. Periods that pass, and that nothing ties to one that fails, are not solved.

    If any unit has a `redispatch_up_cost_per_mwh` or a `redispatch_down_cost_per_mwh`, the changes cost the least
    at those bids instead. No unit is moved for profit, and one without a bid is the last resort.

    Args:
        study: A `Study`, or a pandapower net as one period.
        commit: Units may start and stop. One that is out of service by a profile, or committable and at 0 MW, is
            then off but available.
        share: `"pro_rata"` curtails the plants behind a limit by equal shares of their planned power.
        time_limit_s: When to stop with the best schedule so far.
        window: Solve this many periods at a time. Without it, a long study is solved in whole days.
        lookahead: Periods that each window also sees, and that the next one solves again.
        executor: Solves periods that nothing ties together side by side.
        **pandapower_options: Those of `pp.runpp`, as in `secure`.

    Returns:
        The schedule. Its `changes` say who moves how much, and its `curtailment` which limits each generator is
        lowered for. With bids, `changes` has each move's `cost`, and `totals["redispatch_cost"]` their sum.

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
    if not isinstance(commit, bool | np.bool_):
        raise InputError(f"commit is {commit!r}. Give True or False.")
    if share not in (None, "pro_rata"):
        raise InputError(f'share is {share!r}. Give "pro_rata", or leave it out for the least change.')
    if scenarios_of(study.features):
        raise InputError(
            "redispatch moves one set of set points, so it takes no Scenarios. Use secure, or remove them."
        )
    goal = LeastChange(has_bids(study.inputs), bool(commit))
    windows = checked_windows(study, window, lookahead) or (goal.windows(study) if window is None else None)
    check_solve_size(study.inputs, *((windows.length, windows.lookahead) if windows else ()))
    options = replace(options, commit=goal.commits, share=share, window=window, lookahead=lookahead)
    study, is_off = with_controller_sources(study, options), {}
    if commit:
        is_off = dict(off_periods(study, options))
        study = with_units_available(study, is_off)
        # An overload at a price fails no period, so only the objective can ask for a start against it.
        if goal.at_bids or any(isinstance(feature, SoftLimits) for feature in study.features):
            options = replace(options, freedom=Freedom.ALL)
    return with_outage_cost(partial(_redispatch, goal, is_off), study, options)


def _redispatch(goal: LeastChange, is_off: OffPeriods, study: Study, options: AcOptions) -> Schedule:
    plan = as_planned(study, is_off)
    start, tap_hints = own_setpoints(plan, options)
    repaired = run_repair(study, start, goal, options)
    schedule = with_changes(repaired.schedule, start)
    # Its duals price changes and not energy, so nobody pays them.
    schedule.totals = schedule.totals.drop(RENTS)
    if "binding" in schedule.records:
        schedule.records["binding"]["congestion_rent"] = np.nan
    if goal.at_bids:
        schedule = with_payments(schedule, start)
    schedule.notes = without_code(schedule.notes, *NOTES_OF_DISPATCH) + unused_bid_notes(study.inputs)
    if options.share and len(schedule.curtailment):
        schedule.notes.append(PRO_RATA)
    if schedule.totals["redispatch_mwh"] > 0 or not repaired.check.ok:
        schedule.notes += tap_hints
    _compare_with_plan(schedule, plan, options)
    raise_if_violated(repaired._replace(schedule=schedule))
    return schedule


def _compare_with_plan(schedule: Schedule, plan: Study, options: AcOptions) -> None:
    lacks_causes = options.commit and (schedule.curtailment.limit_element == "").any()
    is_unsecured = len(schedule.unsecured) and schedule.status != "failed"
    if not (lacks_causes or is_unsecured):
        return
    check = check_plan(plan, options)
    if lacks_causes:
        schedule.records["curtailment"] = with_causes_in_plan(schedule.curtailment, check)
    if is_unsecured:
        schedule.notes += worsened_notes(schedule, check)
