"""What each unit and load earns or pays at the nodal prices, and the rent that is left over."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import INJECTION_SIGN, setpoint_mw
from gridstudy.grid.network.states import Grid

AMOUNTS = ["energy_mwh", "revenue"]
RENTS = ["congestion_rent", "loss_surplus"]
# Of all that is paid.
NOISE_SHARE = 1e-8


class Feed(NamedTuple):
    """What the rows of one table feed into their buses, as periods x rows."""

    element: str
    bus_column: str
    mw: np.ndarray


def rents(grid: Grid, tables: Mapping[Key, Any]) -> dict[str, float]:
    """What consumers pay beyond what producers get: for congestion, and for losses, which are priced at the margin."""
    congestion, whole = (
        np.concatenate([[0.0], *(-_revenue(grid.inputs, feed, tables["bus", column]) for feed in _feeds(grid, tables))])
        for column in ("lam_congestion", "lam_p")
    )
    amounts = zip(RENTS, (congestion.sum(), whole.sum() - congestion.sum()), strict=True)
    return {name: amount if abs(amount) > NOISE_SHARE * np.abs(whole).sum() else 0.0 for name, amount in amounts}


def settled(inputs: Inputs, tables: Mapping[Key, Any]) -> pd.DataFrame:
    """A row for each element at each of its buses, with the `AMOUNTS`."""
    parts = [
        pd.DataFrame(
            {
                "element": feed.element,
                "index": inputs.net[feed.element].index,
                "bus": inputs.net[feed.element][feed.bus_column].to_numpy(int),
                "energy_mwh": feed.mw.sum(axis=0) * inputs.step_hours + 0.0,
                "revenue": _revenue(inputs, feed, tables["bus", "lam_p"]) + 0.0,
            }
        )
        for feed in _feeds(Grid(inputs), tables)
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["element", "index", "bus", *AMOUNTS])


def by_element(inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    table = rows.groupby(["element", "index"], sort=False).agg({"bus": "first"} | dict.fromkeys(AMOUNTS, "sum"))
    table.insert(0, "name", [inputs.names.given(*label) for label in table.index])
    return table


def by_bus_column(inputs: Inputs, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Buses where the column is blank make a row of their own."""
    check_bus_column(inputs, column)
    groups = rows.bus if column == "bus" else rows.bus.map(inputs.net.bus[column])
    return rows[AMOUNTS].groupby(groups.to_numpy(), dropna=False).sum().rename_axis(column)


def check_bus_column(inputs: Inputs, column: Any) -> None:
    known = ["bus", *map(str, inputs.net.bus.columns)]
    if not isinstance(column, str) or column not in known:
        raise InputError(
            f"The settlement is by {column!r}, but the buses have no such column. {suggestion(column, known)}"
        )


def _feeds(grid: Grid, tables: Mapping[Key, Any]) -> Iterator[Feed]:
    inputs = grid.inputs
    for element, sign in INJECTION_SIGN.items():
        if len(inputs.net[element]):
            is_result = (element, "p_mw") in tables
            p_mw = tables[element, "p_mw"] if is_result else setpoint_mw(inputs, element) * grid.connected(element)
            yield Feed(element, "bus", sign * np.nan_to_num(np.asarray(p_mw, float)))
    for end in ("from", "to") if len(inputs.net.dcline) else ():
        yield Feed("dcline", f"{end}_bus", -np.nan_to_num(np.asarray(tables["dcline", f"p_{end}_mw"], float)))


def _revenue(inputs: Inputs, feed: Feed, bus_prices: Any) -> np.ndarray:
    """By row. A bus without a price has no power either."""
    prices = np.asarray(bus_prices, float)[:, inputs.buses(feed.element, feed.bus_column)]
    return np.nansum(feed.mw * prices, axis=0) * inputs.step_hours
