"""Which units a redispatch curtails or lowers, and for which limits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridstudy.base.names import Names
from gridstudy.base.wording import counted, figure_text
from gridstudy.plot import style
from gridstudy.plot.arguments import as_schedule, check_top
from gridstudy.plot.lettering import shortened_apart
from gridstudy.study.schedule import Schedule
from gridstudy.study.summary.curtailment import curtailed_renewables_mwh, is_all_curtailment
from gridstudy.study.vocabulary import amount_text

CAUSE_COLUMNS = ["limit_element", "limit_index", "limit_quantity", "outage"]
LIMITS_IN_WORDS = {"vm_pu": "voltage at", "loading_percent": "loading of", "min_p_mw": "minimum power of"}
# These are always limits of the unit that is lowered.
OWN_LIMITS = {"max_p_mw": "the unit's own maximum power", "sn_mva": "the unit's own inverter rating"}
NAME_LETTERS = 44
ROWS_AT_LEAST = 4


def curtailment(schedule: Schedule, *, top: int = 15, ax: Axes | None = None) -> Axes:
    """The energy by which `redispatch` lowers each of the `top` units, stacked by the limit that causes it."""
    check_top(top, "units")
    table, names = as_schedule(schedule).curtailment, schedule.study.inputs.names
    measure, share_notes = lowering_words(schedule)
    title = f"{measure} by unit and cause"
    if table.empty:
        notes = [] if schedule.is_redispatch else ["Only a result of redispatch records its curtailment."]
        return style.say_empty(style.axes_for(ax), title, notes, "curtailment")

    by_unit_mwh = _by_unit_and_cause_mwh(table, names)
    shown_mwh = with_rest(by_unit_mwh, top, "other unit", "other units")
    shown_mwh = with_rest(shown_mwh.T, len(style.SERIES) - 1, "other limit", "other limits").T
    legend_lines = sum(len(cause) // style.LEGEND_LINE_LETTERS + 2 for cause in shown_mwh)
    ax = style.axes_for(ax, (10, style.height_for_rows_in(max(len(shown_mwh), 2 * legend_lines // 3)) + 0.4), grid="x")
    entries: style.LegendEntries = []
    start_mwh = np.zeros(len(shown_mwh))
    for cause, colour in zip(shown_mwh, (*style.SERIES[:-1], style.NEUTRAL), strict=False):
        mwh = shown_mwh[cause].to_numpy()
        bars = ax.barh(range(len(mwh)), mwh, 0.7, start_mwh, color=colour, gid=cause)
        entries.append((bars[0], f"{cause}: {figure_text(mwh.sum())}\N{NO-BREAK SPACE}MWh"))
        start_mwh = start_mwh + mwh
    totals = [figure_text(mwh) for mwh in start_mwh]
    ax.bar_label(bars, totals, padding=3, fontsize=style.SMALL_PT, color=style.INK, gid="total")
    ax.set(xlim=(0, 1.15 * start_mwh.max()), xlabel=f"{measure} (MWh)")
    when = f", in {table.period.nunique():,} of {len(schedule.periods):,} periods" if len(schedule.periods) > 1 else ""
    notes = [f"It comes to {figure_text(start_mwh.sum())} MWh at {counted(len(by_unit_mwh), 'unit')}{when}."]
    notes += share_notes + style.name_rows(ax, list(shown_mwh.index))
    # A single bar would fill the axes.
    ax.set_ylim(bottom=max(len(shown_mwh), ROWS_AT_LEAST) - 0.5)
    style.add_legend(ax, entries, wrap=True)
    style.add_heading(ax, title, notes)
    return ax


def lowering_words(schedule: Schedule) -> tuple[str, list[str]]:
    """What a chart calls the energy, and a note if only some of it is from renewables."""
    if is_all_curtailment(schedule):
        return "Curtailment", []
    mwh = curtailed_renewables_mwh(schedule)
    return "Downward redispatch", [f"Curtailment of renewables makes up {amount_text(mwh, 'MWh')}."] * bool(mwh)


def _by_unit_and_cause_mwh(table: pd.DataFrame, names: Names) -> pd.DataFrame:
    # A year has too many rows to name each.
    totals = table.groupby(["element", "index", *CAUSE_COLUMNS], dropna=False).curtailed_mwh.sum().reset_index()
    totals = totals.fillna(dict.fromkeys(("limit_element", "limit_quantity", "outage"), ""))
    units = [names.short(*unit) for unit in zip(totals.element, totals["index"], strict=True)]
    places = (
        names.short(element, index) if element else ""
        for element, index in zip(totals.limit_element, totals.limit_index, strict=True)
    )
    outages = (names.outage(outage, short=True) for outage in totals.outage)
    parts = (shortened_apart(each, NAME_LETTERS) for each in (places, outages))
    causes = [_cause(*each) for each in zip(totals.limit_quantity, *parts, strict=True)]
    return totals.assign(unit=units, cause=causes).pivot_table("curtailed_mwh", "unit", "cause", "sum", fill_value=0)


def _cause(quantity: Any, place: str, outage: str) -> str:
    if not place:
        return "other rules of the study"
    if quantity in OWN_LIMITS:
        return OWN_LIMITS[quantity]
    return f"{LIMITS_IN_WORDS.get(quantity, f'{quantity} of')} {place}" + (f" without {outage}" if outage else "")


def with_rest(mwh: pd.DataFrame, most: int, one: str, many: str) -> pd.DataFrame:
    """The `most` largest rows, and one more for the sum of the others."""
    mwh = mwh.iloc[np.argsort(-mwh.sum(axis=1).to_numpy(), kind="stable")]
    rest = mwh.iloc[most:]
    return pd.concat([mwh.iloc[:most], rest.sum().to_frame(counted(len(rest), one, many)).T]) if len(rest) else mwh
