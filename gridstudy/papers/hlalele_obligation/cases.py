"""The paper's cases, on either of its systems."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd

from gridstudy.analysis.compare import compare
from gridstudy.analysis.front import Front
from gridstudy.analysis.pareto import pareto
from gridstudy.features.obligation import RenewableObligation
from gridstudy.files.studies.folder import load_study
from gridstudy.papers import hlalele_shared as shared
from gridstudy.papers.hlalele_obligation.printed import CHEAPEST, CHOSEN, GREENEST
from gridstudy.solve.verbs import dispatch
from gridstudy.study.schedule import Schedule

NEAREST = "Nearest to the ideal"


class ObligationCases:
    """The main front has the paper's number of `weights`, and that of each obligation has up to `points`."""

    def __init__(self, name: str, executor: Any, weights: int = 51, points: int = 11) -> None:
        self.study = shared.with_papers_reserve(load_study(name), "ignored").with_features(shared.TotalsByFuel())
        self._unobliged_study = self.study.without_features(RenewableObligation)
        self._executor, self._weights, self._points = executor, weights, points

    @cached_property
    def unobliged(self) -> Schedule:
        return dispatch(self._unobliged_study)

    @cached_property
    def front(self) -> Front:
        return pareto(self.study, shared.OBJECTIVES, points=self._weights, method="weighted", executor=self._executor)

    @property
    def most_percent(self) -> float:
        """The highest obligation that can be met."""
        return 100 * float(self.front.table.renewable_share.max())

    def cheapest_with(self, renewable_mwh: float) -> Schedule:
        return pareto(self.study, shared.OBJECTIVES, points=2, bounds={"renewable_mwh": renewable_mwh})[0]

    def named_points(self, chosen_mwh: float) -> dict[str, Schedule]:
        """The ends of the front, the cheapest schedule with the paper's renewable energy, and our own compromise."""
        chosen = self.cheapest_with(chosen_mwh)
        return {CHEAPEST: self.front[0], CHOSEN: chosen, NEAREST: self.front.compromise(), GREENEST: self.front[-1]}

    def by_price(self) -> pd.DataFrame:
        """Without an obligation."""
        study = self._unobliged_study
        variants = {percent: shared.with_renewable_prices(study, percent / 100) for percent in range(100, 0, -10)}
        return compare(variants, executor=self._executor).rename_axis("Renewable prices (%)")

    def by_obligation(self) -> pd.DataFrame:
        return shared.obligation_sweep(self.study, self._executor)

    def by_firm_obligation(self) -> pd.DataFrame:
        """For those that can be met."""
        variants = {percent: shared.obliged(self.study, percent / 100, penalty=None) for percent in self._reachable}
        return compare(variants, executor=self._executor).rename_axis("Obligation (%)")

    def fronts_by_obligation(self) -> dict[str, Front]:
        """Every obligation that is out of reach pays the same penalty at each point, so they have one front."""
        studies = {f"{percent} %": shared.obliged(self.study, percent / 100) for percent in self._reachable}
        if beyond := shared.OBLIGATIONS_PERCENT[len(studies) :]:
            studies[f"{beyond[0]} to {beyond[-1]} %"] = shared.obliged(self.study, beyond[0] / 100)
        return shared.fronts_of(studies, self._executor, "augmented", self._points)

    @property
    def _reachable(self) -> list[int]:
        return [percent for percent in shared.OBLIGATIONS_PERCENT if percent <= self.most_percent]
