"""The pictures of a results folder."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gridstudy import plot
from gridstudy.grid.branches import Branches
from gridstudy.grid.columns import GENERATORS
from gridstudy.plot.style import height_for_rows_in
from gridstudy.schedule import Schedule
from gridstudy.verification.result import Verification


def pictures_of(schedule: Schedule, check: Verification, before: Verification | None) -> dict[str, Callable[..., Any]]:
    """Each picture that says something about this result, as a function of `ax`."""
    pictures: dict[str, Callable[..., Any]] = {"loading_map": partial(plot.loading_map, check)}
    if len(Branches(schedule.study.inputs)):
        pictures["loading_heatmap"] = partial(plot.loading_heatmap, check)
        pictures["loading_duration"] = partial(plot.loading_duration, check)
        if before is not None:
            pictures["before_and_after"] = partial(plot.before_and_after, before, check)
        if (schedule.flow, check.flow) == ("dc", "ac"):
            pictures["dc_against_ac"] = partial(plot.dc_against_ac, schedule, check)
    if check.flow == "ac":
        pictures["voltage_band"] = partial(plot.voltage_band, check)
    pictures["dispatch_stack"] = partial(plot.dispatch_stack, schedule)
    pictures["prices"] = partial(plot.prices, schedule)
    if not all(schedule[element, "in_service"].all(axis=None) for element in GENERATORS):
        pictures["commitment"] = partial(plot.commitment, schedule)
    return pictures


def write_pictures(folder: Path, schedule: Schedule, check: Verification, before: Verification | None) -> None:
    unit_count = sum(schedule[element, "p_mw"].shape[1] for element in GENERATORS)
    heights_in = {"loading_map": 7, "loading_heatmap": 6.5, "commitment": height_for_rows_in(unit_count)}
    for name, draw in pictures_of(schedule, check, before).items():
        figure = Figure(figsize=(9, heights_in.get(name, 4.5)), layout="constrained")
        draw(ax=figure.subplots())
        figure.savefig(folder / f"{name}.png", dpi=130)
