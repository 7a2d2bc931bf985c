"""The PNG pictures of a results folder."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from gridstudy import plot
from gridstudy.features import DirectLoadControl, ElasticResponse, ResponseSiting, TariffDesign
from gridstudy.flow.options import THREE_PHASE
from gridstudy.grid.data.columns import GENERATORS, STEPPED
from gridstudy.grid.network.branches import Branches
from gridstudy.plot.data.demand import has_flexible_load
from gridstudy.plot.style import height_for_rows_in
from gridstudy.reporting.findings import Findings, is_comparable
from gridstudy.study.schedule import Schedule

MOST_OUTAGES = 15


def pictures_of(findings: Findings) -> dict[str, Callable[..., Any]]:
    """Each picture that says something about this result, as a function of `ax`."""
    schedule, check = findings.schedule, findings.check
    pictures: dict[str, Callable[..., Any]] = {"loading_map": partial(plot.loading_map, check)}
    has_outages = check.replay is not None and bool(check.replay.outages)
    if has_outages:
        pictures["outage_map"] = partial(plot.loading_map, check, outage="worst")
        pictures["outage_matrix"] = partial(plot.outage_matrix, check, top=MOST_OUTAGES)
    if (before := findings.before) is not None and is_comparable(before, check):
        outage = "worst" if has_outages and len(before.outages) else None
        pictures["before_and_after_map"] = partial(plot.loading_map, check, before=before, outage=outage)
    if len(Branches(check.study.inputs)):
        pictures["loading_heatmap"] = partial(plot.loading_heatmap, check)
        pictures["loading_duration"] = partial(plot.loading_duration, check)
        if findings.before is not None:
            pictures["before_and_after"] = partial(plot.before_and_after, findings.before, check)
        if schedule is not None and (schedule.flow, check.flow) == ("dc", "ac"):
            pictures["dc_against_ac"] = partial(plot.dc_against_ac, schedule, check)
    if check.flow != "dc":
        pictures["voltage_band"] = partial(plot.voltage_band, check)
    if check.flow == THREE_PHASE:
        pictures["voltage_unbalance"] = partial(plot.voltage_unbalance, check)
    if schedule is not None:
        pictures["dispatch_stack"] = partial(plot.dispatch_stack, schedule)
        if not schedule.is_redispatch:
            pictures["prices"] = partial(plot.prices, schedule)
        if not all(schedule[element, "in_service"].all(axis=None) for element in GENERATORS):
            pictures["commitment"] = partial(plot.commitment, schedule)
        if len(schedule.curtailment):
            pictures["curtailment"] = partial(plot.curtailment, schedule)
        if any(key in schedule and (schedule[key].nunique() > 1).any() for key in STEPPED.items()):
            pictures["taps"] = partial(plot.taps, schedule)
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
        "load_response": has_flexible_load(schedule),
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
    heights_in |= {"outage_map": 7, "before_and_after_map": 6}
    heights_in["outage_matrix"] = 3.3 + 0.27 * min(len(findings.check.outages), MOST_OUTAGES)
    return {
        name: png_of(draw, heights_in.get(name, 4.5), 11 if name == "before_and_after_map" else 9)
        for name, draw in pictures_of(findings).items()
    }


def png_of(draw: Callable[..., Any], height_in: float, width_in: float = 9) -> bytes:
    figure, png = Figure(figsize=(width_in, height_in), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(png, format="png", dpi=130)
    return png.getvalue()
