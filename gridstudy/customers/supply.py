"""The cost of supply as the customers move their load, from one model that is solved again and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.features.demand.billing import Part
from gridstudy.features.demand.response import ORDER, Response
from gridstudy.features.demand.tariff import TariffDesign
from gridstudy.grid.data.labels import row_positions
from gridstudy.model.model import Model
from gridstudy.model.prices import slopes_per_mw
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.problems import dc_problem
from gridstudy.solve.search.cut_loop import Search
from gridstudy.study.feature import Feature
from gridstudy.study.study import Study

# In the cost of the dearest MW: load is refused only if nothing else helps.
REFUSAL_PENALTY = 100.0
# Where the only question is whether a load can be served, the cost curves may be this far off.
ROUGH_SHARE = 0.01


class SupplyCost(NamedTuple):
    """`per_mwh` is periods x places."""

    total: float
    per_mwh: np.ndarray


class _Change:
    """Periods x places. The first place is all loads on the tariff, as they share it. The others are single loads."""

    def __init__(self, model: Model, design: TariffDesign, loads: Sequence[int | str], most_mw: float) -> None:
        problem, response = model.problem, model.shared(Response)
        self.on_tariff = response.mask(design, "loads")
        self.band, self.limits = design.bands_in(model)
        self.base_price = model.over_time(design, "base_price")
        self.rows = _rows_of(response, loads, self.on_tariff)
        self.base_mw = (response.base_mw * self.on_tariff).sum(axis=1)
        self.place_mw = np.c_[self.base_mw, response.base_mw[:, self.rows]]
        self.shares = response.base_mw * self.on_tariff / np.where(self.base_mw > 0, self.base_mw, np.inf)[:, None]
        is_open = np.c_[np.ones(len(self.base_mw)), model.grid.connected("load")[:, self.rows]]
        change_mw = problem.variables("moved_mw", -self.place_mw, most_mw * is_open)
        self.wanted_mw = problem.variables("moved_mw", -self.place_mw, most_mw)
        self.refused_mw = problem.variables("refused_mw", np.zeros(is_open.shape), 0, even_if_fixed=True)
        model.closings.append(partial(self._price_refusals, model))
        # Its dual is the marginal cost, with losses, reserve and scenarios.
        self.moved = problem.constrain("moved load", change_mw + self.refused_mw - self.wanted_mw, 0, 0)
        at_loads_mw = change_mw[:, 1:].placed(np.s_[:, self.rows], self.shares.shape)
        response.add(Part(change_mw[:, :1] * self.shares + at_loads_mw, worth=np.nan))

    def _price_refusals(self, model: Model) -> None:
        model.problem.penalties += self.refused_mw.sum() * (
            REFUSAL_PENALTY * slopes_per_mw(model, model.ledger.cost)[1]
        )


def _rows_of(loads: Response, labels: Sequence[int | str], on_tariff: np.ndarray) -> np.ndarray:
    inputs = loads.inputs
    rows = np.array(
        [row_positions(inputs.net.load, "load", pd.Index([each]), "Customer: load")[0] for each in labels], int
    )
    for row in rows[~on_tariff[rows]]:
        raise InputError(
            f"Customer: {inputs.where('load', row)} is not on the tariff. Name a load that is not controllable, "
            "and that is among the loads of the TariffDesign."
        )
    return rows


@dataclass(frozen=True, eq=False)
class _Moving(Feature):
    design: TariffDesign
    loads: Sequence[int | str]
    most_mw: float
    made: list[_Change]
    order: ClassVar[int] = ORDER
    stage: ClassVar[str] = "plan"

    def build(self, model: Model, block: Any) -> None:
        self.made.append(_Change(model, self.design, self.loads, self.most_mw))


class Supply:
    """`study` has no tariff. Whole-number decisions are those that are best for the change given to `settle`.

    A change is periods x places of MW, against today's load.
    """

    def __init__(
        self, study: Study, design: TariffDesign, loads: Sequence[int | str], most_mw: float, commit: bool
    ) -> None:
        self._most_mw = most_mw
        self._study, self._commit, made = study, commit, list[_Change]()
        self._model = dc_problem(study.inputs, [*study.features, _Moving(design, loads, most_mw, made)], commit)
        self._search, self.tariff = Search(self._model, SolveOptions(1e-3 if commit else 1e-6), lambda _: None), made[0]
        if not (self.tariff.base_mw > 0).all():
            raise InputError(
                "The load on the tariff must be above 0 in every period. Raise it, or put more loads on it."
            )

    def settle(self, change_mw: np.ndarray) -> SupplyCost:
        if (solution := self._solved(change_mw)) is None:
            raise diagnose(self._study.inputs, self._study.features, self._commit, lambda _: None)
        self._search.fix_integers(solution)
        return self._cost(solution)

    def cost_of(self, change_mw: np.ndarray, is_rough: bool = False) -> SupplyCost | None:
        """None if it cannot be served."""
        solution = self._solved(change_mw, is_rough)
        return solution and self._cost(solution)

    def refused_mw(self, change_mw: np.ndarray, place: int) -> np.ndarray | None:
        """By period: the least that this place must do without, so that the rest can be served. None if that fails."""
        problem, refused = self._model.problem, self.tariff.refused_mw
        columns, nothing = refused.columns[:, place], np.zeros(len(change_mw))
        problem.set_bounds(columns, nothing, nothing + self._most_mw)
        solution = self._solved(change_mw, is_rough=True)
        problem.set_bounds(columns, nothing, nothing)
        return solution and solution.value(refused)[:, place]

    def _solved(self, change_mw: np.ndarray, is_rough: bool = False) -> Any:
        self._model.problem.set_bounds(self.tariff.wanted_mw.columns.ravel(), change_mw.ravel(), change_mw.ravel())
        if is_rough:
            return self._search.run(curve_share=ROUGH_SHARE)
        self._model.fleet.squares.is_stale = True
        return self._search.run()

    def _cost(self, solution: Any) -> SupplyCost:
        total = float(solution.value(self._model.ledger.cost.sum()))
        duals = solution.duals[self.tariff.moved].reshape(self.tariff.place_mw.shape)
        return SupplyCost(total, duals / self._model.step_hours)
