"""Two sets of loadings of one net, side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from gridstudy.base.errors import InputError
from gridstudy.base.wording import counted
from gridstudy.plot import style
from gridstudy.plot.arguments import Result, as_ac_check, as_result, check_top
from gridstudy.plot.callouts import Callout, add_callouts
from gridstudy.plot.charts.time_axis import TimeAxis
from gridstudy.plot.lettering import NAME_LENGTH_AT_MOST, shortened, shortened_apart
from gridstudy.plot.loadings import Loadings, highest, ranked
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

POINTS_AT_MOST = 20_000
CALLOUTS_AT_MOST = 6
LEAST_CHANGE_PERCENT = 0.01


def dc_against_ac(schedule_or_dc_check: Any, ac_check: Verification | None = None, *, ax: Axes | None = None) -> Axes:
    """Each branch's DC loading against its AC loading in each period. Overloads that DC misses are named.

    Without `ac_check`, the schedule is verified in AC first.
    """
    dc_result = as_result(schedule_or_dc_check, "schedule_or_dc_check", "dc")
    if dc_result.flow != "dc":
        raise InputError("schedule_or_dc_check holds AC flows. Give a DC Schedule first and the AC check second.")
    ac_check = _verified_in_ac(dc_result) if ac_check is None else as_ac_check(ac_check)
    dc, ac = Loadings(dc_result), Loadings(ac_check)
    _check_same_branches(schedule_or_dc_check=(dc_result, dc), ac_check=(ac_check, ac))
    if not dc.periods.equals(ac.periods):
        raise InputError("ac_check has other periods than schedule_or_dc_check. Give the AC check of that schedule.")
    ax = style.axes_for(ax, (8, 6), grid="both")
    title = "DC against AC loading"
    is_shown = np.isfinite(dc.percent) & np.isfinite(ac.percent)
    if not is_shown.any():
        return style.say_empty(ax, title, ac.notes(), "loading")

    is_missed = is_shown & ac.is_over & ~dc.is_over
    missed_share = np.where(is_missed, ac.share_of_limit, np.nan)
    missed = int(is_missed.any(axis=0).sum())
    passing = counted(missed, "branch passes", "branches pass")
    notes = [f"{passing} in DC but not in AC." if missed else "DC misses no overload."]
    if is_shown.sum() > POINTS_AT_MOST:
        is_shown &= _is_peak(dc.percent) | _is_peak(ac.percent) | _is_peak(missed_share)
        notes.append("Each branch is shown in its worst periods only.")
    elif len(dc.periods) > 1:
        notes.append("A point is one branch in one period.")
    dot = {"s": 10, "alpha": 0.45} if is_shown.sum() > 200 else {"s": 24}
    kinds: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "within its limit": (~ac.is_over & ~dc.is_over, {"color": style.BLUE, **dot}),
        "over in DC only": (~ac.is_over & dc.is_over, {"s": 22, "color": style.MUTED, "marker": "v"}),
        "over in both": (ac.is_over & dc.is_over, {"s": 20, "color": style.INK, "marker": "s"}),
        "over in AC only": (is_missed, {"s": 28, "color": style.ALARM, "marker": "D"}),
    }
    entries: style.LegendEntries = []
    for name, (is_kind, look) in kinds.items():
        if (chosen := is_kind & is_shown).any():
            entries.append((ax.scatter(dc.percent[chosen], ac.percent[chosen], linewidths=0, gid=name, **look), name))
    points = np.column_stack([dc.percent[is_shown], ac.percent[is_shown]])
    entries += _draw_guides(ax, points.max(), np.unique(ac.limit_percent[is_shown]))
    ax.set(xlabel="DC loading (%)", ylabel="AC loading (%)")
    style.add_legend(ax, entries)
    style.add_heading(ax, title, notes + ac.notes())
    callouts: list[Callout] = []
    for branch in ranked(highest(missed_share), CALLOUTS_AT_MOST):
        worst = np.nanargmax(missed_share[:, branch]), branch
        words = f"{shortened(ac.name(branch))}: {ac.percent[worst]:.1f} %"
        callouts.append(((dc.percent[worst], ac.percent[worst]), words))
    add_callouts(ax, callouts, points, marks_xy=points[(ac.is_over | dc.is_over)[is_shown]])
    return ax


def _verified_in_ac(dc_result: Result) -> Verification:
    if isinstance(dc_result, Schedule):
        return verify(dc_result)
    # A verification keeps only the study, whose own set points need not be those that were checked.
    repeated = verify(dc_result.study, "dc")
    if not all(key in repeated and repeated[key].equals(dc_result[key]) for key in dc_result):
        raise InputError(
            "This DC check cannot be repeated in AC, since it does not hold its schedule and options. "
            "Give the Schedule instead, or add ac_check=verify(schedule)."
        )
    return verify(dc_result.study)


def _is_peak(values: np.ndarray) -> np.ndarray:
    """True in the first row that holds each column's highest value."""
    peak_rows = np.nan_to_num(values, nan=-1).argmax(axis=0)
    return (np.arange(len(values))[:, None] == peak_rows) & np.isfinite(values)


def _draw_guides(ax: Axes, highest_percent: float, limits_percent: np.ndarray) -> style.LegendEntries:
    entries: style.LegendEntries = [(ax.axline((0, 0), slope=1, color=style.MUTED, lw=0.8, zorder=0.9), "AC = DC")]
    if len(limits_percent) == 1 and np.isfinite(limit := limits_percent[0]):
        for draw in (ax.axhline, ax.axvline):
            line = draw(limit, color=style.ALARM, linestyle="--", linewidth=1, zorder=0.9)
        entries.append((line, "limit"))
        highest_percent = max(highest_percent, limit)
    end_percent = 1.12 * max(highest_percent, 1)
    ax.set(xlim=(0, end_percent), ylim=(0, end_percent))
    return entries


def before_and_after(before: Any, after: Any, *, top: int = 15, ax: Axes | None = None) -> Axes:
    """The worst loading in two results of one net, for the `top` branches that come nearest to their limits.

    Each result is a `Schedule`, a `Verification`, or a `Study` or net, which is verified in AC first.
    """
    check_top(top)
    before, after = as_result(before, "before"), as_result(after, "after")
    sides = {"before": Loadings(before), "after": Loadings(after)}
    first, second = sides.values()
    _check_same_branches(before=(before, first), after=(after, second))
    shown = ranked(np.fmax(highest(first.share_of_limit), highest(second.share_of_limit)), top)
    ax = style.axes_for(ax, (9, style.height_for_rows_in(len(shown)) + 0.5), grid="x")
    title = f"Worst {_flows(first, second)} before and after"
    shared = [note for note in first.notes() if note in second.notes()]
    notes = [
        f"{name.capitalize()}: {' '.join(own)}"
        for name, side in sides.items()
        if (own := side.verdict() + [note for note in side.notes() if note not in shared])
    ] + shared
    if len(shown) == 0:
        return style.say_empty(ax, title, notes, "loading")

    entries: style.LegendEntries = []
    limit_marks = []
    for (name, side), offset, colour in zip(sides.items(), (-0.19, 0.19), (style.NEUTRAL, style.BLUE), strict=True):
        rows, percent = np.arange(len(shown)) + offset, highest(side.percent)[shown]
        entries.append((ax.barh(rows, percent, 0.36, color=colour, gid=name)[0], name))
        limit_percent = side.limit_percent[[side.critical_period(branch) for branch in shown], shown]
        limit_marks.append(np.column_stack([limit_percent, rows]))
        if (is_over := side.is_over[:, shown].any(axis=0)).any():
            excess = (percent - limit_percent)[is_over]
            ax.barh(rows[is_over], excess, 0.36, limit_percent[is_over], color=style.ALARM, gid="over its limit")
    entries += [(bar, "over its limit") for bar in ax.patches if bar.get_gid() == "over its limit"][:1]
    marks = np.vstack(limit_marks)
    if len(marks := marks[np.isfinite(marks[:, 0])]):
        ticks = ax.vlines(marks[:, 0], marks[:, 1] - 0.22, marks[:, 1] + 0.22, color=style.INK, lw=1.2, gid="limit")
        entries.append((ticks, "limit"))
    # Bars pin the axis to their starts, and those of the overloads start at the limit.
    ax.use_sticky_edges = False
    ax.set(xlim=(0, None), xlabel="Loading (%)")
    notes += style.name_rows(ax, [first.name(branch) for branch in shown])
    style.add_legend(ax, entries)
    style.add_heading(ax, title, notes)
    return ax


def loading_change(before: Any, after: Any, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """How the loading differs in each period between two results of one net, for the `top` branches that differ most.

    Each result is a `Schedule`, a `Verification`, or a `Study` or net, which is verified in AC first.
    """
    check_top(top)
    results = as_result(before, "before"), as_result(after, "after")
    first, second = map(Loadings, results)
    _check_same_branches(before=(results[0], first), after=(results[1], second))
    if not first.periods.equals(second.periods):
        raise InputError("before and after have different periods. Give two results of the same periods.")
    change, time = second.percent - first.percent, TimeAxis(results[1].study)
    largest = highest(np.abs(change))
    shown = ranked(np.where(largest > LEAST_CHANGE_PERCENT, largest, np.nan), top)
    ax = style.axes_for(ax, (9, style.height_for_rows_in(len(shown))), grid=None)
    title, notes = f"Change in {_flows(first, second)}", list(dict.fromkeys(first.notes() + second.notes()))
    if len(shown) == 0:
        return style.say_empty(ax, title, notes, "change")

    rise, fall = time.highest(change[:, shown]), time.lowest(change[:, shown])
    cells = time.cells(ax, np.where(rise > -fall, rise, fall), norm=CenteredNorm(), gid="change")
    cells.set_cmap(style.FALL_AND_RISE)
    time.hatch_failed(ax, first.failed | second.failed)
    time.label(ax)
    style.add_colour_bar(ax, cells, "Change (percentage points)")
    worst = zip(highest(first.percent)[shown], highest(second.percent)[shown], strict=True)
    figures = [f": {was:.0f} to {now:.0f} %" for was, now in worst]
    branches = shortened_apart(map(first.name, shown), NAME_LENGTH_AT_MOST - max(map(len, figures)))
    names = [branch + figure for branch, figure in zip(branches, figures, strict=True)]
    notes = ["Beside each name is its worst loading, before and after.", *notes, *style.name_rows(ax, names)]
    style.add_heading(ax, title, notes + time.notes("largest change"))
    return ax


def _flows(first: Loadings, second: Loadings) -> str:
    return f"{first.flow} loading" if first.flow == second.flow else f"loading ({first.flow}, then {second.flow})"


def _check_same_branches(**arguments: tuple[Result, Loadings]) -> None:
    (_, first), (_, second) = arguments.values()
    if first.labels != second.labels:
        shared = set(first.labels) & set(second.labels)
        extras = [
            f"only {argument} has {result.study.inputs.names.listing(own)}"
            for argument, (result, loadings) in arguments.items()
            if (own := [label for label in loadings.labels if label not in shared])
        ]
        difference = ", and ".join(extras) or "their branches differ in order"
        raise InputError(
            f"{' and '.join(arguments)} are results of different nets: {difference}. "
            "Give both the same branch tables; a branch may be out of service in one."
        )
