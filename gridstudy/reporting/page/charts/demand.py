"""What demand response does to the load, the prices behind it, and where its programmes run."""

from __future__ import annotations

from gridstudy.plot import style
from gridstudy.plot.data.chart import EmptyChart
from gridstudy.plot.data.demand import has_flexible_load, load_response_data, programme_data, tariff_data
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.subject import ReportSubject
from gridstudy.study.schedule import Schedule

MOST_BUSES = 40


def load_response(subject: ReportSubject, schedule: Schedule) -> str:
    if not has_flexible_load(schedule):
        return ""
    steps = subject.steps
    chart = load_response_data(schedule, steps)
    unit = chart.quantity.unit
    traces = [
        figure.line(steps, *chart.before, unit, style.MUTED, dash="dash"),
        figure.line(steps, *chart.after, unit, style.BLUE),
    ]
    if chart.served is not None:
        traces.append(figure.line(steps, *chart.served, unit, style.ALARM))
    return figure.time_chart(chart.title, chart.notes, traces, steps, chart.quantity.label)


def tariffs(subject: ReportSubject, schedule: Schedule) -> str:
    steps = subject.steps
    chart = tariff_data(schedule, steps)
    if isinstance(chart, EmptyChart):
        return ""
    unit = chart.quantity.unit
    traces = figure.named_once([figure.line(steps, *base, unit, style.NEUTRAL, width=5) for base in chart.base_prices])
    for place, (name, values, is_incentive) in enumerate(chart.lines):
        dash = "dash" if is_incentive else "solid"
        traces.append(figure.line(steps, name, values, unit, style.series_colour(place), dash=dash))
    return figure.time_chart(chart.title, chart.notes, traces, steps, chart.quantity.label, rangemode="tozero")


def programmes(schedule: Schedule) -> str:
    chart = programme_data(schedule)
    if isinstance(chart, EmptyChart) or not chart.buses:
        return ""
    buses, percent = chart.buses[:MOST_BUSES], 100 * chart.shares[:MOST_BUSES]
    notes = list(chart.notes)
    if len(buses) < len(chart.buses):
        notes.append(f"The {len(buses)} with the largest shares are shown.")
    return figure.chart(
        chart.title,
        notes,
        [
            figure.row_bars(name, buses, percent[:, place], chart.quantity.unit, style.series_colour(place))
            for place, name in enumerate(chart.legend)
        ],
        figure.height_for_rows_px(len(buses)),
        barmode="stack",
        showlegend=True,
        xaxis=figure.axis(chart.quantity.label),
        yaxis=figure.row_axis(),
    )
