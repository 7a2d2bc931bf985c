"""The paper's cases, on either of its systems."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridstudy.analysis.front import Front
from gridstudy.features.demand.load_control import DirectLoadControl
from gridstudy.files.studies.folder import load_study
from gridstudy.papers import hlalele_shared as shared
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

PLAIN, IDLE = "no control", "no control, customers' term"
TIME_OF_USE, REAL_TIME = "time of use", "real time"
REAL_TIME_WILLINGNESS = 50

Fronts = dict[str, Front]


def control_of(study: Study) -> DirectLoadControl:
    return next(feature for feature in study.features if isinstance(feature, DirectLoadControl))


def variants(name: str) -> dict[str, Study]:
    """`IDLE` has the paper's objective with nothing to switch, so that it can be compared with control."""
    study = shared.with_papers_reserve(load_study(name), "separate")
    control, plain, load_mw = control_of(study), study.without_features(DirectLoadControl), shared.load_mw(study)
    # A substitute for the real-time price, which is only drawn.
    steep = load_mw.sum(axis=1) ** 3
    price = REAL_TIME_WILLINGNESS * steep / steep.mean()
    return {
        PLAIN: plain,
        IDLE: plain.with_features(replace(control, controlled_mw=load_mw[list(control.controlled_mw)])),
        TIME_OF_USE: study,
        REAL_TIME: plain.with_features(replace(control, price=price, willingness=REAL_TIME_WILLINGNESS)),
    }


def solved(studies: dict[str, Study], executor: Any, points: int = 11) -> Fronts:
    return shared.fronts_of(studies, executor, "epsilon", points)


def needed_reserve_mwh(schedule: Schedule) -> float:
    """Where reserve is free, a schedule may hold any amount above this."""
    needed_mw = np.maximum(shared.RESERVE_SHARE * schedule["load", "p_mw"].sum(axis=1), shared.renewable_mw(schedule))
    return float(needed_mw.sum()) * schedule.study.step_hours
