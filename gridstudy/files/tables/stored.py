"""The CSV tables that gridstudy writes, and reads back exactly."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.files.tables.spelling import FORMULA_STARTS, is_number
from gridstudy.files.tables.workbooks import trimmed
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.study.tables import Tables

# The results of the power flow that are worth keeping.
CHECKED_COLUMNS = (
    *("loading_percent", "vm_pu", "q_mvar", "tap_pos", "step"),
    *("loading_percent_nminus1", "min_vm_pu_nminus1", "max_vm_pu_nminus1"),
    *("vm_a_pu", "vm_b_pu", "vm_c_pu", "unbalance_percent", *(f"loading_{each}_percent" for each in "abcn")),
)
TEXT_COLUMNS = ("element", "name", "quantity", "outage", "limit_element", "limit_quantity")


def checked_tables(check: Tables) -> Iterator[tuple[Key, pd.DataFrame]]:
    return ((key, check[key]) for key in check if key[1] in CHECKED_COLUMNS and check[key].shape[1])


def column_headers(elements: pd.DataFrame, numbers_are_names: bool = False) -> list[Any]:
    """The elements' names where each has its own and a reader would find it again, else their indices."""
    names = list(elements.get("name", [None]))
    is_usable = all(
        isinstance(name, str)
        and name.isprintable()
        and name == trimmed(name) != ""
        and (name.isdecimal() and numbers_are_names if is_number(name) else True)
        for name in names
    )
    return names if is_usable and len({*names}) == len(names) else elements.index.tolist()


def as_plain_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe marks it as text."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    """A row per period and a column per element index."""
    path.parent.mkdir(parents=True, exist_ok=True)
    table.set_axis(_labels(table.index)).to_csv(path, index_label="period", lineterminator="\n")


def table_file(element: str, column: str) -> str:
    """A column may be named after what the user typed, which must not become a path."""
    return re.sub(r'[\\/:*?"<>|%\x00-\x1f]', lambda found: f"%{ord(found[0]):02X}", f"{element}.{column}.csv")


def _labels(periods: pd.Index) -> list[str]:
    return [as_plain_text(label) if isinstance(label, str) else str(label) for label in periods]


def write_records(table: pd.DataFrame, path: Path) -> None:
    # The byte-order mark makes Excel read the names as UTF-8.
    texts = table.astype(object).map(as_plain_text).rename(columns=as_plain_text)
    texts.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")


def read_table(path: Path, periods: pd.Index) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, converters={0: str}, float_precision="round_trip")
        if table.iloc[:, 0].tolist() not in (_labels(periods), _labels(pd.RangeIndex(len(periods)))):
            raise ValueError("its periods are not those of the schedule")
        table = table.iloc[:, 1:].set_axis(periods).set_axis(table.columns[1:].astype(np.int64), axis=1)
        return table if (table.dtypes == np.bool_).all() else table.astype(float)
    except (OSError, ValueError) as error:
        raise _changed(path, error) from None


def read_records(path: Path, columns: list[str], inputs: Inputs) -> pd.DataFrame:
    """A table from `write_records` whose rows each name a period and an element."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
        # Folders of format 2 lack these columns.
        table = table.assign(**{name: table.get(name, "") for name in ("intact_value", "congestion_rent")})[columns]
        position = pd.Index(_labels(inputs.periods)).get_indexer(table.period)
        if (position < 0).any():
            raise ValueError(f'"{table.period[position < 0].iloc[0]}" is no period of the schedule')
        for column in columns[1:]:
            if column in TEXT_COLUMNS:
                table[column] = [
                    text[1:] if text and as_plain_text(text[1:]) == text else text for text in table[column]
                ]
            else:
                table[column] = [float(text or "nan") for text in table[column]]
        table["period"], table["index"] = inputs.periods[position], table["index"].astype("Int64")
        if "limit_index" in table:
            table["limit_index"] = table.limit_index.astype("Int64")
        if "shadow_price" in table:
            table["outage"] = table.outage.astype(object).where(table.outage != "", None)
        if "session" in table:
            table["session"] = table.session.astype(int)
        for element, index in set(zip(table.element, table["index"], strict=True)) - {("net", pd.NA)}:
            if element != "interface" and index not in getattr(inputs.net.get(element), "index", ()):
                raise ValueError(f"the net has no {element} {index}")
        if "change" in table and not np.isfinite(table.change).all():
            raise ValueError("a change is blank")
        return table
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _changed(path, error) from None


def _changed(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is missing or was changed ({str(error).strip()}). Restore it, or run the study again.")


def describe_periods(periods: pd.Index) -> dict[str, Any]:
    name = None if periods.name is None else str(periods.name)
    if isinstance(periods, pd.DatetimeIndex):
        zone = None if periods.tz is None else str(periods.tz)
        return {"kind": "time", "name": name, "zone": zone, "labels": [time.isoformat() for time in periods]}
    if isinstance(periods, pd.TimedeltaIndex):
        return {"kind": "duration", "name": name, "labels": [span.isoformat() for span in periods]}
    labels = [label if isinstance(label, int | float) else str(label) for label in periods.tolist()]
    return {"kind": "label", "name": name, "labels": labels}


def periods_from(description: dict[str, Any]) -> pd.Index:
    labels, zone = description["labels"], description.get("zone")
    if description["kind"] == "time":
        times = pd.to_datetime(labels, utc=zone is not None, format="ISO8601")
        periods = times if zone is None else times.tz_convert(zone)
    else:
        periods = pd.to_timedelta(labels) if description["kind"] == "duration" else pd.Index(labels)
    return periods.rename(description["name"])
