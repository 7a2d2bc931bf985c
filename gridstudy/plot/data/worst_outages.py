"""What the worst outages of a check do to each branch and to the voltages."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import figure_text
from gridstudy.flow.criterion import flow_limits_of
from gridstudy.flow.series import solve_periods
from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.plot.lettering import shortened
from gridstudy.plot.loadings import Emergency, Loadings, highest, lowest
from gridstudy.study.summary.checks import LEAST_RISE
from gridstudy.study.verification import Verification
from gridstudy.verification.after_outage import after_outage
from gridstudy.verification.outage_checks import check_outages
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU, Violations

BUS_NAME_LETTERS = 28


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
        emergency_percent: The lowest emergency limit of each branch.
        solves_peaks_only: Each outage is solved again only in the period of its highest loading, which saves time.
    """

    def __init__(self, check: Verification, position: int | None = None, solves_peaks_only: bool = False) -> None:
        if check.replay is None:
            raise InputError("result cannot be solved again after an outage. Give a check that verify() returned.")
        self._check, self._replay, self._inputs = check, check.replay, check.study.inputs
        self._window = slice(None) if position is None else slice(position, position + 1)
        self.solves_peaks_only = solves_peaks_only
        self.is_one_of_several_periods = position is not None and len(check.periods) > 1
        self.intact = Loadings(check, self._window)
        self.emergency_percent = lowest(self._in_emergency({}, self._window).limit_percent)
        self.ranking = check.outages
        if self.is_one_of_several_periods and not self.intact.failed.all():
            self.ranking = self._ranking_in_window()

    @property
    def is_empty(self) -> bool:
        return self.ranking.empty or bool(self.intact.failed.all())

    @property
    def has_moves(self) -> bool:
        return any(outage.moves is not None for outage in self._replay.outages)

    def rows(self, count: int) -> list[Row]:
        """The intact net, and then the `count` worst outages, each of which is solved again."""
        return [self._intact_row(), *map(self._row_after, self.ranking.index[:count])]

    def _intact_row(self) -> Row:
        remarks = []
        if self._is_ac:
            band_pu = list(voltage_band_pu(self._inputs))
            remarks = self._voltage_remarks(self._intact_pu, band_pu, self._window)
        return _row("intact net", self.intact, np.zeros(len(self.intact.labels), dtype=bool), remarks)

    def _row_after(self, key: str) -> Row:
        found = self.ranking.loc[key]
        window = self._peak_window(found.max_loading_period) if self.solves_peaks_only else self._window
        after = after_outage(self._check, key, window)
        percent = {element: table for (element, column), table in after.tables.items() if column == "loading_percent"}
        loadings = self._in_emergency(percent if found.periods_solved else {}, window)

        lost = {(loss.element, self._inputs.net[loss.element].index[loss.row]) for loss in after.outage.losses}
        is_lost = np.array([label in lost for label in loadings.labels], dtype=bool)
        # A branch of several circuits goes on with the others.
        is_lost &= ~(highest(loadings.percent) > 1e-6)
        remarks = _outage_remarks(found)
        if self._is_ac and found.periods_solved:
            band_pu = list(voltage_band_pu(self._inputs, is_emergency=True))
            remarks += self._voltage_remarks(after.tables["bus", "vm_pu"], band_pu, window, self._intact_pu)
        return _row(self._inputs.names.outage(key, short=True), loadings, is_lost, remarks)

    @property
    def _is_ac(self) -> bool:
        return self._check.flow == "ac"

    @property
    def _intact_pu(self) -> np.ndarray:
        return np.asarray(self._check["bus", "vm_pu"].to_numpy(float))

    def _in_emergency(self, percent: Mapping[str, np.ndarray], window: slice) -> Loadings:
        return Loadings(self._check, window, Emergency(percent, self._replay.criterion))

    def _peak_window(self, period: Hashable) -> slice:
        """An outage that was never solved has no period of its highest loading, and any will do."""
        position = 0 if pd.isna(period) else self._inputs.periods.get_loc(period)
        return slice(position, position + 1)

    def _ranking_in_window(self) -> pd.DataFrame:
        """The worst outages of one period need not be those of the horizon, and a check keeps only the latter."""
        replay = self._replay
        inputs = replay.inputs.in_periods(np.arange(len(self._inputs))[self._window])
        flows = solve_periods(inputs, replay.options, None, has_outages=True)
        limits = [each.in_periods(self._window) for each in flow_limits_of(self._check.study.features, self._inputs)]
        return check_outages(Violations(inputs), flows, replay.criterion, list(replay.outages), limits, None).table

    def _voltage_remarks(
        self, vm_pu: np.ndarray, band_pu: list[np.ndarray], window: slice, intact_pu: np.ndarray | None = None
    ) -> list[Remark]:
        """The bus that is furthest below its band, and the one furthest above."""
        lower_pu, upper_pu = (np.broadcast_to(limit_pu, vm_pu.shape)[window] for limit_pu in band_pu)
        vm_pu = vm_pu[window]
        remarks = []
        for sign, word, limit_pu, extreme in ((-1, "low", lower_pu, lowest), (1, "high", upper_pu, highest)):
            excess_pu = np.nan_to_num(sign * (vm_pu - limit_pu))
            if intact_pu is not None:
                # An inherited violation would stand beside every row, and hide those that the outages cause.
                had_pu = np.nan_to_num(sign * (intact_pu[window] - limit_pu)).max(axis=0)
                excess_pu[
                    :, (had_pu > VOLTAGE_TOLERANCE_PU) & (excess_pu.max(axis=0) < had_pu + LEAST_RISE["vm_pu"])
                ] = 0
            if excess_pu.max() > VOLTAGE_TOLERANCE_PU:
                bus = int(excess_pu.max(axis=0).argmax())
                name = shortened(self._inputs.names.short("bus", self._inputs.net.bus.index[bus]), BUS_NAME_LETTERS)
                # A slight violation would be rounded to its limit.
                digits = 3 if excess_pu.max() > 0.001 else 4
                remarks.append(Remark(f"{word} voltage", f" at {name}: {extreme(vm_pu[:, bus]):.{digits}f} pu"))
        return remarks


def _row(name: str, loadings: Loadings, is_lost: np.ndarray, remarks: list[Remark]) -> Row:
    percent = np.where(is_lost, np.nan, highest(loadings.percent))
    is_over = np.asarray(loadings.is_over.any(axis=0))
    return Row(name, percent, highest(loadings.share_of_limit), is_over, is_lost, remarks)


def _outage_remarks(found: pd.Series) -> list[Remark]:
    """From a row of `Verification.outages`."""
    periods, remarks = found.periods_solved + found.periods_diverged, list[Remark]()
    if periods == 0:
        return [Remark("not in service")]
    if found.periods_diverged:
        share = f" in {found.periods_diverged:,} of {periods:,} periods" if found.periods_solved else ""
        remarks.append(Remark(f"no solution{share}"))
    lost = f"{figure_text(found.load_cut_off_mw)} MW of load lost" if found.load_cut_off_mw > 0 else ""
    if found.islanding:
        return [*remarks, Remark("splits the net", lost and f", {lost}")]
    return [*remarks, Remark(lost)] if lost else remarks
