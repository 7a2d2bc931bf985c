"""Splits `cost_of_security` into what the starts, the losses, the limits and the outages cost.

The DC model is solved under the given plan, under the secured plan, and under that with the AC losses. The steps
between the three are the starts and the losses, and what is left is due to the limits that only AC has.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.base.errors import InfeasibleError, InputError, SolverError
from gridstudy.base.notes import Note, NoteCode, with_code
from gridstudy.flow.criterion import criterion_of
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.repair.dc_cost import dc_cost
from gridstudy.repair.first_schedule import first_schedule
from gridstudy.repair.front_point import Repair
from gridstudy.solve.ac.options import AcOptions
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.study.scenarios import expected
from gridstudy.study.schedule import Schedule
from gridstudy.study.vocabulary import COST_PARTS

LOSSES, LIMITS, STARTS = COST_PARTS
IN_DC = "cost_of_outages_in_dc"
# Two solves of one DC model differ by up to this share of the cost.
NOISE_SHARE = 2e-6
NO_PARTS = Note(NoteCode.NO_COST_PARTS, "What the repair cost is not split into its parts, since {}.")


def with_cost_parts(repair: Repair, given: Schedule, options: AcOptions, had_outages: bool) -> Schedule:
    """If `given` `had_outages`, the parts are counted from the same schedule without them."""
    try:
        secured = repair(given, options)
    except InfeasibleError as error:
        if error.schedule is not None:
            error.schedule.notes.append(NO_PARTS.about("the repair failed"))
        raise
    # With outages, the parts are taken from the repair without them.
    if criterion_of(secured.study.features) is None:
        _add_parts(secured, given, options, had_outages)
    return secured


def _add_parts(secured: Schedule, given: Schedule, options: AcOptions, had_outages: bool) -> None:
    if given.flow == "ac" and STARTS not in given.totals:
        secured.notes.append(NO_PARTS.about("the given schedule is an AC one that has none"))
        return
    try:
        parts = _losses_and_starts(secured, given, options, had_outages)
        paid = _paid_for_outages(given, options, parts["unexplained"]) if had_outages else 0.0
    except (OutOfTimeError, InfeasibleError, InputError, SolverError):
        reason = "the DC model has no solution under its plan" if options.seconds_left else "the time limit passed"
        secured.notes.append(NO_PARTS.about(reason))
        return
    losses, starts = parts[LOSSES], parts[STARTS] + given.totals.get(STARTS, 0.0)
    limits = secured.totals["cost_of_security"] + paid - losses - starts
    for name, amount in zip(COST_PARTS, (losses, limits, starts), strict=True):
        secured.totals[name] = amount


def add_parts_with_outages(secured: Schedule, baseline: Schedule | None) -> None:
    """They are those of the `baseline`, which was repaired without outages. A redispatch has none."""
    totals = secured.totals
    if "cost_of_security" not in totals:
        return
    if baseline is None or "cost_of_outages" not in totals:
        secured.notes.append(NO_PARTS.about("the outages have no price"))
        return
    if STARTS not in baseline.totals:
        secured.notes += with_code(baseline.notes, NoteCode.NO_COST_PARTS)
        return
    for name in COST_PARTS:
        totals[name] = baseline.totals[name]
    totals[IN_DC] = totals[[*COST_PARTS, "cost_of_outages"]].sum() - totals["cost_of_security"]
    if abs(totals[IN_DC]) < NOISE_SHARE * abs(secured.cost):
        totals[LIMITS] -= totals[IN_DC]
        totals[IN_DC] = 0.0


def _losses_and_starts(secured: Schedule, given: Schedule, options: AcOptions, had_outages: bool) -> pd.Series:
    """`unexplained` is what `given` costs beyond the DC model under its own plan."""
    if secured.scenarios:
        pairs = zip(secured.scenarios, given.scenarios, strict=True)
        return expected([_losses_and_starts(*pair, options, had_outages) for pair in pairs], secured.probabilities)
    is_dc_optimum = given.flow == "dc" and given.status == "optimal" and "scenario" not in given.options
    as_given = given.cost if is_dc_optimum and not had_outages else dc_cost(given, given, options)
    keys = [(element, "in_service") for element in GENERATORS]
    has_same_plan = all(np.array_equal(secured[key], given[key]) for key in keys)
    as_secured = as_given if has_same_plan else dc_cost(given, secured, options)
    with_losses = dc_cost(given, secured, options, with_losses=True)
    parts = {LOSSES: with_losses - as_secured, STARTS: as_secured - as_given, "unexplained": given.cost - as_given}
    return pd.Series(parts)


def _paid_for_outages(given: Schedule, options: AcOptions, unexplained: float) -> float:
    """By the DC schedule that the cost of security is counted from."""
    if given.flow == "ac":
        return float(given.totals.get(IN_DC, 0.0))
    if "cost_of_outages" in given.totals:
        return float(given.totals["cost_of_outages"])
    if given.scenarios and "weights" not in given.options:
        # An outcome that is solved by itself is free of the plan's reserve, so it says nothing about this.
        return given.cost - first_schedule(given.study, False, time_limit_s=options.seconds_left).cost
    return unexplained
