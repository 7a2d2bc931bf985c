"""`Verification.outages`: the worst that each outage does in any period."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.flow.response.limits import Readings
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.ratings import LOADED_ELEMENTS

SUMMED = ("periods_solved", "periods_diverged", "violations", "new_violations")
HIGHEST = ("islanding", "load_cut_off_mw", "generation_cut_off_mw", "slack_excess_mw")
# For each extreme: its sign, and the columns that say where and when it is.
EXTREMES = {
    "max_loading_percent": (1, ("max_loading_element", "max_loading_index", "max_loading_period")),
    "min_vm_pu": (-1, ("min_vm_bus", "min_vm_period")),
    "max_vm_pu": (1, ("max_vm_bus", "max_vm_period")),
}

# Columns with a row for each of some outages, which `"outage"` lists. Places and periods are positions.
Worst = dict[str, np.ndarray]


def worst_of(
    readings: Readings, period: np.ndarray, outage: np.ndarray, violations: np.ndarray, *lost_mw: np.ndarray
) -> Worst:
    """The arrays are by case. `violations` has the last two of `SUMMED`, and `lost_mw` the last three of `HIGHEST`."""
    after, cases = readings.flows, readings.flows.cases
    counts = cases.happens & ~cases.is_before_moves

    def by_outage(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(cases.outages), -1)

    worst = {"outage": by_outage(outage)[:, 0]}
    for column, values in zip(SUMMED, (after.solved & counts, ~after.solved & counts, *violations), strict=True):
        worst[column] = by_outage(values).sum(axis=1)
    for column, values in zip(HIGHEST, (cases.splits, *lost_mw), strict=True):
        worst[column] = by_outage(values * counts).max(axis=1)
    voltages = {"bus": after.vm_pu} if cases.block.options.is_ac else {}
    for (column, (sign, places)), tables in zip(
        EXTREMES.items(), (readings.loading_percent, voltages, voltages), strict=True
    ):
        value, place = np.full(len(cases.outages), -np.inf), np.full((3, len(cases.outages)), -1)
        for element, table in tables.items():
            if not (is_shown := is_monitored(cases.block.inputs, element)).all():
                table = np.where(is_shown, table, np.nan)
            by_case = sign * (np.fmax if sign > 0 else np.fmin).reduce(table, axis=1)
            by_case[np.isnan(by_case) | ~counts] = -np.inf
            case = by_outage(by_case).argmax(axis=1) + by_outage(np.arange(len(cases)))[:, 0]
            row = (table[case] == sign * by_case[case, None]).argmax(axis=1)
            kind = np.full(len(row), (*LOADED_ELEMENTS, "bus").index(element))
            is_worse = by_case[case] > value
            value, place = (
                np.where(is_worse, by_case[case], value),
                np.where(is_worse, [kind, row, period[case]], place),
            )
        worst |= {column: value} | dict(zip(places, place[-len(places) :], strict=True))
    return worst


class OutageTable:
    def __init__(self, inputs: Inputs, names: list[str]) -> None:
        self._inputs, self._names = inputs, names
        self._columns = {
            column: np.zeros(len(names), int if column in SUMMED else float) for column in (*SUMMED, *HIGHEST)
        }
        for column, (_, places) in EXTREMES.items():
            self._columns |= {column: np.full(len(names), -np.inf)} | {
                place: np.full(len(names), -1) for place in places
            }

    def add(self, worst: Worst) -> None:
        at, columns = worst["outage"], self._columns
        for column in (*SUMMED, *HIGHEST):
            (np.add if column in SUMMED else np.maximum).at(columns[column], at, worst[column])
        for column, (_, places) in EXTREMES.items():
            # Of equal values the earliest stays, in whatever order the periods come.
            is_earlier = (worst[column] == columns[column][at]) & (worst[places[-1]] < columns[places[-1]][at])
            is_worse = (worst[column] > columns[column][at]) | is_earlier
            for each in (column, *places):
                columns[each][at[is_worse]] = worst[each][is_worse]

    def frame(self) -> pd.DataFrame:
        """First the outages that cause a violation, and last those of elements that are never in service."""
        own, net = self._columns, self._inputs.net
        columns: dict[str, Any] = {column: own[column] for column in SUMMED}
        for column, (sign, places) in EXTREMES.items():
            is_known, row = np.isfinite(own[column]), own[places[-2]]
            columns[column] = np.where(is_known, sign * own[column], np.nan)
            elements = (
                np.array([*LOADED_ELEMENTS, None])[own[places[0]]]
                if len(places) == 3
                else np.array([None, "bus"])[is_known * 1]
            )
            index = np.zeros(len(row), dtype=np.int64)
            for element in set(elements) - {None}:
                index[elements == element] = net[element].index[row[elements == element]]
            periods = pd.Series(self._inputs.periods).convert_dtypes().reindex(own[places[-1]]).array
            columns |= dict(
                zip(places, (elements, pd.arrays.IntegerArray(index, ~is_known), periods)[-len(places) :], strict=True)
            )
        columns |= {column: own[column] for column in HIGHEST} | {"islanding": own["islanding"] > 0}
        has_any, diverges = own["violations"] > 0, own["periods_diverged"] > 0
        is_idle = (own["periods_solved"] == 0) & ~diverges
        keys = (
            ~is_idle,
            own["new_violations"] > 0,
            diverges,
            has_any,
            own["load_cut_off_mw"] * (own["new_violations"] == 0),
            own["max_loading_percent"],
        )
        order = np.lexsort([-1.0 * key for key in (own["min_vm_pu"], *keys[::-1])])
        return pd.DataFrame(columns, pd.Index(self._names, name="outage", dtype=object)).iloc[order]
