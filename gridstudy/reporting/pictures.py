"""The pictures of a results folder and of a report."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from gridstudy import plot
from gridstudy.features import DirectLoadControl, ElasticResponse, ResponseSiting, TariffDesign
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.network.branches import Branches
from gridstudy.plot.style import height_for_rows_in
from gridstudy.reporting.findings import Findings
from gridstudy.study.schedule import Schedule


def pictures_of(findings: Findings) -> dict[str, Callable[..., Any]]:
    """Each picture that says something about this result, as a function of `ax`."""
    schedule, check = findings.schedule, findings.check
    pictures: dict[str, Callable[..., Any]] = {"loading_map": partial(plot.loading_map, check)}
    if len(Branches(check.study.inputs)):
        pictures["loading_heatmap"] = partial(plot.loading_heatmap, check)
        pictures["loading_duration"] = partial(plot.loading_duration, check)
        if findings.before is not None:
            pictures["before_and_after"] = partial(plot.before_and_after, findings.before, check)
        if schedule is not None and (schedule.flow, check.flow) == ("dc", "ac"):
            pictures["dc_against_ac"] = partial(plot.dc_against_ac, schedule, check)
    if check.flow == "ac":
        pictures["voltage_band"] = partial(plot.voltage_band, check)
    if schedule is not None:
        pictures["dispatch_stack"] = partial(plot.dispatch_stack, schedule)
        pictures["prices"] = partial(plot.prices, schedule)
        if not all(schedule[element, "in_service"].all(axis=None) for element in GENERATORS):
            pictures["commitment"] = partial(plot.commitment, schedule)
        pictures |= _demand_pictures(schedule)
    if findings.front is not None:
        pictures["front"] = partial(plot.fronts, findings.front)
    if findings.variant_fronts:
        pictures["variant_fronts"] = partial(plot.fronts, findings.variant_fronts)
    if findings.ranking is not None:
        pictures["ranking"] = partial(plot.ranking, findings.ranking)
    return pictures


def _demand_pictures(schedule: Schedule) -> dict[str, Callable[..., Any]]:
    kinds = {type(feature) for feature in schedule.study.features}
    wanted = {
        "load_response": ("load", "response_mw") in schedule,
        "tariffs": kinds & {DirectLoadControl, ElasticResponse, ResponseSiting, TariffDesign},
        "programme_map": ResponseSiting in kinds,
    }
    return {name: partial(getattr(plot, name), schedule) for name, is_wanted in wanted.items() if is_wanted}


def draw_pictures(findings: Findings) -> dict[str, bytes]:
    """PNG files, by name."""
    unit_count = sum(len(findings.check.study.inputs.net[element]) for element in GENERATORS)
    heights_in = {"loading_map": 7, "loading_heatmap": 6.5, "commitment": height_for_rows_in(unit_count)}
    ranked_count = 0 if findings.ranking is None else len(findings.ranking)
    heights_in |= {"programme_map": 7, "ranking": height_for_rows_in(ranked_count) + 0.4}
    return {name: png_of(draw, heights_in.get(name, 4.5)) for name, draw in pictures_of(findings).items()}


def png_of(draw: Callable[..., Any], height_in: float) -> bytes:
    figure, png = Figure(figsize=(9, height_in), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()
