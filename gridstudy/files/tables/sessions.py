"""A table of charging sessions in a CSV or Excel file."""

from __future__ import annotations

import os
from datetime import UTC, timezone
from pathlib import Path

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.base.errors import InputError
from gridstudy.files.messages import Option
from gridstudy.files.tables.cells import numbers_of
from gridstudy.files.tables.data_rows import has_units_row
from gridstudy.files.tables.sheets import FileOptions, Sheet, read_sheet
from gridstudy.files.tables.spelling import is_number, without_text_mark
from gridstudy.files.tables.stored import write_records
from gridstudy.files.tables.times.columns import texts_of
from gridstudy.files.tables.times.stamps import STAMP, date_readings, seconds_of
from gridstudy.files.tables.times.zones import offset_of
from gridstudy.files.tables.workbooks import trimmed
from gridstudy.grid.data.labels import as_named, indices_of
from gridstudy.study.session_table import AMOUNTS, TIMES, checked_sessions, column_of

A_WEEK = pd.Timedelta(days=7)


def read_sessions(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV or Excel table of charging sessions, for `Charging`.

    Args:
        path: A file with the columns `load`, `arrive`, `depart`, `energy_mwh` and `max_p_mw`, and perhaps `name`.
            The last two may be in kWh and kW, under headers such as `energy_kwh` or "Max power (kW)".
        encoding: The code page of a text file that is not Unicode, such as "cp1250".
        decimal: The decimal mark, "." or ",", where no number shows it.
        day_first: Whether a date such as 01/02/2030 starts with its day, where the file does not show it.
        sheet: The name of the sheet to read, where a workbook has several tables.
        header_row: The number of the header's row, counted from 1, where it is not found.

    Returns:
        Those columns in MWh and MW, with the loads as text. `attrs["notes"]` lists what was left out.

    Raises:
        InputError: The file is faulty, or can be read in two ways. In that case its `code` is "ambiguous_file",
            and it names the argument that settles it.
    """
    table = read_sheet(Path(path).expanduser(), FileOptions(encoding, decimal, sheet, header_row))
    if has_units_row(table):
        raise InputError(
            f"{table.source}, row {table.cells.index[0]} holds units. Delete it, and put them in the headers, "
            "as in energy_kwh."
        )
    cells = table.cells.copy()
    meaning = {header: meant[0] for header in cells if (meant := column_of(header))}
    for header, column in meaning.items():
        if column in AMOUNTS:
            cells[header] = numbers_of(table, table.cells[header])
            table.refuse(table.cells[header], cells[header].isna(), "is not a number. Correct it.")
        elif column not in TIMES:
            cells[header] = cells[header].map(lambda cell: without_text_mark(trimmed(cell)), na_action="ignore")
    if headers := [header for header, column in meaning.items() if column in TIMES]:
        cells = cells.assign(**_times(table, headers, day_first))
    cells.attrs["notes"] = table.notes
    return checked_sessions(cells, table.source)


def with_load_indices(sessions: pd.DataFrame, net: pandapowerNet, source: str, by: str | None) -> pd.DataFrame:
    """`by` says what a number among a file's loads is, where it could be a name too."""
    codes, labels = pd.factorize(as_named(net.load, pd.Index(sessions.load)))
    return (
        sessions.assign(load=indices_of(net, "load", labels, f"{source}, load", by)[codes]) if len(codes) else sessions
    )


def write_sessions(sessions: pd.DataFrame, path: Path) -> None:
    """So that `read_sessions` with a decimal point gives them back."""
    if sessions.arrive.dtype.kind == "m":
        seconds = {column: sessions[column].dt.total_seconds().round().astype(int) for column in TIMES}
        clock = "{:02d}:{:02d}:{:02d}".format
        sessions = sessions.assign(
            **{column: [clock(s // 3600, s // 60 % 60, s % 60) for s in own] for column, own in seconds.items()}
        )
    write_records(sessions, path)


def _times(table: Sheet, headers: list[str], day_first: bool | None) -> dict[str, pd.Series]:
    """Text that is no date stays as it is, to be read or refused later."""
    texts = {header: texts_of(table.cells[header]) for header in headers}
    if all(texts[header].map(is_number).all() and not texts[header].str.match(STAMP).any() for header in headers):
        return {header: numbers_of(table, table.cells[header]) for header in headers}
    parts = pd.concat({header: own.str.extract(STAMP) for header, own in texts.items()})
    parts.loc[parts.end.notna(), "date"] = None
    clock = pd.to_timedelta(seconds_of(parts), unit="s")
    readings = [days + clock for days in date_readings(parts.date, day_first)]
    if len(readings) > 1 and len(headers) > 1:
        # Read the wrong way round, a stay overnight lasts a month, or ends before it begins.
        stays = [(times[headers[1]] - times[headers[0]]).abs().max() for times in readings]
        readings = [times for times, stay in zip(readings, stays, strict=True) if stay < min(stays) + A_WEEK]
    for header in headers if len(readings) > 1 else ():
        mend = "Pass " + Option("day_first", True) + " or " + Option("day_first", False) + "."
        differs = (readings[0][header] != readings[1][header]) & readings[0][header].notna()
        table.refuse(table.cells[header], differs, "may start with the day or the month. " + mend)
    times = readings[0].astype(object)
    for at, mark in parts.mark.dropna().items():
        offset = offset_of(mark.upper(), None)
        times[at] = None if offset is None else times[at].tz_localize(timezone(offset)).tz_convert(UTC)
    return {header: _or_text(times[header], texts[header]) for header in headers}


def _or_text(times: pd.Series, texts: pd.Series) -> pd.Series:
    """pandas's own `where` would guess a date for each text."""
    cells = [(text or None) if pd.isna(time) else time for time, text in zip(times, texts, strict=True)]
    return pd.Series(cells, texts.index, object)
