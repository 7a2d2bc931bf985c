"""The seven cases of Hajibandeh et al. (2018), and the wind that stands in for theirs."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from gridstudy import weather
from gridstudy.base.workers.tasks import run_tasks
from gridstudy.features.demand.elastic import ElasticResponse
from gridstudy.features.demand.elasticity import elasticity_matrix
from gridstudy.features.demand.programme import Programme
from gridstudy.features.emissions import EmissionCap
from gridstudy.features.uncertainty.scenarios import Scenarios
from gridstudy.files.studies.folder import load_study
from gridstudy.solve.verbs import commit
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

HOURS = {"valley": range(8), "off-peak": range(8, 16), "peak": range(16, 24)}
ELASTICITY = elasticity_matrix([[-0.1, 0.01, 0.016], [0.01, -0.1, 0.012], [0.016, 0.012, -0.1]], HOURS)
TOU = Programme.time_of_use(15, {7.5: HOURS["valley"], 30: HOURS["peak"]})
EDRP = Programme.emergency(15, 15, HOURS["peak"])
CASES: dict[str, list[ElasticResponse]] = {"Base": []} | {
    f"{name} {share:.0%}": [ElasticResponse(programme, ELASTICITY, share)]
    for name, programme in (("TOU", TOU), ("EDRP", EDRP), ("TOU and EDRP", TOU + EDRP))
    for share in (0.1, 0.2)
}
LIMIT_KG, SPILL_COST, SEED = 150_000, 40, 2018
CRITERIA = {"swali": "min", "eens_mwh": "min", "load_factor": "max"}
GAP, COARSE_GAP = 2e-3, 1e-2

Cases = Mapping[str, Schedule]


def case_study(name: str, cap_kg: float | None = None) -> Study:
    cap = [] if cap_kg is None else [EmissionCap(cap_kg, expected=True)]
    return load_study("rts24-wind").with_features(*CASES[name], *cap)


def committed(studies: Mapping[Any, Study], executor: Any, gap: float = GAP) -> dict[Any, Schedule]:
    outcomes = run_tasks(executor, partial(commit, gap=gap), [(study,) for study in studies.values()])
    return dict(zip(studies, (outcome() for outcome in outcomes), strict=True))


def windy_days(study: Study, count: int, seed: int) -> weather.ScenarioSet:
    speeds = dict.fromkeys(study.net.sgen.query("fuel == 'wind'").name, weather.Weibull(shape=2, scale=9))
    days = weather.sample_scenarios(
        speeds, study.periods, count, seed=seed, hourly_correlation=0.9, site_correlation=0.6
    )
    return days.output_mw(weather.Turbine(150, cut_in_m_per_s=4, rated_m_per_s=15))


def with_scenarios(count: int, gap: float) -> tuple[float, float]:
    """The cost of time of use at 10 % with the same 1,000 days reduced to `count`, and the seconds that it takes."""
    study = load_study("rts24-wind").without_features(Scenarios)
    days = windy_days(study, 1000, SEED).reduce(count, seed=SEED)
    features = [Scenarios(days.profiles(), list(days.probabilities), SPILL_COST), EmissionCap(LIMIT_KG, expected=True)]
    start = time.perf_counter()
    return commit(study.with_features(*CASES["TOU 10%"], *features), gap=gap).cost, time.perf_counter() - start
