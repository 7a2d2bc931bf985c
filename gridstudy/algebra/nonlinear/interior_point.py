"""A primal-dual interior-point method with a filter line search, after Wächter and Biegler (2006).

The barrier parameter falls monotonically, and a rejected step gets a second-order correction. There is no restoration
phase: where the method stalls, `batch.py` solves the elastic problem instead.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridstudy.algebra.nonlinear.barrier import SIDES, BarrierProblem, Iterate
from gridstudy.algebra.nonlinear.derivatives import Derivatives
from gridstudy.algebra.nonlinear.newton_system import FIRST_REGULARISATION, NewtonSystem, SingularError
from gridstudy.algebra.nonlinear.nlp import Nlp

# A guard against cycling. Stalling is normally seen long before.
MOST_STEPS = 400
# A shorter step would gain nothing, so the last is taken as it is and the filter is reset.
MOST_HALVINGS = 8
# A step that had to be halved more often came from a poor model, so the next is regularised.
MOST_HALVINGS_UNREGULARISED = 2

# The barrier parameter starts high enough to centre a poor start, and ends where its bias on the cost is negligible.
FIRST_BARRIER = 0.1
LAST_BARRIER = 1e-10
# A row that joins late needs room to move the point, so the barrier then goes back up to this.
REOPENED_BARRIER = 1e-5
# A barrier problem is only a waypoint. It counts as solved once its errors are within so many barriers, or within this.
CENTRED_BARRIERS = 100.0
NEARLY_CENTRED = 1e-5

# The primal and dual errors of an optimum, well within what a power flow would notice.
FEASIBLE = 1e-8
STATIONARY = 1e-7
# Degenerate problems never reach that dual error. So after so many steps at the last barrier, this one will do.
STRICT_STEPS = 6
NEARLY_STATIONARY = 1e-4
# After so many more, the method gives up, and a point within the acceptable error is taken as the optimum.
MOST_EXTRA_STEPS = 30
ACCEPTABLE = 1e-3
# Below this primal error, a falling dual error counts as progress too.
NEARLY_FEASIBLE = 1e-2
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


class NewtonStep(NamedTuple):
    unknowns: np.ndarray
    multipliers: np.ndarray


class FilterEntry(NamedTuple):
    violation: float
    objective: float


@dataclass
class BarrierStage:
    """The iterations under one barrier parameter and one set of rows."""

    barrier: float
    steps: int = 0
    # One for each iterate so far. A new iterate must beat each in its violation or in its objective.
    filter: list[FilterEntry] = field(default_factory=list)
    violations: list[float] = field(default_factory=list)
    dual_errors: list[float] = field(default_factory=list)

    @property
    def extra_steps(self) -> int:
        """Those at the last barrier beyond the strict ones."""
        if self.barrier != LAST_BARRIER:
            return 0
        return max(self.steps - STRICT_STEPS, 0)


def minimise(nlp: Nlp, start: np.ndarray, margin: np.ndarray, deadline: float, patience: int) -> Optimum:
    """A local optimum with every limit hard. A row joins once a point is within its `margin` of a limit.

    It gives up where `patience` steps come no nearer to keeping the limits. `deadline` is on the monotonic clock.
    """
    with np.errstate(all="ignore"):
        method = InteriorPoint(BarrierProblem(nlp, margin), start)
        last_acceptable = None
        for _ in range(MOST_STEPS):
            if method.is_centred() or method.has_converged():
                if method.violates_lazy_rows():
                    method.add_lazy_rows()
                elif method.has_converged():
                    return method.optimum(Status.OPTIMAL)
                else:
                    method.lower_barrier()
            if time.monotonic() >= deadline:
                return method.optimum(Status.OUT_OF_TIME)
            try:
                method.take_step()
            except SingularError:
                break
            if method.has_stalled(patience):
                break
            # Where limits only just hold together, the last steps can spoil the duals.
            if method.is_at_last_barrier and method.is_acceptable():
                last_acceptable = method.optimum(Status.OPTIMAL)
        if method.is_acceptable():
            return method.optimum(Status.OPTIMAL)
        if last_acceptable is not None:
            return last_acceptable
        return method.optimum(Status.STALLED)


class InteriorPoint:
    def __init__(self, problem: BarrierProblem, start: np.ndarray) -> None:
        self._problem = problem
        self._point = problem.first_point(start)
        self._stage = BarrierStage(FIRST_BARRIER)
        self._multipliers = np.zeros(len(self._point.residual))
        self._bound_duals = problem.is_bounded.astype(float)
        self._most_violation = 1e4 * max(1.0, np.abs(self._point.residual).sum())
        # What the last line search asks of the next factorisation.
        self._regularisation = 0.0
        self._set_up_rows()

    @property
    def is_at_last_barrier(self) -> bool:
        return self._stage.barrier == LAST_BARRIER

    def is_centred(self) -> bool:
        error = max(self._primal_error, self._dual_error, self._complementarity_error(self._stage.barrier))
        return error <= max(CENTRED_BARRIERS * self._stage.barrier, NEARLY_CENTRED)

    def has_converged(self) -> bool:
        dual_tolerance = NEARLY_STATIONARY if self._stage.extra_steps else STATIONARY
        return (
            self._primal_error <= FEASIBLE
            and self._dual_error <= dual_tolerance
            and self._complementarity_error(0) <= 10 * LAST_BARRIER
        )

    def is_acceptable(self) -> bool:
        return (
            max(self._dual_error, self._complementarity_error(0)) <= ACCEPTABLE
            and max(self._primal_error, self._problem.worst_lazy_violation(self._point.x)) <= 100 * FEASIBLE
        )

    def has_stalled(self, patience: int) -> bool:
        if self._stage.extra_steps > MOST_EXTRA_STEPS or not np.isfinite(self._dual_error):
            return True
        recent = self._stage.violations[-patience:]
        is_level = len(recent) == patience and min(recent) > 0.9 * recent[0] and self._primal_error > FEASIBLE
        if is_level and self._primal_error < NEARLY_FEASIBLE:
            return self._dual_error > 0.2 * self._stage.dual_errors[-patience]
        return is_level

    def lower_barrier(self) -> None:
        """Linearly at first, and superlinearly near the end."""
        while self._stage.barrier > LAST_BARRIER and self.is_centred():
            barrier = self._stage.barrier
            self._stage = BarrierStage(max(min(0.2 * barrier, barrier**1.5), LAST_BARRIER))

    def violates_lazy_rows(self) -> bool:
        # A violation that is NaN counts too.
        return not self._problem.worst_lazy_violation(self._point.x) <= FEASIBLE

    def add_lazy_rows(self) -> None:
        """Those that are near a limit come with those that are violated, since each time is costly."""
        # The old factors are most of the memory.
        del self._system, self._derivatives
        known_count = len(self._point.unknowns)
        self._point = self._problem.add_near_rows(self._point.x, self._point.unknowns)
        self._stage = BarrierStage(max(self._stage.barrier, REOPENED_BARRIER))
        self._bound_duals = np.hstack([self._bound_duals, self._central_duals()[:, known_count:]])
        self._multipliers = np.pad(self._multipliers, (0, len(self._point.residual) - len(self._multipliers)))
        self._set_up_rows()

    def take_step(self) -> None:
        """One Newton step on the barrier problem. Raises `SingularError` if there is none."""
        point = self._point
        duals = self._bound_duals
        central = self._central_duals()
        self._barrier_hessian = (duals / point.gaps).sum(axis=0)
        self._barrier_gradient = central[1] - central[0] + self._stage.barrier * self._drift_damping
        self._factorise()
        step, length, self._point = self._line_search(self._newton_step(point.residual))

        dual_step = central - duals * (1 + SIDES * step.unknowns / point.gaps)
        duals = duals + self._fraction_to_boundary(duals, dual_step) * dual_step
        self._bound_duals = np.clip(duals, 1e-10 * central, 1e10 * central)
        self._multipliers = self._multipliers + length * step.multipliers

        self._measure_errors()
        self._stage.steps += 1
        self._stage.violations.append(np.abs(self._point.residual).sum())
        self._stage.dual_errors.append(self._dual_error)

    def optimum(self, status: Status) -> Optimum:
        return Optimum(*self._problem.solution(self._point, self._multipliers), status)

    def _set_up_rows(self) -> None:
        # 1 for a lower bound alone, -1 for an upper bound alone, and 0 for both, neither or a slack.
        one_sided = (SIDES * self._problem.is_bounded).sum(axis=0)
        one_sided[len(self._problem.free) :] = 0
        self._drift_damping = one_sided / MOST_DRIFT
        self._derivatives = Derivatives(self._problem.nlp)
        self._system = NewtonSystem(self._derivatives)
        self._measure_errors()

    def _measure_errors(self) -> None:
        multipliers = self._multipliers
        duals = self._bound_duals
        self._derivatives.move_to(self._point.x)
        of_variables = self._derivatives.gradient + multipliers @ self._derivatives.jacobian
        self._lagrangian_gradient = np.append(of_variables, -multipliers[self._problem.ranged])
        mean_dual = (np.abs(multipliers).sum() + duals.sum()) / (len(multipliers) + duals.size)
        self._dual_scale = max(1.0, mean_dual / 100)
        self._primal_error = np.abs(self._point.residual).max(initial=0)
        self._dual_error = np.abs(self._lagrangian_gradient - duals[0] + duals[1]).max(initial=0) / self._dual_scale

    def _central_duals(self) -> np.ndarray:
        return np.where(self._problem.is_bounded, self._stage.barrier / self._point.gaps, 0.0)

    def _complementarity_error(self, barrier: float) -> float:
        errors = self._bound_duals * self._point.gaps - np.where(self._problem.is_bounded, barrier, 0.0)
        return float(np.abs(errors).max(initial=0) / self._dual_scale)

    def _factorise(self) -> None:
        """The slacks are eliminated, which puts their part of the barrier on the rows' diagonal."""
        count = len(self._problem.free)
        dual_diagonal = np.zeros(len(self._multipliers))
        dual_diagonal[self._problem.ranged] = 1 / self._barrier_hessian[count:]
        regularisation = self._regularisation
        if self._stage.extra_steps:
            # Along a valley whose floor is all but level, unregularised steps would go on and on.
            regularisation = max(regularisation, 1e-8 * 10.0 ** min(self._stage.extra_steps, 5))
        self._system.factorise(self._multipliers, self._barrier_hessian[:count], dual_diagonal, regularisation)

    def _newton_step(self, residual: np.ndarray) -> NewtonStep:
        count = len(self._problem.free)
        ranged = count + self._problem.ranged
        gradient = self._lagrangian_gradient + self._barrier_gradient
        right_side = -np.append(gradient[:count], residual)
        right_side[ranged] -= gradient[count:] / self._barrier_hessian[count:]
        solved = self._system.solve(right_side)
        slacks = (solved[ranged] - gradient[count:]) / self._barrier_hessian[count:]
        return NewtonStep(np.append(solved[:count], slacks), solved[count:])

    def _fraction_to_boundary(self, values: np.ndarray, change: np.ndarray) -> float:
        """The share of a step that leaves positive values positive."""
        steepest = np.where(self._problem.is_bounded, -change / values, 0).max(initial=1e-9)
        return float(min(1.0, max(0.99, 1 - self._stage.barrier) / steepest))

    def _line_search(self, step: NewtonStep) -> tuple[NewtonStep, float, Iterate]:
        """The step that is taken, its length, and where it leads."""
        point = self._point
        violation, objective = self._filter_entry(point)
        # The margins ask for real progress, and allow for round-off.
        entry = FilterEntry((1 - 1e-5) * violation, objective - 1e-8 * violation + 1e-13 * abs(objective))
        self._stage.filter.append(entry)
        longest = self._fraction_to_boundary(point.gaps, SIDES * step.unknowns)
        self._regularisation = 0.0
        for halvings in range(MOST_HALVINGS):
            if halvings > MOST_HALVINGS_UNREGULARISED:
                self._regularisation = max(10 * self._system.regularisation, FIRST_REGULARISATION)
            length = longest / 2**halvings
            trial = self._trial_point(step, length)
            if self._passes_filter(trial):
                return step, length, trial
            if halvings == 0:
                # A second-order correction, for a good step that the rows' curvature alone spoils.
                corrected = self._newton_step(length * point.residual + trial.residual)
                corrected_length = self._fraction_to_boundary(point.gaps, SIDES * corrected.unknowns)
                corrected_trial = self._trial_point(corrected, corrected_length)
                if self._passes_filter(corrected_trial):
                    return corrected, corrected_length, corrected_trial
        self._stage.filter.clear()
        return step, length, trial

    def _trial_point(self, step: NewtonStep, length: float) -> Iterate:
        return self._problem.at(self._point.x, self._point.unknowns + length * step.unknowns)

    def _filter_entry(self, point: Iterate) -> FilterEntry:
        barrier_term = (self._drift_damping * point.unknowns).sum() - np.log(point.gaps).sum()
        objective = (self._problem.nlp.cost * point.x).sum() + self._stage.barrier * barrier_term
        return FilterEntry(np.abs(point.residual).sum(), objective)

    def _passes_filter(self, trial: Iterate) -> bool:
        violation, objective = self._filter_entry(trial)
        negligible = FEASIBLE * len(trial.residual) ** 0.5
        beats_all = all(
            violation <= max(entry.violation, negligible) or objective <= entry.objective
            for entry in self._stage.filter
        )
        return beats_all and violation <= self._most_violation
