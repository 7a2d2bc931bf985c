"""A trade-off between two totals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, overload

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.repair.front_target import target_of, tolerance, with_target
from gridstudy.study.schedule import Schedule

SIGNS = {"min": 1, "max": -1}


def signed_bounds(objectives: Mapping[str, str], bounds: Any) -> np.ndarray:
    """The worst acceptable value of each objective, with the sign that makes less better."""
    if not isinstance(bounds := bounds or {}, Mapping):
        raise InputError(f'bounds is {bounds!r}. Map objectives to their worst values, as in {{"emissions": 150}}.')
    for name, bound in bounds.items():
        if name not in objectives or not isinstance(bound, Real) or not np.isfinite(float(bound)):
            raise InputError(f'bounds has "{name}": {bound!r}. Give a number. {suggestion(name, objectives)}')
    return np.array([SIGNS[way] * bounds[name] if name in bounds else np.inf for name, way in objectives.items()])


def payoff_of(signs: Mapping[str, int], ends: Sequence[np.ndarray]) -> pd.DataFrame:
    """From the two ends' values, with the signs that make less better."""
    return pd.DataFrame(np.array(ends) * list(signs.values()), pd.Index(signs, name="best"), list(signs))


def no_point_within(payoff: pd.DataFrame) -> InputError:
    return InputError(f"No schedule is within the bounds. Loosen them. The front's ends are:\n{payoff}")


def compromise_point(table: pd.DataFrame, objectives: Mapping[str, str], bounds: Mapping[str, float] | None) -> int:
    """The row that `Front.compromise` chooses, for any table of points."""
    signs = pd.Series({name: SIGNS[direction] for name, direction in objectives.items()})
    values, bounds = table[signs.index] * signs, dict(bounds or {})
    worst = signed_bounds(objectives, bounds)
    allowed = (values <= worst + tolerance(worst)).all(axis=1)
    if not allowed.any():
        best = ", ".join(f"{name} {values[name].min() * signs[name]:,.7g}" for name in bounds)
        raise InputError(f"No point is within the bounds; the best are {best}. Loosen them.")
    scaled = (values - values.min()) / (values.max() - values.min()).replace(0, np.inf)
    judged = scaled.drop(columns=list(bounds)) if len(bounds) == 1 else scaled
    return int((judged[allowed] ** 2).sum(axis=1).idxmin())


class Front(Sequence[Schedule]):
    """Schedules of which none is better than another in both objectives, from the best in the first one on.

    `pareto` returns it. It is a sequence, so `front[0]` is the schedule that is best in the first objective.

    Attributes:
        objectives: The two totals, each with `"min"` or `"max"`.
        schedules: A full `Schedule` for each point.
        table: The totals, with a row per point and the objectives first.
        payoff: Both objectives (the columns) at the lexicographic optimum of each (the rows).
    """

    def __init__(self, objectives: dict[str, str], schedules: list[Schedule], payoff: pd.DataFrame) -> None:
        self.objectives, self.schedules, self.payoff = objectives, schedules, payoff
        table = pd.DataFrame([schedule.totals for schedule in schedules]).reset_index(drop=True).rename_axis("point")
        self.table = table[[*objectives, *table.columns.drop(list(objectives))]]

    @property
    def flow(self) -> str:
        """Which power flow its points are for: `"ac"` after `pareto(..., secure=True)`, else `"dc"`."""
        return self.schedules[0].flow

    def __len__(self) -> int:
        return len(self.schedules)

    @overload
    def __getitem__(self, point: int) -> Schedule: ...

    @overload
    def __getitem__(self, point: slice) -> list[Schedule]: ...

    def __getitem__(self, point: int | slice) -> Schedule | list[Schedule]:
        return self.schedules[point]

    def compromise(self, bounds: Mapping[str, float] | None = None) -> Schedule:
        """Choose the point nearest to the ideal one, with both objectives scaled to their ranges.

        Args:
            bounds: The worst acceptable value of one or both objectives, such as `{"emissions": 150}`. With one
                bound, the choice is the point within it that is best in the other objective. With two, it is the
                point within them that is nearest to the ideal one.

        Returns:
            That point's schedule. `secure` keeps it within the bounds, so it is a copy where those are new.

        Raises:
            InputError: No point is within the bounds.
        """
        point = self.schedules[compromise_point(self.table, self.objectives, bounds)]
        if (target := target_of(point)) is None:
            return point
        bounded = target.within(bounds or {})
        return point if bounded == target else with_target(point, bounded)

    def __repr__(self) -> str:
        title = " against ".join(f"{name} ({direction})" for name, direction in self.objectives.items())
        points = self.table[list(self.objectives)].to_string(max_rows=21, float_format="{:,.2f}".format)
        return f"Front{' in AC' * (self.flow == 'ac')} of {title}\n{points}"
