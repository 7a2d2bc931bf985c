"""The most loaded branches, over time and after outages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.plot.loadings import Emergency, Loadings, highest, ranked
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.packing import as_typed
from gridstudy.reporting.page.subject import MOST_CHART_STEPS, Subject
from gridstudy.verification.after_outage import after_outage

MOST_ROWS, MOST_CURVES, MOST_OUTAGES = 20, 6, 15
LEAST_RISE_PERCENT = 1


def heatmap(subject: Subject) -> str:
    loadings, steps = subject.loadings, subject.steps
    if not len(shown := loadings.ranked(MOST_ROWS)):
        return ""
    percent, is_over = steps.highest(loadings.percent[:, shown]), steps.highest(loadings.is_over[:, shown])
    return figure.chart(
        f"{loadings.flow} loading of the most loaded branches in the intact net",
        loadings.verdict()
        + ["Overloads are orange."] * bool(is_over.any())
        + steps.notes("the highest loading")
        + loadings.notes(),
        figure.cells(steps.x, subject.branch_names(shown), percent, "Loading (%)", is_over),
        figure.height_for_rows_px(len(shown)),
        xaxis=steps.axis,
        yaxis=figure.row_axis(),
    )


def durations(subject: Subject) -> str:
    loadings, count = subject.loadings, len(subject.inputs)
    if count == 1 or not len(shown := loadings.ranked(MOST_CURVES)):
        return ""
    # The ranks lie closest at the top, where each period matters.
    spaced = np.geomspace(1, count, MOST_CHART_STEPS).round().astype(int)
    ranks = np.arange(1, count + 1) if count <= MOST_CHART_STEPS else np.unique(spaced)
    hours, traces = np.append(0, ranks) * subject.inputs.step_hours, []
    for place, (branch, name) in enumerate(zip(shown, subject.branch_names(shown), strict=True)):
        falling_percent = -np.sort(-loadings.percent[:, branch])
        look = {"shape": "vh" if count <= MOST_CHART_STEPS else "linear", "color": figure.colour(place)}
        curve = {"x": hours, "y": falling_percent[np.append(0, ranks - 1)], "mode": "lines", "line": look}
        traces.append(curve | {"name": as_typed(name), "hovertemplate": "%{y:,.1f} %"})
    limits = np.unique(loadings.limit_percent[:, shown])
    if len(limits) == 1 and np.isfinite(limits[0]):
        traces.append({"name": "limit", "x": hours, "y": np.full(len(hours), limits[0]), **figure.LIMIT})
    return figure.chart(
        "Loading duration",
        [],
        traces,
        hovermode="x unified",
        hoverdistance=-1,
        showlegend=True,
        xaxis=figure.axis("Hours at or above the loading", ticksuffix=" h"),
        yaxis=figure.axis("Loading (%)", rangemode="tozero"),
    )


def outage_matrix(subject: Subject) -> str:
    """The outages that load a branch the most, against the branches that they load."""
    check, inputs, loadings = subject.check, subject.inputs, subject.loadings
    if check.outages.empty or check.replay is None or not loadings.labels:
        return ""
    table = check.outages[~check.outages.islanding & check.outages.max_loading_percent.notna()]
    table = table.assign(fails=table.violations > 0).sort_values(["fails", "max_loading_percent"], ascending=False)
    if (table := table.head(MOST_OUTAGES)).empty:
        return ""
    rows = inputs.periods.get_indexer(pd.Index(table.max_loading_period))
    after = [_after(subject, *each) for each in zip(table.index, rows, strict=True)]
    percent, is_over = np.vstack([each.percent for each in after]), np.vstack([each.is_over for each in after])
    # What the intact net has already would drown what the outages cause.
    is_caused = (percent >= loadings.percent[rows] + LEAST_RISE_PERCENT) | (is_over & ~loadings.is_over[rows])
    percent, is_over = np.where(is_caused, percent, np.nan), is_over & is_caused
    shares = np.where(is_caused, np.vstack([each.share_of_limit for each in after]), np.nan)
    shown = ranked(highest(shares), MOST_ROWS)
    if not len(shown):
        return ""
    notes = ["The loading after each of the worst outages, in that outage's worst period."]
    notes += [f"A cell is blank where the loading rises by less than {LEAST_RISE_PERCENT} %."]
    outages = figure.distinct(f"without {subject.names.outage(key, short=True)}" for key in table.index)
    return figure.chart(
        "Outages against branches",
        notes + ["Overloads are orange."] * bool(is_over.any()),
        figure.cells(outages, subject.branch_names(shown), percent[:, shown], "Loading (%)", is_over[:, shown]),
        figure.height_for_rows_px(len(shown)) + min(4 * max(map(len, outages)), 220),
        xaxis={"type": "category", "dtick": 1, "tickangle": -40, "showgrid": False, "tickfont": {"size": 11}},
        yaxis=figure.row_axis(),
    )


def _after(subject: Subject, outage: str, period: int) -> Loadings:
    check = subject.check
    assert check.replay is not None
    tables = after_outage(check, outage, slice(period, period + 1)).tables
    percent = {element: values for (element, column), values in tables.items() if column == "loading_percent"}
    return Loadings(check, slice(period, period + 1), Emergency(percent, check.replay.criterion))
