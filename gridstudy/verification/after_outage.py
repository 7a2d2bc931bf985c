"""The net after one chosen outage, for pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.flow.outages import Outage, checked_outages, listed_outages
from gridstudy.grid.data.columns import Key
from gridstudy.study.verification import Verification


@dataclass(frozen=True)
class AfterOutage:
    """`tables` are periods x rows, and NaN in a period that is not solved."""

    outage: Outage
    is_solved: np.ndarray
    tables: dict[Key, np.ndarray]


def after_outage(check: Verification, outage: Any, window: slice = slice(None)) -> AfterOutage:
    """The check's own power flow after an outage, and after the corrective moves if it checked those.

    Args:
        check: What `verify` returned, with or without outages.
        outage: A name in `check.outages`, such as `"line 3"`, or any `(element, index)` or `(element, name)`.
        window: The periods to solve.
    """
    if check.replay is None:
        raise InputError("This check cannot be solved again after an outage. Give one that verify() returned.")
    chosen, periods = _chosen(check, outage), np.arange(len(check.periods))[window]
    return AfterOutage(chosen, *check.replay.after(chosen, periods[check.converged.to_numpy(dtype=bool)[window]]))


def _chosen(check: Verification, given: Any) -> Outage:
    assert check.replay is not None
    checked, names = {outage.name: outage for outage in check.replay.outages}, check.study.inputs.names
    if isinstance(given, str):
        if given in checked:
            return checked[given]
        for key in (key for key in checked if given in (names.outage(key), names.outage(key, short=True))):
            return checked[key]
        element, _, index = given.partition(" ")
        if not index.isdecimal():
            choices = suggestion(given, checked) if checked else 'Give a pair such as ("line", 3).'
            raise InputError(f"The check has no outage {given!r}. {choices}")
        given = element, int(index)
    (outage,) = listed_outages(check.study.inputs.net, checked_outages([given], "outage"))
    return checked.get(outage.name, outage)
