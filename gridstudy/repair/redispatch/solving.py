"""Solves a finished redispatch again with more asked of it."""

from __future__ import annotations

from gridstudy.repair.secure_opf import SolvedOpf, solve_secure_opf
from gridstudy.repair.security.screening import Allowances
from gridstudy.solve.ac.case import OpfCase
from gridstudy.solve.solvers.interface import OutOfTimeError


def solved_again(solved: SolvedOpf, case: OpfCase, allowed: Allowances | None = None) -> SolvedOpf | None:
    """Under the same whole numbers. None unless it passes."""
    opf = solved.opf
    try:
        again = solve_secure_opf(case, opf.start, opf.positions, plan=opf.plan_tables, allowed=allowed)
    except OutOfTimeError:
        again = None
    if again is None or again.found.solution.timed_out:
        solved.results.timed_out |= not case.options.seconds_left
        return None
    return again if again.found.passes else None


def gives_up_more(again: SolvedOpf, solved: SolvedOpf) -> bool:
    """Whether a case that was secured is so no longer."""
    if solved.security is None or again.security is None:
        return False
    return bool((solved.security.filter.is_open & ~again.security.filter.is_open).any())
