"""The security-constrained AC optimal power flow under fixed whole-number decisions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from gridstudy.flow.criterion import criterion_of
from gridstudy.repair.security.screening import Allowances
from gridstudy.repair.security.security import AcSecurity
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.ac.nonlinear import AcPoint, AcSolution
from gridstudy.solve.ac.objective import Tables
from gridstudy.solve.ac.opf import AcOpf
from gridstudy.solve.results.arrays import Results

# So many rounds show well enough which outages a plan cannot stand.
ROUGH_ROUNDS = 3


@dataclass
class SolvedOpf:
    """One that `is_rough` stopped early, once outages were seen to need units that are off."""

    opf: AcOpf
    security: AcSecurity | None
    found: AcSolution
    results: Results
    # How many outages.
    unsecured_by_period: np.ndarray
    is_rough: bool = False
    # Whether an outage takes the last machine of an island.
    lacks_spares: bool = False

    @property
    def unsecured(self) -> int:
        return int(self.unsecured_by_period.sum())


def solve_secure_opf(
    case: OpfCase,
    start: Tables,
    positions: np.ndarray,
    before: SolvedOpf | None = None,
    may_stop_early: bool = False,
    plan: Tables | None = None,
    allowed: Allowances | None = None,
) -> SolvedOpf | None:
    """First the intact net, and then its outages. None if the units' own rules cannot all hold, whatever the network.

    The rows for outages are taken over from `before`, which had another on/off plan.
    """
    opf = AcOpf(case, start, positions, plan)
    criterion = criterion_of(case.features)
    security = AcSecurity(opf, criterion, allowed) if criterion else None
    if security and before and before.security:
        security.continue_from(before.security)

    if (first := opf.starting_point()) is None:
        return None
    if (found := opf.solve(first, security.rows() if security else None)) is None:
        return None
    if security is None:
        return SolvedOpf(opf, None, found, opf.results(found), np.zeros(len(case.inputs), dtype=int))

    is_rough = False
    if found.passes:
        found, is_rough = _hold_outages(opf, security, found, may_stop_early)
    lacks_spares = bool(security.lacking_spares(found.solution).any())
    results = opf.results(found, security.load_prices(found))
    results.add_records(security.records(found))
    return SolvedOpf(opf, security, found, results, security.unsecured(found.solution), is_rough, lacks_spares)


def _hold_outages(opf: AcOpf, security: AcSecurity, found: AcSolution, may_stop_early: bool) -> tuple[AcSolution, bool]:
    """Screens, linearises and solves again until the rows are true. Also returns whether it stopped early."""
    rounds = count(1)
    while not found.solution.timed_out and security.refine(found):
        if may_stop_early and next(rounds) >= ROUGH_ROUNDS and security.needs_units(opf.may_start):
            security.filter.give_up_broken()
            return found, True
        # Only a solution that keeps the limits of the intact net is taken.
        while (again := opf.solve(AcPoint(found.solution, found.point), security.rows())) is None or not again.passes:
            if again and again.solution.timed_out:
                return replace(found, solution=replace(found.solution, timed_out=True)), False
            if not security.retreat():
                return replace(found, is_optimal=False), False
        found = again
    return found, False
