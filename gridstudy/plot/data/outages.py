"""A row for each of the worst outages, and a column for each branch that they load most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.base.wording import counted, period_name
from gridstudy.plot.data.chart import Chart, Quantity
from gridstudy.plot.data.worst_outages import Remark, Row, WorstOutages
from gridstudy.plot.loadings import highest, ranked
from gridstudy.study.summary.checks import LEAST_RISE

TITLE = "Outages against branches"
BRANCHES_AT_MOST = 20
LIMIT_ROW = "emergency limit"


@dataclass(frozen=True)
class OutageMatrix(Chart):
    """The arrays are `outages` x `branches`. The first row is the intact net.

    Attributes:
        remarks: On each row: what else is wrong after that outage.
        is_inherited: An overload that the intact net has already, and to which the outage adds little.
        is_lost: The branch is itself out.
        limit_percent: The emergency limit of each branch. None if all have the same, which a note then gives.
    """

    outages: list[str]
    remarks: list[list[Remark]]
    branches: list[str]
    percent: np.ndarray
    share_of_limit: np.ndarray
    is_over: np.ndarray
    is_inherited: np.ndarray
    is_lost: np.ndarray
    limit_percent: np.ndarray | None

    @property
    def has_no_result(self) -> np.ndarray:
        """By row."""
        return _has_no_result(self.percent, self.is_lost)

    @property
    def limit_figures(self) -> list[str]:
        """For a last row, which is called `LIMIT_ROW`."""
        if self.limit_percent is None:
            return []
        return [f"{limit:.0f}" if np.isfinite(limit) else "none" for limit in self.limit_percent]


def outage_matrix_data(worst: WorstOutages, rows: list[Row], branches_at_most: int = BRANCHES_AT_MOST) -> OutageMatrix:
    """`rows` are those of `worst.rows()`. A drawing may need them first, to see how many branches fit beside them."""
    intact = rows[0]
    shown = _most_loaded(rows, branches_at_most)
    percent = np.array([row.percent[shown] for row in rows])
    is_lost = np.array([row.is_lost[shown] for row in rows])
    is_over = np.array([row.is_over for row in rows])
    is_inherited = np.array([_is_inherited(row, intact)[shown] for row in rows])
    limit_percent = worst.emergency_percent[shown]
    shares_limit = len(set(limit_percent)) == 1 and np.isfinite(limit_percent[0])

    notes = _verdict(worst.ranking, worst.ranking.index[: len(rows) - 1])
    if intact.is_over.any() or intact.remarks:
        notes.append("The intact net breaks a limit already.")
    if intact.remarks:
        notes.append("Its voltages are repeated only where an outage worsens them.")
    notes += _period_notes(worst)
    notes += _colour_notes(is_over, is_inherited, shown)
    if (np.isnan(percent) & ~is_lost)[~_has_no_result(percent, is_lost)].any():
        notes.append("A blank cell is a branch without supply.")
    if shares_limit:
        notes.append(f"The emergency limit is {limit_percent[0]:.4g} %.")
    if worst.has_moves:
        notes.append("The loadings are those after the corrective moves.")
    return OutageMatrix(
        TITLE,
        notes + worst.intact.notes(),
        Quantity(f"{worst.intact.flow} loading", "%"),
        outages=[row.name for row in rows],
        remarks=[row.remarks for row in rows],
        branches=[worst.intact.name(branch) for branch in shown],
        percent=percent,
        share_of_limit=np.array([row.share_of_limit[shown] for row in rows]),
        is_over=is_over[:, shown],
        is_inherited=is_inherited,
        is_lost=is_lost,
        limit_percent=None if shares_limit or len(shown) == 0 else limit_percent,
    )


def _has_no_result(percent: np.ndarray, is_lost: np.ndarray) -> np.ndarray:
    return np.isnan(percent).all(axis=1) & ~is_lost.all(axis=1)


def _verdict(ranking: pd.DataFrame, keys: pd.Index) -> list[str]:
    breaking = int((ranking.violations > 0).sum())
    unsolved = int((ranking.periods_diverged > 0).sum())
    splitting = int(ranking.islanding.sum())
    parts = [] if breaking else ["none breaks a limit"]
    if breaking > unsolved:
        parts.append(counted(breaking - unsolved, "breaks a limit", "break a limit"))
    if unsolved:
        parts.append(counted(unsolved, "has no solution", "have no solution"))
    if splitting:
        parts.append(counted(splitting, "splits the net", "split the net"))
    found = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))

    notes = [f"Of {counted(len(ranking), 'outage')}, {found}."]
    shown = f"{counted(len(keys), 'is', 'are')} shown"
    if len(keys) < len(ranking):
        notes.append(f"The worst {shown}.")
    return notes


def _period_notes(worst: WorstOutages) -> list[str]:
    periods = worst.intact.periods
    if len(periods) == 1:
        return [f"The loadings are those of {period_name(periods[0])}."] if worst.is_one_of_several_periods else []
    if worst.solves_peaks_only:
        return ["Each outage is shown only in the period of its highest loading."]
    return [f"A cell has the highest loading of {len(periods):,} periods."]


def _colour_notes(is_over: np.ndarray, is_inherited: np.ndarray, shown: np.ndarray) -> list[str]:
    """`is_over` has all branches, and not only those that are shown."""
    notes = []
    if is_over[:, shown].any():
        notes.append("Orange is over the emergency limit, or in the intact net over the usual one.")
    if is_inherited.any():
        notes.append("It is pale where the outage adds less than one point to an overload.")
    if hidden := int(np.delete(is_over.any(axis=0), shown).sum()):
        notes.append(f"{counted(hidden, 'more branch is', 'more branches are')} overloaded in these rows.")
    return notes


def _is_inherited(row: Row, intact: Row) -> np.ndarray:
    return (
        row.is_over
        & intact.is_over
        & (row.percent < intact.percent + LEAST_RISE["loading_percent"])
        & (row is not intact)
    )


def _most_loaded(rows: list[Row], most: int) -> np.ndarray:
    """First each row's worst branch, so that no outage looks better than it is, and the worst that it overloads."""
    shares = np.array([np.where(row.is_lost, np.nan, row.share_of_limit) for row in rows])
    caused = np.where([row.is_over & ~_is_inherited(row, rows[0]) for row in rows], shares, np.nan)
    worst_of_rows = [branch for share in (*shares, *caused) for branch in ranked(share, 1)]
    chosen = np.array(list(dict.fromkeys([*worst_of_rows, *ranked(highest(shares), most)]))[:most], dtype=int)
    return chosen[np.argsort(-highest(shares)[chosen], kind="stable")]
