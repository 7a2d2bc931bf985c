"""What a point of a front asks of the repair: its objective, its level and the user's bounds."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.algebra.linear import Linear
from gridstudy.model.model import Model
from gridstudy.repair.goals import LeastCost, RepairGoal
from gridstudy.solve.ac.objective import Objective, Tables, least_cost
from gridstudy.study.schedule import Schedule

# How far one objective outweighs the other where it comes first. The interior-point method cannot resolve much more.
PRIORITY = 1e3
# The level must outweigh even the steepest cost, such as that of shedding load.
OVER_STEEPEST = 30.0
# A total that is off by less than this share is within the solver's tolerance.
TOLERANCE_SHARE = 1e-6


@dataclass(frozen=True)
class FrontTarget(LeastCost):
    """Minimise the first objective, with the second at its `level` or else as near to that as it can be.

    An end minimises the objective that it is `best` in, and the other only breaks ties. Any point keeps the `bounds`.
    """

    # 1 for a total that is minimised, and -1 for one that is maximised.
    signs: Mapping[str, int]
    level: float | None = None
    best: str | None = None
    bounds: Mapping[str, float] = field(default_factory=dict)
    # The first objective's range along the front, for each unit of the second's.
    slope: float | None = None
    # That of the second objective in a weighted sum, which takes the place of a level.
    weight: float | None = None
    # A factor on the penalty for missing the level.
    firmness: float = 1.0

    @property
    def second(self) -> str:
        return list(self.signs)[1]

    def objective(self, model: Model, start: Tables) -> Objective:
        first, second = (least_cost(model, {name: sign}) for name, sign in self.signs.items())
        for name, bound in self.bounds.items():
            total = model.ledger.totals[name].sum()
            model.problem.constrain(f"bound on {name}", (total - bound) * self.signs[name], upper=0)
        usual_slope = first.price / second.price
        slope = float(np.clip(self.slope or usual_slope, usual_slope / PRIORITY, usual_slope * PRIORITY))
        penalty = max(PRIORITY * max(slope, usual_slope), OVER_STEEPEST * first.steepest / second.price)
        weight = penalty if self.best == self.second else self.weight or min(slope, usual_slope) / PRIORITY
        # Counted from the level, so that a relative gap still sees the first objective.
        beyond = second.by_period - self.signs[self.second] * (self.level or 0) / len(model.periods)
        by_period, steepest = first.by_period + beyond * weight, first.steepest + weight * second.steepest
        if self.best is None and self.level is not None:
            by_period += _excess(model, beyond, second.price) * (self.firmness * penalty)
            steepest += self.firmness * penalty * second.steepest
        cost_weight = first.cost_weight + weight * second.cost_weight
        return Objective(by_period, first.price, steepest, cost_weight=cost_weight)

    def within(self, bounds: Mapping[str, float]) -> FrontTarget:
        """With these bounds too, where they are tighter than its own."""
        joined = dict(self.bounds)
        for name, bound in bounds.items():
            sign = self.signs[name]
            joined[name] = float(sign * min(sign * bound, sign * joined.get(name, bound)))
        return replace(self, bounds=joined)

    def level_missed_by(self, totals: pd.Series) -> float:
        return 0.0 if self.level is None else self._beyond(totals, self.second, self.level)

    def bounds_broken_by(self, totals: pd.Series) -> dict[str, float]:
        beyond = {name: self._beyond(totals, name, bound) for name, bound in self.bounds.items()}
        return {name: amount for name, amount in beyond.items() if amount}

    def for_outcome(self, plan: Schedule, outcome: Schedule) -> FrontTarget:
        """What the mean has to spare goes to each outcome alike. Only the mean is bound, so each has a level."""
        offset, sign = outcome.totals - plan.totals, self.signs[self.second]
        bounds = {name: float(bound + offset[name]) for name, bound in self.bounds.items() if name != self.second}
        levels = [each for each in (self.level, self.bounds.get(self.second)) if each is not None]
        if not levels:
            return replace(self, bounds=bounds)
        level = sign * min(sign * each for each in levels) + float(offset[self.second])
        return replace(self, level=level, best=self.best if self.best == self.second else None, bounds=bounds)

    def _beyond(self, totals: pd.Series, name: str, limit: float) -> float:
        amount = self.signs[name] * float(totals[name] - limit)
        return amount if amount > tolerance(limit) else 0.0


def tolerance(limit: ArrayLike) -> np.ndarray:
    """A total that is beyond its limit by less is within it."""
    return TOLERANCE_SHARE * np.maximum(np.abs(limit), 1)


def target_of(schedule: Schedule) -> FrontTarget | None:
    """None unless it is a point of a front. Earlier releases stored only a point's weights."""
    if recorded := schedule.options.get("front"):
        return FrontTarget(**recorded)
    if not (weights := schedule.options.get("weights")):
        return None
    signs = {name: int(np.copysign(1, weight)) for name, weight in weights.items()}
    return FrontTarget(signs, float(schedule.totals[list(signs)[1]]))


def goal_of(schedule: Schedule) -> RepairGoal:
    return target_of(schedule) or LeastCost()


def with_target(schedule: Schedule, target: FrontTarget) -> Schedule:
    """The same schedule, which `secure` holds to this target."""
    aimed = copy.copy(schedule)
    aimed.options = schedule.options | {"front": asdict(target)}
    aimed.scenarios = [with_target(each, target.for_outcome(schedule, each)) for each in schedule.scenarios]
    return aimed


def _excess(model: Model, beyond: Linear, per_mw: float) -> Linear:
    """The positive part of the sum, spread over the periods. Its variable is in MW, as the solver's scaling expects."""
    excess = model.problem.variables("beyond the level", 0, [np.inf]).sum() * per_mw
    model.problem.constrain("level", beyond.sum() - excess, upper=0)
    return excess * np.full(len(model.periods), 1 / len(model.periods))
