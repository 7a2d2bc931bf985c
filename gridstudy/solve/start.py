"""Matches an earlier schedule to a study, as a hint for where to begin."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.model.model import Model
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

# Periods x elements of the study, as floats, with NaN where the earlier schedule says nothing.
Start = Mapping[Key, np.ndarray]
ON_STATES = tuple((element, "in_service") for element in GENERATORS)


def matched_start(earlier: Any, study: Study) -> dict[Key, np.ndarray]:
    """Each of its tables. Elements match by index, and periods by label where any do, else by position."""
    if earlier is None:
        return {}
    if not isinstance(earlier, Schedule):
        raise InputError(
            f"start is a {type(earlier).__name__}. Give an earlier Schedule; load_schedule opens a results folder."
        )
    rows, net, tables = _matched_periods(earlier.periods, study.periods), study.inputs.net, {}
    for (element, column), table in earlier.frames.items():
        columns = table.columns.get_indexer(net[element].index)
        # The row and the column of NaN are at -1, where there is no match.
        padded = np.pad(table.to_numpy(float), (0, 1), constant_values=np.nan)
        tables[element, column] = padded[np.ix_(rows, columns)]
    return tables


def in_window(start: Start, inputs: Inputs, before: Start) -> Start:
    """The start's on states in a window. Where it has none, those that the window `before` looked ahead to."""
    first_period, states = inputs.within[0] if inputs.within else 0, {}
    for key in ON_STATES:
        states[key] = np.full((len(inputs), len(inputs.net[key[0]])), np.nan)
        if key in before:
            states[key][: len(before[key])] = before[key][: len(inputs)]
        if key in start:
            own = start[key][first_period : first_period + len(inputs)]
            states[key] = np.where(np.isnan(own), states[key], own)
    return states


def on_states(model: Model, start: Start) -> np.ndarray:
    """Periods x units."""
    net, count = model.inputs.net, len(model.periods)
    return model.fleet.units.gather(lambda e: start.get((e, "in_service"), np.full((count, len(net[e])), np.nan)))


def _matched_periods(earlier: pd.Index, periods: pd.Index) -> np.ndarray:
    row_of = {label: row for row, label in enumerate(earlier)}
    rows = np.array([row_of.get(label, -1) for label in periods])
    if (rows >= 0).any():
        return rows
    positions = np.arange(len(periods))
    return np.where(positions < len(earlier), positions, -1)
