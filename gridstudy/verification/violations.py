"""Collects violations into one table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import peak_load_mw
from gridstudy.study.records import VIOLATION_COLUMNS

LOADING_TOLERANCE_PERCENT = 0.1
VOLTAGE_TOLERANCE_PU = 1e-4
ANGLE_TOLERANCE_DEGREE = 0.01
UNBALANCE_TOLERANCE_PERCENT = 0.01
NO_OUTAGE = -1


def power_tolerance_mw(inputs: Inputs) -> float:
    """0.01 MW or Mvar, and a thousandth of the load in a net with less than 10 MW of it."""
    load_mw = peak_load_mw(inputs)
    return float(np.clip(1e-3 * load_mw, 1e-6, 0.01)) if load_mw else 0.01


class Broken(NamedTuple):
    """The violations of one quantity of one table. Periods, rows and outages are positions."""

    element: str
    quantity: str
    period: np.ndarray
    row: np.ndarray
    value: np.ndarray
    limit: np.ndarray
    outage: np.ndarray
    intact_value: np.ndarray


def entries(
    wrong: np.ndarray, value: ArrayLike, limit: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column, the value and the limit of each entry that is marked wrong."""
    at = np.divmod(np.flatnonzero(wrong), wrong.shape[1] or 1)
    return at[0], at[1], np.broadcast_to(value, wrong.shape)[at], np.broadcast_to(limit, wrong.shape)[at]


class Violations:
    """Arrays are periods x elements. NaN, as a value or as a limit, is never a violation."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.broken: list[Broken] = []
        # For what is no table of the net, such as "reserve": the name of each, by its number in the study.
        self._names: dict[str, dict[int, str]] = {}

    def flag(self, wrong: np.ndarray, element: str, quantity: str, value: ArrayLike, limit: ArrayLike) -> None:
        if wrong.any():
            period, row, value, limit = entries(wrong, value, limit)
            self.broken.append(
                Broken(element, quantity, period, row, value, limit, np.full(len(row), NO_OUTAGE), value)
            )

    def flag_feature(
        self, wrong: np.ndarray, subject: tuple[str, int, str], quantity: str, value: np.ndarray, limit: np.ndarray
    ) -> None:
        """Arrays are by period. `subject` is a kind of feature, its number among those of the study, and its name."""
        if len(period := np.flatnonzero(wrong)):
            kind, number, name = subject
            self.name(kind, {number: name})
            row, outage = np.full(len(period), number), np.full(len(period), NO_OUTAGE)
            self.broken.append(Broken(kind, quantity, period, row, value[period], limit[period], outage, value[period]))

    def name(self, kind: str, names: dict[int, str]) -> None:
        self._names.setdefault(kind, {}).update(names)

    def above(self, element: str, quantity: str, value: np.ndarray, limit: ArrayLike, tolerance: float) -> None:
        self.flag(value > np.add(_without_repeats(limit), tolerance), element, quantity, value, limit)

    def below(self, element: str, quantity: str, value: np.ndarray, limit: ArrayLike, tolerance: float) -> None:
        self.flag(value < np.subtract(_without_repeats(limit), tolerance), element, quantity, value, limit)

    def outside(self, element: str, quantity: str, value: np.ndarray, tolerance: float) -> None:
        """Check against the element's own `min_` and `max_` columns of this quantity."""
        self.below(element, quantity, value, self.inputs.values(element, f"min_{quantity}"), tolerance)
        self.above(element, quantity, value, self.inputs.values(element, f"max_{quantity}"), tolerance)

    def has_limits(self, element: str, quantity: str) -> bool:
        return self.inputs.has_any(element, f"min_{quantity}", f"max_{quantity}")

    def not_converged(self, wrong: np.ndarray) -> None:
        self.flag(wrong[:, None], "net", "converged", 0.0, 1.0)

    def subjects(self) -> list[tuple[str, Any, str]]:
        """The element, index and quantity of what is wrong."""
        net = self.inputs.net
        return [
            (e, index, quantity) for e, quantity, _, row, *_ in self.broken for index in net[e].index[np.unique(row)]
        ]

    def table(self, outage_names: Sequence[str] = ()) -> pd.DataFrame:
        """By period, then by outage, and then in the order of the checks."""
        kinds = {kind: number for number, kind in enumerate(dict.fromkeys(each[:2] for each in self.broken))}
        kind = np.repeat([kinds[each[:2]] for each in self.broken], [len(each.row) for each in self.broken]).astype(int)
        period, row, value, limit, outage, intact_value = (
            np.concatenate([np.zeros(0, of), *(each[field] for each in self.broken)])
            for field, of in enumerate((int, int, float, float, int, float), start=2)
        )
        order = np.lexsort((row, kind, outage, period))
        kind, row = kind[order], row[order]
        index, name = np.zeros(len(row), dtype=np.int64), np.full(len(row), "", dtype=object)
        elements, quantities = np.array([*kinds], dtype=object).reshape(-1, 2).T
        for element, by_number in self._names.items():
            own = (elements == element)[kind]
            index[own], name[own] = row[own], [by_number[number] for number in row[own]]
        for element in set(elements) - {"net", *self._names}:
            table, own = self.inputs.net[element], (elements == element)[kind]
            names = np.array(
                [each if isinstance(each, str) else "" for each in table.get("name", [""] * len(table))], object
            )
            index[own], name[own] = table.index.to_numpy()[row[own]], names[row[own]]
        columns = (
            *(
                self.inputs.periods[period[order]],
                elements[kind],
                pd.arrays.IntegerArray(index, (elements == "net")[kind]),
            ),
            *(
                name,
                quantities[kind],
                value[order],
                limit[order],
                np.array([*outage_names, None], object)[outage[order]],
                intact_value[order],
            ),
        )
        return pd.DataFrame(dict(zip(VIOLATION_COLUMNS, columns, strict=True)), copy=False)


def _without_repeats(limit: ArrayLike) -> np.ndarray:
    """One row of a limit that is broadcast over the periods."""
    limit = np.asarray(limit)
    return limit[:1] if limit.ndim == 2 and limit.strides[0] == 0 else limit
