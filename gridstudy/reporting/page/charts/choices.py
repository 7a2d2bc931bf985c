"""Fronts, rankings, and the costs of scenarios."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridstudy.analysis.front import Front, compromise_point
from gridstudy.plot import style
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.packing import as_typed
from gridstudy.study.html_summary import in_words
from gridstudy.study.schedule import Schedule

SSI = "strategy success index"


def heading(total: str) -> str:
    text, unit, _ = in_words(total)
    return ", ".join(filter(None, [text[:1].upper() + text[1:], unit]))


def fronts(named: Mapping[str, Front]) -> str:
    if not named:
        return ""
    objectives = next(iter(named.values())).objectives
    (y_name, x_name), traces, chosen = objectives, [], []
    values = f"{as_typed(heading(y_name))}: %{{y:,.7~r}}<br>{as_typed(heading(x_name))}: %{{x:,.7~r}}<extra></extra>"
    for place, (name, front) in enumerate(named.items()):
        x, y = (front.table[each].to_numpy(dtype=float) * in_words(each)[2] for each in (x_name, y_name))
        points = {
            "name": as_typed(name),
            "x": x,
            "y": y,
            "mode": "lines+markers",
            "line": {"color": figure.colour(place)},
        }
        traces.append(points | {"hovertemplate": f"%{{fullData.name}}, point %{{pointNumber}}<br>{values}"})
        chosen.append(np.array([x, y])[:, compromise_point(front.table, objectives, None)])
    ring = {"symbol": "circle-open", "size": 16, "color": style.INK}
    x, y = np.transpose(chosen)
    traces.append({"name": "compromise", "x": x, "y": y, "mode": "markers", "marker": ring, "hoverinfo": "skip"})
    axes = {
        axis: figure.axis(f"{heading(name)} ({'less' if objectives[name] == 'min' else 'more'} is better)")
        for axis, name in (("xaxis", x_name), ("yaxis", y_name))
    }
    title = f"{in_words(y_name)[0].capitalize()} against {in_words(x_name)[0]}"
    return figure.chart(
        title, ["The compromise is the point nearest to the ideal one."], traces, 400, hovermode="closest", **axes
    )


def ranking(ranked: pd.DataFrame) -> str:
    ranked = ranked.sort_values("rank", kind="stable")
    colours = [style.BLUE if place == 1 else style.NEUTRAL for place in ranked["rank"]]
    criteria = ", ".join(in_words(str(name))[0] for name in ranked.columns.drop(["ssi", "rank"]))
    return figure.chart(
        SSI.capitalize(),
        [f"By {criteria}. The best is at 100."],
        [figure.row_bars(SSI, list(ranked.index), ranked.ssi.to_numpy(dtype=float), "", colours)],
        figure.height_for_rows_px(len(ranked)),
        yaxis=figure.row_axis(),
    )


def scenario_costs(plan: Schedule) -> str:
    costs = np.array([each.cost for each in plan.scenarios])
    order = np.argsort(costs, kind="stable")
    shares_percent = 100 * np.asarray(plan.probabilities, dtype=float)[order]
    bars = {
        "type": "bar",
        "name": "scenario",
        "x": np.cumsum(shares_percent) - shares_percent / 2,
        "width": shares_percent,
        "y": costs[order],
        "customdata": np.column_stack([order, shares_percent]),
        "marker": {"color": "#9ecae1", "line": {"color": "white", "width": int(len(costs) <= 100)}},
        "hovertemplate": "scenario %{customdata[0]}, at %{customdata[1]:.3~r} %<br>cost %{y:,.2f}<extra></extra>",
    }
    traces: list[figure.Trace] = [bars]
    for name, cost, dash in (
        ("expected cost", plan.cost, "solid"),
        (in_words("cvar")[0], plan.totals.get("cvar"), "dash"),
    ):
        if cost is not None:
            level = {"name": f"{name} {cost:,.2f}", "x": [0, 100], "y": [cost, cost], "hoverinfo": "skip"}
            traces.append(level | {"mode": "lines", "line": {"color": style.INK, "dash": dash, "width": 1.5}})
    x_axis, notes = figure.axis("Cumulative probability (%)", showgrid=False), ["A bar is as wide as it is likely."]
    return figure.chart("Cost of each scenario", notes, traces, xaxis=x_axis, yaxis=figure.axis("Cost"))
