"""What every demand feature shares: the loads that respond, and the accounts of operator and customers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import Priority
from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features.demand.accounts import BENEFIT, BILL, Account, Accounts
from gridstudy.features.demand.billing import Billing, Part
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.network.states import Grid, is_dispatchable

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


def load_ratio(planned: Inputs, outcome: Model) -> np.ndarray:
    """A load responds by the same share of itself in each scenario."""
    planned_mw, own_mw = setpoint_mw(planned, "load"), setpoint_mw(outcome.inputs, "load")
    ratio = np.divide(own_mw, planned_mw, out=np.zeros(own_mw.shape), where=planned_mw > 0)
    return np.maximum(ratio, 0) * outcome.grid.connected("load")


class FixedLoads:
    """Arrays are periods x loads. Each feature responds on `base_mw`, the fixed load before any response."""

    def __init__(self, grid: Grid) -> None:
        self.inputs, self._is_fixed = grid.inputs, ~is_dispatchable(grid.inputs, "load")
        self.base_mw = np.maximum(setpoint_mw(grid.inputs, "load"), 0) * grid.connected("load") * self._is_fixed
        if not self._is_fixed.any():
            raise InputError("Demand response needs a load that is not controllable, and the net has none. Add one.")

    def rows(self, owner: Any, field: str, labels: Iterable[Any]) -> np.ndarray:
        inputs, where = self.inputs, f"{type(owner).__name__}: {field}"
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


class Response(FixedLoads):
    """With their change in a model."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.grid)
        self._model, self.change_mw = model, Linear(np.zeros(self.base_mw.shape))
        self.base_price = np.full(self.base_mw.shape, np.nan)
        self._parts: list[Part] = []
        # The accounts are made once every feature has changed the load. These then add a feature's own.
        self.accounts, self.amendments = Accounts({}), list[Callable[[Accounts], None]]()
        model.closings.append(self._close)

    def room_mw(self) -> np.ndarray:
        """How far each load may still fall for certain."""
        return np.maximum(self.base_mw + self._model.problem.range_of(self.change_mw)[0], 0)

    def add(self, *parts: Part) -> None:
        model, change_mw = self._model, sum((part.change_mw for part in parts), Linear(0.0))
        self._parts += parts
        self.change_mw += change_mw
        model.power["load"] += change_mw
        labels = [("load", index) for index in model.inputs.net.load.index]
        model.problem.constrain("least demand", self.base_mw + self.change_mw, 0, of=labels, priority=Priority.POLICY)
        model.results.tables["load", "response_mw"] = self.change_mw

    def bill_at(
        self, owner: Any, base_price: np.ndarray, loads: np.ndarray | bool = True, overrules: bool = False
    ) -> None:
        """Gives these loads today's price, unless another feature has."""
        loads, price = self._is_fixed & loads, np.broadcast_to(base_price[:, None], self.base_mw.shape)
        if (loads & (np.abs(self.base_price - price) > 1e-9)).any():
            whose = "its own" if overrules else "the other's"
            self._model.notes.append(
                Note(
                    NoteCode.DEFAULT_VALUE,
                    f"{type(owner).__name__} and another feature differ in today's price. Bills use {whose}.",
                )
            )
        self.base_price = np.where(loads & (overrules | np.isnan(self.base_price)), price, self.base_price)

    def _close(self) -> None:
        step_hours, by_name = self._model.step_hours, dict[str, Account]()
        billing = partial(Billing, self._parts, self.base_mw, self.base_price)
        if paid := [part.cut_mw * part.incentive for part in self._parts if part.cut_mw is not None]:
            by_name["incentive"] = Account(sum(paid, Linear(0.0)) * step_hours)
        if not all(part.worth is not None and np.isnan(part.worth) for part in self._parts):
            by_name[BENEFIT] = Account(billing().benefit() * step_hours, lambda at: billing(at).benefit() * step_hours)
        if not (is_unbilled := np.isnan(self.base_price)).all():
            by_name[BILL] = Account(billing().bill() * step_hours)
        self.accounts = Accounts(
            by_name,
            None if is_unbilled.all() else lambda at: np.where(is_unbilled, np.nan, billing(at).mean_price()),
            billing().usual_price(),
        )
        for amend in self.amendments:
            amend(self.accounts)
        self.accounts.book(self._model)
