"""Keeps an outage that cannot be secured from getting worse than the plan had it, or says that it has."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from gridstudy.base.notes import Note, NoteCode
from gridstudy.features import SoftLimits
from gridstudy.flow.contingency import OutageFlows, solve_outages
from gridstudy.flow.series import solve_periods
from gridstudy.grid.data.columns import STEPPED
from gridstudy.repair.redispatch.plan import setpoint_tables
from gridstudy.repair.redispatch.solving import gives_up_more, solved_again
from gridstudy.repair.secure_opf import SolvedOpf
from gridstudy.repair.security.limits import EmergencyLimits
from gridstudy.repair.security.screening import BROKEN
from gridstudy.repair.security.triage import Case
from gridstudy.solve.ac.objective import Tables
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU, power_tolerance_mw

PLACE = ["period", "outage", "element", "index", "quantity"]
# Of a limit: what the search may leave beyond the value that it aims at.
NOISE_SHARE = 5 * BROKEN
ANY_EXCESS = 1e6
# Each solves all the periods again.
MOST_ROUNDS = 3


def no_worse_than_planned(solved: SolvedOpf) -> SolvedOpf:
    """The cases that were given up are held again, with each limit widened to what the plan has."""
    if solved.security is None or solved.security.filter.is_open.all():
        return solved
    start = solved.opf.start
    positions = {key: start[key[0], "own"] for key in STEPPED.items() if key in start}
    planned = _excesses(solved, setpoint_tables(start) | positions)
    found = _excesses(solved, solved.results.tables)
    worse = {case for case, own in planned.items() if case not in found or (found[case] > own + NOISE_SHARE).any()}
    for _ in range(MOST_ROUNDS):
        if not worse or (again := solved_again(solved, solved.opf.case, planned)) is None:
            break
        assert again.security is not None
        if not gives_up_more(again, solved):
            again.results.notes += [note for note in solved.results.notes if note not in again.results.notes]
            return again
        # A secured outage comes first. So those that cannot even keep the plan's values are let go, or else all those
        # of the periods in which one was lost.
        is_closed = ~again.security.filter.is_open
        for period in np.flatnonzero((is_closed & solved.security.filter.is_open).any(axis=1)):
            own = {case for case in planned if case[0] == period}
            let_go = {case for case in own if is_closed[case]} or own
            planned |= {case: planned[case] + ANY_EXCESS for case in let_go}
            worse -= let_go
    return solved


def _excesses(solved: SolvedOpf, tables: Tables) -> dict[Case, np.ndarray]:
    """For the cases that were given up and have a power flow: how far each limit is broken, or 0."""
    case, security = solved.opf.case, solved.security
    assert security is not None
    is_given_up = ~security.filter.is_open
    numbers, executor = np.flatnonzero(is_given_up.any(axis=0)), case.options.executor
    setpoints = case.power_flow(tables, as_verified=True).inputs
    flows = solve_periods(setpoints, case.power_flow_options, executor, has_outages=True)
    read = partial(_read_excess, limits=security.limits, is_wanted=is_given_up[:, numbers])
    found: dict[Case, np.ndarray] = {}
    for part in solve_outages(flows, [security.outages[each] for each in numbers], read, executor):
        for period, outage, excess in zip(*part, strict=True):
            own = int(period), int(numbers[outage])
            found[own] = np.fmax(found.get(own, 0.0), excess)
    return found


def _read_excess(flows: OutageFlows, limits: EmergencyLimits, is_wanted: np.ndarray) -> tuple[np.ndarray, ...]:
    counts = is_wanted[flows.period, flows.outage] & flows.after.solved & flows.after.cases.happens
    return flows.period[counts], flows.outage[counts], limits.excess(flows)[counts]


def worsened_notes(schedule: Schedule, plan: Verification) -> list[Note]:
    """By the two checks. Nothing is worse than a case that has no power flow."""
    inputs, before, after = schedule.study.inputs, plan.violations, schedule.unsecured
    unsolved = before[before.quantity == "converged"]
    after = after[~after.period.isin(unsolved.period[unsolved.outage.isna()])]
    cases, lost = (pd.MultiIndex.from_frame(each[["period", "outage"]]) for each in (after, unsolved))
    after = after[~cases.isin(lost)]
    old, new = (
        (each.value - each.limit).abs().groupby([each[column] for column in PLACE], dropna=False).max().rename(name)
        for name, each in (("old", before.dropna(subset="outage")), ("new", after))
    )
    rows = after.merge(new.reset_index(), on=PLACE).merge(old.reset_index(), how="left", on=PLACE)
    noise = np.where(
        rows.quantity.isin(["vm_pu", "vm_step_pu"]),
        VOLTAGE_TOLERANCE_PU,
        np.fmax(NOISE_SHARE * rows.limit.abs(), power_tolerance_mw(inputs)),
    )
    worse = rows[~(rows.new <= rows.old + noise)]
    if worse.empty:
        return []
    if any(isinstance(feature, SoftLimits) for feature in schedule.study.features):
        reason = "SoftLimits lets an overload grow where that relieves another limit or costs less."
    else:
        reason = "No schedule was found that avoids this and keeps the limits of the intact net and the other outages."
    outages = inputs.names.outages(worse.outage.unique())
    return [Note(NoteCode.OUTAGE_WORSENED, f"The loss of {outages} is worse than it was in the plan. {reason}")]
