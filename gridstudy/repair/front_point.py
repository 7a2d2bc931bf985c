"""Repairs a point of a front until its totals keep its target, and says where they cannot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from gridstudy.base.errors import ErrorCode, InfeasibleError, SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing
from gridstudy.repair.front_target import FrontTarget, target_of, with_target
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.study.schedule import Schedule

Repair = Callable[[Schedule, AcOptions], Schedule]

CAUSE_COLUMNS = ["period", "element", "index", "constraint", "shortfall"]
# Each makes up for what the last one's totals had beyond its model, so few are needed.
MOST_CORRECTIONS = 4
# For a second try at a level: enough to pay for a start, or for the steepest stretch of a front.
FIRMER = 30.0


def on_target(repair: Repair, schedule: Schedule, options: AcOptions) -> Schedule:
    """Any schedule that is no point of a front is simply repaired."""
    if (target := target_of(schedule)) is None:
        return repair(schedule, options)
    secured = _within_bounds(repair, schedule, target, options)
    may_replan = schedule.options["commit"] and options.freedom is not Freedom.ALL
    if (missed := target.level_missed_by(secured.totals)) and (target.best is None or may_replan):
        firmer = _within_bounds_or_none(repair, schedule, replace(target, firmness=FIRMER), options)
        is_as_secure = firmer is not None and len(firmer.unsecured) <= len(secured.unsecured)
        if firmer is not None and is_as_secure and target.level_missed_by(firmer.totals) < 0.999 * missed:
            secured = firmer
    if target.level_missed_by(secured.totals):
        text = (
            f"This point of the front has {target.second} {target.level:,.7g}, which was not reached in AC. "
            f"The nearest found is {secured.totals[target.second]:,.7g}."
        )
        secured.notes.append(Note(NoteCode.LEVEL_MISSED, text))
    return with_target(secured, target)


def _within_bounds_or_none(
    repair: Repair, schedule: Schedule, target: FrontTarget, options: AcOptions
) -> Schedule | None:
    try:
        return _within_bounds(repair, schedule, target, replace(options, freedom=Freedom.ALL))
    except (InfeasibleError, SolverError):
        return None


def _within_bounds(repair: Repair, schedule: Schedule, target: FrontTarget, options: AcOptions) -> Schedule:
    """The model lacks the cost of tap steps, and sees one scenario at a time. So the aim is moved by what it misses."""
    aim, best = target, None
    for _ in range(MOST_CORRECTIONS):
        try:
            secured = repair(with_target(schedule, aim), options)
        except (InfeasibleError, SolverError) as error:
            if best is not None:
                return best
            if target.bounds and isinstance(error, InfeasibleError):
                error.brief = error.brief and error.brief + _about_bounds(target)
                error.reword(after=_about_bounds(target))
            raise
        if not (broken := target.bounds_broken_by(secured.totals)):
            best = secured
        share = _share_that_can_move(secured, aim, schedule)
        missed = target.level_missed_by(secured.totals) if schedule.scenarios and target.best is None else 0.0
        if not share or not (broken or missed):
            break
        bounds = {name: own - aim.signs[name] * broken.get(name, 0) / share for name, own in aim.bounds.items()}
        level = None if aim.level is None else aim.level - aim.signs[aim.second] * missed / share
        aim = replace(aim, level=level, bounds=bounds)
    if best is not None:
        return best
    secured.status = "failed"
    reached = listing(f"{name} {secured.totals[name]:,.7g}" for name in broken)
    text = f"No schedule was found in AC that is within the bounds. The nearest has {reached}.{_about_bounds(target)}"
    causes = pd.DataFrame({"constraint": [f"bound on {name}" for name in broken], "shortfall": list(broken.values())})
    raise InfeasibleError(text, causes.reindex(columns=CAUSE_COLUMNS), secured, code=ErrorCode.FAILS_IN_AC)


def _share_that_can_move(secured: Schedule, aim: FrontTarget, schedule: Schedule) -> float:
    """The probability of the outcomes that reached their own levels, and so can make up for the others."""
    if not schedule.scenarios:
        return 1.0
    outcomes = zip(schedule.probabilities, schedule.scenarios, secured.scenarios, strict=True)
    return sum(share for share, old, new in outcomes if not aim.for_outcome(schedule, old).level_missed_by(new.totals))


def _about_bounds(target: FrontTarget) -> str:
    words = {1: "at most", -1: "at least"}
    bounds = listing(f"{name} {words[target.signs[name]]} {bound:,.7g}" for name, bound in target.bounds.items())
    return f" The front's bounds hold in AC too: {bounds}. Loosen them if they are in the way."
