"""Designs a tariff again in AC. Its search is local, so the tariff from DC is tried first, and the better one stands."""

from __future__ import annotations

from collections.abc import Callable

from gridstudy.base.errors import InfeasibleError, SolverError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.repair.verdict import Repaired
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.options import AcOptions, Freedom
from gridstudy.study.schedule import Schedule
from gridstudy.study.tables import arrays_of
from gridstudy.verification.violations import power_tolerance_mw

PRICE = ("load", "price")
# Of the cost. A tariff is not changed for less.
LEAST_SAVING_SHARE = 1e-5
REDESIGNED = Note(NoteCode.TARIFF_REDESIGNED, "The tariff was designed again, under the limits of the AC network.")


def with_tariff_in_ac(repair: Callable[[Tables], Repaired], given: Schedule, options: AcOptions) -> Repaired:
    start = arrays_of(given)
    kept = repair(start)
    # An outcome shares its tariff with the others.
    has_own_tariff = options.scenario is None and any(isinstance(each, TariffDesign) for each in given.study.features)
    if not has_own_tariff or kept.timed_out or not (options.freedom is Freedom.ALL or _is_short(kept, given)):
        return kept
    try:
        free = repair({key: values for key, values in start.items() if key != PRICE})
    except (InfeasibleError, SolverError):
        return kept
    if not _is_better(free, kept):
        return kept
    free.schedule.notes.append(REDESIGNED)
    return free


def _is_short(repaired: Repaired, given: Schedule) -> bool:
    """Whether it fails, or passes only by shedding more load or starting units."""
    secured = repaired.schedule
    more_shed_mwh = secured.totals.get("shed_mwh", 0) - given.totals.get("shed_mwh", 0)
    sheds_more = more_shed_mwh > power_tolerance_mw(given.study.inputs)
    starts_more = (secured["gen", "in_service"] & ~given["gen", "in_service"]).any(axis=None)
    return bool(not repaired.check.ok or len(secured.unsecured) or sheds_more or starts_more)


def _is_better(free: Repaired, kept: Repaired) -> bool:
    if not (free.check.ok and kept.check.ok):
        return free.check.ok
    new, old = free.schedule, kept.schedule
    return (len(new.unsecured), new.cost) < (len(old.unsecured), old.cost - LEAST_SAVING_SHARE * abs(old.cost))
