"""The inputs of each scenario, and those that the plan is made for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridstudy.base.advice import SAME_PERIODS, TRUE
from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, as_notes
from gridstudy.base.wording import listing, period_name
from gridstudy.grid.data.checks import check_values
from gridstudy.grid.data.columns import PHASE_POWERS, POLY_TERMS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.profiles import read_inputs, tables_of
from gridstudy.grid.network.states import is_dispatchable

# A plan is made for the expected value of these. Of states and limits it takes the study's own.
FORECAST = (
    "p_mw",
    "q_mvar",
    "scaling",
    "ps_mw",
    "qs_mvar",
    "pn_mech_mw",
    "loading_percent",
    *PHASE_POWERS,
    *POLY_TERMS,
)


@dataclass(frozen=True)
class PlanInputs(Inputs):
    outcomes: tuple[Inputs, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def scenario_count(self) -> int:
        return len(self.outcomes)

    def changed(self, change: Callable[[Inputs], Inputs]) -> Inputs:
        return change(replace(self, outcomes=tuple(map(change, self.outcomes))))


@contextmanager
def in_scenario(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.reword(before=f"Scenario {number}: ") from None


def plan_inputs(given: Inputs, profiles: Sequence[Mapping[Key, Any]], probabilities: Sequence[float]) -> PlanInputs:
    read: list[str] = []
    given, changes = _aligned(given, profiles, read)
    given, notes = _with_weather_marked(given, changes)
    notes += as_notes(dict.fromkeys(read))
    outcomes = []
    for number, changed in enumerate(changes):
        outcome = given
        for key in changed.profiles:
            outcome = outcome.overridden(key, changed.has_profile(*key), _values(changed, key, len(given)))
        with in_scenario(number):
            check_values(outcome)
        outcomes.append(outcome)

    plan, forecast = given, []
    for key in dict.fromkeys(key for changed in changes for key in changed.profiles):
        rows = np.any([changed.has_profile(*key) for changed in changes], axis=0) & ~given.has_profile(*key)
        if rows.any() and key[1] in FORECAST:
            expected = sum(share * each.values(*key) for share, each in zip(probabilities, outcomes, strict=True))
            plan = plan.overridden(key, rows, expected)
            forecast.append(f"{key[0]} {key[1]}")
        elif rows.any() and key[1] == "max_p_mw":
            # The plan may count on anything up to the rating, which the net may lack or understate.
            most = np.fmax.reduce([given.values(*key), *(each.values(*key) for each in outcomes)])
            plan = plan.overridden(key, rows & (most != given.values(*key)).any(axis=0), most)
    if forecast:
        notes.append(
            Note(
                NoteCode.SCENARIOS,
                f"The study has no forecast of {listing(forecast)}, so the plan is for the scenarios' mean.",
            )
        )
    return PlanInputs(plan.net, plan.periods, plan.step_hours, plan.profiles, None, tuple(outcomes), tuple(notes))


def _values(changed: Inputs, key: Key, count: int) -> np.ndarray:
    return np.broadcast_to(changed.values(*key), (count, len(changed.net[key[0]])))


def _aligned(given: Inputs, profiles: Sequence[Mapping[Key, Any]], notes: list[str]) -> tuple[Inputs, list[Inputs]]:
    """A study without profiles takes its periods from the scenarios."""
    changes, source = [], "the study" if given.profiles else None
    step_hours = given.step_hours if given.profiles or given.step_hours != 1 else None
    for number, mapping in enumerate(profiles):
        with in_scenario(number):
            changed = read_inputs(given.net, mapping, step_hours, notes)
        changes.append(changed)
        if not changed.profiles:
            continue
        if source is None:
            given, source = replace(changed, profiles={}), f"scenario {number}"
        if len(changed) != len(given):
            raise InputError(
                f"Scenario {number} has {len(changed)} periods, but {source} has {len(given)}. Give all the same."
            )
        is_labelled = any(each.is_labelled for key, value in mapping.items() for each in tables_of(key, value))
        for ours, theirs in zip(changed.periods, given.periods, strict=True) if is_labelled else ():
            if ours != theirs:
                raise InputError(
                    f"Scenario {number} has {period_name(ours)} where {source} has {period_name(theirs)}. "
                    + SAME_PERIODS
                )
    return given, changes


def _with_weather_marked(given: Inputs, changes: list[Inputs]) -> tuple[Inputs, list[str]]:
    """A unit of uncertain availability and no minimum follows the weather, unless the net says otherwise."""
    net, marked = given.net_copy(("gen", "sgen")), []
    for element in ("gen", "sgen"):
        varies = np.any([changed.has_profile(element, "max_p_mw") for changed in changes], axis=0)
        if (fixed := varies & ~is_dispatchable(given, element)).any():
            raise InputError(
                f"The scenarios set the max_p_mw of {given.where(element, int(fixed.argmax()))}, which is not "
                "controllable. Set controllable to True, or give its output as p_mw."
            )
        flags = given.static(element, "renewable")
        rows = varies & np.isnan(flags) & (given.static(element, "committable", 0) == 0)
        rows &= (given.values(element, "min_p_mw", 0) <= 0).all(axis=0)
        if rows.any():
            net[element]["renewable"] = rows | (flags == 1)
            marked += [(element, index) for index in net[element].index[rows]]
    if not marked:
        return given, []
    note = Note(
        NoteCode.SCENARIOS, f"The scenarios vary {given.names.listing(marked)}: renewable is taken to be ", TRUE, "."
    )
    return replace(given, net=net), [note]
