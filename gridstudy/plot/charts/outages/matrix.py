"""A row for each of the worst outages, and a column for each branch that they load most."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gridstudy.base.wording import counted, period_name
from gridstudy.plot import style
from gridstudy.plot.arguments import as_outage_check, check_top
from gridstudy.plot.charts.outages.worst import LEAST_RISE_PERCENT, Row, WorstOutages
from gridstudy.plot.lettering import shortened_apart
from gridstudy.plot.loadings import highest, lowest, ranked

COLUMNS_AT_LEAST, COLUMNS_AT_MOST = 4, 20
CELL_WIDTH_PT = 25
ROW_HEIGHT_IN, HEIGHT_IN_AT_MOST = 0.27, 40
LEAST_ROW_PT = 10
NAME_LETTERS = 32
# Overloads that an outage only inherits from the intact net would drown those that it causes.
INHERITED = "#F5C9A6"
DARK_FROM_SHARE = 0.45


def outage_matrix(result: Any, period: Any = None, *, top: int = 20, ax: Axes | None = None) -> Axes:
    """The worst loading after each of the `top` outages, on the branches that they load most.

    Args:
        result: A `Verification` with outages. A `Schedule`, a `Study` or a net is verified in AC first, under the
            study's own `Contingencies`, or else under the loss of every branch.
        period: A label of the periods, or a position where those are not numbers. The default is the worst of all.
        top: How many outages to show, in the order of `Verification.outages`. Those that add nothing to
            the violations of the intact net are the first to be left out.
        ax: The axes to draw on. The default is a new figure.
    """
    check_top(top, "outages")
    check = as_outage_check(result)
    inputs = check.study.inputs
    worst = WorstOutages(check, None if period is None else inputs.position_of(period))
    intact, title = worst.intact, f"{worst.intact.flow} loading after the worst outages"
    if len(inputs) > 1:
        title += f", {period_name(intact.periods[0])}" if period is not None else f", over {len(inputs):,} periods"
    if worst.ranking.empty or intact.failed.all():
        return style.say_empty(style.axes_for(ax), title, intact.notes(), "outages")

    count = min(top, len(worst.ranking))
    ax = style.axes_for(ax, (11, min(3.3 + ROW_HEIGHT_IN * count, HEIGHT_IN_AT_MOST)), grid=None)
    # Two rows are for the intact net and the limits.
    legible = max(1, int(style.size_pt(ax)[1] / LEAST_ROW_PT) - 2)
    keys = worst.most_telling(min(count, legible))
    rows = [worst.intact_row(), *map(worst.row, keys)]
    names, remarks = shortened_apart((row.name for row in rows), NAME_LETTERS), _remarks(ax, rows)
    shown = _most_loaded(rows, _columns_that_fit(ax, names, remarks))
    notes = _verdict(worst.ranking, keys) + ["The axes are too low for more."] * (legible < count)
    notes += ["The intact net breaks a limit already."] if rows[0].is_over.any() or rows[0].remarks else []
    notes += ["Its voltages are repeated only where an outage worsens them."] if rows[0].remarks else []
    if len(shown):
        notes += _draw_cells(ax, rows, shown) + _mark_blanks(ax, rows, shown)
        limit_percent = lowest(worst.emergency_percent)[shown]
        if (limit_percent == limit_percent[0]).all() and np.isfinite(limit_percent[0]):
            notes.append(f"The emergency limit is {limit_percent[0]:.4g} %.")
        else:
            names.append("emergency limit")
            for column, limit in enumerate(limit_percent):
                _write_figure(ax, len(rows), column, f"{limit:.0f}" if np.isfinite(limit) else "none", gid="limit")
    branches = shortened_apart((inputs.names.short(*intact.labels[branch]) for branch in shown), NAME_LETTERS)
    style.name_ticks(ax.xaxis, range(len(shown)), branches)
    style.slant_column_names(ax)
    ax.set(xlim=(-0.5, max(len(shown), 1) - 0.5), xlabel="Loaded branch", ylabel="Outage")
    style.remark_on_rows(ax, remarks)
    notes += ["The loadings are those after the corrective moves."] if worst.has_moves else []
    style.add_heading(ax, title, notes + style.name_rows(ax, names) + intact.notes())
    return ax


def _verdict(ranking: pd.DataFrame, keys: pd.Index) -> list[str]:
    breaking, splitting = int(((ranking.violations > 0) & ~ranking.islanding).sum()), int(ranking.islanding.sum())
    unsolved = int(((ranking.periods_diverged > 0) & ~ranking.islanding).sum())
    parts = [counted(breaking - unsolved, "breaks a limit", "break a limit")] if breaking > unsolved else []
    parts += [] if breaking else ["none breaks a limit"]
    parts += [counted(unsolved, "has no solution", "have no solution")] if unsolved else []
    parts += [counted(splitting, "splits the net", "split the net")] if splitting else []
    found = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    notes = [f"Of {counted(len(ranking), 'outage', 'outages')}, {found}."]
    shown = f"{len(keys)} {'is' if len(keys) == 1 else 'are'} shown"
    if not keys.equals(ranking.index[: len(keys)]):
        return [*notes, f"{shown}, with preference for those that add a violation."]
    return notes + [f"The worst {shown}."] * (len(keys) < len(ranking))


def _remarks(ax: Axes, rows: list[Row]) -> list[str]:
    """In full if each can have a line of its own, and else the gist of all on one."""
    lines = int(style.size_pt(ax)[1] / len(rows) / (1.25 * style.FIGURE_PT))
    in_full = ["\n".join(map("".join, row.remarks)) for row in rows]
    gists = ["; ".join(remark.gist for remark in row.remarks) for row in rows]
    return [full if len(row.remarks) <= lines else gist for row, full, gist in zip(rows, in_full, gists, strict=True)]


def _columns_that_fit(ax: Axes, names: list[str], remarks: list[str]) -> int:
    remark_letters = max((len(line) for remark in remarks for line in remark.splitlines()), default=0)
    beside_pt = style.LETTER_WIDTH_EM * (max(map(len, names)) * style.SMALL_PT + remark_letters * style.FIGURE_PT)
    return int(np.clip((1.1 * style.size_pt(ax)[0] - beside_pt) / CELL_WIDTH_PT, COLUMNS_AT_LEAST, COLUMNS_AT_MOST))


def _is_inherited(row: Row, intact: Row) -> np.ndarray:
    return row.is_over & intact.is_over & (row.percent < intact.percent + LEAST_RISE_PERCENT) & (row is not intact)


def _most_loaded(rows: list[Row], most: int) -> np.ndarray:
    """First each row's worst branch, so that no outage looks better than it is, and the worst that it overloads."""
    shares = np.array([np.where(row.is_lost, np.nan, row.share_of_limit) for row in rows])
    caused = np.where([row.is_over & ~_is_inherited(row, rows[0]) for row in rows], shares, np.nan)
    worst_of_rows = [branch for share in (*shares, *caused) for branch in ranked(share, 1)]
    chosen = np.array(list(dict.fromkeys([*worst_of_rows, *ranked(highest(shares), most)]))[:most], dtype=int)
    return chosen[np.argsort(-highest(shares)[chosen], kind="stable")]


def _draw_cells(ax: Axes, rows: list[Row], shown: np.ndarray) -> list[str]:
    """Returns notes on how to read them."""
    percent, is_over = np.array([row.percent[shown] for row in rows]), np.array([row.is_over[shown] for row in rows])
    is_inherited = np.array([_is_inherited(row, rows[0])[shown] for row in rows])
    edges, scale = [np.arange(count + 1) - 0.5 for count in percent.shape[::-1]], style.percent_scale(percent[~is_over])
    gaps: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.6}
    cells = ax.pcolormesh(*edges, np.ma.masked_invalid(percent), cmap=style.SHADES, norm=scale, gid="loading", **gaps)
    for name, is_kind, colour in (("over its limit", is_over, style.ALARM), ("inherited", is_inherited, INHERITED)):
        ax.pcolormesh(*edges, np.ma.masked_where(~is_kind, percent), cmap=ListedColormap([colour]), gid=name, **gaps)
    ax.axhline(0.5, color=style.INK, linewidth=1)
    style.add_colour_bar(ax, cells, "Loading (%)", shrink=min(1, 300 / style.size_pt(ax)[1]))
    _write_loadings(ax, rows, shown, is_inherited, DARK_FROM_SHARE * cells.get_clim()[1])

    notes = ["Orange is over the emergency limit, or in the intact net over the usual one."] if is_over.any() else []
    notes += ["It is pale where the outage adds less than one point to an overload."] if is_inherited.any() else []
    if hidden := int(np.delete(np.any([row.is_over for row in rows], axis=0), shown).sum()):
        notes.append(f"{counted(hidden, 'more branch is', 'more branches are')} overloaded in these rows.")
    return notes


def _mark_blanks(ax: Axes, rows: list[Row], shown: np.ndarray) -> list[str]:
    """Hatches the rows without a result, and returns a note on other blank cells."""
    has_value = np.isfinite([row.percent[shown] for row in rows])
    is_blank = ~has_value & ~np.array([row.is_lost[shown] for row in rows])
    has_no_result = ~has_value.any(axis=1) & is_blank.any(axis=1)
    for at in np.flatnonzero(has_no_result).tolist():
        ax.axhspan(at - 0.5, at + 0.5, fill=False, edgecolor=style.FAINT, hatch="////", linewidth=0, zorder=0.5)
    return ["A blank cell is a branch without supply."] if is_blank[~has_no_result].any() else []


def _write_loadings(ax: Axes, rows: list[Row], shown: np.ndarray, is_pale: np.ndarray, dark_percent: float) -> None:
    for (at, row), (column, branch) in product(enumerate(rows), enumerate(shown)):
        percent, is_over = row.percent[branch], row.is_over[branch]
        if row.is_lost[branch]:
            _write_figure(ax, at, column, "out", color=style.MUTED, gid="lost")
        elif np.isfinite(percent):
            is_dark = not is_pale[at, column] if is_over else percent > dark_percent
            look = {"color": "white" if is_dark else style.INK, "weight": "bold" if is_over and is_dark else "normal"}
            # A slight overload would be rounded to its limit.
            digits = int(is_over and row.share_of_limit[branch] < 1.01)
            _write_figure(ax, at, column, f"{percent:.{digits}f}", gid="figure", **look)


def _write_figure(ax: Axes, row: int, column: int, figure: str, **look: Any) -> None:
    ax.text(column, row, figure, ha="center", va="center_baseline", size=style.FIGURE_PT, in_layout=False, **look)
