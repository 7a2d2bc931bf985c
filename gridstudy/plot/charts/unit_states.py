"""Which units run in each period."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.injections import is_marked_renewable
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.loadings import highest
from gridstudy.study.schedule import Schedule

# A max_p_mw this high stands for no limit.
REAL_CAPACITY_MW_BELOW = 1e6
LEAST_OUTPUT_MW = 1e-6
BLANK_ROWS_AT_MOST = 10


def commitment(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """A row per unit, blank while it is off and shaded by its output while it is on; longest running first."""
    inputs = as_schedule(schedule).study.inputs
    names = [inputs.names.short(element, index) for element in GENERATORS for index in inputs.net[element].index]
    title = "Unit commitment"
    if not names:
        return style.say_empty(style.axes_for(ax), title, [], "units")

    is_on = np.hstack([schedule[element, "in_service"].to_numpy(dtype=bool) for element in GENERATORS])
    p_mw = np.hstack([schedule[element, "p_mw"].to_numpy(dtype=float) for element in GENERATORS])
    output_mw = np.maximum(p_mw, 0)
    max_p_mw = np.concatenate([highest(inputs.values(element, "max_p_mw")) for element in GENERATORS])
    stated_mw = np.where(max_p_mw < REAL_CAPACITY_MW_BELOW, max_p_mw, 0)
    capacity_mw = np.fmax(stated_mw, highest(output_mw))
    output_percent = 100 * output_mw / np.where(capacity_mw > 0, capacity_mw, np.inf)
    order = np.lexsort((-output_percent.sum(axis=0).round(3), -is_on.sum(axis=0)))
    # Renewables that are always on would bury the units that switch.
    is_hidden = is_on.all(axis=0) & is_marked_renewable(inputs)
    is_hidden &= not is_hidden.all()
    is_idle = ~is_on.any(axis=0)
    hides_idle = is_idle.sum() > BLANK_ROWS_AT_MOST and not (is_hidden | is_idle).all()
    order = order[~(is_hidden | (is_idle & hides_idle))[order]]

    ax = style.axes_for(ax, (9, style.height_for_rows_in(len(order))), grid=None)
    time = TimeAxis(schedule.study)
    shade_percent = np.where(time.highest(is_on), time.mean(output_percent), np.nan)
    cells = time.cells(ax, shade_percent[:, order], norm=Normalize(0, 100), gid="output")
    time.label(ax)
    style.add_colour_bar(ax, cells, "Output (% of maximum)", shrink=min(1, 300 / style.size_pt(ax)[1]))
    always, never = is_on.all(axis=0).sum(), is_idle.sum()
    notes = [f"Blank is off. Units always on: {always}; switching: {len(names) - always - never}; never on: {never}."]
    notes += ["Those that are never on are not shown."] if hides_idle else []
    notes += [f"Renewables that are always on are not shown: {is_hidden.sum()}."] if is_hidden.any() else []
    if unrated := int(((stated_mw <= 0) & (capacity_mw > LEAST_OUTPUT_MW))[order].sum()):
        notes.append(f"Units that have no maximum above zero, and are shaded against their own peak: {unrated}.")
    if (p_mw[:, order] < -LEAST_OUTPUT_MW).any():
        notes.append("Power that a unit takes from the net counts as no output.")
    notes += style.name_rows(ax, [names[unit] for unit in order]) + time.notes("mean")
    style.add_heading(ax, title, notes)
    return ax
