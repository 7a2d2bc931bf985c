"""What was curtailed or lowered and why, and where taps and shunts stand."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.base.markup import table
from gridstudy.plot import style
from gridstudy.plot.charts.curtailed import CAUSE_COLUMNS, lowering_words, with_rest
from gridstudy.plot.charts.tap_positions import tap_courses
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.subject import Subject
from gridstudy.study.summary.curtailment import curtailment_totals

MOST_UNITS, MOST_CAUSES = 15, 6


def curtailment(subject: Subject) -> str:
    if subject.schedule is None or (rows := subject.schedule.curtailment).empty:
        return ""
    parts: dict[str, pd.Series] = {}
    for _, own in rows.groupby(list(CAUSE_COLUMNS), dropna=False):
        by_unit, by_limit = curtailment_totals(own, subject.names)
        parts[by_limit.index[0]] = by_unit.add(parts.get(by_limit.index[0], 0 * by_unit), fill_value=0)
    by_both = pd.DataFrame(parts).fillna(0)
    shown = with_rest(by_both, MOST_UNITS, "other unit", "other units")
    shown = with_rest(shown.T, MOST_CAUSES, "other limit", "other limits")
    traces = [
        figure.row_bars(str(cause), list(shown.columns), mwh.to_numpy(), "MWh", figure.colour(place))
        for place, (cause, mwh) in enumerate(shown.iterrows())
    ]
    measure, share_notes = lowering_words(subject.schedule)
    chart = figure.chart(
        f"{measure} by unit and cause",
        ["The colour is the limit that causes it.", *share_notes],
        traces,
        figure.height_for_rows_px(shown.shape[1]),
        barmode="stack",
        showlegend=True,
        xaxis=figure.axis(f"{measure} (MWh)"),
        yaxis=figure.row_axis(),
    )
    pairs = by_both.stack().sort_values(ascending=False).rename_axis(["Unit", "Cause"])
    return chart + table(pairs[pairs > 0].reset_index(name=f"{measure}, MWh"), 1000, is_aligned=True)


def taps(subject: Subject) -> str:
    """Those that move, or that stand elsewhere than in the net."""
    moving = sorted(
        (each for each in tap_courses(subject.schedule or subject.check) if each.steps), key=lambda each: -each.steps
    )
    shown, steps, traces = [(each.name, each.positions) for each in moving[: len(style.SERIES)]], subject.steps, []
    for place, (name, values) in enumerate(shown):
        # Parallel transformers move together, so each line is thinner than the one that it covers.
        colour, width_px = figure.colour(place), 1.5 + 4 * (len(shown) - 1 - place) / max(len(shown), 2)
        traces.append(figure.line(steps, name, steps.highest(values), "", colour, width=width_px))
        if (steps.lowest(values) < steps.highest(values)).any():
            lowest = figure.line(steps, name, steps.lowest(values), "at the lowest", colour, width=width_px)
            traces.append(lowest | {"showlegend": False})
    notes = [f"Of {len(moving):,} that move, these take the most steps."] * (len(moving) > len(shown))
    notes += steps.notes("the highest and the lowest position")
    span = max((np.nanmax(np.abs(values)) for _, values in shown), default=0)
    return figure.time_chart("Taps and shunts", notes, traces, steps, "Position", dtick=1 + int(span) // 8)
