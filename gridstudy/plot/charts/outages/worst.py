"""What the worst outages of a check do to each branch and to the voltages. Free of matplotlib."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import figure_text
from gridstudy.flow.outages import emergency_band_pu
from gridstudy.flow.series import solve_periods
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import Loadings, highest, lowest
from gridstudy.study.summary.checks import cuts_off_slack
from gridstudy.study.verification import Verification
from gridstudy.verification.after_outage import after_outage
from gridstudy.verification.outage_checks import check_outages
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU, Violations

BUS_NAME_LETTERS = 28
# An outage that adds less to a violation of the intact net only inherits it.
LEAST_RISE_PERCENT, LEAST_RISE_PU = 1.0, 0.005


class Remark(NamedTuple):
    """The `detail` goes on from the `gist`, and is left out where there is little room."""

    gist: str
    detail: str = ""


class Row(NamedTuple):
    """The intact net or one outage. The arrays have the worst of any period for each branch of `Loadings`."""

    name: str
    percent: np.ndarray
    share_of_limit: np.ndarray
    is_over: np.ndarray
    is_lost: np.ndarray
    remarks: list[Remark]


class WorstOutages:
    """For one period of a check, given by its position, or for all.

    Attributes:
        intact: The loadings before any outage.
        ranking: Like `check.outages`, but for these periods.
        emergency_percent: Periods x branches, or one row for all periods.
    """

    def __init__(self, check: Verification, position: int | None) -> None:
        if check.replay is None:
            raise InputError("result cannot be solved again after an outage. Give a check that verify() returned.")
        self._check, self._replay, self._inputs = check, check.replay, check.study.inputs
        self._window = slice(None) if position is None else slice(position, position + 1)
        self.intact = Loadings(check, self._window)
        labels, net = self.intact.labels, self._inputs.net
        self._rows = {
            element: net[element].index.get_indexer([index for kind, index in labels if kind == element])
            for element in LOADED_ELEMENTS
        }
        self.emergency_percent = self._by_branch(lambda e: self._replay.criterion.emergency_percent(self._inputs, e))
        self.ranking = check.outages
        if position is not None and len(check.periods) > 1 and not self.intact.failed.all():
            self.ranking = self._ranking_in(position)

    @property
    def has_moves(self) -> bool:
        return any(outage.moves is not None for outage in self._replay.outages)

    def most_telling(self, count: int) -> pd.Index:
        """In the order of the ranking. Outages that only inherit a violation give way to those that cause one."""
        found = self._check.violations
        found = found[found.period.isin(self.intact.periods) & found.quantity.isin(("loading_percent", "vm_pu"))]
        side = np.sign(found.value - found.limit)
        found, limit = found.assign(side=side, reach=side * found.value), ["element", "index", "quantity", "side"]
        intact = found[found.outage.isna()].groupby(limit, observed=True).reach.max().rename("intact")
        if intact.empty:
            return self.ranking.index[:count]
        found = found.join(intact, on=limit)
        least = np.where(found.quantity == "vm_pu", LEAST_RISE_PU, LEAST_RISE_PERCENT)
        causing = found.outage[~(found.reach - found.intact < least)]
        causes = self.ranking.index.isin(causing) | (self.ranking.periods_diverged > 0).to_numpy()
        gives_way = ~causes | self.ranking.islanding.to_numpy(dtype=bool)
        return self.ranking.index[np.sort(np.argsort(gives_way, kind="stable")[:count])]

    def intact_row(self) -> Row:
        intact, band_pu = self.intact, [self._inputs.distinct("bus", f"{side}_vm_pu") for side in ("min", "max")]
        remarks = self._voltage_remarks(self._intact_pu, band_pu) if self._is_ac else []
        worst = highest(intact.percent), highest(intact.share_of_limit), np.asarray(intact.is_over.any(axis=0))
        return Row("intact net", *worst, np.zeros(len(intact.labels), dtype=bool), remarks)

    def row(self, key: str) -> Row:
        after, found = after_outage(self._check, key, self._window), self.ranking.loc[key]
        percent = self._by_branch(lambda element: after.tables[element, "loading_percent"])
        percent[:, self.intact.is_placeholder | (found.periods_solved == 0)] = np.nan
        limit_percent = self.emergency_percent
        share = np.where(np.isfinite(limit_percent), percent / limit_percent, np.minimum(percent / 100, 1))
        is_over = (percent > limit_percent + LOADING_TOLERANCE_PERCENT).any(axis=0)
        lost = {(loss.element, self._inputs.net[loss.element].index[loss.row]) for loss in after.outage.losses}
        # A branch of several circuits goes on with the others.
        is_lost = np.array([label in lost for label in self.intact.labels], dtype=bool) & ~(highest(percent) > 1e-6)
        remarks = _outage_remarks(found, cuts_off_slack(self.ranking, self._inputs)[key])
        if self._is_ac and found.periods_solved:
            band_pu = list(emergency_band_pu(self._inputs))
            remarks += self._voltage_remarks(after.tables["bus", "vm_pu"], band_pu, self._intact_pu)
        name = self._inputs.names.outage(key, short=True)
        return Row(name, np.where(is_lost, np.nan, highest(percent)), highest(share), is_over, is_lost, remarks)

    @property
    def _is_ac(self) -> bool:
        return self._check.flow == "ac"

    @property
    def _intact_pu(self) -> np.ndarray:
        return np.asarray(self._check["bus", "vm_pu"].to_numpy(float))

    def _in_window(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (len(self._inputs), values.shape[1]))[self._window]

    def _by_branch(self, of_table: Callable[[str], np.ndarray]) -> np.ndarray:
        return np.hstack([self._in_window(of_table(element))[:, rows] for element, rows in self._rows.items()])

    def _ranking_in(self, position: int) -> pd.DataFrame:
        """The worst outages of one period need not be those of the horizon, and a check keeps only the latter."""
        replay = self._replay
        inputs = replay.inputs.in_periods(np.array([position]))
        flows = solve_periods(inputs, replay.options, None, has_outages=True)
        return check_outages(Violations(inputs), flows, replay.criterion, list(replay.outages), None).table

    def _voltage_remarks(
        self, vm_pu: np.ndarray, band_pu: list[np.ndarray], intact_pu: np.ndarray | None = None
    ) -> list[Remark]:
        """The bus that is furthest below its band, and the one furthest above."""
        vm_pu, remarks = vm_pu[self._window], []
        for sign, word, limit_pu, extreme in zip((-1, 1), ("low", "high"), band_pu, (lowest, highest), strict=True):
            excess_pu = np.nan_to_num(sign * (vm_pu - self._in_window(limit_pu)))
            if intact_pu is not None:
                # An inherited violation would stand beside every row, and hide those that the outages cause.
                had_pu = np.nan_to_num(sign * (intact_pu[self._window] - self._in_window(limit_pu))).max(axis=0)
                excess_pu[:, (had_pu > VOLTAGE_TOLERANCE_PU) & (excess_pu.max(axis=0) < had_pu + LEAST_RISE_PU)] = 0
            if excess_pu.max() > VOLTAGE_TOLERANCE_PU:
                bus = int(excess_pu.max(axis=0).argmax())
                name = shortened(self._inputs.names.short("bus", self._inputs.net.bus.index[bus]), BUS_NAME_LETTERS)
                # A slight violation would be rounded to its limit.
                digits = 3 if excess_pu.max() > 0.001 else 4
                remarks.append(Remark(f"{word} voltage", f" at {name}: {extreme(vm_pu[:, bus]):.{digits}f} pu"))
        return remarks


def _outage_remarks(found: Any, is_slackless: bool) -> list[Remark]:
    """From a row of `Verification.outages`."""
    periods, remarks = found.periods_solved + found.periods_diverged, list[Remark]()
    if periods == 0:
        return [Remark("not in service")]
    if found.periods_diverged:
        share = f" in {found.periods_diverged:,} of {periods:,} periods" if found.periods_solved else ""
        remarks.append(Remark(f"no solution{share}"))
    if is_slackless:
        return [*remarks, Remark("cuts off the slack", f" from {figure_text(found.load_cut_off_mw)} MW of load")]
    lost = f"{figure_text(found.load_cut_off_mw)} MW of load lost" if found.load_cut_off_mw > 0 else ""
    if found.islanding:
        return [*remarks, Remark("splits the net", lost and f", {lost}")]
    return remarks + [Remark(lost)] * bool(lost)
