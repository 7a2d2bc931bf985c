"""One of a paper's tables or figures, as gridstudy gives it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

REPRODUCED, DIFFERS, NEEDS_DATA = "reproduced", "differs", "needs data that were not printed"
BY_CONSTRUCTION = "agrees by construction"
SECURED, NOT_SECURED = "secured in AC", "not secured in AC"
MEANINGS = {
    REPRODUCED: "the printed result comes out of inputs that were not derived from it",
    BY_CONSTRUCTION: "the agreement follows from inputs that were taken from the paper's results, and so is no "
    "reproduction",
    DIFFERS: "the paper's model, as far as it is printed, gives another result",
    NEEDS_DATA: "our result rests on substitute data, and cannot confirm or refute the paper's",
}


@dataclass(frozen=True)
class Exhibit:
    """`label` is the paper's, such as "Table 4". `remark` says why the `outcome` is what it is, a paragraph a line.

    `table` has the printed figures beside ours. Each of `pictures` draws on its argument `ax`.
    Under another outcome, `by_construction` names any figures that agree only because our inputs were taken from the
    paper's results.
    """

    label: str
    subject: str
    outcome: str
    remark: str
    table: pd.DataFrame | None = None
    pictures: Sequence[Callable[..., Any]] = ()
    height_in: float = 4.5
    by_construction: str = ""

    @property
    def verdict(self) -> str:
        return f"{self.outcome}; in part {BY_CONSTRUCTION}" if self.by_construction else self.outcome


def side_by_side(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Each of our columns after the paper's of the same name, where it has one."""
    columns = {}
    for name in dict.fromkeys([*printed, *ours]):
        if name in printed:
            columns[f"{name}: paper"] = printed[name]
        if name in ours:
            columns[f"{name}: gridstudy" if name in printed else name] = ours[name]
    return pd.DataFrame(columns, ours.index.union(printed.index, sort=False))
