"""A trade-off between two totals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InputError
from gridstudy.schedule import Schedule
from gridstudy.text import suggestion

SIGNS = {"min": 1, "max": -1}


class Front(Sequence[Schedule]):
    """Schedules of which none is better than another in both objectives, from the best in the first one on.

    Attributes:
        objectives: The two totals, each with `"min"` or `"max"`.
        schedules: A full `Schedule` for each point.
        table: The totals, with a row per point and the objectives first.
        payoff: Both objectives at the lexicographic optimum of each.
    """

    def __init__(self, objectives: dict[str, str], schedules: list[Schedule], payoff: pd.DataFrame) -> None:
        self.objectives, self.schedules, self.payoff = objectives, schedules, payoff
        table = pd.DataFrame([schedule.totals for schedule in schedules]).reset_index(drop=True).rename_axis("point")
        self.table = table[[*objectives, *table.columns.drop(list(objectives))]]

    def __len__(self) -> int:
        return len(self.schedules)

    def __getitem__(self, point: Any) -> Any:
        return self.schedules[point]

    def compromise(self, bounds: Mapping[str, float] | None = None) -> Schedule:
        """The point nearest to the ideal one, with both objectives scaled to their ranges.

        `bounds` gives the worst value that is acceptable for an objective. With one bound, the choice is the
        point within it that is best in the other objective.
        """
        signs = pd.Series({name: SIGNS[direction] for name, direction in self.objectives.items()})
        values, bounds = self.table[signs.index] * signs, dict(bounds or {})
        allowed = pd.Series(True, values.index)
        for name, bound in bounds.items():
            if name not in self.objectives or not isinstance(bound, Real):
                raise InputError(f'bounds has "{name}": {bound!r}. Give a number. {suggestion(name, self.objectives)}')
            allowed &= values[name] <= signs[name] * bound + 1e-9 * abs(float(bound))
        if not allowed.any():
            best = ", ".join(f"{name} {values[name].min() * signs[name]:,.7g}" for name in bounds)
            raise InputError(f"No point is within the bounds; the best are {best}. Loosen them.")
        scaled = (values - values.min()) / (values.max() - values.min()).replace(0, np.inf)
        judged = scaled.drop(columns=list(bounds)) if len(bounds) == 1 else scaled
        return self.schedules[int((judged[allowed] ** 2).sum(axis=1).idxmin())]

    def __repr__(self) -> str:
        title = " against ".join(f"{name} ({direction})" for name, direction in self.objectives.items())
        points = self.table[list(self.objectives)].to_string(max_rows=21, float_format="{:,.2f}".format)
        return f"Front of {title}\n{points}"
