"""Expected values of what is drawn from a schedule with scenarios."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from gridstudy.study.schedule import Schedule


def expected(schedule: Schedule, figure: Callable[[Schedule], Any]) -> Any:
    """The figure of each scenario, weighted by its probability. Without scenarios, that of the schedule."""
    if not schedule.scenarios:
        return figure(schedule)
    outcomes = zip(schedule.probabilities, schedule.scenarios, strict=True)
    return sum(probability * figure(outcome) for probability, outcome in outcomes if probability)


def expectation_notes(schedules: Iterable[Schedule]) -> list[str]:
    return ["With scenarios, the values are expected ones."] if any(each.scenarios for each in schedules) else []
