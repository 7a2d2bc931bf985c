"""Voltages and prices: their range over the buses in each step, or each bus in a single period."""

from __future__ import annotations

import numpy as np

from gridstudy.plot import style
from gridstudy.plot.loadings import Voltages, convergence_notes, highest, lowest, percentiles_by_period
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.packing import as_typed
from gridstudy.reporting.page.subject import Subject
from gridstudy.study.summary.notes import price_warnings

MOST_NAMED_BUSES = 40


def voltages(subject: Subject) -> str:
    if subject.check.flow != "ac" or np.isnan((found := Voltages(subject.check)).vm_pu).all():
        return ""
    steps, notes = subject.steps, found.verdict() or ["No voltage breaks its bus's limits."]
    notes += convergence_notes(subject.check)
    # pandapower fills in 0 and 2 pu for a bus without limits.
    lower_pu = np.where(found.min_vm_pu > 0, found.min_vm_pu, np.nan)
    upper_pu = np.where(found.max_vm_pu < 2, found.max_vm_pu, np.nan)
    if len(subject.inputs) == 1:
        limits = {"upper limit": upper_pu[0], "lower limit": lower_pu[0]}
        return _by_bus(subject, "Bus voltages", notes, "Voltage", "pu", found.vm_pu[0], limits)
    traces = _spread(subject, found.vm_pu, "pu")
    for side, sign, limit_pu, is_wrong in (
        ("upper", 1, upper_pu, found.is_high),
        ("lower", -1, lower_pu, found.is_low),
    ):
        widest_pu = sign * steps.highest(highest(sign * limit_pu, axis=1))
        tightest_pu = sign * steps.lowest(lowest(sign * limit_pu, axis=1))
        is_shared = np.array_equal(widest_pu, tightest_pu, equal_nan=True)
        for kind, pu in ({"": widest_pu} if is_shared else {"widest ": widest_pu, "tightest ": tightest_pu}).items():
            traces += figure.limit_line(steps, f"{kind}{side} limit", pu, "pu")
        if subject.before is not None and subject.before.flow == "ac":
            name = f"{'highest' if sign > 0 else 'lowest'} before the repair"
            before = _end(subject, name, Voltages(subject.before).vm_pu, sign, "pu")
            traces.append(before | {"line": before["line"] | {"color": style.NEUTRAL, "width": 2}})
        if is_wrong.any():
            marks = _end(
                subject, "too high" if sign > 0 else "too low", np.where(is_wrong, found.vm_pu, np.nan), sign, "pu"
            )
            symbol = "triangle-up" if sign > 0 else "triangle-down"
            traces.append(marks | {"mode": "markers", "marker": {"color": style.ALARM, "symbol": symbol, "size": 9}})
    return figure.time_chart("Bus voltages", notes + steps.notes("the whole range"), traces, steps, "Voltage (pu)")


def prices(subject: Subject) -> str:
    if subject.schedule is None or (per_mwh := subject.prices()) is None:
        return ""
    notes = price_warnings(subject.schedule) + ["No price differs between buses."] * (
        not (highest(per_mwh, axis=1) - lowest(per_mwh, axis=1) > 1e-6).any()
    )
    if len(subject.inputs) == 1:
        return _by_bus(subject, "Nodal prices", notes, "Price", "per MWh", per_mwh[0], {})
    notes += subject.steps.notes("the whole range")
    traces = _spread(subject, per_mwh, "per MWh")
    return figure.time_chart("Nodal prices", notes, traces, subject.steps, "Price (per MWh)", rangemode="tozero")


def _spread(subject: Subject, values: np.ndarray, unit: str) -> list[figure.Trace]:
    steps, top, bottom = (
        subject.steps,
        _end(subject, "highest", values, 1, unit),
        _end(subject, "lowest", values, -1, unit),
    )
    # A fill would bridge the periods that have no result.
    if np.isfinite(bottom["y"]).all():
        bottom |= {"fill": "tonexty", "fillcolor": "rgba(0, 114, 178, 0.15)"}
    return [
        top,
        bottom,
        figure.line(steps, "median", steps.mean(percentiles_by_period(values, [50])[0]), unit, style.INK),
    ]


def _end(subject: Subject, name: str, values: np.ndarray, sign: int, unit: str) -> figure.Trace:
    """The highest or the lowest of any bus, which the pointer names."""
    by_bus = subject.steps.highest(sign * values)
    end = figure.line(subject.steps, name, sign * highest(by_bus, axis=1), unit, style.BLUE, width=1)
    buses = subject.inputs.net.bus.index[np.where(np.isnan(by_bus), -np.inf, by_bus).argmax(axis=1)]
    texts = [as_typed(subject.names.short("bus", bus)) for bus in buses]
    return end | {"text": texts, "hovertemplate": end["hovertemplate"] + " at %{text}"}


def _by_bus(
    subject: Subject,
    title: str,
    notes: list[str],
    quantity: str,
    unit: str,
    values: np.ndarray,
    limits: dict[str, np.ndarray],
) -> str:
    buses = figure.distinct(subject.names.short("bus", bus) for bus in subject.inputs.net.bus.index)
    shared = {"x": buses, "hovertemplate": f"%{{y:{figure.FIGURE}}} {unit}"}
    traces = [shared | {"name": quantity.lower(), "y": values, "mode": "markers", "marker": {"color": style.BLUE}}]
    traces += [shared | {"name": name, "y": pu, **figure.LIMIT} for name, pu in limits.items() if np.isfinite(pu).any()]
    x_axis = figure.axis("Buses", type="category", showgrid=False, showticklabels=len(buses) <= MOST_NAMED_BUSES)
    return figure.chart(
        title, notes, traces, hovermode="x unified", xaxis=x_axis, yaxis=figure.axis(f"{quantity} ({unit})")
    )
