"""Who supplies the load in each period, and which units run."""

from __future__ import annotations

import numpy as np

from gridstudy.grid.data.columns import GENERATORS
from gridstudy.plot import style
from gridstudy.plot.charts.generation import NEGLIGIBLE_MW, generator_layers, table_mw
from gridstudy.plot.charts.unit_states import REAL_CAPACITY_MW_BELOW
from gridstudy.plot.loadings import highest
from gridstudy.reporting.page.charts import figure
from gridstudy.reporting.page.subject import Subject
from gridstudy.study.schedule import Schedule

MOST_UNITS = 60


def stack(subject: Subject, schedule: Schedule) -> str:
    steps, shed_mw, storage_mw = subject.steps, table_mw(schedule, "load", "shed_mw"), table_mw(schedule, "storage")
    layers = [(name, fed_mw, look["facecolor"]) for name, fed_mw, look in generator_layers(schedule)]
    layers += [("storage", -storage_mw, "#A8DAD1"), ("shed load", shed_mw, style.ALARM)]
    traces, notes = [], steps.notes("the mean")
    for name, fed_mw, colour in layers:
        halves = {"MW": fed_mw.clip(min=0).sum(axis=1), "MW, taken from the net": fed_mw.clip(max=0).sum(axis=1)}
        drawn = [(unit, mw) for unit, mw in halves.items() if (np.abs(mw) > NEGLIGIBLE_MW).any()]
        for turn, (unit, mw) in enumerate(drawn):
            traces.append(
                figure.layer(steps, name, steps.mean(mw), unit, colour)
                | {"legendgroup": colour, "showlegend": not turn}
            )
    if any((fed_mw < -NEGLIGIBLE_MW).any() for _, fed_mw, _ in layers):
        notes.append("Below zero: power taken from the net by exports, units or storage.")
    load_mw = table_mw(schedule, "load").sum(axis=1) + shed_mw.sum(axis=1)
    traces.append(figure.line(steps, "load", steps.mean(load_mw), "MW", style.INK))
    if steps.block_periods > 1:
        traces.append(figure.line(steps, "peak load", steps.highest(load_mw), "MW", style.MUTED, dash="dot"))
    return figure.time_chart("Generation and load", notes, traces, steps, "Power (MW)", rangemode="tozero")


def commitment(subject: Subject, schedule: Schedule) -> str:
    """The units that start or stop, longest running first."""
    inputs, steps = subject.inputs, subject.steps
    is_on, output_mw = (
        np.hstack([schedule[e, column].to_numpy(dtype=float) for e in GENERATORS]) for column in ("in_service", "p_mw")
    )
    always, never = is_on.all(axis=0), ~is_on.any(axis=0)
    switching = np.flatnonzero(~always & ~never)
    if not len(switching):
        return ""
    max_p_mw = np.concatenate([highest(inputs.values(element, "max_p_mw")) for element in GENERATORS])
    capacity_mw = np.fmax(np.where(max_p_mw < REAL_CAPACITY_MW_BELOW, max_p_mw, 0), highest(np.abs(output_mw)))
    shown = switching[np.argsort(-capacity_mw[switching], kind="stable")[:MOST_UNITS]]
    shown = shown[np.argsort(-is_on[:, shown].sum(axis=0), kind="stable")]
    percent = np.where(is_on, 100 * np.abs(output_mw) / np.where(capacity_mw > 0, capacity_mw, np.inf), np.nan)
    units = [(element, index) for element in GENERATORS for index in inputs.net[element].index]
    notes = [
        f"Blank is off. Not shown are the units that are always on ({always.sum():,}) or never on ({never.sum():,})."
    ]
    notes += [f"Of {len(switching):,} that start or stop, these are the largest."] * (len(shown) < len(switching))
    return figure.chart(
        "Unit commitment",
        notes + steps.notes("the mean output while the unit runs"),
        figure.cells(
            steps.x,
            [subject.names.short(*units[at]) for at in shown],
            steps.mean(percent[:, shown]),
            "Output (% of maximum)",
        ),
        figure.height_for_rows_px(len(shown)),
        xaxis=steps.axis,
        yaxis=figure.row_axis(),
    )
