"""Which buses `feeder=` means. Free of matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.data.labels import row_positions
from gridstudy.grid.network.states import TOPOLOGY_KEYS
from gridstudy.grid.network.wiring import SWITCHING
from gridstudy.plot.charts.feeders.paths import Paths
from gridstudy.study.verification import Verification

ELEMENTS = ("bus", "line")
PAIRS = 'a pair with its index, such as ("bus", 7) or ("line", 3)'


def feeder_element(inputs: Inputs, given: Any) -> tuple[str, int]:
    """The table and the row of a bus or a line, from `(element, index)`, `(element, name)` or a name."""
    if isinstance(given, str):
        return _named(inputs, given)
    is_pair = isinstance(given, tuple | list) and len(given) == 2 and all(map(pd.api.types.is_scalar, given))
    if not is_pair or given[0] not in ELEMENTS:
        raise InputError(f"feeder is {given!r}. Give the name of a bus or a line, or {PAIRS}.")
    element, index = given
    return element, int(row_positions(inputs.net[element], element, pd.Index([index]), "feeder")[0])


def on_feeder(check: Verification, element: str, row: int) -> np.ndarray:
    """Periods x buses, since switching may move a bus from one feeder to another."""
    inputs = check.study.inputs
    is_on = np.zeros((len(inputs), len(inputs.net.bus)), dtype=bool)
    for periods in inputs.periods_alike([*SWITCHING, *TOPOLOGY_KEYS, ("ext_grid", "in_service")]):
        is_on[periods] = Paths(check, periods[0]).feeder(element, row)
    return is_on


def _named(inputs: Inputs, name: str) -> tuple[str, int]:
    names, called = inputs.names, dict[str, list[tuple[str, int]]]()
    for element in ELEMENTS:
        for row, index in enumerate(inputs.net[element].index):
            spellings = {names.given(element, index), names.short(element, index), names.full(element, index)}
            for spelling in (spellings | {names.bus(index)} if element == "bus" else spellings) - {""}:
                called.setdefault(spelling, []).append((element, row))
    if name not in called:
        raise InputError(f'feeder "{name}": the net has no such bus or line. {suggestion(name, sorted(called))}')
    if len(called[name]) > 1:
        pairs = " or ".join(f'("{element}", {inputs.net[element].index[row]})' for element, row in called[name][:4])
        raise InputError(f'feeder "{name}": {len(called[name])} elements have this name. Give a pair, such as {pairs}.')
    return called[name][0]
