"""Where `secure` starts from when it is given a study."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gridstudy.base.errors import InfeasibleError
from gridstudy.features.soft_limits import SoftLimits
from gridstudy.model.model import Model
from gridstudy.solve.verbs import dispatch
from gridstudy.study.feature import Feature
from gridstudy.study.schedule import Schedule
from gridstudy.study.study import Study

BREACH_COST_PER_MWH = 1e4
# Losses and loads that follow the voltage may add or take away this share of the load.
MOST_MISSING_SHARE = 0.3


@dataclass(frozen=True)
class LooseBalance(Feature):
    """Lets the loads draw somewhat more or less than they do at 1 pu and without losses."""

    order: ClassVar[int] = 90

    def build(self, model: Model, block: Any) -> None:
        room_mw = MOST_MISSING_SHARE * np.abs(model.problem.range_of(model.power["load"])).max(axis=0)
        more_mw, less_mw = (model.problem.variables("missing_mw", 0, room_mw) for _ in range(2))
        model.network.feeds.append((less_mw - more_mw, "load", "bus"))
        model.ledger.add_cost("overload", (more_mw + less_mw).sum(axis=1) * model.step_hours * BREACH_COST_PER_MWH)


def first_schedule(study: Study, time_limit_s: float | None) -> Schedule:
    """The DC dispatch. Where there is none, one that bends what only DC asks for."""
    try:
        return dispatch(study, time_limit_s=time_limit_s)
    except InfeasibleError as error:
        loose = study.without_features(SoftLimits).with_features(SoftLimits(BREACH_COST_PER_MWH), LooseBalance())
        try:
            schedule = dispatch(loose, time_limit_s=time_limit_s)
        except InfeasibleError:
            raise error from None
    for each in (schedule, *schedule.scenarios):
        own = [feature for feature in study.features if isinstance(feature, SoftLimits)]
        each.study = each.study.without_features(SoftLimits, LooseBalance).with_features(*own)
        each.costs = each.costs.drop("overload")
    schedule.study = study
    return schedule
