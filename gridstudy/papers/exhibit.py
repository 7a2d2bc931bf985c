"""One of a paper's tables or figures, as gridstudy gives it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

REPRODUCED, DIFFERS, NEEDS_DATA = "reproduced", "differs", "needs data that were not printed"


@dataclass(frozen=True)
class Exhibit:
    """`label` is the paper's, such as "Table 4". `remark` says why the `outcome` is what it is.

    `table` has the printed figures beside ours. Each of `pictures` draws on its argument `ax`.
    """

    label: str
    subject: str
    outcome: str
    remark: str
    table: pd.DataFrame | None = None
    pictures: Sequence[Callable[..., Any]] = ()
    height_in: float = 4.5


def side_by_side(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Each of our columns after the paper's of the same name, where it has one."""
    columns = {}
    for name in dict.fromkeys([*printed, *ours]):
        if name in printed:
            columns[f"{name}: paper"] = printed[name]
        if name in ours:
            columns[f"{name}: gridstudy" if name in printed else name] = ours[name]
    return pd.DataFrame(columns, ours.index.union(printed.index, sort=False))
