"""What demand response does to the load, the prices behind it, and where its programmes run."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridstudy.features.demand.response import load_before_mw
from gridstudy.features.demand.siting import ResponseSiting
from gridstudy.plot import style
from gridstudy.plot.charts.demand import by_period, response_notes, tariffs_of
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.subject import Subject
from gridstudy.study.schedule import Schedule

LEAST_SHARE = 1e-6
MOST_BUSES = 40


def load_response(subject: Subject, schedule: Schedule) -> str:
    if ("load", "response_mw") not in schedule:
        return ""
    steps, before_mw = subject.steps, load_before_mw(schedule).sum(axis=1).to_numpy()
    served_mw = schedule["load", "p_mw"].sum(axis=1).to_numpy()
    shed_mw = schedule["load", "shed_mw"].sum(axis=1).to_numpy() if ("load", "shed_mw") in schedule else 0 * served_mw
    traces = [
        figure.line(steps, "before", steps.highest(before_mw), "MW", style.MUTED, dash="dash"),
        figure.line(steps, "after", steps.highest(served_mw + shed_mw), "MW", style.BLUE),
    ]
    traces += [figure.line(steps, "after shedding", steps.highest(served_mw), "MW", style.ALARM)] * bool(shed_mw.any())
    notes = response_notes(schedule, before_mw, served_mw + shed_mw) + steps.notes("the highest load")
    return figure.time_chart("Load before and after demand response", notes, traces, steps, "Load (MW)")


def tariffs(subject: Subject, schedule: Schedule) -> str:
    steps, bases, traces = subject.steps, {}, []

    def line(name: str, price: Any, colour: str, **look: Any) -> figure.Trace:
        return figure.line(steps, name, steps.highest(by_period(schedule, price)), "per MWh", colour, **look)

    for place, (name, price, base_price, incentive) in enumerate(tariffs_of(schedule)):
        if base_price is not None:
            bases[by_period(schedule, base_price).tobytes()] = line("base price", base_price, style.NEUTRAL, width=5)
        if price is not None and (base_price is None or np.not_equal(price, base_price).any()):
            traces.append(line(name, price, figure.colour(place)))
        if np.any(incentive):
            traces.append(line(f"{name}: incentive", incentive, figure.colour(place), dash="dash"))
    notes = steps.notes("the highest price")
    return figure.time_chart(
        "Tariffs and incentives", notes, [*bases.values(), *traces], steps, "Price (per MWh)", rangemode="tozero"
    )


def programmes(subject: Subject, schedule: Schedule) -> str:
    names = [
        name
        for feature in schedule.study.features
        if isinstance(feature, ResponseSiting)
        for name in feature.programmes
    ]
    if not names:
        return ""
    shares = np.column_stack([schedule["bus", f"share_{name}"].iloc[0] for name in names])
    count = int((shares.sum(axis=1) > LEAST_SHARE).sum())
    shown = np.argsort(-shares.sum(axis=1), kind="stable")[: min(count, MOST_BUSES)]
    buses = [subject.names.short("bus", bus) for bus in subject.inputs.net.bus.index[shown]]
    return figure.chart(
        "Programmes by bus",
        [f"Of {count:,} buses that take part, these have the largest shares."] * (count > MOST_BUSES),
        [
            figure.row_bars(name, buses, 100 * shares[shown, at], "%", figure.colour(at))
            for at, name in enumerate(names)
            if count
        ],
        figure.height_for_rows_px(len(shown)),
        barmode="stack",
        showlegend=True,
        xaxis=figure.axis("Share of the bus's load that takes part (%)"),
        yaxis=figure.row_axis(),
    )
