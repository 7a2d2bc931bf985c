"""What every demand feature shares: the loads that respond, and the accounts of operator and customers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Priority
from gridstudy.base.errors import InputError
from gridstudy.grid.data.profiles import row_positions
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.network.states import is_dispatchable

if TYPE_CHECKING:
    from gridstudy.model.model import Model
    from gridstudy.study.schedule import Schedule

ORDER = 40  # before reserve is sized by the load, and before any is shed


def check_by_key(owner: Any, field: str, highest: float = np.inf) -> None:
    """For a number, or a mapping or Series with one for each key. The feature keeps its own copy."""
    given = getattr(owner, field)
    is_keyed = isinstance(given, Mapping | pd.Series)
    for key, value in given.items() if is_keyed else [(None, given)]:
        if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= highest:
            where, span = (
                f"{field}[{key!r}]" if is_keyed else field,
                f"from 0 to {highest:g}" if highest < np.inf else "of 0 or more",
            )
            raise InputError(f"{type(owner).__name__}: {where} is {value!r}. Give a number {span}.")
    if is_keyed:
        object.__setattr__(owner, field, dict(given.items()))


def check_labels(owner: Any, field: str) -> None:
    given = getattr(owner, field)
    if given is not None:
        labels = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        object.__setattr__(
            owner, field, tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
        )


def load_before_mw(schedule: Schedule) -> pd.DataFrame:
    """What each load would have drawn without any response or shedding."""
    load_mw = schedule["load", "p_mw"]
    for column, sign in (("response_mw", -1), ("shed_mw", 1)):
        if ("load", column) in schedule:
            load_mw = load_mw + sign * schedule["load", column]
    return load_mw


class Response:
    """Arrays are periods x loads. Each feature responds on `base_mw`, the fixed load before any response."""

    def __init__(self, model: Model) -> None:
        self._model, inputs = model, model.inputs
        self._is_fixed = ~is_dispatchable(inputs, "load")
        self.base_mw = np.maximum(setpoint_mw(inputs, "load"), 0) * model.grid.connected("load") * self._is_fixed
        self._change_mw = Linear(np.zeros(self.base_mw.shape))
        self._is_billed = np.zeros(len(self._is_fixed), dtype=bool)
        if not self._is_fixed.any():
            raise InputError("Demand response needs a load that is not controllable, and the net has none. Add one.")

    def rows(self, owner: Any, field: str, labels: Iterable[Any]) -> np.ndarray:
        inputs, where = self._model.inputs, f"{type(owner).__name__}: {field}"
        rows = (
            row_positions(inputs.net.load, "load", pd.Index(list(labels)), where)
            if len(list(labels))
            else np.zeros(0, int)
        )
        for row in rows[~self._is_fixed[rows]]:
            raise InputError(
                f"{where}: {inputs.where('load', row)} is controllable, so it is dispatched. Leave it out."
            )
        return rows

    def mask(self, owner: Any, field: str) -> np.ndarray:
        """The loads that a field lists, or every fixed one if it is None."""
        labels = getattr(owner, field)
        return (
            self._is_fixed if labels is None else np.isin(range(len(self._is_fixed)), self.rows(owner, field, labels))
        )

    def by_load(self, owner: Any, field: str, default: float) -> np.ndarray:
        given = getattr(owner, field)
        if not isinstance(given, Mapping):
            return np.full(len(self._is_fixed), float(given))
        values = np.full(len(self._is_fixed), default, dtype=float)
        values[self.rows(owner, field, given)] = list(given.values())
        return values

    def room_mw(self) -> np.ndarray:
        """How far each load may still fall for certain."""
        return np.maximum(self.base_mw + self._model.problem.range_of(self._change_mw)[0], 0)

    def add(self, change_mw: Linear) -> None:
        model = self._model
        self._change_mw += change_mw
        model.power["load"] += change_mw
        labels = [("load", index) for index in model.inputs.net.load.index]
        model.problem.constrain("least demand", self.base_mw + self._change_mw, 0, of=labels, priority=Priority.POLICY)
        model.results.tables["load", "response_mw"] = self._change_mw

    def settle(self, incentive: Any = None, bill: Any = None, benefit: Any = None) -> None:
        """Each is per hour, as periods x anything. `bill` is the change to it, and `benefit` the customers' gain."""
        ledger = self._model.ledger
        for add, name, amount in (
            (ledger.add_cost, "incentive", incentive),
            (ledger.add_total, "customer_bill", bill),
            (ledger.add_total, "customer_benefit", benefit),
        ):
            if amount is not None:
                add(name, (Linear(0.0) + amount).sum(axis=1) * self._model.step_hours)

    def bill_base(self, price: np.ndarray, loads: np.ndarray) -> None:
        """What these loads pay without any response, once however many features they take part in."""
        self.settle(bill=price[:, None] * self.base_mw * (loads & ~self._is_billed))
        self._is_billed |= loads
