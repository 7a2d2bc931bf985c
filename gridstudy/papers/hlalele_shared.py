"""What the two papers of Hlalele et al. have in common. It all works on any study with renewable units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridstudy.analysis.compare import compare
from gridstudy.analysis.front import Front
from gridstudy.analysis.pareto import pareto
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.features.obligation import RenewableObligation
from gridstudy.features.reserve import Reserve
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study
from gridstudy.weather.distributions import Distribution, TwoModeWeibull, Weibull

if TYPE_CHECKING:
    from gridstudy.model.model import Model

OBJECTIVES = {"cost": "min", "renewable_mwh": "max"}
OBLIGATIONS_PERCENT = range(5, 55, 5)
PENALTY = 100_000
RESERVE_SHARE = 0.3
# Both papers print these four, in W/m² and m/s.
SITES: dict[str, Distribution] = {
    "PV 1": TwoModeWeibull(0.5, Weibull(0.8, 150), Weibull(4.13, 900)),
    "PV 2": TwoModeWeibull(0.6, Weibull(1.2, 140), Weibull(5.4, 980)),
    "Wind 1": Weibull(1.7, 6.653),
    "Wind 2": Weibull(2.0, 5.0),
}


@dataclass(frozen=True)
class TotalsByFuel(Feature):
    """Split the renewable totals by the column `fuel`, as `wind_mwh`, `wind_curtailed_mwh` and so on.

    As totals, they reach the tables of `compare` and `pareto`. The schedule does not change.
    """

    stage: ClassVar[str] = "outcome"
    repeatable: ClassVar[bool] = False

    def build(self, model: Model, block: Any) -> None:
        units, net, output_mw = model.fleet.units, model.inputs.net, model.fleet.output.mw
        fuels = units.gather(lambda element: net[element].reindex(columns=["fuel"]).fuel.to_numpy(object))
        offered_mw = np.where(units.max_p_mw < UNLIMITED_MW, units.max_p_mw, 0) * units.available
        for fuel, own in pd.get_dummies(pd.Series(fuels).where(units.is_renewable)).items():
            for name, mw in (("mwh", output_mw), ("curtailed_mwh", (offered_mw - output_mw) * (offered_mw > 0))):
                model.ledger.add_total(f"{fuel}_{name}", mw[:, own.to_numpy()].sum(axis=1) * model.step_hours)


def with_papers_reserve(study: Study, ramps: str) -> Study:
    reserve = Reserve(RESERVE_SHARE, cover_renewables=True, ramps=ramps)
    return study.without_features(Reserve).with_features(reserve)


def obliged(study: Study, share: float, penalty: float | None = PENALTY) -> Study:
    return study.without_features(RenewableObligation).with_features(RenewableObligation(share, penalty))


def with_renewable_prices(study: Study, factor: float) -> Study:
    """The renewable units' price per MWh, in `poly_cost`, times this factor."""
    net = study.net
    for element in GENERATORS:
        is_own = (net.poly_cost.et == element) & net.poly_cost.element.isin(_renewables(study, element))
        net.poly_cost.loc[is_own, "cp1_eur_per_mw"] *= factor
    return Study(net, study.profiles, study.features, step_hours=study.step_hours)


def obligation_sweep(study: Study, executor: Any) -> pd.DataFrame:
    variants = {percent: obliged(study, percent / 100) for percent in OBLIGATIONS_PERCENT}
    return compare(variants, executor=executor).rename_axis("Obligation (%)")


def load_mw(study: Study) -> pd.DataFrame:
    """Before any response."""
    return pd.DataFrame(setpoint_mw(study.inputs, "load"), study.periods, study.inputs.net.load.index)


def forecast_mw(study: Study) -> pd.DataFrame:
    """The whole load, and what the sgens of each fuel could give."""
    by_fuel = study.profiles["sgen", "max_p_mw"].T.groupby(study.inputs.net.sgen.fuel).sum().T
    hourly = by_fuel.assign(load=load_mw(study).sum(axis=1)).add_suffix(" (MW)")
    return hourly.set_axis(pd.RangeIndex(1, len(hourly) + 1, name="hour"))


def renewable_mw(schedule: Schedule) -> pd.Series:
    tables = [schedule[element, "p_mw"][_renewables(schedule.study, element)] for element in GENERATORS]
    return pd.concat(tables, axis=1).sum(axis=1)


def fronts_of(studies: Mapping[Any, Study], executor: Any, method: str, points: int = 11) -> dict[Any, Front]:
    """Cost against renewable energy for each study."""
    outcomes = run_tasks(executor, _front, [(study, method, points) for study in studies.values()])
    return {name: outcome() for name, outcome in zip(studies, outcomes, strict=True)}


def _front(study: Study, method: str, points: int) -> Front:
    return pareto(study, OBJECTIVES, points=points, method=method)


def _renewables(study: Study, element: str) -> pd.Index:
    return study.inputs.net[element].index[study.inputs.static(element, "renewable", 0) != 0]
