"""Voltages and prices: their course over time, or each bus in a single period."""

from __future__ import annotations

import numpy as np

from gridstudy.plot import style
from gridstudy.plot.data.buses import Breach, BusesOverTime, ByBus, Extreme, PhaseRange, Spread
from gridstudy.plot.data.chart import EmptyChart
from gridstudy.plot.data.prices import price_data
from gridstudy.plot.data.voltages import unbalance_data, voltage_data
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.packing import as_typed
from gridstudy.reporting.page.steps import Steps
from gridstudy.reporting.page.subject import ReportSubject
from gridstudy.study.schedule import Schedule

MOST_NAMED_BUSES = 40
BAND = {"fill": "tonexty", "fillcolor": "rgba(0, 114, 178, 0.15)"}
MIDDLE_BAND = BAND | {"fillcolor": "rgba(0, 114, 178, 0.3)"}


def voltages(subject: ReportSubject) -> str:
    if subject.check.flow == "dc":
        return ""
    before = subject.before if subject.before is not None and subject.before.flow != "dc" else None
    return _drawn(voltage_data(subject.check, subject.steps, before), subject.steps, "normal")


def unbalance(subject: ReportSubject) -> str:
    return _drawn(unbalance_data(subject.check, subject.steps), subject.steps, "tozero")


def prices(subject: ReportSubject, schedule: Schedule) -> str:
    return _drawn(price_data(schedule, subject.steps), subject.steps, "tozero")


def _drawn(chart: ByBus | BusesOverTime | EmptyChart, steps: Steps, range_mode: str) -> str:
    if isinstance(chart, EmptyChart):
        return ""
    if isinstance(chart, ByBus):
        return _by_bus(chart)
    traces = _over_time(chart, steps)
    return figure.time_chart(chart.title, chart.notes, traces, steps, chart.quantity.label, rangemode=range_mode)


def _by_bus(chart: ByBus) -> str:
    shared = {"x": figure.distinct(chart.buses), "hovertemplate": f"%{{y:{figure.FIGURE}}} {chart.quantity.unit}"}
    series = [(f"phase {phase}", values, style.PHASE_COLOURS[phase]) for phase, values in chart.phases.items()]
    traces = [
        shared | {"name": name, "y": values, "mode": "markers", "marker": {"color": colour}}
        for name, values, colour in series or [(chart.quantity.name.lower(), chart.values, style.BLUE)]
    ]
    traces += [shared | {"name": limit.name, "y": limit.values, **figure.LIMIT} for limit in chart.limits]
    traces += [shared | {"name": each.marks.name, "y": each.marks.values, **_marks(each)} for each in chart.breaches]
    x_axis = figure.axis("Bus", type="category", showgrid=False, showticklabels=len(chart.buses) <= MOST_NAMED_BUSES)
    y_axis = figure.axis(chart.quantity.label)
    return figure.chart(chart.title, chart.notes, traces, hovermode="x unified", xaxis=x_axis, yaxis=y_axis)


def _over_time(chart: BusesOverTime, steps: Steps) -> list[figure.Trace]:
    unit = chart.quantity.unit
    if chart.phases:
        traces = [trace for each in chart.phases for trace in _phase_range(each, steps, unit)]
    elif isinstance(chart.course, Spread):
        traces = _spread(chart.course, steps, unit)
    else:
        widths_px = figure.covering_widths_px(len(chart.course))
        traces = [
            figure.line(steps, name, values, unit, style.series_colour(place), width=widths_px[place])
            for place, (name, values) in enumerate(chart.course)
        ]
    for name, values, is_widest in chart.limits:
        traces.append(
            figure.line(steps, name, values, unit, style.ALARM, width=1.2, dash="dot" if is_widest else "dash")
        )
    traces += [_extreme(extreme, steps, unit, style.NEUTRAL, 2) for extreme in chart.before_repair]
    return traces + [_extreme(breach.marks, steps, unit, style.ALARM) | _marks(breach) for breach in chart.breaches]


def _spread(spread: Spread, steps: Steps, unit: str) -> list[figure.Trace]:
    # A fill would bridge the periods that have no result.
    band = BAND if np.isfinite(spread.lowest.values).all() else {}
    traces = [
        _extreme(spread.highest, steps, unit, style.BLUE),
        _extreme(spread.lowest, steps, unit, style.BLUE) | band,
    ]
    if (middle := spread.middle) is not None and band:
        upper, lower = (
            figure.line(steps, middle.name, end, unit, style.BLUE, width=0) for end in (middle.upper, middle.lower)
        )
        # Only the second has the fill, which is all that the legend can show.
        traces.append(upper | {"legendgroup": "middle", "showlegend": False})
        traces.append(lower | MIDDLE_BAND | {"legendgroup": "middle"})
    return [*traces, figure.line(steps, spread.median.name, spread.median.values, unit, style.INK)]


def _phase_range(extremes: PhaseRange, steps: Steps, unit: str) -> list[figure.Trace]:
    colour = style.PHASE_COLOURS[extremes.phase]
    return [
        _extreme(each, steps, unit, colour, 1.5) | {"legendgroup": extremes.phase}
        for each in (extremes.highest, extremes.lowest)
    ]


def _extreme(extreme: Extreme, steps: Steps, unit: str, colour: str, width_px: float = 1) -> figure.Trace:
    """The pointer names the bus."""
    line = figure.line(steps, extreme.name, extreme.values, unit, colour, width=width_px)
    return line | {"text": list(map(as_typed, extreme.buses)), "hovertemplate": line["hovertemplate"] + " at %{text}"}


def _marks(breach: Breach) -> figure.Trace:
    symbol = "triangle-up" if breach.is_high else "triangle-down"
    return {"mode": "markers", "marker": {"color": style.ALARM, "symbol": symbol, "size": 9}}
