"""A schedule's tables that have a row for each finding and not for each period."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridstudy.grid.data.inputs import Inputs

PLACE = ["period", "element", "index", "name", "quantity"]
VIOLATION_COLUMNS = [*PLACE, "value", "limit", "outage", "intact_value"]
CHANGE_COLUMNS = [*PLACE, "before", "after", "change"]
# With bids: the result table that has the cost of a change in each quantity.
COST_OF_CHANGE = {"p_mw": "redispatch_cost", "in_service": "start_stop_cost"}
RECORD_COLUMNS = {
    "unsecured": VIOLATION_COLUMNS,
    "moves": [*CHANGE_COLUMNS, "outage"],
    "binding": [*PLACE, "limit", "outage", "shadow_price", "price_per_mwh", "congestion_rent"],
    "curtailment": [*PLACE, "curtailed_mwh", "limit_element", "limit_index", "limit_quantity", "outage"],
    "charging": ["period", "element", "index", "name", "session", "p_mw", "remaining_mwh"],
}


def record(
    kind: str, inputs: Inputs, period: np.ndarray, labels: Sequence[tuple[str, Any]], **columns: Any
) -> pd.DataFrame:
    """One of `RECORD_COLUMNS`, by period. `period` holds positions, and `labels` each row's element and index."""
    names = {label: inputs.names.given(*label) if label[0] in inputs.net else "" for label in set(labels)}
    place = {
        "period": inputs.periods[np.asarray(period, dtype=int)],
        "element": [element for element, _ in labels],
        "index": pd.array([index for _, index in labels], dtype="Int64"),
        "name": [names[label] for label in labels],
    }
    table = pd.DataFrame(place | columns)[RECORD_COLUMNS[kind]]
    return table.iloc[np.argsort(period, kind="stable")].reset_index(drop=True)


def binding_record(
    inputs: Inputs, period: np.ndarray, labels: Sequence[tuple[str, Any]], is_minimum: ArrayLike = False, **columns: Any
) -> pd.DataFrame:
    """The rent of a limit on a flow is its price times the limit. A voltage earns none that could be told apart."""
    rent = (
        np.asarray(columns["shadow_price"], float) * np.asarray(columns["limit"], float) * np.where(is_minimum, -1, 1)
    )
    is_flow = np.isin(columns["quantity"], ("loading_percent", "p_mw", "angle_degree"))
    return record("binding", inputs, period, labels, congestion_rent=np.where(is_flow, rent, np.nan), **columns)


def joined_records(kind: str, tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=RECORD_COLUMNS[kind])
