"""Checks the steps of taps and shunts, and names the fixed taps that would mend a violation."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import period_name
from gridstudy.flow.engine.solver import can_solve
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.series import solve_periods
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.grid.network.ratings import LOADED_ELEMENTS, loading_limit_percent
from gridstudy.grid.steps.discrete_controls import DiscreteControls, steps_so_far
from gridstudy.grid.steps.positions import CARRIED_STEPS, Positions, days_of, stepped_tables
from gridstudy.verification.violations import Violations

FREE_THE_TAP = Phrase(
    "Set its controllable to True, or use --free-taps, so that secure and redispatch may move it.",
    "--free-taps lets a repair move it.",
)
# A tap plainly helps if it takes away this share of what is wrong. A tenth of a pu counts like a whole rating.
HELPFUL_SHARE, RATINGS_PER_PU = 0.5, 10.0
# The most positions that are tried, by the engine and by pandapower.
MOST_TRIALS, MOST_PLAIN_TRIALS = 600, 20


def check_steps(found: Violations, setpoints: Inputs) -> None:
    """Each period with a step beyond its day's limit is flagged."""
    for table in (each for each in stepped_tables(setpoints) if setpoints.has_any(each.element, "max_steps_per_day")):
        steps, limit = table.steps_taken(), setpoints.static(table.element, "max_steps_per_day")
        today = steps_so_far(steps, days_of(setpoints), setpoints.static(table.element, CARRIED_STEPS, 0))
        found.flag((today > limit + 1e-6) & (steps > 0), table.element, "max_steps_per_day", today, limit)


def tap_hints(
    found: Violations, setpoints: Inputs, options: PowerFlowOptions, controlled: Mapping[Key, np.ndarray]
) -> list[str]:
    """Tries each fixed tap in the period that is worst. `setpoints` have a slack in each live island."""

    def is_fixed_tap(table: Positions) -> np.ndarray:
        return table.is_fixed & table.is_tap & ~controlled.get((table.element, table.column), np.False_)

    excess = np.zeros(len(setpoints))
    for each in found.broken if any(is_fixed_tap(table).any() for table in stepped_tables(setpoints)) else ():
        weight = {"vm_pu": RATINGS_PER_PU, "loading_percent": 0.01}.get(each.quantity, 0)
        excess += weight * np.bincount(each.period, np.abs(each.value - each.limit), len(excess))
    if not excess.any():
        return []
    period = int(excess.argmax())
    changers = DiscreteControls(setpoints.in_periods(np.array([period])), is_fixed_tap)
    own = changers.own[0]
    low, high = np.maximum(changers.low, own - MOST_TRIALS), np.minimum(changers.high, own + MOST_TRIALS)
    trials = [(at, each) for at in range(len(own)) for each in range(int(low[at]), int(high[at]) + 1)]
    trials.sort(key=lambda trial: abs(trial[1] - own[trial[0]]) or np.inf)
    trials = trials[: MOST_TRIALS if can_solve(setpoints, options) else MOST_PLAIN_TRIALS]
    positions = np.tile(own, (len(trials) + 1, 1))
    for row, trial in enumerate(trials, start=1):
        positions[row, trial[0]] = trial[1]
    left = _excess(changers.applied(setpoints.in_periods(np.full(len(positions), period)), positions), options)
    # The shortest move that is about as good as the best.
    best = int(np.argmax(left <= left.min() + 0.02 * left[0]))
    if not best or left[best] > (1 - HELPFUL_SHARE) * left[0]:
        return []
    changer, position = trials[best - 1]
    named, when = setpoints.names.listing(each.label for each in changers.members[changer]), setpoints.periods[period]
    outcome = "be gone" if left[best] <= 0 else f"shrink by {min(100 * (1 - left[best] / left[0]), 99):.0f} %"
    finding = f"With tap_pos {position} on {named}, the violations in {period_name(when)} would {outcome}. "
    return [Note(NoteCode.TAP_HINT, finding, FREE_THE_TAP)]


def _excess(inputs: Inputs, options: PowerFlowOptions) -> np.ndarray:
    """By period, and infinite where there is no solution."""
    flows = solve_periods(inputs, options)
    if not flows.converged.any():
        return np.full(len(inputs), np.inf)
    vm_pu, (low_pu, high_pu) = flows["bus", "vm_pu"], voltage_band_pu(inputs)
    beyond = [RATINGS_PER_PU * np.fmax(low_pu - vm_pu, vm_pu - high_pu)]
    for element in (each for each in LOADED_ELEMENTS if (each, "loading_percent") in flows):
        beyond.append((flows[element, "loading_percent"] - loading_limit_percent(inputs, element)) / 100)
    return np.where(flows.converged, np.fmax(np.hstack(beyond), 0).sum(axis=1), np.inf)
