"""A primal-dual interior-point method with a filter line search, after Wächter and Biegler (2006)."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.nonlinear.barrier import SIDES, BarrierProblem, Point
from gridstudy.algebra.nonlinear.derivatives import Derivatives
from gridstudy.algebra.nonlinear.newton_system import NewtonSystem, SingularError
from gridstudy.algebra.nonlinear.nlp import Nlp

MOST_STEPS, MOST_HALVINGS = 400, 8
# A row that joins late needs room to move the point, so the barrier then goes back up to the second figure.
FIRST_BARRIER, REOPENED_BARRIER, LAST_BARRIER = 0.1, 1e-5, 1e-10
# The barrier is lowered once the errors are within so many of it, or within the second figure.
CENTRED_BARRIERS, NEARLY_CENTRED = 100.0, 1e-5
FEASIBLE, NEARLY_FEASIBLE, STATIONARY, NEARLY_STATIONARY = 1e-8, 1e-2, 1e-7, 1e-4
# At the last barrier, so many steps aim at the full accuracy, and so many are taken at most.
EXACTING_STEPS, MOST_LAST_STEPS = 6, 30
# The barrier alone would drive a cheap variable with one bound far away. This keeps it within so many of its size.
MOST_DRIFT = 100.0


class Status(Enum):
    OPTIMAL = auto()
    STALLED = auto()
    OUT_OF_TIME = auto()


class Optimum(NamedTuple):
    """`duals` are the objective's slopes by the rows' limits."""

    x: np.ndarray
    duals: np.ndarray
    status: Status


class Step(NamedTuple):
    unknowns: np.ndarray
    multipliers: np.ndarray


@dataclass
class Stage:
    """The search under one barrier and one set of rows."""

    barrier: float
    steps: int = 0
    # The violation and the objective of each point so far. A new one must beat each in one of the two.
    filter: list[tuple[float, float]] = field(default_factory=list)
    violations: list[float] = field(default_factory=list)
    dual_errors: list[float] = field(default_factory=list)

    @property
    def overtime(self) -> int:
        return max(self.steps - EXACTING_STEPS, 0) * (self.barrier == LAST_BARRIER)


def minimise(nlp: Nlp, start: np.ndarray, margin: np.ndarray, deadline: float, patience: int) -> Optimum:
    """A local optimum under firm limits. A row joins once a point is within its `margin` of a limit.

    It gives up where `patience` steps come no nearer to keeping the limits. `deadline` is on the monotonic clock.
    """
    with np.errstate(all="ignore"):
        search, acceptable = InteriorPoint(BarrierProblem(nlp, margin), start), None
        for _ in range(MOST_STEPS):
            if (search.is_centred() or search.has_converged()) and not search.add_broken_rows():
                if search.has_converged():
                    return search.optimum(Status.OPTIMAL)
                search.lower_barrier()
            if time.monotonic() >= deadline:
                return search.optimum(Status.OUT_OF_TIME)
            if not search.advance() or search.is_stuck(patience):
                break
            # Where limits only just hold together, the last steps can spoil the duals.
            if search.is_at_last_barrier and search.is_acceptable():
                acceptable = search.optimum(Status.OPTIMAL)
        if search.is_acceptable():
            return search.optimum(Status.OPTIMAL)
        return acceptable or search.optimum(Status.STALLED)


class InteriorPoint:
    def __init__(self, problem: BarrierProblem, start: np.ndarray) -> None:
        self._problem, self._point, self._stage = problem, problem.first_point(start), Stage(FIRST_BARRIER)
        self._multipliers, self._bound_duals = np.zeros(len(self._point.residual)), problem.is_bounded * 1.0
        self._most_violation, self._damping = 1e4 * max(1.0, np.abs(self._point.residual).sum()), 0.0
        self._prepare()

    @property
    def is_at_last_barrier(self) -> bool:
        return self._stage.barrier == LAST_BARRIER

    def is_centred(self) -> bool:
        error = max(self._primal_error, self._dual_error, self._centring_error(self._stage.barrier))
        return error <= max(CENTRED_BARRIERS * self._stage.barrier, NEARLY_CENTRED)

    def has_converged(self) -> bool:
        is_settled = self._dual_error <= (NEARLY_STATIONARY if self._stage.overtime else STATIONARY)
        return self._primal_error <= FEASIBLE and is_settled and self._centring_error(0) <= 10 * LAST_BARRIER

    def is_acceptable(self) -> bool:
        is_settled = max(self._dual_error, self._centring_error(0)) <= 1e-3
        return is_settled and max(self._primal_error, self._problem.worst_left_out(self._point.x)) <= 100 * FEASIBLE

    def is_stuck(self, patience: int) -> bool:
        recent = self._stage.violations[-patience:]
        is_level = len(recent) == patience and min(recent) > 0.9 * recent[0] and self._primal_error > FEASIBLE
        if is_level and self._primal_error < NEARLY_FEASIBLE:
            is_level = self._dual_error > 0.2 * self._stage.dual_errors[-patience]
        return is_level or self._stage.overtime > MOST_LAST_STEPS or not np.isfinite(self._dual_error)

    def lower_barrier(self) -> None:
        while (barrier := self._stage.barrier) > LAST_BARRIER and self.is_centred():
            self._stage = Stage(max(min(0.2 * barrier, barrier**1.5), LAST_BARRIER))

    def add_broken_rows(self) -> bool:
        """Those that are near come with them, since each time is costly. Returns whether there were any."""
        problem, (x, unknowns, *_) = self._problem, self._point
        if problem.worst_left_out(x) <= FEASIBLE:
            return False
        # The old factors are most of the memory.
        del self._system, self._derivatives
        self._point, self._stage = (
            problem.with_near_rows(x, unknowns),
            Stage(max(self._stage.barrier, REOPENED_BARRIER)),
        )
        self._bound_duals = np.hstack([self._bound_duals, self._central_duals()[:, len(unknowns) :]])
        self._multipliers = np.pad(self._multipliers, (0, len(self._point.residual) - len(self._multipliers)))
        self._prepare()
        return True

    def advance(self) -> bool:
        """One Newton step on the barrier problem. False if there is none."""
        problem, stage, point, duals = self._problem, self._stage, self._point, self._bound_duals
        central, count, compliance = self._central_duals(), len(problem.free), np.zeros(len(self._multipliers))
        self._stiffness = (duals / point.gaps).sum(axis=0)
        self._pull = central[1] - central[0] + stage.barrier * self._leash
        compliance[problem.ranged] = 1 / self._stiffness[count:]
        # Along a valley whose floor is all but level, undamped steps would go on and on.
        settling = 1e-8 * 10.0 ** min(stage.overtime, 5) * bool(stage.overtime)
        try:
            self._system.factorise(self._multipliers, self._stiffness[:count], compliance, max(self._damping, settling))
        except SingularError:
            return False
        step, length, self._point = self._line_search(self._newton_step(point.residual))
        change = central - duals * (1 + SIDES * step.unknowns / point.gaps)
        self._bound_duals = np.clip(duals + self._longest(duals, change) * change, 1e-10 * central, 1e10 * central)
        self._multipliers = self._multipliers + length * step.multipliers
        stage.steps += 1
        stage.violations.append(np.abs(self._point.residual).sum())
        self._measure()
        stage.dual_errors.append(self._dual_error)
        return True

    def optimum(self, status: Status) -> Optimum:
        return Optimum(*self._problem.solution(self._point, self._multipliers), status)

    def _prepare(self) -> None:
        is_variable = np.arange(len(self._point.unknowns)) < len(self._problem.free)
        self._leash = (SIDES * self._problem.is_bounded).sum(axis=0) * is_variable / MOST_DRIFT
        self._derivatives = Derivatives(self._problem.nlp)
        self._system = NewtonSystem(self._derivatives)
        self._measure()

    def _measure(self) -> None:
        derivatives, multipliers, duals = self._derivatives, self._multipliers, self._bound_duals
        derivatives.move_to(self._point.x)
        of_variables = derivatives.gradient + multipliers @ derivatives.jacobian
        self._slope = np.append(of_variables, -multipliers[self._problem.ranged])
        self._dual_size = max(1.0, (np.abs(multipliers).sum() + duals.sum()) / (len(multipliers) + duals.size) / 100)
        self._primal_error = np.abs(self._point.residual).max(initial=0)
        self._dual_error = np.abs(self._slope - duals[0] + duals[1]).max(initial=0) / self._dual_size

    def _central_duals(self) -> np.ndarray:
        return self._problem.is_bounded * self._stage.barrier / self._point.gaps

    def _centring_error(self, barrier: float) -> float:
        products = self._bound_duals * self._point.gaps - barrier * self._problem.is_bounded
        return float(np.abs(products).max(initial=0) / self._dual_size)

    def _newton_step(self, residual: np.ndarray) -> Step:
        count, slope = len(self._problem.free), self._slope + self._pull
        ranged, right_side = count + self._problem.ranged, -np.append(slope[:count], residual)
        right_side[ranged] -= slope[count:] / self._stiffness[count:]
        solved = self._system.solve(right_side)
        slacks = (solved[ranged] - slope[count:]) / self._stiffness[count:]
        return Step(np.append(solved[:count], slacks), solved[count:])

    def _longest(self, values: np.ndarray, change: np.ndarray) -> float:
        """The share of a step that leaves positive values positive."""
        steepest = np.where(self._problem.is_bounded, -change / values, 0).max(initial=1e-9)
        return float(min(1.0, max(0.99, 1 - self._stage.barrier) / steepest))

    def _merits(self, point: Point) -> tuple[float, float]:
        barrier_term = (self._leash * point.unknowns).sum() - np.log(point.gaps).sum()
        objective = (self._problem.nlp.cost * point.x).sum() + self._stage.barrier * barrier_term
        return np.abs(point.residual).sum(), objective

    def _is_accepted(self, trial: Point) -> bool:
        (violation, objective), negligible = self._merits(trial), FEASIBLE * len(trial.residual) ** 0.5
        is_better = all(violation <= max(most, negligible) or objective <= best for most, best in self._stage.filter)
        return is_better and violation <= self._most_violation

    def _line_search(self, step: Step) -> tuple[Step, float, Point]:
        point, (violation, objective) = self._point, self._merits(self._point)
        self._stage.filter.append(((1 - 1e-5) * violation, objective - 1e-8 * violation + 1e-13 * abs(objective)))
        longest, self._damping = self._longest(point.gaps, SIDES * step.unknowns), 0.0
        for halvings in range(MOST_HALVINGS):
            length = longest / 2**halvings
            # A step that has to be cut short was too bold, so the next is damped.
            self._damping = max(10 * self._system.damping, 1e-4) * (halvings > 2)
            if self._is_accepted(trial := self._problem.at(point.x, point.unknowns + length * step.unknowns)):
                return step, length, trial
            if halvings == 0:
                # A second-order correction, for a good step that the rows' curvature alone spoils.
                bent = self._newton_step(length * point.residual + trial.residual)
                share = self._longest(point.gaps, SIDES * bent.unknowns)
                if self._is_accepted(other := self._problem.at(point.x, point.unknowns + share * bent.unknowns)):
                    return bent, share, other
        self._stage.filter.clear()
        return step, length, trial
